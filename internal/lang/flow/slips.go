package flow

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A checker looks for definitions that hide the value that the author meant to use. It works on
// the def-use chains of one program at a time.
type checker struct {
	lookup     func(name string) trace.Value // finds names outside the outermost program
	inputs     []trace.Value                 // of that program, if it is the model
	isModel    bool
	effects    func(v trace.Value) flow // of calling v
	uncalled   []string                 // helpers that observe and are never mentioned
	mentioned  func(name string) bool   // reports whether any program reads this top-level name
	unobserved bool                     // the query has no evidence of any kind
	slips      []string
}

// An access is a read or a definition of a name.
type access struct {
	node     *syntax.Node // the variable
	branches syntax.Branches
	// value is the right side of a definition, and nil for a read.
	value *syntax.Node
	// within is the innermost definition whose right side holds a read.
	within *syntax.Node
	// deferred marks a read in a program that may not be called until later.
	deferred bool
}

// A chains holds the accesses to each name in one program's own scope, in the order of a run.
type chains struct {
	outer      *chains
	params     map[string]bool
	accesses   map[string][]access
	defined    []string
	programs   map[string]*syntax.Node // the names that now stand for programs written here
	inner      []innerProgram
	lengthOnly map[*syntax.Node]bool
}

// An innerProgram is one written inside another, with the call of a loop that it is the body of, if any.
type innerProgram struct{ source, loop *syntax.Node }

func (c *checker) check(source, loop *syntax.Node, outer *chains) {
	s := &chains{outer: outer, params: map[string]bool{}, accesses: map[string][]access{}, programs: map[string]*syntax.Node{}}
	if outer != nil {
		s.lengthOnly = outer.lengthOnly
	} else {
		s.lengthOnly = lengthReads(source)
	}
	for _, param := range source.Kids[0].Kids {
		if syntax.Declare(param, s.params); param.Kind == syntax.Default {
			s.walk(param.Kids[0], access{})
		}
	}
	s.walk(source.Kids[1], access{})
	for _, name := range s.defined {
		switch {
		case s.params[name]:
			c.checkParameter(s, name, source, loop)
		case c.hasOuterValue(outer, name):
			c.checkShadowing(s, name, loop)
			c.checkOuterData(s, name)
		default:
			c.checkLocalData(s, name)
		}
	}
	c.checkCalls(s, source.Kids[1])
	for _, p := range s.inner {
		c.check(p.source, p.loop, s)
	}
}

// walk notes the accesses in n, which share the context of here.
func (s *chains) walk(n *syntax.Node, here access) {
	switch n.Kind {
	case syntax.Variable:
		s.read(n, here)
	case syntax.Program:
		s.inner, here.deferred = append(s.inner, innerProgram{source: n}), true
		s.readFree(n, here, nil)
	case syntax.Definition:
		inside := here
		inside.within = n.Kids[1]
		s.walk(n.Kids[1], inside)
		s.define(n.Kids[0], n.Kids[1], here)
	case syntax.If:
		s.walk(n.Kids[0], here)
		for side, kid := range n.Kids[1:] {
			inside := here
			inside.branches = here.branches.Into(n, side)
			s.walk(kid, inside)
		}
	default:
		isLoop := loopCount(calleeName(n)) > 0
		for _, kid := range n.Kids {
			if s.walk(kid, here); isLoop && kid.Kind == syntax.Program {
				s.inner[len(s.inner)-1].loop = n
			}
		}
		for i, kid := range n.Kids {
			if n.Kind == syntax.Application && (i == 0 || isLoop) {
				s.call(kid, here, map[*syntax.Node]bool{})
			}
		}
	}
}

func (s *chains) read(variable *syntax.Node, here access) {
	here.node = variable
	s.accesses[variable.Name] = append(s.accesses[variable.Name], here)
}

// readFree notes the free variables of a program. Given seen, it follows those that are programs too.
func (s *chains) readFree(program *syntax.Node, here access, seen map[*syntax.Node]bool) {
	scan(program, &flow{}, func(v *syntax.Node) {
		if s.read(v, here); seen != nil {
			s.call(v, here, seen)
		}
	})
}

