package infer_test

import (
	"context"
	"encoding/json"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// generalMethods handle any program.
var generalMethods = []string{"rejection", "importance", "mh", "gibbs", "smc", "cascade", "pgibbs"}

func asking(names ...string) map[string]answer {
	want := map[string]answer{}
	for _, name := range names {
		want[name] = answer{}
	}
	return want
}

func TestBadQuestionsSayWhatIsWrong(t *testing.T) {
	type values = map[string]any
	for _, c := range []struct {
		name       string
		model      testModel
		methods    []string
		is         error
		says, omit []string
	}{
		{
			name:    "the evidence at fault",
			model:   testModel{source: alarmSource, observe: values{"burglary": true, "john_calls": true, "earthquake": false, "anyone_calls": false}},
			methods: []string{"auto", "enumerate", "importance", "smc"}, is: infer.ErrImpossible,
			says: []string{"anyone_calls=false and john_calls=true"}, omit: []string{"burglary=", "earthquake=", "too rare"},
		},
		{
			name:    "outside the support",
			model:   testModel{source: "model = () ~> {\n x = uniform(0, 1);\n y = uniform(0, x); z = flip() };", observe: values{"y": 5, "z": true}},
			methods: []string{"mh"}, is: infer.ErrImpossible, says: []string{"y=5", "test.mp:3"}, omit: []string{"z=true"},
		},
		{
			name:    "a computed real",
			model:   testModel{source: "model = () ~> { x = normal(0, 1); y = exp(x) + x; };", observe: values{"y": 2.5}},
			methods: []string{"importance"}, is: interp.ErrUnsolved, says: []string{"cannot solve", "noise"},
		},
		{
			name:    "the model's own condition",
			model:   testModel{source: "model = () ~> {\n x = flip();\n condition(x && !x) };", observe: values{"x": true}},
			methods: []string{"auto", "smc"}, is: infer.ErrImpossible, says: []string{"model's own", "test.mp:3"},
		},
		{
			name:    "rare, not impossible",
			model:   testModel{source: "model = () ~> for_each(range(60), (i) ~> condition(normal(0, 1) > 0));"},
			methods: []string{"importance"}, says: []string{"is possible", "try the method"}, omit: []string{"impossible"},
		},
		{
			name:    "a parameter that is bad in some runs",
			model:   testModel{source: "model = () ~> {\n x = normal(0, 1);\n y = normal(0, x) };", observe: values{"y": 1}},
			methods: []string{"auto", "importance", "mh"}, says: []string{"test.mp:3", "sd must be"},
		},
		{
			name:    "a parameter that is infinite in every run",
			model:   testModel{source: "model = () ~> {\n x = uniform(800, 900);\n y = poisson(exp(x)) };", observe: values{"y": 1}},
			methods: []string{"auto", "gibbs"}, says: []string{"test.mp:3", "rate must be"},
		},
		{
			name:    "impossible however deep the recursion goes",
			model:   testModel{source: "tries = () ~> if (flip()) 1 else 1 + tries();\nmodel = () ~> { n = tries() };", observe: values{"n": 0}},
			methods: []string{"auto"}, is: infer.ErrImpossible, says: []string{"n=0"},
		},
		{
			name:    "observed address",
			model:   testModel{source: alarmSource, observe: values{"/3/alarm/flip/": true}},
			methods: []string{"auto"}, says: []string{"/3/alarm/flip/", "/2/alarm/then/flip/"},
		},
		{
			name:    "intervened address",
			model:   testModel{source: alarmSource, do: values{"/0/burglary/": true}},
			methods: []string{"auto"}, says: []string{"/0/burglary/", "/1/burglary/flip/"},
		},
		{
			name:    "supposed address",
			model:   testModel{source: alarmSource, had: values{"/0/burglary/": true}},
			methods: []string{"auto"}, says: []string{"no run of the model reaches the address /0/burglary/"},
		},
		{
			name:    "asked address",
			model:   testModel{source: alarmSource, want: asking("/9/")},
			methods: []string{"mh"}, says: []string{"no run of the model reaches the address /9/"},
		},
		{
			name:    "asked item",
			model:   testModel{source: trickCoinSource, want: asking("heads[5]")},
			methods: []string{"importance"}, says: []string{"the last is heads[4]"},
		},
		{
			name:    "observed item",
			model:   testModel{source: trickCoinSource, observe: values{"heads[7]": true}},
			methods: []string{"importance"}, says: []string{"the last is heads[4]"},
		},
		{
			name:    "enumerating a real",
			model:   testModel{source: trickCoinSource},
			methods: []string{"enumerate"}, is: infer.ErrUnsupported, says: []string{"test.mp:3", "uniform", "importance, mh"},
		},
		{
			name:    "enumerating without end",
			model:   testModel{source: "tries = () ~> if (flip(0.9)) 1 else 1 + tries();\nmodel = () ~> condition(tries() < 0);"},
			methods: []string{"enumerate"}, is: infer.ErrUnsupported, says: []string{"test.mp:1", "no end"},
		},
	} {
		for _, method := range c.methods {
			t.Run(c.name+"/"+method, func(t *testing.T) {
				if testing.Short() && c.is != nil {
					t.Skip("searches at length")
				} else if c.name == "impossible however deep the recursion goes" {
					proptest.OnlyThorough(t, "the search takes seconds to give up")
				}
				_, err := infer.Run(t.Context(), c.model.build(t), infer.Options{Method: method, Samples: 200, Had: settings(t, c.model.had)})
				require.Error(t, err)
				if c.is != nil {
					assert.ErrorIs(t, err, c.is)
				}
				for _, words := range c.says {
					assert.ErrorContains(t, err, words)
				}
				for _, words := range c.omit {
					assert.NotContains(t, err.Error(), words)
				}
			})
		}
	}
}

func TestAnAddressInARareBranchIsReached(t *testing.T) {
	m := testModel{
		source:  "model = () ~> { a = flip(1e-7); b = normal(0, 1); if (a && b > 4) flip(); };",
		do:      map[string]any{"/2/then/flip/": true},
		observe: map[string]any{"a": true},
	}
	_, err := infer.Run(t.Context(), m.build(t), infer.Options{Method: "importance", Samples: 10})
	assert.NoError(t, err)
}

func TestOverflowInAVaguePriorIsNoFault(t *testing.T) {
	// The prior is flat where it matters, so rate is gamma(20, 1).
	model := modelOf(t, "model = () ~> { rate = exp(normal(0, 2000)); observe(poisson(rate), 20); rate };")
	for _, method := range []string{"auto", "gibbs"} {
		p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Seed: 1})
		require.NoError(t, err, method)
		rate, err := p.Variable("rate")
		require.NoError(t, err)
		assert.InDelta(t, 20, rate.Mean, 4.5*rate.MCSE, method)
	}
}

