package graph

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The library of programs in Clojure syntax unrolls as any other does, given how far each of its
// built-ins looks into its arguments. Here are the few that need a rule for random numbers and booleans.

func (u *unroller) clojure(p *program, args []value) (value, bool) {
	switch p.Builtin {
	case "clj_truthy":
		return u.onLeaves(args[0], func(v value) value {
			if u.isBoolean(v) {
				return v
			}
			return v != clj.Nil
		}), true
	case "clj_kind":
		return u.onLeaves(args[0], u.clojureKind), true
	case "clj_equal":
		return u.wrap(u.equalInKind(args[0], args[1])), true
	case "clj_divide":
		if u.allNumbers(args) && !u.allConstant(args) {
			return u.divideExactly(args[0], args[1]), true
		}
		return u.eachArgument(args, func(args []value) value { return u.builtin(p, args) })
	case "table_of":
		if !u.allConstant(args) {
			u.refuse(processHasNoGraph)
		}
	case "clj_get", "clj_nth", "book_get":
		return u.itemOrDefault(p, args)
	}
	return nil, false
}

// callOrDelegate unrolls a function of Go, or the program in Metaprob that takes some of its calls.
func (u *unroller) callOrDelegate(p *program, args []value, at *place) value {
	f := clj.Named(p.Builtin)
	delegate := func(name string) value { return u.call(p.Lookup(name), operator.Given(args), at, nil) }
	if len(args) > 0 {
		args = replaced(args, 0, u.withFewForms(p.Builtin, args[0]))
	}
	if f.IfRandom != "" && !u.allConstant(args) {
		if items := u.longest(args[0]); items != nil && items.Len() <= clj.MaxCompared {
			return delegate(f.IfRandom)
		}
	}
	for i, arg := range args {
		if name := f.Deputy(i, arg); name != "" {
			return delegate(name)
		} else if c, ok := arg.(*cases); ok && slices.ContainsFunc(c.alts, func(alt value) bool { return f.Deputy(i, alt) != "" }) {
			return u.each(c, func(alt value) value { return u.callOrDelegate(p, replaced(args, i, alt), at) })
		}
	}
	return u.builtin(p, args)
}

// maxForms is how many different sets of keys a map or a set may have when it is added to, and
// how many ways a lazy sequence may have to go on.
const maxForms = 32

// withFewForms refuses the collections whose cases would multiply at each step of a loop, long
// before a table of them is too large. Maps with the same keys become one.
func (u *unroller) withFewForms(function string, coll value) value {
	c, several := coll.(*cases)
	alts, keyed := alternatives(coll), false
	for _, alt := range alts {
		if seq, ok := alt.(*trace.Seq); ok {
			mark := clj.MarkOf(seq)
			if keyed = keyed || mark == clj.Set || clj.IsMap(mark); mark == clj.Lazy && len(alts)*len(alternatives(seq.At(1))) > maxForms {
				u.refuse("the rest of a lazy sequence depends on too many random branches")
			}
		}
	}
	if !several || !keyed || !slices.Contains([]string{"clj_assoc", "clj_conj", "clj_dissoc", "clj_disj"}, function) {
		return coll
	}
	coll = u.chooseByKind(c.by, c.dims, c.alts)
	if c, ok := coll.(*cases); ok && len(c.alts) > maxForms {
		u.refuse("a map or a set that is being built can have over %d different sets of keys", maxForms)
	}
	return coll
}

func alternatives(v value) []value {
	if c, ok := v.(*cases); ok {
		return c.alts
	}
	return []value{v}
}

// onLeaves applies a function without effects to a value, or to each of its cases.
func (u *unroller) onLeaves(v value, f func(value) value) value {
	if c, ok := v.(*cases); ok {
		return u.mapCases(c, f)
	}
	return f(v)
}

func (u *unroller) clojureKind(v value) value {
	s, isScalar := v.(scalar)
	switch {
	case !isScalar:
		return clj.Kind(v)
	case u.isBoolean(s):
		return clj.Kind(true)
	}
	return u.merge(s.whole, clj.Kind(int64(0)), clj.Kind(0.0))
}

