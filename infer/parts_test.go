package infer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

// unaligned begins a body whose runs make different numbers of observations.
const unaligned = "tails = () ~> if (flip()) { observe(normal(0, 1), 0); tails() }; tails(); "

func walkOf(steps int) string {
	return fmt.Sprintf("reduce((x, i) ~> { z = normal(x, 1); observe(normal(z, 1), 0); z }, 0, range(%d)); ", steps)
}

// lateCoin is fair, but the first observation is against it by as much as the last is for it.
func lateCoin(steps int) string {
	return "b = flip(); observe(normal(if (b) 6 else 0, 1), 0); " + walkOf(steps) + "observe(normal(if (b) 6 else 0, 1), 6)"
}

func TestAutoFindsWhatParticlesLose(t *testing.T) {
	proptest.OnlyThorough(t, "it takes many runs")
	const level = "m = normal(0, 1); repeat(12, () ~> observe(normal(m, 1), 0.3)); "
	for _, c := range []hardCase{
		{"a rare cause", level + "b = flip(1e-7); observe(normal(if (b) 7 else 0, 1), 7)", "b", odds(1e-7, math.Exp(-24.5))},
		{"a rare loss", level + "loss = m + if (flip(1e-6)) 1e7 else 0", "loss", 10 + 3.6/13},
		{"a value that only late data favour", lateCoin(12), "b", 0.5},
		{"the same, with too many choices for a fitted proposal", lateCoin(22), "b", 0.5},
	} {
		p, err := infer.Run(t.Context(), askedOf(t, unaligned+c.body, c.ask), infer.Options{Seed: 1})
		require.NoError(t, err, c.name)
		assert.InDelta(t, c.mean, p.Variables[0].Mean, 4*p.Variables[0].MCSE, c.name)
		assert.Empty(t, p.Warnings, c.name)
	}
}

func TestParticlesWarnOnlyOfAValueThatTheyHaveLost(t *testing.T) {
	for body, warns := range map[string]bool{
		lateCoin(30): true,
		"b = flip(); " + walkOf(30) + "observe(normal(if (b) 1 else 0, 1), 0)":     false,
		"b = flip(1e-9); " + walkOf(30) + "observe(normal(if (b) 1 else 0, 1), 0)": false,
	} {
		p, err := infer.Run(t.Context(), askedOf(t, body, "b"), infer.Options{Method: "smc", Seed: 1})
		require.NoError(t, err)
		assert.Equal(t, warns, strings.Contains(strings.Join(p.Warnings, "\n"), "the probability of b=true is at least"), "%s: %v", body, p.Warnings)
		assert.Equal(t, warns, len(p.Warnings) > 0, body)
	}
}

func TestAnswersAreHeldToEachOthersEvidence(t *testing.T) {
	answer := func(prior string, logEvidence float64, suspect bool) *infer.Posterior {
		p, err := infer.Run(t.Context(), askedOf(t, "x = "+prior, "x"), infer.Options{Method: "importance", Samples: 1000, Seed: 1})
		require.NoError(t, err)
		require.True(t, p.HasEvidence)
		return infer.WithEvidence(p, logEvidence, suspect)
	}
	left := answer("normal(-3, 1)", 0, false)
	assert.Contains(t, infer.Lacks(left, answer("normal(3, 1)", -0.5, false)), "has x near", "each has found one mode")
	assert.Empty(t, infer.Lacks(left, answer("normal(3, 1)", -9, false)), "the other mode is negligible")
	assert.Empty(t, infer.Lacks(answer("normal(if (flip(0.6)) -3 else 3, 1)", 0, false), answer("normal(3, 1)", math.Log(0.4), false)), "it has both")

	fitted, light := answer("normal(3, 1)", -2, false), answer("normal(3, 1)", -2, false)
	assert.True(t, infer.Admits(fitted, light))
	assert.False(t, infer.Admits(fitted, answer("normal(-3, 1)", 0, true), light), "an answer with a warning still shows that there is more")
	assert.Contains(t, strings.Join(light.Warnings, "\n"), "the log evidence is 0, not -2")
}

func TestASeatThatIsHardToChangeAloneIsNoOtherMode(t *testing.T) {
	proptest.OnlyThorough(t, "it takes many runs")
	const body = `next = make_sampler(dirichlet_process(1, () ~> normal(0, 10)));
		centres = map((y) ~> { centre = next(); observe(normal(centre, 1), y); centre }, map((i) -> i / 4, range(24)));
		same = centres[0] == centres[1]`
	p, err := infer.Run(t.Context(), askedOf(t, body, "same"), infer.Options{Method: "gibbs", Samples: 500, Seed: 1})
	require.NoError(t, err)
	assert.Empty(t, p.Warnings)
}

func TestChainsStartOnATreeOfAGivenSize(t *testing.T) {
	const body = "p = uniform(0.7, 0.9); leaves = () ~> if (flip(p)) 1 else leaves() + leaves(); condition(leaves() == 5)"
	_, err := infer.Run(t.Context(), askedOf(t, body, "p"), infer.Options{Method: "mh", Chains: 100, Samples: 4, Seed: 1})
	require.NoError(t, err)
}
