package graph

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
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
		if u.g.Type(y) == Real && u.facts.of(x).Low < 0 {
			fractional := u.op(OpLt, u.op(OpFloor, y), y)
			negative := both(u.op(OpLt, x, u.real(0)), u.op(OpLt, u.real(math.Inf(-1)), x))
			u.undefinedIf(both(negative, fractional), "a negative number to a fractional power")
		}
	}
}

func (u *unroller) checkUnary(op Op, x ID) {
	o := operation.Of(op)
	domain, known := o.Domain, u.facts.of(x)
	if o.Result == operation.Whole || math.IsInf(domain.High, 1) && math.IsNaN(o.Unary(domain.High)) {
		u.checkFinite(o.Name, x)
	}
	if known.Low < domain.Low {
		u.undefinedIf(u.op(OpLt, x, u.real(domain.Low)), fmt.Sprintf("%v of a number below %v", op, domain.Low))
	}
	if known.High > domain.High {
		u.undefinedIf(u.op(OpLt, u.real(domain.High), x), fmt.Sprintf("%v of a number above %v", op, domain.High))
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
	if !op.Pure() || depth == 0 || u.g.Type(id) != Real || !math.IsInf(known.Low, 0) && !math.IsInf(known.High, 0) {
		return false
	}
	switch o, args := operation.Of(op), u.g.Args(id); {
	case op == OpConst || op == OpTable,
		o != nil && o.Arity() == 1 && slices.ContainsFunc(o.Poles(), func(x float64) bool { return u.mayBe(args[0], x) }),
		op == OpDiv && u.mayBe(args[1], 0),
		op == OpPow && u.mayBe(args[0], 0) && u.facts.of(args[1]).Low < 0:
		return true
	default:
		return slices.ContainsFunc(args, func(a ID) bool { return u.mayBeInfinite(a, depth-1) })
	}
}

func (u *unroller) isZero(x ID) ID { return u.op(OpEq, x, u.integer(0)) }

func (u *unroller) undefinedIf(test ID, what string) {
	if test != False {
		u.failIf(test, numeric.MarkUndefined(fmt.Errorf("%s is undefined", what)))
	}
}

// mayBe reports whether a node could equal x with positive probability.
func (u *unroller) mayBe(id ID, x float64) bool {
	return u.facts.of(id).Contains(x) && !u.isDiffuse(id, lookDepth)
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
	nonzero := func(id ID) bool { return !u.facts.of(id).Contains(0) }
	args := u.g.Args(id)
	if o := operation.Of(u.g.Op(id)); o != nil && o.Arity() == 1 {
		return !o.Steps() && diffuse(args[0])
	}
	switch u.g.Op(id) {
	case OpAdd, OpSum:
		return slices.ContainsFunc(args, diffuse)
	case OpMul, OpDiv, OpPow:
		return diffuse(args[0]) && (nonzero(args[1]) || diffuse(args[1])) || nonzero(args[0]) && diffuse(args[1])
	}
	return false
}
