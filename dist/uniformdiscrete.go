package dist

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"

	arrays "github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// uniformDiscrete has the parameters low and high, and leaves out high.
type uniformDiscrete struct{ *signature }

func (d uniformDiscrete) Check(p []float64) error { return checkRange(d.signature, p) }

func (d uniformDiscrete) Rand(rng *rand.Rand, p []float64) float64 {
	if size := p[1] - p[0]; size >= 1 && size < 1<<63 {
		return p[0] + float64(rng.Uint64N(uint64(size)))
	}
	return d.Quantile(rng.Float64(), p)
}

func (uniformDiscrete) CDF(x float64, p []float64) float64 {
	return uniform{}.CDF(math.Floor(x)+1, p)
}

func (uniformDiscrete) Quantile(u float64, p []float64) float64 {
	return min(p[0]+math.Floor(u*(p[1]-p[0])), p[1]-1)
}

func (uniformDiscrete) LogProb(x float64, p []float64) float64 {
	if !(isWhole(x) && isWhole(p[0]) && isWhole(p[1]) && x < p[1]) {
		return impossible()
	}
	return uniform{}.LogProb(x, p)
}

func (d uniformDiscrete) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	dp[0], dp[1] = 0, 0
	return d.LogProb(x, p), 0
}

func uniformDiscreteFamily() *Family {
	s := uniformDiscrete{takes("uniform_discrete", param{"low", whole}, param{"high", whole})}
	f := scalarFamily(s, Integer, Bound{Param: 0}, Bound{Param: 1, Offset: -1})
	f.Finite = true
	f.New = func(args []trace.Value) (Distribution, error) {
		if err := checkArity(f.Name, args, 2, 2); err != nil {
			return nil, err
		}
		if slices.ContainsFunc(args, arrays.Is) {
			return newElementwise(f, args)
		}
		var ends [2]int64
		for i, arg := range args {
			var ok bool
			if ends[i], ok = trace.Integer(arg); !ok {
				return nil, badParam(f.Name, f.Params[i], "a whole number that fits in 64 bits", arg)
			}
		}
		if ends[0] >= ends[1] {
			return nil, badParam(f.Name, "high", fmt.Sprintf("above low (%d), as high is left out", ends[0]), args[1])
		}
		r := integerRange{ends[0], uint64(ends[1] - ends[0])}
		if r.size > MaxSupport {
			return r, nil
		}
		return shortRange{r}, nil
	}
	return f
}

// An integerRange is a uniform_discrete in 64-bit arithmetic, as floats would
// merge neighbouring values in a range beyond 2^53.
type integerRange struct {
	low  int64
	size uint64
}

func (r integerRange) Rand(rng *rand.Rand) trace.Value { return r.low + int64(rng.Uint64N(r.size)) }

func (r integerRange) position(v trace.Value) (uint64, bool) {
	n, ok := trace.Integer(v)
	i := uint64(n - r.low)
	return i, ok && n >= r.low && i < r.size
}

func (r integerRange) LogProb(v trace.Value) float64 {
	if _, ok := r.position(v); !ok {
		return impossible()
	}
	return -math.Log(float64(r.size))
}

func (r integerRange) Quantile(u float64) trace.Value {
	i, _ := bits.Mul64(uint64(inside(u)*(1<<64)), r.size)
	return r.low + int64(i)
}

func (r integerRange) Interval(v trace.Value) (low, high float64) {
	i, ok := r.position(v)
	if !ok {
		return 0, 0
	}
	return float64(i) / float64(r.size), float64(i+1) / float64(r.size)
}

// A shortRange has few enough values to list.
type shortRange struct{ integerRange }

func (r shortRange) Support() []trace.Value { return integers(r.low, int(r.size)) }

func integers(first int64, n int) []trace.Value {
	values := make([]trace.Value, n)
	for i := range values {
		values[i] = first + int64(i)
	}
	return values
}
