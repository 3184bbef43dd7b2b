package dist

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// simplexTolerance is how far from 1 the shares of a simplex may sum.
const simplexTolerance = 1e-6

// dirichlet has one parameter for each share.
type dirichlet struct{ dim int }

func dirichletFamily() *Family {
	f := arrayFamily("dirichlet", Simplex, func(dim int) Array { return dirichlet{dim} }, "alphas")
	f.New = func(args []trace.Value) (Distribution, error) {
		if err := checkArity(f.Name, args, 1, 1); err != nil {
			return nil, err
		}
		alphas, err := numbersParam(f.Name, "alphas", args[0])
		if err != nil {
			return nil, err
		}
		return newArray(f, len(alphas), alphas)
	}
	return f
}

func (d dirichlet) Len() (value, params int) { return d.dim, d.dim }
func (dirichlet) Check(p []float64) error    { return checkItems("dirichlet", "alphas", positive, p) }

func (dirichlet) Rand(rng *rand.Rand, x, p []float64) {
	if floats.Min(p) >= 1 {
		for i, alpha := range p {
			x[i] = drawGamma(rng, alpha)
		}
	} else { // every gamma draw might underflow
		for i, alpha := range p {
			x[i] = drawLogGamma(rng, alpha)
		}
		largest := floats.Max(x)
		for i := range x {
			x[i] = math.Exp(x[i] - largest)
		}
	}
	total := floats.Sum(x)
	for i := range x {
		x[i] = max(x[i]/total, tiny)
	}
}

func (dirichlet) LogProb(x, p []float64) float64 {
	var logProb, shares, alphas float64
	for i, alpha := range p {
		if !(alpha > 0 && x[i] >= 0) {
			return impossible()
		}
		if alpha != 1 {
			logProb += (alpha-1)*math.Log(x[i]) - numeric.LogGamma(alpha)
		}
		shares += x[i]
		alphas += alpha
	}
	if math.Abs(shares-1) > simplexTolerance {
		return impossible()
	}
	return score(logProb + numeric.LogGamma(alphas))
}

func (d dirichlet) Grad(x, p, dx, dp []float64) float64 {
	all := digamma(floats.Sum(p))
	for i, alpha := range p {
		dx[i], dp[i] = ratio(alpha-1, x[i]), math.Log(x[i])+all-digamma(alpha)
	}
	return d.LogProb(x, p)
}

// multinomial has the parameter n, then a weight for each count.
type multinomial struct{ dim int }

func multinomialFamily() *Family {
	f := arrayFamily("multinomial", Counts, func(dim int) Array { return multinomial{dim} }, "n", "weights")
	f.Finite = true
	f.New = func(args []trace.Value) (Distribution, error) {
		if err := checkArity(f.Name, args, 2, 2); err != nil {
			return nil, err
		}
		n, ok := trace.Number(args[0])
		if !ok {
			return nil, badParam(f.Name, "n", count, args[0])
		}
		weights, err := numbersParam(f.Name, "weights", args[1])
		if err != nil {
			return nil, err
		}
		d, err := newArray(f, len(weights), slices.Concat([]float64{n}, weights))
		k := float64(len(weights))
		if err == nil && n < MaxSupport && numeric.LogGamma(n+k)-numeric.LogGamma(n+1)-numeric.LogGamma(k) <= math.Log(MaxSupport) {
			return fewCounts{d, int(n), len(weights)}, nil
		}
		return d, err
	}
	return f
}

func (d multinomial) Len() (value, params int) { return d.dim, 1 + d.dim }

func (multinomial) Check(p []float64) error {
	if !isCount(p[0]) {
		return badParam("multinomial", "n", count, boxCount(p[0]))
	}
	return categorical{"multinomial"}.Check(p[1:])
}

func (multinomial) Rand(rng *rand.Rand, x, p []float64) {
	left, weights := p[0], p[1:]
	// Each count is binomial in what is left. Summing the remaining weights
	// from the end makes the last positive weight's share exactly 1.
	remaining := 0.0
	for i, w := range slices.Backward(weights) {
		remaining += w
		x[i] = ratio(w, remaining)
	}
	for i, share := range x {
		x[i] = drawBinomial(rng, left, share)
		left -= x[i]
	}
}

func (multinomial) LogProb(x, p []float64) float64 {
	n, weights := p[0], p[1:]
	total := totalWeight(weights)
	if floats.Sum(x) != n || !(total > 0) {
		return impossible()
	}
	// Independent Poisson counts, given their sum.
	logProb := -logPoisson(n, n)
	for i, k := range x {
		if !isCount(k) {
			return impossible()
		}
		logProb += logPoisson(k, n*(weights[i]/total))
	}
	return score(logProb)
}

func (d multinomial) Grad(x, p, dx, dp []float64) float64 {
	all := p[0] / totalWeight(p[1:])
	dp[0] = 0
	for i, k := range x {
		dx[i], dp[1+i] = 0, ratio(k, p[1+i])-all
	}
	return d.LogProb(x, p)
}

// fewCounts is a multinomial with few enough values to list.
type fewCounts struct {
	Distribution
	n, dim int
}

func (d fewCounts) Support() []trace.Value {
	var values []trace.Value
	counts := make([]float64, d.dim)
	var share func(i, left int)
	share = func(i, left int) {
		if i == d.dim-1 {
			counts[i] = float64(left)
			values = append(values, boxCounts(counts))
			return
		}
		for k := range left + 1 {
			counts[i] = float64(k)
			share(i+1, left-k)
		}
	}
	share(0, d.n)
	return values
}
