package infer

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/enumeration"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Budgets of enumeration, in choices and observations made.
const (
	enumerationWork      = 500_000_000 // a minute or two
	cheapEnumerationWork = 3_000_000
	// briefEnumerationWork costs about as much as looking a model over.
	briefEnumerationWork = 1000
)

// cheapEnumerationSteps counts calls too, which cost less: it is a second or two.
const cheapEnumerationSteps = 30_000_000

// runEnumerate weighs the runs of the model by their probability, the heaviest first.
func runEnumerate(ctx context.Context, q *query) (*Posterior, error) {
	return enumerate(ctx, q, enumerationWork)
}

// runEnumerateIfCheap declines a model that would take more than about a second, or whose
// answer would need a warning.
func runEnumerateIfCheap(ctx context.Context, q *query) (*Posterior, error) {
	return enumerate(ctx, q, cheapEnumerationWork)
}

// runEnumerateIfBrief declines a model with more than a few runs.
func runEnumerateIfBrief(ctx context.Context, q *query) (*Posterior, error) {
	return enumerate(ctx, q, briefEnumerationWork)
}

func enumerate(ctx context.Context, q *query, budget int) (*Posterior, error) {
	l := &listing{query: q, budget: budget, limit: budget, tally: q.newTally(tally.Exact), runner: q.model.Runner(nil), logTotal: math.Inf(-1)}
	l.reader = q.newReader(nil, listedNoise{&l.runs})
	q.meter.Expect(progressSteps)
	err := l.list(ctx)
	if _, unlisted := errors.AsType[*enumeration.Unlisted](err); unlisted {
		err = unsupported(err)
	}
	p, err := summarizeUnless(ctx, err, []*tally.Tally{l.tally})
	switch {
	case errors.Is(err, errNoRun):
		return nil, ErrImpossible
	case err != nil:
		return nil, err
	case p.Partial:
		p.HasEvidence = false
		p.warn("only the first %d runs were listed, and they are not a fair sample", l.tally.Draws())
	case !l.runs.Exhausted():
		return l.reportTruncation(p)
	}
	return p, nil
}

const progressSteps = 1_000_000

// A listing adds runs to a tally.
type listing struct {
	*query
	budget int
	limit  int // on work: the budget, or less
	runs   enumeration.Enumerator
	runner *interp.Runner
	reader *reader
	tally  *tally.Tally

	logTotal float64 // of the weights so far
	logProb  float64 // of the choices of the last run
	reported int64
	looks    int // see isPoorBet
	endless  bool
	truncation
}

func (l *listing) cheap() bool { return l.budget <= cheapEnumerationWork }

// until lists runs until there are none, or until those left can weigh at most so much beside
// those listed. It reports false if it gave up first.
func (l *listing) until(ctx context.Context, logShare float64) (reached bool, err error) {
	for due := 0; l.runs.Next(); {
		if err := l.add(ctx); err != nil {
			return false, err
		}
		if l.runs.Exhausted() {
			break
		}
		if l.runs.Work >= due {
			if due = l.runs.Work + l.runs.Leads(); l.logShareLeft() <= logShare {
				return true, nil
			}
			done := int64(l.runs.Done() * progressSteps)
			l.meter.Advance(done - l.reported)
			l.reported = done
		}
		if l.hopeless(ctx) {
			return false, nil
		}
	}
	return true, nil
}

// add makes the next run.
func (l *listing) add(ctx context.Context) error {
	result, err := l.runner.Run(ctx, &l.runs)
	if err == nil && !math.IsInf(result.Score, -1) {
		l.runs.Seal(result.Score)
		err = l.reader.read(ctx, l.tally, result.Values, l.runs.Choices())
	}
	var ended bool
	if l.logProb, ended = l.runs.End(); err == nil && ended {
		l.tally.Add(l.logProb + result.Score)
		l.logTotal, l.highest = numeric.LogAddExp(l.logTotal, l.logProb+result.Score), max(l.highest, result.Score)
	}
	return err
}

// hopeless reports whether the budget is spent, or plainly will be.
func (l *listing) hopeless(ctx context.Context) bool {
	const logUnderflow = -750
	work, budget, unlikely := l.runs.Work, l.budget, 3.0*logUnderflow
	if l.cheap() {
		if unlikely = logUnderflow; budget > briefEnumerationWork && l.isPoorBet(ctx) {
			return true
		}
	}
	return work > l.limit || l.runs.Full() ||
		work > max(budget/100, briefEnumerationWork) && float64(work) > 100*l.runs.Done()*float64(budget) ||
		math.IsInf(l.logTotal, -1) && l.logProb < unlikely && l.mayBeEndless(ctx)
}

