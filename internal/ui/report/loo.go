package report

import (
	"fmt"
	"math"
	"strconv"

	"github.com/metaprobgo/metaprob-go/infer"
)

// Comparison ranks some named models by their leave-one-out figures.
func Comparison(names []string, answers []*infer.Posterior) (*Finding, error) {
	f, figures := new(Finding), make([]*infer.LOO, len(answers))
	for i, p := range answers {
		figures[i] = p.LOO
		for _, warning := range p.Warnings {
			f.Warnings = append(f.Warnings, names[i]+": "+warning)
		}
		for _, note := range p.Notes {
			f.Notes = append(f.Notes, names[i]+": "+note)
		}
	}
	ranking, warnings, err := infer.CompareLOO(figures...)
	if err != nil {
		return nil, err
	}
	f.Warnings = append(f.Warnings, warnings...)
	t := Table{Header: []string{"model", "elpd_loo", "se", "p_loo", "se", "high k"}, Right: []int{1, 2, 3, 4, 5, 6, 7}}
	if len(ranking) > 1 {
		t.Header = append(t.Header, "difference", "se")
	}
	var models []map[string]any
	for _, d := range ranking {
		l, high := figures[d.Model], 0
		for _, point := range l.Points {
			if point.ParetoK > l.KThreshold {
				high++
			}
		}
		cell := func(x float64) string { return fmt.Sprintf("%.1f", x) }
		row := []string{names[d.Model], cell(l.ELPD), cell(l.ELPDError), cell(l.Parameters), cell(l.ParametersError), strconv.Itoa(high), cell(d.ELPD), cell(d.ELPDError)}
		t.Rows = append(t.Rows, row[:len(t.Header)])
		model := map[string]any{"name": names[d.Model], "method": answers[d.Model].Method, "loo": l, "elpd_diff": d.ELPD}
		if models = append(models, model); !math.IsInf(d.ELPDError, 0) {
			model["se_diff"] = d.ELPDError
		}
	}
	f.Text = fmt.Sprintf("leaving out each of %d %s\n\n%v", len(figures[0].Points), plural(len(figures[0].Points), "observation"), t)
	f.Object = map[string]any{"models": models, "warnings": listed(f.Warnings), "notes": listed(f.Notes)}
	return f, nil
}
