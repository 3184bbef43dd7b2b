package infer_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/infer"
)

// meanUnder is the mean of f under a density that need not be normalised.
func meanUnder(density, f func(float64) float64, low, high float64) float64 {
	return quad.Fixed(func(x float64) float64 { return f(x) * density(x) }, low, high, 400, nil, 0) / quad.Fixed(density, low, high, 400, nil, 0)
}

func TestTruncatedFlatAndCorrelationPriors(t *testing.T) {
	itself, unit := func(x float64) float64 { return x }, distuv.UnitNormal
	sigmoid := func(x float64) float64 { return 1 / (1 + math.Exp(-x)) }
	for _, c := range []struct {
		name, body string
		mean       float64
	}{
		{"far in a tail", "truncated(normal, [0, 1], low = 50)", 50 + 1/50. - 2/125000.},
		{"a gamma's tail", "truncated(gamma, [2, 1], low = 800)", (800*800 + 2*800 + 2) / 801.},
		{"a random mean", "m = normal(0, 1); observe(truncated(normal, [m, 1], 0), 0.2); m",
			meanUnder(func(m float64) float64 { return unit.Prob(m) * unit.Prob(0.2-m) / unit.CDF(m) }, itself, -8, 8)},
		{"a random shape", "a = uniform(1, 5); observe(truncated(gamma, [a, 1], high = 2), 1.9); a",
			meanUnder(func(a float64) float64 { d := distuv.Gamma{Alpha: a, Beta: 1}; return d.Prob(1.9) / d.CDF(2) }, itself, 1, 5)},
		{"a random bound", "b = normal(0, 1); truncated(exponential, [1], low = b)", 1 + unit.Prob(0)},
		{"a random bound under evidence", "b = uniform(0, 1); x = truncated(normal, [0, 1], -b, b); factor(log(x * x)); b",
			meanUnder(func(b float64) float64 { return 1 - 2*b*unit.Prob(b)/(2*unit.CDF(b)-1) }, itself, 0, 1)},
		{"counts", "r = exponential(1); observe(truncated(poisson, [r], 1), 1); r",
			meanUnder(func(r float64) float64 { return math.Exp(-r) * r / math.Expm1(r) }, itself, 0, 30)},
		{"censoring", "r = gamma(2, 1); factor(log_survival(exponential, [r], 3) + log_density(poisson, [r], 2)); r", 4. / 5},
		{"a probit", "x = normal(0, 1); observe(flip(cdf(normal, [0, 1], x)), true); x", 1 / math.SqrtPi},
		{"cutpoints", "x = normal(0, 1); observe(ordered_logistic(0.5, [x, x + 2]), 1); x",
			meanUnder(func(x float64) float64 { return unit.Prob(x) * (sigmoid(x+1.5) - sigmoid(x-0.5)) }, itself, -8, 8)},
		{"a flat mean", "m = flat(); observe(normal(m, 2), 30); m", 30},
		{"a flat rate", "r = half_flat(); observe(poisson(r), 20); r", 21},
		// Each correlation is a beta on (-1, 1), with the variance 1 / (2 eta + size - 1).
		{"correlations", "m = lkj(4, 1.5); m[3][2] ** 2 + m[1][0] ** 2", 2. / 6},
		{"a correlation under evidence", "m = lkj_cholesky(2, 2); observe(normal(m[1][0], m[1][1]), 0.8); m[1][0]",
			meanUnder(func(r float64) float64 { return math.Sqrt(1-r*r) * unit.Prob((0.8-r)/math.Sqrt(1-r*r)) }, itself, -1, 1)},
	} {
		for _, options := range []infer.Options{{Method: "nuts", Samples: 450, Warmup: 200}, {Method: "gibbs", Samples: 450}, {Method: "gibbs", Samples: 450, Evaluator: true}} {
			t.Run(fmt.Sprint(c.name, "/", options.Method, options.Evaluator), func(t *testing.T) {
				model, err := modelOf(t, "model = () ~> {"+c.body+"};").Ask("return")
				require.NoError(t, err)
				options.Seed = 1
				p, err := infer.Run(t.Context(), model, options)
				require.NoError(t, err)
				assert.Equal(t, options.Evaluator, p.Engine == "evaluator")
				assert.InDelta(t, c.mean, p.Variables[0].Mean, 4.5*p.Variables[0].MCSE)
				assert.NotContains(t, fmt.Sprint(p.Warnings), "improper")
			})
		}
	}
}

