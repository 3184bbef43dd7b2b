package infer

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sort"

	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/propose"
)

// rungs is the number of temperatures in a ladder.
const rungs = 16

// runTempered is auto's answer to chains that stay in different modes: parallel
// tempering (Geyer 1991), in the non-reversible form of Syed, Bouchard-Côté,
// Deligiannidis and Doucet (2022). Each chain is a ladder of runs that heed less and
// less of the likelihood. The top one samples the prior and so finds every mode; swaps between
// neighbours carry its runs down to the bottom, which samples the posterior.
func runTempered(ctx context.Context, q *query) (*Posterior, error) {
	const leastDraws = 100
	cost, err := q.sweepCost(ctx)
	if err != nil {
		return nil, err
	}
	most := q.patience() * usualWork / (rungs * cost * q.chains())
	if most < leastDraws {
		return nil, unsupported(errors.New("it is too large to temper"))
	}
	plan := chainPlan{samples: min(1000, most), warmup: min(512, most/2), most: most}
	ladders := make([]*ladder, q.chains())
	plan.start = func(ctx context.Context, chain int, rng *rand.Rand, t *sink) (stepFunc, error) {
		l := &ladder{rng: rng, spaceUntil: q.warmup(plan.warmup) / 2}
		ladders[chain] = l
		for i := range l.rungs {
			s, err := startOnEvaluator(ctx, rng, q.model, q.Start)
			if err != nil {
				return nil, err
			}
			l.rungs[i] = moves.NewSweeper(q.moves, s, rng)
			l.rungs[i].Heat = 1 - math.Pow(0.4, float64(i))
		}
		l.rungs[rungs-1].Heat = 1
		return q.reading(rng, t, l.step, func() propose.State { return l.rungs[0].State }), nil
	}
	p, err := q.runChains(ctx, plan)
	if err != nil {
		return nil, err
	}
	descents := 0
	for _, l := range ladders {
		descents += l.descents
	}
	p.detail("temperatures", rungs)
	// Swaps among runs that are all stuck would pass for good mixing.
	if descents < fewDraws {
		p.suspect = true
		p.warn("only %d runs came down from the prior, so the tempered chains may be stuck although they agree", descents)
	}
	return p, nil
}

// A ladder is one chain of non-reversible parallel tempering: even and odd pairs
// of rungs take turns to swap.
type ladder struct {
	rungs    [rungs]*moves.Sweeper
	rejected [rungs - 1]float64 // by each pair of neighbours, since the last spacing
	fresh    [rungs]bool        // the run has come from the prior since it was last at the bottom
	descents int                // of fresh runs to the bottom
	steps    int
	// spaceUntil leaves the rest of the warm-up for tuning at the final temperatures.
	spaceUntil int
	rng        *rand.Rand
	all        []int
}

func (l *ladder) step(ctx context.Context, warm bool) error {
	if err := l.refresh(ctx, l.rungs[rungs-1].State); err != nil {
		return err
	}
	for _, rung := range l.rungs {
		if err := rung.Sweep(ctx, warm); err != nil {
			return err
		}
	}
	for i := range l.rejected {
		cold, hot := l.rungs[i], l.rungs[i+1]
		logRatio := (hot.Heat - cold.Heat) * (hot.State.LogLikelihood() - cold.State.LogLikelihood())
		if !(logRatio < 0) {
			logRatio = 0
		}
		l.rejected[i] += 1 - math.Exp(logRatio)
		if i%2 == l.steps%2 && -l.rng.ExpFloat64() < logRatio {
			cold.State, hot.State = hot.State, cold.State
			l.fresh[i], l.fresh[i+1] = l.fresh[i+1], l.fresh[i]
		}
	}
	if l.fresh[0] {
		l.fresh[0], l.descents = false, l.descents+1
	}
	if l.steps++; l.steps <= l.spaceUntil && l.steps >= 16 && l.steps&(l.steps-1) == 0 {
		l.space()
	}
	return nil
}

// refresh proposes a whole new run from the prior, which the top rung takes if it is possible.
func (l *ladder) refresh(ctx context.Context, s propose.State) error {
	l.all = l.all[:0]
	for i := range s.Len() {
		l.all = append(l.all, i)
	}
	weight, err := s.Redraw(ctx, l.rng, l.all...)
	switch {
	case err != nil:
		return err
	case math.IsInf(weight, -1):
		s.Reject()
	default:
		s.Accept()
		l.fresh[rungs-1] = true
	}
	return nil
}

// space moves the rungs so that all pairs reject swaps about equally often.
func (l *ladder) space() {
	var barrier, heats [rungs]float64
	for i, rejected := range l.rejected {
		barrier[i+1], heats[i+1] = barrier[i]+rejected+1e-3*float64(l.steps), l.rungs[i+1].Heat
	}
	for i := 1; i < rungs-1; i++ {
		want := barrier[rungs-1] * float64(i) / (rungs - 1)
		above := sort.SearchFloat64s(barrier[:], want)
		share := (want - barrier[above-1]) / (barrier[above] - barrier[above-1])
		l.rungs[i].Heat = heats[above-1] + share*(heats[above]-heats[above-1])
		l.rungs[i].Retune()
	}
	clear(l.rejected[:])
}
