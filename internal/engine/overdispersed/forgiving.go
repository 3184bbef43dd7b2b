package overdispersed

import (
	"context"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

type forgivingKey struct{}

// Forgiving says whether the chains and searches that use a context count a run as impossible
// if it leaves the domain of some function or distribution.
func Forgiving(ctx context.Context, forgives bool) context.Context {
	return context.WithValue(ctx, forgivingKey{}, forgives)
}

// IsForgiving gives what Forgiving has set.
func IsForgiving(ctx context.Context) bool { return ctx.Value(forgivingKey{}) == true }

// Forgives reports whether an error is to be overlooked.
func Forgives(ctx context.Context, err error) bool {
	return err != nil && numeric.OutsideDomain(err) && IsForgiving(ctx)
}
