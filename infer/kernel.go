package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Kernel is one step of a Markov chain. It changes a state in a way that leaves
// the posterior unchanged, and leaves no proposal pending. Chains share a kernel,
// so it must be safe to call from several goroutines, each with its own state.
type Kernel func(ctx context.Context, rng *rand.Rand, s propose.State) error

// call makes one step, and gives a panic as an error.
func (k Kernel) call(ctx context.Context, rng *rand.Rand, s propose.State) (err error) {
	defer panics.Recover(&err)
	return k(ctx, rng, s)
}

// Decide ends a proposal by the Metropolis-Hastings rule: it accepts with
// probability min(1, exp(logRatio)), and reports whether it did.
func Decide(rng *rand.Rand, s propose.State, logRatio float64) bool {
	return moves.Decide(rng, s, logRatio)
}

// Sequence applies kernels one after another.
func Sequence(kernels ...Kernel) Kernel {
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		for _, k := range kernels {
			if err := k(ctx, rng, s); err != nil {
				return err
			}
		}
		return nil
	}
}

// Repeat applies a kernel several times.
func Repeat(times int, k Kernel) Kernel {
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		for range times {
			if err := ctx.Err(); err != nil {
				return err
			}
			if err := k(ctx, rng, s); err != nil {
				return err
			}
		}
		return nil
	}
}

// Mixture applies one of the kernels, picked in proportion to its weight.
func Mixture(weights []float64, kernels ...Kernel) Kernel {
	if len(weights) != len(kernels) || len(kernels) == 0 {
		return failing(fmt.Errorf("a mixture needs kernels and a weight for each, not %d and %d", len(kernels), len(weights)))
	}
	cumulative := floats.CumSum(make([]float64, len(weights)), weights)
	last := len(weights) - 1
	if total := cumulative[last]; floats.Min(weights) < 0 || !(total > 0) || math.IsInf(total, 1) {
		return failing(errors.New("the weights of a mixture must be finite and not negative, and one must be positive"))
	}
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		u := rng.Float64() * cumulative[last]
		return kernels[sort.Search(last, func(i int) bool { return cumulative[i] > u })](ctx, rng, s)
	}
}

func failing(err error) Kernel {
	return func(context.Context, *rand.Rand, propose.State) error { return err }
}

// Block is [Selection.Block] on the choices at or under some addresses, or of some names.
func Block(addresses ...trace.Address) Kernel {
	parts := make([]any, len(addresses))
	for i, address := range addresses {
		parts[i] = address
	}
	return Select(parts...).Block()
}

// RandomWalk is [Selection.RandomWalk] on one address or name.
func RandomWalk(address trace.Address, scale float64) Kernel {
	return Select(address).RandomWalk(scale)
}

// Block proposes new values, from their own distributions, for all the selected choices
// at once. Choices that are tied too tightly to move one at a time can move together.
func (sel Selection) Block() Kernel {
	return sel.kernel(anyChoice, func(ctx context.Context, rng *rand.Rand, s propose.State, list lister) error {
		block := list(s)
		if len(block) == 0 {
			return nil
		}
		weight, err := s.Redraw(ctx, rng, block...)
		if err == nil {
			Decide(rng, s, weight)
		}
		return err
	})
}

// SingleSite picks one selected choice at random, and proposes a new value from its own distribution.
func (sel Selection) SingleSite() Kernel {
	if sel.err == nil && !sel.complement && len(sel.others) == 0 && len(sel.addresses) == 1 && len(sel.addresses[0]) == 0 {
		return SingleSite() // which need not list them
	}
	return sel.oneAtRandom(anyChoice, func(ctx context.Context, rng *rand.Rand, s propose.State, i int) (float64, error) {
		return s.Redraw(ctx, rng, i)
	})
}

// RandomWalk picks one selected real or vector of reals at random, and proposes to move it by
// a normal step with the given standard deviation.
func (sel Selection) RandomWalk(scale float64) Kernel {
	if !(scale > 0) || math.IsInf(scale, 1) {
		return failing(fmt.Errorf("the scale of a random walk must be positive, not %v", scale))
	}
	reals := kind{"a random walk needs a real number", isContinuous}
	return sel.oneAtRandom(reals, func(ctx context.Context, rng *rand.Rand, s propose.State, i int) (float64, error) {
		shape, _ := transform.ShapeOf(s.Distribution(i), s.Value(i))
		free := shape.Free(nil, s.Value(i))
		for j := range free {
			free[j] += scale * rng.NormFloat64()
		}
		return s.Set(ctx, rng, i, shape.FromFree(free))
	})
}

// oneAtRandom makes a kernel of a proposal for one choice. The move picks that among the
// selected choices of the old run, and its reverse among those of the new.
func (sel Selection) oneAtRandom(k kind, move func(context.Context, *rand.Rand, propose.State, int) (float64, error)) Kernel {
	return sel.kernel(k, func(ctx context.Context, rng *rand.Rand, s propose.State, list lister) error {
		before := list(s)
		if len(before) == 0 {
			return nil
		}
		weight, err := move(ctx, rng, s, before[rng.IntN(len(before))])
		if err != nil {
			return err
		}
		if !math.IsInf(weight, -1) {
			weight += pickRatio(len(before), len(list(s)))
		}
		Decide(rng, s, weight)
		return nil
	})
}

// Transition is a kernel written as a program. The program takes the present choices, as a
// proposal does, and returns a trace of new values by address or by name. They are taken as they
// are, so it must draw them from their conditional distribution, as a Gibbs step does. Or it returns
// the pair of that trace and log q(old | new) / q(new | old), and the Metropolis-Hastings rule decides.
func Transition(program trace.Value) Kernel {
	var views viewer
	caller := named.NewCaller(program)
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		now := views.of(ctx, s)
		model, err := caller.On(now.Trace())
		if err != nil {
			return fmt.Errorf("the kernel: %w", err)
		}
		result, err := model.Runner(rng).Run(ctx, nil)
		if err != nil {
			return err
		} else if result.Score != 0 {
			return errors.New("a kernel cannot observe, condition or factor")
		}
		changes, logRatio, weighed := result.Value, 0.0, false
		if pair, ok := changes.(*trace.Seq); ok && pair.Len() == 2 {
			changes = pair.At(0)
			logRatio, weighed = trace.Number(pair.At(1))
		}
		values, ok := changes.(*trace.Trace)
		if !ok || values != result.Value && !weighed {
			return fmt.Errorf("a kernel must return a trace of new values such as {{ x = 1 }}, or that and a log ratio, not %s", trace.Brief(result.Value))
		}
		placed, weight, err := update(ctx, rng, s, now, values)
		if err == nil && len(placed.Unsure) > 0 && !math.IsInf(weight, -1) {
			err = checkTaken(placed, views.of(ctx, s))
		}
		switch {
		case err != nil:
			s.Reject()
			return fmt.Errorf("the kernel does not fit the model: %w", err)
		case weighed || math.IsInf(weight, -1):
			Decide(rng, s, weight+logRatio)
		default:
			s.Accept()
		}
		return nil
	}
}
