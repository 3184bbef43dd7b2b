package rewrite

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// An inequality says that less < more in the runs where guard holds.
type inequality struct {
	guard, less, more graph.ID
	orEqual           bool
	source            graph.ID // the node that it comes from, for its place
	// implied says that it follows from others, and so may be dropped.
	implied bool
	// loose says that one side may be infinite in some runs, which makes poor coordinates.
	loose bool
}

// require splits the claim that a test has the wanted value into inequalities, and conditions for the rest.
func (b *bounder) require(source, guard, test graph.ID, want bool) {
	g, args := b.g, b.g.Args(test)
	switch op := g.Op(test); {
	case guard == graph.False || test == graph.True && want || test == graph.False && !want:
	case op == graph.OpConst && g.Op(guard) == graph.OpAnd: // a branch that is ruled out
		b.require(source, g.Args(guard)[0], g.Args(guard)[1], false)
	case op == graph.OpConst && guard != graph.True:
		b.require(source, graph.True, guard, false)
	case op == graph.OpNot:
		b.require(source, guard, args[0], !want)
	case op == graph.OpAnd && want, op == graph.OpOr && !want:
		b.require(source, guard, args[0], want)
		b.require(source, guard, args[1], want)
	case (op == graph.OpLt || op == graph.OpLe) && want:
		b.pending = append(b.pending, inequality{guard: guard, less: args[0], more: args[1], orEqual: op == graph.OpLe, source: source})
	case op == graph.OpLt || op == graph.OpLe:
		b.pending = append(b.pending, inequality{guard: guard, less: args[1], more: args[0], orEqual: op == graph.OpLt, source: source})
	default:
		if op == graph.OpEq {
			if same := b.equal(args[0], args[1], equalityDepth); g.Op(same) != graph.OpEq {
				b.require(source, guard, same, want)
				return
			}
		}
		if !want {
			test = b.Op(graph.OpNot, test)
		}
		b.scores = append(b.scores, b.Score(graph.OpCondition, guard, test))
	}
}

// equalityDepth is how many branches deep an equality is followed.
const equalityDepth = 32

// equal builds x == y from comparisons, where one side is rounded, capped or picked by a branch.
func (b *bounder) equal(x, y graph.ID, depth int) graph.ID {
	g := b.g
	if x == y {
		return graph.True
	}
	if g.Op(x) == graph.OpConst || g.Op(x) == graph.OpChoice && g.Op(y) != graph.OpConst {
		x, y = y, x
	}
	branch := func(test, yes, no graph.ID) graph.ID {
		return b.Op(graph.OpIf, test, b.equal(yes, y, depth/2), b.equal(no, y, depth-1))
	}
	value, fixed := g.Const(y)
	within := func(x graph.ID, below, above float64, first, second graph.Op) graph.ID {
		return b.Op(graph.OpAnd, b.Op(first, b.real(value-below), x), b.Op(second, x, b.real(value+above)))
	}
	isDiffuse := func(id graph.ID) bool { return g.Op(id) == graph.OpChoice && g.Type(id) == graph.Real }
	const lt, le = graph.OpLt, graph.OpLe
	switch op, args, whole := g.Op(x), g.Args(x), fixed && value == math.Floor(value); {
	case depth == 0 || g.Type(x) == graph.Bool:
	case isDiffuse(x) && (fixed || isDiffuse(y)):
		return graph.False
	case op == graph.OpIf:
		return branch(args[0], args[1], args[2])
	case (op == graph.OpMin || op == graph.OpMax) && slices.Contains(args, y):
		other := args[0] + args[1] - y
		if op == graph.OpMin {
			return b.Op(le, y, other)
		}
		return b.Op(le, other, y)
	case op == graph.OpFloor && whole, op == graph.OpRound && whole && value > 0:
		shift := numeric.Indicator(op == graph.OpRound) / 2
		return within(args[0], shift, 1-shift, le, lt)
	case op == graph.OpCeil && whole, op == graph.OpRound && whole && value < 0:
		shift := numeric.Indicator(op == graph.OpRound) / 2
		return within(args[0], 1-shift, shift, lt, le)
	case op == graph.OpRound && whole:
		return within(args[0], 0.5, 0.5, lt, lt)
	}
	return b.Op(graph.OpEq, x, y)
}

