package infer

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/hmc"
	"github.com/metaprobgo/metaprob-go/internal/numeric/scale"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// EllipticalSlice moves all the selected normal and multivariate normal choices at once, by
// elliptical slice sampling (Murray, Adams and MacKay 2010). It needs no gradient and no tuning, and
// suits a strong prior under a weak likelihood. The choices may depend on each other, as the steps
// of a random walk do: the ellipse lies in their standardised noise. It does not change which choices
// a run makes.
func (sel Selection) EllipticalSlice() Kernel {
	normals := kind{"an elliptical slice needs a normal or multivariate_normal choice", isNormal}
	return sel.kernel(normals, func(ctx context.Context, rng *rand.Rand, s propose.State, list lister) error {
		const mostShrinks = 100
		e := newEllipse(rng, s, list)
		if len(e.choices) == 0 {
			return nil
		}
		height := -rng.ExpFloat64()
		angle := 2 * math.Pi * rng.Float64()
		low, high := angle-2*math.Pi, angle
		for range mostShrinks {
			logLikelihood, ok, err := e.propose(ctx, angle)
			if err != nil {
				return err
			}
			if ok && logLikelihood > height {
				s.Accept()
				return nil
			}
			if s.Reject(); angle < 0 {
				low = angle
			} else {
				high = angle
			}
			angle = low + (high-low)*rng.Float64()
		}
		return nil
	})
}

func isNormal(d dist.Distribution, _ trace.Value) bool {
	family, _ := transform.Unboxed(d)
	return family != nil && (family.Domain == dist.Vector || traits.Of(family.Scalar).Form == traits.Normal)
}

// A gaussian turns standard noise into the value of a normal choice.
type gaussian struct {
	shape  transform.Shape
	params []float64
	mean   []float64
	scale  scale.Scale
}

func gaussianOf(d dist.Distribution, dim int) (g gaussian, ok bool) {
	if !isNormal(d, nil) {
		return g, false
	}
	family, params := transform.Unboxed(d)
	if family.Domain == dist.Real {
		return gaussian{transform.Shape{}, params, params[:1], scale.Scale{Diagonal: params[1:2]}}, dim == 1
	}
	if len(params) != dim+dim*dim {
		return g, false
	}
	g = gaussian{shape: transform.Shape{Domain: dist.Vector, Dim: dim}, params: params, mean: params[:dim]}
	g.scale, ok = scale.OfCovariance(mat.NewSymDense(dim, params[dim:]))
	return g, ok
}

func (g gaussian) colour(noise []float64) trace.Value {
	x := slices.Clone(g.mean)
	g.scale.AddTo(x, 1, noise)
	return g.shape.Box(x)
}

// whiten undoes colour, in place.
func (g gaussian) whiten(x []float64) []float64 {
	for i := range x {
		row := g.scale.Row(i)
		x[i] = (x[i] - g.mean[i] - floats.Dot(row, x[:len(row)])) / g.scale.Diagonal[i]
	}
	return x
}

// An ellipse passes through the noise of the present run, at the angle 0, and through fresh noise.
type ellipse struct {
	state    propose.State
	steady   *hmc.Steady
	list     lister
	choices  []int
	normals  []normalChoice
	logPrior float64 // of those choices, at the start
	rng      *rand.Rand
	linked   bool // some of them depend on others
}

type normalChoice struct {
	gaussian
	address             trace.Address
	noise, fresh, there []float64
}

func newEllipse(rng *rand.Rand, s propose.State, list lister) *ellipse {
	e := &ellipse{state: s, steady: hmc.NewSteady(s, rng), list: list, choices: list(s), rng: rng}
	for _, i := range e.choices {
		c := s.Choice(i)
		x := transform.Flatten(nil, c.Value)
		g, ok := gaussianOf(s.Distribution(i), len(x))
		if !ok {
			return new(ellipse)
		}
		n := normalChoice{g, c.Address, g.whiten(x), make([]float64, len(x)), make([]float64, len(x))}
		for j := range x {
			n.fresh[j] = rng.NormFloat64()
		}
		e.normals, e.logPrior = append(e.normals, n), e.logPrior+c.LogDensity
	}
	return e
}

// propose leaves the run at an angle pending, if it is possible, and gives the change in the log
// density of all but the selected choices.
func (e *ellipse) propose(ctx context.Context, angle float64) (logLikelihood float64, ok bool, err error) {
	sin, cos := math.Sincos(angle)
	changes := trace.New()
	for _, n := range e.normals {
		floats.AddScaled(floats.ScaleTo(n.there, cos, n.noise), sin, n.fresh)
		changes.Set(n.address, n.colour(n.there))
	}
	weight, alone := 0.0, len(e.normals) == 1
	if !e.linked {
		if weight, ok, err = e.steady.Update(ctx, changes); err != nil || !ok && alone {
			return 0, false, err
		}
		if e.linked = ok && !alone && !e.sameParameters(); e.linked {
			e.state.Reject()
		}
	}
	if e.linked || !ok {
		if changes, err = e.byRun(ctx); changes == nil {
			return 0, false, err
		}
		if weight, ok, err = e.steady.Update(ctx, changes); !ok {
			return 0, false, err
		}
	}
	for _, i := range e.choices {
		weight -= e.state.Choice(i).LogDensity
	}
	return weight + e.logPrior, slices.Equal(e.list(e.state), e.choices), nil
}

func (e *ellipse) sameParameters() bool {
	for k, i := range e.choices {
		if _, params := transform.Unboxed(e.state.Distribution(i)); !slices.Equal(params, e.normals[k].params) {
			return false
		}
	}
	return true
}

// byRun finds the values by running the model, so that each choice has its new parameters when its
// noise is coloured. It gives nil if that run is impossible or makes other choices.
func (e *ellipse) byRun(ctx context.Context) (*trace.Trace, error) {
	model := stateModel(e.state)
	if model == nil && e.linked {
		return nil, errors.New("an elliptical slice of choices that depend on each other needs a state from NewState; select one at a time")
	} else if model == nil {
		return nil, nil
	}
	changes := trace.New()
	colour := interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		address := c.Site().Address()
		i, found := e.state.Find(address)
		if !found {
			return nil, interp.ErrImpossible
		}
		k, selected := slices.BinarySearch(e.choices, i)
		if !selected {
			return e.state.Value(i), nil
		}
		g, ok := gaussianOf(c.Distribution(), len(e.normals[k].there))
		if !ok {
			return nil, interp.ErrImpossible
		}
		v := g.colour(e.normals[k].there)
		changes.Set(address, v)
		return v, nil
	})
	if result, err := model.Runner(e.rng).Run(ctx, colour); err != nil || math.IsInf(result.Score, -1) {
		return nil, ctx.Err()
	}
	return changes, nil
}
