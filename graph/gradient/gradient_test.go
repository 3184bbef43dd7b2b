package gradient_test

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

const logistic = `
logistic = (m, s) ~> m + s * logit(uniform(0, 1));
logistic[/log_output_probability_density/] := (x, m, s) -> -(x - m) / s - log(s) - 2 * log(1 + exp(-(x - m) / s));
`

func mustUnroll(t testmodel.T, body string) *graph.Graph {
	return testmodel.Graph(t, "model = () ~> {"+body+"};"+logistic)
}

func models() map[string]string {
	return map[string]string{
		"every scalar family": `
			a = half_normal(2); b = lognormal(0, a / 4); c = student_t(3 + a, b, a); d = cauchy(c, b); e = half_cauchy(a);
			f = laplace(d, e); g = gamma(1 + a, b); h = inverse_gamma(2 + g, a); i = exponential(h); j = chi_squared(1 + i);
			p = beta(1 + j, 1 + g); observe(normal(f, 100 + e), 1); observe(binomial(9, p), 4); observe(poisson(j), 2);
			observe(geometric(p), 3); observe(negative_binomial(g, p), 2); observe(flip(p), true); observe(bernoulli(p), 0);
			observe(categorical([p, g, 1]), 1)`,
		"every function": `
			x = uniform(0.1, 0.9); y = normal(0, 1);
			factor(sin(x) * cos(y) + tan(x) + asin(x) * acos(x) + atan(y) + sinh(x) / cosh(y) + tanh(y) + atan2(x, y));
			factor(exp(x) + log(x) + sqrt(x) + sigmoid(y) + lgamma(x) + abs(y) - x ** y + min(x, y) + 2 * max(x, y) + (y % x));
			factor(logsumexp([x, y, 1]) + dot([x, y], [y, 2]) + sum([x, y, x]) + floor(y))`,
		"random bounds":            `low = normal(0, 1); high = uniform(low, low + 3); x = uniform(low, high); observe(normal(x, 1), 2)`,
		"random bounds in a plate": `top = gamma(2, 1); xs = map((k) ~> uniform(-k, k * top), range(1, 6)); for_each(xs, (x) ~> observe(normal(x, 1), 2))`,
		"simplex":                  `a = gamma(2, 1); w = dirichlet([a, 2, 3, a + 1]); observe(multinomial(6, w), [1, 0, 2, 3]); observe(dirichlet([1, 2, 1, 3]), w)`,
		"matrices": `
			s = gamma(3, 1); c = wishart(4 + s, [[s, 0.1, 0], [0.1, 1, 0.2], [0, 0.2, 2]]); m = multivariate_normal([0, s, 1], c);
			observe(multivariate_normal(m, c), [1, 2, 3]); observe(multivariate_normal(m, c), [0, -1, 2])`,
		"branches": `
			x = normal(0, 1);
			y = if (x > 0) gamma(2, sqrt(x)) else normal(log(-x), 1);
			if (flip(sigmoid(y))) observe(normal(y, 1), 1) else factor(-y * y)`,
		"mixture": `
			means = replicate(3, () ~> normal(0, 3)); w = dirichlet([2, 2, 2]); s = half_normal(1);
			for_each(range(30), (i) ~> observe(normal(means[categorical(w)], 1 + s), sin(i)))`,
		"regressions": `
			b = replicate(2, () ~> normal(0, 1)); s = exponential(1); u = replicate(5, () ~> normal(b[0], s));
			for_each(range(40), (i) ~> {
				observe(normal(b[0] + b[1] * cos(i), s), sin(i));
				observe(flip(sigmoid(u[i % 5] + b[1] * sin(i))), i % 3 == 0);
				observe(poisson(exp(b[0] * sin(2 * i))), i % 4);
				observe(student_t(4, u[i % 5] * b[1], s), cos(i));
			})`,
		"user-written density": `m = logistic(0, 1); s = gamma(2, 1); observe(logistic(m, s), 1.5)`,
	}
}

func allOptions() []gradient.Options {
	return []gradient.Options{{}, {Predictions: true}, {Predictions: true, NoJacobian: true}}
}

// checkSlopes compares the gradient at a random point with finite differences.
func checkSlopes(t require.TestingT, g *graph.Graph, options gradient.Options, rng *rand.Rand) {
	d := gradient.New(g, options)
	x, grad := make([]float64, d.Dim()), make([]float64, d.Dim())
	require.NoError(t, d.Start(context.Background(), rng, x))
	here := d.LogDensity(x, grad)
	assert.InDelta(t, here, d.LogDensity(x, nil), 1e-9*(1+math.Abs(here)))
	for i, at := range x {
		const h = 1e-6
		x[i] = at + h
		above := d.LogDensity(x, nil)
		x[i] = at - h
		below := d.LogDensity(x, nil)
		x[i] = at
		assert.InDelta(t, (above-below)/(2*h), grad[i], 1e-5*(1+math.Abs(grad[i]))+1e-8*math.Abs(here), "coordinate %d of %v", i, x)
	}
}

