package infer

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/trace"
)

// unrolledWhole is unrolled for a method that only follows gradients. It keeps arrays whole if the
// model allows that, which it does not where the evidence depends on a discrete choice.
func (q *query) unrolledWhole(ctx context.Context) (*graph.Graph, error) {
	g, err := q.unrolled(ctx)
	refusal, refused := errors.AsType[*graph.UnrollError](err)
	if hasArrays := err == nil && g.HasArrays() || refused && refusal.HasArrays; !hasArrays || len(q.Had) > 0 || q.LeaveOneOut {
		return g, err
	}
	u := q.unrolling
	if !u.triedWhole {
		whole, err := graph.UnrollArrays(ctx, q.model)
		if _, refused := errors.AsType[*graph.UnrollError](err); err != nil && !refused {
			return nil, err
		}
		if u.triedWhole, u.notWhole = true, err; err == nil {
			if discrete := gradient.New(whole, gradient.Options{}).Discrete(); len(discrete) > 0 {
				u.notWhole = fmt.Errorf("%s: arrays cannot stay whole where the evidence depends on a discrete choice; sum it out with logsumexp", whole.Position(discrete[0].Node))
			} else {
				u.whole = whole
			}
		}
	}
	switch {
	case u.whole != nil:
		return u.whole, nil
	case err != nil && u.notWhole.Error() != refusal.Error():
		return nil, fmt.Errorf("%w; and %v", err, u.notWhole) //nolint:errorlint // The first is the one to act on.
	}
	return g, err
}

// unrolledForGradients is unrolledWhole, unless the arrays cost little more element by element. Then
// the data can be summarised, and each element given the coordinates that suit it.
func (q *query) unrolledForGradients(ctx context.Context) (*graph.Graph, error) {
	const slight, times = 5000, 2
	whole, err := q.unrolledWhole(ctx)
	if g := q.unrolling.graph; err == nil && g != nil && g != whole {
		work := func(g *graph.Graph) int { return gradient.New(g, gradient.Options{}).Work() }
		if work(g) < slight+times*work(whole) {
			return g, nil
		}
	}
	return whole, err
}

// used gives the graph that a method has run on, or one of the same model.
func (u *unrolling) used() *graph.Graph {
	if u.graph == nil {
		return u.whole
	}
	return u.graph
}

func isDiscreteDraw(c graph.Choice) bool { return !c.Observed && !c.Family.Domain.Continuous() }

// startingRunOfArrays is startingRun for a graph with arrays, which only the evaluator holds at their addresses.
func (q *query) startingRunOfArrays(ctx context.Context, rng *rand.Rand, g *graph.Graph) ([]float64, error) {
	s, err := startOnEvaluator(ctx, rng, q.model, q.Start)
	if err != nil {
		return nil, err
	}
	run := make([]float64, g.Size())
	for _, c := range g.Choices() {
		if c.Observed || !c.Family.Domain.Continuous() {
			continue
		}
		// A choice that stands for one element has the array's address, and then its own indices.
		address := g.Address(c.Node)
		n := len(address)
		i, made := s.Find(address)
		for ; !made && c.Auxiliary && n > 0; n-- {
			i, made = s.Find(address[:n-1])
		}
		if first, _ := g.Extent(c.Node); made {
			copy(run[first:], transform.Flatten(nil, itemAt(s.Value(i), address[n:])))
		}
	}
	return run, nil
}

// itemAt follows some indices into a value, and gives nil if it has no such item.
func itemAt(v trace.Value, indices trace.Address) trace.Value {
	for _, key := range indices {
		v, _ = operator.Index(v, key.Value())
	}
	return v
}
