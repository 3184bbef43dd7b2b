package dist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The process of normal vectors whose mean and covariance are both integrated out. Its parameters
// are laid out as count, df, the mean, and the scale matrix row by row.

const normalInverseWishart = "normal_inverse_wishart_process"

func readWishartPrior(args []trace.Value) ([]float64, error) {
	const name = normalInverseWishart
	mean, err := numbersParam(name, "mean", args[0])
	if err != nil {
		return nil, err
	}
	weight, df := numberOrNaN(args[1]), numberOrNaN(args[2])
	scale, dim, ok := squareMatrix(args[3])
	switch {
	case !isPositive(weight):
		return nil, badParam(name, "count", positive, args[1])
	case !isPositive(df - float64(len(mean)-1)):
		return nil, badParam(name, "df", fmt.Sprintf("a finite number above %d, one less than the length of mean", len(mean)-1), args[2])
	case !ok || dim != len(mean):
		return nil, badParam(name, "scale", fmt.Sprintf("%[1]d by %[1]d to match mean", len(mean)), args[3])
	}
	if err := checkItems(name, "mean", finite, mean); err != nil {
		return nil, err
	}
	factor := newCholesky(dim)
	return slices.Concat([]float64{weight, df}, mean, scale), factor.check(name, "scale", scale)
}

func splitWishartPrior(p []float64) (mean, scale []float64) {
	dim := int(math.Sqrt(float64(len(p) - 2))) // of dim + dim², which is below (dim+1)²
	return p[2 : 2+dim], p[2+dim:]
}

func boxWishartPrior(p []float64) []trace.Value {
	mean, scale := splitWishartPrior(slices.Clone(p))
	return []trace.Value{trace.FloatSeq(mean), p[0], p[1], boxMatrix(scale, len(mean))}
}

func updateWishartPrior(p, x []float64) {
	mean, scale := splitWishartPrior(p)
	gap := floats.SubTo(make([]float64, len(x)), x, mean)
	for i := range scale {
		scale[i] += gap[i/len(x)] * gap[i%len(x)] * (p[0] / (p[0] + 1))
	}
	floats.AddScaled(mean, 1/(p[0]+1), gap)
	p[0]++
	p[1]++
}

// multivariateT is mean + stretch × z / √(χ²/df), where z is normal with the factored covariance.
type multivariateT struct {
	df, stretch float64
	mean        []float64
	factor      cholesky
}

func wishartPredictive(p []float64) (Distribution, error) {
	mean, scale := splitWishartPrior(p)
	df := p[1] - float64(len(mean)-1)
	d := &multivariateT{df, math.Sqrt((1 + 1/p[0]) / df), mean, newCholesky(len(mean))}
	return d, d.factor.check(normalInverseWishart, "scale", scale)
}

func (d *multivariateT) Rand(rng *rand.Rand) trace.Value {
	x := make([]float64, len(d.mean))
	for i := range x {
		x[i] = rng.NormFloat64()
	}
	d.factor.colour(x)
	floats.Scale(d.stretch*math.Sqrt(d.df/2/max(drawGamma(rng, d.df/2), tiny)), x)
	floats.Add(x, d.mean)
	return trace.FloatSeq(x)
}

func (d *multivariateT) LogProb(v trace.Value) float64 {
	x, _ := numbers(v)
	if len(x) != len(d.mean) {
		return impossible()
	}
	z := floats.SubTo(make([]float64, len(x)), x, d.mean)
	d.factor.whiten(z)
	dim, spread := float64(len(x)), d.df*d.stretch*d.stretch
	return score(numeric.LogGamma((d.df+dim)/2) - numeric.LogGamma(d.df/2) - dim/2*math.Log(spread*math.Pi) - d.factor.logDet/2 -
		(d.df+dim)/2*math.Log1p(floats.Dot(z, z)/spread))
}
