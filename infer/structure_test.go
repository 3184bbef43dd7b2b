package infer_test

import (
	"context"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

// observingAll gives a model with some evidence on all that it returns.
func observingAll(t *testing.T, source string) (*interp.Model, *propose.Run) {
	model := testmodel.Model(t, source)
	run, _, err := propose.Generate(t.Context(), testmodel.Rand(1), model, nil)
	require.NoError(t, err)
	model, err = model.Observe("return", run.Value())
	require.NoError(t, err)
	return model, run
}

// Package moves has a sharper test of each ratio. These add the evidence, and the picking of anchors.
func TestMovesOfStructureAreUnbiased(t *testing.T) {
	for _, m := range testmodel.StructuredModels() {
		t.Run(m.Name, func(t *testing.T) {
			model, _ := observingAll(t, m.Source)
			kernel := infer.Gibbs()
			switch {
			case m.Swaps > 0:
				kernel = infer.SwapLabels(model)
			case m.Subtrees > 0:
				kernel = infer.Subtree(model)
			case m.Jumps > 0:
				kernel = infer.BirthDeath(model)
			}
			assert.NoError(t, infer.CheckKernel(t.Context(), model, kernel, infer.CheckOptions{Trials: 200}))
		})
	}
}

func TestSweepsOnTheEvaluatorAreUnbiased(t *testing.T) {
	for _, m := range testmodel.StructuredModels() {
		t.Run(m.Name, func(t *testing.T) {
			model, run := observingAll(t, m.Source)
			plan, err := moves.NewPlan(t.Context(), model)
			require.NoError(t, err)
			other := run.State()
			sweep := func(ctx context.Context, rng *rand.Rand, s propose.State) error {
				w := moves.NewSweeper(plan, other, rng) // whose length must not be that of s
				w.State = s
				return w.Sweep(ctx, false)
			}
			assert.NoError(t, infer.CheckKernel(t.Context(), model, sweep, infer.CheckOptions{Trials: 150, Steps: 1}))
		})
	}
}

func TestMovesOfStructureSayWhatTheyLack(t *testing.T) {
	model := testmodel.Model(t, `model = () ~> { n = poisson(3); normal(n, 1) }`)
	for lack, kernel := range map[string]infer.Kernel{
		"no whole choice": infer.BirthDeath(model), "no program that calls itself": infer.Subtree(model),
		"no unevenly drawn labels": infer.SwapLabels(model), "not nil": infer.Subtree(nil),
	} {
		_, err := infer.Run(t.Context(), model, infer.Options{Kernel: kernel, Samples: 10})
		assert.ErrorContains(t, err, lack)
	}
}
