package array

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A Pointwise is an operation on one or two numbers, as the table of operations has it.
type Pointwise interface {
	Forward(dst, a, b []float64)
	Backward(toA, toB, adjoint, a, b, y []float64)
}

// Elementwise applies an operation of one or two operands to each element.
type Elementwise struct {
	Pointwise Pointwise
	Stretched
	// Adds says that the operation is addition, which needs no slopes and no stretched copies.
	Adds bool
	// SlopeByValue says that it has one operand, which it does not read to find its slope.
	SlopeByValue bool
}

// CanOverwrite reports whether a kernel can keep its result and adjoint in the memory of an operand of
// their size, which the kernel source computes and nothing else reads.
func CanOverwrite(kernel, source Kernel) bool {
	k, _ := kernel.(*Elementwise)
	from, _ := source.(*Elementwise)
	_, isProduct := source.(Product)
	return k != nil && (k.Adds || k.SlopeByValue) && (isProduct || from != nil && from.Adds)
}

// inPlace reports whether an operand whose derivative is wanted has been overwritten.
func (f *Frame) inPlace(operand int) bool { return &f.DIn[operand][0] == &f.DOut[0] }

// chunk is how many elements stay in the first cache through all the passes of an operation.
const chunk = 512

// inChunks reports whether no operand is stretched, unless it is one number.
func inChunks(f *Frame) bool {
	return !slices.ContainsFunc(f.In, func(in []float64) bool { return len(in) != 1 && len(in) != len(f.Out) })
}

// chunksAt gives the chunks of the first and last operands. They must be asked for in order.
func chunksAt(f *Frame, at, end int) (a, b []float64) {
	for i, in := range f.In {
		if len(in) == len(f.Out) {
			b = in[at:end]
		} else if b = f.room(i, min(chunk, len(f.Out)))[:end-at]; at == 0 {
			vector.Fill(b, in[0])
		}
		if i == 0 {
			a = b
		}
	}
	return a, b
}

func (k *Elementwise) Forward(f *Frame) {
	const functionWork = 6 // for each element
	switch last := len(f.In) - 1; {
	case last == 0 && vector.WorthSharing(functionWork*len(f.Out)):
		out, a := f.Out, f.In[0]
		vector.Share(len(out), chunk, functionWork*len(out), func(from, to int) { k.Pointwise.Forward(out[from:to], a[from:to], a[from:to]) })
	case inChunks(f):
		for at := 0; at < len(f.Out); at += chunk {
			end := min(at+chunk, len(f.Out))
			a, b := chunksAt(f, at, end)
			k.Pointwise.Forward(f.Out[at:end], a, b)
		}
	case k.Adds && len(f.In[1]) > 1 && slices.Equal(k.From[1], k.To[len(k.To)-len(k.From[1]):]):
		a, bias := k.operand(f, 0), f.In[1]
		for at := 0; at < len(a); at += len(bias) {
			vector.Add(f.Out[at:][:len(bias)], a[at:], bias)
		}
	default:
		k.Pointwise.Forward(f.Out, k.operand(f, 0), k.operand(f, 1))
	}
}

func (k *Elementwise) Backward(f *Frame) {
	switch {
	case k.Adds:
		for i := range f.In {
			if f.wants(i) && !f.inPlace(i) {
				k.passBack(f, i, f.DOut)
			}
		}
	case inChunks(f):
		k.backwardInChunks(f)
	default:
		toA, toB := f.room(2, len(f.Out)), f.room(3, len(f.Out))
		k.Pointwise.Backward(toA, toB, f.DOut, k.again(f, 0), k.again(f, 1), f.Out)
		k.passBack(f, 0, toA)
		k.passBack(f, 1, toB)
	}
}

func (k *Elementwise) backwardInChunks(f *Frame) {
	last, size := len(f.In)-1, min(chunk, len(f.Out))
	for at := 0; at < len(f.Out) && (f.wants(0) || f.wants(last)); at += chunk {
		end := min(at+chunk, len(f.Out))
		a, b := chunksAt(f, at, end)
		slopes := [2][]float64{f.room(2, size)[:end-at], f.room(2+last, size)[:end-at]}
		k.Pointwise.Backward(slopes[0], slopes[1], f.DOut[at:end], a, b, f.Out[at:end])
		for i, to := range f.DIn {
			switch {
			case to == nil:
			case len(to) < len(f.Out):
				to[0] += vector.Sum(slopes[i])
			case f.inPlace(i):
				copy(to[at:], slopes[i])
			default:
				vector.Add(to[at:end], to[at:], slopes[i])
			}
		}
	}
}
