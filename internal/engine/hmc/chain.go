package hmc

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/engine/gibbs"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/propose"
)

// ErrNoGradient says that no chain can start, although the model has possible runs.
var ErrNoGradient = errors.New("the density has no finite gradient at the possible runs that were found")

// Dynamics is what the Hamiltonian chains on one graph share.
type Dynamics struct {
	g        *graph.Graph
	Density  *gradient.Density // only cloned
	Settings Settings
	Sweeps   *gibbs.Plan // nil without discrete choices
}

// NewDynamics prepares chains on a graph.
func NewDynamics(g *graph.Graph, options gradient.Options, settings Settings) *Dynamics {
	d := &Dynamics{g: g, Density: gradient.New(g, options), Settings: settings}
	_, d.Settings.Rough = d.Density.Discontinuity()
	if len(d.Density.Discrete()) > 0 {
		d.Sweeps = gibbs.NewDiscretePlan(g)
	}
	return d
}

// A Chain is one chain, with counts of what happened after warm-up.
type Chain struct {
	rng           *rand.Rand
	Density       *gradient.Density
	Sampler       *Sampler
	sweeper       *gibbs.Sampler
	x             []float64
	before, after []float64 // the run, around a sweep

	Draws, Leapfrogs, Diverged, Exhausted int
	Failure                               error // the first that blocked a trajectory
	probed                                int   // blocked trajectories searched for one
}

// Start makes a chain at some possible run.
func (d *Dynamics) Start(ctx context.Context, rng *rand.Rand) (*Chain, error) {
	return d.StartAt(ctx, rng, nil)
}

// StartAt makes a chain at a run, given by node, or if that is nil at any.
func (d *Dynamics) StartAt(ctx context.Context, rng *rand.Rand, run []float64) (_ *Chain, err error) {
	var density *gradient.Density
	var x []float64
	if run == nil {
		if density, x, err = StartingPoint(ctx, rng, d.g, d.Density); err != nil {
			return nil, err
		}
	} else {
		density, x = d.Density.Clone(), make([]float64, d.Density.Dim())
		if density.Load(rng, run, x); math.IsInf(density.LogDensity(x, make([]float64, len(x))), -1) {
			return nil, errors.New("the density has no finite gradient at the starting values; move them off the edge of their support")
		}
	}
	c := &Chain{rng: rng, Density: density, Sampler: New(density, d.Settings), x: x}
	if d.Sweeps != nil {
		c.sweeper = d.Sweeps.NewSampler(rng)
	}
	c.Sampler.MoveTo(x)
	return c, nil
}

// WarmChain starts a chain and takes it through its warm-up.
func (d *Dynamics) WarmChain(ctx context.Context, rng *rand.Rand) (*Chain, error) {
	chain, err := d.Start(ctx, rng)
	for i := 0; i < d.Settings.Warmup && err == nil; i++ {
		err = chain.Step(ctx, true)
	}
	return chain, err
}

// StartingPoint clones a density and finds a point where it is finite. If guessing
// fails it turns to particles, which can meet many conditions one after another.
func StartingPoint(ctx context.Context, rng *rand.Rand, g *graph.Graph, shared *gradient.Density) (*gradient.Density, []float64, error) {
	density, x := shared.Clone(), make([]float64, shared.Dim())
	if err := density.Start(ctx, rng, x); !errors.Is(err, gradient.ErrNoStart) {
		return density, x, err
	}
	if g.Size() > g.Len() { // particles cannot run on whole arrays
		return nil, nil, propose.ErrNoRun
	}
	state := incremental.Compile(g, incremental.AllChoices).NewState(rng)
	if found, err := state.Start(ctx); !found {
		return nil, nil, cmp.Or(err, propose.ErrNoRun)
	}
	density.Load(rng, state.Values(), x)
	if math.IsInf(density.LogDensity(x, make([]float64, len(x))), -1) {
		return nil, nil, ErrNoGradient
	}
	return density, x, nil
}

// Step sweeps over the discrete choices, and then moves the continuous ones.
func (c *Chain) Step(ctx context.Context, warm bool) error {
	if c.sweeper != nil {
		if err := c.sweep(ctx, warm); err != nil {
			return err
		}
	}
	if len(c.x) == 0 {
		return nil
	}
	t := c.Sampler.Step(ctx, c.rng)
	if err := ctx.Err(); err != nil || warm {
		return err
	}
	c.Draws++
	c.Leapfrogs += t.Leapfrogs
	if t.Exhausted {
		c.Exhausted++
	}
	if t.Diverged {
		c.Diverged++
	}
	if t.Blocked && c.Failure == nil && c.probed < 100 {
		c.Failure, c.probed = c.Density.Failure(c.Sampler.Failed), c.probed+1
	}
	return nil
}

// sweep updates the discrete choices. The coordinates may then stand for other
// values, since bounds and branches can depend on those, and are worked out afresh.
func (c *Chain) sweep(ctx context.Context, warm bool) error {
	run, err := c.Density.Run(c.rng, c.Sampler.Position())
	if err != nil {
		return err
	}
	c.before, c.after = append(c.before[:0], run...), append(c.after[:0], run...)
	if err := c.sweeper.SweepFrom(ctx, c.after, warm); err != nil {
		return err
	}
	if c.Density.Load(c.rng, c.after, c.x); !c.Sampler.MoveTo(c.x) {
		// The new run is too near an edge of its support for coordinates to hold it.
		c.Density.Load(c.rng, c.before, c.x)
		c.Sampler.MoveTo(c.x)
	}
	return nil
}
