package graph

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

func init() { inspect.Edit = func(g any) any { return newEditor(g.(*Graph)) } }

// An editor appends nodes to a copy of a graph, and then extracts those that make up another
// model. Package rewrite describes its methods.
type editor struct{ *builder }

func newEditor(old *Graph) editor {
	b := newBuilder()
	*b.g = *old
	g := b.g
	g.nodes, g.args, g.choices = slices.Clip(g.nodes), slices.Clip(g.args), slices.Clip(g.choices) // so that appending copies
	b.facts.known, b.scratch = make([]interval, g.Len()), make([]float64, g.Len())
	for id, n := range g.nodes {
		b.facts.known[id], b.scratch[id] = n.bounds, n.bounds.Low
	}
	return editor{b}
}

func (e editor) Graph() *Graph              { return e.g }
func (e editor) At(id ID)                   { e.pos = e.g.nodes[id].pos }
func (e editor) Const(x float64, t Type) ID { return e.constant(x, t) }
func (e editor) Op(op Op, args ...ID) ID    { return e.always(op, args...) }

func (e editor) Forgive() { e.g.forgiving = true }

func (e editor) Like(id ID, args []ID) ID {
	e.At(id)
	n, c := e.g.nodes[id], e.g.Choice(id)
	switch {
	case n.op.Pure():
		return e.copyPure(n, args)
	case c == nil:
		return e.add(n, args...)
	}
	like := *c
	if like.Guard, like.Params = args[0], args[1:1+len(c.Params)]; c.Observed {
		like.Value = args[1+len(c.Params):]
	}
	return e.addLike(n, like)
}

func (e editor) Choose(like ID, family *dist.Family, guard ID, params ...ID) ID {
	n := e.g.nodes[like]
	n.op, n.bounds = OpChoice, interval{Low: family.Low.Offset, High: family.High.Offset}
	if p := family.Low.Param; p >= 0 {
		n.bounds.Low += e.g.nodes[params[p]].bounds.Low
	}
	if p := family.High.Param; p >= 0 {
		n.bounds.High += e.g.nodes[params[p]].bounds.High
	}
	n.bounds.High = max(n.bounds.Low, n.bounds.High)
	return e.addLike(n, Choice{Guard: guard, Family: family, Params: params, Value: []ID{0}, at: e.g.Choice(like).at})
}

func (e editor) Observe(family *dist.Family, dim int, guard ID, params ...ID) ID {
	c := Choice{Guard: guard, Family: family, Dim: dim, Params: params, Value: []ID{e.real(0)}, Observed: true, inline: true}
	return e.addLike(node{op: OpObserve, typ: Real, bounds: operation.Everything()}, c)
}

func (e editor) Score(op Op, guard, arg ID) ID {
	return e.add(node{op: op, typ: Real, bounds: operation.Everything()}, guard, arg)
}

// addLike adds a choice or an observation. A free choice gets as many new nodes as it has values.
func (e editor) addLike(n node, c Choice) ID {
	args, size := append([]ID{c.Guard}, c.Params...), len(c.Value)
	if n.detail = int32(len(e.g.choices)); c.Observed {
		args = append(args, c.Value...)
	}
	c.Node, c.Params, c.Value = e.add(n, args...), args[1:1+len(c.Params)], args[1+len(c.Params):]
	if !c.Observed {
		for c.Value, n.op = []ID{c.Node}, OpPart; len(c.Value) < size; {
			c.Value = append(c.Value, e.add(n, c.Node))
		}
	}
	e.g.choices = append(e.g.choices, c)
	return c.Node
}

func (e editor) Extract(effects, kept []ID) (_ *Graph, renamed []ID) {
	old := e.g
	live := make([]bool, old.Len())
	for _, id := range slices.Concat([]ID{False, True}, effects, kept) {
		live[id] = true
	}
	for id := ID(old.Len() - 1); id >= 0; id-- {
		if live[id] {
			for _, a := range old.Args(id) {
				live[a] = true
			}
		}
	}
	g := *old
	g.nodes, g.args, g.choices, renamed = nil, nil, nil, slices.Repeat([]ID{absent}, old.Len())
	for id, n := range old.nodes {
		args := old.Args(ID(id))
		if !live[id] && (n.op != OpPart || !live[args[0]]) {
			continue
		}
		renamed[id], n.first = ID(len(g.nodes)), int32(len(g.args))
		for _, a := range args {
			g.args = append(g.args, renamed[a])
		}
		if n.op == OpChoice || n.op == OpObserve {
			g.choices = append(g.choices, old.choices[n.detail])
		}
		if old.Choice(ID(id)) != nil {
			n.detail = int32(len(g.choices) - 1)
		}
		g.nodes = append(g.nodes, n)
	}
	for i, c := range g.choices {
		g.choices[i].Value = slices.Clone(c.Value)
	}
	g.renameChoices(renamed)
	all := Term{Kind: TermSequence}
	for _, id := range kept {
		all.Items = append(all.Items, Term{Kind: TermNode, Node: renamed[id]})
	}
	g.asked = []Asked{{Term: all}}
	return &g, renamed
}
