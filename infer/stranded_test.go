package infer_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

func TestStartsAreModerateOnlyUnderVaguePriors(t *testing.T) {
	model := askedOf(t, `a = gamma(0.001, 0.001); b = inverse_gamma(0.001, 0.001); c = normal(0, 1000); d = uniform(0, 1e6);
		e = beta(0.01, 0.01); f = multivariate_normal([0, 0], [[1e6, 0], [0, 1e6]])[1];
		far = normal(1e6, 1); huge = lognormal(20, 1); slight = exponential(1e9);`, "a", "b", "c", "d", "e", "f", "far", "huge", "slight")
	ranges := [][2]float64{{1e-3, 25}, {1e-3, 25}, {-25, 25}, {1e-3, 25}, {1e-3, 1 - 1e-3}, {-25, 25}, {1e6 - 6, 1e6 + 6}, {1e6, 1e12}, {0, 1e-7}}
	for seed := range uint64(30) {
		for _, s := range []propose.State{must(infer.NewState(t.Context(), seeded(seed), model)), must(propose.NewState(t.Context(), seeded(seed), model))} {
			for i, v := range s.Values() {
				x, _ := trace.Number(v)
				assert.True(t, ranges[i][0] <= x && x <= ranges[i][1], "seed %d: %s starts at %v", seed, model.Asked()[i], x)
			}
		}
	}
}

// With priors this vague, the mean has Student's distribution about that of the data, and the
// precision is gamma((n-1)/2, squares/2).
func TestChainsStartWellUnderVaguePriors(t *testing.T) {
	model := askedOf(t, `mean = normal(0, 1000); precision = gamma(0.001, 0.001);
		for_each([7, 8, 9, 10, 11, 12, 13, 10], (y) ~> observe(normal(mean, 1 / sqrt(precision)), y));`, "mean", "precision")
	for _, options := range []infer.Options{{Method: "nuts"}, {Method: "gibbs"}, {Method: "gibbs", Evaluator: true, Samples: 3000}} {
		for options.Seed = range uint64(2) {
			p, err := infer.Run(t.Context(), model, options)
			require.NoError(t, err)
			assert.Empty(t, p.Warnings, "%+v", options)
			for i, want := range []float64{10, 3.501 / 14.001} {
				assert.InDelta(t, want, p.Variables[i].Mean, 4*p.Variables[i].MCSE, "%+v", options)
			}
		}
	}
}

func TestStrandedChainsAreStartedAgain(t *testing.T) {
	// The cubic has a false peak near -1, to which most starts lead.
	model := askedOf(t, `x = normal(0, 2); observe(normal(x ** 3 - 3 * x, 0.02), 2.5);`, "x")
	want, _ := integrate(2, 2.1, func(x float64) float64 { return phi(x/2) * normalDensity(2.5, x*x*x-3*x, 0.02*0.02) })
	p, err := infer.Run(t.Context(), model, infer.Options{Method: "nuts", Seed: 1, Chains: 8, Samples: 200})
	require.NoError(t, err)
	assert.Contains(t, strings.Join(p.Notes, "\n"), "stranded")
	assert.InDelta(t, want.mean, p.Variables[0].Mean, 4*p.Variables[0].MCSE)
}

func TestModesThatMatterAreLeftForTheDiagnostics(t *testing.T) {
	for name, body := range map[string]string{
		"a distant mode under a vague prior": `x = normal(0, 1000); observe(normal(x * (x - 300), 10), 0);`,
		"a spike, whose density is far higher than its mass": `x = normal(0, 1); y = normal(0, 1); z = normal(0, 1);
			width = exp(-12 * sigmoid(-20 * x));
			factor(-200 * (abs(x) - 1) ** 2); observe(normal(y, width), 0); observe(normal(z, width), 0);`,
	} {
		p, err := infer.Run(t.Context(), askedOf(t, body, "x"), infer.Options{Method: "nuts", Seed: 1, Chains: 12, Samples: 100, Warmup: 300})
		require.NoError(t, err, name)
		assert.Greater(t, p.Variables[0].RHat, 1.2, name)
		assert.NotEmpty(t, p.Warnings, name)
	}
}

func TestAutoTakesStartingValues(t *testing.T) {
	model := askedOf(t, `x = normal(0, 1); s = half_normal(1); observe(normal(x, 1), 1);`, "x")
	p, err := infer.Run(t.Context(), model, infer.Options{Seed: 1, Start: valuesOf(t, `{{ x = 3.0 }}`)})
	require.NoError(t, err)
	assert.InDelta(t, math.Sqrt(0.5), p.Variables[0].SD, 0.04)
	_, err = infer.Run(t.Context(), model, infer.Options{Start: valuesOf(t, `{{ s = -1.0 }}`)})
	assert.ErrorContains(t, err, "starting values")
}

func TestWholeNumbersStartRealChoices(t *testing.T) {
	model := askedOf(t, `s = half_normal(3); v = multivariate_normal([0, 0], [[1, 0], [0, 1]]); observe(normal(v[0], s), 1);`, "s")
	for _, given := range []string{`{{ s = 2, v = [1, 0] }}`, `{{ */0/s/half_normal/ = 2 }}`} {
		s, err := infer.StartState(t.Context(), seeded(1), model, valuesOf(t, given))
		require.NoError(t, err, given)
		assert.Equal(t, 2.0, s.Values()[0], given)
	}
}
