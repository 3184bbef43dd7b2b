package interp

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// The loops are part of the evaluator because they give addresses to their calls, pass targets
// down to them, and can be suspended between them.

type loopKind uint8

const (
	collecting loopKind = iota // the value is the sequence of results
	discarding
	filtering
	reducing
	scanning // the value is the sequence of results, each of which the next call is given
)

type loop struct {
	kind  loopKind
	body  trace.Value
	over  []*trace.Seq
	count int
	// start is what the first call is given in place of a result before it.
	start trace.Value
	// shared, if not nil, is every call's first argument.
	shared trace.Value
	// bare leaves the body's name out of the addresses.
	bare bool
	// The site is nil while caller stands for it: most loops that only compute never need it.
	place
	caller *cursor
	room   [2]*trace.Seq // for over
	pos    *syntax.Pos
	env    *Env
}

func (l *loop) threads() bool  { return l.kind == reducing || l.kind == scanning }
func (l *loop) collects() bool { return l.kind == collecting || l.kind == scanning }

func loops() []*Program {
	return []*Program{
		newBuiltin("map(f, xs, ...more)", true, func(c *Call, args []trace.Value) trace.Value {
			return c.loopOver("map", collecting, args[0], nil, args[1:]...)
		}),
		newBuiltin("for_each(xs, f)", false, func(c *Call, args []trace.Value) trace.Value {
			return c.loopOver("for_each", discarding, args[1], nil, args[0])
		}),
		newBuiltin("filter(f, xs)", false, func(c *Call, args []trace.Value) trace.Value {
			return c.loopOver("filter", filtering, args[0], nil, args[1])
		}),
		newBuiltin("reduce(f, start, xs)", false, func(c *Call, args []trace.Value) trace.Value {
			return c.loopOver("reduce", reducing, args[0], args[1], args[2])
		}),
		newBuiltin("replicate(times, program)", true, func(c *Call, args []trace.Value) trace.Value {
			return c.loopTimes("replicate", collecting, args[0], args[1], operator.MaxSequence)
		}),
		newBuiltin("repeat(times, program)", false, func(c *Call, args []trace.Value) trace.Value {
			return c.loopTimes("repeat", discarding, args[0], args[1], 1<<31-2)
		}),
	}
}

func init() {
	inspect.Loop = func(body trace.Value, collects bool) trace.Value { return goLoop(body, collects) }
}

// goLoop makes the program loop(shared, items, start?), for models written in Go. It calls
// body(shared, item) for each item, at the item's position, and lists the results. Given a start, it
// calls body(shared, previous, item), where previous is the result before, or at first start.
// Unless it collects, it has no value and takes no start.
func goLoop(body trace.Value, collects bool) *Program {
	const signature = "loop(shared, items, start?)"
	p := newBuiltin(signature, collects, func(c *Call, args []trace.Value) trace.Value {
		items, ok := trace.AsSeq(args[1])
		if !ok {
			return c.m.failf(c.pos, "a loop needs a sequence, not %s", operator.Describe(args[1]))
		}
		l := &loop{kind: collecting, body: body, over: []*trace.Seq{items}, count: items.Len(), shared: args[0], start: args[2], bare: true}
		if !collects {
			l.kind = discarding
		} else if l.start != nil {
			l.kind = scanning
		}
		return c.startLoop("loop", l)
	})
	p.builtin.plain = Func(signature, func(c *Call, args []trace.Value) (_ trace.Value, err error) {
		shared, previous := args[0], args[2]
		items, ok := trace.AsSeq(args[1])
		if !ok {
			return nil, fmt.Errorf("a loop needs a sequence, not %s", operator.Describe(args[1]))
		}
		results := make([]trace.Value, items.Len())
		for i, item := range items.All() {
			inputs := []trace.Value{shared, item}
			if args[2] != nil {
				inputs = []trace.Value{shared, previous, item}
			}
			if previous, err = c.At(trace.Path(i), body, inputs...); err != nil {
				return nil, err
			}
			results[i] = previous
		}
		if !collects {
			return nil, nil
		}
		return trace.NewSeq(results...), nil
	})
	return p
}

