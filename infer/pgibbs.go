package infer

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runParticleGibbs runs chains whose every step is a pass of sequential Monte Carlo
// in which one particle repeats the present run. The next run is one of the particles,
// picked by weight and always accepted (Andrieu, Doucet and Holenstein 2010). On the
// way an ancestorSampler joins the rest of the present run to other particles' pasts.
func runParticleGibbs(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{pgibbsOnGraph, pgibbsOnEvaluator}.runChains(ctx, q)
}

const (
	pgibbsParticles = 32 // the usual number in each pass
	// Fewer particles than this are resampled at every stop, since half of their number is hardly ever reached.
	fewParticles = 5
)

// pgibbsPlan gives the usual lengths of a chain of passes.
func (q *query) pgibbsPlan() chainPlan {
	const usualPasses = 1000
	return chainPlan{samples: usualPasses, warmup: min(cmp.Or(q.Samples, usualPasses)/10, 200), savesTuning: true}
}

func pgibbsOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	// Particles are cheap here, and more of them reach further back into a run.
	particles := cmp.Or(q.Particles, 4*pgibbsParticles)
	filter, plan := incremental.Compile(g, incremental.ScoredChoices).NewFilter(true), q.pgibbsPlan()
	if err := q.alignOnGraph(filter); err != nil {
		return nil, err
	}
	plan.start = func(ctx context.Context, _ int, rng *rand.Rand, t *sink) (stepFunc, error) {
		if err := memory.Reserve(ctx, filter.Memory(particles)); err != nil {
			return nil, err
		}
		first, r := filter.NewState(rng), t.Recorder(g)
		if err := start(ctx, first); err != nil {
			return nil, err
		}
		pass, retained := q.conditionalPass(filter, particles, rng, t), first.Values()
		t.Resumes(func(c *codec) { c.FloatsInPlace(retained) })
		return func(ctx context.Context, warm bool) error {
			values, err := pass(ctx, retained, warm)
			if err == nil {
				copy(retained, values)
				r.Record(values)
			}
			return err
		}, nil
	}
	plan.report = func(_ int, r *shard.Report) { r.Particles = particles }
	p, err := q.runChains(ctx, plan)
	if err == nil {
		p.detail("particles", particles)
	}
	return p, err
}

// conditionalPass gives the step of a chain on the graph, from one run to the next.
func (q *query) conditionalPass(filter *incremental.Filter, n int, rng *rand.Rand, t *sink) func(context.Context, []float64, bool) ([]float64, error) {
	population, ancestors := filter.NewParticles(n, rng), &ancestorSampler{rng: rng, tuning: true}
	population.Resamples = func(_ int, degenerate bool) bool { return degenerate || n < fewParticles }
	t.Resumes(population.Code)
	t.Resumes(ancestors.code)
	future := graphFuture{population.NewFuture()}
	return func(ctx context.Context, retained []float64, warm bool) ([]float64, error) {
		if future.Follow(retained); !q.keepsAncestors {
			population.Ancestor = func(stage int) (int, error) {
				future.Begin(stage)
				return ancestors.pick(ctx, future, population.LogWeights)
			}
		}
		if _, err := runParticles(ctx, population, retained); err != nil {
			return nil, err
		}
		ancestors.tuning = warm
		return population.Read(population.Draw())
	}
}

func pgibbsOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	plan, aligned := q.pgibbsPlan(), q.align(ctx)
	plan.start = func(ctx context.Context, _ int, rng *rand.Rand, t *sink) (stepFunc, error) {
		s, err := propose.NewState(ctx, rng, q.model)
		if err != nil {
			return nil, err
		}
		c, reader := q.newConditionalFilter(s, aligned, rng), q.newReader(rng, nil)
		t.Resumes(c.code)
		return func(ctx context.Context, warm bool) error {
			next, err := c.pass(ctx)
			if err != nil {
				return err
			}
			if c.ancestors.tuning = warm; !warm {
				return next.report(ctx, reader, t)
			} else if q.Particles == 0 {
				c.adapt(next.origin == 0)
			}
			return nil
		}, nil
	}
	return q.runChains(ctx, plan)
}

// A conditionalFilter is sequential Monte Carlo in which particle 0 repeats a
// retained run and always survives. It is also the handler of its particles.
type conditionalFilter struct {
	retainedRun
	ancestors      ancestorSampler
	keepsAncestors bool
	turn           int // the particle that is advancing
	points         []float64
	// passes and stays count, in warm-up, the passes with the present number of
	// particles, and those in which the start of the run stayed as it was.
	passes, stays int
}

// newConditionalFilter retains the run of a state on the evaluator.
func (q *query) newConditionalFilter(s propose.State, aligned *alignment, rng *rand.Rand) *conditionalFilter {
	c := &conditionalFilter{ancestors: ancestorSampler{rng: rng, tuning: true}, keepsAncestors: q.keepsAncestors,
		retainedRun: retainedRun{population: newPopulation(cmp.Or(q.Particles, pgibbsParticles/2)), model: q.model, aligned: aligned, rng: rng,
			past: map[interp.SiteID]trace.Value{}, future: map[interp.SiteID]trace.Value{}}}
	var choices *pastChoice
	for i := range s.Len() {
		choices = &pastChoice{s.(interface{ Site(int) *interp.Site }).Site(i), s.Value(i), choices}
	}
	c.retain(choices)
	return c
}

// code codes the filter between two passes.
func (c *conditionalFilter) code(codec *codec) {
	n := len(c.particles)
	if codec.Int(&n, &c.passes, &c.stays); codec.Loaded() {
		c.population = newPopulation(n)
	}
	c.ancestors.code(codec)
	c.retainedRun.code(codec)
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
			p.logWeight, p.score = p.logWeight+gained, p.score+gained
		}
		_, degenerate, err := c.weigh()
		if err != nil {
			return nil, err
		}
		if c.done() {
			break
		}
		if degenerate || len(c.particles) < fewParticles {
			if c.parents[0], err = c.pickAncestor(ctx); err != nil {
				return nil, err
			}
			c.pickIndependently(c.parents[1:])
			c.descend()
		}
	}
	c.pickIndependently(c.parents[:1])
	next := &c.particles[c.parents[0]]
	c.retain(next.past)
	return next, nil
}

func (c *conditionalFilter) pickAncestor(ctx context.Context) (int, error) {
	if !c.portable || c.keepsAncestors {
		return 0, nil
	}
	c.points = c.points[:0]
	for i := range c.particles {
		c.points = append(c.points, c.particles[i].logWeight)
	}
	return c.ancestors.pick(ctx, &c.retainedRun, c.points)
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
		v, err = c.repeat(choice)
	} else {
		v, err = choice.Sample()
	}
	if err != nil {
		return nil, err
	}
	p := &c.particles[c.turn]
	p.past, p.chosen = &pastChoice{choice.Site(), v, p.past}, p.chosen+1
	return v, nil
}
