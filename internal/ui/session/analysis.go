package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An Analysis is a question that needs only a model's diagram, and perhaps a table, as it was typed.
// The command line and the REPL both fill one in. Any of its lists may have commas within an item.
type Analysis struct {
	// Names has the causes and then the outcome, each NAME or NAME=VALUE, or is empty for a diagram's own.
	Names                      []string
	Given, Unmeasured, Through []string
	Versus                     string
	Linear, All                bool
	Resamples                  int
	Table                      *causal.Table

	structure *graph.Structure
	seed      uint64
}

// An Analyst is one of the methods of Analysis that answer it.
type Analyst func(Analysis, context.Context) (*report.Finding, error)

// Run opens the lists in the question, and answers it for a model.
func (a *Analysis) Run(ctx context.Context, answer Analyst, m *metaprob.Model, q metaprob.Query) (_ *report.Finding, err error) {
	if a.Table != nil && len(q.Soft)+len(q.Policy) > 0 {
		return nil, errors.New("soft evidence and policies need a model's own probabilities, which --from does not use; learn them first with fit")
	}
	if a.structure, err = m.Structure(ctx, q); err != nil {
		return nil, err
	}
	if len(a.Names) > 2 && len(a.Given)+len(a.Unmeasured)+len(a.Through) > 0 { // a word may have been meant for the option before it
		return nil, fmt.Errorf("%s is one name too many; put commas, and no spaces, within a list of names", a.Names[len(a.Names)-1])
	}
	if last := len(a.Names) - 1; last > 0 && len(a.split(a.Names[last:])) > 1 {
		return nil, fmt.Errorf("%s names several outcomes; ask about one at a time", a.Names[last])
	}
	a.seed = q.Options.Seed
	a.Names, a.Given, a.Unmeasured, a.Through = a.split(a.Names), a.split(a.Given), a.split(a.Unmeasured), a.split(a.Through)
	if a.Table != nil {
		for _, input := range m.Params() {
			if !a.isVariable(input) && slices.Contains(a.Table.Columns(), input) {
				return nil, fmt.Errorf("%s is an input of the model, so its diagram lacks that column, which may confound; define %[1]s in the model's body, or use a .dag file", input)
			}
		}
	}
	found, err := answer(*a, ctx)
	if err != nil {
		return nil, err
	}
	for _, name := range a.Given {
		if slices.Contains(a.Names, name) {
			found.Notes = append(found.Notes, name+" is not taken as given, since the question is about it")
		}
	}
	return found, nil
}

func (a Analysis) isVariable(name string) bool {
	return slices.ContainsFunc(a.structure.Variables, func(v graph.Variable) bool { return v.Name == name })
}

// split opens the lists among some items. A variable's own name may have a comma, and so may a lone value.
func (a Analysis) split(items []string) (names []string) {
	for _, item := range items {
		parts := strings.Split(item, ",")
		if name, value := NameAndValue(item); a.isVariable(item) || a.isVariable(name) && (value == nil || !a.isVariable(nameOf(parts[len(parts)-1]))) {
			parts = []string{item}
		}
		for _, part := range parts {
			if part = strings.TrimSpace(part); part != "" {
				names = append(names, unquote(part, "`"))
			}
		}
	}
	return names
}

func nameOf(setting string) string {
	name, _ := NameAndValue(strings.TrimSpace(setting))
	return name
}

// question also returns the value typed for each name, or nil.
func (a Analysis) question() (q causal.Question, values []trace.Value, err error) {
	q.Unmeasured = a.Unmeasured
	if len(a.Names) == 1 {
		return q, nil, errors.New("name the outcome too, after the cause")
	}
	for i, typed := range a.Names {
		name, value := NameAndValue(typed)
		if a.isVariable(typed) {
			name, value = typed, nil
		}
		if values = append(values, value); i < len(a.Names)-1 {
			q.Causes = append(q.Causes, name)
		} else {
			q.Outcome = name
		}
	}
	return q, values, nil
}

