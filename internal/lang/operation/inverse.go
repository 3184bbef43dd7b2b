package operation

import (
	"math"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An Inverse finds the operand x that gives an operation the value y. Its formulas are Metaprob
// source in y and the other operand c, so that they can be worked out on numbers or built into a
// graph. Where no x gives y, one of them is not finite.
type Inverse struct {
	// Root is x.
	Root Formula
	// LogSlope is log |dx/dy|, by which the density of y differs from that of x.
	LogSlope Formula
	// Symmetry, if set, says how the operation treats a negative x, which Root never is.
	Symmetry func(c float64) Symmetry
	// Flat lists the values of c at which y does not depend on x.
	Flat []float64
}

// A Symmetry relates the value at -x to that at x.
type Symmetry uint8

// The symmetries.
const (
	Asymmetric Symmetry = iota
	Even                // the same, so that -Root is a root too
	Odd                 // its negation
)

// A Formula gives its syntax tree, which is parsed when first needed.
type Formula func() *syntax.Node

func formula(source string) Formula {
	return sync.OnceValue(func() *syntax.Node {
		script, err := syntax.Parse("operations", source)
		if err != nil {
			panic(err) // the table's test parses every formula
		}
		return script.Kids[0]
	})
}

func inverse(root, logSlope string, flat ...float64) *Inverse {
	return &Inverse{Root: formula(root), LogSlope: formula(logSlope), Flat: flat}
}

func (i *Inverse) with(symmetry func(c float64) Symmetry) *Inverse {
	i.Symmetry = symmetry
	return i
}

func even(float64) Symmetry { return Even }

func parity(exponent float64) Symmetry {
	switch math.Abs(math.Mod(exponent, 2)) {
	case 0:
		return Even
	case 1:
		return Odd
	}
	return Asymmetric
}

// Build works a formula out in any arithmetic. For an operation of one operand, apply gets it twice.
func Build[T any](f Formula, y, c T, number func(float64) T, apply func(o *Operation, a, b T) T) T {
	var build func(n *syntax.Node) T
	build = func(n *syntax.Node) T {
		switch {
		case n.Kind == syntax.Literal:
			x, _ := trace.Number(n.Value)
			return number(x)
		case n.Kind == syntax.Variable && n.Name == "y":
			return y
		case n.Kind == syntax.Variable:
			return c
		}
		a := build(n.Kids[1])
		if len(n.Kids) == 2 {
			return apply(Named(n.Kids[0].Name), a, a)
		}
		return apply(Named(n.Kids[0].Name), a, build(n.Kids[2]))
	}
	return build(f())
}

// At works a formula out on numbers.
func (f Formula) At(y, c float64) float64 {
	return Build(f, y, c, func(x float64) float64 { return x }, (*Operation).Apply)
}

// A Root is a solution of an equation.
type Root struct {
	X float64
	// LogSlope is log |dx/dy|, where y is the side of the equation that is known.
	LogSlope float64
}

// AppendRoots appends every x that gives the value y, and carries on y's own slope.
func (i *Inverse) AppendRoots(roots []Root, y Root, c float64) []Root {
	symmetry, sign := Asymmetric, 1.0
	if i.Symmetry != nil {
		symmetry = i.Symmetry(c)
	}
	if symmetry == Odd && y.X < 0 {
		sign = -1
	}
	x, logSlope := sign*i.Root.At(sign*y.X, c), y.LogSlope+i.LogSlope.At(sign*y.X, c)
	switch {
	case !numeric.IsFinite(x) || !numeric.IsFinite(logSlope) || symmetry == Even && x < 0:
		return roots
	case symmetry == Even:
		return append(roots, Root{x, logSlope}, Root{-x, logSlope})
	}
	return append(roots, Root{x, logSlope})
}
