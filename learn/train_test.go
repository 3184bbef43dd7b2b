package learn_test

import (
	"context"
	"io"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

// load gives a script's model, and its guide if it has one.
func load(t testing.TB, source string, observe map[string]any) (*interp.Model, trace.Value) {
	t.Helper()
	env, err := stdlib.New(io.Discard)
	require.NoError(t, err)
	_, err = env.Eval(t.Context(), testmodel.Rand(0), "test.mp", source)
	require.NoError(t, err)
	program, _ := env.Lookup("model")
	guide, _ := env.Lookup("guide")
	model, err := interp.NewModel(program)
	require.NoError(t, err)
	for name, value := range observe {
		model, err = model.Observe(name, value)
		require.NoError(t, err)
	}
	return model, guide
}

func TestTrainingFindsTheMaximumOfTheEvidence(t *testing.T) {
	for _, l := range lessons() {
		t.Run(l.name, func(t *testing.T) {
			if l.long && testing.Short() {
				t.Skip("slow under the race detector")
			}
			model, guide := load(t, l.source, l.observe)
			r, err := learn.Train(t.Context(), model, learn.Options{Guide: guide, Loss: l.loss, Particles: l.particles})
			require.NoError(t, err)
			if l.warning == "" {
				assert.Empty(t, r.Warnings)
			} else if assert.Len(t, r.Warnings, 1) {
				assert.Contains(t, r.Warnings[0], l.warning)
			}
			assert.True(t, r.Converged)
			assert.Equal(t, l.evaluator, r.Engine == "evaluator", r.Notes)
			for name, want := range l.want {
				assert.InDelta(t, want, r.Params.Values()[name], l.within, name)
			}
			if l.logEvidence != 0 {
				assert.InDelta(t, l.logEvidence, r.ELBO, 0.1+4*r.ELBOError)
			}
		})
	}
}

func TestMistakesAreNamed(t *testing.T) {
	const pair = `model = () ~> { x = normal(0, 1); observe(normal(x, 1), 2) };`
	for _, c := range []struct{ source, loss, says string }{
		{`model = () ~> observe(normal(0, 1), 2);`, "", "nothing to learn"},
		{`model = () ~> observe(normal(param("a", 0), param("a", 1)), 2);`, "", "two initial values"},
		{`model = () ~> observe(normal(param("a", 0), sum(param("a", [1, 2]))), 2);`, "", "the shapes"},
		{`model = () ~> observe(normal(param("a", normal(0, 1)), 1), 2);`, "", "use weights"},
		{`model = () ~> observe(normal(0, param("a", 0)), 2);`, "", "test.mp:1:23: normal: sd must be"},
		{`model = () ~> observe(normal(param("a", 0), exp(param("s", 0))), 2);`, "", "not finite"},
		{`model = () ~> factor(param("a", 0));`, "", "no maximum"},
		{`model = () ~> { x = flip(0.5); condition(x && !x); param("a", 0) };`, "", "possible"},
		{pair + `guide = () ~> { x = param("m", 0) + normal(0, 1) };`, "", "the guide computes x"},
		{pair + `guide = () ~> { z = normal(param("m", 0), 1) };`, "", "(the model's: x; the guide's: z)"},
		{pair + `guide = () ~> { x = poisson(param("m", 1)) };`, "", "needs a continuous distribution"},
		{pair + `guide = () ~> { x = normal(param("m", zeros(2)), 1) };`, "", "with the shape [2]"},
		{pair + `guide = () ~> { x = normal(param("m", 0), 1); condition(x > 0) };`, "", "a guide cannot observe"},
		{pair + `guide = (y) ~> { x = normal(y, 1) };`, "", "needs the input y"},
		{pair + `guide = () ~> { x = normal(param("m", 0), 1) };`, "sleep", "sleep needs"},
		{`model = () ~> observe(normal(param("m", 0), 1), array([1, 2, 3]));`, "", "has length 3, but the model makes a single value"},
		{pair, "sleep", "write one"},
		{pair, "awake", "elbo, wake or sleep"},
	} {
		model, guide := load(t, c.source, nil)
		_, err := learn.Train(t.Context(), model, learn.Options{Guide: guide, Loss: c.loss})
		assert.ErrorContains(t, err, c.says, c.source)
	}
}

func TestDoubtsAreTold(t *testing.T) {
	const rows = `y = [1, 2, 3, 4]; `
	for source, says := range map[string]string{
		`model = () ~> { param("idle", 0); observe(normal(param("a", 0), 1), 2) };`:                                                                  "no evidence depends on the parameter idle",
		`model = () ~> observe(normal(if (param("t", 0) > 1) 2 else param("t", 0), 1), 2);`:                                                          "passes through a jump",
		`model = () ~> { x = normal(param("m", 0), 3); observe(normal(x, 0.1), 2) }; guide = () ~> { x = normal(param("a", 0), 1) };`:                "below the log evidence",
		`model = () ~> { x = gamma(1, 1); observe(normal(x, 1), 0) }; guide = () ~> { x = normal(0, 1 + 0 * param("a", 0)) };`:                       "rules out",
		rows + `model = () ~> minibatch(2, (b) ~> for_each(b, (v) ~> observe(normal(normal(param("a", 0), 1), 1), v)), y);`:                          "a factor for this choice in every row",
		`c = cache(() -> param("a", 0)); model = () ~> observe(normal(floor(c() + 0.5), 1), 2);`:                                                     "no gradient reaches the parameter a",
		`model = () ~> { x = uniform(0, exp(param("a", 0))); observe(normal(x, 1), 2) }; guide = () ~> { x = if (flip()) guide() else beta(1, 1) };`: "a passes through a jump",
		rows + `model = () ~> observe(normal(param("a", 0), 1), minibatch(2, sum, y));`:                                                              "not minibatches",
		rows + `model = () ~> { f = mem(() ~> normal(param("a", 0), 1)); minibatch(2, (b) ~> for_each(b, (v) ~> observe(normal(f(), 1), v)), y) };`:  "mem table",
	} {
		model, guide := load(t, source, nil)
		r, err := learn.Train(t.Context(), model, learn.Options{Guide: guide, Steps: 100})
		require.NoError(t, err, source)
		assert.Contains(t, strings.Join(slices.Concat(r.Warnings, r.Notes), "\n"), says)
	}
}

// Draws from the guide alone would show none of these.
func TestWhatAGuideMissesIsTold(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	const missed, endless = "hardly ever draws", `idle = () ~> if (flip(0.5)) 0 else idle(); guide = () ~> { idle(); x = lognormal(param("m", 0), 0.7) };`
	for name, c := range map[string]struct {
		source, says string
		logEvidence  float64
	}{
		"a narrower support": {`model = () ~> { x = normal(0, 1); observe(normal(x, 1), 0.5) }; guide = () ~> { x = lognormal(param("m", 0), 0.7) };`,
			missed, logNormal(0.5, 0, math.Sqrt2)},
		"the same on the evaluator": {`model = () ~> { x = normal(0, 1); observe(normal(x, 1), 0.5) };` + endless, missed, logNormal(0.5, 0, math.Sqrt2)},
		"a value given up": {`model = () ~> { k = categorical([1, 1], ["a", "b"]); observe(flip(if (k == "a") 0.6 else 0.4), true) };
			guide = () ~> { k = categorical([exp(param("w", -800)), 1], ["b", "a"]) };`, missed, math.Log(0.5)},
		"a second mode in an array": {`model = () ~> { z = normal(zeros(1), 3); observe(normal(z * z, 1), [9]) };`, missed, logNormal(3, 0, 3) + math.Log(2.0/6)},
		"a component that has died": {`y = map((i) -> 6 * (i % 2), range(12));
			model = () ~> for_each(y, (v) ~> { k = flip(sigmoid(param("p", -9))); observe(normal(if (k) param("a", 90) else param("b", 0), 3), v) });
			guide = () ~> for_each(y, (v) ~> { k = flip(sigmoid(param("q", -20) + param("r", 0) * v)) });`, "hardly any row the value true", 0},
	} {
		model, guide := load(t, c.source, nil)
		r, err := learn.Train(t.Context(), model, learn.Options{Guide: guide, Steps: 200})
		require.NoError(t, err, name)
		assert.Contains(t, strings.Join(r.Warnings, "\n"), c.says, name)
		if c.logEvidence != 0 {
			assert.InDelta(t, c.logEvidence, r.LogEvidence, 0.25, name)
		}
	}
}

func TestANetworkReachesDataFarFromUnitScale(t *testing.T) {
	model, _ := load(t, `x = reshape(array(range(8)), [8, 1]) / 4 - 1;
		model = () ~> observe(normal(dense("b", dense("a", x, 2), 1), exp(param("s", 0))), 5000 + 300 * x + array([[9], [-9], [-9], [9], [9], [-9], [-9], [9]]));`, nil)
	r, err := learn.Train(t.Context(), model, learn.Options{})
	require.NoError(t, err)
	assert.InDelta(t, 8*logNormal(9, 0, 9), r.ELBO, 0.5)
	assert.Contains(t, strings.Join(r.Warnings, "\n"), "centre and scale the data")
}

func TestTheEvaluatorLearnsFromOneParticle(t *testing.T) {
	model, _ := load(t, `mean = cache(() -> param("m", 0)); model = () ~> observe(normal(normal(mean(), 1), 1), 2);`, nil)
	r, err := learn.Train(t.Context(), model, learn.Options{Particles: 1, Steps: 1500})
	require.NoError(t, err)
	assert.InDelta(t, logNormal(0, 0, math.Sqrt2), r.ELBO, 0.1)
}

const layered = `x = array(map((i) -> [i % 2, i % 3, 1], range(64)));
	model = () ~> minibatch(32, (b) ~> { z = normal(zeros([32, 2]), 1); observe(normal(dense("out", tanh(dense("in", z, 64)), 3), 1), b) }, x);
	guide = () ~> minibatch(32, (b) ~> { z = normal(dense("code", b, 2), 0.5) }, x);`

func TestOneSeedGivesOneResultOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, source := range []string{layered, `n = () ~> if (flip(sigmoid(param("p", 0)))) 0 else 1 + n(); model = () ~> observe(normal(n(), 1), 3);`} {
		var values []map[string]trace.Value
		for _, cores := range []int{1, 3} {
			runtime.GOMAXPROCS(cores)
			model, guide := load(t, source, nil)
			r, err := learn.Train(t.Context(), model, learn.Options{Guide: guide, Steps: 10, Particles: 5})
			require.NoError(t, err)
			values = append(values, r.Params.Values())
		}
		for name, v := range values[0] {
			assert.True(t, trace.Equal(v, values[1][name]), name)
		}
	}
}

