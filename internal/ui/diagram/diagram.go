// Package diagram describes a model as people draw it: its named variables
// and the arrows between them, marked with what was observed and what was set.
// The pictures, the REPL's text and the explorer all show this one description.
package diagram

import (
	"context"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/ui/layout"
)

// Node is a variable.
type Node struct{ graph.Variable }

// Diagram lists causes before their effects.
type Diagram struct {
	Nodes []Node
	Edges []graph.Edge
	// Undirected edges have no decided direction. Confounded pairs share a hidden cause that has no node.
	Undirected, Confounded []layout.Edge
}

// Of makes the diagram of a model's structure.
func Of(structure *graph.Structure) *Diagram {
	d, size := &Diagram{}, len(structure.Variables)
	children, hasParent := make([][]int, size), make([]bool, size)
	for _, e := range structure.Edges {
		children[e.From], hasParent[e.To] = append(children[e.From], e.To), true
	}
	node := slices.Repeat([]int{-1}, size)
	for i, v := range structure.Variables {
		if isArc := v.Nameless && v.Latent && !hasParent[i] && len(children[i]) == 2; !isArc {
			node[i], d.Nodes = len(d.Nodes), append(d.Nodes, Node{v})
		}
	}
	for i, pair := range children {
		if node[i] < 0 && !structure.Variables[pair[0]].Intervened && !structure.Variables[pair[1]].Intervened {
			d.Confounded = append(d.Confounded, layout.Edge{From: node[pair[0]], To: node[pair[1]]})
		}
	}
	for _, e := range structure.Edges {
		if node[e.From] >= 0 {
			d.Edges = append(d.Edges, graph.Edge{From: node[e.From], To: node[e.To], Cut: e.Cut})
		}
	}
	for _, e := range structure.Undirected {
		d.Undirected = append(d.Undirected, layout.Edge{From: node[e.From], To: node[e.To]})
	}
	return d
}

// Arrange lays out the diagram with boxes of the given sizes. Cut edges count
// like the rest, so an intervention moves nothing. The curves are those of Edges,
// then of Undirected, and then of Confounded.
func (d *Diagram) Arrange(ctx context.Context, sizes []layout.Size, direction layout.Direction) (*layout.Layout, error) {
	l, err := layout.Arrange(ctx, sizes, d.lines(), direction)
	if err == nil {
		l.AddArcs(d.Confounded)
	}
	return l, err
}

// AsDrawn is Arrange, but keeps the places that a file gave, if it gave every node its own.
func (d *Diagram) AsDrawn(ctx context.Context, sizes []layout.Size) (*layout.Layout, error) {
	var points []layout.Point
	for _, n := range d.Nodes {
		if n.At != nil {
			points = append(points, layout.Point(*n.At))
		}
	}
	if len(points) == len(d.Nodes) {
		if l := layout.Place(sizes, points, d.lines()); l != nil {
			l.AddArcs(d.Confounded)
			return l, nil
		}
	}
	return d.Arrange(ctx, sizes, layout.Down)
}

func (d *Diagram) lines() []layout.Edge {
	edges := make([]layout.Edge, len(d.Edges))
	for i, e := range d.Edges {
		edges[i] = layout.Edge{From: e.From, To: e.To}
	}
	return append(edges, d.Undirected...)
}
