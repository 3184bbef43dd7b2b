package propose_test

import (
	"context"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

func modelOf(t testmodel.T, source string) *interp.Model {
	return testmodel.Model(t, source)
}

const coin = `model = () ~> {
  tricky = flip(0.1);
  weight = if (tricky) beta(2, 1) else 0.5;
  observe(flip(weight), true);
  next = flip(weight);
};`

var (
	tricky = trace.Path(0, "tricky", "flip")
	weight = trace.Path(1, "weight", "then", "beta")
	next   = trace.Path(3, "next", "flip")
)

// traceOf takes addresses and values in turn.
func traceOf(pairs ...any) *trace.Trace {
	t := trace.New()
	for i := 0; i < len(pairs); i += 2 {
		t.Set(pairs[i].(trace.Address), pairs[i+1])
	}
	return t
}

func assertTrace(t assert.TestingT, want, got *trace.Trace) {
	assert.Equal(t, want.Tree(), got.Tree())
}

func generator(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

func TestProposeScoresTheTarget(t *testing.T) {
	program, output := modelOf(t, coin).Program(), trace.New()
	_, score, err := propose.Propose(t.Context(), generator(1), program, nil, nil, traceOf(tricky, false, weight, 0.3))
	require.NoError(t, err)
	assert.InDelta(t, math.Log(0.9*0.5), score, 1e-12)

	_, score, err = propose.ProposeAndTraceChoices(t.Context(), generator(1), program, nil, traceOf(tricky, true), traceOf(weight, 0.3, next, false), output)
	require.NoError(t, err)
	assert.InDelta(t, math.Log(0.6*0.3*0.7), score, 1e-12)
	assertTrace(t, traceOf(tricky, true, weight, 0.3, next, false), output)
}

func TestScoreNeedsExactlyTheLatentChoices(t *testing.T) {
	model := modelOf(t, coin)
	score, err := propose.Score(t.Context(), model, traceOf(tricky, true, weight, 0.3, next, false))
	require.NoError(t, err)
	assert.InDelta(t, math.Log(0.1*0.6*0.3*0.7), score, 1e-12)

	score, err = propose.Score(t.Context(), model, traceOf(tricky, true, weight, 1.5, next, false))
	require.NoError(t, err)
	assert.True(t, math.IsInf(score, -1))

	_, err = propose.Score(t.Context(), model, traceOf(tricky, true, next, false))
	assert.ErrorContains(t, err, "no value at /1/weight/then/beta/")
	_, err = propose.Score(t.Context(), model, traceOf(tricky, false, weight, 0.3, next, false))
	assert.ErrorContains(t, err, "no latent choice at /1/weight/then/beta/")
}

func TestUpdateWeighsDiscardsAndLeavesTheOldRun(t *testing.T) {
	ctx, rng := t.Context(), generator(1)
	before := traceOf(tricky, true, weight, 0.3, next, false)
	old, _, err := propose.Generate(ctx, rng, modelOf(t, coin), before)
	require.NoError(t, err)

	fair, w, discarded, err := old.Update(ctx, rng, traceOf(tricky, false))
	require.NoError(t, err)
	assert.InDelta(t, math.Log(0.9*0.5*0.5/(0.1*0.3*0.7)), w, 1e-12, "the dropped weight's density cancels")
	assertTrace(t, traceOf(tricky, true, weight, 0.3), discarded)
	assertTrace(t, traceOf(tricky, false, next, false), fair.Choices())
	assertTrace(t, before, old.Choices())

	back, w, _, err := fair.Update(ctx, rng, discarded)
	require.NoError(t, err)
	assert.InDelta(t, old.LogJoint()-fair.LogJoint(), w, 1e-12)
	assertTrace(t, before, back.Choices())

	redrawn, w, discarded, err := old.Redraw(ctx, rng, trace.Path(1))
	require.NoError(t, err)
	x := redrawn.Values()[1].(float64)
	assert.InDelta(t, math.Log(x*(1-x)/(0.3*0.7)), w, 1e-12)
	assertTrace(t, traceOf(weight, 0.3), discarded)

	impossible, w, _, err := old.Update(ctx, rng, traceOf(weight, 2.0))
	require.NoError(t, err)
	assert.True(t, math.IsInf(w, -1))
	_, _, _, err = impossible.Update(ctx, rng, nil)
	assert.ErrorContains(t, err, "impossible run")
}

func TestStateGuardsAgainstMisuse(t *testing.T) {
	ctx, rng := t.Context(), generator(1)
	s, err := propose.NewState(ctx, rng, modelOf(t, coin))
	require.NoError(t, err)
	_, err = s.Redraw(ctx, rng, 7)
	assert.ErrorContains(t, err, "no choice 7")

	before := s.LogJoint()
	_, err = s.Set(ctx, rng, 0, "neither")
	require.NoError(t, err)
	_, err = s.Redraw(ctx, rng, 0)
	assert.ErrorContains(t, err, "pending")
	s.Accept()
	assert.Equal(t, before, s.LogJoint(), "an impossible proposal is never accepted")
}

func TestStateAlwaysScoresAsItsTraceDoes(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		ctx, rng := context.Background(), generator(seed)
		model := modelOf(t, proptest.Generate(seed, proptest.Options{Reals: true, Evidence: true}).Source)
		s, err := propose.NewState(ctx, rng, model)
		require.NoError(t, err)
		for step := 0; step < 10 && s.Len() > 0; step++ {
			before := propose.Choices(s)
			_, err := s.Redraw(ctx, rng, rng.IntN(s.Len()), rng.IntN(s.Len()))
			require.NoError(t, err)
			if rng.IntN(2) == 0 {
				s.Accept()
			} else {
				s.Reject()
				assertTrace(t, before, propose.Choices(s))
			}
			score, err := propose.Score(ctx, model, propose.Choices(s))
			require.NoError(t, err)
			assert.InDelta(t, score, s.LogJoint(), 1e-9)
			i, ok := s.Find(s.Choice(s.Len() - 1).Address)
			assert.True(t, ok && i == s.Len()-1)
		}
	})
}
