package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// form is an expression that evaluates its parts in order and then combines their values.
type form struct {
	node
	parts []expr
	// combine must not keep the slice.
	combine func(m *machine, fr *frame, g *guide, values []trace.Value) trace.Value
	isTuple bool
	// assigns sends a target to the last part, not to the call.
	assigns bool
}

// from carries on after the parts whose values are given.
func (n *form) from(m *machine, fr *frame, g *guide, done ...trace.Value) trace.Value {
	start := len(m.operands)
	m.operands = append(m.operands, done...)
	var v trace.Value
	for i := len(done); ; i++ {
		if i == len(n.parts) {
			v = n.combine(m, fr, g, m.operands[start:])
			break
		}
		part := m.evalPart(n.parts[i], fr, n.guideFor(g, i))
		if part == nil {
			n.resumeAfter(m, g, m.operands[start:]...)
			break
		}
		m.operands = append(m.operands, part)
	}
	m.operands = m.operands[:start]
	return v
}

func (n *form) guideFor(g *guide, i int) *guide {
	switch {
	case g == nil:
		return nil
	case n.isTuple:
		return g.item(i)
	case n.assigns && i == len(n.parts)-1:
		return g.pass(trace.IntKey(int64(i)))
	}
	return g.child(trace.IntKey(int64(i)))
}

func (n *form) resumeAfter(m *machine, g *guide, done ...trace.Value) trace.Value {
	if m.suspended == nil {
		return nil
	}
	saved := slices.Clip(slices.Clone(done))
	return m.then(func(m *machine, fr *frame, v trace.Value) trace.Value { return n.from(m, fr, g, append(saved, v)...) })
}

type tuple struct{ form }

func (n *tuple) eval(m *machine, fr *frame, g *guide) trace.Value {
	g, ok := m.forItems(g, len(n.parts), &n.pos)
	if !ok {
		return nil
	}
	return n.from(m, fr, g)
}

func makeTuple(_ *machine, _ *frame, _ *guide, values []trace.Value) trace.Value {
	return trace.NewSeq(slices.Clone(values)...)
}
