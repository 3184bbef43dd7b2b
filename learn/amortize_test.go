package learn_test

import (
	"context"
	"encoding/json"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

func compiled(t *testing.T, model *interp.Model, names string, steps int) *learn.Params {
	t.Helper()
	if testing.Short() {
		t.Skip("trains a network")
	}
	r, err := learn.Train(t.Context(), model, learn.Options{Amortize: strings.Fields(names), Steps: steps, Particles: 32, Seed: 1})
	require.NoError(t, err)
	return r.Params
}

func askGuided(t *testing.T, params *learn.Params, model *interp.Model, observe map[string]any, name, method string) (*infer.Posterior, error) {
	t.Helper()
	model, err := model.Ask(name)
	require.NoError(t, err)
	for name, value := range observe {
		model, err = model.Observe(name, value)
		require.NoError(t, err)
	}
	applied, err := params.Apply(t.Context(), nil, model)
	require.NoError(t, err)
	return infer.Run(t.Context(), applied.Model, infer.Options{Method: method, Guide: applied.Guide, Samples: 1000, Seed: 1})
}

func TestCompiledProposalsFindThePosterior(t *testing.T) {
	normal := interp.Distribution(dist.Lookup("normal"))
	inGo, err := interp.NewModel(interp.Func("model()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		x, err := c.At(trace.Path("x"), normal, 0.0, 100.0)
		if err != nil {
			return nil, err
		}
		return c.At(trace.Path("y"), normal, x, 0.1)
	}))
	require.NoError(t, err)
	model := func(source string, inputs ...any) *interp.Model { return testmodel.Model(t, source, inputs...) }
	const data = `model = (y) ~> { mu = normal(0, 100); for_each(y, (v) ~> observe(normal(mu, 0.1), v)) };`
	for _, c := range []struct {
		name           string
		model, asked   *interp.Model
		names          string
		steps          int
		observe        map[string]any
		ask            string
		mean, sd, even float64 // even is the least share of the draws that must be effective
	}{
		{name: "scales far from 1", model: model(`model = () ~> { x = normal(1e9, 1e6); z = normal(0, 1e-3); a = normal(x + 1e9 * z, 1); b = normal(z, 1e-9) };`),
			names: "a b", steps: 20, observe: map[string]any{"a": 1.001e9, "b": 5e-4}, ask: "x", mean: 1.0005e9, sd: math.Sqrt2, even: 0.7},
		{name: "two modes", model: model(`model = () ~> { x = normal(0, 3); y = normal(x * x, 0.1) };`),
			names: "y", steps: 400, observe: map[string]any{"y": 4.0}, ask: "x", mean: 0, sd: 2, even: 0.25},
		{name: "a sequence of any length", model: model(`model = () ~> { xs = replicate(poisson(4), () ~> normal(0, 10)); y = map((x) ~> normal(x, 0.1), xs); sum(xs) };`),
			names: "y", steps: 20, observe: map[string]any{"y": []float64{1, -7, 3, 12, 5, 0, -2, 8}}, ask: "return", mean: 20 / 1.0001, sd: 0.1 * math.Sqrt(8), even: 0.2},
		{name: "strings and booleans", model: model(`model = () ~> { k = uniform_discrete(0, 20); word = "w" + string(k % 10); high = flip(if (k < 10) 0.1 else 0.9) };`),
			names: "word high", steps: 150, observe: map[string]any{"word": "w3", "high": true}, ask: "k", mean: 12, sd: 3, even: 0.6},
		{name: "an image", model: model(`model = () ~> { x = normal(zeros([2, 3]), 1); image = normal(x, 0.05); sum(x) };`),
			names: "image", steps: 20, observe: map[string]any{"image": [][]float64{{1, 0, 1}, {0, 2, -1}}}, ask: "return", mean: 3 / 1.0025, sd: 0.05 * math.Sqrt(6/1.0025), even: 0.3},
		{name: "items observed one by one", model: model(`model = () ~> { x = normal(0, 100); y = replicate(2, () ~> normal(x, 0.1)) };`),
			names: "y", steps: 20, observe: map[string]any{"y[0]": 3.0, "y[1]": 3.2}, ask: "x", mean: 3.1, sd: 0.1 / math.Sqrt2, even: 0.7},
		{name: "data that are an input", model: model(data, []float64{0, 0, 1, 0}), asked: model(data, []float64{50, 50.1, 49.9, 50.4}),
			names: "y", steps: 20, ask: "mu", mean: 50.1, sd: 0.05, even: 0.7},
		{name: "a condition", model: model(`model = () ~> { x = normal(0, 100); condition(x > 0); y = x + normal(0, 0.1) };`),
			names: "y", steps: 20, observe: map[string]any{"y": 30.0}, ask: "x", mean: 30, sd: 0.1, even: 0.7},
		{name: "a branch that training never met", model: model(`model = (rare) ~> { x = normal(0, 100); extra = if (rare) normal(5, 1) else 0; y = normal(x, 0.1) };`, false),
			asked: model(`model = (rare) ~> { x = normal(0, 100); extra = if (rare) normal(5, 1) else 0; y = normal(x, 0.1) };`, true),
			names: "y", steps: 20, observe: map[string]any{"y": 30.0}, ask: "extra", mean: 5, sd: 1, even: 0.7},
		{name: "a model in Go", model: inGo, names: "y", steps: 20, observe: map[string]any{"y": 30.0}, ask: "x", mean: 30, sd: 0.1, even: 0.7},
	} {
		t.Run(c.name, func(t *testing.T) {
			params := compiled(t, c.model, c.names, c.steps)
			if c.asked == nil {
				c.asked = c.model
			}
			p, err := askGuided(t, params, c.asked, c.observe, c.ask, "importance")
			require.NoError(t, err)
			v := p.Variables[0]
			assert.Empty(t, p.Warnings)
			assert.Greater(t, v.ESS, 1000*c.even)
			assert.InDelta(t, c.mean, v.Mean, 4*c.sd/math.Sqrt(1000*c.even))
			assert.InEpsilon(t, c.sd, v.SD, 0.2)
		})
	}
}

