package interp_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// listener hears of every observation, which rules out the shortcut.
type listener struct{ interp.ChooseFunc }

func TestObservingWithoutADistributionScoresTheSame(t *testing.T) {
	rng, values := seeded(1), []string{"0", "1", "3", "3.0", "0.25", "0.5", "2.5", "-1", "1e300", "true", `"a"`}
	sample := interp.ChooseFunc((*interp.Choice).Sample)
	for _, family := range dist.Families() {
		for trial := 0; trial < 40 && family.Scalar != nil; trial++ {
			args := make([]string, len(family.Params))
			for i := range args {
				args[i] = values[rng.IntN(len(values)*(1+trial%2)/2)]
			}
			source := fmt.Sprintf("() ~> observe(%s(%s), %s)", family.Name, strings.Join(args, ", "), values[rng.IntN(len(values))])
			model, err := interp.NewModel(eval(t, source))
			require.NoError(t, err)
			want, wantErr := model.Runner(rng).Run(t.Context(), listener{sample})
			got, err := model.Runner(rng).Run(t.Context(), sample)
			assert.Equal(t, fmt.Sprint(wantErr), fmt.Sprint(err), source)
			assert.Equal(t, []trace.Value{want.Score, want.Value}, []trace.Value{got.Score, got.Value}, source)
		}
	}
}
