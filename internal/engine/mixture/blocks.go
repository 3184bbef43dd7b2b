package mixture

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

var gammaFamily, dirichletFamily = dist.Lookup("gamma"), dist.Lookup("dirichlet")

func drawDirichlet(rng *rand.Rand, alphas []float64) []float64 {
	x := make([]float64, len(alphas))
	dirichletFamily.Array(len(x)).Rand(rng, x, alphas)
	return x
}

func logDirichlet(x, alphas []float64) float64 {
	return dirichletFamily.Array(len(x)).LogProb(x, alphas)
}

// logRising is log Γ(a+n)/Γ(a).
func logRising(a, n float64) float64 {
	switch n {
	case 0:
		return 0
	case 1:
		return math.Log(a)
	}
	return numeric.LogGamma(a+n) - numeric.LogGamma(a)
}

// shares is a Dirichlet prior. Its statistics are the count of each outcome.
type shares struct {
	alphas []float64
	// coin says that the parameter is only the first of two shares.
	coin bool
}

func (b shares) width() int { return len(b.alphas) }

func (b shares) logMarginal(stats []float64) float64 {
	return b.gain(make([]float64, len(stats)), stats)
}

func (b shares) gain(stats, more []float64) (sum float64) {
	var before, added float64
	for i, alpha := range b.alphas {
		if before += alpha + stats[i]; more[i] != 0 {
			sum, added = sum+logRising(alpha+stats[i], more[i]), added+more[i]
		}
	}
	return sum - logRising(before, added)
}

func (b shares) posterior(stats []float64) []float64 {
	return floats.AddTo(make([]float64, len(stats)), stats, b.alphas)
}

func (b shares) draw(rng *rand.Rand, stats []float64) []float64 {
	return drawDirichlet(rng, b.posterior(stats))
}

func (b shares) logPosterior(stats, x []float64) float64 {
	if b.coin {
		x = []float64{x[0], 1 - x[0]}
	}
	return logDirichlet(x, b.posterior(stats))
}

// A link says how a positive quantity follows from a parameter x: as x**power, or as exp(power*x).
type link struct {
	power       float64
	exponential bool
}

// linkThrough finds the link from the logs of a multiple of the quantity at two values of the parameter.
func linkThrough(prior *detail, x0, x1, log0, log1 float64) link {
	l := link{power: 1, exponential: prior.family.Low.At(prior.numbers()) < 0}
	l.power = (log1 - log0) / (l.log(x1) - l.log(x0))
	if near := math.Round(l.power*1024) / 1024; math.Abs(near-l.power) < 1e-9 {
		l.power = near
	}
	return l
}

func (l link) log(x float64) float64 {
	if l.exponential {
		return l.power * x
	}
	return l.power * math.Log(x)
}

func (l link) inverse(y float64) float64 {
	if l.exponential {
		return math.Log(y) / l.power
	}
	return math.Pow(y, 1/l.power)
}

// rate is a gamma prior on a quantity r. Its statistics are those of a likelihood r**count exp(-r exposure).
type rate struct {
	a, b float64
	link link
}

// rateFor gives the gamma that the quantity has under the parameter's prior, or else one whose log
// has the same mean and variance.
func rateFor(prior *detail, l link) (rate, bool) {
	p := prior.numbers()
	if a, b, ok := prior.standard(traits.Gamma); ok && l == (link{power: 1}) {
		return rate{a, b, l}, true
	} else if prior.family.Name == "inverse_gamma" && traits.Builtin(prior.family.Scalar) && l == (link{power: -1}) {
		return rate{p[0], p[1], l}, true
	}
	mean, variance := moments(prior, l.log)
	a := (1 + math.Sqrt(1+2*variance)) / (2 * variance) // solves the first two terms of trigamma(a) = variance
	b := math.Exp(mathext.Digamma(a) - mean)
	return rate{a, b, l}, isPositive(a) && isPositive(b)
}

// moments gives roughly the mean and variance of a function of a real choice, even under heavy tails.
func moments(prior *detail, f func(float64) float64) (mean, variance float64) {
	var ys [16]float64
	p := prior.numbers()
	for i := range ys {
		ys[i] = f(prior.family.Scalar.Quantile((float64(i)+0.5)/float64(len(ys)), p))
	}
	return stat.MeanVariance(ys[:], nil)
}

func isPositive(x float64) bool { return x > 0 && x <= math.MaxFloat64 }

func (rate) width() int { return 2 }

func (b rate) logMarginal(stats []float64) float64 { return b.gain([]float64{0, 0}, stats) }

func (b rate) gain(stats, more []float64) float64 {
	count, exposure := b.a+stats[0], b.b+max(stats[1], 0)
	return logRising(count, more[0]) - count*math.Log1p(more[1]/exposure) - more[0]*math.Log(exposure+more[1])
}

func (b rate) drawQuantity(rng *rand.Rand, stats []float64) float64 {
	return gammaFamily.Scalar.Rand(rng, []float64{b.a + stats[0], b.b + stats[1]})
}

func (b rate) draw(rng *rand.Rand, stats []float64) []float64 {
	return []float64{b.link.inverse(b.drawQuantity(rng, stats))}
}

func (b rate) logPosterior(stats, x []float64) float64 {
	logY := b.link.log(x[0])
	logSlope := math.Log(math.Abs(b.link.power)) + logY
	if !b.link.exponential {
		logSlope -= math.Log(x[0])
	}
	return gammaFamily.Scalar.LogProb(math.Exp(logY), []float64{b.a + stats[0], b.b + stats[1]}) + logSlope
}
