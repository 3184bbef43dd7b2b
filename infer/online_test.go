package infer_test

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/infer"
)

const randomWalk = "start = () ~> normal(0, 2); step = (x, y) ~> { next = normal(x, 0.5); observe(normal(next, 1), y); next };"

func filterOf(t *testing.T, source string, options infer.FilterOptions) *infer.Filter {
	f, err := infer.NewFilter(t.Context(), programOf(t, source, "start"), programOf(t, source, "step"), options)
	require.NoError(t, err)
	return f
}

func TestFilterAgreesWithKalman(t *testing.T) {
	for _, options := range []infer.FilterOptions{{}, {Lag: 3}, {Lag: 2, Kernel: infer.SingleSite()}} {
		t.Run(fmt.Sprint("lag ", options.Lag), func(t *testing.T) {
			options.Particles = 600
			f := filterOf(t, randomWalk, options)
			mean, variance, logEvidence := 0.0, 4.0, 0.0
			for _, y := range []float64{1, 2.5, 1.5, 3, 3.5, 2, 2.2} {
				variance += 0.25
				logEvidence += distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance + 1)}.LogProb(y)
				mean, variance = mean+(y-mean)*variance/(variance+1), variance/(variance+1)
				require.NoError(t, f.Observe(t.Context(), y))
				p, err := f.Posterior()
				require.NoError(t, err)
				assert.Empty(t, p.Warnings)
				sd := math.Sqrt(variance)
				assert.InDelta(t, mean, p.Variables[0].Mean, 4*sd/math.Sqrt(200))
				assert.InDelta(t, sd, p.Variables[0].SD, 0.2*sd)
				assert.InDelta(t, logEvidence, p.LogEvidence, 0.3)
			}
		})
	}
}

func TestFilterSurvivesABadObservation(t *testing.T) {
	f := filterOf(t, "start = () ~> normal(0, 1); step = (x, y) ~> { observe(uniform(x - 1, x + 1), y); normal(x, 1) };", infer.FilterOptions{Particles: 100, Lag: 2})
	twin := *f
	require.ErrorIs(t, f.Observe(t.Context(), 50), infer.ErrImpossible)
	require.ErrorContains(t, f.Observe(t.Context()), "step")
	require.NoError(t, f.Observe(t.Context(), 0.5))
	require.NoError(t, twin.Observe(t.Context(), 0.5))
	got, err := f.Posterior()
	require.NoError(t, err)
	want, err := twin.Posterior()
	require.NoError(t, err)
	assert.Equal(t, want.Draws, got.Draws)
}

func TestFilterWarnsOfACollapsedConstant(t *testing.T) {
	f := filterOf(t, "start = () ~> normal(0, 10); step = (x, y) ~> { observe(normal(x, 1), y); x };", infer.FilterOptions{Particles: 100})
	for range 60 {
		require.NoError(t, f.Observe(t.Context(), 3))
	}
	p, err := f.Posterior()
	require.NoError(t, err)
	assert.Contains(t, strings.Join(p.Warnings, "\n"), "let it drift")
}

func TestFilterForgets(t *testing.T) {
	f := filterOf(t, randomWalk, infer.FilterOptions{Particles: 10, Lag: 2})
	liveAfter := func(steps int) float64 {
		for range steps {
			require.NoError(t, f.Observe(t.Context(), 0))
		}
		var stats runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties the pools
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := liveAfter(20)
	assert.Less(t, liveAfter(600)-before, 100e3, "each step's window takes more than a kilobyte")
	runtime.KeepAlive(f)
}
