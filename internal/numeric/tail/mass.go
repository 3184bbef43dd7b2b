package tail

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// logTails returns the logs of the probabilities up to x and above it.
func (s Scalar) logTails(x float64) (below, above float64) {
	switch low, high := s.support(); {
	case x >= high:
		return 0, math.Inf(-1)
	case x < low || x == low && s.Family.Domain == dist.Real:
		return math.Inf(-1), 0
	}
	if exact, ok := s.Family.Scalar.(traits.Tailed); ok {
		return exact.LogTails(x, s.Params)
	}
	z := s.LogOdds(x)
	shared := math.Log1p(math.Exp(-math.Abs(z)))
	return min(z, 0) - shared, min(-z, 0) - shared
}

// LogMass returns the log probability of a value above low and no greater than high, however
// far out they lie. Either may be infinite.
func (s Scalar) LogMass(low, high float64) float64 {
	const cancels = 1e-6
	if !(low < high) {
		return math.Inf(-1)
	}
	belowLow, aboveLow := s.logTails(low)
	belowHigh, aboveHigh := s.logTails(high)
	whole, part := belowHigh, belowLow
	if aboveLow < belowHigh {
		whole, part = aboveLow, aboveHigh
	}
	switch gap := whole - part; {
	case math.IsInf(part, -1):
		return whole
	case gap < cancels && s.Family.Domain == dist.Real:
		return s.logProb(low+(high-low)/2) + math.Log(high-low)
	case gap < math.Ln2:
		return whole + math.Log(-math.Expm1(-max(gap, 0)))
	default:
		return whole + math.Log1p(-math.Exp(-gap))
	}
}

// LogMassGrad is LogMass with its derivatives in the two ends. It sets dp to those in the parameters.
func (s Scalar) LogMassGrad(low, high float64, dp []float64) (logMass, dLow, dHigh float64) {
	if logMass = s.LogMass(low, high); math.IsInf(logMass, -1) {
		clear(dp)
		return logMass, 0, 0
	}
	if s.Family.Domain == dist.Real {
		dLow, dHigh = -math.Exp(s.logProb(low)-logMass), math.Exp(s.logProb(high)-logMass)
	}
	moving, known := s.Family.Scalar.(traits.Moving)
	known = known && s.Family.Domain == dist.Real
	for i := range dp {
		// Mass crosses each end at its density times the speed of the quantile there.
		if dp[i] = 0; known && dLow != 0 {
			dp[i] -= dLow * moving.Velocity(low, s.Params, i)
		}
		if known && dHigh != 0 {
			dp[i] -= dHigh * moving.Velocity(high, s.Params, i)
		}
		if !known || math.IsNaN(dp[i]) {
			dp[i] = s.slope(low, high, i)
		}
	}
	return logMass, dLow, dHigh
}

// slope is the derivative of LogMass in parameter i, by differences of the fourth order. It is 0
// for a parameter that cannot move both ways, such as a whole number.
func (s Scalar) slope(low, high float64, i int) float64 {
	const margin, tries = 200, 16 // steps to the end of the parameter's range
	at := s.Params[i]
	s.Params = slices.Clone(s.Params)
	allowed := func(step float64) bool {
		s.Params[i] = at + step
		return s.Family.Scalar.Check(s.Params) == nil
	}
	moved := func(step float64) float64 {
		s.Params[i] = at + step
		return s.LogMass(low, high)
	}
	// A shape or a rate r changes the mass on the scale of r if it is small, and of its root if it is large.
	step := 1e-3 * math.Sqrt(2) * max(math.Abs(at), 1e-300) / math.Sqrt(1+math.Abs(at))
	for range tries {
		if allowed(margin*step) && allowed(-margin*step) && allowed(step) {
			return (8*(moved(step)-moved(-step)) - (moved(2*step) - moved(-2*step))) / (12 * step)
		}
		if step /= 8; at+step == at {
			break
		}
	}
	return 0
}

// QuantileWithin returns the value above low and no greater than high that has the share u of that
// interval's probability below it.
func (s Scalar) QuantileWithin(low, high, u float64) float64 {
	below, _ := s.logTails(low)
	_, above := s.logTails(high)
	logMass, u := s.LogMass(low, high), min(max(u, 1e-300), 1-0x1p-53)
	return s.Quantile(numeric.LogAddExp(below, math.Log(u)+logMass) - numeric.LogAddExp(above, math.Log1p(-u)+logMass))
}
