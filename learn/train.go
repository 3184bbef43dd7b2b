package learn

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/engine/training"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Options say what to train and how. The zero value maximises the ELBO with an automatic guide,
// until it stops rising.
type Options struct {
	// Guide is a program whose choices stand for the model's latent ones: those in variables of the
	// same names, or at the same addresses. It may leave some out, and make others of its own. Its
	// parameters take the model's inputs and observed variables, by name. A string is the name of such a program.
	Guide trace.Value
	// Amortize names observations for which to compile a proposal: variables, items, addresses, or inputs
	// that the model observes. A network then learns from simulations alone to propose the latent choices
	// for any values of those. The model's parameters stay as they are.
	Amortize []string
	// Scope is where the model and the guide are defined, so that saved parameters can name them. Nil means the model's own.
	Scope *interp.Env
	// Loss is what trains the guide: "elbo"; "wake", for reweighted wake; or "sleep". Empty means that of Resume,
	// or else the ELBO; but wake for an automatic guide where the ELBO could bias the model's parameters.
	Loss string
	// Steps is how many steps to take. Zero goes on until the loss converges.
	Steps int
	// Particles is the number of runs in each step. Zero suits it to the model and the loss.
	Particles int
	// Rate is Adam's first step size. Zero suits it to each parameter.
	Rate float64
	// Seed decides all randomness, on any number of cores.
	Seed uint64
	// Resume goes on from an earlier training of the same model, and with its guide unless another is given.
	// A compiled proposal is trained further only if Amortize is set, and is otherwise kept as it is.
	Resume *Params
	// Progress, if set, is called after each step, with an estimate of the loss.
	Progress func(step int, loss float64)
	// Checkpoint, if set, is called now and then with what has been learned. Its error stops training.
	Checkpoint func(*Params) error
}

// A Result is what training came to.
type Result struct {
	Params *Params
	// ELBO is the lower bound on the log evidence that the guide gives, and ELBOError its standard error.
	// LogEvidence is an estimate by importance sampling from the guide. Each is NaN if it is not known.
	ELBO, ELBOError, LogEvidence float64
	// Losses has an estimate of the loss at each step of this call, and Steps counts those of earlier calls too.
	Losses []float64
	Steps  int
	// Converged says that the loss has stopped falling, and Partial that the context ended first.
	Converged, Partial bool
	// Engine is "graph" or "evaluator".
	Engine string
	// Warnings are reasons not to trust the parameters. Notes say how they were found.
	Warnings, Notes []string
}

// ErrNotFinite is wrapped by the error for a loss that is not finite, even with smaller steps.
var ErrNotFinite = ascent.ErrNotFinite

// Train learns the parameters of a model and its guide from the model's evidence. If ctx ends after the
// first step, the result is what had been learned, marked Partial.
func Train(ctx context.Context, model *interp.Model, o Options) (_ *Result, err error) {
	defer panics.Recover(&err)
	if err := o.check(model); err != nil {
		return nil, err
	}
	origin, notes, err := o.settle(ctx, model)
	if err != nil {
		return nil, err
	}
	if len(o.Amortize) > 0 {
		return o.compile(ctx, model, origin, notes)
	}
	task := training.Task{Model: model, Guide: o.Guide, Loss: training.Loss(o.Loss), Particles: o.Particles, Steps: o.Steps, Rate: o.Rate, Seed: o.Seed}
	keepsProposal := o.Guide == nil && o.Resume != nil && o.Resume.design != nil
	params := func(s training.State) *Params {
		if keepsProposal {
			return origin.on(withProposalOf(o.Resume, s.Saved))
		}
		return origin.on(&Params{saved: s.Saved, factors: s.Factors, loss: s.Loss, depth: s.Depth, guide: o.Guide})
	}
	if old := o.Resume; keepsProposal {
		task.From.Saved = (&ascent.Snapshot{Steps: old.saved.Steps, Blocks: blocksOf(old.saved, training.ParamPrefix)}).Restarted()
		notes = append(notes, "the compiled proposal is kept as it was, for the earlier values of the parameters; amortize again to train it further")
	} else if old != nil {
		task.From = training.State{Saved: old.saved, Factors: old.factors, Loss: old.loss, Depth: old.depth}
		if o.Loss == "" && old.loss != "" && old.loss != training.ELBO {
			notes = append(notes, "training goes on by the saved loss, "+string(old.loss))
		}
	}
	if o.Progress != nil {
		task.Progress = func(step int, value float64) { o.Progress(step, -value) }
	}
	if o.Checkpoint != nil {
		task.Checkpoint = func(s training.State) error { return o.Checkpoint(params(s)) }
	}
	outcome, err := training.Train(ctx, task)
	if outcome == nil {
		return nil, o.explain(ctx, model, err)
	}
	r := newResult(params(outcome.State), &outcome.Report, err != nil)
	if r.Warnings, r.Notes = outcome.Warnings, append(notes, outcome.Notes...); !r.Partial {
		r.ELBO, r.ELBOError, r.LogEvidence = outcome.ELBO, outcome.Error, outcome.LogEvidence
	}
	if outcome.OnGraph {
		r.Engine = "graph"
	}
	return r, nil
}

// explain adds what a query has to say of evidence that training could not meet, such as that its length is wrong.
func (o *Options) explain(ctx context.Context, model *interp.Model, err error) error {
	const runs = 100
	if !errors.Is(err, training.ErrNoRun) || o.Resume != nil {
		return err
	}
	if _, why := infer.Run(ctx, model, infer.Options{Method: "importance", Samples: runs, Seed: o.Seed}); errors.Is(why, infer.ErrImpossible) {
		return fmt.Errorf("%w\nwith the initial values, %w", err, why)
	}
	return err
}

func newResult(params *Params, report *ascent.Report, partial bool) *Result {
	r := &Result{Params: params, ELBO: math.NaN(), ELBOError: math.NaN(), LogEvidence: math.NaN(),
		Steps: params.saved.Steps, Converged: report.Converged && !partial, Partial: partial, Engine: "evaluator"}
	for _, value := range report.History {
		r.Losses = append(r.Losses, -value)
	}
	return r
}

// isLoss holds for the name of a loss, and for none.
func isLoss(name training.Loss) bool {
	return slices.Contains([]training.Loss{"", training.ELBO, training.Sleep, training.Wake}, name)
}

func (o *Options) check(model *interp.Model) error {
	const mostParticles = 10_000
	switch {
	case model == nil:
		return errors.New("there is no model to train: it is nil")
	case !isLoss(training.Loss(o.Loss)):
		return fmt.Errorf("the loss must be elbo, wake or sleep, not %q", o.Loss)
	case o.Steps < 0:
		return fmt.Errorf("the number of steps must be positive, not %d", o.Steps)
	case o.Particles < 0 || o.Particles > mostParticles:
		return fmt.Errorf("the number of particles must be from 1 to %d, not %d", mostParticles, o.Particles)
	case o.Particles == 1 && o.Loss == string(training.Wake):
		return errors.New("reweighted wake compares particles, so it needs at least 2")
	case !(o.Rate >= 0) || math.IsInf(o.Rate, 0):
		return fmt.Errorf("the step size must be a positive number, not %v", o.Rate)
	}
	return o.checkAmortize()
}
