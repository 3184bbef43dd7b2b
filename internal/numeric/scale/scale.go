// Package scale holds the linear change of variables that whitens a posterior:
// a sampler's metric, an optimiser's preconditioner, a Gaussian's Cholesky factor.
package scale

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A Scale is a lower-triangular matrix L with a positive diagonal. It takes white
// noise to noise of covariance L Lᵀ.
type Scale struct {
	Diagonal []float64
	// Below holds the entries under the diagonal, row by row. It is nil if all are zero.
	Below []float64
}

// Uniform returns size times the identity.
func Uniform(dim int, size float64) Scale {
	return Scale{Diagonal: slices.Repeat([]float64{size}, dim)}
}

// OfCovariance returns the Cholesky factor, if there is one.
func OfCovariance(covariance mat.Symmetric) (s Scale, ok bool) {
	var cholesky mat.Cholesky
	if !cholesky.Factorize(covariance) {
		return s, false
	}
	n, upper := covariance.SymmetricDim(), cholesky.RawU()
	s = Scale{make([]float64, n), make([]float64, n*(n-1)/2)}
	for i := range n {
		s.Diagonal[i] = upper.At(i, i)
		for j := range i {
			s.Row(i)[j] = upper.At(j, i)
		}
	}
	return s, s.Valid()
}

// Valid reports whether the entries are finite and the diagonal positive.
func (s Scale) Valid() bool {
	sum := s.LogDet() + floats.Sum(s.Below)
	return numeric.IsFinite(sum)
}

// Row returns the entries of row i left of the diagonal, or nil for a diagonal Scale.
func (s Scale) Row(i int) []float64 {
	if s.Below == nil {
		return nil
	}
	return s.Below[i*(i-1)/2:][:i]
}

// LogDet returns the logarithm of the determinant.
func (s Scale) LogDet() (sum float64) {
	for _, d := range s.Diagonal {
		sum += math.Log(d)
	}
	return sum
}

// SD returns the standard deviation of coordinate i.
func (s Scale) SD(i int) float64 { return math.Hypot(s.Diagonal[i], floats.Norm(s.Row(i), 2)) }

// longRow is the length from which a vector loop repays its call.
const longRow = 8

// AddTo adds step times L z to x.
func (s Scale) AddTo(x []float64, step float64, z []float64) {
	if s.Below == nil {
		x, z = x[:len(s.Diagonal)], z[:len(s.Diagonal)]
		for i, d := range s.Diagonal {
			x[i] += step * (d * z[i])
		}
		return
	}
	for i, d := range s.Diagonal {
		sum := d * z[i]
		if row := s.Row(i); len(row) >= longRow {
			sum += vector.Dot(row, z)
		} else {
			for j, l := range row {
				sum += l * z[j]
			}
		}
		x[i] += step * sum
	}
}

// Pull sets white to Lᵀ grad, which is a gradient in the whitened variables.
func (s Scale) Pull(white, grad []float64) {
	if s.Below == nil {
		vector.Mul(white[:len(s.Diagonal)], s.Diagonal, grad)
		return
	}
	for i, d := range s.Diagonal {
		g := grad[i]
		white[i] = d * g
		if row := s.Row(i); len(row) >= longRow {
			vector.AddScaled(white[:i], g, row)
		} else {
			for j, l := range row {
				white[j] += l * g
			}
		}
	}
}

// Times returns the product of s and t.
func (s Scale) Times(t Scale) Scale {
	n := len(s.Diagonal)
	product := Scale{Diagonal: floats.MulTo(make([]float64, n), s.Diagonal, t.Diagonal)}
	if s.Below == nil && t.Below == nil {
		return product
	}
	product.Below = make([]float64, n*(n-1)/2)
	for i := range n {
		row := product.Row(i)
		add := func(l float64, k int) { floats.AddScaled(row[:len(t.Row(k))], l, t.Row(k)) }
		add(s.Diagonal[i], i)
		for k, l := range s.Row(i) {
			row[k] += l * t.Diagonal[k]
			add(l, k)
		}
	}
	return product
}

// MapSpectrum applies f to the eigenvalues of a. It returns nil if it finds none.
func MapSpectrum(a mat.Symmetric, f func(float64) float64) *mat.SymDense {
	var eigen mat.EigenSym
	if size := mat.Norm(a, 1); !numeric.IsFinite(size) || !eigen.Factorize(a, true) {
		return nil
	}
	var vectors mat.Dense
	eigen.VectorsTo(&vectors)
	mapped := mat.NewSymDense(a.SymmetricDim(), nil)
	for i, value := range eigen.Values(nil) {
		mapped.SymRankOne(mapped, f(value), vectors.ColView(i))
	}
	return mapped
}
