package amortize

import (
	"encoding/json"
	"math"
	"math/rand/v2"
	"runtime"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// ModelOf is set from outside the package, since the standard library imports this one.
var ModelOf func(t *testing.T, source string) *interp.Model

// shaken gives an untrained network whose weights are all at random, from a small pilot.
func shaken(t *testing.T, model *interp.Model, names string, by float64) (*Trainer, *ascent.Store) {
	t.Helper()
	store, rng := &ascent.Store{}, rand.New(rand.NewPCG(1, 0))
	trainer, err := NewTrainer(t.Context(), model, strings.Fields(names), nil, store, Settings{Steps: 8})
	require.NoError(t, err)
	for i := range store.Values {
		store.Values[i] += by * rng.NormFloat64()
	}
	return trainer, store
}

const everything = `model = () ~> {
	n = poisson(8); on = flip(0.4); u = uniform(-1, 2); rate = lognormal(0, 2); w = dirichlet([1, 2, 3]);
	xs = replicate(n, () ~> normal(u, 1));
	y = map((x) ~> normal(x + w[0], 0.5), xs);
	word = categorical(if (on) [1, 3] else [3, 1], ["up", "down"]);
	picture = lognormal(log(rate) + zeros([6, 7]), 0.3);
};`

func TestTheGradientIsThatOfTheObjective(t *testing.T) {
	trainer, store := shaken(t, ModelOf(t, everything), "y word picture", 0.02)
	batch, rng := trainer.recent[:6], rand.New(rand.NewPCG(2, 0))
	_, err := trainer.gain(t.Context(), store, batch, true)
	require.NoError(t, err)
	moved := 0
	for _, b := range store.Blocks {
		values, direction, slope := b.In(store.Values), make([]float64, b.Shape.Size()), 0.0
		for i := range direction {
			direction[i] = rng.NormFloat64()
			slope += direction[i] * b.In(store.Grad)[i]
		}
		at := func(h float64) float64 {
			for i := range values {
				values[i] += h * direction[i]
			}
			gain, err := trainer.gain(t.Context(), store, batch, false)
			require.NoError(t, err)
			return gain
		}
		const h = 1e-6
		above, below := at(h), at(-2*h)
		at(h)
		if assert.InDelta(t, (above-below)/(2*h), slope, 1e-5*(1+math.Abs(slope)), b.Name); slope != 0 {
			moved++
		}
	}
	assert.Greater(t, moved, len(store.Blocks)*3/4)
}

// Whatever its weights, a network's draws must have the density that it claims. Then the ratios have
// mean 1, and weighted draws have the moments of the prior.
func TestProposalsAreDensitiesOnThePriorsSupport(t *testing.T) {
	const custom = `steps = () ~> 2 * poisson(3); steps[/log_output_probability_density/] := (k) -> if (k % 2 == 0) log_density(poisson, [3], k / 2) else -infinity;`
	for i, prior := range []string{
		"normal(1e6, 1e-3)", "uniform(-2, 5)", "[uniform(1e9, 1e9 + 1e-5) - 1e9, normal(0, 1)]", "half_normal(2)", "log(lognormal(0, 3))", "student_t(6, 1, 2)", "atan(cauchy(0, 1))", "laplace(0, 1)",
		"gamma(0.3, 2)", "inverse_gamma(6, 1)", "weibull(2, 1)", "beta(0.2, 0.2)", "beta(0.02, 0.02)", "beta(5, 2)",
		"if (flip(0.2)) 1 else 0", "categorical([1, 0, 3])", "categorical([1, 2, 3], [5, 6, 5])", "uniform_sample(range(100))",
		"uniform_discrete(-3, 4)", "uniform_discrete(10, 5000)", "binomial(10, 0.3)", "binomial(400, 0.01)", "poisson(0.5)", "poisson(1e7)", "geometric(0.1)",
		"truncated(normal, [0, 1], 2, 3)", "truncated(poisson, [3], 2)", "ordered_logistic(0.5, [-1, 1])",
		"dirichlet([0.1, 2, 0.5])", "multinomial(5, [1, 0, 3, 2])", "multinomial(100, [1, 3])",
		"multivariate_normal([1, 2], [[1, 0.9], [0.9, 2]])", "multivariate_normal_cholesky([0, 1], [[2, 0], [-1, 0.5]])", "wishart(4, [[1, 0.5], [0.5, 2]])",
		"normal(array([[0, 5], [1, 2]]), 2)", "bernoulli(array([0.2, 0.7]))", "poisson(array([2, 50]))", "uniform(0, array([1, 10]))",
		"steps()", "{ table = make_chinese_restaurant_sampler(1); [table(), table(), table()] }",
	} {
		if testing.Short() && i%8 != 0 {
			continue
		}
		t.Run(prior, func(t *testing.T) {
			model := ModelOf(t, custom+"model = () ~> { x = "+prior+"; y = normal(0, 1); x };")
			trainer, store := shaken(t, model, "y", 0.03)
			require.Empty(t, trainer.refused)
			proposal, err := NewProposal(trainer.Design(), store.Snapshot())
			require.NoError(t, err)
			model, err = model.Observe("y", 0.3)
			require.NoError(t, err)

			const draws = 1000
			rng := rand.New(rand.NewPCG(3, 0))
			runner := model.Runner(rng)
			run := func(given []trace.Value) (values []trace.Value, xs []float64, logRatio float64) {
				guided, err := proposal.Begin(t.Context(), rng, model, nil)
				require.NoError(t, err)
				result, err := runner.Run(t.Context(), interp.ChooseFunc(func(c *interp.Choice) (v trace.Value, err error) {
					if given != nil {
						v = given[len(values)]
					}
					v, ratio, err := guided.Choose(rng, c, v)
					if logDensity, _ := c.LogDensity(v); c.Distribution() != nil && math.IsInf(logDensity, -1) {
						t.Errorf("%v is outside the support", v)
					}
					values, logRatio = append(values, v), logRatio+ratio
					return v, err
				}))
				require.NoError(t, err)
				return values, transform.Flatten(nil, reals(result.Value)), logRatio
			}
			weights, guided, plain := make([]float64, draws), make([][]float64, draws), make([][]float64, draws)
			for i := range draws {
				values, xs, logRatio := run(nil)
				if guided[i], weights[i] = xs, math.Exp(logRatio); i < 20 {
					_, _, again := run(values)
					require.InDelta(t, weights[i], math.Exp(again), 1e-6*weights[i], "weighing %v again", values)
				}
				result, err := runner.Run(t.Context(), nil)
				require.NoError(t, err)
				plain[i] = transform.Flatten(nil, reals(result.Value))
			}
			mean, sd := stat.MeanStdDev(weights, nil)
			assert.Greater(t, sd, 0.002, "the network should differ from the prior")
			assert.InDelta(t, 1, mean, 4*sd/math.Sqrt(draws))
			for j := range plain[0] {
				weighted, unweighted := make([]float64, draws), make([]float64, draws)
				for i := range draws {
					weighted[i], unweighted[i] = weights[i]*(guided[i][j]-plain[0][j]), plain[i][j]-plain[0][j]
				}
				assert.InDelta(t, stat.Mean(unweighted, nil), stat.Mean(weighted, nil), 4*math.Sqrt((stat.Variance(weighted, nil)+stat.Variance(unweighted, nil))/draws))
			}
		})
	}
}

func reals(v trace.Value) trace.Value {
	var xs []float64
	for _, leaf := range appendLeaves(nil, v) {
		x, _ := numberOf(leaf)
		xs = append(xs, x)
	}
	return trace.FloatSeq(xs)
}

// Training and proposing work out a run's density apart, the one in batches and the other step by step.
func TestTrainingScoresWhatIsProposed(t *testing.T) {
	model := ModelOf(t, everything)
	trainer, store := shaken(t, model, "y word picture", 0.02)
	proposal, err := NewProposal(trainer.Design(), store.Snapshot())
	require.NoError(t, err)
	simulator := trainer.simulators[0]
	for range 5 {
		s, err := simulator.simulate(t.Context())
		require.NoError(t, err)
		s.observation = trainer.network.observe(s.observed)
		want, err := trainer.gain(t.Context(), store, []*simulation{s}, false)
		require.NoError(t, err)

		asked := model
		for i, name := range trainer.task.names {
			asked, err = asked.Observe(name, s.observed[i])
			require.NoError(t, err)
		}
		guided, err := proposal.Begin(t.Context(), nil, asked, nil)
		require.NoError(t, err)
		got, made := 0.0, 0
		_, err = asked.Runner(nil).Run(t.Context(), interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
			guided = guided.Fork()
			v, logRatio, err := guided.Choose(nil, c, simulator.choices[made].value)
			got, made = got-logRatio, made+1
			return v, err
		}))
		require.NoError(t, err)
		assert.InDelta(t, want, got, 1e-9)
	}
}

