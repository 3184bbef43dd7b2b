package report

import (
	"fmt"
	"math"
	"strings"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Finding is the answer to a causal question, for people and as the object that --json prints.
// Its warnings and notes are in the object, and are the caller's to show with the text.
type Finding struct {
	Text     string
	Object   map[string]any
	Warnings []string
	Notes    []string
}

func newFinding(method string, warnings []string) *Finding {
	return &Finding{Object: map[string]any{"method": method, "warnings": append([]string{}, warnings...)}, Warnings: warnings}
}

func (f *Finding) say(format string, args ...any) { f.Text += fmt.Sprintf(format, args...) + "\n" }

// measureOf says what is compared of an outcome.
func measureOf(outcome string, event trace.Value) string {
	if event == nil {
		return "mean of " + outcome
	}
	return "probability of " + setting(outcome, event)
}

func setting(name string, v trace.Value) string { return name + "=" + trace.Format(v) }

// difference writes a difference of numbers of some size, less what is only their rounding.
func difference(x, size float64) string {
	if math.Abs(x) < 1e-12*size {
		return "0"
	}
	return Number(x)
}

func plusOrMinus(mcse float64) string {
	if mcse == 0 {
		return ""
	}
	return fmt.Sprintf(" ± %.2g", mcse)
}

// Effect reports an average effect.
func Effect(e *infer.Effect) *Finding {
	f := newFinding(e.Method, e.Warnings)
	f.say("%s with %s set to %s: %s", measureOf(e.Outcome, e.Event), e.Cause, trace.Format(e.Treated), Number(e.IfTreated))
	f.say("%s with %s set to %s: %s", measureOf(e.Outcome, e.Event), e.Cause, trace.Format(e.Control), Number(e.IfControl))
	how := e.Method
	if e.MCSE > 0 {
		how += ", Monte Carlo error " + Number(e.MCSE)
	}
	f.say("average effect: %s (%s)", difference(e.Difference, sizeOf(e)), how)
	f.Object["effect"], f.Object["mcse"] = e.Difference, e.MCSE
	f.Object["treated"] = map[string]any{"value": trace.Format(e.Treated), "mean": e.IfTreated}
	f.Object["control"] = map[string]any{"value": trace.Format(e.Control), "mean": e.IfControl}
	return f
}

func sizeOf(e *infer.Effect) float64 { return max(math.Abs(e.IfTreated), math.Abs(e.IfControl)) }

// Mediation reports an average effect and its natural parts.
func Mediation(m *infer.Mediation) *Finding {
	f, through, size := Effect(&m.Effect), strings.Join(m.Through, " and "), sizeOf(&m.Effect)
	f.say("natural direct effect: %s%s (%s changes, with %s left as under %s)",
		difference(m.Direct, size), plusOrMinus(m.DirectMCSE), m.Cause, through, setting(m.Cause, m.Control))
	f.say("natural indirect effect: %s%s (%s stays %s, with %s as under %s)",
		difference(m.Indirect, size), plusOrMinus(m.IndirectMCSE), m.Cause, trace.Format(m.Control), through, setting(m.Cause, m.Treated))
	rest := m.Difference - m.Direct - m.Indirect
	if noise := math.Hypot(m.MCSE, math.Hypot(m.DirectMCSE, m.IndirectMCSE)); math.Abs(rest) > 3*noise+1e-9*size {
		f.say("interaction: %s (the rest, which needs both changes at once)", Number(rest))
	}
	f.Object["through"], f.Object["interaction"] = m.Through, rest
	f.Object["direct"], f.Object["direct_mcse"] = m.Direct, m.DirectMCSE
	f.Object["indirect"], f.Object["indirect_mcse"] = m.Indirect, m.IndirectMCSE
	f.restsOn(m.SharedNoise)
	return f
}

// restsOn says whether an answer needs the assumption of shared noise.
func (f *Finding) restsOn(noisy []string) {
	f.Object["shared_noise"] = append([]string{}, noisy...)
	if len(noisy) == 0 {
		f.say("This follows from the model's probabilities alone.")
		return
	}
	f.say("This rests on the two worlds sharing the noise of %s, and not on the model's probabilities alone.", spell.List(noisy, fewVariables))
}

// Causation reports the probabilities of necessity and sufficiency.
func Causation(c *infer.Causation) *Finding {
	f := newFinding(c.Method, c.Warnings)
	treated, control, event := setting(c.Cause, c.Treated), setting(c.Cause, c.Control), setting(c.Outcome, c.Event)
	f.say("method %s\n", c.Method)
	const never = "there is no such case"
	for _, row := range []struct {
		key, meaning, undefined string
		*infer.Attribution
	}{
		{"necessity", fmt.Sprintf("given %s and %s, that %s would have prevented it", treated, event, control), never, c.Necessity},
		{"sufficiency", fmt.Sprintf("given %s and not %s, that %s would have brought it about", control, event, treated), never, c.Sufficiency},
		{"necessity_and_sufficiency", fmt.Sprintf("that %s comes with %s and not with %s", event, treated, control), "the cause has other values too, and affects the evidence", c.Both},
	} {
		figure := "undefined, as " + row.undefined
		f.Object[row.key] = nil
		if a := row.Attribution; a != nil {
			if figure = Probability(rounded(a.Prob)) + plusOrMinus(a.MCSE); len(c.SharedNoise) > 0 {
				figure += fmt.Sprintf(" (%s to %s, whatever the noise)", Probability(rounded(a.Low)), Probability(rounded(a.High)))
			}
			f.Object[row.key], f.Object[row.key+"_mcse"], f.Object[row.key+"_bounds"] = a.Prob, a.MCSE, []float64{a.Low, a.High}
		}
		f.say("probability of %s: %s\n  %s", strings.ReplaceAll(row.key, "_", " "), figure, row.meaning)
	}
	f.restsOn(c.SharedNoise)
	return f
}

// rounded drops what is left of a probability of 0 after a subtraction from 1.
func rounded(p float64) float64 {
	if p < 1e-14 {
		return 0
	}
	return p
}

// Advice reports the best action and the value of information.
func Advice(a *infer.Advice) *Finding {
	f := newFinding(a.Method, a.Warnings)
	t, utilities := Table{Header: []string{a.Action, measureOf(a.Utility, a.Event)}, Right: []int{1}}, map[string]any{}
	for _, p := range a.Prospects {
		t.Rows = append(t.Rows, []string{trace.Format(p.Action), Number(p.Utility) + plusOrMinus(p.MCSE)})
		utilities[trace.Format(p.Action)] = map[string]any{"mean": p.Utility, "mcse": p.MCSE}
	}
	f.say("method %s\n\n%s\nbest action: %s", a.Method, t, setting(a.Action, a.Best.Action))
	information := map[string]any{}
	for _, info := range a.Information {
		policy, changes := map[string]any{}, false
		var rules []string
		for i, state := range info.States {
			action := info.Best[i].Action
			policy[trace.Format(state.Value)], changes = trace.Format(action), changes || !trace.Equal(action, a.Best.Action)
			rules = append(rules, fmt.Sprintf("  if %s (probability %s): %s", setting(info.Name, state.Value), Number(state.Prob), setting(a.Action, action)))
		}
		if information[info.Name] = (map[string]any{"value": info.Value, "mcse": info.MCSE, "policy": policy}); changes {
			f.say("value of knowing %s: %s%s\n%s", info.Name, Number(info.Value), plusOrMinus(info.MCSE), strings.Join(rules, "\n"))
		} else {
			f.say("value of knowing %s: 0, as the best action is the same whatever it is", info.Name)
		}
	}
	f.Object["best"], f.Object["utility"], f.Object["mcse"] = trace.Format(a.Best.Action), a.Best.Utility, a.Best.MCSE
	f.Object["actions"], f.Object["information"] = utilities, information
	return f
}
