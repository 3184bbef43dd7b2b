package infer_test

import (
	"maps"
	"math"
	"math/rand/v2"
	"path"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A testMethod is a method with the effort that it gets, and the models that it is given.
type testMethod struct {
	options       infer.Options
	needs, avoids trait
	factual       bool    // it does not answer counterfactuals
	bias          float64 // allowed error of an approximation, in standard deviations
	meansOnly     bool
	engine        string // that it must run on, if set
	hurry         int    // by which its samples were divided, if they were
}

func testMethods() []testMethod {
	return []testMethod{
		{options: infer.Options{Method: "auto"}},

		{options: infer.Options{Method: "exact"}, needs: finite, avoids: unbounded},
		{options: infer.Options{Method: "enumerate"}, needs: finite, avoids: large},
		{options: infer.Options{Method: "rejection", Samples: 500, Evaluator: true}, avoids: large},
		{options: infer.Options{Method: "rejection", Samples: 2000}, avoids: large | unbounded, engine: "graph"},
		{options: infer.Options{Method: "importance", Samples: 12_000, Evaluator: true}, avoids: large},
		{options: infer.Options{Method: "mh", Samples: 9000, Evaluator: true}, avoids: frozen},
		{options: infer.Options{Method: "gibbs", Samples: 1200, Evaluator: true}, avoids: frozen},
		{options: infer.Options{Method: "smc", Samples: 10_000, Evaluator: true}},
		{options: infer.Options{Method: "cascade", Samples: 10_000, Evaluator: true}},
		{options: infer.Options{Method: "pgibbs", Samples: 200, Evaluator: true}},

		{options: infer.Options{Method: "importance", Samples: 50_000}, avoids: large | unbounded, engine: "graph"},
		{options: infer.Options{Method: "mh", Samples: 50_000}, avoids: frozen | unbounded, engine: "graph"},
		{options: infer.Options{Method: "gibbs", Samples: 5000}, avoids: unbounded, engine: "graph"},
		{options: infer.Options{Method: "smc", Samples: 30_000}, avoids: unbounded, engine: "graph"},
		{options: infer.Options{Method: "cascade", Samples: 20_000}, avoids: unbounded, engine: "graph"},
		{options: infer.Options{Method: "pgibbs", Samples: 500}, avoids: unbounded, engine: "graph"},

		{options: infer.Options{Method: "nuts", Warmup: 300}, avoids: unbounded},
		{options: infer.Options{Method: "vi", Samples: 5000}, factual: true, bias: 0.08, meansOnly: true},

		{options: infer.Options{Method: "ep"}, needs: messages, bias: 0.02, factual: true},
	}
}

func TestEveryMethodOnEveryModel(t *testing.T) {
	for _, method := range testMethods() {
		// The cost of vi is in its fit, and the chains on the evaluator are no longer than they need be to mix.
		slowChain := method.options.Evaluator && (method.options.Method == "mh" || method.options.Method == "gibbs")
		if method.options.Samples > 0 && !method.meansOnly && !slowChain {
			method.hurry = proptest.Effort(4, 4, 1)
			method.options.Samples /= method.hurry
		}
		for i, model := range testModels() {
			if model.traits&method.needs != method.needs || model.traits&method.avoids != 0 ||
				(method.factual && model.had != nil) || (testing.Short() && i%10 != 1) {
				continue
			}
			t.Run(path.Join(method.options.Method, method.engine, model.name), func(t *testing.T) {
				options := method.options
				if model.traits&costly != 0 && (options.Evaluator || model.traits&unbounded != 0) {
					options.Samples /= 3
				}
				options.Seed, options.Had = 1, settings(t, model.had)
				p, err := infer.Run(t.Context(), model.build(t), options)
				require.NoError(t, err)
				if method.engine != "" {
					assert.Equal(t, method.engine, p.Engine, p.Notes)
				}
				model.check(t, p, method)
			})
		}
	}
}

// check allows four and a half standard errors, and insists that those be small.
func (m testModel) check(t *testing.T, p *infer.Posterior, method testMethod) {
	const errors, rounding = 4.5, 1e-8
	for name, want := range m.want {
		got, err := p.Variable(name)
		require.NoError(t, err)
		room := method.bias
		if got.ESS > 0 {
			assert.Greater(t, got.ESS, 150/float64(max(method.hurry, 1)), "effective size of %s", name)
			room += errors / math.Sqrt(got.ESS)
		}
		if want.probs == nil {
			assert.InDelta(t, want.mean, got.Mean, max(room*want.sd, errors*got.MCSE)+rounding, "mean of %s", name)
			if !method.meansOnly {
				assert.InDelta(t, want.sd, got.SD, room*want.sd+rounding, "sd of %s", name)
			}
			continue
		}
		probs := probsOf(got)
		assert.Subset(t, slices.Collect(maps.Keys(want.probs)), slices.Collect(maps.Keys(probs)))
		for value, prob := range want.probs {
			assert.InDelta(t, prob, probs[value], max(room*math.Sqrt(prob*(1-prob)), errors*got.MCSE)+rounding, "P(%s = %s)", name, value)
		}
	}
	if p.HasEvidence && m.evidence > 0 {
		room := method.bias + rounding
		if p.Samples > 0 {
			room += 12 / math.Sqrt(float64(p.Samples))
		}
		assert.InDelta(t, math.Log(m.evidence), p.LogEvidence, room, "log evidence")
	}
}

// probsOf gives the values that have any probability, by their text.
func probsOf(v *infer.Variable) map[string]float64 {
	probs := map[string]float64{}
	for _, o := range v.Probs {
		if o.Prob > 0 {
			probs[trace.Format(o.Value)] += o.Prob
		}
	}
	return probs
}

func (m testModel) build(t testing.TB) *interp.Model {
	model := modelOf(t, m.source)
	var err error
	for _, s := range settings(t, m.observe) {
		model, err = model.Observe(s.Name, s.Value)
		require.NoError(t, err)
	}
	for _, s := range settings(t, m.do) {
		model, err = model.Do(s.Name, s.Value)
		require.NoError(t, err)
	}
	model, err = model.Ask(slices.Sorted(maps.Keys(m.want))...)
	require.NoError(t, err)
	return model
}

func settings(t testing.TB, values map[string]any) []infer.Setting {
	var all []infer.Setting
	for _, name := range slices.Sorted(maps.Keys(values)) {
		v, err := trace.ValueOf(values[name])
		if items, partial := values[name].(interp.Items); partial {
			v, err = items, nil
		}
		require.NoError(t, err)
		all = append(all, infer.Setting{Name: name, Value: v})
	}
	return all
}

// programOf runs a script and gives the program that it defines under a name.
func programOf(t testing.TB, source, name string) trace.Value {
	env := testmodel.Scope(t, source)
	_, err := env.Eval(t.Context(), seeded(0), "test.mp", source)
	require.NoError(t, err)
	program, ok := env.Lookup(name)
	require.True(t, ok)
	return program
}

// modelOf gives the program `model` of a script.
func modelOf(t testing.TB, source string, inputs ...trace.Value) *interp.Model {
	model, err := interp.NewModel(programOf(t, source, "model"), inputs...)
	require.NoError(t, err)
	return model
}

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 99)) }
