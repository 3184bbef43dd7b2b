package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

type flags struct {
	// flagged says that the region, or one inside it, may be out of date.
	flagged bool
	// suspected says that something it read may have changed, and forced that it must be executed.
	suspected, forced bool
}

// flag leads the pass to a region. A flag behind the pass does no harm, and is taken down.
func (r *recording) flag(n *region) {
	for ; n != nil && !n.flagged; n = n.parent {
		n.flagged, r.flagged = true, append(r.flagged, n)
		if n.parent != nil {
			n.parent.wait(n)
		}
	}
}

func (r *recording) force(n *region) {
	r.flag(n)
	n.forced = true
}

func (n *region) unflag() {
	for _, inner := range n.waiting {
		if inner.flagged {
			inner.unflag()
		}
	}
	n.flags, n.waiting = flags{}, emptied(n.waiting)
}

func (n *region) wait(inner *region) {
	heap := append(n.waiting, inner)
	for i := len(heap) - 1; i > 0 && heap[(i-1)/2].index > inner.index; i = (i - 1) / 2 {
		heap[i], heap[(i-1)/2] = heap[(i-1)/2], inner
	}
	n.waiting = heap
}

// nextWaiting gives the first flagged region inside n that the pass has not gone by, or nil.
func (n *region) nextWaiting() *region {
	for len(n.waiting) > 0 {
		first := n.waiting[0]
		if first.index >= n.passed && first.flagged && !first.dead {
			return first
		}
		if first.flagged {
			first.unflag()
		}
		heap, last := n.waiting[:len(n.waiting)-1], n.waiting[len(n.waiting)-1]
		n.waiting[len(heap)], n.waiting = nil, heap
		for i := 0; i < len(heap); {
			below := 2*i + 1
			if below+1 < len(heap) && heap[below+1].index < heap[below].index {
				below++
			}
			if below >= len(heap) || heap[below].index >= last.index {
				heap[i] = last
				break
			}
			heap[i], i = heap[below], below
		}
	}
	return nil
}

// forceVolatile forces the regions whose reads are not known.
func (r *recording) forceVolatile() {
	r.volatile = slices.DeleteFunc(r.volatile, func(n *region) bool {
		if n.dead || !n.volatile || n.forced && n != r.top {
			return true
		}
		r.force(n)
		return false
	})
}

// bringUpToDate reports false if the pass must end.
func (r *recording) bringUpToDate(n *region) bool {
	if !n.flagged {
		return true
	}
	if r.visits++; r.divided && r.whole.Load() {
		r.giveUp()
		return false
	}
	m, ok, before := r.m, false, r.gauge()
	if m.weight += weightOfBuiltin; m.weight > m.stackLimit {
		m.onNewStack(func() trace.Value {
			ok = r.visit(n)
			return ok
		})
	} else {
		ok = r.visit(n)
	}
	if m.weight -= weightOfBuiltin; ok {
		n.unflag()
		n.effectful = n.effectful || r.gauge().effects != before.effects
	}
	return ok
}

func (r *recording) visit(n *region) bool {
	if l, isLoop := n.task.(*loop); isLoop {
		return r.visitLoop(n, l)
	}
	if !n.forced {
		n.active, n.passed = true, 0
		stands, ok := r.descend(n)
		if !ok {
			return false
		}
		if n.hiding {
			n.restoreFrames()
		}
		if n.active = false; stands {
			return true
		}
		if n.passed > 0 {
			r.sweep++
		}
	}
	return r.execute(n)
}

// descend brings up to date the flagged regions inside n, for as long as n itself would do again
// just what it did. It reports whether that is so to the end.
func (r *recording) descend(n *region) (stands, ok bool) {
	checked, shown := 0, len(n.definitions)
	for !n.forced {
		inner, end := n.nextWaiting(), int32(len(n.steps))
		if inner != nil {
			end = inner.index
		}
		for from := n.passed; n.suspected && checked < len(n.reads) && n.reads[checked].after <= end; checked++ {
			if read := &n.reads[checked]; read.after >= from {
				if n.passed = read.after; !r.holds(read) {
					return false, true
				}
			}
		}
		if inner == nil {
			return true, true
		}
		n.passed, shown = end, n.showDefinitions(shown, end)
		result, next := inner.result, inner.next
		if !r.bringUpToDate(inner) {
			return false, false
		}
		n.passed++
		if next != nil && inner.next != nil {
			if next != inner.next && !r.continueWith(n, next, inner.next) {
				break
			}
		} else if !r.same(result, inner.result) {
			break
		}
	}
	return false, true
}

// continueWith hands a changed tail call to the region that made the old one, which comes next.
func (r *recording) continueWith(n *region, old, changed *call) bool {
	if int(n.passed) == len(n.steps) {
		return false
	}
	successor, _ := n.steps[n.passed].(*region)
	if successor == nil {
		return false
	}
	if c, isCall := successor.task.(*call); !isCall || !r.sameCall(c, old) || changed.site.id != old.site.id {
		return false
	}
	r.retask(successor, changed)
	return true
}
