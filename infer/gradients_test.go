package infer_test

import (
	"context"
	"fmt"
	"io"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

func bodyModel(t testing.TB, body string) *interp.Model {
	return modelOf(t, "model = () ~> {"+body+"};")
}

func runBody(t *testing.T, method, body string) *infer.Posterior {
	p, err := infer.Run(t.Context(), bodyModel(t, body), infer.Options{Method: method, Seed: 1})
	require.NoError(t, err)
	return p
}

func meanIn(t *testing.T, p *infer.Posterior, name string) float64 {
	v, err := p.Variable(name)
	require.NoError(t, err)
	return v.Mean
}

// The points lie on a line, but for residuals that no line explains. With priors
// this wide the posterior is centred there, and the slope's sd is noise / sqrt(5).
const farLine = `
  intercept = normal(0, 1e12); slope = normal(0, 1e9);
  for_each([[2000, 1], [2001, -1], [2002, -1], [2003, 1]], ((year, residual)) ~>
    observe(normal(intercept + slope * year, 1000), 5e6 + 3e4 * year + 1000 * residual))`

func TestGradientMethodsIgnoreScale(t *testing.T) {
	sd := 1000 / math.Sqrt(5)
	for method, room := range map[string]float64{"nuts": 0.1, "vi": 0.05, "map": 1e-4} {
		p := runBody(t, method, farLine)
		assert.InDelta(t, 3e4, meanIn(t, p, "slope"), room*sd, method)
		assert.Empty(t, p.Warnings, method)
		if method == "nuts" {
			assert.Equal(t, "dense", p.Details["metric"])
			assert.Less(t, p.Details["leapfrogs_per_draw"], 10.0)
		}
	}
}

func TestNUTSWarnings(t *testing.T) {
	for body, want := range map[string]string{
		`p = beta(0.001, 0.001); observe(binomial(5, p), 5)`:                    "rounds to an end",
		`x = normal(0, 1); factor(-exp(100 * x))`:                               "draws diverged",
		`x = normal(0, 1); condition(sin(x) > 0)`:                               "test.mp:1:",
		`s = normal(1, 1); observe(normal(0, s), 0.1)`:                          "sd must be a positive",
		`a = normal(0, 30); b = normal(0, 30); observe(normal(a * b, 1e-3), 5)`: "exhausted the depth",
	} {
		p, err := infer.Run(t.Context(), bodyModel(t, body), infer.Options{Method: "nuts", Seed: 1, Chains: 2, Samples: 300, Warmup: 300})
		require.NoError(t, err)
		assert.Contains(t, strings.Join(append(p.Warnings, p.Notes...), "\n"), want, body)
	}
}

func TestGradientMethodsStartAmongManyConditions(t *testing.T) {
	// The prior meets all of these once in 2^40 runs. Each x is half normal.
	p := runBody(t, "map", `xs = replicate(40, () ~> { x = normal(0, 1); condition(x > 0); observe(normal(x, 1), 2); x })`)
	assert.InDelta(t, 1, meanIn(t, p, "xs[39]"), 1e-5)
}

func TestContinuousMap(t *testing.T) {
	for body, want := range map[string]map[string]float64{
		// These modes are of the choices themselves, not of their logarithms or log odds.
		`p = beta(2, 2); observe(binomial(10, p), 7)`:                                     {"p": 8. / 12},
		`r = gamma(3, 1); observe(poisson(r), 4)`:                                         {"r": 3},
		`w = dirichlet([2, 3, 5])`:                                                        {"w[0]": 1. / 7, "w[2]": 4. / 7},
		`c = wishart(6, [[2, 1], [1, 1]]); x = c[0][1]`:                                   {"x": 3},
		`x = exponential(1); observe(normal(x, 1), 0)`:                                    {"x": 0},
		`x = laplace(0, 1); observe(normal(x, 1), 0.5)`:                                   {"x": 0},
		`x = normal(0, 1); y = normal(0, 1); condition(x+y >= 2)`:                         {"x": 1, "y": 1},
		`m = normal(0, 1); observe(normal(m, 1), 2); y = normal(m, 1); n = poisson(40.5)`: {"m": 1, "y": 1, "n": 40},
		`far = flip(0.1); m = normal(if (far) 50 else 0, 1); observe(normal(m, 5), 50)`:   {"far": 1, "m": 50},
	} {
		p := runBody(t, "map", body)
		for name, mode := range want {
			assert.InDelta(t, mode, meanIn(t, p, name), 1e-3, "%s in %s", name, body)
		}
	}
	p := runBody(t, "map", `r = gamma(0.5, 1); observe(poisson(r), 0)`)
	assert.Contains(t, strings.Join(append(p.Warnings, p.Notes...), "\n"), "grows without limit")
}

func TestELBOBoundsTheEvidenceClosely(t *testing.T) {
	for i, model := range testModels() {
		if model.evidence == 0 || model.had != nil || model.traits&large != 0 || i%3 != 0 || testing.Short() ||
			model.traits&unbounded != 0 && !proptest.Thorough() {
			continue
		}
		p, err := infer.Run(t.Context(), model.build(t), infer.Options{Method: "vi", Seed: 1, Samples: 100})
		require.NoError(t, err)
		assert.InDelta(t, math.Log(model.evidence)-0.05, p.Details["elbo"], 0.08, model.name)
		assert.Equal(t, true, p.Details["converged"], model.name)
	}
}

func TestVIFitsAMixture(t *testing.T) {
	p := runBody(t, "vi", `
	  means = [normal(-1, 5), normal(1, 5)];
	  for_each(range(60), (i) ~> observe(normal(means[categorical([1, 1])], 1), (if (i % 2 == 0) -4 else 6) + sin(i) / 100));
	  gap = abs(means[1] - means[0])`)
	assert.Equal(t, "graph", p.Engine)
	assert.InDelta(t, (300+2./25)/(30+1./25), meanIn(t, p, "gap"), 0.03)
}

func TestVIFitsCounts(t *testing.T) {
	// The normal likelihood leaves 5, 6 and 7 in the ratio 2 : exp(2) : 3/7.
	p := runBody(t, "vi", `n = poisson(3); observe(normal(n, 0.5), 6); many = poisson(400); observe(normal(many, 20), 440)`)
	n, err := p.Variable("n")
	require.NoError(t, err)
	assert.InDelta(t, math.Exp(2)/(2+math.Exp(2)+3./7), probsOf(n)["6"], 0.03)
	assert.InDelta(t, 420, meanIn(t, p, "many"), 2)
}

func TestImproperPosteriorsAreNotCalledConverged(t *testing.T) {
	const improper = `x = normal(0, 1); factor(x * x)`
	_, err := infer.Run(t.Context(), bodyModel(t, improper), infer.Options{Method: "vi"})
	assert.ErrorContains(t, err, "no proper posterior")
	assert.Equal(t, false, runBody(t, "map", improper).Details["converged"])
}

func TestGradientMethodsStopWhenAsked(t *testing.T) {
	for _, method := range []string{"nuts", "vi", "map"} {
		ctx, cancel := context.WithCancel(t.Context())
		cancel()
		_, err := infer.Run(ctx, bodyModel(t, farLine), infer.Options{Method: method})
		assert.ErrorIs(t, err, context.Canceled, method)
	}
}

func TestHamiltonianKernelsCompose(t *testing.T) {
	// Given wide, the observation is normal with variance 5, and otherwise 2.
	model := bodyModel(t, `
	  size = categorical([1, 1], ["narrow", "wide"]);
	  x = normal(0, if (size == "wide") 2 else 1);
	  observe(normal(x, 1), 3);
	  y = if (x > 0) gamma(2, 1) else 0`)
	wide := normalDensity(3, 0, 5) / (normalDensity(3, 0, 5) + normalDensity(3, 0, 2))
	nuts, err := infer.NUTS(t.Context(), seeded(1), model)
	require.NoError(t, err)
	plain, err := infer.HMC(t.Context(), seeded(1), model, 5)
	require.NoError(t, err)
	for _, kernel := range []infer.Kernel{nuts, plain} {
		p, err := infer.Run(t.Context(), model, infer.Options{Kernel: infer.Sequence(kernel, infer.SingleSite()), Samples: 2000, Seed: 1})
		require.NoError(t, err)
		x, err := p.Variable("x")
		require.NoError(t, err)
		assert.InDelta(t, wide*2.4+(1-wide)*1.5, x.Mean, 4.5*x.MCSE)
		assert.Greater(t, x.ESS, 800.0, "single-site moves alone give a quarter of this")
	}
	_, err = infer.NUTS(t.Context(), seeded(1), bodyModel(t, "flip()"))
	assert.ErrorIs(t, err, infer.ErrUnsupported)
}

func ExampleNUTS() {
	ctx, rng := context.Background(), seeded(1)
	env, _ := stdlib.New(io.Discard)
	program, _ := env.Eval(ctx, rng, "example.mp", `() ~> {
		shifted = flip(0.5);
		mean = normal(if (shifted) 1 else 0, 1);
		observe(normal(mean, 1), 0.5);
	}`)
	model, _ := interp.NewModel(program)

	nuts, _ := infer.NUTS(ctx, rng, model)
	posterior, _ := infer.Run(ctx, model, infer.Options{Kernel: infer.Sequence(nuts, infer.SingleSite()), Samples: 2000})
	mean, _ := posterior.Variable("mean")
	fmt.Printf("%.1f\n", mean.Mean)
	// Output: 0.5
}

func BenchmarkNUTS(b *testing.B) {
	model := bodyModel(b, `
	  mu = normal(0, 5); tau = half_cauchy(5);
	  theta = replicate(8, () ~> mu + tau * normal(0, 1));
	  map((t, s, y) ~> observe(normal(t, s), y), theta, [15, 10, 16, 11, 9, 11, 10, 18], [28, 8, -3, 7, -1, 1, 18, 12]);
	  mu`)
	for b.Loop() {
		_, err := infer.Run(b.Context(), model, infer.Options{Method: "nuts", Samples: 5000})
		require.NoError(b, err)
	}
}
