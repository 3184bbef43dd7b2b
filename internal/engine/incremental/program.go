// Package incremental runs an unrolled graph quickly, and updates a run in place.
//
// [Compile] turns a graph into a [Program]: loops over data become plates, and
// densities that depend only on a few finite values become tables. A [State] is
// one run of a program. A proposal changes some of its choices, recomputes only
// what the change reaches, and is then committed or undone at the same cost. This is the
// single-site update of Wingate, Stuhlmüller and Goodman (2011), on a fixed graph.
package incremental

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/plate"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// A Program is a compiled graph. It never changes.
type Program struct {
	g     *graph.Graph
	code  []instruction // in the order of the run
	terms []term
	sites []Site
	tables
	blankets []blanket // by site
	links    []link

	// body and tail list places in code. Updates keep the body current; the tail,
	// on which no score depends, is computed only by State.Complete.
	body, tail []int32

	asked    []graph.ID
	inputs   []graph.ID // of all instructions, end to end
	readers  []int32    // likewise, as places in code
	producer []int32    // the place in code that computes each node, or -1
	plates   []*plate.Plate
	rows     []int           // of each plate's scorer
	arrays   []*graph.Choice // one for each working space that vector densities need
}

// An instruction computes a pure node, or a term of the log density.
type instruction struct {
	kind    kind
	op      graph.Op
	watched bool // whether State.Changed lists it
	node    graph.ID
	a, b    graph.ID // the first and last arguments of a pure node
	term    int32
	inputs  span
	readers span // in the body only
}

type span struct{ from, to int32 }

type kind uint8

const (
	arithmetic kind = iota // a pure node of one or two arguments
	selection              // OpSelect
	pure                   // any other pure node
	choosing               // a choice, with its density
	scoring                // an observation, plate, factor, condition or failure
)

// A Site is a choice that updates can change.
type Site struct {
	*graph.Choice
	// Structural says that its value can decide whether another site is reached.
	Structural bool

	at int32 // its place in code
}

// A Scope says which choices of a graph are sites.
type Scope uint8

const (
	// AllChoices makes every choice a site.
	AllChoices Scope = iota
	// Watch does too, and has states list their changes for State.Changed.
	Watch
	// ScoredChoices leaves out the choices on which no score depends. They do not
	// affect the posterior of the others, and State.Complete draws them exactly.
	ScoredChoices
)

// A part is where in a program a node is needed.
type part uint8

const (
	nowhere part = iota
	inTail
	inBody
)

// Compile prepares a graph for running.
func Compile(g *graph.Graph, scope Scope) *Program {
	p := &Program{g: g, plates: plate.Shared(g)}
	for _, name := range g.Asked() {
		p.asked = append(p.asked, name.Term.Nodes()...)
	}
	p.compile(p.wanted(scope), scope)
	return p
}

func (p *Program) compile(parts []part, scope Scope) {
	p.emit(parts)
	p.link(parts)
	p.markStructural()
	for _, id := range p.asked {
		if at := p.producer[id]; at >= 0 && scope == Watch {
			p.code[at].watched = true
		}
	}
	p.findBlankets()
}

// wanted says in which part the asked nodes and those with effects belong.
func (p *Program) wanted(scope Scope) []part {
	g := p.g
	late := make([]bool, g.Len())
	if scope == ScoredChoices {
		late = unscored(g)
	}
	parts := make([]part, g.Len())
	for _, id := range p.asked {
		if parts[id] = inBody; scope == ScoredChoices {
			parts[id] = inTail
		}
	}
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Pure() {
			continue
		}
		if parts[id] = inBody; late[id] {
			parts[id] = inTail
		}
	}
	return parts
}

// unscored marks the choices on which no score depends, and all that reads them.
func unscored(g *graph.Graph) []bool {
	scored := make([]bool, g.Len())
	for id := graph.ID(g.Len() - 1); id >= 0; id-- {
		if scored[id] || g.Op(id).Scores() {
			for _, a := range g.Args(id) {
				scored[a] = true
			}
		}
	}
	late := make([]bool, g.Len())
	for id := range graph.ID(g.Len()) {
		late[id] = g.Op(id) == graph.OpChoice && !scored[id] || slices.ContainsFunc(g.Args(id), func(a graph.ID) bool { return late[a] })
	}
	return late
}

