package main

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// exactMean sums over all ways to cut the years into spells. Each gap between two years holds its
// own Poisson number of changes, and a spell's gamma rate integrates out.
func exactMean(counts []int) float64 {
	perGap := 3 / float64(len(counts)-1)
	cutOdds, changesPerCut := math.Expm1(perGap), perGap/-math.Expm1(-perGap)
	// For the first t years: the sum of the weights, and of the weights times the number of cuts.
	weight, cuts := make([]float64, len(counts)+1), make([]float64, len(counts)+1)
	for end := 1; end <= len(counts); end++ {
		total := 0.0
		for start := end - 1; start >= 0; start-- {
			total += float64(counts[start])
			logGamma, _ := math.Lgamma(2 + total)
			spell := math.Exp(logGamma - (2+total)*math.Log(float64(1+end-start)))
			if start == 0 {
				weight[end] += spell
			} else {
				weight[end] += weight[start] * cutOdds * spell
				cuts[end] += (cuts[start] + weight[start]) * cutOdds * spell
			}
		}
	}
	return changesPerCut * cuts[len(counts)] / weight[len(counts)]
}

func TestTheNumberOfChangesIsRight(t *testing.T) {
	counts := madeUp(20)
	k, err := countChanges(t.Context(), metaprob.Query{Inputs: metaprob.Values{"counts": counts}, Options: infer.Options{Samples: 800, Chains: 2, Seed: 1}})
	require.NoError(t, err)
	assert.InDelta(t, exactMean(counts), k.Mean, 4*k.MCSE)
	assert.Greater(t, k.ESS, 30.0)
}

func TestTheJumpIsUnbiased(t *testing.T) {
	model, jump, err := load(t.Context(), "jump")
	require.NoError(t, err)
	prepared, err := model.Prepare(t.Context(), metaprob.Query{Inputs: metaprob.Values{"counts": []int{3, 1}}})
	require.NoError(t, err)
	assert.NoError(t, infer.CheckKernel(t.Context(), prepared, jump, infer.CheckOptions{Trials: proptest.Effort(100, 300, 1500), Steps: 1}))
}

func BenchmarkJump(b *testing.B) {
	model, jump, err := load(b.Context(), "jump")
	require.NoError(b, err)
	prepared, err := model.Prepare(b.Context(), metaprob.Query{Inputs: metaprob.Values{"counts": madeUp(100)}, Ask: []string{"k"}})
	require.NoError(b, err)
	for _, err := range infer.Chain(b.Context(), rand.New(rand.NewPCG(1, 1)), prepared, jump) {
		if require.NoError(b, err); !b.Loop() {
			break
		}
	}
}
