package array

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A Summary is one number made of many.
type Summary uint8

// The summaries.
const (
	Sum Summary = iota
	Mean
	LogSumExp
	Least
	Greatest
)

// Reduce replaces an axis by a summary of it.
type Reduce struct {
	Axis
	Summary Summary
}

// lines returns xs with the axis last, so that each line along it is in one piece. It may use a room.
func (a Axis) lines(f *Frame, room int, xs []float64) []float64 {
	if a.Inner == 1 {
		return xs
	}
	return a.transposed(f.room(room, len(xs)), xs, a.Len, a.Inner)
}

// restored undoes lines.
func (a Axis) restored(f *Frame, room int, lines []float64) []float64 {
	if a.Inner == 1 {
		return lines
	}
	return a.transposed(f.room(room, len(lines)), lines, a.Inner, a.Len)
}

func (a Axis) transposed(dst, xs []float64, m, n int) []float64 {
	for o := range a.Outer {
		vector.Transpose(dst[o*m*n:], xs[o*m*n:], m, n)
	}
	return dst
}

func (a Axis) line(lines []float64, i int) []float64 { return lines[i*a.Len:][:a.Len] }

// extreme returns the position of the first least or greatest number, or of a NaN.
func extreme(xs []float64, greatest bool) (best int) {
	for i, x := range xs {
		if greatest && x > xs[best] || !greatest && x < xs[best] || x != x {
			best = i
		}
	}
	return best
}

// exponentials sets shares to exp(xs - top), for the greatest of xs, and returns that and their sum.
func exponentials(shares, xs []float64) (top, total float64) {
	top = xs[extreme(xs, true)]
	vector.Shift(shares, -top, xs)
	vector.Exp(shares, shares)
	return top, vector.Sum(shares)
}

func (k Reduce) Forward(f *Frame) {
	lines := k.lines(f, 0, f.In[0])
	for i := range f.Out {
		switch xs := k.line(lines, i); k.Summary {
		case Sum:
			f.Out[i] = vector.Sum(xs)
		case Mean:
			f.Out[i] = vector.Sum(xs) / float64(k.Len)
		case LogSumExp:
			top, total := exponentials(k.line(f.room(1, len(lines)), i), xs)
			if f.Out[i] = top; !math.IsInf(top, 0) {
				f.Out[i] += math.Log(total)
			}
		default:
			f.Out[i] = xs[extreme(xs, k.Summary == Greatest)]
		}
	}
}

func (k Reduce) Backward(f *Frame) {
	if !f.wants(0) {
		return
	}
	lines, back := f.In[0], f.room(2, len(f.In[0]))
	if k.Inner > 1 {
		lines = f.rooms[0]
	}
	for i, d := range f.DOut {
		switch line := k.line(back, i); {
		case k.Summary == Sum, d == 0:
			vector.Fill(line, d)
		case k.Summary == Mean:
			vector.Fill(line, d/float64(k.Len))
		case k.Summary == LogSumExp:
			shares := k.line(f.rooms[1], i)
			vector.Scale(line, d/vector.Sum(shares), shares)
		default:
			clear(line)
			line[extreme(k.line(lines, i), k.Summary == Greatest)] = d
		}
	}
	vector.Add(f.DIn[0], f.DIn[0], k.restored(f, 3, back))
}

// Softmax turns each line along an axis into probabilities in proportion to its exponentials, or
// into their logarithms.
type Softmax struct {
	Axis
	Log bool
}

func (k Softmax) Forward(f *Frame) {
	lines, shares := k.lines(f, 0, f.In[0]), f.room(1, len(f.Out))
	result := shares
	if k.Log {
		result = f.room(2, len(f.Out))
	}
	for i := range k.Outer * k.Inner {
		xs, p := k.line(lines, i), k.line(shares, i)
		top, total := exponentials(p, xs)
		if vector.Scale(p, 1/total, p); k.Log {
			logs := k.line(result, i)
			vector.Shift(logs, -top, xs)
			vector.Shift(logs, -math.Log(total), logs)
		}
	}
	copy(f.Out, k.restored(f, 3, result))
}

func (k Softmax) Backward(f *Frame) {
	if !f.wants(0) {
		return
	}
	adjoints, back := k.lines(f, 0, f.DOut), f.room(2, len(f.Out))
	for i := range k.Outer * k.Inner {
		line, p, d := k.line(back, i), k.line(f.rooms[1], i), k.line(adjoints, i)
		if k.Log {
			copy(line, d)
		} else {
			vector.Mul(line, d, p)
		}
		vector.AddScaled(line, -vector.Sum(line), p)
	}
	vector.Add(f.DIn[0], f.DIn[0], k.restored(f, 3, back))
}
