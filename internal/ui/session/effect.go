package session

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An Inquiry is a causal question as typed. The command line and the REPL both fill one in.
type Inquiry struct {
	// Cause, which may be an action, and Outcome, which may be a utility, are each NAME or NAME=VALUE.
	Cause, Outcome string
	Versus         string
	Through        []string
	Among, Knowing []string
	Minimize       bool
}

// NameAndValue reads NAME=VALUE, or a NAME alone, for which the value is nil.
func NameAndValue(text string) (string, trace.Value) {
	if name, value, err := metaprob.ParseSetting(text); err == nil {
		return name, value
	}
	return strings.Trim(text, "`"), nil
}

// Contrast is the comparison that the inquiry is about.
func (in Inquiry) Contrast() (c infer.Contrast) {
	c.Cause, c.Treated = NameAndValue(in.Cause)
	c.Outcome, c.Event = NameAndValue(in.Outcome)
	if in.Versus != "" {
		c.Control = metaprob.Text(in.Versus)
	}
	return c
}

// Effect finds the average effect, and its natural parts if there are mediators.
func (in Inquiry) Effect(ctx context.Context, m *metaprob.Model, q metaprob.Query) (*report.Finding, error) {
	if len(in.Through) > 0 {
		return reported(report.Mediation)(m.NaturalEffects(ctx, in.Contrast(), in.Through, q))
	}
	return reported(report.Effect)(m.AverageEffect(ctx, in.Contrast(), q))
}

// Necessity finds the probabilities of causation.
func (in Inquiry) Necessity(ctx context.Context, m *metaprob.Model, q metaprob.Query) (*report.Finding, error) {
	return reported(report.Causation)(m.ProbabilitiesOfCausation(ctx, in.Contrast(), q))
}

// Decide finds the best action and the value of information.
func (in Inquiry) Decide(ctx context.Context, m *metaprob.Model, q metaprob.Query) (*report.Finding, error) {
	c := in.Contrast()
	if c.Treated != nil {
		return nil, fmt.Errorf("%s is what is to be decided, so give it no value; among lists the values to choose from", c.Cause)
	}
	d := infer.Decision{Action: c.Cause, Utility: c.Outcome, Event: c.Event, Minimize: in.Minimize, Knowing: in.Knowing}
	for _, list := range in.Among {
		for _, value := range fields(list) {
			d.Among = append(d.Among, metaprob.Text(value))
		}
	}
	return reported(report.Advice)(m.BestAction(ctx, d, q))
}

func reported[T any](write func(T) *report.Finding) func(T, error) (*report.Finding, error) {
	return func(answer T, err error) (*report.Finding, error) {
		if err != nil {
			return nil, err
		}
		return write(answer), nil
	}
}

// An Inquirer is one of the methods of Inquiry that answer it.
type Inquirer func(Inquiry, context.Context, *metaprob.Model, metaprob.Query) (*report.Finding, error)

func (s *Session) effect(ctx context.Context, operands string) error {
	if slices.ContainsFunc(fields(operands), func(word string) bool { return strings.HasPrefix(word, "--from") }) {
		return s.estimate(ctx, operands)
	}
	return s.inquire(ctx, Inquiry.Effect, ":effect", operands, "versus", "through")
}

func (s *Session) necessity(ctx context.Context, operands string) error {
	return s.inquire(ctx, Inquiry.Necessity, ":necessity", operands, "versus")
}

func (s *Session) decide(ctx context.Context, operands string) error {
	return s.inquire(ctx, Inquiry.Decide, ":decide", operands, "among", "knowing", "minimize")
}

