package dist

import (
	"math"
	"math/rand/v2"
	"slices"

	arrays "github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// describedScalar is a Scalar that embeds a signature.
type describedScalar interface {
	Scalar
	describe() *signature
}

// scalarFamily makes the family whose parameters and values are all numbers.
func scalarFamily(s describedScalar, domain Domain, low, high Bound) *Family {
	sig := s.describe()
	f := &Family{Name: sig.name, Required: len(sig.params), Domain: domain, Low: low, High: high, Scalar: s}
	for _, param := range sig.params {
		f.Params = append(f.Params, param.name)
	}
	f.Finite = domain == Integer && !math.IsInf(high.Offset, 0)
	f.New = func(args []trace.Value) (Distribution, error) {
		d := &number{family: f}
		if err := sig.unbox(args, d.params()); err != nil {
			if slices.ContainsFunc(args, arrays.Is) {
				return newElementwise(f, args)
			}
			return nil, err
		}
		if err := s.Check(d.params()); err != nil {
			return nil, err
		}
		if f.Finite && high.At(d.params()) < MaxSupport {
			return boundedCount{d}, nil
		}
		return d, nil
	}
	return f
}

func fixed(x float64) Bound { return Bound{Param: -1, Offset: x} }

// numberOrNaN maps what is not a number to NaN, which is in no support.
func numberOrNaN(v trace.Value) float64 {
	if x, ok := trace.Number(v); ok {
		return x
	}
	return math.NaN()
}

// A number is a Real or Integer family with its parameters.
type number struct {
	family *Family
	p      [3]float64
}

func (d *number) params() []float64 { return d.p[:len(d.family.Params)] }

func (d *number) box(x float64) trace.Value {
	if d.family.Domain == Integer {
		return boxCount(x)
	}
	return clamp(x, -math.MaxFloat64, math.MaxFloat64)
}

func (d *number) Rand(rng *rand.Rand) trace.Value {
	return d.box(d.family.Scalar.Rand(rng, d.params()))
}

func (d *number) LogProb(v trace.Value) float64 {
	return d.family.Scalar.LogProb(numberOrNaN(v), d.params())
}

func (d *number) Quantile(u float64) trace.Value {
	return d.box(d.family.Scalar.Quantile(u, d.params()))
}

func (d *number) Interval(v trace.Value) (low, high float64) {
	x := numberOrNaN(v)
	if math.IsNaN(x) {
		return 0, 0
	}
	high = d.family.Scalar.CDF(x, d.params())
	if d.family.Domain == Integer && isWhole(x) {
		return d.family.Scalar.CDF(x-1, d.params()), high
	}
	return high, high
}

// A boundedCount runs from zero to its family's upper bound.
type boundedCount struct{ *number }

func (d boundedCount) Support() []trace.Value {
	return integers(0, int(d.family.High.At(d.params()))+1)
}

// An array is a vector or matrix family with its parameters. Its unboxed form has
// already seen them, so that Rand and LogProb only read it.
type array struct {
	unboxed Array
	domain  Domain
	dim     int
	p       []float64
}

// sharable is an Array with working space, of which it can make a copy that
// still shares what it has factored.
type sharable interface{ share() Array }

func newArray(f *Family, dim int, p []float64) (Distribution, error) {
	d := &array{f.Array(dim), f.Domain, dim, p}
	if err := d.unboxed.Check(p); err != nil {
		return nil, err
	}
	return d, nil
}

func (d *array) ownUnboxed() Array {
	if k, ok := d.unboxed.(sharable); ok {
		return k.share()
	}
	return d.unboxed
}

func (d *array) Rand(rng *rand.Rand) trace.Value {
	size, _ := d.unboxed.Len()
	x := make([]float64, size)
	d.ownUnboxed().Rand(rng, x, d.p)
	switch d.domain {
	case PositiveDefinite:
		return boxMatrix(x, d.dim)
	case Counts:
		return boxCounts(x)
	}
	return trace.FloatSeq(x)
}

func boxCounts(x []float64) trace.Value {
	counts := make([]trace.Value, len(x))
	for i := range x {
		counts[i] = boxCount(x[i])
	}
	return trace.NewSeq(counts...)
}

func (d *array) LogProb(v trace.Value) float64 {
	var x []float64
	if d.domain == PositiveDefinite {
		x, _, _ = squareMatrix(v)
	} else {
		x, _ = numbers(v)
	}
	if size, _ := d.unboxed.Len(); len(x) != size {
		return impossible()
	}
	return d.ownUnboxed().LogProb(x, d.p)
}
