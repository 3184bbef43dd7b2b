package dist

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// normal has the parameters mean and sd.
type normal struct{ *signature }

func (normal) Rand(rng *rand.Rand, p []float64) float64 { return p[0] + p[1]*rng.NormFloat64() }
func (normal) CDF(x float64, p []float64) float64       { return normalCDF((x - p[0]) / p[1]) }
func (normal) Quantile(u float64, p []float64) float64  { return p[0] + p[1]*normalQuantile(u) }

func (normal) LogProb(x float64, p []float64) float64 {
	z := (x - p[0]) / p[1]
	return score(-0.5*z*z - math.Log(p[1]) - numeric.LogRoot2Pi)
}

func (d normal) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	z := (x - p[0]) / p[1]
	dp[0], dp[1] = z/p[1], (z*z-1)/p[1]
	return d.LogProb(x, p), -dp[0]
}

// halfNormal has the parameter sd.
type halfNormal struct{ *signature }

func (halfNormal) Rand(rng *rand.Rand, p []float64) float64 {
	return p[0] * math.Abs(rng.NormFloat64())
}

func (halfNormal) CDF(x float64, p []float64) float64 {
	return math.Erf(max(x, 0) / p[0] / math.Sqrt2)
}

func (halfNormal) Quantile(u float64, p []float64) float64 {
	return p[0] * math.Sqrt2 * math.Erfinv(inside(u))
}

func (halfNormal) LogProb(x float64, p []float64) float64 {
	if x < 0 {
		return impossible()
	}
	z := x / p[0]
	return score(math.Ln2 - 0.5*z*z - math.Log(p[0]) - numeric.LogRoot2Pi)
}

func (d halfNormal) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	z := x / p[0]
	dp[0] = (z*z - 1) / p[0]
	return d.LogProb(x, p), -z / p[0]
}

// logNormal has the mean and sd of its logarithm as parameters.
type logNormal struct{ *signature }

func (logNormal) Rand(rng *rand.Rand, p []float64) float64 {
	return clamp(math.Exp(normal{}.Rand(rng, p)), tiny, huge)
}

func (logNormal) CDF(x float64, p []float64) float64 {
	return normal{}.CDF(math.Log(max(x, 0)), p)
}

func (logNormal) Quantile(u float64, p []float64) float64 {
	return clamp(math.Exp(normal{}.Quantile(u, p)), tiny, huge)
}

func (logNormal) LogProb(x float64, p []float64) float64 {
	y := math.Log(x)
	return score(normal{}.LogProb(y, p) - y)
}

func (logNormal) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	y := math.Log(x)
	logProb, dy := normal{}.Grad(y, p, dp)
	return score(logProb - y), (dy - 1) / x
}
