package infer_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func meansOf(p *infer.Posterior) map[string]float64 {
	means := map[string]float64{}
	for _, v := range p.Variables {
		means[v.Name] = v.Mean
	}
	return means
}

func TestEveryMethodIsRightOnArraysOrDeclines(t *testing.T) {
	odds := math.Exp(1.5) // of z = 1, given a unit normal at 2
	for name, c := range map[string]struct {
		source  string
		y       any
		want    map[string]float64
		decline []string
	}{
		// Each w is half its y, and twice is computed from the data as an array.
		"normal": {"w = normal(zeros([1, 2]), 1); y = normal(w, 1); twice = y + y", [][]float64{{1, -0.5}},
			map[string]float64{"w[0][0]": 0.5, "w[0][1]": -0.25, "twice[0][0]": 2}, []string{"exact", "enumerate"}},
		"a gap": {"w = normal(0, 1); y = normal(w * ones(2), 1); twice = y + y", interp.Items{Len: 2, Values: map[int]trace.Value{1: 1.0}},
			map[string]float64{"w": 0.5, "twice[0]": 1, "twice[1]": 2}, []string{"exact", "enumerate", "map"}},
		"correlated": {"w = multivariate_normal_cholesky([0, 0], [[1, 0], [0.5, 1]]); y = normal(w[0:1], 1); twice = w + w", []float64{1},
			map[string]float64{"w[0]": 0.5, "twice[1]": 0.5}, []string{"exact", "enumerate", "ep"}},
		"discrete": {"w = bernoulli(ones(2) / 2); y = normal(w, 1); twice = w + w", []float64{2, 0.5},
			map[string]float64{"w[0]": odds / (1 + odds), "twice[1]": 1}, []string{"enumerate", "map"}},
	} {
		model, err := modelOf(t, "model = () ~> {"+c.source+"};").Observe("y", c.y)
		require.NoError(t, err)
		model, err = model.Ask("w", "twice")
		require.NoError(t, err)
		for _, method := range infer.Methods() {
			for _, evaluator := range []bool{false, true} {
				if evaluator && method != "mh" && method != "gibbs" && method != "importance" && method != "smc" {
					continue
				}
				options := infer.Options{Seed: 1, Method: method, Evaluator: evaluator, Samples: 2000, Chains: 2}
				if method == "pgibbs" || method == "nuts" {
					options.Samples, options.Warmup = 300, 100
				}
				label := fmt.Sprint(name, " ", method, " ", evaluator)
				p, err := infer.Run(t.Context(), model, options)
				if err != nil {
					assert.ErrorIs(t, err, infer.ErrUnsupported, label)
					assert.Contains(t, c.decline, method, "%s: %v", label, err)
					continue
				} else if method == "map" && name == "discrete" { // whose mode is not its mean
					continue
				}
				bias := map[string]float64{"vi": 0.08}[method]
				for _, v := range p.Variables {
					if want, known := c.want[v.Name]; known {
						assert.InDelta(t, want, v.Mean, 0.02+4*v.MCSE+bias*v.SD, "%s: %s", label, v.Name)
					}
				}
				for name := range c.want {
					assert.Contains(t, meansOf(p), name, label)
				}
			}
		}
	}
}

// The last product is too large to spell out. The first picks one row of w, which the data then pull halfway.
const largeArrays = `model = () ~> {
	w = normal(zeros([2, 2]), 1);
	x = concatenate([ones([400, 1]), zeros([400, 1])], 1);
	wide = matmul(x, w);
	unused = matmul(w[0][0] * ones([80, 80]), ones([80, 80]));
	observe(normal(wide, 20), ones([400, 2]));
	count = poisson(ones(2))
};`

func TestGradientMethodsKeepLargeArraysWhole(t *testing.T) {
	model, err := modelOf(t, largeArrays).Ask("w")
	require.NoError(t, err)
	start := trace.New()
	start.Set(trace.Path("w"), [][]float64{{1, 2}, {3, 4}})
	for _, options := range []infer.Options{{Method: "nuts", Samples: 150, Warmup: 100, Chains: 2, Start: start}, {Method: "vi", Samples: 300, Chains: 1}} {
		p, err := infer.Run(t.Context(), model, options)
		require.NoError(t, err, options.Method)
		assert.Equal(t, "graph", p.Engine)
		assert.InDelta(t, 0.5, meansOf(p)["w[0][1]"], 0.2, options.Method)
	}
	_, err = infer.Run(t.Context(), model, infer.Options{Method: "ep"})
	assert.ErrorContains(t, err, "the arrays are too large")
}

func TestDataOfAnotherShapeAreNamed(t *testing.T) {
	model, err := modelOf(t, "model = () ~> { y = normal(zeros([2, 1]), half_normal(1)) };").Observe("y", []float64{1, 2})
	require.NoError(t, err)
	_, err = infer.Run(t.Context(), model, infer.Options{})
	assert.ErrorContains(t, err, "test.mp:1:")
	assert.ErrorContains(t, err, "normal draws arrays of the shape [2, 1], and the value given has the shape [2]")
}

func TestAnInterventionOnAnArrayGivesAnArray(t *testing.T) {
	model, err := modelOf(t, "model = () ~> { w = normal(zeros(2), 1); v = [flip(), 1]; y = w + w; z = v + v };").Do("w", []float64{1, 2})
	require.NoError(t, err)
	model, err = model.Do("v", []float64{1, 2})
	require.NoError(t, err)
	model, err = model.Ask("y", "z")
	require.NoError(t, err)
	p, err := infer.Run(t.Context(), model, infer.Options{})
	require.NoError(t, err)
	assert.Equal(t, map[string]float64{"y[0]": 2, "y[1]": 4, "z[0]": 1, "z[1]": 2, "z[2]": 1, "z[3]": 2}, meansOf(p))
	p, err = infer.Run(t.Context(), model, infer.Options{Had: settings(t, map[string]any{"w": []float64{3, 4}})})
	require.NoError(t, err)
	assert.Equal(t, 8.0, meansOf(p)["y[1]"])
}

func TestNUTSSaysWhyArraysCannotStayWhole(t *testing.T) {
	model := modelOf(t, "model = () ~> { z = flip(); w = normal(zeros([90, 90]), 1); observe(normal(sum(matmul(w, w)), if (z) 1 else 2), 0) };")
	_, err := infer.Run(t.Context(), model, infer.Options{Method: "nuts"})
	assert.ErrorIs(t, err, infer.ErrUnsupported)
	assert.ErrorContains(t, err, "too large for a node for each element")
	assert.ErrorContains(t, err, "test.mp:1:21: arrays cannot stay whole where the evidence depends on a discrete choice")
}
