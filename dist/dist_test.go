package dist_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A scalarCase has its moments from a textbook; NaN is one that does not exist.
type scalarCase struct {
	family         string
	p              []float64
	mean, variance float64
}

func (c scalarCase) String() string { return fmt.Sprint(c.family, c.p) }

func scalarCases() []scalarCase {
	none := math.NaN()
	return []scalarCase{
		{"flip", []float64{0.3}, 0.3, 0.21},
		{"bernoulli", []float64{0.8}, 0.8, 0.16},
		{"categorical", []float64{2, 0.5, 5, 2.5}, 1.8, 1.06},
		{"uniform_sample", []float64{1, 1, 1}, 1, 2.0 / 3},
		{"uniform", []float64{-1, 3}, 1, 16.0 / 12},
		{"uniform_discrete", []float64{-2, 4}, 0.5, 35.0 / 12},
		{"normal", []float64{1, 2}, 1, 4},
		{"half_normal", []float64{2}, 2 * math.Sqrt(2/math.Pi), 4 * (1 - 2/math.Pi)},
		{"lognormal", []float64{0.5, 0.4}, math.Exp(0.58), math.Expm1(0.16) * math.Exp(1.16)},
		{"student_t", []float64{9, 1, 2}, 1, 4 * 9.0 / 7},
		{"student_t", []float64{0.7, 1, 2}, none, none},
		{"student_t", []float64{1e9, 1, 2}, 1, 4},
		{"half_student_t", []float64{10, 2}, 2 * math.Sqrt(10) * 35 / 128, 5 - 40*35*35/(128.0*128)},
		{"weibull", []float64{2, 3}, 1.5 * math.SqrtPi, 9 * (1 - math.Pi/4)},
		{"weibull", []float64{0.5, 3}, 6, 180},
		{"beta_binomial", []float64{10, 2, 3}, 4, 6},
		{"beta_binomial", []float64{10, 2e11, 3e11}, 4, 2.4},
		{"beta_binomial", []float64{1e5, 200, 300}, 4e4, 2.4e4 * 100500 / 501},
		{"cauchy", []float64{1, 2}, none, none},
		{"half_cauchy", []float64{2}, none, none},
		{"laplace", []float64{1, 2}, 1, 8},
		{"gamma", []float64{3, 2}, 1.5, 0.75},
		{"gamma", []float64{0.4, 2}, 0.2, 0.1},
		{"gamma", []float64{1e6, 1e3}, 1e3, 1},
		{"inverse_gamma", []float64{9, 4}, 0.5, 0.25 / 7},
		{"exponential", []float64{4}, 0.25, 1.0 / 16},
		{"chi_squared", []float64{5}, 5, 10},
		{"beta", []float64{2, 3}, 0.4, 0.04},
		{"beta", []float64{0.5, 0.75}, 0.4, 0.24 / 2.25},
		{"beta", []float64{2e7, 3e7}, 0.4, 0.24 / 5e7},
		{"binomial", []float64{10, 0.3}, 3, 2.1},
		{"binomial", []float64{500, 0.9}, 450, 45},
		{"binomial", []float64{1e9, 3e-9}, 3, 3},
		{"binomial", []float64{1e7, 0.4}, 4e6, 2.4e6},
		{"poisson", []float64{2.5}, 2.5, 2.5},
		{"poisson", []float64{300}, 300, 300},
		{"poisson", []float64{1e6}, 1e6, 1e6},
		{"geometric", []float64{0.2}, 4, 20},
		{"negative_binomial", []float64{2.5, 0.4}, 3.75, 3.75 / 0.4},
	}
}

func draws() int {
	if testing.Short() {
		return 4000
	}
	return 40000
}

func newRand() *rand.Rand { return rand.New(rand.NewPCG(1, 2)) }

func forEachScalar(t *testing.T, check func(t *testing.T, c scalarCase, f *dist.Family)) {
	for _, c := range scalarCases() {
		t.Run(c.String(), func(t *testing.T) { check(t, c, dist.Lookup(c.family)) })
	}
}