func TestTrainingThatIsStoppedGoesOn(t *testing.T) {
	model, _ := load(t, `model = () ~> for_each([3, 5, 10], (y) ~> observe(normal(normal(param("mu", 0), 1), 1), y));`, nil)
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	first, err := learn.Train(ctx, model, learn.Options{Progress: func(step int, _ float64) {
		if step == 30 {
			stop()
		}
	}})
	require.NoError(t, err)
	assert.True(t, first.Partial)
	assert.Equal(t, 30, first.Steps)

	second, err := learn.Train(t.Context(), model, learn.Options{Resume: first.Params})
	require.NoError(t, err)
	assert.InDelta(t, first.Losses[29], second.Losses[0], (first.Losses[0]-first.Losses[29])/4)
	assert.Equal(t, 30+len(second.Losses), second.Steps)
	assert.InDelta(t, 6, second.Params.Values()["mu"], 0.01)
}

// Each call is stopped after a few stages, and all that it leaves passes through a file.
func TestTrainingThatIsStoppedOftenComesToTheSameEnd(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for name, c := range map[string]struct {
		source string
		want   float64
	}{
		"by wake after the ELBO": {`model = () ~> observe(normal(exponential(exp(param("p", 0))), 1), 2);`, bestRate()},
		"at a greater depth":     {`count = () ~> if (flip(sigmoid(param("p", -2)))) 0 else 1 + count(); model = () ~> observe(normal(count(), 1), 11);`, math.Log(1.0 / 11)},
	} {
		model, _ := load(t, c.source, nil)
		r, calls := new(learn.Result), 0
		for ; !r.Converged && calls < 12; calls++ {
			ctx, stop := context.WithCancel(t.Context())
			options, steps := learn.Options{}, 0
			options.Progress = func(int, float64) {
				if steps++; steps == 900 {
					stop()
				}
			}
			if r.Params != nil {
				options.Resume = reread(t, r.Params)
			}
			var err error
			r, err = learn.Train(ctx, model, options)
			stop()
			require.NoError(t, err, name)
		}
		assert.True(t, r.Converged && calls > 1, name)
		assert.InDelta(t, c.want, r.Params.Values()["p"], 0.03, name)
	}
}