const sumAndDifference = `model = () ~> { x = normal(param("center", 0), 5); z = normal(0, 5); a = normal(x + z, 0.1); b = replicate(2, () ~> normal(x - z, 0.1)) };`

func TestACompiledProposalIsSavedAndServesEveryMethod(t *testing.T) {
	model, path := testmodel.Model(t, sumAndDifference), filepath.Join(t.TempDir(), "p.json")
	require.NoError(t, compiled(t, model, "a b", 20).Save(path))
	params, err := learn.Load(t.Context(), path)
	require.NoError(t, err)
	resumed, err := learn.Train(t.Context(), model, learn.Options{Resume: params, Amortize: []string{"a", "b"}, Steps: 5})
	require.NoError(t, err)
	assert.Equal(t, 25, resumed.Steps)
	assert.Empty(t, resumed.Params.Values())

	for _, method := range []string{"importance", "smc", "cascade", "mh", "auto"} {
		p, err := askGuided(t, resumed.Params, model, map[string]any{"a": 7, "b": []float64{1, 1}}, "x", method)
		require.NoError(t, err)
		assert.Equal(t, true, p.Details["guided"], method)
		assert.InDelta(t, 4, p.Variables[0].Mean, 0.02, method)
	}
	for _, observe := range []map[string]any{{"a": 7}, {"a": 7, "b[1]": 1}} {
		p, err := askGuided(t, params, model, observe, "x", "importance")
		require.NoError(t, err)
		assert.Contains(t, p.Notes, "the guide was not used: it was compiled for observations of a, b, and this question does not observe the whole of b")
	}
	_, err = askGuided(t, params, model, map[string]any{"a": 7, "b": []float64{1, 1, 1}}, "x", "importance")
	assert.ErrorContains(t, err, "b is a sequence of 3 numbers here, and was a sequence of 2 numbers in training")
	_, err = learn.Train(t.Context(), model, learn.Options{Resume: params, Amortize: []string{"a"}})
	assert.ErrorContains(t, err, "compiled for a, b, not for a")
}

func TestAmortizingKeepsTheParametersAndStopsWhenAsked(t *testing.T) {
	if testing.Short() {
		t.Skip("trains a network")
	}
	far, err := learn.NewParams(map[string]any{"center": 1000.0})
	require.NoError(t, err)
	model := testmodel.Model(t, sumAndDifference)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	r, err := learn.Train(ctx, model, learn.Options{Amortize: []string{"a", "b"}, Resume: far, Progress: func(step int, _ float64) {
		if step == 3 {
			stop()
		}
	}})
	require.NoError(t, err)
	assert.True(t, r.Partial)
	assert.Equal(t, far.Values(), r.Params.Values())
	p, err := askGuided(t, r.Params, model, map[string]any{"a": 1007, "b": []float64{1001, 1001}}, "x", "importance")
	require.NoError(t, err)
	assert.InDelta(t, 1004, p.Variables[0].Mean, 0.02)
}

func TestTrainingTheParametersKeepsACompiledProposal(t *testing.T) {
	old, err := learn.Load(t.Context(), "testdata/v1_amortized.json")
	require.NoError(t, err)
	model := fixtureModel(t, "pair")
	r, err := learn.Train(t.Context(), model, learn.Options{Resume: old, Steps: 200})
	require.NoError(t, err)
	assert.InDelta(t, logNormal(2, 0, math.Sqrt(1.25)), r.ELBO, 0.05)
	assert.Contains(t, strings.Join(r.Notes, "\n"), "the compiled proposal is kept")
	guideOf := func(p *learn.Params) string {
		var f struct{ Guide json.RawMessage }
		data, err := json.Marshal(*p) // a value, which must marshal as a pointer does
		require.NoError(t, err)
		require.NoError(t, json.Unmarshal(data, &f))
		return string(f.Guide)
	}
	assert.Contains(t, guideOf(old), "amortized")
	assert.Equal(t, guideOf(old), guideOf(r.Params))
}

func TestWhatCannotBeAmortizedIsAnError(t *testing.T) {
	if testing.Short() {
		t.Skip("simulates at length")
	}
	for _, c := range []struct{ body, names, want string }{
		{`x = normal(0, 1); y = normal(x, 1)`, "yy", "did you mean y"},
		{`x = normal(0, 1); y = normal(x, 1)`, "y y", "y is amortized twice"},
		{`y = normal(0, 1)`, "y", "nothing to propose"},
		{`x = normal(0, 1); y = 3`, "y", "nothing to learn from y"},
		{`x = normal(0, 1); if (x > 100) { y = normal(x, 1) }`, "y", "never have y"},
		{`x = normal(0, 1); condition(x > 100); y = normal(x, 1)`, "y", "do not meet the model's conditions"},
		{`x = normal(0, 1); y = sin(x) + x * x`, "y", "y cannot be observed"},
		{`x = normal(0, 1); y = normal(x * data[0], 1)`, "data", "data is an input"},
		{`x = normal(0, 1); y = normal(x, "wide")`, "y", "sd"},
	} {
		model := testmodel.Model(t, "model = (data) ~> { "+c.body+" };", []float64{1, 2})
		_, err := learn.Train(t.Context(), model, learn.Options{Amortize: strings.Fields(c.names), Steps: 1})
		assert.ErrorContains(t, err, c.want, c.body)
	}
}
