package dist_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

func logSequence(t *testing.T, p dist.Process, values []trace.Value) (sum float64) {
	for _, v := range values {
		sum += p.Produce().LogProb(v)
		var err error
		p, err = p.Absorb(v)
		require.NoError(t, err)
	}
	return sum
}

// Each pair is held to the model that it stands for, whose parameters are drawn many times.
func TestConjugateProcessesIntegrateTheirParametersOut(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	families := map[string]*dist.Family{}
	for _, f := range dist.Families() {
		families[f.Name] = f
	}
	of := func(family string, args ...trace.Value) dist.Distribution {
		d, err := families[family].New(args)
		require.NoError(t, err)
		return d
	}
	vector := func(xs ...float64) trace.Value { return trace.FloatSeq(xs) }
	through := func(likelihood string, prior dist.Distribution, rest ...trace.Value) func() dist.Distribution {
		return func() dist.Distribution { return of(likelihood, append([]trace.Value{prior.Rand(rng)}, rest...)...) }
	}
	for name, c := range map[string]struct {
		args, values []trace.Value
		likelihood   func() dist.Distribution
	}{
		"beta_flip_process":             {[]trace.Value{2, 3}, []trace.Value{true, true, false}, through("flip", of("beta", 2, 3))},
		"beta_bernoulli_process":        {[]trace.Value{2, 3}, []trace.Value{1, 1, 0}, through("bernoulli", of("beta", 2, 3))},
		"dirichlet_categorical_process": {[]trace.Value{[]int{1, 2, 3}}, []trace.Value{0, 0, 2}, through("categorical", of("dirichlet", vector(1, 2, 3)))},
		"gamma_poisson_process":         {[]trace.Value{3, 2}, []trace.Value{1, 4, 2}, through("poisson", of("gamma", 3, 2))},
		"gamma_exponential_process":     {[]trace.Value{3, 2}, []trace.Value{0.5, 2.0, 1.0}, through("exponential", of("gamma", 3, 2))},
		"normal_normal_process":         {[]trace.Value{1, 2, 1.5}, []trace.Value{0.5, 3.0, 2.0}, through("normal", of("normal", 1, 2), 1.5)},
		"normal_inverse_gamma_process": {[]trace.Value{1, 0.5, 3, 2}, []trace.Value{0.5, 3.0, 2.0}, func() dist.Distribution {
			sd := math.Sqrt(of("inverse_gamma", 3, 2).Rand(rng).(float64))
			return of("normal", 1+sd/math.Sqrt(0.5)*rng.NormFloat64(), sd)
		}},
		"normal_inverse_wishart_process": {[]trace.Value{[]int{1, 0}, 2, 5, [][]int{{2, 1}, {1, 1}}}, []trace.Value{vector(1, 0.5), vector(2, 0), vector(0, -1)},
			func() dist.Distribution {
				rows := of("wishart", 5, trace.NewSeq(vector(1, -1), vector(-1, 2))).Rand(rng).(*trace.Seq)
				top, _ := rows.At(0).(*trace.Seq).Floats()
				bottom, _ := rows.At(1).(*trace.Seq).Floats()
				inverseOver := func(count float64) trace.Value {
					det := (top[0]*bottom[1] - top[1]*top[1]) * count
					return trace.NewSeq(vector(bottom[1]/det, -top[1]/det), vector(-top[1]/det, top[0]/det))
				}
				return of("multivariate_normal", of("multivariate_normal", vector(1, 0), inverseOver(2)).Rand(rng), inverseOver(1))
			}},
	} {
		t.Run(name, func(t *testing.T) {
			p, err := dist.NewProcess(name, c.args...)
			require.NoError(t, err)
			const draws = 10000
			likelihoods, typical, produced := make([]float64, draws), make([]float64, draws), make([]float64, draws)
			for i := range draws {
				d := c.likelihood()
				likelihoods[i] = 1
				for _, v := range c.values {
					likelihoods[i] *= math.Exp(d.LogProb(v))
				}
				typical[i], produced[i] = p.Produce().LogProb(d.Rand(rng)), p.Produce().LogProb(p.Produce().Rand(rng))
			}
			forward := logSequence(t, p, c.values)
			mean, sd := stat.MeanStdDev(likelihoods, nil)
			assert.InDelta(t, mean, math.Exp(forward), 4*sd/math.Sqrt(draws))
			mean, sd = stat.MeanStdDev(typical, nil)
			assert.InDelta(t, mean, stat.Mean(produced, nil), 6*sd/math.Sqrt(draws), "its draws")
			slices.Reverse(c.values)
			assert.InDelta(t, forward, logSequence(t, p, c.values), 1e-12, "exchangeable")
		})
	}
}

func TestRestaurantProcess(t *testing.T) {
	p, err := dist.NewProcess("chinese_restaurant_process", 2)
	require.NoError(t, err)
	for _, table := range []int{5, 1, 5} {
		p, err = p.Absorb(table)
		require.NoError(t, err)
	}
	next := p.Produce().(interface {
		dist.Finite
		dist.Ordered
	})
	require.Equal(t, []trace.Value{int64(1), int64(5), int64(6)}, next.Support())
	for i, v := range next.Support() {
		low, high := next.Interval(v)
		assert.InDelta(t, []float64{0.2, 0.4, 0.4}[i], math.Exp(next.LogProb(v)), 1e-12)
		assert.InDelta(t, math.Exp(next.LogProb(v)), high-low, 1e-12)
		assert.Equal(t, v, next.Quantile((low+high)/2))
	}
	for _, v := range []trace.Value{int64(2), int64(7), 1.5, "x"} {
		assert.True(t, math.IsInf(next.LogProb(v), -1), v)
	}
	_, err = dist.NewProcess("chinese_restaurant_proces", 1)
	assert.ErrorContains(t, err, "did you mean chinese_restaurant_process?")
}
