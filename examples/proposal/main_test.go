package main

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheProposalIsRightAndMixesBetter(t *testing.T) {
	plain, guided, err := compare(t.Context())
	require.NoError(t, err)
	// The box takes its share, by variance, of the 2 that the total is over.
	assert.InDelta(t, 5+2/5.0025, guided.Mean, 4*guided.MCSE)
	assert.Greater(t, guided.ESS, 20*plain.ESS)
}
