package transform

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// LogJacobian gives log |det J| of a map f that takes x to y, by central differences. Each step
// shrinks until the slopes on its two sides agree, so that it is small against the scale on which f
// bends and crosses no jump; the error is then about one part in a million. It reports false if f
// fails or jumps however close to x.
func LogJacobian(x, y []float64, f func(x []float64) ([]float64, error)) (logDet float64, ok bool) {
	if len(x) == 0 {
		return 0, true
	}
	slopes, nudged := mat.NewDense(len(x), len(y), nil), slices.Clone(x)
	at := func(i int, value float64) []float64 {
		nudged[i] = value
		out, err := f(nudged)
		if nudged[i] = x[i]; err != nil || len(out) != len(y) {
			return nil
		}
		return out
	}
	const first, shrink, tries = 1e-5, 30, 30
	// Far from zero, a step in proportion to x could span all the bends of f. So it is no wider than rounding needs.
	widest := first
	for _, v := range slices.Concat(x, y) {
		widest = max(widest, 1e-8*math.Abs(v))
	}
	for i := range x {
		ok = false
		for h, try := min(first*max(math.Abs(x[i]), 1), widest), 0; !ok; h, try = h/shrink, try+1 {
			high, low := x[i]+h, x[i]-h
			if try == tries || h < 1e-13*math.Abs(x[i]) {
				return 0, false
			}
			ok = centralSlopes(slopes.RawRowView(i), at(i, low), y, at(i, high), high-low)
		}
	}
	logDet, _ = mat.LogDet(slopes)
	return logDet, numeric.IsFinite(logDet)
}

// centralSlopes reports false if the values, which span a width, are missing or far from a line.
func centralSlopes(slopes, below, middle, above []float64, width float64) bool {
	const bend, rounding = 1e-3, 1e-14
	if below == nil || above == nil {
		return false
	}
	size := 0.0
	for _, y := range middle {
		size = max(size, math.Abs(y))
	}
	for k, y := range middle {
		left, right := y-below[k], above[k]-y
		if !(math.Abs(left-right) <= bend*(math.Abs(left)+math.Abs(right))+rounding*min(size, max(math.Abs(y), 1e-3*size))) {
			return false
		}
		slopes[k] = (above[k] - below[k]) / width
	}
	return true
}
