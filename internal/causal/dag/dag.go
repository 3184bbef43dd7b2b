// Package dag answers the graphical questions of causal inference on a directed
// acyclic graph whose vertices are numbers: which paths are open, which sets
// block the back-door paths, and where the front doors and instruments are.
package dag

import "slices"

// A Graph is a directed acyclic graph on the vertices from 0 to its size.
type Graph struct {
	parents, children [][]int
}

// New returns a graph without edges.
func New(size int) *Graph {
	return &Graph{make([][]int, size), make([][]int, size)}
}

// Add adds an edge.
func (g *Graph) Add(from, to int) {
	g.parents[to] = append(g.parents[to], from)
	g.children[from] = append(g.children[from], to)
}

// Size is the number of vertices.
func (g *Graph) Size() int { return len(g.parents) }

// Parents lists the vertices with an edge to one. The caller must not change the list.
func (g *Graph) Parents(v int) []int { return g.parents[v] }

// Children lists the vertices with an edge from one. The caller must not change the list.
func (g *Graph) Children(v int) []int { return g.children[v] }

// Without returns a copy of the graph that lacks some edges.
func (g *Graph) Without(drop func(from, to int) bool) *Graph {
	rest := New(g.Size())
	for to, parents := range g.parents {
		for _, from := range parents {
			if !drop(from, to) {
				rest.Add(from, to)
			}
		}
	}
	return rest
}

// HasEdge reports whether there is an edge from one vertex to another.
func (g *Graph) HasEdge(from, to int) bool { return slices.Contains(g.parents[to], from) }

// Ancestors marks some vertices and everything with a directed path to one.
func (g *Graph) Ancestors(of ...int) []bool { return reach(g.parents, of, nil) }

// Descendants marks some vertices and everything on a directed path from one.
func (g *Graph) Descendants(of ...int) []bool { return reach(g.children, of, nil) }

// reach marks what can be reached from the starts without entering a blocked vertex.
func reach(next [][]int, starts []int, blocked []bool) []bool {
	seen := make([]bool, len(next))
	for _, v := range starts {
		seen[v] = true
	}
	for queue := slices.Clone(starts); len(queue) > 0; queue = queue[1:] {
		for _, w := range next[queue[0]] {
			if !seen[w] && (blocked == nil || !blocked[w]) {
				seen[w] = true
				queue = append(queue, w)
			}
		}
	}
	return seen
}

// Members lists the marked vertices.
func Members(set []bool) []int {
	list := []int{}
	for v, in := range set {
		if in {
			list = append(list, v)
		}
	}
	return list
}

// Mark is the inverse of [Members].
func (g *Graph) Mark(vertices ...int) []bool {
	marked := make([]bool, g.Size())
	for _, v := range vertices {
		marked[v] = true
	}
	return marked
}

func anyMarked(vertices []int, marked []bool) bool {
	return slices.ContainsFunc(vertices, func(v int) bool { return marked[v] })
}
