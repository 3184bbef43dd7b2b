package plate

import (
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A rowScorer scores any family, a row at a time.
type rowScorer struct {
	family dist.Scalar
	value  *computed
	params []*computed
	counts []float64 // how many members each row stands for
	p, dp  []float64
}

func newRowScorer(family dist.Scalar, value *column, params []*column, counts []float64) *rowScorer {
	k := &rowScorer{family: family, value: newComputed(value), counts: copyOr(counts, 1, value.rows),
		p: memory.Padded[float64](len(params)), dp: memory.Padded[float64](len(params))}
	for _, param := range params {
		k.params = append(k.params, newComputed(param))
	}
	return k
}

func (k *rowScorer) forward(values []float64) []float64 {
	for _, param := range k.params {
		param.forward(values)
	}
	return k.value.forward(values)
}

func (k *rowScorer) paramsOf(row int) []float64 {
	for i, param := range k.params {
		k.p[i] = param.value[row]
	}
	return k.p
}

// zeroDensity is the score of a plate whose current row has scored -Inf.
func (k *rowScorer) zeroDensity() float64 {
	if k.family.Check(k.p) != nil {
		return math.NaN()
	}
	return math.Inf(-1)
}

func (k *rowScorer) Rows() int { return k.value.rows }

func (k *rowScorer) Score(values []float64) float64 {
	score := 0.0
	for row, x := range k.forward(values) {
		logProb := k.family.LogProb(x, k.paramsOf(row))
		if math.IsInf(logProb, -1) {
			return k.zeroDensity()
		}
		score += k.counts[row] * logProb
	}
	return score
}

func (k *rowScorer) AddGradient(values, adjoints []float64) float64 {
	score := 0.0
	for row, x := range k.forward(values) {
		logProb, dx := k.family.Grad(x, k.paramsOf(row), k.dp)
		if math.IsInf(logProb, -1) {
			return k.zeroDensity()
		}
		count := k.counts[row]
		score += count * logProb
		k.value.adjoint[row] = count * dx
		for i, param := range k.params {
			param.adjoint[row] = count * k.dp[i]
		}
	}
	k.value.backward(adjoints, 1)
	for _, param := range k.params {
		param.backward(adjoints, 1)
	}
	return score
}

// A logistic scorer scores outcomes that are given by their log odds. Its margin is
// the log odds against the outcome, so a row scores -log(1 + exp(margin)).
type logistic struct {
	margin *computed
}

func logisticScorer(value, logOdds *column) func() Scorer {
	if value.data() == nil {
		return nil
	}
	signs := make([]float64, value.rows)
	for i, x := range value.data() {
		if x != 0 && x != 1 {
			return nil
		}
		signs[i] = 1 - 2*x
	}
	margin := apply(graph.OpMul, logOdds, dataColumn(signs))
	return func() Scorer { return &logistic{newComputed(margin)} }
}

func (k *logistic) Rows() int { return k.margin.rows }

// Score leaves the derivatives of the negated score in the adjoint of the margins.
func (k *logistic) Score(values []float64) float64 {
	return -vector.Logistic(k.margin.adjoint, k.margin.forward(values))
}

func (k *logistic) AddGradient(values, adjoints []float64) float64 {
	score := k.Score(values)
	k.margin.backward(adjoints, -1)
	return score
}

// A logLinear scorer scores Poisson counts whose rate is an exponential.
type logLinear struct {
	logRate  *computed
	counts   []float64
	constant float64
}

func poissonScorer(value, rate *column) func() Scorer {
	logRate := rate.operand(graph.OpExp)
	if logRate == nil || value.data() == nil {
		return nil
	}
	constant := 0.0
	for _, n := range value.data() {
		if n < 0 || n != math.Floor(n) {
			return nil
		}
		logFactorial, _ := math.Lgamma(n + 1)
		constant -= logFactorial
	}
	return func() Scorer { return &logLinear{newComputed(logRate), value.data(), constant} }
}

func (k *logLinear) Rows() int { return k.logRate.rows }

// Score leaves the rates in the adjoint of their logarithms.
func (k *logLinear) Score(values []float64) float64 {
	logRates, rates := k.logRate.forward(values), k.logRate.adjoint
	vector.Exp(rates, logRates)
	total := vector.Sum(rates)
	if math.IsInf(total, 1) {
		return math.NaN()
	}
	return k.constant + vector.Dot(k.counts, logRates) - total
}

func (k *logLinear) AddGradient(values, adjoints []float64) float64 {
	score := k.Score(values)
	vector.Sub(k.logRate.adjoint, k.counts, k.logRate.adjoint)
	k.logRate.backward(adjoints, 1)
	return score
}
