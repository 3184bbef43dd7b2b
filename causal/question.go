package causal

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// A Question names an effect. The diagram's evidence makes it the effect among the cases that match.
type Question struct {
	// Causes are set together. They and the Outcome default to what the diagram marks as exposure and outcome.
	Causes  []string
	Outcome string
	// Unmeasured names what is not observed, besides the diagram's latent variables.
	Unmeasured []string
}

// A diagram is a structure as the algorithms take it. Its vertices are the positions of the variables.
type diagram struct {
	*graph.Structure
	names  []string
	hidden []bool
	// evidence has the variables known to have some value, and selected those that every case in the
	// data has passed: a model's conditions, and dagitty's selection nodes.
	evidence, selected []int
}

func newDiagram(s *graph.Structure, unmeasured []string) (*diagram, error) {
	if s == nil {
		return nil, errors.New("there is no diagram")
	}
	d := &diagram{Structure: s}
	for i, v := range s.Variables {
		d.names, d.hidden = append(d.names, v.Name), append(d.hidden, (v.Latent || v.Nameless) && !v.Observed)
		if v.Observed && (v.Nameless || v.Value == nil) {
			d.selected = append(d.selected, i)
		} else if v.Observed {
			d.evidence = append(d.evidence, i)
		}
	}
	named, err := d.find(unmeasured...)
	for _, v := range named {
		if d.hidden[v] = true; s.Variables[v].Observed {
			return nil, fmt.Errorf("%s is both unmeasured and observed; keep one", d.names[v])
		}
	}
	return d, err
}

func (d *diagram) find(names ...string) (vertices []int, err error) {
	for _, name := range names {
		v := slices.Index(d.names, name)
		if whole, _, isItem := strings.Cut(name, "["); v < 0 && isItem && slices.Contains(d.names, whole) {
			return nil, fmt.Errorf("the graph has %s only as a whole; give %s a variable of its own to ask about it", whole, name)
		} else if v < 0 {
			return nil, fmt.Errorf("the model has no variable %s%s", name, spell.Suggest(name, d.names))
		}
		vertices = append(vertices, v)
	}
	return vertices, nil
}

// list names some vertices. It is never nil, so that JSON has an empty list.
func (d *diagram) list(vertices []int) []string {
	names := []string{}
	for _, v := range vertices {
		names = append(names, d.names[v])
	}
	return names
}

func (d *diagram) join(vertices []int) string { return strings.Join(d.list(vertices), ", ") }

func (d *diagram) where(holds func(graph.Variable) bool) (vertices []int) {
	for i, v := range d.Variables {
		if holds(v) {
			vertices = append(vertices, i)
		}
	}
	return vertices
}

func isFixed(v graph.Variable) bool { return v.Constant || v.Intervened }

// class returns the graphs that the diagram stands for. What is fixed confounds nothing, so it keeps
// its edges only if it is asked about.
func (d *diagram) class(asked, given []int) (dag.Class, error) {
	g := dag.New(len(d.names))
	outside := func(e graph.Edge) bool { return min(e.From, e.To) < 0 || max(e.From, e.To) >= g.Size() }
	if slices.ContainsFunc(d.Edges, outside) || slices.ContainsFunc(d.Undirected, outside) {
		return nil, errors.New("an edge of the diagram is not between two of its variables")
	}
	for _, e := range d.Edges {
		if !e.Cut && (!isFixed(d.Variables[e.From]) || slices.Contains(asked, e.From)) {
			g.Add(e.From, e.To)
		}
	}
	if _, cycle := g.Order(); cycle != nil {
		return nil, fmt.Errorf("the diagram has a cycle: %s", strings.Join(d.list(append(cycle, cycle[0])), " -> "))
	}
	var undirected [][2]int
	for _, e := range d.Undirected {
		undirected = append(undirected, [2]int{e.From, e.To})
	}
	return g.Class(undirected, slices.Concat(asked, given))
}

// A problem is a question about a diagram, with its names resolved.
type problem struct {
	*diagram
	dag.Effect
	graphs dag.Class
}

