package dag

import (
	"cmp"
	"fmt"
	"slices"
)

// An Effect is a question about what setting some vertices does to another.
type Effect struct {
	Causes  []int
	Outcome int
	// Hidden marks what is not measured, and Given lists what is conditioned on in any case.
	Hidden []bool
	Given  []int
}

// onCausalPaths marks the vertices on directed paths from the causes to the outcome, other than the causes.
func (g *Graph) onCausalPaths(e Effect) []bool {
	isCause := g.Mark(e.Causes...)
	below, above := reach(g.children, e.Causes, isCause), reach(g.parents, []int{e.Outcome}, isCause)
	for v := range below {
		below[v] = below[v] && above[v] && !isCause[v]
	}
	return below
}

// Forbidden marks the vertices that no adjustment set may hold: those on the causal paths, and their
// descendants (Shpitser, VanderWeele and Robins, 2010).
func (g *Graph) Forbidden(e Effect) []bool {
	return reach(g.children, Members(g.onCausalPaths(e)), g.Mark(e.Causes...))
}

// backDoor is the graph without the first edge of each causal path.
func (g *Graph) backDoor(e Effect) *Graph {
	causal, isCause := g.onCausalPaths(e), g.Mark(e.Causes...)
	return g.Without(func(from, to int) bool { return isCause[from] && causal[to] })
}

// Adjusts reports whether adjusting for a set, with what is given, yields the effect.
func (g *Graph) Adjusts(e Effect, set []int) bool {
	set = slices.Concat(set, e.Given)
	return !anyMarked(set, g.Forbidden(e)) && g.backDoor(e).Separated(e.Causes, []int{e.Outcome}, set)
}

// AdjustmentSets lists up to limit minimal sets that, with what is given, meet the adjustment
// criterion, smallest first. For one cause and nothing given, these are the minimal sets of the
// back-door criterion (Pearl, 1993). They are the separators of the graph without the first edge of
// each causal path (van der Zander, Liśkiewicz and Textor, 2014).
func (g *Graph) AdjustmentSets(e Effect, limit int) [][]int {
	unusable := g.Forbidden(e)
	if anyMarked(e.Given, unusable) {
		return nil
	}
	for v := range unusable {
		unusable[v] = unusable[v] || e.Hidden[v]
	}
	return g.backDoor(e).Separators(e.Causes, e.Outcome, e.Given, unusable, limit)
}

// Separators lists up to limit minimal sets of usable vertices that, with those given, d-separate
// some vertices from another, smallest first.
//
// Such a set is a minimal separator in the moral graph of the ancestors (Tian, Paz and Pearl, 1998).
// The search starts from the separator nearest one side and pushes one vertex at a time toward the
// other, which meets every minimal separator (Kloks and Kratsch, 1998).
func (g *Graph) Separators(from []int, to int, given []int, unusable []bool, limit int) [][]int {
	m := g.moral(from, to, given, unusable)
	var sets [][]int
	seen := map[string]bool{}
	push := func(set []int, through ...int) {
		next, ok := m.nearest(set, through)
		if key := fmt.Sprint(next); ok && !seen[key] {
			seen[key] = true
			sets = append(sets, next)
		}
	}
	push(nil, from...)
	// Looking past the limit gives the small sets a chance to be among those kept.
	for i := 0; i < len(sets) && len(sets) < 10*limit; i++ {
		for _, v := range sets[i] {
			push(sets[i], v)
		}
	}
	slices.SortFunc(sets, func(a, b []int) int { return cmp.Or(len(a)-len(b), slices.Compare(a, b)) })
	return sets[:min(len(sets), limit)]
}

// NearestSeparator returns the one of [Graph.Separators] that is nearest to from, in linear time.
func (g *Graph) NearestSeparator(from, to int, given []int, unusable []bool) (set []int, exists bool) {
	return g.moral([]int{from}, to, given, unusable).nearest(nil, []int{from})
}

// A moralGraph joins the members of each family, through an extra vertex so as to stay linear in size.
type moralGraph struct {
	adjacent [][]int
	usable   []bool
	goal     int
}

// moral is the moral graph of the ancestors of all its arguments, less the vertices given.
func (g *Graph) moral(from []int, to int, given []int, unusable []bool) moralGraph {
	size, isGiven, isStart := g.Size(), g.Mark(given...), g.Mark(from...)
	m := moralGraph{make([][]int, 2*size), make([]bool, 2*size), to}
	for _, v := range Members(g.Ancestors(slices.Concat(from, given, []int{to})...)) {
		m.usable[v] = !unusable[v] && !isStart[v] || v == to
		for _, w := range append([]int{v}, g.parents[v]...) {
			if !isGiven[w] {
				m.adjacent[w], m.adjacent[size+v] = append(m.adjacent[w], size+v), append(m.adjacent[size+v], w)
			}
		}
	}
	return m
}

// nearest returns the separator that lies just beyond some vertices, and beyond an earlier one.
func (m moralGraph) nearest(earlier, through []int) (set []int, exists bool) {
	wall := m.around(reach(m.adjacent, through, m.usable))
	if wall[m.goal] {
		return nil, false
	}
	for _, v := range earlier {
		wall[v] = true
	}
	return Members(m.around(reach(m.adjacent, []int{m.goal}, wall))), true
}

// around marks the vertices outside a region that are adjacent to it.
func (m moralGraph) around(region []bool) []bool {
	touches := make([]bool, len(m.adjacent))
	for v, inside := range region {
		for _, w := range m.adjacent[v] {
			touches[w] = touches[w] || inside && !region[w]
		}
	}
	return touches
}
