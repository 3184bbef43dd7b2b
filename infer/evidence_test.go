package infer_test

import (
	"fmt"
	"maps"
	"math"
	"path"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// integrate gives the moments and the mass of an unnormalised density, by the midpoint rule.
func integrate(low, high float64, density func(x float64) float64) (answer, float64) {
	const steps = 40_000
	var mass, first, second float64
	for i := range steps {
		x := low + (high-low)*(float64(i)+0.5)/steps
		w := density(x) * (high - low) / steps
		mass, first, second = mass+w, first+w*x, second+w*x*x
	}
	return answer{mean: first / mass, sd: math.Sqrt(second/mass - first/mass*first/mass)}, mass
}

func phi(x float64) float64   { return normalDensity(x, 0, 1) }
func below(x float64) float64 { return math.Erfc(-x/math.Sqrt2) / 2 }

type given = map[string]any

// An evidenceModel is a question about evidence on real numbers, or about the tails.
type evidenceModel struct {
	testModel
	graphOnly bool // the evaluator must decline it
}

func evidenceModels() (models []evidenceModel) {
	add := func(name, body string, observe given, ask string, want answer, evidence float64) *evidenceModel {
		models = append(models, evidenceModel{testModel: testModel{name: name, source: "model = () ~> { " + body + " };",
			observe: observe, want: map[string]answer{ask: want}, evidence: evidence}})
		return &models[len(models)-1]
	}
	// m is a standard normal, and the likelihood says what the rest of the body does.
	about := func(name, body string, observe given, likelihood func(m float64) float64) *evidenceModel {
		want, mass := integrate(-8, 8, func(m float64) float64 { return phi(m) * likelihood(m) })
		return add(name, "m = normal(0, 1); "+body, observe, "m", want, mass)
	}
	either := func(name, body string, observe given, yes, no float64) *evidenceModel {
		return add(name, body, observe, "b", chance(yes/(yes+no)), yes+no)
	}
	const endless = "g = () ~> if (flip()) 0 else g(); g(); "

	const sensor = "b = flip(0.3); y = if (b) 0 else normal(0, 0.1);"
	either("a point mass", sensor, given{"y": 0}, 0.3, 0)
	either("beside a point mass", sensor, given{"y": 0.1}, 0, 0.7*normalDensity(0.1, 0, 0.01))
	either("a point mass in a model that does not unroll", endless+sensor, given{"y": 0}, 0.3, 0).traits = unbounded
	either("a point mass defined in a branch", "b = flip(0.3); if (b) { y = 0 } else { y = normal(0, 0.1) };", given{"y": 0.0}, 0.3, 0)
	either("a point mass that is a count", "b = flip(0.3); observe((if (b) poisson else exponential)(1), 2)", nil, 0.3*math.Exp(-1)/2, 0)
	either("a point mass by a product", "b = flip(0.3); y = (if (b) 0 else 1) * normal(0, 0.1);", given{"y": 0}, 0.3, 0)
	either("a point mass in a sequence", "b = flip(0.3); y = if (b) [0, normal(0, 1)] else [normal(0, 0.1), normal(0, 1)];", given{"y": []float64{0, 1}}, 0.3*phi(1), 0)
	either("grade points", "b = flip(); top = if (b) 4 else 10; y = if (flip(0.1)) top else uniform(0, top);", given{"y": 4}, 0.05, 0)
	either("a point mass that is ruled out", "b = flip(0.3); y = replicate(2, () ~> if (b) 0 else normal(0, 1));", given{"y": []float64{0, 1}}, 0, 0.7*phi(0)*phi(1))
	either("point masses on both sides", "b = flip(0.3); x = if (b) 0 else normal(0, 1); y = if (b) normal(0, 2) else 0;", given{"x": 0, "y": 0}, 0.3*phi(0)/2, 0.7*phi(0))
	add("a hurdle", "p = beta(1, 1); y = replicate(4, () ~> if (flip(p)) 0 else exponential(3));", given{"y": []float64{0, 0.2, 0, 0}}, "p",
		answer{mean: 4.0 / 6, sd: math.Sqrt(8.0 / 36 / 7)}, 3*math.Exp(-0.6)/20)
	about("censoring", "y = replicate(2, () ~> max(0, normal(m, 1)));", given{"y": []float64{0, 1.2}}, func(m float64) float64 { return below(-m) * phi(1.2-m) })
	about("censoring at a limit that rounds", "y = 3 * min(normal(m, 1), 0.1);", given{"y": 0.3}, func(m float64) float64 { return below(m - 0.1) })
	about("censoring under a function", "observe(sqrt(max(normal(m, 1), 2)), sqrt(2))", nil, func(m float64) float64 { return below(2 - m) })
	either("a clamp beside a continuous value", "m = normal(0, 1); z = normal(0, 1); y = m + max(z, 0); b = z > 0;", given{"y": 1},
		normalDensity(1, 0, 2)*below(math.Sqrt(0.5)), phi(1)/2).graphOnly = true
	either("two data from one choice", "b = flip(0.1); x = normal(0, 1); y = replicate(2, () ~> if (b) x else normal(0, 1));", given{"y": []float64{0.5, 0.5}}, 0.1*phi(0.5), 0).graphOnly = true
	either("two data that may be one", "b = flip(); x = replicate(2, () ~> normal(0, 1)); m = normal(0, 1); y = [m + x[0], m + x[if (b) 0 else 1]];",
		given{"y": []float64{1, 1}}, normalDensity(1, 0, 2)/2, 0).graphOnly = true
	about("censoring by a test", "y = replicate(2, () ~> { z = normal(m, 1); if (z > 0) z else 0 });", given{"y": []float64{0, 1.2}},
		func(m float64) float64 { return below(-m) * phi(1.2-m) }).graphOnly = true

	about("a location and a scale", "y = m + exp(m / 2) * normal(0, 1);", given{"y": 1}, func(m float64) float64 { return normalDensity(1, m, math.Exp(m)) })
	about("noise on the left", "observe(laplace(1, 1) * -2 - m, 0.5)", nil, func(m float64) float64 { return math.Exp(-math.Abs((0.5+m)/-2-1)) / 4 })
	about("named noise", "u = normal(0, 1); k = bernoulli(0.5); w = 2 * u + k; y = exp(m + w);", given{"y": 3},
		func(m float64) float64 {
			return (normalDensity(math.Log(3), m, 4) + normalDensity(math.Log(3), m+1, 4)) / 6
		})
	about("named noise in a model that does not unroll", "u = normal(0, 1); "+endless+"y = if (m > 0) 2 * u else u + m;", given{"y": 1}, func(m float64) float64 {
		if m > 0 {
			return phi(0.5) / 2
		}
		return phi(1 - m)
	}).traits = unbounded
	about("bounded noise", "y = m + sqrt(exponential(1));", given{"y": 1}, func(m float64) float64 { return 2 * max(1-m, 0) * math.Exp(-(1-m)*(1-m)) })
	about("noise in a program", "noisy = (x) ~> sigmoid(x + normal(0, 1)); y = 10 * noisy(m);", given{"y": 8}, func(m float64) float64 { return phi(math.Log(4)-m) / 1.6 })
	about("two roots", "y = normal(m + 1, 1) ** 2;", given{"y": 2.25}, func(m float64) float64 { return (phi(0.5-m) + phi(-2.5-m)) / 3 })
	either("noise that may be absent", "m = normal(0, 1); b = flip(); y = m + (if (b) normal(0, 1) else 1);", given{"y": 2}, normalDensity(2, 0, 2)/2, phi(1)/2).graphOnly = true
	about("rows with noise drawn first", "e = replicate(2, () ~> normal(0, 1)); s = normal(0, 1); y = map((x) -> m + s + x, e);", given{"y": []float64{1, 2}},
		func(m float64) float64 { return normalDensity(1.5, m, 1.5) * normalDensity(1, 0, 2) }).graphOnly = true
	about("simultaneous equations", "a = normal(m, 1); c = normal(0, 1); s = a + c; d = a - c;", given{"s": 3, "d": 1},
		func(m float64) float64 { return phi(2-m) * phi(1) / 2 }).graphOnly = true
	about("evidence given twice over", "n = normal(0, 1); s = sum([m, n]); t = 0.3 * m + 3 * 0.1 * n;", given{"s": 1, "t": 0.3}, func(m float64) float64 { return phi(1 - m) }).graphOnly = true
	about("a root in each branch", "z = normal(m + 1, 1); y = if (z > 0) z else -2 * z;", given{"y": 1}, func(m float64) float64 { return phi(m) + phi(1.5+m)/2 }).graphOnly = true
	either("an entry that may be made already", "walk = mem((k) ~> normal(0, 1)); b = flip() && walk(1) > 0; y = walk(1);", given{"y": 1}, phi(1)/2, phi(1)/2).graphOnly = true
	either("a maximum", "x = normal(0, 1); z = normal(1, 1); y = max(x, z); b = x > z;", given{"y": 1}, phi(1)*below(0), phi(0)*below(1)).graphOnly = true
	either("noise that also confounds", "u = normal(0, 1); b = flip(sigmoid(u)); y = (if (b) 2 else 0) + u;", given{"y": 1},
		phi(1)/(1+math.E), phi(1)/(1+math.E)).graphOnly = true
	items := func(i int, v float64) interp.Items { return interp.Items{Values: map[int]trace.Value{i: v}} }
	add("part of a normal vector", "y = multivariate_normal([0, 1, 0], [[2, 0, 0.8], [0, 1, 0.3], [0.8, 0.3, 1]]);", given{"y": items(2, 2)}, "y[0]",
		answer{mean: 1.6, sd: math.Sqrt(1.36)}, phi(2))
	add("part of a simplex", "y = dirichlet([1, 2, 3]);", given{"y": items(1, 0.5)}, "y[0]", answer{mean: 0.125, sd: math.Sqrt(3.0/80) / 2}, 1.25).graphOnly = true
	add("additive noise, had it been otherwise", "Z = normal(0, 1); T = flip(sigmoid(Z)); U = normal(0, 1); Y = (if (T) 2 else 0) + Z + U;",
		given{"T": false, "Y": 1}, "Y", answer{mean: 3}, 0).had = given{"T": true}

	for i, p := range []string{"sigmoid(50 + m)", "1 / (1 + exp(-50 - m))", "1 - sigmoid(-m - 50)", "1 - exp(-50 - m)", "sigmoid(900 + m)"} {
		add(fmt.Sprint("a probability that rounds to 1, form ", i), "m = normal(0, 1); ps = ["+p+", sigmoid(60)]; observe(binomial(2, ps[0]), 1)", nil, "m", answer{mean: -1, sd: 1}, 0)
	}
	add("a complement that rounds to 0", "m = normal(0, 1); p = sigmoid(50 + m); observe(categorical([p, 1 - p]), 1)", nil, "m", answer{mean: -1, sd: 1}, 0)
	either("a power that is lost beside 1", "b = flip(); observe(flip(1 - 0.5 ** (if (b) 80 else 81)), false)", nil, 0x1p-81, 0x1p-82)
	add("a wait in the upper tail", "b = flip(); t = gamma(if (b) 1.0 else 1, if (b) 0.5 else 1);", given{"b": false, "t": 2000}, "t", answer{mean: 4000}, 0).had = given{"b": true}
	add("a count in the upper tail", "b = flip(); k = geometric(if (b) 0.75 else 0.5);", given{"b": false, "k": 2001}, "k", answer{mean: 1000}, 0).had = given{"b": true}
	add("a coin in the upper tail", "a = flip(); b = flip(sigmoid(if (a) 51 else 50));", given{"a": false, "b": false}, "b", chance(1-1/math.E), 0).had = given{"a": true}
	return models
}

func TestEvidenceOnRealsUnderEveryMethod(t *testing.T) {
	methods := []testMethod{{options: infer.Options{Method: "auto"}}}
	efforts := map[string]int{"importance": 4000, "smc": 4000, "cascade": 4000, "mh": 3000, "gibbs": 800, "pgibbs": 100}
	for _, name := range slices.Sorted(maps.Keys(efforts)) {
		samples := efforts[name]
		methods = append(methods, testMethod{options: infer.Options{Method: name, Samples: 4 * samples}, engine: "graph"},
			testMethod{options: infer.Options{Method: name, Samples: samples, Evaluator: true}})
	}
	// Short of a thorough run, the methods take turns at the models. An odd stride gives each model both engines.
	models, oneIn := evidenceModels(), proptest.Effort(15, 5, 1)
	for j, method := range methods {
		for i, model := range models {
			if model.traits&unbounded != 0 && method.engine != "" || (i+j)%oneIn != 0 ||
				method.options.Method == "pgibbs" && method.engine == "" && i%4 != 0 { // which is slow
				continue
			}
			t.Run(path.Join(method.options.Method, method.engine, model.name), func(t *testing.T) {
				options := method.options
				options.Seed, options.Had = 1, settings(t, model.had)
				p, err := infer.Run(t.Context(), model.build(t), options)
				if model.graphOnly && options.Evaluator {
					require.ErrorIs(t, err, interp.ErrUnsolved)
					return
				}
				require.NoError(t, err)
				model.check(t, p, method)
			})
		}
	}
}

func TestTheGraphKeepsTheComplementOfOtherFormulas(t *testing.T) {
	for _, p := range []string{"-expm1(-z)", "0.9 * sigmoid(z) + 0.1", "normalize([exp(z), 1])[0]", "(1 + exp(-z)) ** -1", "exp(z) / (1 + exp(z))", "(1 + tanh(z / 2)) / 2"} {
		model := testModel{source: "model = () ~> { z = normal(60, 1); observe(flip(" + p + "), false) };", want: map[string]answer{"z": {mean: 59, sd: 1}}}
		answer, err := infer.Run(t.Context(), model.build(t), infer.Options{Method: "importance", Seed: 1})
		require.NoError(t, err, p)
		model.check(t, answer, testMethod{})
	}
	_, err := infer.Run(t.Context(), modelOf(t, "model = () ~> observe(flip(1 - exp(normal(0, 1))), true)"), infer.Options{Seed: 1})
	assert.ErrorContains(t, err, "between 0 and 1")
}

func TestAPointMassThatNoRunMetIsWarnedOf(t *testing.T) {
	model := testModel{source: "model = () ~> { b = flip(); y = if (b) poisson(1) + poisson(1) else normal(30, 1); };", observe: given{"y": 30}}
	p, err := infer.Run(t.Context(), model.build(t), infer.Options{Method: "importance", Seed: 1})
	require.NoError(t, err)
	assert.Contains(t, fmt.Sprint(p.Warnings), "point mass")
}

func TestEvidenceThatHasNoAnswerSaysWhy(t *testing.T) {
	for _, c := range []struct {
		body        string
		observe     given
		says, never string
	}{
		{"x = normal(0, 1); y = exp(x) + x;", given{"y": 2.5}, "cannot solve", "impossible"},
		{"y = if (flip()) normal(0, 1) else sin(normal(0, 1));", given{"y": 0.5}, "cannot solve", "impossible"},
		{"x = normal(0, 1); condition(x == 0.5)", nil, "no run was found", "impossible"},
		{"x = normal(0, 1); z = normal(0, 1); s = x + z; t = 2 * s;", given{"s": 1, "t": 5}, "impossible", "found"},
		{"y = exp(normal(0, 1));", given{"y": -1}, "impossible", "found"},
		{"x = uniform(0, 1); y = uniform(0, x);", given{"y": 5}, "impossible", "found"},
		{"y = uniform_sample([0.1, 0.5]) + 0.2;", given{"y": 0.3}, "only by rounding", "impossible"},
	} {
		methods := []string{"importance", "auto", "mh"}
		if c.says != "cannot solve" {
			methods = methods[:1] // the others search for long
		}
		for _, method := range methods {
			model := testModel{source: "model = () ~> { " + c.body + " };", observe: c.observe}
			_, err := infer.Run(t.Context(), model.build(t), infer.Options{Method: method, Seed: 1})
			require.ErrorContains(t, err, c.says, "%s under %s", c.body, method)
			assert.NotContains(t, err.Error(), c.never, "%s under %s", c.body, method)
		}
	}
}

func TestRealsThatMissByRoundingGetAWarning(t *testing.T) {
	const sum = "a = uniform_sample([0.1, 0.2, 0.3]); t = a + uniform_sample([0.0, 0.1, 0.2]); "
	for _, method := range []string{"exact", "enumerate", "importance"} {
		for _, c := range []struct {
			body    string
			observe given
			warns   bool
		}{{sum, given{"t": 0.3}, true}, {sum + "condition(t == 0.3)", nil, true}, {sum + "r = round(t, 9);", given{"r": 0.3}, false}, {sum, given{"t": 0.2}, false},
			{"t = uniform_sample(if (flip()) [3 * 0.1] else [0.3, 0.5]);", given{"t": 0.3}, true}} {
			model := testModel{source: "model = () ~> { " + c.body + " };", observe: c.observe}
			p, err := infer.Run(t.Context(), model.build(t), infer.Options{Method: method, Seed: 1})
			require.NoError(t, err)
			assert.Equal(t, c.warns, len(p.Warnings) > 0, "%s under %s: %v", c.body, method, p.Warnings)
		}
	}
}

func TestSettingAnItemSetsWhatMadeIt(t *testing.T) {
	const step = "step = (before) ~> flip(if (before) 0.7 else 0.3); "
	const state = step + "state = mem((t) ~> if (t == 0) flip() else step(state(t - 1))); "
	for name, c := range map[string]struct {
		body, ask string
		want      float64 // once xs[1] is set to true
	}{
		"mem":                {state + "xs = map(state, range(3));", "xs[2]", 0.7},
		"the step before":    {state + "xs = map(state, range(3));", "xs[0]", 0.5},
		"mem, backwards":     {state + "xs = map(state, [2, 1, 0]);", "xs[0]", 0.7},
		"mem, made earlier":  {state + "late = state(2); xs = map((t) ~> if (t < 0) false else state(t), range(2));", "late", 0.7},
		"reduce":             {step + "xs = reduce((all, t) ~> append(all, step(last(all))), [flip()], range(2));", "xs[2]", 0.7},
		"a sticky step":      {"xs = reduce((all, t) ~> append(all, if (flip(0.8)) last(all) else flip()), [flip()], range(2));", "xs[2]", 0.9},
		"before it":          {"xs = reduce((all, t) ~> append(all, if (flip(0.8)) last(all) else flip()), [flip()], range(2));", "xs[0]", 0.5},
		"a step that copies": {"xs = reduce((all, t) ~> append(all, last(all)), [flip()], range(2));", "xs[0]", 0.5},
		"recursion":          {step + "from = (x, n) ~> if (n == 0) [] else pair(x, from(step(x), n - 1)); xs = from(flip(), 3);", "xs[2]", 0.7},
		"a trace":            {step + "t = {{ x = true }}; xs = replicate(3, () ~> { x = step(t.x); t.x := x; x });", "xs[2]", 0.7},
		"a copy":             {"a = flip(0.2); xs = [flip(), a];", "a", 0.2},
		"a copy of a chain":  {state + "ys = map(state, range(3)); xs = reverse(ys);", "ys[2]", 0.5},
		"either branch":      {"xs = if (flip()) [flip(), flip()] else [false, false];", "xs[1]", 1},
	} {
		for _, method := range []string{"exact", "enumerate"} {
			model := testModel{source: "model = () ~> { " + c.body + " };", do: given{"xs[1]": true}, want: map[string]answer{c.ask: {}, "xs[1]": {}}}
			p, err := infer.Run(t.Context(), model.build(t), infer.Options{Method: method})
			require.NoError(t, err, name)
			for asked, want := range map[string]float64{c.ask: c.want, "xs[1]": 1} {
				v, err := p.Variable(asked)
				require.NoError(t, err)
				assert.InDelta(t, want, v.Mean, 1e-12, "%s of %s under %s", asked, name, method)
			}
		}
	}

	seated := testModel{source: "model = () ~> { crp = make_chinese_restaurant_sampler(1); xs = replicate(3, () ~> crp()); same = xs[2] == 1 };",
		do: given{"xs[1]": 1}, want: map[string]answer{"same": chance(2.0 / 3)}}
	p, err := infer.Run(t.Context(), seated.build(t), infer.Options{})
	require.NoError(t, err)
	seated.check(t, p, testMethod{})

	for _, body := range []string{"xs = sort(replicate(3, () ~> normal(0, 1)))", "mu = mem((k) ~> normal(0, 1)); xs = replicate(2, () ~> mu(flip()))"} {
		_, err := modelOf(t, "model = () ~> { "+body+" };").Do("xs[1]", 0)
		assert.ErrorContains(t, err, "cannot set xs[1]", body)
	}
}
