package causal

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

// ImpliedOptions say which independences to list, and what to test them on.
type ImpliedOptions struct {
	// Unmeasured names what is not observed, besides the diagram's latent variables.
	Unmeasured []string
	// All lists every minimal set that separates a pair, up to 100, and not just a small one.
	All bool
	// Table, if not nil, is what to test them on. A variable that has no column counts as unmeasured.
	Table *Table
}

// Implications are the independences that a diagram implies among its measured variables.
type Implications struct {
	Independences   []Independence
	Notes, Warnings []string
}

// An Independence says that A tells nothing about B, given some variables.
type Independence struct {
	A, B  string
	Given []string
	// Test is nil if there was no table.
	Test *IndependenceTest
}

// An IndependenceTest is the evidence in a table against an independence.
type IndependenceTest struct {
	// Method is "chi-squared" for discrete columns, and "partial correlation", "F" or "residual
	// covariance" if some are continuous. Those three see only linear dependence.
	Method string
	// DF is 0, and P is 1, if the rows cannot show any dependence.
	Statistic, DF, P float64
	// AdjustedP allows for the number of tests (Holm, 1979), and Rejected says that it is below 0.05.
	AdjustedP    float64
	Rejected     bool
	Observations float64
}

// Implied lists, for each pair of measured variables that can be d-separated, a minimal set that does
// it. The diagram's evidence is given in each, and its selection is taken for granted.
func Implied(ctx context.Context, s *graph.Structure, o ImpliedOptions) (*Implications, error) {
	d, err := newDiagram(s, o.Unmeasured)
	if err != nil {
		return nil, err
	}
	class, err := d.class(nil, nil)
	if err != nil {
		return nil, err
	}
	found := &Implications{Independences: []Independence{}}
	var columns []*observed.Column
	if o.Table != nil {
		var absent []int
		if columns, absent, found.Notes, err = d.match(o.Table); err != nil {
			return nil, err
		}
		for _, v := range absent {
			if d.hidden[v] = true; slices.Contains(d.evidence, v) || !slices.ContainsFunc(columns, func(c *observed.Column) bool { return c != nil }) {
				return nil, o.Table.rows.Lacks(d.names[v])
			}
		}
		absent = slices.DeleteFunc(absent, func(v int) bool { return d.names[v] == "return" }) // no table is expected to have it
		if found.Warnings = d.uncounted(o.Table.rows); len(absent) > 0 {
			found.Warnings = append(found.Warnings, fmt.Sprintf("%s has no column for %s, so what the diagram says of that is not tested",
				o.Table.rows.Source, spell.List(d.list(absent), 6)))
		}
	}
	triples, err := d.separations(ctx, class[0], o.All)
	if err != nil {
		return nil, err
	}
	for _, t := range triples {
		found.Independences = append(found.Independences, Independence{A: d.names[t[0]], B: d.names[t[1]], Given: d.list(t[2:])})
	}
	if o.Table == nil {
		return found, nil
	}
	return found, found.test(ctx, o.Table.rows, columns, triples)
}

// separations lists two vertices, followed by a set that separates them.
func (d *diagram) separations(ctx context.Context, g *dag.Graph, all bool) (triples [][]int, err error) {
	given, unusable := slices.Concat(d.evidence, d.selected), slices.Clone(d.hidden)
	for v, variable := range d.Variables {
		unusable[v] = unusable[v] || variable.Observed || isFixed(variable)
	}
	for a := range unusable {
		connected := g.Connected([]int{a}, given)
		for b := a + 1; b < len(unusable) && !unusable[a]; b++ {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			if unusable[b] || g.HasEdge(a, b) || g.HasEdge(b, a) {
				continue
			}
			var sets [][]int
			if !connected[b] {
				sets = [][]int{nil}
			} else if all {
				sets = g.Separators([]int{a}, b, given, unusable, 100)
			} else if near, exists := g.NearestSeparator(b, a, given, unusable); exists {
				if len(near) > 1 {
					if far, _ := g.NearestSeparator(a, b, given, unusable); len(far) < len(near) {
						near = far
					}
				}
				sets = [][]int{near}
			}
			for _, set := range sets {
				triples = append(triples, slices.Concat([]int{a, b}, set, d.evidence))
			}
		}
	}
	return triples, nil
}

func (found *Implications) test(ctx context.Context, rows *observed.Table, columns []*observed.Column, triples [][]int) error {
	used := slices.Compact(slices.Sorted(slices.Values(slices.Concat(triples...))))
	rows, columns, err := narrowed(rows, columns, used)
	if err != nil {
		return err
	}
	found.Warnings = append(found.Warnings, rows.Warnings...)
	if gappy := slices.DeleteFunc(slices.Clone(rows.Columns), func(c *observed.Column) bool { return !c.HasGaps() }); len(gappy) > 0 {
		found.Notes = append(found.Notes, "some cells are missing; each test uses the rows that have all of its own")
	}
	var tests []*IndependenceTest
	for i, triple := range triples {
		if err := ctx.Err(); err != nil {
			return err
		}
		var of []*observed.Column
		for _, v := range triple {
			of = append(of, columns[v])
		}
		t := rows.Independence(of[0], of[1], of[2:]...)
		test := &IndependenceTest{Method: t.Method, Statistic: t.Statistic, DF: t.DF, P: t.P, AdjustedP: 1, Observations: t.N}
		if found.Independences[i].Test = test; t.DF > 0 {
			tests = append(tests, test)
		}
	}
	if blind := len(triples) - len(tests); blind > 0 {
		found.Warnings = append(found.Warnings, fmt.Sprintf("%d of the %d independences cannot be tested: in no stratum do both variables vary", blind, len(triples)))
	}
	slices.SortStableFunc(tests, func(a, b *IndependenceTest) int { return cmp.Compare(a.P, b.P) })
	adjusted := 0.0
	for i, test := range tests {
		adjusted = max(adjusted, min(1, test.P*float64(len(tests)-i)))
		test.AdjustedP, test.Rejected = adjusted, adjusted < 0.05
	}
	return nil
}
