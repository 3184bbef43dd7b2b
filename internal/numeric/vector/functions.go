package vector

import "math"

// The functions here are within a few units in the last place of those of package math.

const (
	lanes   = 4                          // numbers in a register
	ln2High = 6.93147180369123816490e-01 // its multiples are exact
	ln2Low  = math.Ln2 - ln2High
	// Adding rounder rounds to a whole number, which is left in the lowest bits.
	rounder = 3 << 51
)

// A function is one of the routines that take only whole registers.
type function uint8

const (
	exponential function = iota
	logarithm
	hyperbolicTangent
)

func (f function) onRegisters(dst, x []float64) {
	switch f {
	case exponential:
		expAVX2(dst, x)
	case logarithm:
		logAVX2(dst, x)
	default:
		tanhAVX2(dst, x)
	}
}

// apply pads the last few numbers to a register, so that they are rounded as the others are.
func (f function) apply(dst, x []float64) {
	whole := len(dst) &^ (lanes - 1)
	if f.onRegisters(dst[:whole], x); whole < len(dst) {
		rest := [lanes]float64{1, 1, 1, 1}
		copy(rest[:], x[whole:])
		f.onRegisters(rest[:], rest[:])
		copy(dst[whole:], rest[:])
	}
}

// Exp sets dst to the exponential of x.
func Exp(dst, xs []float64) {
	if xs = xs[:len(dst)]; tuned {
		exponential.apply(dst, xs)
		return
	}
	// With no call in this loop the processor overlaps the rows, and is about three times as fast.
	for i, x := range xs {
		if !(math.Abs(x) < 700) {
			dst[i] = math.Exp(x)
			continue
		}
		// exp(x) is 2^k exp(r) with |r| below 0.35, where Taylor's series is short.
		rounded := x*math.Log2E + rounder
		k := rounded - rounder
		r := x - k*ln2High - k*ln2Low
		r2 := r * r
		r4 := r2 * r2
		low := r + r2*(1./2+r*(1./6))
		middle := 1./24 + r*(1./120) + r2*(1./720+r*(1./5040))
		high := 1./40320 + r*(1./362880) + r2*(1./3628800+r*(1./39916800)) + r4*(1./479001600)
		dst[i] = (1 + (low + r4*(middle+r4*high))) * math.Float64frombits((math.Float64bits(rounded)+1023)<<52)
	}
}

// Log sets dst to the natural logarithm of x.
func Log(dst, x []float64) {
	if x = x[:len(dst)]; tuned {
		logarithm.apply(dst, x)
		return
	}
	for i, x := range x {
		if x < 0x1p-1022 { // some forms of math.Log are wrong for subnormal numbers
			dst[i] = math.Log(x*0x1p54) - 54*math.Ln2
		} else {
			dst[i] = math.Log(x)
		}
	}
}

// Tanh sets dst to the hyperbolic tangent of x.
func Tanh(dst, x []float64) {
	if x = x[:len(dst)]; tuned {
		hyperbolicTangent.apply(dst, x)
		return
	}
	for i := range dst {
		dst[i] = math.Tanh(x[i])
	}
}

// Logistic sets sigmoids to 1 / (1 + exp(-x)), and returns the sum of log(1 + exp(x)), of which
// those are the derivatives. Each term of the sum is right to about 10⁻¹⁶, however small it is.
func Logistic(sigmoids, x []float64) (sum float64) {
	// A term is max(x, 0) plus the logarithm of a factor between 1 and 2, so one logarithm
	// serves for as many factors as cannot overflow.
	const most = 1000
	for x = x[:len(sigmoids)]; len(x) > 0; {
		n := min(len(x), most)
		positive, product := logistic(sigmoids[:n], x[:n])
		sum += positive + math.Log(product)
		sigmoids, x = sigmoids[n:], x[n:]
	}
	return sum
}

func logistic(sigmoids, xs []float64) (positive, product float64) {
	if !tuned {
		return plainLogistic(sigmoids, xs)
	}
	whole := len(xs) &^ (lanes - 1)
	if positive, product = logisticAVX2(sigmoids[:whole], xs); whole < len(xs) {
		const noTerm = -1e300
		rest := [lanes]float64{noTerm, noTerm, noTerm, noTerm}
		copy(rest[:], xs[whole:])
		more, factor := logisticAVX2(rest[:], rest[:])
		copy(sigmoids[whole:], rest[:])
		positive, product = positive+more, product*factor
	}
	return positive, product
}

func plainLogistic(sigmoids, xs []float64) (positive, product float64) {
	var room [64]float64
	for product = 1; len(xs) > 0; {
		odds := room[:min(len(room), len(xs))]
		for i := range odds {
			odds[i] = -math.Abs(xs[i])
		}
		Exp(odds, odds)
		for i, e := range odds {
			factor := 1 + e
			if xs[i] > 0 {
				positive, e = positive+xs[i], 1
			}
			sigmoids[i], product = e/factor, product*factor
		}
		sigmoids, xs = sigmoids[len(odds):], xs[len(odds):]
	}
	return positive, product
}