func TestChainsStartUnderManyHardConstraints(t *testing.T) {
	model := modelOf(t, "model = () ~> for_each(range(200), (i) ~> condition(flip(0.3)));")
	_, err := infer.Run(t.Context(), model, infer.Options{Method: "mh", Samples: 10, Chains: 1})
	assert.NoError(t, err)
}

func TestChainsStartFarOutInATail(t *testing.T) {
	if testing.Short() {
		t.Skip("searches at length")
	}
	// The mean of a standard normal beyond 6 is its density there over its tail.
	m := testModel{source: "model = () ~> { x = normal(0, 1); condition(x > 6) };", want: map[string]answer{"x": {mean: 6.15848, sd: 0.15488}}}
	p, err := infer.Run(t.Context(), m.build(t), infer.Options{Method: "gibbs", Samples: 10_000, Chains: 1})
	require.NoError(t, err)
	m.check(t, p, testMethod{})
}

func TestWarnings(t *testing.T) {
	sharp := "model = () ~> { x = normal(0, 100); for_each(range(5), (i) ~> observe(normal(x, 0.01), 3)) };"
	for says, c := range map[string]struct {
		source  string
		options infer.Options
	}{
		"chains disagree about a":      {tableModel(t, "hard constraint").source, infer.Options{Method: "mh", Samples: 500, Chains: 16}},
		"never moved":                  {tableModel(t, "hard constraint").source, infer.Options{Method: "mh", Samples: 500, Chains: 1}},
		"weights have collapsed":       {sharp, infer.Options{Method: "importance", Samples: 1000}},
		"the particles have collapsed": {sharp, infer.Options{Method: "smc", Samples: 1000, Evaluator: true}},
		"choices made early":           {"model = () ~> { x = normal(0, 1); reduce((y, t) ~> { z = normal(y, 1); observe(normal(z, 0.2), 0); z }, x, range(100)) };", infer.Options{Method: "smc", Samples: 1000, Moves: infer.NoMoves}},
	} {
		p, err := infer.Run(t.Context(), modelOf(t, c.source), c.options)
		require.NoError(t, err)
		assert.Contains(t, strings.Join(p.Warnings, "\n"), says)
	}
	p, err := infer.Run(t.Context(), modelOf(t, trickCoinSource), infer.Options{Method: "mh"})
	require.NoError(t, err)
	assert.Empty(t, p.Warnings)
}

