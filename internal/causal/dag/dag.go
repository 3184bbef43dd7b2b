// Package dag answers the graphical questions of causal inference on a directed
// acyclic graph whose vertices are numbers: which paths are open, and which sets
// block the back-door paths.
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

func members(set []bool) []int {
	list := []int{}
	for v, in := range set {
		if in {
			list = append(list, v)
		}
	}
	return list
}

// OpenPath returns a shortest path from a to b that is open given the marked
// vertices, or nil if they are d-separated. It takes linear time, as does Bayes-Ball
// (Shachter, 1998).
func (g *Graph) OpenPath(a, b int, given []bool) []int {
	// A state is a vertex and whether the path came in along an arrow: twice the
	// vertex, plus one if it did.
	opensCollider := g.Ancestors(members(given)...)
	previous := slices.Repeat([]int{-1}, 2*len(g.parents))
	previous[2*a], previous[2*a+1] = 2*a, 2*a
	queue := []int{2 * a}
	step := func(from int, to []int, alongArrow int) {
		for _, w := range to {
			if state := 2*w + alongArrow; previous[state] < 0 {
				previous[state] = from
				queue = append(queue, state)
			}
		}
	}
	for ; len(queue) > 0; queue = queue[1:] {
		state := queue[0]
		v, alongArrow := state/2, state%2 == 1
		if v == b {
			path := []int{b}
			for ; state != 2*a; state = previous[state] {
				path = append(path, previous[state]/2)
			}
			slices.Reverse(path)
			return path
		}
		if !given[v] {
			step(state, g.children[v], 1)
		}
		if alongArrow && opensCollider[v] || !alongArrow && !given[v] {
			step(state, g.parents[v], 0)
		}
	}
	return nil
}

// searchBudget bounds the steps that Paths takes, as a graph can have exponentially many.
const searchBudget = 200_000

// Paths lists up to limit paths between a and b, whatever way their arrows point,
// shortest first. It reports whether those are all the paths.
func (g *Graph) Paths(a, b, limit int) (paths [][]int, complete bool) {
	neighbours := make([][]int, len(g.parents))
	for v := range neighbours {
		neighbours[v] = slices.Concat(g.parents[v], g.children[v])
	}
	distance := distances(neighbours, b)
	if distance[a] < 0 {
		return nil, true
	}
	onPath := make([]bool, len(neighbours))
	steps, longer := 0, true
	var extend func(path []int, left int)
	extend = func(path []int, left int) {
		v := path[len(path)-1]
		switch steps++; {
		case v == b:
			if left == 0 {
				paths = append(paths, slices.Clone(path))
			}
			return
		case distance[v] > left:
			longer = true
			return
		}
		onPath[v] = true
		for _, w := range neighbours[v] {
			if !onPath[w] && len(paths) <= limit && (steps < searchBudget || len(paths) == 0) {
				extend(append(path, w), left-1)
			}
		}
		onPath[v] = false
	}
	for length := distance[a]; longer; length++ {
		longer = false
		extend([]int{a}, length)
		if len(paths) > limit || steps >= searchBudget {
			return paths[:min(len(paths), limit)], false
		}
	}
	return paths, true
}

// distances counts the steps from each vertex to a goal; -1 where there is no way.
func distances(neighbours [][]int, goal int) []int {
	distance := slices.Repeat([]int{-1}, len(neighbours))
	distance[goal] = 0
	for queue := []int{goal}; len(queue) > 0; queue = queue[1:] {
		for _, w := range neighbours[queue[0]] {
			if distance[w] < 0 {
				distance[w] = distance[queue[0]] + 1
				queue = append(queue, w)
			}
		}
	}
	return distance
}
