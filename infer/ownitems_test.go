package infer_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
)

func TestAChoiceAmongWhatTheRunHasMade(t *testing.T) {
	const unequal, equal = "a = {{ n = 0 }}; b = {{ n = 1 }}; ", "a = {{ n = 0 }}; b = {{ n = 0 }}; "
	for _, c := range []hardCase{
		{name: "written to", body: unequal + "t = uniform_sample([a, b]); v = t.n; t.n := 5; observe(normal(v, 1), 1)", mean: odds(1, math.Exp(-0.5))},
		{name: "equal when chosen", body: equal + "t = categorical([1, 3], [a, b]); t.n := 1; v = a.n; observe(normal(v, 1), 0)", mean: odds(math.Exp(-0.5), 3)},
		{name: "written to by another name", body: equal + "t = uniform_sample([a, b, b]); a.n := 1; v = t.n", mean: 1.0 / 3},
		{name: "within other values", body: equal + "(_, t) = uniform_sample([(1, {{ in = a }}), (1, {{ in = b }})]); a.n := 1; v = t.in.n", mean: 0.5},
		{name: "observed", body: equal + "observe({ t = categorical([1, 3, 4], [a, b, {{ n = 2 }}]) }, {{ n = 0 }}); t.n := 1; v = a.n", mean: 0.25},
		{name: "equal in some runs", body: "a = {{ n = bernoulli(0.5) }}; b = {{ n = 0 }}; t = uniform_sample([a, b]); t.n := 1; v = a.n", mean: 0.75},
		{name: "an urn", body: equal + "repeat(3, () ~> { t = categorical([1 + a.n, 1 + b.n], [a, b]); t.n := t.n + 1; observe(flip(if (a.n > b.n) 0.5 else 1), true) }); v = a.n",
			// By the draws that add to a: each order's probability, times a half for each time that a is ahead.
			mean: (1.0/12*(1+1+0.5) + 2.0/12*(0.5+0.25+0.125) + 3.0/4*0.125) / (0.25 + 1.0/12*(1+1+0.5) + 1.0/12*(0.5+0.25+0.125) + 0.25*0.125)},
		{name: "closures", body: "f = uniform_sample([() -> later, () -> true]); later = flip(0.3); v = f()", mean: 0.65},
		{name: "mem tables", body: "f = mem((i) ~> flip(0.2)); g = uniform_sample([f, mem((i) ~> flip(0.6))]); v = g(1) && f(1)", mean: 0.5*0.2 + 0.5*0.12},
	} {
		for _, options := range []infer.Options{{}, {Method: "enumerate"}, {Method: "importance", Samples: 1500}, {Method: "smc", Samples: 1500, Moves: 1},
			{Method: "mh", Samples: 450, Evaluator: true}, {Method: "gibbs", Samples: 200}, {Method: "pgibbs", Samples: 100}} {
			options.Seed = 1
			p, err := infer.Run(t.Context(), askedOf(t, c.body, "v"), options)
			require.NoError(t, err, "%s by %s", c.name, options.Method)
			assert.InDelta(t, c.mean, p.Variables[0].Mean, 4*p.Variables[0].MCSE+1e-9, "%s by %s", c.name, p.Method)
		}
	}
}

func TestAChoiceAmongEqualTracesUnrollsIfNoneIsWrittenTo(t *testing.T) {
	p, err := infer.Run(t.Context(), askedOf(t, "v = uniform_sample([{{ n = 1 }}, {{ n = 1 }}, {{ n = 4 }}]).n", "v"), infer.Options{Method: "exact"})
	require.NoError(t, err)
	assert.InDelta(t, 2, p.Variables[0].Mean, 1e-12)
}
