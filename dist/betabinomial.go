package dist

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/integrate/quad"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// betaBinomial has the parameters n, a and b. It is binomial(n, beta(a, b)).
type betaBinomial struct{ *signature }

func (betaBinomial) Rand(rng *rand.Rand, p []float64) float64 {
	return drawBinomial(rng, p[0], drawBeta(rng, p[1], p[2]))
}

func (betaBinomial) LogProb(x float64, p []float64) float64 {
	n, a, b := p[0], p[1], p[2]
	if !(isCount(x) && isCount(n) && x <= n && a > 0 && b > 0) {
		return impossible()
	}
	if n >= largeCount && min(a+x, b+n-x) >= 1 {
		// Bayes's rule holds at any probability, and at the posterior mean no large terms cancel.
		q := (a + x) / (a + b + n)
		return score(logBinomial(x, n-x, q) + beta{}.LogProb(q, p[1:]) - beta{}.LogProb(q, []float64{a + x, b + n - x}))
	}
	return score(logRising(a, x) + logRising(b, n-x) - logRising(a+b, n) + logRising(n-x+1, x) - numeric.LogGamma(x+1))
}

// logRising is log Γ(a + n) - log Γ(a), accurate also where a is so large that the two would cancel.
func logRising(a, n float64) float64 {
	if a < largeCount {
		return numeric.LogGamma(a+n) - numeric.LogGamma(a)
	}
	return (a-0.5)*math.Log1p(n/a) + n*(math.Log(a+n)-1) + stirlingError(a+n) - stirlingError(a)
}

func (d betaBinomial) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	n, a, b := p[0], p[1], p[2]
	both := digamma(a+b) - digamma(a+b+n)
	dp[0], dp[1], dp[2] = 0, digamma(a+x)-digamma(a)+both, digamma(b+(n-x))-digamma(b)+both
	return d.LogProb(x, p), 0
}

func (d betaBinomial) CDF(x float64, p []float64) float64 {
	k, n, a, b := math.Floor(x), p[0], p[1], p[2]
	switch {
	case !(k >= 0):
		return 0
	case k >= n:
		return 1
	case k < largeCount:
		return d.sumTo(k, n, a, b)
	case n-k < largeCount:
		return 1 - d.sumTo(n-k-1, n, b, a)
	}
	// At most k of n uniform draws are below the probability if the next in order is above it.
	if min(k+1, n-k) >= min(a, b) {
		return chanceBelow(a, b, k+1, n-k)
	}
	return 1 - chanceBelow(k+1, n-k, a, b)
}

func (d betaBinomial) sumTo(k, n, a, b float64) (sum float64) {
	logProb := d.LogProb(0, []float64{n, a, b})
	for i := 0.0; i <= k; i++ {
		sum += math.Exp(logProb)
		logProb += math.Log((n - i) / (i + 1) * (a + i) / (b + (n - i - 1)))
	}
	return min(sum, 1)
}

// chanceBelow is the probability that beta(a, b) is below beta(c, d), which must be nearly normal.
func chanceBelow(a, b, c, d float64) float64 {
	const deviations, points = 10, 96
	mean := c / (c + d)
	reach := deviations * math.Sqrt(mean*(1-mean)/(c+d))
	return min(1, quad.Fixed(func(x float64) float64 {
		return math.Exp(beta{}.LogProb(x, []float64{c, d})) * betaCDF(a, b, x)
	}, mean-reach, mean+reach, points, nil, 0))
}

func (d betaBinomial) Quantile(u float64, p []float64) float64 {
	return invertCount(func(x float64) float64 { return d.CDF(x, p) }, u)
}
