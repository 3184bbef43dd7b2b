package interp

import (
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/trace"
)

// These take the commonest cases of calls that inner loops make, and leave all else, every error
// included, to the general way.

// quickBuiltin gives nil unless it knows the value of one of the library's functions at once.
func quickBuiltin(name string, arg trace.Value) trace.Value {
	seq, isSeq := arg.(*trace.Seq)
	switch {
	case name == "length" && isSeq:
		return int64(seq.Len())
	case name != "type_of":
		return nil
	case isSeq:
		return "sequence"
	}
	switch arg.(type) {
	case float64:
		return "real"
	case int64:
		return "integer"
	}
	return nil
}

// observeNumber scores a number under one of the library's families without making a distribution,
// if no one needs to hear of the choice.
func (m *evaluator) observeNumber(b *builtin, args []trace.Value, observed trace.Value, pos *syntax.Pos) (v trace.Value, done bool) {
	r, family := m.run, b.family
	_, deaf := r.handler.(ChooseFunc)
	if !deaf && r.handler != nil && r.recording == nil || r.rounded != nil || r.auditor != nil || r.pure || b.improper ||
		!traits.Builtin(family.Scalar) || family.Domain != dist.Integer && (family.Domain != dist.Real || r.data != nil) ||
		len(args) != len(family.Params) || len(args) > len(m.params) {
		return nil, false
	}
	x, ok := trace.Number(observed)
	params := m.params[:len(args)]
	for i := 0; i < len(args) && ok; i++ {
		params[i], ok = trace.Number(args[i])
	}
	if !ok || family.Scalar.Check(params) != nil {
		return nil, false
	}
	logDensity := family.Scalar.LogProb(x, params)
	if !(math.Abs(logDensity) <= math.MaxFloat64) {
		return nil, false
	}
	return m.weigh(logDensity, observed, Conflict{Wanted: observed}, pos), true
}

// canChooseQuickly holds for a distribution that a Go function calls under a key that no trace has.
func (c *Call) canChooseQuickly(p *Program, key trace.Key) bool {
	return p != nil && p.builtin != nil && p.builtin.family != nil && p.shown.Load() == nil &&
		c.m.process == nil && c.m.run.tracked && c.constraints.child(key) == nil
}

// chooseQuickly is [Call.invoke] with an address that is made only if it is needed.
func (c *Call) chooseQuickly(key trace.Key, observed trace.Value, p *Program, given []trace.Value) (trace.Value, error) {
	m := c.m
	start := len(m.operands)
	defer func() { m.operands = m.operands[:start] }()
	for _, arg := range given {
		v, err := goValue(arg)
		if err != nil {
			return nil, err
		}
		m.operands = append(m.operands, v)
	}
	if !m.poll(c.pos) {
		return c.result(nil)
	}
	args := m.operands[start:]
	if m.run.moved = true; observed != nil {
		if v, done := m.observeNumber(p.builtin, args, observed, c.pos); done {
			return c.result(v)
		}
	}
	at := cursor{base: c.at.site(), label: m.labelOf(key)}
	var g *constraints
	if observed != nil {
		g = g.wanting(nil, observed, source{observed: true, datum: datum(at.site().id.a)})
	}
	return c.result(m.apply(p, args, at, g, c.pos, m.env))
}

// labelOf spares the hashing of the few names that a Go function uses again and again.
func (m *evaluator) labelOf(key trace.Key) *label {
	for _, l := range m.labels {
		if l != nil && l.key == key {
			return l
		}
	}
	l := &label{key, hashKey(key)}
	m.labels[l.hash.a%uint64(len(m.labels))] = l
	return l
}
