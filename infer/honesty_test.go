package infer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
)

// A hardCase is a body whose first asked variable has a known mean, though draws from the
// prior seldom show it.
type hardCase struct {
	name, body, ask string
	mean            float64
}

func odds(a, b float64) float64 { return a / (a + b) }

func hardCases() []hardCase {
	const normalTail = 3.3976731247e-6 // beyond 4.5
	return []hardCase{
		{"a rare cause", "sick = flip(1e-9); level = normal(0, 0.1); observe(normal(level + (if (sick) 7 else 0), 1), 6.5)", "sick",
			odds(1e-9*normalDensity(6.5, 7, 1.01), normalDensity(6.5, 0, 1.01))},
		{"a rare branch with a sharp choice of its own", "on = flip(1e-6); x = normal(0, 1); observe(normal(if (on) normal(0, 1000) else x, 0.001), 6.5)", "on",
			odds(1e-6*normalDensity(6.5, 0, 1e6), normalDensity(6.5, 0, 1+1e-6))},
		{"one rare branch within another", "both = if (flip(1e-4)) flip(1e-4) else false; observe(normal(normal(if (both) 9 else 0, 1), 1), 8.5)", "both",
			odds(1e-8*normalDensity(8.5, 9, 2), normalDensity(8.5, 0, 2))},
		{"a rare count", "n = poisson(1e-5); some = n > 0; observe(normal(normal(7 * n, 0.1), 1), 5)", "some",
			odds(1e-5*normalDensity(5, 7, 1.01), normalDensity(5, 0, 1.01))},
		{"a rare threshold", "over = normal(0, 1) > 4.5; observe(normal(if (over) 5 else 0, 1), 5)", "over",
			odds(normalTail*normalDensity(5, 5, 1), normalDensity(5, 0, 1))},
		{"spike and slab", "on = flip(); b = normal(0, if (on) 100 else 0.0001); observe(normal(b, 0.01), 0.04)", "on",
			odds(normalDensity(0.04, 0, 1e4), normalDensity(0.04, 0, 1.0001e-4))},
		{"a mode that chains cannot enter", "grams = flip(0.0001); w = normal(0, 100); observe(normal(if (grams) w / 1000 else w, 0.0001), 0.05)", "grams",
			odds(1e-4*normalDensity(0.05, 0, 0.01), (1-1e-4)*normalDensity(0.05, 0, 1e4))},
		{"a rare loss", "loss = if (flip(0.00005)) lognormal(14, 0.5) else exponential(0.1)", "loss", 0.00005*math.Exp(14.125) + 0.99995*10},
		{"a count far out in its prior", "n = poisson(100); observe(binomial(n, 0.5), 200)", "n", 250},
	}
}

func askedOf(t *testing.T, body string, names ...string) *interp.Model {
	m, err := bodyModel(t, body).Ask(names...)
	require.NoError(t, err)
	return m
}

func TestAutoFindsWhatThePriorHides(t *testing.T) {
	for _, c := range hardCases() {
		for _, evaluator := range []bool{false, true} {
			p, err := infer.Run(t.Context(), askedOf(t, c.body, c.ask), infer.Options{Seed: 1, Evaluator: evaluator})
			require.NoError(t, err, c.name)
			got := p.Variables[0]
			assert.InDelta(t, c.mean, got.Mean, 4*got.MCSE+1e-9, "%s, on the %s", c.name, p.Engine)
			assert.Less(t, got.MCSE, 0.05*max(c.mean, 0.2), c.name)
			assert.Empty(t, p.Warnings, c.name)
		}
	}
}

func TestANamedSamplerIsRightOrWarns(t *testing.T) {
	cases := hardCases()
	for _, c := range []hardCase{cases[0], cases[5], cases[6], cases[7]} {
		for _, options := range []infer.Options{{Method: "importance"}, {Method: "smc"}, {Method: "mh"}, {Method: "gibbs", Samples: 500}, {Method: "gibbs", Samples: 500, Evaluator: true}} {
			p, err := infer.Run(t.Context(), askedOf(t, c.body, c.ask), options)
			require.NoError(t, err)
			if got := p.Variables[0]; len(p.Warnings) == 0 {
				assert.InDelta(t, c.mean, got.Mean, 0.02+5*got.MCSE, "%s by %s", c.name, options.Method)
			}
		}
	}
}

