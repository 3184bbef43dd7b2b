package graph

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A value is what an expression comes to while the model is unrolled: a constant,
// a scalar, *cases or a *program. Ordinary sequences and traces hold any
// of these as items, so the built-ins that only move items about work unchanged.
//
// Nil is the value of an expression that no run survives.
type value = any

// opaque lets a type of the unroller sit in a sequence or trace as a program does.
type opaque struct{}

func (opaque) Trace() *trace.Trace { return trace.New() }

// A scalar is a random boolean or number.
type scalar struct {
	opaque
	id ID
	// whole is true in the runs where the language has an integer and not a real.
	// It is random for `if (c) 1 else 0.5`, and matters only for printing.
	whole ID
}

func (scalar) String() string { return "<random>" }

// cases is one of several values, picked by random whole numbers: by[i] runs from
// 0 to dims[i], and the last varies fastest. An alternative is nil if no run
// survives it. None is itself cases, and they are not all numbers or all booleans.
type cases struct {
	opaque
	by   []ID
	dims []int
	alts []value
}

func (*cases) String() string { return "<random>" }

// undefined is the value of a name in the runs that have not defined it.
type undefined struct{}

func isUndefined(v value) bool { return v == value(undefined{}) }

func (c *cases) mayBeUndefined() bool { return slices.ContainsFunc(c.alts, isUndefined) }

// maxExact is the greatest integer up to which a float64 holds them all.
const maxExact = 1 << 53

func isRandom(v value) bool {
	switch v.(type) {
	case scalar, *cases:
		return true
	}
	return false
}

// isConstant reports whether v is an ordinary value through and through.
func (u *unroller) isConstant(v value) bool { return u.isConstantWithin(v, maxValueDepth) }

// maxValueDepth bounds the descent into values, since a trace can hold itself.
const maxValueDepth = 10_000

func (u *unroller) isConstantWithin(v value, depth int) bool {
	if depth == 0 {
		u.refuse("a value is nested too deeply")
	}
	switch v := v.(type) {
	case scalar, *cases, *program, undefined, unread:
		return false
	case *trace.Seq:
		const worthRemembering = 8
		if v.KnownPlain() || u.constants[v] {
			return true
		} else if array.Is(v) {
			return false
		}
		lasting := v.Len() > worthRemembering
		for _, item := range v.All() {
			if !u.isConstantWithin(item, depth-1) {
				return false
			}
			_, mutable := item.(*trace.Trace)
			lasting = lasting && !mutable
		}
		if lasting {
			u.constants[v] = true
		}
	case *trace.Trace:
		if u.isOutside(v) {
			return true
		}
		for _, item := range v.All() {
			if !u.isConstantWithin(item, depth-1) {
				return false
			}
		}
	}
	return true
}

func (u *unroller) allConstant(values []value) bool {
	for _, v := range values {
		if v != nil && !u.isConstant(v) {
			return false
		}
	}
	return true
}

func (u *unroller) isBoolean(v value) bool {
	if s, ok := v.(scalar); ok {
		return u.g.Type(s.id) == Bool
	}
	_, ok := v.(bool)
	return ok
}

func (u *unroller) isNumber(v value) bool {
	switch v := v.(type) {
	case int64, float64:
		return true
	case scalar:
		return u.g.Type(v.id) != Bool
	}
	return false
}

func (u *unroller) allNumbers(values []value) bool {
	for _, v := range values {
		if !u.isNumber(v) {
			return false
		}
	}
	return true
}

// unboxed returns a constant boolean or number as a node would hold it.
func (u *unroller) unboxed(v value) (float64, Type) {
	switch v := v.(type) {
	case bool:
		return numeric.Indicator(v), Bool
	case int64:
		if v > maxExact || v < -maxExact {
			u.refuse("the integer %d is too large to combine with random values", v)
		}
		return float64(v), Int
	}
	x, _ := trace.Number(v)
	return x, Real
}

// node returns the node of a boolean or number.
func (u *unroller) node(v value) ID {
	if s, ok := v.(scalar); ok {
		return s.id
	}
	return u.constant(u.unboxed(v))
}

func (u *unroller) nodes(values []value) []ID {
	ids := make([]ID, len(values))
	for i, v := range values {
		ids[i] = u.node(v)
	}
	return ids
}

// wholeness returns the test that numbers are all integers.
func (u *unroller) wholeness(numbers ...value) ID {
	whole := True
	for _, v := range numbers {
		switch v := v.(type) {
		case float64:
			return False
		case scalar:
			if v.whole == False {
				return False
			}
			if v.whole != True {
				whole = u.always(OpAnd, whole, v.whole)
			}
		}
	}
	return whole
}

// wrap returns the value of a node, whose type says what it is.
func (u *unroller) wrap(id ID) value {
	if u.g.Type(id) == Int {
		return u.wrapNumber(id, True)
	}
	return u.wrapNumber(id, False)
}

