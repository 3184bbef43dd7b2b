package infer_test

import (
	"context"
	"fmt"
	"math"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// filterWalk is the Kalman filter for walkSource. It gives the mean of the last state, and the log evidence.
func filterWalk(n int) (mean, logEvidence float64) {
	variance := 0.0
	for i := range n {
		mean, variance = 0.9*mean, 0.81*variance+1
		y := math.Sin(float64(i))
		logEvidence += math.Log(normalDensity(y, mean, variance+1))
		mean, variance = mean+variance/(variance+1)*(y-mean), variance/(variance+1)
	}
	return mean, logEvidence
}

const lastOfWalk = "model = (n) ~> reduce((x, i) ~> { next = normal(0.9 * x, 1); observe(normal(next, 1), sin(i)); next }, 0, range(n));"

func TestCascadeIsRightOnAnyProgram(t *testing.T) {
	agreeWithEnumeration(t, infer.Options{Method: "cascade", Samples: 5000, Seed: 1}, func(t *testing.T, want, got *infer.Posterior) {
		assert.Empty(t, got.Warnings)
		assert.InDelta(t, want.LogEvidence, got.LogEvidence, 5*got.Details["log_evidence_mcse"].(float64))
	})
}

// With room for so few particles the averages are poor and children are often merged, and neither may add a bias.
func TestCascadeEstimatesTheEvidenceWithoutBias(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many runs")
	}
	_, logEvidence := filterWalk(6)
	model := askedFor(t, modelOf(t, lastOfWalk, 6), "return")
	for _, options := range []infer.Options{{Samples: 4}, {Samples: 24, Particles: 2}, {Samples: 40, Particles: 6}} {
		ratios := make([]float64, 600)
		for seed := range ratios {
			options.Method, options.Seed = "cascade", uint64(seed)
			p, err := infer.Run(t.Context(), model, options)
			require.NoError(t, err)
			ratios[seed] = math.Exp(p.LogEvidence - logEvidence)
		}
		mean, sd := stat.MeanStdDev(ratios, nil)
		assert.Less(t, sd, 2.0)
		assert.InDelta(t, 1, mean, 4*sd/math.Sqrt(float64(len(ratios))))
	}
}

func TestCascadeStatesItsErrorsHonestly(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many runs")
	}
	const seeds, steps = 30, 30
	mean, logEvidence := filterWalk(steps)
	model, ofMean, ofEvidence := askedFor(t, modelOf(t, lastOfWalk, steps), "return"), 0.0, 0.0
	for seed := range uint64(seeds) {
		p, err := infer.Run(t.Context(), model, infer.Options{Method: "cascade", Samples: 1990, Seed: seed})
		require.NoError(t, err)
		ofMean += math.Abs(p.Variables[0].Mean-mean) / p.Variables[0].MCSE / seeds
		ofEvidence += math.Abs(p.LogEvidence-logEvidence) / p.Details["log_evidence_mcse"].(float64) / seeds
	}
	// The mean size of an error is 0.8 of a known standard error, and 1.1 of one estimated from four runs.
	assert.InDelta(t, 0.85, ofMean, 0.45)
	assert.InDelta(t, 1.1, ofEvidence, 0.65)
}

// Long runs end later than short ones, so an answer from all the runs that had ended would be too low.
func TestCascadeStoppedEarlyIsSound(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	var steps atomic.Int64
	step := interp.Func("step()", func(*interp.Call, []trace.Value) (trace.Value, error) {
		if steps.Add(1) == 150_000 {
			stop()
		}
		return 0.5, nil
	})
	model := modelOf(t, "go = (step) ~> if (flip(0.1)) 0 else { observe(flip(step()), true); factor(log(2)); 1 + go(step) }; model = go;", step)
	p, err := infer.Run(ctx, askedFor(t, model, "return"), infer.Options{Method: "cascade", Samples: 1 << 30, Particles: 200})
	require.NoError(t, err)
	assert.True(t, p.Partial)
	// Which waves had ended depends on the scheduler, so these bounds are wide.
	length := p.Variables[0]
	assert.Less(t, length.MCSE, 1.0)
	assert.InDelta(t, 9, length.Mean, 1.5)
	assert.InDelta(t, 0, p.LogEvidence, 0.15)
}

func TestCascadeEndsWhereOnlyBranchingStopsARun(t *testing.T) {
	proptest.OnlyThorough(t, "it takes many runs")
	model := modelOf(t, "go = () ~> { factor(-1); go() }; model = () ~> { b = flip(0.9); if (b) go(); b };")
	p, err := infer.Run(t.Context(), askedFor(t, model, "b"), infer.Options{Method: "cascade", Samples: 1200, Particles: 300})
	require.NoError(t, err)
	assert.Zero(t, p.Variables[0].Mean)
	assert.InDelta(t, math.Log(0.1), p.LogEvidence, 0.3)
}

func TestCascadeWarnsWhenItsParticlesCollapse(t *testing.T) {
	ys, _, _, _ := levelData(16, 100, 1)
	for _, source := range []string{dataLastLevel, noisyLevel} {
		for _, evaluator := range []bool{false, true} {
			p, err := infer.Run(t.Context(), askedFor(t, modelOf(t, source, ys), "level"), infer.Options{Method: "cascade", Samples: 1000, Evaluator: evaluator})
			require.NoError(t, err)
			assert.Contains(t, fmt.Sprint(p.Warnings), "collapsed")
		}
	}
}

func TestCascadeWarnsOfEarlyChoicesOnlyIfTheyAreAskedFor(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many runs")
	}
	options := infer.Options{Method: "cascade", Samples: 1990}
	p, err := infer.Run(t.Context(), seriesOf(t, walkSource, 400), options)
	require.NoError(t, err)
	assert.Contains(t, fmt.Sprint(p.Warnings), "ancestors")
	p, err = infer.Run(t.Context(), askedFor(t, modelOf(t, lastOfWalk, 400), "return"), options)
	require.NoError(t, err)
	assert.Empty(t, p.Warnings)
}

func TestCascadeGivesOneAnswerOnAnyNumberOfCores(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	for _, evaluator := range []bool{false, true} {
		var answers [][2]float64
		for _, cores := range []int{1, 5} {
			runtime.GOMAXPROCS(cores)
			p, err := infer.Run(t.Context(), askedFor(t, modelOf(t, lastOfWalk, 10), "return"), infer.Options{Method: "cascade", Samples: 1500, Evaluator: evaluator})
			require.NoError(t, err)
			answers = append(answers, [2]float64{p.Variables[0].Mean, p.LogEvidence})
		}
		assert.Equal(t, answers[0], answers[1])
	}
}

// BenchmarkCascade compares the cascade with a plain filter by the root mean square error of the log evidence.
func BenchmarkCascade(b *testing.B) {
	const steps, particles = 100, 5000
	_, logEvidence := filterWalk(steps)
	model := askedFor(b, modelOf(b, lastOfWalk, steps), "return")
	for _, evaluator := range []bool{false, true} {
		for _, method := range []string{"smc", "cascade"} {
			b.Run(fmt.Sprint(method, "/evaluator ", evaluator), func(b *testing.B) {
				squares, seed := 0.0, uint64(0)
				for ; b.Loop(); seed++ {
					p, err := infer.Run(b.Context(), model, infer.Options{Method: method, Samples: particles, Moves: infer.NoMoves, Evaluator: evaluator, Seed: seed})
					require.NoError(b, err)
					squares += (p.LogEvidence - logEvidence) * (p.LogEvidence - logEvidence)
				}
				b.ReportMetric(math.Sqrt(squares/float64(seed)), "evidence-error")
			})
		}
	}
}
