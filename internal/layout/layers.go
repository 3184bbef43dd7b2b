package layout

import "slices"

// assignLayers puts every node below its parents, with short edges.
func assignLayers(n int, edges []Edge) []int {
	sorted := topologicalOrder(n, edges)
	position := make([]int, n)
	for i, node := range sorted {
		position[node] = i
	}
	parents, children := make([][]int, n), make([][]int, n)
	for _, e := range edges {
		from, to := e.From, e.To
		if position[from] > position[to] {
			from, to = to, from // closes a cycle
		}
		if from != to {
			parents[to] = append(parents[to], from)
			children[from] = append(children[from], to)
		}
	}

	layer := make([]int, n)
	for _, node := range sorted {
		for _, parent := range parents[node] {
			layer[node] = max(layer[node], layer[parent]+1)
		}
	}
	// Everything is now as high as it can be. Lowering a node with no more
	// parents than children lengthens nothing in total, and lets its parents follow.
	for _, node := range slices.Backward(sorted) {
		if len(children[node]) == 0 || len(children[node]) < len(parents[node]) {
			continue
		}
		layer[node] = layer[children[node][0]] - 1
		for _, child := range children[node] {
			layer[node] = min(layer[node], layer[child]-1)
		}
	}
	return layer
}

// topologicalOrder lists parents before children, ignoring edges that close a cycle.
func topologicalOrder(n int, edges []Edge) []int {
	children := make([][]int, n)
	for _, e := range edges {
		children[e.From] = append(children[e.From], e.To)
	}
	seen := make([]bool, n)
	var finished []int
	var visit func(int)
	visit = func(node int) {
		if seen[node] {
			return
		}
		seen[node] = true
		for _, child := range children[node] {
			visit(child)
		}
		finished = append(finished, node)
	}
	for node := range n {
		visit(node)
	}
	slices.Reverse(finished)
	return finished
}
