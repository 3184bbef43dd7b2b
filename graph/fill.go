package graph

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// filled copies a pattern with data in its blanks, and folds the constants that follow, so that
// engines find what they would in a graph unrolled with those data. It gives nil if every run
// fails, or a whole number is too large to hold.
func (g *Graph) filled(data []float64) *Graph {
	u := &unroller{builder: newBuilder()}
	u.g.columns, u.g.errors, u.g.functions = g.columns, g.errors, g.functions
	u.g.hasArrays = g.hasArrays
	u.grow(extent{len(g.nodes), min(len(g.args), 4*len(g.nodes)), len(g.choices)})
	u.shared = make(map[uint64]ID, len(g.nodes))
	renamed := make([]ID, len(g.nodes))
	var args []ID
	for i := range g.nodes {
		id, n := ID(i), g.nodes[i]
		old := g.Args(id)
		if n.op == OpSelect {
			if index, ok := u.g.Const(renamed[old[0]]); ok { // without a look at every item
				renamed[id] = u.asType(renamed[old[1+position(index, len(old)-1)]], n.typ)
				continue
			}
		}
		args = args[:0]
		for _, a := range old {
			args = append(args, renamed[a])
		}
		switch u.pos = n.pos; {
		case n.op == opBlank:
			renamed[id] = u.constant(data[n.detail], n.typ)
		case n.op.Pure():
			renamed[id] = u.copyPure(n, args)
			if x, ok := u.g.Const(renamed[id]); ok && n.typ == Int && math.Abs(x) > maxExact {
				return nil
			}
		case n.op == OpChoice:
			u.fillChoice(*g.Choice(id), n, args, renamed)
		case n.op == OpPart, args[0] == False, n.op == OpCondition && args[1] == True:
		case n.op == OpFail && args[0] == True:
			return nil
		case n.op == OpObserve:
			c := *g.Choice(id)
			c.Guard, c.Value, n.detail = args[0], slices.Clone(args[1+len(c.Params):]), int32(len(u.g.choices))
			c.Node = u.add(n, args...)
			u.g.choices = append(u.g.choices, c)
		default:
			u.add(n, args...)
		}
	}
	for _, asked := range g.asked {
		term := asked.Term.clone()
		term.rename(renamed)
		u.g.asked = append(u.g.asked, Asked{asked.Name, term})
	}
	u.g.sweep()
	return u.g
}

// fillChoice copies a free choice, with the bounds that its parameters now give it.
func (u *unroller) fillChoice(c Choice, n node, args, renamed []ID) {
	parts := c.Value
	if c.Guard, c.Params = args[0], args[1:]; c.Guard == False {
		for _, part := range parts {
			renamed[part] = u.constant(min(max(0, n.bounds.Low), n.bounds.High), n.typ)
		}
		return
	}
	_, bounds, _ := u.support(&c)
	low := max(bounds.Low, n.bounds.Low)
	n.bounds, n.detail = operation.Between(low, max(low, min(bounds.High, n.bounds.High))), int32(len(u.g.choices))
	c.Node = u.add(n, args...)
	for c.Value, n.op = []ID{c.Node}, OpPart; len(c.Value) < len(parts); {
		c.Value = append(c.Value, u.add(n, c.Node))
	}
	for i, part := range parts {
		renamed[part] = c.Value[i]
	}
	u.g.choices = append(u.g.choices, c) // the sweep gives it parameters of its own
}

func (t Term) clone() Term {
	t.Items = slices.Clone(t.Items)
	for i, item := range t.Items {
		t.Items[i] = item.clone()
	}
	return t
}