func (c *Call) loopOver(name string, kind loopKind, body, start trace.Value, sequences ...trace.Value) trace.Value {
	l := take(&c.m.freeLoops)
	l.kind, l.body, l.start, l.over = kind, body, start, l.room[:0]
	for i, v := range sequences {
		seq, ok := trace.AsSeq(v)
		switch {
		case !ok:
			return c.m.failf(c.pos, "%s needs a sequence, not %s; check the order of its arguments", name, operator.Describe(v))
		case i > 0 && seq.Len() != l.count:
			return c.m.failf(c.pos, "%s needs sequences of one length, not %d and %d", name, l.count, seq.Len())
		}
		l.over, l.count = append(l.over, seq), seq.Len()
	}
	return c.startLoop(name, l)
}

func (c *Call) loopTimes(name string, kind loopKind, times, body trace.Value, limit int64) trace.Value {
	count, ok := trace.Integer(times)
	if !ok || count < 0 || count > limit {
		return c.m.failf(c.pos, "%s needs a whole number of times from 0 up to the limit of %d, not %s", name, limit, operator.Describe(times))
	}
	return c.startLoop(name, &loop{kind: kind, body: body, count: int(count)})
}

func (c *Call) startLoop(name string, l *loop) trace.Value {
	m := c.m
	if _, err := callee(l.body); err != nil && l.over == nil {
		return m.fail(c.pos, fmt.Errorf("%s: %w; write %s(n, () ~> flip()), so that each call draws anew", name, err, name))
	} else if err != nil {
		return m.fail(c.pos, fmt.Errorf("%s: %w", name, err))
	}
	var ok bool
	if l.constraints, ok = m.forItems(c.constraints, l.count, c.pos); !ok {
		return nil
	}
	if l.pos, l.env, l.caller = c.pos, c.env, &c.at; m.run.tracked && m.process != nil {
		l.site = c.at.site()
	}
	if m.recording != nil && m.recording.dividesLoop(l) {
		return m.recording.runLoop(l)
	}
	var sofar trace.Value
	if l.kind == reducing {
		sofar = l.start
	}
	m.weight += weightOfBuiltin
	before := m.calls()
	v := l.from(m, 0, sofar, nil)
	if m.weight -= weightOfBuiltin; m.recording != nil {
		m.recording.learnOfLoop(l, m.calls()-before)
	}
	if v != nil && l.over != nil && !l.bare { // It came from the free list, and no step refers to it.
		*l = loop{}
		m.freeLoops = append(m.freeLoops, l)
	}
	return v
}

// from runs the calls from the ith on. So far is the value reduced or the sequence collected
// before it. If the ith call has been made already, result is its value.
func (l *loop) from(m *evaluator, i int, sofar, result trace.Value) trace.Value {
	items := []trace.Value{}
	if l.collects() && m.process == nil {
		items = make([]trace.Value, 0, min(l.count, 1<<16))
	} else if l.kind == filtering {
		items = make([]trace.Value, 0, min(l.count, 4))
	}
	previous := sofar
	if l.kind == scanning {
		previous = l.start // If the loop is resumed, result takes its place at once.
	}
	for ; i < l.count; i, previous, result = i+1, result, nil {
		if result == nil {
			if result = l.call(m, i, previous, nil); result == nil {
				return l.resumeAt(m, i, sofar, items)
			}
		}
		if l.kind == reducing {
			sofar = result
		} else if items = l.add(m, items, i, result); items == nil {
			return nil
		}
	}
	if l.kind == discarding {
		return trace.New()
	}
	return l.gather(sofar, items)
}

