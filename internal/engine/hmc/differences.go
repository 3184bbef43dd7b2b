package hmc

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A surface is the log density of a state as a function of some continuous choices. It works on
// any program, since it finds the gradient by differences, each of which costs one update.
//
// That leaves the moves exact. Leapfrog steps are reversible and keep volume under any force that
// depends on the position alone, and their end is judged by the true density (Neal 2011).
type surface struct {
	ctx    context.Context
	state  propose.State
	steady *Steady
	axes   []axis
	dim    int
	level  float64 // the state's log density, over that at the start
	moved  bool
	err    error
}

// An axis gives one choice its coordinates.
type axis struct {
	frame
	choice      int
	address     trace.Address
	start       trace.Value
	transform   transform.Transform
	first, last int
	value       []float64
}

// A frame is what decides a choice's transform.
type frame struct {
	shape  transform.Shape
	bounds transform.Bounds
}

func newSurface(ctx context.Context, rng *rand.Rand, s propose.State, choices []int) *surface {
	f := &surface{ctx: ctx, state: s, steady: NewSteady(s, rng)}
	for _, i := range choices {
		c := s.Choice(i)
		f.axes = append(f.axes, axis{choice: i, address: c.Address, start: c.Value, value: transform.Flatten(nil, c.Value)})
	}
	for i, frame := range f.frames() {
		a := &f.axes[i]
		a.frame, a.transform = frame, frame.shape.Transform(frame.bounds)
		a.first, a.last = f.dim, f.dim+a.transform.Len()
		f.dim = a.last
	}
	return f
}

// frames reads the frames at the present run. A bound that moves with the other choices would not
// hold along a trajectory, so its choice is left unbounded, and a step outside is refused.
func (f *surface) frames() []frame {
	frames, anyRandom := make([]frame, len(f.axes)), false
	for i, a := range f.axes {
		var random bool
		frames[i], random = frameOf(f.state.Distribution(a.choice), f.state.Value(a.choice))
		anyRandom = anyRandom || random
	}
	for i := 0; anyRandom && len(f.axes) > 1 && i < len(f.axes); i++ {
		x, isReal := f.state.Value(f.axes[i].choice).(float64)
		if !isReal || !f.set(f.axes[i].choice, x+1e-9*math.Abs(x)) {
			continue
		}
		for j, a := range f.axes {
			if frames[j].bounds == transform.Unbounded() {
				continue
			}
			if nudged, _ := frameOf(f.state.Distribution(a.choice), f.state.Value(a.choice)); nudged != frames[j] {
				frames[j].bounds = transform.Unbounded()
			}
		}
		f.state.Reject()
	}
	return frames
}

func frameOf(d dist.Distribution, v trace.Value) (_ frame, byParameter bool) {
	shape, _ := transform.ShapeOf(d, v)
	family, params := transform.Unboxed(d)
	if family == nil || family.Domain != dist.Real {
		return frame{shape, transform.Unbounded()}, false
	}
	return frame{shape, transform.Bounds{Low: family.Low.At(params), High: family.High.At(params)}}, family.Low.Param >= 0 || family.High.Param >= 0
}

func (f *surface) set(i int, v trace.Value) bool {
	_, ok, err := f.steady.Set(f.ctx, i, v)
	f.err = cmp.Or(f.err, err)
	return ok
}

func (f *surface) Dim() int  { return f.dim }
func (f *surface) Work() int { return f.dim }

// position gives the coordinates of the start.
func (f *surface) position() []float64 {
	x := make([]float64, f.dim)
	for _, a := range f.axes {
		a.transform.Unconstrain(transform.Flatten(nil, a.start), x[a.first:a.last], a.bounds)
	}
	return x
}

// at gives the choice's value at the coordinates, or nil if they overflow.
func (a *axis) at(x []float64) (v trace.Value, logJacobian float64) {
	logJacobian = a.transform.Constrain(x[a.first:a.last], a.value, a.bounds)
	if !numeric.IsFinite(logJacobian) || slices.ContainsFunc(a.value, func(x float64) bool { return !numeric.IsFinite(x) }) {
		return nil, 0
	}
	return a.shape.Box(a.value), logJacobian
}

// goTo moves the state to x, if that is possible.
func (f *surface) goTo(x []float64) (logDensity float64) {
	changes := trace.New()
	for i := range f.axes {
		v, logJacobian := f.axes[i].at(x)
		if v == nil || f.err != nil {
			return math.Inf(-1)
		}
		changes.Set(f.axes[i].address, v)
		logDensity += logJacobian
	}
	weight, ok, err := f.steady.Update(f.ctx, changes)
	if f.err = err; !ok {
		return math.Inf(-1)
	}
	f.state.Accept()
	f.level, f.moved = f.level+weight, true
	return f.level + logDensity
}

// goBack returns the state to its start, even if the move was cancelled.
func (f *surface) goBack() error {
	if !f.moved {
		return f.err
	}
	changes := trace.New()
	for _, a := range f.axes {
		changes.Set(a.address, a.start)
	}
	_, err := f.state.Update(context.WithoutCancel(f.ctx), f.steady.rng, changes)
	if err == nil {
		f.state.Accept()
	}
	return cmp.Or(f.err, err)
}

// slope gives the derivative in coordinate j of an axis, by a step of about h. The state must be at x.
func (f *surface) slope(a *axis, x []float64, j int, h float64) float64 {
	here := x[j]
	defer func() { x[j] = here }()
	_, logJacobian := a.at(x)
	h = max(h, 1e-12*math.Abs(here))
	for _, step := range []float64{h, -h} {
		x[j] = here + step
		v, nudged := a.at(x)
		if v == nil || f.err != nil {
			continue
		}
		weight, ok, err := f.steady.Set(f.ctx, a.choice, v)
		if f.err = err; ok {
			f.state.Reject()
			return (weight + nudged - logJacobian) / (x[j] - here)
		}
	}
	return 0
}

// A scaledSurface is a surface with the usual scale of each coordinate, by which it sizes its differences.
type scaledSurface struct {
	*surface
	scales []float64
}

func (f scaledSurface) LogDensity(x, grad []float64) float64 {
	const step = 1e-5
	logDensity := f.goTo(x)
	for i := 0; i < len(f.axes) && numeric.IsFinite(logDensity); i++ {
		for a, j := &f.axes[i], f.axes[i].first; j < a.last; j++ {
			grad[j] = f.slope(a, x, j, step*f.scales[j])
		}
	}
	return logDensity
}
