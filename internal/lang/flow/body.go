package flow

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Model is what Read finds.
type Model struct {
	// Nodes has parents before their children.
	Nodes []*Node
	// Return is the node of the model's value, if it has one.
	Return *Node
}

// A reader walks the model's own body.
type reader struct {
	evaluator inspect.Evaluator
	lookup    func(name string) trace.Value // finds inputs, and names outside the model
	called    map[string]bool               // the names that may be called
	outside   map[trace.Value]flow
	visit     func(*inspect.Program) // if set, sees each program that gather meets

	nodes   []*Node
	scope   map[string]binding
	control []*Node // the tests of the enclosing branches
	moved   bool    // the present statement uses with_address
}

// A binding is what a name stands for: a node, programs written in the model, or after a branch both.
type binding struct {
	node     *Node
	programs []*syntax.Node
}

// Read reads a program. Each of the addresses is taken to be observed, and gets a node.
func Read(evaluator inspect.Evaluator, program trace.Value, inputs []trace.Value, addresses []trace.Address) (*Model, error) {
	p, err := evaluator.Program(program)
	if err == nil && p.Annotations != nil && p.Annotations.Body != nil {
		p, err = evaluator.Program(p.Annotations.Body)
	}
	if err != nil {
		return nil, err
	}
	if p.Source == nil {
		return nil, errors.New("the model is written in Go or is a simulator, so there is no source to read its variables from")
	}
	r := &reader{evaluator: evaluator, called: map[string]bool{}, outside: map[trace.Value]flow{}, scope: map[string]binding{}}
	r.findCalled(p.Source)
	r.parameters(p, inputs)

	body := p.Source.Kids[1]
	statements := []*syntax.Node{body}
	if body.Kind == syntax.Block {
		statements = body.Kids
	}
	model := &Model{}
	reached := make([]flow, len(addresses))
	for i, statement := range statements {
		first := len(r.nodes)
		r.moved = false
		if f := r.walk(statement); i == len(statements)-1 {
			model.Return = r.result(statement, f)
		} else {
			r.discard(statement, f)
		}
		for j, address := range addresses {
			if r.moved || body.Kind != syntax.Block || address[0] == trace.IntKey(int64(i)) {
				for _, n := range r.nodes[first:] {
					reached[j].add(from(append(slices.Clip(n.Parents), n)...))
				}
			}
		}
	}
	for j, address := range addresses {
		r.add(address.String(), syntax.Pos{}, reached[j]).Observed = true
	}
	for name, m := range r.scope {
		if m.node != nil {
			m.node.Named = true
			m.node.markDefining(name)
		}
	}
	model.Nodes = simplify(r.nodes)
	return model, nil
}

func (n *Node) markDefining(name string) {
	if n.Defines == "" {
		n.Defines = name
		for _, version := range n.merges {
			version.markDefining(name)
		}
	}
}

func (r *reader) parameters(p *inspect.Program, inputs []trace.Value) {
	given := map[string]trace.Value{}
	r.lookup = func(name string) trace.Value {
		if v, ok := given[name]; ok {
			return v
		}
		return p.Lookup(name)
	}
	for i, param := range p.Source.Kids[0].Kids {
		switch {
		case i < len(inputs) && inputs[i] != nil:
			given[param.Name] = inputs[i]
		case param.Kind == syntax.Default && param.Kids[0].Kind == syntax.Literal:
			given[param.Name] = param.Kids[0].Value
		case param.Kind == syntax.Default:
			r.define(param, param.Kids[0])
		}
	}
}

// add makes a node under the enclosing branches.
func (r *reader) add(name string, pos syntax.Pos, f flow) *Node {
	n := &Node{
		Name: name, Pos: pos, Parents: distinct(slices.Concat(r.control, f.parents)),
		Random: f.random, Repeated: f.repeated, Repeats: f.repeats,
	}
	n.held = flow{random: f.random, observes: f.observes, writes: f.writes, moves: f.moves, programs: f.programs}
	r.nodes = append(r.nodes, n)
	return n
}

// addWithEffects makes the node of a value, and nodes for the observations and writes made in computing it.
func (r *reader) addWithEffects(name string, pos syntax.Pos, f flow) *Node {
	n := r.add(name, pos, f)
	r.moved = r.moved || f.moves
	// Those effects may depend on the value's own choices as well as on its parents.
	inside := from(append(slices.Clip(n.Parents), n)...)
	inside.repeated, inside.repeats = f.repeated, f.repeats
	if f.observes {
		r.add("observe", pos, inside).Observed = true
	}
	for _, parent := range n.Parents {
		if f.writes && parent.mutable && r.scope[parent.Name].node == parent {
			written := r.add(parent.Name, pos, inside)
			written.mutable = true
			r.scope[parent.Name] = binding{node: written}
		}
	}
	return n
}

// share gives a node to a value that is used in several places, unless it is a pure function of its parents.
func (r *reader) share(name string, pos syntax.Pos, f flow) flow {
	if !f.random && !f.observes && !f.writes {
		return f
	}
	shared := from(r.addWithEffects(name, pos, f))
	shared.programs = f.programs
	return shared
}

func (r *reader) discard(n *syntax.Node, f flow) { r.addWithEffects("statement", n.Pos, f) }

