package interp

import (
	"cmp"
	"maps"

	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Policies and soft evidence rewrite a model's source, so every engine gets them.

// withBody returns the same question about the program with another body. The
// replaced variables keep their states, even those that they can no longer take.
func (m *Model) withBody(body *syntax.Node, replaced []string) (*Model, error) {
	p := m.body.program
	c := newCompiler(p.code.env)
	if p.code.outer != nil {
		c.code = new(*p.code.outer)
	}
	compiled := c.program(withKid(p.code.tree, 1, body), p.code.label)
	if c.err != nil {
		return nil, c.err
	}
	compiled.original = cmp.Or(p.code.original, p)
	return m.askedOf(&Program{label: p.label, code: compiled, scope: p.scope}, m.params, replaced)
}

// askedOf returns the same question about a program with the same variables.
func (m *Model) askedOf(program trace.Value, params *learned.Values, replaced []string) (*Model, error) {
	next, err := NewModel(program, m.inputs...)
	if err != nil {
		return nil, err
	}
	next.setParams(params)
	next.relaxed, next.body.variables = m.relaxed, m.body.variables
	next.body.keptStates = map[string][]trace.Value{}
	maps.Copy(next.body.keptStates, m.body.keptStates)
	for _, name := range replaced {
		next.body.keptStates[name] = m.body.states(name)
	}
	for _, s := range m.Interventions() {
		if next, err = next.Do(s.Name, s.Value); err != nil {
			return nil, err
		}
	}
	for _, s := range m.Evidence() {
		if next, err = next.Observe(s.Name, s.Value); err != nil {
			return nil, err
		}
	}
	if m.askedAll {
		return next.Ask()
	}
	return next.Ask(m.Asked()...)
}

// replaceNodes copies as much of a tree as it takes to replace some of its nodes.
func replaceNodes(n *syntax.Node, replacements map[*syntax.Node]*syntax.Node) *syntax.Node {
	if replacement, ok := replacements[n]; ok {
		return replacement
	}
	var changed *syntax.Node
	for i, kid := range n.Kids {
		switch replacement := replaceNodes(kid, replacements); {
		case replacement == kid:
		case changed == nil:
			changed = withKid(n, i, replacement)
		default:
			changed.Kids[i] = replacement
		}
	}
	if changed == nil {
		return n
	}
	return changed
}

// freeVariables lists the reads of names that an expression has not itself bound.
func freeVariables(n *syntax.Node) (free []*syntax.Node) {
	var visit func(n *syntax.Node, bound map[string]bool)
	visit = func(n *syntax.Node, bound map[string]bool) {
		kids := n.Kids
		switch n.Kind {
		case syntax.Variable:
			if !bound[n.Name] && !syntax.IsOperator(n.Name) {
				free = append(free, n)
			}
		case syntax.Definition:
			if kids[1].Kind == syntax.Program { // it may call itself
				syntax.Declare(kids[0], bound)
			}
			visit(kids[1], bound)
			syntax.Declare(kids[0], bound)
			return
		case syntax.Program:
			bound = maps.Clone(bound)
			syntax.Declare(kids[0], bound)
		}
		for _, kid := range kids {
			visit(kid, bound)
		}
	}
	visit(n, map[string]bool{})
	return free
}

// definedName is the one name that a statement defines, or "".
func definedName(n *syntax.Node) string {
	if n.Kind != syntax.Definition || n.Kids[0].Name == "_" {
		return ""
	}
	return n.Kids[0].Name
}

// A nodeMaker adds the forms that only this package makes.
type nodeMaker struct{ syntax.Maker }

func (at nodeMaker) program(body *syntax.Node, params ...string) *syntax.Node {
	pattern := at.Node(syntax.Tuple)
	for _, name := range params {
		pattern.Kids = append(pattern.Kids, at.Variable(name))
	}
	return at.Node(syntax.Program, pattern, body)
}

// keptAt gives an expression an address, wherever it stands.
func (at nodeMaker) keptAt(address trace.Address, n *syntax.Node) *syntax.Node {
	return at.Node(syntax.WithAddress, at.Literal(append(trace.Address{}, address...)), n)
}
