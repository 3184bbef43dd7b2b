package gradient_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func wholeDensity(t testing.TB, source string) *gradient.Density {
	g, err := graph.UnrollArrays(t.Context(), testmodel.Model(t, source))
	require.NoError(t, err, source)
	return gradient.New(g, gradient.Options{})
}

// Both kinds of graph give one density, whose gradient agrees with finite differences.
func TestArrayGradients(t *testing.T) {
	bodies := []string{
		"observe(normal(m, exp(s)), [[1, 2, 3], [4, 5, 6]])", "observe(normal(s, exp(v)), m[0])", "observe(normal(v, exp(m)), m * m)",
		"observe(bernoulli(sigmoid(m)), [[0, 1, 1], [1, 0, 0]])", "observe(bernoulli(1 / (1 + exp(v))), [0, 1, 1])",
		"observe(binomial(5, sigmoid(v)), [0, 2, 5])", "observe(poisson(exp(m)), [[0, 1, 2], [3, 4, 5]])", "observe(student_t(3 + exp(s), v, 2), [1, 2, 3])",
		"factor(-sum(gamma(exp(v), exp(s))))", "factor(sum(beta(ones([2, 2]), exp(s))))", "factor(sum(uniform(ones(2), 3)))", "factor(sum(uniform(v, 9 + exp(v))))",
		"observe(multivariate_normal(v, k), [1, 2, 3])", "factor(sum(sin(multivariate_normal(v, k))))",
		"observe(multivariate_normal_cholesky(v, cholesky(k)), m[1])", "factor(sum(sin(multivariate_normal_cholesky([s, 0], [[2, 0], [s, 1]]))))",
		"factor(sum(if (s > 0) sqrt(s * exp(v)) else v * v))", "factor(sum(sqrt(array([0, 1, 2]) * array([1, 0, 1]) + exp(v))))",
		// These are long enough to be computed in chunks.
		"w = sin(array(range(600))) + v[0]; factor(mean(tanh(w) * max(w, s)) + mean(v[1] / (2 + w * w)))",
	}
	for _, expression := range testmodel.ArrayOperations() {
		bodies = append(bodies, fmt.Sprintf("y = reshape(%s, -1); factor(dot(sin(y), sqrt(1 + array(range(length(y))))))", expression))
	}
	for _, body := range bodies {
		source := "model = () ~> {" + proptest.ArrayOperands + body + "; factor(s + sum(v) + sum(m)) };"
		whole, spelt := wholeDensity(t, source), gradient.New(testmodel.Graph(t, source), gradient.Options{})
		require.Equal(t, whole.Dim(), spelt.Dim(), body)
		x, grad, other := make([]float64, whole.Dim()), make([]float64, whole.Dim()), make([]float64, whole.Dim())
		for seed := range uint64(3) {
			rng := testmodel.Rand(seed)
			for i := range x {
				x[i] = rng.NormFloat64()
			}
			logDensity := whole.LogDensity(x, grad)
			require.InDelta(t, spelt.LogDensity(x, other), logDensity, 1e-9*(1+math.Abs(logDensity)), body)
			for i, at := range x {
				const h = 1e-6
				x[i] = at + h
				above := whole.LogDensity(x, nil)
				x[i] = at - h
				difference := (above - whole.LogDensity(x, nil)) / (2 * h)
				x[i] = at
				require.InDelta(t, difference, grad[i], 1e-5*(1+math.Abs(difference)), "coordinate %d of %s", i, body)
				require.InDelta(t, grad[i], other[i], 1e-8*(1+math.Abs(difference)), "coordinate %d of %s", i, body)
			}
		}
	}
}

const network = `model = () ~> {
	x = ones([64, 64]);
	w = normal(zeros([64, 200]), 1); b = normal(zeros(200), 1); u = normal(zeros([200, 64]), 1);
	observe(bernoulli(sigmoid(matmul(tanh(matmul(x, w) + b), u))), x)
};`

func BenchmarkNetwork(b *testing.B) {
	d := wholeDensity(b, network)
	x, grad := make([]float64, d.Dim()), make([]float64, d.Dim())
	for i := range x {
		x[i] = math.Sin(float64(i)) / 10
	}
	b.ReportAllocs()
	for b.Loop() {
		d.LogDensity(x, grad)
	}
}

func TestArrayGradientsAllocateNothing(t *testing.T) {
	d := wholeDensity(t, "model = () ~> {"+proptest.ArrayOperands+"observe(student_t(4, softmax(matmul(m, k) + v, 0), exp(s)), ones([2, 3])) };")
	x, grad := make([]float64, d.Dim()), make([]float64, d.Dim())
	assert.Zero(t, testing.AllocsPerRun(5, func() { d.LogDensity(x, grad) }))
}
