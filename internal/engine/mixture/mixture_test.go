package mixture_test

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/mixture"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

// observed gives the model on so many points, with a draw of ys as its evidence.
func (m model) observed(t *testing.T, points int) *interp.Model {
	xs := make([]int, points)
	for i := range xs {
		xs[i] = i % 3
	}
	prior, err := testmodel.Model(t, m.source(), xs).Ask("ys")
	require.NoError(t, err)
	s, err := propose.NewState(t.Context(), testmodel.Rand(1), prior)
	require.NoError(t, err)
	posterior, err := prior.Observe("ys", s.Values()[0])
	require.NoError(t, err)
	return posterior
}

func TestStructureIsSeen(t *testing.T) {
	for _, m := range models {
		t.Run(m.name, func(t *testing.T) {
			posterior, rng := m.observed(t, 12), testmodel.Rand(2)
			sampler, err := mixture.New(t.Context(), posterior)
			require.NoError(t, err)
			require.Equal(t, m.exact, sampler.Exact())
			s, err := propose.NewState(t.Context(), rng, posterior)
			require.NoError(t, err)
			for range proptest.Effort(12, 12, 30) {
				require.NoError(t, sampler.Sweep(t.Context(), rng, s, true))
			}
			require.Equal(t, m.exact, sampler.Exact())
			accepted := sampler.Accepted()
			t.Log(accepted)
			switch m.exact[0] {
			case "collapsed":
				assert.Equal(t, 1.0, accepted[0])
			case "atoms":
				assert.Equal(t, 1.0, accepted[1])
				assert.True(t, !m.integrated || accepted[0] > 0.2, accepted)
			default:
				assert.Greater(t, accepted[0]+accepted[2], 0.05)
			}
			joint, err := propose.Score(t.Context(), posterior, propose.Choices(s))
			require.NoError(t, err)
			assert.InDelta(t, joint, s.LogJoint(), 1e-8)
		})
	}
}

func TestKernelsAreUnbiased(t *testing.T) {
	// Between them these have every labelling and every move. The blocks have a test of their own.
	checked := []string{"unknown alpha and noise", "a Dirichlet process", "sticks", "finite", "mean and sd", "lazy parameters",
		"labels in the structure", "pairs of tables", "observed seats", "a franchise"}
	if !testing.Short() {
		checked = append(checked, "hidden states from the first", "hidden states with heavy tails")
	}
	for _, m := range models {
		if !slices.Contains(checked, m.name) {
			continue
		}
		t.Run(m.name, func(t *testing.T) {
			t.Parallel()
			kernel := infer.Sequence(infer.MixtureGibbs(), infer.SplitMerge())
			assert.NoError(t, infer.CheckKernel(t.Context(), m.observed(t, 4), kernel, infer.CheckOptions{Trials: proptest.Effort(25, 40, 200), Steps: 3, Seed: 1}))
		})
	}
}

// A run with processes in it must be updated as a fresh run would make it.
func TestProcessesAreUpdatedIncrementally(t *testing.T) {
	model := testmodel.Model(t, `model = () ~> {
		urn = random_process((gamma(2, 1), 1), ((a, b)) ~> flip(a / (a + b)), ((a, b), x) -> if (x) (a + 1, b) else (a, b + 1));
		next = make_sampler(dirichlet_process(gamma(2, 1), () ~> normal(0, 1)));
		reduce(((urn, level), y) ~> {
			x = if (flip()) produce(urn)() else true;
			observe(produce(level)(), y);
			(absorb(urn, x), absorb(level, if (x) next() else y))
		}, (urn, normal_normal_process(0, 1, 1)), [0.5, -1, 2, 0.3, 1])
	};`)
	rng := testmodel.Rand(1)
	s, err := propose.Start(t.Context(), rng, model, nil)
	require.NoError(t, err)
	for range 300 {
		require.NoError(t, infer.SingleSite()(t.Context(), rng, s))
		joint, err := propose.Score(t.Context(), model, propose.Choices(s))
		require.NoError(t, err)
		require.InDelta(t, joint, s.LogJoint(), 1e-8)
	}
}

// BenchmarkSweep is one sweep of gibbs over the clusters of 1,000 points.
func BenchmarkSweep(b *testing.B) {
	rng, ys := testmodel.Rand(1), make([]float64, 1000)
	for i := range ys {
		ys[i] = float64(7*rng.IntN(3)) + rng.NormFloat64()
	}
	model := testmodel.Model(b, `model = (ys) ~> { seat = make_chinese_restaurant_sampler(1); centre = mem((k) ~> normal(0, 10));
		for_each(ys, (y) ~> observe(normal(centre(seat()), 1), y)) };`, ys)
	sampler, err := mixture.New(b.Context(), model)
	require.NoError(b, err)
	s, err := propose.Start(b.Context(), rng, model, nil)
	require.NoError(b, err)
	for b.Loop() {
		require.NoError(b, sampler.Sweep(b.Context(), rng, s, false))
	}
}

func TestRestaurantsThatSendGuestsToEachOtherAreLeftAlone(t *testing.T) {
	sampler, err := mixture.New(t.Context(), testmodel.Model(t, `model = () ~> {
		top = make_chinese_restaurant_sampler(1);
		room = mem((s) -> make_chinese_restaurant_sampler(1));
		dish = mem((s, table) ~> top());
		reduce(((r, s), _) ~> (s, dish(10 * r + s, room(10 * r + s)())), (0, 0), range(20))
	};`))
	require.NoError(t, err)
	assert.Empty(t, sampler.Exact())
}

func TestKernelsNeedAMixture(t *testing.T) {
	rng := testmodel.Rand(1)
	s, err := propose.NewState(t.Context(), rng, testmodel.Model(t, `model = () ~> flip();`))
	require.NoError(t, err)
	assert.ErrorContains(t, infer.SplitMerge()(t.Context(), rng, s), "the model has no mixture")
}

// Only a run with nine tables makes the extra choice, so the probes do not see it coming.
func TestSweepGivesBackTheChoicesOfAMixtureThatProvesInexact(t *testing.T) {
	m := model{body: seated(centre, `if (k == 9) flip(); normal(centre(k), 0.2)`)}
	posterior, err := testmodel.Model(t, m.source(), make([]int, 10)).Observe("ys", []int{-4, -3, -2, -1, 0, 1, 2, 3, 4, 5})
	require.NoError(t, err)
	sampler, err := mixture.New(t.Context(), posterior)
	require.NoError(t, err)
	require.Equal(t, collapsed, sampler.Exact())
	rng := testmodel.Rand(1)
	s, err := propose.NewState(t.Context(), rng, posterior)
	require.NoError(t, err)
	for range 5 {
		require.NoError(t, sampler.Sweep(t.Context(), rng, s, false))
	}
	assert.Equal(t, reseat, sampler.Exact())
	assert.False(t, sampler.Covers(s, 0))
}
