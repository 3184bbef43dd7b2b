package gibbs_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/gibbs"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Each body needs one kind of move to be right, or to mix at all. The mean and
// standard deviation are those of its value, worked out in closed form.
func TestEachKindOfMove(t *testing.T) {
	for _, c := range []struct {
		name, body string
		mean, sd   float64
	}{
		{"a scale far from 1", "x = normal(0, 1e6); observe(normal(x, 1e-3), 5000); x", 5000, 1e-3},
		{"one bound", "r = gamma(0.1, 1); observe(poisson(r), 0); r", 0.05, math.Sqrt(0.1) / 2},
		{"two bounds", "p = beta(0.5, 0.5); observe(binomial(50, p), 50); p", 50.5 / 51, math.Sqrt(50.5*0.5/52) / 51},
		// The joint density is constant on 1/2 < y < x < 1.
		{"a random bound", "x = beta(2, 1); y = uniform(0, x); condition(y > 0.5); y", 2. / 3, math.Sqrt(1. / 72)},
		// What is left after thinning is poisson(150).
		{"a large count", "n = poisson(300); observe(binomial(n, 0.5), 200); n", 350, math.Sqrt(150)},
		{"a long list", "i = categorical(range(3000)); observe(normal(i, 10), 2000); i", 2000.05, 10},
		{"a simplex", "w = dirichlet([0.5, 1, 2]); observe(multinomial(100, w), [70, 30, 0]); w[0]",
			70.5 / 103.5, math.Sqrt(70.5*33/104.5) / 103.5},
		// Each unit's chance of the first place is tilted from 1/4 to 3/4.
		{"a vector of counts", "n = multinomial(40, [1, 1, 2]); factor(n[0] * log(9)); n[0]", 30, math.Sqrt(7.5)},
		{"a vector", "v = multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]); observe(normal(v[0], 0.5), 5); v[1]", 2, math.Sqrt(0.8)},
		// The factor makes it wishart(5, [[1/3, 0], [0, 1]]).
		{"a matrix", "m = wishart(5, [[1, 0], [0, 1]]); factor(-m[0][0]); m[0][0] + m[0][1]", 5. / 3, math.Sqrt(10./9 + 5./3)},
		{"a ridge", "a = normal(0, 1); b = normal(0, 1); observe(normal(a + b, 0.01), 6); a", 6 / 2.0001, math.Sqrt(0.5)},
		{"a chain of equalities", "a = flip(0.2); b = flip(0.5); c = flip(0.5); condition(a == b); condition(b == c); a", 0.2, 0.4},
		{"a copy", "a = flip(0.2); b = flip(if (a) 1 else 0); observe(flip(if (b) 0.8 else 0.2), true); a", 0.5, 0.5},
		{"a sum of counts", "a = poisson(10); b = poisson(30); condition(a + b == 48); a", 12, 3},
		{"a sum of many", "xs = replicate(30, () ~> flip(0.5)); condition(sum(map((x) -> if (x) 1 else 0, xs)) == 9); xs[0]", 0.3, math.Sqrt(0.21)},
		// The dice fall short of 120 by 10 in all. Counting the ways gives the first one's share.
		{"a rare sum", "xs = replicate(20, () ~> uniform_discrete(1, 7)); condition(sum(xs) == 110); xs[0]", 5.5, 0.8170},
		// Only the state at step 20 is in doubt, and its neighbours make it 0 by 49 to 9.
		{"a computed state", `states = reduce((zs, t) ~> {
		   z = if (flip(0.7)) last(zs) else 1 - last(zs);
		   observe(normal(z, 0.2), if (t == 20) 0.5 else 0);
		   append(zs, z)
		 }, [0], range(1, 41)); states[20]`, 9. / 58, 21. / 58},
		{"a narrow child", "z = flip(0.2); x = normal(if (z) 50 else -50, 0.1); observe(flip(if (x > 0) 0.8 else 0.2), true); z", 0.5, 0.5},
		// The next five are by quadrature, with the groups summed out.
		{"a funnel", `m = normal(0, 100); s = 1 / sqrt(gamma(0.01, 0.01));
		   map((y) ~> observe(normal(normal(m, s), 10), y), [28, 8, -3, 7, -1, 1, 18, 12]); log(s)`, 0.13314, 1.3758},
		{"a scale in the means", `m = flat(); s = half_flat();
		   map((y) ~> observe(normal(m + s * normal(0, 1), 1), y), [28, 8, -3, 7, -1, 1, 18, 12]); log(s)`, 2.5064, 0.31633},
		{"an overrelaxed precision", `t = gamma(4, 4); map((i) ~> observe(poisson(gamma(2, t)), i % 4), range(30)); t`, 1.3456, 0.24567},
		{"a logistic hierarchy", `s = exponential(1); map((y) ~> observe(binomial(12, sigmoid(normal(0, s))), y), [0, 5, 9, 11]); s`, 2.0241, 0.87471},
		{"a Poisson hierarchy", `e = gamma(2, 1); map((y) ~> observe(poisson(e * exp(normal(0, 0.5)) / 2), y), [0, 5, 9]); e`, 4.959, 1.5503},
		{"data far from 0", "m = normal(1e12, 1e6); v = inverse_gamma(3, 1); map((y) ~> observe(normal(m, sqrt(v)), 1e12 + y), range(9)); v", 31. / 6, 31. / 6 / math.Sqrt(5)},
		{"a block that rounding spoils", "a = normal(0, 1); b = normal(a, 1e-9); observe(normal(b, 1), 2); a", 1, math.Sqrt(0.5)},
		{"a switch", "z = flip(0.5); observe(flip(if (z) beta(3, 1) else 0.25), true); z", 0.75, math.Sqrt(3) / 4},
		// The density of x is in the ratio 3 : 1 either side of 1/2.
		{"a real switch", "x = uniform(0, 1); observe(flip(if (x < 0.5) beta(3, 1) else 0.25), true); x", 0.375, math.Sqrt(13. / 192)},
	} {
		t.Run(c.name, func(t *testing.T) {
			const warmup, batches = 500, 40
			batch := proptest.Effort(100, 100, 400)
			g := testmodel.Graph(t, "model = () ~> {"+c.body+"};")
			s := start(t, gibbs.NewPlan(g))
			var draws, means []float64
			for i := -warmup; i < batches*batch; i++ {
				require.NoError(t, s.Sweep(t.Context(), i < 0))
				if i >= 0 {
					draws = append(draws, returned(g, s.Values()))
				}
			}
			for i := range batches {
				means = append(means, stat.Mean(draws[i*batch:][:batch], nil))
			}
			mcse := stat.StdDev(means, nil) / math.Sqrt(batches)
			assert.Less(t, mcse, c.sd*math.Sqrt(30/float64(len(draws))), "it needs over 30 sweeps for an independent draw")
			assert.InDelta(t, c.mean, stat.Mean(draws, nil), 4.5*mcse)
			assert.InDelta(t, c.sd, stat.StdDev(draws, nil), 12*mcse)
		})
	}
}

