package infer_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

func tableModel(t testing.TB, name string) testModel {
	for _, m := range testModels() {
		if m.name == name {
			return m
		}
	}
	require.FailNow(t, "no model "+name)
	return testModel{}
}

// swappedCounts is single-site Metropolis-Hastings as the Metaprob paper prints it,
// with the two numbers of choices the wrong way round.
func swappedCounts(ctx context.Context, rng *rand.Rand, s propose.State) error {
	before := s.Len()
	weight, err := s.Redraw(ctx, rng, rng.IntN(before))
	if err == nil {
		infer.Decide(rng, s, weight+math.Log(float64(s.Len()))-math.Log(float64(before)))
	}
	return err
}

func TestCheckKernelCatchesThePapersSwappedCounts(t *testing.T) {
	model := tableModel(t, "trick coin").build(t)
	var bias *infer.BiasError
	require.ErrorAs(t, infer.CheckKernel(t.Context(), model, swappedCounts, infer.CheckOptions{Trials: 1000}), &bias)
	assert.Greater(t, math.Abs(bias.Z), 6.0)

	p, err := infer.Run(t.Context(), model, infer.Options{Kernel: swappedCounts, Samples: 10_000})
	require.NoError(t, err)
	assert.InDelta(t, 64./91, p.Variables[0].Mean, 5*p.Variables[0].MCSE, "the paper's wrong 0.70")
}

func TestCheckKernelCatchesOtherFaults(t *testing.T) {
	model := tableModel(t, "prediction").build(t)
	talent := trace.Path(0, "talent", "normal")
	move := func(step func(rng *rand.Rand, x float64) float64, power float64) infer.Kernel {
		return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
			i, _ := s.Find(talent)
			weight, err := s.Set(ctx, rng, i, step(rng, s.Value(i).(float64)))
			infer.Decide(rng, s, power*weight)
			return err
		}
	}
	for name, kernel := range map[string]infer.Kernel{
		"no Jacobian": move(func(rng *rand.Rand, x float64) float64 { return x * math.Exp(rng.NormFloat64()) }, 1),
		"overeager":   move(func(rng *rand.Rand, x float64) float64 { return x + rng.NormFloat64() }, 0.6),
	} {
		var bias *infer.BiasError
		assert.ErrorAs(t, infer.CheckKernel(t.Context(), model, kernel, infer.CheckOptions{Trials: 1000}), &bias, name)
	}
	idle := func(context.Context, *rand.Rand, propose.State) error { return nil }
	assert.ErrorContains(t, infer.CheckKernel(t.Context(), model, idle, infer.CheckOptions{Trials: 20}), "never changed")
}

// The proposals for the trick coin. The second jumps between dimensions, and gives
// the weight a value only when it makes the coin tricky.
const coinProposals = `
tricky_at = /0/tricky/flip/;
lopsided = () ~> with_address /0/tricky/: flip(0.7);
jump = (now) ~> {
  was = length(addresses_of(now)) > 0 && *now[tricky_at];
  if (with_address /0/tricky/: flip(if (was) 0.3 else 0.6)) with_address /1/weight/then/: uniform(0, 1);
};`

// With few trials of very unequal weight, the light ones all move one way.
func TestUnequalWeightsRaiseNoFalseAlarm(t *testing.T) {
	model := tableModel(t, "unbounded recursion").build(t)
	for seed := range uint64(10) {
		assert.NoError(t, infer.CheckKernel(t.Context(), model, infer.SingleSite(), infer.CheckOptions{Trials: 100, Steps: 4, Seed: seed}))
	}
}

