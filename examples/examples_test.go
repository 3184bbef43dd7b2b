package examples_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/examples"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

// figure is a number that an example prints just after some text, and its true value.
type figure struct {
	after           string // a regular expression
	want, tolerance float64
}

var figures = map[string][]figure{
	"alarm": {
		{`observe alarm: burglary`, 0.59375, 0}, {`do alarm: +burglary`, 0.1, 0},
		{`observe alarm: .* john_calls`, 0.8, 0}, {`do alarm: .* john_calls`, 0.8, 0},
	},
	// The chain's 4,000 steps are worth about 150 independent draws.
	"trick_coin": {{`5 heads: estimated`, 0.372, 3 * math.Sqrt(0.372*0.628/150)}, {`5 heads: .* exact`, 0.372, 0}},
	// The posterior is normal(1, sqrt(1/2)). Four standard errors of 300 draws leave room for the samplers' bias.
	"gaussian": {
		{`rejection: +mean`, 1, 0.16}, {`importance: mean`, 1, 0.16}, {`metropolis: mean`, 1, 0.16},
		{`rejection: .* sd`, 0.707, 0.12}, {`importance: .* sd`, 0.707, 0.12}, {`metropolis: .* sd`, 0.707, 0.12},
	},
	// A new point joins each group of three with chance 3 / 6.5. There are 200 predictions.
	"dirichlet_mixture": {{`near -8:`, 3 / 6.5, 0.12}, {`near 6:`, 3 / 6.5, 0.12}},
}

func TestExamplesRunAndPrintTheRightAnswers(t *testing.T) {
	for _, example := range examples.All() {
		t.Run(example.Name, func(t *testing.T) {
			if f := figures[example.Name]; testing.Short() && len(f) > 0 && f[0].tolerance > 0 {
				t.Skip("draws many samples")
			} else if example.Name == "trick_coin" || example.Name == "dirichlet_mixture" {
				proptest.OnlyThorough(t, "it runs long chains that are written in Metaprob")
			}
			assert.True(t, strings.HasPrefix(example.Source, "// "), "an example starts with a summary")
			if slices.Contains(trainedApart, example.Name) {
				return
			}
			var out strings.Builder
			env, err := stdlib.New(&out)
			require.NoError(t, err)
			_, err = env.Eval(t.Context(), rand.New(rand.NewPCG(1, 0)), example.Name+".mp", example.Source)
			require.NoError(t, err)
			assert.Contains(t, env.Names(), "model")

			for _, f := range figures[example.Name] {
				match := regexp.MustCompile(f.after + ` (\S+)`).FindStringSubmatch(out.String())
				require.NotNil(t, match, "%s in\n%s", f.after, &out)
				got, err := strconv.ParseFloat(match[1], 64)
				require.NoError(t, err)
				assert.InDelta(t, f.want, got, f.tolerance, f.after)
			}
		})
	}
}

func ExampleAll() {
	for _, example := range examples.All() {
		if example.Name == "alarm" {
			fmt.Println(example.Summary)
		}
	}
	// Output: A burglar alarm: hearing it ring is evidence of a burglary, and making it ring is not.
}
