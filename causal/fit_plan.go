package causal

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A fitPlan is a network that has its variables, arrows and states, and knows their columns.
type fitPlan struct {
	nodes           []*fitNode // parents first
	rows            *observed.Table
	notes, warnings []string
}

type fitNode struct {
	*network.Variable
	drawn    graph.Variable
	parents  []*fitNode
	column   *observed.Column
	fixed    bool // it has no column, and keeps the table that makes it a function of its parents
	computed bool // the program makes it such a function, but it has a column
}

func (n *fitNode) hidden() bool { return n.column == nil && !n.fixed }

func (n *fitNode) parameters() int {
	if n.fixed {
		return 0
	}
	return n.Rows() * (len(n.States) - 1)
}

func (p *fitPlan) notef(format string, args ...any) {
	p.notes = append(p.notes, fmt.Sprintf(format, args...))
}

func (p *fitPlan) warnf(format string, args ...any) {
	p.warnings = append(p.warnings, fmt.Sprintf(format, args...))
}

func planFit(ctx context.Context, diagram *graph.Structure, rows *observed.Table, o FitOptions) (*fitPlan, error) {
	p := &fitPlan{rows: rows, warnings: slices.Clone(rows.Warnings)}
	if err := p.addNodes(diagram); err != nil {
		return nil, err
	}
	names := make([]string, len(p.nodes))
	for i, n := range p.nodes {
		names[i] = n.Name
	}
	for _, name := range slices.Concat(o.Unmeasured, slices.Sorted(maps.Keys(o.States))) {
		if !slices.Contains(names, name) {
			return nil, fmt.Errorf("the diagram has no variable %s%s", name, spell.Suggest(name, names))
		}
	}
	columns, unused, err := rows.Match(names)
	if err != nil {
		return nil, err
	}
	known := definitionsOf(ctx, o.Program)
	for i, n := range p.nodes {
		n.column, n.States = columns[i], diagram.States[n.Name]
		if err := p.bind(n, known, o); err != nil {
			return nil, err
		}
	}
	if !slices.ContainsFunc(p.nodes, func(n *fitNode) bool { return n.column != nil }) {
		return nil, fmt.Errorf("no column of %s is a measured variable of the diagram; its columns are %s", rows.Source, spell.List(rows.Names(), mostNamed))
	}
	p.warnings = append(p.warnings, abridged(unused, "more columns were not used")...)
	return p, p.startTables(known)
}

// abridged keeps the first few messages of one kind, and counts the rest.
func abridged(messages []string, rest string) []string {
	if len(messages) <= mostNamed {
		return messages
	}
	return append(messages[:mostNamed-1], fmt.Sprintf("%d %s", len(messages)-mostNamed+1, rest))
}

// addNodes leaves out a program's constants and its own observations, and directs undirected links.
func (p *fitPlan) addNodes(s *graph.Structure) error {
	g := dag.New(len(s.Variables))
	var links [][2]int
	for i, e := range slices.Concat(s.Edges, s.Undirected) {
		switch {
		case min(e.From, e.To) < 0 || max(e.From, e.To) >= g.Size():
			return fmt.Errorf("the diagram has an edge from %d to %d, but only %d variables", e.From, e.To, g.Size())
		case i >= len(s.Edges):
			links = append(links, [2]int{e.From, e.To})
		case !e.Cut && !g.HasEdge(e.From, e.To):
			g.Add(e.From, e.To)
		}
	}
	if _, cycle := g.Order(); cycle != nil {
		var names []string
		for _, v := range append(cycle, cycle[0]) {
			names = append(names, s.Variables[v].Name)
		}
		return fmt.Errorf("the diagram has a cycle: %s", strings.Join(names, " -> "))
	}
	if links != nil {
		if g = g.Extend(links); g == nil {
			return errors.New("the undirected links cannot all be directed without a cycle or a new common effect; direct some of them yourself")
		}
		var chosen []string
		for _, link := range links {
			if g.HasEdge(link[1], link[0]) {
				link[0], link[1] = link[1], link[0]
			}
			chosen = append(chosen, s.Variables[link[0]].Name+" -> "+s.Variables[link[1]].Name)
		}
		p.warnf("undirected links were fitted as %s; other directions fit as well, but answer questions about doing differently", spell.List(chosen, mostNamed))
	}
	order, _ := g.Order()
	nodes := make([]*fitNode, g.Size())
	for _, i := range order {
		v := s.Variables[i]
		if v.Constant || v.Nameless && len(g.Children(i)) == 0 {
			continue
		}
		nodes[i] = &fitNode{Variable: &network.Variable{Name: v.Name}, drawn: v}
		for _, parent := range g.Parents(i) {
			if nodes[parent] != nil {
				nodes[i].parents = append(nodes[i].parents, nodes[parent])
			}
		}
		p.nodes = append(p.nodes, nodes[i])
	}
	return nil
}

