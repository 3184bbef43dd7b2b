package rewrite

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A compiler writes out an elimination as a circuit.
type compiler struct {
	workspace
	*circuit
	plan *elimination
	// plain rebuilds a node that reads no variable.
	plain *substitution

	at          []int // the position of each variable's value
	specialised map[[2]int32]graph.ID
	inputs      []graph.ID
	cellOf      map[graph.ID]cell
	constantOf  map[float64]cell
	fixed       []bool  // by cell
	depths      []int32 // by cell
	families    map[*dist.Family]int
	sourceOf    map[string]*source
	leafOf      map[leafKey]cell
	batchOf     map[[3]int]*batch
	key         []byte
}

type leafKey struct {
	source *source
	value  cell
}

// A table has a cell for each joint value of its variables. The last varies fastest.
type table struct {
	scope []int32
	cells []cell
}

// sumOut gives the effects of a graph with the plan's variables summed out. The last of them is
// the circuit's, and reads its inputs.
func sumOut(g *graph.Graph, plan *elimination) (c *compiler, effects []graph.ID) {
	c = &compiler{workspace: open(g), circuit: &circuit{variables: plan.variables}, plan: plan, at: make([]int, len(plan.variables)),
		specialised: map[[2]int32]graph.ID{}, cellOf: map[graph.ID]cell{}, constantOf: map[float64]cell{},
		families: map[*dist.Family]int{}, sourceOf: map[string]*source{}, leafOf: map[leafKey]cell{}, batchOf: map[[3]int]*batch{}}
	c.constant(0)
	c.constant(-infinity())
	isTerm, families := make(nodeSet, g.Len()), familyCache{}
	for _, t := range plan.terms {
		isTerm[t.node] = true
	}
	c.plain = c.substitute(func(id graph.ID) graph.ID {
		if !isTerm[id] {
			return none
		}
		c.At(id)
		c.hasRealChild = true
		return c.Choose(id, families.unscored(g.Family(id)), graph.True)
	})
	for id := range graph.ID(g.Len()) {
		if op := g.Op(id); op.Scores() && !isTerm[id] || op == graph.OpChoice && plan.scopes[id] == nil {
			effects = append(effects, c.plain.of(id))
		}
	}
	// A family of vectors must have some parameter.
	c.inputs, c.circuit.inputs = []graph.ID{graph.False}, []cell{c.newCell(0, false)}
	c.eliminate()
	c.At(plan.terms[0].node)
	return c, append(effects, c.Observe(c.family(), 1, graph.True, c.inputs...))
}

// eliminate tabulates the terms, and sums over each variable in turn.
func (c *compiler) eliminate() {
	turn, buckets := make([]int, len(c.variables)), make([][]table, len(c.variables))
	for i, v := range c.plan.order {
		turn[v] = i
	}
	place := func(t table) {
		if len(t.scope) == 0 {
			c.roots = append(c.roots, t.cells[0])
			return
		}
		first := slices.MinFunc(t.scope, func(v, w int32) int { return turn[v] - turn[w] })
		buckets[first] = append(buckets[first], t)
	}
	for _, t := range c.plan.terms {
		place(c.tabulate(t.scope, func() cell { return c.entry(t) }))
	}
	for _, v := range c.plan.order {
		var scope []int32
		for _, t := range buckets[v] {
			scope = union(scope, t.scope)
		}
		step := step{variable: v, given: slices.DeleteFunc(slices.Clone(scope), func(w int32) bool { return w == v })}
		place(c.tabulate(step.given, func() cell {
			total, s := c.sumOver(v, buckets[v])
			step.sums = append(step.sums, s)
			return total
		}))
		c.steps, buckets[v] = append(c.steps, step), nil
	}
	slices.SortStableFunc(c.batches, func(a, b *batch) int { return a.depth - b.depth })
	for i, b := range c.batches {
		b.index = i
	}
	// Normal sources with one sd then share its logarithm.
	slices.SortStableFunc(c.sources, func(a, b *source) int { return cmp.Compare(a.params[len(a.params)-1], b.params[len(b.params)-1]) })
	c.layOut(c.fixed)
}