func TestGradientsOfTailsAgreeWithDifferences(t *testing.T) {
	for _, inputs := range []string{
		"normal, [a, b]", "normal, [a - 60, b]", "lognormal, [a, b]", "student_t, [a, b, a * b]", "half_student_t, [a, b]", "cauchy, [a, b]",
		"gamma, [a, b]", "gamma, [a, 300 * b]", "inverse_gamma, [a, b]", "weibull, [a, b]", "exponential, [a]", "chi_squared, [a]",
		"laplace, [a, b]", "half_normal, [a]", "uniform, [-a, 3 + b]", "poisson, [a]", "binomial, [9, sigmoid(a)]",
		"negative_binomial, [a, sigmoid(b)]", "beta_binomial, [7, a, b]", "ordered_logistic, [a, [0, b, 2 * b]]", "truncated, [normal, [a, b], -a, 4 + b]",
	} {
		for _, evidence := range []string{"factor(log_survival(%s, 1.3 + c / 10))", "factor(cdf(%s, 1.3 + c / 10))", "factor(log_density(%s, 2))", "observe(truncated(%s, 0.5 + c / 10, 2.5 + c / 10), 2)"} {
			source := "model = () ~> { a = exp(normal(0, 1)); b = exp(normal(0, 1)); c = normal(0, 1); " + fmt.Sprintf(evidence, inputs) + " };"
			g, err := graph.Unroll(t.Context(), modelOf(t, source))
			require.NoError(t, err, source)
			density := gradient.New(g, gradient.Options{})
			x, grad := []float64{0.4, -0.3, 0.2}, make([]float64, 3)
			density.LogDensity(x, grad)
			for i, at := range x {
				const step = 1e-4
				x[i] = at + step
				up := density.LogDensity(x, make([]float64, 3))
				x[i] = at - step
				down := density.LogDensity(x, make([]float64, 3))
				x[i] = at
				assert.InDelta(t, (up-down)/(2*step), grad[i], 1e-5*(1+math.Abs(grad[i])), "%s in choice %d", source, i)
			}
		}
	}
}

func TestFlatPriorsGiveNoEvidenceAndNoSilentAnswer(t *testing.T) {
	proper := modelOf(t, "model = () ~> { m = flat(); s = half_flat(); map((y) ~> observe(normal(m, s), y), [3, 1, 4, 1, 5, 9, 2, 6]); m };")
	for _, method := range []string{"importance", "smc", "rejection", "ep", "enumerate"} {
		_, err := infer.Run(t.Context(), proper, infer.Options{Method: method, Samples: 100})
		assert.ErrorContains(t, err, "flat prior", method)
	}
	assert.ErrorContains(t, infer.CheckKernel(t.Context(), proper, infer.SingleSite(), infer.CheckOptions{}), "flat prior")
	p, err := infer.Run(t.Context(), proper, infer.Options{Seed: 1})
	require.NoError(t, err)
	assert.Empty(t, p.Warnings)
	assert.False(t, p.HasEvidence)
	assert.InDelta(t, 31./8, p.Variables[0].Mean, 4.5*p.Variables[0].MCSE)

	for name, body := range map[string]string{
		"no evidence":        "flat()",
		"only a sum":         "a = flat(); b = flat(); observe(normal(a + b, 1), 0); a + b",
		"separation":         "b = flat(); map((x) ~> observe(flip(sigmoid(b * x)), x > 0), [-1, 2, 3]); b > 0",
		"too few data":       "m = flat(); s = half_flat(); observe(normal(m, s), 0); observe(normal(m, s), 1); s > 1",
		"a far plateau":      "m = flat(); factor(logsumexp([log_density(normal, [m, 1], 0), -25])); m",
		"a flat log of a sd": "s = exp(flat()); map((y) ~> observe(normal(normal(0, s), 1), y), [9, -8, 7, -9, 8]); s",
	} {
		for _, method := range []string{"gibbs", "nuts"} {
			if method == "nuts" && name != "a far plateau" && name != "too few data" {
				continue // its trajectories run to their longest
			}
			p, err := infer.Run(t.Context(), modelOf(t, "model = () ~> {"+body+"};"), infer.Options{Method: method, Samples: 200, Warmup: 200, Seed: 1})
			if err == nil {
				err = fmt.Errorf("%v", p.Warnings)
			}
			assert.ErrorContains(t, err, "improper", "%s by %s", name, method)
		}
	}
}
