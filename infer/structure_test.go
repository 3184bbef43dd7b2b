package infer_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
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
				kernel = infer.SwapLabels()
			case m.Subtrees > 0:
				kernel = infer.Subtree()
			case m.Jumps > 0:
				kernel = infer.BirthDeath()
			}
			assert.NoError(t, infer.CheckKernel(t.Context(), model, kernel, infer.CheckOptions{Trials: proptest.Effort(30, 50, 200)}))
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
			assert.NoError(t, infer.CheckKernel(t.Context(), model, sweep, infer.CheckOptions{Trials: proptest.Effort(25, 40, 150), Steps: 1}))
		})
	}
}

func TestMovesOfStructureSayWhatTheyLack(t *testing.T) {
	model := testmodel.Model(t, `model = () ~> { n = poisson(3); normal(n, 1) }`)
	for lack, kernel := range map[string]infer.Kernel{
		"no whole choice": infer.BirthDeath(), "no program that calls itself": infer.Subtree(),
		"no unevenly drawn labels": infer.SwapLabels(),
	} {
		_, err := infer.Run(t.Context(), model, infer.Options{Kernel: kernel, Samples: 10})
		assert.ErrorContains(t, err, lack)
	}
}

// clusterEvidence is the density of points with unit noise about one centre from normal(0, 3).
func clusterEvidence(ys ...float64) float64 {
	density, mean, variance := 1.0, 0.0, 9.0
	for _, y := range ys {
		density *= distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance + 1)}.Prob(y)
		mean, variance = (mean+variance*y)/(variance+1), variance/(variance+1)
	}
	return density
}

// meanOf is that of n from 1 to 60 under these weights.
func meanOf(weight func(n float64) float64) float64 {
	sum, total := 0.0, 0.0
	for n := 1.0; n <= 60; n++ {
		sum, total = sum+n*weight(n), total+weight(n)
	}
	return sum / total
}

func TestMovesOfStructureAgreeWithExactAnswers(t *testing.T) {
	// The evidence of -3, 2 and 3, summed over their partitions into one, two and three clusters.
	e := clusterEvidence
	one, two, three := e(-3, 2, 3), e(-3)*e(2, 3)+e(2)*e(-3, 3)+e(3)*e(-3, 2), e(-3)*e(2)*e(3)
	for _, c := range []struct {
		name, source string
		kernel       func() infer.Kernel
		want         float64
	}{
		{"components", `model = () ~> {
			k = 1 + poisson(1);
			weights = dirichlet(replicate(k, () -> 1));
			centres = replicate(k, () ~> normal(0, 3));
			for_each([-3, 2, 3], (y) ~> observe(normal(centres[categorical(weights)], 1), y));
			k }`, infer.BirthDeath,
			meanOf(func(k float64) float64 {
				return distuv.Poisson{Lambda: 1}.Prob(k-1) * (6*one + 2*(k-1)*two + (k-1)*(k-2)*three) / ((k + 1) * (k + 2))
			})},
		{"leaves", `
			grow = () ~> if (flip(0.3)) concat([grow(), grow()]) else [normal(0, 1)];
			model = () ~> { xs = grow(); observe(normal(sum(xs), 1), 3); length(xs) }`, infer.Subtree,
			meanOf(func(n float64) float64 {
				trees := math.Gamma(2*n-1) / math.Gamma(n) / math.Gamma(n+1) // a Catalan number
				return trees * math.Pow(0.3*0.7, n) * distuv.Normal{Sigma: math.Sqrt(n + 1)}.Prob(3)
			})},
		{"clusters", `model = () ~> {
			stick = mem((k) ~> beta(1, 1));
			centre = mem((k) ~> normal(0, 3));
			pick = (k) ~> if (flip(stick(k))) k else pick(k + 1);
			(a, b, c) = map((y) ~> { k = pick(1); observe(normal(centre(k), 1), y); k }, [-3, 2, 3]);
			1 + (if (b == a) 0 else 1) + (if (c == a || c == b) 0 else 1) }`, infer.SwapLabels,
			(2*one + 2*two + 3*three) / (2*one + two + three)},
	} {
		t.Run(c.name, func(t *testing.T) {
			model, err := testmodel.Model(t, c.source).Ask("return")
			require.NoError(t, err)
			kernel := infer.Sequence(c.kernel(), infer.Repeat(4, infer.Gibbs()))
			hurry := proptest.Effort(3, 3, 1)
			for _, options := range []infer.Options{{Method: "gibbs", Samples: 450 / hurry}, {Kernel: kernel, Samples: 1500 / hurry}} {
				p, err := infer.Run(t.Context(), model, options)
				require.NoError(t, err)
				v := p.Variables[0]
				assert.InDelta(t, c.want, v.Mean, 4*v.MCSE, p.Method)
				assert.Greater(t, v.ESS, 60/float64(hurry), p.Method)
			}
		})
	}
}
