package infer_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Each program here fails, or is far off, if it reads the initial value.
const withParameter = `
	centre = () -> { assert(param("m", 0) == 100, "the initial value was read"); param("m", 0) };
	proposal = () ~> { x = normal(centre(), 1) };
	redraw = (old) ~> { x = normal(centre(), 1) };
	start = () ~> normal(centre(), 1);
	step = (x, y) ~> { observe(normal(x + centre(), 1), y); x };
	model = () ~> { x = normal(param("m", 0), 1); y = normal(x, 1) };`

var learnedCentre = map[string]trace.Value{"m": 100.0}

// modelWithParameter has the posterior mean 101 for x, and the variance 1/2.
func modelWithParameter(t *testing.T) *interp.Model {
	model, err := testmodel.Model(t, withParameter).WithParams(learnedCentre)
	require.NoError(t, err)
	model, err = model.Observe("y", 102)
	require.NoError(t, err)
	model, err = model.Ask("x")
	require.NoError(t, err)
	return model
}

func TestParametersReachAFilter(t *testing.T) {
	ctx := learned.With(t.Context(), learned.Fixed(learnedCentre))
	f, err := infer.NewFilter(ctx, programOf(t, withParameter, "start"), programOf(t, withParameter, "step"), infer.FilterOptions{Particles: 300, Lag: 2})
	require.NoError(t, err)
	for range 3 {
		require.NoError(t, f.Observe(t.Context(), 202)) // a context that lacks them
	}
	p, err := f.Posterior()
	require.NoError(t, err)
	assert.InDelta(t, 101.5, p.Variables[0].Mean, 0.25)
}

func TestParametersReachAChainAndItsKernel(t *testing.T) {
	const steps = 1000
	sum, n := 0.0, 0
	for s, err := range infer.Chain(t.Context(), testmodel.Rand(1), modelWithParameter(t), infer.Proposal(programOf(t, withParameter, "redraw"))) {
		require.NoError(t, err)
		if sum, n = sum+s.Values()[0].(float64), n+1; n == steps {
			break
		}
	}
	assert.InDelta(t, 101, sum/steps, 0.25)
}

func TestParametersReachImportanceAndItsProposal(t *testing.T) {
	var total, sum, n float64
	for run, err := range infer.Importance(t.Context(), testmodel.Rand(1), modelWithParameter(t), programOf(t, withParameter, "proposal")) {
		require.NoError(t, err)
		weight := math.Exp(run.LogWeight)
		if total, sum, n = total+weight, sum+weight*run.Values()[0].(float64), n+1; n == 1000 {
			break
		}
	}
	assert.InDelta(t, 101, sum/total, 0.15)
	assert.InDelta(t, -1-math.Log(4*math.Pi)/2, math.Log(total/n), 0.15)
}

func TestParametersReachTheCheckOfAKernel(t *testing.T) {
	kernel := infer.Proposal(programOf(t, withParameter, "redraw"))
	assert.NoError(t, infer.CheckKernel(t.Context(), modelWithParameter(t), kernel, infer.CheckOptions{Trials: 200, Steps: 2}))
}
