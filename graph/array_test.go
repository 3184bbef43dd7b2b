package graph_test

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An arrayReplay gives the evaluator the choices of a graph's run, and sums their log densities.
type arrayReplay struct {
	g        *graph.Graph
	run      []float64
	logPrior float64
}

func (r *arrayReplay) Observed(*interp.Choice, trace.Value, float64) {}

func (r *arrayReplay) Choose(c *interp.Choice) (trace.Value, error) {
	var numbers []float64
	for _, made := range r.g.Choices() {
		if !made.Observed && r.run[made.Guard] != 0 && strings.HasPrefix(r.g.Address(made.Node).String(), c.Site().Address().String()) {
			for _, id := range made.Value {
				first, last := r.g.Extent(id)
				numbers = append(numbers, r.run[first:last]...)
			}
		}
	}
	v, err := c.Sample() // which shows the kind of value
	if err != nil || len(numbers) == 0 {
		return v, err
	}
	switch shape, _ := array.ShapeOf(v, array.IsNumber); v.(type) {
	case bool:
		v = numbers[0] != 0
	case int64:
		v = int64(numbers[0])
	default:
		v = array.Box(shape, numbers)
	}
	logDensity, err := c.LogDensity(v)
	r.logPrior += logDensity
	return v, err
}

func requireSameArrays(t require.TestingT, want, got trace.Value, source string) {
	require.Equal(t, array.Is(want), array.Is(got), "%v and %v in %s", want, got, source)
	if xs, ok := want.(*trace.Seq); ok {
		require.Equal(t, xs.Len(), got.(*trace.Seq).Len(), source)
		for i, x := range xs.All() {
			requireSameArrays(t, x, got.(*trace.Seq).At(i), source)
		}
	} else if x, ok := want.(float64); ok && !math.IsInf(x, 0) {
		require.IsType(t, want, got, source)
		require.InDelta(t, x, got, 1e-7*(1+math.Abs(x)), source)
	} else {
		require.Equal(t, want, got, source)
	}
}

// agreeOnArrays replays runs of both kinds of graph on the evaluator, and counts those that it compared.
func agreeOnArrays(t interface {
	testmodel.T
	require.TestingT
}, body string) (compared int) {
	source := "model = () ~> {" + body + "};"
	model, err := testmodel.Model(t, source).Ask("return")
	require.NoError(t, err)
	for _, whole := range []bool{false, true} {
		unroll := graph.Unroll
		if whole {
			unroll = graph.UnrollArrays
		}
		g, err := unroll(t.Context(), model)
		if _, refused := errors.AsType[*graph.UnrollError](err); refused {
			continue
		}
		require.NoError(t, err, source)
		for seed := range uint64(4) {
			replay := &arrayReplay{g: g, run: make([]float64, g.Size())}
			_, failure := g.Sample(testmodel.Rand(seed), replay.run)
			result, err := model.Runner(testmodel.Rand(seed)).Run(t.Context(), replay)
			require.Equal(t, err != nil, failure != nil, "evaluator: %v\ngraph (%v): %v\n%s", err, whole, failure, source)
			if compared++; err != nil {
				continue
			}
			logPrior, score, err := g.Score(replay.run)
			require.NoError(t, err, source)
			if requireSameArrays(t, result.Score, score, source); !math.IsInf(score, -1) {
				requireSameArrays(t, replay.logPrior, logPrior, source)
				requireSameArrays(t, result.Values[0], g.Read(g.Asked()[0].Term, replay.run), source)
			}
		}
	}
	return compared
}