// known is the diagram with evidence on what is given. A formula does not depend on the values.
func (a Analysis) known() (s *graph.Structure, err error) {
	s = a.structure
	for _, name := range a.Given {
		if s, err = s.Observe(name, name); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// Why lists the paths between two variables.
func (a Analysis) Why(context.Context) (*report.Finding, error) {
	if len(a.Names) != 2 {
		return nil, errors.New("name two variables")
	}
	return reported(report.Explanation)(a.structure.Explain(a.Names[0], a.Names[1], a.Given...))
}

// Adjust lists the sets to adjust for.
func (a Analysis) Adjust(context.Context) (*report.Finding, error) {
	q, _, errQuestion := a.question()
	s, errGiven := a.known()
	if err := cmp.Or(errQuestion, errGiven); err != nil {
		return nil, err
	}
	return reported(report.Adjustment)(causal.Adjust(s, q))
}

// Identify finds the effect's formula.
func (a Analysis) Identify(ctx context.Context) (*report.Finding, error) {
	q, _, errQuestion := a.question()
	s, errGiven := a.known()
	if err := cmp.Or(errQuestion, errGiven); err != nil {
		return nil, err
	}
	return reported(report.Identification)(causal.Identify(ctx, s, q))
}

// Estimate estimates the effect from the table.
func (a Analysis) Estimate(ctx context.Context) (*report.Finding, error) {
	q, values, err := a.question()
	if err != nil {
		return nil, err
	}
	e, err := causal.EstimateEffect(ctx, a.structure, q, a.Table, a.estimateOptions(q, values))
	if err != nil {
		return nil, err
	}
	return report.Estimate(e, a.Through), nil
}

func (a Analysis) estimateOptions(q causal.Question, values []trace.Value) causal.EstimateOptions {
	o := causal.EstimateOptions{Through: a.Through, Linear: a.Linear, Resamples: a.Resamples, Seed: a.seed}
	if last := len(values) - 1; last > 0 {
		o.Treated, o.Event = values[:last], values[last]
	}
	if len(q.Causes) == 1 && a.Versus != "" {
		o.Control = []trace.Value{a.Versus}
	} else {
		for _, value := range fields(a.Versus) {
			o.Control = append(o.Control, value)
		}
	}
	return o
}

// Implied lists the implied independences, and tests them if there is a table.
func (a Analysis) Implied(ctx context.Context) (*report.Finding, error) {
	return reported(report.Implications)(causal.Implied(ctx, a.structure, causal.ImpliedOptions{Unmeasured: a.Unmeasured, All: a.All, Table: a.Table}))
}

func (s *Session) why(ctx context.Context, operands string) error {
	if rest, _, err := cutOptions(operands, "--given"); err == nil && len(rest) != 2 {
		return errors.New("usage: :why A B")
	}
	return s.analyse(ctx, "why", Analysis.Why, operands, "--given")
}

func (s *Session) adjust(ctx context.Context, operands string) error {
	return s.analyse(ctx, "adjustment_sets", Analysis.Adjust, operands, "--given", "--unmeasured")
}

func (s *Session) identify(ctx context.Context, operands string) error {
	return s.analyse(ctx, "identify", Analysis.Identify, operands, "--given", "--unmeasured")
}

func (s *Session) implied(ctx context.Context, operands string) error {
	known := append([]string{"--unmeasured", "--all!"}, tableOptions...)
	if rest, _, err := cutOptions(operands, known...); err == nil && len(rest) > 0 {
		return fmt.Errorf("%s is not expected here; give a table as --from TABLE", rest[0])
	}
	return s.analyse(ctx, "implied", Analysis.Implied, operands, known...)
}

// estimate is :effect with --from. As there, versus and through may go without their dashes.
func (s *Session) estimate(ctx context.Context, operands string) error {
	words, keyword := fields(joinLists(operands)), ""
	for i, word := range words {
		switch {
		case strings.HasPrefix(word, "--"):
			keyword = word
		case i < 2 || words[i-1] == keyword && keyword != "--linear":
		case word == "versus" || word == "through":
			words[i], keyword = "--"+word, "--"+word
		case slices.Contains([]string{"--through", "--versus", "--unmeasured"}, keyword):
			words[i] = keyword + " " + word
		}
	}
	known := append([]string{"--unmeasured", "--through", "--versus", "--linear!", "--resamples"}, tableOptions...)
	return s.analyse(ctx, "estimate_effect", Analysis.Estimate, strings.Join(words, " "), known...)
}

// joinLists keeps a list such as a,b in one operand, which fields would split.
func joinLists(operands string) string {
	if strings.ContainsAny(operands, "`\"'") {
		return operands
	}
	words := strings.Fields(operands)
	for i, word := range words {
		if strings.Contains(strings.Trim(word, ","), ",") && !strings.HasPrefix(word, "--") {
			words[i] = "`" + word + "`"
		}
	}
	return strings.Join(words, " ")
}

// analyse answers a command. A saved script will call the library's function in its place.
func (s *Session) analyse(ctx context.Context, function string, answer Analyst, operands string, known ...string) error {
	names, given, err := cutOptions(joinLists(operands), known...)
	if err != nil {
		return err
	}
	a := Analysis{
		Names: names, Given: given["--given"], Unmeasured: given["--unmeasured"], Through: given["--through"],
		Versus: strings.Join(given["--versus"], ","), Linear: given["--linear"] != nil, All: given["--all"] != nil,
	}
	if count := given.last("--resamples"); count != "" {
		var ok bool
		if a.Resamples, ok = text.ParseCount(count); !ok {
			return fmt.Errorf("--resamples takes a whole number, not %s", count)
		}
	}
	q, err := s.Question()
	if err != nil {
		return err
	}
	if a.Table, err = s.table(ctx, given); err != nil {
		return err
	}
	found, err := a.Run(ctx, answer, q.model, q.query(nil))
	if err != nil {
		return err
	}
	if len(q.values(Had)) > 0 {
		s.screen.Warn("this is about the actual world, and leaves :had aside")
	}
	s.showFinding(found)
	if err := s.noteAnalysis(context.WithoutCancel(ctx), q, function, a, given); err != nil {
		s.screen.Warn("a saved script will lack this question: " + err.Error())
	}
	return nil
}

func (s *Session) showFinding(found *report.Finding) {
	for _, note := range found.Notes {
		s.screen.Warn("note: " + inert(note))
	}
	for _, warning := range found.Warnings {
		s.screen.Warn("warning: " + inert(warning))
	}
	s.say("%s", inert(found.Text))
}
