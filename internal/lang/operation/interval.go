package operation

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// An Interval is a closed range of numbers, whose ends may be infinite.
type Interval struct{ Low, High float64 }

// Between is the interval from low to high.
func Between(low, high float64) Interval { return Interval{low, high} }

// Point is the interval that holds only x.
func Point(x float64) Interval { return Interval{x, x} }

// Everything is the whole line.
func Everything() Interval { return Interval{math.Inf(-1), math.Inf(1)} }

// Span is the least interval around some numbers. NaN could be anything.
func Span(xs ...float64) Interval {
	s := Interval{math.Inf(1), math.Inf(-1)}
	for _, x := range xs {
		if math.IsNaN(x) {
			return Everything()
		}
		s = s.Union(Point(x))
	}
	return s
}

// IsPoint reports whether the interval holds one number.
func (a Interval) IsPoint() bool { return a.Low == a.High }

// Contains reports whether x lies in the interval.
func (a Interval) Contains(x float64) bool { return a.Low <= x && x <= a.High }

// Union is the least interval around both.
func (a Interval) Union(b Interval) Interval { return Interval{min(a.Low, b.Low), max(a.High, b.High)} }

// Count is how many whole numbers an interval with whole ends holds.
func (a Interval) Count() float64 { return a.High - a.Low + 1 }

// Plus bounds a sum.
func (a Interval) Plus(b Interval) Interval {
	sum := Interval{a.Low + b.Low, a.High + b.High}
	if math.IsNaN(sum.Low) || math.IsNaN(sum.High) {
		return Everything()
	}
	return sum
}

// Times bounds a product.
func (a Interval) Times(b Interval) Interval {
	// An infinite end is a limit that values approach, so zero times it is zero.
	product := func(x, y float64) float64 {
		if x == 0 || y == 0 {
			return 0
		}
		return x * y
	}
	return Span(product(a.Low, b.Low), product(a.Low, b.High), product(a.High, b.Low), product(a.High, b.High))
}

// The rest of this file holds the rules that the table gives as Bounds.

// monotone is for an operation that only rises or only falls in each operand.
func monotone(o *Operation, a, b Interval, _ bool) Interval {
	if o.Unary != nil {
		clip := func(x float64) float64 { return min(max(x, o.Domain.Low), o.Domain.High) }
		return Span(o.Unary(clip(a.Low)), o.Unary(clip(a.High)))
	}
	return Span(o.Binary(a.Low, b.Low), o.Binary(a.Low, b.High), o.Binary(a.High, b.Low), o.Binary(a.High, b.High))
}

// turnsAtZero is for an operation that is monotone on either side of zero.
func turnsAtZero(o *Operation, a, b Interval, whole bool) Interval {
	if a.Contains(0) {
		return monotone(o, a, b, whole).Union(Point(o.Apply(0, b.Low)))
	}
	return monotone(o, a, b, whole)
}

func within(low, high float64) func(*Operation, Interval, Interval, bool) Interval {
	return func(*Operation, Interval, Interval, bool) Interval { return Interval{low, high} }
}

func unbounded(*Operation, Interval, Interval, bool) Interval { return Everything() }

func sumBounds(_ *Operation, a, b Interval, _ bool) Interval { return a.Plus(b) }

func differenceBounds(_ *Operation, a, b Interval, _ bool) Interval {
	return a.Plus(Interval{-b.High, -b.Low})
}

func productBounds(_ *Operation, a, b Interval, _ bool) Interval { return a.Times(b) }

func quotientBounds(o *Operation, a, b Interval, whole bool) Interval {
	switch {
	case !b.Contains(0):
		return monotone(o, a, b, whole)
	case a.Low >= 0 && b.Low >= 0:
		return Interval{0, math.Inf(1)}
	}
	return Everything()
}

func remainderBounds(_ *Operation, _, b Interval, whole bool) Interval {
	if whole {
		return Span(0, min(b.Low+1, 0), max(b.High-1, 0))
	}
	return Span(0, b.Low, b.High)
}

func powerBounds(o *Operation, a, b Interval, whole bool) Interval {
	switch {
	case a.Low >= 0:
		return monotone(o, a, b, whole)
	case b.IsPoint() && b.Low >= 0 && math.Mod(b.Low, 2) == 0:
		return turnsAtZero(o, a, b, whole)
	case whole:
		size := math.Pow(max(-a.Low, a.High, 1), max(b.High, 0))
		return Interval{-size, size}
	}
	return Everything()
}

func equalityBounds(_ *Operation, a, b Interval, _ bool) Interval {
	return Interval{numeric.Indicator(a.IsPoint() && a == b), numeric.Indicator(a.Low <= b.High && b.Low <= a.High)}
}
