package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A loop's region has one step for each item, so a change goes straight to the items that it affects.

func (*loop) perform(*recording, *region) trace.Value { panic("a loop is visited, not executed") }

// item is the task of one call of a loop's body.
type item struct{}

func (item) perform(r *recording, n *region) trace.Value {
	l := n.parent.task.(*loop)
	sofar := l.start
	if l.threads() && n.index > 0 {
		sofar = n.parent.steps[n.index-1].(*region).result
	}
	r.executing.opening = true
	return l.call(r.m, int(n.index), sofar, &n.itemSite)
}

// dividesLoop reports whether a loop deserves regions. One that only computes gets them if it is
// long, or has taken long, and no other loop holds it.
func (r *recording) dividesLoop(l *loop) bool {
	const long, tooLong = 32, 1 << 16
	if !r.following() || r.regions+l.count > maxRegions {
		return false
	}
	body, err := callee(l.body)
	switch {
	case err != nil:
		return false
	case body.code != nil:
		if w := r.worth[body.code.worthSlot]; w == effectful || w == unknown && l.count < tooLong {
			return true
		}
	case body.builtin == nil || body.builtin.family != nil || body.builtin.name == "":
		return true
	}
	return r.loops == 0 && l.count < tooLong && (l.count >= long || *r.worthOfLoop(l) == costly)
}

func (r *recording) worthOfLoop(l *loop) *worth { return &r.worth[hashPosition(l.pos).b%worthSlots] }

// learnOfLoop judges a loop that had no regions by the calls that it made.
func (r *recording) learnOfLoop(l *loop, calls int) {
	if calls > costlyCalls && r.loops == 0 && *r.worthOfLoop(l) != effectful {
		*r.worthOfLoop(l) = costly
	}
}

func (r *recording) runLoop(l *loop) trace.Value {
	l.site, l.caller = l.caller.site(), nil
	key := keyOf(loopKey, l.site.id)
	l.constraints = l.constraints.kept()
	n := r.oldRegion(key)
	if n == nil {
		n = r.newRegion(key, l)
	} else if r.forceItems(n, n.task.(*loop), l) {
		r.retask(n, l)
	}
	if !r.enter(n) {
		return nil
	}
	return n.result
}

// forceItems forces the items that a change of the loop's arguments affects, and reports whether
// there is any change.
func (r *recording) forceItems(n *region, old, l *loop) (changed bool) {
	force := func(i int) {
		if changed = true; i < len(n.steps) {
			r.force(n.steps[i].(*region))
		}
	}
	if old.kind != l.kind || old.bare != l.bare || len(old.over) != len(l.over) || !r.same(old.body, l.body) ||
		!r.same(old.shared, l.shared) || !r.sameConstraints(old.constraints, l.constraints) {
		for i := range n.steps {
			force(i)
		}
		r.save(n)
		n.result = nil
		return true
	}
	if !r.same(old.start, l.start) {
		force(0)
	}
	for i, seq := range l.over {
		old.over[i].Pair(seq, func(i int, a, b trace.Value) bool {
			if !r.same(a, b) {
				force(i)
			}
			return true
		})
	}
	return changed || old.count != l.count
}

// visitLoop brings a loop up to date. It is forced if its arguments have changed.
func (r *recording) visitLoop(n *region, l *loop) bool {
	n.active, n.passed = true, 0
	r.loops++
	first, resized := len(r.changedItems), len(n.steps) != l.count
	for inner := n.nextWaiting(); inner != nil && int(inner.index) < l.count; inner = n.nextWaiting() {
		before := inner.result
		if n.passed = inner.index; !r.bringUpToDate(inner) {
			return false
		}
		if n.passed++; l.kind == discarding || r.same(before, inner.result) {
			continue
		}
		if r.changedItems = append(r.changedItems, int(inner.index)); l.threads() && int(n.passed) < len(n.steps) {
			r.force(n.steps[n.passed].(*region))
		}
	}
	if resized && !r.resize(n, l.count) {
		return false
	}
	r.loops--
	changed := r.changedItems[first:]
	r.changedItems, n.active = r.changedItems[:first], false
	if len(changed) == 0 && !n.forced {
		return true
	}
	r.save(n)
	if seq, ok := n.result.(*trace.Seq); ok && l.collects() && !resized && len(changed) <= 1+l.count/64 {
		for _, i := range changed {
			seq = seq.With(i, n.steps[i].(*region).result)
		}
		n.result = seq
	} else {
		n.result = r.gather(n, l)
	}
	return n.result != nil
}

// resize releases the last items of a loop, or adds some.
func (r *recording) resize(n *region, count int) bool {
	r.save(n)
	both := min(count, len(n.steps))
	n.passed = int32(both)
	for _, s := range n.steps[both:] {
		s.release(r)
	}
	n.steps = slices.Grow(n.steps[:both:both], count-both)
	for i := both; i < count; i++ {
		inner := r.newRegion(SiteID{}, item{})
		inner.moment, n.passed = moment{n, int32(i), n.epoch}, int32(i)
		if n.steps = append(n.steps, inner); !r.bringUpToDate(inner) {
			return false
		}
	}
	return true
}

// gather makes a loop's value from those of all its items.
func (r *recording) gather(n *region, l *loop) trace.Value {
	switch {
	case l.kind == discarding:
		return trace.New()
	case l.kind == reducing && l.count == 0:
		return l.start
	case l.kind == reducing:
		return n.steps[l.count-1].(*region).result
	}
	items := make([]trace.Value, 0, l.count)
	for i, s := range n.steps {
		if items = l.add(r.m, items, i, s.(*region).result); items == nil {
			return nil
		}
	}
	return trace.NewSeq(items...)
}