// newProblem sets aside evidence on the causes and the outcome. It also holds fixed the variables
// for which alsoGiven, if not nil, is true.
func newProblem(s *graph.Structure, q Question, alsoGiven func(graph.Variable) bool) (*problem, error) {
	d, err := newDiagram(s, q.Unmeasured)
	if err != nil {
		return nil, err
	}
	if len(q.Causes) == 0 {
		q.Causes = d.list(d.where(func(v graph.Variable) bool { return v.Exposure }))
	}
	if marked := d.where(func(v graph.Variable) bool { return v.Outcome }); q.Outcome == "" && len(marked) > 1 {
		return nil, fmt.Errorf("the diagram marks %s as outcomes; name the cause and one of them", d.join(marked))
	} else if q.Outcome == "" {
		q.Outcome = d.join(marked)
	}
	if len(q.Causes) == 0 || q.Outcome == "" {
		return nil, errors.New("name the cause and the outcome, or mark them in a diagram as x [exposure] and y [outcome]")
	}
	asked, err := d.find(slices.Concat(q.Causes, []string{q.Outcome})...)
	if err != nil {
		return nil, err
	}
	isAsked := func(v int) bool { return slices.Contains(asked, v) }
	for i, v := range asked {
		if slices.Contains(asked[:i], v) {
			return nil, fmt.Errorf("%s and %[1]s are the same variable; name different ones", d.names[v])
		}
	}
	d.evidence, d.selected = slices.DeleteFunc(d.evidence, isAsked), slices.DeleteFunc(d.selected, isAsked)
	last := len(asked) - 1
	p := &problem{diagram: d, Effect: dag.Effect{Causes: asked[:last:last], Outcome: asked[last], Hidden: d.hidden}}
	p.Given = slices.DeleteFunc(d.where(func(v graph.Variable) bool { return v.Observed || alsoGiven != nil && alsoGiven(v) }), isAsked)
	p.graphs, err = d.class(asked, p.Given)
	return p, err
}

// requireMeasured is for questions about the distribution of what is measured.
func (p *problem) requireMeasured(more ...int) error {
	for _, v := range slices.Concat(p.Causes, []int{p.Outcome}, more) {
		if p.Hidden[v] {
			return fmt.Errorf("%s is unmeasured, so no observations can tell of it; ask about a measured variable", p.names[v])
		}
	}
	for _, v := range p.evidence {
		if p.Variables[v].Latent {
			return fmt.Errorf("%s is unmeasured, so no observations can be given it; if it is measured, take away its mark [latent]", p.names[v])
		}
	}
	return nil
}

// hiding returns the problem with more that is unmeasured.
func (p *problem) hiding(vertices []int) *problem {
	other := *p
	other.Hidden = slices.Clone(p.Hidden)
	for _, v := range vertices {
		other.Hidden[v] = other.Hidden[v] || v != p.Outcome && !slices.Contains(p.Causes, v) && !slices.Contains(p.Given, v)
	}
	return &other
}

// affected lists the given variables that a cause may affect.
func (p *problem) affected() []int {
	return slices.DeleteFunc(slices.Clone(p.Given), func(v int) bool {
		return p.graphs.All(func(g *dag.Graph) bool { return !g.Descendants(p.Causes...)[v] })
	})
}

func (p *problem) title() string {
	return fmt.Sprintf("the effect of %s on %s", strings.Join(p.list(p.Causes), " and "), p.names[p.Outcome])
}

// undecided names the undirected edges on which an answer may turn: those of the causes, if they have any.
func (p *problem) undecided() string {
	var near, others []string
	for _, e := range p.Undirected {
		text := p.names[e.From] + " -- " + p.names[e.To]
		if slices.Contains(p.Causes, e.From) || slices.Contains(p.Causes, e.To) {
			near = append(near, text)
		}
		others = append(others, text)
	}
	if len(near) == 0 {
		near = others
	}
	return "it depends on the direction of " + spell.List(near, 6)
}