// call notes what is read when callee is called, if it is a program written here.
func (s *chains) call(callee *syntax.Node, here access, seen map[*syntax.Node]bool) {
	if callee.Kind == syntax.Variable {
		callee = s.programs[callee.Name]
	}
	if callee != nil && callee.Kind == syntax.Program && !seen[callee] {
		seen[callee] = true
		s.readFree(callee, here, seen)
	}
}

func (s *chains) define(pattern, value *syntax.Node, here access) {
	for _, item := range pattern.Kids {
		s.define(item, value, here)
	}
	name := pattern.Name
	if pattern.Kind != syntax.Variable || name == "_" {
		return
	}
	if _, again := s.programs[name]; !again {
		s.defined = append(s.defined, name)
	}
	if s.programs[name] = nil; value.Kind == syntax.Program {
		s.programs[name] = value
	} else if calleeName(value) == "mem" && len(value.Kids) == 2 {
		s.programs[name] = value.Kids[1]
	}
	here.node, here.value = pattern, value
	s.accesses[name] = append(s.accesses[name], here)
}

// hasOuterValue reports whether a name stands for something other than a program outside a
// scope. To hide a program, as in beta = beta(1, 1), is harmless.
func (c *checker) hasOuterValue(outer *chains, name string) bool {
	for ; outer != nil; outer = outer.outer {
		if program, defined := outer.programs[name]; defined || outer.params[name] {
			return program == nil
		}
	}
	v := c.lookup(name)
	switch v.(type) {
	case *trace.Seq, *trace.Trace:
		return true
	}
	return v != nil && !mayHoldProgram(v)
}

func (c *checker) report(at syntax.Pos, format string, args ...any) {
	if slip := place(at) + fmt.Sprintf(format, args...); !slices.Contains(c.slips, slip) {
		c.slips = append(c.slips, slip)
	}
}

const redrawn = "this draws a new %[1]s in place of the %[2]s, which is never observed; ~ only defines a name, so write observe(..., %[1]s)"

// checkParameter reports a parameter that is drawn again before its value has been used.
func (c *checker) checkParameter(s *chains, name string, source, loop *syntax.Node) {
	params := source.Kids[0].Kids
	i := slices.IndexFunc(params, func(p *syntax.Node) bool { return p.Name == name })
	isInput := s.outer == nil && i >= 0 && i < len(c.inputs) && c.inputs[i] != nil
	if i >= 0 && params[i].Kind == syntax.Default && !isInput {
		return
	}
	if loop != nil && slices.ContainsFunc(loop.Kids, func(n *syntax.Node) bool { return calleeName(n) == "range" }) {
		return
	}
	if d, ok := s.overwritten(s.accesses[name], isInput && c.unobserved); ok {
		c.report(d.node.Pos, redrawn, name, "one given as an argument")
	}
}

// checkLocalData reports data, or a value computed from them, that is drawn again before it has been used.
func (c *checker) checkLocalData(s *chains, name string) {
	accesses := s.accesses[name]
	first := accesses[0].value
	if first == nil || len(accesses) == 1 {
		return
	}
	d, replaced := s.overwritten(accesses[1:], false)
	switch {
	case first.Kind == syntax.Tuple && len(first.Kids) > 1 && !makesCall(first):
		d, replaced = s.overwritten(accesses[1:], c.unobserved)
	case !replaced:
	case c.readsGiven(s, first, map[*syntax.Node]bool{}):
	default:
		// A constant may only be a placeholder.
		replaced = !makesCall(first) && c.looksLikeLikelihood(s, accesses[1:])
	}
	if replaced {
		c.report(d.node.Pos, redrawn, name, "value above")
	}
}

// checkOuterData reports a top-level value that nothing reads, and whose name the model gives to its last draw.
func (c *checker) checkOuterData(s *chains, name string) {
	if accesses := s.accesses[name]; c.looksLikeLikelihood(s, accesses) && !c.mentioned(name) {
		c.report(accesses[0].node.Pos, redrawn, name, "outer one")
	}
}

// looksLikeLikelihood reports whether, with nothing observed, the model only defines a name, by a
// distribution whose parameters are its own variables.
func (c *checker) looksLikeLikelihood(s *chains, accesses []access) bool {
	if !c.unobserved || !c.isModel || s.outer != nil || len(accesses) != 1 || accesses[0].value == nil || len(accesses[0].branches) > 0 {
		return false
	}
	var draws, dependent bool
	scan(accesses[0].value, &flow{}, func(v *syntax.Node) {
		_, own := s.programs[v.Name]
		dependent, draws = dependent || own, draws || !own && c.effects(c.lookup(v.Name)).random
	})
	return draws && dependent
}

