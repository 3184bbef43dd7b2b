// Package moves has the Markov chain moves for programs whose structure varies from run to
// run, and the sweep that combines them.
//
// A survey of the prior guesses at the structure: which counts drive which loops, which calls
// recur, which choices label a table. Each move is a reversible change of addresses and values
// whatever the guess, and the real run weighs it. So a wrong guess wastes time and biases nothing.
package moves

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Move proposes a change that starts from the choice at an address, its anchor, which the
// new run has too. The result is the log Metropolis-Hastings ratio but for the chance of
// picking that anchor. The proposal is pending unless the ratio is -Inf.
type Move interface {
	Propose(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (logRatio float64, err error)
}

var refused = math.Inf(-1)

// A Plan is the moves that suit one model. It never changes, so chains may share it.
type Plan struct {
	recursions []*recursion
	counts     shapes[[]Move]
	hasCounts  bool
	labels     []Move
}

// NewPlan surveys a model. The plan depends on the model alone. A fault in the model only
// ends the run that meets it, so the error is that of the context.
func NewPlan(ctx context.Context, model *interp.Model) (*Plan, error) {
	v := newSurvey(ctx, model)
	p := &Plan{recursions: findRecursions(v.runs)}
	p.findCounts(ctx, v)
	p.findLabels(v.runs)
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return p, nil
}

// HasCounts reports whether some choice sets the length of a loop or a vector.
func (p *Plan) HasCounts() bool { return p.hasCounts }

// HasRecursion reports whether some program calls itself a random number of times.
func (p *Plan) HasRecursion() bool { return len(p.recursions) > 0 }

// Structured reports whether the model has either.
func (p *Plan) Structured() bool { return p.HasCounts() || p.HasRecursion() }

// BirthsAndDeaths gives the moves of the count at an address, if it is one.
func (p *Plan) BirthsAndDeaths(anchor trace.Address) []Move {
	if found := p.counts.find(p.local(anchor)); found != nil {
		return found.value
	}
	return nil
}

// Subtrees gives the moves of the recursive call whose first choice is at an address, if any.
func (p *Plan) Subtrees(anchor trace.Address) []Move {
	if r := p.recursionAt(anchor); r != nil {
		return r.moves
	}
	return nil
}

// Labels gives the swaps of labels, which need no anchor.
func (p *Plan) Labels() []Move { return p.labels }

func (p *Plan) recursionAt(anchor trace.Address) *recursion {
	for _, r := range p.recursions {
		if r.isHead(anchor) {
			return r
		}
	}
	return nil
}

// local gives the end of an address from its innermost recursive call on, which is the same at
// every depth.
func (p *Plan) local(address trace.Address) trace.Address {
	for i := len(address) - 1; i > 0; i-- {
		for _, r := range p.recursions {
			if address[i] == r.name {
				return address[i:]
			}
		}
	}
	return address
}

// shapes is a prefix tree of addresses in which all whole numbers are one key, so that the
// items of a loop share a node.
type shapes[T any] struct {
	value    T
	named    map[trace.Key]*shapes[T]
	numbered *shapes[T]
}

func whole(key trace.Key) (int64, bool) {
	i, ok := key.Value().(int64)
	return i, ok
}

// child gives nil for a key that the tree lacks.
func (t *shapes[T]) child(key trace.Key) *shapes[T] {
	if next := t.named[key]; next != nil || t.numbered == nil {
		return next
	}
	if _, ok := whole(key); ok {
		return t.numbered
	}
	return nil
}

func (t *shapes[T]) find(address trace.Address) *shapes[T] {
	for _, key := range address {
		if t = t.child(key); t == nil {
			return nil
		}
	}
	return t
}

// add is find, but makes the nodes that are missing.
func (t *shapes[T]) add(address trace.Address) *shapes[T] {
	for _, key := range address {
		next := t.child(key)
		if next == nil {
			next = new(shapes[T])
			if _, ok := whole(key); ok {
				t.numbered = next
			} else if t.named == nil {
				t.named = map[trace.Key]*shapes[T]{key: next}
			} else {
				t.named[key] = next
			}
		}
		t = next
	}
	return t
}
