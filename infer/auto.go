package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
)

// autoChains is more than the usual number, because chains reveal a second mode
// only if one of them lands in it.
const autoChains = 8

// runAuto answers exactly if that is cheap. Otherwise it tries the samplers that
// suit the model, safest first, until one reaches the wanted precision; if none
// does, it gives the answer that came nearest, with its warnings.
func runAuto(ctx context.Context, q *query) (*Posterior, error) {
	for _, m := range provers() {
		p, err := q.answer(ctx, m)
		if err == nil {
			p.chosen("the model is finite and small enough to solve exactly")
		}
		if !errors.Is(err, ErrUnsupported) {
			return p, err
		}
	}
	q.untilPrecise, q.Chains = q.Samples == 0, cmp.Or(q.Chains, autoChains)
	var best *Posterior
	var failure error
	for _, c := range candidates() {
		why, suits := c.suits(ctx, q, best)
		if !suits {
			continue
		}
		p, err := q.answer(ctx, c.method)
		switch {
		case errors.Is(err, ErrUnsupported), errors.Is(err, errNoRun):
			if !errors.Is(failure, errNoRun) {
				failure = err
			}
			continue
		case err != nil && (best == nil || ctx.Err() == nil):
			return nil, err
		case err == nil && (best == nil || p.doubt() < best.doubt()):
			p.chosen(why)
			best = p
		}
		if best.Partial = best.Partial || ctx.Err() != nil; best.Partial || best.doubt() <= goodEnough || !q.untilPrecise {
			break
		}
	}
	if best == nil {
		return nil, failure
	}
	return best, nil
}

// goodEnough is a shortfall that is not worth starting again with another method.
const goodEnough = 4

func (p *Posterior) chosen(why string) {
	p.Notes = slices.Insert(p.Notes, 0, fmt.Sprintf("auto chose %s, because %s", p.Method, why))
}

// doubt ranks answers: it is the shortfall in draws, but worse than any shortfall
// if the sampler's own measure of its error cannot be believed.
func (p *Posterior) doubt() float64 {
	const unbelievable = 1e6
	factor, _ := p.shortfall()
	for _, v := range p.Variables {
		if v.disagree {
			factor = max(factor, goodEnough*math.Pow(v.RHat, 10))
		}
	}
	if p.suspect {
		factor += unbelievable
	}
	return factor
}

// A candidate is a method that auto may try.
type candidate struct {
	method method
	// suits says whether and why to try it, given the best answer so far, if any.
	suits func(ctx context.Context, q *query, best *Posterior) (why string, ok bool)
}

func candidates() []candidate {
	return []candidate{
		{methodNamed("importance"), priorMeetsEvidence},
		{methodNamed("gibbs"), func(_ context.Context, _ *query, best *Posterior) (string, bool) {
			return "the evidence is too sharp for draws from the prior", best == nil || best.Chains == 0
		}},
		{methodNamed("smc"), func(context.Context, *query, *Posterior) (string, bool) {
			return "Markov chains did not settle", true
		}},
		{method{name: "gibbs", run: runTempered, counterfactual: true}, func(_ context.Context, _ *query, best *Posterior) (string, bool) {
			return "plain chains did not settle, and tempered ones can cross between modes", best != nil
		}},
	}
}

// priorMeetsEvidence reports whether a pilot shows importance sampling to be
// affordable. Then it is the safest method: independent draws cannot get stuck in
// a mode or behind a hard constraint.
func priorMeetsEvidence(ctx context.Context, q *query, _ *Posterior) (string, bool) {
	const leastRuns, enough = 10, 30
	var p pilot
	runs := max(q.affordable(ctx)/100, leastRuns)
	if err := p.fly(ctx, q.newSampler(q.rng(pilotStream)), runs, func() bool { return p.runs >= 500 && p.effective() >= enough }); err != nil {
		return "", false
	}
	return "draws from the prior meet the evidence often enough", p.effective() >= min(enough, 0.8*float64(p.runs))
}
