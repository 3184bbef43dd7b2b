package transform

import (
	"errors"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestLogJacobianAtEveryScale(t *testing.T) {
	// A sum and a log odds, as in a merge: the determinant is (a + b) / (a b).
	merge := func(x []float64) ([]float64, error) {
		if x[0] <= 0 || x[1] <= 0 {
			return nil, errors.New("outside")
		}
		return []float64{x[0] + x[1], math.Log(x[0] / x[1])}, nil
	}
	for _, a := range []float64{1e-12, 1e-5, 0.3, 40, 1e9} {
		for _, ratio := range []float64{1e-4, 1, 7} {
			x := []float64{a, a * ratio}
			y, _ := merge(x)
			got, ok := LogJacobian(x, y, merge)
			assert.True(t, ok, x)
			assert.InDelta(t, math.Log(1/x[0]+1/x[1]), got, 1e-5, x)
		}
	}
}

func TestLogJacobianBesideAJump(t *testing.T) {
	fold := func(x []float64) ([]float64, error) {
		if x[0] < 1 {
			return []float64{2 * x[0]}, nil
		}
		return []float64{5 * x[0]}, nil
	}
	got, ok := LogJacobian([]float64{1 + 1e-7}, []float64{5 * (1 + 1e-7)}, fold)
	assert.True(t, ok)
	assert.InDelta(t, math.Log(5), got, 1e-5)
	_, ok = LogJacobian([]float64{1}, []float64{5}, fold)
	assert.False(t, ok)
}
