package infer_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

// Generated programs can have hard constraints that freeze a chain, so a chain may
// also pass by warning that it is not to be trusted, as long as few do.
func TestSamplersAgreeWithEnumerationOnGeneratedPrograms(t *testing.T) {
	programs := uint64(proptest.Effort(2, 9, 18))
	efforts := map[string]int{"rejection": 500, "importance": 2000, "mh": 1500, "gibbs": 300, "smc": 1500, "cascade": 1500, "pgibbs": 40}
	answers, excused := 0, 0
	for seed := range programs {
		program := proptest.Generate(seed, proptest.Options{Evidence: true})
		model := modelOf(t, program.Source)
		var had []infer.Setting
		if first := program.Variables[0]; seed%3 == 0 && first.Type == proptest.Bool {
			had = []infer.Setting{{Name: first.Name, Value: seed%2 == 0}}
		}
		exact, err := infer.Run(t.Context(), model, infer.Options{Method: "enumerate", Had: had})
		require.NoError(t, err, program.Source)
		for _, method := range generalMethods {
			p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Samples: efforts[method], Seed: seed, Had: had})
			require.NoError(t, err, "%s on program %d:\n%s", method, seed, program.Source)
			if answers++; agree(exact, p) {
				continue
			}
			excused++
			assert.True(t, p.Chains > 0 && len(p.Warnings) > 0, "%s is wrong on program %d:\n%s", method, seed, program.Source)
		}
	}
	assert.LessOrEqual(t, excused, answers/20)
}

// agree allows five standard errors, and the chance of a few draws of a rare value.
func agree(exact, sampled *infer.Posterior) bool {
	for _, want := range exact.Variables {
		got, err := sampled.Variable(want.Name)
		if err != nil {
			if want.Absent < 0.95 {
				return false
			}
			continue
		}
		for _, o := range want.Probs {
			room := 5*max(got.MCSE, math.Sqrt(o.Prob*(1-o.Prob)/got.ESS)) + 4/got.ESS
			if math.Abs(got.Prob(o.Value)-o.Prob) > room {
				return false
			}
		}
	}
	return true
}
