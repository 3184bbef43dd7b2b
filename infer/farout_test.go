package infer_test

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
)

func TestErrorsFarOutInThePriorDoNotEndAuto(t *testing.T) {
	const data = `for_each([2.9, 3.1, 3.0], (y) ~> observe(normal(root, 0.05), y));`
	want, _ := integrate(7, 11, func(x float64) float64 {
		return normalDensity(x, 8, 16) * normalDensity(3, math.Sqrt(x), 0.05*0.05/3)
	})
	for name, body := range map[string]string{
		"smooth":                 `x = normal(8, 4); root = sqrt(x);` + data,
		"with a jump":            `x = normal(8, 4); root = sqrt(x); condition(sin(x / 100) < 0.5);` + data,
		"a bad parameter":        `x = normal(8, 4); s = half_normal(x); root = sqrt(x);` + data,
		"on the evaluator alone": `x = normal(8, 4); wait = () ~> if (flip(0.9)) 0 else 1 + wait(); n = wait(); root = sqrt(x);` + data,
	} {
		p, err := infer.Run(t.Context(), askedOf(t, body, "x"), infer.Options{Seed: 1})
		require.NoError(t, err, name)
		assert.InDelta(t, want.mean, p.Variables[0].Mean, 4*p.Variables[0].MCSE, name)
		assert.Empty(t, p.Warnings, name)
		assert.Contains(t, strings.Join(p.Notes, "\n"), "far from the posterior", name)
	}
}

func TestAModelAtFaultStillGetsItsError(t *testing.T) {
	const data = `for_each([2.9, 3.1, 3.0], (y) ~> observe(normal(x, 0.05), y));`
	for body, want := range map[string]string{
		`x = normal(3, 4); root = sqrt(x);` + data:                                                                   "undefined", // in a fifth of the prior
		`x = normal(2.5, 1); root = sqrt(x); observe(normal(root, 1), 1)`:                                            "undefined", // where the posterior is
		`x = normal(2.5, 1); observe(normal(x, 1), 1); root = sqrt(x)`:                                               "undefined",
		`x = normal(2.5, 1); condition(sin(x / 100) < 0.5); observe(normal(sqrt(x), 1), 1)`:                          "undefined",
		`x = normal(0, 5); s = if (flip(0.02)) -1 else 1; observe(normal(x, s), 3);` + data:                          "sd must be",
		`x = normal(8, 4); assert(x > 0, "x is negative");` + data:                                                   "x is negative",
		`x = normal(2.5, 1); wait = () ~> if (flip(0.9)) 0 else 1 + wait(); observe(normal(sqrt(x) + wait(), 1), 1)`: "undefined",
	} {
		_, err := infer.Run(t.Context(), askedOf(t, body, "x"), infer.Options{Seed: 1})
		assert.ErrorContains(t, err, want, body)
	}
}
