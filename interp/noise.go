package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A structural equation names its noise first: U = normal(0, 1); Y = f(X) + U. For evidence on Y to
// pass down to U, the model is rewritten to define U where it is first read, at the same address:
// Y = f(X) + with_address /0/: U = normal(0, 1).

// A delayer moves definitions among the statements of a model's body.
type delayer struct {
	*body
	statements []*syntax.Node
	mentions   []map[string]int // by statement
	fixed      map[string]bool  // variables that are observed or set
}

// delayNoise returns the program to run for the model, or nil if its own will do.
func (m *Model) delayNoise() *Program {
	p := m.body.program
	if p.code == nil || p.code.tree.Kids[1].Kind != syntax.Block {
		return nil
	}
	block := p.code.tree.Kids[1]
	d := &delayer{body: m.body, statements: slices.Clone(block.Kids), fixed: map[string]bool{}}
	observed := map[string]bool{}
	for _, s := range m.evidence.inOrder() {
		if _, isNumber := trace.Number(s.Value); isNumber && len(s.Name.Items)+len(s.Name.Address) == 0 {
			observed[s.Name.Variable] = true // "" for return
		}
		d.fixed[s.Name.Variable] = true
	}
	for _, s := range m.interventions.inOrder() {
		d.fixed[s.Name.Variable], observed[s.Name.Variable] = true, false
	}
	for j, n := range block.Kids {
		isLast := j == len(block.Kids)-1
		if n.Kind == syntax.Observe || n.Kind == syntax.Definition && observed[n.Kids[0].Name] && n.Kids[0].Name != "" || isLast && observed[""] {
			if moved := d.pull(j, j); moved != nil {
				d.statements[j], d.mentions = moved, nil
			}
		}
	}
	if slices.Equal(d.statements, block.Kids) {
		return nil
	}
	c := newCompiler(p.code.env)
	if p.code.outer != nil {
		c.code = new(*p.code.outer)
	}
	compiled := c.program(withKid(p.code.tree, 1, &syntax.Node{Kind: syntax.Block, Pos: block.Pos, Kids: d.statements}), p.code.label)
	compiled.delaysNoise = true
	return &Program{label: p.label, code: compiled, scope: p.scope}
}

func withKid(n *syntax.Node, i int, kid *syntax.Node) *syntax.Node {
	changed := *n
	changed.Kids = slices.Clone(n.Kids)
	changed.Kids[i] = kid
	return &changed
}

// pull returns statement i with the definition of its noise moved in, to be run as part of
// statement j. It returns nil if there is none that can move.
func (d *delayer) pull(i, j int) *syntax.Node {
	if _, found := d.substitute(d.statements[i], "", nil); found > 0 {
		return nil // its noise is written in it
	}
	var names []string
	d.wantedNames(d.statements[i], &names)
	slices.SortStableFunc(names, func(a, b string) int { return d.statementOf(b) - d.statementOf(a) })
	for _, name := range names {
		at := d.statementOf(name)
		if _, found := d.substitute(d.statements[i], name, d.statements[i]); at < 0 || at >= i || found == 0 || !d.mayMove(name, at, i, j, found) {
			continue
		}
		definition := d.statements[at]
		if _, found := d.substitute(definition, "", nil); found == 0 {
			if definition = d.pull(at, j); definition == nil {
				continue
			}
		}
		tag := &syntax.Node{Kind: syntax.Literal, Pos: definition.Pos, Value: trace.Path(at)}
		moved, _ := d.substitute(d.statements[i], name, &syntax.Node{Kind: syntax.WithAddress, Pos: definition.Pos, Kids: []*syntax.Node{tag, definition}})
		d.statements[at] = tag
		return moved
	}
	return nil
}

// statementOf gives the statement that is the only definition of a name, or -1.
func (d *delayer) statementOf(name string) int {
	places := d.places[name]
	if len(places) != 1 || len(places[0].address) != 2 || d.fixed[name] || d.program.code.redefined[name] {
		return -1
	}
	i, ok := places[0].address[0].Value().(int64)
	if !ok || i < 0 || int(i) >= len(d.statements) || d.statements[i].Kind != syntax.Definition || d.statements[i].Kids[0].Name != name {
		return -1
	}
	return int(i)
}

