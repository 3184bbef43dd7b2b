package trace

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
)

func init() {
	tracemeta.NewArray = func(a *tracemeta.Array) any { return arraySeq(a) }
	tracemeta.ArrayOf = func(s any) *tracemeta.Array { return s.(*Seq).array() }
}

// NewArray returns the array of reals that has the given length along each axis, and the data as
// its elements, row by row. It keeps both slices, which must not change afterwards.
//
// An array is a sequence on which the language's arithmetic acts element by element. Its items are
// reals if it has one axis, and otherwise arrays. A slice of it that is not empty is an array, and
// whatever else the methods of Seq make of it is an ordinary sequence.
func NewArray(shape []int, data []float64) (*Seq, error) {
	size := len(data)
	for _, n := range shape {
		if n < 1 || size%n != 0 {
			size = 0
			break
		}
		size /= n
	}
	switch {
	case len(shape) == 0 || len(shape) > maxNesting || size != 1:
		return nil, fmt.Errorf("%d numbers do not make an array of shape %v; it needs at least one axis, and lengths from 1 up whose product is that many", len(data), shape)
	case slices.ContainsFunc(data, math.IsNaN):
		return nil, errors.New("an array cannot hold NaN")
	}
	return arraySeq(&tracemeta.Array{Shape: shape, Data: data}), nil
}

// Array returns the shape and the elements of a sequence that is an array. See [NewArray].
// The caller must not change them.
func (s *Seq) Array() (shape []int, data []float64, ok bool) {
	if a := s.array(); a != nil && a.Data != nil {
		return a.Shape, a.Data, true
	}
	return nil, nil, false
}

func arraySeq(a *tracemeta.Array) *Seq {
	whole := &struct {
		seq    Seq
		source itemSource
	}{Seq{length: a.Shape[0]}, itemSource{array: a}}
	whole.seq.source = &whole.source
	return &whole.seq
}

func (s *Seq) array() *tracemeta.Array {
	if s == nil || s.source == nil {
		return nil
	}
	return s.source.array
}

// arrayItem gives item i along the first axis.
func arrayItem(a *tracemeta.Array, i int) Value {
	switch {
	case len(a.Shape) > 1:
		return arrayPart(a, i, a.Shape[1:], 1)
	case a.Data == nil:
		return a.Random.Element(a.Start + i)
	}
	return a.Data[i]
}

// arrayPart gives so many items from the first, under a new shape. It shares their elements.
func arrayPart(a *tracemeta.Array, first int, shape []int, items int) *Seq {
	size := 1
	for _, n := range a.Shape[1:] {
		size *= n
	}
	from, to := first*size, (first+items)*size
	part := &tracemeta.Array{Shape: shape, Random: a.Random, Start: a.Start + from}
	if a.Data != nil {
		part.Data = a.Data[from:to:to]
	}
	if a.LogOdds != nil {
		part.LogOdds = a.LogOdds[from:to:to]
	}
	return arraySeq(part)
}

// ordinary gives the items of an array as a sequence that is none, so that no part of a longer
// sequence can turn out to be an array.
func (s *Seq) ordinary() *Seq {
	switch a := s.array(); {
	case a == nil:
		return s
	case a.Data == nil:
		return leaf(s.Items())
	}
	return SeqFunc(s.length, s.item)
}
