package interp

import (
	"math"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A recording divides its run into a tree of regions: calls, loops, their items, and the entries
// of mem tables. Each can be executed again on its own. It keeps the steps that it took, among
// them the regions inside it, and what it read from outside itself.
//
// A change flags the regions that it may affect. A pass then goes down the tree to them in the
// order of the run (propagate.go), and executes those that it did affect. An execution takes over
// each old step that it comes to again, and releases the others.

type region struct {
	moment
	// key finds the region among the old steps of its parent.
	key SiteID
	contents
	spare history // for the next execution

	flags
	waiting []*region // a heap of the flagged regions just inside it
	// active says that the pass is inside it, with so many steps behind.
	active bool
	// effectful says that it, or one inside it, has at some time chosen or scored.
	effectful bool
	hiding    bool // some definitions are undone for now
	passed    int32
	// epoch counts its executions. A step of an earlier one is yet to be reached.
	epoch          uint32
	savedIn, ranIn uint64
	itemSite
}

// contents is what a pass may change of a region, and rolling back restores.
type contents struct {
	task task
	history
	// result is nil if it ended in the tail call next.
	result trace.Value
	next   *call
	// score is its own, without that of the regions inside it.
	score    float64
	frame    *frame // of its call, if closures may refer to it
	dead     bool
	volatile bool
}

type history struct {
	steps       []event
	reads       []read
	definitions []defined
}

func (h history) emptied() history {
	return history{emptied(h.steps), emptied(h.reads), emptied(h.definitions)}
}

// A task is what a region does. Like an expression, it gives nil to unwind.
type task interface {
	perform(r *recording, n *region) trace.Value
}

// An event is something that an execution did, and that must be undone if the next does not.
type event interface {
	release(r *recording)
	// at is nil for an event whose time does not matter.
	at() *moment
}

// moment is the time of a step.
type moment struct {
	parent *region
	index  int32
	epoch  uint32
}

func (p *moment) at() *moment { return p }

// past reports whether the pass has gone by. Between passes, everything has.
func (p *moment) past() bool {
	for p.parent != nil && !p.parent.active {
		p = &p.parent.moment
	}
	return p.parent == nil || p.epoch == p.parent.epoch && p.index < p.parent.passed
}

// maxRegions bounds the memory of a recording. Beyond it, calls are part of their callers.
const maxRegions = 1 << 20

func (r *recording) newRegion(key SiteID, t task) *region {
	n := &region{key: key, contents: contents{dead: true}}
	r.save(n)
	n.task, n.dead, n.flags = t, false, flags{flagged: true, forced: true}
	r.regions++
	return n
}

func (n *region) release(r *recording) {
	r.save(n)
	n.dead = true
	r.regions--
	r.rescore(n.score, 0)
	if t, isEntry := n.task.(*entryTask); isEntry && t.owner == n {
		r.setOwner(t.memoEntry, nil)
	}
	for _, s := range n.steps {
		s.release(r)
	}
}

func (r *recording) rescore(before, after float64) {
	if before != after { // equal infinities cancel too
		r.gain += after - before
		r.churn += math.Abs(before) + math.Abs(after)
	}
}

func (n *region) totalScore() float64 {
	total := n.score
	for _, s := range n.steps {
		if inner, ok := s.(*region); ok {
			total += inner.totalScore()
		}
	}
	return total
}

// An execution is a region being evaluated, against what it did before.
type execution struct {
	*region
	old      history
	oldFrame *frame
	cursor   int // the old steps before it are taken over or released
	byKey    map[SiteID]int
	// opening says that the next call is the region's own, and needs no other.
	opening bool
	comparison
}

// execute evaluates a region again, or for the first time.
func (r *recording) execute(n *region) bool {
	m, outer, x := r.m, r.executing, take(&r.freeExecutions)
	r.save(n)
	x.region, x.old, x.oldFrame = n, n.history, n.frame
	if n.history = (history{}); n.ranIn != r.update {
		n.history, n.spare, n.ranIn = n.spare, x.old, r.update
	}
	before, wasVolatile := n.result, n.volatile
	n.epoch++
	n.active, n.passed, n.frame, n.volatile, r.executing = true, 0, nil, false, x
	r.segment++
	score, owed := r.run.score, r.run.owed
	r.run.score, r.run.owed = 0, 0

	v := n.task.perform(r, n)
	if m.err != nil {
		return false
	}
	r.endSegment()
	r.releaseUpTo(len(x.old.steps))
	r.compareFrame(len(x.old.steps))
	r.rescore(n.score, r.run.score+r.run.owed)
	n.result, n.score = v, r.run.score+r.run.owed
	if n.volatile && !wasVolatile {
		r.volatile = append(r.volatile, n)
	}
	r.run.score, r.run.owed, n.active, r.executing = score, owed, false, outer
	*x = execution{comparison: comparison{before: emptied(x.before)}}
	r.freeExecutions = append(r.freeExecutions, x)
	if t, isEntry := n.task.(*entryTask); isEntry && !r.same(before, v) {
		r.suspect(&t.readers)
	}
	return true
}

// place makes s the execution's next step.
func (x *execution) place(s event) {
	if p := s.at(); p != nil {
		*p = moment{x.region, int32(len(x.steps)), x.epoch}
	}
	x.steps = append(x.steps, s)
	x.passed = int32(len(x.steps))
}

// peek returns the next old step, or nil.
func (x *execution) peek() event {
	if x.cursor < len(x.old.steps) {
		return x.old.steps[x.cursor]
	}
	return nil
}

// advancePast takes over the next old step if that is s.
func (x *execution) advancePast(s event) bool {
	found := x.peek() == s
	if found {
		x.cursor++
	}
	return found
}

func (r *recording) releaseUpTo(end int) {
	for x := r.executing; x.cursor < end; x.cursor++ {
		x.old.steps[x.cursor].release(r)
	}
}

// A keyed step can be found again after others have come or gone.
type keyed interface {
	event
	matchKey() SiteID
}

func (n *region) matchKey() SiteID { return n.key }

// match takes over the old step with a key, releasing those before it. It gives nil if there is none.
func (r *recording) match(key SiteID) keyed {
	const nearby = 8
	x := r.executing
	found, steps := -1, x.old.steps
	for i := x.cursor; i < min(x.cursor+nearby, len(steps)) && found < 0; i++ {
		if s, ok := steps[i].(keyed); ok && s.matchKey() == key {
			found = i
		}
	}
	if found < 0 && len(steps) > x.cursor+nearby {
		if x.byKey == nil {
			x.byKey = map[SiteID]int{}
			for i := len(steps) - 1; i >= x.cursor; i-- {
				if s, ok := steps[i].(keyed); ok {
					x.byKey[s.matchKey()] = i
				}
			}
		}
		if i, ok := x.byKey[key]; ok {
			found = i
		}
	}
	if found < x.cursor {
		return nil
	}
	r.releaseUpTo(found)
	x.cursor++
	return steps[found].(keyed)
}

// The kinds of keyed step, which may share an address.
const (
	callKey uint64 = iota
	loopKey
	entryKey
	memoKey
	restaurantKey
	traceKey
	writeKey
)

// keyOf uses the bits that a hash leaves free.
func keyOf(kind uint64, id SiteID) SiteID { return SiteID{id.a | kind<<61, id.b} }

// oldRegion ends the segment, and takes over the old region with a key, or gives nil.
func (r *recording) oldRegion(key SiteID) *region {
	r.endSegment()
	n, _ := r.match(key).(*region)
	if n != nil {
		r.compareFrame(r.executing.cursor - 1)
	}
	return n
}

// enter makes a region the execution's next step, and brings it up to date.
func (r *recording) enter(n *region) bool {
	x := r.executing
	x.place(n)
	x.opening = false
	r.entered++
	x.passed--
	ok := r.bringUpToDate(n)
	x.passed++
	if r.segment++; n.effectful {
		r.effects++
	}
	return ok
}

// retask gives a region other work.
func (r *recording) retask(n *region, t task) {
	r.save(n)
	n.task = t
	r.force(n)
}

// made is the step of making something with an identity. The next execution takes the same object,
// so that those who hold it see no change.
type made struct {
	key    SiteID
	object any
}

func (*made) release(*recording) {}
func (*made) at() *moment        { return nil }
func (s *made) matchKey() SiteID { return s.key }

// remake gives the object that was made here before, if reuse takes it, and else a new one.
func remake[T any](r *recording, key SiteID, reuse func(T) bool, create func() T) T {
	s, _ := r.match(key).(*made)
	if s == nil || !reuse(s.object.(T)) {
		s = &made{key, create()}
	}
	r.executing.place(s)
	return s.object.(T)
}
