// Package training fits the parameters of a model and of its guide, by stochastic gradients of the
// evidence lower bound (ELBO) or by wake-sleep.
//
// A model and guide that unroll run as two graphs, whose parameters and minibatches are inputs. Any other
// runs on the evaluator. Either way a guide's choices reach the model by name.
package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Loss is what the guide is trained by.
type Loss string

// The losses.
const (
	ELBO  Loss = "elbo"
	Sleep Loss = "sleep"
	Wake  Loss = "wake"
)

// A State is what has been learned, with all that training needs to go on from there.
type State struct {
	Saved   *ascent.Snapshot
	Factors []Factor
	// Loss is the one that was last used.
	Loss Loss
	// Depth is where recursions were cut off, if the first depth was not enough.
	Depth int
}

// A Task is something to train. Numbers that are zero are chosen to suit it.
type Task struct {
	Model *interp.Model
	// Guide is a user's program, or nil for the automatic guide.
	Guide trace.Value
	// Loss, if empty, is that of From, or else is picked to suit the model.
	Loss      Loss
	Particles int
	Steps     int
	Rate      float64
	Seed      uint64
	// From is what an earlier training left, if this one goes on from there.
	From State

	Progress func(step int, value float64)
	// Checkpoint, if set, is called now and then with all that has been learned.
	Checkpoint func(State) error

	initial *learned.Values // those that the model came with
	allRows bool            // no minibatches are taken
}

// An Outcome is what training came to.
type Outcome struct {
	ascent.Report
	State
	Bounds
	OnGraph         bool
	Particles       int
	Notes, Warnings []string

	// What calls for more training: runs near the cut of a recursion, a gap that may have biased the
	// model's parameters, and a part of the posterior that the guide never draws.
	tooShallow, loose, missed bool
	higher                    *ascension // and a better point
}

// An estimator computes a loss in one way.
type estimator interface {
	estimate(ctx context.Context, rng *rand.Rand, s *ascent.Store, differentiate bool) (float64, error)
	// logWeights draws some runs, and gives each one's log importance weight in independent parts.
	logWeights(ctx context.Context, rng *rand.Rand) ([][]float64, error)
	// probe draws some more runs for a search of what the guide misses.
	probe(ctx context.Context, rng *rand.Rand, s *search) error
	// inspect warns of what the estimator can see to be wrong with the finished fit.
	inspect(ctx context.Context, rng *rand.Rand) error
}

// A problem is one stretch of training, with one loss and one estimator.
type problem struct {
	Task
	loss   Loss    // empty until pickLoss, if it is still to be picked
	guided *Guided // nil for the automatic guide
	auto   *automatic
	store  *ascent.Store
	parameters

	stops         bool    // some gradient is stopped
	batches       bool    // some loop takes a part of its data
	cut           bool    // some recursion is cut off
	certain       bool    // nothing is random
	reals         float64 // how many real numbers are observed, if that is known
	workOfAllRows float64 // of a run without minibatches, roughly
	refusal       error   // why training is on the evaluator
	matches       matches
	lastValue     float64
	outcome       Outcome
}

// open makes the store. Saved factors go on only if they are those planned, or no plan is known.
func (p *problem) open(planned []*Factor) {
	saved := p.From.Saved
	if (planned != nil || p.guided != nil) && !slices.EqualFunc(planned, p.From.Factors, (*Factor).equal) {
		saved = withoutGuide(saved)
	}
	p.store, p.auto, p.parameters = saved.Store(), &automatic{}, parameters{params: map[string]*param{}}
}

// withoutGuide drops the blocks of the automatic guide, and the schedule that went with it.
func withoutGuide(saved *ascent.Snapshot) *ascent.Snapshot {
	if saved = saved.Restarted(); saved != nil {
		saved.Blocks = slices.DeleteFunc(saved.Blocks, func(b ascent.SavedBlock) bool { return !strings.HasPrefix(b.Name, ParamPrefix) })
	}
	return saved
}

func (p *problem) state() State {
	return State{p.store.Snapshot(), p.auto.saved(), p.loss, p.From.Depth}
}

// Train fits a model and its guide. If ctx ends, it returns what has been learned so far, with the error.
func Train(ctx context.Context, task Task) (*Outcome, error) {
	if task.initial = inspect.Open(ctx, task.Model).Params(); task.initial != nil { // which would hide those being learned
		bare, err := inspect.ModelWithParams(task.Model, nil)
		if err != nil {
			return nil, err
		}
		task.Model = bare.(*interp.Model)
	}
	if task.Loss != "" && task.From.Loss != "" && task.Loss != task.From.Loss {
		task.From.Saved = task.From.Saved.Restarted()
	}
	first, err := task.trainUntilSettled(ctx)
	if err != nil || !task.picksLoss() || task.Steps > 0 || first.Loss != ELBO || !first.loose {
		return first, err
	}
	task.From = State{first.Saved.Restarted(), first.Factors, Wake, first.Depth}
	if first.missed { // wake learns only from what the guide draws
		task.From.Saved, task.From.Factors = withoutGuide(first.Saved), nil
	}
	second, err := task.trainUntilSettled(ctx)
	switch {
	case second == nil && (ctx.Err() != nil || errors.Is(err, ascent.ErrNotFinite) || errors.Is(err, ErrNoRun)):
		return first, context.Cause(ctx)
	case second == nil:
		return nil, err
	case err == nil && second.LogEvidence < first.LogEvidence-clearGap:
		return first, nil
	}
	second.History = slices.Concat(first.History, second.History)
	second.Notes = append(second.Notes, fmt.Sprintf("the automatic guide left the ELBO %.1f below the log evidence, so training went on by reweighted wake", first.LogEvidence-first.ELBO))
	return second, err
}

