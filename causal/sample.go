package causal

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/causal/estimate"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/trace"
)

// match finds the column of each measured variable, and lists those that have none. Its notes name
// the columns that will not be used.
func (d *diagram) match(t *Table) (columns []*observed.Column, absent []int, notes []string, err error) {
	if t == nil || t.rows == nil {
		return nil, nil, nil, errors.New("there is no table of observations")
	}
	if columns, notes, err = t.rows.Match(d.names); err != nil {
		return nil, nil, nil, err
	}
	const mostNotes = 5
	if len(notes) > mostNotes {
		notes = append(notes[:mostNotes-1], fmt.Sprintf("nor were %d other columns", len(notes)-mostNotes+1))
	}
	for v, c := range columns {
		switch states := d.States[d.names[v]]; {
		case c == nil && !d.hidden[v] && !isFixed(d.Variables[v]) && !slices.Contains(d.selected, v):
			absent = append(absent, v)
		case c == nil:
		case d.Variables[v].Intervened && !isOnly(c, d.Variables[v].Value):
			return nil, nil, nil, c.Errorf(observed.Header, "the question is about an experiment that sets %s, but not every row has that value; "+
				"to hold it fixed from observations, name it as a second cause with the same value on both sides, as in x=1,%[1]s=0 --versus 0,0", c.Name)
		case isFixed(d.Variables[v]) && len(c.States) != 1:
			return nil, nil, nil, c.Errorf(observed.Header, "the model fixes %s, but here it varies and so may confound; make it a random variable, or keep only the rows with one value", c.Name)
		case d.hidden[v]:
			columns[v], notes = nil, append(notes, c.Errorf(observed.Header, "%s is unmeasured, so the column was not used", c.Name).Error())
		case len(states) > 0:
			if columns[v], err = c.WithStates(states); err != nil {
				c.Fault, columns[v] = err, c // it matters only if the column is used
			}
		}
	}
	return columns, absent, notes, nil
}

// isOnly reports whether a column has one state, which is the value unless that is nil.
func isOnly(c *observed.Column, value trace.Value) bool {
	_, err := valueIn(c, value, false)
	return len(c.States) == 1 && (value == nil || err == nil)
}

// uncounted warns of a column that looks like counts, by its name or by the table's shape, and is not used as them.
func (d *diagram) uncounted(rows *observed.Table) (warnings []string) {
	for _, c := range rows.Columns {
		name := text.FoldName(c.Name)
		if rows.Weights != nil || !isNumeric(c) || slices.ContainsFunc(d.names, func(variable string) bool { return text.FoldName(variable) == name }) {
			continue
		}
		if slices.Contains([]string{"n", "count", "counts", "freq", "frequency"}, name) || listsCombinations(rows, c) {
			warnings = append(warnings, c.Errorf(observed.Header, "each row was taken for one observation; if this column counts them, say so with --weights %s", c.Name).Error())
		}
	}
	return warnings
}

// listsCombinations reports whether the columns besides one have most combinations of their states, each just once.
func listsCombinations(rows *observed.Table, besides *observed.Column) bool {
	others, combinations := slices.DeleteFunc(slices.Clone(rows.Columns), func(c *observed.Column) bool { return c == besides }), 1.0
	for _, c := range others {
		combinations *= float64(len(c.States))
	}
	if n := float64(rows.Rows); n < 4 || combinations < n || combinations >= 2*n {
		return false
	}
	_, different := rows.Strata(others...)
	return different == rows.Rows
}

// narrowed returns a table of just some vertices' columns, with equal rows merged, and those columns by vertex.
func narrowed(rows *observed.Table, columns []*observed.Column, vertices []int) (*observed.Table, []*observed.Column, error) {
	var used []*observed.Column
	for _, v := range vertices {
		used = append(used, columns[v])
	}
	rows, err := rows.With(used...)
	if err != nil {
		return nil, nil, err
	}
	rows, columns = rows.Collapsed(), make([]*observed.Column, len(columns))
	for i, v := range vertices {
		columns[v] = rows.Columns[i]
	}
	return rows, columns, nil
}

// sample takes the rows that have a cell for each of some variables, and the values of a setting.
func (st *study) sample(variables []int, within estimate.Setting) (*estimate.Sample, []string, error) {
	vertices := append(slices.Concat(st.Causes, st.evidence), st.Outcome)
	for _, v := range variables {
		vertices = append(vertices, v%len(st.names))
	}
	rows, columns, err := narrowed(st.rows, st.columns, slices.Compact(slices.Sorted(slices.Values(vertices))))
	if err != nil {
		return nil, nil, err
	}
	s := &estimate.Sample{Table: rows, ByVertex: columns, Outcome: st.Outcome}
	weights, dropped, gappy := make([]float64, rows.Rows), 0.0, map[string]bool{}
	for row := range weights {
		if i := slices.IndexFunc(rows.Columns, func(c *observed.Column) bool { return c.Missing(row) }); i >= 0 {
			dropped, gappy[rows.Columns[i].Name] = dropped+rows.Weight(row), true
		} else if s.Has(row, within) {
			weights[row] = rows.Weight(row)
		}
	}
	s.Table = rows.Reweighted(weights)
	warnings, names := slices.Clone(rows.Warnings), spell.List(slices.Sorted(maps.Keys(gappy)), 6)
	switch {
	case s.Total() == 0 && len(within) > 0:
		return nil, nil, fmt.Errorf("%s has no complete row with %s", rows.Source, st.spell(within))
	case s.Total() == 0:
		return nil, nil, fmt.Errorf("every row of %s misses a cell of %s", rows.Source, names)
	case dropped > 0:
		warnings = append(warnings, fmt.Sprintf("%.6g of the %.6g observations miss a cell of %s and were left out, "+
			"which biases the answer unless they are like the rest", dropped, rows.Total(), names))
	}
	if st.event >= 0 {
		s.Y = estimate.Indicator(columns[st.Outcome], st.event)
	} else if s.Y, err = columns[st.Outcome].Numbers(); err != nil && len(columns[st.Outcome].States) <= 20 {
		err = fmt.Errorf("%w; to compare the probability of one state, name it, as in %s=%s", err, st.names[st.Outcome], columns[st.Outcome].States[0])
	}
	return s, warnings, err
}