// bestRate is the log of the rate of an exponential that makes its sum with a standard normal likeliest to be 2.
func bestRate() float64 {
	p, _ := best(func(p []float64) float64 {
		rate := math.Exp(p[0])
		return p[0] + rate*rate/2 - 2*rate + math.Log(distuv.UnitNormal.CDF(2-rate))
	}, 0)
	return p[0]
}

func TestAFewMoreStepsDoNotSpoilANetwork(t *testing.T) {
	model, guide := load(t, strings.ReplaceAll(layered, "z, 64", "z, 8"), nil)
	first, err := learn.Train(t.Context(), model, learn.Options{Guide: guide})
	require.NoError(t, err)
	second, err := learn.Train(t.Context(), model, learn.Options{Resume: reread(t, first.Params), Steps: 2})
	require.NoError(t, err)
	for name, was := range first.Params.Values() { // its first steps were of 0.03
		assert.InDeltaSlice(t, array.Elements(was), array.Elements(second.Params.Values()[name]), 0.004, name)
	}
}

func TestShortRunsDoNotPassForConvergence(t *testing.T) {
	model, guide := load(t, layered, nil)
	r := new(learn.Result)
	for range 6 {
		var err error
		r, err = learn.Train(t.Context(), model, learn.Options{Guide: guide, Resume: r.Params, Steps: 1, Rate: 1e-6})
		require.NoError(t, err)
	}
	assert.False(t, r.Converged)
}

