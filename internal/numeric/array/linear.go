package array

import (
	"math"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// The derivatives of the product, solution and determinant are in Giles (2008), and that of the
// Cholesky factor in Murray (2016).

// Product multiplies an M×K matrix by a K×N one.
type Product struct{ M, K, N int }

// byColumns returns the transpose of the first operand, if that is a tall, constant matrix that
// multiplies a vector, as in a regression. Its few long columns make quicker loops than its rows.
func (k Product) byColumns(f *Frame) []float64 {
	if k.N > 1 || k.M < k.K || f.DOut == nil || f.Moving || f.wants(0) {
		return nil
	}
	if f.stale(0, 0) {
		vector.Transpose(f.room(0, k.M*k.K), f.In[0], k.M, k.K)
	}
	return f.rooms[0]
}

func (k Product) Forward(f *Frame) {
	if columns := k.byColumns(f); columns != nil {
		clear(f.Out)
		vector.AddMatMul(f.Out, columns, f.In[1], k.M, k.K, 1, true)
	} else {
		vector.MatMul(f.Out, f.In[0], f.In[1], k.M, k.K, k.N)
	}
}

func (k Product) Backward(f *Frame) {
	if f.wants(0) {
		vector.AddMatMulTranspose(f.DIn[0], f.DOut, f.In[1], k.M, k.N, k.K)
	}
	if columns := k.byColumns(f); columns != nil && f.wants(1) {
		vector.AddMatMul(f.DIn[1], columns, f.DOut, k.K, k.M, 1, false)
	} else if f.wants(1) {
		vector.AddMatMul(f.DIn[1], f.In[0], f.DOut, k.K, k.M, k.N, true)
	}
}

func general(data []float64, rows, columns int) blas64.General {
	return blas64.General{Rows: rows, Cols: columns, Stride: columns, Data: data}
}

func lower(data []float64, n int) blas64.Triangular {
	return blas64.Triangular{Uplo: blas.Lower, Diag: blas.NonUnit, N: n, Stride: n, Data: data}
}

func undefined(xs []float64) { vector.Fill(xs, math.NaN()) }

// SymmetryTolerance is the relative difference allowed across a diagonal.
const SymmetryTolerance = 1e-8

// Cholesky gives the lower triangular L for which an N×N matrix is L Lᵀ.
type Cholesky struct{ N int }

func (k Cholesky) Forward(f *Frame) {
	n, a := k.N, f.In[0]
	for i := range n {
		for j := range i + 1 {
			below, above := a[i*n+j], a[j*n+i]
			if below != above && !(math.Abs(above-below) <= SymmetryTolerance*math.Sqrt(a[i*n+i])*math.Sqrt(a[j*n+j])) {
				undefined(f.Out)
				return
			}
			f.Out[j*n+i] = 0
			f.Out[i*n+j] = above/2 + below/2
		}
	}
	if _, ok := lapack64.Potrf(blas64.Symmetric{Uplo: blas.Lower, N: n, Stride: n, Data: f.Out}); !ok {
		undefined(f.Out)
	}
}

func (k Cholesky) Backward(f *Frame) {
	if !f.wants(0) {
		return
	}
	n, p := k.N, f.room(0, len(f.Out))
	clear(p)
	vector.AddMatMul(p, f.Out, f.DOut, n, n, n, true)
	for i := range n { // the lower triangle of Lᵀ dL, mirrored
		for j := range i {
			p[j*n+i] = p[i*n+j]
		}
	}
	blas64.Trsm(blas.Left, blas.Trans, 1, lower(f.Out, n), general(p, n, n))
	blas64.Trsm(blas.Right, blas.NoTrans, 1, lower(f.Out, n), general(p, n, n))
	vector.AddScaled(f.DIn[0], 0.5, p)
}

// Solve gives the x for which a x = b, where a is N×N and b is N×K. If Triangular is set, it
// reads only the lower triangle of a.
type Solve struct {
	N, K       int
	Triangular bool
}

// factor puts the LU factors of the first operand in room 0, and reports whether it has an inverse.
func (f *Frame) factor(n int) bool {
	if f.pivots == nil {
		f.pivots = make([]int, n)
	}
	copy(f.room(0, n*n), f.In[0])
	return lapack64.Getrf(general(f.rooms[0], n, n), f.pivots)
}

// divide multiplies x by the inverse of the matrix, or of its transpose.
func (k Solve) divide(f *Frame, t blas.Transpose, x []float64) {
	switch {
	case !k.Triangular:
		lapack64.Getrs(t, general(f.rooms[0], k.N, k.N), general(x, k.N, k.K), f.pivots)
	case k.K == 1:
		blas64.Trsv(t, lower(f.In[0], k.N), blas64.Vector{N: k.N, Inc: 1, Data: x})
	default:
		blas64.Trsm(blas.Left, t, 1, lower(f.In[0], k.N), general(x, k.N, k.K))
	}
}

func (k Solve) Forward(f *Frame) {
	regular := k.Triangular || f.factor(k.N)
	for i := 0; i < k.N && k.Triangular; i++ {
		regular = regular && f.In[0][i*k.N+i] != 0
	}
	if copy(f.Out, f.In[1]); regular {
		k.divide(f, blas.NoTrans, f.Out)
	} else {
		undefined(f.Out)
	}
}

func (k Solve) Backward(f *Frame) {
	n, toB := k.N, f.room(1, len(f.Out))
	copy(toB, f.DOut)
	if k.divide(f, blas.Trans, toB); f.wants(1) {
		vector.Add(f.DIn[1], f.DIn[1], toB)
	}
	if !f.wants(0) {
		return
	}
	toA := f.room(2, n*n)
	clear(toA)
	vector.AddMatMulTranspose(toA, toB, f.Out, n, k.K, n)
	for i := range n {
		row := f.DIn[0][i*n:][:n]
		if k.Triangular {
			row = row[:i+1]
		}
		vector.Sub(row, row, toA[i*n:])
	}
}

// Determinant gives that of an N×N matrix, or the logarithm of its size.
type Determinant struct {
	N   int
	Log bool
}

func (k Determinant) Forward(f *Frame) {
	f.factor(k.N)
	// The exponent is kept apart, since a partial product may overflow where the whole does not.
	fraction, exponent := 1.0, 0
	for i, pivot := range f.pivots {
		if pivot != i {
			fraction = -fraction
		}
		var more int
		fraction, more = math.Frexp(fraction * f.rooms[0][i*k.N+i])
		exponent += more
	}
	if f.Out[0] = math.Ldexp(fraction, exponent) + 0; k.Log { // adding 0 turns -0.0 into 0.0
		f.Out[0] = math.Log(math.Abs(fraction)) + float64(exponent)*math.Ln2
	}
}

func (k Determinant) Backward(f *Frame) {
	if !f.wants(0) {
		return
	}
	n, scale := k.N, f.DOut[0]
	if !k.Log {
		scale *= f.Out[0]
	}
	toA := f.room(1, n*n)
	clear(toA)
	for i := range n {
		toA[i*n+i] = scale
	}
	Solve{N: n, K: n}.divide(f, blas.Trans, toA)
	vector.Add(f.DIn[0], f.DIn[0], toA)
}
