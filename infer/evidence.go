package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
)

// answerEvidence is answer, with what evidence on real numbers can call for.
//
// A density is ruled out where other runs give the observed number a probability. If no run is
// left, the rest of the evidence has ruled out some of those point masses. The relaxed model then
// leaves the runs that need the fewest densities.
func (q *query) answerEvidence(ctx context.Context, m method) (*Posterior, error) {
	p, err := (*Posterior)(nil), errNoRun
	if !q.relaxed { // else the shards have already found no run
		p, err = q.answerKnowingMasses(ctx, m)
	}
	if q.relaxed || (errors.Is(err, errNoRun) || errors.Is(err, ErrImpossible)) && q.hasPointMasses(ctx) {
		proved := !errors.Is(err, errNoRun) || q.provedImpossible(ctx)
		*q = *q.about(q.model.Relax())
		q.relaxed = true
		if p, err = q.answerKnowingMasses(ctx, m); err == nil {
			if p.unrelax(); proved {
				p.note("some observed numbers have a point mass that the other evidence rules out, so their densities count")
			} else {
				p.warn("some observed numbers have a point mass that no run was found to meet, so their densities count; " +
					"that is wrong if such runs are only rare")
			}
		}
	}
	if err == nil && !p.Partial {
		if miss := q.nearMiss(ctx); miss != "" {
			p.warn("%s", miss)
		}
	}
	return p, err
}

// answerKnowingMasses starts again if the method's runs have met a point mass that was too rare to be found beforehand.
func (q *query) answerKnowingMasses(ctx context.Context, m method) (*Posterior, error) {
	for {
		p, err := q.answer(ctx, m)
		if err != nil || p.Partial || p.Engine != onEvaluator {
			return p, err
		}
		wiser := q.wiserModel(ctx)
		if wiser == nil {
			return p, nil
		}
		*q = *q.about(wiser)
	}
}

// wiserModel gives the model with the point masses that its runs have met, or nil if none is new.
func (q *query) wiserModel(ctx context.Context) *interp.Model {
	return inspect.Open(ctx, q.model).(interface {
		WithMassesMet(*interp.Model) *interp.Model
	}).WithMassesMet(q.model)
}

// about gives the same query of another model with the same names, and forgets what was learnt of the first.
func (q *query) about(model *interp.Model) *query {
	return &query{Options: q.Options, model: model, supposed: q.supposed, names: q.names, askedAll: q.askedAll, relaxed: q.relaxed, chainsAsked: q.chainsAsked, meter: q.meter, unrolling: new(unrolling)}
}

func (q *query) provedImpossible(ctx context.Context) bool {
	if g, err := q.unrolled(ctx); err == nil && ruledOut(g) {
		return true
	}
	_, err := q.answerExactly(ctx)
	return errors.Is(err, ErrImpossible)
}

func (q *query) hasPointMasses(ctx context.Context) bool {
	if g, err := q.unrolled(ctx); err == nil && g.PointMasses() > 0 {
		return true
	}
	count, _ := q.model.PointMasses(ctx)
	return count > 0
}

// unrelax takes the relaxed model's weights out of the figures that they shift.
func (p *Posterior) unrelax() {
	without := func(x float64) float64 { return x - interp.RelaxedLogWeight*math.Round(x/interp.RelaxedLogWeight) }
	p.LogEvidence = without(p.LogEvidence)
	for _, key := range []string{"elbo", "log_density"} {
		if x, ok := p.Details[key].(float64); ok {
			p.Details[key] = without(x)
		}
	}
}

// nearMiss describes a test of equality that some run fails only by rounding, or gives "".
func (q *query) nearMiss(ctx context.Context) string {
	const runs = 1000
	nearest := func() *interp.Conflict { return inspect.NearMiss(q.model).(*interp.Conflict) }
	if g := q.unrolling.graph; g != nil && nearest() == nil && equatesReals(g) {
		_, _ = overdispersed.Survey(ctx, q.rng(surveyStream), runs, func(interp.Result) bool { return nearest() == nil }, q.model)
	}
	miss := nearest()
	if miss == nil {
		return ""
	}
	place := ""
	if miss.Position.Line() > 0 {
		place = miss.Position.String() + ": "
	}
	return fmt.Sprintf("%s%v and %v differ only by rounding, and so count as unequal; use whole numbers, or round the result, as in round(x, 9)",
		place, miss.Computed, miss.Wanted)
}

func equatesReals(g *graph.Graph) bool {
	for id := range graph.ID(g.Len()) {
		switch args := g.Args(id); g.Op(id) {
		case graph.OpEq:
			if g.Type(args[0]) == graph.Real && g.Op(args[0]) != graph.OpConst || g.Type(args[1]) == graph.Real && g.Op(args[1]) != graph.OpConst {
				return true
			}
		case graph.OpObserve:
			if slices.ContainsFunc(g.Choice(id).Labels, hasReal) {
				return true
			}
		case graph.OpCondition:
			if args[1] == graph.False && args[0] == graph.True {
				return true // as two constants may have been
			}
		}
	}
	return false
}

// declineUnsolved lets auto go on from the evaluator to the graph, which solves more.
func declineUnsolved(err error) error {
	if errors.Is(err, interp.ErrUnsolved) && !errors.Is(err, ErrUnsupported) {
		return unsupported(err)
	}
	return err
}

// unsolved returns the error for evidence that neither engine can solve, or nil.
func (q *query) unsolved(ctx context.Context) error {
	if _, err := q.unrolled(ctx); err == nil {
		return nil
	}
	if _, err := q.model.PointMasses(ctx); errors.Is(err, interp.ErrUnsolved) {
		return unsupported(err)
	}
	return nil
}

// ruledOut reports whether a graph's constants and bounds prove that it has no possible run.
func ruledOut(g *graph.Graph) bool {
	for id := range graph.ID(g.Len()) {
		c := g.Choice(id)
		switch {
		case g.Op(id).Pure() || g.Guard(id) != graph.True:
		case g.Op(id) == graph.OpCondition && g.Args(id)[1] == graph.False:
			return true
		case g.Op(id) == graph.OpObserve && c.Dim == 0 && outsideSupport(g, c):
			return true
		}
	}
	return false
}

func outsideSupport(g *graph.Graph, c *graph.Choice) bool {
	end := func(b dist.Bound) (low, high float64) {
		if b.Param >= 0 {
			low, high = g.Bounds(c.Params[b.Param])
		}
		return low + b.Offset, high + b.Offset
	}
	least, _ := end(c.Family.Low)
	_, most := end(c.Family.High)
	low, high := g.Bounds(c.Value[0])
	fractional := low == high && low != math.Floor(low) && !c.Family.Domain.Continuous()
	return high < least || low > most || fractional
}
