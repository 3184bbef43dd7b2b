package interp

import (
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A recording keeps a version of a trace for each segment that wrote to it, and shows a region the
// one of its own time. The trace counts as one value: a write affects all who read it later.

type traceVersions struct {
	adopted bool        // some trace has versions
	written []*versions // in the present segment
	// loading guards the choice of a version, which a nested query may ask for on several goroutines.
	loading sync.Mutex
}

// versions is the tracemeta.Keeper of a trace that a run made.
type versions struct {
	readers
	timeline[*version]
	recording *recording
	trace     *trace.Trace
	id        SiteID
	loadedIn  atomic.Uint64 // a segment
	unsaved   bool
	// suspectedIn is the last sweep that told the readers, who are all ahead or all done with.
	suspectedIn uint64
}

// version is the step of writing to a trace, any number of times in one segment.
type version struct {
	moment
	of       *versions
	contents trace.Node
}

func (w *version) matchKey() SiteID { return keyOf(writeKey, w.of.id) }

func (w *version) release(r *recording) {
	w.of.remove(r, w)
	w.of.changed()
}

// adopt takes charge of a new trace, and gives the one that stands for it.
func (r *recording) adopt(t *trace.Trace, pos *syntax.Pos) trace.Value {
	const mostSteps = 1 << 16
	if len(r.executing.steps) > mostSteps {
		return t
	}
	r.adopted = true
	v := remake(r, keyOf(traceKey, hashPosition(pos)), func(*versions) bool { return true }, func() *versions {
		v, meta := &versions{recording: r, trace: t}, tracemeta.Of(t)
		v.id, tracemeta.VersionsOf(meta).Keeper, meta.Written = storeKey(meta.Born), v, v.write
		return v
	})
	tracemeta.VersionsOf(tracemeta.Of(v.trace)).Tree.Restore(tracemeta.VersionsOf(tracemeta.Of(t)).Tree.Save())
	v.loadedIn.Store(r.segment)
	v.write()
	return v.trace
}

func (v *versions) now() trace.Value {
	if i := v.past(); i > 0 {
		return v.events[i-1].contents
	}
	return nil
}

// Load implements tracemeta.Keeper.
func (v *versions) Load() {
	r := v.recording
	if v.loadedIn.Load() == r.segment {
		return
	}
	r.loading.Lock()
	defer r.loading.Unlock()
	if v.loadedIn.Load() == r.segment {
		return
	}
	contents := v.now()
	if contents != nil {
		tracemeta.VersionsOf(tracemeta.Of(v.trace)).Tree.Restore(contents)
	}
	if r.executing != nil {
		r.noteRead(v, &v.readers, contents)
	}
	v.loadedIn.Store(r.segment)
}

func (v *versions) write() {
	if r := v.recording; !v.unsaved && r.executing != nil {
		v.unsaved, r.written = true, append(r.written, v)
	}
}

func (v *versions) changed() {
	if r := v.recording; v.suspectedIn != r.sweep {
		v.suspectedIn = r.sweep
		r.suspect(&v.readers)
	}
}

// endSegment makes steps of the writes since the last.
func (r *recording) endSegment() {
	const depth = 64
	for _, v := range r.written {
		contents := tracemeta.VersionsOf(tracemeta.Of(v.trace)).Tree.Save().(trace.Node)
		old, _ := r.match(keyOf(writeKey, v.id)).(*version)
		if old != nil && r.sameContents(old.contents, contents, depth) {
			r.executing.place(old)
			continue
		}
		v.put(r, v.past(), &version{of: v, contents: contents}, old != nil)
		v.changed()
	}
	r.abandonWrites()
	r.segment++
}

func (t *traceVersions) abandonWrites() {
	for _, v := range t.written {
		v.unsaved = false
	}
	t.written = emptied(t.written)
}

func hasVersions(v trace.Value) bool {
	t, ok := v.(*trace.Trace)
	return ok && tracemeta.VersionsOf(tracemeta.Of(t)).Keeper != nil
}

// holds reports whether a value, or an item of it at any depth, passes a test.
func holds(v trace.Value, test func(trace.Value) bool) bool {
	var seen map[*trace.Seq]bool
	for todo := append(make([]trace.Value, 0, 8), v); len(todo) > 0; {
		v, todo = todo[len(todo)-1], todo[:len(todo)-1]
		seq, isSeq := v.(*trace.Seq)
		if !isSeq && test(v) {
			return true
		} else if !isSeq || seq.KnownPlain() || seen[seq] {
			continue
		}
		for _, item := range seq.All() {
			switch item.(type) {
			case bool, int64, float64, string:
			default:
				if todo = append(todo, item); seen == nil {
					seen = map[*trace.Seq]bool{}
				}
				seen[seq] = true
			}
		}
	}
	return false
}
