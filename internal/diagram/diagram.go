// Package diagram describes a model as people draw it: its named variables
// and the arrows between them, marked with what was observed and what was set.
// The pictures, the REPL's text and the explorer all show this one description.
package diagram

import (
	"context"

	"github.com/metaprobgo/metaprob-go/internal/layout"
)

// Role is what a question says about a variable.
type Role string

// The roles.
const (
	Free       Role = "free"
	Observed   Role = "observed"
	Intervened Role = "intervened"
)

// Node is a named variable.
type Node struct {
	Name     string
	Role     Role
	Note     string // the value observed or set, in words
	Computed bool   // it makes no random choice of its own
	Repeats  int    // how many like parts are folded into it, if more than one
}

// Edge says that one variable is an input of another, unless an intervention cut it.
type Edge struct {
	From, To int
	Cut      bool
}

// Diagram lists nodes in the order of their definitions.
type Diagram struct {
	Nodes []Node
	Edges []Edge
}

// Arrange lays out the diagram with boxes of the given sizes. Cut edges count
// like the rest, so an intervention moves nothing.
func (d *Diagram) Arrange(ctx context.Context, sizes []layout.Size, direction layout.Direction) (*layout.Layout, error) {
	edges := make([]layout.Edge, len(d.Edges))
	for i, e := range d.Edges {
		edges[i] = layout.Edge{From: e.From, To: e.To}
	}
	return layout.Arrange(ctx, sizes, edges, direction)
}
