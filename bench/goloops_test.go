package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// BenchmarkMoveInGoLoop is for profiling the move of one point's flag in a regression with outliers.
func BenchmarkMoveInGoLoop(b *testing.B) {
	const points = 200
	ctx, rng := b.Context(), testmodel.Rand(1)
	model, err := outliersInGo(normals(rng, points, 0, 1), normals(rng, points, 0, 1), false).Prepare(ctx, metaprob.Query{Ask: []string{"return"}})
	require.NoError(b, err)
	s, err := infer.NewState(ctx, rng, model)
	require.NoError(b, err)
	b.ReportAllocs()
	for b.Loop() {
		i := 2 + rng.IntN(points)
		weight, err := s.Set(ctx, rng, i, !s.Value(i).(bool))
		if err != nil {
			b.Fatal(err)
		}
		infer.Decide(rng, s, weight)
	}
}
