package interp

import (
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// frame is the scope of one call, and its place in the run.
type frame struct {
	code   *code
	parent *frame        // the scope that the program was made in; nil for the top level
	slots  []trace.Value // nil where a name is not defined yet
	cursor
	this     *constraints // the traces at &this
	calledAt *syntax.Pos

	// owner is the evaluator.since of whoever may write to the frame.
	owner uint64
	// kept stops the frame being reused when its call ends.
	kept bool
	// lineage is shared by the copies that forks of a Process make of a kept frame.
	lineage uint64
	mirror  atomic.Pointer[mirror]
	shared  *sharedFrame // set if a recording follows who reads it
}

func (m *evaluator) newFrame(p *Program, pos *syntax.Pos) *frame {
	c := p.code
	fr := take(&m.freeFrames)
	if n := len(c.names); n <= cap(fr.slots) {
		fr.slots = fr.slots[:n]
	} else {
		fr.slots = make([]trace.Value, n)
	}
	fr.code, fr.parent, fr.calledAt, fr.owner, fr.kept = c, p.scope, pos, m.since, c.makesClosures
	return fr
}

func (m *evaluator) release(fr *frame) {
	if fr.kept {
		return
	}
	// A backward loop is not turned into a call of memclr, which is slower for so few slots.
	for i := len(fr.slots) - 1; i >= 0; i-- {
		fr.slots[i] = nil
	}
	m.freeFrames = append(m.freeFrames, fr)
}

// discard releases a frame whose body has not begun.
func (m *evaluator) discard(fr *frame) {
	fr.kept = false
	m.release(fr)
}

func (fr *frame) define(slot int, v trace.Value) {
	if fr.shared != nil {
		fr.shared.noteDefinition(fr, slot, v)
	}
	fr.slots[slot] = v
	if fr.kept {
		fr.mirror.Load().define(fr.code.names[slot], v)
	}
}

// scopeTrace returns the live environment trace of a frame, or of env if the frame is nil.
func scopeTrace(fr *frame, env *Env) *trace.Trace {
	if fr == nil {
		return env.Trace()
	}
	if fr.shared != nil {
		fr.shared.recording.whole.Store(true)
	}
	if fr.mirror.Load() == nil {
		shown := newMirror(scopeTrace(fr.parent, env), fr.owner, env.reshaped, fr.reload)
		tracemeta.Of(shown.trace).Mirrors = fr
		for slot, v := range fr.slots {
			shown.define(fr.code.names[slot], v)
		}
		fr.mirror.CompareAndSwap(nil, shown)
	}
	return fr.mirror.Load().trace
}

func (fr *frame) reload(variables map[string]trace.Value) (fit bool) {
	for slot, name := range fr.code.names {
		fr.slots[slot] = variables[name]
		delete(variables, name)
	}
	return len(variables) == 0
}

// variable is a name. As an expression it searches the scopes; the three types after it first try
// the place where the compiler expects the name to be.
type variable struct {
	node
	name string
}

func (n *variable) eval(m *evaluator, fr *frame, _ *constraints) trace.Value {
	if v := m.lookup(fr, n.name); v != nil {
		return v
	}
	known := fr.code.env.Names()
	for f := fr; f != nil; f = f.parent {
		if _, later := f.code.slots[n.name]; later {
			return m.failf(&n.pos, "%s is not defined yet; define it before this line runs", n.name)
		}
		known = append(known, f.code.names...)
	}
	if advice := syntax.Advice(n.name, n.pos); advice != "" {
		return m.failf(&n.pos, "%s is not defined%s", n.name, advice)
	}
	return m.failf(&n.pos, "%s is not defined%s", n.name, spell.Suggest(n.name, known))
}

func (m *evaluator) lookup(fr *frame, name string) trace.Value {
	env := fr.code.env
	for ; fr != nil; fr = fr.parent {
		fr = m.current(fr)
		if shown := fr.mirror.Load(); shown != nil && env.reshaped.Load() {
			return lookupInTrace(shown.trace, name)
		}
		slot, ok := fr.code.slots[name]
		if ok && fr.shared != nil {
			fr.shared.noteSlot(m, fr, slot)
		}
		if ok && fr.slots[slot] != nil {
			return fr.slots[slot]
		}
	}
	if !env.reshaped.Load() {
		for c := env.cell(name); c != nil; c = c.outer {
			if c.value != nil {
				return c.read(m)
			}
		}
	}
	v, _ := env.Lookup(name)
	return v
}

type localVariable struct {
	variable
	slot int
}

func (n *localVariable) eval(m *evaluator, fr *frame, _ *constraints) trace.Value {
	if v := fr.slots[n.slot]; v != nil {
		return v
	}
	return n.variable.eval(m, fr, nil)
}

type outerVariable struct {
	variable
	levels, slot int
	// redefined means that a fork's older copy of the frame may hold an outdated value.
	redefined bool
	reshaped  *atomic.Bool
}

func (n *outerVariable) eval(m *evaluator, fr *frame, _ *constraints) trace.Value {
	f := fr
	for range n.levels {
		f = f.parent
	}
	if n.redefined || m.scopesShown {
		f = m.current(f)
	}
	if v := f.slots[n.slot]; v != nil && !n.reshaped.Load() {
		if f.shared != nil {
			f.shared.noteSlot(m, f, n.slot)
		}
		return v
	}
	return n.variable.eval(m, fr, nil)
}

type topVariable struct {
	variable
	cell     *cell
	reshaped *atomic.Bool
}

func (n *topVariable) eval(m *evaluator, fr *frame, _ *constraints) trace.Value {
	if !n.reshaped.Load() {
		for c := n.cell; c != nil; c = c.outer {
			if c.value != nil {
				return c.read(m)
			}
		}
	}
	return n.variable.eval(m, fr, nil)
}

// peek gives the value without counting it as read, or nil.
func (n *topVariable) peek() trace.Value {
	for c := n.cell; c != nil && !n.reshaped.Load(); c = c.outer {
		if c.value != nil {
			return c.value
		}
	}
	return nil
}
