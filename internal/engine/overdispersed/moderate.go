package overdispersed

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A draw from a vague prior is a poor start for a chain: half of those from gamma(0.001, 0.001) are
// below 1e-300. So a wild draw is replaced by a value of ordinary size, as in Stan, provided that
// the prior finds that about as likely. A prior that means its large or small values keeps them.

// A Moderator replaces the wild draws of a starting run.
type Moderator struct {
	Rand *rand.Rand
	// KeepWide keeps draws that are merely large, such as those of normal(0, 1000), which may lead
	// to a distant mode. Those that are absurd on a log scale are still replaced.
	KeepWide bool
}

type wideKey struct{}

// Widely asks the searches for a first run that are made with the context to keep wide draws.
func Widely(ctx context.Context) context.Context { return context.WithValue(ctx, wideKey{}, true) }

// IsWide reports whether a context comes from Widely.
func IsWide(ctx context.Context) bool { return ctx.Value(wideKey{}) != nil }

const (
	large, small = 25, 1e-3
	absurd       = 1e6 // and its reciprocal, as a distance from a bound
	leastLogOdds = -4  // of the replacement against the draw
)

// Real gives the value to start from in place of x, a draw from a family with these parameters.
func (m Moderator) Real(family *dist.Family, params []float64, x float64) float64 {
	low, high := family.Low.At(params), family.High.At(params)
	margin := func(x float64) float64 {
		if math.IsInf(low, 0) && math.IsInf(high, 0) {
			return 1
		}
		return min(x-low, high-x)
	}
	share := margin(x) / min(high-low, 1)
	if share > 1/absurd && share < absurd && (m.KeepWide || math.Abs(x) < large && share > small) {
		return x
	}
	y := m.ordinary(low, high)
	atX, atY := family.Scalar.LogProb(x, params), family.Scalar.LogProb(y, params)
	// A prior may be flat in the value or in its logarithm.
	if math.IsInf(atY, 0) || atY-atX+max(0, math.Log(margin(y))-math.Log(margin(x))) < leastLogOdds && !math.IsInf(atX, 0) {
		return x
	}
	return y
}

// ordinary draws a value of ordinary size between two bounds.
func (m Moderator) ordinary(low, high float64) float64 {
	switch u := 4*m.Rand.Float64() - 2; {
	case high-low < 2*large:
		return low + (high-low)*numeric.Sigmoid(u)
	case low > -2:
		return low + math.Exp(u)
	case high < 2:
		return high - math.Exp(u)
	default:
		return u
	}
}

// Vector is Real for a vector of unbounded numbers, which it changes in place.
func (m Moderator) Vector(x []float64, logProb func([]float64) float64) (changed bool) {
	if m.KeepWide || !slices.ContainsFunc(x, func(v float64) bool { return math.Abs(v) > large }) {
		return false
	}
	y := make([]float64, len(x))
	for i := range y {
		y[i] = m.ordinary(math.Inf(-1), math.Inf(1))
	}
	if changed = logProb(y)-logProb(x) > leastLogOdds; changed {
		copy(x, y)
	}
	return changed
}

// Value is Real or Vector for a boxed draw. It keeps any other.
func (m Moderator) Value(d dist.Distribution, v trace.Value) trace.Value {
	family, params := transform.Unboxed(d)
	switch x, isReal := v.(float64); {
	case family == nil:
	case family.Domain == dist.Real && family.Scalar != nil && isReal:
		return m.Real(family, params, x)
	case family.Domain == dist.Vector:
		xs := transform.Flatten(nil, v)
		if m.Vector(xs, func(x []float64) float64 { return d.LogProb(trace.FloatSeq(x)) }) {
			return trace.FloatSeq(xs)
		}
	}
	return v
}
