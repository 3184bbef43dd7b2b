package interp

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// otherStates is the key that gives a likelihood to every state not listed.
const otherStates = "_"

// WithSoftEvidence returns the model with uncertain evidence on some variables, items or return. Each
// name has a trace or a map from its states to their likelihoods, where "_" stands for all states not
// listed. A run is weighed by the likelihood of its state, as by an observed child of the variable: the
// virtual evidence of Pearl (1988). If any likelihood is above 1, all are divided by the greatest.
//
// The evidence becomes part of the program, so [Model.WithoutEvidence] keeps it. Give policies first.
func (m *Model) WithSoftEvidence(likelihoods map[string]any) (*Model, error) {
	if len(likelihoods) == 0 {
		return m, nil
	}
	var observations []*syntax.Node
	var variables []string
	for _, text := range slices.Sorted(maps.Keys(likelihoods)) {
		name, err := m.Resolve(text)
		if err != nil {
			return nil, err
		}
		observation, err := m.softObservation(name, likelihoods[text])
		if err != nil {
			return nil, fmt.Errorf("soft evidence on %s: %w", text, err)
		}
		observations, variables = append(observations, observation), append(variables, name.Variable)
	}
	return m.withBody(m.body.observingAtEnd(observations, variables), nil)
}

// returned is the name under which soft evidence reads the model's value.
const returned = "the model's value"

// observingAtEnd adds observations of some variables ("" for return) to the body,
// and keeps both its value and its addresses.
func (b *body) observingAtEnd(observations []*syntax.Node, variables []string) *syntax.Node {
	body := b.program.code.tree.Kids[1]
	statements, address := []*syntax.Node{body}, trace.Address{}
	if body.Kind == syntax.Block && len(body.Kids) > 0 {
		statements, address = body.Kids, trace.Path(len(body.Kids)-1)
	}
	before, last := statements[:len(statements)-1], statements[len(statements)-1]
	at, needsValue := nodeMaker{syntax.Maker{Pos: last.Pos}}, slices.Contains(variables, "")
	var ending []*syntax.Node
	switch {
	case !needsValue && last != body && last.Kind == syntax.Variable:
		ending = slices.Concat([]*syntax.Node{last}, observations, []*syntax.Node{new(*last)})
	case !needsValue && last != body && definedName(last) != "":
		ending = slices.Concat([]*syntax.Node{last}, observations, []*syntax.Node{at.Variable(definedName(last))})
	case !needsValue && !syntax.Defines(last):
		ending = append(apart(observations, last), at.keptAt(address, last))
	default:
		observer := at.program(at.Node(syntax.Block, append(apart(observations, last), at.Variable(returned))...), returned)
		ending = []*syntax.Node{at.Node(syntax.Application, observer, at.keptAt(address, last))}
	}
	return syntax.Maker{Pos: body.Pos}.Node(syntax.Block, slices.Concat(before, ending)...)
}

// apart gives observations addresses that are clear of those of a statement whose place they take.
func apart(observations []*syntax.Node, statement *syntax.Node) []*syntax.Node {
	moved := make([]*syntax.Node, len(observations))
	for i, n := range observations {
		moved[i] = nodeMaker{syntax.Maker{Pos: n.Pos}}.keptAt(trace.Path(n.Name, wrappings(statement)), n)
	}
	return moved
}

// wrappings grows with each rewriting of a last statement, so that evidence given twice has two addresses.
func wrappings(n *syntax.Node) (depth int) {
	for ; n.Kind == syntax.WithAddress || n.Kind == syntax.Application; depth++ {
		n = n.Kids[len(n.Kids)-1]
	}
	return depth
}

// softObservation builds observe(flip(if (x == a) 0.8 else if (x == b) 0.2 else ...), true).
func (m *Model) softObservation(name Name, given any) (*syntax.Node, error) {
	switch {
	case m.body.inGo:
		return nil, errors.New("the model is written in Go or is a simulator; weigh its runs with Factor, or call it from a model that does")
	case len(name.Address) > 0:
		return nil, errors.New("an address cannot take it; give the value a variable in the model")
	case name.Variable != "" && !alwaysDefines(m.body.program.code.tree.Kids[1], name.Variable):
		return nil, fmt.Errorf("only some runs define %s; define it in every branch", name.Variable)
	}
	listed, others, err := readLikelihoods(name.Text, given, m.body.states(name.Variable))
	if err != nil {
		return nil, err
	}
	var at nodeMaker
	read := func() *syntax.Node {
		n := at.Variable(name.Variable)
		if name.Variable == "" {
			n.Name = returned
		}
		for _, i := range name.Items {
			n = at.Call("[]", n, at.Literal(int64(i)))
		}
		return n
	}
	likelihood := at.Literal(others)
	if math.IsNaN(others) {
		likelihood = at.Node(syntax.Application, at.Literal(unlistedState(name.Text)), read())
	}
	for _, l := range slices.Backward(listed) {
		likelihood = at.Node(syntax.If, at.Call("==", read(), at.Literal(l.state)), at.Literal(l.likelihood), likelihood)
	}
	// The model may have a variable named flip.
	flip := at.Node(syntax.Application, at.Literal(Distribution(dist.Lookup("flip"))), likelihood)
	observation := at.Node(syntax.Observe, flip, at.Literal(true))
	observation.Name = "soft evidence on " + name.Text
	return observation, nil
}