func TestEveryFamilyHasACase(t *testing.T) {
	for _, f := range dist.Families() {
		scalar := slices.ContainsFunc(scalarCases(), func(c scalarCase) bool { return c.family == f.Name })
		array := slices.ContainsFunc(arrayCases(), func(c arrayCase) bool { return c.family == f.Name })
		assert.True(t, scalar || array, f.Name)
	}
}

// assertMean allows five standard errors.
func assertMean(t *testing.T, want float64, xs []float64, what string) {
	t.Helper()
	mean, sd := stat.MeanStdDev(xs, nil)
	assert.InDelta(t, want, mean, 5*sd/math.Sqrt(float64(len(xs))), what)
}

func assertMoments(t *testing.T, mean, variance float64, xs []float64) {
	t.Helper()
	assertMean(t, mean, xs, "mean")
	squares := make([]float64, len(xs))
	for i, x := range xs {
		squares[i] = (x - mean) * (x - mean)
	}
	assertMean(t, variance, squares, "variance")
}

// mass is the probability of (a, b], worked out from the density alone.
func mass(f *dist.Family, p []float64, a, b float64) float64 {
	density := func(x float64) float64 { return math.Exp(f.Scalar.LogProb(x, p)) }
	if f.Domain == dist.Real {
		return quad.Fixed(density, a, b, 200, nil, 0)
	}
	sum := 0.0
	for x := a + 1; x <= b; x++ {
		sum += density(x)
	}
	return sum
}

func TestSamplerDensityAndCDFAgree(t *testing.T) {
	forEachScalar(t, func(t *testing.T, c scalarCase, f *dist.Family) {
		rng, xs := newRand(), make([]float64, draws())
		for i := range xs {
			xs[i] = f.Scalar.Rand(rng, c.p)
		}
		if !math.IsNaN(c.mean) {
			assertMoments(t, c.mean, c.variance, xs)
		}
		if f.Domain == dist.Boolean {
			return
		}
		n := float64(len(xs))
		for u := 0.02; u < 0.9; u += 0.12 {
			a, b := f.Scalar.Quantile(u, c.p), f.Scalar.Quantile(u+0.12, c.p)
			want, inside := mass(f, c.p, a, b), 0.0
			for _, x := range xs {
				if a < x && x <= b {
					inside++
				}
			}
			assert.InDelta(t, want, inside/n, 5*math.Sqrt(want*(1-want)/n), "draws in (%v, %v]", a, b)
			assert.InDelta(t, want, f.Scalar.CDF(b, c.p)-f.Scalar.CDF(a, c.p), 2e-5, "CDF over (%v, %v]", a, b)
		}
	})
}

func TestQuantileInvertsCDF(t *testing.T) {
	forEachScalar(t, func(t *testing.T, c scalarCase, f *dist.Family) {
		for _, u := range []float64{0, 1e-6, 0.13, 0.51, 0.77, 1 - 1e-6} {
			x := f.Scalar.Quantile(u, c.p)
			assert.True(t, f.Low.At(c.p) <= x && x <= f.High.At(c.p), "%v is out of bounds", x)
			switch f.Domain {
			case dist.Real:
				assert.InDelta(t, u, f.Scalar.CDF(x, c.p), 1e-8)
			case dist.Boolean:
				assert.Equal(t, u < c.p[0], x == 1)
			default:
				assert.Greater(t, f.Scalar.CDF(x, c.p), u)
				assert.LessOrEqual(t, f.Scalar.CDF(x-1, c.p), u)
			}
		}
	})
}

// slope is the derivative of f in *x by central differences.
func slope(x *float64, f func() float64) float64 {
	at, h := *x, 1e-6*math.Abs(*x)
	defer func() { *x = at }()
	*x = at + h
	above := f()
	*x = at - h
	return (above - f()) / (2 * h)
}

