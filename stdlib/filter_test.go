package stdlib_test

import (
	"io"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/trace"
)

// After three heads a uniform weight has the mean 4/5, and the evidence is 1/4.
func TestSequentialInference(t *testing.T) {
	const answer = "(mean(map((run) -> *run[/0/w/uniform/], runs)), log_z)"
	for name, source := range map[string]string{
		"growing inputs": `model = (ys) ~> { w = uniform(0, 1); for_each(ys, (y) ~> observe(flip(w), y)) };
			(runs, log_z) = sequential_monte_carlo(model, map((n) -> ([replicate(n, () -> true)], {{ }}), [1, 2, 3]), 300, 1);` + answer,
		"targets above choices that were latent": `model = () ~> { w = uniform(0, 1); a = flip(w); b = flip(w); c = flip(w) };
			(runs, log_z) = sequential_monte_carlo(model, [([], {{ */1/a/ = true }}), ([], {{ */2/b/flip/ = true }}), ([], {{ */3/c/ = true }})], 300, 1);` + answer,
		"online": `toss = (w, y) ~> { observe(flip(w), y); w };
			p = filter_posterior(reduce(feed, particle_filter(() ~> uniform(0, 1), toss, particles = 300, lag = 5), [true, true, true]));
			(mean(p), log_evidence(p))`,
	} {
		t.Run(name, func(t *testing.T) {
			got, ok := eval(t, newScope(t, io.Discard), source).(*trace.Seq)
			require.True(t, ok)
			assert.InDelta(t, 0.8, got.At(0), 0.06) // four errors of 120 effective draws
			assert.InDelta(t, math.Log(0.25), got.At(1), 0.2)
		})
	}
}