func unlistedState(name string) *Program {
	return Func("soft_evidence(state)", func(_ *Call, args []trace.Value) (trace.Value, error) {
		return nil, fmt.Errorf("soft evidence on %s: it can be %s, which has no likelihood; %s", name, trace.Brief(args[0]), listEveryState)
	})
}

const listEveryState = "list every state, or add " + otherStates + " = 0 for the rest"

func alwaysDefines(n *syntax.Node, name string) bool {
	within := func(kid *syntax.Node) bool { return alwaysDefines(kid, name) }
	switch n.Kind {
	case syntax.Program:
		return false
	case syntax.If:
		return within(n.Kids[0]) || within(n.Kids[1]) && within(n.Kids[2])
	case syntax.Definition:
		bound := map[string]bool{}
		syntax.Declare(n.Kids[0], bound)
		return bound[name] || within(n.Kids[1])
	}
	return slices.ContainsFunc(n.Kids, within)
}

type stateLikelihood struct {
	state      trace.Value
	likelihood float64
}

// readLikelihoods checks and scales likelihoods. States are nil if unknown.
// The likelihood of the states not listed is NaN if there is none.
func readLikelihoods(name string, given any, states []trace.Value) (listed []stateLikelihood, others float64, err error) {
	v, err := trace.ValueOf(given)
	if err != nil {
		return nil, 0, err
	}
	t, ok := v.(*trace.Trace)
	if !ok || t.Empty() {
		return nil, 0, fmt.Errorf("it needs a likelihood for each state, as in %s, not %s", exampleLikelihoods(states), operator.Describe(v))
	}
	others, greatest, missing := math.NaN(), 0.0, formatAll(states)
	for address, value := range t.All() {
		if len(address) != 1 {
			return nil, 0, fmt.Errorf("%s is under no one state; write %s", trace.Brief(value), exampleLikelihoods(states))
		}
		state := address[0].Value()
		likelihood, ok := trace.Number(value)
		if !ok || likelihood < 0 || math.IsInf(likelihood, 0) {
			return nil, 0, fmt.Errorf("the likelihood of %s must be a finite number from 0 up, not %s", trace.Brief(state), trace.Brief(value))
		}
		// A network's states are strings, even those that read as numbers or booleans.
		at := slices.Index(formatAll(states), trace.Format(state))
		switch {
		case at >= 0 && !slices.Contains(missing, trace.Format(state)):
			return nil, 0, fmt.Errorf("the state %s is given twice", trace.Format(state))
		case at >= 0:
			state, missing = states[at], slices.DeleteFunc(missing, func(s string) bool { return s == trace.Format(state) })
		case state == otherStates:
			others = likelihood
			continue
		case states != nil:
			return nil, 0, noSuchState(name, state, states)
		}
		listed, greatest = append(listed, stateLikelihood{state, likelihood}), max(greatest, likelihood)
	}
	switch {
	case states != nil && len(missing) == 0:
		others = 0
	case states != nil && math.IsNaN(others):
		return nil, 0, fmt.Errorf("there is no likelihood for %s; %s", spell.List(missing, mostListed), listEveryState)
	case others > greatest:
		greatest = others
	}
	if greatest == 0 {
		return nil, 0, errors.New("every likelihood is 0, which is impossible")
	}
	for i := range listed {
		listed[i].likelihood /= max(greatest, 1)
	}
	return listed, others / max(greatest, 1), nil
}

func exampleLikelihoods(states []trace.Value) string {
	if len(states) < 2 {
		return "{{ yes = 0.8, no = 0.2 }}"
	}
	rest := otherStates
	if len(states) == 2 {
		rest = trace.Literal(states[1])
	}
	return fmt.Sprintf("{{ %s = 0.8, %s = 0.2 }}", trace.Literal(states[0]), rest)
}