func answerText(t *testing.T, model *interp.Model, options infer.Options) string {
	p, err := infer.Run(t.Context(), model, options)
	require.NoError(t, err)
	text, err := json.Marshal(p)
	require.NoError(t, err)
	return string(text)
}

func TestOneSeedGivesOneAnswerOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, name := range []string{"trick coin", "unbounded recursion"} {
		model := tableModel(t, name).build(t)
		for _, method := range generalMethods {
			options := infer.Options{Method: method, Samples: 60, Seed: 7}
			runtime.GOMAXPROCS(1)
			one := answerText(t, model, options)
			runtime.GOMAXPROCS(4)
			assert.Equal(t, one, answerText(t, model, options), method)
			options.Seed++
			assert.NotEqual(t, one, answerText(t, model, options), method)
		}
	}
}

func TestStoppingGivesAPartialAnswer(t *testing.T) {
	model := tableModel(t, "unbounded recursion").build(t)
	for _, method := range []string{"rejection", "importance", "mh", "gibbs", "cascade", "pgibbs"} {
		ctx, cancel := context.WithCancel(t.Context())
		p, err := infer.Run(ctx, model, infer.Options{Method: method, Samples: 1e7, Warmup: infer.NoWarmup, Progress: func(done, total int64) {
			assert.GreaterOrEqual(t, total, int64(1e7))
			if done > 0 {
				cancel()
			}
		}})
		require.NoError(t, err, method)
		assert.True(t, p.Partial)
		assert.Positive(t, p.Samples)
		_, err = json.Marshal(p)
		assert.NoError(t, err)

		_, err = infer.Run(ctx, model, infer.Options{Method: method})
		assert.ErrorIs(t, err, context.Canceled)
		cancel()
	}
}

func TestJSON(t *testing.T) {
	model := modelOf(t, `model = () ~> { n = uniform_discrete(9, 11); if (n == 9) { word = "nine" }; [n, 0.5] };`)
	assert.JSONEq(t, `{"method": "enumerate", "engine": "evaluator", "log_evidence": 0, "warnings": [], "variables": {
		"n": {"probs": {"9": 0.5, "10": 0.5}, "mean": 9.5, "sd": 0.5},
		"word": {"probs": {"nine": 1}, "absent": 0.5},
		"return[0]": {"probs": {"9": 0.5, "10": 0.5}, "mean": 9.5, "sd": 0.5},
		"return[1]": {"probs": {"0.5": 1}, "mean": 0.5, "sd": 0}}}`, answerText(t, model, infer.Options{Method: "enumerate"}))
}

func TestWriteDraws(t *testing.T) {
	model := modelOf(t, `model = () ~> { b = flip(0.75); if (b) { text = "=1+1, \"x\"" }; -1.5 };`)
	p, err := infer.Run(t.Context(), model, infer.Options{Method: "enumerate", KeepDraws: true})
	require.NoError(t, err)
	var out strings.Builder
	require.NoError(t, p.WriteDraws(&out))
	assert.Equal(t, ".chain,.draw,.weight,b,text,return,.log_weight\n"+
		"1,1,0.7499999999999999,TRUE,\"'=1+1, \"\"x\"\"\",-1.5,-0.28768207245178107\n1,2,0.24999999999999994,FALSE,,-1.5,-1.3862943611198908\n", out.String())

	p, err = infer.Run(t.Context(), model, infer.Options{Method: "mh", Chains: 2, Samples: 3, KeepDraws: true})
	require.NoError(t, err)
	require.Len(t, p.Draws, 6)
	assert.Equal(t, [2]int{2, 3}, [2]int{p.Draws[5].Chain, p.Draws[5].Index})
}

