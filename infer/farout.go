package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/engine/rewrite"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Far out in the prior a sound model can leave the domain of its arithmetic, as when an equation's
// solver blows up. Such an error is not the model's fault if two things hold. It is rare among the runs
// from the prior that fit the evidence so far, and the posterior dies away before it gets there.

// runAutoDespiteFarErrors is auto. If that ends in such an error it asks Markov chains alone.
func runAutoDespiteFarErrors(ctx context.Context, q *query) (*Posterior, error) {
	p, fault := runAuto(ctx, q)
	if !numeric.OutsideDomain(fault) || ctx.Err() != nil || q.Chains == 0 || !q.failsOnlyFarOut(ctx) {
		return p, fault
	}
	ctx, q.adaptation = q.forgive(ctx), &adaptation{err: fault, tried: true}
	var best *Posterior
	for _, name := range []string{"nuts", "gibbs"} {
		if name == "nuts" && !isSmooth(ctx, q, nil) {
			continue
		}
		p, err := q.answer(ctx, methodNamed(name))
		switch {
		case errors.Is(err, ErrUnsupported), errors.Is(err, errNoRun), err != nil && ctx.Err() != nil:
		case numeric.OutsideDomain(err):
			return nil, fault // which has the calls that led to it
		case err != nil:
			return nil, err
		case best == nil || p.deficit() < best.deficit():
			best = p
		}
		if best != nil && (best.deficit() <= goodEnough || !q.untilPrecise) || ctx.Err() != nil {
			break
		}
	}
	if best == nil {
		return nil, fault
	}
	best.Partial = best.Partial || ctx.Err() != nil
	best.note("%s: %s", farFailures, firstLine(fault))
	return best.chosen("some runs from the prior fail, and these chains need none of them"), nil
}

const farFailures = "runs in which the model fails lie far from the posterior, and count as impossible"

// forgive has the query's chains take runs that fail for impossible ones.
func (q *query) forgive(ctx context.Context) context.Context {
	if u := q.unrolling; u.graph != nil {
		u.graph, u.form = rewrite.Forgiving(u.graph), nil
	}
	return overdispersed.Forgiving(ctx, true)
}

func firstLine(err error) string {
	line, _, _ := strings.Cut(err.Error(), "\n")
	return line
}

// forgiving has a chain overlook errors of domain in warm-up, when it may be anywhere.
func forgiving(step stepFunc) stepFunc {
	return func(ctx context.Context, warm bool) error {
		if err := step(ctx, warm); !warm || !numeric.OutsideDomain(err) {
			return err
		}
		return nil
	}
}

// failureNearby gives an error that one of the first chains is near to: one that a change of one choice meets
// before the density has died away.
func (q *query) failureNearby(ctx context.Context, chain int, standingOf func(chain int) standing) error {
	const mostChains, mostChoices, redraws = 4, 1000, 8
	ctx, rng := overdispersed.Forgiving(ctx, false), q.rng(checkStream)
	if chain >= mostChains {
		return nil
	}
	s := standingOf(chain).state()
	if s == nil {
		return nil
	}
	change := func(i int, v trace.Value) (float64, error) {
		defer s.Reject()
		return s.Set(ctx, rng, i, v)
	}
	for _, i := range rng.Perm(s.Len())[:min(s.Len(), mostChoices)] {
		var err error
		d, v := s.Distribution(i), s.Value(i)
		if shape, continuous := transform.ShapeOf(d, v); continuous {
			free := shape.Free(nil, v)
			for j, x := range free {
				along := func(y float64) (float64, error) {
					free[j] = y
					return change(i, shape.FromFree(free))
				}
				err, free[j] = cmp.Or(err, failureAlong(x, -1, along), failureAlong(x, 1, along)), x
			}
		} else if listed, ok := d.(dist.Finite); ok && len(listed.Support()) <= redraws {
			for _, other := range listed.Support() {
				_, failure := change(i, other)
				err = cmp.Or(err, failure)
			}
		} else {
			for n := 0; n < redraws && err == nil; n++ {
				_, err = s.Redraw(ctx, rng, i)
				s.Reject()
			}
		}
		if err != nil && ctx.Err() == nil {
			return err
		}
	}
	return nil
}

// failureAlong steps out from x in one direction, until the log density has changed by a great loss or the model fails.
func failureAlong(x, direction float64, change func(y float64) (float64, error)) error {
	const growth, mostSteps, loss = 1.5, 100, -12
	reach := 1e-4 * math.Abs(x)
	for range mostSteps {
		if weight, err := change(x + direction*reach); err != nil || !(weight > loss) {
			return err
		}
		reach *= growth
	}
	return nil
}

// failsOnlyFarOut reports whether few runs from the prior fail, of those that the evidence so far
// favours. Overflow does not count, since under a vague prior it is the rule.
func (q *query) failsOnlyFarOut(ctx context.Context) bool {
	const leastRuns, mostRuns, work, mostShare = 100, 1000, 1_000_000, 0.05
	var scores [][]float64 // of the runs that passed so many observations
	var failed []progress
	runner, hasReals := q.model.Runner(q.rng(pilotStream)), false
	for range min(max(work/q.runSize(ctx), leastRuns), mostRuns) {
		run := progress{scores: []float64{0}}
		result, err := runner.Run(ctx, &run)
		switch hasReals = hasReals || run.hasReals; {
		case err != nil && !numeric.OutsideDomain(err):
			return false
		case err != nil && !numeric.OverflowMayExplain(err):
			failed = append(failed, run)
		case err == nil && math.IsInf(result.Score, -1):
			run.scores = run.scores[:len(run.scores)-1] // it never came to where it might have failed
		}
		for k, score := range run.scores {
			if k == len(scores) {
				scores = append(scores, nil)
			}
			scores[k] = append(scores[k], score)
		}
	}
	share := 0.0
	for _, run := range failed {
		k := len(run.scores) - 1
		slices.Sort(scores[k])
		cut := scores[k][len(scores[k])*4/5] // the best fifth, and any that are as good
		if worse, _ := slices.BinarySearch(scores[k], cut); run.scores[k] >= cut {
			share += 1 / float64(len(scores[k])-worse)
		}
	}
	return hasReals && share < mostShare
}

// A progress draws from the prior, and notes the score after each observation.
type progress struct {
	scores   []float64
	hasReals bool
}

func (p *progress) Observed(_ *interp.Choice, _ trace.Value, logDensity float64) {
	p.scores = append(p.scores, p.scores[len(p.scores)-1]+logDensity)
}

func (p *progress) Choose(c *interp.Choice) (trace.Value, error) {
	v, err := c.Sample()
	p.hasReals = p.hasReals || err == nil && isContinuous(c.Distribution(), v)
	return v, err
}