func assertSlope(t *testing.T, want, got float64, what ...any) {
	t.Helper()
	assert.InDelta(t, want, got, 1e-5*(1+math.Abs(want)), what...)
}

func TestScalarGradients(t *testing.T) {
	forEachScalar(t, func(t *testing.T, c scalarCase, f *dist.Family) {
		rng, dp := newRand(), make([]float64, len(c.p))
		for range 20 {
			x := f.Scalar.Rand(rng, c.p)
			logProb := func() float64 { return f.Scalar.LogProb(x, c.p) }
			got, dx := f.Scalar.Grad(x, c.p, dp)
			assert.InDelta(t, logProb(), got, 1e-12)
			if f.Domain == dist.Real {
				assertSlope(t, slope(&x, logProb), dx, "value %v", x)
			}
			for i := range c.p {
				want := slope(&c.p[i], logProb)
				if math.IsNaN(want) || math.IsInf(want, 0) || f.Name == "uniform_discrete" || f.Name == "binomial" && i == 0 {
					want = 0 // a whole number
				}
				unit := min(math.Abs(c.p[i]), 1) // a step in a tiny parameter magnifies rounding
				assertSlope(t, want*unit, dp[i]*unit, "parameter %d at %v", i, x)
			}
		}
	})
}

func TestScalarsDoNotAllocate(t *testing.T) {
	forEachScalar(t, func(t *testing.T, c scalarCase, f *dist.Family) {
		rng, dp := newRand(), make([]float64, len(c.p))
		assert.Zero(t, testing.AllocsPerRun(10, func() {
			_ = f.Scalar.Check(c.p)
			f.Scalar.Grad(f.Scalar.Rand(rng, c.p), c.p, dp)
		}))
	})
}

func values(t testing.TB, xs ...any) []trace.Value {
	out := make([]trace.Value, len(xs))
	for i, x := range xs {
		var err error
		out[i], err = trace.ValueOf(x)
		require.NoError(t, err)
	}
	return out
}

func build(t testing.TB, family string, args ...any) dist.Distribution {
	d, err := dist.Lookup(family).New(values(t, args...))
	require.NoError(t, err)
	return d
}

func (c scalarCase) boxed(t testing.TB) dist.Distribution {
	switch c.family {
	case "categorical":
		return build(t, c.family, c.p)
	case "uniform_sample":
		return build(t, c.family, []any{0, 1, 2})
	}
	return build(t, c.family, trace.FloatSeq(c.p).Items()...)
}

func TestBoxedFormsAgreeWithUnboxed(t *testing.T) {
	forEachScalar(t, func(t *testing.T, c scalarCase, f *dist.Family) {
		d, rng := c.boxed(t).(dist.Ordered), newRand()
		for range 20 {
			v := d.Rand(rng)
			x, _ := trace.Number(v)
			if v == true {
				x = 1
			}
			assert.InDelta(t, f.Scalar.LogProb(x, c.p), d.LogProb(v), 1e-12)
			low, high := d.Interval(v)
			if f.Domain == dist.Real {
				assert.InDelta(t, x, d.Quantile(low), 1e-6*(1+math.Abs(x)))
			} else {
				assert.InDelta(t, math.Exp(d.LogProb(v)), high-low, 1e-6)
				assert.Equal(t, v, d.Quantile((low+high)/2))
			}
		}
		for _, wrong := range values(t, "a", []float64{1}, math.Inf(1), math.Inf(-1)) {
			assert.Equal(t, math.Inf(-1), d.LogProb(wrong))
		}
		if finite, ok := d.(dist.Finite); ok {
			assertSumsToOne(t, finite)
		}
	})
}

func assertSumsToOne(t *testing.T, d dist.Finite) {
	total := 0.0
	for _, v := range d.Support() {
		total += math.Exp(d.LogProb(v))
	}
	assert.InDelta(t, 1, total, 1e-10)
}