func (c *compiler) tabulate(scope []int32, entry func() cell) table {
	t := table{scope, make([]cell, c.plan.size(scope))}
	for i := range t.cells {
		for rest, k := i, len(scope)-1; k >= 0; k-- {
			size := c.variables[scope[k]].size
			c.at[scope[k]], rest = rest%size, rest/size
		}
		t.cells[i] = entry()
	}
	return t
}

// sumOver adds the sum, over the values of a variable, of the product of some tables.
func (c *compiler) sumOver(v int32, tables []table) (cell, sum) {
	var options [][]cell
	s, depth, width := sum{}, 0, 1
	for c.at[v] = 0; c.at[v] < c.variables[v].size; c.at[v]++ {
		operands, constant := make([]cell, 0, len(tables)), 0.0
		for _, t := range tables {
			if x := t.cells[c.place(t.scope, c.at)]; c.fixed[x] {
				constant += c.initial[x]
			} else {
				operands, depth = append(operands, x), max(depth, int(c.depths[x])+1)
			}
		}
		if math.IsInf(constant, -1) {
			continue
		} else if constant != 0 || len(operands) == 0 {
			operands = append(operands, c.constant(constant))
		}
		options, s.values, width = append(options, operands), append(s.values, int32(c.at[v])), max(width, len(operands))
	}
	if len(options) == 0 {
		return impossible, s
	} else if len(options) == 1 && width == 1 {
		return options[0][0], s
	}
	shape := [3]int{depth, len(options), width}
	if c.batchOf[shape] == nil {
		c.batchOf[shape] = &batch{depth: depth, options: len(options), width: width}
		c.batches = append(c.batches, c.batchOf[shape])
	}
	b, total := c.batchOf[shape], c.newCell(0, false)
	s.batch, s.row, c.depths[total] = b, len(b.totals), int32(depth+1)
	b.totals = append(b.totals, total)
	for _, operands := range options {
		b.operands = append(append(b.operands, operands...), make([]cell, width-len(operands))...)
	}
	return total, s
}

// entry gives the cell that holds a term's log density, for the present values of its variables.
func (c *compiler) entry(t term) cell {
	g, id := c.g, t.node
	c.At(id)
	op, args := g.Op(id), g.Args(id)
	if op.Pure() {
		value, _ := g.Const(c.rebuild(id))
		return c.allowing(c.isConst(c.specialise(id), value))
	}
	guard, otherwise := c.specialise(args[0]), zero
	if op == graph.OpChoice && c.plan.scopes[id] != nil { // a choice that is not made has one value
		otherwise = c.allowing(c.isConst(c.specialise(id), g.Idle(id)))
	}
	switch {
	case guard == graph.False:
		return otherwise
	case op == graph.OpFactor:
		return c.cell(c.Op(graph.OpIf, guard, c.specialise(args[1]), c.real(0)))
	case op == graph.OpCondition:
		return c.cell(c.Op(graph.OpIf, c.Op(graph.OpOr, c.Op(graph.OpNot, guard), c.specialise(args[1])), c.real(0), c.real(-infinity())))
	}
	return c.leaf(g.Choice(id), c.cell(guard), otherwise)
}

func (c *compiler) allowing(allowed bool) cell {
	if allowed {
		return zero
	}
	return impossible
}