func TestComputedStateCostsLessThanTryingEachStepAlone(t *testing.T) {
	g := testmodel.Graph(t, `model = () ~> reduce((z, t) ~> {
	  next = if (flip(0.9)) z else 1 - z;
	  observe(normal(next, 0.3), sin(t));
	  next
	}, 0, range(200));`)
	alone := 0
	for _, cost := range incremental.Compile(g, incremental.ScoredChoices).UpdateCosts() {
		alone += 2 * cost
	}
	assert.Less(t, gibbs.NewPlan(g).Cost(), alone)
}

func start(t testing.TB, plan *gibbs.Plan) *gibbs.Sampler {
	s := plan.NewSampler(testmodel.Rand(1))
	found, err := s.Start(t.Context())
	require.NoError(t, err)
	require.True(t, found)
	return s
}

// returned gives a run's return value, with true as 1.
func returned(g *graph.Graph, values []float64) float64 {
	v := g.Read(g.Asked()[len(g.Asked())-1].Term, values)
	if v == true {
		return 1
	}
	x, _ := trace.Number(v)
	return x
}

const mixture = `model = () ~> {
  w = dirichlet([1, 1]);
  centres = replicate(2, () ~> normal(0, 3));
  for_each(range(20), (i) ~> observe(normal(centres[categorical(w)], 1), 3 * sin(i)));
  a = flip(0.5); b = flip(0.5);
  condition(a != b);
  sd = 1 / sqrt(gamma(2, 2));
  observe(binomial(9, sigmoid(normal(0, sd))), 3);
};`

func TestSweepsAllocateNothing(t *testing.T) {
	s, ctx := start(t, gibbs.NewPlan(testmodel.Graph(t, mixture))), t.Context()
	assert.Zero(t, testmodel.Allocs(func() {
		for range 100 {
			_ = s.Sweep(ctx, false)
		}
	}))
}

func TestDiscreteSweepsHoldRealsFixed(t *testing.T) {
	g := testmodel.Graph(t, `model = () ~> { x = uniform(0, 1); z = flip(x); observe(flip(if (z) 0.9 else 0.1), true); z };`)
	x, z := g.Choices()[0].Node, g.Choices()[1].Node
	values, s := make([]float64, g.Len()), gibbs.NewDiscretePlan(g).NewSampler(testmodel.Rand(1))
	values[x] = 0.25
	const sweeps = 10_000
	total := 0.0
	for range sweeps {
		require.NoError(t, s.SweepFrom(t.Context(), values, false))
		total += values[z]
	}
	assert.Equal(t, 0.25, values[x])
	assert.InDelta(t, 0.75, total/sweeps, 4.5*math.Sqrt(0.75*0.25/sweeps))
}

func TestOnlyProbableErrorsStopASweep(t *testing.T) {
	// A slice reaches the negative deviations that the prior all but never does.
	s := start(t, gibbs.NewPlan(testmodel.Graph(t, `model = () ~> { s = normal(7, 1); observe(normal(0, s), 0); };`)))
	for range 5000 {
		require.NoError(t, s.Sweep(t.Context(), true))
	}

	s = start(t, gibbs.NewPlan(testmodel.Graph(t, `model = () ~> { s = normal(2.5, 1); observe(normal(0, s), 3); };`)))
	var err error
	for i := 0; i < 5000 && err == nil; i++ {
		err = s.Sweep(t.Context(), true)
	}
	assert.ErrorContains(t, err, "test.mp:1")
}
