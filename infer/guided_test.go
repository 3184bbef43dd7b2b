package infer_test

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A testGuide gives the proposal for a run's choice i, from a normal noise of its own, or nil to leave it to the prior.
type testGuide func(i int, noise float64) dist.Distribution

type testGuidedRun struct {
	guide testGuide
	noise float64
	made  int
}

func (g testGuide) Begin(_ context.Context, rng *rand.Rand, _ *interp.Model, _ []interp.Latent) (infer.GuidedRun, error) {
	return &testGuidedRun{guide: g, noise: rng.NormFloat64()}, nil
}

func (r *testGuidedRun) Fork() infer.GuidedRun { fork := *r; return &fork }

func (r *testGuidedRun) Choose(rng *rand.Rand, c *interp.Choice, v trace.Value) (trace.Value, float64, error) {
	q := r.guide(r.made, r.noise)
	if r.made++; q == nil {
		q = c.Distribution()
	}
	if v == nil {
		v = q.Rand(rng)
	}
	logDensity, err := c.LogDensity(v)
	return v, logDensity - q.LogProb(v), err
}

func proposing(name string, args ...trace.Value) testGuide {
	d, err := dist.Lookup(name).New(args)
	if err != nil {
		panic(err)
	}
	return func(int, float64) dist.Distribution { return d }
}

// failingGuide is one that cannot begin.
type failingGuide struct{ error }

func (g failingGuide) Begin(context.Context, *rand.Rand, *interp.Model, []interp.Latent) (infer.GuidedRun, error) {
	return nil, g.error
}

func TestGuidedMethodsAreExactWhateverTheGuide(t *testing.T) {
	const pair = `model = () ~> { x = normal(0, 1); observe(normal(x, 0.5), 2); x };`
	pairEvidence := -1.6 - math.Log(2*math.Pi*1.25)/2

	// The Kalman filter gives the last state of a random walk.
	var data []string
	mean, variance, walkEvidence := 0.0, 0.0, 0.0
	for i := range 12 {
		y := 2 * math.Sin(float64(i))
		data, variance = append(data, fmt.Sprint(y)), variance+1
		walkEvidence -= (y-mean)*(y-mean)/(variance+1)/2 + math.Log(2*math.Pi*(variance+1))/2
		mean, variance = mean+variance/(variance+1)*(y-mean), variance/(variance+1)
	}
	walk := `model = () ~> reduce((x, y) ~> { next = normal(x, 1); observe(normal(next, 1), y); next }, 0, [` + strings.Join(data, ", ") + `]);`

	normal := dist.Lookup("normal")
	for _, c := range []struct {
		name, source, methods string
		guide                 testGuide
		mean, sd, logEvidence float64
		resampled             bool
	}{
		{"the posterior", pair, "importance smc cascade mh", proposing("normal", 1.6, math.Sqrt(0.2)), 1.6, math.Sqrt(0.2), pairEvidence, false},
		{"light tails", pair, "importance mh", proposing("normal", 1.3, 0.1), 1.6, math.Sqrt(0.2), pairEvidence, false},
		{"part of the support", pair, "importance mh", proposing("uniform", 1.6, 3.0), 1.6, math.Sqrt(0.2), pairEvidence, false},
		{"a choice of its own", pair, "importance mh", func(_ int, noise float64) dist.Distribution {
			d, _ := normal.New([]trace.Value{1.2 + 0.3*noise, 0.5})
			return d
		}, 1.6, math.Sqrt(0.2), pairEvidence, false},
		{"beyond the support", `model = () ~> { p = beta(1, 1); for_each(range(3), (i) ~> observe(flip(p), true)); p };`, "importance mh",
			proposing("normal", 0.9, 0.3), 0.8, math.Sqrt(4.0 / 150), math.Log(0.25), false},
		{"a varying number of choices", `count = () ~> if (flip(0.5)) 0 else 1 + count(); model = () ~> { n = count(); factor(n * log(0.5)); n };`, "importance smc mh",
			proposing("flip", 0.9), 1.0 / 3, 2.0 / 3, math.Log(2.0 / 3), false},
		{"a series with a poor guide", walk, "smc cascade", proposing("uniform", -2.0, 2.5), mean, math.Sqrt(variance), walkEvidence, true},
	} {
		for _, method := range strings.Fields(c.methods) {
			t.Run(c.name+"/"+method, func(t *testing.T) {
				if testing.Short() && method != "importance" {
					t.Skip("slow under the race detector")
				}
				model, err := modelOf(t, c.source).Ask("return")
				require.NoError(t, err)
				samples := map[string]int{"mh": 5000, "importance": 40_000}[method]
				p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Guide: c.guide, Samples: samples, Seed: 1})
				require.NoError(t, err)
				v := p.Variables[0]
				assert.Equal(t, true, p.Details["guided"], p.Notes)
				assert.Equal(t, c.resampled, p.Details["independent_runs"] != nil)
				assert.Less(t, v.MCSE, 0.08*c.sd)
				assert.InDelta(t, c.mean, v.Mean, 4*v.MCSE)
				assert.InDelta(t, c.sd, v.SD, 6*v.MCSE)
				if method != "mh" {
					assert.InDelta(t, c.logEvidence, p.LogEvidence, 4*p.Details["log_evidence_mcse"].(float64))
				}
			})
		}
	}
}

