package infer

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact"
	"github.com/metaprobgo/metaprob-go/internal/engine/hmc"
	"github.com/metaprobgo/metaprob-go/internal/engine/mode"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// runMap finds the most probable run: exactly if every choice is finite, and
// otherwise by optimisation.
func runMap(ctx context.Context, q *query) (*Posterior, error) {
	g, err := q.unrolledWhole(ctx)
	if err != nil {
		return nil, err
	}
	if !allFinite(g) {
		return runContinuousMap(ctx, q)
	} else if g, err = q.unrolled(ctx); err != nil {
		return nil, err
	}
	best, err := exact.Explain(ctx, g, exact.Options{})
	if err != nil {
		return nil, q.exactError(ctx, err)
	}
	t := q.newTally(tally.Exact)
	t.Set(best.Values)
	t.Add(best.LogEvidence)
	p, err := summarize(t)
	if err != nil {
		return nil, err
	}
	p.Engine = onGraph
	p.detail("technique", string(best.Technique))
	p.detail("log_density", best.LogDensity)
	p.detail("probability", min(1, math.Exp(best.LogDensity-best.LogEvidence)))
	if slices.ContainsFunc(g.Choices(), func(c graph.Choice) bool { return c.Auxiliary }) {
		p.warn("the run is the most probable when hidden choices count too, such as the entries of a mem table or the steps inside a distribution of your own")
	}
	return p, nil
}

func acceptsMap(ctx context.Context, q *query) bool {
	g, err := q.unrolledWhole(ctx)
	return err == nil && (!allFinite(g) || acceptsExact(ctx, q))
}

func allFinite(g *graph.Graph) bool {
	return !slices.ContainsFunc(g.Choices(), func(c graph.Choice) bool { return !c.Observed && !exact.Finite(g, &c) })
}

// runContinuousMap finds the run of highest density, optimising from two starts for
// each chain.
func runContinuousMap(ctx context.Context, q *query) (*Posterior, error) {
	g, err := q.unrolledWhole(ctx)
	if err != nil {
		return nil, err
	}
	for _, c := range g.Choices() {
		if c.Auxiliary && !c.Observed && c.Family.Domain.Continuous() {
			return nil, unsupported(fmt.Errorf("%s: this choice is inside a sampler, under a random key of mem, or an element of an array that could not stay whole, so its density may not be that of the run", g.Position(c.Node)))
		}
	}
	shared := gradient.New(g, gradient.Options{Predictions: true, NoJacobian: true})
	if discrete := shared.Discrete(); g == q.unrolling.whole && len(discrete) > 0 {
		return nil, unsupported(fmt.Errorf("%s: a discrete choice cannot be maximised beside arrays of reals; give it a value, or leave it out", g.Position(discrete[0].Node)))
	}
	dynamics := hmc.NewDynamics(g, gradient.Options{}, hmc.Settings{Warmup: shortChain, Leapfrogs: 16})
	peaks := make([]*mode.Peak, 2*q.chains())
	q.meter.Expect(int64(len(peaks)))
	err = driver.Parallel(ctx, len(peaks), func(ctx context.Context, i int) error {
		defer q.meter.Advance(1)
		rng := q.rng(i)
		density, x, err := startingPoint(ctx, rng, g, shared)
		if err == nil && i%2 == 1 {
			err = moveToChainEnd(ctx, rng, dynamics, density, x)
		}
		if err == nil {
			peaks[i], err = mode.Find(ctx, rng, g, density, x)
		}
		return err
	})
	var best *mode.Peak
	for _, peak := range peaks {
		if peak != nil && (best == nil || peak.Better(best)) {
			best = peak
		}
	}
	if err != nil && (ctx.Err() == nil || best == nil) {
		return nil, q.restate(ctx, err)
	}

	t := q.newTally(tally.Exact)
	t.Recorder(g).Record(best.Run)
	t.Add(0)
	p, err := summarize(t)
	if err != nil {
		return nil, err
	}
	p.Engine, p.HasEvidence, p.Partial = onGraph, false, ctx.Err() != nil
	p.detail("log_density", best.LogDensity)
	p.detail("converged", best.Settled && best.Pole == nil)
	agreeing := 0
	for _, peak := range peaks {
		if peak != nil && math.Abs(peak.LogDensity-best.LogDensity) < 1e-3 {
			agreeing++
		}
	}
	switch {
	case p.Partial:
	case best.Pole != nil:
		p.warn("%s: the density grows without limit as this choice nears the edge of its support, so there is no highest run; use nuts, or a prior that vanishes at that edge", g.Position(best.Pole.Node))
	case !best.Settled:
		p.warn("the search was still climbing when it gave up, so this may not be a peak; use nuts")
	case agreeing < len(peaks):
		p.warn("%d of %d starts reached this peak and the others ended elsewhere, so there may be a higher one; more chains make more starts", agreeing, len(peaks))
	}
	return p, nil
}

const shortChain = 100

// moveToChainEnd moves a starting point to where a short chain ends. A chain wanders out of
// the shallow peaks that would hold an optimiser.
func moveToChainEnd(ctx context.Context, rng *rand.Rand, d *hmc.Dynamics, density *gradient.Density, x []float64) error {
	chain, err := d.WarmChain(ctx, rng)
	if err != nil {
		return err
	}
	run, err := chain.Density.Run(rng, chain.Sampler.Position())
	if err == nil {
		density.Load(rng, run, x)
	}
	return err
}
