package dist

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// bernoulli is 1 with probability p, else 0.
type bernoulli struct{ *signature }

func (bernoulli) Rand(rng *rand.Rand, p []float64) float64 {
	return numeric.Indicator(rng.Float64() < p[0])
}
func (bernoulli) Quantile(u float64, p []float64) float64 {
	return numeric.Indicator(min(u, belowOne) >= 1-p[0])
}

func (bernoulli) CDF(x float64, p []float64) float64 {
	if x >= 1 {
		return 1
	}
	return numeric.Indicator(x >= 0) * (1 - p[0])
}

func (bernoulli) LogProb(x float64, p []float64) float64 {
	switch {
	case !isProbability(p[0]):
	case x == 1:
		return math.Log(p[0])
	case x == 0:
		return math.Log1p(-p[0])
	}
	return impossible()
}

func (d bernoulli) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0] = ratio(x, p[0]) - ratio(1-x, 1-p[0])
	return d.LogProb(x, p), 0
}

// flip is bernoulli with true listed first, so that it is u < p.
type flip struct{ bernoulli }

func (flip) Quantile(u float64, p []float64) float64 {
	return numeric.Indicator(min(u, belowOne) < p[0])
}

func (flip) CDF(x float64, p []float64) float64 {
	if x == 1 {
		return p[0]
	}
	return 1
}

func flipFamily() *Family {
	s := flip{bernoulli{takes("flip", param{"p", probability})}}
	f := scalarFamily(s, Boolean, fixed(0), fixed(1))
	f.Required, f.Finite, f.Support = 0, true, coin(0).Support()
	f.New = func(args []trace.Value) (Distribution, error) {
		if len(args) == 0 || len(args) == 1 && args[0] == nil {
			return coin(0.5), nil
		}
		var p [1]float64
		if err := s.unbox(args, p[:]); err != nil {
			return nil, err
		}
		if err := s.Check(p[:]); err != nil {
			return nil, err
		}
		return coin(p[0]), nil
	}
	return f
}

// A coin is a flip with its probability of true.
type coin float64

func (coin) Support() []trace.Value { return []trace.Value{true, false} }

func (c coin) Rand(rng *rand.Rand) trace.Value { return c.Quantile(rng.Float64()) }

func (c coin) Quantile(u float64) trace.Value {
	return flip{}.Quantile(u, []float64{float64(c)}) == 1
}

func (c coin) LogProb(v trace.Value) float64 {
	b, ok := v.(bool)
	if !ok {
		return impossible()
	}
	return flip{}.LogProb(numeric.Indicator(b), []float64{float64(c)})
}

func (c coin) Interval(v trace.Value) (low, high float64) {
	switch b, ok := v.(bool); {
	case !ok:
		return 0, 0
	case b:
		return 0, float64(c)
	}
	return float64(c), 1
}
