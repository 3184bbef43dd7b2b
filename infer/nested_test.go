package infer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func askReturn(t *testing.T, source string, options infer.Options) (*infer.Posterior, *infer.Variable) {
	t.Helper()
	m, err := testmodel.Model(t, source).Ask("return")
	require.NoError(t, err)
	p, err := infer.Run(t.Context(), m, options)
	require.NoError(t, err, source)
	return p, p.Variables[0]
}

// routes are the ways for a model to come by the mean of a query.
var routes = []string{
	"model = () ~> mean(%s)",
	"p = %s; model = () ~> mean(p)",
	"half = mean(%s) / 2; (whole, _) = [2 * half, 0]; model = () ~> whole",
	"f = cache(() -> mean(%s)); f(); model = () ~> f()",
	"model = () ~> mean(infer(() ~> mean(%s)))",
	"p = 0; p = %s; model = 0; model = () ~> mean(p)",
}

func TestNestedWarningsComeOut(t *testing.T) {
	const collapsed = `infer(() ~> { mu = normal(0, 1); observe(normal(mu, 0.1), 6); mu }, method = "importance", samples = 200)`
	for _, route := range append(routes, "with = (p) -> () ~> p(); model = with(%s)", "with = (m) -> () ~> m; model = with(mean(%s))") {
		p, _ := askReturn(t, fmt.Sprintf(route, collapsed), infer.Options{})
		assert.Regexp(t, "in the query at test.mp:1:.*weights", strings.Join(p.Warnings, "\n"), route)
	}
	p, _ := askReturn(t, "unused = "+collapsed+"; model = () ~> mean(infer(flip))", infer.Options{})
	assert.Empty(t, p.Warnings)
	assert.NotContains(t, p.Details, "nested")
}

func TestNestedErrorCounts(t *testing.T) {
	// The mean of 400 draws of sd 2 has an error of 0.1, here estimated from nine values.
	for _, route := range append(routes, "with = (m) -> () ~> m; model = with(mean(%s))") {
		p, v := askReturn(t, fmt.Sprintf(route, `infer(() ~> normal(5, 2), method = "importance", samples = 400)`), infer.Options{})
		assert.Equal(t, "inexact", p.Details["nested"], route)
		assert.Empty(t, p.Warnings, route)
		assert.InDelta(t, 0, math.Log(v.MCSE/0.1), 0.8, route)
		assert.InDelta(t, 5, v.Mean, 0.4, route)
	}
	// Many outer draws cannot make up for few inner ones.
	_, v := askReturn(t, `p = infer(() ~> normal(0, 1), method = "importance", samples = 400); model = () ~> p()`, infer.Options{Method: "importance", Samples: 40_000})
	assert.InDelta(t, 0, math.Log(v.MCSE/0.05), 1)

	for source, want := range map[string]string{
		`model = () ~> mean(infer(() ~> normal(0, 1), method = "importance", samples = 100)) > 0`:     "changes markedly",
		`m = mean(infer(() ~> normal(0, 1), method = "importance")) + normal(0, 1); model = () ~> m`:  "could not be repeated",
		`m = 1; m = m + mean(infer(() ~> normal(0, 1), method = "importance")); model = () ~> m`:      "could not be repeated",
		`s = 1; m = mean(infer(() ~> normal(0, s), method = "importance")); s = 1e6; model = () ~> m`: "could not be repeated",
	} {
		p, _ := askReturn(t, source, infer.Options{})
		assert.Contains(t, strings.Join(p.Warnings, "\n"), want, source)
	}
}

func TestValuesThatANestedQueryNeverDrew(t *testing.T) {
	for _, c := range [][2]string{
		{"geometric(0.5)", "observe(if (b) p() else 30 * bernoulli(1e-9), 30)"},
		{"geometric(0.5)", "condition(if (b) p() == 30 else flip(1e-9))"},
		{`if (flip(1e-7)) "rare" else "usual"`, `condition(if (b) p() == "rare" else flip(1e-7))`},
		{"flip(1e-7)", `factor(log(if (b) probability(p, "return", true) else 1e-7))`},
		{"normal(0, 1)", "observe(if (b) p() else normal(0, 1), 7)"},
	} {
		source := fmt.Sprintf(`p = infer(() ~> %s, method = "importance", samples = 2000); model = () ~> { b = flip(); %s; b }`, c[0], c[1])
		p, _ := askReturn(t, source, infer.Options{})
		assert.Contains(t, strings.Join(p.Warnings, "\n"), "seldom or never drew", source)
	}
	m := testmodel.Model(t, `model = () ~> observe(infer(() ~> geometric(0.5), method = "importance", samples = 100)(), 30)`)
	_, err := infer.Run(t.Context(), m, infer.Options{Method: "enumerate"})
	require.Error(t, err)
	assert.NotContains(t, err.Error(), "impossible")
}

