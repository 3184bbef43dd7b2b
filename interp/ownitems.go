package interp

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A handler keeps the value of a choice, and gives it back in a later run. That will not do for an item of
// categorical or uniform_sample that the run has made: a trace may be written to afterwards, and a closure
// sees the variables of its own run. So the handler chooses among stand-ins. That of a trace is a copy, and
// that of an item which holds a program is its position. Where different items have equal stand-ins, a
// second choice, under the key "which", picks one of those.

var whichKey = trace.StringKey("which")

// listedItems gives the items of a model's categorical or uniform_sample, unless they are known to be older than the run.
func (m *evaluator) listedItems(c *Choice) *trace.Seq {
	b := c.program.builtin
	if b == nil || b.family.Domain != dist.Index || b.name == "" || m.run.model == nil || c.standIns || len(c.args) == 0 || len(c.args) != len(b.family.Params) {
		return nil
	}
	given := c.args[len(c.args)-1]
	if seq, _ := given.(*trace.Seq); given == nil || seq != nil && (m.olderItems[seq] || seq.KnownPlain()) {
		return nil
	}
	items, _ := trace.AsSeq(given)
	return items
}

// began is when the model's run did.
func (m *evaluator) began() uint64 {
	if m.process != nil {
		return m.process.id
	}
	return m.since
}

// standIns gives nil if every item can stand for itself. An observed choice is compared with the programs themselves.
func (m *evaluator) standIns(items *trace.Seq, observed bool) (standIns []trace.Value, own []bool) {
	for i, item := range items.All() {
		switch item.(type) {
		case bool, int64, float64, string:
			continue
		}
		d := detacher{m: m, since: m.began(), keepsPrograms: true}
		standIn, copied := d.detach(item)
		if !copied && !d.metProgram {
			continue
		} else if standIns == nil {
			standIns, own = items.Items(), make([]bool, items.Len())
		}
		if standIns[i], own[i] = standIn, true; d.metProgram && !observed {
			standIns[i] = int64(i)
		}
	}
	const long, mostKept = 32, 64
	if standIns == nil && items.Len() > long {
		if m.olderItems == nil || len(m.olderItems) == mostKept {
			m.olderItems = map[*trace.Seq]bool{}
		}
		m.olderItems[items] = true
	}
	return standIns, own
}

// chooseOwnItem makes a choice among items of which the run has made some, or reports that it is no such choice.
func (m *evaluator) chooseOwnItem(c *Choice, g *constraints) (v trace.Value, done bool) {
	items := m.listedItems(c)
	if items == nil {
		return nil, false
	}
	observed := g != nil && firm(g.want) != nil
	standIns, own := m.standIns(items, observed)
	if standIns == nil {
		return nil, false
	}
	if c.standIns = true; !observed {
		c.args = append(slices.Clone(c.args[:len(c.args)-1]), trace.NewSeq(standIns...))
		if v = m.choose(c, g); v != nil {
			v = m.itemFor(c, v, items, standIns, own)
		}
		return v, true
	}
	// The item is found first, because a particle stops at the observation.
	if d, err := c.program.builtin.family.New(c.args); err == nil && whole(g.want) != nil && !math.IsInf(d.LogProb(g.want), -1) {
		if v = m.itemFor(c, g.want, items, standIns, own); v == nil {
			return nil, true
		}
		g = g.wanting(g.force, v, g.source)
	}
	return m.choose(c, g), true
}

// itemFor gives the item that a stand-in stands for.
func (m *evaluator) itemFor(c *Choice, standIn trace.Value, items *trace.Seq, standIns []trace.Value, own []bool) trace.Value {
	var positions []trace.Value
	first, anyOwn, alike := -1, false, true
	for i, other := range standIns {
		if trace.Equal(other, standIn) {
			if first < 0 {
				first = i
			}
			positions, anyOwn = append(positions, int64(i)), anyOwn || own[i]
			alike = alike && own[i] && items.At(i) == items.At(first)
		}
	}
	switch {
	case !anyOwn:
		return standIn
	case alike:
		return items.At(first)
	}
	args := []trace.Value{trace.NewSeq(positions...)}
	if len(c.args) > 1 {
		all, _ := trace.AsSeq(c.args[0])
		weights := make([]trace.Value, len(positions))
		for i, position := range positions {
			weights[i] = all.At(int(position.(int64)))
		}
		args = []trace.Value{trace.NewSeq(weights...), args[0]}
	}
	which := m.applyChoice(c.program, args, cursor{here: c.Site().child(whichKey)}, nil, c.pos)
	if i, ok := trace.Integer(which); ok && 0 <= i && i < int64(items.Len()) {
		return items.At(int(i))
	} else if which != nil {
		return m.fail(c.pos, ErrImpossible)
	}
	return nil
}

// born is when a program was made, or 0 if it holds nothing of any run.
func (p *Program) born() uint64 {
	switch {
	case p == nil:
	case p.scope != nil:
		return p.scope.owner
	case p.builtin != nil:
		return p.builtin.born
	case p.notes != nil && p.notes.restaurant != nil:
		return p.notes.restaurant.born
	case p.shown.Load() != nil:
		return tracemeta.Of(p.shown.Load().trace).Born
	}
	return 0
}
