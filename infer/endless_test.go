package infer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

const endless = "g = () ~> if (flip()) 0 else 1 + g();\n"

func listRuns(t *testing.T, source, method string) (*infer.Posterior, *infer.Variable) {
	t.Helper()
	m, err := testmodel.Model(t, endless+source).Ask("return")
	require.NoError(t, err)
	p, err := infer.Run(t.Context(), m, infer.Options{Method: method, Seed: 1})
	require.NoError(t, err, source)
	return p, p.Variables[0]
}

// series gives the log total and the mean of the weights of 0, 1, 2 and so on.
func series(logWeight func(n float64) float64) (logTotal, mean float64) {
	total := 0.0
	for n := range 3000 {
		w := math.Exp(logWeight(float64(n)))
		total, mean = total+w, mean+w*float64(n)
	}
	return math.Log(total), mean / total
}

func TestEnumerateProvesTheMassLeftOfEndlessModels(t *testing.T) {
	halves := func(n float64) float64 { return -(n + 1) * math.Ln2 }
	factorial := func(n float64) float64 { x, _ := math.Lgamma(n + 1); return x }
	poisson := func(n, rate float64) float64 { return n*math.Log(rate) - rate - factorial(n) }
	normal := func(x, mean, sd float64) float64 {
		return -(x-mean)*(x-mean)/(2*sd*sd) - math.Log(sd*math.Sqrt(2*math.Pi))
	}
	holds := func(test bool) float64 { return map[bool]float64{false: math.Inf(-1)}[test] }
	for body, logWeight := range map[string]func(n float64) float64{
		"n = g()":                   halves,
		"n = g(); condition(n < 3)": func(n float64) float64 { return halves(n) + holds(n < 3) },
		// All the posterior lies beyond the mass that would be negligible without evidence.
		"n = g(); condition(n > 80)":                              func(n float64) float64 { return halves(n) + holds(n > 80) },
		"n = poisson(3); condition(n > 40)":                       func(n float64) float64 { return poisson(n, 3) + holds(n > 40) },
		"n = poisson(200); condition(n < 60)":                     func(n float64) float64 { return poisson(n, 200) + holds(n < 60) },
		"n = g(); observe(normal(n, 0.01), 60)":                   func(n float64) float64 { return halves(n) + normal(60, n, 0.01) },
		"n = g(); factor(-abs(n - 5))":                            func(n float64) float64 { return halves(n) - math.Abs(n-5) },
		"n = geometric(0.02)":                                     func(n float64) float64 { return math.Log(0.02) + n*math.Log(0.98) },
		"n = poisson(2) + poisson(3); observe(poisson(n + 1), 9)": func(n float64) float64 { return poisson(n, 5) + poisson(9, n+1) },
		"n = negative_binomial(0.5, 0.3)": func(n float64) float64 {
			return factorial(n-0.5) - factorial(-0.5) - factorial(n) + 0.5*math.Log(0.3) + n*math.Log(0.7)
		},
		"again = () ~> if (flip(0.1)) 0 else 1 + again(); n = again()": func(n float64) float64 { return math.Log(0.1) + n*math.Log(0.9) },
		// A far branch gains more than its probability costs.
		"n = poisson(1); if (n == 20) repeat(10, () ~> observe(normal(0, 0.001), 0))": func(n float64) float64 {
			return poisson(n, 1) + map[bool]float64{true: 10 * normal(0, 0, 0.001)}[n == 20]
		},
	} {
		logTotal, mean := series(logWeight)
		for _, method := range []string{"enumerate", "auto"} {
			p, v := listRuns(t, "model = () ~> { "+body+"; n }", method)
			assert.Equal(t, "enumerate", p.Method, body)
			assert.Empty(t, p.Warnings, body)
			assert.InDelta(t, logTotal, p.LogEvidence, 1e-9, body)
			assert.LessOrEqual(t, -math.Expm1(p.LogEvidence-logTotal), p.Details["mass_left"].(float64)+1e-12, body)
			assert.InDelta(t, mean, v.Mean, 1e-6, body)
		}
	}
}

func TestEnumerateSaysWhatItCannotProve(t *testing.T) {
	for body, says := range map[string]string{
		"n = g(); if (n == 500) factor(1000); n":                  "this factor may be positive",
		"n = g(); repeat(n, () ~> observe(normal(0, 0.3), 0)); n": "density of normal may be above 1",
		"n = g(); observe(normal(0, 1 / (n + 1)), 0); n":          "density of normal may be above 1",
		"n = g(); f = factor; if (n == 500) f(1000); n":           "this factor may be positive",
		"2.0 ** g()": "may be infinite",
		"1.5 ** g()": "may be infinite", // its deviation is
	} {
		p, _ := listRuns(t, "model = () ~> { "+body+" }", "enumerate")
		assert.Contains(t, strings.Join(p.Warnings, "\n"), says, body)
	}
	p, _ := listRuns(t, "model = () ~> { n = g(); factor(n / 10); n }", "auto")
	assert.NotEqual(t, "enumerate", p.Method)
}

func TestEnumerateGivesUpOnEndlessRunsThatAllFail(t *testing.T) {
	_, err := infer.Run(t.Context(), testmodel.Model(t, "model = () ~> condition(poisson(3) < 0)"), infer.Options{Method: "enumerate"})
	assert.ErrorContains(t, err, "none satisfies the evidence")
}

func TestEnumerateListsEveryRunOfAFiniteModel(t *testing.T) {
	p, v := listRuns(t, "f = (n) ~> if (n == 0 || flip(0.99)) n else f(n - 1); model = () ~> f(30)", "enumerate")
	assert.InEpsilon(t, 1e-60, v.Prob(0), 1e-9)
	assert.NotContains(t, p.Details, "mass_left")
}

func TestEnumerateListsMoreRunsThanItKeepsLeads(t *testing.T) {
	const side = 300
	source := fmt.Sprintf("model = () ~> uniform_discrete(0, %d) + uniform_discrete(0, %[1]d) + bernoulli(0.5)", side)
	p, v := listRuns(t, source, "enumerate")
	assert.InDelta(t, 0, p.LogEvidence, 1e-9)
	assert.InDelta(t, side-0.5, v.Mean, 1e-6)
}

func TestAnEndlessNestedQueryKeepsItsRareValues(t *testing.T) {
	_, v := listRuns(t, "model = () ~> { n = infer(g)(); condition(n > 60); n }", "auto")
	assert.InDelta(t, 62, v.Mean, 1e-6)
	_, err := infer.Run(t.Context(), testmodel.Model(t, endless+"model = () ~> condition(infer(g)() > 500)"), infer.Options{})
	assert.ErrorContains(t, err, "leaves out values of negligible probability")
}

func TestAPointMassFarOutInAnEndlessProgram(t *testing.T) {
	p, n := listRuns(t, "model = () ~> { n = g(); observe(if (n == 16) 0 else normal(0, 1), 0); n }", "enumerate")
	assert.InDelta(t, 16, n.Mean, 1e-9)
	assert.InDelta(t, -17*math.Ln2, p.LogEvidence, 1e-9)
	assert.Empty(t, p.Warnings)

	for _, count := range []string{"g()", "poisson(2)"} {
		p, _ = listRuns(t, "model = () ~> { n = "+count+"; observe(if (n == 60) 0 else normal(0, 1), 0); n }", "enumerate")
		require.Len(t, p.Warnings, 1, count)
		assert.Contains(t, p.Warnings[0], "a rarer run may give this observed value a probability")
	}
}
