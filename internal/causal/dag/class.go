package dag

import (
	"errors"
	"fmt"
	"slices"
)

// maxClass bounds the graphs that a question about a class of them is put to.
const maxClass = 2000

// ErrNoExtension is the fault of undirected edges that stand for no graph.
var ErrNoExtension = errors.New("the undirected edges cannot all be directed without making a cycle or a new common effect; direct some of them")

// A Class holds graphs on the same vertices, any of which may be the true one. What it says holds in all.
type Class []*Graph

// Class lists the ways to direct some undirected edges, as [Graph.Extend] does. Of those that differ
// only in edges that cannot lead to the vertices of interest, it lists one.
func (g *Graph) Class(undirected [][2]int, interest []int) (Class, error) {
	if len(undirected) == 0 {
		return Class{g}, nil
	}
	either := g.with(undirected...)
	for _, e := range undirected {
		either.Add(e[1], e[0])
	}
	matters := either.Ancestors(interest...)
	var class Class
	var direct func(g *Graph, left [][2]int)
	direct = func(g *Graph, left [][2]int) {
		extended := g.Extend(left)
		i := slices.IndexFunc(left, func(e [2]int) bool { return matters[e[0]] })
		switch {
		case extended == nil || len(class) > maxClass:
		case i < 0:
			class = append(class, extended)
		default:
			for _, e := range [][2]int{left[i], {left[i][1], left[i][0]}} {
				makesCollider := slices.ContainsFunc(g.parents[e[1]], func(p int) bool { return !either.HasEdge(p, e[0]) && !either.HasEdge(e[0], p) })
				if !makesCollider {
					direct(g.with(e), slices.Delete(slices.Clone(left), i, i+1))
				}
			}
		}
	}
	switch direct(g, undirected); {
	case len(class) == 0:
		return nil, ErrNoExtension
	case len(class) > maxClass:
		return nil, fmt.Errorf("the undirected edges can be directed in more than %d ways; direct some of them", maxClass)
	}
	return class, nil
}

func (g *Graph) with(edges ...[2]int) *Graph {
	more := g.Without(func(int, int) bool { return false })
	for _, e := range edges {
		more.Add(e[0], e[1])
	}
	return more
}

// All reports whether something holds in every graph.
func (c Class) All(holds func(*Graph) bool) bool {
	return !slices.ContainsFunc(c, func(g *Graph) bool { return !holds(g) })
}

// AdjustmentSets lists those of [Graph.AdjustmentSets] that do for every graph.
func (c Class) AdjustmentSets(e Effect, limit int) [][]int {
	e.Hidden = slices.Clone(e.Hidden)
	for _, g := range c[1:] {
		for _, v := range Members(g.Forbidden(e)) {
			e.Hidden[v] = true
		}
	}
	return slices.DeleteFunc(c[0].AdjustmentSets(e, limit), func(set []int) bool {
		return !c[1:].All(func(g *Graph) bool { return g.Adjusts(e, set) })
	})
}
