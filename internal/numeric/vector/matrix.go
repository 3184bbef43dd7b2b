package vector

import (
	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
)

// Matrices are held row by row. A destination must not overlap an operand.

// AddMatMul adds to the m×n matrix dst the product of the m×k matrix a and the k×n matrix b.
// If transposed is set, a holds the k×m transpose of that matrix.
func AddMatMul(dst, a, b []float64, m, k, n int, transposed bool) {
	dst, a, b = dst[:m*n], a[:m*k], b[:k*n]
	down, across := k, 1 // the steps in a to the next row and the next column
	if transposed {
		down, across = 1, m
	}
	switch {
	case n == 1 && !transposed:
		for i := range dst {
			dst[i] += Dot(a[i*k:][:k], b)
		}
	case n == 1:
		for j, x := range b {
			AddScaled(dst, x, a[j*m:])
		}
	case tuned:
		const rows, columns, depth = 4, 2 * lanes, 256 // a tile of dst, and as much of b as stays in the cache
		tiled := m - m%rows
		for l := 0; l < k; l += depth {
			for j := 0; j < n; j += columns {
				for i := 0; i < tiled; i += rows {
					tileAVX2(&dst[i*n+j], &a[i*down+l*across], &b[l*n+j], min(depth, k-l), min(columns, n-j), n, down, across)
				}
			}
		}
		for i := tiled; i < m; i++ {
			for l := range k {
				AddScaled(dst[i*n:][:n], a[i*down+l*across], b[l*n:])
			}
		}
	case transposed:
		blas64.Gemm(blas.Trans, blas.NoTrans, 1, general(a, k, m), general(b, k, n), 1, general(dst, m, n))
	default:
		blas64.Gemm(blas.NoTrans, blas.NoTrans, 1, general(a, m, k), general(b, k, n), 1, general(dst, m, n))
	}
}

func general(data []float64, rows, columns int) blas64.General {
	return blas64.General{Rows: rows, Cols: columns, Stride: columns, Data: data}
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
