package main

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

func density(x, mean, sd float64) float64 { return math.Exp(-(x-mean)*(x-mean)/(2*sd*sd)) / sd }

func TestAgreesWithAGrid(t *testing.T) {
	data := measure(proptest.Effort(5, 5, 12))
	var total, slopes, intercepts float64
	for slope := -6.0; slope < 10; slope += 0.04 {
		for intercept := -8.0; intercept < 8; intercept += 0.04 {
			weight := density(slope, 0, 3) * density(intercept, 0, 3)
			for _, p := range data {
				weight *= 0.1*density(p.y, 0, 10) + 0.9*density(p.y, slope*p.x+intercept, 0.5)
			}
			total, slopes, intercepts = total+weight, slopes+weight*slope, intercepts+weight*intercept
		}
	}
	posterior, err := fit(t.Context(), data)
	require.NoError(t, err)
	for i, want := range []float64{slopes / total, intercepts / total} {
		assert.InDelta(t, want, posterior.Variables[i].Mean, 4*posterior.Variables[i].MCSE)
	}
}
