package infer

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runSMC is sequential Monte Carlo (Gordon, Salmond and Smith 1993; for programs, Wood,
// van de Meent and Mansinghka 2014). Particles advance from one aligned observation to the next,
// each multiplying its weight by the density of what it has passed, and are resampled
// when their effective number falls below half. If they collapse they are rejuvenated.
func runSMC(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{smcOnGraph, guidance{}.smcOnEvaluator}.runFilters(ctx, q)
}

func (s sampling) runFilters(ctx context.Context, q *query) (*Posterior, error) {
	p, err := s.run(ctx, q)
	if !errors.Is(err, errCannotMove) {
		return p, err
	}
	still := *q
	still.Moves = NoMoves
	if p, err = s.run(ctx, &still); err == nil {
		p.note("the particles were not moved, because a run could not be repeated from its choices")
	}
	return p, err
}

func smcOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	if q.Proposal != nil {
		return nil, unsupported(errProposalOnGraph)
	}
	program, plan := incremental.Compile(g, incremental.ScoredChoices), q.newRejuvenation()
	filter := program.NewFilter(false)
	if err := q.alignOnGraph(filter); err != nil {
		return nil, err
	}
	cost, tempers, static := 2*filter.Cost(), plan.moves > 0 && filter.DataLast(), filter.Static()
	if plan.moves > 0 && (tempers || static || filter.Smooths()) {
		filter, cost = filter.WithWholeRuns(), cost*(1+4*plan.moves)
	} else {
		plan.moves = 0 // A filter that forgets its past has no use for them.
	}
	const mostNumbers, smallestIsland = 1 << 25, 100 // held by an island's particles together
	largest := min(max(mostNumbers/filter.Size()/min(plan.moves+1, 2), smallestIsland), islandSize)
	prefixes := map[int]*incremental.Prefix{}
	prefix := func(stages int) *incremental.Prefix {
		if prefixes[stages] == nil {
			prefixes[stages] = filter.Prefix(stages)
		}
		return prefixes[stages]
	}
	return q.runIslands(ctx, affordableOnGraph(cost), largest, plan, func(ctx context.Context, n, stream int, t *sink) (int, error) {
		if err := memory.Reserve(ctx, filter.Memory(n*min(plan.moves+1, 2))); err != nil {
			return 0, err
		}
		rng := q.rng(stream)
		population := filter.NewParticles(n, rng)
		population.Progress = func() { q.meter.Advance(1) }
		population.Resamples = func(stages int, degenerate bool) bool { return !tempers && (degenerate || plan.planned(stages)) }
		if static && plan.moves > 0 {
			population.Resampled = func(stages int) error {
				if !plan.due(stages, filter.Stages(), n, population.Ancestors) {
					return nil
				}
				p := prefix(stages)
				runs, err := plan.renew(ctx, rng, stages, n, func(i int) any { return population.Pack(p, i) },
					func(rng *rand.Rand, pool []any) walker { return newGraphWalker(p, rng, pool) })
				if err == nil {
					population.Replace(p, func(j int) ([]float64, int) { return runs[j].([]float64), j / plan.block() })
				}
				return err
			}
		}
		logScale, err := runParticles(ctx, population, nil)
		if err != nil {
			return 0, err
		}
		ancestors := population.Ancestors()
		if plan.moves > 0 {
			p := prefix(filter.Stages())
			if moved, err := plan.finish(ctx, rng, finished{logScale, population.LogWeights, tempers, ancestors,
				func(i int) any { return population.Pack(p, i) },
				func(rng *rand.Rand, pool []any) reportingWalker { return newGraphWalker(p, rng, pool) }}, t); moved {
				return ancestors, err
			}
		}
		return ancestors, reportOnGraph(population, logScale, t)
	})
}

func reportOnGraph(population *incremental.Particles, logScale float64, t *sink) error {
	r := t.Recorder(population.Graph())
	for particle, logWeight := range population.LogWeights {
		if !math.IsInf(logWeight, -1) {
			values, err := population.Read(particle)
			if err != nil {
				return err
			}
			r.Record(values)
		}
		t.Add(logScale + logWeight)
	}
	return nil
}

func runParticles(ctx context.Context, population *incremental.Particles, reference []float64) (logScale float64, err error) {
	switch logScale, err = population.Run(ctx, reference); {
	case err != nil:
	case math.IsInf(logScale, -1):
		err = errNoRun
	case math.IsInf(logScale, 1):
		err = errInfiniteDensity
	}
	return logScale, err
}

func (g guidance) smcOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	const mostChoices, smallestIsland = 1 << 22, 1000 // held by an island's particles together
	aligned, plan := q.align(ctx), q.newRejuvenation()
	most, largest := 0, islandSize
	if q.Proposal != nil {
		plan.moves = 0
	}
	if q.Samples > 0 && q.Moves == 0 {
		plan.spare(aligned.dataLast)
	}
	if q.untilPrecise {
		most = q.affordable(ctx) / 2 // a particle costs more than a plain run
	}
	if plan.moves > 0 {
		largest = min(max(mostChoices/(aligned.choices+1), smallestIsland), islandSize)
	}
	return q.runIslands(ctx, most, largest, plan, func(ctx context.Context, n, stream int, t *sink) (int, error) {
		f := &filter{query: q, population: newPopulation(n), aligned: aligned, plan: plan, guidance: g, rng: q.rng(stream)}
		f.start(q.model)
		defer f.close()
		if err := f.run(ctx, stream+1); err != nil {
			return 0, err
		}
		return f.ancestors(), f.report(ctx, t)
	})
}

