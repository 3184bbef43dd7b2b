package infer

import (
	"context"
	"errors"

	"github.com/metaprobgo/metaprob-go/graph"
)

// unrolling is the outcome of unrolling a query's model, which all the methods
// that are tried on it share.
type unrolling struct {
	graph *graph.Graph
	err   error
}

// unrolled gives the graph of the model, or of both worlds of a counterfactual. A
// model that does not unroll is declined as unsupported.
func (q *query) unrolled(ctx context.Context) (*graph.Graph, error) {
	u := q.unrolling
	if u.graph == nil && u.err == nil {
		u.err = unsupported(errors.New("it does not unroll"))
	}
	return u.graph, u.err
}
