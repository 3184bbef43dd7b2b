package dag

import "slices"

// A state is a vertex and whether a walk came to it along an arrow: twice the vertex, plus one if so.
type state = int

// A walk says where a path may go next.
type walk struct {
	*Graph
	blocks   []bool // marks where a path stops unless it is a collider there
	collides []bool // marks where it may be a collider
}

// opens is the walk along paths that are open given some vertices.
func (g *Graph) opens(given []int) walk { return walk{g, g.Mark(given...), g.Ancestors(given...)} }

func (w walk) next(from state, visit func(state)) {
	v, alongArrow := from/2, from%2 == 1
	if alongArrow && w.collides[v] || !alongArrow && !w.blocks[v] {
		for _, parent := range w.parents[v] {
			visit(2 * parent)
		}
	}
	if !w.blocks[v] {
		for _, child := range w.children[v] {
			visit(2*child + 1)
		}
	}
}

// distances counts the steps to each state from some vertices; -1 where there is no way. It takes
// linear time, as does Bayes-Ball (Shachter, 1998).
func (w walk) distances(from []int) []int {
	distance := slices.Repeat([]int{-1}, 2*w.Size())
	var queue []state
	for _, v := range from {
		distance[2*v], distance[2*v+1], queue = 0, 0, append(queue, 2*v)
	}
	for ; len(queue) > 0; queue = queue[1:] {
		w.next(queue[0], func(to state) {
			if distance[to] < 0 {
				distance[to], queue = distance[queue[0]]+1, append(queue, to)
			}
		})
	}
	return distance
}

// Connected marks the vertices that an open path reaches from some others. That includes the given
// vertices at which one ends: the rest of those given make no difference to the starts.
func (g *Graph) Connected(from, given []int) []bool {
	distance, connected := g.opens(given).distances(from), make([]bool, g.Size())
	for v := range connected {
		connected[v] = distance[2*v] >= 0 || distance[2*v+1] >= 0
	}
	return connected
}

// Separated reports whether two sets of vertices are d-separated given a third.
func (g *Graph) Separated(a, b, given []int) bool {
	return len(b) == 0 || !anyMarked(b, g.Connected(a, given))
}

// OpenPaths lists up to limit paths between a and b that are open given some vertices, shortest
// first. It reports whether those are all, and finds one if there is any.
func (g *Graph) OpenPaths(a, b int, given []int, limit int) (paths [][]int, complete bool) {
	return g.opens(given).paths(a, b, limit)
}

// Paths is [Graph.OpenPaths] for all paths, whatever way their arrows point.
func (g *Graph) Paths(a, b, limit int) (paths [][]int, complete bool) {
	return walk{g, g.Mark(), slices.Repeat([]bool{true}, g.Size())}.paths(a, b, limit)
}

// searchBudget bounds the steps in a search for paths, as a graph can have exponentially many.
const searchBudget = 2_000_000

func (w walk) paths(a, b, limit int) (paths [][]int, complete bool) {
	// An open path is open backward too, so a walk from b says how far each state is from it at least.
	fromB := w.distances([]int{b})
	left := func(s state) int {
		v, nearest := s/2, -1
		for alongArrow, d := range fromB[2*v : 2*v+2] {
			collider := alongArrow == 1 && s%2 == 1
			if d >= 0 && (nearest < 0 || d < nearest) && (v == b || collider && w.collides[v] || !collider && !w.blocks[v]) {
				nearest = d
			}
		}
		return nearest
	}
	onPath := make([]bool, w.Size())
	steps, longer := 0, true
	var extend func(path []int, at state, room int)
	extend = func(path []int, at state, room int) {
		v := at / 2
		switch steps++; {
		case onPath[v] || left(at) < 0 || len(paths) > limit || steps > searchBudget && len(paths) > 0:
		case left(at) > room:
			longer = true
		case v == b && room == 0:
			paths = append(paths, slices.Concat(path, []int{b}))
		case v != b:
			onPath[v] = true
			w.next(at, func(to state) { extend(append(path, v), to, room-1) })
			onPath[v] = false
		}
	}
	for length := 1; longer; length++ {
		longer = false
		extend(nil, 2*a, length)
		if len(paths) > limit || steps > searchBudget && len(paths) > 0 {
			return paths[:min(len(paths), limit)], false
		}
	}
	return paths, true
}