func TestAPosteriorIsADistribution(t *testing.T) {
	pairs := modelOf(t, "model = () ~> { a = bernoulli(0.3); [a, 1 - a] };")
	p, err := infer.Run(t.Context(), pairs, infer.Options{Method: "enumerate", KeepReturns: true})
	require.NoError(t, err)
	d, err := p.Distribution()
	require.NoError(t, err)
	assert.Len(t, d.(dist.Finite).Support(), 2)
	assert.InDelta(t, math.Log(0.3), d.LogProb(trace.NewSeq(int64(1), int64(0))), 1e-12)
	assert.True(t, math.IsInf(d.LogProb(trace.NewSeq(int64(1), int64(1))), -1))

	p, err = infer.Run(t.Context(), modelOf(t, "model = () ~> normal(3, 2);"), infer.Options{Method: "importance", Samples: 40_000, KeepReturns: true})
	require.NoError(t, err)
	d, err = p.Distribution()
	require.NoError(t, err)
	assert.InDelta(t, math.Log(normalDensity(4, 3, 4)), d.LogProb(4.0), 0.06)
	low, high := p.Variables[0].Interval(0.9)
	assert.InDeltaSlice(t, []float64{3 - 3.29, 3 + 3.29}, []float64{low, high}, 0.1)
	assert.InDelta(t, 0.495, p.Variables[0].Histogram(2)[0].Prob, 0.03)
}

func TestGoModelsReportTheirChoices(t *testing.T) {
	flip := programOf(t, "", "flip")
	model, err := interp.NewModel(interp.Func("model()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		rain, err := c.At(trace.Path("rain"), flip, 0.2)
		if err != nil {
			return nil, err
		}
		if rain == true {
			if _, err := c.At(trace.Path("wet", 0), flip, 0.9); err != nil {
				return nil, err
			}
		}
		return rain, c.Observe(trace.Path("cloud"), true, flip, map[any]float64{true: 0.8, false: 0.2}[rain])
	}))
	require.NoError(t, err)
	for _, method := range append([]string{"enumerate"}, generalMethods...) {
		p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Samples: map[bool]int{true: 150, false: 2000}[method == "pgibbs"]})
		require.NoError(t, err)
		assert.Len(t, p.Variables, 3)
		testModel{want: map[string]answer{"rain": chance(0.5), "wet[0]": chance(0.9)}, evidence: 0.32}.check(t, p, testMethod{})
	}
}

// Each mode is a speck far from the other, and their masses are as the prior's densities.
func twoModes() testModel {
	return testModel{
		source: `model = () ~> {
  x = normal(1, 2); y = normal(0, 2);
  observe(normal(x * x, 0.01), 4); observe(normal(y - x, 0.05), 0);
  positive = x > 0;
};`,
		want: map[string]answer{"positive": chance(1 / (1 + math.Exp(-1)))},
	}
}

func TestAutoFindsBothModes(t *testing.T) {
	if testing.Short() {
		t.Skip("runs several methods in turn")
	}
	p, err := infer.Run(t.Context(), twoModes().build(t), infer.Options{Seed: 1})
	require.NoError(t, err)
	twoModes().check(t, p, testMethod{})
}

func TestTemperingDoesNotHideStuckRuns(t *testing.T) {
	model := modelOf(t, "model = () ~> { xs = replicate(12, () ~> { a = flip(); b = flip(); condition(a == b); a }); sum(map((x) -> if (x) 1 else 0, xs)) };")
	p, err := infer.RunTempered(t.Context(), model, infer.Options{Samples: 20, Warmup: 1, Chains: 1})
	require.NoError(t, err)
	assert.Contains(t, strings.Join(p.Warnings, "\n"), "may be stuck")
}

func TestTemperingCrossesBetweenModes(t *testing.T) {
	if testing.Short() {
		t.Skip("needs long chains")
	}
	p, err := infer.RunTempered(t.Context(), twoModes().build(t), infer.Options{Samples: 3000, Chains: 2})
	require.NoError(t, err)
	twoModes().check(t, p, testMethod{})
}