// emit writes the code from the last node to the first, so that it knows by then
// whether, and in which part, each node is needed.
func (p *Program) emit(parts []part) {
	g := p.g
	c := newTermCompiler(p)
	if len(p.plates) == 0 { // else there may be far fewer
		n := len(g.Choices())
		p.code, p.terms, p.inputs = make([]instruction, 0, n), make([]term, 0, n), make([]graph.ID, 0, 2*n)
		p.axes, p.sites = make([]axis, 0, 2*n), make([]Site, 0, n)
	}
	for id := graph.ID(g.Len() - 1); id >= 0; id-- {
		op := g.Op(id)
		in := instruction{op: op, node: id, inputs: span{from: int32(len(p.inputs))}}
		switch {
		case op == graph.OpConst, op == graph.OpPart, op.Pure() && parts[id] == nowhere, c.redundant[id]:
			continue
		case op.Pure():
			args := g.Args(id)
			in.kind, in.a, in.b = kindOfPure(op), args[0], args[len(args)-1]
			p.inputs = append(p.inputs, args...)
		default:
			in.kind, in.term = scoring, int32(len(p.terms))
			if op == graph.OpChoice {
				in.kind = choosing
			}
			p.terms = append(p.terms, c.compile(id))
		}
		in.inputs.to = int32(len(p.inputs))
		for _, input := range p.inputsOf(&in) {
			parts[input] = max(parts[input], parts[id])
		}
		p.code = append(p.code, in)
	}
	slices.Reverse(p.code)
}

func kindOfPure(op graph.Op) kind {
	switch {
	case operation.Of(op) != nil:
		return arithmetic
	case op == graph.OpSelect:
		return selection
	}
	return pure
}

// link lists the parts and the sites, and gives each instruction its readers.
func (p *Program) link(parts []part) {
	p.producer = slices.Repeat([]int32{-1}, p.g.Len())
	for i := range p.code {
		in, at := &p.code[i], int32(i)
		for id := range p.outputsOf(in) {
			p.producer[id] = at
		}
		if parts[in.node] == inTail {
			p.tail = append(p.tail, at)
			continue
		}
		p.body = append(p.body, at)
		if in.kind == choosing {
			p.terms[in.term].site = int32(len(p.sites))
			p.sites = append(p.sites, Site{Choice: p.g.Choice(in.node), at: at})
		}
	}

	eachLink := func(visit func(from *instruction, to int32)) {
		lastReader := slices.Repeat([]int32{-1}, len(p.code))
		for _, at := range p.body {
			for _, id := range p.inputsOf(&p.code[at]) {
				if from := p.producer[id]; from >= 0 && lastReader[from] != at {
					lastReader[from] = at
					visit(&p.code[from], at)
				}
			}
		}
	}
	eachLink(func(from *instruction, _ int32) { from.readers.to++ })
	total := int32(0)
	for i := range p.code {
		count := p.code[i].readers.to
		p.code[i].readers = span{total, total}
		total += count
	}
	p.readers = make([]int32, total)
	eachLink(func(from *instruction, to int32) {
		p.readers[from.readers.to] = to
		from.readers.to++
	})
}

// markStructural finds the sites on which the guards of others depend.
func (p *Program) markStructural() {
	decides := make([]bool, len(p.code)) // whether a site's guard depends on it
	mark := func(id graph.ID) {
		if at := p.producer[id]; at >= 0 {
			decides[at] = true
		}
	}
	for _, at := range slices.Backward(p.body) {
		switch in := &p.code[at]; {
		case in.kind == choosing:
			t := &p.terms[in.term]
			mark(t.guard)
			p.sites[t.site].Structural = decides[at]
		case decides[at]:
			for _, id := range p.inputsOf(in) {
				mark(id)
			}
		}
	}
}

// inputsOf lists the nodes that an instruction reads, apart from its own value.
func (p *Program) inputsOf(in *instruction) []graph.ID { return p.inputs[in.inputs.from:in.inputs.to] }

func (p *Program) readersOf(in *instruction) []int32 { return p.readers[in.readers.from:in.readers.to] }

// outputsOf yields the nodes that an instruction computes.
func (p *Program) outputsOf(in *instruction) func(yield func(graph.ID) bool) {
	return func(yield func(graph.ID) bool) {
		width := 1
		if in.kind == choosing {
			width = len(p.g.Choice(in.node).Value)
		}
		for i := range graph.ID(width) {
			if !yield(in.node + i) {
				return
			}
		}
	}
}

// Graph returns the graph that was compiled.
func (p *Program) Graph() *graph.Graph { return p.g }

// Sites lists the sites in the order of the run. A State knows them by position.
func (p *Program) Sites() []Site { return p.sites }
