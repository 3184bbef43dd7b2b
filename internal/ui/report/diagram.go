package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
)

// listed is never nil, so that JSON has an empty list.
func listed(items []string) []string { return append([]string{}, items...) }

// orNull is nil for what is empty.
func orNull(text string) any {
	if text == "" {
		return nil
	}
	return text
}

func given(names []string) string {
	if len(names) == 0 {
		return ""
	}
	return " given " + strings.Join(names, ", ")
}

func effectOf(causes []string, outcome string) string {
	return fmt.Sprintf("effect of %s on %s", strings.Join(causes, " and "), outcome)
}

// Explanation reports the paths between two variables.
func Explanation(e *graph.Explanation) *Finding {
	paths := []any{}
	for _, p := range e.Paths {
		paths = append(paths, map[string]any{"variables": p.Variables, "forward": p.Forward, "arrows": p.Arrows, "kind": p.Kind, "reason": p.Reason})
	}
	return &Finding{Text: e.String(), Object: map[string]any{"separated": e.Separated, "given": listed(e.Given), "paths": paths, "more": e.More}}
}

// Adjustment reports the sets to adjust for.
func Adjustment(a *causal.Adjustment) *Finding {
	f := &Finding{Object: map[string]any{"sets": a.Sets}}
	if len(a.Given) > 0 {
		f.Object["given"] = a.Given
	}
	effect := "the " + effectOf(a.Causes, a.Outcome) + given(a.Given)
	switch {
	case len(a.Sets) == 0:
		f.Object["reason"] = a.Reason
		f.say("No set of measured variables blocks every back-door path for %s:\n  %s.", effect, a.Reason)
	case len(a.Sets[0]) == 0:
		f.say("Nothing confounds %s: no adjustment is needed.", effect)
	case len(a.Sets) == 1:
		f.say("For %s, adjust for:\n  %s", effect, strings.Join(a.Sets[0], ", "))
	default:
		f.say("For %s, adjust for any one of these sets:", effect)
		for _, set := range a.Sets {
			f.say("  %s", strings.Join(set, ", "))
		}
		if len(a.Sets) == graph.MaxAdjustmentSets {
			f.say("  and perhaps others")
		}
	}
	return f
}

// Identification reports a formula, or what forbids one, and the instruments.
func Identification(id *causal.Identification) *Finding {
	f := identified(id)
	if id.Identifiable {
		f.say("LaTeX:\n  %s", id.LaTeX)
	}
	if len(id.Instruments) > 0 {
		f.say("Instruments: %s.", spell.List(instrumentsOf(id.Instruments), 12))
	}
	if len(id.Instruments) > 0 && !id.Identifiable {
		f.say("With a table, an instrument narrows the bounds, and gives an estimate if the effect is linear.")
	}
	return f
}

func instrumentsOf(instruments []causal.Instrument) (texts []string) {
	for _, i := range instruments {
		if texts = append(texts, i.Name); len(i.Given) > 0 {
			texts[len(texts)-1] += " (" + given(i.Given)[1:] + ")"
		}
	}
	return texts
}

// identified gives the verdict, with the formula or the hedge.
func identified(id *causal.Identification) *Finding {
	instruments, conditions := []string{}, map[string][]string{}
	for _, i := range id.Instruments {
		instruments, conditions[i.Name] = append(instruments, i.Name), i.Given
	}
	f := &Finding{Object: map[string]any{
		"causes": id.Causes, "outcome": id.Outcome, "given": id.Given, "identifiable": id.Identifiable,
		"rule": orNull(id.Rule), "set": listed(id.Set), "formula": orNull(id.Formula), "latex": orNull(id.LaTeX), "any": listed(id.Any),
		"reason": orNull(id.Reason), "hedge": nil, "instruments": instruments, "instruments_given": conditions,
	}}
	effect, set := "The "+effectOf(id.Causes, id.Outcome)+given(id.Given), strings.Join(id.Set, ", ")
	switch {
	case id.Hedge != nil:
		f.say("%s is not identifiable: %s.\nThe structure that forbids it is a hedge:\n  %s", effect, id.Reason, strings.Join(id.Hedge.Edges, "\n  "))
		f.Object["hedge"] = map[string]any{"variables": id.Hedge.Variables, "core": id.Hedge.Core, "edges": id.Hedge.Edges}
	case !id.Identifiable:
		f.say("%s is not identifiable: %s.", effect, id.Reason)
	case id.Rule == "no causal path":
		f.say("%s is identifiable, and is none: there is no causal path.", effect)
	case id.Rule == "back door" && set == "":
		f.say("%s is identifiable by the back door, with nothing to adjust for.", effect)
	case id.Rule == "back door":
		f.say("%s is identifiable by the back door, adjusting for %s.", effect, set)
	case id.Rule == "front door":
		f.say("%s is identifiable by the front door, through %s.", effect, set)
	default:
		f.say("%s is identifiable by the general algorithm.", effect)
	}
	if id.Identifiable {
		f.say("  %s", id.Formula)
	}
	if len(id.Any) > 0 {
		f.say("  for any value of %s", strings.Join(id.Any, ", "))
	}
	return f
}

