package infer

import (
	"cmp"
	"context"
	"errors"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/engine/hmc"
)

// runNUTS moves the continuous choices by the No-U-Turn sampler (Hoffman and Gelman
// 2014), and between its moves sweeps over any discrete ones by Gibbs. The next point is
// drawn from a trajectory in proportion to exp(-energy) (Betancourt 2017).
func runNUTS(ctx context.Context, q *query) (*Posterior, error) {
	g, err := q.unrolledForGradients(ctx)
	if errors.Is(err, ErrUnsupported) && q.hasFixedReals(ctx) {
		return nutsOnEvaluator(ctx, q)
	} else if err != nil {
		return nil, err
	}
	dynamics := hmc.NewDynamics(g, gradient.Options{}, hmc.Settings{})
	plan := q.nutsPlan(dynamics)
	if r := q.adaptation; r != nil { // under auto, which need not wait for slow chains if it has another answer
		if r.fitAside(ctx, q, true); r.answer != nil {
			plan.most = plan.samples
		}
	}
	dynamics.Settings.Warmup = q.warmup(plan.warmup)
	chains := make([]*hmc.Chain, q.chains())
	plan.standing = q.standingsOn(g, func(i int) []float64 {
		run, _ := chains[i].Density.Run(q.rng(surveyStream), chains[i].Sampler.Position())
		return run
	})
	if warmup := dynamics.Settings.Warmup; warmup > 0 {
		plan.reviews = []int{min(warmup/2, 150)}
	}
	plan.start = func(ctx context.Context, i int, rng *rand.Rand, t *sink) (stepFunc, error) {
		run, err := q.startingRun(ctx, rng, g)
		if err != nil {
			return nil, err
		}
		chain, err := dynamics.StartAt(ctx, rng, run)
		if err != nil {
			return nil, err
		}
		chains[i] = chain
		r := t.Recorder(g)
		return func(ctx context.Context, warm bool) error {
			if err := chain.Step(ctx, warm); err != nil || warm {
				return err
			}
			run, err := chain.Density.Run(rng, chain.Sampler.Position())
			if err == nil {
				r.Record(run)
			}
			return err
		}, nil
	}
	p, err := q.runChains(ctx, plan)
	if err != nil {
		return nil, q.restate(ctx, err)
	}
	p.Engine = onGraph
	reportNUTS(p, g, dynamics, chains)
	return p, nil
}

// nutsPlan gives the lengths of a chain. Auto shortens them where the sweeps cost more
// than the trajectories, as when every discrete choice changes all that follows it.
func (q *query) nutsPlan(d *hmc.Dynamics) chainPlan {
	const usualLength, leastLength, usualLeapfrogs = 1000, 200, 16
	affordable := func(cost int) int { return 4 * affordableOnGraph(cost) / q.chains() }
	cost := usualLeapfrogs * d.Density.Work()
	if q.untilPrecise && d.Sweeps != nil && d.Sweeps.Cost() > cost {
		most := max(leastLength, affordable(cost+d.Sweeps.Cost()))
		return chainPlan{samples: min(usualLength, most), warmup: min(usualLength, most), most: most}
	}
	return chainPlan{samples: usualLength, warmup: usualLength, most: max(usualLength, affordable(cost))}
}

// suitsNUTS reports whether the evidence depends on continuous choices, through a
// density without jumps.
func suitsNUTS(g *graph.Graph) bool {
	density := gradient.New(g, gradient.Options{})
	_, jumps := density.Discontinuity()
	return density.Dim() > 0 && !jumps
}

// reportNUTS adds the chains' figures and warnings to a posterior.
func reportNUTS(p *Posterior, g *graph.Graph, d *hmc.Dynamics, chains []*hmc.Chain) {
	var all hmc.Chain
	stepSize, metric := 0.0, "diagonal"
	for _, c := range chains {
		if c == nil || c.Draws == 0 {
			continue
		}
		all.Draws, all.Leapfrogs = all.Draws+c.Draws, all.Leapfrogs+c.Leapfrogs
		all.Diverged, all.Exhausted = all.Diverged+c.Diverged, all.Exhausted+c.Exhausted
		all.Failure = cmp.Or(all.Failure, c.Failure)
		if stepSize += c.Sampler.StepSize() * float64(c.Draws); c.Sampler.Dense() {
			metric = "dense"
		}
	}
	if n := len(d.Density.Discrete()); n > 0 {
		p.note("discrete choices (%d) were updated by Gibbs sweeps", n)
	}
	if all.Draws == 0 {
		if d.Density.Dim() == 0 {
			p.note("the evidence depends on no continuous choice, so there was no gradient to follow")
		}
		return
	}
	p.detail("divergences", all.Diverged)
	p.detail("exhausted_depth", all.Exhausted)
	p.detail("leapfrogs_per_draw", float64(all.Leapfrogs)/float64(all.Draws))
	p.detail("step_size", stepSize/float64(all.Draws))
	p.detail("metric", metric)
	if id, jumps := d.Density.Discontinuity(); jumps {
		p.warn("%s: the density jumps here, which gradients cannot see, so nuts may mix slowly; compare with gibbs", g.Position(id))
	}
	switch {
	case all.Diverged == 0:
	case all.Diverged <= all.Draws/500:
		p.warn("%d of %d draws diverged; so few seldom move a mean, but the far tails may be missed; a tighter prior on a scale usually removes them", all.Diverged, all.Draws)
	default:
		p.warn("%d of %d draws diverged, so narrow parts of the posterior may have been missed; where a scale is itself random, write normal(m, s) as m + s * normal(0, 1), or tighten the prior of the scale",
			all.Diverged, all.Draws)
	}
	if all.Exhausted > all.Draws/100 {
		p.note("%d of %d draws exhausted the depth of %d doublings, which is slow but not wrong; centre and scale the data, remove parameters that the data cannot tell apart, or lengthen the warm-up",
			all.Exhausted, all.Draws, hmc.MaxDepth)
	}
	if all.Failure != nil {
		p.warn("runs in which the model fails were treated as impossible; give the parameter a prior that keeps it in range: %v", all.Failure)
	}
}
