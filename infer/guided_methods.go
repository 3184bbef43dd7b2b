package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// guided gives the form of a method that uses Options.Guide, or says in a note why it did not.
func (o *Options) guided(m method) method {
	if o.Guide == nil {
		return m
	}
	plain := m.run
	m.run = func(ctx context.Context, q *query) (*Posterior, error) {
		run, why := plain, ""
		_, unfit := q.Guide.Begin(ctx, q.rng(guideStream), q.model, nil)
		switch guided := guidedRun(m.name); {
		case guided == nil && m.name != "auto":
			why = "only importance, smc, cascade and mh take one"
		case q.Proposal != nil:
			why = "the proposal takes its place"
		case errors.Is(unfit, ErrUnsupported):
			why = strings.Replace(unfit.Error(), ErrUnsupported.Error(), "it is not for this question", 1)
		case unfit != nil:
			return nil, unfit
		case guided != nil:
			run, why = checked(guided), "it suits this evidence poorly, and tempering from the prior does better"
		default:
			why = "another method suits this question better"
		}
		p, err := run(ctx, q)
		if err == nil && !p.guided() {
			p.note("the guide was not used: %s", why)
		}
		return p, err
	}
	return m
}

func guidedRun(name string) func(context.Context, *query) (*Posterior, error) {
	switch name {
	case "importance":
		return runGuidedImportance
	case "smc":
		return runGuidedSMC
	case "cascade":
		return runGuidedCascade
	case "mh":
		return runGuidedMH
	}
	return nil
}

func (p *Posterior) guided() bool { return p.Details["guided"] == true }

// markGuided takes the result of a method that has used the guide.
func markGuided(p *Posterior, err error) (*Posterior, error) {
	if err == nil {
		p.detail("guided", true)
		p.note("the guide made the proposals, mixed with the prior")
	}
	return p, err
}

// guideCost is about how many times more a run costs under a guide.
const guideCost = 8

func runGuidedImportance(ctx context.Context, q *query) (*Posterior, error) {
	most := 0
	if q.untilPrecise {
		most = max(q.affordable(ctx)/guideCost, usualDraws)
		if cmp.Or(q.Method, "auto") == "auto" && canUnroll(ctx, q) {
			most = min(most, 4*usualDraws) // If the pilot flattered the guide, the graph's methods do better.
		}
	}
	p, err := markGuided(q.weighDraws(ctx, q.newGuidedSampler, most))
	if err == nil {
		p.reportWeights()
	}
	return p, err
}

// efficiency gives the share of a sampler's runs that are effective, or 0 if too few are to tell.
func (q *query) efficiency(ctx context.Context, newSampler func(*rand.Rand) sampler) (float64, error) {
	const fewRuns, manyRuns, enough, believable = 200, 2000, 30, 8
	p, runs := new(pilot), min(max(q.affordable(ctx)/guideCost/10, fewRuns), manyRuns)
	err := p.extend(ctx, newSampler(q.rng(guideStream)), runs, func() bool { return p.runs >= fewRuns && p.effective() >= enough })
	if err != nil || p.effective() < believable {
		return 0, err
	}
	return p.effective() / float64(p.runs), nil
}

// guidePays holds if the guide's draws are effective, and more so for their cost than the prior's.
// A fault is left for the other methods to meet.
func guidePays(ctx context.Context, q *query, t *trial) bool {
	if q.Guide == nil || q.LeaveOneOut || slices.ContainsFunc(t.answers, (*Posterior).guided) {
		return false
	}
	if t.guided == nil {
		t.guided = new(efficiencies)
		if t.guided.guide, _ = q.efficiency(ctx, q.newGuidedSampler); t.guided.guide > 0 {
			var err error
			if t.guided.prior, err = q.efficiency(ctx, q.newSampler); err != nil {
				t.guided.guide = 0
			}
		}
	}
	const plenty = 0.25 // off the graph, no other method is then much quicker
	return t.guided.guide > guideCost*t.guided.prior || t.guided.guide >= plenty && !canUnroll(ctx, q)
}

// efficiencies are the shares of runs that are effective in auto's pilots.
type efficiencies struct{ guide, prior float64 }

// guideIsGood holds if the guide should come before any other method. A poor one still saves a simulator's runs.
func guideIsGood(ctx context.Context, q *query, t *trial) bool {
	return guidePays(ctx, q, t) && (t.guided.guide >= evenShare || host.SimulatorsOf(ctx).Met())
}

// evenShare is the share of effective runs at which a guide's weights count as even.
const evenShare = 0.05

