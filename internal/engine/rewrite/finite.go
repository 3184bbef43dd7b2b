package rewrite

import (
	"container/heap"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Limits on what is summed out, in entries of tables.
const (
	largestTable = 1 << 14
	usualWork    = 1 << 15 // which any group of linked choices may take
	workPerTerm  = 256     // beyond it, a group is left to Gibbs sweeps
	mostWork     = 1 << 21
)

// An elimination plans the summing out of finite choices, by variable elimination (Zhang and Poole 1994).
type elimination struct {
	g *graph.Graph
	// held holds what must not depend on a summed choice. The choices in it are not summed.
	held nodeSet
	// mixed holds what depends on a choice that is not summed.
	mixed nodeSet

	// The variables are the summed choices, and finite nodes with fewer values than what they read has.
	// Without those, a state that each step computes from the last would depend on all the steps.
	variables []variable
	scopes    [][]int32 // the variables that each node reads, in order
	terms     []term
	order     []int32
}

type variable struct {
	node graph.ID
	low  float64
	size int
}

// A term is a node whose log density depends on variables. That of a pure node ties it to its arguments.
type term struct {
	node  graph.ID
	scope []int32
}

// planElimination gives nil if no choice can be summed out cheaply.
func planElimination(g *graph.Graph) *elimination {
	e := &elimination{g: g, held: make(nodeSet, g.Len())}
	for {
		if e.hold(); !e.findTerms() {
			continue
		} else if len(e.variables) == 0 {
			return nil
		} else if e.findOrder() {
			return e
		}
	}
}

// summable reports whether a choice is finite, and may yet be summed out.
func (e *elimination) summable(c *graph.Choice) bool {
	low, high := e.g.Bounds(c.Node)
	return !c.Observed && c.Dim == 0 && e.g.Finite(c.Node) && high-low < largestTable && !e.held[c.Node]
}

// hold extends held to all that is read by a node whose density cannot be a term.
func (e *elimination) hold() {
	g := e.g
	for id := graph.ID(g.Len() - 1); id >= 0; id-- {
		args := g.Args(id)
		switch c := g.Choice(id); {
		case c == nil && !e.held[id], g.Op(id) == graph.OpPart:
			continue
		case c == nil:
		case !isBuiltin(c):
			e.held[id] = true // the check of a user's gradient would not see it
		case c.Family.Domain == dist.Real && (c.Family.Low.Param >= 0 || c.Family.High.Param >= 0):
		case c.Observed && !e.held[id], e.summable(c):
			continue
		case !c.Observed && c.Family.Domain == dist.Real && c.Guard == graph.True:
			continue // its density is a term, but its value depends on no other
		}
		for _, a := range args {
			e.held[a] = true
		}
	}
}

// findTerms finds the variables and the terms. It reports false if it has had to hold more.
func (e *elimination) findTerms() (settled bool) {
	g := e.g
	settled, e.variables, e.terms = true, nil, nil
	e.scopes, e.mixed = make([][]int32, g.Len()), make(nodeSet, g.Len())
	for id := range graph.ID(g.Len()) {
		op, c, args := g.Op(id), g.Choice(id), g.Args(id)
		var scope []int32
		for _, a := range args {
			if scope = union(scope, e.scopes[a]); len(scope) > 64 {
				break
			}
		}
		low, high := g.Bounds(id)
		e.mixed[id] = e.mixed.hasAny(args)
		isVariable := op == graph.OpChoice && e.summable(c) ||
			op.Pure() && !e.mixed[id] && len(scope) > 1 && g.Finite(id) && high-low+1 < float64(e.size(scope))
		size := float64(e.size(scope))
		if isVariable {
			size *= high - low + 1
		}
		switch {
		case len(scope) == 0 && !isVariable:
			e.mixed[id] = e.mixed[id] || op == graph.OpChoice
		case size > largestTable, c != nil && c.Rows != nil && e.mixed.hasAny(c.Params):
			e.held[id], e.mixed[id], settled = true, true, false
			for _, a := range args {
				e.held[a] = true
			}
		case isVariable:
			e.scopes[id], e.mixed[id] = []int32{int32(len(e.variables))}, false
			e.variables = append(e.variables, variable{id, low, int(high-low) + 1})
			e.terms = append(e.terms, term{id, union(scope, e.scopes[id])})
		case op.Pure():
			e.scopes[id] = scope
		default:
			e.terms, e.mixed[id] = append(e.terms, term{id, scope}), true
		}
	}
	return settled
}

// size is the number of joint values of some variables, or some number above largestTable.
func (e *elimination) size(scope []int32) int {
	size := 1
	for _, v := range scope {
		if size *= max(e.variables[v].size, 1); size > largestTable {
			break
		}
	}
	return size
}

// union merges two ordered lists, and may return one of them.
func union(a, b []int32) []int32 {
	switch {
	case len(a) == 0:
		return b
	case len(b) == 0 || slices.Equal(a, b):
		return a
	}
	both := slices.Concat(a, b)
	slices.Sort(both)
	return slices.Compact(both)
}

// findOrder eliminates next whichever variable makes the smallest table. It reports false if
// some group of linked variables would cost too much, and holds those.
func (e *elimination) findOrder() (cheap bool) {
	n := len(e.variables)
	neighbours, tables, groups := make([]map[int32]bool, n), make([]int, n), numeric.Singletons(n)
	link := func(scope []int32) {
		for _, v := range scope {
			tables[v]++
			for _, w := range scope {
				if neighbours[v] == nil && w != v {
					neighbours[v] = map[int32]bool{}
				}
				if w != v {
					neighbours[v][w] = true
				}
			}
		}
	}
	root := func(v int32) int { return groups.Root(int(v)) }
	for _, t := range e.terms {
		link(t.scope)
		for _, v := range t.scope {
			groups.Join(int(v), int(t.scope[0]))
		}
	}
	size := func(v int32) int {
		size := e.variables[v].size
		for w := range neighbours[v] {
			if size *= e.variables[w].size; size > largestTable {
				return largestTable + 1
			}
		}
		return size
	}
	work, budget, done, queue := make([]int, n), make([]int, n), make([]bool, n), &candidates{}
	for _, t := range e.terms {
		budget[root(t.scope[0])] += workPerTerm
	}
	for v := range int32(n) {
		heap.Push(queue, candidate{size(v), v})
	}
	total := 0
	for e.order = nil; queue.Len() > 0; {
		c := heap.Pop(queue).(candidate)
		if done[c.v] || c.size != size(c.v) {
			continue
		}
		done[c.v], e.order = true, append(e.order, c.v)
		if c.size > largestTable {
			work[root(c.v)] = mostWork + 1
			continue
		}
		work[root(c.v)], total = work[root(c.v)]+c.size*tables[c.v], total+c.size*tables[c.v]
		var rest []int32
		for w := range neighbours[c.v] {
			rest, tables[w] = append(rest, w), tables[w]-1
			delete(neighbours[w], c.v)
		}
		link(rest)
		for _, w := range rest {
			heap.Push(queue, candidate{size(w), w})
		}
	}
	cheap = true
	for v := range int32(n) {
		if r := root(v); work[r] > min(max(usualWork, budget[r]), mostWork) {
			e.held[e.variables[v].node], cheap = true, false
		}
	}
	if cheap && total > mostWork {
		for _, v := range e.variables {
			e.held[v.node], cheap = true, false
		}
	}
	return cheap
}

type candidate struct {
	size int
	v    int32
}

// candidates is a heap with the smallest table first.
type candidates []candidate

func (c candidates) Len() int      { return len(c) }
func (c candidates) Swap(i, j int) { c[i], c[j] = c[j], c[i] }
func (c *candidates) Push(x any)   { *c = append(*c, x.(candidate)) }

func (c candidates) Less(i, j int) bool {
	return c[i].size < c[j].size || c[i].size == c[j].size && c[i].v < c[j].v
}

func (c *candidates) Pop() any {
	last := (*c)[len(*c)-1]
	*c = (*c)[:len(*c)-1]
	return last
}
