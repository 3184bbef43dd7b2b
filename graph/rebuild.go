package graph

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
)

// A rebuilder copies a graph with a solver's changes made. It keeps the order of the run, except
// that a node waits for a solution that it reads. Constants are folded again on the way.
type rebuilder struct {
	*builder
	old     *solver
	renamed []ID // by old node; absent until it is copied
	rank    []int32
	waiting map[ID][]waiter
	woken   []waiter
}

// A waiter is an old node, all of whose inputs before next have been copied.
type waiter struct {
	id   ID
	next int
}

const (
	absent ID = -1
	end    ID = math.MaxInt32 // as where an effect goes
)

func (s *solver) rebuild() {
	if len(s.effects)+len(s.replaced)+len(s.dropped) == 0 {
		return
	}
	r := &rebuilder{builder: newBuilder(), old: s, waiting: map[ID][]waiter{},
		renamed: slices.Repeat([]ID{absent}, s.g.Len()), rank: make([]int32, s.g.Len())}
	r.g.columns, r.g.couplings, r.g.errors, r.g.pointMasses = s.g.columns, s.g.couplings, s.g.errors, s.g.pointMasses
	r.g.functions, r.g.arrays = s.g.functions, s.g.arrays
	order := s.order()
	for i, id := range order {
		r.rank[id] = int32(i)
	}
	for _, id := range order {
		s.tick()
		for r.copyOrWait(waiter{id, 0}); len(r.woken) > 0; {
			r.copyOrWait(heap.Pop(r).(waiter))
		}
	}
	for _, id := range order {
		if r.renamed[id] == absent && (int(id) < s.original || !s.g.Op(id).Pure()) {
			refuse(s.g.nodes[id].pos, "%s", unsolved) // the solutions read each other
		}
	}
	r.g.asked = s.g.asked
	for i := range r.g.asked {
		r.g.asked[i].Term.rename(r.renamed)
	}
	s.g = r.g
}

// order lists the new pure nodes, and then the original nodes with the new effects among them.
func (s *solver) order() []ID {
	var order []ID
	for id := ID(s.original); int(id) < s.g.Len(); id++ {
		if s.g.Op(id).Pure() {
			order = append(order, id)
		}
	}
	places := map[ID]ID{} // for an effect that goes before another new one
	for i, e := range s.effects {
		if e.before != end {
			s.effects[i].before = cmp.Or(places[e.before], e.before)
		}
		places[e.node] = s.effects[i].before
	}
	slices.SortStableFunc(s.effects, func(a, b effect) int { return cmp.Compare(a.before, b.before) })
	effects := s.effects
	for id := range ID(s.original) {
		for ; len(effects) > 0 && effects[0].before == id; effects = effects[1:] {
			order = append(order, effects[0].node)
		}
		order = append(order, id)
	}
	for _, last := range effects {
		order = append(order, last.node)
	}
	return order
}

func (r *rebuilder) Len() int           { return len(r.woken) }
func (r *rebuilder) Less(i, j int) bool { return r.rank[r.woken[i].id] < r.rank[r.woken[j].id] }
func (r *rebuilder) Swap(i, j int)      { r.woken[i], r.woken[j] = r.woken[j], r.woken[i] }
func (r *rebuilder) Push(w any)         { r.woken = append(r.woken, w.(waiter)) }

func (r *rebuilder) Pop() any {
	last := r.woken[len(r.woken)-1]
	r.woken = r.woken[:len(r.woken)-1]
	return last
}

func (r *rebuilder) copyOrWait(w waiter) {
	old := r.old.g
	inputs := old.Args(w.id)
	by, isReplaced := r.old.replaced[w.id]
	if isReplaced {
		inputs = []ID{by}
	}
	for ; w.next < len(inputs); w.next++ {
		if input := inputs[w.next]; r.renamed[input] == absent {
			r.waiting[input] = append(r.waiting[input], w)
			return
		}
	}
	args := make([]ID, len(inputs))
	for i, input := range inputs {
		args[i] = r.renamed[input]
	}
	r.pos = old.nodes[w.id].pos
	switch op := old.Op(w.id); {
	case isReplaced:
		r.set(w.id, args[0])
	case op.Pure():
		r.set(w.id, r.copyPure(old.nodes[w.id], args))
	case op == OpChoice || op == OpObserve && args[0] != False:
		r.copyChoice(w.id, args)
	case op == OpPart:
	case r.old.dropped[w.id] || args[0] == False || op == OpCondition && args[1] == True:
		r.set(w.id, False)
	default:
		r.set(w.id, r.add(old.nodes[w.id], args...))
	}
}

func (r *rebuilder) set(old, id ID) {
	r.renamed[old] = id
	for _, w := range r.waiting[old] {
		heap.Push(r, w)
	}
	delete(r.waiting, old)
}

// copyPure builds a pure node of another graph on new arguments.
func (b *builder) copyPure(n node, args []ID) ID {
	switch {
	case n.op == OpConst:
		return b.constant(n.bounds.Low, n.typ)
	case n.op == OpArray:
		return b.share(n, args...)
	case !n.op.computed():
		return b.detailed(n, args)
	}
	return b.asType(b.always(n.op, args...), n.typ)
}

// asType keeps a real a real, where simplifying it has left an integer.
func (b *builder) asType(id ID, typ Type) ID {
	if typ == Real && b.g.Type(id) != Real {
		return b.always(OpMul, id, b.real(1))
	}
	return id
}

func (r *rebuilder) copyChoice(id ID, args []ID) {
	c, n := *r.old.g.Choice(id), r.old.g.nodes[id]
	parts := c.Value
	n.detail = int32(len(r.g.choices))
	c.Node, c.Guard, c.Params = r.add(n, args...), args[0], args[1:1+len(c.Params)]
	if c.Value = slices.Clone(args[1+len(c.Params):]); c.Observed {
		r.set(id, c.Node)
	} else {
		for c.Value, n.op = []ID{c.Node}, OpPart; len(c.Value) < len(parts); {
			c.Value = append(c.Value, r.add(n, c.Node))
		}
		for i, part := range parts {
			r.set(part, c.Value[i])
		}
	}
	r.g.choices = append(r.g.choices, c)
}