func TestArraysAgreeWithTheEvaluator(t *testing.T) {
	for _, expression := range append(testmodel.ArrayOperations(),
		"[shape(m), shape([v, v]), shape(s), is_array(m[0]), is_array(v[0:2]), is_array(v[0:0]), is_array([s, s]), length(m)]",
		"[first(m), last(v), rest(m), reverse(v), append(v, s)[0:3], concat([v, v]), concat([[], v]), map((x) -> x * 2, m), v == v, sort(v)]",
		"{ (top, bottom) = m; top + bottom }", "[+v, -v, floor(v), round(v), v % 0.7, normalize(exp(v))]",
		"if (flip()) v else 2 * v", "(if (flip()) m else v) + 1", "(if (flip()) v else [s, s, s]) * v", "(if (flip()) zeros(3) else ones(3)) + v",
		"{ x = if (flip()) v else [s, s, s]; x + x }", "if (s > 0) log(s * exp(v)) else v", "m[uniform_discrete(0, 2)] + v",
		"v[[uniform_discrete(0, 3), 1]]", "sum(m, uniform_discrete(0, 2))", "take(m, uniform_discrete(0, 2), 1)",
		"array([[[1, 2], [3, 4]][uniform_discrete(0, 2)], [s, 1]])", "reshape(s, [1, 1])", "reshape(v[0:1], [])",
		"log(v)", "log_density(normal, [0, v], v)", "v % floor(v)", "cholesky(matmul(transpose(m), m) - identity_matrix(3) * 2)", "cholesky(outer(v, exp(v)))",
		"if (flip()) m + v[0:2] else m", "if (flip()) v + [1, 2, 3] else v",
		"poisson(exp(m)) + 1", "gamma(exp(v), [[1], [2]])", "uniform(v, v + 1)", "uniform(zeros(2), 3)", "binomial(array([3, 4, 5]), sigmoid(m))",
		"uniform_discrete(zeros(2), 4)", "normal(0, v)", "if (flip()) normal(v, 1) else v", "categorical(exp(v))",
		"observe(normal(m, exp(v)), [[1, 2, 3], [4, 5, 6]])", "observe(normal(v, exp(s)), 2 * v) + 1", "observe(normal(v, 1), [1, 2])",
		"observe(bernoulli(sigmoid(100 * m)[1]), [0, 1, 0])", "observe(bernoulli(sigmoid(v)), [0, 2, 0])", "observe(binomial(9, sigmoid(60 * v)), [0, 4, 9])",
		"multivariate_normal(v, k) + 1", "multivariate_normal([0, s, 1], k) + 1", "multivariate_normal_cholesky(v, cholesky(k)) + 1",
		"multivariate_normal_cholesky(v, k)", "multivariate_normal(v, identity_matrix(3))", "multivariate_normal(v, k - identity_matrix(3) * 2)",
		"observe(multivariate_normal(v, k), [1, 2, 3])", "observe(multivariate_normal_cholesky([s, 0], [[1, 0], [s, 2]]), [1, 2])",
	) {
		assert.Equal(t, 8, agreeOnArrays(t, proptest.ArrayOperands+expression), expression)
	}
}

func TestGeneratedArrayProgramsAgreeWithTheEvaluator(t *testing.T) {
	programs, compared := 0, 0
	proptest.Check(t, func(t *rapid.T) { programs, compared = programs+1, compared+agreeOnArrays(t, proptest.ArrayProgram(t)) })
	assert.Greater(t, compared, 7*programs)
}

func TestANetworkCostsNoNodePerElement(t *testing.T) {
	nodes := func(batch int) int {
		model := testmodel.Model(t, fmt.Sprintf(`model = () ~> {
			x = ones([%d, 64]);
			w = normal(zeros([64, 200]), half_normal(1)); b = normal(zeros(200), 1); u = normal(zeros([200, 64]), 1);
			observe(bernoulli(sigmoid(matmul(tanh(matmul(x, w) + b), u))), x)
		};`, batch))
		model, err := model.Ask("w", "b", "u")
		require.NoError(t, err)
		_, err = graph.Unroll(t.Context(), model)
		refusal, refused := errors.AsType[*graph.UnrollError](err)
		require.True(t, refused && refusal.HasArrays, "%v", err)
		g, err := graph.UnrollArrays(t.Context(), model)
		require.NoError(t, err)
		return g.Len()
	}
	assert.Less(t, nodes(32), 40)
	assert.Equal(t, nodes(32), nodes(128))
}
