package array

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// The limits on an array.
const (
	MaxSize = 50_000_000
	MaxAxes = 32
)

// A Shape is the length of each axis, the outermost first. It never changes.
type Shape []int

// Size is the number of elements.
func (s Shape) Size() int {
	size := 1
	for _, n := range s {
		size *= n
	}
	return size
}

// String writes the shape as the language does.
func (s Shape) String() string {
	lengths := make([]string, len(s))
	for i, n := range s {
		lengths[i] = strconv.Itoa(n)
	}
	return "[" + strings.Join(lengths, ", ") + "]"
}

// Check says why no array can have the shape, if that is so.
func (s Shape) Check() error {
	if len(s) > MaxAxes {
		return fmt.Errorf("an array can have %d axes, not %d", MaxAxes, len(s))
	}
	size := 1
	for _, n := range s {
		if n < 1 {
			return fmt.Errorf("the shape %v has an axis of length %d; each must be at least 1", s, n)
		}
		if n > MaxSize/size {
			return fmt.Errorf("an array of shape %v is too large; the limit is %d elements", s, MaxSize)
		}
		size *= n
	}
	return nil
}

// Position writes the indices of element i, as in [1][2].
func (s Shape) Position(i int) (text string) {
	for _, n := range slices.Backward(s) {
		text, i = fmt.Sprintf("[%d]%s", i%n, text), i/n
	}
	return text
}

// An Axis views an array as Outer blocks, each of Len runs of Inner elements.
type Axis struct{ Outer, Len, Inner int }

// Along returns the view along one axis.
func (s Shape) Along(axis int) Axis { return Axis{s[:axis].Size(), s[axis], s[axis+1:].Size()} }

// Replacing returns the shape with some lengths, or none, in place of one axis.
func (s Shape) Replacing(axis int, lengths ...int) Shape {
	return slices.Concat(s[:axis], lengths, s[axis+1:])
}

// Broadcast returns the shape to which some shapes stretch. They are aligned at their last axes,
// and an axis that is missing or has length 1 is repeated.
func Broadcast(shapes ...Shape) (Shape, error) {
	var all Shape
	for _, s := range shapes {
		long, short := all, s
		if len(long) < len(short) {
			long, short = short, long
		}
		both := slices.Clone(long)
		for i, n := range short {
			if at := &both[len(long)-len(short)+i]; *at == 1 {
				*at = n
			} else if n != 1 && n != *at {
				return nil, fmt.Errorf("the shapes %v and %v do not match; counting from the last axis, lengths must be equal or 1", all, s)
			}
		}
		all = both
	}
	return all, all.Check()
}

// Spread fills dst, of the shape to, by repeating src, whose shape stretches to that.
func Spread(dst, src []float64, to, from Shape) {
	switch {
	case len(src) == len(dst):
		copy(dst, src)
	case len(src) == 1:
		vector.Fill(dst, src[0])
	default:
		eachBlock(dst, src, to, from, Spread)
	}
}

// fold undoes Spread for derivatives: it adds to each element of part all those of whole that it filled.
func fold(whole, part []float64, to, from Shape) {
	switch {
	case len(part) == len(whole):
		vector.Add(part, part, whole)
	case len(part) == 1:
		part[0] += vector.Sum(whole)
	default:
		eachBlock(whole, part, to, from, fold)
	}
}

// eachBlock visits the items of whole along its first axis, each with what stretches to it.
func eachBlock(whole, part []float64, to, from Shape, visit func(whole, part []float64, to, from Shape)) {
	size, partSize, step := len(whole)/to[0], len(part), 0
	if len(from) == len(to) {
		if partSize /= from[0]; from[0] > 1 {
			step = partSize
		}
		from = from[1:]
	}
	for i := range to[0] {
		visit(whole[i*size:][:size], part[i*step:][:partSize], to[1:], from)
	}
}

// Stretched is the shapes of some operands, and the one to which they are all stretched.
type Stretched struct {
	From []Shape
	To   Shape
}

// operand returns operand i in full, using room i of the frame.
func (s *Stretched) operand(f *Frame, i int) []float64 {
	size := s.To.Size()
	if len(f.In[i]) == size {
		return f.In[i]
	}
	if f.stale(i, i) {
		Spread(f.room(i, size), f.In[i], s.To, s.From[i])
	}
	return f.rooms[i]
}

// again returns what operand last did.
func (s *Stretched) again(f *Frame, i int) []float64 {
	if len(f.In[i]) == s.To.Size() {
		return f.In[i]
	}
	return f.rooms[i]
}

// passBack adds the derivatives in operand i in full to those in the operand itself.
func (s *Stretched) passBack(f *Frame, i int, derivatives []float64) {
	if f.wants(i) {
		fold(derivatives, f.DIn[i], s.To, s.From[i])
	}
}
