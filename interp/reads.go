package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A dependency is something that regions read and others may change: a variable that a closure
// captures, an item of one, an entry of a mem table, or a trace.
type dependency interface {
	// now gives its value at the present point of the pass, or nil if it has none.
	now() trace.Value
	list() *readers
}

// read is what a region saw of a dependency, after so many of its steps.
type read struct {
	of    dependency
	seen  trace.Value
	after int32
}

// readers lists every region that reads a dependency. It may list others, and some twice, since each
// is only told to check its reads. So a rejected pass need not take its own out.
type readers struct {
	regions []*region
	pruned  int    // its length when it was last pruned, or -1 if that is due
	readIn  uint64 // the last segment that read it
}

func (l *readers) list() *readers { return l }

// noteRead records that the present execution has seen a value.
func (r *recording) noteRead(s dependency, l *readers, seen trace.Value) {
	if l.readIn == r.segment {
		return
	}
	l.readIn = r.segment
	x := r.executing
	if i := len(x.reads); i >= len(x.old.reads) || x.old.reads[i].of != s {
		if l.regions = append(l.regions, x.region); l.pruned >= 0 && len(l.regions) > 2*l.pruned+8 {
			l.pruned, r.crowded = -1, append(r.crowded, l)
		}
	}
	x.reads = append(x.reads, read{s, seen, int32(len(x.steps))})
}

// prune must wait until no pass is pending.
func (l *readers) prune() {
	const fewReads = 64 // a region with more is not searched
	l.regions = slices.DeleteFunc(l.regions, func(n *region) bool {
		if n.dead || n.hiding || len(n.reads) <= fewReads && !slices.ContainsFunc(n.reads, func(r read) bool { return r.of.list() == l }) {
			return true
		}
		n.hiding = true // It is otherwise false between passes, and here marks a region seen.
		return false
	})
	for _, n := range l.regions {
		n.hiding = false
	}
	l.pruned = len(l.regions)
}

// suspect has the readers of a dependency check what they saw.
func (r *recording) suspect(l *readers) {
	for _, n := range l.regions {
		if !n.dead {
			r.flag(n)
			n.suspected = true
		}
	}
}

// holds remembers the last sequence that had changed, since many regions will have read the same.
func (r *recording) holds(read *read) bool {
	now := read.of.now()
	seen, _ := read.seen.(*trace.Seq)
	seq, _ := now.(*trace.Seq)
	if seen == nil || seq == nil {
		return r.same(read.seen, now)
	}
	if pair := [2]*trace.Seq{seen, seq}; pair == r.unlike || !r.same(seen, seq) {
		r.unlike = pair
		return false
	}
	return true
}

// captured is a variable of a region's own frame, which the regions inside or after it may read.
type captured struct {
	readers
	frame *frame
	slot  int
	items []*capturedItem // by position, where only that item was read
}

func (v *captured) now() trace.Value { return v.frame.slots[v.slot] }

type capturedItem struct {
	readers
	of    *captured
	index int
	mark  tracemeta.Mark // of the sequence, on which it depends whether a Clojure program sees the item
}

func (v *capturedItem) now() trace.Value {
	if seq, ok := v.of.now().(*trace.Seq); ok && v.index < seq.Len() && tracemeta.MarkOf(seq) == v.mark {
		return seq.At(v.index)
	}
	return nil
}

// sharedFrame is what a recording keeps of a frame that closures may refer to.
type sharedFrame struct {
	recording *recording
	// region executes in the frame again and again, and so makes the same closures. If it is
	// nil the frame is made afresh each time, so whoever holds a closure of it sees a change.
	region    *region
	closures  []*Program
	variables []captured
}

// variable gives the dependency for a slot, or nil if the reader need not note it.
func (s *sharedFrame) variable(m *evaluator, fr *frame, slot int) *captured {
	r := s.recording
	switch {
	case m.recording != r:
		r.foreign.Store(true)
		return nil
	case s.region == nil || s.region == r.executing.region:
		return nil
	case s.variables == nil:
		s.variables = make([]captured, len(fr.slots))
		for i := range s.variables {
			s.variables[i].frame, s.variables[i].slot = fr, i
		}
	}
	return &s.variables[slot]
}

func (s *sharedFrame) noteSlot(m *evaluator, fr *frame, slot int) {
	if v := s.variable(m, fr, slot); v != nil {
		s.recording.noteRead(v, &v.readers, fr.slots[slot])
	}
}

// noteItem is noteSlot for a reader that takes one item of a sequence.
func (s *sharedFrame) noteItem(m *evaluator, fr *frame, slot, index int, seq *trace.Seq) {
	v := s.variable(m, fr, slot)
	if v == nil {
		return
	}
	if index >= len(v.items) {
		v.items = append(v.items, make([]*capturedItem, index+1-len(v.items))...)
	}
	mark := tracemeta.MarkOf(seq)
	if v.items[index] == nil {
		v.items[index] = &capturedItem{of: v, index: index, mark: mark}
	} else if v.items[index].mark != mark {
		s.recording.noteRead(v, &v.readers, seq)
		return
	}
	s.recording.noteRead(v.items[index], &v.items[index].readers, seq.At(index))
}

// closure gives the frame's one closure of a program, whose identity so outlasts an execution.
func (s *sharedFrame) closure(fr *frame, c *code) *Program {
	for _, p := range s.closures {
		if p.code == c {
			return p
		}
	}
	p := &Program{label: c.label, code: c, scope: fr}
	s.closures = append(s.closures, p)
	return p
}

// defined is a definition that a region made, after so many of its steps.
type defined struct {
	frame         *frame
	slot, after   int32
	before, value trace.Value
}

