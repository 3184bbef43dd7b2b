// Package operation is the one table of operations on one or two plain numbers. The library
// makes its built-ins from it, the graph its nodes, and every engine reads it for what it needs:
// values, derivatives, bounds, inverses and loops over vectors.
package operation

import "math"

// An Operation is an entry of the table. Booleans are 0 and 1.
type Operation struct {
	// Name is that of the built-in, and of the node in a graph.
	Name string
	// Symbol is the operator that the parser writes for it, if any.
	Symbol string
	// Doc, if set, has the library define Name(x) as this function of a real.
	Doc string

	// One of these is the value. It is NaN outside the domain.
	Unary  func(a float64) float64
	Binary func(a, b float64) float64
	Result Result
	// Domain is where a Unary is defined; the zero value stands for everywhere.
	Domain Interval

	// Slopes gives the derivatives in a and b, where y is the value.
	Slopes func(a, b, y float64) (da, db float64)
	// SlopeByValue says that the slope of a Unary is found from y alone, so that a may be overwritten.
	SlopeByValue bool
	// Jumps says that the value is not continuous, which no derivative shows.
	Jumps bool

	// Bounds limits the value, given limits on the operands and whether they are whole numbers.
	Bounds func(o *Operation, a, b Interval, whole bool) Interval

	// Inverses solve for each operand, where that can be done.
	Inverses [2]*Inverse

	// Vector and VectorSlopes are quicker forms of the loops in Forward and Backward, or nil.
	Vector       func(dst, a, b []float64)
	VectorSlopes func(toA, toB, adjoint, a, b, y []float64)

	// Code is the number of the operation as a graph.Op.
	Code uint8
}

// A Result is the kind of number that an operation gives.
type Result uint8

// The results.
const (
	Real      Result = iota
	Boolean          // a test
	Whole            // a rounding
	KeepsKind        // whole if the operands are
)

// Arity is the number of operands.
func (o *Operation) Arity() int {
	if o.Unary != nil {
		return 1
	}
	return 2
}

// Apply gives the value. An operation of one operand ignores b.
func (o *Operation) Apply(a, b float64) float64 {
	if o.Unary != nil {
		return o.Unary(a)
	}
	return o.Binary(a, b)
}

// Steps reports whether the value is constant between its jumps.
func (o *Operation) Steps() bool { return o.Result == Boolean || o.Result == Whole }

// Poles lists the finite operands at which a Unary is infinite, among 0 and the ends of its domain.
func (o *Operation) Poles() (poles []float64) {
	for _, x := range []float64{o.Domain.Low, 0, o.Domain.High} {
		if !math.IsInf(x, 0) && math.IsInf(o.Unary(x), 0) {
			poles = append(poles, x)
		}
	}
	return poles
}

// Forward sets dst to the value in each row. For an operation of one operand, b is a again.
func (o *Operation) Forward(dst, a, b []float64) {
	if o.Vector != nil {
		o.Vector(dst, a, b)
		return
	}
	for i := range dst {
		dst[i] = o.Apply(a[i], b[i])
	}
}

// Backward takes the derivatives of a score in the values y of Forward to those in the operands.
// For an operation of one operand, b is a again and toB is toA.
func (o *Operation) Backward(toA, toB, adjoint, a, b, y []float64) {
	if o.VectorSlopes != nil {
		o.VectorSlopes(toA, toB, adjoint, a, b, y)
		return
	}
	for i, d := range adjoint {
		var da, db float64
		if d != 0 { // a row that the score does not read may have any slope, even NaN
			da, db = o.Slopes(a[i], b[i], y[i])
		}
		toB[i] = d * db
		toA[i] = d * da
	}
}

// The exported constants of graph.Op fix the codes up to that of "round", and use those
// after it for other nodes. Later entries are numbered from here.
const firstFreeCode = 64

var byCode, byName = index()

func index() (byCode [256]*Operation, byName map[string]*Operation) {
	byName = make(map[string]*Operation, 2*len(table))
	code := uint8(1)
	for _, o := range table {
		if o.Domain == (Interval{}) {
			o.Domain = Everything()
		}
		o.Code, byCode[code], byName[o.Name] = code, o, o
		if o.Symbol != "" {
			byName[o.Symbol] = o
		}
		if code++; o.Name == "round" {
			code = firstFreeCode
		}
	}
	return byCode, byName
}

// All lists the table.
func All() []*Operation { return table }

// Named returns the operation with a name or symbol, or nil.
func Named(name string) *Operation { return byName[name] }

// Of returns the operation that a graph.Op stands for, or nil if it is another kind of node.
func Of[Op ~uint8](op Op) *Operation { return byCode[op] }
