package named

import (
	"context"
	"fmt"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A View reads the variables of a run from its latent choices. It serves one goroutine, for one step.
type View struct {
	ctx     context.Context
	index   *Index
	model   *interp.Model
	choices *trace.Trace
	partial bool  // the choices are only the start of a run
	near    *View // a run that differs only slightly, in its reals

	read map[trace.Key]trace.Value // the names read so far

	// The run itself is made when first needed.
	values  map[string]trace.Value
	marks   marks
	layouts map[string]*layout
}

// View gives the view of all the latent choices of a run of m, which must have the index x.
// Both are nil for a run whose model is unknown, which then has no variables.
func (x *Index) View(ctx context.Context, m *interp.Model, choices *trace.Trace) *View {
	return &View{ctx: ctx, index: x, model: m, choices: choices}
}

// SoFar is View for the first choices of a run. It knows only the variables that are the
// same choices in every run.
func (x *Index) SoFar(ctx context.Context, m *interp.Model, choices *trace.Trace) *View {
	return &View{ctx: ctx, index: x, model: m, choices: choices, partial: true}
}

// Nudged gives the view of a run whose reals, and perhaps inputs, are so close to v's that it
// takes the same path.
func (v *View) Nudged(m *interp.Model, choices *trace.Trace) *View {
	return &View{ctx: v.ctx, index: v.index, model: m, choices: choices, near: v}
}

// Choices gives the trace that was viewed, which must not be changed.
func (v *View) Choices() *trace.Trace { return v.choices }

// Model gives the model of the run.
func (v *View) Model() *interp.Model { return v.model }

// Trace gives a copy of the choices, in which programs can also read the variables.
func (v *View) Trace() *trace.Trace {
	t := v.choices.Copy()
	if v.index != nil {
		t.SetOrigin(v)
	}
	return t
}

// Names implements operator.Variables.
func (v *View) Names() []string { return v.model.Variables() }

// At implements operator.Variables.
func (v *View) At(address trace.Address) (value trace.Value, err error) {
	if len(address) == 1 {
		if value = v.read[address[0]]; value != nil {
			return value, nil
		} else if v.read == nil {
			v.read = map[trace.Key]trace.Value{}
		}
		defer func() { v.read[address[0]] = value }()
	}
	name, literal, isName := v.index.Parse(address)
	if !isName {
		value, _ = v.choices.Get(literal)
		return value, nil
	}
	return v.Value(name)
}

// Value gives the value of a name, or nil if the run has none.
func (v *View) Value(name Name) (trace.Value, error) {
	found := v.index.survey(v.ctx)
	surveyed, left := found.variables[name.Variable].at(name.Items)
	switch {
	case v.partial && surveyed == nil:
		return nil, errOnlyByAddress(name)
	case v.partial:
		return pick(surveyed.soFar(v.choices), left), nil
	case surveyed != nil && !found.misleading[name.Variable]:
		if value := surveyed.fill(v.choices, nil); value != nil {
			return pick(value, left), nil
		}
	}
	if v.near != nil && v.near.values != nil {
		if l, left := v.near.layout(name.Variable).at(name.Items); l != nil {
			if value := l.fill(v.choices, isDiscrete); value != nil {
				return pick(value, left), nil
			}
		}
	}
	if err := v.run(); err != nil || v.values[name.Variable] == nil {
		return nil, err
	}
	return pick(v.values[name.Variable], name.Items), nil
}

func errOnlyByAddress(name Name) error {
	return fmt.Errorf("%s is not the same choice in every run, so while a run is under way it can be reached only by its address", name)
}

func isDiscrete(v trace.Value) bool {
	switch v.(type) {
	case bool, int64, string:
		return true
	}
	return false
}

// Choice gives the address of the run's latent choice that an address or a name stands for, if any.
func (v *View) Choice(address trace.Address) (_ trace.Address, found bool, err error) {
	if _, found = v.choices.Get(address); found || v.index == nil {
		return address, found, nil
	}
	name, literal, isName := v.index.Parse(address)
	if !isName {
		_, found = v.choices.Get(literal)
		return literal, found, nil
	}
	if l, left := v.index.survey(v.ctx).variables[name.Variable].at(name.Items); l != nil && l.site != nil && len(left) == 0 {
		if _, found = v.choices.Get(l.address()); found {
			return l.address(), true, nil
		}
	}
	if err := v.run(); err != nil {
		return nil, false, err
	}
	if l, left := v.layout(name.Variable).at(name.Items); l != nil && l.site != nil && len(left) == 0 {
		return l.address(), true, nil
	}
	return nil, false, nil
}

func (v *View) layout(variable string) *layout {
	if value := v.values[variable]; value != nil && v.layouts[variable] == nil {
		v.layouts[variable] = v.marks.layoutOf(value)
	}
	return v.layouts[variable]
}

// run runs the model on the choices. It leaves no values if they are not those of a whole run.
func (v *View) run() error {
	if v.values != nil {
		return nil
	}
	all := v.index.forReading(v.model)
	given, marks := interp.NewLocator(v.choices), v.index.newMarks()
	result, err := all.Runner(nil).Simulate(v.ctx, interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		value, ok := given.At(c.Site()).Value()
		if !ok {
			return nil, interp.ErrImpossible
		}
		return marks.mark(c.Site(), value), nil
	}))
	if err != nil {
		return err
	}
	v.keep(all.Asked(), result.Values, marks)
	return nil
}

func (v *View) keep(names []string, values []trace.Value, m marks) {
	v.values, v.layouts, v.marks = map[string]trace.Value{}, map[string]*layout{}, m
	for i, value := range values {
		v.values[names[i]] = value
	}
}