func TestKernelsAreUnbiased(t *testing.T) {
	weight := trace.Path(1, "weight", "then", "uniform")
	drift := programOf(t, `drift = (now) ~> with_address /0/talent/: normal(0.5 * *now[/0/talent/normal/] + 0.3, 1);`, "drift")
	for _, c := range []struct {
		name, model string
		kernel      infer.Kernel
	}{
		{"single site", "trick coin", infer.SingleSite()},
		{"single site", "unbounded recursion", infer.SingleSite()},
		{"single site", "disjoint supports", infer.SingleSite()},
		{"single site", "moving support", infer.SingleSite()},
		{"block", "hard constraint", infer.Block(trace.Path(0), trace.Path(1))},
		{"block", "disjoint supports", infer.Block(trace.Path(0))},
		{"composed", "trick coin", infer.Sequence(infer.Block(trace.Path(0)), infer.Mixture([]float64{1, 3}, infer.SingleSite(), infer.Repeat(2, infer.RandomWalk(weight, 0.3))))},
		{"independent proposal", "trick coin", infer.Proposal(programOf(t, coinProposals, "lopsided"))},
		{"jumping proposal", "trick coin", infer.Proposal(programOf(t, coinProposals, "jump"))},
		{"asymmetric proposal", "prediction", infer.Proposal(drift)},
	} {
		t.Run(c.name+"/"+c.model, func(t *testing.T) {
			options := infer.CheckOptions{Trials: proptest.Effort(100, 300, 1500), Steps: 4, Seed: 1}
			assert.NoError(t, infer.CheckKernel(t.Context(), tableModel(t, c.model).build(t), c.kernel, options))
		})
	}
}

func TestProposalsGiveTheSameAnswers(t *testing.T) {
	coin := tableModel(t, "trick coin")
	for _, options := range []infer.Options{
		{Method: "importance", Samples: 5000, Proposal: programOf(t, coinProposals, "lopsided")},
		{Method: "importance", Samples: 5000, Proposal: skewedJump(t)},
		{Method: "mh", Samples: 2000, Proposal: skewedJump(t)},
		{Method: "smc", Samples: 5000, Proposal: programOf(t, coinProposals+"first = (now, step) ~> if (step == 0) jump(now);", "first")},
	} {
		p, err := infer.Run(t.Context(), coin.build(t), options)
		require.NoError(t, err, options.Method)
		coin.check(t, p, testMethod{})
	}
}

// skewedJump proposes the coin's weight from beta(3, 1), under the address of its uniform choice.
func skewedJump(t *testing.T) trace.Value {
	flip, beta := programOf(t, "", "flip"), programOf(t, "", "beta")
	return interp.Func("jump()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		tricky, err := c.At(trace.Path(0, "tricky", "flip"), flip)
		if err != nil || tricky == false {
			return tricky, err
		}
		return c.At(trace.Path(1, "weight", "then", "uniform"), beta, 3, 1)
	})
}

func TestFaultyProposalsAndKernelsAreErrors(t *testing.T) {
	model := tableModel(t, "trick coin").build(t)
	misplaced := programOf(t, `q = () ~> with_address /0/triky/: flip();`, "q")
	for _, method := range []string{"importance", "smc", "mh"} {
		_, err := infer.Run(t.Context(), model, infer.Options{Method: method, Proposal: misplaced})
		assert.ErrorContains(t, err, "/0/triky/flip/", method)
	}
	for says, options := range map[string]infer.Options{
		"cannot observe":         {Method: "mh", Proposal: programOf(t, `q = () ~> factor(-1);`, "q")},
		"not rejection":          {Method: "rejection", Proposal: misplaced},
		"for the method mh":      {Method: "smc", Kernel: infer.SingleSite()},
		"a weight for each":      {Kernel: infer.Mixture([]float64{1}, infer.SingleSite(), infer.SingleSite())},
		"needs a real number":    {Kernel: infer.RandomWalk(trace.Path(0, "tricky", "flip"), 1)},
		"did you mean rejection": {Method: "rejecton"},
	} {
		_, err := infer.Run(t.Context(), model, options)
		assert.ErrorContains(t, err, says)
	}
}

func TestStreamsAreLazy(t *testing.T) {
	model := tableModel(t, "trick coin").build(t)
	steps, seen := 0, 0
	counting := func(context.Context, *rand.Rand, propose.State) error { steps++; return nil }
	for _, err := range infer.Chain(t.Context(), seeded(1), model, counting) {
		require.NoError(t, err)
		if seen++; seen == 3 {
			break
		}
	}
	assert.Equal(t, 3, steps)

	const n = 4000
	sum, drawn := 0.0, 0
	for run, err := range infer.Importance(t.Context(), seeded(1), model, skewedJump(t)) {
		require.NoError(t, err)
		if sum, drawn = sum+math.Exp(run.LogWeight), drawn+1; drawn == n {
			break
		}
	}
	assert.InEpsilon(t, 0.1/6+0.9/32, sum/n, 0.03)

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range infer.Chain(ctx, seeded(1), model, counting) {
		cancel()
	}
	assert.ErrorIs(t, last, context.Canceled)
}
