package infer_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
)

// overOne gives the mean of some f(m) under an unnormalised density of m.
func overOne(low, high float64, density, f func(m float64) float64) float64 {
	_, mass := integrate(low, high, density)
	_, total := integrate(low, high, func(m float64) float64 { return density(m) * f(m) })
	return total / mass
}

func TestRewrittenModelsAgainstQuadrature(t *testing.T) {
	same := func(m float64) float64 { return m }
	censored := func(m float64) float64 { return phi(m) * below(m-2) }
	label := func(m float64) (one, other float64) { return 0.3 * phi(2-m), 0.7 * phi(2) }
	mixed := func(m float64) float64 { one, other := label(m); return phi(m) * (one + other) }
	// Each of three groups has one observation, of sd 1, about a mean that is normal(0, s).
	ys := []float64{0.5, -1, 2}
	scale := func(s float64) float64 {
		density := phi(s)
		for _, y := range ys {
			density *= normalDensity(y, 0, 1+s*s)
		}
		return density
	}
	scaleAnswers := map[string]float64{
		"s": overOne(0, 8, scale, same), "first": overOne(0, 8, scale, func(s float64) float64 { return ys[0] * s * s / (1 + s*s) })}
	// The forward algorithm, for a chain that stays with probability p, starts at 0 and is seen at 0, 3, 3.
	chain := func(p float64, last func(at0, at3 float64) float64) float64 {
		at0, at3 := 1.0, 0.0
		for _, y := range []float64{0, 3, 3} {
			at0, at3 = (at0*p+at3*(1-p))*phi(y), (at3*p+at0*(1-p))*phi(y-3)
		}
		return last(at0, at3)
	}
	chainTotal := func(p float64) float64 { return chain(p, func(a, b float64) float64 { return a + b }) }

	for _, c := range []struct {
		body, note string
		want       map[string]float64
	}{
		{`a = normal(0, 1); b = normal(0, 1); condition(a < b); observe(normal(a + b, 1), 0)`, "bounds",
			map[string]float64{"a": -1 / math.Sqrt(math.Pi), "b": 1 / math.Sqrt(math.Pi)}},
		{`z = bernoulli(0.5); if (z == 1) { x = normal(0, 1); condition(x > 1); factor(x - 0.5) }`, "bounds", map[string]float64{"z": 0.5 / 1.5}},
		{`z = bernoulli(0.5); if (z == 1) { x = uniform(0, 2); condition(x < 1); factor(log(x)) }`, "bounds", map[string]float64{"z": 0.25 / 1.25}},
		{`m = normal(0, 1); t = normal(m, 1); condition(t > 2); twice = 2 * t + normal(0, 1)`, "censored", map[string]float64{
			"m":     overOne(-8, 8, censored, same),
			"twice": overOne(-8, 8, censored, func(m float64) float64 { return 2 * (m + phi(2-m)/below(m-2)) })}},
		{`m = normal(0, 1); z = bernoulli(0.3); observe(normal(m * z, 1), 2)`, "summed out", map[string]float64{
			"m": overOne(-8, 8, mixed, same),
			"z": overOne(-8, 8, mixed, func(m float64) float64 { one, other := label(m); return one / (one + other) })}},
		{`p = uniform(0, 1); z = reduce((z, y) ~> { next = if (flip(p)) z else 1 - z; observe(normal(3 * next, 1), y); next }, 0, [0, 3, 3])`, "summed out",
			map[string]float64{
				"p": overOne(0, 1, chainTotal, same),
				"z": overOne(0, 1, chainTotal, func(p float64) float64 { return chain(p, func(a, b float64) float64 { return b / (a + b) }) })}},
		{`s = half_normal(1); xs = replicate(3, () ~> normal(0, s)); first = xs[0];
		  map((x, y) ~> observe(normal(x, 1), y), xs, [0.5, -1, 2])`, "in non-centred form", scaleAnswers},
		{`s = half_normal(1); xs = multivariate_normal([0, 0, 0], [[s * s, 0, 0], [0, s * s, 0], [0, 0, s * s]]); first = xs[0];
		  map((x, y) ~> observe(normal(x, 1), y), xs, [0.5, -1, 2])`, "in non-centred form", scaleAnswers},
		{`s = half_normal(1); xs = replicate(3, () ~> s * normal(0, 1));
		  map((x, y) ~> observe(normal(x, 0.01), y), xs, [0.5, -1, 2])`, "in centred form", map[string]float64{
			"s": overOne(0.01, 8, func(s float64) float64 { return phi(s) * math.Exp(-5.25/(2*s*s)) / (s * s * s) }, same)}},
	} {
		p, err := infer.Run(t.Context(), bodyModel(t, c.body), infer.Options{Method: "nuts", Seed: 1})
		require.NoError(t, err, c.body)
		assert.Contains(t, strings.Join(p.Notes, "\n"), c.note, c.body)
		for name, want := range c.want {
			got := must(p.Variable(name))
			assert.InDelta(t, want, got.Mean, 4*got.MCSE, "%s in %s", name, c.body)
			assert.Greater(t, got.ESS, 400.0, "%s in %s", name, c.body)
		}
	}
}

func TestRewrittenModelsKeepTheirErrorsAndStarts(t *testing.T) {
	_, err := infer.Run(t.Context(), askedOf(t, `m = normal(0, 1); observe(normal(m, if (flip(0.2)) m - 10 else 1), 0)`, "m"), infer.Options{Method: "nuts", Seed: 1})
	assert.ErrorContains(t, err, "sd must be")

	_, err = infer.Run(t.Context(), askedOf(t, `s = half_normal(1); v = multivariate_normal([0, 0], [[s + 1, 0.5], [0, 1]]); observe(normal(v[0], 1), 0)`, "s"),
		infer.Options{Method: "nuts", Seed: 1, Samples: 10, Warmup: 10})
	assert.ErrorContains(t, err, "symmetric")

	// Far apart modes, so that a chain stays where it starts.
	model := askedOf(t, `s = half_normal(1); x = normal(0, 10); y = normal(0, s); condition(y < x + 100);
		observe(normal(abs(x) + bernoulli(0.5) / 100, 0.1), 8); condition(normal(x, 100) > 0)`, "x")
	for _, start := range []string{"8.0", "-8.0"} {
		p, err := infer.Run(t.Context(), model, infer.Options{Method: "nuts", Seed: 1, Samples: 50, Warmup: 50, Start: valuesOf(t, "{{ x = "+start+" }}")})
		require.NoError(t, err)
		assert.InDelta(t, map[string]float64{"8.0": 8, "-8.0": -8}[start], p.Variables[0].Mean, 0.1)
	}
}
