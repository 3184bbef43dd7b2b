package flow

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Survey is what the source of a model, and of the programs that it mentions, shows about
// its use of data.
type Survey struct {
	// Observes says that some program has an observe, a condition or a factor. What a
	// function of Go does is not known.
	Observes bool
	// Deterministic says that the model has source, and that no program mentioned makes a choice.
	Deterministic bool
	// Families are the distributions mentioned.
	Families []*dist.Family

	evaluator inspect.Evaluator
	model     *inspect.Program
	inputs    []trace.Value
	sources   []*inspect.Program // the user's programs, of which one closure stands for all
	writes    bool
}

// NewSurvey reads a model and everything that it mentions.
func NewSurvey(evaluator inspect.Evaluator, program trace.Value, inputs []trace.Value) *Survey {
	s, known := &Survey{evaluator: evaluator, inputs: inputs}, map[*syntax.Node]bool{}
	r := &reader{evaluator: evaluator, visit: func(p *inspect.Program) {
		if p.Family != nil {
			s.Families = append(s.Families, p.Family)
		} else if p.Source != nil && !p.InLibrary && !known[p.Source] {
			s.sources, known[p.Source] = append(s.sources, p), true
		}
	}}
	var f flow
	seen := map[trace.Value]bool{}
	if r.gather(program, &f, seen); len(s.sources) > 0 && s.sources[0].Value == program {
		s.model = s.sources[0]
	}
	for _, input := range inputs {
		r.gather(input, &f, seen)
	}
	s.Observes, s.writes = f.observes, f.writes
	s.Deterministic = s.model != nil && !f.random
	return s
}

// Slips describes the mistakes that would make a query return its prior. The query has
// evidence of its own if observed is set.
func (s *Survey) Slips(observed bool) []string { return s.check(observed).slips }

// UncalledHelpers describes each local program that observes but is never mentioned. That is a
// slip only if no run is weighed.
func (s *Survey) UncalledHelpers() []string { return s.check(false).uncalled }

func (s *Survey) check(observed bool) *checker {
	c := &checker{unobserved: !observed && !s.Observes, effects: s.effects, mentioned: s.mentions}
	for _, p := range s.sources {
		c.lookup, c.inputs, c.isModel = p.Lookup, nil, p == s.model
		if c.isModel {
			c.inputs = s.inputs
		}
		c.check(p.Source, nil, nil)
	}
	return c
}

// effects says what calling v may do.
func (s *Survey) effects(v trace.Value) (f flow) {
	(&reader{evaluator: s.evaluator}).gather(v, &f, map[trace.Value]bool{})
	return f
}

// mentions reports whether a name is free in any of the programs.
func (s *Survey) mentions(name string) (found bool) {
	for _, p := range s.sources {
		scan(p.Source, &flow{}, func(v *syntax.Node) { found = found || v.Name == name })
	}
	return found
}

// IgnoredData describes each input that looks like data, but on whose values no variable depends.
// That is a slip only if nothing is observed.
func (s *Survey) IgnoredData() (slips []string) {
	if s.model == nil || s.Deterministic {
		return nil
	}
	for i, param := range s.model.Source.Kids[0].Kids {
		if i >= len(s.inputs) || param.Name == "" || !looksLikeData(s.inputs[i]) {
			continue
		}
		if dependents, known := s.Dependents(param.Name); known && len(dependents) == 0 {
			slips = append(slips, fmt.Sprintf("%s%s holds data, but nothing is observed and no variable depends on its values, so this answer is the prior; "+
				"observe them, as in observe(normal(mu, 1), %[2]s[0])", place(param.Pos), param.Name))
		}
	}
	return slips
}

// looksLikeData is true of numbers and booleans in a sequence, unless they only count the items.
func looksLikeData(v trace.Value) bool {
	seq, ok := v.(*trace.Seq)
	if !ok || seq.Len() == 0 {
		return false
	}
	switch first := seq.At(0).(type) {
	case bool, float64:
		return true
	case int64:
		for i, item := range seq.All() {
			if item != first+int64(i) {
				return true
			}
		}
		return first != 0 && first != 1
	default:
		return looksLikeData(first)
	}
}