// A filter is one pass of sequential Monte Carlo.
type filter struct {
	*query
	*population
	aligned     *alignment
	plan        *rejuvenation
	guidance    guidance
	rng         *rand.Rand
	logEvidence float64 // up to the last resampling
}

// tempers reports whether the particles run to the end in one go, and then heed the likelihood by degrees.
// A sparing plan takes many observations one at a time instead (Chopin 2002), which is cheaper.
func (f *filter) tempers() bool {
	const manyStops = 16
	return f.aligned.dataLast && f.plan.moves > 0 && (f.plan.copies == 1 || f.aligned.stops < manyStops)
}

func (f *filter) run(ctx context.Context, stream int) error {
	n := len(f.particles)
	rngs := make([]*rand.Rand, min(streams, 1+n/128))
	for i := range rngs {
		rngs[i] = f.query.rng(stream + i)
	}
	for i := range f.particles {
		if f.Proposal != nil {
			f.particles[i].choices = trace.New()
		}
	}
	for stop := 1; ; stop++ {
		err := driver.Parallel(ctx, len(rngs), func(ctx context.Context, i int) error {
			return f.advance(ctx, rngs[i], f.particles[i*n/len(rngs):(i+1)*n/len(rngs)])
		})
		if err != nil {
			return err
		}
		f.meter.Advance(1)
		logMean, degenerate, err := f.weigh()
		if err != nil || f.done() {
			return err
		}
		if degenerate || f.plan.planned(stop) {
			f.logEvidence += logMean
			f.resample(f.rng)
			if err := f.rejuvenate(ctx, stop); err != nil {
				return err
			}
		}
	}
}

// advance takes particles to the next stop at which they wait.
func (f *filter) advance(ctx context.Context, rng *rand.Rand, particles []particle) (err error) {
	var p *particle
	var handler proposalHandler
	handler.chosen = func(c *interp.Choice, v trace.Value) {
		if p.past = (&pastChoice{c.Site(), v, p.past}); p.choices != nil {
			p.choices.Set(c.Site().Address(), v)
		}
	}
	gained, choose := 0.0, interp.ChooseFunc(handler.Choose)
	if f.guidance.guide != nil {
		choose = func(c *interp.Choice) (trace.Value, error) {
			v, err := f.guidance.choose(ctx, rng, f.model, p, c, &p.logWeight)
			handler.chosen(c, v)
			return v, err
		}
	}
	for i := 0; i < len(particles) && err == nil; i++ {
		switch p = &particles[i]; {
		case f.Proposal != nil:
			gained, err = f.advanceByProposal(ctx, rng, p, &handler)
		case i > 0 && p.past == particles[i-1].past && !p.process.Done():
			// Its neighbour was a copy of it, and got there without a choice.
			p.process.Close()
			p.process = particles[i-1].process.Fork()
		case f.tempers():
			gained, err = f.aligned.advance(ctx, rng, p.process, choose, math.MaxInt)
		default:
			gained, err = f.aligned.advance(ctx, rng, p.process, choose, 1)
		}
		p.logWeight, p.score = p.logWeight+gained, p.score+gained
	}
	return err
}

// advanceByProposal runs the proposal for each stretch between observations.
func (f *filter) advanceByProposal(ctx context.Context, rng *rand.Rand, p *particle, handler *proposalHandler) (logWeight float64, err error) {
	for passed := 0; !p.process.Done(); passed++ {
		proposed, err := proposeStretch(ctx, rng, f.model, f.Proposal, p.choices, p.stops)
		if err != nil {
			return 0, err
		}
		handler.use(proposed)
		gained, err := p.process.Advance(ctx, rng, interp.ChooseFunc(handler.Choose))
		if err == nil {
			gained, err = handler.weigh(gained)
		}
		if p.stops, logWeight = p.stops+1, logWeight+gained; err != nil || f.aligned.waits(p.process, passed) {
			return logWeight, err
		}
	}
	return logWeight, nil
}

// rejuvenate moves particles that have just been resampled, if the plan says so.
func (f *filter) rejuvenate(ctx context.Context, stop int) error {
	if !f.aligned.static || !f.plan.due(stop, f.aligned.stops, len(f.particles), f.ancestors) {
		return nil
	}
	runs, err := f.plan.renew(ctx, f.rng, stop, len(f.particles), func(i int) any { return &particle{past: f.particles[i].past, score: f.particles[i].score} },
		func(rng *rand.Rand, pool []any) walker {
			return &prefixWalker{model: f.model, aligned: f.aligned, stop: stop, rng: rng, pool: poolOf[*particle](pool)}
		})
	if err != nil {
		return err
	}
	f.close()
	for j, run := range runs {
		f.particles[j] = *run.(*particle)
		f.particles[j].origin = j / f.plan.block()
	}
	return nil
}

// report adds the particles to t, having moved them if the plan says so.
func (f *filter) report(ctx context.Context, t *sink) error {
	logWeights := make([]float64, len(f.particles))
	for i := range f.particles {
		logWeights[i] = f.particles[i].logWeight
	}
	if moved, err := f.plan.finish(ctx, f.rng, finished{f.logEvidence, logWeights, f.tempers(), f.ancestors(),
		func(i int) any { return f.particles[i].past.byAddress() },
		func(rng *rand.Rand, pool []any) reportingWalker {
			return &stateWalker{query: f.query, rng: rng, pool: poolOf[*trace.Trace](pool), aligned: f.aligned}
		}}, t); moved {
		return err
	}
	reader := f.newReader(f.rng, nil)
	for i, logWeight := range logWeights {
		if !math.IsInf(logWeight, -1) {
			if err := f.particles[i].report(ctx, reader, t); err != nil {
				return err
			}
		}
		t.Add(f.logEvidence + logWeight)
	}
	return nil
}
