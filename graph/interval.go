package graph

import "math"

// An interval is a closed range of numbers, whose ends may be infinite.
type interval struct{ low, high float64 }

func point(x float64) interval { return interval{x, x} }

func everything() interval { return interval{math.Inf(-1), math.Inf(1)} }

func (a interval) isPoint() bool { return a.low == a.high }

func (a interval) contains(x float64) bool { return a.low <= x && x <= a.high }

func (a interval) union(b interval) interval {
	return interval{min(a.low, b.low), max(a.high, b.high)}
}

// count is how many whole numbers an interval with whole ends holds.
func (a interval) count() float64 { return a.high - a.low + 1 }

// span is the least interval around some numbers. NaN could be anything.
func span(xs ...float64) interval {
	s := interval{math.Inf(1), math.Inf(-1)}
	for _, x := range xs {
		if math.IsNaN(x) {
			return everything()
		}
		s = s.union(point(x))
	}
	return s
}

// decided is the interval of a test that may be known to hold, or to fail.
func decided(holds, fails bool) interval { return interval{truth(holds), truth(holds || !fails)} }

func (a interval) plus(b interval) interval {
	sum := interval{a.low + b.low, a.high + b.high}
	if math.IsNaN(sum.low) || math.IsNaN(sum.high) {
		return everything()
	}
	return sum
}

func (a interval) times(b interval) interval {
	// An infinite end is a limit that values approach, so zero times it is zero.
	product := func(x, y float64) float64 {
		if x == 0 || y == 0 {
			return 0
		}
		return x * y
	}
	return span(product(a.low, b.low), product(a.low, b.high), product(a.high, b.low), product(a.high, b.high))
}

// binaryBounds bounds an operation of two arguments, given bounds on them.
func binaryBounds(op Op, a, b interval, whole bool) interval {
	corners := func() interval {
		return span(op.Apply(a.low, b.low), op.Apply(a.low, b.high), op.Apply(a.high, b.low), op.Apply(a.high, b.high))
	}
	switch op {
	case OpAdd:
		return a.plus(b)
	case OpSub:
		return a.plus(interval{-b.high, -b.low})
	case OpMul:
		return a.times(b)
	case OpDiv:
		switch {
		case !b.contains(0):
			return corners()
		case a.low >= 0 && b.low >= 0:
			return interval{0, math.Inf(1)}
		}
	case OpMod:
		if whole {
			return span(0, min(b.low+1, 0), max(b.high-1, 0))
		}
		return span(0, b.low, b.high)
	case OpPow:
		switch {
		case a.low >= 0:
			return corners()
		case b.isPoint() && b.low >= 0 && math.Mod(b.low, 2) == 0:
			return corners().union(point(0))
		case whole:
			size := math.Pow(max(-a.low, a.high, 1), max(b.high, 0))
			return interval{-size, size}
		}
	case OpMin, OpMax, OpAnd, OpOr:
		return corners()
	case OpAtan2:
		return interval{-math.Pi, math.Pi}
	case OpEq:
		return decided(a.isPoint() && a == b, a.high < b.low || b.high < a.low)
	case OpLt:
		return decided(a.high < b.low, a.low >= b.high)
	case OpLe:
		return decided(a.high <= b.low, a.low > b.high)
	}
	return everything()
}

// unaryBounds bounds an operation of one argument, given bounds on it.
func unaryBounds(op Op, a interval) interval {
	switch op {
	case OpSin, OpCos:
		return interval{-1, 1}
	case OpTan, OpLgamma:
		return everything()
	}
	// The rest are monotonic on their domains, or on either side of zero.
	domain := domainOf(op)
	clip := func(x float64) float64 { return min(max(x, domain.low), domain.high) }
	ends := span(op.applyUnary(clip(a.low)), op.applyUnary(clip(a.high)))
	if (op == OpAbs || op == OpCosh) && a.contains(0) {
		return ends.union(point(op.applyUnary(0)))
	}
	return ends
}

// domainOf is where an operation of one argument is defined.
func domainOf(op Op) interval {
	switch op {
	case OpLog, OpSqrt:
		return interval{0, math.Inf(1)}
	case OpLog1p:
		return interval{-1, math.Inf(1)}
	case OpAsin, OpAcos:
		return interval{-1, 1}
	}
	return everything()
}

// opBounds bounds a pure operation other than a table, given bounds on each argument.
func opBounds(op Op, typ Type, args []ID, of func(ID) interval) interval {
	switch {
	case op < OpNot:
		return binaryBounds(op, of(args[0]), of(args[1]), typ != Real)
	case op < OpSum:
		return unaryBounds(op, of(args[0]))
	}
	var total interval
	switch op {
	case OpSum:
		for _, a := range args {
			total = total.plus(of(a))
		}
	case OpDot:
		half := len(args) / 2
		for i, a := range args[:half] {
			total = total.plus(of(a).times(of(args[half+i])))
		}
	case OpIf, OpSelect:
		total = of(args[1])
		for _, a := range args[2:] {
			total = total.union(of(a))
		}
	default:
		total = everything()
	}
	return total
}
