// Package rewrite gives a model the density that suits gradients, without changing its distribution.
//
// It turns conditions into bounds on choices or into censoring, sums out finite choices, and offers
// choices with a random scale in centred and non-centred forms. The result is another graph, whose
// density has the same integral, the evidence. A [Cursor] turns its points back into runs of the model.
package rewrite

import (
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A Model is a graph with its conditions solved and its finite choices summed out. It never changes.
type Model struct {
	// Graph is the model as written.
	Graph *graph.Graph
	// Groups lists the choices that have two forms.
	Groups []Group
	// How many choices each rule has changed.
	Bounded, Censored, Summed int

	extended  *graph.Graph // Graph, followed by the nodes of the intervals
	intervals map[graph.ID]interval
	base      *graph.Graph
	// origins gives the node in Graph of each number that is chosen in base, and summed that of each variable.
	origins map[graph.ID]graph.ID
	summed  []graph.ID
	circuit *circuit
	inputs  []graph.ID // of the circuit, in base

	reported, whole func() *completion
}

// New rewrites a graph. One that would grow too large is left as it is.
func New(g *graph.Graph) *Model {
	m := &Model{Graph: g}
	if !mayChange(g) || m.rewrite() != nil {
		return &Model{Graph: g}
	}
	m.reported = sync.OnceValue(func() *completion { return m.planCompletion(false) })
	m.whole = sync.OnceValue(func() *completion { return m.planCompletion(true) })
	return m
}

// mayChange is a quick test that spares a large plain regression the passes.
func mayChange(g *graph.Graph) bool {
	isRandom := func(id graph.ID) bool { return g.Op(id) != graph.OpConst }
	for id := range graph.ID(g.Len()) {
		switch args := g.Args(id); g.Op(id) {
		case graph.OpCondition, graph.OpIf:
			return true
		case graph.OpChoice:
			if !isContinuous(g.Choice(id)) || slices.ContainsFunc(args, isRandom) {
				return true
			}
		case graph.OpMul, graph.OpDiv:
			if isRandom(args[0]) && isRandom(args[1]) {
				return true
			}
		}
	}
	return false
}

// Plain gives the density of a graph as it is written.
func Plain(g *graph.Graph, options gradient.Options) *Form {
	return &Form{Model: &Model{Graph: g}, Density: gradient.New(g, options), Rewritten: g}
}

// Forgiving gives a copy of a graph whose errors of domain are overlooked wherever overflow is.
func Forgiving(g *graph.Graph) *graph.Graph {
	w := open(g)
	w.Forgive()
	return w.g
}

func (m *Model) rewrite() (err error) {
	defer panics.Recover(&err)
	b := findBounds(open(m.Graph))
	effects, s := b.apply()
	m.extended, m.intervals, m.origins = b.g, b.intervals, map[graph.ID]graph.ID{}
	for _, in := range m.intervals {
		if in.censored {
			m.Censored++
		} else {
			m.Bounded++
		}
	}
	var renamed []graph.ID
	m.base, renamed = b.Extract(effects, nil)
	for _, c := range m.Graph.Choices() {
		if by := s.done[c.Node]; !c.Observed && by != none && renamed[by] != none && !m.intervals[c.Node].censored {
			for i, id := range c.Value {
				m.origins[renamed[by]+graph.ID(i)] = id
			}
		}
	}
	if plan := planElimination(m.base); plan != nil {
		m.sumOut(plan)
	}
	m.Groups = findGroups(m.base)
	return nil
}

func (m *Model) sumOut(plan *elimination) {
	c, effects := sumOut(m.base, plan)
	base, renamed := c.Extract(effects, nil)
	for _, v := range plan.variables {
		origin, isChoice := m.origins[v.node]
		if delete(m.origins, v.node); isChoice {
			m.Summed++
		} else {
			origin = none
		}
		m.summed = append(m.summed, origin)
	}
	origins := map[graph.ID]graph.ID{}
	for id, origin := range m.origins {
		origins[renamed[c.plain.of(id)]] = origin
	}
	for _, id := range c.inputs {
		m.inputs = append(m.inputs, renamed[id])
	}
	m.base, m.origins, m.circuit = base, origins, c.circuit
}

// NeedsSweeps reports whether a real choice depends on a summed one. Its density may then have
// several modes, between which Gibbs moves on the model as written can jump.
func (m *Model) NeedsSweeps() bool { return m.circuit != nil && m.circuit.hasRealChild }

// Rows lists the summed choices that come from a place in the source with very many, as a mixture's labels do.
func (m *Model) Rows() (rows []graph.ID) {
	const many = 32
	places := map[string][]graph.ID{}
	for _, id := range m.summed {
		if id != none {
			place := m.Graph.Position(id)
			places[place] = append(places[place], id)
		}
	}
	for _, ids := range places {
		if len(ids) >= many {
			rows = append(rows, ids...)
		}
	}
	return rows
}

// Written says for each group whether it is written centred.
func (m *Model) Written() []bool {
	centred := make([]bool, len(m.Groups))
	for i, group := range m.Groups {
		centred[i] = group.Centred
	}
	return centred
}

// A Form is a model with each group centred or not. It never changes.
type Form struct {
	*Model
	Centred []bool
	// Density is only to be cloned. Rewritten is its graph.
	Density   *gradient.Density
	Rewritten *graph.Graph

	links  []link     // nil if the graph is the model's own
	moved  []graph.ID // the origins of those that are continuous, in order
	priors []graph.ID // what Load computes
	inputs []graph.ID // of the circuit
	// reader has the same coordinates as Density, and gives the links and inputs without the cost of the scores.
	reader     *gradient.Density
	readerNode []graph.ID // by node of Rewritten
}

// A link ties a number that the model chooses to the node that holds it, and to the choice behind that.
type link struct {
	origin, value graph.ID
	shift
}

// Form prepares the density with the groups centred as given.
func (m *Model) Form(centred []bool) *Form {
	f := &Form{Model: m, Centred: centred, Rewritten: m.Graph}
	if m.Bounded+m.Censored+m.Summed == 0 && slices.Equal(centred, m.Written()) {
		f.Density = gradient.New(m.Graph, gradient.Options{})
		return f
	}
	r := recentre(m.base, m.Groups, centred)
	f.links = []link{}
	for id := range graph.ID(m.base.Len()) {
		if origin, chosen := m.origins[id]; chosen {
			l := link{origin, r.of(id), shift{choice: r.of(id), location: none, scale: none}}
			if s, shifted := r.shifts[id]; shifted {
				l.shift = s
			}
			if f.links = append(f.links, l); m.Graph.Type(origin) == graph.Real {
				f.moved = append(f.moved, origin)
			}
		}
	}
	slices.Sort(f.moved)
	f.inputs = r.all(m.inputs)
	var kept []graph.ID
	f.eachNode(func(id *graph.ID) { kept = append(kept, *id) })
	g, renamed := r.Extract(r.effects, kept)
	f.eachNode(func(id *graph.ID) { *id = renamed[*id] })
	slices.SortFunc(f.links, func(a, b link) int { return int(a.choice - b.choice) })
	f.Rewritten, f.Density = g, gradient.New(g, gradient.Options{Predictions: true})

	var read nodeSet
	for _, l := range f.links {
		if l.scale != none {
			read.addWithAncestors(g, l.location, l.scale)
		}
	}
	f.priors = read.members()
	if len(f.Density.Discrete()) == 0 && !hasUsersGradient(g) { // which only the whole density holds or checks
		reading, renamed := open(g).Extract(nil, g.Asked()[0].Term.Nodes())
		f.reader, f.readerNode = gradient.New(reading, gradient.Options{Predictions: true}), renamed
	}
	return f
}

func (f *Form) eachNode(visit func(*graph.ID)) {
	for i := range f.links {
		l := &f.links[i]
		for _, id := range []*graph.ID{&l.value, &l.choice, &l.location, &l.scale} {
			if *id != none {
				visit(id)
			}
		}
	}
	for i := range f.inputs {
		visit(&f.inputs[i])
	}
}

// Moves reports whether a choice of the model is a continuous one that the coordinates set.
func (f *Form) Moves(choice graph.ID) bool {
	if f.links == nil {
		first, last := f.Density.Coordinates(choice)
		return first < last
	}
	_, found := slices.BinarySearch(f.moved, choice)
	return found
}

// Work is roughly how many multiplications a gradient costs.
func (f *Form) Work() int {
	if f.circuit != nil {
		return f.Density.Work() + f.circuit.work()
	}
	return f.Density.Work()
}

func isBuiltin(c *graph.Choice) bool {
	if c.Dim > 0 {
		return traits.Builtin(c.Family.Array(1))
	}
	return traits.Builtin(c.Family.Scalar)
}

func hasUsersGradient(g *graph.Graph) bool {
	for id := range graph.ID(g.Len()) {
		if c := g.Choice(id); g.Op(id) == graph.OpCall || c != nil && !isBuiltin(c) {
			return true
		}
	}
	return false
}
