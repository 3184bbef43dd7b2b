package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A run is suspended by unwinding Go's stack, each expression leaving a step that does the rest
// of its work. Steps never change, so forks share them; a frame is copied when a fork resumes it.

// step finishes an expression, given the value of the part that it was waiting for.
type step func(m *evaluator, fr *frame, v trace.Value) trace.Value

// activation is the rest of one call, and through next the rest of the run.
type activation struct {
	frame *frame
	steps []step
	next  *activation
	// catches says that the step resumes a Go function, which is told of errors too.
	catches bool
	few     [3]step // room for the steps
}

// then leaves a step if the unwinding is a suspension. It returns nil for the caller to return.
func (m *evaluator) then(s step) trace.Value {
	if m.suspended != nil {
		m.steps = append(m.steps, s)
	}
	return nil
}

// gathered heads a list, newest first, of the items that a loop has collected between its stops.
type gathered struct {
	items   []trace.Value
	earlier *gathered
}

func (g *gathered) followedBy(last []trace.Value) *trace.Seq {
	n := len(last)
	for at := g; at != nil; at = at.earlier {
		n += len(at.items)
	}
	all := make([]trace.Value, n)
	for at := (&gathered{last, g}); at != nil; at = at.earlier {
		n -= copy(all[n-len(at.items):], at.items)
	}
	return trace.NewSeq(all...)
}

// saveActivation closes the steps left in a frame, which is nil for those outside any call.
func (m *evaluator) saveActivation(fr *frame) {
	if fr != nil {
		m.process.stopIn(fr.site()) // Its caller will not be there to ask for the site.
		if fr.kept && fr.lineage == 0 {
			fr.lineage = tracemeta.Tick()
		}
	}
	if len(m.steps) > 0 {
		a := &activation{frame: fr}
		a.steps, m.unwound = append(a.few[:0], m.steps...), append(m.unwound, a)
		m.steps = m.steps[:0]
	} else if fr != nil {
		m.release(fr)
	}
}

// stopIn notes the innermost call that a suspension leaves.
func (p *Process) stopIn(call *Site) {
	if p.stoppedIn == nil {
		p.stoppedIn = call
	}
}

// saved returns what has been unwound, followed by rest.
func (m *evaluator) saved(rest *activation) *activation {
	for _, a := range slices.Backward(m.unwound) {
		a.next, rest = rest, a
	}
	clear(m.unwound)
	m.unwound = m.unwound[:0]
	return rest
}

// resume gives v to the rest of a run. If that is suspended again, it returns the new rest.
func (m *evaluator) resume(rest *activation, v trace.Value) (trace.Value, *activation) {
	for ; rest != nil; rest = rest.next {
		if m.err != nil && (m.halted || !rest.catches) {
			continue
		}
		fr := m.own(rest.frame)
		for i, step := range rest.steps {
			if v = m.finish(step(m, fr, v)); v != nil {
				continue
			}
			if m.err != nil {
				break
			}
			m.steps = append(m.steps, rest.steps[i+1:]...)
			m.saveActivation(fr)
			return nil, m.saved(rest.next)
		}
		if m.err == nil && fr != nil {
			m.release(fr)
		} else if m.halted && m.err != nil {
			break
		}
	}
	return v, nil
}

// own returns a version of the frame that this run may write to.
func (m *evaluator) own(fr *frame) *frame {
	if fr = m.current(fr); fr == nil {
		return nil
	}
	if fr.mirror.Load() != nil && m.process.family != nil {
		return m.showScope(fr)
	}
	return m.copyUnlessOwned(fr)
}

func (m *evaluator) copyUnlessOwned(fr *frame) *frame {
	if fr.owner == m.since {
		return fr
	}
	mine := take(&m.freeFrames)
	*mine = frame{code: fr.code, parent: fr.parent, slots: append(mine.slots[:0], fr.slots...), cursor: cursor{here: fr.here},
		this: fr.this, calledAt: fr.calledAt, owner: m.since, kept: fr.kept, lineage: fr.lineage}
	if mine.kept {
		m.top.store = m.top.store.set(storeKey(fr.lineage), mine, m.since)
	}
	return mine
}

// current returns this run's latest version of a frame that closures may refer to.
func (m *evaluator) current(fr *frame) *frame {
	if m.process == nil || fr == nil || fr.owner == m.since || fr.owner < m.process.id || fr.lineage == 0 {
		return fr
	}
	if latest, ok := m.top.store.get(storeKey(fr.lineage)).(*frame); ok {
		return latest
	}
	return fr
}
