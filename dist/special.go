package dist

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

const (
	logPi = 1.14472988584940017414342735135305871

	// Draws that would underflow or overflow stop here instead, so that a draw
	// is always inside the support, with room left for arithmetic on it.
	tiny     = 1e-300
	huge     = 1e300
	belowOne = 1 - 0x1p-53

	// largeCount is where the terms of a textbook log mass grow big enough for
	// their cancellation to cost digits.
	largeCount = 1e4
)

func impossible() float64 { return math.Inf(-1) }

// score turns the NaN or +Inf that a formula gives at a pole, or for a bad
// parameter, into -Inf.
func score(logProb float64) float64 {
	if logProb <= math.MaxFloat64 {
		return logProb
	}
	return impossible()
}

func clamp(x, low, high float64) float64 { return min(max(x, low), high) }

func digamma(x float64) float64 { return mathext.Digamma(x) }

// xlogy is x log y, xlog1p is x log(1+y) and ratio is x/y; each is 0 where x is.
func xlogy(x, y float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log(y)
}

func xlog1p(x, y float64) float64 {
	if x == 0 {
		return 0
	}
	return x * math.Log1p(y)
}

func ratio(x, y float64) float64 {
	if x == 0 {
		return 0
	}
	return x / y
}

// stirlingError is log x! less Stirling's approximation, for positive x.
func stirlingError(x float64) float64 {
	if x < 100 {
		return numeric.LogGamma(x+1) - (x+0.5)*math.Log(x) + x - numeric.LogRoot2Pi
	}
	r := 1 / (x * x)
	return (1.0/12 - (1.0/360-r/1260)*r) / x
}

// deviance is x log(x/mean) + mean - x, accurate also where x is near mean.
func deviance(x, mean float64) float64 {
	v := (x - mean) / (x + mean)
	if !(math.Abs(v) < 0.1) {
		return x*(math.Log(x)-math.Log(mean)) + mean - x
	}
	sum, power := (x-mean)*v, 2*x*v
	for odd := 3.0; odd < 20; odd += 2 {
		power *= v * v
		sum += power / odd
	}
	return sum
}

// logPoisson is the log of rate^k exp(-rate) / k!, for any real k above -1.
func logPoisson(k, rate float64) float64 {
	if k < largeCount {
		return xlogy(k, rate) - rate - numeric.LogGamma(k+1)
	}
	return -stirlingError(k) - deviance(k, rate) - 0.5*math.Log(k) - numeric.LogRoot2Pi
}

// logBinomial is the log probability of the given numbers of successes and
// failures in any order. They need not be whole.
func logBinomial(successes, failures, p float64) float64 {
	n := successes + failures
	switch {
	case successes == 0 || failures == 0:
		return xlogy(successes, p) + xlog1p(failures, -p)
	case n < largeCount:
		return numeric.LogGamma(n+1) - numeric.LogGamma(successes+1) - numeric.LogGamma(failures+1) + successes*math.Log(p) + failures*math.Log1p(-p)
	}
	return logPoisson(successes, n*p) + logPoisson(failures, n*(1-p)) - logPoisson(n, n)
}

func normalCDF(z float64) float64      { return 0.5 * math.Erfc(-z/math.Sqrt2) }
func normalQuantile(u float64) float64 { return mathext.NormalQuantile(inside(u)) }

// inside keeps noise off 0 and 1, where unbounded quantiles are infinite.
func inside(u float64) float64 { return clamp(u, tiny, belowOne) }

// gammaCDF is the regularised lower incomplete gamma function.
func gammaCDF(shape, x float64) float64 {
	switch {
	case !(x > 0 && shape > 0):
		return 0
	case x > huge:
		return 1
	}
	return mathext.GammaIncReg(shape, x)
}

