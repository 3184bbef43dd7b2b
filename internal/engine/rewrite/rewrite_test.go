package rewrite_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/engine/rewrite"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func rewritten(t testmodel.T, body string) *rewrite.Model {
	return rewrite.New(testmodel.Graph(t, "model = () ~> {"+body+"};"))
}

func point(seed uint64, dim int) []float64 {
	rng, x := testmodel.Rand(seed), make([]float64, dim)
	for i := range x {
		x[i] = 0.7 * rng.NormFloat64()
	}
	return x
}

func checkGradient(t require.TestingT, d *gradient.Density, x []float64) {
	const step = 1e-5
	grad := make([]float64, len(x))
	d.LogDensity(x, grad)
	for i := range x {
		above, below := slices.Clone(x), slices.Clone(x)
		above[i], below[i] = x[i]+step, x[i]-step
		want := (d.LogDensity(above, nil) - d.LogDensity(below, nil)) / (2 * step)
		require.InDelta(t, want, grad[i], 1e-4*(1+math.Abs(want)), "coordinate %d", i)
	}
}

// integral is that of a density of up to three coordinates, by the trapezoid rule on a stretched grid.
func integral(d *gradient.Density) float64 {
	step := []float64{1, 0.02, 0.04, 0.12}[d.Dim()]
	x := make([]float64, d.Dim())
	var over func(i int) float64
	over = func(i int) (total float64) {
		if i == len(x) {
			return math.Exp(d.LogDensity(x, nil))
		}
		for u := -3.3; u < 3.3; u += step {
			x[i] = math.Sinh(u)
			total += step * math.Cosh(u) * over(i+1)
		}
		return total
	}
	return over(0)
}

// checkRuns compares the evidence with that of runs from the prior of the model as written, and
// checks that points give possible runs, which give those points again.
func checkRuns(t require.TestingT, f *rewrite.Form, runs int) {
	g, rng := f.Graph, testmodel.Rand(1)
	values, sum, squares := make([]float64, g.Len()), 0.0, 0.0
	for range runs {
		score, err := g.Sample(rng, values)
		require.NoError(t, err)
		sum, squares = sum+math.Exp(score), squares+math.Exp(2*score)
	}
	n, c := float64(runs), f.NewCursor()
	require.InDelta(t, sum/n, integral(c.Density), 5*math.Sqrt(max(squares/n-sum*sum/n/n, 0)/n)+0.005*sum/n+5/n)
	for seed := range uint64(5) {
		x := point(seed, c.Density.Dim())
		if math.IsInf(c.Density.LogDensity(x, nil), -1) {
			continue
		}
		run, err := c.Run(rng, x, true)
		require.NoError(t, err)
		logPrior, score, err := g.Score(slices.Clone(run))
		require.NoError(t, err)
		require.Greater(t, logPrior+score, math.Inf(-1))
		again := make([]float64, len(x))
		c.Load(rng, run, again)
		require.True(t, floats.EqualApprox(x, again, 1e-6), "%v became %v", x, again)
	}
}