func TestOneSeedGivesOneNetworkOnAnyNumberOfCores(t *testing.T) {
	train := func(cores int) []float64 {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(cores))
		trainer, store := shaken(t, ModelOf(t, `model = () ~> { n = geometric(0.4); y = normal(sum(replicate(n, () ~> normal(1, 1))), 1) };`), "y", 0)
		heads := len(trainer.network.Heads)
		_, err := trainer.Train(t.Context(), store, nil, nil)
		require.NoError(t, err)
		assert.Greater(t, len(trainer.network.Heads), heads, "rare choices get their heads as training meets them")
		return store.Values
	}
	assert.Equal(t, train(1), train(5))
}

func TestADamagedDesignIsAnError(t *testing.T) {
	trainer, store := shaken(t, ModelOf(t, `model = () ~> { on = flip(0.5); x = normal(0, 1); y = replicate(2, () ~> normal(x, 0.1)) };`), "y", 0)
	text, err := json.Marshal(trainer.Design())
	require.NoError(t, err)
	read := func(text string) error {
		var d Design
		require.NoError(t, json.Unmarshal([]byte(text), &d))
		_, err := NewProposal(&d, store.Snapshot())
		return err
	}
	require.NoError(t, read(string(text)))
	for _, change := range [][2]string{
		{`"from":0`, `"from":1000`}, {`"from":0`, `"from":-1`}, {`"scale":`, `"scale":-`}, {`"error":`, `"error":-`}, {`"shape":[2]`, `"shape":[1]`},
		{`"shape":[2]`, `"shape":[-2]`}, {`"layout"`, `"other"`}, {`"fit"`, `"other"`}, {`"listed":2`, `"listed":3`}, {`"kind":"real"`, `"kind":"listed"`},
		{`"statement":"`, `"statement":"other`}, {`"heads":[`, `"heads":[null,`}, {`"weights":[`, `"weights":[1,`}, {`"observations":[`, `"observations":[null,`},
	} {
		require.Contains(t, string(text), change[0])
		assert.ErrorContains(t, read(strings.Replace(string(text), change[0], change[1], 1)), "damaged", change)
	}
}

// A density cannot be weighed against a point mass, even one that is somewhere else in each run.
func TestOwnDistributionsWithPointMassesAreLeftToThePrior(t *testing.T) {
	for _, draw := range []string{"if (flip(0.5)) a + 1 else a - 1", "if (flip(0)) a else normal(0, 2)", "if (flip(0.5)) 0.5 else normal(0, 2)"} {
		trainer, _ := shaken(t, ModelOf(t, "own = (a) ~> "+draw+`; own[/log_output_probability_density/] := (x, a) -> 0;
			model = () ~> { a = normal(0, 2); x = own(a); y = normal(x, 0.5) };`), "y", 0)
		assert.Len(t, trainer.refused, 1, draw)
		assert.Len(t, trainer.Design().Heads, 1, draw)
	}
}
