// Package transform maps unconstrained coordinates one to one onto the supports
// of the continuous families.
package transform

import (
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
)

// Bounds are the ends of the support of a single real, where it has any.
type Bounds struct{ Low, High float64 }

// A Transform maps coordinates x to a value, unboxed as package dist has it. It
// may keep working space, so each goroutine needs its own.
type Transform interface {
	// Len is the number of coordinates.
	Len() int
	// Constrain sets value, and returns the log determinant of the Jacobian.
	Constrain(x, value []float64, b Bounds) (logJacobian float64)
	// Unconstrain is the inverse. A value on the edge of the support, which no
	// coordinates give, is moved just inside it.
	Unconstrain(value, x []float64, b Bounds)
	// Backward follows Constrain. From a function's derivatives in the value, it
	// sets dx and returns the derivatives in the bounds, of that function plus
	// weight times the log Jacobian.
	Backward(x, value, dValue, dx []float64, b Bounds, weight float64) Bounds
}

// For returns the transform of a continuous family. For a family of vectors or
// matrices, dim is the argument of its Array.
func For(f *dist.Family, dim int) Transform {
	bounded := func(b dist.Bound) bool { return b.Param >= 0 || !math.IsInf(b.Offset, 0) }
	switch {
	case f.Domain == dist.Simplex:
		return simplex(dim)
	case f.Domain == dist.PositiveDefinite:
		return &positiveDefinite{dim, make([]float64, dim*(dim+1)/2)}
	case f.Domain == dist.Vector:
		return Identity(dim)
	case f.Low.Param >= 0 || f.High.Param >= 0 || !bounded(f.Low) && bounded(f.High):
		return anyInterval{}
	case bounded(f.High):
		return interval{}
	case bounded(f.Low):
		return halfLine{}
	}
	return Identity(1)
}

// IsIdentity reports whether the coordinates are the value itself.
func IsIdentity(t Transform) bool {
	_, ok := t.(Identity)
	return ok
}

// Identity returns the transform that leaves its coordinates as they are.
type Identity int

func (t Identity) Len() int { return int(t) }

func (Identity) Constrain(x, value []float64, _ Bounds) float64 {
	copy(value, x)
	return 0
}

func (Identity) Unconstrain(value, x []float64, _ Bounds) { copy(x, value) }

func (Identity) Backward(_, _, dValue, dx []float64, _ Bounds, _ float64) Bounds {
	copy(dx, dValue)
	return Bounds{}
}

// halfLine is the exponential, shifted to the lower bound.
type halfLine struct{}

func (halfLine) Len() int { return 1 }

func (halfLine) Constrain(x, value []float64, b Bounds) float64 {
	value[0] = b.Low + math.Exp(x[0])
	return x[0]
}

func (halfLine) Unconstrain(value, x []float64, b Bounds) { x[0] = logInside(value[0] - b.Low) }

func (halfLine) Backward(_, value, dValue, dx []float64, b Bounds, weight float64) Bounds {
	dx[0] = dValue[0]*(value[0]-b.Low) + weight
	return Bounds{Low: dValue[0]}
}

func logInside(distance float64) float64 { return math.Log(max(distance, 1e-300)) }

// interval is the logistic function, stretched between the bounds.
type interval struct{}

func (interval) Len() int { return 1 }

// split returns sigmoid(x) and its complement, each accurate when it is tiny.
func split(x float64) (share, rest float64) {
	e := math.Exp(-math.Abs(x))
	if x < 0 {
		return e / (1 + e), 1 / (1 + e)
	}
	return 1 / (1 + e), e / (1 + e)
}

func (interval) Constrain(x, value []float64, b Bounds) float64 {
	share, rest := split(x[0])
	width := b.High - b.Low
	if value[0] = b.Low + width*share; share > rest {
		value[0] = b.High - width*rest
	}
	return math.Log(width * share * rest)
}

func (interval) Unconstrain(value, x []float64, b Bounds) {
	x[0] = logInside(value[0]-b.Low) - logInside(b.High-value[0])
}

