package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// worth is what a recording has learnt of whether a program's calls deserve regions. Any answer
// is correct, so programs share a small table by a hash of where they are written.
type worth uint8

const (
	unknown   worth = iota
	trivial         // its calls are part of their callers
	costly          // it takes long, or makes something with an identity
	effectful       // it chooses or scores, so each of its tail calls has a region too

	worthSlots  = 1024
	costlyCalls = 200
)

func hashPosition(pos *syntax.Pos) SiteID {
	if pos == nil {
		return SiteID{}
	}
	return hashInteger(uint64(pos.Offset))
}

// A gauge is the reading of a recording's counters, before a call.
type gauge struct{ effects, calls, entered int }

func (r *recording) gauge() gauge { return gauge{r.effects + r.run.passed, r.m.calls(), r.entered} }

// learn judges a program by a call that gave v, which is nil for a tail call.
func (r *recording) learn(c *code, before gauge, v trace.Value) {
	w, after := &r.worth[c.worthSlot], r.gauge()
	_, makesProgram := v.(*Program)
	switch {
	case after.effects != before.effects:
		*w = effectful
	case *w == effectful:
	// One with regions inside may be quick only because it keeps them.
	case makesProgram || after.calls-before.calls > costlyCalls || after.entered != before.entered && *w == costly:
		*w = costly
	default:
		*w = trivial
	}
}

// following reports whether the evaluator is in the run itself, and not in an interpreter, a
// hook or a density that the run has called. Those are part of the region that calls them.
func (r *recording) following() bool { return r.m.run == &r.run && r.run.muted == 0 }

// call is the task of calling a closure.
type call struct {
	code        *code
	scope       *frame
	slots       []trace.Value
	site        *Site
	constraints *constraints
	pos         *syntax.Pos
}

func callOf(fr *frame, g *constraints) call {
	return call{fr.code, fr.parent, fr.slots, fr.site(), g, fr.calledAt}
}

// kept copies what the evaluator will reuse.
func (c call) kept() *call {
	c.slots, c.constraints = slices.Clone(c.slots), c.constraints.kept()
	return &c
}

func (r *recording) sameCall(a, b *call) bool {
	return a == b || a.code == b.code && a.scope == b.scope && a.site.id == b.site.id &&
		r.sameConstraints(a.constraints, b.constraints) && slices.EqualFunc(a.slots, b.slots, r.same)
}

func (c *call) frame(m *evaluator) *frame {
	fr := m.newFrame(&Program{code: c.code, scope: c.scope}, c.pos)
	copy(fr.slots, c.slots)
	fr.cursor = cursor{here: c.site}
	return fr
}

func (c *call) perform(r *recording, n *region) trace.Value {
	m := r.m
	v := r.evalOwn(c.frame(m), c.constraints)
	if m.tail == nil {
		n.next = nil
		return v
	}
	fr := m.tail
	m.tail = nil
	if next := callOf(fr, m.tailConstraints); n.next == nil || !r.sameCall(n.next, &next) {
		n.next = next.kept()
	}
	m.discard(fr)
	return nil
}

// evalOwn evaluates the region's own call, and may leave a tail call pending.
func (r *recording) evalOwn(fr *frame, g *constraints) trace.Value {
	m, c, before := r.m, fr.code, r.gauge()
	fr = r.adoptFrame(fr)
	var v trace.Value
	if w := r.worth[c.worthSlot]; w == costly || w == trivial || m.isDeep(c.weight) {
		v = m.executeHere(fr, g)
	} else {
		m.depth, m.weight = m.depth+1, m.weight+c.weight
		v = m.evalBody(fr, g)
		m.depth, m.weight = m.depth-1, m.weight-c.weight
		m.release(fr)
	}
	r.learn(c, before, v)
	return v
}

// executeCall is evaluator.execute for a run that is divided into regions.
func (r *recording) executeCall(fr *frame, g *constraints) trace.Value {
	m := r.m
	if !r.following() {
		return m.executeHere(fr, g)
	}
	if x := r.executing; x.opening {
		x.opening = false
		if v := r.evalOwn(fr, g); m.tail == nil {
			return v
		}
		fr, g, m.tail = m.tail, m.tailConstraints, nil
	}
	if !r.deservesRegion(fr.code) {
		return r.executeInline(fr, g)
	}
	first := callOf(fr, g)
	n := r.regionFor(&first, nil)
	m.discard(fr)
	// Tail calls are siblings, so that a loop written with them is no deeper than any other.
	for r.enter(n) {
		switch c := n.next; {
		case c == nil:
			return n.result
		case r.deservesRegion(c.code):
			n = r.regionFor(c, c)
		default:
			return r.executeInline(c.frame(m), c.constraints)
		}
	}
	return nil
}

func (r *recording) deservesRegion(c *code) bool {
	return r.worth[c.worthSlot] != trivial && r.regions < maxRegions
}

func (r *recording) executeInline(fr *frame, g *constraints) trace.Value {
	c, before := fr.code, r.gauge()
	v := r.m.executeHere(fr, g)
	r.learn(c, before, v)
	return v
}

// regionFor gives the region that is to make a call. Kept is the call if it may be kept as it is.
func (r *recording) regionFor(c, kept *call) *region {
	key := keyOf(callKey, c.site.id)
	n := r.oldRegion(key)
	if n != nil && r.sameCall(n.task.(*call), c) {
		return n
	}
	if kept == nil {
		kept = c.kept()
	}
	if n == nil {
		return r.newRegion(key, kept)
	}
	r.retask(n, kept)
	return n
}

// remembered is the step of a long piece of work by the library, such as range(n).
type remembered struct {
	builtin *builtin
	args    []trace.Value
	result  trace.Value
}

func (*remembered) release(*recording) {}
func (*remembered) at() *moment        { return nil }

// runBuiltin calls a Go function, and follows what that does behind the evaluator's back.
func (r *recording) runBuiltin(b *builtin, c *Call, args []trace.Value) trace.Value {
	const fewSteps = 256
	x := r.executing
	if b.born >= r.m.since {
		return r.giveUp() // It was made in this run, and may hold state.
	}
	remembers := r.loops == 0 && b.name != "" && len(x.steps) <= fewSteps && !r.adopted
	if s, ok := x.peek().(*remembered); ok && s.builtin == b && c.constraints == nil && slices.EqualFunc(s.args, args, r.same) {
		x.cursor++
		x.place(s)
		return s.result
	}
	before, steps := r.gauge(), len(x.steps)
	v := b.run(c, args)
	if r.foreign.Load() {
		r.foreign.Store(false)
		x.volatile = true
	}
	switch {
	case v == nil:
	case r.whole.Load():
		return r.giveUp()
	case b.name == "trace_copy":
		return r.adopt(v.(*trace.Trace), c.pos)
	case !remembers || x.volatile:
	case r.gauge() == before && len(x.steps) == steps && isLong(v, args):
		if s, ok := x.peek().(*remembered); ok && s.builtin == b {
			x.cursor++
		}
		x.place(&remembered{b, slices.Clone(args), v})
	}
	return v
}

func isLong(result trace.Value, args []trace.Value) bool {
	long := func(v trace.Value) bool {
		seq, ok := v.(*trace.Seq)
		return ok && seq.Len() >= 64
	}
	return long(result) || slices.ContainsFunc(args, long)
}