// Estimate reports what a table says of an effect.
func Estimate(e *causal.Estimate, through []string) *Finding {
	f := identified(&e.Identification)
	f.Notes, f.Warnings = e.Notes, e.Warnings
	o := f.Object
	o["method"], o["observations"], o["notes"], o["warnings"] = e.Method, e.Observations, listed(e.Notes), listed(e.Warnings)
	o["bounds"], o["instruments_used"] = e.Bounds, []string{}
	for _, i := range e.Used {
		o["instruments_used"] = append(o["instruments_used"].([]string), i.Name)
	}
	how, used := e.Method, strings.Join(instrumentsOf(e.Used), ", ")
	if used != "" {
		how = "instrument " + used
	}
	measure := "mean of " + e.Outcome
	if e.Event != "" {
		measure = fmt.Sprintf("probability of %s=%s", e.Outcome, e.Event)
	}
	settings := func(values []string) string {
		parts := slices.Clone(values)
		for i := range parts {
			parts[i] = e.Causes[i] + " set to " + parts[i]
		}
		return strings.Join(parts, " and ")
	}
	quantity := func(label, key, intervalKey string, q *causal.Quantity) {
		if o[key], o[intervalKey] = nil, nil; q != nil {
			o[key], o[intervalKey] = q.Value, []float64{q.Low, q.High}
			size := max(math.Abs(e.IfTreated), math.Abs(e.IfControl))
			f.say("%s: %s, 95%% interval %s to %s", label, difference(q.Value, size), difference(q.Low, size), difference(q.High, size))
		}
	}
	switch {
	case e.Effect != nil:
		if used != "" {
			f.say("If the effect is linear, an instrument gives it all the same.")
		}
		f.say("\nmethod %s, %s observations", how, strconv.FormatFloat(e.Observations, 'g', 12, 64))
		f.say("%s with %s: %s\n%[1]s with %[4]s: %[5]s", measure, settings(e.Treated), Number(e.IfTreated), settings(e.Control), Number(e.IfControl))
		o["treated"] = map[string]any{"value": strings.Join(e.Treated, ","), "mean": e.IfTreated}
		o["control"] = map[string]any{"value": strings.Join(e.Control, ","), "mean": e.IfControl}
	case e.Bounds != nil:
		f.say("\n%s with %s, less that with %s:", measure, settings(e.Treated), settings(e.Control))
		if f.say("no estimate; the table's frequencies allow any effect from %s to %s", difference(e.Bounds[0], 1), difference(e.Bounds[1], 1)); used != "" {
			f.say("The instrument %s narrows these bounds.", used)
		}
	default:
		f.say("\nno estimate, and no bounds")
	}
	quantity("average effect", "effect", "interval", e.Effect)
	if len(through) > 0 {
		o["through"], o["natural_formula"] = through, orNull(e.NaturalFormula)
		quantity("natural direct effect", "direct", "direct_interval", e.Direct)
		quantity("natural indirect effect", "indirect", "indirect_interval", e.Indirect)
		if o["interaction"] = nil; e.Direct != nil {
			rest, size := e.Effect.Value-e.Direct.Value-e.Indirect.Value, max(math.Abs(e.IfTreated), math.Abs(e.IfControl))
			if o["interaction"] = rest; e.Method == "frequencies" {
				f.say("interaction: %s (the rest, which needs both changes at once)", difference(rest, size))
			}
		}
	}
	if e.NaturalFormula != "" {
		f.say("  from %s, where %s* is the value that acts through %s", e.NaturalFormula, e.Causes[0], strings.Join(through, " and "))
	}
	return f
}

// Implications reports the independences that a diagram implies, and their tests.
func Implications(found *causal.Implications) *Finding {
	f := &Finding{Notes: found.Notes, Warnings: found.Warnings}
	t, objects := Table{Header: []string{"independence", "test", "statistic", "df", "p", "adjusted p", ""}, Right: []int{2, 3, 4, 5}}, []any{}
	var lines strings.Builder
	rejected, tested := 0, 0
	for _, i := range found.Independences {
		claim, object := i.A+" is independent of "+i.B+given(i.Given), map[string]any{"a": i.A, "b": i.B, "given": i.Given}
		switch objects = append(objects, object); {
		case i.Test == nil:
			lines.WriteString(claim + "\n")
			continue
		case i.Test.DF == 0:
			t.Rows = append(t.Rows, []string{claim, "none"})
		default:
			tested++
			row := []string{claim, i.Test.Method, Number(i.Test.Statistic), Number(i.Test.DF), fmt.Sprintf("%.2g", i.Test.P), fmt.Sprintf("%.2g", i.Test.AdjustedP)}
			if i.Test.Rejected {
				rejected, row = rejected+1, append(row, "rejected")
			}
			t.Rows = append(t.Rows, row)
		}
		object["method"], object["statistic"], object["df"], object["observations"] = i.Test.Method, min(i.Test.Statistic, math.MaxFloat64), i.Test.DF, i.Test.Observations
		object["p"], object["adjusted_p"], object["rejected"] = i.Test.P, i.Test.AdjustedP, i.Test.Rejected
	}
	f.Object = map[string]any{"independences": objects, "notes": listed(found.Notes), "warnings": listed(found.Warnings)}
	switch f.Text = lines.String() + t.String(); {
	case len(objects) == 0:
		f.say("The diagram implies no independence among the measured variables.")
	case rejected > 0:
		f.say("\nThe table rejects %d of %d at the 5%% level, allowing for their number. Each points to an arrow or a hidden cause that the diagram lacks.", rejected, tested)
	case tested > 0:
		f.say("\nThe table rejects none of %d at the 5%% level, allowing for their number. Other diagrams may fit as well.", tested)
	}
	if len(t.Rows) > 0 {
		f.Object["rejected"] = rejected
	}
	return f
}
