package conjugate

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
)

// A shape is how a node depends on one choice, in the runs where a multiplier is not 0.
// A node has one for each way through the branches on the way to it, and no two hold at once.
// Where none holds it does not depend on the choice.
type shape[T any] struct {
	when int32
	how  T
}

type shapes[T any] map[graph.ID][]shape[T]

// propagate works out the shapes of some pure nodes, in order. The rule gives that of an operation
// from that of its argument i, if the others do not depend on the choice. If several do, in every run, join
// folds what the rule gives for each. It reports false if a node has no shape.
func (s shapes[T]) propagate(b *builder, pure []graph.ID, rule func(id graph.ID, i int, how T) (T, bool), join func(id graph.ID, x, y T) (T, bool)) bool {
	const mostShapes = 64
	for _, id := range pure {
		var own []shape[T]
		branches := b.g.Op(id) == graph.OpIf || b.g.Op(id) == graph.OpSelect
		for i, a := range b.g.Args(id) {
			earlier := len(own)
			for _, in := range s[a] {
				ok := i > 0
				if branches && ok {
					in.when = b.taking(in.when, id, i-1)
				} else if !branches {
					in.how, ok = rule(id, i, in.how)
				}
				switch {
				case !ok || len(own) == mostShapes:
					return false
				case branches || earlier == 0:
					own = append(own, in)
				case len(own) > 1 || len(s[a]) > 1 || own[0].when != in.when:
					return false
				default:
					if own[0].how, ok = join(id, own[0].how, in.how); !ok {
						return false
					}
				}
			}
		}
		s[id] = own
	}
	return true
}

// onlyThrough gives a term's choice, if nothing but its last n parameters has a shape.
func (s shapes[T]) onlyThrough(g *graph.Graph, id graph.ID, n int) (c *graph.Choice, ok bool) {
	shaped := func(id graph.ID) bool { return s[id] != nil }
	c = g.Choice(id)
	return c, c != nil && c.Rows == nil && len(c.Params) >= n && !shaped(c.Guard) &&
		!slices.ContainsFunc(c.Value, shaped) && !slices.ContainsFunc(c.Params[:len(c.Params)-n], shaped)
}

// A count is what some terms add to two sufficient statistics, in the runs where when is not 0.
type count struct {
	countKey
	first, second float64
}

// Terms are pooled if they have one key. Those whose statistics are random have their choice in it.
type countKey struct {
	when   int32
	at     graph.ID // the node that holds a rate, or the position of a share
	choice *graph.Choice
}

// counts pools terms whose last parameter is a rate or a probability.
type counts struct {
	all   []count
	index map[countKey]int
}

func (s *counts) add(key countKey, first, second float64) {
	i, ok := s.index[key]
	if !ok {
		if s.index == nil {
			s.index = map[countKey]int{}
		}
		i = len(s.all)
		s.index[key], s.all = i, append(s.all, count{countKey: key})
	}
	s.all[i].first += first
	s.all[i].second += second
}

// A statistic is a family's Trials or Events.
type statistic = func(x float64, p []float64) (first, second float64)

// fixedStatistics gives a term's statistics if they are the same in every run.
func (p *planner) fixedStatistics(c *graph.Choice, of statistic) (first, second float64, ok bool) {
	x, known := p.g.Const(c.Value[0])
	params, ok := p.constants(c.Params[:len(c.Params)-1])
	if !known || !ok {
		return 0, 0, false
	}
	first, second = of(x, params)
	return first, second, true
}

func (s *Sampler) paramsOf(c *graph.Choice) []float64 {
	s.params = s.g.Params(s.params[:0], c, s.values)
	return s.params
}
