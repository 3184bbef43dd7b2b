package infer_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
)

const overlooked = "were treated as impossible"

func TestFailuresWithinThePosteriorGetAWarning(t *testing.T) {
	const softplus = `a = normal(0, 1000); observe(normal(log(1 + exp(a)), 100), 800)`
	for _, c := range []struct{ body, methods string }{
		{softplus, "auto gibbs nuts"},
		{`a = normal(0, 1000); factor(a - log(1 + exp(a)))`, "auto gibbs nuts mh"}, // overflow with no error
		{`a = normal(0, 1000); b = normal(0, 1000); for_each([-2, -1, 1, 2], (x) ~> observe(categorical([1, exp(a + b * x)]), if (x > 0) 1 else 0))`, "gibbs"},
		{`a = normal(0, 1); observe(multivariate_normal([0, 0], [[1, a], [a, 1]]), [1, 1])`, "auto gibbs"},
		{`wait = () ~> if (flip(0.9)) 0 else 1 + wait(); n = wait(); ` + softplus, "auto"}, // on the evaluator
	} {
		for method := range strings.FieldsSeq(c.methods) {
			p, err := infer.Run(t.Context(), askedOf(t, c.body, "a"), infer.Options{Method: method, Seed: 1})
			require.NoError(t, err, "%s: %s", method, c.body)
			assert.Equal(t, 1, strings.Count(strings.Join(p.Warnings, "\n"), overlooked), "%s: %s: %q", method, c.body, p.Warnings)
		}
	}
}

func TestHarmlessOverflowGetsNoWarning(t *testing.T) {
	halfNormal := 1000 * math.Sqrt(2/math.Pi)
	for body, want := range map[string]float64{
		`a = normal(0, 1000); observe(normal(softplus(a), 100), 800)`:           800 / 1.01,
		`a = normal(0, 1000); observe(normal(1 / (1 + exp(a)), 0.1), 0)`:        halfNormal,
		`b = normal(0, 1000); a = exp(b); observe(poisson(a), 12)`:              12,
		`a = normal(0, 1000); condition(a > 0); observe(normal(exp(-a), 1), 0)`: halfNormal,
		`a = gamma(0.001, 0.001); observe(poisson(a), 0)`:                       0.001 / 1.001,
		// The covariance is singular at the ends of the support, where the density is still high.
		`a = uniform(-1, 1); observe(normal(cholesky([[1, a], [a, 1]])[1][1], 10), 0)`: 0,
	} {
		for _, method := range []string{"auto", "gibbs"} {
			p, err := infer.Run(t.Context(), askedOf(t, body, "a"), infer.Options{Method: method, Seed: 1})
			require.NoError(t, err, "%s: %s", method, body)
			assert.InDelta(t, want, p.Variables[0].Mean, 4*p.Variables[0].MCSE, "%s: %s", method, body)
			if p.Method != "nuts" { // which reports any failure that a trajectory meets
				assert.NotContains(t, strings.Join(p.Warnings, "\n"), overlooked, "%s: %s", method, body)
			}
		}
	}
}

func TestGibbsKeepsTheMassThatRoundsToAnEnd(t *testing.T) {
	for body, want := range map[string]float64{
		// The posterior is beta(5.001, 0.001), but not conjugate as written.
		`p = beta(0.001, 0.001); observe(binomial(5, p * 0.99), 5); far = p > 0.999999`: 0.9883,
		// The evidence is all but even, and half of a beta(0.001, 0.001) is near 0.
		`w = dirichlet([0.001, 0.001]); observe(normal(w[0], 100), 0.5); far = w[0] < 1e-100`: 0.5 * math.Pow(1e-100, 0.001),
		// The likelihood is exp(-t) * (1 + t), so the posterior is a mixture of two gammas.
		`t = gamma(0.001, 0.001); observe(poisson(t + 1), 1); far = t < 1e-100`: math.Pow(1.001e-100, 0.001) / math.Gamma(1.001) / (1 + 0.001/1.001),
	} {
		for _, evaluator := range []bool{false, true} {
			p, err := infer.Run(t.Context(), askedOf(t, body, "far"), infer.Options{Method: "gibbs", Evaluator: evaluator, Seed: 1})
			require.NoError(t, err, body)
			assert.InDelta(t, want, p.Variables[0].Mean, 4*p.Variables[0].MCSE, "%s, on the %s", body, p.Engine)
			assert.Less(t, p.Variables[0].MCSE, 0.02, body)
		}
	}
}