func (u *unroller) wrapNumber(id, whole ID) value {
	n := &u.g.nodes[id]
	if size := max(-n.bounds.Low, n.bounds.High); whole != False && size > maxExact && !math.IsInf(size, 0) {
		u.refuse("a random integer may grow too large for the graph to hold exactly")
	}
	switch {
	case n.op != OpConst || whole > True:
		return scalar{id: id, whole: whole}
	case n.typ == Bool:
		return id == True
	case whole == True:
		return int64(n.bounds.Low)
	}
	return n.bounds.Low
}

func (u *unroller) wrapAll(ids []ID) *trace.Seq {
	items := make([]value, len(ids))
	for i, id := range ids {
		items[i] = u.wrap(id)
	}
	return trace.NewSeq(items...)
}

// identity is comparable, and the same only for values that are interchangeable.
func identity(v value) any {
	type address struct {
		anchor any
		path   string
	}
	switch v := v.(type) {
	case trace.Address:
		return address{nil, v.String()}
	case operator.Anchored:
		return address{v.Anchor, v.Path.String()}
	}
	return v
}

// describe names a value for a message.
func (u *unroller) describe(v value) string {
	switch {
	case !isRandom(v):
		return operator.Describe(v)
	case u.isBoolean(v):
		return "a random boolean"
	case u.isNumber(v):
		return "a random number"
	}
	return "a random value"
}

// equal builds the test that two values are equal, as == has it.
func (u *unroller) equal(a, b value) ID {
	if _, ok := b.(*cases); ok {
		a, b = b, a
	}
	if c, ok := a.(*cases); ok {
		return u.node(u.mapCases(c, func(alt value) value { return u.wrap(u.equal(alt, b)) }))
	}
	if isRandom(a) || isRandom(b) {
		if u.isNumber(a) && u.isNumber(b) || u.isBoolean(a) && u.isBoolean(b) {
			return u.op(OpEq, u.node(a), u.node(b))
		}
		return False
	}
	if u.isConstant(a) && u.isConstant(b) {
		return u.constant(numeric.Indicator(trace.Equal(a, b)), Bool)
	}
	xs, ys, ok := matchParts(a, b)
	if !ok {
		return u.constant(numeric.Indicator(identity(a) == identity(b)), Bool)
	}
	all := True
	for i := range xs {
		all = u.op(OpAnd, all, u.equal(xs[i], ys[i]))
	}
	return all
}

// matchParts pairs the items of two sequences or traces of the same shape.
func matchParts(a, b value) (xs, ys []value, ok bool) {
	if s, ok := trace.AsSeq(a); ok {
		t, ok := trace.AsSeq(b)
		if !ok || s.Len() != t.Len() {
			return nil, nil, false
		}
		return s.Items(), t.Items(), true
	}
	s, okA := a.(*trace.Trace)
	t, okB := b.(*trace.Trace)
	if !okA || !okB || len(s.Addresses()) != len(t.Addresses()) {
		return nil, nil, false
	}
	for address, x := range s.All() {
		y, ok := t.Get(address)
		if !ok {
			return nil, nil, false
		}
		xs, ys = append(xs, x), append(ys, y)
	}
	return xs, ys, true
}

// term turns a value into its public form.
func (u *unroller) term(v value) Term {
	switch v := v.(type) {
	case nil, undefined, *program:
		return Term{}
	case scalar:
		return u.scalarTerm(v)
	case *cases:
		if len(v.by) > 1 {
			v = u.compact(v)
		}
		return Term{Kind: TermCases, Node: v.by[0], Items: u.terms(v.alts)}
	}
	if u.isConstant(v) {
		return Term{Kind: TermConst, Const: v}
	}
	if array.Is(v) {
		return u.arrayTerm(v)
	}
	if seq, ok := v.(*trace.Seq); ok {
		return u.sequenceTerm(seq)
	}
	term := Term{Kind: TermTrace}
	tree, _ := trace.AsTrace(v)
	for address, item := range tree.All() {
		term.Addresses, term.Items = append(term.Addresses, address), append(term.Items, u.term(item))
	}
	return term
}

func (u *unroller) terms(values []value) []Term {
	terms := make([]Term, len(values))
	for i, v := range values {
		terms[i] = u.term(v)
	}
	return terms
}

func (u *unroller) scalarTerm(s scalar) Term {
	asInteger := func() Term { return Term{Kind: TermNode, Node: u.always(OpRound, s.id)} }
	if s.whole == True {
		return asInteger()
	}
	asIs := Term{Kind: TermNode, Node: s.id}
	if u.g.Type(s.id) == Int {
		asIs.Node = u.always(OpMul, s.id, u.real(1))
	}
	if s.whole == False {
		return asIs
	}
	return Term{Kind: TermCases, Node: s.whole, Items: []Term{asIs, asInteger()}}
}
