// Package vector has the hot loops over slices of numbers.
//
// Each has a form in plain Go, and one in assembly that is used where the processor has AVX2 and
// FMA. The two round differently. In either, an element's result does not depend on its position.
//
// A function works on as many elements as its first slice has, and the others must have that many.
// Unless it says otherwise, a destination may be one of the operands.
package vector

import "math"

// Add sets dst to a + b.
func Add(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		addAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] + b[i]
	}
}

// Sub sets dst to a - b.
func Sub(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		subAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] - b[i]
	}
}

// Mul sets dst to a × b.
func Mul(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		mulAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] * b[i]
	}
}

// Div sets dst to a ÷ b.
func Div(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		divAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = a[i] / b[i]
	}
}

// Max sets dst to the greater of a and b, or to b where either is NaN.
func Max(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		maxAVX2(dst, a, b)
		return
	}
	for i, x := range b {
		if a[i] > x {
			x = a[i]
		}
		dst[i] = x
	}
}

// Equal sets dst to 1 where a equals b, and elsewhere to 0.
func Equal(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		equalAVX2(dst, a, b)
		return
	}
	for i, x := range a {
		if x == b[i] {
			dst[i] = 1
		} else {
			dst[i] = 0
		}
	}
}

// TanhSlopes sets dst to adjoint × (1 - y²), which takes a derivative in y = tanh(x) back to x.
func TanhSlopes(dst, adjoint, y []float64) {
	if adjoint, y = adjoint[:len(dst)], y[:len(dst)]; tuned {
		tanhSlopesAVX2(dst, adjoint, y)
		return
	}
	for i := range dst {
		dst[i] = adjoint[i] * (1 - y[i]*y[i])
	}
}

// Sqrt sets dst to the square root of x.
func Sqrt(dst, x []float64) {
	if x = x[:len(dst)]; tuned {
		sqrtAVX2(dst, x)
		return
	}
	for i := range dst {
		dst[i] = math.Sqrt(x[i])
	}
}

// Fill sets every element of dst to c.
func Fill(dst []float64, c float64) {
	if tuned {
		fillAVX2(dst, c)
		return
	}
	for i := range dst {
		dst[i] = c
	}
}

// Scale sets dst to c × x.
func Scale(dst []float64, c float64, x []float64) {
	if x = x[:len(dst)]; tuned {
		scaleAVX2(dst, c, x)
		return
	}
	for i := range dst {
		dst[i] = c * x[i]
	}
}

// Shift sets dst to c + x.
func Shift(dst []float64, c float64, x []float64) {
	if x = x[:len(dst)]; tuned {
		shiftAVX2(dst, c, x)
		return
	}
	for i := range dst {
		dst[i] = c + x[i]
	}
}

// AddScaled adds c × x to dst.
func AddScaled(dst []float64, c float64, x []float64) {
	if x = x[:len(dst)]; tuned {
		addScaledAVX2(dst, c, x)
		return
	}
	for i := range dst {
		dst[i] += c * x[i]
	}
}

// AddProduct adds a × b to dst.
func AddProduct(dst, a, b []float64) {
	if a, b = a[:len(dst)], b[:len(dst)]; tuned {
		addProductAVX2(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] += a[i] * b[i]
	}
}

// Adam moves the running means of a gradient and of its square by some shares of the way to their new
// values, and sets step to scale × mean ÷ √square. None of the slices may overlap.
func Adam(step, mean, square, grad []float64, meanShare, squareShare, scale float64) {
	const tiny = 1e-30 // which keeps the square from 0, and from the slow subnormal numbers
	if mean, square, grad = mean[:len(step)], square[:len(step)], grad[:len(step)]; tuned {
		adamAVX2(step, mean, square, grad, &[...]float64{1 - meanShare, meanShare, 1 - squareShare, squareShare, tiny, scale})
		return
	}
	for i, g := range grad {
		mean[i] = (1-meanShare)*mean[i] + meanShare*g
		square[i] = (1-squareShare)*square[i] + squareShare*(g*g+tiny)
		step[i] = scale * (mean[i] / math.Sqrt(square[i]))
	}
}

// Sum adds up x, in no fixed order.
func Sum(x []float64) (sum float64) {
	if tuned {
		return sumAVX2(x)
	}
	var odd float64 // a second sum hides the wait for the first
	for ; len(x) > 1; x = x[2:] {
		sum, odd = sum+x[0], odd+x[1]
	}
	if len(x) == 1 {
		sum += x[0]
	}
	return sum + odd
}

// Dot adds up a × b, in no fixed order.
func Dot(a, b []float64) (sum float64) {
	if b = b[:len(a)]; tuned {
		return dotAVX2(a, b)
	}
	var odd float64
	for ; len(a) > 1 && len(b) > 1; a, b = a[2:], b[2:] {
		sum, odd = sum+a[0]*b[0], odd+a[1]*b[1]
	}
	if len(a) == 1 {
		sum += a[0] * b[0]
	}
	return sum + odd
}
