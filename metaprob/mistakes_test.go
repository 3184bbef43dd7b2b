package metaprob_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The models here write one process in several ways: a level rises by 0 or 1, and is read with noise.
var levels = []float64{0.9, 0.2, 1.4, 2.5}

func rise(r *metaprob.Run, level, y float64) float64 {
	level += float64(r.Int("up", "bernoulli", 0.4))
	r.Observe("y", y, "normal", level, 0.7)
	return level
}

// meanLevel is the posterior mean of the last level.
func meanLevel() float64 {
	var total, sum float64
	for ups := range 1 << len(levels) {
		level, p := 0.0, 1.0
		for i, y := range levels {
			up := float64(ups >> i & 1)
			level += up
			p *= (0.6 - 0.2*up) * normalDensity(y, level, 0.7)
		}
		total, sum = total+p, sum+p*level
	}
	return sum / total
}

func inferLevel(t *testing.T, method string, f func(r *metaprob.Run) float64) (*infer.Posterior, error) {
	t.Helper()
	model := metaprob.Func("level()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) { return f(r), nil })
	return model.Infer(t.Context(), metaprob.Query{Ask: []string{"return"}, Options: infer.Options{Method: method, Samples: 1000, Seed: 1}})
}

func checkLevel(t *testing.T, method string, f func(r *metaprob.Run) float64) {
	t.Helper()
	p, err := inferLevel(t, method, f)
	require.NoError(t, err, method)
	assert.InDelta(t, meanLevel(), p.Variables[0].Mean, 5*p.Variables[0].MCSE+1e-9, method)
	assert.Less(t, p.Variables[0].MCSE, 0.1, method)
}

func TestParticlesKeepWhatALoopMadeInTheModelWrites(t *testing.T) {
	checkLevel(t, "smc", func(r *metaprob.Run) (level float64) {
		metaprob.NewMap(func(r *metaprob.Run, _ int, y float64) int {
			level = rise(r, level, y)
			return 0
		}).Call(r, "step", 0, metaprob.ListOf(levels))
		return level
	})
	checkLevel(t, "smc", func(r *metaprob.Run) float64 {
		calls := 0
		last := metaprob.NewUnfold(func(r *metaprob.Run, _ int, level, y float64) float64 {
			calls++
			return rise(r, level, y)
		}).Call(r, "step", 0, 0, metaprob.ListOf(levels))
		return last.At(calls - 1)
	})
}

func TestAnUnfoldAppendsOnlyToAClippedSlice(t *testing.T) {
	history := func(own func([]float64) []float64) func(r *metaprob.Run) float64 {
		steps := metaprob.NewUnfold(func(r *metaprob.Run, _ int, past []float64, y float64) []float64 {
			return append(own(past), rise(r, past[len(past)-1], y))
		})
		return func(r *metaprob.Run) float64 {
			return steps.Call(r, "step", 0, []float64{0}, metaprob.ListOf(levels)).At(3)[4]
		}
	}
	_, err := inferLevel(t, "mh", history(func(past []float64) []float64 { return past }))
	assert.ErrorContains(t, err, "append only to a clipped slice")
	checkLevel(t, "mh", history(slices.Clip))
}

// A chain that meets such a change runs the model whole, which gives the right value.
func TestALoopDoesNotReuseValuesChangedAfterItsCall(t *testing.T) {
	data, buffer := metaprob.ListOf(levels), new(0.0)
	copied := func(_ *metaprob.Run, x *float64, _ float64) *float64 { return new(*x) }
	ofResult, ofArgument, zero := metaprob.NewMap(copied), metaprob.NewMap(copied), new(0.0)
	for name, echo := range map[string]func(r *metaprob.Run, level float64) float64{
		"a result": func(r *metaprob.Run, level float64) float64 {
			first := ofResult.Call(r, "item", zero, data).At(0)
			*first += level
			return *first
		},
		"an argument": func(r *metaprob.Run, level float64) float64 {
			*buffer = level
			return *ofArgument.Call(r, "item", buffer, data).At(0)
		},
	} {
		s := startOn(t, metaprob.Func("reused()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
			return echo(r, r.Real("level", "normal", 0, 1)), nil
		}))
		for step := 1.0; step < 1000; step++ {
			setAt(t, s, trace.Path("level"), 1/step)
			require.Equal(t, 1/step, s.Values()[0], name)
		}
	}
}

func TestAModelMayChooseInAnyOrder(t *testing.T) {
	var entries atomic.Int64
	// Like a range over a map, it starts at a different item each time.
	model := func(r *metaprob.Run) (level float64) {
		ups, first := make([]float64, len(levels)), int(entries.Add(1))
		for k := range ups {
			i := (first + k) % len(ups)
			ups[i] = float64(r.Int(i, "bernoulli", 0.4))
		}
		for i, y := range levels {
			level += ups[i]
			r.Observe(trace.Path("y", i), y, "normal", level, 0.7)
		}
		return level
	}
	for _, method := range []string{"enumerate", "smc"} {
		_, err := inferLevel(t, method, model)
		assert.ErrorIs(t, err, infer.ErrUnsupported, method)
		assert.ErrorContains(t, err, "sort the keys", method)
	}
	checkLevel(t, "auto", model)
	checkLevel(t, "mh", model)
}

func TestAModelWithRandomnessOfItsOwnGetsAWarning(t *testing.T) {
	own := rand.New(rand.NewPCG(1, 1))
	p, err := inferLevel(t, "enumerate", func(r *metaprob.Run) float64 { return rise(r, math.Abs(own.NormFloat64()), 1) })
	require.NoError(t, err)
	require.Len(t, p.Warnings, 1)
	assert.Contains(t, p.Warnings[0], "all its randomness from its Run")
}
