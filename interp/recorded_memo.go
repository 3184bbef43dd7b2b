package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// memoEntry is an entry of a mem table in a recording. The first call for it holds the region that computes
// it, and the later ones read it. When the first goes they are all suspected, and the next takes
// over. That happens to one call in so many as there are readers, so it costs little on average.
type memoEntry struct {
	readers
	table *memo
	id    SiteID
	owner *region
}

func (e *memoEntry) now() trace.Value {
	if e.owner != nil && e.owner.past() {
		return e.owner.result
	}
	return nil
}

// entryTask is the task of computing an entry.
type entryTask struct {
	*memoEntry
	args []trace.Value
	goal *constraints
	pos  *syntax.Pos
}

func (t *entryTask) perform(r *recording, _ *region) trace.Value {
	r.executing.opening = true
	return t.table.compute(r.m, t.args, t.goal, t.pos)
}

func (r *recording) setOwner(e *memoEntry, owner *region) {
	before := e.owner
	r.undo, r.entries = append(r.undo, func() { e.owner = before }), append(r.entries, e)
	e.owner = owner
	r.suspect(&e.readers)
}

// lookUp gives the value of an entry, and computes it if this is the first call.
func (r *recording) lookUp(t *memo, id SiteID, args []trace.Value, goal *constraints, pos *syntax.Pos) trace.Value {
	e := t.recorded[id]
	if e == nil {
		e = &memoEntry{table: t, id: id}
		t.recorded[id], r.entries = e, append(r.entries, e)
	}
	if v := e.now(); v != nil {
		r.effects++
		r.noteRead(e, &e.readers, v)
		return r.m.settle(v, goal, pos)
	}
	if !r.following() || e.owner != nil && e.owner.active {
		return r.giveUp()
	}
	key := keyOf(entryKey, id)
	n := r.oldRegion(key)
	if n == nil {
		n = r.newRegion(key, &entryTask{e, slices.Clone(args), goal, pos})
	} else if old := n.task.(*entryTask); !r.sameConstraints(old.goal, goal) || !slices.EqualFunc(old.args, args, r.same) {
		r.retask(n, &entryTask{e, slices.Clone(args), goal, pos})
	}
	if e.owner != n {
		if e.owner != nil {
			r.force(e.owner.parent)
		}
		r.setOwner(e, n)
	}
	if !r.enter(n) {
		return nil
	}
	return n.result
}
