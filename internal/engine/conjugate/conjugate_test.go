package conjugate_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/conjugate"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func planOf(t testing.TB, body string) (*graph.Graph, []*graph.Choice, *conjugate.Plan) {
	g := testmodel.Graph(t, "model = () ~> {"+body+"};")
	var sites []*graph.Choice
	for i, c := range g.Choices() {
		if !c.Observed {
			sites = append(sites, &g.Choices()[i])
		}
	}
	return g, sites, conjugate.NewPlan(g, sites)
}

func never() bool { return false }

func TestWhatIsConjugate(t *testing.T) {
	for prior, uses := range map[string]struct{ conjugate, not []string }{
		"gamma(2, 1)": {
			[]string{"normal(0, 1 / sqrt(x))", "normal(0, sqrt(1 / x))", "normal(0, x ** -0.5)", "normal(k, 3 * k / sqrt(2 * x))", "normal(0, exp(-log(x) / 2))",
				"normal(0, sqrt(x) / x)", "normal(0, sqrt(1 / x + k / x))", "lognormal(0, pow(x, -1 / 2))", "normal(0, if (k == 1) 1 / sqrt(x) else 2)",
				"poisson(x)", "poisson(k * x / 3)", "exponential(x)", "gamma(k, x)", "inverse_gamma(2, x)"},
			[]string{"normal(0, x)", "normal(0, sqrt(x))", "normal(0, 1 / x)", "normal(0, x ** -0.5000001)", "normal(0, 1 / sqrt(x + 1e-9))", "normal(x, 1 / sqrt(x))",
				"normal(0, x ** -k)", "normal(0, if (x > 1) 1 / sqrt(x) else 2)", "student_t(3, 0, 1 / sqrt(x))", "poisson(x + 1)", "poisson(x * x)", "gamma(x, 1)", "gamma(x, x)",
				"truncated(normal, [0, 1 / sqrt(x)], 0.5)", "truncated(poisson, [x], 1)"}},
		"inverse_gamma(2, 1)": {[]string{"normal(0, sqrt(x))", "exponential(1 / x)"}, []string{"normal(0, 1 / sqrt(x))", "poisson(x)"}},
		"beta(2, 1)": {
			[]string{"bernoulli(x)", "binomial(k, 1 - x)", "geometric(x)", "negative_binomial(2, if (k == 1) x else 1 - x)", "categorical([1 - x, x])"},
			[]string{"bernoulli(x / 2)", "bernoulli(x * x)", "bernoulli(sigmoid(x))", "categorical([x, 1])", "categorical([x, 1 - x, 1])", "poisson(x)"}},
		"uniform(0, 1)":   {[]string{"bernoulli(x)"}, nil},
		"uniform(0, 0.9)": {nil, []string{"bernoulli(x)"}},
		"dirichlet([1, 2, 3])": {
			[]string{"categorical(x)", "categorical([x, [1, 1, 1]][k - 1])"},
			[]string{"categorical([x[0], x[1]])", "categorical([x[0], x[0], x[2]])", "bernoulli(x[0])", "categorical([x[0], x[1], 2 * x[2]])"}},
		"normal(0, 1)": {
			[]string{"normal(x, 1)", "normal((k * x - 2) / k, k)", "normal([x, -x][k - 1], 1)", "lognormal(dot([x, 1], [k, 2]), 1)"},
			[]string{"normal(x * x, 1)", "normal(abs(x), 1)", "normal(x, exp(x))", "normal(if (x > 0) x else 0, 1)", "laplace(x, 1)", "truncated(normal, [x, 1], 0)", "poisson(exp(x))"}},
		"flat()": {[]string{"normal(x, 1)"}, []string{"cauchy(x, 1)"}},
	} {
		for _, use := range slices.Concat(uses.conjugate, uses.not) {
			_, _, plan := planOf(t, fmt.Sprintf("x = %s; k = uniform_discrete(1, 3); observe(%s, 1);", prior, use))
			assert.Equal(t, slices.Contains(uses.conjugate, use), plan.Direct(0), "%s under %s", use, prior)
		}
	}
	_, _, plan := planOf(t, "x = normal(0, 1); observe(normal(x, 1), 1); condition(x > 0);")
	assert.False(t, plan.Direct(0))
}