func (interval) Backward(x, _, dValue, dx []float64, b Bounds, weight float64) Bounds {
	share, rest := split(x[0])
	width := b.High - b.Low
	dx[0] = dValue[0]*width*share*rest + weight*(rest-share)
	return Bounds{Low: dValue[0]*rest - weight/width, High: dValue[0]*share + weight/width}
}

// anyInterval is for ends that may be infinite in one run and not in another.
type anyInterval struct{}

func (anyInterval) Len() int { return 1 }

func (anyInterval) under(b Bounds) Transform {
	switch noLow, noHigh := math.IsInf(b.Low, -1), math.IsInf(b.High, 1); {
	case noLow && noHigh:
		return Identity(1)
	case noLow:
		return lowerHalfLine{}
	case noHigh:
		return halfLine{}
	}
	return interval{}
}

func (t anyInterval) Constrain(x, value []float64, b Bounds) float64 {
	return t.under(b).Constrain(x, value, b)
}

func (t anyInterval) Unconstrain(value, x []float64, b Bounds) { t.under(b).Unconstrain(value, x, b) }

func (t anyInterval) Backward(x, value, dValue, dx []float64, b Bounds, weight float64) Bounds {
	return t.under(b).Backward(x, value, dValue, dx, b, weight)
}

// lowerHalfLine is halfLine reflected, below an upper bound.
type lowerHalfLine struct{}

func (lowerHalfLine) Len() int { return 1 }

func (lowerHalfLine) Constrain(x, value []float64, b Bounds) float64 {
	value[0] = b.High - math.Exp(x[0])
	return x[0]
}

func (lowerHalfLine) Unconstrain(value, x []float64, b Bounds) { x[0] = logInside(b.High - value[0]) }

func (lowerHalfLine) Backward(_, value, dValue, dx []float64, b Bounds, weight float64) Bounds {
	dx[0] = dValue[0]*(value[0]-b.High) + weight
	return Bounds{High: dValue[0]}
}

// simplex is the stick-breaking transform, as in Stan: each coordinate gives the next share of what is left,
// and zeros give equal shares. A Dirichlet's coordinates are then independent.
type simplex int

func (t simplex) Len() int { return int(t) - 1 }

// offset is the log odds at which share k equals each of the later ones.
func (t simplex) offset(k int) float64 { return -math.Log(float64(t.Len() - k)) }

func (t simplex) Constrain(x, value []float64, _ Bounds) (logJacobian float64) {
	stick := 1.0
	for k := range x {
		share, rest := split(x[k] + t.offset(k))
		value[k] = stick * share
		stick *= rest
		logJacobian += math.Log(value[k] * rest)
	}
	value[len(x)] = stick
	return logJacobian
}

func (t simplex) Unconstrain(value, x []float64, _ Bounds) {
	later := value[len(x)]
	for k := len(x) - 1; k >= 0; k-- {
		x[k] = logInside(value[k]) - logInside(later) - t.offset(k)
		later += value[k]
	}
}

func (simplex) Backward(x, value, dValue, dx []float64, _ Bounds, weight float64) Bounds {
	later, dStick := value[len(x)], dValue[len(x)]
	for k := len(x) - 1; k >= 0; k-- {
		stick := later + value[k]
		share, rest := value[k]/stick, later/stick
		dx[k] = (dValue[k]-dStick)*value[k]*rest + weight*(rest-share*float64(len(x)-k))
		later, dStick = stick, dValue[k]*share+dStick*rest
	}
	return Bounds{}
}

// IsInterior reports whether x is within the bounds, and short of the last values at which draws stop.
// Each of those stands for all the mass beyond it, which is most of beta(0.001, 0.001). A move that goes
// by density must neither enter nor leave them, or that mass is lost; a draw from the prior may.
func IsInterior(x, low, high float64) bool {
	const tiny, huge, belowOne = 1e-300, 1e300, 1 - 0x1p-53
	return x > low && x < high && (low != 0 || x > tiny && x < huge) && (high != 1 || x < belowOne)
}