func TestConditionsBecomeBoundsHoweverTheyAreWritten(t *testing.T) {
	const two = `a = normal(0, 1); b = normal(1, 1); observe(normal(a + b, 1), 1); `
	const hidden = `m = normal(0, 1); t = lognormal(m, 1); `
	for body, want := range map[string][2]int{ // bounded and censored
		two + `condition(a < b)`:                                                                        {1, 0},
		two + `condition(!(a >= b) && 0 < a && b < 2)`:                                                  {2, 0},
		two + `condition(min([a, b]) > 0.2)`:                                                            {2, 0},
		two + `condition(max(a, b) - 1 < 0)`:                                                            {2, 0},
		two + `condition(abs(a - b) < 0.5)`:                                                             {1, 0},
		two + `condition(sum([a, b]) < 1)`:                                                              {1, 0},
		two + `condition(dot([2, -3], [a, b]) > 1)`:                                                     {1, 0},
		two + `condition(exp(b) < 2 && sigmoid(-a) < 0.6)`:                                              {2, 0},
		two + `condition(b ** 2 < exp(a))`:                                                              {1, 0},
		two + `condition(max(a, b) == b)`:                                                               {1, 0},
		two + `if (a > b) condition(false)`:                                                             {1, 0},
		two + `factor(if (a < b) -a * a else -infinity)`:                                                {1, 0},
		two + `observe(flip(if (a < b) 1 else 0), true)`:                                                {1, 0},
		`a = beta(2, 2); b = beta(2, 3); observe(flip(a * b), true); condition(a + b < 0.7)`:            {2, 0},
		`p = gamma(2, 1); observe(normal(0, 1 / sqrt(p)), 1); condition(1 / sqrt(p) < 1)`:               {1, 0},
		hidden + `condition(t > 2)`:                                                                     {0, 1},
		hidden + `condition(1 < t && log(t) < 1)`:                                                       {0, 1},
		hidden + `condition(min(t, 3) == 3)`:                                                            {0, 1},
		hidden + `condition((if (t > 3) 3 else t) == 3)`:                                                {0, 1},
		hidden + `condition(round(t) == 2)`:                                                             {0, 1},
		hidden + `condition(ceil(2 * t) == 2)`:                                                          {0, 1},
		hidden + `condition((if (t < 1) 0 else if (t < 2) 1 else 2) == 1)`:                              {0, 1},
		hidden + `cut = normal(1, 1); observe(normal(cut, 1), 2); condition(t > cut)`:                   {0, 1},
		`m = normal(0, 1); condition(m + normal(0, 1) > 1)`:                                             {0, 1},
		`r = gamma(3, 1); condition(poisson(r) >= 3); condition(poisson(r) < 4.5)`:                      {0, 2},
		`r = gamma(3, 1); k = poisson(r); condition(k > 1 && k <= 3)`:                                   {0, 1},
		`m = normal(0, 1); if (flip(0.3)) condition(normal(m, 1) > 1) else condition(normal(m, 2) < 0)`: {0, 2},
		`m = normal(0, 1); x = normal(m, 1); if (flip(0.6)) condition(x > 1)`:                           {0, 1},
	} {
		t.Run(body, func(t *testing.T) {
			m := rewritten(t, body)
			f := m.Form(m.Written())
			_, jumps := f.Density.Discontinuity()
			assert.False(t, jumps)
			assert.Equal(t, want, [2]int{m.Bounded, m.Censored})
			checkRuns(t, f, 20_000)
			checkGradient(t, f.Density.Clone(), point(3, f.Density.Dim()))
		})
	}
}

func TestAnyConditionKeepsTheEvidence(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		pick := func(items ...string) string { return rapid.SampledFrom(items).Draw(t, "") }
		var number func(depth int) string
		number = func(depth int) string {
			if depth == 0 {
				return pick("a", "b", "b", "0.5", "1", "-1")
			}
			x, y := number(depth-1), number(0)
			return strings.NewReplacer("X", x, "Y", y).Replace(pick("X", "X", "(X + Y)", "(Y - X)", "(X * Y)", "(X / -2)", "exp(X)", "tanh(X)",
				"abs(X)", "(X) ** 2", "(X) ** 3", "min(X, Y)", "max(Y, X)", "floor(X)", "(1 / (0.5 + abs(X)))", "sqrt(abs(X))"))
		}
		body := fmt.Sprintf("a = %s; b = %s; %s", pick("normal(0, 1)", "gamma(2, 2)", "uniform(-1, 2)"),
			pick("normal(a, 1)", "exponential(1)", "uniform(a - 1, a + 1)", "beta(2, 2)"), pick("", "observe(normal(a, 1), 1);", "observe(normal(a - b, 1), 1);"))
		for range rapid.IntRange(1, 2).Draw(t, "conditions") {
			body += fmt.Sprintf("condition(%s(%s %s %s));", pick("", "!"), number(2), pick("<", ">", "<="), number(1))
		}
		t.Log(body)
		m := rewritten(t, body)
		f := m.Form(m.Written())
		if _, jumps := f.Density.Discontinuity(); !jumps { // which the quadrature needs
			checkRuns(t, f, 10_000)
		}
	})
}

// eachValue visits the runs with every joint value of a density's discrete choices.
func eachValue(g *graph.Graph, choices []*graph.Choice, run []float64, visit func()) {
	if len(choices) == 0 {
		visit()
		return
	}
	low, high := g.Bounds(choices[0].Node)
	for run[choices[0].Node] = low; run[choices[0].Node] <= high; run[choices[0].Node]++ {
		eachValue(g, choices[1:], run, visit)
	}
}

