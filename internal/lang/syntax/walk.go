package syntax

import "slices"

// Walk visits n and every node below it, parents first.
func Walk(n *Node, visit func(*Node)) {
	visit(n)
	for _, kid := range n.Kids {
		Walk(kid, visit)
	}
}

// Defines reports whether an expression may define a name in the scope that it is in.
func Defines(n *Node) bool {
	return n.Kind == Definition || n.Kind != Program && slices.ContainsFunc(n.Kids, Defines)
}

// Declare adds to bound the names that a pattern or a parameter binds.
func Declare(pattern *Node, bound map[string]bool) {
	if pattern.Kind != Tuple {
		bound[pattern.Name] = true
		return
	}
	for _, item := range pattern.Kids {
		Declare(item, bound)
	}
}

// Branches places an expression by the sides of the ifs around it, outermost first.
type Branches []branch

type branch struct {
	of   *Node
	side int
}

// Into goes on into one side of an if.
func (b Branches) Into(of *Node, side int) Branches { return append(slices.Clip(b), branch{of, side}) }

// Encloses reports whether every run that reaches other reaches b too.
func (b Branches) Encloses(other Branches) bool {
	return len(b) <= len(other) && slices.Equal(b, other[:len(b)])
}

// Excludes reports whether no run reaches both.
func (b Branches) Excludes(other Branches) bool {
	for i := range min(len(b), len(other)) {
		if b[i] != other[i] {
			return b[i].of == other[i].of
		}
	}
	return false
}
