package gradient

import (
	"cmp"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// What no plate covers, such as a long recurrence, runs a step at a time. The steps are sorted by
// their depth in the graph. That puts the independent ones side by side, where the processor
// overlaps them and costly functions go through vector loops, and leaves only the true chain to wait.

// A step computes the node id from its first and last arguments.
type step struct {
	kind     stepKind
	id, a, b graph.ID
	// A stepMulAdd gives a × b + c. A stepDot adds to c the products of the pairs in
	// plan.factors[a:b]. For some other kinds c is a place in a list.
	c graph.ID
}

type stepKind uint8

const (
	stepAdd stepKind = iota
	stepSub
	stepMul
	stepDiv
	stepSquare
	stepMulAdd
	stepDot
	stepTable // any other of the table of operations
	stepBatch // c is its place in plan.batches
	stepArray // c is its place in Density.arrays
	stepSite
	stepFactor
	stepCondition
	stepOther
)

// A batch is many steps of one operation, none of which reads another.
type batch struct {
	operation *operation.Operation
	steps     []step
}

func (p *plan) stepOf(id graph.ID) step {
	g, op := p.g, p.g.Op(id)
	s := step{kind: stepOther, id: id}
	if args := g.Args(id); len(args) > 0 {
		s.a, s.b = args[0], args[len(args)-1]
	}
	kinds := [...]stepKind{graph.OpAdd: stepAdd, graph.OpSub: stepSub, graph.OpMul: stepMul, graph.OpDiv: stepDiv}
	switch exponent, fixed := g.Const(s.b); {
	case graph.OpAdd <= op && op <= graph.OpDiv:
		s.kind = kinds[op]
	case op == graph.OpPow && fixed && exponent == 2:
		s.kind, s.b = stepSquare, s.a
	case op == graph.OpDot:
		args := g.Args(id)
		var factors []graph.ID
		for i, a := range args[:len(args)/2] {
			factors = append(factors, a, args[len(args)/2+i])
		}
		return p.dotStep(id, factors, graph.False)
	case operation.Of(op) != nil:
		s.kind = stepTable
	case op == graph.OpArray:
		s.kind, s.c, p.arrays = stepArray, graph.ID(len(p.arrays)), append(p.arrays, id)
	case op == graph.OpChoice || op == graph.OpObserve:
		s.kind = stepSite
	case op == graph.OpFactor:
		s.kind = stepFactor
	case op == graph.OpCondition:
		s.kind = stepCondition
	}
	return s
}

// dotStep adds to the node start the products of some pairs of nodes.
func (p *plan) dotStep(id graph.ID, factors []graph.ID, start graph.ID) step {
	first := len(p.factors)
	p.factors = append(p.factors, factors...)
	return step{stepDot, id, graph.ID(first), graph.ID(len(p.factors)), start}
}

// fuse makes one step of a sum and the products that nothing else reads, and marks those as fused.
func (p *plan) fuse(s step, readers []uint8, fused nodeSet) step {
	const fewestInDot = 3
	g := p.g
	isOwn := func(id graph.ID, op graph.Op) bool { return g.Op(id) == op && readers[id] == 1 }
	var inner, factors []graph.ID // the last first
	rest := s.id
	for more := s.kind == stepAdd; more; more = isOwn(rest, graph.OpAdd) {
		other, product := g.Args(rest)[0], g.Args(rest)[1]
		if !isOwn(product, graph.OpMul) {
			if other, product = product, other; !isOwn(product, graph.OpMul) {
				break
			}
		}
		inner, factors, rest = append(inner, product, rest), append(factors, g.Args(product)...), other
	}
	if len(factors) == 0 {
		return s
	} else if len(factors) < 2*fewestInDot {
		fused.add(inner[0])
		return step{stepMulAdd, s.id, factors[0], factors[1], g.Args(s.id)[1-slices.Index(g.Args(s.id), inner[0])]}
	}
	if isOwn(rest, graph.OpMul) {
		inner, factors, rest = append(inner, rest), append(factors, g.Args(rest)...), graph.False
	}
	fused.add(inner...)
	slices.Reverse(factors)
	return p.dotStep(s.id, factors, rest)
}

// schedule turns the nodes on the tape into steps.
func (p *plan) schedule(tape []graph.ID) {
	g := p.g
	depth, readers := make([]int32, g.Len()), make([]uint8, g.Len())
	for id := range graph.ID(g.Len()) {
		given := p.isCoordinate(id)
		for _, a := range g.Args(id) {
			if readers[a] = min(readers[a]+1, 2); !given {
				depth[id] = max(depth[id], depth[a]+1)
			}
		}
	}
	keep := func(ids []graph.ID) { // each as a step of its own
		for _, id := range ids {
			readers[id] = 2
		}
	}
	for _, asked := range g.Asked() {
		keep(asked.Term.Nodes())
	}
	for _, group := range p.plates {
		keep(group.Inputs)
	}
	var steps, forward, backward []step
	fused := make(nodeSet, g.Len())
	for _, id := range slices.Backward(tape) {
		if p.isCoordinate(id) {
			p.coordinates = append(p.coordinates, id)
		} else if !fused[id] {
			steps = append(steps, p.fuse(p.stepOf(id), readers, fused))
		}
	}
	alike := func(s, t step) int {
		return cmp.Or(cmp.Compare(depth[s.id], depth[t.id]), cmp.Compare(s.kind, t.kind), cmp.Compare(g.Op(s.id), g.Op(t.id)))
	}
	slices.Reverse(steps)
	slices.SortStableFunc(steps, alike)
	for len(steps) > 0 {
		n := 1
		for n < len(steps) && alike(steps[0], steps[n]) == 0 {
			n++
		}
		forward, steps = append(forward, p.batched(steps[:n])...), steps[n:]
	}
	for _, s := range slices.Backward(forward) {
		if s.kind == stepBatch || p.varies[s.id] && !g.Op(s.id).Scores() && g.Type(s.id) == graph.Real {
			backward = append(backward, s)
		}
	}
	p.forward, p.backward = runsOf(forward), runsOf(backward)
}

// batched makes one step of some that have one operation and depth, if that pays.
func (p *plan) batched(steps []step) []step {
	const fewest = 6
	first := steps[0]
	o := operation.Of(p.g.Op(first.id))
	if first.kind != stepTable || o.Vector == nil || len(steps) < fewest {
		return steps
	}
	first.kind, first.c = stepBatch, graph.ID(len(p.batches))
	p.batches = append(p.batches, batch{o, steps})
	return []step{first}
}

// runsOf cuts steps wherever their kind changes.
func runsOf(steps []step) (runs [][]step) {
	for start, i := 0, 1; i <= len(steps); i++ {
		if i == len(steps) || steps[i].kind != steps[start].kind {
			runs, start = append(runs, steps[start:i]), i
		}
	}
	return runs
}

// A batchRoom is the working space of one batch.
type batchRoom struct{ a, b, value, adjoint, toA, toB []float64 }

func newBatchRoom(k batch) batchRoom {
	room := func() []float64 { return make([]float64, len(k.steps)) }
	r := batchRoom{a: room(), value: room(), adjoint: room(), toA: room()}
	if r.b, r.toB = r.a, r.toA; k.operation.Arity() == 2 {
		r.b, r.toB = room(), room()
	}
	return r
}

func (k *batch) forward(r *batchRoom, values []float64) {
	for i := range k.steps {
		s := &k.steps[i]
		r.a[i], r.b[i] = values[s.a], values[s.b]
	}
	k.operation.Forward(r.value, r.a, r.b)
	for i := range k.steps {
		values[k.steps[i].id] = r.value[i]
	}
}

func (k *batch) backward(r *batchRoom, adjoints []float64) {
	for i := range k.steps {
		id := k.steps[i].id
		r.adjoint[i], adjoints[id] = adjoints[id], 0
	}
	k.operation.Backward(r.toA, r.toB, r.adjoint, r.a, r.b, r.value)
	binary := k.operation.Arity() == 2
	for i := range k.steps {
		if s := &k.steps[i]; r.adjoint[i] != 0 {
			if adjoints[s.a] += r.toA[i]; binary {
				adjoints[s.b] += r.toB[i]
			}
		}
	}
}