// checkSum compares the density, and draws of the summed choices, with the plain density at every joint value.
func checkSum(t require.TestingT, m *rewrite.Model, seed uint64) {
	const draws = 2000
	g, rng, c := m.Graph, testmodel.Rand(seed), m.Form(m.Written()).NewCursor()
	plain, x := gradient.New(g, gradient.Options{}), point(seed, c.Density.Dim())
	require.Empty(t, c.Density.Discrete())
	run, err := c.Run(rng, x, true)
	require.NoError(t, err)
	run, y, total, means := slices.Clone(run), make([]float64, plain.Dim()), 0.0, make([]float64, g.Len())
	eachValue(g, plain.Discrete(), run, func() {
		plain.Load(rng, run, y)
		weight := math.Exp(plain.LogDensity(y, nil))
		for id := range graph.ID(g.Len()) {
			run[id] = g.Eval(id, run)
		}
		for _, choice := range plain.Discrete() {
			if run[choice.Guard] == 0 && run[choice.Node] != g.Idle(choice.Node) {
				weight = 0 // a choice that is not made counts once
			}
		}
		total += weight
		for _, choice := range plain.Discrete() {
			means[choice.Node] += weight * run[choice.Node]
		}
	})
	if total == 0 {
		require.Equal(t, math.Inf(-1), c.Density.LogDensity(x, nil))
		return
	}
	require.InDelta(t, math.Log(total), c.Density.LogDensity(x, nil), 1e-9)
	checkGradient(t, c.Density, x)
	drawn := make([]float64, g.Len())
	for range draws {
		run, _ := c.Run(rng, x, true)
		floats.Add(drawn, run)
	}
	for _, choice := range plain.Discrete() {
		low, high := g.Bounds(choice.Node)
		require.InDelta(t, means[choice.Node]/total, drawn[choice.Node]/draws, 2.5*(high-low)/math.Sqrt(draws)+1e-9)
	}
}

func TestSumsAgreeWithThePlainDensity(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		body := "p = beta(2, 2); m = normal(0, 1); s = gamma(2, 1); w = dirichlet([1, 2, 1]); z0 = if (flip(p)) 1 else 0;"
		for i := range rapid.IntRange(1, 4).Draw(t, "steps") {
			pick := func(items ...string) string {
				earlier := func() string { return fmt.Sprint("z", rapid.IntRange(0, i).Draw(t, "")) }
				return strings.NewReplacer("A", earlier(), "B", earlier(), "Z", fmt.Sprint("z", i+1)).Replace(rapid.SampledFrom(items).Draw(t, ""))
			}
			body += pick("Z = categorical(w);", "Z = categorical([w, [1, 1, 0], [p, s, 1]][A]);", "Z = categorical([[1, 2], [3, 1], [1, 0]][A]);",
				"Z = if (A == 1) bernoulli(p) else categorical(w);", "Z = if (flip(p)) A else (B + 1) % 3;", "Z = binomial(2, sigmoid(m * A));",
				"Z = uniform_discrete(0, A + 1) % 3;", "Z = min(A + bernoulli(0.3), 2);")
			body += pick("observe(normal([m, 0, -m][Z], s), 0.5);", "observe(poisson(s * (Z + A)), 1);", "factor(m * Z * B);", "condition(Z != A || B == 0);",
				"if (Z > 0) observe(normal(m, 1), 1) else observe(gamma(s, 2), 1);", "observe(normal(normal(Z, 1), 1), 0);",
				"observe(multivariate_normal([m * Z, 0], [[1 + s + A, 1], [1, 2]]), [1, 0]);", "observe(categorical([w, [p, 1, 1], w][Z]), 1);", "")
		}
		t.Log(body)
		checkSum(t, rewritten(t, body), rapid.Uint64().Draw(t, "seed"))
	})
}

func TestLongChainsAreSummedHoweverTheyAreWritten(t *testing.T) {
	// All of these stay in a state with probability p.
	want := 0.0
	for i, step := range []string{"categorical([[p, 1 - p], [1 - p, p]][z])", "if (z == 1) bernoulli(p) else bernoulli(1 - p)", "if (flip(p)) z else 1 - z"} {
		m := rewritten(t, `p = beta(2, 2); m = normal(0, 1);
			reduce((z, i) ~> { next = `+step+`; observe(normal(m * next, 1), sin(i)); next }, bernoulli(0.5), range(300))`)
		d := m.Form(nil).Density.Clone()
		require.Empty(t, d.Discrete(), step)
		if i == 0 {
			want = d.LogDensity([]float64{1, 0.5}, nil)
		}
		assert.InDelta(t, want, d.LogDensity([]float64{1, 0.5}, nil), 1e-8, step)
		checkGradient(t, d, []float64{1, 0.5})
		x, grad := []float64{1, 0.5}, make([]float64, 2)
		assert.Zero(t, testmodel.Allocs(func() { d.LogDensity(x, grad) }))
	}
}

