package conjugate

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// A program computes what a move reads: some pure nodes, and then products of them.
type program struct {
	code        []graph.ID
	multipliers []multiplier
}

// A multiplier is an earlier one times something about a node. It is 0 if the earlier one is, whatever
// the node holds, so that the rubbish in a branch that is not taken does no harm.
type multiplier struct {
	of      int32
	reading reading
	node    graph.ID
	// For picks: the index is branch, where one out of the range up to branches counts as 0.
	branch, branches int32
}

// one is the multiplier that every program begins with.
const one int32 = 0

type reading uint8

const (
	itself reading = iota
	reciprocal
	logarithm
	isTrue // these three are 0 or 1
	isFalse
	picks
)

func (p *program) run(g *graph.Graph, values, products []float64) {
	for _, id := range p.code {
		values[id] = g.Eval(id, values)
	}
	p.multiply(values, products)
}

func (p *program) multiply(values, products []float64) {
	products[one] = 1
	for i := 1; i < len(p.multipliers); i++ {
		m := &p.multipliers[i]
		y, x := products[m.of], values[m.node]
		switch {
		case y == 0:
		case m.reading == itself:
			y *= x
		case m.reading == reciprocal:
			y /= x
		case m.reading == logarithm:
			y *= math.Log(x)
		case m.reading == picks:
			if !(x >= 0 && x < float64(m.branches)) {
				x = 0
			}
			if int32(x) != m.branch {
				y = 0
			}
		case (x != 0) != (m.reading == isTrue):
			y = 0
		}
		products[i] = y
	}
}

// A builder makes the program of one move.
type builder struct {
	*planner
	program
	known map[multiplier]int32
	roots []graph.ID
	steps int // that the move takes besides its program

	// dependence is by node, on the block that is being built; nil if there is none.
	dependence []dependence
	form       form
}

func (p *planner) newBuilder() *builder {
	return &builder{planner: p, program: program{multipliers: []multiplier{{}}}}
}

// read has the program compute some nodes.
func (b *builder) read(ids ...graph.ID) { b.roots = append(b.roots, ids...) }

func (b *builder) intern(m multiplier) int32 {
	i, ok := b.known[m]
	if !ok {
		if b.known == nil {
			b.known = map[multiplier]int32{}
		}
		i = int32(len(b.multipliers))
		b.known[m], b.multipliers = i, append(b.multipliers, m)
		b.read(m.node)
	}
	return i
}

func (b *builder) times(of int32, r reading, node graph.ID) int32 {
	if r == isTrue && node == graph.True {
		return of
	}
	return b.intern(multiplier{of: of, reading: r, node: node})
}

// taking is a multiplier in the runs where an OpIf or OpSelect takes the branch, and 0 in the others.
func (b *builder) taking(of int32, id graph.ID, branch int) int32 {
	args := b.g.Args(id)
	if b.g.Op(id) == graph.OpIf {
		return b.times(of, isTrue+reading(branch), args[0])
	}
	return b.intern(multiplier{of, picks, args[0], int32(branch), int32(len(args) - 1)})
}

// finish gives the program, once everything has been read.
func (b *builder) finish() program {
	b.visit++
	for i := 0; i < len(b.roots); i++ {
		if id := b.roots[i]; b.g.Op(id).Pure() && !b.isConst(id) && b.firstVisit(id) {
			b.code, b.roots = append(b.code, id), append(b.roots, b.g.Args(id)...)
			b.steps += len(b.g.Args(id))
		}
	}
	slices.Sort(b.code)
	b.spend(len(b.roots))
	return b.program
}

func (b *builder) cost() int { return 8 + len(b.code) + (len(b.multipliers)+b.steps)/4 }