// result finds the node for the model's last statement.
func (r *reader) result(n *syntax.Node, f flow) *Node {
	for n.Kind == syntax.WithAddress {
		n = n.Kids[1]
	}
	isVariable := n.Kind == syntax.Variable || n.Kind == syntax.Definition && n.Kids[0].Kind == syntax.Variable
	if isVariable && len(f.parents) == 1 {
		return f.parents[0]
	}
	if name := r.builtinCalled(n); n.Kind == syntax.Observe || name == "for_each" || name == "repeat" || name == "condition" || name == "factor" {
		r.discard(n, f)
		return nil
	}
	result := r.addWithEffects("return", n.Pos, f)
	result.Named, result.Defines = true, "return"
	return result
}

func (r *reader) walk(n *syntax.Node) flow {
	switch n.Kind {
	case syntax.Variable:
		return r.read(n.Name, map[*syntax.Node]bool{})
	case syntax.Program:
		f := r.expand(n, map[*syntax.Node]bool{})
		f.programs = append(f.programs, n)
		return f
	case syntax.Definition:
		return r.define(n.Kids[0], n.Kids[1])
	case syntax.If:
		return r.branch(n)
	case syntax.Observe:
		v := r.share("value", n.Kids[1].Pos, r.walk(n.Kids[1]))
		r.observe(cmp.Or(n.Name, "observe"), n.Pos, r.walk(n.Kids[0]), v)
		return v
	}
	var f flow
	for i, kid := range n.Kids {
		if part := r.walk(kid); n.Kind == syntax.Block && i < len(n.Kids)-1 {
			r.discard(kid, part)
		} else {
			f.add(part)
		}
	}
	f.moves = f.moves || n.Kind == syntax.WithAddress
	switch name := r.builtinCalled(n); {
	case name == "condition" || name == "factor":
		f.observes = false
		f = r.share(name, n.Pos, f)
		r.observe(name, n.Pos, f, flow{})
	case loopCount(name) > 0:
		f.repeated = true
		if at := loopCount(name); at < len(n.Kids) {
			f.repeats = r.count(n.Kids[at])
		}
	}
	return f
}

func (r *reader) observe(name string, pos syntax.Pos, f, value flow) {
	f.add(value)
	f.observes = false
	r.addWithEffects(name, pos, f).Observed = true
}

// define reads `pattern = right`, and returns the flow of its value.
func (r *reader) define(pattern, right *syntax.Node) flow {
	switch {
	case pattern.Kind == syntax.Tuple && right.Kind == syntax.Tuple && len(pattern.Kids) == len(right.Kids):
		// Every item is computed before any name changes.
		items := make([]flow, len(right.Kids))
		for i, kid := range right.Kids {
			items[i] = r.share("item", kid.Pos, r.walk(kid))
		}
		var all flow
		for i, item := range items {
			all.add(r.bind(pattern.Kids[i], item))
		}
		return all
	case pattern.Kind == syntax.Tuple || pattern.Name == "_":
		return r.bind(pattern, r.walk(right))
	case right.Kind == syntax.Program:
		r.scope[pattern.Name] = binding{programs: []*syntax.Node{right}}
		return flow{programs: []*syntax.Node{right}}
	}
	f := r.bind(pattern, r.walk(right))
	name := r.builtinCalled(right)
	defined := f.parents[0]
	defined.mutable = name == "trace" || name == "trace_copy" || slices.ContainsFunc(defined.Parents, func(p *Node) bool { return p.mutable })
	return f
}

func (r *reader) bind(pattern *syntax.Node, f flow) flow {
	if pattern.Kind == syntax.Tuple {
		f = r.share("pattern", pattern.Pos, f)
		for _, item := range pattern.Kids {
			r.bind(item, f)
		}
		return f
	}
	if pattern.Name == "_" {
		return f
	}
	n := r.addWithEffects(pattern.Name, pattern.Pos, f)
	r.scope[pattern.Name] = binding{node: n}
	return from(n)
}

func (r *reader) branch(n *syntax.Node) flow {
	f := r.share("if", n.Pos, r.walk(n.Kids[0]))
	outer, before := r.control, r.scope
	r.control = slices.Concat(outer, f.parents)
	var after [2]map[string]binding
	for side, kid := range n.Kids[1:] {
		if r.scope = before; syntax.Defines(kid) {
			r.scope = maps.Clone(before)
		}
		f.add(r.walk(kid))
		after[side] = r.scope
	}
	r.scope = before
	if syntax.Defines(n.Kids[1]) || syntax.Defines(n.Kids[2]) {
		r.join(n.Pos, after[0], after[1])
	}
	r.control = outer
	return f
}

// join merges the bindings of two branches, as a φ-function does in SSA form.
func (r *reader) join(pos syntax.Pos, yes, no map[string]binding) {
	names := slices.AppendSeq(slices.Collect(maps.Keys(yes)), maps.Keys(no))
	slices.Sort(names)
	joined := make(map[string]binding, len(names))
	for _, name := range slices.Compact(names) {
		a, b := yes[name], no[name]
		m := a
		if !slices.Equal(a.programs, b.programs) {
			m.programs = slices.Concat(a.programs, b.programs)
		}
		versions := slices.DeleteFunc(distinct([]*Node{a.node, b.node}), func(n *Node) bool { return n == nil })
		if len(versions) == 1 {
			m.node = versions[0]
		}
		// Which program a name means can depend on the test, as which value it has can.
		if len(versions) == 2 || !slices.Equal(a.programs, b.programs) {
			m.node = r.add(name, pos, from(versions...))
			m.node.merges = versions
			for _, version := range versions {
				m.node.held.add(version.held)
				m.node.mutable = m.node.mutable || version.mutable
			}
		}
		joined[name] = m
	}
	r.scope = joined
}
