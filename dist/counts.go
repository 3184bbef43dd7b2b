package dist

import (
	"math"
	"math/rand/v2"
)

// binomial has the parameters n and p.
type binomial struct{ *signature }

func (binomial) Rand(rng *rand.Rand, p []float64) float64 { return drawBinomial(rng, p[0], p[1]) }

func (binomial) CDF(x float64, p []float64) float64 {
	switch k := math.Floor(x); {
	case k < 0:
		return 0
	case k >= p[0]:
		return 1
	default:
		return 1 - betaCDF(k+1, p[0]-k, p[1])
	}
}

func (d binomial) Quantile(u float64, p []float64) float64 {
	return invertCount(func(x float64) float64 { return d.CDF(x, p) }, u)
}

func (binomial) LogProb(x float64, p []float64) float64 {
	if !(isCount(x) && isCount(p[0]) && x <= p[0] && isProbability(p[1])) {
		return impossible()
	}
	return score(logBinomial(x, p[0]-x, p[1]))
}

func (d binomial) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0], dp[1] = 0, ratio(x, p[1])-ratio(p[0]-x, 1-p[1])
	return d.LogProb(x, p), 0
}

// poisson has the parameter rate.
type poisson struct{ *signature }

func (poisson) Rand(rng *rand.Rand, p []float64) float64 { return drawPoisson(rng, p[0]) }

func (poisson) CDF(x float64, p []float64) float64 {
	if x < 0 {
		return 0
	}
	return 1 - gammaCDF(min(math.Floor(x)+1, huge), p[0])
}

func (d poisson) Quantile(u float64, p []float64) float64 {
	return invertCount(func(x float64) float64 { return d.CDF(x, p) }, u)
}

func (poisson) LogProb(x float64, p []float64) float64 {
	if !(isCount(x) && p[0] >= 0) {
		return impossible()
	}
	return score(logPoisson(x, p[0]))
}

func (d poisson) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0] = ratio(x, p[0]) - 1
	return d.LogProb(x, p), 0
}

// geometric counts the failures before a success that has probability p.
type geometric struct{ *signature }

func (d geometric) Rand(rng *rand.Rand, p []float64) float64 { return d.Quantile(rng.Float64(), p) }

func (geometric) CDF(x float64, p []float64) float64 {
	return -math.Expm1(xlog1p(max(math.Floor(x)+1, 0), -p[0]))
}

func (geometric) Quantile(u float64, p []float64) float64 {
	return min(math.Floor(math.Log1p(-inside(u))/math.Log1p(-p[0])), huge)
}

func (geometric) LogProb(x float64, p []float64) float64 {
	if !(isCount(x) && p[0] <= 1) {
		return impossible()
	}
	return score(math.Log(p[0]) + xlog1p(x, -p[0]))
}

func (d geometric) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0] = 1/p[0] - ratio(x, 1-p[0])
	return d.LogProb(x, p), 0
}

// negativeBinomial counts the failures before r successes that have probability p.
type negativeBinomial struct{ *signature }

func (negativeBinomial) Rand(rng *rand.Rand, p []float64) float64 {
	return drawPoisson(rng, min(drawGamma(rng, p[0])*(1-p[1])/p[1], huge))
}

func (negativeBinomial) CDF(x float64, p []float64) float64 {
	if x < 0 {
		return 0
	}
	return betaCDF(p[0], min(math.Floor(x)+1, huge), p[1])
}

func (d negativeBinomial) Quantile(u float64, p []float64) float64 {
	return invertCount(func(x float64) float64 { return d.CDF(x, p) }, u)
}

func (negativeBinomial) LogProb(x float64, p []float64) float64 {
	r := p[0]
	if !(isCount(x) && r > 0 && isProbability(p[1])) {
		return impossible()
	}
	// Of all the orders of the trials, these are the ones that end in a success.
	return score(math.Log(r/(r+x)) + logBinomial(r, x, p[1]))
}

func (d negativeBinomial) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	r := p[0]
	dp[0], dp[1] = digamma(r+x)-digamma(r)+math.Log(p[1]), r/p[1]-ratio(x, 1-p[1])
	return d.LogProb(x, p), 0
}
