package graph

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Structure is a model at the level of its named variables: the causal diagram
// that one would draw of it. It is read from the source, so any model written in
// Metaprob has one, bounded or not. There is an edge wherever a definition reads a
// variable, directly or through the programs that it calls.
//
// A diagram that was drawn, or learned from data, is a Structure too. Its a <-> b is
// a nameless, latent variable with edges to the two.
type Structure struct {
	// Variables has causes before their effects.
	Variables []Variable
	Edges     []Edge
	// Undirected has the edges whose direction is undecided, as in a class of equivalent diagrams.
	Undirected []Edge
	// States has, by name, the values of each variable that is one of a few words.
	States map[string][]string

	returned int // one more than the position of the variable that the model returns, or 0
}

// A Variable is a vertex of a Structure.
type Variable struct {
	Name string
	// Nameless marks what the model has no name for: an observation, or a random
	// value that several variables share. Its Name says what and where it is.
	Nameless bool
	// Position is file:line:column, or empty if it is not in the source.
	Position string

	// Random says that it makes choices of its own. Constant says that it does not,
	// and has no ancestor that does.
	Random, Constant bool
	// Repeated says that a loop is folded into it, and Repeats how long that is, or 0 if unknown.
	Repeated bool
	Repeats  int

	Observed, Intervened bool
	// Value is what the query observed or set it to, if anything.
	Value trace.Value

	// Latent says that it is not measured.
	Latent bool
	// Exposure, Outcome and Adjusted are the roles that a drawn diagram gives it: the cause and the
	// effect in question, and what the analysis holds fixed.
	Exposure, Outcome, Adjusted bool
	// At is where its file draws it, or nil.
	At *Point
}

// A Point is a place in a drawing, in any unit. Y grows downward.
type Point struct{ X, Y float64 }

// An Edge says that one variable is an input of another, unless an intervention has cut it.
type Edge struct {
	From, To int // positions in Structure.Variables
	Cut      bool
}

// NewStructure reads the structure of a model, with its evidence and interventions.
//
// Evidence on a part of a variable, such as an item, becomes an observed child of
// it. An intervention on a part cuts no edge, as the rest still depends on them.
func NewStructure(ctx context.Context, m *interp.Model) (*Structure, error) {
	var addresses []trace.Address
	for _, setting := range m.Evidence() {
		if name := wholeName(m, setting); len(name.Address) > 0 {
			addresses = append(addresses, name.Address)
		}
	}
	source, err := flow.Read(inspect.Open(ctx, m), m.Program(), m.Inputs(), addresses)
	if err != nil {
		return nil, err
	}
	s := structureOf(source)
	for _, v := range s.Variables {
		for _, state := range m.States(v.Name) {
			if word, isWord := state.(string); isWord {
				s.States[v.Name] = append(s.States[v.Name], word)
			}
		}
		if len(s.States[v.Name]) != len(m.States(v.Name)) {
			delete(s.States, v.Name)
		}
	}
	for _, setting := range m.Interventions() {
		s.intervene(source, wholeName(m, setting), setting.Value)
	}
	for _, setting := range m.Evidence() {
		s.observe(wholeName(m, setting), setting.Value)
	}
	return s, nil
}

// wholeName resolves a setting's name, and takes the address of a variable's definition for the variable.
func wholeName(m *interp.Model, setting interp.Setting) interp.Name {
	name, _ := m.Resolve(setting.Name) // The model has accepted it already.
	switch {
	case name.Variable != "":
	case len(name.Address) == 0:
		name.Variable = "return"
	case len(name.Address) == 2:
		variable := trace.Format(name.Address[1].Value())
		if set, err := m.WithoutInterventions().Do(variable, true); err == nil {
			if _, same := set.Plan().Intervention.Get(name.Address); same {
				name.Variable, name.Address = variable, nil
			}
		}
	}
	return name
}

func structureOf(source *flow.Model) *Structure {
	s := &Structure{States: map[string][]string{}}
	positions := make(map[*flow.Node]int, len(source.Nodes))
	for i, n := range source.Nodes {
		positions[n] = i
		v := Variable{
			Name: n.Name, Nameless: !n.Named, Random: n.Random, Constant: !n.Random && !n.Observed,
			Repeated: n.Repeated, Repeats: n.Repeats, Observed: n.Observed,
		}
		if n.Pos.Known() {
			v.Position = n.Pos.String()
		}
		first := len(s.Edges)
		for _, parent := range n.Parents {
			s.Edges = append(s.Edges, Edge{From: positions[parent], To: i})
			v.Constant = v.Constant && s.Variables[positions[parent]].Constant
		}
		slices.SortFunc(s.Edges[first:], func(a, b Edge) int { return a.From - b.From })
		s.Variables = append(s.Variables, v)
	}
	s.returned = slices.Index(source.Nodes, source.Return) + 1
	return s
}

