package infer

import (
	"context"
	"errors"

	"github.com/metaprobgo/metaprob-go/graph"
)

// unrolling is the outcome of unrolling a query's model, which all the methods
// that are tried on it share.
type unrolling struct {
	graph   *graph.Graph
	err     error
	inexact bool // exact inference has declined the graph, which can take a while
}

// unrolled gives the graph of the model, or of both worlds of a counterfactual. A
// model that does not unroll is declined as unsupported.
func (q *query) unrolled(ctx context.Context) (*graph.Graph, error) {
	u := q.unrolling
	if u.graph == nil && u.err == nil {
		if len(q.Had) > 0 {
			u.graph, u.err = graph.Twin(ctx, q.model, q.Had)
		} else {
			u.graph, u.err = graph.Unroll(ctx, q.model)
		}
		if _, refused := errors.AsType[*graph.UnrollError](u.err); refused {
			u.err = unsupported(u.err)
		}
	}
	return u.graph, u.err
}