func TestNestedQueriesGiveOnlyWhatTheyCan(t *testing.T) {
	for _, c := range [][3]string{
		{"exponential(1)", "importance", "x >= 0"},
		{"normal(if (flip()) -100 else 100, 1)", "importance", "abs(abs(x) - 100) < 6"},
		{"{ x = normal(0, 1); condition(abs(x) > 0.1); x }", "importance", "abs(x) > 0.1"},
		{"{ x = normal(0, 1); condition(x > 0); x }", "ep", "x > 0"},
		{"if (flip()) 0 else uniform(1, 2)", "importance", "x == 0 || x >= 1"},
		{"poisson(1e9)", "importance", "x == floor(x)"},
	} {
		for _, method := range []string{"importance", "gibbs"} {
			source := fmt.Sprintf(`p = infer(() ~> %s, method = %q, samples = 2000); model = () ~> { x = p(); observe(normal(x / (1 + abs(x)), 1), 0); %s }`, c[0], c[1], c[2])
			_, v := askReturn(t, source, infer.Options{Method: method, Samples: 1000})
			assert.InDelta(t, 1, v.Mean, 1e-12, "%s: %s", method, source)
		}
	}
}

// An observed real is weighed by an estimate of its density, also at an edge and in a narrow mode.
func TestObservingANestedReal(t *testing.T) {
	for _, c := range []struct {
		inner      string
		x, density float64
	}{
		{"normal(0, 1)", 0.5, 0.35207},
		{"normal(0, 1)", 2, 0.05399},
		{"exponential(2)", 0.01, 2 * math.Exp(-0.02)},
		{"normal(if (flip()) -100 else 100, 1)", 100, 0.19947},
		{"normal(0, if (flip()) 1e-3 else 10)", 0, 199.49},
		{"if (flip(0.3)) 0 else exponential(1)", 0, 0.3},
	} {
		p, _ := askReturn(t, fmt.Sprintf(`p = infer(() ~> %s, method = "importance"); model = () ~> observe(p(), %v)`, c.inner, c.x), infer.Options{})
		assert.InDelta(t, math.Log(c.density), p.LogEvidence, 0.25, c.inner) // a window holds at least 110 draws
	}
}

func TestANestedPointMassOutweighsADensity(t *testing.T) {
	_, v := askReturn(t, `p = infer(() ~> if (flip(0.3)) 0.0 else exponential(1), method = "importance", samples = 2000);
		model = () ~> { b = flip(); observe(if (b) p() else normal(0, 1), 0.0); b }`, infer.Options{})
	assert.InDelta(t, 1, v.Mean, 1e-12)
}

func TestTheTailOfANestedRealIsRightOrWarns(t *testing.T) {
	proptest.OnlyThorough(t, "it repeats many inner queries")
	for _, method := range []string{"auto", "importance"} {
		for _, c := range []struct {
			body            string
			want, tolerance float64
		}{
			{"a = p(); observe(normal(a, 0.5), 6); a", 4.8, 0.1},
			{"b = flip(); observe(if (b) p() else normal(0, 2), 5); b", 0.00017, 0.002},
			{"b = flip(); observe(if (b) p() else normal(0, 1), 3.7); b", 0.5, 0.1},
			{"b = flip(); observe(if (b) p() else normal(0, 1), 12); b", 0.5, 0.1},
		} {
			source := fmt.Sprintf(`p = infer(() ~> normal(0, 1), method = %q); model = () ~> { %s }`, method, c.body)
			if p, v := askReturn(t, source, infer.Options{}); len(p.Warnings) == 0 {
				assert.InDelta(t, c.want, v.Mean, c.tolerance, source)
			}
		}
	}
	p, _ := askReturn(t, `p = infer(() ~> normal(0, 1), method = "importance"); model = () ~> observe(p(), 6)`, infer.Options{})
	assert.Contains(t, strings.Join(p.Warnings, "\n"), "probability of the evidence depends")
}
