package training

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
)

// dependence says what each draw affects, in the stochastic computation graph of a guide and its model
// (Schulman and others, 2015). It numbers the guide's nodes as they are, and the model's from offset.
type dependence struct {
	offset graph.ID

	// The terms of log p - log q are the model's scores, and its choices that a guide may supply.
	terms    []graph.ID
	termOf   []int32 // by the model's node, or -1
	nextTerm []int32 // in the same component; the last has len(terms)

	// Nodes of different components are independent. Component 0 has those that are not random.
	component       []int32
	components      int
	componentScales []float64
	// A component is mixed if it has rows of a minibatch and a choice from outside that. Its runs have no importance weights.
	mixed map[int32]bool

	// A draw is pathwise if the ELBO reparameterises it. The others have a signal, if they affect any term.
	pathwise []bool
	signals  []signal
	signalOf []int32
	// rough marks the nodes whose values the objective reads through a jump.
	rough []bool
}

// A signal sums the terms that a draw affects. If those are many, it takes all of the component's from the first on.
type signal struct {
	terms smallSet
	first int32
}

func (d *dependence) componentOf(id graph.ID) int32 { return d.component[d.offset+id] }

// An edge leads from a node to one that reads it.
type edge struct {
	from graph.ID
	// drawn says that the value of the reader depends on it, and not only its term.
	drawn bool
	// jumps says that the reader is not smooth in it, and follows that it is as rough as the reader.
	jumps, follows bool
}

// edges lists what a node reads.
func (u *unrolled) edges(d *dependence, node graph.ID, nodeOfFactor []graph.ID, all []edge) []edge {
	p, id, offset := u.guide, node, graph.ID(0)
	if node >= d.offset {
		p, id, offset = u.model, node-d.offset, d.offset
	}
	if !p.needed[id] {
		return all
	}
	op, c := p.Op(id), p.Choice(id)
	if op.Pure() || op == graph.OpPart {
		jumps := op != graph.OpPart && (p.Jumps(id) || p.Type(id) != graph.Real)
		for _, a := range p.Args(id) {
			all = append(all, edge{offset + a, true, jumps, !p.stopped[id]})
		}
		return all
	}
	var f *Factor
	isTerm := p == u.model && d.termOf[id] >= 0
	if isTerm && u.factorOf[id] >= 0 {
		f = u.auto.factors[u.factorOf[id]]
		for _, j := range slices.Concat(f.Given, f.Leans) {
			all = append(all, edge{from: offset + nodeOfFactor[j], drawn: true})
		}
	}
	mayBeFree := !isTerm
	if isTerm && op == graph.OpChoice && f == nil {
		mayBeFree = len(u.offers[id]) > 1 || u.offers[id][0].choice.Guard != graph.True
		for _, o := range u.offers[id] {
			all = append(all, edge{o.choice.Node, true, hasMovingBound(c), true})
			for _, rival := range o.rivals {
				mayBeFree, all = true, append(all, edge{from: offset + rival, drawn: true})
			}
		}
	}
	for i, a := range p.Args(id) {
		isBound := hasMovingBound(c) && i > 0 && (i-1 == c.Family.Low.Param || i-1 == c.Family.High.Param || i > len(c.Params))
		drawn := i == 0 || mayBeFree || f != nil && (f.Kind != Real || isBound)
		// A value that is held does not move with its bounds, and one that is drawn does only if it is pathwise.
		held := isTerm && f == nil || p == u.guide && (u.loss == Wake || u.loss == Sleep)
		all = append(all, edge{offset + a, drawn, isBound && held, isBound})
	}
	return all
}

func hasMovingBound(c *graph.Choice) bool {
	return c != nil && c.Family.Domain == dist.Real && (c.Family.Low.Param >= 0 || c.Family.High.Param >= 0)
}

