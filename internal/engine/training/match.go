package training

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An offer is a choice of the guide, or a run of its elements, that may give a choice of the model its value.
type offer struct {
	choice *graph.Choice
	start  int
	// translate is for a discrete value that the two write differently. It gives NaN for one that the taker lacks.
	translate func(float64) float64
	// rivals are the guards of the model's earlier choices that may have taken it.
	rivals []graph.ID
}

func (o *offer) copyTo(to, from []float64) {
	if copy(to, from[o.start:]); o.translate != nil {
		to[0] = o.translate(from[0])
	}
}

var errGuideScores = errors.New("a guide cannot observe, condition or factor, since its density would be unknown")

// shapeOf gives the shape of a choice's value.
func shapeOf(c *graph.Choice) array.Shape {
	switch {
	case c.Shape != nil || c.Dim == 0:
		return c.Shape
	case c.Family.Domain == dist.PositiveDefinite:
		return array.Shape{c.Dim, c.Dim}
	}
	return array.Shape{c.Dim}
}

// named groups the free choices of a graph by their names, which it also lists in order.
func named(g *graph.Graph, n *namer) (groups map[string][]*graph.Choice, names []name, err error) {
	groups = map[string][]*graph.Choice{}
	for i := range g.Choices() {
		c := &g.Choices()[i]
		if c.Observed {
			continue
		}
		called := n.of(g.Address(c.Node))
		if c.Auxiliary && (called.hidden || c.Family.Domain == dist.Index) {
			return nil, nil, unfit("%s: the graph does not hold the value of this choice", g.Position(c.Node))
		}
		if groups[called.String()] == nil {
			names = append(names, called)
		}
		groups[called.String()] = append(groups[called.String()], c)
	}
	return groups, names, nil
}

// match finds the offers to each choice of the model, and plans the two programs.
func (u *unrolled) match(model, guide *learned.Graph) error {
	const mostAlike = 64
	m, g := model.Graph.(*graph.Graph), guide.Graph.(*graph.Graph)
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Scores() {
			return fmt.Errorf("%s: %w", g.Position(id), errGuideScores)
		}
	}
	takers, names, err := named(m, u.guided.modelNames)
	if err != nil {
		return err
	}
	givers, guideNames, err := named(g, u.guided.guideNames)
	if err != nil {
		return err
	}
	covered := map[graph.ID]int{} // the elements taken from each choice of the guide
	guarded := func(c *graph.Choice) bool { return c.Guard != graph.True }
	for _, called := range names {
		group, levels := takers[called.String()], 0
		for levels < len(called.items) && givers[called.whole(levels).String()] == nil {
			levels++
		}
		sources := givers[called.whole(levels).String()]
		inOrder := !slices.ContainsFunc(group, guarded) && !slices.ContainsFunc(sources, guarded)
		if len(sources) > 0 && !inOrder && (levels > 0 || len(group)*len(sources) > mostAlike) {
			return unfit("%s: which choice of the guide stands for %s varies from run to run", m.Position(group[0].Node), called)
		}
		for i, c := range group {
			for j, source := range sources {
				if inOrder && i != j {
					continue
				}
				if scaleOf(model, c.Node) != scaleOf(guide, source.Node) { // so the guide would not see the model's rows
					return unfit("%s: the guide and the model do not draw %s in minibatches of the same size", g.Position(source.Node), called.variable)
				}
				o := offer{choice: source}
				if o.start, err = fit(called, levels, form{c.Family.Domain, shapeOf(c)}, form{source.Family.Domain, shapeOf(source)}); err != nil {
					return fmt.Errorf("%s: %w", g.Position(source.Node), err)
				}
				for _, rival := range group[:i] {
					if !inOrder {
						o.rivals = append(o.rivals, rival.Guard)
					}
				}
				o.translate = translation(source, c)
				u.takers[source.Node] = append(u.takers[source.Node], offer{choice: c, start: o.start, translate: translation(c, source)})
				u.offers[c.Node], covered[source.Node] = append(u.offers[c.Node], o), covered[source.Node]+shapeOf(c).Size()
			}
		}
	}
	u.model = newProgram(model, func(c *graph.Choice) bool { return u.offers[c.Node] != nil })
	u.guide = newProgram(guide, func(c *graph.Choice) bool { return covered[c.Node] > 0 })
	u.matches = matches{}
	for _, called := range names {
		c := takers[called.String()][0]
		if u.offers[c.Node] != nil || u.model.needed[c.Node] {
			u.matches.note(called, u.offers[c.Node] != nil, true)
		}
	}
	for _, called := range guideNames {
		c := givers[called.String()][0]
		if u.matches.note(called, covered[c.Node] > 0, false); covered[c.Node]%shapeOf(c).Size() != 0 {
			return unfit("%s: the model takes only a part of %s", g.Position(c.Node), called)
		}
	}
	return nil
}

func scaleOf(g *learned.Graph, id graph.ID) float64 { return (&program{learned: g}).scale(id) }

// A form is the kind and shape of a choice's value.
type form struct {
	domain dist.Domain
	shape  array.Shape
}

// fit checks that a value of the guide's, or an item of it some levels down, can stand for a choice of the model.
// It gives the position of the item's first element.
func fit(called name, levels int, model, guide form) (start int, err error) {
	measure := func(d dist.Domain) string {
		switch d {
		case dist.Real, dist.Vector:
			return "a continuous distribution"
		case dist.Simplex:
			return "dirichlet"
		case dist.PositiveDefinite:
			return "wishart"
		}
		return "a discrete distribution"
	}
	if measure(model.domain) != measure(guide.domain) || levels > 0 && guide.domain == dist.Counts {
		return 0, fmt.Errorf("the guide draws %s from %s, where the model's choice needs %s", called.whole(levels), measure(guide.domain), measure(model.domain))
	}
	shape := guide.shape
	for _, key := range called.items[len(called.items)-levels:] {
		i, isPosition := key.Value().(int64)
		if !isPosition || len(shape) == 0 || i < 0 || i >= int64(shape[0]) {
			return 0, fmt.Errorf("the guide draws %s with the shape %v, so it has no %s for the model", called.whole(levels), guide.shape, called)
		}
		shape = shape[1:]
		start += int(i) * shape.Size()
	}
	if !slices.Equal(shape, model.shape) {
		return 0, fmt.Errorf("the guide draws %s with the shape %v, and the model with the shape %v", called, shape, model.shape)
	}
	return start, nil
}

// translation gives the function from the number that one discrete choice holds to the number that another
// would hold for the same value, or nil if those are the same.
func translation(from, to *graph.Choice) func(float64) float64 {
	if from.Labels == nil && to.Labels == nil && (from.Family.Domain == dist.Boolean) == (to.Family.Domain == dist.Boolean) {
		return nil
	}
	return func(x float64) float64 {
		var v trace.Value = x
		switch {
		case math.IsNaN(x):
			return x
		case from.Labels != nil:
			v = from.Labels[int(x)]
		case from.Family.Domain == dist.Boolean:
			v = x != 0
		}
		number, isNumber := trace.Number(v)
		if truth, isBoolean := v.(bool); isBoolean && truth {
			number = 1
		}
		switch _, isBoolean := v.(bool); {
		case to.Labels != nil:
			if at := slices.IndexFunc(to.Labels, func(label trace.Value) bool { return trace.Equal(label, v) }); at >= 0 {
				return float64(at)
			}
		case isBoolean == (to.Family.Domain == dist.Boolean) && (isBoolean || isNumber):
			return number
		}
		return math.NaN()
	}
}