// spell makes an expression from one, by steps of which some keep it conjugate and some do not.
func spell(rng *rand.Rand, e string, steps ...string) string {
	for range rng.IntN(4) {
		e = "(" + strings.ReplaceAll(steps[rng.IntN(len(steps))], "@", e) + ")"
	}
	return e
}

// Whatever is taken for conjugate must be drawn as the graph's own density says, by quadrature.
func TestDirectDrawsFollowTheDensity(t *testing.T) {
	rng, direct := testmodel.Rand(7), 0
	positive := []string{"2 * @", "@ / k", "k * @", "@ + @", "@ + 1", "1 / @", "sqrt(@)", "@ * x", "@ ** 2", "@ ** -0.5", "exp(log(@) + k)", "exp(1 - log(@))",
		"exp(log(@) * k)", "if (b) @ else 2", "[@, 1.5, x][k - 1]", "3 * @ - @"}
	share := []string{"1 - @", "1 - @", "@ / 2", "if (b) @ else 0.3", "[@, 1 - x, 0.5][k - 1]", "@ * x", "1 - @ / k"}
	linear := []string{"2 * @ + 1", "@ / k", "k - @", "-@", "@ + x", "@ * x", "abs(@)", "if (b) @ else k", "[@, 1, x][k - 1]", "dot([@, k], [k, x])", "sum([@, x, 1])"}
	kinds := []struct {
		prior string
		use   func() string
		at    func(u float64) (x, jacobian float64)
	}{
		{"gamma(3, k)", func() string {
			return []string{"normal(k, 1 / sqrt(" + spell(rng, "x", positive...) + "))", "poisson(" + spell(rng, "x", positive...) + ")", "gamma(k, " + spell(rng, "x", positive...) + ")"}[rng.IntN(3)]
		}, func(u float64) (float64, float64) { return math.Exp(u), math.Exp(u) }},
		{"inverse_gamma(5, 4)", func() string { return "lognormal(k, " + spell(rng, "sqrt(x)", positive...) + ")" },
			func(u float64) (float64, float64) { return math.Exp(u), math.Exp(u) }},
		{"beta(k, 2)", func() string {
			return []string{"binomial(2 + k, ", "geometric("}[rng.IntN(2)] + spell(rng, "x", share...) + ")"
		}, func(u float64) (float64, float64) { x := 1 / (1 + math.Exp(-u)); return x, x * (1 - x) }},
		{"normal(k, 1)", func() string { return "normal(" + spell(rng, "x", linear...) + ", k)" }, func(u float64) (float64, float64) { return u, 1 }},
	}
	trials := proptest.Effort(40, 80, 300)
	for trial := range trials {
		kind := kinds[trial%len(kinds)]
		body := fmt.Sprintf("k = uniform_discrete(1, 4); b = flip(); x = %s; observe(%s, 2); if (k < 3) map((y) ~> observe(%s, y), [1, 2, 3, 2]);", kind.prior, kind.use(), kind.use())
		g, sites, plan := planOf(t, body)
		values, x := make([]float64, g.Len()), sites[2].Node
		if !plan.Direct(2) {
			continue
		}
		direct++
		_, err := g.Sample(rng, values)
		require.NoError(t, err, body)
		var points, weights, draws []float64
		for u, probe := -12.0, slices.Clone(values); u < 12; u += 0.05 {
			at, jacobian := kind.at(u)
			probe[x] = at
			logPrior, score, _ := g.Score(probe)
			points, weights = append(points, at), append(weights, math.Exp(logPrior+score)*jacobian)
		}
		s := plan.NewSampler(rng, values)
		for range 2000 {
			s.Sweep(false, never)
			draws = append(draws, values[x])
		}
		mean, variance := stat.PopMeanVariance(points, weights)
		assert.InDelta(t, mean, stat.Mean(draws, nil), 4.5*math.Sqrt(variance/2000), body)
		assert.InDelta(t, math.Sqrt(variance), stat.StdDev(draws, nil), 0.2*math.Sqrt(variance), body)
	}
	assert.Greater(t, direct, trials/4)
	assert.Less(t, direct, 3*trials/4)
}

