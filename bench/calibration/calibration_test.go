package main

import (
	"math"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

func plainBlock(prior string, a, b, scale float64, data ...float64) *block {
	return &block{prior: prior, a: fixed(a), b: fixed(b), slope: fixed(1), shift: fixed(0), noise: "normal", scale: fixed(scale), data: data, floor: math.NaN(), threshold: math.NaN()}
}

func TestQuadratureMatchesClosedForms(t *testing.T) {
	for _, c := range []struct{ mean, sd, noise, y float64 }{{0, 1, 1, 2}, {1e9, 10, 1e-3, 1e9 + 8}, {0, 1e-8, 1e-8, 60e-8}, {0, 1e4, 1e-4, 3}} {
		got := (&model{blocks: []*block{plainBlock("normal", c.mean, c.sd, c.noise, c.y)}}).solve()
		variance := c.sd*c.sd + c.noise*c.noise
		sd := c.sd * c.noise / math.Sqrt(variance)
		assert.InDelta(t, c.mean+(c.y-c.mean)*c.sd*c.sd/variance, got.marginals[0].mean, 1e-3*sd)
		assert.InEpsilon(t, sd, got.marginals[0].sd, 1e-3)
		assert.InDelta(t, -(c.y-c.mean)*(c.y-c.mean)/(2*variance)-math.Log(2*math.Pi*variance)/2, got.logEvidence, 1e-3)
	}

	// What thinning leaves unseen of a Poisson count is Poisson too.
	count := plainBlock("poisson", 100, 0, 1, 200)
	count.noise, count.slope = "binomial", fixed(0.5)
	got := (&model{blocks: []*block{count}}).solve().marginals[0]
	assert.InDelta(t, 250, got.mean, 1e-6)
	assert.InDelta(t, math.Sqrt(50), got.sd, 1e-6)
}

func TestEveryPriorIntegratesToOne(t *testing.T) {
	for _, prior := range []string{"normal", "cauchy", "student_t", "uniform", "gamma", "exponential", "lognormal", "beta"} {
		const wide = 1e9 // so that the datum says nothing
		got := (&model{blocks: []*block{plainBlock(prior, 1.5, 2.5, wide, 0)}}).solve()
		assert.InDelta(t, -math.Log(wide*math.Sqrt(2*math.Pi)), got.logEvidence, 1e-4, prior)
	}
}

func TestAutoIsRightAndItsErrorsAreHonest(t *testing.T) {
	n := uint64(2 * len(kinds()))
	r := measure(t.Context(), "auto", 0, int(n), []string{costlyKind}, func(m *model, v verdict) {
		assert.Equal(t, right, v.outcome, "go run ./bench/calibration -show %d: %s", m.seed, v.why)
	})
	assert.Greater(t, r.means.share(), 0.85)
	assert.Greater(t, r.evidence.share(), 0.8)
}

func TestNoSamplerIsSilentlyWrong(t *testing.T) {
	proptest.OnlyThorough(t, "it runs every sampler")
	for _, method := range []string{"importance", "smc", "mh", "gibbs", "nuts"} {
		measure(t.Context(), method, 0, 6, []string{costlyKind}, func(m *model, v verdict) {
			assert.NotEqual(t, silentlyWrong, v.outcome, "%s on model %d: %s", method, m.seed, v.why)
		})
	}
}

func TestThePageIsFromItsTemplate(t *testing.T) {
	text, err := os.ReadFile("../../" + page)
	require.NoError(t, err)
	before, after, _ := strings.Cut(pageText, "TABLE\n")
	assert.True(t, strings.HasPrefix(string(text), before) && strings.HasSuffix(string(text), after), "edit page.txt and the page alike")
}