// bind settles whether a variable is measured, and what its states are.
func (p *fitPlan) bind(n *fitNode, known *definitions, o FitOptions) (err error) {
	count, err := n.takeStates(o.States[n.Name], known)
	if err != nil {
		return err
	}
	unmeasured := n.drawn.Latent || n.drawn.Nameless || slices.Contains(o.Unmeasured, n.Name)
	switch {
	case n.column != nil && unmeasured:
		p.notef("%v", n.column.Errorf(observed.Header, "the variable is hidden, so the column was not used"))
		n.column = nil
	case n.column != nil && count > 0:
		return n.column.Errorf(observed.Header, "%s is measured, so give the names of its states and not their number", n.Name)
	case n.column != nil:
		n.computed = known != nil && !n.drawn.Random && len(n.parents) > 0
		return p.bindColumn(n)
	}
	if o.States[n.Name] == nil && p.fix(n, known.table(n.Name)) {
		p.notef("%s has no column, and keeps its definition as a function of its parents", n.Name)
		return nil
	}
	if n.drawn.Repeated {
		return fmt.Errorf("%s is a sequence or a loop, but fit learns tables of single values; to learn a model's parameters, use query with data", n.Name)
	} else if !unmeasured && count == 0 {
		return fmt.Errorf("%w; if %s was not measured, name it as unmeasured or mark it [latent]", p.rows.Lacks(n.Name), n.Name)
	}
	if n.States == nil {
		for i := range max(2, count) {
			n.States = append(n.States, "s"+strconv.Itoa(i+1))
		}
	}
	return nil
}

// takeStates gives a variable the states that the options or the program do, or returns their number.
func (n *fitNode) takeStates(given []string, known *definitions) (count int, err error) {
	switch {
	case len(given) == 0:
		if states, values := known.states(n.Name); states != nil {
			n.States, n.Typed = states, values
		}
		return 0, nil
	case len(given) == 1:
		if count, err = strconv.Atoi(given[0]); err != nil || count < 2 || count > observed.MostStates {
			return 0, fmt.Errorf("give %s the names of its states, or their number from 2 to %d, not %q", n.Name, observed.MostStates, given[0])
		}
		n.States = nil
		return count, nil
	}
	for i, state := range given {
		if state == "" || slices.Contains(given[:i], state) || i == observed.MostStates {
			return 0, fmt.Errorf("the states of %s must be different, not empty, and at most %d", n.Name, observed.MostStates)
		}
	}
	n.States, n.Typed = slices.Clone(given), typedStates(given)
	return 0, nil
}

func (p *fitPlan) bindColumn(n *fitNode) (err error) {
	c := n.column
	if n.States == nil {
		fractions := slices.ContainsFunc(c.Levels(), func(x float64) bool { return x != math.Round(x) })
		switch {
		case c.Fault != nil:
			return c.Fault
		case c.Continuous && (c.Codes == nil || fractions):
			return c.Errorf(observed.Header, "these are measurements, but a table of probabilities needs a few states; "+
				"cut the column into ranges, or estimate a linear effect")
		case c.Continuous:
			p.warnf("%v", c.Errorf(observed.Header, "each of its %d different numbers was taken as a state; cut it into ranges if they are measurements", len(c.States)))
		case c.Doubt != "":
			p.warnf("%s", c.Doubt)
		}
		if n.States = c.States; len(c.Levels()) > 0 && (c.States[0] == "false" || c.States[0] == "true") && len(c.States) <= 2 {
			n.States = []string{"true", "false"} // both, in the order of flip
		}
		n.Typed = typedStates(n.States)
	}
	if n.column, err = c.WithStates(n.States); err == nil && !slices.ContainsFunc(n.column.Codes, func(code observed.Code) bool { return code >= 0 }) {
		return c.Errorf(observed.Header, "every cell is missing; if %s was not measured, name it as unmeasured", n.Name)
	}
	return err
}

// typedStates returns the booleans or numbers that states spell, or nil unless all spell one plainly.
func typedStates(states []string) (typed []trace.Value) {
	for _, state := range states {
		var v trace.Value
		if state == "true" || state == "false" {
			v = state == "true"
		} else if n, err := strconv.ParseInt(state, 10, 64); err == nil {
			v = n
		} else if x, err := strconv.ParseFloat(state, 64); err == nil && numeric.IsFinite(x) {
			v = x
		}
		if v == nil || observed.LevelOf(v).Text != state && trace.Format(v) != state || slices.ContainsFunc(typed, func(u trace.Value) bool { return trace.Equal(u, v) }) {
			return nil
		}
		typed = append(typed, v)
	}
	return typed
}

// fix makes a variable keep the program's table, if that leaves nothing to chance.
func (p *fitPlan) fix(n *fitNode, own *network.Variable) bool {
	if own == nil || len(own.Parents) == 0 && len(own.States) > 1 || slices.ContainsFunc(own.Table, func(p float64) bool { return p != 0 && p != 1 }) {
		return false
	}
	earlier, drawn := p.nodes[:slices.Index(p.nodes, n)], n.parents
	n.parents = nil
	for _, parent := range own.Parents {
		if at := slices.IndexFunc(earlier, func(m *fitNode) bool { return m.Name == parent.Name }); at >= 0 {
			n.parents = append(n.parents, earlier[at])
		}
	}
	if n.Table = n.tableFrom(own); n.Table == nil {
		n.parents = drawn
	}
	n.fixed = n.Table != nil
	return n.fixed
}

// startTables checks the tables' size and, if a variable is hidden, takes the program's as a start.
func (p *fitPlan) startTables(known *definitions) error {
	cells := 0.0
	for _, n := range p.nodes {
		if cells += n.cells(); cells > network.MaxCells {
			return fmt.Errorf("the table of %s, with its %d parents, takes the network past %d probabilities; give it fewer parents or states",
				n.Name, len(n.parents), network.MaxCells)
		}
	}
	if slices.ContainsFunc(p.nodes, (*fitNode).hidden) {
		for _, n := range p.nodes {
			n.Table = n.tableFrom(known.table(n.Name))
		}
	}
	return nil
}

func (n *fitNode) cells() float64 {
	cells := float64(len(n.States))
	for _, parent := range n.parents {
		cells *= float64(len(parent.States))
	}
	return cells
}
