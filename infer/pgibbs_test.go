package infer_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// awkwardSeries are finite programs in which a choice reaches past the next observation, or decides which
// choices and observations there are. Each gives the numbers to compare.
func awkwardSeries() map[string]string {
	return map[string]string{
		"a first choice that only the end reads": `a = bernoulli(0.5); observe(normal(a, 1), 0);
			b = bernoulli(0.5); observe(normal(b, 1), 1); c = bernoulli(0.5); observe(normal(c, 1), 0);
			d = bernoulli(0.1 + 0.8 * a); observe(normal(d + a * b, 0.5), 2); [a, b, a * d]`,
		"a running total": `xs = reduce((xs, y) ~> { x = bernoulli(0.4); observe(normal(sum(xs) + x, 0.7), y); append(xs, x) }, [0], [1, 0, 2, 1]);
			[xs[1], xs[2], sum(xs)]`,
		"later choices that come and go": `a = bernoulli(0.5); observe(normal(a, 1), 1); b = bernoulli(0.5); observe(normal(b, 1), 0);
			c = if (a == 1) bernoulli(0.9) else 0; d = if (b == 1) uniform_discrete(0, 2 + a) else bernoulli(0.2);
			observe(normal(c + d, 0.6), 2); [a, b, c + d]`,
		"observations that come and go": `a = bernoulli(0.5); observe(normal(a, 1), 1); b = bernoulli(0.3 + 0.4 * a);
			if (b == 1) observe(flip(0.3), true); observe(normal(b, 1), 1); c = bernoulli(0.5);
			if (a + c == 1) { observe(flip(0.2), true); observe(flip(0.5 + 0.4 * bernoulli(0.5)), true) }; [a, b, c]`,
		"a table filled early or late": `level = mem((k) ~> bernoulli(0.3));
			ks = map((y) ~> { k = bernoulli(0.5); observe(normal(level(k) + k, 0.6), y); k }, [1, 2, 0, 1]); [ks[0], ks[1], level(0)]`,
		"a restaurant": `seat = make_chinese_restaurant_sampler(1); level = mem((k) ~> bernoulli(0.5));
			ks = map((y) ~> { k = seat(); observe(normal(level(k), 0.6), y); k }, [1, 0, 1, 0]); [ks[1], ks[2], max(ks)]`,
		"runs of different lengths": `go = (n, x) ~> { z = bernoulli(0.3 + 0.4 * x); observe(normal(z, 0.8), n % 2);
			if (n < 3 && flip(0.4 + 0.4 * z)) go(n + 1, z) else [n, z] }; first = bernoulli(0.5); observe(normal(first, 1), 1);
			end = go(0, first); [first, end[0], end[1]]`,
		"a trace that is written to": `seen = {{ 0 }};
			xs = map((y) ~> { x = bernoulli(0.5); seen := *seen + x; observe(normal(*seen, 0.8), y); x }, [0, 1, 3]); [xs[0], xs[1], *seen]`,
		"a hard constraint at the end": `xs = map((y) ~> { x = uniform_discrete(0, 3); observe(normal(x, 1), y); x }, [0, 2, 1]);
			condition(sum(xs) >= 4); xs`,
		"a choice of closures": `a = bernoulli(0.5); observe(normal(a, 1), 0); b = bernoulli(0.5); observe(normal(b, 1), 1);
			f = uniform_sample([() -> a, () -> a + b]); observe(normal(f(), 0.5), 2); [a, b, f()]`,
	}
}

// agreeWithEnumeration puts every awkward series to a method on both engines.
func agreeWithEnumeration(t *testing.T, options infer.Options, check func(t *testing.T, want, got *infer.Posterior)) {
	series := awkwardSeries()
	for i, name := range slices.Sorted(maps.Keys(series)) {
		if name != "a running total" && (testing.Short() || i%3 != 0 && !proptest.Thorough()) {
			continue
		}
		body := series[name]
		model := askedFor(t, modelOf(t, "model = () ~> { "+body+" };"), "return")
		want, err := infer.Run(t.Context(), model, infer.Options{Method: "enumerate"})
		require.NoError(t, err, name)
		for _, options.Evaluator = range []bool{false, true} {
			got, err := infer.Run(t.Context(), model, options)
			require.NoError(t, err, name)
			t.Run(name+"/"+got.Engine, func(t *testing.T) {
				for i := range 3 {
					item := fmt.Sprintf("return[%d]", i)
					exact, err := want.Variable(item)
					require.NoError(t, err)
					v, err := got.Variable(item)
					require.NoError(t, err)
					assert.Less(t, v.MCSE, 0.12*exact.SD, item)
					assert.InDelta(t, exact.Mean, v.Mean, 4.5*v.MCSE, item)
				}
				if check != nil {
					check(t, want, got)
				}
			})
			if got.Engine != "graph" {
				break
			}
		}
	}
}

