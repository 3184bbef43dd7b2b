package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/exact"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
)

const (
	// cheapExactWork is a few seconds of exact inference.
	cheapExactWork = 5e8
	// exactDraws is the number of draws, where the options leave it open.
	exactDraws = 1000
	// maxExactDraws keeps a slip of the finger from exhausting memory.
	maxExactDraws = 10_000_000
)

// runExact sums over a model whose choices are finite, by a junction tree (Lauritzen and
// Spiegelhalter 1988) or by decision diagrams (Holtzen, Van den Broeck and Millstein 2020).
func runExact(ctx context.Context, q *query) (*Posterior, error) {
	return q.solveExactly(ctx, exact.Options{})
}

// runExactIfCheap is runExact, but declines whatever would take long.
func runExactIfCheap(ctx context.Context, q *query) (*Posterior, error) {
	return q.solveExactly(ctx, exact.Options{Work: cheapExactWork})
}

func acceptsExact(ctx context.Context, q *query) bool {
	if q.unrolling.inexact {
		return false
	}
	_, err := runExactIfCheap(ctx, q)
	return !errors.Is(err, ErrUnsupported)
}

func (q *query) solveExactly(ctx context.Context, options exact.Options) (*Posterior, error) {
	g, err := q.unrolled(ctx)
	if err != nil {
		return nil, err
	}
	if q.KeepReturns {
		options.Whole = "return"
	}
	solved, err := exact.Solve(ctx, g, options)
	if err != nil {
		err = q.exactError(ctx, err)
		q.unrolling.inexact = errors.Is(err, ErrUnsupported)
		return nil, err
	}
	p := exactPosterior(solved)
	if m := solved.Whole; m != nil {
		p.returns = discreteVariable(m.Name, m.Values, m.Probs)
	} else if q.KeepReturns && slices.Contains(q.names, "return") {
		if err := q.drawReturns(ctx, p, solved); err != nil {
			return nil, err
		}
	}
	if q.KeepDraws {
		err = q.drawExactly(ctx, p, solved)
	}
	return p, err
}

func exactPosterior(solved *exact.Posterior) *Posterior {
	p := &Posterior{Engine: onGraph, Variables: slices.Grow([]*Variable(nil), len(solved.Marginals))}
	p.setEvidence(solved.LogEvidence)
	p.detail("technique", string(solved.Technique))
	for _, m := range solved.Marginals {
		p.Variables = append(p.Variables, discreteVariable(m.Name, m.Values, m.Probs))
	}
	return p
}

// drawExactly adds independent draws from the posterior.
func (q *query) drawExactly(ctx context.Context, p *Posterior, solved *exact.Posterior) error {
	n, rng := cmp.Or(q.Samples, exactDraws), q.rng(0)
	if n > maxExactDraws {
		return fmt.Errorf("at most %d exact draws can be kept, not %d", maxExactDraws, n)
	}
	q.meter.Expect(int64(n))
	for len(p.Draws) < n && ctx.Err() == nil {
		p.Draws = append(p.Draws, Draw{Chain: 1, Index: len(p.Draws) + 1, Values: solved.Draw(rng)})
		q.meter.Advance(1)
	}
	for i := range p.Draws {
		p.Draws[i].Weight = 1 / float64(len(p.Draws))
	}
	p.Partial = len(p.Draws) < n
	return nil
}

// drawReturns stands draws in for a return value with too many values to list.
func (q *query) drawReturns(ctx context.Context, p *Posterior, solved *exact.Posterior) error {
	n, rng := cmp.Or(q.Samples, exactDraws), q.rng(1)
	t, at := tally.New(tally.Settings{Kind: tally.Exact, Names: []string{"return"}, Whole: "return"}), slices.Index(q.names, "return")
	for range n {
		if ctx.Err() != nil {
			return stoppedEarly(ctx)
		}
		t.Column(0).Set(solved.DrawWhole(rng)[at])
		t.Add(0)
	}
	p.returns = variableOf(tally.Summarize(t).Whole)
	p.returnDraws = n
	p.note("the return value has too many values to list, so its joint distribution is that of %d exact draws", n)
	return nil
}

// exactError puts an error of package exact in the terms that Run expects.
func (q *query) exactError(ctx context.Context, err error) error {
	_, infinite := errors.AsType[*exact.Unsupported](err)
	_, tooLarge := errors.AsType[*exact.TooLarge](err)
	switch {
	case ctx.Err() != nil:
		return stoppedEarly(ctx)
	case errors.Is(err, exact.ErrImpossible):
		return ErrImpossible
	case tooLarge:
		return unsupported(fmt.Errorf("%w; ask for fewer variables, or use a sampling method such as gibbs", err))
	case infinite:
		return unsupported(err)
	case len(q.Had) == 0:
		return q.restate(ctx, err)
	}
	return err
}

// answerExactly tries the exact methods, or declines. A few runs show what it would cost to
// list them all, and where that is little the graph is allowed about as much.
func (q *query) answerExactly(ctx context.Context) (*Posterior, error) {
	const (
		leastSteps     = 200_000
		entriesPerStep = 100 // of a table, which cost as much
		bytesPerStep   = 40
		// A model with a continuous choice will be sampled, and a graph so many times the
		// size of a run would be slower than the evaluator.
		overgrown, leastOvergrown = 500, 2_000_000
	)
	summing, listing := provers()[0], provers()[1]
	if provenance.Of(ctx).Nested { // most such queries are tiny, and there may be millions of them
		p, err := q.answer(ctx, method{name: listing.name, run: runEnumerateIfBrief, counterfactual: true})
		if !errors.Is(err, ErrUnsupported) {
			return p, err
		}
	}
	switch steps, listable := q.enumerationSteps(ctx); {
	case steps < cheapEnumerationSteps:
		steps = max(steps, leastSteps)
		if q.unrollWithin(ctx, int(steps)) {
			p, err := q.answer(ctx, method{name: summing.name, counterfactual: true, run: func(ctx context.Context, q *query) (*Posterior, error) {
				return q.solveExactly(ctx, exact.Options{Work: min(steps*entriesPerStep, cheapExactWork), Memory: int64(steps * bytesPerStep)})
			}})
			if !errors.Is(err, ErrUnsupported) {
				return p, err
			}
		}
		summing, listing, q.unrolling.inexact = listing, summing, false
	case !listable && !q.unrollWithin(ctx, max(overgrown*q.runSize(ctx), leastOvergrown)):
		q.unrolling.err = unsupported(errors.New("its graph would be far larger than a run"))
	}
	p, err := q.answer(ctx, summing)
	if errors.Is(err, ErrUnsupported) {
		return q.answer(ctx, listing)
	}
	return p, err
}
