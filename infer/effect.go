package infer

import (
	"context"
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Contrast compares two interventions on one variable by their effect on another.
type Contrast struct {
	Cause string
	// Treated and Control are the two values that the cause is set to. They default
	// to true and false for a boolean, and to 1 and 0 for a number. Where the cause
	// has only two values, Control defaults to the one that Treated is not.
	Treated, Control trace.Value

	Outcome string
	// Event, if given, compares the probability that the outcome has this value.
	// Otherwise the outcome's means are compared.
	Event trace.Value
}

// An Effect is the answer to a Contrast, whose defaults it has filled in.
type Effect struct {
	Contrast
	// IfTreated and IfControl are the outcome's mean, or the event's probability,
	// under each intervention, and Difference is the first less the second.
	IfTreated, IfControl, Difference float64
	// MCSE is the Monte Carlo standard error of Difference; zero unless the method, or a
	// nested query, samples.
	MCSE     float64
	Method   string
	Warnings []string
}

// AverageEffect computes the average causal effect of one variable on another. The
// model's evidence is read in each intervened world, so evidence on what precedes
// the cause gives the effect in that subpopulation. Evidence that the cause affects
// gets a warning.
func AverageEffect(ctx context.Context, m *interp.Model, c Contrast, options Options) (_ *Effect, err error) {
	defer panics.Recover(&err)
	s, err := newSeries(options, "an average effect")
	if err != nil {
		return nil, err
	}
	e, _, err := s.averageEffect(ctx, m, c)
	return e, err
}

// averageEffect also gives the estimate under control.
func (s *series) averageEffect(ctx context.Context, m *interp.Model, c Contrast) (_ *Effect, control estimate, err error) {
	if m, err = c.complete(ctx, m, &s.options); err != nil {
		return nil, control, err
	}
	treated, err := s.measureUnder(ctx, m, c, c.Treated)
	if err != nil {
		return nil, control, err
	}
	if control, err = s.measureUnder(ctx, m, c, c.Control); err != nil {
		return nil, control, err
	}
	s.warnOfSelection(ctx, m, c)
	if c.Event != nil && treated.mean == 0 && control.mean == 0 {
		s.warnOfNoEvent(c)
	}
	difference := treated.minus(control)
	return &Effect{
		Contrast: c, IfTreated: treated.mean, IfControl: control.mean, Difference: difference.mean, MCSE: difference.mcse,
		Method: s.method, Warnings: s.warnings,
	}, control, nil
}

// complete fills in a contrast's defaults and checks it. The model that it returns asks for the outcome.
func (c *Contrast) complete(ctx context.Context, m *interp.Model, options *Options) (*interp.Model, error) {
	if err := c.fillDefaults(ctx, m, options); err != nil {
		return nil, err
	}
	if c.Event != nil {
		// A misspelt state would otherwise just have probability zero.
		if _, err := m.Observe(c.Outcome, c.Event); err != nil {
			return nil, err
		}
	}
	return m.Ask(c.Outcome)
}

func (c *Contrast) fillDefaults(ctx context.Context, m *interp.Model, options *Options) (err error) {
	for _, v := range []*trace.Value{&c.Treated, &c.Control, &c.Event} {
		if *v == nil {
			continue
		}
		if *v, err = trace.ValueOf(*v); err != nil {
			return err
		}
	}
	if c.Treated != nil && c.Control != nil {
		return nil
	}
	example := c.Treated
	if example == nil {
		if example, err = exampleValue(ctx, m, c.Cause, options); err != nil {
			return err
		}
	}
	pair := m.States(c.Cause)
	if _, isNumber := trace.Number(example); isNumber && len(pair) != 2 {
		pair = []trace.Value{int64(1), int64(0)}
	} else if _, isBool := example.(bool); isBool {
		pair = []trace.Value{true, false}
	} else if c.Treated == nil {
		pair = nil // Nothing says which state is the treatment.
	}
	if len(pair) != 2 {
		return fmt.Errorf("say which two values of %s to compare", c.Cause)
	}
	if c.Treated == nil {
		c.Treated = pair[0]
	}
	if c.Control == nil {
		if c.Control = pair[1]; trace.Equal(c.Treated, pair[1]) {
			c.Control = pair[0]
		}
	}
	return nil
}

// exampleValue returns a value that a name has in some run, or nil.
func exampleValue(ctx context.Context, m *interp.Model, name string, options *Options) (trace.Value, error) {
	const tries = 100
	m, err := m.WithoutEvidence().Ask(name)
	if err != nil {
		return nil, err
	}
	runner := m.Runner(options.rng(0))
	for range tries {
		result, err := runner.Simulate(ctx, nil)
		if err != nil {
			return nil, err
		}
		if len(result.Values) > 0 && result.Values[0] != nil {
			return result.Values[0], nil
		}
	}
	return nil, nil
}
