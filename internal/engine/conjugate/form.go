package conjugate

import (
	"cmp"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// An entry is a constant times a multiplier. A row is a sum of them, in the order of their columns.
type entry struct {
	column int32
	pull   int32 // see block.pulls
	weight float64
}

// A form is a row that is being added up.
type form struct {
	entries []entry
	at      []int32 // by column: one more than its place in entries
}

func (f *form) add(column int32, weight float64) {
	for int(column) >= len(f.at) {
		f.at = append(f.at, 0)
	}
	if f.at[column] == 0 {
		f.entries = append(f.entries, entry{column: column})
		f.at[column] = int32(len(f.entries))
	}
	f.entries[f.at[column]-1].weight += weight
}

// take gives the row, and starts another.
func (f *form) take() []entry {
	row := make([]entry, 0, len(f.entries))
	for _, e := range f.entries {
		if f.at[e.column] = 0; e.weight != 0 {
			row = append(row, e)
		}
	}
	f.entries = f.entries[:0]
	slices.SortFunc(row, func(a, b entry) int { return cmp.Compare(a.column, b.column) })
	return row
}

// mostLeaves is the size beyond which a node that no block reads is computed, not spelt out.
const mostLeaves = 256

func (p *planner) countLeaves() {
	p.leaves = make([]int32, p.g.Len())
	for id := range graph.ID(p.g.Len()) {
		if p.leaves[id] = 1; p.matters[id] && isLinear(p.g.Op(id)) {
			for _, a := range p.g.Args(id) {
				if !p.isConst(a) {
					p.leaves[id] = min(p.leaves[id]+p.leaves[a], mostLeaves)
				}
			}
		}
	}
}

func isLinear(op graph.Op) bool {
	switch op {
	case graph.OpAdd, graph.OpSub, graph.OpNeg, graph.OpSum, graph.OpMul, graph.OpDiv, graph.OpDot:
		return true
	}
	return false
}

func (b *builder) depends(id graph.ID) bool { return b.dependence != nil && b.dependence[id] != free }

// expand adds to the form a node times a constant and a multiplier. A member of the block is always
// the last factor of its column. Other nodes are spelt out too, where that lets rows share columns.
func (b *builder) expand(id graph.ID, weight float64, by int32) {
	op, args := b.g.Op(id), b.g.Args(id)
	switch {
	case weight == 0 || !b.spend(1):
	case op == graph.OpConst:
		x, _ := b.g.Const(id)
		b.form.add(by, weight*x)
	case !op.Pure() || !b.depends(id) && (!isLinear(op) || b.leaves[id] >= mostLeaves):
		b.form.add(b.times(by, itself, id), weight)
	case op == graph.OpNeg:
		b.expand(args[0], -weight, by)
	case op == graph.OpSub:
		b.expand(args[0], weight, by)
		b.expand(args[1], -weight, by)
	case op == graph.OpDiv:
		if x, ok := b.g.Const(args[1]); ok {
			b.expand(args[0], weight/x, by)
		} else {
			b.expand(args[0], weight, b.times(by, reciprocal, args[1]))
		}
	case op == graph.OpMul || op == graph.OpDot:
		for i, left := range args[:len(args)/2] {
			b.expandProduct(left, args[len(args)/2+i], weight, by)
		}
	case op == graph.OpIf || op == graph.OpSelect:
		for i, branch := range args[1:] {
			b.expand(branch, weight, b.taking(by, id, i))
		}
	default:
		for _, a := range args {
			b.expand(a, weight, by)
		}
	}
}

func (b *builder) expandProduct(factor, other graph.ID, weight float64, by int32) {
	if b.isConst(other) || b.depends(factor) {
		factor, other = other, factor
	}
	factor, scale := b.unscaled(factor)
	if factor != none {
		by = b.times(by, itself, factor)
	}
	b.expand(other, weight*scale, by)
}

// none stands in for a node whose value is 1.
const none graph.ID = -1

// unscaled reads a node as a constant times another, so that terms which differ only in that can be pooled.
func (p *planner) unscaled(id graph.ID) (inner graph.ID, scale float64) {
	for scale = 1; ; {
		if x, ok := p.g.Const(id); ok {
			return none, scale * x
		}
		op, args := p.g.Op(id), p.g.Args(id)
		if op != graph.OpMul && op != graph.OpDiv {
			return id, scale
		}
		left, onLeft := p.g.Const(args[0])
		switch right, onRight := p.g.Const(args[1]); {
		case onRight && op == graph.OpDiv:
			id, scale = args[0], scale/right
		case onRight:
			id, scale = args[0], scale*right
		case onLeft && op == graph.OpMul:
			id, scale = args[1], scale*left
		default:
			return id, scale
		}
	}
}
