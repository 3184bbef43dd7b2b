package graph

import (
	"fmt"
	"math"
	"slices"
)

// The language has no NaN: an operation that would give one is an error. These checks
// add a failure node only where that could happen with positive probability, so that
// a loop over data gets none.

func (u *unroller) checkBinary(op Op, x, y ID) {
	both := func(a, b ID) ID { return u.op(OpAnd, a, b) }
	switch op {
	case OpAdd, OpSub:
		if u.mayBeInfinite(y, lookDepth) && u.mayBeInfinite(x, lookDepth) {
			if op == OpAdd {
				y = u.op(OpNeg, y)
			}
			u.undefinedIf(both(u.isInfinite(x), u.op(OpEq, x, y)), "infinity - infinity")
		}
	case OpMul:
		for _, pair := range [2][2]ID{{x, y}, {y, x}} {
			if u.mayBeInfinite(pair[0], lookDepth) && u.mayBe(pair[1], 0) {
				u.undefinedIf(both(u.isInfinite(pair[0]), u.isZero(pair[1])), "0 * infinity")
			}
		}
	case OpDiv:
		if u.mayBe(y, 0) && u.mayBe(x, 0) {
			u.undefinedIf(both(u.isZero(x), u.isZero(y)), "0 / 0")
		}
		if u.mayBeInfinite(y, lookDepth) && u.mayBeInfinite(x, lookDepth) {
			u.undefinedIf(both(u.isInfinite(x), u.isInfinite(y)), "infinity / infinity")
		}
	case OpMod:
		if u.mayBe(y, 0) {
			u.undefinedIf(u.isZero(y), "a remainder after division by 0")
		}
		u.checkFinite("a remainder", x)
	case OpPow:
		if u.g.Type(y) == Real && u.facts.of(x).low < 0 {
			fractional := u.op(OpLt, u.op(OpFloor, y), y)
			u.undefinedIf(both(u.op(OpLt, x, u.real(0)), fractional), "a negative number to a fractional power")
		}
	}
}

func (u *unroller) checkUnary(op Op, x ID) {
	switch op {
	case OpFloor, OpCeil, OpRound, OpSin, OpCos, OpTan:
		u.checkFinite(op.String(), x)
	}
	domain, known := domainOf(op), u.facts.of(x)
	if known.low < domain.low {
		u.undefinedIf(u.op(OpLt, x, u.real(domain.low)), fmt.Sprintf("%v of a number below %v", op, domain.low))
	}
	if known.high > domain.high {
		u.undefinedIf(u.op(OpLt, u.real(domain.high), x), fmt.Sprintf("%v of a number above %v", op, domain.high))
	}
}

func (u *unroller) checkFinite(what string, x ID) {
	if u.mayBeInfinite(x, lookDepth) {
		u.undefinedIf(u.isInfinite(x), what+" of infinity")
	}
}

// lookDepth is how many operations back these checks look.
const lookDepth = 4

func (u *unroller) isInfinite(x ID) ID { return u.op(OpEq, u.op(OpAbs, x), u.real(math.Inf(1))) }

// mayBeInfinite recognises the nodes that are infinite with positive probability, other than by overflow.
func (u *unroller) mayBeInfinite(id ID, depth int) bool {
	op, known := u.g.Op(id), u.facts.of(id)
	if !op.Pure() || depth == 0 || u.g.Type(id) != Real || !math.IsInf(known.low, 0) && !math.IsInf(known.high, 0) {
		return false
	}
	switch args := u.g.Args(id); {
	case op == OpConst || op == OpTable,
		(op == OpLog || op == OpLgamma) && u.mayBe(args[0], 0),
		op == OpLog1p && u.mayBe(args[0], -1),
		op == OpDiv && u.mayBe(args[1], 0),
		op == OpPow && u.mayBe(args[0], 0) && u.facts.of(args[1]).low < 0:
		return true
	default:
		return slices.ContainsFunc(args, func(a ID) bool { return u.mayBeInfinite(a, depth-1) })
	}
}

func (u *unroller) isZero(x ID) ID { return u.op(OpEq, x, u.integer(0)) }

func (u *unroller) undefinedIf(test ID, what string) {
	if test != False {
		u.failIf(test, fmt.Errorf("%s is undefined", what))
	}
}

// mayBe reports whether a node could equal x with positive probability.
func (u *unroller) mayBe(id ID, x float64) bool {
	return u.facts.of(id).contains(x) && !u.isDiffuse(id, lookDepth)
}

// isDiffuse recognises some of the nodes that take no one value with positive probability.
func (u *unroller) isDiffuse(id ID, depth int) bool {
	if c := u.g.Choice(id); c != nil {
		return c.Family.Domain.Continuous()
	}
	if depth == 0 {
		return false
	}
	diffuse := func(id ID) bool { return u.isDiffuse(id, depth-1) }
	nonzero := func(id ID) bool { return !u.facts.of(id).contains(0) }
	switch args := u.g.Args(id); u.g.Op(id) {
	case OpNeg, OpAbs, OpExp, OpLog, OpSqrt, OpSigmoid:
		return diffuse(args[0])
	case OpAdd, OpSum:
		return slices.ContainsFunc(args, diffuse)
	case OpMul, OpDiv, OpPow:
		return diffuse(args[0]) && (nonzero(args[1]) || diffuse(args[1])) || nonzero(args[0]) && diffuse(args[1])
	}
	return false
}