// readsGiven reports whether n is computed from the values of a parameter or of an outer variable.
func (c *checker) readsGiven(s *chains, n *syntax.Node, seen map[*syntax.Node]bool) (found bool) {
	if n == nil || seen[n] {
		return false
	}
	seen[n] = true
	scan(n, &flow{}, func(v *syntax.Node) {
		_, own := s.programs[v.Name]
		found = found || !s.lengthOnly[v] && (s.params[v.Name] || !own && c.hasOuterValue(s.outer, v.Name) ||
			slices.ContainsFunc(s.accesses[v.Name], func(a access) bool { return c.readsGiven(s, a.value, seen) }))
	})
	return found
}

// overwritten finds a definition that every run makes, by a call, before any value of the name has
// been read. Where nothing is observed, it is enough that it uses the old value only for its length.
func (s *chains) overwritten(accesses []access, unobserved bool) (access, bool) {
	i := slices.IndexFunc(accesses, func(a access) bool { return a.value != nil })
	if i < 0 || len(accesses[i].branches) > 0 || !makesCall(accesses[i].value) {
		return access{}, false
	}
	d := accesses[i]
	unread := !slices.ContainsFunc(accesses[:i], func(a access) bool { return !s.lengthOnly[a.node] })
	lengths, values := s.readsWithin(accesses[:i], d.value)
	return d, unread || unobserved && lengths && !values
}

// readsWithin says how the right side of a definition reads a name.
func (s *chains) readsWithin(accesses []access, right *syntax.Node) (length, value bool) {
	for _, a := range accesses {
		if a.value == nil && (a.within == right || a.within != nil && holds(right, a.within)) {
			length, value = length || s.lengthOnly[a.node], value || !s.lengthOnly[a.node]
		}
	}
	return length, value
}

func holds(n, part *syntax.Node) bool {
	return n == part || slices.ContainsFunc(n.Kids, func(kid *syntax.Node) bool { return holds(kid, part) })
}

// makesCall reports whether n calls anything but operators and length.
func makesCall(n *syntax.Node) bool {
	name := calleeName(n)
	return n.Kind == syntax.Application && !syntax.IsOperator(name) && name != "length" || slices.ContainsFunc(n.Kids, makesCall)
}

// checkShadowing reports a name that means the outer variable at first, and the program's own later.
// A definition made from the outer value, as in x = x + 1, is taken to be meant.
func (c *checker) checkShadowing(s *chains, name string, loop *syntax.Node) {
	accesses := s.accesses[name]
	for i, d := range accesses {
		if d.value == nil {
			continue
		}
		lengths, values := s.readsWithin(accesses[:i], d.value)
		if values {
			if i == len(accesses)-1 && isStatementLoop(loop) {
				c.report(d.node.Pos, "this makes a new %s for one turn of the loop, and leaves the outer %[1]s as it was; carry the value with reduce", name)
			}
			return
		}
		for j, read := range accesses[:i] {
			hidden := slices.ContainsFunc(accesses[:j], func(a access) bool { return a.value != nil && !a.branches.Excludes(read.branches) })
			switch {
			case read.value != nil || read.deferred || hidden || !d.branches.Encloses(read.branches):
			case lengths:
				c.report(d.node.Pos, redrawn, name, "outer one")
				return
			case !s.feeds(read, d):
				c.report(read.node.Pos, "this reads the outer %s, because the program's own %[1]s is not defined until line %d; move that definition up, or rename one of the two",
					name, d.node.Pos.Line())
				return
			}
		}
	}
}

// feeds reports whether a read goes into a variable that the definition d is made from, as in
// old = rate; rate = gamma(old, 1).
func (s *chains) feeds(read, d access) (found bool) {
	scan(d.value, &flow{}, func(v *syntax.Node) {
		found = found || read.within != nil && slices.ContainsFunc(s.accesses[v.Name], func(a access) bool { return a.value == read.within })
	})
	return found
}