func (s *Structure) intervene(source *flow.Model, name interp.Name, v trace.Value) {
	if name.Variable == "" || len(name.Items) > 0 || isPartial(v) {
		return
	}
	for i, n := range source.Nodes {
		if n.Defines == name.Variable {
			s.Variables[i].Intervened, s.Variables[i].Value = true, v
		}
	}
	for i, e := range s.Edges {
		s.Edges[i].Cut = s.Variables[e.To].Intervened
	}
}

func (s *Structure) observe(name interp.Name, v trace.Value) {
	if name.Variable == "" {
		name.Variable, name.Items = name.Address.String(), nil
	}
	i := s.position(name.Variable)
	switch {
	case i < 0:
	case len(name.Items) == 0 && (!isPartial(v) || s.Variables[i].Nameless):
		s.Variables[i].Observed, s.Variables[i].Value = true, v
	default:
		part := Variable{Name: name.Text, Nameless: true, Observed: true, Value: v}
		if len(name.Items) == 0 {
			part.Name = "part of " + name.Text
		}
		s.Edges = append(s.Edges, Edge{From: i, To: len(s.Variables)})
		s.Variables = append(s.Variables, part)
	}
}

// Observe returns a copy of the structure with evidence on a variable. The value may be nil.
func (s *Structure) Observe(name string, value trace.Value) (*Structure, error) {
	changed, i, err := s.withValue(name, value)
	if err != nil {
		return nil, err
	}
	changed.Variables[i].Observed = true
	return changed, nil
}

// Do returns a copy of the structure with a variable set, and so cut from its causes. The value may be nil.
func (s *Structure) Do(name string, value trace.Value) (*Structure, error) {
	changed, i, err := s.withValue(name, value)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(s.Undirected, func(e Edge) bool { return e.From == i || e.To == i }) {
		return nil, fmt.Errorf("cannot intervene on %s while it has edges of undecided direction; direct them", name)
	}
	changed.Variables[i].Intervened = true
	for j, e := range changed.Edges {
		changed.Edges[j].Cut = e.Cut || e.To == i
	}
	return changed, nil
}

func (s *Structure) withValue(name string, value trace.Value) (changed *Structure, position int, err error) {
	positions, err := s.find(name)
	if err != nil {
		return nil, 0, err
	}
	changed = &Structure{slices.Clone(s.Variables), slices.Clone(s.Edges), slices.Clone(s.Undirected), s.States, s.returned}
	changed.Variables[positions[0]].Value = value
	return changed, positions[0], nil
}

func (s *Structure) position(name string) int {
	i := slices.IndexFunc(s.Variables, func(v Variable) bool { return v.Name == name })
	if i < 0 && name == "return" {
		return s.returned - 1
	}
	return i
}

// find returns the positions of some variables.
func (s *Structure) find(names ...string) ([]int, error) {
	positions := make([]int, len(names))
	for i, name := range names {
		if positions[i] = s.position(name); positions[i] >= 0 {
			continue
		}
		if whole, _, isItem := strings.Cut(name, "["); isItem && s.position(whole) >= 0 {
			return nil, fmt.Errorf("the graph has %s only as a whole; give %s a variable of its own to ask about it", whole, name)
		}
		var known []string
		for _, v := range s.Variables {
			known = append(known, v.Name)
		}
		return nil, fmt.Errorf("the model has no variable %s%s", name, spell.Suggest(name, known))
	}
	return positions, nil
}

// findPair is find for two different variables, followed by others.
func (s *Structure) findPair(a, b string, others []string) (first, second int, rest []int, err error) {
	positions, err := s.find(append([]string{a, b}, others...)...)
	if err != nil {
		return 0, 0, nil, err
	}
	if positions[0] == positions[1] {
		return 0, 0, nil, fmt.Errorf("%s and %s are the same variable; name two different ones", a, b)
	}
	return positions[0], positions[1], positions[2:], nil
}

// uncut returns the graph that the interventions leave.
func (s *Structure) uncut() *dag.Graph {
	g := dag.New(len(s.Variables))
	for _, e := range s.Edges {
		if !e.Cut {
			g.Add(e.From, e.To)
		}
	}
	return g
}

func (s *Structure) undirected() (pairs [][2]int) {
	for _, e := range s.Undirected {
		pairs = append(pairs, [2]int{e.From, e.To})
	}
	return pairs
}

func (s *Structure) names(positions []int) []string {
	names := make([]string, len(positions))
	for i, at := range positions {
		names[i] = s.Variables[at].Name
	}
	return names
}
