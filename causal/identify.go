package causal

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/identify"
)

// An Identification says whether observations alone can give an effect, and how.
type Identification struct {
	Causes  []string
	Outcome string
	// Given lists the evidence, on which the effect is conditional.
	Given        []string
	Identifiable bool

	// Rule is "no causal path", "back door", "front door" or "general". Set is what the back door
	// adjusts for, or the front door goes through.
	Rule string
	Set  []string
	// Formula is an equation with the effect on its left, and only observable terms on its right.
	Formula, LaTeX string
	// Any lists the variables that the right side has and the left does not. Any value of them will do.
	Any []string

	// Reason says why the effect is not identifiable, and Hedge is the structure at fault. That is nil
	// if the fault is in undirected edges.
	Reason string
	Hedge  *Hedge

	// Instruments are listed for a single cause, whether or not its effect is identifiable.
	Instruments []Instrument
}

// A Hedge is a part of a diagram that lets two models agree on all that is measured and differ in an
// effect (Shpitser and Pearl, 2006). Hidden causes join all its variables, which include a cause. They
// also join its core alone, which has no cause and leads to the outcome. The rest leads to the core.
type Hedge struct {
	Variables, Core []string
	// Edges has the hidden causes, as "x <-> y" or "x <- u -> y", and then the arrows.
	Edges []string
}

// An Instrument moves the cause and bears on the outcome only through it, once Given is held fixed.
type Instrument struct {
	Name  string
	Given []string
}

// Identify decides whether an effect follows from the distribution of the measured variables, by the
// complete algorithm of Tian and Pearl (2002) and Shpitser and Pearl (2006). With undirected edges, a
// formula must hold however they are directed.
//
// If the data are selected, by a model's conditions or a variable marked selected, it looks for the
// effect among the selected cases. That search is not complete, so its failure is an error.
func Identify(ctx context.Context, s *graph.Structure, q Question) (*Identification, error) {
	p, err := newProblem(s, q, nil)
	if err != nil {
		return nil, err
	}
	r, err := p.identify(ctx)
	if err != nil {
		return nil, err
	}
	return p.describe(r), nil
}

func (p *problem) identify(ctx context.Context) (identify.Result, error) {
	if err := p.requireMeasured(); err != nil {
		return identify.Result{}, err
	}
	r, err := identify.Effect(ctx, p.graphs, p.Effect)
	if err != nil || r.Formula == nil {
		return r, err
	}
	if r.Formula = p.conditioned(r.Formula, p.selected); r.Formula == nil {
		return r, fmt.Errorf("no formula was found for %s in cases selected on %s: the one for the whole population needs the other cases too", p.title(), p.join(p.selected))
	}
	return r, nil
}

// conditioned is [identify.Conditioned] for every graph.
func (p *problem) conditioned(f *identify.Formula, on []int) *identify.Formula {
	if len(on) == 0 {
		return f
	}
	if !p.graphs.All(func(g *dag.Graph) bool { return identify.Conditioned(g, f, on) != nil }) {
		return nil
	}
	return identify.Conditioned(p.graphs[0], f, on)
}

// arbitrary lists a formula's free variables that the question does not name.
func (p *problem) arbitrary(f *identify.Formula) []int {
	named := slices.Concat(p.Causes, p.Given, []int{p.Outcome})
	return slices.DeleteFunc(slices.Clone(f.Free), func(v int) bool { return slices.Contains(named, v%len(p.names)) })
}

func (p *problem) instruments() []dag.Instrument {
	if len(p.Causes) > 1 {
		return nil
	}
	return p.graphs.Instruments(p.Effect)
}

func (p *problem) describe(r identify.Result) *Identification {
	id := &Identification{Causes: p.list(p.Causes), Outcome: p.names[p.Outcome], Given: p.list(p.Given), Identifiable: r.Formula != nil}
	for _, i := range p.instruments() {
		id.Instruments = append(id.Instruments, Instrument{p.names[i.Vertex], p.list(i.Given)})
	}
	if !id.Identifiable {
		id.Reason, id.Hedge = p.whyNot(r)
		return id
	}
	equation := func(latex bool) string {
		n := identify.Notation{Names: p.names, Causes: p.Causes, LaTeX: latex}
		return n.Effect(p.Outcome, p.Given) + " = " + n.Formula(r.Formula, p.Given)
	}
	id.Rule, id.Set, id.Any = r.Rule, p.list(r.Set), p.list(p.arbitrary(r.Formula))
	id.Formula, id.LaTeX = equation(false), equation(true)
	return id
}

func (p *problem) whyNot(r identify.Result) (string, *Hedge) {
	if r.Hedge == nil {
		return p.undecided(), nil
	}
	h := &Hedge{Variables: p.list(r.Hedge.Vertices), Core: p.list(r.Hedge.Core)}
	for _, link := range r.Hedge.Hidden {
		names := p.list(link[:])
		if cause := p.Variables[link[1]]; cause.Nameless && cause.Latent {
			h.Edges = append(h.Edges, names[0]+" <-> "+names[2])
		} else {
			h.Edges = append(h.Edges, p.route(link[1], link[0], true)+strings.TrimPrefix(p.route(link[1], link[2], false), names[1]))
		}
	}
	for _, arrow := range r.Hedge.Arrows {
		h.Edges = append(h.Edges, p.route(arrow[0], arrow[1], false))
	}
	others := slices.DeleteFunc(slices.Clone(r.Hedge.Vertices), func(v int) bool { return slices.Contains(r.Hedge.Core, v) })
	return fmt.Sprintf("hidden causes join %s to %s, and so do arrows, so the data cannot tell the one from the other", p.join(others), p.join(r.Hedge.Core)), h
}

// route draws a shortest directed path that has only hidden variables between its ends, forward or backward.
func (p *problem) route(from, to int, backward bool) string {
	for _, g := range p.graphs {
		texts := map[int]string{from: p.names[from]}
		for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
			for _, w := range g.Children(queue[0]) {
				if texts[w] != "" || !p.Hidden[w] && w != to {
					continue
				}
				if texts[w] = texts[queue[0]] + " -> " + p.names[w]; backward {
					texts[w] = p.names[w] + " <- " + texts[queue[0]]
				}
				if w == to {
					return texts[w]
				}
				queue = append(queue, w)
			}
		}
	}
	return ""
}
