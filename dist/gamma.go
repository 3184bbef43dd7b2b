package dist

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// gamma has the parameters shape and rate.
type gamma struct{ *signature }

func (gamma) Rand(rng *rand.Rand, p []float64) float64 {
	return clamp(drawGamma(rng, p[0])/p[1], tiny, huge)
}

func (gamma) CDF(x float64, p []float64) float64 { return gammaCDF(p[0], p[1]*x) }

func (d gamma) Quantile(u float64, p []float64) float64 {
	return invert(func(x float64) float64 { return d.CDF(x, p) }, inside(u), tiny, huge)
}

func (gamma) LogProb(x float64, p []float64) float64 {
	shape, rate := p[0], p[1]
	switch {
	case !(x >= 0 && shape > 0):
		return impossible()
	case shape > largeCount:
		return score(math.Log(rate) + logPoisson(shape-1, rate*x))
	}
	return score(shape*math.Log(rate) + xlogy(shape-1, x) - rate*x - numeric.LogGamma(shape))
}

func (d gamma) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	shape, rate := p[0], p[1]
	dp[0], dp[1] = math.Log(rate)+math.Log(x)-digamma(shape), shape/rate-x
	return d.LogProb(x, p), ratio(shape-1, x) - rate
}

// inverseGamma has the parameters shape and scale.
type inverseGamma struct{ *signature }

func (inverseGamma) Rand(rng *rand.Rand, p []float64) float64 { return 1 / gamma{}.Rand(rng, p) }

func (inverseGamma) CDF(x float64, p []float64) float64 { return 1 - gamma{}.CDF(1/max(x, 0), p) }

func (inverseGamma) Quantile(u float64, p []float64) float64 { return 1 / gamma{}.Quantile(1-u, p) }

func (inverseGamma) LogProb(x float64, p []float64) float64 {
	return score(gamma{}.LogProb(1/x, p) - 2*math.Log(x))
}

func (inverseGamma) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	logProb, _ = gamma{}.Grad(1/x, p, dp)
	return score(logProb - 2*math.Log(x)), (p[1]/x - p[0] - 1) / x
}

// chiSquared has the parameter df. It is gamma(df/2, 1/2).
type chiSquared struct{ *signature }

func (chiSquared) Rand(rng *rand.Rand, p []float64) float64 {
	return gamma{}.Rand(rng, []float64{p[0] / 2, 0.5})
}

func (chiSquared) CDF(x float64, p []float64) float64 { return gammaCDF(p[0]/2, x/2) }

func (chiSquared) Quantile(u float64, p []float64) float64 {
	return gamma{}.Quantile(u, []float64{p[0] / 2, 0.5})
}

func (chiSquared) LogProb(x float64, p []float64) float64 {
	return gamma{}.LogProb(x, []float64{p[0] / 2, 0.5})
}

func (chiSquared) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	var dGamma [2]float64
	logProb, dx = gamma{}.Grad(x, []float64{p[0] / 2, 0.5}, dGamma[:])
	dp[0] = dGamma[0] / 2
	return logProb, dx
}

// exponential has the parameter rate.
type exponential struct{ *signature }

func (exponential) Rand(rng *rand.Rand, p []float64) float64 {
	return clamp(rng.ExpFloat64()/p[0], tiny, huge)
}

func (exponential) CDF(x float64, p []float64) float64 { return -math.Expm1(-p[0] * max(x, 0)) }

func (exponential) Quantile(u float64, p []float64) float64 {
	return clamp(-math.Log1p(-inside(u))/p[0], tiny, huge)
}

func (exponential) LogProb(x float64, p []float64) float64 {
	if x < 0 {
		return impossible()
	}
	return score(math.Log(p[0]) - p[0]*x)
}

func (d exponential) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0] = 1/p[0] - x
	return d.LogProb(x, p), -p[0]
}
