package dist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	arrays "github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An ofArrays is a distribution whose values are arrays.
type ofArrays struct {
	density    arrays.Density
	params     [][]float64
	shape      arrays.Shape
	continuous bool
}

func (d *ofArrays) frame(x []float64) *arrays.Frame {
	return &arrays.Frame{In: append(slices.Clip(d.params), x), Out: make([]float64, 1)}
}

func (d *ofArrays) Elements() (shape arrays.Shape, continuous bool) { return d.shape, d.continuous }

func (d *ofArrays) Rand(rng *rand.Rand) trace.Value {
	x := make([]float64, d.shape.Size())
	d.density.Rand(rng, d.frame(x))
	return arrays.Box(d.shape, x)
}

func (d *ofArrays) LogProb(v trace.Value) float64 {
	shape, x, err := arrays.Read(v)
	if err != nil || !slices.Equal(shape, d.shape) {
		return impossible()
	}
	f := d.frame(x)
	d.density.Forward(f)
	return f.Out[0]
}

// EachLogProb visits the elements of a possible value, and reports false unless they are independent.
func (d *ofArrays) EachLogProb(v trace.Value, visit func(x, logProb float64)) bool {
	each, independent := d.density.(*arrays.Independent)
	shape, x, err := arrays.Read(v)
	if !independent || err != nil || !slices.Equal(shape, d.shape) {
		return false
	}
	each.Each(d.frame(x), func(i int, p []float64) bool {
		visit(x[i], each.Family.LogProb(x[i], p))
		return true
	})
	return true
}

// newElementwise makes the distribution that draws once for each element of some parameters, of
// which at least one is an array.
func newElementwise(f *Family, args []trace.Value) (Distribution, error) {
	if err := checkArity(f.Name, args, len(f.Params), len(f.Params)); err != nil {
		return nil, err
	}
	shapes, params := make([]arrays.Shape, len(args)), make([][]float64, len(args))
	for i, arg := range args {
		var err error
		if shapes[i], params[i], err = arrays.Read(arg); err != nil {
			return nil, fmt.Errorf("%s: %s: %w", f.Name, f.Params[i], err)
		}
	}
	density, err := arrays.NewIndependent(f.Scalar, shapes...)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", f.Name, err)
	}
	d := &ofArrays{density, params, density.To, f.Domain.Continuous()}
	if last := arrays.Of(args[len(args)-1]); last != nil && last.LogOdds != nil && traits.Of(f.Scalar).InLogs != nil {
		density.Family, params[len(args)-1] = &byLogOdds{f.Scalar, traits.Of(f.Scalar)}, last.LogOdds
	}
	if err := density.Check(d.frame(nil)); err != nil {
		return nil, err
	}
	return d, nil
}

// byLogOdds is a family of trials whose last parameter is the log odds of success.
type byLogOdds struct {
	Scalar
	traits traits.Traits
}

func (d *byLogOdds) Traits() traits.Traits {
	return traits.Traits{Form: d.traits.Form, ByLogOdds: true}
}

func (d *byLogOdds) Check(p []float64) error {
	if len(p) == 1 && numeric.IsFinite(p[0]) {
		return nil
	}
	return d.Scalar.Check(withProbability(p))
}

func (d *byLogOdds) Rand(rng *rand.Rand, p []float64) float64 {
	return d.Scalar.Rand(rng, withProbability(p))
}

func (d *byLogOdds) LogProb(x float64, p []float64) float64 {
	z := p[len(p)-1]
	shared := math.Log1p(math.Exp(-math.Abs(z)))
	logProb, _ := d.traits.InLogs(x, p[0], min(z, 0)-shared, min(-z, 0)-shared)
	return logProb
}

// withProbability gives the parameters with a probability that is 0 only if the log odds say so.
func withProbability(p []float64) []float64 {
	q, last := slices.Clone(p), len(p)-1
	if q[last] = 1 / (1 + math.Exp(-p[last])); !math.IsInf(p[last], -1) {
		q[last] = max(q[last], tiny)
	}
	return q
}

// An asArray is a distribution of vectors that draws them as arrays.
type asArray struct{ *array }

func (d asArray) Elements() (shape arrays.Shape, continuous bool) { return arrays.Shape{d.dim}, true }

func (d asArray) Rand(rng *rand.Rand) trace.Value { return arrays.From(d.array.Rand(rng)) }

// correlated is the unboxed form of the normal distribution that is given by a Cholesky factor.
type correlated struct {
	arrays.Correlated
	frame arrays.Frame
}

func multivariateNormalCholeskyFamily() *Family {
	f := arrayFamily("multivariate_normal_cholesky", Vector, func(dim int) Array {
		return &correlated{arrays.Correlated{N: dim}, arrays.Frame{
			In: make([][]float64, 3), Out: []float64{0}, DIn: make([][]float64, 3), DOut: []float64{1}}}
	}, "mean", "factor")
	f.New = func(args []trace.Value) (Distribution, error) {
		mean, factor, err := meanAndMatrix(f, args)
		if err != nil {
			return nil, err
		}
		d := &ofArrays{arrays.Correlated{N: len(mean)}, [][]float64{mean, factor}, arrays.Shape{len(mean)}, true}
		if err := d.density.Check(d.frame(nil)); err != nil {
			return nil, err
		}
		return d, nil
	}
	return f
}

func (*correlated) Traits() traits.Traits { return traits.Traits{Form: traits.CholeskyNormal} }

func (d *correlated) Len() (value, params int) { return d.N, d.N + d.N*d.N }

func (d *correlated) at(x, p []float64) *arrays.Frame {
	d.frame.In[0], d.frame.In[1], d.frame.In[2] = p[:d.N], p[d.N:], x
	return &d.frame
}

func (d *correlated) Check(p []float64) error { return d.Correlated.Check(d.at(nil, p)) }

func (d *correlated) Rand(rng *rand.Rand, x, p []float64) { d.Correlated.Rand(rng, d.at(x, p)) }

func (d *correlated) LogProb(x, p []float64) float64 {
	d.Forward(d.at(x, p))
	return d.frame.Out[0]
}

func (d *correlated) Grad(x, p, dx, dp []float64) float64 {
	logProb := d.LogProb(x, p)
	clear(dx)
	clear(dp)
	d.frame.DIn[0], d.frame.DIn[1], d.frame.DIn[2] = dp[:d.N], dp[d.N:], dx
	d.Backward(&d.frame)
	return logProb
}
