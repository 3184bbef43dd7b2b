package mixture

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// gaussian is a linear regression with normal noise: the prior of dim coefficients, and perhaps of
// a factor on the precision of every row. A plain cluster mean is the case of one coefficient.
//
// Its statistics are, over rows scaled to unit noise and centred on the prior mean, XᵀX, Xᵀy, and
// with a scale also yᵀy and the number of rows.
type gaussian struct {
	dim       int
	mean      []float64
	precision []float64
	scale     *rate
	// coupled says that the scale multiplies the prior's precision too, which makes it conjugate.
	// If it does not, each table pretends that it does, about that table's likely scale.
	coupled bool

	logDetPrior float64
	// Working space: the posterior precision as LLᵀ, and L⁻¹Xᵀy.
	lower, whitened, sum []float64
}

// newGaussian gives nil unless the precision is positive definite.
func newGaussian(mean, precision []float64, scale *rate, coupled bool) *gaussian {
	dim := len(mean)
	g := &gaussian{dim: dim, mean: mean, precision: precision, scale: scale, coupled: coupled, lower: slices.Clone(precision), whitened: make([]float64, dim)}
	g.sum, g.logDetPrior = make([]float64, g.width()), cholesky(g.lower, dim)
	if !numeric.IsFinite(g.logDetPrior) {
		return nil
	}
	return g
}

func (g *gaussian) width() int {
	if g.scale != nil {
		return g.dim*(g.dim+1) + 2
	}
	return g.dim * (g.dim + 1)
}

// addRow adds to the statistics an observation y of x·coefficients, with unit noise.
func (g *gaussian) addRow(stats, x []float64, y float64) {
	y -= floats.Dot(x, g.mean)
	for i, xi := range x {
		floats.AddScaled(stats[i*g.dim:(i+1)*g.dim], xi, x)
		stats[g.dim*g.dim+i] += xi * y
	}
	if g.scale != nil {
		stats[len(stats)-2] += y * y
		stats[len(stats)-1]++
	}
}

// solve fills the working space, with the prior's precision multiplied by weight. It gives the log
// of the ratio of the determinants, and the sum of squares that the coefficients explain.
func (g *gaussian) solve(stats []float64, weight float64) (logRatio, explained float64) {
	n := g.dim
	floats.AddScaledTo(g.lower, stats[:n*n], weight, g.precision)
	logRatio = cholesky(g.lower, n) - g.logDetPrior
	if weight != 1 {
		logRatio -= float64(n) * math.Log(weight)
	}
	copy(g.whitened, stats[n*n:])
	forward(g.lower, g.whitened)
	return logRatio, floats.Dot(g.whitened, g.whitened)
}

// settle is solve for the posterior. It gives the statistics of the scale too.
func (g *gaussian) settle(stats []float64) (logRatio, explained float64, ofScale [2]float64) {
	const nearlyFlat = 1e-4
	if g.scale == nil {
		logRatio, explained = g.solve(stats, 1)
		return logRatio, explained, ofScale
	}
	squares, rows, weight := stats[len(stats)-2], stats[len(stats)-1], 1.0
	if !g.coupled {
		_, explained = g.solve(stats, nearlyFlat*g.scale.b/g.scale.a)
		weight = (g.scale.b + max(squares-explained, 0)/2) / (g.scale.a + max(rows-float64(g.dim), 0)/2)
	}
	logRatio, explained = g.solve(stats, weight)
	return logRatio, explained, [2]float64{rows / 2, max(squares-explained, 0) / 2}
}

func (g *gaussian) logMarginal(stats []float64) float64 {
	logRatio, explained, ofScale := g.settle(stats)
	if g.scale == nil {
		return (explained - logRatio) / 2
	}
	return g.scale.logMarginal(ofScale[:]) - logRatio/2
}

func (g *gaussian) gain(stats, more []float64) float64 {
	if g.dim == 1 && g.scale == nil { // the commonest case, without the matrices
		before, pull := g.precision[0]+max(stats[0], 0), stats[1]+more[1]
		after := before + more[0]
		return (pull*pull/after - stats[1]*stats[1]/before + math.Log(before/after)) / 2
	}
	return g.logMarginal(floats.AddTo(g.sum, stats, more)) - g.logMarginal(stats)
}

func (g *gaussian) draw(rng *rand.Rand, stats []float64) []float64 {
	_, _, ofScale := g.settle(stats)
	n, factor := g.dim, 1.0
	if g.scale != nil {
		factor = g.scale.drawQuantity(rng, ofScale[:])
	}
	x := make([]float64, n)
	for i := n - 1; i >= 0; i-- {
		x[i] = g.whitened[i] + rng.NormFloat64()/math.Sqrt(factor)
		for j := i + 1; j < n; j++ {
			x[i] -= g.lower[j*n+i] * x[j]
		}
		x[i] /= g.lower[i*n+i]
	}
	if floats.Add(x, g.mean); g.scale != nil {
		x = append(x, g.scale.link.inverse(factor))
	}
	return x
}

func (g *gaussian) logPosterior(stats, x []float64) (sum float64) {
	_, _, ofScale := g.settle(stats)
	n, logFactor := g.dim, 0.0
	if g.scale != nil {
		sum, logFactor = g.scale.logPosterior(ofScale[:], x[n:]), g.scale.link.log(x[n])
	}
	for i := range n {
		z := -g.whitened[i]
		for j := i; j < n; j++ {
			z += g.lower[j*n+i] * (x[j] - g.mean[j])
		}
		sum += math.Log(g.lower[i*n+i]) + (logFactor-math.Log(2*math.Pi)-z*z*math.Exp(logFactor))/2
	}
	return sum
}

// cholesky overwrites the lower triangle of a with its factor, and gives the log determinant. These
// matrices are mostly 1 by 1 or 2 by 2, where a call of LAPACK would cost far more than the work.
func cholesky(a []float64, n int) (logDet float64) {
	for i := range n {
		for j := range i + 1 {
			x := a[i*n+j]
			for k := range j {
				x -= a[i*n+k] * a[j*n+k]
			}
			if j < i {
				a[i*n+j] = x / a[j*n+j]
			} else {
				a[i*n+i], logDet = math.Sqrt(x), logDet+math.Log(x)
			}
		}
	}
	return logDet
}

// forward multiplies x by the inverse of a factor.
func forward(lower, x []float64) {
	n := len(x)
	for i := range x {
		for k := range i {
			x[i] -= lower[i*n+k] * x[k]
		}
		x[i] /= lower[i*n+i]
	}
}
