package dag

import "slices"

// Order lists the vertices with parents before children, and otherwise as they are numbered. If the
// edges added make that impossible, it returns a cycle instead, in the direction of its arrows.
func (g *Graph) Order() (order, cycle []int) {
	done, open := make([]bool, g.Size()), make([]bool, g.Size())
	visited := make([]int, g.Size()) // of each vertex's parents
	for start := range g.Size() {
		for stack := []int{start}; len(stack) > 0 && !done[start]; {
			v := stack[len(stack)-1]
			if open[v] = true; visited[v] == len(g.parents[v]) {
				order, stack, done[v] = append(order, v), stack[:len(stack)-1], true
				continue
			}
			parent := g.parents[v][visited[v]]
			switch visited[v]++; {
			case done[parent]:
			case open[parent]:
				cycle = stack[slices.Index(stack, parent):]
				slices.Reverse(cycle)
				return nil, cycle
			default:
				stack = append(stack, parent)
			}
		}
	}
	return order, nil
}

// Extend directs some undirected edges so as to make no cycle and no new v-structure, and returns
// the graph with them, or nil if that cannot be done (Dor and Tarsi, 1992). Every such extension
// has the same d-separations.
func (g *Graph) Extend(undirected [][2]int) *Graph {
	extended := g.with()
	lines, adjacent := make([][]int, g.Size()), map[[2]int]bool{}
	for _, e := range undirected {
		lines[e[0]], lines[e[1]] = append(lines[e[0]], e[1]), append(lines[e[1]], e[0])
	}
	for v := range lines {
		for _, w := range slices.Concat(g.parents[v], lines[v]) {
			adjacent[[2]int{v, w}], adjacent[[2]int{w, v}] = true, true
		}
	}
	gone := make([]bool, g.Size())
	present := func(vertices []int) []int {
		return slices.DeleteFunc(slices.Clone(vertices), func(v int) bool { return gone[v] })
	}
	canBeLast := func(v int) bool {
		neighbours := present(slices.Concat(g.parents[v], lines[v]))
		return len(present(g.children[v])) == 0 && !slices.ContainsFunc(present(lines[v]), func(a int) bool {
			return slices.ContainsFunc(neighbours, func(b int) bool { return a != b && !adjacent[[2]int{a, b}] })
		})
	}
	for left := g.Size(); left > 0; {
		before := left
		for v := g.Size() - 1; v >= 0; v-- {
			if !gone[v] && canBeLast(v) {
				for _, w := range present(lines[v]) {
					extended.Add(w, v)
				}
				gone[v], left = true, left-1
			}
		}
		if left == before {
			return nil
		}
	}
	return extended
}
