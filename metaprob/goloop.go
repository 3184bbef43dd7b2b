package metaprob

import (
	"errors"
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Map is a loop for a model written in Go. Where a plain loop runs whole for every proposal, it
// calls its body again only for the items that a change affects, and particles fork inside it in
// constant time.
//
// Make it once, outside the model's function. The body then has only its arguments to go by, and
// must not change them or what they point to, as append may. Nor may anyone change its results.
type Map[Shared, In, Out any] struct{ *goLoop }

// NewMap returns the loop that calls body on each item of a list. Shared is what all calls need,
// such as the parameters of a regression.
func NewMap[Shared, In, Out any](body func(r *Run, shared Shared, item In) Out) Map[Shared, In, Out] {
	return Map[Shared, In, Out]{newLoop("body(shared, item)", func(r *Run, args []trace.Value, watch *host.Watch) trace.Value {
		return valueOf(body(r, mustBe[Shared](args[0]), mustBe[In](args[1])), watch)
	})}
}

// Call runs the loop, and lists the results. The call for item i is at ADDRESS/i/.
func (m Map[Shared, In, Out]) Call(r *Run, address any, shared Shared, items List[In]) List[Out] {
	return mustBe[List[Out]](r.Call(address, m.made().collecting, valueOf(shared, m.watches()), items.items()))
}

// Each is [Map.Call] for a model that does not need the results. A change to one item then leaves
// the rest of the model's function alone, which makes it about twice as quick.
func (m Map[Shared, In, Out]) Each(r *Run, address any, shared Shared, items List[In]) {
	r.Call(address, m.made().discarding, valueOf(shared, m.watches()), items.items())
}

// Unfold is a [Map] that hands a state from each item to the next, as a process over time does. A
// change goes no further than the first state that it leaves equal.
type Unfold[Shared, State, In any] struct{ *goLoop }

// NewUnfold returns the loop in which step gives the next state.
func NewUnfold[Shared, State, In any](step func(r *Run, shared Shared, state State, item In) State) Unfold[Shared, State, In] {
	return Unfold[Shared, State, In]{newLoop("step(shared, state, item)", func(r *Run, args []trace.Value, watch *host.Watch) trace.Value {
		return valueOf(step(r, mustBe[Shared](args[0]), mustBe[State](args[1]), mustBe[In](args[2])), watch)
	})}
}

// Call runs the loop from a first state, and lists the state after each item. The call for item i
// is at ADDRESS/i/.
func (u Unfold[Shared, State, In]) Call(r *Run, address any, shared Shared, start State, items List[In]) List[State] {
	watch := u.watches()
	return mustBe[List[State]](r.Call(address, u.made().collecting, valueOf(shared, watch), items.items(), valueOf(start, watch)))
}

type goLoop struct {
	collecting, discarding trace.Value
	watch                  host.Watch
}

func newLoop(signature string, body func(r *Run, args []trace.Value, watch *host.Watch) trace.Value) *goLoop {
	l := &goLoop{}
	program := Func(signature, func(r *Run, args []trace.Value) (trace.Value, error) {
		watch := l.watches()
		var extents [3]uint64 // of the arguments
		for i, arg := range args {
			if h, ok := arg.(*host.Value); ok && watch != nil {
				extents[i] = h.Extent()
			}
		}
		result := body(r, args, watch)
		for i, arg := range args {
			if h, ok := arg.(*host.Value); ok && (h.Changed() || watch != nil && h.Extent() != extents[i]) {
				return nil, changedError(h)
			}
		}
		return result, nil
	}).program
	l.collecting, l.discarding = inspect.Loop(program, true), inspect.Loop(program, false)
	return l
}

func changedError(h *host.Value) error {
	return fmt.Errorf("a %T was changed after it passed through a Map or an Unfold, which may use it again; change a copy, and append only to a clipped slice", h.Held())
}

func (l *goLoop) made() *goLoop {
	if l == nil {
		check(errors.New("this loop has no body; make it with NewMap or NewUnfold"))
	}
	return l
}

// watches is not nil for a call in which the loop checks that no one changes its arguments or its result.
func (l *goLoop) watches() *host.Watch {
	if l == nil {
		return nil
	}
	return l.watch.Pick()
}