func (st *study) spell(setting estimate.Setting) string {
	var parts []string
	for _, v := range slices.Sorted(maps.Keys(setting)) {
		parts = append(parts, st.names[v]+"="+valueText(st.columns[v], setting[v]))
	}
	return strings.Join(parts, ", ")
}

func valueText(c *observed.Column, v estimate.Value) string {
	if v.State >= 0 {
		return c.States[v.State]
	}
	return strconv.FormatFloat(v.Number, 'g', -1, 64)
}

// valueIn finds the state that a value names. If anyNumber is set, a column of numbers takes others too.
func valueIn(c *observed.Column, value trace.Value, anyNumber bool) (estimate.Value, error) {
	text := fmt.Sprint(value)
	if unquoted, err := strconv.Unquote(text); err == nil && c.StateNamed(text) < 0 {
		text = unquoted
	}
	v := estimate.Value{State: c.StateNamed(text), Number: math.NaN()}
	if v.State >= 0 {
		if levels := c.Levels(); levels != nil {
			v.Number = levels[v.State]
		}
		return v, nil
	}
	if x, err := strconv.ParseFloat(text, 64); err == nil && anyNumber && isNumeric(c) && math.Abs(x) < 1e100 {
		return estimate.Value{State: -1, Number: x}, nil
	}
	if c.Codes == nil {
		return v, cmp.Or(c.Fault, c.Errorf(observed.Header, "%s is continuous, so hardly any row has the value %s; put its values in a few groups", c.Name, text))
	}
	return v, c.Errorf(observed.Header, "no row has the state %s%s; the states are %s", text, spell.Suggest(text, c.States), spell.List(c.States, 8))
}

func isNumeric(c *observed.Column) bool { return c.Codes == nil || c.Levels() != nil }

// mayBeCodes reports whether a column has a few consecutive whole numbers, and more than two.
func mayBeCodes(c *observed.Column) bool {
	levels := c.Levels()
	return !c.Continuous && len(levels) > 2 && (levels[0] == 0 || levels[0] == 1) && levels[len(levels)-1] == levels[0]+float64(len(levels)-1)
}

func errContinuous(c *observed.Column) error {
	return c.Errorf(observed.Header, "%s has too many different values to count them one by one; use --linear, or put the values in a few groups", c.Name)
}

// affirmative returns which of two words means yes, or -1.
func affirmative(c *observed.Column) int {
	for _, pair := range [][2]string{{"yes", "no"}, {"y", "n"}, {"t", "f"}, {"on", "off"}, {"present", "absent"}, {"treated", "control"}, {"treatment", "control"}} {
		if yes := c.StateNamed(pair[0]); yes >= 0 && c.StateNamed(pair[1]) >= 0 && len(c.States) == 2 {
			return yes
		}
	}
	return -1
}

// contrastIn finds the two values of a cause to compare. They default to 1 and 0, or yes and no, and
// where there are only two states, either defaults to the one that the other is not.
func contrastIn(c *observed.Column, treated, control trace.Value, anyNumber bool) (values [2]estimate.Value, err error) {
	given := [2]trace.Value{treated, control}
	switch {
	case c.Fault != nil:
		return values, c.Fault
	case len(c.States) == 1:
		return values, c.Errorf(observed.Header, "every row has %s=%s, so there is nothing to compare it with", c.Name, c.States[0])
	case c.Codes == nil && !anyNumber:
		return values, errContinuous(c)
	case treated != nil || control != nil:
	case affirmative(c) >= 0:
		given[0] = c.States[affirmative(c)]
	case len(c.States) == 2 && isNumeric(c) && !anyNumber:
		given[0] = c.States[slices.Index(c.Levels(), slices.Max(c.Levels()))]
	case c.Continuous && !anyNumber:
		return values, errContinuous(c)
	case isNumeric(c) && (anyNumber || c.StateNamed("1") >= 0 && c.StateNamed("0") >= 0):
		given = [2]trace.Value{"1", "0"}
	}
	for i, value := range given {
		if value != nil {
			if values[i], err = valueIn(c, value, anyNumber); err != nil {
				return values, err
			}
		}
	}
	for i, value := range given {
		switch other := values[1-i].State; {
		case value != nil:
		case given[1-i] != nil && len(c.States) == 2 && other >= 0:
			values[i], err = valueIn(c, c.States[1-other], anyNumber)
		case given[1-i] != nil && isNumeric(c) && (anyNumber || c.StateNamed(fmt.Sprint(1-i)) >= 0):
			values[i], err = valueIn(c, 1-i, anyNumber)
		default:
			return values, fmt.Errorf("say which two values of %s to compare, as in %[1]s=%s --versus %s", c.Name, c.States[1], c.States[0])
		}
	}
	return values, err
}
