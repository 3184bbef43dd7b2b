// Package observed holds a table of observations, counts its rows, and tests it for conditional
// independence. Rows may have weights, and cells may be missing.
//
// Tables and columns are never changed once made, so they may share their slices.
package observed

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
)

// mostListed is how many names a message spells out.
const mostListed = 20

// A Table has one column for each variable and one row for each observation.
type Table struct {
	Source  string // its name in messages
	Rows    int
	Columns []*Column
	// Weights says how many observations each row stands for. If nil, each stands for one.
	Weights []float64

	Notes    []string // what reading it skipped or guessed
	Warnings []string // guesses that may well be wrong
}

// Weight returns the number of observations that a row stands for.
func (t *Table) Weight(row int) float64 {
	if t.Weights == nil {
		return 1
	}
	return t.Weights[row]
}

// Total returns the number of observations.
func (t *Table) Total() float64 {
	if t.Weights == nil {
		return float64(t.Rows)
	}
	total := 0.0
	for _, w := range t.Weights {
		total += w
	}
	return total
}

// Names lists the columns.
func (t *Table) Names() []string {
	names := make([]string, len(t.Columns))
	for i, c := range t.Columns {
		names[i] = c.Name
	}
	return names
}

// Reweighted returns the same rows under other weights, as a bootstrap needs.
func (t *Table) Reweighted(weights []float64) *Table {
	other := *t
	other.Weights = weights
	return &other
}

// Match returns the column for each variable, under the variable's name, or nil where there is none.
// A column stands for the variable of its own name, and failing that for one that differs only in
// case, spaces and punctuation. Unused describes each of the other columns, with its place.
func (t *Table) Match(variables []string) (columns []*Column, unused []string, err error) {
	columns = make([]*Column, len(variables))
	used := map[*Column]bool{}
	for _, key := range []func(string) string{func(name string) string { return name }, text.FoldName} {
		wanted := map[string][]int{}
		for i, name := range variables {
			if columns[i] == nil {
				wanted[key(name)] = append(wanted[key(name)], i)
			}
		}
		for _, c := range t.Columns {
			at := wanted[key(c.Name)]
			switch {
			case used[c] || len(at) == 0:
				continue
			case len(at) > 1:
				return nil, nil, c.Errorf(Header, "this could be %s or %s; spell it as the model does", variables[at[0]], variables[at[1]])
			case columns[at[0]] != nil:
				return nil, nil, c.Errorf(Header, "%s is given twice; remove or rename one", variables[at[0]])
			}
			renamed := *c
			renamed.Name = variables[at[0]]
			columns[at[0]], used[c] = &renamed, true
		}
	}
	var absent []string
	for i, name := range variables {
		if columns[i] == nil {
			absent = append(absent, name)
		}
	}
	for _, c := range t.Columns {
		if !used[c] {
			message := c.Errorf(Header, "no variable has this name%s, so the column was not used", spell.Suggest(c.Name, absent)).Error()
			if t.MayCount(c) {
				message += "; if it counts the rows, give it as the weights"
			}
			unused = append(unused, message)
		}
	}
	return columns, unused, nil
}

// MayCount reports whether a column looks like weights that the table was not given.
func (t *Table) MayCount(c *Column) bool {
	usual := []string{"n", "count", "counts", "freq", "frequency", "weight", "weights", "cases", "numcases"}
	return t.Weights == nil && slices.Contains(usual, text.FoldName(c.Name)) && (c.Continuous || c.levels != nil)
}

// With returns a table with the same rows and the given columns, which must have no fault. Their
// doubts join the warnings.
func (t *Table) With(columns ...*Column) (*Table, error) {
	other := *t
	other.Columns, other.Warnings = columns, slices.Clone(t.Warnings)
	for _, c := range columns {
		if c.Fault != nil {
			return nil, c.Fault
		}
		if c.Doubt != "" && !slices.Contains(other.Warnings, c.Doubt) {
			other.Warnings = append(other.Warnings, c.Doubt)
		}
	}
	return &other, nil
}

// Lacks is the error for a variable that needs a column and has none.
func (t *Table) Lacks(variable string) error {
	return fmt.Errorf("%s has no column for %s%s; its columns are %s",
		cmp.Or(t.Source, "the table"), variable, spell.Suggest(variable, t.Names()), spell.List(t.Names(), mostListed))
}

// weightedBy takes a column out of the table, and uses it as the count of each row.
func (t *Table) weightedBy(name string) (*Table, error) {
	at := slices.IndexFunc(t.Columns, func(c *Column) bool { return c.Name == name })
	if at < 0 {
		at = slices.IndexFunc(t.Columns, func(c *Column) bool { return text.FoldName(c.Name) == text.FoldName(name) })
	}
	if at < 0 {
		return nil, t.Lacks("the weights " + name + spell.Suggest(name, t.Names()))
	}
	c := t.Columns[at]
	weights, err := c.Numbers()
	if err != nil {
		return nil, err
	}
	for row, w := range weights {
		if c.Missing(row) {
			return nil, c.Errorf(row, "the count is missing; write 0 if there were none")
		} else if w < 0 || w > mostWeight {
			return nil, c.Errorf(row, "%g cannot be a count, which is from 0 to %g", w, mostWeight)
		}
	}
	other := t.Reweighted(weights)
	other.Columns = slices.Delete(slices.Clone(t.Columns), at, at+1)
	if other.Total() == 0 {
		return nil, c.Errorf(Header, "every count is 0")
	}
	if doubt := other.doubtCounts(); doubt != "" {
		other.Warnings = append(slices.Clip(t.Warnings), c.Errorf(Header, "%s", doubt).Error())
	}
	return other, nil
}

// doubtCounts says why the weights may not be counts. Other weights give the same estimates, but
// misstate the size of the sample, on which every interval and test depends.
func (t *Table) doubtCounts() string {
	const manyRows = 50
	total, squares, fractions := t.Total(), 0.0, false
	for _, w := range t.Weights {
		squares, fractions = squares+w*w, fractions || w != math.Round(w)
	}
	taken := fmt.Sprintf("the counts add up to %.7g, and are taken for that many observations", total)
	worth := total * total / squares // Kish (1965)
	switch {
	case t.Rows == 1:
	case total < 1.01:
		return taken + "; if they are proportions, multiply them by the size of the sample"
	case t.Rows >= manyRows && total > 1.2*worth && (fractions || t.Collapsed().Rows < t.positive()/4): // a table of counts seldom repeats a row
		return fmt.Sprintf("%s; if they are sampling weights, the %d rows are worth only %.0f and every interval and test is too sure, so multiply them by %.3g",
			taken, t.Rows, worth, worth/total)
	case fractions && t.Rows < manyRows && math.Abs(total-100) < 1:
		return taken + "; if they are percentages, scale them to the size of the sample"
	}
	return ""
}

// positive counts the rows that have some weight.
func (t *Table) positive() (rows int) {
	for row := range t.Rows {
		if t.Weight(row) > 0 {
			rows++
		}
	}
	return rows
}

// mostWeight keeps sums of squares of counts far from overflow.
const mostWeight = 1e18

// Describe names a combination of the columns' states, as in "smoke=yes, tar=no".
func Describe(columns []*Column, states []int) string {
	parts := make([]string, len(columns))
	for i, c := range columns {
		parts[i] = c.Name + "=" + c.States[states[i]]
	}
	return strings.Join(parts, ", ")
}
