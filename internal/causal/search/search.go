// Package search finds the structure of a causal diagram from observations, by score or by tests of
// independence. Variables are the positions of a table's columns.
package search

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// Knowledge is what is known of the arrows beforehand. The required ones make no cycle.
type Knowledge struct {
	Required, Forbidden Relation
	// MostParents limits the parents of a variable in a score search, and the variables that a test
	// is conditioned on. Required arrows may pass it.
	MostParents int
}

// A Relation marks ordered pairs of variables.
type Relation [][]bool

// NewRelation returns a relation on n variables that marks nothing.
func NewRelation(n int) Relation {
	return slices.Collect(slices.Chunk(make([]bool, n*n), max(1, n)))
}

func (r Relation) clone() Relation {
	other := NewRelation(len(r))
	for i := range r {
		copy(other[i], r[i])
	}
	return other
}

// into lists the variables a for which (a, b) is marked.
func (r Relation) into(b int) (from []int) {
	for a := range r {
		if r[a][b] {
			from = append(from, a)
		}
	}
	return from
}

// A Result is a class of diagrams, and how it was come by.
type Result struct {
	Pattern *Pattern
	// Score is the BIC of a score search, and Best says that no diagram has a higher one.
	Score float64
	Best  bool
	// Weak lists the links that the data only just support.
	Weak [][2]int
	// Conflicts lists the links that tests would direct both ways, or into a cycle.
	Conflicts [][2]int
	// Unsure lists the triples a, b, c for which tests disagree on whether b is a common effect.
	Unsure [][3]int
	// Tests counts the tests of independence. StoppedAt, unless it is 0, is the size of the sets that
	// were too many to condition on.
	Tests, StoppedAt int
}

func anyContinuous(t *observed.Table) bool {
	return slices.ContainsFunc(t.Columns, func(c *observed.Column) bool { return c.Continuous })
}

func columnsAt(t *observed.Table, variables []int) []*observed.Column {
	columns := make([]*observed.Column, len(variables))
	for i, v := range variables {
		columns[i] = t.Columns[v]
	}
	return columns
}

// with returns a sorted set with one more member, and without with one fewer.
func with(set []int, v int) []int {
	at, _ := slices.BinarySearch(set, v)
	return slices.Insert(slices.Clip(set), at, v)
}

func without(set []int, v int) []int {
	return slices.DeleteFunc(slices.Clone(set), func(u int) bool { return u == v })
}
