package infer

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runSMC is sequential Monte Carlo (Gordon, Salmond and Smith 1993; for programs, Wood,
// van de Meent and Mansinghka 2014). Particles advance from one observation to the next,
// each multiplying its weight by the density of that observation, and are resampled
// when their effective number falls below half.
func runSMC(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{smcOnGraph, smcOnEvaluator}.run(ctx, q)
}

func smcOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	if q.Proposal != nil {
		return nil, unsupported(errProposalOnGraph)
	}
	filter := incremental.Compile(g, incremental.ScoredChoices).NewFilter(false)
	const mostNumbers, smallestIsland = 1 << 25, 100 // held by an island's particles together
	largest := min(max(mostNumbers/filter.Size(), smallestIsland), islandSize)
	return q.runIslands(ctx, affordableOnGraph(2*filter.Cost()), largest, func(ctx context.Context, n, stream int, t *sink) (int, error) {
		if err := memory.Reserve(ctx, filter.Memory(n)); err != nil {
			return 0, err
		}
		population := filter.NewParticles(n, q.rng(stream))
		population.Progress = func() { q.meter.Advance(1) }
		logScale, err := runParticles(ctx, population, nil)
		if err != nil {
			return 0, err
		}
		r := t.Recorder(g)
		for particle, logWeight := range population.LogWeights {
			if !math.IsInf(logWeight, -1) {
				values, err := population.Read(particle)
				if err != nil {
					return 0, err
				}
				r.Record(values)
			}
			t.Add(logScale + logWeight)
		}
		return population.Ancestors(), nil
	})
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

func smcOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	most := 0
	if q.untilPrecise {
		most = q.affordable(ctx) / 2 // a particle costs more than a plain run
	}
	return q.runIslands(ctx, most, islandSize, func(ctx context.Context, n, stream int, t *sink) (int, error) {
		f := &filter{query: q, population: newPopulation(n), rng: q.rng(stream)}
		f.start(q.model)
		defer f.close()
		if err := f.run(ctx, stream+1); err != nil {
			return 0, err
		}
		reader := q.newReader(f.rng, nil)
		for i := range f.particles {
			particle := &f.particles[i]
			if !math.IsInf(particle.logWeight, -1) {
				if err := particle.report(ctx, reader, t); err != nil {
					return 0, err
				}
			}
			t.Add(f.logEvidence + particle.logWeight)
		}
		return f.ancestors(), nil
	})
}

// A filter is one pass of sequential Monte Carlo.
type filter struct {
	*query
	*population
	rng         *rand.Rand
	logEvidence float64 // up to the last resampling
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
	for step := 0; ; step++ {
		err := inParallel(ctx, len(rngs), func(ctx context.Context, i int) error {
			return f.advance(ctx, rngs[i], f.particles[i*n/len(rngs):(i+1)*n/len(rngs)], step)
		})
		if err != nil {
			return err
		}
		f.meter.Advance(1)
		logMean, degenerate, err := f.weigh()
		if err != nil || f.done() {
			return err
		}
		if degenerate {
			f.logEvidence += logMean
			f.resample(f.rng)
		}
	}
}

// advance takes particles to their next observation.
func (f *filter) advance(ctx context.Context, rng *rand.Rand, particles []particle, step int) error {
	var p *particle
	var handler proposalHandler
	if f.supposed != nil || f.Proposal != nil {
		handler.chosen = func(c *interp.Choice, v trace.Value) {
			if p.past = (&pastChoice{v, p.past}); p.choices != nil {
				p.choices.Set(c.Site().Address(), v)
			}
		}
	}
	for i := range particles {
		if p = &particles[i]; p.process.Done() {
			continue
		}
		if f.Proposal != nil {
			proposed, err := proposeStretch(ctx, rng, f.model, f.Proposal, p.choices, step)
			if err != nil {
				return err
			}
			handler.use(proposed)
		}
		gained, err := p.process.Advance(ctx, rng, &handler)
		if err == nil {
			gained, err = handler.weigh(gained)
		}
		if err != nil {
			return err
		}
		p.logWeight += gained
	}
	return nil
}

// ancestors counts the first particles that still have possible descendants.
func (f *filter) ancestors() int {
	count, last := 0, -1
	for i, p := range f.particles {
		if p.origin != last && f.weights[i] > 0 {
			count, last = count+1, p.origin
		}
	}
	return count
}
