package dist

import (
	"math"

	"gonum.org/v1/gonum/mathext"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// These methods are shortcuts for truncation and for the gradients of a CDF. A family without
// them has its tails integrated and its derivatives taken by differences.

func (normal) LogTails(x float64, p []float64) (below, above float64) {
	z := (x - p[0]) / p[1]
	far, near := normalTails(math.Abs(z))
	if z < 0 {
		return far, near
	}
	return near, far
}

// normalTails gives the logs of the probabilities beyond z, which is not negative, and short of it.
func normalTails(z float64) (far, near float64) {
	const underflows = 37
	mass := normalCDF(-z)
	if z < underflows {
		return math.Log(mass), math.Log1p(-mass)
	}
	r := 1 / (z * z) // the asymptotic series of Mills's ratio
	return -z*z/2 - math.Log(z) - numeric.LogRoot2Pi + math.Log1p(-r*(1-3*r*(1-5*r*(1-7*r*(1-9*r))))), -mass
}

func (logNormal) LogTails(x float64, p []float64) (below, above float64) {
	return normal{}.LogTails(math.Log(max(x, 0)), p)
}

func (exponential) LogTails(x float64, p []float64) (below, above float64) {
	return weibull{}.LogTails(x*p[0], []float64{1, 1})
}

func (d weibull) LogTails(x float64, p []float64) (below, above float64) {
	switch hazard := d.hazard(x, p); {
	case hazard < tiny:
		return p[0] * math.Log(max(x, 0)/p[1]), -hazard
	case hazard < math.Ln2:
		return math.Log(-math.Expm1(-hazard)), -hazard
	default:
		return math.Log1p(-math.Exp(-hazard)), -hazard
	}
}

func (gamma) LogTails(x float64, p []float64) (below, above float64) { return gammaTails(p[0], p[1]*x) }

func (chiSquared) LogTails(x float64, p []float64) (below, above float64) {
	return gammaTails(p[0]/2, x/2)
}

func (inverseGamma) LogTails(x float64, p []float64) (below, above float64) {
	above, below = gammaTails(p[0], p[1]/max(x, 0))
	return below, above
}

// gammaTails is LogTails for gamma(shape, 1). Where a tail would underflow, its series or its
// continued fraction converges in a few terms, and is summed apart from the density's factor.
func gammaTails(shape, x float64) (below, above float64) {
	const terms = 200
	switch {
	case !(x > 0):
		return impossible(), 0
	case x > huge:
		return 0, impossible()
	}
	if lower := gammaCDF(shape, x); lower < 1e-200 {
		sum := 1.0
		for n := terms + math.Floor(math.Sqrt(min(shape, 1e12))); n > 0; n-- {
			sum = 1 + sum*x/(shape+n)
		}
		return logPoisson(shape, x) + math.Log(sum), -lower
	} else if lower < 0.5 {
		return math.Log(lower), math.Log1p(-lower)
	}
	upper := mathext.GammaIncRegComp(shape, x)
	if upper >= 1e-200 || x < shape+1 {
		return math.Log1p(-upper), math.Log(upper)
	}
	fraction := 0.0
	for n := terms / 8.0; n > 0; n-- {
		fraction = n * (shape - n) / (x + 2*n + 1 - shape + fraction)
	}
	return -upper, math.Log(shape) + logPoisson(shape, x) - math.Log(x+1-shape+fraction)
}

func (uniform) LogTails(x float64, p []float64) (below, above float64) {
	return math.Log(uniform{}.CDF(x, p)), math.Log(uniform{}.CDF(-x, []float64{-p[1], -p[0]}))
}

// shifted is the velocity where the last two parameters are a location and a scale.
func shifted(x float64, p []float64, i int) float64 {
	switch location := len(p) - 2; i {
	case location:
		return 1
	case location + 1:
		return (x - p[location]) / p[i]
	}
	return math.NaN()
}

// stretched is the velocity where the last parameter is a scale. For a rate it has the other sign.
func stretched(x float64, p []float64, i int) float64 {
	if i < len(p)-1 {
		return math.NaN()
	}
	return x / p[i]
}

func (normal) Velocity(x float64, p []float64, i int) float64   { return shifted(x, p, i) }
func (studentT) Velocity(x float64, p []float64, i int) float64 { return shifted(x, p, i) }
func (cauchy) Velocity(x float64, p []float64, i int) float64   { return shifted(x, p, i) }
func (laplace) Velocity(x float64, p []float64, i int) float64  { return shifted(x, p, i) }
func (logNormal) Velocity(x float64, p []float64, i int) float64 {
	return x * shifted(math.Log(x), p, i)
}
func (halfNormal) Velocity(x float64, p []float64, i int) float64   { return stretched(x, p, i) }
func (halfStudentT) Velocity(x float64, p []float64, i int) float64 { return stretched(x, p, i) }
func (halfCauchy) Velocity(x float64, p []float64, i int) float64   { return stretched(x, p, i) }
func (inverseGamma) Velocity(x float64, p []float64, i int) float64 { return stretched(x, p, i) }
func (gamma) Velocity(x float64, p []float64, i int) float64        { return -stretched(x, p, i) }
func (exponential) Velocity(x float64, p []float64, i int) float64  { return -stretched(x, p, i) }

func (weibull) Velocity(x float64, p []float64, i int) float64 {
	if i == 0 {
		return -xlogy(x, x/p[1]) / p[0]
	}
	return x / p[1]
}

func (uniform) Velocity(x float64, p []float64, i int) float64 {
	return math.Abs(x-p[1-i]) / (p[1] - p[0])
}
