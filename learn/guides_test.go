package learn_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A guide is trained on the graph and used on the evaluator. If the two disagreed, its mean log weight
// there would not be the ELBO; and if its density were wrong, its mean weight would not be the evidence.
func TestAGuideIsTheSameOnTheEvaluator(t *testing.T) {
	for name, source := range map[string]string{
		"linked reals": `model = () ~> { a = normal(0, 2); s = gamma(3, 2); u = uniform(0, s); observe(normal(a + u, 0.5), 2) };`,
		"vectors": `model = () ~> { w = dirichlet([2, 2, 2]); v = multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]]); g = gamma(3 * ones(2), 2);
			observe(normal(w[0] + v[1] + sum(g), 1), 2) };`,
		"finite choices": `model = () ~> { n = uniform_discrete(1, 4); k = binomial(n, 0.4); c = categorical([1, 2], ["a", "b"]);
			x = if (flip(0.3)) normal(k, 1) else 0; observe(normal(x + (if (c == "a") k else n), 1), 2) };`,
		"counts": `model = () ~> { k = poisson(30); m = poisson(array([5, 8])); observe(normal(k + sum(m), 6), 50) };`,
		"a user's": `model = () ~> { k = flip(0.3); x = replicate(2, () ~> normal(0, 1)); b = beta(2, 2); observe(normal(sum(x) + b, if (k) 1 else 2), 2) };
			guide = () ~> { u = normal(0, 1); x = normal(param("m", zeros(2)) + 0.1 * u, 1); k = flip(sigmoid(param("p", 0))) };`,
	} {
		t.Run(name, func(t *testing.T) {
			model, program := load(t, source, nil)
			r, err := learn.Train(t.Context(), model, learn.Options{Guide: program, Steps: 200})
			require.NoError(t, err)
			require.Equal(t, "graph", r.Engine, r.Notes)
			applied, err := r.Params.Apply(t.Context(), nil, model)
			require.NoError(t, err)
			model, guide := applied.Model, applied.Guide

			rng := testmodel.Rand(1)
			weigh := func(given []interp.Latent) (logWeight float64, made []interp.Latent) {
				run, err := guide.Begin(t.Context(), rng, model, given)
				require.NoError(t, err)
				result, err := model.Runner(rng).Run(t.Context(), interp.ChooseFunc(func(c *interp.Choice) (v trace.Value, err error) {
					if run = run.Fork(); given != nil {
						v = given[len(made)].Value
					}
					v, logRatio, err := run.Choose(rng, c, v)
					logWeight, made = logWeight+logRatio, append(made, interp.Latent{Site: c.Site(), Value: v})
					return v, err
				}))
				require.NoError(t, err)
				return logWeight + result.Score, made
			}
			const draws = 800
			var logWeights, weights, fromPrior []float64
			for i := range draws {
				logWeight, made := weigh(nil)
				result, err := model.Runner(rng).Run(t.Context(), nil)
				require.NoError(t, err)
				logWeights, weights, fromPrior = append(logWeights, logWeight), append(weights, math.Exp(logWeight)), append(fromPrior, math.Exp(result.Score))
				if i < 20 && program == nil {
					again, _ := weigh(made)
					assert.InDelta(t, logWeight, again, 1e-6)
				}
			}
			assert.InDelta(t, r.ELBO, stat.Mean(logWeights, nil), 4*math.Hypot(r.ELBOError, stat.StdDev(logWeights, nil)/math.Sqrt(draws)))
			assert.InDelta(t, stat.Mean(fromPrior, nil), stat.Mean(weights, nil), 4*math.Sqrt((stat.Variance(fromPrior, nil)+stat.Variance(weights, nil))/draws))
		})
	}
}
