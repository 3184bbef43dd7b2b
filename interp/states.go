package interp

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// States lists the values that a variable, or each of its items, can take, where the source shows
// them to be booleans or a fixed list of strings, as it does for a network. Otherwise it gives nil.
func (m *Model) States(name string) []trace.Value {
	resolved, err := m.Resolve(name)
	if err != nil {
		return nil
	}
	return m.body.states(resolved.Variable)
}

func (b *body) states(variable string) []trace.Value {
	if states := b.keptStates[variable]; states != nil {
		return states
	}
	var states []trace.Value
	for _, place := range b.places[variable] {
		if len(place.items) > 0 || !b.collectStates(place.value, &states) {
			return nil
		}
	}
	if len(states) > 0 {
		switch states[0].(type) {
		case bool:
			if !slices.ContainsFunc(states, isString) {
				return []trace.Value{true, false}
			}
		case string:
			// A lone constant is a setting of the model, which an intervention may change freely.
			if len(states) > 1 || b.places[variable][0].value.Kind != syntax.Literal {
				return states
			}
		}
	}
	return nil
}

func isString(v trace.Value) bool {
	_, ok := v.(string)
	return ok
}

func addState(v trace.Value, states *[]trace.Value) bool {
	_, isBool := v.(bool)
	if !isBool && !isString(v) {
		return false
	}
	if !slices.Contains(*states, v) {
		*states = append(*states, v)
	}
	return true
}

// maxStates keeps the search for repeats among them short.
const maxStates = 2000

// collectStates reports whether it found all the values that an expression can give.
func (b *body) collectStates(n *syntax.Node, states *[]trace.Value) bool {
	switch n.Kind {
	case syntax.Literal:
		return addState(n.Value, states)
	case syntax.If:
		return b.collectStates(n.Kids[1], states) && b.collectStates(n.Kids[2], states)
	case syntax.Block, syntax.Definition, syntax.WithAddress:
		return len(n.Kids) > 0 && b.collectStates(n.Kids[len(n.Kids)-1], states)
	case syntax.Application:
		return b.collectCallStates(n.Kids[0], n.Kids[1:], states)
	}
	return false
}

func (b *body) collectCallStates(operator *syntax.Node, operands []*syntax.Node, states *[]trace.Value) bool {
	if operator.Kind == syntax.Program {
		return b.collectStates(operator.Kids[1], states)
	}
	p, _ := b.constant(operator).(*Program)
	if p == nil || !p.Builtin() {
		return false
	}
	switch name, n := p.effective().builtinName(), len(operands); {
	case slices.Contains([]string{"flip", "eq", "neq", "lt", "le", "gt", "ge", "not"}, name):
		return addState(true, states)
	case name == "map" && n > 0:
		return b.collectCallStates(operands[0], nil, states)
	case name == "replicate" && n == 2:
		return b.collectCallStates(operands[1], nil, states)
	case name == "categorical" && n == 2, name == "uniform_sample" && n == 1:
		values, ok := trace.AsSeq(b.constant(operands[n-1]))
		return ok && values.Len() <= maxStates && !slices.ContainsFunc(values.Items(), func(v trace.Value) bool { return !addState(v, states) })
	}
	return false
}

// constant returns the value of a literal, a list of them, or a name from outside the model; else nil.
func (b *body) constant(n *syntax.Node) trace.Value {
	switch n.Kind {
	case syntax.Literal:
		return n.Value
	case syntax.Variable:
		if !b.bound[n.Name] {
			return new(evaluator).lookup(&frame{code: &code{env: b.program.code.env}, parent: b.program.scope}, n.Name)
		}
	case syntax.Tuple:
		items := make([]trace.Value, len(n.Kids))
		for i, kid := range n.Kids {
			if items[i] = b.constant(kid); items[i] == nil {
				return nil
			}
		}
		return trace.NewSeq(items...)
	}
	return nil
}

// noteBound finds every name that a pattern binds anywhere in the model.
func (b *body) noteBound(n *syntax.Node, inPattern bool) {
	if inPattern {
		b.bound[n.Name] = true
	}
	for i, kid := range n.Kids {
		b.noteBound(kid, inPattern || i == 0 && (n.Kind == syntax.Program || n.Kind == syntax.Definition))
	}
}

// checkState catches a misspelled state, which an intervention would otherwise apply in silence.
func checkState(name string, v trace.Value, states []trace.Value) error {
	var items []trace.Value
	switch v := v.(type) {
	case *trace.Seq:
		items = v.Items()
	case Items:
		items = v.inOrder()
	case *trace.Trace:
	default:
		if !slices.ContainsFunc(states, func(state trace.Value) bool { return trace.Equal(state, v) }) {
			return noSuchState(name, v, states)
		}
	}
	for _, item := range items {
		if err := checkState(name, item, states); err != nil {
			return err
		}
	}
	return nil
}

func noSuchState(name string, v trace.Value, states []trace.Value) error {
	known := make([]string, len(states))
	for i, state := range states {
		known[i] = trace.Format(state)
	}
	return fmt.Errorf("%s has no state %s%s, so that value is impossible; its states are %s",
		name, trace.Brief(v), spell.Suggest(trace.Format(v), known), spell.List(known, mostListed))
}
