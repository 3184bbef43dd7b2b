package main

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"
)

func TestAgreesWithTheClosedForm(t *testing.T) {
	want := 0.0
	for _, y := range reading {
		want += distuv.Normal{Sigma: math.Hypot(1, 0.05)}.LogProb(y)
	}
	got, err := estimate(t.Context(), rand.New(rand.NewPCG(1, 2)))
	require.NoError(t, err)
	assert.InDelta(t, want, got, 0.4)
}
