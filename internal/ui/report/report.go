// Package report writes a posterior for people to read in a terminal.
package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/trace"
)

const (
	barWidth      = 20
	histogramBins = 16
	// A numeric variable with more values than this reads better as a histogram.
	mostBars = 12
	// Of other variables, only the likeliest values are listed.
	mostValues = 24
	// Among more variables than this, those with one value, such as data, share a line.
	fewVariables = 8
)

// Posterior returns a heading and tables: bars for discrete variables, and summaries with small
// histograms for the others. Warnings and notes are the caller's to show.
func Posterior(p *infer.Posterior) string {
	diagnostics := diagnosticColumns(p)
	discrete := Table{Header: append([]string{"variable", "value", "probability", ""}, diagnostics...), Right: []int{2, 4, 5, 6}}
	numeric := Table{Header: append([]string{"variable", "mean", "sd", "5%", "95%", ""}, diagnostics...), Right: []int{1, 2, 3, 4, 6, 7, 8}}
	if p.Method == "map" {
		return Heading(p) + "\n\n" + modeTable(p).String()
	}
	var absences, fixed []string
	for _, v := range p.Variables {
		switch {
		case len(v.Probs) == 1 && len(p.Variables) > fewVariables:
			fixed = append(fixed, Printable(v.Name)+" = "+Printable(trace.Format(v.Probs[0].Value)))
		case v.Numeric && v.SD == 0 && len(p.Variables) > fewVariables:
			fixed = append(fixed, Printable(v.Name)+" = "+Number(v.Mean))
		case v.Numeric && (len(v.Probs) == 0 || len(v.Probs) > mostBars):
			numeric.Rows = append(numeric.Rows, append(summaryRow(v), diagnosticCells(v)[:len(diagnostics)]...))
		case len(v.Probs) > 0:
			rows := barRows(v)
			rows[0] = append(rows[0], diagnosticCells(v)[:len(diagnostics)]...)
			discrete.Rows = append(discrete.Rows, rows...)
		}
		if v.Absent > 0 {
			absences = append(absences, fmt.Sprintf("%s exists with probability %s; its figures are for the runs that have it.\n", Printable(v.Name), Probability(1-v.Absent)))
		}
	}
	parts := []string{Heading(p) + "\n", discrete.String(), numeric.String(), fixedLine(fixed), strings.Join(absences, "")}
	return strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), "\n")
}

func fixedLine(settings []string) string {
	if len(settings) == 0 {
		return ""
	}
	return "one value only: " + spell.List(settings, fewVariables) + "\n"
}

// Heading says in one line how the answer was reached.
func Heading(p *infer.Posterior) string {
	parts := []string{"method " + p.Method}
	switch {
	case p.Chains > 0:
		parts = append(parts, fmt.Sprintf("%d draws in %d %s", p.Samples, p.Chains, plural(p.Chains, "chain")))
	case p.Samples > 0:
		parts = append(parts, fmt.Sprintf("%d %s", p.Samples, plural(p.Samples, "draw")))
	}
	weighed := p.HasEvidence && math.Abs(p.LogEvidence) > 1e-12
	if weighed {
		parts = append(parts, "log evidence "+strconv.FormatFloat(p.LogEvidence, 'f', 4, 64))
	}
	for _, key := range slices.Sorted(maps.Keys(p.Details)) {
		if key == "log_evidence_mcse" && !weighed {
			continue
		}
		value := p.Details[key]
		if x, ok := value.(float64); ok {
			value = strconv.FormatFloat(x, 'g', 6, 64)
		}
		parts = append(parts, fmt.Sprintf("%s %v", strings.ReplaceAll(key, "_", " "), value))
	}
	if p.Partial {
		parts = append(parts, "PARTIAL: stopped early")
	}
	return strings.Join(parts, ", ")
}

func plural(n int, noun string) string {
	if n == 1 {
		return noun
	}
	return noun + "s"
}

func modeTable(p *infer.Posterior) Table {
	t := Table{Header: []string{"variable", "most probable"}}
	for _, v := range p.Variables {
		value := Number(v.Mean)
		if len(v.Probs) > 0 {
			value = trace.Format(slices.MaxFunc(v.Probs, byProbability).Value)
		}
		t.Rows = append(t.Rows, []string{v.Name, value})
	}
	return t
}

func byProbability(a, b infer.Outcome) int { return cmp.Compare(a.Prob, b.Prob) }

func diagnosticColumns(p *infer.Posterior) []string {
	switch {
	case p.Chains > 0:
		return []string{"mcse", "ess", "rhat"}
	case slices.ContainsFunc(p.Variables, func(v *infer.Variable) bool { return v.ESS > 0 }):
		return []string{"mcse", "ess"}
	}
	return nil
}

func diagnosticCells(v *infer.Variable) []string {
	cells := make([]string, 3)
	if len(v.Probs) == 1 || v.Numeric && v.SD == 0 {
		return cells
	}
	if v.Numeric && v.ESS > 0 {
		cells[0] = strconv.FormatFloat(v.MCSE, 'g', 2, 64)
	}
	if v.ESS > 0 {
		cells[1] = strconv.FormatFloat(v.ESS, 'f', 0, 64)
	}
	if v.RHat > 0 {
		cells[2] = strconv.FormatFloat(min(v.RHat, 999), 'f', 3, 64)
	}
	return cells
}

func barRows(v *infer.Variable) [][]string {
	outcomes := v.Probs
	if len(outcomes) > mostValues {
		outcomes = slices.SortedStableFunc(slices.Values(outcomes), func(a, b infer.Outcome) int { return byProbability(b, a) })[:mostValues-1]
	}
	var rows [][]string
	shown := 0.0
	for _, o := range outcomes {
		rows = append(rows, []string{"", trace.Format(o.Value), Probability(o.Prob), Bar(o.Prob, barWidth)})
		shown += o.Prob
	}
	if hidden := len(v.Probs) - len(outcomes); hidden > 0 {
		rows = append(rows, []string{"", fmt.Sprintf("(%d others)", hidden), Probability(1 - shown), Bar(1-shown, barWidth)})
	}
	rows[0][0] = v.Name
	return rows
}

func summaryRow(v *infer.Variable) []string {
	low, high := v.Interval(0.9)
	return []string{v.Name, Number(v.Mean), Number(v.SD), Number(low), Number(high), Histogram(v, histogramBins)}
}
