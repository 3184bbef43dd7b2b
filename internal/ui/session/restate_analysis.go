package session

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/format/table"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// noteAnalysis restates an analysis that has run as a call of a library function, for :save.
func (s *Session) noteAnalysis(ctx context.Context, q Question, function string, a Analysis, typed options) error {
	if len(q.values(Policy))+len(q.values(Soft)) > 0 {
		return fmt.Errorf("%s takes no policy or soft evidence", function)
	}
	asked, values, _ := a.question()
	var evidence, set []interp.Setting
	for _, v := range a.structure.Variables {
		switch {
		case v.Intervened:
			set = append(set, interp.Setting{Name: v.Name, Value: v.Value})
		case !v.Observed || v.Value == nil:
		case v.Nameless:
			return fmt.Errorf("%s takes no evidence on a part of a variable, such as %s", function, v.Name)
		default:
			evidence = append(evidence, interp.Setting{Name: v.Name, Value: v.Value})
		}
		if len(a.Names) == 0 && v.Exposure {
			asked.Causes = append(asked.Causes, v.Name)
		} else if len(a.Names) == 0 && v.Outcome {
			asked.Outcome = v.Name
		}
	}
	operands := []string{syntax.QuoteName(s.variableOf(q))}
	add := func(name, value string, given bool) {
		if given {
			operands = append(operands, name+" = "+value)
		}
	}
	if function != "implied" && len(asked.Causes) == 1 {
		operands = append(operands, trace.Literal(asked.Causes[0]), trace.Literal(asked.Outcome))
	} else if function != "implied" {
		operands = append(operands, stringsLiteral(asked.Causes), trace.Literal(asked.Outcome))
	}
	if function == "estimate_effect" {
		o := a.estimateOptions(asked, values)
		add("treated", typedLiteral(o.Treated), slices.ContainsFunc(o.Treated, func(v trace.Value) bool { return v != nil }))
		add("control", typedLiteral(o.Control), len(o.Control) > 0)
		add("event", trace.Literal(fmt.Sprint(o.Event)), o.Event != nil)
		add("through", stringsLiteral(a.Through), len(a.Through) > 0)
		add("linear", "true", a.Linear)
		add("observe", settingsLiteral(evidence), len(evidence) > 0)
		add("resamples", fmt.Sprint(a.Resamples), a.Resamples > 0)
		add("seed", fmt.Sprint(a.seed), int64(a.seed) >= 0)
	} else {
		given := slices.Clone(a.Given)
		for _, setting := range evidence {
			given = append(given, setting.Name)
		}
		add("given", stringsLiteral(given), len(given) > 0)
	}
	add("unmeasured", stringsLiteral(a.Unmeasured), len(a.Unmeasured) > 0)
	add("all", "true", a.All)
	add("do", settingsLiteral(set), len(set) > 0)
	rows, err := snapshot(ctx, typed)
	if err != nil {
		return err
	}
	start := s.libraryName("print") + "(" + s.libraryName(function) + "("
	s.script.steps = append(s.script.steps, func() (string, error) {
		return start + strings.Join(slices.Concat(operands, tableOperands(rows)), ", ") + "));", nil
	})
	return nil
}

// typedLiteral lists values as they were typed. One that was left out is "", which also asks for the default.
func typedLiteral(values []trace.Value) string {
	texts := make([]string, len(values))
	for i, v := range values {
		if v != nil {
			texts[i] = fmt.Sprint(v)
		}
	}
	return stringsLiteral(texts)
}

// snapshot reads the table that --from names as it is now, so that a script stands alone. It is nil if there is none.
func snapshot(ctx context.Context, typed options) (*observed.Table, error) {
	if typed.last("--from") == "" {
		return nil, nil
	}
	path := filePath(typed.last("--from"))
	file, err := OpenTable(path)
	if err != nil {
		return nil, err
	}
	rows, err := table.ReadObservations(ctx, path, file, typed.last("--sheet"), typed.last("--weights"))
	return rows, errors.Join(err, file.Close())
}

// tableOperands spells out a table, which may be nil, and its weights.
func tableOperands(rows *observed.Table) []string {
	if rows == nil {
		return nil
	}
	columns, weights := slices.Clone(rows.Columns), "count"
	for slices.Contains(rows.Names(), weights) {
		weights += "_"
	}
	if rows.Weights != nil {
		columns = append(columns, observed.Measurements(weights, rows.Weights))
	}
	var entries []string
	for _, c := range columns {
		numbers, notNumbers := c.Numbers()
		if notNumbers != nil && c.Codes == nil {
			continue // labels, which no answer can use
		}
		cells := make([]trace.Value, rows.Rows)
		for row := range cells {
			switch {
			case c.Missing(row):
				cells[row] = ""
			case notNumbers != nil:
				cells[row] = c.States[c.Codes[row]]
			case c.Codes != nil && slices.Contains([]string{"false", "true"}, strings.ToLower(c.States[c.Codes[row]])):
				cells[row] = numbers[row] == 1
			case numbers[row] == math.Round(numbers[row]) && math.Abs(numbers[row]) < 1e15:
				cells[row] = int64(numbers[row])
			default:
				cells[row] = numbers[row]
			}
		}
		entries = append(entries, "\n  "+trace.Literal(c.Name)+" = "+trace.Literal(trace.NewSeq(cells...)))
	}
	operands := []string{"table = {{" + strings.Join(entries, ",") + "\n}}"}
	if rows.Weights != nil {
		operands = append(operands, "weights = "+trace.Literal(weights))
	}
	return operands
}
