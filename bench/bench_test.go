package main

import (
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestEveryGroupHasItsPlaceInTheManual(t *testing.T) {
	text, err := os.ReadFile("../" + page)
	require.NoError(t, err)
	for _, g := range groups() {
		_, err := replaceSection(string(text), g.name, "")
		assert.NoError(t, err)
	}
}

func TestReplaceSectionKeepsTheRest(t *testing.T) {
	got, err := replaceSection("a\n<!-- bench x -->\nold\n<!-- end x -->\nb", "x", "\nnew\n")
	require.NoError(t, err)
	assert.Equal(t, "a\n<!-- bench x -->\n\nnew\n\n<!-- end x -->\nb", got)
	_, err = replaceSection("<!-- bench x -->", "x", "new")
	assert.Error(t, err)
}

func TestDisagreementIsAFaultButAMissingPeerIsNot(t *testing.T) {
	var s session
	assert.Equal(t, "yes", s.agree("close", 1, 1.05, 0.1))
	assert.Equal(t, gap, s.agree("missing", 1, math.NaN(), 0.1))
	assert.Empty(t, s.faults)
	assert.Equal(t, "NO", s.agree("far", 1, 2, 0.1))
	assert.Len(t, s.faults, 1)
}

func TestTheLimitForHMMIsRight(t *testing.T) {
	// After one observation of 1 the weights are 0.1 e^-2, 0.5 and 0.4 e^-0.5.
	weights := []float64{0.1 * math.Exp(-2), 0.5, 0.4 * math.Exp(-0.5)}
	want := (weights[1] + 2*weights[2]) / (weights[0] + weights[1] + weights[2])
	assert.InDelta(t, want, sampleHMM(rand.New(rand.NewPCG(1, 1)), series{Y: []float64{1}}, 100_000), 0.01)
}