func TestAnAnswerSaysWhetherItUsedTheGuide(t *testing.T) {
	const sharp = `model = () ~> { x = normal(0, 10); observe(normal(x, 0.01), 2); x };`
	good, unfit := proposing("normal", 2.0, 0.012), failingGuide{fmt.Errorf("it is for cats: %w", infer.ErrUnsupported)}
	for _, c := range []struct {
		source, method string
		guide          infer.Guide
		mean           float64
		note           string
	}{
		{sharp, "auto", good, 2, "the guide made the proposals"},
		{sharp, "auto", proposing("normal", 7.0, 0.01), 2, "the guide was not used: another method"},
		{`model = () ~> { k = binomial(2, 0.5); condition(k > 1); k };`, "auto", proposing("binomial", int64(2), 0.9), 2, "the guide was not used: another method"},
		{sharp, "nuts", good, 2, "the guide was not used: only importance"},
		{sharp, "smc", proposing("normal", 7.0, 0.01), 2, "the guide was not used: it suits this evidence poorly"},
		{sharp, "auto", unfit, 2, "the guide was not used: it is for cats"},
		{sharp, "smc", unfit, 2, "the guide was not used: it is for cats"},
	} {
		p, err := infer.Run(t.Context(), modelOf(t, c.source), infer.Options{Method: c.method, Guide: c.guide, Samples: 1000, Seed: 1})
		require.NoError(t, err)
		assert.Contains(t, strings.Join(p.Notes, "\n"), c.note)
		assert.InDelta(t, c.mean, p.Variables[0].Mean, 0.005, c.note)
	}
	_, err := infer.Run(t.Context(), modelOf(t, sharp), infer.Options{Guide: failingGuide{assert.AnError}})
	assert.ErrorIs(t, err, assert.AnError)

	p, err := infer.Run(t.Context(), modelOf(t, sharp), infer.Options{Method: "importance", Guide: proposing("normal", 7.0, 0.01), Seed: 1})
	require.NoError(t, err)
	assert.NotEmpty(t, p.Warnings, "a useless guide leaves too few effective draws")
}

// A guide that keeps to one mode has even weights, and 5% of the prior never meets the others.
func TestAGuideThatMissesModesIsFoundOut(t *testing.T) {
	for _, size := range []int{3, 24} { // a proposal can be fitted to the first
		source := fmt.Sprintf(`model = () ~> { z = replicate(%d, () ~> { x = normal(0, 3); observe(normal(x * x, 0.3), 9); x }); z[0] };`, size)
		for _, method := range []string{"auto", "importance", "smc", "mh"} {
			if size > 3 && (method != "importance" || testing.Short()) {
				continue
			}
			model, err := modelOf(t, source).Ask("return")
			require.NoError(t, err)
			p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Guide: proposing("normal", 3.0, 0.05), Seed: 1})
			require.NoError(t, err)
			if v := p.Variables[0]; method == "auto" {
				assert.Empty(t, p.Warnings)
				assert.InDelta(t, 0, v.Mean, 4*v.MCSE)
			} else {
				assert.NotEmpty(t, p.Warnings, "%s on %d numbers gives %v", method, size, v.Mean)
			}
		}
	}
}

func TestAGuideServesCounterfactuals(t *testing.T) {
	model, err := modelOf(t, `model = () ~> { u = normal(0, 1); x = normal(0, 1); y = normal(x + u, 0.1) };`).Observe("y", 3.0)
	require.NoError(t, err)
	model, err = model.Observe("x", 1.0)
	require.NoError(t, err)
	p, err := infer.Run(t.Context(), model, infer.Options{Method: "importance", Guide: proposing("normal", 2.0, 0.15), Samples: 500, Had: []infer.Setting{{Name: "x", Value: 5.0}}})
	require.NoError(t, err)
	assert.InDelta(t, 7, p.Variables[2].Mean, 1e-6)
}
