package families

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A truncation has the parameters of its base, and after them each end that cuts it.
type truncation struct {
	base      *dist.Family
	low, high bool
}

func (r *Resolver) truncate(read Reader, args []trace.Value) (*dist.Family, []trace.Value, error) {
	args = append(slices.Clip(args), nil, nil, nil, nil)
	base := Of(args[0])
	if base == nil || !ofNumbers(base) && !HasVariants(base) {
		return nil, nil, fmt.Errorf("the distribution must be a built-in one of single numbers, not %s; write truncated(normal, [0, 1], low = 0), with the inputs apart", read.Describe(args[0]))
	}
	if isImproper(base) {
		return nil, nil, fmt.Errorf("%s cannot be normalised; write low + half_flat(), or uniform(low, high)", base.Name)
	}
	base, params, err := r.Apply(read, base, args[1])
	if err == nil {
		err = checkNumbers(read, base, params)
	}
	if err != nil {
		return nil, nil, err
	}
	t := truncation{base: base}
	for _, end := range []struct {
		name  string
		given trace.Value
		own   dist.Bound
		sign  int
		cuts  *bool
	}{{"low", args[2], base.Low, 1, &t.low}, {"high", args[3], base.High, -1, &t.high}} {
		at := end.given
		if at != nil && !read.IsNumber(at) {
			return nil, nil, fmt.Errorf("%s must be a number, not %s", end.name, read.Describe(at))
		}
		x, known := trace.Number(at)
		inward := x * float64(end.sign)
		switch {
		case at == nil, known && (math.IsInf(inward, -1) || end.own.Param < 0 && inward <= end.own.Offset*float64(end.sign)):
			continue
		case base.Domain == dist.Integer && known:
			at = math.Ceil(inward) * float64(end.sign)
		case base.Domain == dist.Integer:
		// Samplers map the line between a real's bounds, so those must be no wider than its support.
		case end.own.Param >= 0 && end.own.Offset == 0:
			at = read.Extreme(end.sign, at, params[end.own.Param])
		case end.own.Param < 0 && numeric.IsFinite(end.own.Offset):
			at = read.Extreme(end.sign, at, end.own.Offset)
		}
		*end.cuts, params = true, append(params, at)
	}
	if !t.low && !t.high {
		return base, params, nil
	}
	return r.variant(t, t.family), params, nil
}

func (t truncation) family() *dist.Family {
	f := &dist.Family{Name: "truncated " + t.base.Name, Params: slices.Clone(t.base.Params),
		Domain: t.base.Domain, Low: t.base.Low, High: t.base.High, Scalar: t}
	if t.low {
		f.Low, f.Params = dist.Bound{Param: len(f.Params)}, append(f.Params, "low")
	}
	if t.high {
		f.High, f.Params = dist.Bound{Param: len(f.Params)}, append(f.Params, "high")
	}
	return completed(f)
}

func (truncation) Traits() traits.Traits { return traits.Traits{} }

// A window is a truncation's base with the values that are kept.
type window struct {
	tail.Scalar
	low, high float64
	below     float64 // the greatest value under the window, or for a real its low end
}

func (t truncation) window(p []float64) window {
	n := len(t.base.Params)
	w := window{Scalar: tail.Scalar{Family: t.base, Params: p[:n]}, low: math.Inf(-1), high: math.Inf(1)}
	if t.low {
		w.low = p[n]
	}
	if t.high {
		w.high = p[len(p)-1]
	}
	if w.below = w.low; t.base.Domain == dist.Integer {
		w.low, w.high = math.Ceil(w.low), math.Floor(w.high)
		w.below = w.low - 1
	}
	return w
}

func (w window) holds(x float64) bool { return w.low <= x && x <= w.high }

func (t truncation) Check(p []float64) error {
	w := t.window(p)
	if err := t.base.Scalar.Check(w.Params); err != nil {
		return err
	}
	if !numeric.IsFinite(w.LogMass(w.below, w.high)) {
		return numeric.MarkRounding(fmt.Errorf("truncated: %s%v has no probability from %v to %v; low must be below high, and the two must take in some of its values",
			t.base.Name, w.Params, w.low, w.high), w.high-w.low)
	}
	return nil
}

func (t truncation) Rand(rng *rand.Rand, p []float64) float64 {
	const tries = 4 // of plain draws, which cost far less than a quantile
	w := t.window(p)
	for range tries {
		if x := t.base.Scalar.Rand(rng, w.Params); w.holds(x) {
			return x
		}
	}
	return t.Quantile(rng.Float64(), p)
}

func (t truncation) LogProb(x float64, p []float64) float64 {
	w := t.window(p)
	logProb := t.base.Scalar.LogProb(x, w.Params)
	if !w.holds(x) || math.IsInf(logProb, -1) {
		return math.Inf(-1)
	}
	return finiteOrImpossible(logProb - w.LogMass(w.below, w.high))
}

func finiteOrImpossible(logProb float64) float64 {
	if !numeric.IsFinite(logProb) {
		return math.Inf(-1)
	}
	return logProb
}

func (t truncation) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	w := t.window(p)
	n := len(w.Params)
	if logProb, dx = t.base.Scalar.Grad(x, w.Params, dp[:n]); !w.holds(x) || math.IsInf(logProb, -1) {
		return math.Inf(-1), 0
	}
	var room [4]float64
	dMass := slices.Grow(room[:0], n)[:n]
	logMass, dLow, dHigh := w.LogMassGrad(w.below, w.high, dMass)
	for i, d := range dMass {
		dp[i] -= d
	}
	if t.low {
		dp[n] = -dLow
	}
	if t.high {
		dp[len(p)-1] = -dHigh
	}
	return finiteOrImpossible(logProb - logMass), dx
}

func (t truncation) LogTails(x float64, p []float64) (below, above float64) {
	w := t.window(p)
	x = min(max(x, w.below), w.high)
	logMass := w.LogMass(w.below, w.high)
	return min(w.LogMass(w.below, x)-logMass, 0), min(w.LogMass(x, w.high)-logMass, 0)
}

func (t truncation) CDF(x float64, p []float64) float64 {
	below, _ := t.LogTails(x, p)
	return math.Exp(below)
}

func (t truncation) Quantile(u float64, p []float64) float64 {
	w := t.window(p)
	return min(max(w.QuantileWithin(w.below, w.high, u), w.low), w.high)
}

// Velocity is that which keeps the share of the window's mass below x the same.
func (t truncation) Velocity(x float64, p []float64, i int) float64 {
	w := t.window(p)
	n := len(w.Params)
	dPart, dWhole := make([]float64, n, n+2), make([]float64, n, n+2)
	part, partInLow, _ := w.LogMassGrad(w.below, x, dPart)
	_, wholeInLow, wholeInHigh := w.LogMassGrad(w.below, w.high, dWhole)
	if t.low {
		dPart, dWhole = append(dPart, partInLow), append(dWhole, wholeInLow)
	}
	return (append(dWhole, wholeInHigh)[i] - append(dPart, 0)[i]) * math.Exp(part-t.base.Scalar.LogProb(x, w.Params))
}
