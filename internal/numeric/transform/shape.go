package transform

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Unboxed gives the family and parameters of a built-in distribution of numbers, vectors or
// matrices. The family is nil for any other.
func Unboxed(d dist.Distribution) (family *dist.Family, params []float64) {
	if u, ok := d.(interface {
		Unboxed() (*dist.Family, []float64)
	}); ok {
		return u.Unboxed()
	}
	return nil, nil
}

// A Shape is the set in which a continuous choice's value lies.
type Shape struct {
	Domain dist.Domain
	Dim    int // 0 for a single real
	// axes has the lengths of an array's axes, in a form that == can compare. Dim is then its size.
	axes string
}

// ShapeOf reports whether a choice is continuous. Unless its distribution, which may be nil, is
// built in or lists its values, that is judged by the value: a real, or a vector of reals.
func ShapeOf(d dist.Distribution, v trace.Value) (_ Shape, continuous bool) {
	items, isSeq := v.(*trace.Seq)
	family, _ := Unboxed(d)
	_, listed := d.(dist.Finite)
	switch drawn, isArray := d.(array.Drawn); {
	case isArray:
		lengths, continuous := drawn.Elements()
		var axes []byte
		for _, n := range lengths {
			axes = binary.BigEndian.AppendUint32(axes, uint32(n))
		}
		return Shape{dist.Vector, lengths.Size(), string(axes)}, continuous
	case listed:
		return Shape{}, false
	case family != nil && family.Domain == dist.Real:
		return Shape{}, true
	case family != nil:
		items, isSeq = trace.AsSeq(v)
		if !isSeq || !family.Domain.Continuous() {
			return Shape{}, false
		}
		return Shape{Domain: family.Domain, Dim: items.Len()}, true
	case isSeq:
		return Shape{Domain: dist.Vector, Dim: items.Len()}, items.Len() > 0 && !slices.ContainsFunc(items.Items(), func(v trace.Value) bool { return !isReal(v) })
	}
	return Shape{}, isReal(v)
}

func isReal(v trace.Value) bool {
	_, ok := v.(float64)
	return ok
}

// Box turns unboxed numbers into a value. It does not keep them.
func (s Shape) Box(value []float64) trace.Value {
	if s.axes == "" {
		return Box(slices.Clone(value), s.Domain, s.Dim)
	}
	var lengths array.Shape
	for axis := range slices.Chunk([]byte(s.axes), 4) {
		lengths = append(lengths, int(binary.BigEndian.Uint32(axis)))
	}
	return array.Box(lengths, slices.Clone(value))
}

// Free appends the numbers of v that its density is a density of: all but the last of a simplex,
// and the lower triangle of a symmetric matrix.
func (s Shape) Free(free []float64, v trace.Value) []float64 {
	all := Flatten(nil, v)
	switch {
	case s.Domain == dist.Simplex && len(all) > 0:
		all = all[:len(all)-1]
	case s.Domain == dist.PositiveDefinite && len(all) == s.Dim*s.Dim:
		for i := range s.Dim {
			free = append(free, all[i*s.Dim:][:i+1]...)
		}
		return free
	}
	return append(free, all...)
}

// FromFree undoes Free.
func (s Shape) FromFree(free []float64) trace.Value {
	switch s.Domain {
	case dist.Simplex:
		last := 1.0
		for _, x := range free {
			last -= x
		}
		return s.Box(append(slices.Clip(free), last))
	case dist.PositiveDefinite:
		all := make([]float64, s.Dim*s.Dim)
		for i := range s.Dim {
			for j, x := range free[i*(i+1)/2:][:i+1] {
				all[i*s.Dim+j], all[j*s.Dim+i] = x, x
			}
		}
		return s.Box(all)
	}
	return s.Box(free)
}

// Unbounded is the support of a real that has no ends.
func Unbounded() Bounds { return Bounds{math.Inf(-1), math.Inf(1)} }

// Transform gives coordinates for the shape. The bounds are those of a single real.
func (s Shape) Transform(b Bounds) Transform {
	return For(&dist.Family{Domain: s.Domain, Low: dist.Bound{Param: -1, Offset: b.Low}, High: dist.Bound{Param: -1, Offset: b.High}}, s.Dim)
}
