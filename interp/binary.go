package interp

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/trace"
)

// binary is the quick way through an operator that no trace reaches into.
type binary struct {
	*application
	op          *operator.Operator
	operation   *operation.Operation // nil unless it is in that table
	quick       quickOp
	left, right operand
	indexed     *outerVariable // the xs of xs[i], if a closure captures it
}

// quickOp names the operators that are done in line on the usual operands.
type quickOp uint8

const (
	notQuick quickOp = iota
	quickAdd
	quickSub
	quickLess
	quickAtMost
	quickMore
	quickEqual
	quickMul
	quickIndex
)

var quickOps = map[string]quickOp{"+": quickAdd, "-": quickSub, "<": quickLess, "<=": quickAtMost, ">": quickMore, "==": quickEqual,
	"*": quickMul, "[]": quickIndex}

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

func newBinary(call *application, op *operator.Operator) expr {
	n := &binary{call, op, operation.Named(op.Name), quickOps[op.Symbol], newOperand(call.parts[1]), newOperand(call.parts[2]), nil}
	if op.Symbol == "[]" {
		n.indexed, _ = call.parts[1].(*outerVariable)
	}
	if by, ok := n.right.constant.(int64); ok && n.left.slot >= 0 && n.quick != notQuick {
		return &counting{n, n.left.slot, n.quick, by}
	}
	return n
}

func (n *binary) eval(m *evaluator, fr *frame, g *constraints) trace.Value {
	if g != nil {
		return n.evalConstrained(m, fr, g)
	}
	a := n.left.peek(fr)
	if a == nil {
		if n.indexed != nil && m.recording != nil {
			if v, ok := n.lookUpItem(m, fr); ok {
				return v
			}
		}
		if a = n.left.eval(m, fr, nil); a == nil {
			return n.resumeWith(m, nil)
		}
	}
	b := n.right.peek(fr)
	if b == nil {
		if b = n.right.eval(m, fr, nil); b == nil {
			return n.resumeWith(m, a)
		}
	}
	var v trace.Value
	switch x := a.(type) {
	case int64:
		if j, ok := b.(int64); ok {
			v = n.quick.apply(x, j)
		} else {
			v = n.quick.applyToReal(float64(x), b)
		}
	case float64:
		if _, isText := b.(string); isText && n.quick == quickEqual {
			return false
		}
		v = n.quick.applyToReal(x, b)
	case string:
		if n.quick == quickEqual {
			y, ok := b.(string)
			v = ok && x == y
		}
	case *trace.Seq:
		if i, ok := b.(int64); ok && n.quick == quickIndex && 0 <= i && i < int64(x.Len()) {
			v = x.At(int(i))
		} else if _, ok := b.(string); ok && n.quick == quickEqual {
			v = false
		}
	}
	if v != nil {
		return v
	}
	return n.apply(m, a, b)
}

func (n *binary) apply(m *evaluator, a, b trace.Value) trace.Value {
	if m.forked {
		m.showScopesOf([]trace.Value{a})
	}
	v, err := n.op.Binary(a, b)
	if err != nil {
		return m.fail(&n.pos, err)
	}
	var suspect bool
	switch x := v.(type) {
	case float64:
		suspect = nearCertain(x) && n.operation != nil
	case bool:
		suspect = !x && n.quick == quickEqual
	case string, *trace.Seq:
		return m.heedBudget(v, &n.pos)
	}
	if suspect && m.run.model != nil {
		return m.run.heedRounding(n.operation, a, b, v, &n.pos)
	}
	return v
}

// resumeWith takes the left operand's value if it is known.
func (n *binary) resumeWith(m *evaluator, left trace.Value) trace.Value {
	program := n.parts[0].eval(m, nil, nil)
	if left == nil {
		return n.resumeAfter(m, nil, program)
	}
	return n.resumeAfter(m, nil, program, left)
}

// apply gives nil where the operator's own definition must decide.
func (op quickOp) apply(i, j int64) trace.Value {
	switch op {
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
	return nil
}

// applyToReal is apply where an operand is a real. It leaves out the results that rounding may have
// spoilt, and the ties that an integer too large for a real may make.
func (op quickOp) applyToReal(x float64, right trace.Value) trace.Value {
	y, ok := right.(float64)
	if j, isInteger := right.(int64); isInteger {
		y, ok = float64(j), true
	}
	switch {
	case !ok:
		return nil
	case op == quickAdd:
		x += y
	case op == quickSub:
		x -= y
	case op == quickMul:
		x *= y
	case x != y && (op == quickLess || op == quickAtMost):
		return x < y
	case x != y && op == quickMore:
		return x > y
	default:
		return nil
	}
	if math.IsNaN(x) || nearCertain(x) {
		return nil
	}
	return x
}

// counting is a local variable against a whole number, as in n - 1 and n == 0.
type counting struct {
	*binary
	slot  int
	quick quickOp
	by    int64
}

func (n *counting) eval(m *evaluator, fr *frame, g *constraints) trace.Value {
	if i, ok := fr.slots[n.slot].(int64); ok && g == nil {
		if v := n.quick.apply(i, n.by); v != nil {
			return v
		}
	}
	return n.binary.eval(m, fr, g)
}
