package infer_test

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
)

func BenchmarkMHOnBranching(b *testing.B) {
	model, err := modelOf(b, `triangle = (n) -> if (n == 0) 0 else n + triangle(n - 1);
model = () ~> {
  r = poisson(4);
  rate = if (r > 4) 6 else 1 + triangle(r) + poisson(4);
  observe(poisson(rate), 6);
  r
};`).Ask("r")
	require.NoError(b, err)
	b.ReportAllocs()
	b.ResetTimer()
	_, err = infer.Run(b.Context(), model, infer.Options{Method: "mh", Chains: 1, Samples: b.N, Warmup: infer.NoWarmup, Evaluator: true})
	require.NoError(b, err)
}

// The time for each observation should not grow with their number. The length of
// each stay is unbounded, which keeps the model on the evaluator.
func BenchmarkSMCOnEvaluator(b *testing.B) {
	for _, n := range []int{1000, 10_000} {
		b.Run(fmt.Sprint(n), func(b *testing.B) {
			model := modelOf(b, `stay = () ~> if (flip(0.9)) 0 else 1 + stay();
model = (n) ~> reduce((x, i) ~> { next = normal(0.9 * x, 1 + stay()); observe(normal(next, 1), sin(i)); next }, 0, range(n));`, n)
			for b.Loop() {
				_, err := infer.Run(b.Context(), model, infer.Options{Method: "smc", Samples: 100})
				require.NoError(b, err)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*n*100), "ns/particle-step")
		})
	}
}

func BenchmarkRestaurant(b *testing.B) {
	model := tableModel(b, "restaurant").build(b)
	b.ReportAllocs()
	b.ResetTimer()
	_, err := infer.Run(b.Context(), model, infer.Options{Method: "mh", Chains: 1, Samples: b.N, Warmup: infer.NoWarmup, Evaluator: true})
	require.NoError(b, err)
}