// add puts what the ith call gave among the items, or fails and returns nil.
func (l *loop) add(m *evaluator, items []trace.Value, i int, result trace.Value) []trace.Value {
	if l.collects() {
		return append(items, result)
	}
	switch keep, ok := result.(bool); {
	case l.kind != filtering:
	case !ok:
		m.failf(l.pos, "filter needs a program that gives true or false, not %s", operator.Describe(result))
		return nil
	case keep:
		return append(items, l.over[0].At(i))
	}
	return items
}

func (l *loop) gather(sofar trace.Value, items []trace.Value) trace.Value {
	if l.kind == reducing || l.kind == discarding {
		return sofar
	}
	if before, ok := sofar.(*gathered); ok {
		return before.followedBy(items)
	}
	return trace.NewSeq(items...)
}

func (l *loop) resumeAt(m *evaluator, i int, sofar trace.Value, items []trace.Value) trace.Value {
	if m.suspended == nil {
		return nil
	}
	saved := sofar
	if len(items) > 0 {
		before, _ := sofar.(*gathered)
		saved = &gathered{items, before}
	}
	return l.thenFrom(m, i, saved)
}

// thenFrom leaves a step that needs no frame, so that forks need not copy the caller's while the loop lasts.
func (l *loop) thenFrom(m *evaluator, i int, sofar trace.Value) trace.Value {
	m.then(func(m *evaluator, _ *frame, result trace.Value) trace.Value { return l.from(m, i, sofar, result) })
	m.saveActivation(nil)
	return nil
}

// itemSite spares an item that is called again and again the making of its address.
type itemSite struct {
	site *Site
	name *label
}

// locate sets the address of the ith call, which is of p.
func (l *loop) locate(at *cursor, i int, p *Program, known *itemSite) {
	name := p.label
	if l.bare {
		name = nil
	}
	if known != nil && known.site != nil && known.name == name {
		*at = cursor{here: known.site}
		return
	}
	if *at = (cursor{base: l.site, caller: l.caller, item: int32(i + 1), label: name}); known != nil {
		*known = itemSite{at.site(), name}
	}
}

func (l *loop) arity() int {
	n := len(l.over)
	if l.shared != nil {
		n++
	}
	if l.threads() {
		n++
	}
	return n
}

// arguments appends those of the ith call.
func (l *loop) arguments(args []trace.Value, i int, sofar trace.Value) []trace.Value {
	if l.shared != nil {
		args = append(args, l.shared)
	}
	if l.threads() {
		args = append(args, sofar)
	}
	for _, seq := range l.over {
		args = append(args, seq.At(i))
	}
	return args
}

func (l *loop) call(m *evaluator, i int, sofar trace.Value, known *itemSite) trace.Value {
	p, _ := l.body.(*Program)
	if p == nil || p.shown.Load() != nil {
		var err error
		if p, err = callee(l.body); err != nil {
			return m.fail(l.pos, err)
		}
	}
	if !m.poll(l.pos) {
		return nil
	}
	if c := p.code; c != nil && c.simple && p.notes == nil && l.constraints == nil && len(c.params) == l.arity() {
		// The common case: the arguments go straight to the slots of a closure.
		fr := m.newFrame(p, l.pos)
		l.arguments(fr.slots[:0], i, sofar)
		l.locate(&fr.cursor, i, p, known)
		return m.execute(fr, nil)
	}
	start := len(m.operands)
	m.operands = l.arguments(m.operands, i, sofar)
	var at cursor
	l.locate(&at, i, p, known)
	g := l.constraints.item(i)
	var v trace.Value
	if l.bare || g == nil {
		v = m.apply(p, m.operands[start:], at, g, l.pos, l.env)
	} else {
		item := cursor{base: l.site, caller: l.caller, item: int32(i + 1)}
		v = m.constrained(g, &item, true, l.pos, func(g *constraints) trace.Value {
			return m.apply(p, m.operands[start:], at, g.pass(p.label.key), l.pos, l.env)
		})
	}
	m.operands = m.operands[:start]
	return v
}
