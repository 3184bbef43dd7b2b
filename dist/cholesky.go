package dist

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/lapack/lapack64"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// symmetryTolerance is the relative difference allowed across a diagonal.
const symmetryTolerance = 1e-8

// A cholesky holds the last matrix A that it was given as UᵀU, with U upper
// triangular. Many choices often share one matrix, which is then factored once.
type cholesky struct {
	dim        int
	matrix     []float64
	upper      []float64
	ok         bool
	logDet     float64
	inverted   []float64
	hasInverse bool
}

func newCholesky(dim int) cholesky {
	return cholesky{dim: dim, matrix: make([]float64, dim*dim), upper: make([]float64, dim*dim)}
}

// factor reports whether a is symmetric and positive definite.
func (c *cholesky) factor(a []float64) bool {
	if slices.Equal(a, c.matrix) {
		return c.ok
	}
	copy(c.matrix, a)
	c.ok, c.hasInverse = false, false
	n := c.dim
	for i := range n {
		for j := i; j < n; j++ {
			above, below := a[i*n+j], a[j*n+i]
			if !(math.Abs(above-below) <= symmetryTolerance*math.Sqrt(a[i*n+i])*math.Sqrt(a[j*n+j])) {
				return false
			}
			c.upper[i*n+j] = above/2 + below/2
		}
	}
	if _, ok := lapack64.Potrf(blas64.Symmetric{N: n, Stride: n, Uplo: blas.Upper, Data: c.upper}); !ok {
		return false
	}
	c.logDet = 0
	for i := range n {
		c.logDet += 2 * math.Log(c.upper[i*n+i])
	}
	c.ok = numeric.IsFinite(c.logDet)
	return c.ok
}

func (c *cholesky) triangle(data []float64) blas64.Triangular {
	return blas64.Triangular{N: c.dim, Stride: c.dim, Uplo: blas.Upper, Diag: blas.NonUnit, Data: data}
}

func vector(x []float64) blas64.Vector { return blas64.Vector{N: len(x), Inc: 1, Data: x} }

// colour multiplies x by Uᵀ, which turns white noise into noise of covariance A.
func (c *cholesky) colour(x []float64) { blas64.Trmv(blas.Trans, c.triangle(c.upper), vector(x)) }

// whiten undoes colour.
func (c *cholesky) whiten(x []float64) { blas64.Trsv(blas.Trans, c.triangle(c.upper), vector(x)) }

// solve multiplies x by the inverse of A.
func (c *cholesky) solve(x []float64) {
	c.whiten(x)
	blas64.Trsv(blas.NoTrans, c.triangle(c.upper), vector(x))
}

// inverse is the inverse of A, valid until the next factor.
func (c *cholesky) inverse() []float64 {
	if c.hasInverse {
		return c.inverted
	}
	n := c.dim
	if c.inverted == nil {
		c.inverted = make([]float64, n*n)
	}
	clear(c.inverted)
	for i := range n {
		c.inverted[i*n+i] = 1
		c.solve(c.inverted[i*n : (i+1)*n])
	}
	c.hasInverse = true
	return c.inverted
}

func (c *cholesky) check(family, name string, a []float64) error {
	if !c.factor(a) {
		return badParam(family, name, "a symmetric positive-definite matrix", boxMatrix(a, c.dim))
	}
	return nil
}
