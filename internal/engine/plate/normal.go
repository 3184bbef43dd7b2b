package plate

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// normalScorer scores normal choices through the sum of their squared residuals,
// and adds a constant. It returns nil if the standard deviation is data, and is not positive.
func normalScorer(value, mean, sd *column, constant float64) func() Scorer {
	residual := apply(graph.OpSub, value, mean)
	spread := spread{rows: float64(value.rows), constant: constant - float64(value.rows)*numeric.LogRoot2Pi}
	if spread.sd, spread.random = sd.shared(); !spread.random {
		if sd.data() == nil {
			return func() Scorer { return &scaledScorer{spread.constant, newComputed(residual), newComputed(sd)} }
		} else if slices.ContainsFunc(sd.data(), notPositive) {
			return nil
		}
		for _, x := range sd.data() {
			spread.constant -= math.Log(x)
		}
		residual = apply(graph.OpDiv, residual, sd)
	}
	if summary := summarise(residual); summary != nil {
		summary.spread = spread
		return func() Scorer { return summary }
	}
	residual = condensed(residual)
	return func() Scorer { return &residualScorer{spread, newComputed(residual)} }
}

func logNormalScorer(value, mean, sd *column) func() Scorer {
	if value.data() == nil || slices.ContainsFunc(value.data(), notPositive) {
		return nil
	}
	logs := make([]float64, value.rows)
	for i, x := range value.data() {
		logs[i] = math.Log(x)
	}
	return normalScorer(dataColumn(logs), mean, sd, -floats.Sum(logs))
}

func notPositive(x float64) bool { return !positive(x) }

func positive(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

// A spread turns a sum of squared residuals into a score. Standard deviations
// that are data have already divided the residuals.
type spread struct {
	rows, constant float64
	random         bool
	sd             graph.ID
}

func (s *spread) score(squares float64, values []float64) float64 {
	if !s.random {
		return s.constant - squares/2
	}
	sd := values[s.sd]
	if !positive(sd) {
		return math.NaN()
	}
	return s.constant - squares/sd/sd/2 - s.rows*math.Log(sd)
}

// precision is minus twice the score's derivative in the sum of squares.
func (s *spread) precision(values []float64) float64 {
	if !s.random {
		return 1
	}
	return 1 / (values[s.sd] * values[s.sd])
}

func (s *spread) addGradient(squares float64, values, adjoints []float64) float64 {
	if s.random {
		adjoints[s.sd] += (squares*s.precision(values) - s.rows) / values[s.sd]
	}
	return s.score(squares, values)
}

// A residualScorer computes the residual of every row.
type residualScorer struct {
	spread
	residual *computed
}

func (k *residualScorer) Rows() int { return k.residual.rows }

func (k *residualScorer) Score(values []float64) float64 {
	r := k.residual.forward(values)
	return k.score(vector.Dot(r, r), values)
}

func (k *residualScorer) AddGradient(values, adjoints []float64) float64 {
	r := k.residual.forward(values)
	copy(k.residual.adjoint, r)
	k.residual.backward(adjoints, -k.precision(values))
	return k.addGradient(vector.Dot(r, r), values, adjoints)
}

// A scaledScorer has a random standard deviation for each row.
type scaledScorer struct {
	constant     float64
	residual, sd *computed
}

func (k *scaledScorer) Rows() int { return k.residual.rows }

// Score leaves the derivatives in the mean and the standard deviation in the adjoints.
func (k *scaledScorer) Score(values []float64) float64 {
	copy(k.residual.adjoint, k.residual.forward(values))
	sd := k.sd.forward(values)
	score := k.constant + array.NormalTerms(k.residual.adjoint, k.sd.adjoint, sd)
	if math.IsInf(score, -1) && slices.ContainsFunc(sd, notPositive) {
		return math.NaN()
	}
	return score
}

func (k *scaledScorer) AddGradient(values, adjoints []float64) float64 {
	score := k.Score(values)
	k.residual.backward(adjoints, -1)
	k.sd.backward(adjoints, 1)
	return score
}

// copyOr copies xs, or if it is nil repeats x.
func copyOr(xs []float64, x float64, n int) []float64 {
	if xs == nil {
		return slices.Repeat([]float64{x}, n)
	}
	return slices.Clone(xs)
}
