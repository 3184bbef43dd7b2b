package dist

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// beta has the parameters a and b.
type beta struct{ *signature }

func (beta) Rand(rng *rand.Rand, p []float64) float64 { return drawBeta(rng, p[0], p[1]) }
func (beta) CDF(x float64, p []float64) float64       { return betaCDF(p[0], p[1], x) }

func (d beta) Quantile(u float64, p []float64) float64 {
	return invert(func(x float64) float64 { return d.CDF(x, p) }, inside(u), tiny, belowOne)
}

func (beta) LogProb(x float64, p []float64) float64 {
	a, b := p[0], p[1]
	switch {
	case !(isProbability(x) && a > 0 && b > 0):
		return impossible()
	case a+b > largeCount && min(a, b) >= 1:
		return score(math.Log(a+b-1) + logBinomial(a-1, b-1, x))
	}
	return score(xlogy(a-1, x) + xlog1p(b-1, -x) + numeric.LogGamma(a+b) - numeric.LogGamma(a) - numeric.LogGamma(b))
}

func (d beta) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	a, b := p[0], p[1]
	both := digamma(a + b)
	dp[0], dp[1] = math.Log(x)+both-digamma(a), math.Log1p(-x)+both-digamma(b)
	return d.LogProb(x, p), ratio(a-1, x) - ratio(b-1, 1-x)
}

// uniform has the parameters low and high.
type uniform struct{ *signature }

func (d uniform) Check(p []float64) error { return checkRange(d.signature, p) }

func checkRange(s *signature, p []float64) error {
	if err := s.Check(p); err != nil {
		return err
	}
	if p[0] >= p[1] {
		return badParam(s.name, "high", fmt.Sprintf("above low (%v)", boxCount(p[0])), boxCount(p[1]))
	}
	return nil
}

func (d uniform) Rand(rng *rand.Rand, p []float64) float64 { return d.Quantile(rng.Float64(), p) }

// halfWidth does not overflow, as the whole width may.
func halfWidth(low, high float64) float64 { return high/2 - low/2 }

func (uniform) CDF(x float64, p []float64) float64 {
	return clamp(halfWidth(p[0], x)/halfWidth(p[0], p[1]), 0, 1)
}

func (uniform) Quantile(u float64, p []float64) float64 {
	return clamp((1-u)*p[0]+u*p[1], p[0], p[1])
}

func (uniform) LogProb(x float64, p []float64) float64 {
	if !(p[0] <= x && x <= p[1]) {
		return impossible()
	}
	if width := p[1] - p[0]; numeric.IsFinite(width) {
		return score(-math.Log(width))
	}
	return score(-math.Log(halfWidth(p[0], p[1])) - math.Ln2)
}

func (d uniform) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0] = 1 / (p[1] - p[0])
	dp[1] = -dp[0]
	return d.LogProb(x, p), 0
}
