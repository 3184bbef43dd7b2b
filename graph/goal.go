package graph

import (
	"fmt"
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A goal is a target and an intervention on their way down to what makes a value.
// Either may be nil, or interp.Items.
type goal struct {
	value, force value
	// inline marks a value given to observe.
	inline bool
	datum  datum
}

func newGoal(target, force value, inline bool, d datum) *goal {
	if target == nil && force == nil {
		return nil
	}
	return &goal{target, force, inline, d}
}

func isPartial(v value) bool {
	_, partial := v.(interp.Items)
	return partial
}

// constrained applies the traces at one place around whatever computes the value there.
// If passes is set, compute takes charge of the goal; otherwise its value is compared with it.
func (u *unroller) constrained(at *place, want *goal, passes bool, compute func(*goal) value) value {
	var here goal
	if want != nil {
		here = *want
	}
	var also, probe value
	if t := at.traces; t != nil {
		set, _ := t.set.Value()
		target, _ := t.target.Value()
		probe, _ = t.probe.Value()
		here.force = overlay(set, here.force)
		if here.value == nil {
			here.datum = u.data[t.target]
		}
		here.value, also = combine(here.value, target)
	}
	pos := u.pos
	var v value
	switch {
	case here.force != nil && !isPartial(here.force):
		v, passes = here.force, false
	case passes:
		v = compute(newGoal(here.value, here.force, here.inline, here.datum))
	default:
		if v = compute(nil); v != nil && here.force != nil {
			v = u.replaceItems(v, here.force)
		}
	}
	u.pos = pos
	if v != nil && !passes && here.value != nil {
		v = u.agree(v, here.value, here.datum)
	}
	if v != nil && also != nil {
		v = u.agree(v, also, u.newDatum())
	}
	if i, ok := probe.(int64); ok && v != nil {
		if u.hoisting != nil {
			u.stopHoisting()
		}
		u.probes[i] = u.merge(u.guard, v, u.probes[i])
	}
	return v
}

// bothOf is two targets for one value.
type bothOf [2]value

// combine returns the target to pass down, of two that must both hold, and what is left to check.
func combine(a, b value) (passed, rest value) {
	switch {
	case a == nil || b != nil && isPartial(a) && !isPartial(b):
		return b, a
	case b == nil || !isPartial(a):
		return a, b
	}
	return mergeItems(a.(interp.Items), b.(interp.Items), func(x, y value) value {
		passed, _ := combine(x, y)
		return passed
	}), bothOf{a, b}
}

// overlay returns the intervention that makes under and then over.
func overlay(under, over value) value {
	items, partial := over.(interp.Items)
	if under == nil || over != nil && !partial {
		return over
	}
	if below, ok := under.(interp.Items); ok && partial {
		return mergeItems(below, items, overlay)
	}
	seq, ok := trace.AsSeq(under)
	switch {
	case over == nil:
		return under
	case !ok || !fits(items, seq.Len()):
		return over
	}
	all := seq.Items()
	for i, item := range items.Values {
		all[i] = overlay(all[i], item)
	}
	return array.Like(under, trace.NewSeq(all...))
}

func mergeItems(x, y interp.Items, merge func(a, b value) value) interp.Items {
	both := interp.Items{Len: max(x.Len, y.Len), Values: maps.Clone(x.Values)}
	for i, item := range y.Values {
		both.Values[i] = merge(both.Values[i], item)
	}
	return both
}

// fits reports whether some items could be those of a sequence of n.
func fits(items interp.Items, n int) bool {
	for i := range items.Values {
		if i < 0 || i >= n {
			return false
		}
	}
	return items.Len == 0 || items.Len == n
}

func cannotSet(force value, n int) error {
	return fmt.Errorf("cannot set the items %v of a sequence of %d; items count from 0", force, n)
}

// replaceItems returns v with an intervention applied.
func (u *unroller) replaceItems(v, force value) value {
	given, partial := force.(interp.Items)
	if !partial {
		return force
	}
	if c, ok := v.(*cases); ok {
		return u.each(c, func(alt value) value { return u.replaceItems(alt, force) })
	}
	seq, ok := trace.AsSeq(v)
	switch {
	case !ok:
		return u.fail(fmt.Errorf("cannot set an item of %s", u.describe(v)))
	case !fits(given, seq.Len()):
		return u.fail(cannotSet(force, seq.Len()))
	}
	items := seq.Items()
	for _, i := range slices.Sorted(maps.Keys(given.Values)) {
		if items[i] = u.replaceItems(items[i], given.Values[i]); items[i] == nil {
			return nil
		}
	}
	return u.like(v, trace.NewSeq(items...))
}

// agree rules out the runs in which a computed value is not the wanted one, and returns the value.
func (u *unroller) agree(v, wanted value, d datum) value {
	if both, ok := wanted.(bothOf); ok {
		if v = u.agree(v, both[0], d); v == nil {
			return nil
		}
		return u.agree(v, both[1], d)
	}
	if seq, ok := v.(*trace.Seq); ok {
		// A condition for each item keeps the items independent.
		return u.like(v, u.collect(seq.Len(), &goal{value: wanted, datum: d}, func(i int, want *goal) value {
			if want == nil {
				return seq.At(i)
			}
			return u.agree(seq.At(i), want.value, want.datum)
		}))
	}
	if u.isNumber(v) && u.isNumber(wanted) && (isRandom(v) || isRandom(wanted) || u.guard != True && trace.Equal(v, wanted)) {
		return u.agreeNumber(v, wanted, d)
	}
	if c, ok := v.(*cases); ok && (isPartial(wanted) || slices.ContainsFunc(c.alts, u.isContinuous)) {
		return u.each(c, func(alt value) value { return u.agree(alt, wanted, d) })
	}
	if !isPartial(wanted) {
		return u.require(u.equal(v, wanted), v)
	}
	seq, ok := trace.AsSeq(v)
	if !ok {
		return u.require(False, v)
	}
	if u.agree(seq, wanted, d) == nil {
		return nil
	}
	return v
}

// collect makes a sequence of n items, and passes a goal down to each.
func (u *unroller) collect(n int, want *goal, item func(i int, want *goal) value) value {
	if want == nil {
		want = &goal{}
	}
	forced, _ := want.force.(interp.Items)
	if !fits(forced, n) {
		return u.fail(cannotSet(forced, n))
	}
	targets, possible := u.targetItems(want.value, n)
	if u.require(possible, true) == nil {
		return nil
	}
	items := make([]value, 0, min(n, 1<<16))
	for i := range n {
		v := item(i, newGoal(targets(i), forced.Values[i], want.inline, want.datum.item(i)))
		if v == nil {
			return nil
		}
		items = append(items, v)
	}
	return trace.NewSeq(items...)
}

// targetItems reads a target as n items, and builds the test that it can be read so.
func (u *unroller) targetItems(target value, n int) (item func(int) value, possible ID) {
	none := func(int) value { return nil }
	switch target := target.(type) {
	case nil:
		return none, True
	case interp.Items:
		return func(i int) value { return target.Values[i] }, u.constant(numeric.Indicator(fits(target, n)), Bool)
	case *cases:
		sized := func(alt value) *trace.Seq {
			if seq, ok := trace.AsSeq(alt); ok && seq.Len() == n {
				return seq
			}
			return nil
		}
		return func(i int) value {
			return u.mapCases(target, func(alt value) value {
				if seq := sized(alt); seq != nil {
					return seq.At(i)
				}
				return nil
			})
		}, u.node(u.mapCases(target, func(alt value) value { return sized(alt) != nil }))
	}
	if seq, ok := trace.AsSeq(target); ok && seq.Len() == n {
		return seq.At, True
	}
	return none, False
}
