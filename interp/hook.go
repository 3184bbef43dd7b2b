package interp

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// hookFor picks the hook for an interpreter: its own, else one that does more. One that does
// less is used only if there is no body to run instead.
func (a *annotations) hookFor(needed mode, g *constraints) (mode, trace.Value) {
	if g != nil && firm(g.want) != nil {
		needed |= scores
	}
	for kind := needed; kind <= records|scores; kind++ {
		if kind&needed == needed && a.hooks[kind] != nil {
			return kind, a.hooks[kind]
		}
	}
	for kind, hook := range slices.Backward(a.hooks[:]) {
		if hook != nil && a.body == nil {
			return mode(kind), hook
		}
	}
	return 0, nil
}

// applyHook lets a program interpret its own call. The hook's own choices are neither recorded
// nor scored, but a handler still makes them, which is all that inference needs.
func (m *evaluator) applyHook(hook trace.Value, kind mode, args []trace.Value, at cursor, g *constraints, pos *syntax.Pos) trace.Value {
	r := m.run
	if g == nil {
		g = &constraints{}
	}
	g, agree := g.arrive(m.run.data)
	if firm(g.want) == nil && g.want != nil {
		g = &constraints{set: g.set, target: g.target, probe: g.probe, force: g.force}
	}
	set, target, output := g.set.Trace(), g.target.Trace(), trace.New()
	set.SetValue(whole(g.force))
	target.SetValue(whole(g.want))
	given := []trace.Value{trace.NewSeq(slices.Clone(args)...), set}
	if kind&scores != 0 {
		given = append(given, target)
	}
	if kind&records != 0 {
		given = append(given, output)
	}

	// A hook that cannot record leaves that to its own choices.
	mutes := 0
	if kind&records != 0 || r.mode&records == 0 || r.strict {
		mutes = 1
	}
	score, own := r.score, (*constraints)(nil)
	if mutes == 0 {
		own = (&constraints{set: g.set, target: g.target}).withoutRoot()
	}
	r.muted += mutes
	v := m.call(hook, given, at, own, pos)
	r.muted -= mutes
	if v == nil {
		return nil
	}
	if mutes == 1 {
		r.score = score
	}

	weight, left := weightOf(agree), g.wanting(partial(g.force), g.want, source{})
	if kind&scores != 0 {
		var added float64
		if v, added = m.splitScore(v, kind, pos); v == nil {
			return nil
		}
		if agree {
			weight = added
		}
		left = g.wanting(partial(g.force), partial(g.want), source{})
	}
	r.noteBelow(g.probe, output, target, set)
	if g.observed {
		output.Delete(nil)
	}
	if r.output != nil && r.muted == 0 && !output.Empty() {
		r.output.At(at.site()).Update(output)
	}
	if weight != 0 && !m.addScore(r, weight, Conflict{Wanted: g.want}, pos) {
		return nil
	}
	if weight != 0 && (left == nil || left.want == nil) {
		left = left.wanting(partial(g.force), v, source{}) // Makes this an observation, where a Process stops.
	}
	return m.settle(v, left, pos)
}

func partial(v trace.Value) trace.Value {
	if whole(v) != nil {
		return nil
	}
	return v
}

// withoutRoot keeps what the traces hold below an address, for a hook that has been given the rest.
func (g *constraints) withoutRoot() *constraints {
	set, target := g.set.Trace(), g.target.Trace()
	set.Delete(nil)
	target.Delete(nil)
	return (&constraints{set: set.Snapshot(), target: target.Snapshot()}).orNil()
}

func (m *evaluator) splitScore(result trace.Value, kind mode, pos *syntax.Pos) (trace.Value, float64) {
	if pair, ok := trace.AsSeq(result); ok && pair.Len() == 2 {
		if score, ok := trace.Number(pair.At(1)); ok {
			return pair.At(0), score
		}
	}
	return m.failf(pos, "a /%s/ must return (value, score), not %s", hookKeys[kind], operator.Describe(result)), 0
}

// noteBelow answers the probes inside a hook from the first of its traces that has a value there.
func (r *run) noteBelow(probes trace.Node, traces ...*trace.Trace) {
	if probes.Empty() {
		return
	}
	for address, i := range probes.Trace().All() {
		for _, t := range traces {
			if v, ok := t.Get(address); ok {
				r.setProbe(i.(int64), v)
				break
			}
		}
	}
}
