package infer

import "context"

// A method is one way to answer a query.
type method struct {
	name string
	// run answers the query, or declines it with unsupported.
	run func(ctx context.Context, q *query) (*Posterior, error)
	// accepts, if set, says quickly whether run is likely to handle the model. It
	// is asked which methods to suggest when another declines.
	accepts func(ctx context.Context, q *query) bool
	// counterfactual says that run answers Options.Had.
	counterfactual bool
}

// methods is the table of every method but auto, exact ones first.
func methods() []method {
	return []method{
		// exact
		// enumerate

		// rejection, importance, mh

		// gibbs

		// smc, pgibbs

		// nuts, vi

		// ep

		// map
	}
}

// Methods lists the values that Options.Method may have.
func Methods() []string {
	names := []string{"auto"}
	for _, m := range methods() {
		names = append(names, m.name)
	}
	return names
}
