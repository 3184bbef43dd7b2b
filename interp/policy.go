package interp

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// WithPolicies returns the model in which each named variable is defined by an expression, given as
// source text, in place of its own. All else keeps its address.
//
// An expression may be random and may read earlier variables. Its variable's own name stands for the
// value that the old definition gives, and a state needs no quotes. Where the model is a plain list
// of definitions, as a network is, it may also read any later variable that it does not affect.
func (m *Model) WithPolicies(policies map[string]string) (*Model, error) {
	if len(policies) == 0 {
		return m, nil
	}
	names := slices.Sorted(maps.Keys(policies))
	replacements := map[*syntax.Node]*syntax.Node{}
	for _, name := range names {
		if err := m.checkReplaceable(name); err != nil {
			return nil, err
		}
		policy, err := m.readPolicy(name, policies[name])
		if err != nil {
			return nil, err
		}
		for _, place := range m.body.places[name] {
			replacements[place.value] = m.body.heldToStates(name, m.body.policyFor(name, policy, place.value), policy, place.value)
		}
	}
	old := m.body.program.code.tree.Kids[1]
	body := replaceNodes(old, replacements)
	if early := m.body.readTooEarly(body, slices.Collect(maps.Values(replacements))); early != nil {
		if !m.body.isPlainList(old) {
			return nil, syntax.Errorf(early.Pos, "%s is not defined until later in the model; a policy can read only earlier variables, so move that definition up", early.Name)
		}
		var err error
		if body, err = m.body.causesFirst(body); err != nil {
			return nil, err
		}
	}
	return m.withBody(body, names)
}

func (m *Model) checkReplaceable(text string) error {
	name, err := m.Resolve(text)
	switch {
	case err != nil:
		return err
	case m.body.inGo:
		return fmt.Errorf("the model is written in Go or is a simulator, so it has no definition of %s for a policy to replace", text)
	case name.Variable == "":
		return fmt.Errorf("a policy replaces the definition of a variable, and %s is none; give it a variable in the model", text)
	case len(name.Items) > 0:
		return fmt.Errorf("a policy replaces a whole definition; give one for all of %s, or set %s to a value with do", name.Variable, text)
	case slices.ContainsFunc(m.body.places[text], func(p definitionPlace) bool { return len(p.items) > 0 }):
		return fmt.Errorf("%s is defined along with other names, by a pattern; give it a definition of its own for a policy to replace", text)
	}
	return nil
}

// readPolicy parses a policy, and checks the names and states in it.
func (m *Model) readPolicy(name, text string) (*syntax.Node, error) {
	script, err := syntax.Parse("<policy for "+name+">", text)
	if err != nil {
		return nil, err
	}
	policy := script
	switch len(script.Kids) {
	case 0:
		return nil, fmt.Errorf("the policy for %s is empty; give an expression, such as flip(0.5)", name)
	case 1:
		policy = script.Kids[0]
	}
	b, free := m.body, freeVariables(policy)
	states := b.states(name)
	for _, v := range free {
		states = append(slices.Clip(states), b.states(v.Name)...)
	}
	quoted := map[*syntax.Node]*syntax.Node{}
	for _, v := range free {
		if b.places[v.Name] != nil || slices.Contains(b.program.Params(), v.Name) {
			continue
		}
		outer := b.outerValue(v.Name)
		_, isProgram := outer.(*Program)
		switch isState := slices.Contains(states, trace.Value(v.Name)); {
		case isState && (outer == nil || isProgram && !isCalled(policy, v)): // a state may be named normal
			quoted[v] = &syntax.Node{Kind: syntax.Literal, Pos: v.Pos, Value: v.Name}
		case outer == nil:
			known := slices.Concat(b.variables, b.program.Params(), formatAll(states), b.program.code.env.Names())
			return nil, syntax.Errorf(v.Pos, "%s is not defined%s", v.Name, cmp.Or(syntax.Advice(v.Name, v.Pos), spell.Suggest(v.Name, known)))
		}
	}
	policy = replaceNodes(policy, quoted)
	if err := b.checkResults(name, policy); err != nil {
		return nil, err
	}
	return policy, b.checkComparisons(policy, free)
}

// outerValue looks a name up around the model.
func (b *body) outerValue(name string) trace.Value {
	return (&body{program: b.program}).constant(&syntax.Node{Kind: syntax.Variable, Name: name})
}

func formatAll(values []trace.Value) []string {
	texts := make([]string, len(values))
	for i, v := range values {
		texts[i] = trace.Format(v)
	}
	return texts
}

