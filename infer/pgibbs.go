package infer

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runParticleGibbs runs chains whose every step is a pass of sequential Monte Carlo
// in which one particle repeats the present run. The next run is one of the particles,
// picked by weight and always accepted (Andrieu, Doucet and Holenstein 2010).
func runParticleGibbs(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{pgibbsOnGraph, pgibbsOnEvaluator}.runChains(ctx, q)
}

// pgibbsParticles is the usual number of particles in each pass.
const pgibbsParticles = 32

// pgibbsPlan gives the usual lengths of a chain of passes.
func (q *query) pgibbsPlan() chainPlan {
	const usualPasses = 1000
	return chainPlan{samples: usualPasses, warmup: min(cmp.Or(q.Samples, usualPasses)/10, 200)}
}

func pgibbsOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	// Particles are cheap here, and more of them reach further back into a run.
	const particles = 4 * pgibbsParticles
	filter, plan := incremental.Compile(g, incremental.ScoredChoices).NewFilter(true), q.pgibbsPlan()
	if err := q.alignOnGraph(filter); err != nil {
		return nil, err
	}
	plan.start = func(ctx context.Context, _ int, rng *rand.Rand, t *sink) (stepFunc, error) {
		if err := memory.Reserve(ctx, filter.Memory(particles)); err != nil {
			return nil, err
		}
		first, population, r := filter.NewState(rng), filter.NewParticles(particles, rng), t.Recorder(g)
		if err := start(ctx, first); err != nil {
			return nil, err
		}
		retained := first.Values()
		return func(ctx context.Context, _ bool) error {
			if _, err := runParticles(ctx, population, retained); err != nil {
				return err
			}
			values, err := population.Read(population.Draw())
			if err == nil {
				copy(retained, values)
				r.Record(values)
			}
			return err
		}, nil
	}
	p, err := q.runChains(ctx, plan)
	if err == nil {
		p.detail("particles", particles)
	}
	return p, err
}

func pgibbsOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	plan, aligned := q.pgibbsPlan(), q.align(ctx)
	plan.start = func(ctx context.Context, _ int, rng *rand.Rand, t *sink) (stepFunc, error) {
		s, err := propose.NewState(ctx, rng, q.model)
		if err != nil {
			return nil, err
		}
		c := &conditionalFilter{population: newPopulation(pgibbsParticles / 2), model: q.model, aligned: aligned, rng: rng, retained: appendValues(nil, s)}
		reader := q.newReader(rng, nil)
		return func(ctx context.Context, warm bool) error {
			next, err := c.pass(ctx)
			if err != nil {
				return err
			}
			if warm {
				c.adapt(next.origin == 0)
				return nil
			}
			return next.report(ctx, reader, t)
		}, nil
	}
	return q.runChains(ctx, plan)
}

// A conditionalFilter is sequential Monte Carlo in which particle 0 repeats a
// retained run and always survives. It is also the handler of its particles.
type conditionalFilter struct {
	*population
	model    *interp.Model
	aligned  *alignment
	rng      *rand.Rand
	retained []trace.Value // the choices that particle 0 has yet to repeat
	turn     int           // the particle that is advancing
	points   []float64
	// passes and stays count, in warm-up, the passes with the present number of
	// particles, and those in which the start of the run stayed as it was.
	passes, stays int
}

// adapt doubles the particles, twice at most, if the start of the run mostly stays.
func (c *conditionalFilter) adapt(stayed bool) {
	const window = 40
	if c.passes++; stayed {
		c.stays++
	}
	if c.passes == window {
		if n := len(c.particles); c.stays > window/2 && n <= pgibbsParticles {
			c.population = newPopulation(2 * n)
		}
		c.passes, c.stays = 0, 0
	}
}

// pass runs the filter and retains a particle picked by weight.
func (c *conditionalFilter) pass(ctx context.Context) (*particle, error) {
	c.start(c.model)
	defer c.close()
	for {
		for c.turn = range c.particles {
			p := &c.particles[c.turn]
			gained, err := c.aligned.advance(ctx, c.rng, p.process, interp.ChooseFunc(c.Choose), 1)
			if err != nil {
				return nil, err
			}
			p.logWeight += gained
		}
		_, degenerate, err := c.weigh()
		if err != nil {
			return nil, err
		}
		if c.done() {
			break
		}
		if degenerate {
			c.parents[0] = 0
			c.pickIndependently(c.parents[1:])
			c.descend()
		}
	}
	c.pickIndependently(c.parents[:1])
	next := &c.particles[c.parents[0]]
	c.retained = next.past.inOrder()
	return next, nil
}

// pickIndependently is multinomial resampling, which stays right when one parent is fixed.
func (c *conditionalFilter) pickIndependently(parents []int) {
	c.points = c.points[:0]
	for range parents {
		c.points = append(c.points, c.rng.Float64())
	}
	slices.Sort(c.points)
	pickParents(parents, c.weights, func(i int) float64 { return c.points[i] })
}

func (c *conditionalFilter) Choose(choice *interp.Choice) (v trace.Value, err error) {
	if c.turn == 0 {
		v, c.retained = c.retained[0], c.retained[1:]
	} else if v, err = choice.Sample(); err != nil {
		return nil, err
	}
	p := &c.particles[c.turn]
	p.past = &pastChoice{choice.Site(), v, p.past}
	return v, nil
}