func (s *sharedFrame) noteDefinition(fr *frame, slot int, v trace.Value) {
	if x := s.recording.executing; x != nil && (s.region != nil || len(x.steps) > 0) {
		x.definitions = append(x.definitions, defined{fr, int32(slot), int32(len(x.steps)), fr.slots[slot], v})
	}
}

// adoptFrame makes a newly bound frame the region's own, or moves its arguments to the old one.
func (r *recording) adoptFrame(fr *frame) *frame {
	x := r.executing
	if !fr.kept {
		return fr
	}
	if old := x.oldFrame; old != nil && old.code == fr.code && old.parent == fr.parent {
		copy(old.slots, fr.slots)
		old.cursor, old.calledAt = cursor{here: fr.site()}, fr.calledAt
		r.m.discard(fr)
		fr = old
	} else {
		fr.shared = &sharedFrame{recording: r, region: x.region}
	}
	x.frame = fr
	for slot, v := range fr.slots {
		if v != nil {
			x.definitions = append(x.definitions, defined{frame: fr, slot: int32(slot), value: v})
		}
	}
	return fr
}

// showDefinitions gives the region's frames the contents that they had at a step. So many of its
// definitions are in force before; it returns how many are after.
func (n *region) showDefinitions(shown int, step int32) int {
	for ; shown > 0 && n.definitions[shown-1].after > step; shown-- {
		d := &n.definitions[shown-1]
		d.frame.slots[d.slot], n.hiding = d.before, true
	}
	for ; shown < len(n.definitions) && n.definitions[shown].after <= step; shown++ {
		d := &n.definitions[shown]
		d.frame.slots[d.slot] = d.value
	}
	return shown
}

// restoreFrames gives the region's frames the contents that they had at its end.
func (n *region) restoreFrames() {
	if n.frame != nil {
		clear(n.frame.slots)
	}
	n.showDefinitions(0, int32(len(n.steps)))
	n.hiding = false
}

// comparison follows a frame that is being executed in again.
type comparison struct {
	before             []trace.Value // its slots in the old execution
	replayed, compared int           // of the old definitions, and of the new
}

// compareFrame suspects the readers of each variable that is not as it was at an old step.
func (r *recording) compareFrame(step int) {
	x := r.executing
	fr := x.frame
	if fr == nil || fr != x.oldFrame || fr.shared.variables == nil {
		return
	}
	if len(x.before) == 0 {
		x.before = append(x.before, make([]trace.Value, len(fr.slots))...)
	}
	from, old := x.replayed, x.old.definitions
	for ; x.replayed < len(old) && int(old[x.replayed].after) <= step; x.replayed++ {
		if d := &old[x.replayed]; d.frame == fr {
			x.before[d.slot] = d.value
		}
	}
	r.segment++ // Here it only keeps a variable from being compared twice.
	for _, definitions := range [2][]defined{old[from:x.replayed], x.definitions[x.compared:]} {
		for i := range definitions {
			if d := &definitions[i]; d.frame == fr && fr.shared.variables[d.slot].readIn != r.segment {
				fr.shared.variables[d.slot].readIn = r.segment
				r.compareVariable(&fr.shared.variables[d.slot], x.before[d.slot], fr.slots[d.slot])
			}
		}
	}
	r.segment++
	x.compared = len(x.definitions)
}

func (r *recording) compareVariable(v *captured, before, after trace.Value) {
	if len(v.regions) > 0 && !r.same(before, after) {
		r.suspect(&v.readers)
	}
	suspectItem := func(i int, a, b trace.Value) bool {
		if i < len(v.items) && v.items[i] != nil && (a == nil || !r.same(a, b)) {
			r.suspect(&v.items[i].readers)
		}
		return true
	}
	xs, wasSeq := before.(*trace.Seq)
	ys, isSeq := after.(*trace.Seq)
	both := 0
	if wasSeq && isSeq && v.items != nil && tracemeta.MarkOf(xs) == tracemeta.MarkOf(ys) {
		both = min(xs.Len(), ys.Len())
		xs.Pair(ys, suspectItem)
	}
	for i := both; i < len(v.items) && wasSeq && i < xs.Len(); i++ {
		suspectItem(i, nil, nil)
	}
}

// lookUpItem is xs[i] for a variable that a closure captures. It reports false if that is no sequence.
func (n *binary) lookUpItem(m *evaluator, fr *frame) (trace.Value, bool) {
	seq, index, item := n.indexed.readItem(m, fr, n.right, nil)
	if index == nil || item != nil {
		return item, seq != nil
	}
	return n.apply(m, seq, index), true
}

// readItem evaluates an index, and notes a read of only that item of the variable, or else of all of it.
// It does nothing, and gives no sequence, unless the variable holds one that is shared and that passes the test.
func (n *outerVariable) readItem(m *evaluator, fr *frame, position expr, test func(*trace.Seq) bool) (seq *trace.Seq, index, item trace.Value) {
	f := fr
	for range n.levels {
		f = f.parent
	}
	seq, ok := f.slots[n.slot].(*trace.Seq)
	if !ok || f.shared == nil || n.reshaped.Load() || test != nil && !test(seq) {
		return nil, nil, nil
	}
	index = position.eval(m, fr, nil)
	if i, ok := index.(int64); ok && 0 <= i && i < int64(seq.Len()) {
		item = seq.At(int(i))
		f.shared.noteItem(m, f, n.slot, int(i), seq)
	} else if index != nil {
		f.shared.noteSlot(m, f, n.slot)
	}
	return seq, index, item
}
