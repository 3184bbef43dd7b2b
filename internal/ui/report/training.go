package report

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Training reports what was learned, and how well it fits.
func Training(r *learn.Result) *Finding {
	values, loss := map[string]any{}, math.NaN()
	for name, v := range r.Params.Values() {
		shape, data, _ := array.Read(v)
		values[name] = nested(shape, data)
	}
	if n := len(r.Losses); n > 0 {
		loss = stat.Mean(r.Losses[n-max(n/10, 1):], nil)
	}
	f := &Finding{Warnings: r.Warnings, Notes: r.Notes, Object: map[string]any{
		"params": values, "steps": r.Steps, "converged": r.Converged, "partial": r.Partial, "engine": r.Engine,
		"warnings": listed(r.Warnings), "notes": listed(r.Notes),
	}}
	for key, x := range map[string]float64{"elbo": r.ELBO, "elbo_error": r.ELBOError, "log_evidence": r.LogEvidence, "loss": loss} {
		if f.Object[key] = nil; numeric.IsFinite(x) {
			f.Object[key] = x
		}
	}

	state := "trained for"
	if r.Partial {
		state = "stopped after"
	} else if r.Converged {
		state = "converged after"
	}
	parts := []string{fmt.Sprintf("%s %d %s", state, r.Steps, plural(r.Steps, "step"))}
	switch {
	case !numeric.IsFinite(r.ELBO) && numeric.IsFinite(loss):
		parts = append(parts, fmt.Sprintf("loss %.3f", loss))
	case !numeric.IsFinite(r.ELBO):
	case r.ELBOError >= 0.0005 && numeric.IsFinite(r.ELBOError):
		parts = append(parts, fmt.Sprintf("ELBO %.3f ± %.3f", r.ELBO, r.ELBOError))
	default:
		parts = append(parts, fmt.Sprintf("ELBO %.3f", r.ELBO))
	}
	if numeric.IsFinite(r.LogEvidence) {
		parts = append(parts, fmt.Sprintf("log evidence %.3f", r.LogEvidence))
	}
	f.Text = strings.TrimSpace(strings.Join(parts, ", ") + "\n\n" + Params(r.Params.Values()))
	return f
}

// nested gives a number or an array in the form that package json writes as nested lists.
func nested(shape array.Shape, data []float64) any {
	switch len(shape) {
	case 0:
		return data[0]
	case 1:
		return data
	}
	rows := make([]any, 0, shape[0])
	for row := range slices.Chunk(data, len(data)/shape[0]) {
		rows = append(rows, nested(shape[1:], row))
	}
	return rows
}

// Params lists parameters by name. It spells out a small array, and summarises a large one.
func Params(values map[string]trace.Value) string {
	const mostRows, mostSpelled = 60, 8
	t, names := Table{Header: []string{"parameter", "value"}}, slices.Sorted(maps.Keys(values))
	for _, name := range names[:min(len(names), mostRows)] {
		shape, data, _ := array.Read(values[name])
		text := ""
		if len(data) <= mostSpelled {
			text = spelled(shape, data)
		} else {
			mean, sd := stat.PopMeanStdDev(data, nil)
			text = fmt.Sprintf("shape %v: mean %s, sd %s, from %s to %s", shape, Number(mean), Number(sd), Number(slices.Min(data)), Number(slices.Max(data)))
		}
		t.Rows = append(t.Rows, []string{Printable(name), text})
	}
	if len(names) > mostRows {
		t.Rows = append(t.Rows, []string{fmt.Sprintf("and %d more", len(names)-mostRows)})
	}
	return t.String()
}

func spelled(shape array.Shape, data []float64) string {
	if len(shape) == 0 {
		return Number(data[0])
	}
	var rows []string
	for row := range slices.Chunk(data, len(data)/shape[0]) {
		rows = append(rows, spelled(shape[1:], row))
	}
	return "[" + strings.Join(rows, ", ") + "]"
}
