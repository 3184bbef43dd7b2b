package identify

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// A Formula is a term P(Of | Given) of the observed distribution, or else the sum, over the values
// of some variables, of a quotient of products. A sum hides any outer use of its variables. The
// lists of variables are sorted, and a formula never changes.
type Formula struct {
	Of, Given []int

	Over         []int
	Above, Below []*Formula // terms, and sums over at least one variable

	// Free lists the variables whose values it needs.
	Free []int
	key  string // equal for formulas that are written alike
}

// IsTerm reports whether the formula is one conditional probability.
func (f *Formula) IsTerm() bool { return len(f.Of) > 0 }

// Term returns P(of | given).
func Term(of, given []int) *Formula {
	if len(of) == 0 {
		return Sum(nil)
	}
	of, given = union(of), union(given)
	return &Formula{Of: of, Given: given, Free: union(of, given), key: fmt.Sprint("P", of, given)}
}

// Sum returns the sum of a product over some variables, as it is written.
func Sum(over []int, factors ...*Formula) *Formula { return fraction(over, factors, nil) }

func fraction(over []int, above, below []*Formula) *Formula {
	above, below = flatten(above, below)
	if len(over) == 0 && len(above) == 1 && len(below) == 0 {
		return above[0]
	}
	f := &Formula{Over: union(over), Above: above, Below: below}
	key := []string{fmt.Sprint(f.Over)}
	for _, factors := range [][]*Formula{above, below} {
		slices.SortFunc(factors, inReadingOrder)
		for _, factor := range factors {
			f.Free, key = append(f.Free, factor.Free...), append(key, factor.key)
		}
		key = append(key, "/")
	}
	f.Free, f.key = without(union(f.Free), over), "("+strings.Join(key, "")+")"
	return f
}

// inReadingOrder puts effects before their causes, and sums last.
func inReadingOrder(a, b *Formula) int {
	last := func(f *Formula) int { return slices.Max(append([]int{-1}, f.Of...)) }
	return cmp.Or(last(b)-last(a), strings.Compare(a.key, b.key))
}

// flatten opens the products and quotients among some factors.
func flatten(above, below []*Formula) (top, bottom []*Formula) {
	open := func(factors []*Formula, same, other *[]*Formula) {
		for _, f := range factors {
			if f.IsTerm() || len(f.Over) > 0 {
				*same = append(*same, f)
			} else {
				*same, *other = append(*same, f.Above...), append(*other, f.Below...)
			}
		}
	}
	open(above, &top, &bottom)
	open(below, &bottom, &top)
	return top, bottom
}

// Terms lists the formula's terms.
func (f *Formula) Terms() (terms []*Formula) {
	if f.IsTerm() {
		return []*Formula{f}
	}
	for _, factor := range slices.Concat(f.Above, f.Below) {
		terms = append(terms, factor.Terms()...)
	}
	return terms
}

// Variables lists the variables that the formula mentions, free or not.
func (f *Formula) Variables() (variables []int) {
	for _, term := range f.Terms() {
		variables = append(variables, term.Free...)
	}
	return union(variables)
}

// rewrite replaces the terms, except within a sum for which keep is true.
func (f *Formula) rewrite(term func(*Formula) *Formula, keep func(*Formula) bool) *Formula {
	if f.IsTerm() {
		return term(f)
	} else if keep != nil && keep(f) {
		return f
	}
	sides := [][]*Formula{slices.Clone(f.Above), slices.Clone(f.Below)}
	for _, factors := range sides {
		for i, factor := range factors {
			factors[i] = factor.rewrite(term, keep)
		}
	}
	return fraction(f.Over, sides[0], sides[1])
}

// Within returns the formula for a population in which some variables are fixed: it leaves them out
// of each term's conditions.
func (f *Formula) Within(fixed []int) *Formula {
	return f.rewrite(func(t *Formula) *Formula { return Term(t.Of, without(t.Given, fixed)) }, nil)
}

// rename replaces the free uses of a variable.
func (f *Formula) rename(old, fresh int) *Formula {
	replace := func(list []int) []int {
		if slices.Contains(list, old) {
			return append(without(list, []int{old}), fresh)
		}
		return list
	}
	return f.rewrite(
		func(t *Formula) *Formula { return Term(replace(t.Of), replace(t.Given)) },
		func(sum *Formula) bool { return slices.Contains(sum.Over, old) })
}

func union(sets ...[]int) []int {
	all := slices.Concat(sets...)
	slices.Sort(all)
	return slices.Compact(all)
}

func without(set, some []int) []int {
	return slices.DeleteFunc(slices.Clone(set), func(v int) bool { return slices.Contains(some, v) })
}

func among(set, some []int) []int {
	return slices.DeleteFunc(slices.Clone(set), func(v int) bool { return !slices.Contains(some, v) })
}

func meet(a, b []int) bool {
	return slices.ContainsFunc(a, func(v int) bool { return slices.Contains(b, v) })
}