// With so few particles nearly all the mixing is by ancestor sampling, so any fault in it shows.
func TestAncestorSamplingIsExactOnAnyProgram(t *testing.T) {
	agreeWithEnumeration(t, infer.Options{Method: "pgibbs", Particles: 3, Samples: 700, Warmup: 10, Seed: 1}, nil)
}

// The state of the first series is a number. The second carries its whole path, so that
// on the evaluator a change of ancestor reaches every later step.
const (
	walkSource = `model = (n, count) ~> {
	step = (x, i) ~> { next = normal(0.9 * x, 1); observe(normal(next + count(), 1), sin(i)); next };
	first = step(0, 0); reduce(step, first, range(1, n)); first
};`
	pathSource = `model = (n, count) ~> {
	step = (xs, i) ~> { next = normal(0.9 * last(xs), 1); observe(normal(next + count(), 1), sin(i)); append(xs, next) };
	reduce(step, [0], range(n))[1]
};`
)

func seriesOf(t testing.TB, source string, n int) *interp.Model {
	return askedFor(t, modelOf(t, source, n, programOf(t, "zero = () -> 0;", "zero")), "return")
}

func TestAncestorSamplingMovesTheStartOfALongRun(t *testing.T) {
	proptest.OnlyThorough(t, "it takes many runs")
	// The smoother of the Kalman filter, which passes back what the later data say of each state.
	const n = 40
	precision, shift := 0.0, 0.0
	for i := n - 1; i > 0; i-- {
		precision, shift = precision+1, shift+math.Sin(float64(i))
		precision, shift = 0.81*precision/(1+precision), 0.9*shift/(1+precision)
	}
	for _, evaluator := range []bool{false, true} {
		model, options := seriesOf(t, walkSource, n), infer.Options{Method: "pgibbs", Particles: 5, Samples: 300, Chains: 2, Evaluator: evaluator}
		p, err := infer.Run(t.Context(), model, options)
		require.NoError(t, err)
		first := p.Variables[0]
		assert.Greater(t, first.ESS, 100.0)
		assert.InDelta(t, shift/(precision+2), first.Mean, 4*first.MCSE)
		assert.InDelta(t, 1/math.Sqrt(precision+2), first.SD, 4*first.MCSE)

		p, err = infer.RunWithoutAncestorSampling(t.Context(), model, options)
		require.NoError(t, err)
		assert.Less(t, p.Variables[0].ESS, 20.0)
	}
}

func TestAncestorSamplingIsLinearInTheData(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes many runs")
	}
	for name, source := range map[string]string{"walk": walkSource, "path": pathSource} {
		work := func(n int) int64 {
			var calls atomic.Int64
			count := interp.Func("count()", func(*interp.Call, []trace.Value) (trace.Value, error) { calls.Add(1); return 0, nil })
			_, err := infer.Run(t.Context(), askedFor(t, modelOf(t, source, n, count), "return"),
				infer.Options{Method: "pgibbs", Particles: 5, Samples: 5, Warmup: 1, Chains: 1, Evaluator: true})
			require.NoError(t, err)
			return calls.Load()
		}
		assert.Less(t, work(800), 6*work(200), name)
	}
}

// BenchmarkAncestorSampling reports the effective draws of the first state of a series, for each 1,000 passes.
func BenchmarkAncestorSampling(b *testing.B) {
	const chains, passes = 2, 500
	for _, c := range []struct {
		name, source     string
		evaluator        bool
		steps, particles int
	}{
		{"graph", walkSource, false, 100, 5},
		{"graph", walkSource, false, 100, 16},
		{"graph", walkSource, false, 1000, 5},
		{"graph", walkSource, false, 1000, 16},
		{"evaluator", walkSource, true, 100, 5},
		{"evaluator", walkSource, true, 400, 5},
		{"evaluator, whole path", pathSource, true, 100, 5},
		{"evaluator, whole path", pathSource, true, 400, 5},
	} {
		for i, run := range []func(context.Context, *interp.Model, infer.Options) (*infer.Posterior, error){infer.RunWithoutAncestorSampling, infer.Run} {
			b.Run(fmt.Sprintf("%s/%d steps/%d particles/%s", c.name, c.steps, c.particles, []string{"without", "with"}[i]), func(b *testing.B) {
				model := seriesOf(b, c.source, c.steps)
				for b.Loop() {
					p, err := run(b.Context(), model, infer.Options{Method: "pgibbs", Particles: c.particles, Samples: passes, Chains: chains, Evaluator: c.evaluator})
					require.NoError(b, err)
					b.ReportMetric(p.Variables[0].ESS*1000/(chains*passes), "effective-draws")
				}
			})
		}
	}
}
