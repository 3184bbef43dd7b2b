package families

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// completed gives New to a family that has its Scalar form.
func completed(f *dist.Family) *dist.Family {
	f.Required = len(f.Params)
	f.Finite = f.Domain == dist.Integer && numeric.IsFinite(f.Low.Offset) && numeric.IsFinite(f.High.Offset)
	f.New = func(args []trace.Value) (dist.Distribution, error) {
		p, ok := trace.NewSeq(args...).Floats()
		if !ok || len(p) != len(f.Params) {
			return nil, fmt.Errorf("%s takes the numbers %v", f.Name, f.Params)
		}
		if err := f.Scalar.Check(p); err != nil {
			return nil, err
		}
		if f.Finite && f.High.At(p)-f.Low.At(p) < dist.MaxSupport {
			return listed{boxed{f, p}}, nil
		}
		return boxed{f, p}, nil
	}
	return f
}

// A boxed is a variant with its parameters.
type boxed struct {
	family *dist.Family
	params []float64
}

func (d boxed) box(x float64) trace.Value {
	if d.family.Domain == dist.Integer && math.Abs(x) < 1<<63 {
		return int64(x)
	}
	return x
}

func (d boxed) Unboxed() (*dist.Family, []float64) { return d.family, d.params }
func (d boxed) Rand(rng *rand.Rand) trace.Value    { return d.box(d.family.Scalar.Rand(rng, d.params)) }
func (d boxed) Quantile(u float64) trace.Value     { return d.box(d.family.Scalar.Quantile(u, d.params)) }

func (d boxed) LogProb(v trace.Value) float64 {
	if x, ok := trace.Number(v); ok {
		return d.family.Scalar.LogProb(x, d.params)
	}
	return math.Inf(-1)
}

func (d boxed) Interval(v trace.Value) (low, high float64) {
	x, ok := trace.Number(v)
	if !ok {
		return 0, 0
	}
	if high = d.family.Scalar.CDF(x, d.params); d.family.Domain == dist.Integer && x == math.Floor(x) {
		return d.family.Scalar.CDF(x-1, d.params), high
	}
	return high, high
}

type listed struct{ boxed }

func (d listed) Support() (values []trace.Value) {
	first := math.Ceil(d.family.Low.At(d.params))
	for i := range int(d.family.High.At(d.params)-first) + 1 {
		values = append(values, d.box(first+float64(i)))
	}
	return values
}
