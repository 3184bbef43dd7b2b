package metaprob_test

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// weighted is the dot product of two pairs. Slip spoils its derivatives.
func weighted(slip func(x, derivative float64) float64) *interp.Program {
	return interp.Differentiable("weighted(a, b)", func(x, grad []float64) float64 {
		for i := range grad {
			grad[i] = slip(x[0], x[(i+2)%4])
		}
		return x[0]*x[2] + x[1]*x[3]
	})
}

type unitNormal float64

func (d unitNormal) Rand(rng *rand.Rand) trace.Value { return float64(d) + rng.NormFloat64() }

func (d unitNormal) LogProb(v trace.Value) float64 {
	x, _ := trace.Number(v)
	return -(x-float64(d))*(x-float64(d))/2 - math.Log(2*math.Pi)/2
}

func around(slip func(x, derivative float64) float64) *interp.Program {
	return interp.Distribution(&dist.Family{Name: "around", Params: []string{"mean"}, Required: 1,
		New: func(args []trace.Value) (dist.Distribution, error) {
			if mean, ok := trace.Number(args[0]); ok {
				return unitNormal(mean), nil
			}
			return nil, errors.New("the mean must be a number")
		},
		Grad: func(x float64, p, dp []float64) float64 {
			dp[0] = slip(p[0], x-p[0])
			return p[0] - x
		}})
}

// wrongScalar is the normal with the sign of one derivative changed.
type wrongScalar struct{ dist.Scalar }

func (s wrongScalar) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	logProb, dx = s.Scalar.Grad(x, p, dp)
	dp[0] = -dp[0]
	return logProb, dx
}

// In each model mu has the mean 4/3.
var gradientModels = map[string]func(func(x, derivative float64) float64) *interp.Program{
	"model = (f) ~> { mu = normal(0, 1); repeat(2, () ~> observe(normal(f([mu, 1], [1, 3]), 1), 5)); mu }": weighted,
	"model = (f) ~> { mu = normal(0, 1); repeat(2, () ~> observe(f(mu), 2)); mu }":                         around,
}

func askWith(t *testing.T, source string, f *interp.Program, method string) (*infer.Posterior, error) {
	m, err := metaprob.Parse(t.Context(), source)
	require.NoError(t, err)
	return m.Infer(t.Context(), metaprob.Query{Inputs: metaprob.Values{"f": f}, Ask: []string{"mu"},
		Options: infer.Options{Method: method, Samples: 400, Seed: 1}})
}

func TestGoCodeWithAGradientRunsOnTheGraph(t *testing.T) {
	for source, program := range gradientModels {
		for _, method := range []string{"nuts", "gibbs", "mh", "importance", "smc", "vi", "map"} {
			p, err := askWith(t, source, program(func(_, d float64) float64 { return d }), method)
			require.NoError(t, err, method)
			assert.Equal(t, "graph", p.Engine, method)
			bias := map[string]float64{"vi": 0.08 * p.Variables[0].SD, "map": 1e-4}[method]
			assert.InDelta(t, 4.0/3, p.Variables[0].Mean, 4*p.Variables[0].MCSE+bias, method)
		}
	}
}

func TestAWrongGradientIsAnError(t *testing.T) {
	for source, program := range gradientModels {
		for _, method := range []string{"nuts", "vi", "map"} {
			_, err := askWith(t, source, program(func(_, d float64) float64 { return 1.05 * d }), method)
			assert.ErrorContains(t, err, "is wrong", method)
		}
		for _, wrong := range []float64{0, math.NaN()} { // in a part of the posterior only
			_, err := askWith(t, source, program(func(x, d float64) float64 { return map[bool]float64{true: d, false: wrong}[x < 1.6] }), "nuts")
			assert.ErrorContains(t, err, "is wrong", wrong)
		}
	}
	family := dist.Lookup("normal")
	family.Name, family.Scalar = "mine", wrongScalar{family.Scalar}
	_, err := askWith(t, "model = (f) ~> { mu = normal(0, 1); for_each(range(40), (y) ~> observe(f(mu, 1), y / 10)) }", interp.Distribution(family), "nuts")
	assert.ErrorContains(t, err, "the gradient of mine is wrong: where mean is")
}

func TestAModelInGoRunsUnderNUTSIfItsStructureIsFixed(t *testing.T) {
	model := func(branches bool) *metaprob.Model {
		return metaprob.Func("sum()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
			total := r.Real("a", "normal", 0, 1) + r.Real("b", "normal", 0, 1)
			if r.Bool("coin", "flip", 0.3) && branches {
				r.Real("c", "normal", 0, 1)
			}
			r.Observe("y", 2.0, "normal", total, 0.5)
			return total, nil
		})
	}
	q := metaprob.Query{Ask: []string{"a", "coin"}, Options: infer.Options{Method: "nuts", Samples: 400, Seed: 1}}
	p, err := model(false).Infer(t.Context(), q)
	require.NoError(t, err)
	assert.Empty(t, p.Warnings)
	assert.InDelta(t, 2/2.25, p.Variables[0].Mean, 4*p.Variables[0].MCSE)
	assert.InDelta(t, math.Sqrt(1-1/2.25), p.Variables[0].SD, 0.08)
	assert.InDelta(t, 0.3, p.Variables[1].Mean, 4*p.Variables[1].MCSE)
	_, err = model(true).Infer(t.Context(), q)
	assert.ErrorIs(t, err, infer.ErrUnsupported)
}
