package infer_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func TestExactDrawsAreJointAndSeeded(t *testing.T) {
	const draws = 2000
	model := modelOf(t, `model = () ~> { a = flip(0.2); b = flip(0.5); condition(a != b); a };`)
	options := infer.Options{Method: "exact", KeepDraws: true, Samples: draws, Seed: 3}
	p, err := infer.Run(t.Context(), model, options)
	require.NoError(t, err)
	require.Len(t, p.Draws, draws)
	share := 0.0
	for _, d := range p.Draws {
		require.NotEqual(t, d.Values[0], d.Values[1])
		if d.Values[0] == true {
			share += d.Weight
		}
	}
	assert.InDelta(t, 0.2, share, 4.5*math.Sqrt(0.2*0.8/draws))

	again, err := infer.Run(t.Context(), model, options)
	require.NoError(t, err)
	assert.Equal(t, p.Draws, again.Draws)
}

func TestExactReturnsAreListedOrElseDrawn(t *testing.T) {
	for n, notes := range map[int]int{3: 0, 40: 1} {
		model := modelOf(t, fmt.Sprintf(`model = () ~> { xs = replicate(%d, () ~> bernoulli(0.25)); condition(sum(xs) == 1); xs };`, n))
		p, err := infer.Run(t.Context(), model, infer.Options{Method: "exact", KeepReturns: true})
		require.NoError(t, err)
		assert.Len(t, p.Notes, notes)
		returns, err := p.Distribution()
		require.NoError(t, err)
		first := make([]float64, n)
		first[0] = 1
		want := 1 / float64(n)
		room := 1e-12 + float64(notes)*4.5*math.Sqrt(want/1000)
		assert.InDelta(t, want, math.Exp(returns.LogProb(trace.FloatSeq(first))), room)
	}
}

func TestMapOfAFiniteModelIsTheBestRun(t *testing.T) {
	// Alone, a is most likely true, but its runs share that among three values of b.
	model := modelOf(t, `model = () ~> { a = flip(0.6); b = categorical(if (a) [1, 1, 1] else [0, 9, 1]); condition(b > 0); };`)
	p, err := infer.Run(t.Context(), model, infer.Options{Method: "map"})
	require.NoError(t, err)
	assert.Equal(t, []infer.Outcome{{Value: false, Prob: 1}}, p.Variables[0].Probs)
	assert.Equal(t, []infer.Outcome{{Value: int64(1), Prob: 1}}, p.Variables[1].Probs)
	assert.InDelta(t, 0.36/0.8, p.Details["probability"], 1e-12)
}

func TestExactErrorsSayWhereAndWhatElse(t *testing.T) {
	_, err := infer.Run(t.Context(), modelOf(t, "model = () ~> {\n x = normal(0, 1);\n};"), infer.Options{Method: "exact"})
	require.ErrorIs(t, err, infer.ErrUnsupported)
	assert.Regexp(t, `(?s)test.mp:2:.*normal.*methods that can: .*importance`, err.Error())

	_, err = infer.Run(t.Context(), modelOf(t, "model = () ~> {\n [1, 2][binomial(2, 1e-9)]\n};"), infer.Options{Method: "exact"})
	require.ErrorAs(t, err, new(*interp.Error))
	assert.ErrorContains(t, err, "test.mp:2:")
}