// Dependents lists the model's variables, and return, that may depend on the values of some of
// its parameters, as opposed to their lengths. It cannot tell for a model that writes to traces
// or is written in Go.
func (s *Survey) Dependents(params ...string) (names []string, known bool) {
	if s.model == nil || s.writes {
		return nil, false
	}
	body := s.model.Source.Kids[1]
	statements := []*syntax.Node{body}
	if body.Kind == syntax.Block {
		statements = body.Kids
	}
	lengthOnly, tainted := lengthReads(body), map[string]bool{}
	for _, param := range params {
		tainted[param] = true
	}
	for _, param := range s.model.Source.Kids[0].Kids {
		if param.Kind == syntax.Default {
			definition := &syntax.Node{Kind: syntax.Definition, Kids: []*syntax.Node{param, param.Kids[0]}}
			statements = slices.Insert(slices.Clip(statements), 0, definition)
		}
	}
	// A program may mention a name that is defined after it, so go round until nothing changes.
	done := make([]bool, len(statements))
	for changed := true; changed; {
		changed = false
		for i, statement := range statements {
			reads := false
			if !done[i] {
				scan(statement, &flow{}, func(v *syntax.Node) { reads = reads || tainted[v.Name] && !lengthOnly[v] })
			}
			if !reads {
				continue
			}
			done[i], changed = true, true
			for name := range definedIn(statement) {
				names, tainted[name] = append(names, name), true
			}
			if i == len(statements)-1 && !isStatementLoop(statement) {
				names = append(names, "return")
			}
		}
	}
	return names, true
}

// definedIn gives the names that an expression may define in the scope that it is in.
func definedIn(n *syntax.Node) map[string]bool {
	names := map[string]bool{}
	var walk func(n *syntax.Node)
	walk = func(n *syntax.Node) {
		if n.Kind == syntax.Definition {
			syntax.Declare(n.Kids[0], names)
		}
		if n.Kind != syntax.Program {
			for _, kid := range n.Kids {
				walk(kid)
			}
		}
	}
	walk(n)
	return names
}

func calleeName(n *syntax.Node) string {
	if n == nil || n.Kind != syntax.Application || n.Kids[0].Kind != syntax.Variable {
		return ""
	}
	return n.Kids[0].Name
}

// isStatementLoop reports whether n calls a loop that drops its body's values.
func isStatementLoop(n *syntax.Node) bool {
	return calleeName(n) == "for_each" || calleeName(n) == "repeat"
}

// lengthReads finds the variables of which only the length matters: xs in length(xs), and in a
// loop over xs whose body ignores the item.
func lengthReads(n *syntax.Node) map[*syntax.Node]bool {
	found := map[*syntax.Node]bool{}
	syntax.Walk(n, func(n *syntax.Node) {
		switch name := calleeName(n); {
		case name == "length" && len(n.Kids) == 2:
			found[n.Kids[1]] = true
		case name == "for_each" && len(n.Kids) == 3:
			found[n.Kids[1]] = ignores(n.Kids[2], 0)
		case name == "map":
			for i := 2; i < len(n.Kids); i++ {
				found[n.Kids[i]] = ignores(n.Kids[1], i-2)
			}
		}
	})
	return found
}

// ignores reports whether n is a program that never reads the value of its parameter i.
func ignores(n *syntax.Node, i int) bool {
	if n.Kind != syntax.Program || i >= len(n.Kids[0].Kids) || n.Kids[0].Kids[i].Kind != syntax.Variable {
		return false
	}
	read := false
	scan(n.Kids[1], &flow{}, func(v *syntax.Node) { read = read || v.Name == n.Kids[0].Kids[i].Name })
	return !read
}

func place(pos syntax.Pos) string {
	if !pos.Known() {
		return ""
	}
	return pos.String() + ": "
}