func (s *Session) inquire(ctx context.Context, answer Inquirer, name, operands string, keywords ...string) error {
	in, err := parseInquiry(fields(operands), keywords)
	if err != nil {
		c, _ := findCommand(name)
		return fmt.Errorf("%w\nusage: %s: %s", err, c.usage(), c.summary)
	}
	q, err := s.Question()
	if err != nil {
		return err
	}
	if len(q.values(Had)) > 0 {
		return fmt.Errorf("%s makes its own suppositions, so lift :had first, with :undo or :reset", name)
	}
	finish := func() {}
	if s.Progress != nil {
		q.Options.Progress, finish = s.Progress()
	}
	found, err := answer(in, ctx, q.model, q.query(nil))
	if finish(); err != nil {
		return err
	}
	for _, warning := range found.Warnings {
		s.screen.Warn("warning: " + warning)
	}
	if q.inForce() != "" {
		s.say("given %s", q.inForce())
	}
	s.say("%s", inert(found.Text))
	s.noteInquiry(context.WithoutCancel(ctx), q, name, in)
	return nil
}

// parseInquiry reads two names and then keywords, each followed by its values.
// A keyword may have the dashes of the command line.
func parseInquiry(words, keywords []string) (in Inquiry, err error) {
	if len(words) < 2 {
		return in, errors.New("name two variables")
	}
	values, keyword := map[string][]string{}, ""
	for _, word := range words[2:] {
		switch bare := strings.TrimPrefix(word, "--"); {
		case slices.Contains(keywords, bare):
			keyword, values[bare] = bare, append([]string{}, values[bare]...)
		case keyword == "" || keyword == "minimize" || keyword == "versus" && len(values[keyword]) > 0:
			return in, fmt.Errorf("%s is not expected here%s", word, spell.Suggest(bare, keywords))
		default:
			values[keyword] = append(values[keyword], unquote(word, "`"))
		}
	}
	for _, keyword := range keywords {
		if given := values[keyword]; given != nil && len(given) == 0 && keyword != "minimize" {
			return in, fmt.Errorf("something must follow %s", keyword)
		}
	}
	return Inquiry{
		Cause: words[0], Outcome: words[1], Versus: strings.Join(values["versus"], ""), Through: values["through"],
		Among: values["among"], Knowing: values["knowing"], Minimize: values["minimize"] != nil,
	}, nil
}

// noteInquiry restates an inquiry in the language, for :save.
func (s *Session) noteInquiry(ctx context.Context, q Question, command string, in Inquiry) {
	model, err := q.Prepare(ctx)
	if err != nil {
		s.screen.Warn("a saved script will lack this question: " + err.Error())
		return
	}
	c := in.Contrast()
	operands := []string{trace.Literal(c.Cause), trace.Literal(c.Outcome)}
	literal := func(name string, typed any) string {
		set, err := q.With(Setting{Do, name, typed}).Prepare(ctx)
		if err != nil {
			return fmt.Sprint(typed)
		}
		settings := set.Interventions()
		return trace.Literal(settings[slices.IndexFunc(settings, func(s infer.Setting) bool { return s.Name == name })].Value)
	}
	for _, given := range []struct {
		parameter, name string
		value           trace.Value
	}{{"treated", c.Cause, c.Treated}, {"control", c.Cause, c.Control}, {"event", c.Outcome, c.Event}} {
		if given.value != nil {
			operands = append(operands, given.parameter+" = "+literal(given.name, given.value))
		}
	}
	var among []string
	for _, value := range in.Among {
		among = append(among, literal(c.Cause, metaprob.Text(value)))
	}
	if len(among) > 0 {
		operands = append(operands, "among = ["+strings.Join(among, ", ")+"]")
	}
	if in.Minimize {
		operands = append(operands, "minimize = true")
	}
	note := func(function string, more ...string) {
		call, err := s.questionCall(ctx, q, model, function, slices.Concat(operands, more)...)
		if err == nil {
			printer := s.libraryName("print")
			s.script.steps = append(s.script.steps, func() (string, error) { return printer + "(" + call() + ");", nil })
		}
	}
	switch {
	case command == ":necessity":
		note("probabilities_of_causation")
	case command == ":decide":
		note("best_action")
		for _, name := range in.Knowing {
			note("value_of_information", "knowing = "+trace.Literal(name))
		}
	case len(in.Through) > 0:
		note("natural_effects", "through = "+stringsLiteral(in.Through))
	default:
		note("average_effect")
	}
}
