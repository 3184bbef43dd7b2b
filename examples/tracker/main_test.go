package main

import (
	"io"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheFilterBeatsEvenTheTameReadings(t *testing.T) {
	tracked, raw, err := track(t.Context(), io.Discard, 40)
	require.NoError(t, err)
	assert.Less(t, tracked, 1.0)
	assert.Greater(t, raw, 3.0)
}