func isCalled(within, variable *syntax.Node) bool {
	return within.Kind == syntax.Application && within.Kids[0] == variable ||
		slices.ContainsFunc(within.Kids, func(kid *syntax.Node) bool { return isCalled(kid, variable) })
}

// checkResults refuses a policy that plainly can give what is no state of its variable.
func (b *body) checkResults(name string, n *syntax.Node) error {
	var results []trace.Value
	switch n.Kind {
	case syntax.If:
		if err := b.checkResults(name, n.Kids[1]); err != nil {
			return err
		}
		if otherwise := n.Kids[2]; otherwise.Kind == syntax.Block && len(otherwise.Kids) == 0 {
			return syntax.Errorf(n.Pos, "this if has no else, so it can leave %s without a value", name)
		}
		return b.checkResults(name, n.Kids[2])
	case syntax.Literal:
		results = []trace.Value{n.Value}
	case syntax.Variable:
		results = b.states(n.Name)
	default:
		b.collectStates(n, &results)
	}
	return b.checkStatesAt(n.Pos, name, results...)
}

// checkComparisons refuses a test of a variable against what is no state of it, which would never hold.
func (b *body) checkComparisons(n *syntax.Node, free []*syntax.Node) error {
	if n.Kind == syntax.Application && len(n.Kids) == 3 && (n.Kids[0].Name == "==" || n.Kids[0].Name == "!=") {
		for _, sides := range [][2]*syntax.Node{{n.Kids[1], n.Kids[2]}, {n.Kids[2], n.Kids[1]}} {
			if variable, value := sides[0], sides[1]; slices.Contains(free, variable) && value.Kind == syntax.Literal {
				return b.checkStatesAt(value.Pos, variable.Name, value.Value)
			}
		}
	}
	for _, kid := range n.Kids {
		if err := b.checkComparisons(kid, free); err != nil {
			return err
		}
	}
	return nil
}

func (b *body) checkStatesAt(pos syntax.Pos, name string, values ...trace.Value) error {
	if states := b.states(name); states != nil {
		if err := checkState(name, trace.NewSeq(values...), states); err != nil {
			return syntax.Errorf(pos, "%v", err)
		}
	}
	return nil
}

// policyFor gives the expression to stand in place of an old one. A policy that reads its own
// variable, or defines names, runs as a program, so that it has a scope of its own.
func (b *body) policyFor(name string, policy, old *syntax.Node) *syntax.Node {
	at := nodeMaker{syntax.Maker{Pos: policy.Pos}}
	switch {
	case slices.ContainsFunc(freeVariables(policy), func(v *syntax.Node) bool { return v.Name == name && !b.isOuterCall(policy, v) }):
		return at.Node(syntax.Application, at.program(policy, name), old)
	case syntax.Defines(policy):
		return at.Node(syntax.Application, at.program(policy))
	}
	return new(*policy) // each definition has its own node
}

// heldToStates checks the value of a policy's expression in each run, unless the source shows it to be
// a state. Any other value would fail the model's comparisons in silence.
func (b *body) heldToStates(name string, expression, policy, old *syntax.Node) *syntax.Node {
	states := b.states(name)
	if states == nil || b.showsResults(policy) || b.callsForEachItem(old) {
		return expression
	}
	at := nodeMaker{syntax.Maker{Pos: policy.Pos}}
	refuse := Func("policy(value)", func(_ *Call, args []trace.Value) (trace.Value, error) {
		return nil, noSuchState(name, args[0], states)
	})
	checked := at.Node(syntax.Application, at.Literal(refuse), at.Variable(name))
	for _, state := range slices.Backward(states) {
		checked = at.Node(syntax.If, at.Call("==", at.Variable(name), at.Literal(state)), at.Literal(state), checked)
	}
	return at.Node(syntax.Application, at.program(checked, name), expression)
}

// showsResults reports whether checkResults knows all the values that a policy can give.
func (b *body) showsResults(n *syntax.Node) bool {
	switch n.Kind {
	case syntax.If:
		return b.showsResults(n.Kids[1]) && b.showsResults(n.Kids[2])
	case syntax.Variable:
		return b.states(n.Name) != nil
	}
	return b.collectStates(n, new([]trace.Value))
}

// callsForEachItem reports whether a definition may be a sequence, whose states are those of its items.
func (b *body) callsForEachItem(n *syntax.Node) bool {
	if p, _ := b.constant(n).(*Program); p != nil && p.Builtin() {
		return slices.Contains([]string{"map", "replicate"}, p.effective().builtinName())
	}
	return slices.ContainsFunc(n.Kids, b.callsForEachItem)
}

