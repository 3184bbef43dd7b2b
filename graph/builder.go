package graph

import (
	"maps"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A builder appends nodes to a graph. It folds constants, simplifies, and
// returns the node that it has already for an operation that it has seen.
type builder struct {
	g      *Graph
	pos    syntax.Pos // given to new nodes
	shared map[uint64]ID
	tables map[uint64]*Table
	reads  map[column]int32
	facts  facts

	// scratch holds the values of constant nodes, so that Graph.Eval can fold.
	scratch []float64
}

func newBuilder() *builder {
	b := &builder{g: &Graph{}, shared: map[uint64]ID{}, tables: map[uint64]*Table{}, reads: map[column]int32{}}
	b.constant(0, Bool)
	b.constant(1, Bool)
	return b
}

// add appends a node as it is.
func (b *builder) add(n node, args ...ID) ID {
	g := b.g
	if len(g.nodes) >= MaxNodes || len(g.args)+len(args) > maxArgs {
		refuse(b.pos, "the model unrolls to more than the limit of %d nodes", MaxNodes)
	}
	n.first, n.size, n.pos = int32(len(g.args)), int32(len(args)), b.pos
	if n.op.Pure() {
		n.continuous = n.typ == Real && n.op != OpTable && slices.ContainsFunc(args, func(a ID) bool { return g.nodes[a].continuous })
	}
	g.args = append(g.args, args...)
	g.nodes = append(g.nodes, n)
	b.facts.known = append(b.facts.known, n.bounds)
	b.scratch = append(b.scratch, n.bounds.Low)
	return ID(len(g.nodes) - 1)
}

// An extent is how much a graph holds.
type extent struct{ nodes, args, choices int }

func (b *builder) extent() extent { return extent{len(b.g.nodes), len(b.g.args), len(b.g.choices)} }

// reserve makes room for so many times what has been added since before. Growing
// by steps through a long loop would take more time than the loop itself.
func (b *builder) reserve(before extent, times int) {
	const mostAtOnce = 1 << 20 // the first calls of a loop may be unlike the rest
	now := b.extent()
	more := func(added int) int { return min(added*times, mostAtOnce) }
	by := extent{more(now.nodes - before.nodes), more(now.args - before.args), more(now.choices - before.choices)}
	b.grow(by)
	if pure := by.nodes - by.choices; pure > 2*len(b.shared) {
		shared := make(map[uint64]ID, len(b.shared)+pure)
		maps.Copy(shared, b.shared)
		b.shared = shared
	}
}

func (b *builder) grow(by extent) {
	g := b.g
	g.nodes, b.facts.known, b.scratch = slices.Grow(g.nodes, by.nodes), slices.Grow(b.facts.known, by.nodes), slices.Grow(b.scratch, by.nodes)
	g.args, g.choices = slices.Grow(g.args, by.args), slices.Grow(g.choices, by.choices)
}

func mix(hash, x uint64) uint64 {
	hash = (hash ^ x) * 0x9e3779b97f4a7c15
	return hash ^ hash>>29
}

// share adds a pure node unless an equal one exists.
func (b *builder) share(n node, args ...ID) ID {
	hash := mix(uint64(n.op)<<40|uint64(n.typ)<<32|uint64(n.detail), 1)
	hash = mix(mix(hash, math.Float64bits(n.bounds.Low)), 2)
	for _, a := range args {
		hash = mix(hash, uint64(a))
	}
	if id, ok := b.shared[hash]; ok {
		old := &b.g.nodes[id]
		if old.op == n.op && old.typ == n.typ && old.detail == n.detail && old.bounds == n.bounds && slices.Equal(b.g.Args(id), args) {
			return id
		}
	}
	id := b.add(n, args...)
	b.shared[hash] = id
	return id
}

func (b *builder) constant(x float64, typ Type) ID {
	if math.IsNaN(x) {
		x = 0 // only a run that has failed can use it
	}
	return b.share(node{op: OpConst, typ: typ, bounds: operation.Point(x)})
}

func (b *builder) integer(i int) ID { return b.constant(float64(i), Int) }

func (b *builder) real(x float64) ID { return b.constant(x, Real) }

func (b *builder) isConst(id ID, x float64) bool {
	value, ok := b.g.Const(id)
	return ok && value == x
}

// op builds a pure operation, using what is known in the current branch. The
// result is right only in the runs that reach the branch.
func (b *builder) op(op Op, args ...ID) ID {
	if b.facts.none() {
		return b.always(op, args...)
	}
	if op == OpIf || op == OpAnd || op == OpOr {
		args = slices.Clone(args)
		args[0], args[1] = b.settled(args[0]), b.settled(args[1])
	}
	id := b.always(op, args...)
	if n := &b.g.nodes[id]; n.op.computed() {
		b.facts.narrow(id, opBounds(n.op, n.typ, b.g.Args(id), b.facts.of))
	}
	return b.settled(id)
}

// settled replaces a node by a constant if it has one value in the current branch.
func (b *builder) settled(id ID) ID {
	if known := b.facts.of(id); known.IsPoint() && b.g.Type(id) != Real {
		return b.constant(known.Low, b.g.Type(id))
	}
	return id
}

// always builds a pure operation whose result is right in every run, as a guard must be.
func (b *builder) always(op Op, args ...ID) ID {
	typ := b.resultType(op, args)
	if id, ok := b.simplify(op, typ, args); ok {
		return id
	}
	if b.allConst(args) {
		return b.fold(node{op: op, typ: typ}, args)
	}
	bounds := opBounds(op, typ, args, func(a ID) interval { return b.g.nodes[a].bounds })
	if bounds.IsPoint() && typ != Real {
		return b.constant(bounds.Low, typ)
	}
	return b.share(node{op: op, typ: typ, bounds: bounds}, args...)
}

// detailed builds a pure node that its detail describes, such as a lookup in a table.
func (b *builder) detailed(n node, args []ID) ID {
	if b.allConst(args) {
		return b.fold(n, args)
	}
	return b.share(n, args...)
}

func (b *builder) allConst(ids []ID) bool {
	return !slices.ContainsFunc(ids, func(a ID) bool { return b.g.Op(a) != OpConst })
}

// fold evaluates a node on constants. The node is left for the final sweep to drop, unless
// it is NaN, which no constant is.
func (b *builder) fold(n node, args []ID) ID {
	n.bounds = operation.Everything()
	id := b.share(n, args...)
	if x := b.g.Eval(id, b.scratch); !math.IsNaN(x) || n.typ != Real {
		return b.constant(x, n.typ)
	}
	return id
}

func (b *builder) resultType(op Op, args []ID) Type {
	widest := func(typ Type, args []ID) Type {
		for _, a := range args {
			typ = max(typ, b.g.Type(a))
		}
		return typ
	}
	switch o := operation.Of(op); {
	case op == OpIf || op == OpSelect:
		return widest(Bool, args[1:])
	case op == OpSum || op == OpDot:
		return widest(Int, args)
	case o == nil || op == OpPow && b.g.nodes[args[1]].bounds.Low < 0:
	case o.Result == operation.Boolean:
		return Bool
	case o.Result == operation.Whole:
		return Int
	case o.Result == operation.KeepsKind:
		return widest(Int, args)
	}
	return Real
}

// simplify finds a simpler node with the same value, if there is one.
func (b *builder) simplify(op Op, typ Type, args []ID) (ID, bool) {
	// A variance that is carried along as its root then needs no root at each step.
	if isSquare := op == OpPow && b.isConst(args[1], 2) || op == OpMul && args[0] == args[1]; isSquare && b.g.Op(args[0]) == OpSqrt {
		if x := b.g.Args(args[0])[0]; b.g.nodes[x].continuous && b.g.nodes[x].bounds.Low >= 0 {
			return x, true
		}
	}
	// without drops an operand that changes nothing.
	without := func(side int, neutral float64) bool {
		return b.isConst(args[side], neutral) && b.g.Type(args[1-side]) == typ
	}
	switch op {
	case OpAdd, OpMul, OpAnd, OpOr:
		neutral := numeric.Indicator(op == OpMul || op == OpAnd)
		switch {
		case without(0, neutral):
			return args[1], true
		case without(1, neutral), typ == Bool && args[0] == args[1]:
			return args[0], true
		case typ == Bool && (b.negates(args[0], args[1]) || b.negates(args[1], args[0])):
			return b.constant(1-neutral, Bool), true
		}
	case OpSub:
		return args[0], without(1, 0)
	case OpDiv, OpPow:
		return args[0], without(1, 1)
	case OpFloor, OpCeil, OpRound:
		return args[0], b.g.Type(args[0]) == Int
	case OpSum:
		return args[0], len(args) == 1 && b.g.Type(args[0]) == typ
	case OpNot:
		if b.g.Op(args[0]) == OpNot {
			return b.g.Args(args[0])[0], true
		}
	case OpEq:
		return b.simplifyEq(args[0], args[1])
	case OpIf:
		return b.simplifyIf(typ, args[0], args[1], args[2])
	case OpSelect:
		if i, ok := b.g.Const(args[0]); ok {
			return args[1+position(i, len(args)-1)], true
		}
		return args[1], !slices.ContainsFunc(args[2:], func(a ID) bool { return a != args[1] })
	}
	return 0, false
}

func (b *builder) negates(x, y ID) bool { return b.g.Op(x) == OpNot && b.g.Args(x)[0] == y }

func (b *builder) simplifyEq(x, y ID) (ID, bool) {
	if b.g.Op(x) == OpConst {
		x, y = y, x
	}
	switch {
	case x == y:
		return True, true
	case b.g.Type(x) == Bool && b.isConst(y, 1):
		return x, true
	case b.g.Type(x) == Bool && b.isConst(y, 0):
		return b.always(OpNot, x), true
	}
	return 0, false
}

func (b *builder) simplifyIf(typ Type, test, yes, no ID) (ID, bool) {
	switch {
	case test == True || yes == no:
		return yes, true
	case test == False:
		return no, true
	case b.g.Op(test) == OpNot:
		return b.always(OpIf, b.g.Args(test)[0], no, yes), true
	case typ != Bool:
		return 0, false
	case no == False:
		return b.always(OpAnd, test, yes), true
	case yes == True:
		return b.always(OpOr, test, no), true
	case yes == False:
		return b.always(OpAnd, b.always(OpNot, test), no), true
	case no == True:
		return b.always(OpOr, b.always(OpNot, test), yes), true
	}
	return 0, false
}

// table returns the one copy of a table, so that lookups in it can be shared.
func (b *builder) table(dims []int, width int, data []float64) *Table {
	hash := uint64(width)
	for _, d := range dims {
		hash = mix(hash, uint64(d))
	}
	for _, x := range data {
		hash = mix(hash, math.Float64bits(x))
	}
	if t := b.tables[hash]; t != nil && t.Width == width && slices.Equal(t.Dims, dims) && slices.Equal(t.Data, data) {
		return t
	}
	t := &Table{Dims: dims, Width: width, Data: data}
	b.tables[hash] = t
	return t
}

// lookup builds the node whose value is data at the given indices.
func (b *builder) lookup(by []ID, dims []int, data []float64, typ Type) ID {
	if bounds := operation.Span(data...); bounds.IsPoint() {
		return b.constant(bounds.Low, typ)
	}
	if len(by) == 1 {
		if b.g.Type(by[0]) == Bool {
			return b.always(OpIf, by[0], b.constant(data[1], typ), b.constant(data[0], typ))
		}
		if typ == Int && b.isIdentity(by[0], data) {
			return by[0]
		}
	}
	return b.column(b.table(dims, 1, data), 0, by, typ)
}

func (b *builder) isIdentity(index ID, data []float64) bool {
	low, high := b.g.Bounds(index)
	if low < 0 || high >= float64(len(data)) {
		return false
	}
	for i := int(low); i <= int(high); i++ {
		if data[i] != float64(i) {
			return false
		}
	}
	return true
}

// column builds the node that reads one column of a table.
func (b *builder) column(t *Table, index int, by []ID, typ Type) ID {
	detail, ok := b.reads[column{t, index}]
	if !ok {
		detail = int32(len(b.g.columns))
		b.reads[column{t, index}] = detail
		b.g.columns = append(b.g.columns, column{t, index})
	}
	bounds := operation.Point(t.Data[index])
	for i := index; i < len(t.Data); i += t.Width {
		bounds = bounds.Union(operation.Point(t.Data[i]))
	}
	return b.share(node{op: OpTable, typ: typ, detail: detail, bounds: bounds}, by...)
}