// isPoorBet reports whether auto should leave a model with endless runs to the samplers, which
// take those well. The listing must be provable, and most of the way there early on.
func (l *listing) isPoorBet(ctx context.Context) bool {
	const firstLook, secondLook, most, leftBySecond = 30_000, 600_000, 6_000_000, 1e-3
	switch steps := l.runs.Work + l.runner.Calls(); {
	case l.looks == 0 && steps > firstLook && l.mayBeEndless(ctx):
		l.looks++
		estimate, _ := l.enumerationSteps(ctx)
		if l.endless = math.IsInf(estimate, 1); l.endless {
			l.proveGain(ctx)
		}
		return l.doubt != ""
	case l.looks == 1 && steps > secondLook && l.endless:
		l.looks++
		return !(l.logShareLeft() <= math.Log(leftBySecond))
	default:
		return l.endless && steps > most
	}
}

// tooMany is the error of a listing that gave up.
func (l *listing) tooMany() error {
	found := ""
	if math.IsInf(l.logTotal, -1) {
		found = ", of which none satisfies the evidence"
	}
	return unsupported(fmt.Errorf("%sit has too many runs to list, or no end of them: %d so far%s, with %d choices in the last",
		placeOf(l.runs.Last), l.tally.Draws(), found, len(l.runs.Choices())))
}

// listedNoise lists what the actual run of a counterfactual leaves open.
type listedNoise struct{ *enumeration.Enumerator }

func (n listedNoise) pick(outcomes []Outcome) trace.Value {
	values, logProbs := make([]trace.Value, len(outcomes)), make([]float64, len(outcomes))
	for i, o := range outcomes {
		values[i], logProbs[i] = o.Value, math.Log(o.Prob)
	}
	return n.Pick(values, logProbs)
}

// canEnumerate reports whether the model has few enough runs to list at once.
func canEnumerate(ctx context.Context, q *query) bool {
	trial := *q
	trial.meter, trial.KeepDraws = new(meter), false
	_, err := enumerate(ctx, &trial, cheapEnumerationWork)
	return !errors.Is(err, ErrUnsupported)
}

// placeOf gives "file:line:column: ", or nothing for an unknown place.
func placeOf(at interp.Position) string {
	if at.Line() == 0 {
		return ""
	}
	return at.String() + ": "
}

// enumerationSteps estimates the cost of listing all runs, as runSize counts it, from the
// branching of a few random ones (Knuth 1975). It is infinite if that is clearly not cheap.
// A model is listable unless one of those runs made a choice whose values cannot be listed.
func (q *query) enumerationSteps(ctx context.Context) (steps float64, listable bool) {
	const probes = 30
	b := &branching{rng: q.rng(sizeStream)}
	runner, total := q.model.Runner(b.rng), 0.0
	// A model with few runs is not probed once all have been seen, since each may be slow.
	seen, seenShare, seenSteps := map[string]bool{}, 0.0, 0.0
	for range probes {
		b.runs, b.steps, b.path = 1, 0, b.path[:0]
		calls := runner.Calls()
		if _, err := runner.Run(ctx, b); err != nil {
			return math.Inf(1), !b.unlisted
		}
		cost := float64(1 + b.steps + runner.Calls() - calls)
		if total += b.runs * cost / probes; total > cheapEnumerationSteps {
			return math.Inf(1), true
		}
		if !seen[string(b.path)] {
			seen[string(b.path)], seenShare, seenSteps = true, seenShare+1/b.runs, seenSteps+cost
		}
		if seenShare > 1-1e-12 {
			return seenSteps, true
		}
	}
	return total, true
}

// A branching is the handler of a run that takes each possible value with equal chance.
type branching struct {
	rng      *rand.Rand
	runs     float64 // the product of the numbers of values so far
	path     []byte  // which value each choice took
	steps    int
	unlisted bool
}

func (b *branching) Observed(*interp.Choice, trace.Value, float64) { b.steps++ }

func (b *branching) Choose(c *interp.Choice) (trace.Value, error) {
	support, err := c.Support()
	b.unlisted = support == nil
	if b.steps++; err != nil || b.unlisted || b.runs > cheapEnumerationSteps || b.steps > 1000 {
		return nil, cmp.Or(err, ErrUnsupported)
	}
	possible := slices.DeleteFunc(slices.Clone(support), func(v trace.Value) bool {
		logProb, err := c.LogDensity(v)
		return err != nil || math.IsInf(logProb, -1)
	})
	if len(possible) == 0 {
		return nil, interp.ErrImpossible
	}
	i := b.rng.IntN(len(possible))
	b.runs, b.path = b.runs*float64(len(possible)), binary.AppendUvarint(b.path, uint64(i))
	return possible[i], nil
}
