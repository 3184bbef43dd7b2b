package vector

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Matrices are held row by row. A destination must not overlap an operand.

// MatMul sets the m×n matrix dst to the product of the m×k matrix a and the k×n matrix b.
func MatMul(dst, a, b []float64, m, k, n int) {
	p := product{dst: dst, a: a, b: b, m: m, k: k, n: n, overwrites: true}
	p.compute()
}

// AddMatMul adds to the m×n matrix dst the product of the m×k matrix a and the k×n matrix b.
// If transposed is set, a holds the k×m transpose of that matrix.
func AddMatMul(dst, a, b []float64, m, k, n int, transposed bool) {
	p := product{dst: dst, a: a, b: b, m: m, k: k, n: n, aTransposed: transposed}
	p.compute()
}

// AddMatMulTranspose adds to the m×n matrix dst the m×k matrix a times the transpose of the n×k matrix b.
func AddMatMulTranspose(dst, a, b []float64, m, k, n int) {
	p := product{dst: dst, a: a, b: b, m: m, k: k, n: n, bTransposed: true}
	p.compute()
}

// A product is the arguments of any of the functions above.
type product struct {
	dst, a, b                []float64
	m, k, n                  int
	aTransposed, bTransposed bool
	overwrites               bool
}

func (p *product) compute() {
	const fewestRows = 4 // that are worth a panel
	m, k, n := p.m, p.k, p.n
	dst, a, b := p.dst[:m*n], p.a[:m*k], p.b[:k*n]
	if tuned && m >= fewestRows && k > 0 && n > 1 {
		p.byPanels()
		return
	}
	if p.overwrites {
		clear(dst)
	}
	switch down, across := p.stepsInA(); {
	case n == 1 && p.aTransposed:
		for l, x := range b {
			AddScaled(dst, x, a[l*m:])
		}
	case n == 1 || m < fewestRows && p.bTransposed:
		for i := range m {
			for j := range n {
				dst[i*n+j] += Dot(a[i*k:][:k], b[j*k:])
			}
		}
	case m < fewestRows || k == 0 || n == 0:
		for i := range m {
			for l := range k {
				AddScaled(dst[i*n:][:n], a[i*down+l*across], b[l*n:])
			}
		}
	default:
		aForm, aHeld := general(a, m, k, p.aTransposed)
		bForm, bHeld := general(b, k, n, p.bTransposed)
		_, sum := general(dst, m, n, false)
		blas64.Gemm(aForm, bForm, 1, aHeld, bHeld, 1, sum)
	}
}

// stepsInA gives the steps to the next row and the next column of the m×k matrix.
func (p *product) stepsInA() (down, across int) {
	if p.aTransposed {
		return 1, p.m
	}
	return p.k, 1
}

func general(data []float64, rows, columns int, transposed bool) (blas.Transpose, blas64.General) {
	if transposed {
		return blas.Trans, blas64.General{Rows: columns, Cols: rows, Stride: rows, Data: data}
	}
	return blas.NoTrans, blas64.General{Rows: rows, Cols: columns, Stride: columns, Data: data}
}

// Transpose sets dst to the transpose of the m×n matrix a.
func Transpose(dst, a []float64, m, n int) {
	const band = 8 // rows of a at a time, which fill a cache line of dst
	for first := 0; first < m; first += band {
		for j := range n {
			row := dst[j*m:][first:min(first+band, m)]
			for i := range row {
				row[i] = a[(first+i)*n+j]
			}
		}
	}
}
