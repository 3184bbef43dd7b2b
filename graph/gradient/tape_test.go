package gradient_test

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

// workloads are models of the kinds that take the most gradients, on made-up data.
var workloads = []struct{ name, body string }{
	{"logistic", `a = normal(0, 9); b = replicate(3, () ~> normal(0, 9));
		for_each(range(3000), (i) ~> observe(bernoulli(sigmoid(a + dot(b, [sin(i), cos(i * i), i % 5 / 4]))), i % 2))`},
	{"groups", `mu = normal(0, 9); tau = half_normal(1); sigma = half_normal(1); b = replicate(2, () ~> normal(0, 9));
		a = replicate(85, () ~> mu + tau * normal(0, 1));
		for_each(range(900), (i) ~> observe(normal(a[i % 85] + b[0] * sin(i % 85) + b[1] * (i % 2), sigma), cos(i)))`},
	{"items", `s = half_cauchy(2); theta = replicate(100, () ~> normal(0, s));
		for_each(range(20), (i) ~> {
			a = lognormal(0, s); b = normal(0, s);
			for_each(range(100), (j) ~> observe(bernoulli(sigmoid(a * (theta[j] - b))), (i * j) % 2))
		})`},
	{"recurrence", `mu = uniform(-9, 9); c = uniform(0, 9); a = uniform(0, 1); b = uniform(0, 1 - a);
		reduce((s, i) ~> { v = observe(normal(mu, s), sin(i * i)); sqrt(c + a * (v - mu) ** 2 + b * s ** 2) }, 0.5, range(200))`},
	{"mixture", `mu = replicate(2, () ~> normal(0, 2)); sd = replicate(2, () ~> half_normal(2)); p = beta(5, 5);
		part = (v, k) -> -0.5 * ((v - mu[k]) / sd[k]) ** 2 - log(sd[k]) - 0.9;
		for_each(range(1000), (i) ~> factor(logsumexp([log(p) + part(sin(i), 0), log1p(-p) + part(sin(i), 1)])))`},
	{"products", `w = replicate(6, () ~> normal(0, 1));
		for_each(range(1, 7), (n) ~> factor(sin(reduce((s, i) -> s + w[i] * (n + w[5 - i]), n * w[0], range(n)))));
		factor(cos(w[0] * w[1] + (w[2] * w[3] + (w[4] * w[5] + exp(w[1])))))`},
	{"process", `rho = gamma(25, 4); alpha = half_normal(2); x = array(range(-10, 11, 2));
		k = alpha ** 2 * exp(-0.5 * ((x - reshape(x, [-1, 1])) / rho) ** 2) + identity_matrix(11) / 100;
		observe(poisson(exp(matmul(cholesky(k), normal(zeros(11), 1)))), range(11))`},
}

func workload(t testing.TB, body string) (d *gradient.Density, x, grad []float64) {
	d = gradient.New(testmodel.Graph(t, "model = () ~> {"+body+"};"), gradient.Options{})
	x, grad = make([]float64, d.Dim()), make([]float64, d.Dim())
	for i := range x {
		x[i] = math.Sin(float64(i+1)) / 2
	}
	return d, x, grad
}

func TestWorkloadsAgreeWithDifferences(t *testing.T) {
	for _, w := range workloads {
		d, x, grad := workload(t, w.body)
		if w.name == "products" { // whose coordinates are its choices
			run, err := d.Run(testmodel.Rand(1), x)
			require.NoError(t, err)
			logPrior, score, err := testmodel.Graph(t, "model = () ~> {"+w.body+"};").Score(slices.Clone(run))
			require.NoError(t, err)
			require.InDelta(t, logPrior+score, d.LogDensity(x, nil), 1e-12)
		}
		// A sweep that is left unfinished must not spoil the next.
		d.LogDensity(x, grad)
		d.LogDensity(x, nil)
		d.LogDensity(x, grad)
		for i, at := range x {
			const h = 1e-5
			x[i] = at + h
			above := d.LogDensity(x, nil)
			x[i] = at - h
			difference := (above - d.LogDensity(x, nil)) / (2 * h)
			x[i] = at
			require.InDelta(t, difference, grad[i], 1e-5*(1+math.Abs(difference)), "coordinate %d of %s", i, w.name)
		}
	}
}

func BenchmarkWorkloads(b *testing.B) {
	for _, w := range workloads {
		d, x, grad := workload(b, w.body)
		b.Run(w.name, func(b *testing.B) {
			for b.Loop() {
				d.LogDensity(x, grad)
			}
		})
	}
}
