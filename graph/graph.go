package graph

import (
	"fmt"
	"math"
	"strings"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An ID is the position of a node, from 0 to Graph.Len. A node's arguments have
// smaller IDs than it has, and nodes with effects are in the order of the run.
type ID int32

// Every graph starts with the two boolean constants. True is the guard of
// whatever every run reaches.
const (
	False ID = iota
	True
)

// A Type says what a node's number stands for.
type Type uint8

// The types.
const (
	Bool Type = iota // 0 or 1
	Int              // a whole number
	Real
)

// A Graph is an unrolled model. Constants are folded, a pure operation on the
// same arguments occurs once, and pure nodes that nothing uses are left out.
type Graph struct {
	nodes     []node
	args      []ID // the arguments of all nodes, end to end
	choices   []Choice
	columns   []column
	couplings []coupling // of OpCouple
	functions []function // of OpCall
	errors    []error    // of OpFail
	asked     []Asked

	pointMasses int
	forgiving   bool // engines are to treat any error of domain as they do overflow

	hasArrays bool
	arrays    []*arrayNode // of OpArray
	starts    []int        // where each node's elements are in a run
	elements  int          // how many a run holds
}

type node struct {
	op          Op
	typ         Type
	continuous  bool  // it moves smoothly with some free continuous choice, in some runs
	first, size int32 // where the arguments are in Graph.args
	detail      int32 // an index into the Graph's slice for this kind of node
	bounds      interval
	pos         syntax.Pos
}

// A column is what an OpTable node reads.
type column struct {
	table *Table
	index int
}

// A Table is a constant array with a row of Width numbers for each combination
// of indices. The last index varies fastest.
type Table struct {
	Dims  []int
	Width int
	Data  []float64
}

// Row returns the row that the nodes in indices pick in a run. An index out of
// range counts as 0; that happens only where the result does not matter.
func (t *Table) Row(indices []ID, values []float64) []float64 {
	row := 0
	for i, id := range indices {
		row = row*t.Dims[i] + position(values[id], t.Dims[i])
	}
	return t.Data[row*t.Width : (row+1)*t.Width]
}

func position(x float64, n int) int {
	if x >= 0 && x < float64(n) {
		return int(x)
	}
	return 0
}

// A Choice describes an OpChoice or OpObserve node.
//
// Values and parameters are unboxed as dist.Scalar and dist.Array take them.
// A choice among listed values (categorical, uniform_sample, a user's program
// with a support) is always of the family categorical and holds a position; equal
// constant values have been pooled. So the values of a finite choice are always
// the whole numbers within its Bounds.
type Choice struct {
	Node   ID
	Guard  ID
	Family *dist.Family
	// Dim is the argument for Family.Array, or 0 for a family of single values.
	Dim int
	// Shape is set, by UnrollArrays only, if the value is an array. Dim is then its size, Value is
	// the one node that holds it, and a parameter may be an array too. See Graph.Bind.
	Shape []int

	// Params holds the parameters, unless Rows is set: then it holds the indices
	// of the row of Rows that does. Only categorical choices have Rows; its rows
	// are valid weights, and need not sum to 1. Graph.Params reads either form.
	Params []ID
	Rows   *Table

	// Value lists the nodes that hold the value: one for a family of single
	// values. For an OpChoice they are Node and the OpParts after it. For an
	// OpObserve they are earlier nodes, usually constants, and the value may lie
	// outside the support.
	Value    []ID
	Observed bool

	// Labels holds the value at each position of a categorical choice among
	// constants. It is nil if the position is the value, or the values are random.
	Labels []trace.Value

	// Auxiliary marks a choice that does not simply hold the value at its address:
	// a position among random values, a step inside the sampler of a user's
	// distribution, an entry of a mem table that a run may never look up, a step
	// in solving for evidence on a computed real, or counterfactual noise. Every distribution of asked values is right regardless,
	// but the density of a single run counts it too.
	Auxiliary bool

	density *arrayNode // if there is a Shape
	at      *place
	inline  bool // its value was given to observe
}

// Len returns the number of nodes.
func (g *Graph) Len() int { return len(g.nodes) }

// Op returns a node's operation.
func (g *Graph) Op(id ID) Op { return g.nodes[id].op }

// Type returns a node's type.
func (g *Graph) Type(id ID) Type { return g.nodes[id].typ }

// Args returns every node that a node reads, in the order that its Op gives.
func (g *Graph) Args(id ID) []ID {
	n := &g.nodes[id]
	return g.args[n.first : n.first+n.size : n.first+n.size]
}

// Guard returns the guard of a node with an effect, and True for a pure node.
func (g *Graph) Guard(id ID) ID {
	switch op := g.Op(id); {
	case op.Pure():
		return True
	case op == OpPart:
		return g.Choice(id).Guard
	}
	return g.Args(id)[0]
}

// Const returns the value of an OpConst node; ok is false for any other.
func (g *Graph) Const(id ID) (value float64, ok bool) {
	n := &g.nodes[id]
	return n.bounds.Low, n.op == OpConst
}

// Bounds returns limits, possibly infinite or loose, that a node's value stays
// within, ends included. A pure node in a branch that is not taken may be NaN
// instead; a boolean never is.
func (g *Graph) Bounds(id ID) (low, high float64) {
	b := g.nodes[id].bounds
	return b.Low, b.High
}

// Finite reports whether a node is a boolean or a bounded whole number.
func (g *Graph) Finite(id ID) bool {
	n := &g.nodes[id]
	return n.typ != Real && !math.IsInf(n.bounds.Low, 0) && !math.IsInf(n.bounds.High, 0)
}

// Idle returns the value that Graph.Sample gives an OpChoice or OpPart node when
// the choice is not made: the one within its Bounds that is nearest to 0.
func (g *Graph) Idle(id ID) float64 {
	b := g.nodes[id].bounds
	return min(max(0, b.Low), b.High)
}

// Table returns the table of an OpTable node, and the column that the node reads.
func (g *Graph) Table(id ID) (table *Table, column int) {
	c := g.columns[g.nodes[id].detail]
	return c.table, c.index
}

// Family returns the distribution of an OpChoice, OpPart or OpObserve node, and nil for any other.
func (g *Graph) Family(id ID) *dist.Family {
	if c := g.Choice(id); c != nil {
		return c.Family
	}
	return nil
}

// Choices lists the choices and observations in the order of the run.
func (g *Graph) Choices() []Choice { return g.choices }

// Choice describes an OpChoice, OpPart or OpObserve node. It is nil for any other.
func (g *Graph) Choice(id ID) *Choice {
	if n := &g.nodes[id]; n.op == OpChoice || n.op == OpPart || n.op == OpObserve {
		return &g.choices[n.detail]
	}
	return nil
}

// Asked returns the values that the model asks for, in its order.
func (g *Graph) Asked() []Asked { return g.asked }

// PointMasses counts the densities that the graph rules out, or under Plan.Relaxed weighs down,
// because other runs give the same observed number a probability.
func (g *Graph) PointMasses() int { return g.pointMasses }

// Position returns where in the source a node comes from, as file:line:column.
func (g *Graph) Position(id ID) string { return g.nodes[id].pos.String() }

// Address returns the trace address of a choice or observation, and nil for any
// other node. Two choices share an address only if no run makes both, or if one
// is Auxiliary.
func (g *Graph) Address(id ID) trace.Address {
	if c := g.Choice(id); c != nil {
		return c.at.address()
	}
	return nil
}

// String lists the nodes, one to a line.
func (g *Graph) String() string {
	var b strings.Builder
	for id := range ID(g.Len()) {
		fmt.Fprintf(&b, "%d: %v", id, g.Op(id))
		if x, ok := g.Const(id); ok {
			fmt.Fprintf(&b, " %s\n", trace.Format(box(x, g.Type(id))))
			continue
		}
		if c := g.Choice(id); c != nil {
			fmt.Fprintf(&b, " %s", c.Family.Name)
		}
		fmt.Fprintf(&b, " %v\n", g.Args(id))
	}
	return b.String()
}
