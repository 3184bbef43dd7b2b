package infer

import (
	"context"
	"iter"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// NewState starts a Markov chain at some possible run of a model. If the model
// unrolls, the state is incremental: a proposal recomputes only what it changes.
// Otherwise it is that of propose.NewState, which runs the whole model each time.
func NewState(ctx context.Context, rng *rand.Rand, model *interp.Model) (propose.State, error) {
	if s, ok := stateOnGraph(ctx, rng, model); ok {
		return s, nil
	}
	return propose.NewState(ctx, rng, model)
}

// Chain streams the states of a Markov chain, one for each step of the kernel. It
// does no work ahead of the loop that reads it, and ends only with that loop or
// with an error. The state is the same each time, changed in place.
func Chain(ctx context.Context, rng *rand.Rand, model *interp.Model, kernel Kernel) iter.Seq2[propose.State, error] {
	return func(yield func(propose.State, error) bool) {
		s, err := NewState(ctx, rng, model)
		for err == nil {
			if err = ctx.Err(); err == nil {
				err = kernel(ctx, rng, s)
			}
			if err == nil && !yield(s, nil) {
				return
			}
		}
		yield(nil, err)
	}
}

// A Weighted is a run with its log importance weight.
type Weighted struct {
	*propose.Run
	LogWeight float64
}

// Importance streams independent weighted runs, as lazily and as endlessly as Chain.
// They come from the prior, or from a proposal as Options.Proposal describes it.
// The mean weight estimates the evidence; an impossible run has log weight -Inf.
func Importance(ctx context.Context, rng *rand.Rand, model *interp.Model, proposal trace.Value) iter.Seq2[Weighted, error] {
	draw := func() (Weighted, error) {
		proposed := &guesser{}
		if proposal != nil {
			var err error
			if proposed, err = guess(ctx, rng, proposal, nil, trace.New()); err != nil {
				return Weighted{}, err
			}
		}
		run, weight, err := propose.Generate(ctx, rng, model, proposed.choices)
		return Weighted{run, weight - proposed.logDensity}, err
	}
	return func(yield func(Weighted, error) bool) {
		for {
			if w, err := draw(); !yield(w, err) || err != nil {
				return
			}
		}
	}
}