// Random linear networks, sparse and dense, against the dense precision that differences of the density give.
func TestABlockIsDrawnFromItsJointNormal(t *testing.T) {
	rng := testmodel.Rand(3)
	for range 25 {
		vector := []string{"multivariate_normal([k, 0], [[2, 1], [1, 1]])", "multivariate_normal_cholesky([k, 0], [[2, 0], [1, 0.5]])"}[rng.IntN(2)]
		n, body := 2+rng.IntN(7), "k = uniform_discrete(1, 3); v = "+vector+"; x0 = v[0]; x1 = v[1];"
		combination := func(below int) string {
			return fmt.Sprintf("%.2f * x%d + [x%d, 1][k - 1] - x%d / k", rng.NormFloat64(), rng.IntN(below), rng.IntN(below), rng.IntN(below))
		}
		for i := 2; i < n; i++ {
			body += fmt.Sprintf("x%d = normal(%s, %d * k);", i, combination(i), 1+rng.IntN(2))
		}
		for range 1 + rng.IntN(3) {
			body += fmt.Sprintf("map((t) ~> observe(normal(%s + t * x%d, k + t %% 2), sin(t)), range(%d));", combination(n), rng.IntN(n), 1+rng.IntN(30))
		}
		g, sites, plan := planOf(t, body)
		values, nodes := make([]float64, g.Len()), slices.Clone(sites[1].Value)
		for _, c := range sites[2:] {
			nodes = append(nodes, c.Node)
		}
		_, err := g.Sample(rng, values)
		require.NoError(t, err)
		logJoint := func(units ...int) float64 {
			probe := slices.Clone(values)
			for _, id := range nodes {
				probe[id] = 0
			}
			for _, i := range units {
				probe[nodes[i]]++
			}
			logPrior, score, _ := g.Score(probe)
			return logPrior + score
		}
		precision, slope := mat.NewDense(n, n, nil), mat.NewVecDense(n, nil)
		for i := range n {
			for j := range n {
				precision.Set(i, j, logJoint(i)+logJoint(j)-logJoint(i, j)-logJoint())
			}
			slope.SetVec(i, logJoint(i)-logJoint()+precision.At(i, i)/2)
		}
		var mean mat.VecDense
		require.NoError(t, mean.SolveVec(precision, slope))
		// The squared distance from the mean is chi-squared only if the mean and the covariance are both right.
		const draws = 2000
		s, total, centre, gap := plan.NewSampler(rng, values), 0.0, mat.NewVecDense(n, nil), mat.NewVecDense(n, nil)
		for range draws {
			s.Sweep(false, never)
			for i, id := range nodes {
				gap.SetVec(i, values[id]-mean.AtVec(i))
			}
			total += mat.Inner(gap, precision, gap)
			centre.AddVec(centre, gap)
		}
		assert.InDelta(t, n, total/draws, 4.5*math.Sqrt(2*float64(n)/draws), body)
		assert.Less(t, mat.Inner(centre, precision, centre)/draws, 35.0, body)
	}
}

func TestASweepDoesNotGrowWithPooledData(t *testing.T) {
	cost := func(rows int) int {
		_, _, plan := planOf(t, fmt.Sprintf(`a = normal(0, 9); b = normal(0, 9); sd = 1 / sqrt(gamma(1, 1)); p = beta(1, 1); r = gamma(1, 1);
			for_each(range(2, %d), (i) ~> { observe(normal(a + b * sin(i), sd * i), cos(i)); observe(binomial(i, p), 1); observe(poisson(r * i), 2) });`, rows))
		return plan.Cost()
	}
	assert.Equal(t, cost(20), cost(2000))
}
