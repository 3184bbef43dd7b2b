package infer

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// BirthDeath is a reversible-jump kernel (Green 1995) for a random number of things. It picks a
// whole choice that sets the length of some loops, and adds or removes one item, anywhere. Vectors of
// probabilities over the items, and the choices that index them, change to match. A new item is drawn
// from the prior, or split from another.
//
// It finds the counts in a few runs of the model from the prior, and fails if there is none.
// It is unbiased under any evidence. It does not move the items, so combine it with a kernel that does.
func BirthDeath() Kernel {
	return planned("BirthDeath found no whole choice that sets the length of a loop or a vector",
		(*moves.Plan).HasCounts, anchored((*moves.Plan).BirthsAndDeaths))
}

// Subtree is a kernel for a program that calls itself a random number of times. It picks one such
// call and draws all of it again, or wraps it in a new call, or puts one of its own calls in its place, or
// swaps two calls under it.
//
// It finds the recursion in a few runs of the model from the prior, and fails if there is none.
// It is unbiased under any evidence.
func Subtree() Kernel {
	return planned("Subtree found no program that calls itself a random number of times",
		(*moves.Plan).HasRecursion, anchored((*moves.Plan).Subtrees))
}

// SwapLabels exchanges two neighbouring labels of a mixture, in the choices that give them and in
// the tables of mem that they key (Papaspiliopoulos and Roberts 2008). A label is a whole choice, or
// the number of flips before one stops a recursion. Under stick breaking the sticks are broken
// again, so that each cluster keeps its weight.
//
// It finds the labels in a few runs of the model from the prior, and fails if there are none
// whose order matters. It is unbiased under any evidence, and changes nothing but the labels.
func SwapLabels() Kernel {
	return planned("SwapLabels found no unevenly drawn labels that key a table made by mem",
		func(plan *moves.Plan) bool { return len(plan.Labels()) > 0 },
		func(ctx context.Context, rng *rand.Rand, s propose.State, plan *moves.Plan) error {
			swaps := plan.Labels()
			logRatio, err := swaps[rng.IntN(len(swaps))].Propose(ctx, rng, s, nil)
			if err == nil && !math.IsInf(logRatio, -1) {
				Decide(rng, s, logRatio)
			}
			return err
		})
}

type plannedStep func(ctx context.Context, rng *rand.Rand, s propose.State, plan *moves.Plan) error

// planned makes a kernel that surveys a state's model at its first step. The structure that it finds
// holds under any evidence, so it surveys again only for another prior, or if it was stopped.
func planned(lack string, suits func(*moves.Plan) bool, step plannedStep) Kernel {
	var (
		mutex    sync.Mutex
		surveyed *interp.Model
		plan     *moves.Plan
	)
	planOf := func(ctx context.Context, model *interp.Model) (*moves.Plan, error) {
		mutex.Lock()
		defer mutex.Unlock()
		if plan == nil || !named.SamePrior(model, surveyed) {
			fresh, err := moves.NewPlan(ctx, model)
			if err != nil {
				return nil, err
			}
			plan = fresh
		}
		surveyed = model
		return plan, nil
	}
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		model := stateModel(s)
		if model == nil {
			return errors.New("this kernel needs a state made by infer.NewState or propose.NewState")
		}
		plan, err := planOf(ctx, model)
		switch {
		case err != nil:
			return err
		case !suits(plan):
			return errors.New(lack + "; use another kernel")
		}
		return step(ctx, rng, s, plan)
	}
}

// anchored picks one of the choices that have moves, and one of its moves. It accepts with probability
//
//	min(1, r n(old) / n(new)),
//
// where r is the move's own ratio and n counts such choices.
func anchored(movesAt func(*moves.Plan, trace.Address) []moves.Move) plannedStep {
	return func(ctx context.Context, rng *rand.Rand, s propose.State, plan *moves.Plan) error {
		anchors := func() (found []trace.Address) {
			for i := range s.Len() {
				if address := s.Choice(i).Address; len(movesAt(plan, address)) > 0 {
					found = append(found, address)
				}
			}
			return found
		}
		before := anchors()
		if len(before) == 0 {
			return nil
		}
		anchor := before[rng.IntN(len(before))]
		choice := movesAt(plan, anchor)
		logRatio, err := choice[rng.IntN(len(choice))].Propose(ctx, rng, s, anchor)
		if err == nil && !math.IsInf(logRatio, -1) {
			Decide(rng, s, logRatio+pickRatio(len(before), len(anchors())))
		}
		return err
	}
}