func (t *Task) picksLoss() bool { return t.Loss == "" && t.Guide == nil }

// pickLoss settles the loss, if none was named or saved. The ELBO serves best unless it is known to mislead. That is
// so for a chain of choices to go on, which settles on one length and never tries a shorter; and for a jump in a
// real, from which it keeps a normal factor far away. The graphs are nil on the evaluator.
func (p *problem) pickLoss(u *unrolled) {
	if p.loss == "" && p.picksLoss() && u != nil && (p.cut || u.jumpsInFewReals()) {
		p.loss = Wake
	}
	p.loss = cmp.Or(p.loss, ELBO)
}

// askedParticles gives the number that was asked for, or else one to suit a loss that was picked, or else 0.
func (p *problem) askedParticles() int {
	const toBridgeGaps = 32
	if p.Particles == 0 && p.picksLoss() && p.loss == Wake && !p.cut && !p.certain {
		return toBridgeGaps
	}
	return p.Particles
}

func (p *problem) train(ctx context.Context) (_ *Outcome, err error) {
	if p.Guide != nil {
		if p.guided, err = NewGuided(p.Model, p.Guide); err != nil {
			return nil, err
		}
	} else if p.loss == Sleep {
		return nil, errors.New("sleep trains a guide that reads the observations; write one, or amortize")
	}
	e, err := p.estimator(ctx)
	if err != nil {
		return nil, err
	}
	if err := p.check(ctx, e); errors.Is(err, ErrNoRun) && p.refusal != nil {
		return nil, fmt.Errorf("%w\nthis was on the evaluator, since %w", err, p.refusal)
	} else if err != nil {
		return nil, err
	}
	p.setPaces()
	report, err := ascent.Maximize(ctx, p.store, e.estimate, p.settings(ctx, e))
	if p.outcome.Report = *report; err == nil {
		p.polish(ctx, e)
		err = p.conclude(ctx, e)
	} else if errors.Is(err, ascent.ErrNotFinite) {
		err = fmt.Errorf("%w; keep a parameter in its range with exp or sigmoid, and check that the evidence has a maximum", err)
	}
	if err != nil && (ctx.Err() == nil || len(report.History) == 0) {
		return nil, err
	}
	p.outcome.State = p.state()
	return &p.outcome, err
}

// estimator tries the graphs, from the fastest form to the most tolerant, and then the evaluator.
func (p *problem) estimator(ctx context.Context) (estimator, error) {
	var ways []learned.Unrolling
	for _, subsample := range []bool{true, false} {
		if subsample && p.allRows {
			continue
		}
		for _, whole := range []bool{true, false} {
			way := learned.Unrolling{Whole: whole, Subsample: subsample, Dreams: p.loss == Sleep}
			if ways = append(ways, way); way.Dreams {
				way.Blank = p.guided.shown
				ways = append(ways, way)
			}
		}
	}
	for _, way := range ways {
		if way.Depth = max(p.From.Depth, firstDepth); way.Depth <= lastDepth && !way.Dreams {
			ways = append(ways, way)
		}
	}
	var first, ofBatches error
	for _, way := range ways {
		before := *p
		u, err := newUnrolled(ctx, p, way)
		if errors.Is(err, errUnfit) {
			if *p, first = before, cmp.Or(first, err); way.Subsample {
				ofBatches = err
			}
			continue
		} else if err != nil {
			return nil, err
		}
		if p.allRows {
			p.note("after the minibatches, training ended on all the rows")
		} else if !way.Subsample {
			p.note("every step uses all the data, and not minibatches: %v", ofBatches)
		}
		if p.cut {
			p.note("left out the runs that go over %d deep, since hardly any get halfway there: %v", way.Depth, first)
		}
		return u, nil
	}
	p.refusal = first
	r, err := newReplayed(p)
	if err != nil {
		return nil, fmt.Errorf("%w\non the graph: %w", err, first)
	}
	p.note("trained on the evaluator, by score-function gradients on all the data: %v", first)
	return r, nil
}

// inParallel does n jobs of some work each, on all cores if that pays.
func inParallel(ctx context.Context, n, work int, job func(i int) error) error {
	const worthSharing = 100_000
	workers := min(n, runtime.GOMAXPROCS(0))
	errs := make([]error, n)
	share := func(_ context.Context, first int) error {
		for i := first; i < n; i += workers {
			errs[i] = job(i)
		}
		return nil
	}
	if workers == 1 || n*work < worthSharing {
		workers = 1
		_ = share(ctx, 0)
	} else if err := driver.Parallel(ctx, workers, share); err != nil {
		return err
	}
	return cmp.Or(errs...)
}