func TestChainsOnALargeModelWarnOfValuesThatTheyAvoid(t *testing.T) {
	const groups = "first = normal(0, 1); for_each(range(25), (i) ~> observe(normal(normal(0, 1), 1), 0.5)); "
	cases := hardCases()
	for says, c := range map[string]hardCase{"another mode": cases[6], "would move the mean of loss": cases[7], "": cases[0]} {
		p, err := infer.Run(t.Context(), askedOf(t, groups+strings.ReplaceAll(c.body, "flip(0.00005)", "flip(1e-6)"), c.ask, "first"), infer.Options{Method: "gibbs", Chains: 2, Samples: 1000, Seed: 1})
		require.NoError(t, err)
		if assert.Contains(t, strings.Join(p.Warnings, "\n"), says); says == "" {
			assert.Empty(t, p.Warnings)
		}
	}
}

func TestChainsStartBeyondEveryQuantile(t *testing.T) {
	for _, evaluator := range []bool{false, true} {
		p, err := infer.Run(t.Context(), askedOf(t, "n = poisson(100); observe(binomial(n, 0.5), 200)", "n"), infer.Options{Method: "gibbs", Chains: 2, Evaluator: evaluator})
		require.NoError(t, err)
		assert.InDelta(t, 250, p.Variables[0].Mean, 4*p.Variables[0].MCSE)
	}
}

func TestStatedErrorsMatchTheSpreadOverSeeds(t *testing.T) {
	// The first choice of a long series is where the particles of one filter are most alike.
	model := askedOf(t, "x = normal(0, 1); reduce((y, t) ~> { z = normal(y, 1); observe(normal(z, 0.5), 0); z }, x, range(25))", "x")
	const seeds = 30
	var means, errors, evidences, evidenceErrors [seeds]float64
	for seed := range seeds {
		p, err := infer.Run(t.Context(), model, infer.Options{Method: "smc", Samples: 1900, Seed: uint64(seed)})
		require.NoError(t, err)
		means[seed], errors[seed] = p.Variables[0].Mean, p.Variables[0].MCSE
		evidences[seed], evidenceErrors[seed] = p.LogEvidence, p.Details["log_evidence_mcse"].(float64)
	}
	assert.InDelta(t, 1, stat.Mean(errors[:], nil)/stat.StdDev(means[:], nil), 0.45)
	assert.InDelta(t, 1, stat.Mean(evidenceErrors[:], nil)/stat.StdDev(evidences[:], nil), 0.45)
}

func TestHeavyTailedWeightsAreReported(t *testing.T) {
	// The weights of exponential(1) under factor(k x) are Pareto with shape k.
	for k, warns := range map[float64]bool{0.3: false, 0.85: true} {
		p, err := infer.Run(t.Context(), askedOf(t, fmt.Sprintf("x = exponential(1); factor(%v * x)", k), "x"), infer.Options{Method: "importance", Samples: 50_000})
		require.NoError(t, err)
		assert.InDelta(t, k, p.Details["pareto_k"], 0.2)
		assert.Equal(t, warns, len(p.Warnings) > 0)
	}
}

func TestAutoListsRunsWhereTheGraphWouldBeHuge(t *testing.T) {
	const game = "low = uniform_discrete(1, 101); high = uniform_discrete(low, 101); for_each([16, 18, 20, 24], (x) ~> observe(uniform_sample(range(low, high + 1)), x))"
	p, err := infer.Run(t.Context(), askedOf(t, game, "low"), infer.Options{})
	require.NoError(t, err)
	assert.Equal(t, "enumerate", p.Method)
}
