package infer_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
)

func TestCompiledQueriesAgreeWithEnumerationOnGeneratedPrograms(t *testing.T) {
	programs, answered := proptest.Effort(8, 15, 40), 0
	for seed := range uint64(programs) {
		program := proptest.Generate(seed, proptest.Options{Evidence: true})
		base, rng := modelOf(t, program.Source), testmodel.Rand(seed)
		compiled, err := infer.Compile(t.Context(), base)
		require.NoError(t, err)
		picked := rng.Perm(len(program.Variables))[:min(2, len(program.Variables))]
		for range 3 { // the same names with other values
			model := base
			for i, at := range picked {
				v, with := program.Variables[at], (*interp.Model).Observe
				if i > 0 && seed%2 == 0 {
					with = (*interp.Model).Do
				}
				if next, err := with(model, v.Name, map[proptest.Type]any{proptest.Bool: rng.IntN(2) == 0, proptest.Int: rng.IntN(3)}[v.Type]); err == nil {
					model = next
				}
			}
			want, wantErr := infer.Run(t.Context(), model, infer.Options{Method: "enumerate"})
			if wantErr != nil {
				continue
			}
			answered++
			for _, byTemplate := range []bool{false, true} { // the compiled tree does not keep returns
				got, err := compiled.Run(t.Context(), model, infer.Options{Method: "exact", KeepReturns: byTemplate})
				require.NoError(t, err, program.Source)
				assert.InDelta(t, want.LogEvidence, got.LogEvidence, 1e-9, program.Source)
				for _, v := range want.Variables {
					other, err := got.Variable(v.Name)
					require.NoError(t, err, program.Source)
					for _, o := range v.Probs {
						assert.InDelta(t, o.Prob, other.Prob(o.Value), 1e-9, "%s in\n%s", v.Name, program.Source)
					}
				}
			}
		}
	}
	assert.Greater(t, answered, programs)
}