// betaCDF is the regularised incomplete beta function.
func betaCDF(a, b, x float64) float64 {
	const converges = 1e6 // gonum's continued fraction stops too early beyond this
	switch {
	case !(x > 0 && a > 0 && b > 0):
		return 0
	case x >= 1:
		return 1
	case min(a, b) > converges:
		n := a + b
		z := (x - a/n) / math.Sqrt(a/n*b/n/(n+1))
		skew := 2 * (b - a) / (n + 2) * math.Sqrt((n+1)/a/b)
		return clamp(normalCDF(z)-skew/6*(z*z-1)*math.Exp(-z*z/2-numeric.LogRoot2Pi), 0, 1)
	case b > converges*max(a, 1):
		return gammaCDF(a, -(b+(a-1)/2)*math.Log1p(-x))
	case a > converges*max(b, 1):
		return 1 - gammaCDF(b, -(a+(b-1)/2)*math.Log(x))
	}
	return mathext.RegIncBeta(a, b, x)
}

// invert finds the least x in [low, high], neither negative, whose CDF exceeds u.
// Positive floats are ordered as their bits are, so bisecting the bits reaches
// any magnitude in 63 steps.
func invert(cdf func(float64) float64, u, low, high float64) float64 {
	a, b := math.Float64bits(low), math.Float64bits(high)
	for a < b {
		if middle := a + (b-a)/2; cdf(math.Float64frombits(middle)) > u {
			b = middle
		} else {
			a = middle + 1
		}
	}
	return math.Float64frombits(a)
}

// invertCount finds the least count whose CDF exceeds u.
func invertCount(cdf func(float64) float64, u float64) float64 {
	u = min(u, belowOne)
	below, above := -1.0, 0.0
	for cdf(above) <= u && above < huge {
		below, above = above, 2*above+1
	}
	for {
		middle := math.Floor(below + (above-below)/2)
		switch {
		case middle <= below || middle >= above:
			return above
		case cdf(middle) > u:
			above = middle
		default:
			below = middle
		}
	}
}

// drawGamma draws from gamma(shape, 1). The result may underflow to 0.
func drawGamma(rng *rand.Rand, shape float64) float64 {
	if !(shape >= 1) {
		return math.Exp(drawLogGamma(rng, shape))
	}
	return distuv.Gamma{Alpha: min(shape, huge), Beta: 1, Src: rng}.Rand()
}

// drawLogGamma draws the log of a gamma(shape, 1) variable, which stays
// representable at shapes so small that the variable does not.
func drawLogGamma(rng *rand.Rand, shape float64) float64 {
	switch {
	case shape >= 1:
		return math.Log(drawGamma(rng, shape))
	case shape > 0:
		return math.Log(drawGamma(rng, shape+1)) - rng.ExpFloat64()/max(shape, tiny)
	}
	return math.NaN()
}

func drawBeta(rng *rand.Rand, a, b float64) float64 {
	if a >= 1 && b >= 1 {
		x, y := drawGamma(rng, a), drawGamma(rng, b)
		return clamp(x/(x+y), tiny, belowOne)
	}
	logOdds := drawLogGamma(rng, a) - drawLogGamma(rng, b)
	return clamp(1/(1+math.Exp(-logOdds)), tiny, belowOne)
}

func drawPoisson(rng *rand.Rand, rate float64) float64 {
	switch {
	case !(rate > 0):
		return 0
	case rate > 1e11: // gonum's acceptance test has lost its digits, and the skew is below 1e-5
		return math.Round(rate + math.Sqrt(rate)*rng.NormFloat64())
	}
	return distuv.Poisson{Lambda: rate, Src: rng}.Rand()
}

// drawBinomial counts how many of n uniform draws fall below p. While n is
// large it draws only their median, which settles one half of them.
func drawBinomial(rng *rand.Rand, n, p float64) (successes float64) {
	for n > 32 && n <= math.MaxFloat64 && p > 0 && p < 1 {
		rank := math.Floor(n/2) + 1
		if median := drawBeta(rng, rank, n+1-rank); median < p {
			successes, n, p = successes+rank, n-rank, (p-median)/(1-median)
		} else {
			n, p = rank-1, p/median
		}
	}
	if p >= 1 {
		return successes + n
	}
	for ; n > 0 && n <= 32; n-- {
		if rng.Float64() < p {
			successes++
		}
	}
	return successes
}
