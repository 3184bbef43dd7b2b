package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// stretch integrates the rate out of some days' counts. It gives their likelihood,
// up to a constant, and the posterior mean of the rate.
func stretch(counts []int) (likelihood, mean float64) {
	shape, rate := 3.0, 0.5+float64(len(counts))
	for _, count := range counts {
		shape += float64(count)
	}
	return math.Gamma(shape) / math.Pow(rate, shape), shape / rate
}

func TestAgreesWithTheConjugateAnswer(t *testing.T) {
	var total float64
	var want [3]float64
	for change := 1; change < len(customers); change++ {
		first, before := stretch(customers[:change])
		second, after := stretch(customers[change:])
		total += first * second
		for i, x := range []float64{float64(change), before, after} {
			want[i] += first * second * x
		}
	}
	posterior, err := findChange(t.Context())
	require.NoError(t, err)
	require.Len(t, posterior.Variables, len(want))
	for i, v := range posterior.Variables {
		assert.InDelta(t, want[i]/total, v.Mean, 0.1*v.SD, v.Name)
	}
}