// checkValue compares the density with the graph's own, node by node, reckoning.
func checkValue(t require.TestingT, g *graph.Graph, rng *rand.Rand) {
	d := gradient.New(g, gradient.Options{Predictions: true, NoJacobian: true})
	x := make([]float64, d.Dim())
	require.NoError(t, d.Start(context.Background(), rng, x))
	run, err := d.Run(rng, x)
	require.NoError(t, err)
	run = slices.Clone(run)
	whole := slices.Clone(run)
	logPrior, score, err := g.Score(whole)
	require.NoError(t, err)
	room := 1e-8 * (1 + math.Abs(logPrior+score))
	assert.InDelta(t, logPrior+score, d.LogDensity(x, nil), room)
	for _, asked := range g.Asked() {
		assert.Equal(t, g.Read(asked.Term, whole), g.Read(asked.Term, run), asked.Name)
	}

	other, y := gradient.New(g, gradient.Options{Predictions: true, NoJacobian: true}), make([]float64, len(x))
	other.Load(rng, run, y)
	assert.InDelta(t, logPrior+score, other.LogDensity(y, nil), room, "after Load")
}

func TestAgainstFiniteDifferences(t *testing.T) {
	for name, body := range models() {
		t.Run(name, func(t *testing.T) {
			g, rng := mustUnroll(t, body), testmodel.Rand(1)
			for range 10 {
				checkValue(t, g, rng)
				for _, options := range allOptions() {
					checkSlopes(t, g, options, rng)
				}
			}
		})
	}
}

func TestGeneratedPrograms(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		seed := rapid.Uint64().Draw(t, "seed")
		source := proptest.Generate(seed, proptest.Options{Reals: true, Evidence: true}).Source
		t.Log(source)
		g := testmodel.Graph(t, source)
		checkValue(t, g, testmodel.Rand(seed))
		checkSlopes(t, g, rapid.SampledFrom(allOptions()).Draw(t, "options"), testmodel.Rand(seed))
	})
}

// With the right Jacobians, a prior's density in the coordinates integrates to one.
func TestPriorsIntegrateToOne(t *testing.T) {
	for _, body := range []string{
		"gamma(2, 3)", "beta(2, 0.8)", "uniform(-1, gamma(3, 2))", "dirichlet([2, 1, 3])",
		"wishart(4, [[0.3, 0.1], [0.1, 0.2]])",
		"x = normal(0, 1); if (x > 0) exponential(sqrt(x) + 1) else 0",
	} {
		d := gradient.New(mustUnroll(t, body), gradient.Options{Predictions: true})
		x := make([]float64, d.Dim())
		var integrate func(i int) float64
		integrate = func(i int) (sum float64) {
			if i == len(x) {
				return math.Exp(d.LogDensity(x, nil))
			}
			const step = 0.4
			for x[i] = -10 + step/2; x[i] < 10; x[i] += step {
				sum += step * integrate(i+1)
			}
			return sum
		}
		assert.InDelta(t, 1, integrate(0), 2e-3, body)
	}
}

func TestNoAllocation(t *testing.T) {
	for name, body := range models() {
		d := gradient.New(mustUnroll(t, body), gradient.Options{}).Clone()
		x, grad := make([]float64, d.Dim()), make([]float64, d.Dim())
		require.NoError(t, d.Start(t.Context(), testmodel.Rand(1), x))
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			x[0] += 1e-3
			d.LogDensity(x, grad)
		}), name)
	}
}

func TestPredictionsHaveNoCoordinates(t *testing.T) {
	g := mustUnroll(t, "m = normal(0, 1); observe(normal(m, 1), 1); next = normal(m, 1); many = poisson(exp(next))")
	d := gradient.New(g, gradient.Options{})
	assert.Equal(t, 1, d.Dim())
	assert.Empty(t, d.Discrete())
	assert.Equal(t, 2, gradient.New(g, gradient.Options{Predictions: true}).Dim())
}

func TestFailures(t *testing.T) {
	d := gradient.New(mustUnroll(t, "s = normal(1, 1);\nobserve(normal(0, s), 1);\nassert(s < 5, \"too wide\")"), gradient.Options{})
	assert.Equal(t, math.Inf(-1), d.LogDensity([]float64{-1}, nil))
	assert.ErrorContains(t, d.Failure([]float64{-1}), "test.mp:2")
	_, err := d.Run(testmodel.Rand(1), []float64{6})
	assert.ErrorContains(t, err, "too wide")

	d = gradient.New(mustUnroll(t, "x = uniform(0, 1); observe(uniform(0, x), 5)"), gradient.Options{})
	assert.ErrorIs(t, d.Start(t.Context(), testmodel.Rand(1), make([]float64, 1)), gradient.ErrNoStart)
	_, jumps := d.Discontinuity()
	assert.True(t, jumps)
}

func TestOnlyABoundThatMovesIsAJump(t *testing.T) {
	for evidence, want := range map[string]bool{
		"observe(truncated(normal, [m, 1], 0, 2), 1)":      false,
		"observe(truncated(normal, [0, 1], low = m), 1)":   true,
		"observe(truncated(normal, [0, 1], 0, exp(m)), 1)": true,
		"observe(truncated(normal, [0, 1], low = 0), m)":   true,
	} {
		_, jumps := gradient.New(mustUnroll(t, "m = normal(0, 1); "+evidence), gradient.Options{}).Discontinuity()
		assert.Equal(t, want, jumps, evidence)
	}
}

func BenchmarkLogDensity(b *testing.B) {
	for _, name := range []string{"regressions", "matrices", "every scalar family"} {
		b.Run(name, func(b *testing.B) {
			d := gradient.New(mustUnroll(b, models()[name]), gradient.Options{})
			x, grad := make([]float64, d.Dim()), make([]float64, d.Dim())
			for b.Loop() {
				d.LogDensity(x, grad)
			}
		})
	}
}