// leaf gives the cell of a choice's log density. Equal ones, such as a mixture's weights, are shared.
func (c *compiler) leaf(choice *graph.Choice, guard, otherwise cell) cell {
	cells := func(ids []graph.ID) []cell {
		cells := make([]cell, len(ids))
		for i, id := range ids {
			cells[i] = c.cell(c.specialise(id))
		}
		return cells
	}
	params, value := cells(choice.Params), cells(choice.Value)
	if choice.Rows != nil {
		indices, values := make([]graph.ID, len(params)), make([]float64, len(params))
		for i, p := range params {
			indices[i], values[i] = graph.ID(i), c.initial[p]
		}
		params = params[:0]
		for _, weight := range choice.Rows.Row(indices, values) {
			params = append(params, c.constant(weight))
		}
	}
	if choice.Dim == 0 && c.fixed[guard] && c.fixed[value[0]] && !slices.ContainsFunc(params, func(p cell) bool { return !c.fixed[p] }) {
		if p := gather(nil, params, c.initial); choice.Family.Scalar.Check(p) == nil {
			return c.constant(choice.Family.Scalar.LogProb(c.initial[value[0]], p))
		}
	}
	if _, known := c.families[choice.Family]; !known {
		c.families[choice.Family] = len(c.families)
	}
	c.key = binary.AppendUvarint(c.key[:0], uint64(c.families[choice.Family]))
	for _, x := range append(params, guard, otherwise) {
		c.key = binary.AppendUvarint(c.key, uint64(x))
	}
	s := c.sourceOf[string(c.key)]
	if s == nil {
		s = newSource(choice, params, guard, otherwise)
		c.sourceOf[string(c.key)], c.sources = s, append(c.sources, s)
	}
	key := leafKey{s, value[0]}
	if known, ok := c.leafOf[key]; ok && len(value) == 1 {
		return known
	}
	leaf := c.newCell(0, false)
	c.leafOf[key], s.values, s.leaves = leaf, append(s.values, value...), append(s.leaves, leaf)
	return leaf
}

// specialise builds a node for the present values of the variables.
func (c *compiler) specialise(id graph.ID) graph.ID {
	scope := c.plan.scopes[id]
	if len(scope) == 0 {
		return c.plain.of(id)
	}
	if v := c.variables[scope[0]]; v.node == id {
		return c.Const(v.low+float64(c.at[scope[0]]), c.g.Type(id))
	}
	key := [2]int32{int32(id), int32(c.place(scope, c.at))}
	built, known := c.specialised[key]
	if !known {
		built = c.rebuild(id)
		c.specialised[key] = built
	}
	return built
}

// rebuild builds a pure node on its specialised arguments, and only those of a branch that is taken.
func (c *compiler) rebuild(id graph.ID) graph.ID {
	args := slices.Clone(c.g.Args(id))
	args[0] = c.specialise(args[0])
	switch first, fixed := c.g.Const(args[0]); {
	case fixed && c.g.Op(id) == graph.OpIf:
		return c.specialise(args[2-int(numeric.Indicator(first != 0))])
	case fixed && c.g.Op(id) == graph.OpSelect && first >= 0 && first < float64(len(args)-1):
		return c.specialise(args[1+int(first)])
	}
	for i, a := range args[1:] {
		args[1+i] = c.specialise(a)
	}
	return c.Like(id, args)
}

func (c *compiler) newCell(initial float64, fixed bool) cell {
	c.initial, c.fixed, c.depths = append(c.initial, initial), append(c.fixed, fixed), append(c.depths, 0)
	return cell(len(c.initial) - 1)
}

func (c *compiler) constant(x float64) cell {
	known, ok := c.constantOf[x]
	if !ok {
		known = c.newCell(x, true)
		c.constantOf[x] = known
	}
	return known
}

// cell gives the cell that holds the value of a node.
func (c *compiler) cell(id graph.ID) cell {
	if x, fixed := c.g.Const(id); fixed {
		return c.constant(x)
	}
	known, ok := c.cellOf[id]
	if !ok {
		known = c.newCell(0, false)
		c.cellOf[id], c.inputs, c.circuit.inputs = known, append(c.inputs, id), append(c.circuit.inputs, known)
	}
	return known
}
