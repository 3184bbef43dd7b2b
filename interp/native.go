package interp

import "github.com/metaprobgo/metaprob-go/trace"

// The library defines mem and the restaurant in Metaprob, on traces that they write to. A model's
// run makes native ones instead. They mean the same, but know that their entries are separate and
// their guests exchangeable, so a change to one need not disturb the rest.

// declareNative gives a program of the library its native form, if it has one.
func (p *Program) declareNative(name string) {
	switch name {
	case "mem":
		p.code.body = &native{*p.code.body.base(), p.code.body, newMemo}
	case "make_chinese_restaurant_sampler":
		p.code.body = &native{*p.code.body.base(), p.code.body, newRestaurant}
	}
}

// home is where a native program was made.
type home struct {
	place
	run uint64
	// forks says that the run is a Process, which keeps the program's state in its store.
	forks bool
	// recording is set if that keeps the state instead.
	recording *recording
}

// native is the body of a program that has a native form.
type native struct {
	node
	definition expr
	// make gives nil to leave an argument to the definition.
	make func(m *evaluator, at home, argument trace.Value) *Program
}

func (n *native) eval(m *evaluator, fr *frame, g *constraints) trace.Value {
	if r := m.run; r.model != nil && r.watcher == nil && (m.recording == nil || m.recording.following()) && (g == nil || g.force == nil && g.want == nil) {
		if p := n.make(m, home{place{fr.site(), g}, r.id, m.process != nil, m.recording}, fr.slots[0]); p != nil {
			return p
		}
	}
	return n.definition.eval(m, fr, g)
}

// serves reports whether the state of what was made here is there for the present run to use.
func (h *home) serves(m *evaluator) bool {
	return m.run.id == h.run || m.run.id == 0 && !h.forks && h.recording == nil
}