// peel undoes the last operation on the side of an inequality that reads the choice x. It gives
// inequalities that together say the same, or reports false.
func (b *bounder) peel(q inequality, x graph.ID) (same []inequality, ok bool) {
	g := b.g
	reads := func(id graph.ID) bool { return b.latest(id) == x }
	// with gives q for other sides, of which the first is to be the lesser if upper is true.
	with := func(side, limit graph.ID, upper bool) inequality {
		if q.less, q.more = side, limit; !upper {
			q.less, q.more = limit, side
		}
		return q
	}
	side, limit, upper := q.less, q.more, true
	if !reads(side) || g.Op(limit) == graph.OpMin {
		side, limit, upper = limit, side, false
	}
	op, args := g.Op(side), g.Args(side)
	if op == graph.OpMax && upper || op == graph.OpMin && !upper {
		return []inequality{with(args[0], limit, upper), with(args[1], limit, upper)}, true
	}
	i := slices.IndexFunc(args, reads)
	if reads(limit) || !op.Pure() || i < 0 || slices.ContainsFunc(args[i+1:], reads) || g.Type(x) != graph.Real {
		return nil, false
	}
	inner, other := args[i], args[len(args)-1-i]
	one := func(limit graph.ID, upper bool) ([]inequality, bool) {
		return []inequality{with(inner, limit, upper)}, true
	}
	switch _, high := g.Bounds(other); {
	case op == graph.OpAdd:
		return one(b.Op(graph.OpSub, limit, other), upper)
	case op == graph.OpSum:
		return one(b.Op(graph.OpSub, limit, b.Op(graph.OpSum, slices.Delete(slices.Clone(args), i, i+1)...)), upper)
	case op == graph.OpDot:
		half, j := len(args)/2, i%(len(args)/2)
		rest := b.Op(graph.OpDot, slices.Concat(args[:j], args[j+1:half+j], args[half+j+1:])...)
		return []inequality{with(b.Op(graph.OpMul, args[j], args[half+j]), b.Op(graph.OpSub, limit, rest), upper)}, true
	case op == graph.OpSub && i == 0:
		return one(b.Op(graph.OpAdd, limit, other), upper)
	case op == graph.OpSub:
		return one(b.Op(graph.OpSub, other, limit), !upper)
	case op == graph.OpNeg:
		return one(b.Op(graph.OpNeg, limit), !upper)
	case op == graph.OpMul && (b.positive(other) || high < 0):
		return one(b.Op(graph.OpDiv, limit, other), upper == (high > 0))
	case op == graph.OpDiv && i == 0 && (b.positive(other) || high < 0):
		return one(b.Op(graph.OpMul, limit, other), upper == (high > 0))
	}
	return b.invert(side, i, limit, upper, with)
}

// invert is peel for a function that is monotone or even in operand i, with any other operand constant.
func (b *bounder) invert(side graph.ID, i int, limit graph.ID, upper bool, with func(side, limit graph.ID, upper bool) inequality) (same []inequality, ok bool) {
	g, args, o := b.g, b.g.Args(side), operation.Of(b.g.Op(side))
	if o == nil || o.Inverses[i] == nil || o.Jumps || g.Op(side) == graph.OpMul {
		return nil, false
	}
	inverse, inner, other := o.Inverses[i], args[i], args[len(args)-1-i]
	c, fixed := g.Const(other)
	if o.Arity() == 2 && (!fixed || slices.Contains(inverse.Flat, c)) {
		return nil, false
	}
	low, high := g.Bounds(inner)
	mirrored := low < 0 && inverse.Symmetry != nil && inverse.Symmetry(c) == operation.Even
	if mirrored {
		low, high = 0, max(-low, high)
	} else if low < 0 && (inverse.Symmetry != nil || g.Op(side) == graph.OpDiv) {
		return nil, false
	}
	f := func(x float64) float64 {
		if i == 0 {
			return o.Apply(x, c)
		}
		return o.Apply(c, x)
	}
	least, most := min(f(low), f(high)), max(f(low), f(high))
	if upper = upper == (f(low) < f(high)); !(least < most) || mirrored && !upper { // NaN is outside the domain
		return nil, false
	}
	from, to := g.Bounds(limit)
	beyond := from < least || to > most
	if beyond {
		limit = b.Op(graph.OpMin, b.Op(graph.OpMax, limit, b.real(least)), b.real(most))
	}
	root := operation.Build(inverse.Root, limit, other, b.real, func(o *operation.Operation, x, y graph.ID) graph.ID {
		return b.Op(graph.Op(o.Code), []graph.ID{x, y}[:o.Arity()]...)
	})
	if same = []inequality{with(inner, root, upper)}; mirrored {
		same = append(same, with(inner, b.Op(graph.OpNeg, root), false))
	}
	for k := range same {
		same[k].loose = same[k].loose || beyond && from != to
	}
	// Where the inner node has point masses, as a rounded one has, rounding in the root would matter.
	return same, b.diffuse(inner)
}

// diffuse reports whether a node moves strictly with the latest choice that it reads.
func (b *bounder) diffuse(id graph.ID) bool {
	x := b.latest(id)
	for id != x {
		op, args := b.g.Op(id), b.g.Args(id)
		if o := operation.Of(op); op != graph.OpSum && op != graph.OpDot && (o == nil || o.Jumps || op == graph.OpMin || op == graph.OpMax) {
			return false
		}
		id = args[slices.IndexFunc(args, func(a graph.ID) bool { return b.latest(a) == x })]
	}
	return true
}
