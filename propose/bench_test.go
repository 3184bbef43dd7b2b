package propose_test

import (
	"encoding/json"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/propose"
)

// BenchmarkStep is for profiling a step of single-site Metropolis-Hastings on the evaluator.
func BenchmarkStep(b *testing.B) {
	read := func(name string) []byte {
		text, err := os.ReadFile("../bench/models/" + name)
		require.NoError(b, err)
		return text
	}
	for _, c := range [][2]string{
		{"restaurant", "clusters_100"}, {"sticks", "clusters_100"}, {"components", "clusters_100"},
		{"induction", "induction_100"}, {"infinite_hmm", "infinite_hmm_200"}, {"coal", ""},
	} {
		b.Run(c[0], func(b *testing.B) {
			var data struct{ Xs, Ys []float64 }
			if c[1] != "" {
				require.NoError(b, json.Unmarshal(read(c[1]+".json"), &data))
			}
			for year := 0; c[1] == "" && year < 112; year++ {
				data.Ys = append(data.Ys, float64(year%(7-year/25)))
			}
			inputs := []any{data.Ys}
			if data.Xs != nil {
				inputs = []any{data.Xs, data.Ys}
			}
			rng := testmodel.Rand(1)
			s, err := propose.Start(b.Context(), rng, testmodel.Model(b, string(read(c[0]+".mp")), inputs...), nil)
			require.NoError(b, err)
			b.ReportAllocs()
			for b.Loop() {
				before := s.Len()
				weight, err := s.Redraw(b.Context(), rng, rng.IntN(before))
				if err != nil {
					b.Fatal(err)
				}
				if math.Log(rng.Float64()*float64(s.Len())/float64(before)) < weight {
					s.Accept()
				}
				s.Reject()
			}
		})
	}
}
