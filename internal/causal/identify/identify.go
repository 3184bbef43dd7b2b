// Package identify writes a causal effect as a formula in the observed distribution, or shows that none exists.
//
// It tries the back door and the front door, and then the complete algorithm of Tian and Pearl (2002)
// and Shpitser and Pearl (2006). The formulas assume that no combination of values is impossible.
package identify

import (
	"context"
	"errors"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// The rules that give a formula.
const (
	NoPath    = "no causal path"
	BackDoor  = "back door"
	FrontDoor = "front door"
	General   = "general"
)

// A Result is a formula for P(outcome | do(causes), given), or if that is nil, why there is none.
type Result struct {
	// Formula may have free variables besides those of the effect. Any value of them will do.
	Formula *Formula
	Rule    string
	Set     []int // what the back door adjusts for, or the front door goes through

	// With neither a formula nor a hedge, the answer depends on which graph of the class is the true one.
	Hedge *Hedge
}

// Effect identifies an effect in every graph of a class.
func Effect(ctx context.Context, class dag.Class, e dag.Effect) (Result, error) {
	outcome := []int{e.Outcome}
	unaffected := func(vertices []int) bool {
		return class.All(func(g *dag.Graph) bool { return !meet(vertices, dag.Members(g.Descendants(e.Causes...))) })
	}
	if unaffected(e.Given) {
		if unaffected(outcome) {
			return Result{Formula: Term(outcome, e.Given), Rule: NoPath}, nil
		}
		if sets := class.AdjustmentSets(e, 10); len(sets) > 0 {
			z := sets[0]
			return Result{Formula: Sum(z, Term(outcome, union(e.Causes, z, e.Given)), Term(z, e.Given)), Rule: BackDoor, Set: z}, nil
		}
	}
	return agreed(class, func(g *dag.Graph) (Result, error) {
		if m := frontDoor(g, e); m != nil {
			inner := Sum(e.Causes, Term(outcome, union(e.Causes, m)), Term(e.Causes, nil))
			return Result{Formula: Sum(m, Term(m, e.Causes), inner), Rule: FrontDoor, Set: m}, nil
		}
		return general(ctx, g, e)
	})
}

func frontDoor(g *dag.Graph, e dag.Effect) []int {
	if len(e.Given) > 0 {
		return nil
	}
	return g.FrontDoor(e)
}

// agreed returns the result that all the graphs of a class give, or that of one in which there is no formula.
func agreed(class dag.Class, solve func(*dag.Graph) (Result, error)) (common Result, err error) {
	for i, g := range class {
		r, err := solve(g)
		if err != nil || r.Formula == nil {
			return r, err
		}
		if i > 0 && r.Formula.key != common.Formula.key {
			return Result{}, nil
		}
		common = r
	}
	return common, nil
}

// general first sets each given vertex that can as well be set as seen, by the second rule of the
// do-calculus. The effect is then identifiable just when that on the outcome and the rest is.
func general(ctx context.Context, g *dag.Graph, e dag.Effect) (Result, error) {
	set, seen := e.Causes, e.Given
	for before := -1; before != len(seen); {
		before = len(seen)
		for _, v := range seen {
			isSet, others := g.Mark(set...), without(seen, []int{v})
			cut := g.Without(func(from, to int) bool { return isSet[to] || from == v })
			if cut.Separated([]int{e.Outcome}, []int{v}, union(set, others)) {
				set, seen = union(set, []int{v}), others
			}
		}
	}
	outcomes := union(seen, []int{e.Outcome})
	p := project(g, e.Hidden).plan(set, outcomes)
	if d := p.stuck(); d != nil {
		return Result{Hedge: p.hedge(*d)}, nil
	}
	a := newAlgebra(g)
	f, err := shortest(ctx, g, p, union(set, outcomes),
		func(fewer projection) (plan, bool) {
			p := fewer.plan(set, outcomes)
			return p, p.stuck() == nil
		},
		func(p plan) (*Formula, error) {
			factors, err := a.factors(ctx, p)
			return a.conditional(factors, p, e.Outcome, outcomes), err
		})
	return Result{Formula: f, Rule: General}, err
}

// shortest returns the shorter of two formulas: the plan's, and one that does without as many
// variables as it can. Hiding a variable that is not needed spares the user its column, too.
func shortest(ctx context.Context, g *dag.Graph, full plan, named []int, replan func(projection) (plan, bool), write func(plan) (*Formula, error)) (*Formula, error) {
	lean := full
	for _, v := range without(full.ancestral, named) {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		hidden := slices.Clone(lean.hidden)
		hidden[v] = true
		if p, works := replan(project(g, hidden)); works {
			lean = p
		}
	}
	best, err := write(lean)
	if err != nil {
		return nil, err
	}
	const worthTrying = 30 // with more variables, the full formula is slow to simplify and never the shorter
	if len(full.ancestral) <= worthTrying {
		if f, err := write(full); err == nil && length(f) < length(best) {
			best = f
		}
	}
	return best, ctx.Err()
}

func length(f *Formula) (symbols int) {
	for _, term := range f.Terms() {
		symbols += 1 + len(term.Free)
	}
	return symbols
}

// conditional sums the factors of a plan down to its outcomes, and conditions one on the others.
func (a algebra) conditional(factors []*Formula, p plan, outcome int, outcomes []int) *Formula {
	f := a.sum(without(p.relevant, outcomes), factors...)
	if len(outcomes) > 1 {
		f = a.quotient([]*Formula{f}, []*Formula{a.sum([]int{outcome}, f)})
	}
	return chained(f)
}

// maxKey bounds a formula's size, which can grow exponentially with the depth of a descent.
const maxKey = 1 << 20

var errTooLong = errors.New("the effect is identifiable, but its formula is too long to write; mark as unmeasured some variables that it can do without")

// factors returns, for each district of a plan, its distribution when all else is set.
func (a algebra) factors(ctx context.Context, p plan) (factors []*Formula, err error) {
	for _, d := range p.descents {
		var terms []*Formula
		for _, v := range d.sets[0] {
			terms = append(terms, a.term([]int{v}, a.before(v, p.ancestral)))
		}
		q := Sum(nil, terms...)
		for i := 1; i < len(d.sets); i += 2 {
			ancestors := d.sets[i]
			q = a.sum(without(d.sets[i-1], ancestors), q)
			if len(d.sets[i+1]) == len(ancestors) {
				continue
			}
			var above, below []*Formula
			for _, v := range d.sets[i+1] {
				rest := without(ancestors, a.before(v, ancestors))
				above, below = append(above, a.sum(without(rest, []int{v}), q)), append(below, a.sum(rest, q))
				if len(rest) == len(ancestors) {
					below = below[:len(below)-1] // a distribution sums to one
				}
				if err := ctx.Err(); err != nil {
					return nil, err
				}
			}
			if q = a.quotient(above, below); len(q.key) > maxKey {
				return nil, errTooLong
			}
		}
		factors = append(factors, q)
	}
	return factors, nil
}

// before lists the vertices of a set that come before one.
func (a algebra) before(v int, set []int) []int {
	return slices.DeleteFunc(slices.Clone(set), func(w int) bool { return a.rank[w] >= a.rank[v] })
}
