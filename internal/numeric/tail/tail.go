// Package tail works with probabilities too near 0 or 1 for a float64, by their log odds.
//
// The two worlds of a counterfactual share a uniform noise for each choice. Held as log odds, that
// noise tells values apart however far out they lie, where a cumulative probability rounds to 1.
package tail

import (
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// Within these log odds a family's own CDF and Quantile have ten digits on both sides.
const central = 13

// Scalar is a Real or Integer family with good parameters.
type Scalar struct {
	Family *dist.Family
	Params []float64
}

func (s Scalar) logProb(x float64) float64 { return s.Family.Scalar.LogProb(x, s.Params) }

func (s Scalar) support() (low, high float64) {
	return s.Family.Low.At(s.Params), s.Family.High.At(s.Params)
}

// LogOdds returns the log odds of a value no greater than x.
func (s Scalar) LogOdds(x float64) float64 {
	if exact, ok := s.Family.Scalar.(traits.Tailed); ok {
		below, above := exact.LogTails(x, s.Params)
		return below - above
	}
	z := numeric.Logit(s.Family.Scalar.CDF(x, s.Params))
	low, high := s.support()
	switch counts := s.Family.Domain == dist.Integer; {
	case math.Abs(z) < central:
		return z
	case z > 0 && counts:
		return -logOddsOf(s.sum(math.Floor(x)+1, high, 1))
	case z > 0:
		return -logOddsOf(s.integral(x, high, 1))
	case counts:
		return logOddsOf(s.sum(math.Floor(x), low, -1))
	}
	return logOddsOf(s.integral(x, low, -1))
}

func logOddsOf(logProb float64) float64 { return logProb - math.Log1p(-math.Exp(min(logProb, 0))) }

// sum is the log of the mass from x outward to the end of the support. Where the terms fall
// slowly, one stands for a growing block around it.
func (s Scalar) sum(x, end, direction float64) float64 {
	const termsPerStride, negligible = 256, 40
	total := math.Inf(-1)
	for i, stride := 1, 1.0; direction*(end-x) >= 0; i++ {
		term := s.logProb(x+direction*(stride-1)/2) + math.Log(stride)
		if !(term > total-negligible) {
			break
		}
		total, x = numeric.LogAddExp(total, term), x+direction*stride
		if i%termsPerStride == 0 && direction*(end-x) > 3*stride*termsPerStride {
			stride *= 3
		}
	}
	return total
}

// integral is the log of the mass from x outward to the end of the support, by the double
// exponential rule of Takahasi and Mori (1974), on the scale at which the density falls at x.
func (s Scalar) integral(x, end, direction float64) float64 {
	const step, steps = 1.0 / 16, 72
	room := direction * (end - x)
	if !(room > 0) {
		return math.Inf(-1)
	}
	dp := make([]float64, len(s.Params))
	logProb, slope := s.Family.Scalar.Grad(x, s.Params, dp)
	// Near a pole the density is a power of the distance to it, and has mass nearer than any float.
	if power, nearer := slope*(x-end), x/2+end/2; power < -0.4 && power > -1 {
		if _, there := s.Family.Scalar.Grad(nearer, s.Params, dp); math.Abs(there*(nearer-end)-power) < 1e-9 {
			return logProb + math.Log(room) - math.Log1p(power)
		}
	}
	scale := min(1/math.Abs(slope), room)
	if !(scale > 0 && scale <= math.MaxFloat64) {
		scale = min(1+math.Abs(x), room)
	}
	total := math.Inf(-1)
	for i := -steps; i <= steps; i++ {
		t := float64(i) * step
		distance := scale * math.Exp(math.Pi/2*math.Sinh(t))
		// This takes distances up to infinity into the room that there is.
		squeeze := 1 / (1 + distance/room)
		at := x + direction*distance*squeeze
		if squeeze < 0.5 {
			at = end - direction*room*squeeze
		}
		total = numeric.LogAddExp(total, s.logProb(at)+math.Log(distance*math.Cosh(t)*step*math.Pi/2)+2*math.Log(squeeze))
	}
	return total
}

// Range returns the log odds of the ends of the noise that gives x.
func (s Scalar) Range(x float64) (low, high float64) {
	if high = s.LogOdds(x); s.Family.Domain == dist.Integer {
		return s.LogOdds(x - 1), high
	}
	return high, high
}

// Quantile returns the value that noise with the log odds z gives.
func (s Scalar) Quantile(z float64) float64 {
	x := s.Family.Scalar.Quantile(numeric.Sigmoid(min(max(z, -central), central)), s.Params)
	if math.Abs(z) <= central {
		return x
	}
	if math.IsInf(z, 0) {
		return s.Family.Scalar.Quantile(numeric.Sigmoid(z), s.Params)
	}
	low, high := s.support()
	if s.Family.Domain == dist.Integer {
		return s.count(z, x, low, high)
	}
	// Floats in the order of their size have keys in order, so bisecting those reaches any magnitude.
	low, high = max(low, -math.MaxFloat64), min(high, math.MaxFloat64)
	atLow, atHigh := math.Inf(-1), math.Inf(1)
	for refined := 0; refined < 3 && key(low)+1 < key(high); {
		if atHigh-atLow < 0.01 {
			x, refined = low+(high-low)*(z-atLow)/(atHigh-atLow), refined+1
		} else {
			x = float(key(low)>>1 + key(high)>>1 + key(low)&key(high)&1)
		}
		if at := s.LogOdds(x); at > z {
			high, atHigh = x, at
		} else {
			low, atLow = x, at
		}
	}
	return x
}

func key(x float64) int64 {
	if x < 0 {
		return -key(-x)
	}
	return int64(math.Float64bits(math.Abs(x)))
}

func float(key int64) float64 {
	if key < 0 {
		return -float(-key)
	}
	return math.Float64frombits(uint64(key))
}

// count finds the least count whose log odds exceed z, starting from the guess x.
func (s Scalar) count(z, x, low, high float64) float64 {
	below, above := low-1, x
	for gap := 1.0; above < min(high, 1<<62) && !(s.LogOdds(above) > z); gap *= 2 {
		below, above = above, min(above+gap, high)
	}
	for {
		middle := math.Floor(below + (above-below)/2)
		switch {
		case !(middle > below && middle < above):
			return above
		case s.LogOdds(middle) > z:
			above = middle
		default:
			below = middle
		}
	}
}