// readTooEarly finds a variable that one of the policies reads before the model defines it.
func (b *body) readTooEarly(body *syntax.Node, policies []*syntax.Node) (early *syntax.Node) {
	defined := map[string]bool{}
	for _, name := range b.program.Params() {
		defined[name] = true
	}
	var visit func(n *syntax.Node)
	visit = func(n *syntax.Node) {
		switch {
		case slices.Contains(policies, n):
			for _, v := range freeVariables(n) {
				if early == nil && b.places[v.Name] != nil && !defined[v.Name] && !b.isOuterCall(n, v) {
					early = v
				}
			}
		case n.Kind == syntax.Definition:
			visit(n.Kids[1])
			syntax.Declare(n.Kids[0], defined)
		case n.Kind != syntax.Program:
			for _, kid := range n.Kids {
				visit(kid)
			}
		}
	}
	visit(body)
	return early
}

// isOuterCall recognises the call in beta = beta(1, 1), which is not of the model's variable.
func (b *body) isOuterCall(within, variable *syntax.Node) bool {
	_, isProgram := b.outerValue(variable.Name).(*Program)
	return isProgram && isCalled(within, variable)
}

// isPlainList reports whether the statements of a body may run in any order that has causes first:
// all but the last define a name of their own from earlier ones, and call only built-ins that keep no state.
func (b *body) isPlainList(body *syntax.Node) bool {
	var plain func(n *syntax.Node) bool
	defined := map[string]bool{}
	plain = func(n *syntax.Node) bool {
		switch n.Kind {
		case syntax.Definition, syntax.Program, syntax.This, syntax.WithAddress:
			return false
		case syntax.Variable:
			return defined[n.Name] || b.places[n.Name] == nil
		case syntax.Application:
			p, _ := b.constant(n.Kids[0]).(*Program)
			if p == nil || !p.stateless() {
				return false
			}
		}
		return !slices.ContainsFunc(n.Kids, func(kid *syntax.Node) bool { return !plain(kid) })
	}
	for i, n := range body.Kids {
		name := definedName(n)
		if name == "" && i == len(body.Kids)-1 {
			return !syntax.Defines(n)
		}
		if name == "" || defined[name] || slices.Contains(b.program.Params(), name) || !plain(n.Kids[1]) {
			return false
		}
		defined[name] = true
	}
	return body.Kind == syntax.Block
}

// stateless reports whether p is a distribution, a function of numbers, or an operator that writes nothing.
func (p *Program) stateless() bool {
	own := p.effective().builtin
	return own != nil && (own.family != nil || own.operation != nil || own.op != nil && !own.op.Writes)
}

// causesFirst sorts a plain list of definitions. Those that move keep their addresses.
func (b *body) causesFirst(body *syntax.Node) (*syntax.Node, error) {
	position := map[string]int{}
	for i, n := range body.Kids {
		position[definedName(n)] = i
	}
	sorted, done := syntax.Maker{Pos: body.Pos}.Node(syntax.Block), make([]bool, len(body.Kids))
	var reads []*syntax.Node // that led to the present statement
	var add func(i int) error
	add = func(i int) error {
		n := body.Kids[i]
		for _, v := range freeVariables(n) {
			j, own := position[v.Name]
			if !own || done[j] {
				continue
			}
			if from := slices.IndexFunc(reads, func(r *syntax.Node) bool { return r.Name == v.Name }); from >= 0 {
				return cycleError(append(reads[from:], v), position)
			}
			reads = append(reads, v)
			if err := add(j); err != nil {
				return err
			}
			reads = reads[:len(reads)-1]
		}
		if len(sorted.Kids) != i {
			n = nodeMaker{syntax.Maker{Pos: n.Pos}}.keptAt(trace.Path(i), n)
		}
		sorted.Kids, done[i] = append(sorted.Kids, n), true
		return nil
	}
	last := len(body.Kids) - 1
	for i, n := range body.Kids {
		if reads = []*syntax.Node{{Name: definedName(n)}}; done[i] && i == last {
			sorted.Kids = append(sorted.Kids, syntax.Maker{Pos: n.Pos}.Variable(definedName(n))) // still the model's value
		} else if done[i] {
			continue
		} else if err := add(i); err != nil {
			return nil, err
		}
	}
	return sorted, nil
}

// cycleError names a cycle of reads, each made by the definition of the one before, at the read in a policy.
func cycleError(reads []*syntax.Node, position map[string]int) error {
	var pos syntax.Pos
	names := make([]string, len(reads))
	for i, v := range reads {
		if names[len(reads)-1-i] = v.Name; i > 0 && position[v.Name] > position[reads[i-1].Name] {
			pos = v.Pos
		}
	}
	return syntax.Errorf(pos, "this makes a cycle, %s; a policy cannot read what its own variable affects", strings.Join(names, " -> "))
}
