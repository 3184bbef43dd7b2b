package dist

import (
	"math"
	"math/rand/v2"
)

// weibull has the parameters shape and scale. (x / scale)^shape is exponential(1).
type weibull struct{ *signature }

func (weibull) fromExponential(e float64, p []float64) float64 {
	return clamp(p[1]*math.Pow(e, 1/p[0]), tiny, huge)
}

func (weibull) hazard(x float64, p []float64) float64 { return math.Pow(max(x, 0)/p[1], p[0]) }

func (d weibull) Rand(rng *rand.Rand, p []float64) float64 {
	return d.fromExponential(rng.ExpFloat64(), p)
}

func (d weibull) CDF(x float64, p []float64) float64 { return -math.Expm1(-d.hazard(x, p)) }

func (d weibull) Quantile(u float64, p []float64) float64 {
	return d.fromExponential(-math.Log1p(-inside(u)), p)
}

func (d weibull) LogProb(x float64, p []float64) float64 {
	if !(x >= 0 && p[0] > 0 && p[1] > 0) {
		return impossible()
	}
	return score(math.Log(p[0]/p[1]) + xlogy(p[0]-1, x/p[1]) - d.hazard(x, p))
}

func (d weibull) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	shape, scale, hazard := p[0], p[1], d.hazard(x, p)
	dp[0], dp[1] = 1/shape+(1-hazard)*math.Log(x/scale), shape*(hazard-1)/scale
	return d.LogProb(x, p), ratio(shape-1-shape*hazard, x)
}