func TestTrainingStartsFromTheValuesThatAModelHas(t *testing.T) {
	for _, mean := range []string{`param("m", 1)`, `cached()`} {
		model, _ := load(t, `cached = cache(() -> param("m", 1)); model = () ~> observe(normal(`+mean+` ** 2, 1), 4);`, nil)
		model, err := model.WithParams(map[string]trace.Value{"m": -1})
		require.NoError(t, err)
		r, err := learn.Train(t.Context(), model, learn.Options{Particles: 1})
		require.NoError(t, err)
		assert.InDelta(t, -2, r.Params.Values()["m"], 0.01)
	}
}

// Each layer learns a function that it can represent.
func TestLayersLearn(t *testing.T) {
	for name, body := range map[string]string{
		"dense":     `observe(normal(dense("out", tanh(dense("in", [[0, 0], [0, 1], [1, 0], [1, 1]], 8)), 1), 1), [[0], [1], [1], [0]])`,
		"embedding": `minibatch(2, (i, y) ~> observe(normal(embedding("e", i, 3, 1), 1), y), [2, 0, 1, 2], array([[1], [0], [-1], [1]]))`,
		"recurrent": `observe(normal(dense("out", reduce((state, x) -> recurrent("r", x, state), zeros([4, 4]), [[[1], [-1], [1], [-1]], [[1], [1], [-1], [-1]]]), 1), 1), [[1], [0], [1], [0]])`,
	} {
		model, _ := load(t, "model = () ~> "+body+";", nil)
		r, err := learn.Train(t.Context(), model, learn.Options{Steps: 600, Rate: 0.03})
		require.NoError(t, err, name)
		assert.Empty(t, r.Notes, name)
		assert.InDelta(t, 4*logNormal(0, 0, 1), r.ELBO, 0.01, name)
	}
}

// Short runs once shrank every step size for good, and searched along what a few batches showed.
func TestTrainingInShortPiecesArrives(t *testing.T) {
	model, _ := load(t, `y = map((i) -> if (i % 20 == 0) 10 else 0, range(200));
		model = () ~> minibatch(16, (batch) ~> observe(poisson(exp(param("m", 3) + 0 * batch)), batch), array(y));`, nil)
	var params *learn.Params
	for piece := range 40 {
		r, err := learn.Train(t.Context(), model, learn.Options{Steps: 1 + 19*min(piece, 1), Resume: params})
		require.NoError(t, err)
		params = r.Params
	}
	assert.InDelta(t, math.Log(0.5), params.Values()["m"], 0.3) // the standard error from all the rows
}

func TestANoteNamesAParameterThatIsBestAtInfinity(t *testing.T) {
	for tosses, noted := range map[string]bool{"[true, true, true]": true, "[true, true, false]": false} {
		model, _ := load(t, `model = () ~> for_each(`+tosses+`, (v) ~> observe(flip(0.1 + 0.8 * sigmoid(param("w", 0))), v));`, nil)
		r, err := learn.Train(t.Context(), model, learn.Options{})
		require.NoError(t, err)
		assert.Equal(t, noted, strings.Contains(strings.Join(r.Notes, "\n"), "however far w goes"), tosses)
	}
}
