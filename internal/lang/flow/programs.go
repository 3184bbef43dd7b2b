package flow

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// read gives the flow of a name. A program that is mentioned is assumed to be called.
func (r *reader) read(name string, seen map[*syntax.Node]bool) flow {
	m, inModel := r.scope[name]
	if !inModel {
		return r.readOutside(r.lookup(name))
	}
	var f flow
	programs := m.programs
	if m.node != nil {
		f = from(m.node)
		if r.called[name] {
			f.add(m.node.held)
			programs = slices.Concat(programs, m.node.held.programs)
		} else {
			f.programs = m.node.held.programs
		}
	}
	for _, program := range programs {
		f.add(r.expand(program, seen))
	}
	f.programs = slices.Concat(m.programs, f.programs[:min(len(f.programs), maxHeld)])
	return f
}

// maxHeld bounds the programs that are followed through a chain of variables.
const maxHeld = 32

// expand gives the flow of calling a program written in the model.
func (r *reader) expand(program *syntax.Node, seen map[*syntax.Node]bool) flow {
	var f flow
	if !seen[program] {
		seen[program] = true
		scan(program, &f, func(v *syntax.Node) { f.add(r.read(v.Name, seen)) })
	}
	return f
}

// scan notes the effects written in an expression, and visits its free variables.
func scan(n *syntax.Node, f *flow, visit func(variable *syntax.Node)) {
	(&scanner{effects: f, visit: visit, bound: map[string]bool{}}).scan(n)
}

// A scanner keeps the names in scope on a stack, so that a program or a branch costs only
// what it defines, however many names are defined around it.
type scanner struct {
	effects *flow
	visit   func(variable *syntax.Node)
	bound   map[string]bool
	stack   []string // the keys of bound, oldest first
}

func (s *scanner) scan(n *syntax.Node) {
	kids := n.Kids
	switch n.Kind {
	case syntax.Variable:
		if !s.bound[n.Name] {
			s.visit(n)
		}
	case syntax.Observe:
		s.effects.observes = true
	case syntax.WithAddress:
		s.effects.moves = true
	case syntax.Program:
		s.scanScope(kids[0].Kids, kids[1:])
		return
	case syntax.Definition:
		s.scan(kids[1])
		s.bind(kids[0])
		return
	case syntax.If:
		s.scan(kids[0])
		s.scanScope(nil, kids[1:2])
		s.scanScope(nil, kids[2:])
		return
	}
	for _, kid := range kids {
		s.scan(kid)
	}
}

// scanScope scans a body, and then forgets its parameters and definitions.
func (s *scanner) scanScope(params, body []*syntax.Node) {
	outer := len(s.stack)
	for _, param := range params {
		if param.Kind == syntax.Default {
			s.scan(param.Kids[0])
		}
		s.bind(param)
	}
	for _, n := range body {
		s.scan(n)
	}
	for _, name := range s.stack[outer:] {
		delete(s.bound, name)
	}
	s.stack = s.stack[:outer]
}

func (s *scanner) bind(pattern *syntax.Node) {
	if pattern.Kind == syntax.Tuple {
		for _, item := range pattern.Kids {
			s.bind(item)
		}
	} else if !s.bound[pattern.Name] {
		s.bound[pattern.Name], s.stack = true, append(s.stack, pattern.Name)
	}
}

// readOutside says what calling a value from outside the model, or an item of it, may do.
func (r *reader) readOutside(v trace.Value) flow {
	if !mayHoldProgram(v) {
		return flow{}
	}
	f, known := r.outside[v]
	if !known {
		r.gather(v, &f, map[trace.Value]bool{})
		r.outside[v] = f
	}
	return f
}

func mayHoldProgram(v trace.Value) bool {
	switch v.(type) {
	case *trace.Seq, *trace.Trace, trace.Traceable:
		return true
	}
	return false
}

// gather adds to f the effects of every program that v holds or mentions.
func (r *reader) gather(v trace.Value, f *flow, seen map[trace.Value]bool) {
	if !mayHoldProgram(v) || seen[v] {
		return
	}
	seen[v] = true
	if seq, ok := v.(*trace.Seq); ok {
		if seq.KnownPlain() {
			return
		}
		for _, item := range seq.All() {
			r.gather(item, f, seen)
		}
		return
	}
	p, err := r.evaluator.Program(v)
	if err == nil && r.visit != nil {
		r.visit(p)
	}
	switch t, isTrace := v.(*trace.Trace); {
	case err != nil && isTrace:
		for _, item := range t.All() {
			r.gather(item, f, seen)
		}
	case err != nil:
	case p.Family != nil || p.Annotations != nil:
		f.random = true
	case p.Source == nil || p.InLibrary:
		noteBuiltin(p, f)
	default:
		scan(p.Source, f, func(v *syntax.Node) { r.gather(p.Lookup(v.Name), f, seen) })
	}
}

func noteBuiltin(p *inspect.Program, f *flow) {
	switch name := p.Builtin; {
	case name == "condition" || name == "factor":
		f.observes = true
	case name == "trace_update" || p.Operator != nil && p.Operator.Writes:
		f.writes = true
	case p.Source != nil && name != "mem", name == "produce":
		f.random = true // the library's samplers and its restaurant
	}
}

// builtinCalled names the built-in that an expression calls, if it is such a call.
func (r *reader) builtinCalled(n *syntax.Node) string {
	if n.Kind != syntax.Application || n.Kids[0].Kind != syntax.Variable {
		return ""
	}
	if _, inModel := r.scope[n.Kids[0].Name]; inModel {
		return ""
	}
	callee := r.lookup(n.Kids[0].Name)
	if callee == nil {
		return ""
	}
	p, err := r.evaluator.Program(callee)
	if err != nil || p.Source != nil {
		return ""
	}
	return p.Builtin
}

// loopCount says which part of a call of a loop gives its length, or 0 for any other call.
func loopCount(name string) int {
	switch name {
	case "for_each", "replicate", "repeat":
		return 1
	case "map", "filter":
		return 2
	case "reduce":
		return 3
	}
	return 0
}

// count gives the number, or the length of the sequence, that an expression plainly is; else 0.
func (r *reader) count(n *syntax.Node) int {
	v := n.Value
	switch {
	case n.Kind == syntax.Tuple:
		return len(n.Kids)
	case r.builtinCalled(n) == "range" && len(n.Kids) == 2, r.builtinCalled(n) == "length" && len(n.Kids) == 2:
		return r.count(n.Kids[1])
	case n.Kind == syntax.Variable && r.scope[n.Name].node != nil:
		return r.scope[n.Name].node.Repeats
	case n.Kind == syntax.Variable:
		v = r.lookup(n.Name)
	}
	if seq, ok := trace.AsSeq(v); ok {
		return seq.Len()
	}
	times, _ := trace.Integer(v)
	return int(max(times, 0))
}

// findCalled notes the names that are called, or handed to a loop to call.
func (r *reader) findCalled(n *syntax.Node) {
	if n.Kind == syntax.Application {
		callee := n.Kids[0]
		switch at := loopCount(callee.Name); {
		case at == 1 && len(n.Kids) > 2:
			callee = n.Kids[2]
		case at > 1 && len(n.Kids) > 1:
			callee = n.Kids[1]
		}
		if callee.Kind != syntax.Program {
			scan(callee, &flow{}, func(v *syntax.Node) { r.called[v.Name] = true })
		}
	}
	for _, kid := range n.Kids {
		r.findCalled(kid)
	}
}
