package infer_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/infer"
)

func leftOut(t *testing.T, body string, options infer.Options) (*infer.Posterior, error) {
	options.LeaveOneOut, options.Seed = true, 1
	return infer.Run(t.Context(), modelOf(t, "ys = [1.2, -0.4, 2.5, 0.3, 1.9, 0.8, 3.6, 1.1];\nmodel = () ~> {"+body+"};"), options)
}

// exactLOO is for ys, each normal(m, sd) with m normal(0, 2).
func exactLOO(sd float64) (elpds []float64) {
	ys := []float64{1.2, -0.4, 2.5, 0.3, 1.9, 0.8, 3.6, 1.1}
	for _, y := range ys {
		variance := 1 / (0.25 + 7/(sd*sd))
		elpds = append(elpds, math.Log(normalDensity(y, variance*(floats.Sum(ys)-y)/(sd*sd), variance+sd*sd)))
	}
	return elpds
}

func TestLeaveOneOutIsExactHoweverTheModelIsWritten(t *testing.T) {
	const plain = "m = normal(0, 2); map((y) ~> observe(normal(m, 1.5), y), ys); m"
	const array = "m = normal(0, 2); observe(normal(array(map((_) -> m, ys)), 1.5), ys); m"
	for name, c := range map[string]struct {
		body    string
		options infer.Options
	}{
		"auto":                       {plain, infer.Options{}},
		"nuts":                       {plain, infer.Options{Method: "nuts", Samples: 450}},
		"mh, thinned":                {plain, infer.Options{Method: "mh", Samples: 9001}},
		"the evaluator":              {plain, infer.Options{Method: "gibbs", Samples: 450, Evaluator: true}},
		"an array":                   {array, infer.Options{Method: "nuts", Samples: 450}},
		"an array, on the evaluator": {array, infer.Options{Method: "gibbs", Samples: 450, Evaluator: true}},
		"solved for":                 {"m = normal(0, 2); map((y) ~> observe(m + 3 * normal(0, 0.5), y), ys); m", infer.Options{Method: "gibbs", Samples: 450}},
		"in two branches":            {"m = normal(0, 2); map((y) ~> if (flip()) observe(normal(m, 1.5), y) else observe(normal(m, 1.5), y), ys); m", infer.Options{Method: "nuts", Samples: 450}},
		"a density of its own": {`own = (m) ~> normal(m, 1.5); own[/log_output_probability_density/] := (y, m) -> log_density(normal, [m, 1.5], y);
			m = normal(0, 2); map((y) ~> observe(own(m), y), ys); m`, infer.Options{Method: "gibbs", Samples: 450}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := leftOut(t, c.body, c.options)
			require.NoError(t, err)
			want := exactLOO(1.5)
			require.Len(t, p.LOO.Points, len(want))
			for i, point := range p.LOO.Points {
				assert.InDelta(t, want[i], point.ELPD, 4.5*p.LOO.MCSE)
			}
			assert.Less(t, p.LOO.MCSE, 0.06)
			assert.InDelta(t, floats.Sum(want), p.LOO.ELPD, 6*p.LOO.MCSE) // the points' errors are correlated
			assert.InDelta(t, math.Sqrt(8)*stat.StdDev(want, nil), p.LOO.ELPDError, 4.5*p.LOO.MCSE)
			assert.NotContains(t, fmt.Sprint(p.Warnings), "elpd_loo")
		})
	}
}

func TestCompareLOO(t *testing.T) {
	figures := func(sd float64, data string) *infer.LOO {
		p, err := leftOut(t, fmt.Sprintf("m = normal(0, 2); map((y) ~> observe(normal(m, %v), y), %s); m", sd, data), infer.Options{Method: "gibbs", Samples: 450})
		require.NoError(t, err)
		return p.LOO
	}
	wide, narrow := figures(5, "ys"), figures(1.5, "ys")
	ranking, warnings, err := infer.CompareLOO(wide, narrow)
	require.NoError(t, err)
	assert.Empty(t, warnings)
	gaps := floats.SubTo(make([]float64, 8), exactLOO(5), exactLOO(1.5))
	assert.Equal(t, infer.LOODifference{Model: 1}, ranking[0])
	assert.InDelta(t, floats.Sum(gaps), ranking[1].ELPD, 6*narrow.MCSE)
	assert.InDelta(t, math.Sqrt(8)*stat.StdDev(gaps, nil), ranking[1].ELPDError, 6*narrow.MCSE)

	_, warnings, _ = infer.CompareLOO(narrow, figures(1.5, "reverse(ys)"))
	assert.Contains(t, fmt.Sprint(warnings), "the same values in the same order")
	_, _, err = infer.CompareLOO(narrow, figures(1.5, "rest(ys)"))
	assert.ErrorContains(t, err, "the same observations")
}

func TestLeaveOneOutSaysWhenItCannotBeTrusted(t *testing.T) {
	for body, says := range map[string]string{
		"map((y) ~> observe(normal(normal(0, 30), 1), y), ys)":                      "Pareto k is above 0.69 for",
		"m = normal(0, 1); observe(normal(m, 9), 0); factor(-m * m)":                "a factor is not an observation",
		"m = normal(0, 1); condition(m > 0)":                                        "no observation to leave out",
		"m = normal(0, 1); observe(flip(), true); if (m > 0) observe(flip(), true)": "so none can be left out",
	} {
		p, err := leftOut(t, body, infer.Options{Method: "gibbs", Samples: 450})
		if err == nil {
			err = fmt.Errorf("%v", p.Warnings)
		}
		assert.ErrorContains(t, err, says)
	}
	_, err := leftOut(t, "observe(flip(beta(1, 1)), true)", infer.Options{Method: "importance"})
	assert.ErrorContains(t, err, "methods that can: mh, gibbs, nuts;")
}

func TestLeaveOneOutSaysWhyItsChainsDecline(t *testing.T) {
	m := askedOf(t, `m = normal(0, 2); observe(m + 2 * normal(zeros(2), 1), [1, 2])`, "m")
	_, err := infer.Run(t.Context(), m, infer.Options{Seed: 1, LeaveOneOut: true})
	assert.ErrorContains(t, err, "cannot solve this computed real")
}
