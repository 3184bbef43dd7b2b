package infer_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func TestMHReachesEveryChoiceOfALongModel(t *testing.T) {
	m, err := testmodel.Model(t, `model = () ~> {
		coins = replicate(2100, () ~> { coin = flip(0.2); observe(flip(if (coin) 0.8 else 0.2), true); coin })
	}`).Ask("coins[0]", "coins[1000]", "coins[2099]")
	require.NoError(t, err)
	p, err := infer.Run(t.Context(), m, infer.Options{Method: "mh", Chains: 1, Samples: 2_000_000, Seed: 1})
	require.NoError(t, err)
	for _, v := range p.Variables {
		assert.Greater(t, v.ESS, 100.0, v.Name)
		assert.InDelta(t, 0.5, v.Mean, 4*v.MCSE, v.Name)
	}
}