// equalInKind builds the test that two values are equal, as Clojure's = has it.
func (u *unroller) equalInKind(a, b value) ID {
	if isCases(b) {
		a, b = b, a
	}
	x, isSeq := a.(*trace.Seq)
	y, isAlsoSeq := b.(*trace.Seq)
	switch {
	case isCases(a):
		return u.node(u.mapCases(a.(*cases), func(alt value) value { return u.wrap(u.equalInKind(alt, b)) }))
	case u.isNumber(a) && u.isNumber(b):
		if whole, alsoWhole := u.wholeness(a), u.wholeness(b); whole != alsoWhole {
			return u.op(OpAnd, u.op(OpEq, whole, alsoWhole), u.equal(a, b))
		}
		return u.equal(a, b)
	case !isSeq || !isAlsoSeq:
		return u.equal(a, b)
	}
	xs, ys, ok := clj.Correspond(x, y)
	all := u.constant(numeric.Indicator(ok), Bool)
	for i := range xs {
		all = u.op(OpAnd, all, u.equalInKind(xs[i], ys[i]))
	}
	return all
}

// divideExactly gives an integer where one integer divides another.
func (u *unroller) divideExactly(a, b value) value {
	whole := u.wholeness(a, b)
	if whole == False {
		return u.binary(OpDiv, a, b)
	}
	if y := u.node(b); u.mayBe(y, 0) {
		u.failIf(u.op(OpAnd, whole, u.isZero(y)), clj.ErrDivideByZero)
	}
	quotient := u.node(u.binary(OpDiv, a, b))
	return u.wrapNumber(quotient, u.op(OpAnd, whole, u.op(OpEq, quotient, u.op(OpFloor, quotient))))
}

// itemOrDefault is get or nth at a random whole number, which need not be bounded.
func (u *unroller) itemOrDefault(p *program, args []value) (value, bool) {
	seq, isSeq := args[0].(*trace.Seq)
	index, isScalar := args[1].(scalar)
	if !isSeq || !isScalar || index.whole != True || u.g.Type(index.id) != Int ||
		clj.MarkOf(seq) != clj.Vector && (clj.MarkOf(seq) != clj.List || p.Builtin == "clj_get") {
		return nil, false
	}
	missing := args[2]
	if missing == nil && p.Builtin == "clj_nth" {
		return u.itemAt(seq, index), true
	} else if missing == nil {
		missing = clj.Nil
	}
	inside := u.op(OpAnd, u.op(OpLe, u.integer(0), index.id), u.op(OpLt, index.id, u.integer(seq.Len())))
	return u.merge(inside, u.under(inside, func() value { return u.itemAt(seq, index) }), missing), true
}

// markedKind keeps apart the maps and sets whose keys differ, so that merging makes no key random.
func markedKind(seq *trace.Seq) kind {
	k := kind{length: seq.Len() + 1, mark: clj.MarkOf(seq)}
	if keys := clj.Keys(seq); keys != nil {
		if _, err := trace.KeyOf(trace.NewSeq(keys...)); err != nil {
			return kind{other: seq}
		}
		k.keys = trace.Literal(trace.NewSeq(keys...))
	}
	return k
}

func (u *unroller) sequenceTerm(seq *trace.Seq) Term {
	term := Term{Kind: TermSequence, Items: u.terms(seq.Items())}
	switch mark := clj.MarkOf(seq); {
	case !clj.Reported(seq):
		return Term{}
	case clj.IsMap(mark):
		// A function or a distribution among its values must not hide the others.
		entries := slices.Collect(slices.Chunk(term.Items, 2))
		term.Items = slices.Concat(slices.DeleteFunc(entries, func(entry []Term) bool { return entry[1].Kind == TermAbsent })...)
		fallthrough
	case mark != clj.Vector:
		term.Const = clj.Marked(mark, trace.NewSeq())
	}
	return term
}
