package interp

import (
	"slices"
	"sort"
)

// A timeline lists, in the order of the run, the steps that have changed one thing.
type timeline[E interface {
	comparable
	event
}] struct {
	events, saved []E
	savedIn       uint64
}

// past counts the events that the pass has gone by. The others change only at that point.
func (t *timeline[E]) past() int {
	if n := len(t.events); n == 0 || t.events[n-1].at().past() {
		return n
	}
	return sort.Search(len(t.events)-1, func(i int) bool { return !t.events[i].at().past() })
}

// change reports whether it is the first of the pass.
func (t *timeline[E]) change(r *recording) bool {
	if t.savedIn == r.update {
		return false
	}
	t.savedIn, t.saved = r.update, append(emptied(t.saved), t.events...)
	r.undo = append(r.undo, func() { t.events, t.saved = t.saved, t.events })
	return true
}

// put makes e the execution's next step, at the index i that past gave. If it replaces an old
// step, that must have been taken over.
func (t *timeline[E]) put(r *recording, i int, e E, replaces bool) {
	if t.change(r); replaces {
		t.events[i] = e
	} else {
		t.events = slices.Insert(t.events, i, e)
	}
	r.executing.place(e)
}

// remove gives the index that e had.
func (t *timeline[E]) remove(r *recording, e E) int {
	t.change(r)
	i := t.past()
	i += slices.Index(t.events[i:], e)
	t.events = slices.Delete(t.events, i, i+1)
	return i
}
