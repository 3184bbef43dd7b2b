package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/operator"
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

// binary is the quick way through an operator that no trace reaches into.
type binary struct {
	*application
	op          *operator.Operator
	quick       quickOp
	left, right operand
}

// quickOp names the operators that are done in line on integers.
type quickOp uint8

const (
	notQuick quickOp = iota
	quickAdd
	quickSub
	quickLess
	quickAtMost
	quickMore
	quickEqual
)

var quickOps = map[string]quickOp{"+": quickAdd, "-": quickSub, "<": quickLess, "<=": quickAtMost, ">": quickMore, "==": quickEqual}

// operand spares the commonest expressions an indirect call.
type operand struct {
	expr
	constant trace.Value
	slot     int
}

func newOperand(e expr) operand {
	switch e := e.(type) {
	case *constant:
		return operand{e, e.value, -1}
	case *localVariable:
		return operand{e, nil, e.slot}
	}
	return operand{e, nil, -1}
}

// peek returns the value if it needs no evaluation, else nil.
func (o *operand) peek(fr *frame) trace.Value {
	if o.slot >= 0 {
		return fr.slots[o.slot]
	}
	return o.constant
}

func newBinary(call *application, op *operator.Operator) *binary {
	return &binary{call, op, quickOps[op.Symbol], newOperand(call.parts[1]), newOperand(call.parts[2])}
}

func (n *binary) eval(m *machine, fr *frame, g *guide) trace.Value {
	if g != nil {
		return n.from(m, fr, g)
	}
	a := n.left.peek(fr)
	if a == nil {
		if a = n.left.eval(m, fr, nil); a == nil {
			return n.resumeAfter(m, nil, n.parts[0].eval(m, fr, nil))
		}
	}
	b := n.right.peek(fr)
	if b == nil {
		if b = n.right.eval(m, fr, nil); b == nil {
			return n.resumeAfter(m, nil, n.parts[0].eval(m, fr, nil), a)
		}
	}
	if i, ok := a.(int64); ok {
		if j, ok := b.(int64); ok {
			switch n.quick {
			case quickAdd:
				if sum := i + j; (sum > i) == (j > 0) {
					return sum
				}
			case quickSub:
				if difference := i - j; (difference < i) == (j > 0) {
					return difference
				}
			case quickLess:
				return i < j
			case quickAtMost:
				return i <= j
			case quickMore:
				return i > j
			case quickEqual:
				return i == j
			}
		}
	}
	v, err := n.op.Binary(a, b)
	if err != nil {
		return m.fail(&n.pos, err)
	}
	return v
}
