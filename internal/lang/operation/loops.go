package operation

import "github.com/metaprobgo/metaprob-go/internal/numeric/vector"

// These are the quick forms of Operation.Forward and Operation.Backward.

func ofOne(f func(dst, x []float64)) func(dst, a, b []float64) {
	return func(dst, a, _ []float64) { f(dst, a) }
}

func sumSlopes(toA, toB, adjoint, _, _, _ []float64) {
	copy(toA, adjoint)
	copy(toB, adjoint)
}

func differenceSlopes(toA, toB, adjoint, _, _, _ []float64) {
	copy(toA, adjoint)
	vector.Scale(toB, -1, adjoint)
}

func productSlopes(toA, toB, adjoint, a, b, _ []float64) {
	vector.Mul(toA, adjoint, b)
	vector.Mul(toB, adjoint, a)
}

func quotientSlopes(toA, toB, adjoint, _, b, y []float64) {
	vector.Div(toA, adjoint, b)
	vector.Mul(toB, toA, y)
	vector.Scale(toB, -1, toB)
	ignoreUnread(toA, adjoint)
	ignoreUnread(toB, adjoint)
}

// ignoreUnread mends the slopes that are NaN in rows that the score does not read.
func ignoreUnread(slopes, adjoint []float64) {
	if total := vector.Sum(slopes); total != total {
		for i, d := range adjoint {
			if d == 0 {
				slopes[i] = 0
			}
		}
	}
}

func powers(dst, a, b []float64) {
	for i := range dst {
		dst[i] = power(a[i], b[i])
	}
}

func powersSlopes(toA, toB, adjoint, a, b, y []float64) {
	vector.Log(toB, a)
	for i, d := range adjoint {
		toA[i] = 0
		if toB[i] *= d * y[i]; !(a[i] > 0) || d == 0 {
			toB[i] = 0
		}
		if b[i] == 2 {
			toA[i] = 2 * d * a[i]
		} else if b[i] != 0 && d != 0 {
			toA[i] = d * b[i] * power(a[i], b[i]-1)
		}
	}
}

func minima(dst, a, b []float64) {
	for i := range dst {
		dst[i] = min(a[i], b[i])
	}
}

func maxima(dst, a, b []float64) {
	for i := range dst {
		dst[i] = max(a[i], b[i])
	}
}

func pickedSlopes(toA, toB, adjoint, a, _, y []float64) {
	vector.Equal(toA, y, a)
	vector.Mul(toA, toA, adjoint)
	vector.Sub(toB, adjoint, toA)
}

func negations(dst, a, _ []float64)                     { vector.Scale(dst, -1, a) }
func negationSlopes(toA, _, adjoint, _, _, _ []float64) { vector.Scale(toA, -1, adjoint) }
func sigmoids(dst, a, _ []float64)                      { vector.Logistic(dst, a) }

func expSlopes(toA, _, adjoint, _, _, y []float64) {
	vector.Mul(toA, adjoint, y)
	ignoreUnread(toA, adjoint)
}

func logSlopes(toA, _, adjoint, a, _, _ []float64) {
	vector.Div(toA, adjoint, a)
	ignoreUnread(toA, adjoint)
}

func sqrtSlopes(toA, _, adjoint, _, _, y []float64) {
	vector.Add(toA, y, y)
	vector.Div(toA, adjoint, toA)
	ignoreUnread(toA, adjoint)
}

func sigmoidSlopes(toA, _, adjoint, _, _, y []float64) {
	vector.Fill(toA, 1)
	vector.Sub(toA, toA, y)
	vector.Mul(toA, toA, y)
	vector.Mul(toA, toA, adjoint)
}

func tanhSlopes(toA, _, adjoint, _, _, y []float64) { vector.TanhSlopes(toA, adjoint, y) }
