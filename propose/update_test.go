package propose_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

func TestUpdateModel(t *testing.T) {
	const source = "model = (n, spread) ~> { x = normal(0, spread); ys = replicate(n, () ~> normal(x, 1)); x };"
	ctx, rng := t.Context(), testmodel.Rand(1)
	density := func(x, mean, sd float64) float64 { return distuv.Normal{Mu: mean, Sigma: sd}.LogProb(x) }
	old, _, err := propose.Generate(ctx, rng, testmodel.Model(t, source, 2, 1), nil)
	require.NoError(t, err)
	x := old.Value().(float64)

	longer, weight, discarded, err := old.UpdateModel(ctx, rng, testmodel.Model(t, source, 3, 2), nil)
	require.NoError(t, err)
	assert.InDelta(t, density(x, 0, 2)-density(x, 0, 1), weight, 1e-12, "the fresh choice cancels")
	assert.Len(t, longer.Choices().Addresses(), 4)
	assert.True(t, discarded.Empty())

	observed, err := testmodel.Model(t, source, 2, 1).Observe("ys[1]", 0.5)
	require.NoError(t, err)
	seen, weight, discarded, err := old.UpdateModel(ctx, rng, observed, nil)
	require.NoError(t, err)
	assert.InDelta(t, density(0.5, x, 1), weight, 1e-12)
	assert.Len(t, discarded.Addresses(), 1)

	back, reverse, _, err := seen.UpdateModel(ctx, rng, testmodel.Model(t, source, 2, 1), discarded)
	require.NoError(t, err)
	assert.True(t, trace.Equal(old.Choices(), back.Choices()))
	assert.InDelta(t, old.LogJoint()-seen.LogJoint(), reverse, 1e-12)

	_, weight, _, err = old.UpdateModel(ctx, rng, testmodel.Model(t, "model = () ~> condition(false);"), nil)
	require.NoError(t, err)
	assert.True(t, math.IsInf(weight, -1))
}