// guideParticles says how particles should use the guide. A guide may have seen all the evidence, and
// then its weights mean little until a run has met all of it too. So if whole runs weigh evenly they
// are never resampled.
func (q *query) guideParticles(ctx context.Context) (g guidance, whole, dataLast bool, err error) {
	efficiency, err := q.efficiency(ctx, q.newGuidedSampler)
	if err != nil || efficiency >= evenShare {
		return guidance{}, true, false, err
	}
	a := q.align(ctx)
	perStop := float64(a.choices) / float64(max(a.stops, 1))
	return guidance{q.Guide, priorShare / max(perStop, 1)}, false, a.dataLast, nil
}

func (q *query) weighWholeRuns(ctx context.Context) (*Posterior, error) {
	p, err := runGuidedImportance(ctx, q)
	if err == nil {
		p.note("the particles were not resampled, since that could not improve on whole runs from the guide")
	}
	return p, err
}

func runGuidedSMC(ctx context.Context, q *query) (*Posterior, error) {
	g, whole, dataLast, err := q.guideParticles(ctx)
	switch {
	case err != nil:
		return nil, err
	case whole || dataLast && q.Moves == NoMoves:
		return q.weighWholeRuns(ctx)
	case dataLast:
		return runSMC(ctx, q)
	}
	onGraph := func(context.Context, *query, *graph.Graph) (*Posterior, error) {
		return nil, unsupported(errors.New("a guide needs it"))
	}
	return markGuided(sampling{onGraph, g.smcOnEvaluator}.runFilters(ctx, q))
}

func runGuidedCascade(ctx context.Context, q *query) (*Posterior, error) {
	g, whole, dataLast, err := q.guideParticles(ctx)
	if err != nil {
		return nil, err
	} else if whole || dataLast {
		return q.weighWholeRuns(ctx)
	}
	return markGuided(g.cascadeOnEvaluator(ctx, q))
}

// runGuidedMH mixes the method's own steps with proposals of whole runs from the guide.
func runGuidedMH(ctx context.Context, q *query) (*Posterior, error) {
	mixed := *q
	mixed.Kernel = Mixture([]float64{3, 1}, q.kernel(), independence(q.Guide, q.model))
	return markGuided(mhOnEvaluator(ctx, &mixed))
}

// An evaluatedState is one on the evaluator.
type evaluatedState interface {
	InOrder() []int
	Latent(i int) interp.Latent
}

// independence accepts a new run by the ratio of its importance weight to the present one's (Tierney
// 1994). It weighs the present run afresh, which is a Gibbs step on the guide's own choices.
func independence(guide Guide, model *interp.Model) Kernel {
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		given := make([]interp.Latent, 0, s.Len())
		for _, i := range s.(evaluatedState).InOrder() {
			given = append(given, s.(evaluatedState).Latent(i))
		}
		sampler := newGuidedSampler(guide, model, rng)
		old, err := sampler.weigh(ctx, given)
		if err != nil || math.IsInf(old, -1) {
			return err
		}
		weight, err := sampler.draw(ctx)
		if err != nil || !(math.Log(rng.Float64()) < weight-old) {
			return err
		}
		values := trace.New()
		at := interp.NewLocator(values)
		for _, l := range sampler.latents {
			at.At(l.Site).SetValue(l.Value)
		}
		if weight, err = s.Update(ctx, rng, values); err == nil {
			Decide(rng, s, weight+math.MaxFloat64) // It is accepted, unless it is impossible after all.
		}
		return err
	}
}

// temperAside holds a guided answer against particles that come from the prior by degrees. Those
// reach the modes that a guide has given up, of which its own even weights show nothing.
func (q *query) temperAside(ctx context.Context, p *Posterior) {
	const fewest, most, costOfParticle = 250, 2000, 40 // in runs, with its moves
	aside := q.aside(false)
	aside.Guide, aside.Moves, aside.untilPrecise, aside.Samples = nil, 1, false, q.affordable(ctx)/asideShare/costOfParticle
	if g, err := q.unrolled(ctx); err == nil && !q.Evaluator {
		aside.Samples = affordableOnGraph(g.Len()) / asideShare / costOfParticle
	}
	if aside.Samples = min(aside.Samples, most); aside.Samples < fewest {
		p.note(unsearched)
		return
	}
	other, err := runSMC(ctx, aside)
	switch {
	case err != nil || other.Partial:
		p.note(unsearched)
	case other.outweighs(p):
		p.warnOutweighed(other, q.remedy())
	case len(other.Warnings) == 0 && !p.outweighs(other):
		p.compare(other, q.remedy())
	}
}

const unsearched = "no search was made for a mode that the guide misses, as it would take too long"
