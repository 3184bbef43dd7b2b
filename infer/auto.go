package infer

import (
	"context"
	"errors"
)

// runAuto picks a method.
func runAuto(ctx context.Context, q *query) (*Posterior, error) {
	for _, m := range provers() {
		if p, err := q.answer(ctx, m); !errors.Is(err, ErrUnsupported) {
			return p, err
		}
	}
	q.untilPrecise = q.Samples == 0
	return q.answer(ctx, method{name: "importance", run: runImportance, counterfactual: true})
}
