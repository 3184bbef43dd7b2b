package dist

import (
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A Distribution is a family with its parameters given and checked. It is
// immutable, and safe to share between goroutines.
type Distribution interface {
	// Rand draws a value.
	Rand(rng *rand.Rand) trace.Value
	// LogProb is the log of the density or mass at v. It is -Inf for a value
	// outside the support or of the wrong type, and never NaN.
	LogProb(v trace.Value) float64
}

// A Finite distribution can list its values.
type Finite interface {
	Distribution
	// Support lists the distinct values in the program's order; for flip that
	// is true, false. Some may have probability zero. The caller must not
	// change the result.
	Support() []trace.Value
}

// An Ordered distribution has its values in a line: numbers by size, finite
// values as Support lists them. Counterfactuals couple two worlds through it.
type Ordered interface {
	Distribution
	// Quantile is the value that the uniform noise u in [0, 1) gives.
	Quantile(u float64) trace.Value
	// Interval is the range [low, high) of the noise that gives v. For a
	// continuous distribution both ends are the cumulative probability of v.
	Interval(v trace.Value) (low, high float64)
}

// A Family is a kind of distribution, such as normal, still without parameters.
type Family struct {
	Name     string
	Params   []string
	Required int // how many leading parameters must be given

	// New checks the arguments and makes the distribution. Optional arguments
	// may be missing or nil. It does not keep args.
	New func(args []trace.Value) (Distribution, error)

	// Domain is the kind of value drawn.
	Domain Domain
	// Low and High bound the support of a Real or Integer family.
	// A family with a Scalar form must set both; one with only New needs neither.
	// If its draws do not bear out Domain and these, the Scalar form is not used.
	Low, High Bound
	// Finite says that New gives a Finite distribution, unless there would be
	// more than MaxSupport values to list.
	Finite bool
	// Support lists the values if they are the same whatever the parameters.
	Support []trace.Value

	// Scalar is the unboxed form of a family of single values, else nil.
	Scalar Scalar
	// Array makes the unboxed form of a family of vectors of length dim, or of
	// dim × dim matrices. It is nil for a family of single values.
	Array func(dim int) Array

	// Grad is optional, for a family of numbers with numeric parameters and no Scalar form. It returns
	// the derivative of the log density in x, and sets dp to those in the parameters p. A model that
	// observes such a family then unrolls, so gradient methods apply. They check it against LogProb.
	Grad func(x float64, p, dp []float64) (dx float64)
}

// MaxSupport is the most values that a Finite distribution lists.
const MaxSupport = 1 << 20

// A Domain is the kind of value that a family draws, and says how the unboxed
// forms write it.
type Domain int

// The domains.
const (
	Real             Domain = iota // a real number between the family's bounds
	Integer                        // a whole number between the family's bounds
	Boolean                        // unboxed as 1 for true and 0 for false
	Index                          // one of the listed values, unboxed as its position
	Vector                         // real numbers
	Simplex                        // non-negative reals that sum to 1
	Counts                         // non-negative whole numbers with a given sum
	PositiveDefinite               // a symmetric matrix, unboxed row by row
)

// Continuous reports whether values of the domain vary smoothly.
func (d Domain) Continuous() bool {
	return d == Real || d == Vector || d == Simplex || d == PositiveDefinite
}

// A Bound is an inclusive end of a support: Offset plus, if Param is not
// negative, the parameter at that position. An open end is Bound{-1, math.Inf(±1)}.
type Bound struct {
	Param  int
	Offset float64
}

// At is the bound under the unboxed parameters p.
func (b Bound) At(p []float64) float64 {
	if b.Param < 0 {
		return b.Offset
	}
	return p[b.Param] + b.Offset
}

// Scalar is a family of single values over unboxed numbers, for engines that
// cannot afford to allocate. It has no state.
//
// The slice p holds every parameter, defaults included, in the order of
// Family.Params. For an Index family it holds the weights, one for each value.
type Scalar interface {
	// Check says which parameter is bad, if any. Given bad parameters, LogProb
	// and Grad give -Inf and the other methods give nothing meaningful.
	Check(p []float64) error
	Rand(rng *rand.Rand, p []float64) float64
	LogProb(x float64, p []float64) float64
	// Grad gives LogProb and its derivative in x, and sets dp to its
	// derivatives in p. Derivatives in whole numbers are zero; where logProb
	// is infinite none is meaningful.
	Grad(x float64, p, dp []float64) (logProb, dx float64)
	// CDF is the probability of x and the values before it. For flip, true
	// comes before false.
	CDF(x float64, p []float64) float64
	// Quantile is the first value whose CDF exceeds u.
	Quantile(u float64, p []float64) float64
}

// Array is a family of vectors or matrices of one size over unboxed numbers.
// It keeps working space, such as the last matrix that it factored, so each
// goroutine needs its own.
//
// The slice p holds the parameters end to end in the order of Family.Params,
// with matrices row by row. The methods mean what those of Scalar do.
type Array interface {
	// Len is the length of a value and of the parameters.
	Len() (value, params int)
	Check(p []float64) error
	// Rand draws into x.
	Rand(rng *rand.Rand, x, p []float64)
	LogProb(x, p []float64) float64
	// Grad gives LogProb and sets dx and dp to its derivatives. The derivative
	// in a symmetric matrix is symmetric.
	Grad(x, p, dx, dp []float64) (logProb float64)
}
