package identify

import (
	"context"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// Natural identifies the distribution of the outcome when the one cause has one value, and the
// mediators are what they would be under another. In the formula that other value is the variable
// numbered cause + the graph's size. What is given must not be affected by the cause.
//
// There is a formula just when the total effect has one and no district needs both values (Shpitser,
// 2013). If one does, Set has the vertices of it that need them.
func Natural(ctx context.Context, class dag.Class, e dag.Effect, mediators []int) (Result, error) {
	cause, outcomes := e.Causes[0], union(e.Given, []int{e.Outcome})
	return agreed(class, func(g *dag.Graph) (Result, error) {
		p := project(g, e.Hidden).plan(e.Causes, outcomes)
		if d := p.stuck(); d != nil {
			return Result{Hedge: p.hedge(*d)}, nil
		}
		if _, torn := p.split(cause, mediators, e.Outcome); torn != nil {
			return Result{Set: torn}, nil
		}
		a := newAlgebra(g)
		f, err := shortest(ctx, g, p, union(outcomes, e.Causes, mediators),
			func(fewer projection) (plan, bool) {
				p := fewer.plan(e.Causes, outcomes)
				_, torn := p.split(cause, mediators, e.Outcome)
				return p, p.stuck() == nil && torn == nil
			},
			func(p plan) (*Formula, error) {
				factors, err := a.factors(ctx, p)
				other, _ := p.split(cause, mediators, e.Outcome)
				for i := range factors {
					if other[i] {
						factors[i] = factors[i].rename(cause, cause+g.Size())
					}
				}
				return a.conditional(factors, p, e.Outcome, outcomes), err
			})
		return Result{Formula: f, Rule: General}, err
	})
}

// split marks the districts that take the cause's other value. If a district, or a single vertex,
// needs both values, it returns the vertices that do.
func (p plan) split(cause int, mediators []int, outcome int) (other []bool, torn []int) {
	through := p.ancestors(among(mediators, p.ancestors([]int{outcome}, p.relevant)), p.relevant)
	around := p.ancestors([]int{outcome}, without(p.relevant, mediators))
	if witnesses := among(through, p.spread([]int{cause}, around, p.Children)); len(witnesses) > 0 {
		return nil, witnesses
	}
	for _, d := range p.descents {
		children := among(d.goal, p.Children(cause))
		if meet(children, through) && meet(children, around) {
			return nil, children
		}
		other = append(other, meet(children, through))
	}
	return other, nil
}