// mayMove reports whether the definition in statement at can wait until statement j, where
// statement i reads it so many times.
func (d *delayer) mayMove(name string, at, i, j, reads int) bool {
	if d.mentions == nil {
		d.mentions = make([]map[string]int, len(d.statements))
	}
	for k, statement := range d.statements[:j+1] {
		if d.mentions[k] == nil {
			d.mentions[k] = map[string]int{}
			syntax.Walk(statement, func(n *syntax.Node) {
				if n.Kind == syntax.Variable {
					d.mentions[k][n.Name]++
				}
			})
		}
		if count := d.mentions[k][name]; k == i && count != reads || k == at && count != 1 || k != i && k != at && count > 0 {
			return false
		}
	}
	for read := range d.mentions[at] {
		// What it reads must still mean the same.
		for _, place := range d.places[read] {
			if len(place.address) == 0 || d.program.code.redefined[read] || place.address[0].Compare(trace.IntKey(int64(at))) > 0 {
				return false
			}
		}
	}
	return d.selfContained(d.statements[at].Kids[1])
}

// builtinCalled gives the built-in that an expression calls, or nil.
func (d *delayer) builtinCalled(n *syntax.Node) *builtin {
	if n.Kind == syntax.Application {
		if p, ok := d.constant(n.Kids[0]).(*Program); ok {
			return p.effective().builtin
		}
	}
	return nil
}

// selfContained reports whether an expression only draws and calculates.
func (d *delayer) selfContained(n *syntax.Node) bool {
	b := d.builtinCalled(n)
	calculates := b != nil && (b.family != nil || b.operation != nil || b.op != nil && !b.op.Writes)
	if !calculates && !slices.Contains([]syntax.Kind{syntax.Literal, syntax.Variable, syntax.If, syntax.Tuple, syntax.Named}, n.Kind) {
		return false
	}
	return !slices.ContainsFunc(n.Kids, func(kid *syntax.Node) bool { return !d.selfContained(kid) })
}

// passesTo lists the parts of an expression that an observed number can pass down to.
func (d *delayer) passesTo(n *syntax.Node) []int {
	switch b := d.builtinCalled(n); {
	case n.Kind == syntax.Observe:
		return []int{0}
	case n.Kind == syntax.Definition:
		return []int{1}
	case n.Kind == syntax.If:
		return []int{1, 2}
	case b == nil || b.operation == nil || len(n.Kids) != 1+b.operation.Arity():
		return nil
	default:
		return solvableOperands(b.operation)
	}
}

func solvableOperands(o *operation.Operation) (parts []int) {
	for side := range o.Arity() {
		if o.Inverses[side] != nil || o.Name == "min" || o.Name == "max" {
			parts = append(parts, 1+side)
		}
	}
	return parts
}

func (d *delayer) wantedNames(n *syntax.Node, names *[]string) {
	if n.Kind == syntax.Variable {
		*names = append(*names, n.Name)
	}
	for _, i := range d.passesTo(n) {
		d.wantedNames(n.Kids[i], names)
	}
}

// substitute replaces the read of a name that an observed number passes down to in every run, and
// counts the places. With no name, it only counts such calls of a continuous distribution.
func (d *delayer) substitute(n *syntax.Node, name string, by *syntax.Node) (*syntax.Node, int) {
	if b := d.builtinCalled(n); name == "" && b != nil && b.family != nil && b.family.Domain == dist.Real {
		return n, 1
	}
	if n.Kind == syntax.Variable && n.Name == name {
		return by, 1
	}
	changed, total := n, 0
	for _, i := range d.passesTo(n) {
		kid, count := d.substitute(n.Kids[i], name, by)
		switch {
		case n.Kind == syntax.If && count == 0 && name != "":
			return n, 0
		case count > 0 && n.Kind != syntax.If:
			return withKid(n, i, kid), count
		case count > 0:
			changed, total = withKid(changed, i, kid), total+count
		}
	}
	return changed, total
}
