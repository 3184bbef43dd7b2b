package interp

import (
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// constraints is what the traces say about an expression and its parts. It is nil wherever no trace
// reaches, and then evaluation does no more than test for that. It does not change while in use.
type constraints struct {
	set, target, probe trace.Node
	// force and want are an intervention and a target on their way down to what makes the value.
	force, want trace.Value
	source
	// watched keeps the constraints from ever being nil, so that a watcher sees every expression.
	watched bool
}

// source says where a want comes from.
type source struct {
	// observed marks one given to observe, which is not written to the output.
	observed bool
	datum    datum
}

// saysAnything reports whether any trace reaches here.
func (g *constraints) saysAnything() bool {
	return g != nil && (!g.set.Empty() || !g.target.Empty() || !g.probe.Empty())
}

func (g *constraints) hasTraces() bool {
	return g.watched || g.saysAnything()
}

func (g *constraints) orNil() *constraints {
	if g.force == nil && g.want == nil && !g.hasTraces() {
		return nil
	}
	return g
}

// kept gives a copy, since the evaluator reuses some constraints once their expression is done.
func (g *constraints) kept() *constraints {
	if g == nil {
		return nil
	}
	return new(*g)
}

// child constrains a part whose value is not the whole's.
func (g *constraints) child(key trace.Key) *constraints {
	if g == nil {
		return nil
	}
	next := constraints{set: g.set.Child(key), target: g.target.Child(key), probe: g.probe.Child(key), watched: g.watched}
	if !next.hasTraces() {
		return nil
	}
	return new(next)
}

// pass constrains the part that gives the whole its value.
func (g *constraints) pass(key trace.Key) *constraints {
	if g == nil || !g.hasTraces() {
		return g
	}
	return g.child(key).wanting(g.force, g.want, g.source)
}

// item constrains item i of a sequence.
func (g *constraints) item(i int) *constraints {
	if g == nil {
		return nil
	}
	return g.child(trace.IntKey(int64(i))).wanting(itemOf(g.force, i), itemOf(g.want, i), source{g.observed, g.datum.item(i)})
}

// wanting returns the constraints with other values on their way down.
func (g *constraints) wanting(force, want trace.Value, from source) *constraints {
	if g == nil && force == nil && want == nil || g != nil && g.force == nil && g.want == nil && force == nil && want == nil {
		return g
	}
	next := &constraints{force: force, want: want}
	if want != nil {
		next.source = from
	}
	if g != nil {
		next.set, next.target, next.probe, next.watched = g.set, g.target, g.probe, g.watched
	}
	return next.orNil()
}

// arrive takes up the values that the traces hold right here. It reports false if the target
// disagrees with one passed down.
func (g *constraints) arrive(data map[trace.Node]datum) (*constraints, bool) {
	set, isSet := g.set.Value()
	target, isTarget := g.target.Value()
	if !isSet && !isTarget {
		return g, true
	}
	passed, from := g.want, g.source
	if isTarget && firm(passed) == nil {
		passed, from = nil, source{datum: data[g.target]}
	}
	want, agree := combine(passed, target)
	return g.wanting(overlay(set, g.force), want, from), agree
}

// whole returns v unless it is only some items of a value.
func whole(v trace.Value) trace.Value {
	if _, partial := v.(Items); partial {
		return nil
	}
	return v
}

// evalPart evaluates a part of an expression under its own constraints.
func (m *evaluator) evalPart(e expr, fr *frame, g *constraints) trace.Value {
	if g == nil {
		return e.eval(m, fr, nil)
	}
	return m.evalConstrained(e, fr, g)
}

func (m *evaluator) evalConstrained(e expr, fr *frame, g *constraints) trace.Value {
	n := e.base()
	at := cursor{caller: &fr.cursor, via: n.path}
	v := m.constrained(g, &at, n.passes, &n.pos, func(g *constraints) trace.Value { return e.eval(m, fr, g) })
	if g.watched {
		if v = m.finish(v); v != nil {
			return m.watch(e, fr, at.site(), v)
		}
	}
	return v
}

// constrained applies the traces at one address around whatever computes the value there. If passes
// is set, compute takes charge of the target; otherwise its value is compared with it.
func (m *evaluator) constrained(g *constraints, at *cursor, passes bool, pos *syntax.Pos, compute func(*constraints) trace.Value) trace.Value {
	if g == nil {
		return compute(nil)
	}
	g, agree := g.arrive(m.run.data)
	if !agree && !m.addScore(m.run, weightOf(false), Conflict{Wanted: g.want}, pos) {
		return nil
	}
	if forced := whole(g.force); forced != nil {
		m.run.record(at, forced)
		return m.settle(forced, g.wanting(nil, g.want, g.source), pos)
	}
	_, probed := g.probe.Value()
	if !probed && (passes || g.force == nil && g.want == nil) {
		return compute(g)
	}
	during, after := g.wanting(nil, nil, source{}), g
	if passes {
		during, after = g, during
	}
	v := m.finish(compute(during))
	if v == nil {
		return m.thenSettle(after, pos)
	}
	return m.settle(v, after, pos)
}

func (m *evaluator) thenSettle(g *constraints, pos *syntax.Pos) trace.Value {
	if m.suspended == nil {
		return nil
	}
	return m.then(func(m *evaluator, _ *frame, v trace.Value) trace.Value { return m.settle(v, g, pos) })
}

// settle applies to a computed value what could not be passed down to a choice.
func (m *evaluator) settle(v trace.Value, g *constraints, pos *syntax.Pos) trace.Value {
	if g == nil {
		return v
	}
	if g.force != nil {
		var err error
		if v, err = replaceItems(v, g.force); err != nil {
			return m.fail(pos, err)
		}
	}
	m.run.note(g.probe, v)
	if firm(g.want) == nil {
		return v
	}
	matches, err := m.compare(g.want, v, g.datum, pos)
	if err != nil {
		return m.fail(pos, err)
	}
	return m.weigh(weightOf(matches), v, Conflict{Wanted: g.want, Computed: v}, pos)
}

func (r *run) note(probe trace.Node, v trace.Value) {
	if i, ok := probe.Value(); ok {
		r.setProbe(i.(int64), v)
	}
}

// forItems checks that what is wanted of a sequence can be had from one of n items, and returns
// the constraints whose item method constrains them. It reports false if the run ends here.
func (m *evaluator) forItems(g *constraints, n int, pos *syntax.Pos) (*constraints, bool) {
	if g == nil || g.force == nil && g.want == nil {
		return g, true
	}
	if err := checkItems(g.force, n); err != nil {
		m.fail(pos, err)
		return nil, false
	}
	want := firm(g.want)
	if seq, ok := trace.AsSeq(want); ok {
		want = seq
	}
	if want != nil && !fits(want, n) {
		return g.wanting(g.force, nil, source{}), m.addScore(m.run, weightOf(false), Conflict{Wanted: want, Misfit: true, Length: n}, pos)
	}
	return g.wanting(g.force, want, g.source), true
}
