package metaprob_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// BenchmarkMoveInGoLoop is for profiling the move of one point's flag in a regression with outliers.
func BenchmarkMoveInGoLoop(b *testing.B) {
	type pair struct{ a, b float64 }
	rng, points := testmodel.Rand(1), make([]pair, 200)
	for i := range points {
		points[i] = pair{rng.NormFloat64(), rng.NormFloat64()}
	}
	data := metaprob.ListOf(points)
	loop := metaprob.NewMap(func(r *metaprob.Run, line, p pair) bool {
		wild := r.Bool("wild", "flip", 0.1)
		if wild {
			r.Observe("y", p.b, "normal", 0, 10)
		} else {
			r.Observe("y", p.b, "normal", line.a*p.a+line.b, 0.5)
		}
		return wild
	})
	model, err := metaprob.Func("regression()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
		line := pair{r.Real("slope", "normal", 0, 3), r.Real("intercept", "normal", 0, 3)}
		loop.Each(r, "point", line, data)
		return line.a, nil
	}).Prepare(b.Context(), metaprob.Query{Ask: []string{"return"}})
	require.NoError(b, err)
	ctx := b.Context()
	s, err := infer.NewState(ctx, rng, model)
	require.NoError(b, err)
	b.ReportAllocs()
	for b.Loop() {
		i := 2 + rng.IntN(len(points))
		weight, err := s.Set(ctx, rng, i, !s.Value(i).(bool))
		if err != nil {
			b.Fatal(err)
		}
		infer.Decide(rng, s, weight)
	}
}
