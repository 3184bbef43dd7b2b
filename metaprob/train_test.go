package metaprob_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

func ExampleModel_Train() {
	ctx := context.Background()
	model, err := metaprob.Parse(ctx, `model = (y) ~> {
		mu = param("mu", 0);
		for_each(y, (v) ~> observe(normal(mu, 1), v));
		above = normal(mu, 1) > 0;
	};`)
	if err != nil {
		log.Fatal(err)
	}
	query := metaprob.Query{Inputs: metaprob.Values{"y": []float64{0.5, 1, 1.5}}, Options: infer.Options{Seed: 1}}
	trained, err := model.Train(ctx, query, learn.Options{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("mu %.3f, ELBO %.3f\n", trained.Params.Values()["mu"], trained.ELBO)

	query.Params = trained.Params
	posterior, err := model.Infer(ctx, query)
	if err != nil {
		log.Fatal(err)
	}
	above, _ := posterior.Variable("above")
	fmt.Printf("P(above) %.1f\n", above.Mean)
	// Output:
	// mu 1.000, ELBO -3.007
	// P(above) 0.8
}

func paramsOf(t *testing.T, p float64) *learn.Params {
	params, err := learn.NewParams(map[string]any{"p": p})
	require.NoError(t, err)
	return params
}

// assertNear checks a variable's mean, to within its Monte Carlo error.
func assertNear(t *testing.T, want float64, p *infer.Posterior, name string) {
	t.Helper()
	v, err := p.Variable(name)
	require.NoError(t, err)
	tolerance := 1e-9
	if v.MCSE > 0 {
		tolerance += 5 * v.MCSE
	}
	assert.InDelta(t, want, v.Mean, tolerance, name)
}

func TestParametersReachEveryKindOfQuestion(t *testing.T) {
	w, err := metaprob.NewWorkspace(nil)
	require.NoError(t, err)
	_, err = w.Eval(t.Context(), rand.New(rand.NewPCG(0, 0)), "test.mp", `
		p = cache(() -> param("p", 0.1));
		inner = () ~> flip(p());
		model = (k = 0) ~> { c = flip(0.5); b = flip(if (c) p() else 0); a = flip(p()) };
		nested = () ~> { a = infer(inner, method = "importance", samples = 500)() };
		chosen = () ~> { c = flip(0.5); a = infer(inner, params = if (c) {{ p = 0.8 }} else {{ p = 1 }})() };
		proposal = () ~> { c = flip(0.5); b = flip(if (c) p() else 0); a = flip(0.5); assert(p() == 0.9) };`)
	require.NoError(t, err)
	proposal, _ := w.Env().Lookup("proposal")
	type values = metaprob.Values
	for name, c := range map[string]struct {
		model, ask string
		query      metaprob.Query
	}{
		"exact":          {ask: "a"},
		"evaluator":      {ask: "a", query: metaprob.Query{Options: infer.Options{Method: "enumerate"}}},
		"policy":         {ask: "c", query: metaprob.Query{Policy: map[string]string{"c": "flip(p())"}}},
		"soft":           {ask: "a", query: metaprob.Query{Soft: values{"c": map[bool]float64{true: 1, false: 0.5}}}},
		"counterfactual": {ask: "b", query: metaprob.Query{Observe: values{"c": false}, Had: values{"c": true}}},
		"importance":     {ask: "a", query: metaprob.Query{Options: infer.Options{Method: "importance", Samples: 500, Proposal: proposal}}},
		"mh":             {ask: "a", query: metaprob.Query{Options: infer.Options{Method: "mh", Samples: 500, Proposal: proposal}}},
		"nested":         {model: "nested", ask: "a"},
		"inner values":   {model: "chosen", ask: "a", query: metaprob.Query{Options: infer.Options{Method: "enumerate"}}},
	} {
		t.Run(name, func(t *testing.T) {
			model, err := w.Model(c.model)
			require.NoError(t, err)
			c.query.Params = paramsOf(t, 0.9)
			p, err := model.Infer(t.Context(), c.query)
			require.NoError(t, err)
			assertNear(t, 0.9, p, c.ask)
			if v, _ := p.Variable(c.ask); v.MCSE > 0 { // the repeats of a nested query have them too
				assert.Less(t, v.MCSE, 0.05)
			}
		})
	}

	model, err := w.Model("")
	require.NoError(t, err)
	effect, err := model.AverageEffect(t.Context(), infer.Contrast{Cause: "c", Outcome: "b"}, metaprob.Query{Params: paramsOf(t, 0.9)})
	require.NoError(t, err)
	assert.InDelta(t, 0.9, effect.Difference, 1e-9)

	for _, base := range []*learn.Params{nil, paramsOf(t, 0.9)} {
		compiled, err := model.Compile(t.Context(), metaprob.Query{Params: base})
		require.NoError(t, err)
		for _, q := range []metaprob.Query{{}, {Params: paramsOf(t, 0.3)}, {Inputs: values{"k": 1}}, {Observe: values{"c": true}}, {Policy: map[string]string{"c": "true"}}} {
			p, err := compiled.Infer(t.Context(), q)
			require.NoError(t, err)
			want := 0.1
			if q.Params != nil {
				want = 0.3
			} else if base != nil {
				want = 0.9
			}
			assertNear(t, want, p, "a")
			assert.Equal(t, want == 0.1, strings.Contains(strings.Join(p.Notes, "\n"), "none were given"))
		}
	}
}

func TestAGuideAtTheEndIsNotTheModel(t *testing.T) {
	for _, name := range []string{"guide", "q"} {
		model, err := metaprob.Parse(t.Context(), `pair = () ~> { x = normal(0, 1); y = normal(x, 0.5) };
			encode = (y) -> param("m", 0) * y;
			`+name+` = (y) ~> { x = normal(encode(y), exp(param("s", 0))) };`)
		require.NoError(t, err)
		query := metaprob.Query{Observe: metaprob.Values{"y": 2}, Options: infer.Options{Seed: 1}}
		trained, err := model.Train(t.Context(), query, learn.Options{Guide: name, Steps: 20})
		require.NoError(t, err)
		trainedModel, guide := trained.Params.Programs()
		assert.Equal(t, []string{"pair", name}, []string{trainedModel, guide})
		query.Params, query.Options.Method, query.Options.Samples = trained.Params, "importance", 2000
		p, err := model.Infer(t.Context(), query)
		require.NoError(t, err)
		assertNear(t, 1.6, p, "x")
	}
}

func TestAModelInGoHasParameters(t *testing.T) {
	model := metaprob.Func("model()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
		r.Observe("y", 3.0, "normal", r.Param("mu", 0), 1.0)
		return r.Param("mu", 0), nil
	})
	trained, err := model.Train(t.Context(), metaprob.Query{}, learn.Options{})
	require.NoError(t, err)
	p, err := model.Infer(t.Context(), metaprob.Query{Params: trained.Params})
	require.NoError(t, err)
	assert.InDelta(t, 3, p.Variables[0].Mean, 1e-4)
}

func TestAGuideMayBeAModel(t *testing.T) {
	guide, err := metaprob.Parse(t.Context(), `q = () ~> { x = normal(param("m", 0), sqrt(0.5)) };`)
	require.NoError(t, err)
	model, err := metaprob.Parse(t.Context(), `model = () ~> { x = normal(0, 1); observe(normal(x, 1), 2) };`)
	require.NoError(t, err)
	trained, err := model.Train(t.Context(), metaprob.Query{}, learn.Options{Guide: guide})
	require.NoError(t, err)
	assert.InDelta(t, 1, trained.Params.Values()["m"], 0.01)
}

func TestALargeUntrainedNetworkIsAskedOnlyByANamedMethod(t *testing.T) {
	model, err := metaprob.Parse(t.Context(), `model = (rows) ~> {
		z = normal(zeros([rows, 2]), 1); observe(normal(dense("out", z, 1), 100), zeros([rows, 1])); sum(z) };`)
	require.NoError(t, err)
	ask := func(rows int, method string) error {
		_, err := model.Infer(t.Context(), metaprob.Query{Inputs: metaprob.Values{"rows": rows}, Ask: []string{"return"}, Options: infer.Options{Method: method, Samples: 20}})
		return err
	}
	assert.ErrorContains(t, ask(500, ""), "has not been trained")
	assert.NoError(t, ask(500, "importance"))
	assert.NoError(t, ask(1, ""))
}
