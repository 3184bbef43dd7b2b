package interp

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/base/tracemeta"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

const (
	maxCallDepth = 250_000
	// Weight counts the expressions open on Go's stack. A goroutine's stack is bounded, and
	// overflowing it cannot be recovered from, so evaluation moves to a new one now and then.
	maxWeight       = 8_000_000
	weightPerStack  = 200_000 / polls.StackDivisor
	weightOfBuiltin = 8
	// Tail calls take no stack, but in a traced run each can add to the address.
	maxSiteDepth = 20_000_000

	callsBetweenPolls = 512
)

// evaluator is the state of one goroutine's evaluation.
//
// Evaluation returns a value, or nil to unwind. One of three fields says why: err, tail for a
// tail call, or suspended while a [Process] saves the rest of its run.
type evaluator struct {
	ctx context.Context
	rng *rand.Rand
	run *run
	// env is the top-level scope of the code that called the built-in under way.
	env *Env

	err *Error
	// halted marks an err that is not the program's fault, and that no interpreter may excuse.
	halted          bool
	tail            *frame
	tailConstraints *constraints
	suspended       trace.Value

	// since owns the frames made here. If guarded, only traces born after it may be written.
	since   uint64
	guarded bool

	depth, weight, stackLimit int
	polled                    int // the calls made, once untilPoll more are
	untilPoll                 int
	callLimit                 int // 0 for none

	operands        []trace.Value
	freeFrames      []*frame
	freeCalls       []*Call
	freeChoices     []*Choice
	freeRuns        []*run
	labels          [16]*label // see labelOf
	freeLoops       []*loop
	params          [3]float64 // room for a family's
	freeConstraints []*constraints
	olderItems      map[*trace.Seq]bool // long lists of choices, with no item that the run has made

	// recording is set while the run is one that a recording divides into regions.
	recording *recording

	// What a Process needs: see process.go.
	process *Process
	top     *run
	turn
	steps   []step
	unwound []*activation
}

func newEvaluator(ctx context.Context, rng *rand.Rand) *evaluator {
	return &evaluator{ctx: ctx, rng: rng, run: &run{}, since: tracemeta.Tick(), stackLimit: weightPerStack}
}

var errNoRandomness = errors.New("a random choice needs a source of randomness; pass a *rand.Rand")

// fail starts unwinding with an error. It returns nil for the caller to return.
func (m *evaluator) fail(pos *syntax.Pos, err error) trace.Value {
	var parse *syntax.Error
	switch known, ok := err.(*Error); { //nolint:errorlint // A wrapped one has a message of its own to keep.
	case ok:
		m.err = known
	case errors.As(err, &parse) && err == error(parse) && parse.Pos.Known():
		m.err = &Error{Err: bareSyntaxError{parse}, Position: Position{parse.Pos}}
	default:
		m.err = &Error{Err: err, Position: position(pos)}
	}
	return nil
}

// bareSyntaxError leaves the place for [Error] to print.
type bareSyntaxError struct{ err *syntax.Error }

func (e bareSyntaxError) Error() string { return e.err.Msg }
func (e bareSyntaxError) Unwrap() error { return e.err }

func (m *evaluator) failf(pos *syntax.Pos, format string, args ...any) trace.Value {
	return m.fail(pos, fmt.Errorf(format, args...))
}

func (m *evaluator) halt(pos *syntax.Pos, err error) trace.Value {
	m.halted = true
	return m.fail(pos, err)
}

// result turns what evaluation returned into what Go code expects.
func (m *evaluator) result(v trace.Value) (trace.Value, error) {
	if v != nil {
		return v, nil
	}
	err := m.err
	m.err = nil
	return nil, err
}

// protect keeps a panic in a user's Go function from taking the process down.
func (m *evaluator) protect(body func() trace.Value) (v trace.Value) {
	defer func() {
		if p := recover(); p != nil {
			v = m.halt(nil, panics.New(p))
		}
	}()
	return body()
}

// poll reports whether to go on. Every loop passes through it.
func (m *evaluator) poll(pos *syntax.Pos) bool {
	m.untilPoll--
	return m.untilPoll >= 0 || m.checkContext(pos)
}

func (m *evaluator) checkContext(pos *syntax.Pos) bool {
	polls.Yield()
	if m.ctx.Err() != nil {
		m.halt(pos, context.Cause(m.ctx))
		memory.Remember(m.ctx, m.err)
		return false
	}
	if m.callLimit > 0 && m.polled > m.callLimit {
		m.halt(pos, ErrImpossible)
		return false
	}
	m.polled += callsBetweenPolls - m.untilPoll
	m.untilPoll = callsBetweenPolls
	return true
}

// deeper runs body as one more call under way.
func (m *evaluator) deeper(weight int, pos *syntax.Pos, body func() trace.Value) (v trace.Value) {
	m.depth++
	m.weight += weight
	switch {
	case m.depth > maxCallDepth || m.weight > maxWeight:
		m.failf(pos, "recursion is too deep, at %d calls; check that it has a base case, or make the call a tail call", m.depth-1)
	case m.weight > m.stackLimit:
		v = m.onNewStack(body)
	default:
		v = body()
	}
	m.depth--
	m.weight -= weight
	return v
}