func TestLongMixturesAgreeWithTheSumByHand(t *testing.T) {
	const prior = `p = beta(2, 2); m = normal(0, 1); s = gamma(2, 1); density = (y, m) -> exp(-0.5 * ((y - m) / s) ** 2) / (s * sqrt(2 * pi));`
	for _, datum := range []string{"sin(i)", "i % 3", "m * i / 50"} { // distinct, repeated and random
		summed := rewritten(t, prior+`for_each(range(50), (i) ~> observe(normal(if (flip(p)) m else cos(i), s), `+datum+`))`).Form(nil).Density
		byHand := rewritten(t, prior+`for_each(range(50), (i) ~> factor(log(p * density(`+datum+`, m) + (1 - p) * density(`+datum+`, cos(i)))))`).Form(nil).Density
		x, got, want := point(1, 3), make([]float64, 3), make([]float64, 3)
		assert.InDelta(t, byHand.LogDensity(x, want), summed.LogDensity(x, got), 1e-9, datum)
		assert.InDeltaSlice(t, want, got, 1e-8, datum)
	}
}

func TestCostlySumsAreLeftToSweeps(t *testing.T) {
	m := rewritten(t, `b = replicate(30, () ~> normal(0, 1)); used = replicate(30, () ~> bernoulli(0.5));
		observe(normal(dot(b, used), 1), 1); observe(normal(if (flip()) b[0] else 0, 1), 1)`)
	assert.Equal(t, 1, m.Summed)
	assert.Len(t, m.Form(m.Written()).Density.Discrete(), 30)
}

func TestEveryFormKeepsTheEvidence(t *testing.T) {
	const scale = `s = gamma(4, 4); `
	for _, body := range []string{
		`m = normal(0, 1); x = normal(m, s); observe(normal(x, 1), 1)`,
		`x = student_t(5, 1, s); y = laplace(x, 2 * s); observe(normal(y, 1), 1)`,
		`x = lognormal(0.5, s); observe(poisson(x), 2)`,
		`x = half_normal(s); observe(normal(x, 1), 1)`,
		`m = normal(0, 1); x = m + s * normal(0, 2); observe(normal(x, 1), 1)`,
		`observe(normal(s * normal(0, 1) + sqrt(s) * normal(0, 1), 1), 1)`,
		`z = normal(0, 1); observe(normal(z / sqrt(s), 1), 1)`,
		`v = multivariate_normal([0, 1], [[s + 1, s], [s, 2 * s + 1]]); observe(normal(v[0] - 2 * v[1], 2), 1)`,
		`x = normal(0, s); observe(normal(if (flip(0.3)) x else -x, 1), 1); condition(normal(x, 1) > 0)`,
	} {
		t.Run(body, func(t *testing.T) {
			m := rewritten(t, scale+body)
			require.NotEmpty(t, m.Groups)
			centred := m.Written()
			for i := range centred {
				centred[i] = !centred[i]
			}
			f := m.Form(centred)
			checkRuns(t, f, 20_000)
			checkGradient(t, f.Density.Clone(), point(1, f.Density.Dim()))
		})
	}
}

func BenchmarkSummedGradient(b *testing.B) {
	for name, loop := range map[string]string{
		"mixture": `for_each(range(1000), (i) ~> { z = bernoulli(p); observe(normal(m[z], s[z]), sin(i)) })`,
		"chain":   `reduce((z, i) ~> { next = bernoulli([p, 0.5][z]); observe(normal(m[next], s[next]), sin(i)); next }, 0, range(1000))`,
	} {
		b.Run(name, func(b *testing.B) {
			d := rewritten(b, `p = beta(2, 2); m = replicate(2, () ~> normal(0, 1)); s = replicate(2, () ~> half_normal(1));`+loop).Form(nil).Density.Clone()
			x, grad := point(1, d.Dim()), make([]float64, d.Dim())
			for b.Loop() {
				d.LogDensity(x, grad)
			}
		})
	}
}
