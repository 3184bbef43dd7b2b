package propose

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// ErrNoRun says that a search found no run that satisfies the evidence.
var ErrNoRun = errors.New("no run was found that satisfies the evidence, which may be impossible")

// NewState starts a Markov chain on the evaluator at some possible run of a model,
// or fails with ErrNoRun. Its choices are numbered in the order of the run; Start
// spares the cost of that.
func NewState(ctx context.Context, rng *rand.Rand, model *interp.Model) (State, error) {
	found, err := search(ctx, rng, model, nil)
	if err != nil {
		return nil, err
	}
	return newState(model, found, true), nil
}

// Start starts a Markov chain on the evaluator at a possible run that has the given
// values, which may be nil, for some of its latent choices. It fails with ErrNoRun
// if it finds none.
func Start(ctx context.Context, rng *rand.Rand, model *interp.Model, given *trace.Trace) (State, error) {
	found, err := search(ctx, rng, model, given)
	if err != nil {
		return nil, err
	}
	return newState(model, found, false), nil
}

// search first draws whole runs from the prior, with the wild draws of vague priors moderated. Where the evidence has many hard
// constraints that would never succeed, so it goes on to keep the start of the run
// that got furthest, and draw only the rest again. Later still it also tries
// values far out in the tails.
func search(ctx context.Context, rng *rand.Rand, model *interp.Model, given *trace.Trace) (_ recording, err error) {
	defer panics.Recover(&err)
	const (
		moderateRuns = 10 // after which every other run keeps its wild draws, as the evidence may need
		wholeRuns    = 100
		wholeShare   = 4 // times less work than the later runs have
		priorRuns    = 2000
		leastRuns    = 300       // however large the model
		mostWork     = 2_000_000 // in choices and observations
		mostLong     = 50        // times more while the search is gaining ground
		runCost      = 10
		suspicion    = 20 // times the cost, for a run that may have failed because of a given value
	)
	runner := model.Runner(rng)
	var best, trial attempt
	var extreme error // a fault that may be only a vague prior's far tail
	var missed error  // of a possible run that lacks a given choice
	reach, work, wholeWork, idle, sinceBest := -1, 0, 0, 0, 0
	for runs := 0; runs < leastRuns || (idle < mostWork && work < mostLong*mostWork); runs++ {
		if runs == wholeRuns && extreme != nil {
			return recording{}, extreme
		}
		// The run that got furthest may only be the longest, as a tree is, so whole runs keep a share of the work.
		for ; given.Empty() && runs >= wholeRuns && wholeWork < work/wholeShare; wholeWork += trial.steps + runCost {
			trial = attempt{records: trial.records[:0]}
			if result, err := runner.Run(ctx, &trial); err == nil && !math.IsInf(result.Score, -1) {
				return recording{trial.records, result}, nil
			}
		}
		trial = attempt{records: trial.records[:0]}
		if !given.Empty() {
			trial.given = interp.NewLocator(given)
		}
		if runs < moderateRuns || runs < wholeRuns && runs%2 == 0 {
			trial.moderator = &overdispersed.Moderator{Rand: rng, KeepWide: runs < moderateRuns && overdispersed.IsWide(ctx)}
		}
		if runs >= wholeRuns {
			// Step back by 1, 2, 4, ... choices, each about as often.
			back := int(math.Pow(2*float64(len(best.records)+1), rng.Float64()))
			trial.kept = best.records[:max(len(best.records)-back, 0)]
		}
		if (runs >= priorRuns || given != nil && runs >= 2*wholeRuns) && runs%4 == 0 {
			trial.rng = rng
		}
		limited := ctx
		if trial.rng != nil { // a value from a far tail may be the length of a loop
			limited = polls.Limit(ctx, 200+runner.Calls()/runs/10)
		}
		result, err := runner.Run(limited, &trial)
		switch {
		case (numeric.RoundingMayExplain(err) || overdispersed.Forgives(ctx, err)) && runs < wholeRuns && ctx.Err() == nil:
			extreme, trial.steps = err, 0
		case err != nil && (trial.rng == nil || ctx.Err() != nil):
			return recording{}, err
		case err != nil: // such extreme values are not the model's fault
			trial.steps, idle = 0, idle+mostWork/100
		case !math.IsInf(result.Score, -1):
			made := editor{edit: edit{changes: given}, records: trial.records}
			if missed = made.checkUsed(); missed == nil {
				return recording{trial.records, result}, nil
			}
		}
		work += trial.steps + runCost
		// Given values are far more often mistaken than evidence is, and no search mends that.
		if c := result.Conflict; given != nil && (c == nil || c.Wanted != nil) {
			idle += suspicion * (trial.steps + runCost)
		} else {
			idle += trial.steps + runCost
		}
		// Length alone is no gain, since a recursion can always go deeper.
		if c := result.Conflict; c != nil && c.Passed > reach {
			reach, idle = c.Passed, 0
		}
		// A long run can be a dead end, so one that leads nowhere is given up.
		if sinceBest++; trial.steps > best.steps || sinceBest > 200 {
			sinceBest = 0
		}
		if trial.steps >= best.steps || sinceBest == 0 {
			best, trial = trial, best
		}
	}
	if missed != nil {
		return recording{}, fmt.Errorf("%w: %w", ErrNoRun, missed)
	}
	return recording{}, ErrNoRun
}

// An attempt is the handler of a run that repeats some first choices and draws the rest.
type attempt struct {
	kept, records []record
	steps         int // choices and observations made
	given         *interp.Locator
	rng           *rand.Rand // set to make overdispersed draws
	moderator     *overdispersed.Moderator
}

func (a *attempt) Observed(*interp.Choice, trace.Value, float64) { a.steps++ }

func (a *attempt) Choose(c *interp.Choice) (trace.Value, error) {
	a.steps++
	if i := len(a.records); i < len(a.kept) {
		a.records = append(a.records, a.kept[i])
		return a.kept[i].value, nil
	}
	draw := c.Sample
	if a.rng != nil && len(a.records) < len(a.kept)+overdispersed.MaxDraws {
		draw = func() (trace.Value, error) { return overdispersed.DrawBeyond(a.rng, c) }
	}
	isGiven := false
	if a.given != nil {
		if v, ok := a.given.At(c.Site()).Value(); ok {
			draw, isGiven = func() (trace.Value, error) { return transform.AsDrawn(c.Distribution(), v), nil }, true
		}
	}
	v, err := draw()
	if err != nil {
		return nil, err
	}
	if a.moderator != nil && !isGiven {
		v = a.moderator.Value(c.Distribution(), v)
	}
	logDensity, err := c.LogDensity(v)
	if isGiven && math.IsInf(logDensity, -1) {
		return nil, interp.ErrImpossible
	}
	a.records = append(a.records, record{c.Site(), v, logDensity, c.Distribution()})
	return v, err
}