func (m *evaluator) onNewStack(body func() trace.Value) trace.Value {
	limit := m.stackLimit
	m.stackLimit = m.weight + weightPerStack
	done := make(chan trace.Value)
	go func() {
		var v trace.Value
		defer func() { done <- v }()
		v = m.protect(body)
	}()
	v := <-done
	m.stackLimit = limit
	return v
}

// execute runs the body of a call, and the calls that it makes in tail position.
func (m *evaluator) execute(fr *frame, g *constraints) trace.Value {
	if m.recording != nil {
		return m.recording.executeCall(fr, g)
	}
	return m.executeHere(fr, g)
}

// isDeep reports whether a call of this weight needs the care of [evaluator.deeper].
func (m *evaluator) isDeep(weight int) bool {
	return m.depth >= maxCallDepth || m.weight+weight > min(m.stackLimit, maxWeight)
}

// executeHere is execute, with no region for the call.
func (m *evaluator) executeHere(fr *frame, g *constraints) trace.Value {
	weight := fr.code.weight
	if m.isDeep(weight) {
		return m.executeDeep(fr, g)
	}
	m.depth++
	m.weight += weight
	var v trace.Value
	if g != nil || m.untilPoll <= 0 {
		v = m.trampoline(fr, g)
	} else {
		// The first turn of the trampoline, which is the only one for most calls.
		m.untilPoll--
		fr.this = nil
		if v = fr.code.body.eval(m, fr, nil); v != nil {
			m.release(fr)
		} else {
			v = m.bounce(fr, nil)
		}
	}
	m.depth--
	m.weight -= weight
	return v
}

func (m *evaluator) executeDeep(fr *frame, g *constraints) trace.Value {
	return m.deeper(fr.code.weight, fr.calledAt, func() trace.Value { return m.trampoline(fr, g) })
}

func (m *evaluator) trampoline(fr *frame, g *constraints) trace.Value {
	return m.bounce(fr, m.evalBody(fr, g))
}

func (m *evaluator) evalBody(fr *frame, g *constraints) trace.Value {
	if fr.this = g; !m.poll(fr.calledAt) {
		return nil
	}
	return m.evalPart(fr.code.body, fr, g)
}

// bounce ends a call whose body gave v, making any tail calls that follow from it.
func (m *evaluator) bounce(fr *frame, v trace.Value) trace.Value {
	first, firstAt := fr.code, fr.calledAt
	for {
		if v == nil && m.tail == nil {
			return m.leave(fr, first, firstAt)
		}
		m.release(fr)
		if v != nil {
			return v
		}
		fr, m.tail = m.tail, nil
		if fr.code.weight > first.weight {
			// The stack was counted for a shallower body than this one.
			return m.executeHeavier(fr, m.tailConstraints, first, firstAt)
		}
		v = m.evalBody(fr, m.tailConstraints)
	}
}

func (m *evaluator) executeHeavier(fr *frame, g *constraints, first *code, firstAt *syntax.Pos) trace.Value {
	m.depth--
	v := m.execute(fr, g)
	m.depth++
	if v == nil && m.err != nil {
		m.err.Stack = append(m.err.Stack, StackEntry{first.label.String(), position(firstAt)})
	}
	return v
}

// leave notes a frame that an error or a suspension is passing through.
func (m *evaluator) leave(fr *frame, first *code, firstAt *syntax.Pos) trace.Value {
	if m.err == nil {
		m.saveActivation(fr)
		return nil
	}
	if len(m.err.Stack) == 0 && m.run.tracked && !m.halted && fr.repeats < 8 {
		if site := fr.site(); site.parent != nil && site.depth < 32 && !site.foreign {
			m.err.Address = site.String()
		}
	}
	m.err.Stack = append(m.err.Stack, StackEntry{fr.code.label.String(), position(fr.calledAt)})
	if fr.calledAt != firstAt {
		m.err.Stack = append(m.err.Stack, StackEntry{first.label.String(), position(firstAt)})
	}
	return nil
}

// finish makes a pending tail call, for a caller that has work left after all.
func (m *evaluator) finish(v trace.Value) trace.Value {
	if v != nil || m.tail == nil {
		return v
	}
	fr := m.tail
	m.tail = nil
	return m.execute(fr, m.tailConstraints)
}

var errSharedTrace = errors.New("a model cannot change a trace made outside it, which would leak state from run to run; move the trace into the model")

// modify must be asked before any write to a trace.
func (m *evaluator) modify(t *trace.Trace) error {
	if !m.guarded {
		return nil
	}
	born := tracemeta.Of(t).Born
	if p := m.process; p != nil && born >= p.id {
		return m.modifyInProcess(tracemeta.Of(t))
	}
	if born < m.since {
		return errSharedTrace
	}
	if m.recording != nil && tracemeta.VersionsOf(tracemeta.Of(t)).Keeper == nil {
		m.recording.whole.Store(true)
		m.halted = true
		return errUnfollowed
	}
	return nil
}

// calls counts, roughly, the calls so far.
func (m *evaluator) calls() int { return m.polled - m.untilPoll }

func take[T any](free *[]*T) *T {
	n := len(*free)
	if n == 0 {
		return new(T)
	}
	item := (*free)[n-1]
	*free = (*free)[:n-1]
	return item
}
