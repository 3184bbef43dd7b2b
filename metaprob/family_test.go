package metaprob_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// bell is a normal of spread 1, as a user would write it.
type bell float64

func (b bell) Rand(rng *rand.Rand) any { return float64(b) + rng.NormFloat64() }

func (b bell) LogProb(v any) float64 {
	x, ok := trace.Number(v)
	if !ok {
		return math.Inf(-1)
	}
	return -(x-float64(b))*(x-float64(b))/2 - math.Log(2*math.Pi)/2
}

// die has the faces 1 to 4.
type die struct{}

func (die) Rand(rng *rand.Rand) any { return 1 + rng.Int64N(4) }
func (die) Support() []any          { return []any{int64(1), int64(2), int64(3), int64(4)} }

func (die) LogProb(v any) float64 {
	if i, ok := trace.Integer(v); ok && i >= 1 && i <= 4 {
		return math.Log(0.25)
	}
	return math.Inf(-1)
}

// A family that gives only its name, parameters and New must get the right answer or a refusal.
func TestDistributionsAddedInGo(t *testing.T) {
	w, err := metaprob.NewWorkspace(nil)
	require.NoError(t, err)
	require.NoError(t, w.Define("bell", interp.Distribution(&dist.Family{Name: "bell", Params: []string{"centre"}, Required: 1,
		New: func(args []any) (dist.Distribution, error) {
			centre, _ := trace.Number(args[0])
			return bell(centre), nil
		}})))
	require.NoError(t, w.Define("die", interp.Distribution(&dist.Family{Name: "die",
		New: func([]any) (dist.Distribution, error) { return die{}, nil }})))
	_, err = w.Eval(t.Context(), nil, "models.mp", `
		shifted = () ~> { x = bell(1); observe(bell(x), -1); x };
		rolled = () ~> { x = die(); observe(flip(x / 4), true); x };
		nested = () ~> { x = infer(() ~> uniform_discrete(1, 5))(); observe(flip(x / 4), true); x };`)
	require.NoError(t, err)

	for name, mean := range map[string]float64{"shifted": 0, "rolled": 3, "nested": 3} {
		model, err := w.Model(name)
		require.NoError(t, err)
		for _, method := range infer.Methods() {
			if method == "map" {
				continue
			}
			t.Run(name+" "+method, func(t *testing.T) {
				options := infer.Options{Method: method, Samples: 500, Seed: 1}
				posterior, err := model.Infer(t.Context(), metaprob.Query{Ask: []string{"x"}, Options: options})
				if err != nil && method != "auto" && method != "mh" {
					require.ErrorIs(t, err, infer.ErrUnsupported)
					return
				}
				require.NoError(t, err)
				x := posterior.Variables[0]
				assert.InDelta(t, mean, x.Mean, 4*x.MCSE+0.05)
				assert.Greater(t, x.SD, 0.5)
			})
		}
	}
}