func (u *unrolled) analyse() *dependence {
	const mostListed = 24
	d := &dependence{mixed: map[int32]bool{}, termOf: slices.Repeat([]int32{-1}, u.model.Len())}
	if u.guide != nil {
		d.offset = graph.ID(u.guide.Len())
	}
	nodeOfFactor := make([]graph.ID, len(u.auto.factors))
	for _, id := range u.model.steps {
		if i := u.factorOf[id]; i >= 0 {
			nodeOfFactor[i] = id
		}
		if u.model.Op(id).Scores() || u.factorOf[id] >= 0 || u.offers[id] != nil {
			d.termOf[id], d.terms = int32(len(d.terms)), append(d.terms, id)
		}
	}
	n, last := int(d.offset)+u.model.Len(), int32(len(d.terms))
	d.rough, d.pathwise, d.signalOf = make([]bool, n), make([]bool, n), slices.Repeat([]int32{-1}, n)
	affects := slices.Repeat([]signal{{first: last}}, n)
	var edges []edge
	for node := graph.ID(n - 1); node >= 0; node-- {
		p, id, own := u.guide, node, signal{first: last}
		if node >= d.offset {
			if p, id = u.model, node-d.offset; d.termOf[id] >= 0 {
				own = signal{smallSet{d.termOf[id]}, d.termOf[id]}
			}
		}
		all := signal{union(affects[node].terms, own.terms, mostListed+1), min(affects[node].first, own.first)}
		edges = u.edges(d, node, nodeOfFactor, edges[:0])
		for _, e := range edges {
			passed, to := own, &affects[e.from]
			if e.drawn {
				passed = all
			}
			to.terms, to.first = union(to.terms, passed.terms, mostListed+1), min(to.first, passed.first)
			d.rough[e.from] = d.rough[e.from] || e.jumps || e.follows && d.rough[node]
		}
		if p.Op(id) != graph.OpChoice || !p.needed[id] {
			continue
		}
		isFactor := p == u.model && u.factorOf[id] >= 0
		smooth := !isFactor && canReparameterise(p.Choice(id)) || isFactor && u.auto.factors[u.factorOf[id]].Kind == Real
		if d.pathwise[node] = smooth && !d.rough[node]; !d.pathwise[node] && (isFactor || p.readsVarying(id)) {
			if len(all.terms) > mostListed {
				all.terms = nil
			}
			d.signalOf[node], d.signals = int32(len(d.signals)), append(d.signals, all)
		}
	}
	u.separate(d, nodeOfFactor)
	return d
}

// separate finds the components.
func (u *unrolled) separate(d *dependence, nodeOfFactor []graph.ID) {
	const fixed = -1
	leaders := slices.Repeat([]graph.ID{fixed}, len(d.rough))
	find := func(node graph.ID) graph.ID {
		for leaders[node] != node {
			node, leaders[node] = leaders[node], leaders[leaders[node]]
		}
		return node
	}
	var edges []edge
	for node := range graph.ID(len(leaders)) {
		if node < d.offset && u.guide.Op(node) == graph.OpChoice || node >= d.offset && u.model.Op(node-d.offset) == graph.OpChoice {
			leaders[node] = node
		}
		edges = u.edges(d, node, nodeOfFactor, edges[:0])
		for _, e := range edges {
			if leaders[e.from] != fixed && leaders[node] == fixed {
				leaders[node] = find(e.from)
			} else if leaders[e.from] != fixed {
				leaders[find(node)] = find(e.from)
			}
		}
	}
	numbers := map[graph.ID]int32{}
	d.component, d.componentScales = make([]int32, len(leaders)), []float64{1}
	for _, id := range d.terms {
		if leaders[d.offset+id] == fixed {
			continue
		}
		leader := find(d.offset + id)
		if numbers[leader] == 0 {
			numbers[leader], d.componentScales = int32(len(d.componentScales)), append(d.componentScales, u.model.scale(id))
		}
	}
	for node, leader := range leaders {
		if leader != fixed {
			d.component[node] = numbers[find(leader)]
		}
	}
	for _, id := range u.model.steps {
		if c := d.componentOf(id); c != 0 && !u.model.Op(id).Pure() {
			d.componentScales[c] = min(d.componentScales[c], u.model.scale(id))
		}
	}
	for _, id := range d.terms {
		if c := d.componentOf(id); c != 0 && u.model.scale(id) != d.componentScales[c] {
			d.mixed[c] = true
		}
	}
	d.components, d.nextTerm = len(d.componentScales), make([]int32, len(d.terms))
	later := slices.Repeat([]int32{int32(len(d.terms))}, d.components)
	for i, id := range slices.Backward(d.terms) {
		d.nextTerm[i], later[d.componentOf(id)] = later[d.componentOf(id)], int32(i)
	}
}

// jumpsInFewReals reports whether a jump depends on some real of the automatic guide, and no component with such
// a real has too many for importance sampling to start from the prior.
func (u *unrolled) jumpsInFewReals() bool {
	const few = 8
	reals, jumps := make([]int, u.components), map[int32]bool{}
	for _, id := range u.terms {
		if i := u.factorOf[id]; i >= 0 && u.auto.factors[i].Kind == Real {
			if reals[u.componentOf(id)] += u.auto.factors[i].Size; !u.pathwise[u.offset+id] {
				jumps[u.componentOf(id)] = true
			}
		}
	}
	for c := range jumps {
		if reals[c] > few || u.mixed[c] {
			return false
		}
	}
	return len(jumps) > 0
}
