package identify

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// A projection is a graph as the measured vertices show it (Verma and Pearl, 1990). They have an
// edge wherever a directed path joined them through hidden ones, and the hidden vertices that remain
// have no parents: each stands for <-> between any two of its children.
type projection struct {
	*dag.Graph
	hidden []bool
}

func project(g *dag.Graph, hidden []bool) projection {
	p := projection{dag.New(g.Size()), hidden}
	seenFrom := slices.Repeat([]int{-1}, g.Size())
	for v := range g.Size() {
		if hidden[v] && slices.ContainsFunc(g.Parents(v), func(parent int) bool { return hidden[parent] }) {
			continue // its parent joins all that it does
		}
		for queue := slices.Clone(g.Children(v)); len(queue) > 0; queue = queue[1:] {
			switch w := queue[0]; {
			case seenFrom[w] == v:
			case hidden[w]:
				seenFrom[w], queue = v, append(queue, g.Children(w)...)
			default:
				seenFrom[w] = v
				p.Add(v, w)
			}
		}
	}
	return p
}

// measured lists the measured vertices other than some.
func (p projection) measured(except []int) (vertices []int) {
	for v, left := range p.Mark(except...) {
		if !left && !p.hidden[v] {
			vertices = append(vertices, v)
		}
	}
	return vertices
}

// spread lists the vertices of a set that can be reached from some of them without leaving it.
func (p projection) spread(from, within []int, next func(v int) []int) []int {
	open, found := p.Mark(within...), slices.Clone(from)
	for _, v := range from {
		open[v] = false
	}
	for i := 0; i < len(found); i++ {
		for _, w := range next(found[i]) {
			if open[w] {
				open[w], found = false, append(found, w)
			}
		}
	}
	return union(found)
}

func (p projection) ancestors(of, within []int) []int { return p.spread(of, within, p.Parents) }

// district lists the vertices of a set that hidden causes join to one, directly or through others of the set.
func (p projection) district(of int, within []int) []int {
	return p.spread([]int{of}, within, func(v int) (spouses []int) {
		for _, parent := range p.Parents(v) {
			if p.hidden[parent] {
				spouses = append(spouses, p.Children(parent)...)
			}
		}
		return spouses
	})
}

// A descent is the way from a district of the graph down to a smaller one, by taking ancestors and
// districts in turn. Its sets alternate between the two, and the last is as far as it can go.
type descent struct {
	goal []int
	sets [][]int
}

func (p projection) descend(goal, from []int) descent {
	d := descent{goal, [][]int{p.district(goal[0], from)}}
	for {
		district := d.sets[len(d.sets)-1]
		ancestors := p.ancestors(goal, district)
		if len(ancestors) == len(district) {
			return d
		}
		d.sets = append(d.sets, ancestors, p.district(goal[0], ancestors))
	}
}

func (d descent) last() []int   { return d.sets[len(d.sets)-1] }
func (d descent) arrives() bool { return len(d.last()) == len(d.goal) }

// A plan is the part of the algorithm that needs only the graph.
type plan struct {
	projection
	ancestral []int     // the outcomes and their ancestors
	relevant  []int     // those that still lead to an outcome once the causes are set
	descents  []descent // to each district of the relevant ones
}

func (p projection) plan(causes, outcomes []int) plan {
	plan := plan{projection: p, ancestral: p.ancestors(outcomes, p.measured(nil)), relevant: p.ancestors(outcomes, p.measured(causes))}
	done := p.Mark()
	for _, v := range plan.relevant {
		if !done[v] {
			district := p.district(v, plan.relevant)
			for _, w := range district {
				done[w] = true
			}
			plan.descents = append(plan.descents, p.descend(district, plan.ancestral))
		}
	}
	return plan
}

// stuck returns a descent that does not arrive, or nil.
func (p plan) stuck() *descent {
	if i := slices.IndexFunc(p.descents, func(d descent) bool { return !d.arrives() }); i >= 0 {
		return &p.descents[i]
	}
	return nil
}

// A Hedge is the structure that forbids identification (Shpitser and Pearl, 2006). Hidden causes join
// all its vertices, and also its core alone. The core has no cause, and leads to the outcome; the
// rest has a cause, and leads to the core.
type Hedge struct {
	Vertices, Core []int
	// Hidden has enough hidden causes to join the core and then the rest, each between two of its effects.
	Hidden [][3]int
	// Arrows has an edge toward the core from each other vertex. It may pass through hidden ones.
	Arrows [][2]int
}

func (p projection) hedge(d descent) *Hedge {
	for _, v := range without(d.last(), d.goal) {
		if smaller := p.descend(d.goal, without(d.last(), []int{v})); !smaller.arrives() {
			d = smaller
		}
	}
	h := &Hedge{Vertices: d.last(), Core: d.goal}
	joined := []int{h.Core[0]}
	for _, within := range [][]int{h.Core, h.Vertices} {
		for i := 0; i < len(joined); i++ {
			for _, parent := range p.Parents(joined[i]) {
				for _, w := range among(p.Children(parent), within) {
					if p.hidden[parent] && !slices.Contains(joined, w) {
						joined, h.Hidden = append(joined, w), append(h.Hidden, [3]int{min(w, joined[i]), parent, max(w, joined[i])})
					}
				}
			}
		}
	}
	for i, led := 0, slices.Clone(h.Core); i < len(led); i++ {
		for _, parent := range without(among(p.Parents(led[i]), h.Vertices), led) {
			led, h.Arrows = append(led, parent), append(h.Arrows, [2]int{parent, led[i]})
		}
	}
	slices.Reverse(h.Arrows)
	return h
}
