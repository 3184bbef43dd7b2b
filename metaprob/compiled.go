package metaprob

import (
	"context"
	"errors"
	"maps"
	"reflect"
	"slices"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Compiled is a question that can be asked again and again with new evidence, without the model
// being unrolled each time. Goroutines may share it. Its [Workspace] must not be changed meanwhile.
type Compiled struct {
	model    *Model
	query    Query
	prepared *interp.Model
	warnings []string // about the data file
	notes    []string // for a question with no parameters
	engine   *infer.Compiled
}

// Compile prepares a question, which must give the model its inputs. It needs no evidence.
func (m *Model) Compile(ctx context.Context, q Query) (*Compiled, error) {
	if ctx == nil {
		return nil, errors.New("a query cannot be compiled with a nil context")
	}
	prepared, warnings, err := m.prepare(ctx, q)
	if err != nil {
		return nil, err
	}
	applied, err := m.withParams(ctx, q, prepared)
	if err != nil {
		return nil, err
	}
	engine, err := infer.Compile(ctx, applied.Model)
	if err != nil {
		return nil, err
	}
	q.Inputs, q.Observe, q.Do, q.Had = maps.Clone(q.Inputs), maps.Clone(q.Observe), maps.Clone(q.Do), maps.Clone(q.Had)
	q.Policy, q.Soft, q.Ask, q.Log = maps.Clone(q.Policy), maps.Clone(q.Soft), slices.Clone(q.Ask), nil
	q.Start = maps.Clone(q.Start)
	decisions := m.origin.openDecisions(q)
	warnings = slices.DeleteFunc(warnings, func(w string) bool { return slices.Contains(decisions, w) })
	return &Compiled{m.besideGuideOf(q.Params), q, prepared, warnings, untrained(ctx, q, prepared), engine}, nil
}

// Infer answers the compiled question with the changes in q, which hold for this call alone. Its
// inputs, evidence and interventions join those compiled, and replace any of the same name. Its
// Ask, Data, Params and Options replace those compiled, unless they are zero.
//
// The answer has the distribution that [Model.Infer] would give. A counterfactual is unrolled at
// each call, as is a model with a new policy or new soft evidence.
func (c *Compiled) Infer(ctx context.Context, q Query) (*infer.Posterior, error) {
	whole := c.joined(q)
	var prepared *interp.Model
	var warnings []string
	var err error
	if q.Data != "" || len(q.Policy)+len(q.Soft) > 0 || len(q.Inputs) > 0 && len(whole.Policy)+len(whole.Soft) > 0 {
		prepared, warnings, err = c.model.prepare(ctx, whole)
	} else {
		prepared, err = c.change(q)
		warnings = slices.Concat(c.warnings, c.model.origin.openDecisions(whole))
		if len(q.Observe) > 0 {
			warnings = slices.DeleteFunc(warnings, saysUnobserved)
		}
	}
	if err != nil {
		return nil, err
	}
	notes := c.notes
	if q.Params != nil {
		notes = nil
	}
	return c.model.answer(ctx, whole, prepared, warnings, notes, c.engine.Run)
}

// joined is the whole question of one call.
func (c *Compiled) joined(q Query) Query {
	base := &c.query
	q.Inputs, q.Observe, q.Do, q.Had = join(base.Inputs, q.Inputs), join(base.Observe, q.Observe), join(base.Do, q.Do), join(base.Had, q.Had)
	q.Policy, q.Soft, q.Start = join(base.Policy, q.Policy), join(base.Soft, q.Soft), join(base.Start, q.Start)
	if len(q.Ask) == 0 {
		q.Ask = base.Ask
	}
	if q.Data == "" {
		q.Data, q.Sheet = base.Data, base.Sheet
	}
	if q.Params == nil {
		q.Params = base.Params
	}
	if q.Open == nil {
		q.Open = base.Open
	}
	if reflect.ValueOf(q.Options).IsZero() {
		q.Options = base.Options
	}
	return q
}

func join[M ~map[string]V, V any](under, over M) M {
	if len(under) == 0 {
		return over
	}
	both := maps.Clone(under)
	maps.Copy(both, over)
	return both
}

// change gives the prepared model with new inputs, interventions, evidence and asked names.
func (c *Compiled) change(q Query) (m *interp.Model, err error) {
	m = c.prepared
	set, observed := m.Interventions(), m.Evidence()
	replaced := func(s interp.Setting) bool { return q.Observe[s.Name] != nil }
	if len(q.Inputs) > 0 {
		if m, err = c.withInputs(q.Inputs); err != nil {
			return nil, err
		}
	} else if set = nil; slices.ContainsFunc(observed, replaced) {
		m = m.WithoutEvidence()
	} else {
		observed = nil
	}
	if m, err = apply(m, (*interp.Model).Do, set, q.Do); err != nil {
		return nil, err
	}
	if m, err = apply(m, (*interp.Model).Observe, slices.DeleteFunc(observed, replaced), q.Observe); err != nil {
		return nil, err
	}
	switch {
	case len(q.Ask) > 0:
		return m.Ask(q.Ask...)
	case len(q.Inputs) > 0:
		return m.Ask(c.query.Ask...)
	}
	return m, nil
}

// withInputs keeps the very values of the other inputs, by which the engine knows them for constants.
func (c *Compiled) withInputs(given Values) (*interp.Model, error) {
	inputs := c.prepared.Inputs()
	if err := c.model.setInputs(inputs, given); err != nil {
		return nil, err
	}
	return interp.NewModel(c.prepared.Program(), inputs...)
}

// apply observes or sets some settings, and then some values.
func apply(m *interp.Model, with func(*interp.Model, string, any) (*interp.Model, error), settings []interp.Setting, values Values) (_ *interp.Model, err error) {
	for _, s := range settings {
		if m, err = with(m, s.Name, s.Value); err != nil {
			return nil, err
		}
	}
	err = eachSetting(m, values, func(name string, v trace.Value) (err error) {
		m, err = with(m, name, v)
		return err
	})
	return m, err
}
