package families

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
)

// A Measure is a function of a value and a distribution's parameters.
type Measure struct {
	// Density says that it is the log density. Any other is the probability of one tail.
	Density    bool
	upper, log bool
}

// Measures holds the library's functions of a distribution, by name.
var Measures = map[string]*Measure{
	"log_density":  {Density: true},
	"cdf":          {},
	"log_cdf":      {log: true},
	"log_survival": {upper: true, log: true},
}

// Check reports a family that does not have the measure.
func (m *Measure) Check(family *dist.Family) error {
	switch {
	case m.Density:
	case isImproper(family):
		return fmt.Errorf("%s is improper, so it has no probabilities", family.Name)
	case !ofNumbers(family):
		return fmt.Errorf("the distribution must be one of single numbers, and %s is not", family.Name)
	}
	return nil
}

// Func gives the measure as a function of an unboxed value followed by the parameters. Unless grad
// is nil, the function sets it to the derivatives. It gives NaN for bad parameters.
// For a family of vectors or matrices dim is their size, and otherwise 0.
func (m *Measure) Func(family *dist.Family, dim int) func(x, grad []float64) float64 {
	return func(x, grad []float64) (y float64) {
		switch {
		case dim > 0:
			y = arrayDensity(family.Array(dim), x, grad)
		case family.Scalar.Check(x[1:]) != nil:
			return math.NaN()
		case !m.Density:
			y = m.tail(tail.Scalar{Family: family, Params: x[1:]}, x[0], grad)
		case isImproper(family):
			if y = family.Scalar.LogProb(x[0], nil); numeric.IsFinite(y) {
				return 0
			}
		case grad == nil:
			y = family.Scalar.LogProb(x[0], x[1:])
		default:
			y, grad[0] = family.Scalar.Grad(x[0], x[1:], grad[1:])
		}
		if math.IsInf(y, -1) {
			clear(grad)
		}
		return y
	}
}

func arrayDensity(unboxed dist.Array, x, grad []float64) (y float64) {
	switch n, _ := unboxed.Len(); {
	case unboxed.Check(x[n:]) != nil:
		return math.NaN()
	case grad == nil:
		return unboxed.LogProb(x[:n], x[n:])
	default:
		return unboxed.Grad(x[:n], x[n:], slices.Clip(grad[:n]), grad[n:])
	}
}

func (m *Measure) tail(s tail.Scalar, x float64, grad []float64) (y float64) {
	low, high := math.Inf(-1), x
	if m.upper {
		low, high = x, math.Inf(1)
	}
	if grad == nil {
		y = s.LogMass(low, high)
	} else {
		var dLow, dHigh float64
		y, dLow, dHigh = s.LogMassGrad(low, high, grad[1:])
		grad[0] = dLow + dHigh // that of the infinite end is 0
	}
	if !m.log {
		y = math.Exp(y)
		for i := range grad {
			grad[i] *= y
		}
	}
	return y
}
