package identify

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// An algebra builds formulas in their simplest form, by the rules of probability and the
// independences that a graph implies.
type algebra struct {
	g    *dag.Graph
	rank []int // of each vertex, with causes first
}

func newAlgebra(g *dag.Graph) algebra {
	order, _ := g.Order()
	rank := make([]int, len(order))
	for i, v := range order {
		rank[v] = i
	}
	return algebra{g, rank}
}

// vertices takes the second copy of a cause, which [Natural] adds, for the cause.
func (a algebra) vertices(variables []int) []int {
	vertices := make([]int, len(variables))
	for i, v := range variables {
		vertices[i] = v % a.g.Size()
	}
	return vertices
}

// term is P(of | given), less the conditions that make no difference.
func (a algebra) term(of, given []int) *Formula {
	matters := a.g.Connected(a.vertices(of), a.vertices(given))
	return Term(of, slices.DeleteFunc(slices.Clone(given), func(v int) bool { return !matters[v%a.g.Size()] }))
}

// widens reports whether a term keeps its value when it is given more.
func (a algebra) widens(t *Formula, more []int) bool {
	more = without(more, t.Given)
	all := a.vertices(slices.Concat(t.Free, more))
	return len(union(all)) == len(all) && a.g.Separated(a.vertices(t.Of), a.vertices(more), a.vertices(t.Given))
}

// join applies the chain rule to P(A | B) P(C | A, B). It returns nil if the terms cannot take that form.
func (a algebra) join(first, second *Formula) *Formula {
	given := without(union(first.Given, second.Given), first.Of)
	if !a.widens(first, given) || !a.widens(second, union(given, first.Of)) {
		return nil
	}
	return Term(union(first.Of, second.Of), given)
}

// quotient cancels what it can.
func (a algebra) quotient(above, below []*Formula) *Formula {
	above, below = flatten(above, below)
	below = slices.DeleteFunc(below, func(divisor *Formula) bool {
		i := slices.IndexFunc(above, func(f *Formula) bool { return f.key == divisor.key })
		if i >= 0 {
			above = slices.Delete(above, i, i+1)
		}
		return i >= 0
	})
	below = slices.DeleteFunc(below, func(divisor *Formula) bool {
		i := slices.IndexFunc(above, func(f *Formula) bool {
			return divisor.IsTerm() && len(without(divisor.Of, f.Of)) == 0 && len(without(divisor.Given, f.Given)) == 0 && a.widens(divisor, f.Given)
		})
		if i >= 0 {
			above[i] = a.term(without(above[i].Of, divisor.Of), union(above[i].Given, divisor.Of))
		}
		return i >= 0
	})
	return fraction(nil, above, below)
}

// sum does what part of a sum can be done by hand, and leaves the rest over as few factors as it can.
func (a algebra) sum(over []int, factors ...*Formula) *Formula {
	body := a.quotient(factors, nil)
	if len(over) == 0 {
		return body
	}
	above, below := flatten([]*Formula{body}, nil)
	over, above, below = mergeSums(over, above, below)
	slices.SortFunc(over, func(v, w int) int { return a.rank[w] - a.rank[v] })
	for before := -1; before != len(over); {
		before = len(over)
		over = slices.DeleteFunc(over, func(v int) bool {
			with, others := mentioning(above, v)
			if divisors, _ := mentioning(below, v); len(divisors) > 0 {
				return false
			}
			summed := a.sumOut(v, with)
			if summed != nil {
				above, below = flatten([]*Formula{a.quotient(append(others, summed), below)}, nil)
			}
			return summed != nil
		})
	}
	// Variables that share no factor are summed apart.
	var sums []*Formula
	for len(over) > 0 {
		var top, bottom []*Formula
		group := over[:1]
		for before := 0; before != len(group); {
			before = len(group)
			top, above = moveMentioning(top, above, group)
			bottom, below = moveMentioning(bottom, below, group)
			group = union(group, among(over, fraction(nil, top, bottom).Free))
		}
		sums, over = append(sums, fraction(group, top, bottom)), without(over, group)
	}
	return a.quotient(append(above, sums...), below)
}

// mergeSums moves the variables of inner sums to the outer one, where no other factor uses their names.
func mergeSums(over []int, above, below []*Formula) ([]int, []*Formula, []*Formula) {
	over = slices.Clone(over)
	for {
		taken := union(over, fraction(nil, above, below).Free)
		i := slices.IndexFunc(above, func(f *Formula) bool { return !f.IsTerm() && meet(f.Free, over) && !meet(f.Over, taken) })
		if i < 0 {
			return over, above, below
		}
		inner := above[i]
		over, above, below = append(over, inner.Over...), slices.Concat(above[:i], above[i+1:], inner.Above), slices.Concat(below, inner.Below)
	}
}

func mentioning(factors []*Formula, v int) (with, others []*Formula) {
	return moveMentioning(nil, factors, []int{v})
}

func moveMentioning(into, from []*Formula, variables []int) (grown, left []*Formula) {
	for _, f := range from {
		if meet(f.Free, variables) {
			into = append(into, f)
		} else {
			left = append(left, f)
		}
	}
	return into, left
}

// sumOut sums a product over a variable if that leaves a single factor, and otherwise returns nil.
func (a algebra) sumOut(v int, factors []*Formula) *Formula {
	if len(factors) == 1 && !factors[0].IsTerm() {
		return a.sum(append([]int{v}, factors[0].Over...), fraction(nil, factors[0].Above, factors[0].Below))
	}
	if len(factors) == 0 || slices.ContainsFunc(factors, func(f *Formula) bool { return !f.IsTerm() }) {
		return nil
	}
	latest := func(t *Formula) (rank int) {
		for _, v := range a.vertices(t.Of) {
			rank = max(rank, a.rank[v])
		}
		return rank
	}
	slices.SortFunc(factors, func(s, t *Formula) int { return latest(s) - latest(t) })
	joint := factors[0]
	for _, t := range factors[1:] {
		if joint = a.join(joint, t); joint == nil {
			return nil
		}
	}
	if !slices.Contains(joint.Of, v) {
		return nil
	}
	return a.term(without(joint.Of, []int{v}), joint.Given)
}

// chained writes P(b | a, c) P(a | c) as P(a, b | c) throughout a formula.
func chained(f *Formula) *Formula {
	if f.IsTerm() {
		return f
	}
	sides := [][]*Formula{nil, nil}
	for side, factors := range [][]*Formula{f.Above, f.Below} {
		var done []*Formula
		for _, factor := range slices.Backward(factors) {
			i := slices.IndexFunc(done, func(t *Formula) bool { return t.IsTerm() && slices.Equal(t.Free, factor.Given) })
			if i >= 0 {
				done[i] = Term(union(done[i].Of, factor.Of), done[i].Given)
			} else {
				done = append(done, chained(factor))
			}
		}
		sides[side] = done
	}
	return fraction(f.Over, sides[0], sides[1])
}

// Conditioned rewrites a formula so that every term is given some variables, and so needs only the
// cases in which they have their values. It returns nil if the graph does not allow that.
func Conditioned(g *dag.Graph, f *Formula, on []int) *Formula {
	a, possible := newAlgebra(g), true
	f = f.rewrite(func(t *Formula) *Formula {
		possible = possible && a.widens(t, on)
		return Term(t.Of, union(t.Given, on))
	}, func(sum *Formula) bool {
		possible = possible && !meet(sum.Over, on)
		return false
	})
	if !possible {
		return nil
	}
	return f
}
