package interp

import (
	"context"
	"errors"
	"iter"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Go function's stack cannot be saved. So when a Process stops inside one, the function is made to
// return, and is later entered again with the answers to its earlier calls remembered. One that has
// made many calls is entered as a coroutine, which then waits at each stop for the same Process to
// come back. Only a fork has to enter it again.

const (
	callsBeforeCoroutine = 8
	deepestJoin          = 1000
	mostHeld             = 16
)

var errSuspended = errors.New("the run has stopped at an observation, and will enter this function again")

// goCalls is what a Process keeps of the Go functions under way.
type goCalls struct {
	open   int
	writes *write     // since the outermost began
	parked []*journal // the coroutines that wait for this Process
}

// A write heads a list of the traces written, newest first, with their contents before.
type write struct {
	meta    *tracemeta.Meta
	before  any
	earlier *write
}

// A request is one of a function's calls. A factor has no site.
type request struct {
	site *Site
	args []trace.Value
}

// An answer heads a list of what a function's calls gave, newest first.
type answer struct {
	value trace.Value
	err   error
	request
	writes  *write // as the call returned
	earlier *answer
}

// A journal follows one entry of a Go function, and the Go functions that it calls directly.
type journal struct {
	m       *evaluator
	answers *answer
	// waiting is the call in which the run stopped.
	waiting request
	depth   int
	began   uint64 // when the function was first entered
	// held has the last traces that the function may write without asking again.
	held []*trace.Trace

	// While it catches up: the answers and the writes to come, last first. Traces born after
	// entered were made by this entry.
	replay  []*answer
	redo    []rewrite
	present map[*tracemeta.Meta]any
	entered uint64

	// As a coroutine.
	next  func() (trace.Value, bool)
	yield func(trace.Value) bool
	stop  func()
	given trace.Value
}

type rewrite struct {
	*write
	after any
}

// An entry has all that is needed to enter a function again.
type entry struct {
	function *goFunction
	call     Call
	args     []trace.Value
	writes   *write
	began    uint64
	library  bool
}

// madeInGo holds for a Go function that the run has made, or a short sequence with one in it. It may
// close over Go variables, which no fork can copy, so a run that hands one on must not stop again.
func (p *Process) madeInGo(v trace.Value) bool {
	const short = 64
	switch v := v.(type) {
	case *Program:
		return v != nil && v.builtin != nil && v.builtin.born >= p.id && v.builtin.memo == nil && v.label != cachedLabel
	case *trace.Seq:
		for i := 0; v.Len() <= short && i < v.Len(); i++ {
			if f, ok := v.At(i).(*Program); ok && p.madeInGo(f) {
				return true
			}
		}
	}
	return false
}

func (p *Process) noteWrite(meta *tracemeta.Meta) {
	if p.open > 0 {
		p.writes = &write{meta, tracemeta.VersionsOf(meta).Tree.Save(), p.writes}
	}
}

// begin calls a Go function in a Process. The library's own make no calls after a write, so they need no list of writes.
func (g *goFunction) begin(c *Call, args []trace.Value, library bool) trace.Value {
	m, writes := c.m, c.m.process.writes
	if m.forked {
		m.showScopesOf(args)
	}
	if !library {
		m.process.open++
		c.journal = &journal{m: m, began: tracemeta.Tick()}
	}
	v := g.call(c, args)
	if m.suspended == nil {
		m.process.closeCall(library)
		return v
	}
	e := &entry{g, Call{at: cursor{here: c.at.site()}, constraints: c.constraints, pos: c.pos, env: c.env}, slices.Clone(args), writes, c.journal.began, library}
	return e.suspend(m, c.journal)
}

func (p *Process) closeCall(library bool) {
	if library {
		return
	}
	if p.open--; p.open == 0 {
		p.writes = nil
	}
}

// suspend leaves the step that takes up the function where its journal ends.
func (e *entry) suspend(m *evaluator, j *journal) trace.Value {
	answers, waiting := j.answers, j.waiting
	if j.next != nil {
		m.process.parked = append(m.process.parked, j)
	}
	m.saveActivation(nil)
	m.unwound = append(m.unwound, &activation{catches: true, steps: []step{func(m *evaluator, _ *frame, v trace.Value) trace.Value {
		p, outer := m.process, m.env
		m.env = e.call.env
		if i := slices.Index(p.parked, j); i >= 0 {
			p.parked = slices.Delete(p.parked, i, i+1)
			j.m, j.given = m, v
			v, _ = j.next()
			return e.end(m, j, v, outer)
		}
		v, err := m.result(v)
		again := e.rewind(m, &answer{v, err, waiting, p.writes, answers})
		return e.end(m, again, e.enter(again), outer)
	}}})
	return nil
}

// end follows the function's return or its next stop.
func (e *entry) end(m *evaluator, j *journal, v trace.Value, env *Env) trace.Value {
	if m.env = env; m.suspended != nil {
		return e.suspend(m, j)
	}
	if j.stop != nil {
		j.stop()
	}
	m.process.closeCall(e.library)
	if len(j.replay) > 0 && m.err == nil {
		return m.halt(e.call.pos, host.ErrStrayed)
	}
	return v
}

// rewind makes a journal that repeats the answers, and takes the traces back to the function's start.
func (e *entry) rewind(m *evaluator, answers *answer) *journal {
	j := &journal{m: m, answers: answers, began: e.began, entered: tracemeta.Tick()}
	for a := answers; a != nil; a = a.earlier {
		j.replay = append(j.replay, a)
	}
	for w := m.process.writes; w != e.writes && !e.library; w = w.earlier {
		after := j.setAside(w.meta)
		tracemeta.VersionsOf(w.meta).Tree.Restore(w.before)
		j.redo = append(j.redo, rewrite{w, after})
	}
	return j
}

// setAside gives a trace's contents, and sees that those it had before the replay come back after it.
func (j *journal) setAside(meta *tracemeta.Meta) any {
	_ = j.m.keep(meta) // The run has written it before.
	contents := tracemeta.VersionsOf(meta).Tree.Save()
	if j.present == nil {
		j.present = map[*tracemeta.Meta]any{}
	}
	if j.present[meta] == nil {
		j.present[meta] = contents
	}
	return contents
}

func (e *entry) enter(j *journal) trace.Value {
	c := e.call
	c.m, c.journal = j.m, j
	if len(j.replay) < callsBeforeCoroutine || e.function.simulator != nil {
		return e.function.call(&c, slices.Clone(e.args))
	}
	j.next, j.stop = iter.Pull(func(yield func(trace.Value) bool) {
		j.yield = yield
		if v := e.function.call(&c, slices.Clone(e.args)); j.yield != nil {
			yield(v)
		}
	})
	v, _ := j.next()
	return v
}

func (p *Process) closeParked() {
	for _, j := range p.parked {
		j.m = newEvaluator(context.Background(), nil)
		j.stop()
	}
	p.parked = nil
}

// await makes one of a Go function's calls, at a site, unless its answer is remembered.
func (c *Call) await(site *Site, args []trace.Value, call func(*evaluator) trace.Value) (trace.Value, error) {
	if c.m.process == nil {
		return c.result(call(c.m))
	}
	if c.journal == nil {
		c.journal = &journal{m: c.m, began: math.MaxUint64}
	}
	j := c.journal
	if n := len(j.replay); n > 0 {
		if was := j.replay[n-1].site; (was == nil) != (site == nil) || was != nil && was.id != site.id {
			return c.result(c.m.halt(c.pos, host.ErrStrayed))
		}
		return j.recall(args)
	}
	asked := request{site, args}
	v := call(c.m)
	if c.m.suspended != nil {
		if site == nil {
			site = c.at.site()
		}
		c.m.process.stopIn(site)
		j.waiting = asked
		resumed := j.yield != nil && j.yield(nil)
		if c.m = j.m; !resumed {
			j.yield, c.stop = nil, errSuspended
			return nil, errSuspended
		}
		v = j.given
	}
	v, err := c.result(v)
	j.answers = &answer{v, ownCopy(err), asked, c.m.process.writes, j.answers}
	j.holdAll(args)
	return v, err
}

// ownCopy copies an error, to which each run that it passes through adds its calls.
func ownCopy(err error) error {
	if e, ok := err.(*Error); ok && e != nil { //nolint:errorlint // Only this type is changed.
		copied := *e
		copied.Stack = slices.Clone(e.Stack)
		return &copied
	}
	return err
}

// recall gives the next remembered answer, and the traces as that call left them.
func (j *journal) recall(args []trace.Value) (trace.Value, error) {
	a := j.replay[len(j.replay)-1]
	j.replay = j.replay[:len(j.replay)-1]
	for i, arg := range args[:min(len(args), len(a.args))] {
		// A trace that the function has made again stands for the one that the run already holds.
		made, _ := arg.(*trace.Trace)
		if known, _ := a.args[i].(*trace.Trace); made != nil && known != nil && tracemeta.Of(made).Born > j.entered {
			*made = *known
		}
	}
	for n := len(j.redo) - 1; n >= 0 && j.redo[n].earlier != a.writes; n-- {
		tracemeta.VersionsOf(j.redo[n].meta).Tree.Restore(j.redo[n].after)
		j.redo = j.redo[:n]
	}
	if len(j.replay) == 0 {
		for meta, contents := range j.present {
			tracemeta.VersionsOf(meta).Tree.Restore(contents)
		}
		j.m.process.writes, j.present, j.redo = a.writes, nil, nil
	}
	j.holdAll(args)
	return a.value, ownCopy(a.err)
}

// hold notes a trace that the function may write to.
func (j *journal) hold(t *trace.Trace) {
	if !slices.Contains(j.held, t) {
		j.held = append(j.held[max(len(j.held)+1-mostHeld, 0):], t)
	}
}

// holdAll comes as the function gets control back. It does not ask before writing to a trace of its
// own, though it may have shared it by now.
func (j *journal) holdAll(args []trace.Value) {
	for _, arg := range args {
		if t, ok := arg.(*trace.Trace); ok && t != nil && tracemeta.Of(t).Born >= j.began {
			j.hold(t)
		}
	}
	for _, t := range j.held {
		if meta := tracemeta.Of(t); j.m.modify(t) == nil && len(j.replay) > 0 {
			j.setAside(meta)
		}
	}
}

// joins returns the program if it is a Go function that can share its caller's journal. The two are
// then entered again together, since the one may be a closure over the other's variables. So may the
// body of a [Loop] that the caller made, for which it returns the plain form.
func (c *Call) joins(program trace.Value, g *constraints) *Program {
	if c.m.process == nil || c.journal == nil || c.journal.depth >= deepestJoin {
		return nil
	}
	p, err := callee(program)
	if err == nil && p.notes == nil && p.builtin != nil && p.builtin.plain != nil && p.builtin.born >= c.journal.began {
		p = p.builtin.plain
	}
	if err != nil || p.notes != nil || p.builtin == nil || p.builtin.inGo == nil || p.builtin.name != "" || p.simulator() != nil {
		return nil
	}
	if g != nil {
		for _, n := range []trace.Node{g.set, g.target, g.probe} {
			if _, constrained := n.Value(); constrained {
				return nil
			}
		}
	}
	return p
}

func (c *Call) join(p *Program, args []trace.Value, to place) (trace.Value, error) {
	args, err := p.builtin.complete(p, args)
	if err != nil {
		return c.result(c.m.fail(c.pos, err))
	}
	if !c.m.poll(c.pos) {
		return c.result(nil)
	}
	inner := &Call{m: c.m, at: cursor{here: to.site}, constraints: to.constraints, pos: c.pos, env: c.env, journal: c.journal}
	c.journal.depth++
	v := p.builtin.inGo.call(inner, args)
	c.journal.depth--
	if c.m = inner.m; errors.Is(inner.stop, errSuspended) {
		c.stop = errSuspended
		return nil, errSuspended
	}
	return c.result(v)
}
