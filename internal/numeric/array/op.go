// Package array computes with arrays of reals, and differentiates what it computes.
//
// An [Op] is an operation on operands of known shapes. The evaluator runs one once, and a graph
// keeps one as a node. Elements are held row by row, and a number is an array with no axes.
package array

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// An Op is a kernel with the shape of its result. It never changes.
type Op struct {
	Kernel
	Shape Shape
	// Undefined says why the result may hold NaN. It is empty if the kernel only moves elements about.
	Undefined string
}

// A Kernel does the arithmetic of an Op.
type Kernel interface {
	// Forward sets f.Out from f.In. Where the result is undefined it holds NaN.
	Forward(f *Frame)
	// Backward follows Forward. It passes f.DOut on, by adding to each of f.DIn that is not nil.
	Backward(f *Frame)
}

// A Frame is the memory that one use of a kernel works on. Operands may overlap each other.
type Frame struct {
	In  [][]float64
	Out []float64
	// DIn and DOut are the derivatives of some score in In and Out. Both are nil if none is wanted.
	// If there is a DOut, an operand without a DIn is constant for as long as the frame is used.
	DIn  [][]float64
	DOut []float64
	// Moving says that operands may change even if they have no DIn.
	Moving bool

	rooms  [][]float64
	pivots []int
}

// room returns working space of n numbers, which is the same for each call with that index.
func (f *Frame) room(index, n int) []float64 {
	for len(f.rooms) <= index {
		f.rooms = append(f.rooms, nil)
	}
	if f.rooms[index] == nil {
		f.rooms[index] = make([]float64, n)
	}
	return f.rooms[index]
}

// wants reports whether the derivative in an operand is wanted.
func (f *Frame) wants(operand int) bool { return f.DIn != nil && f.DIn[operand] != nil }

// stale reports whether a room that is worked out from an operand must be filled now.
func (f *Frame) stale(room, operand int) bool {
	return f.DOut == nil || f.Moving || f.wants(operand) || room >= len(f.rooms) || f.rooms[room] == nil
}

// Apply runs the operation once.
func (op *Op) Apply(operands ...[]float64) []float64 {
	f := Frame{In: operands, Out: make([]float64, op.Shape.Size())}
	op.Forward(&f)
	return f.Out
}

// FirstNaN returns the position of the first NaN, or -1.
func FirstNaN(xs []float64) int {
	if squares := vector.Dot(xs, xs); squares == squares { // infinite squares cannot cancel
		return -1
	}
	return slices.IndexFunc(xs, func(x float64) bool { return x != x })
}

// Defined is the kernel that gives 1 if its operand holds no NaN, and else 0.
type Defined struct{}

func (Defined) Forward(f *Frame) {
	if f.Out[0] = 0; FirstNaN(f.In[0]) < 0 {
		f.Out[0] = 1
	}
}

func (Defined) Backward(*Frame) {}
