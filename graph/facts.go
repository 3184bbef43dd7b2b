package graph

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// facts holds what the tests of the enclosing branches say about each node. It
// lets the unroller skip a branch that cannot be taken, which is what ends a
// recursion on a bounded random number.
type facts struct {
	known []interval // for each node
	undo  []fact
}

type fact struct {
	id     ID
	bounds interval
}

// factDepth is how far into a test's arguments an assumption is followed.
const factDepth = 6

func (f *facts) none() bool { return len(f.undo) == 0 }

func (f *facts) of(id ID) interval { return f.known[id] }

func (f *facts) narrow(id ID, to interval) {
	old := f.known[id]
	if now := operation.Between(max(old.Low, to.Low), min(old.High, to.High)); now != old && now.Low <= now.High {
		f.undo = append(f.undo, fact{id, old})
		f.known[id] = now
	}
}

// mark names the present state, for forget.
func (f *facts) mark() int { return len(f.undo) }

func (f *facts) forget(mark int) {
	for i := len(f.undo) - 1; i >= mark; i-- {
		f.known[f.undo[i].id] = f.undo[i].bounds
	}
	f.undo = f.undo[:mark]
}

// suspend forgets everything until the function that it returns is called.
func (f *facts) suspend() (resume func()) {
	saved := make([]fact, len(f.undo))
	for i, old := range f.undo {
		saved[i] = fact{old.id, f.known[old.id]}
	}
	undo := f.undo
	f.forget(0)
	f.undo = nil
	return func() {
		for _, now := range saved {
			f.known[now.id] = now.bounds
		}
		f.undo = undo
	}
}

// assume records that a test has the given result.
func (b *builder) assume(test ID, holds bool, depth int) {
	b.facts.narrow(test, operation.Point(numeric.Indicator(holds)))
	if depth == 0 {
		return
	}
	args := b.g.Args(test)
	switch op := b.g.Op(test); {
	case op == OpNot:
		b.assume(args[0], !holds, depth-1)
	case op == OpAnd && holds, op == OpOr && !holds:
		b.assume(args[0], holds, depth-1)
		b.assume(args[1], holds, depth-1)
	case op == OpEq && holds:
		b.assumeLess(args[0], args[1], false)
		b.assumeLess(args[1], args[0], false)
	case op == OpEq:
		b.assumeDifferent(args[0], args[1])
		b.assumeDifferent(args[1], args[0])
	case (op == OpLt || op == OpLe) && holds:
		b.assumeLess(args[0], args[1], op == OpLt)
	case op == OpLt || op == OpLe:
		b.assumeLess(args[1], args[0], op == OpLe)
	}
}

func (b *builder) assumeLess(x, y ID, strictly bool) {
	below, above := operation.Everything(), operation.Everything()
	below.High, above.Low = b.facts.of(y).High, b.facts.of(x).Low
	b.facts.narrow(x, b.within(x, below, strictly))
	b.facts.narrow(y, b.within(y, above, strictly))
}

// within rounds limits on a node inward if the node is a whole number.
func (b *builder) within(id ID, limits interval, strictly bool) interval {
	switch {
	case b.g.Type(id) == Real:
		return limits
	case strictly:
		return operation.Between(math.Floor(limits.Low)+1, math.Ceil(limits.High)-1)
	}
	return operation.Between(math.Ceil(limits.Low), math.Floor(limits.High))
}

func (b *builder) assumeDifferent(x, y ID) {
	known, other := b.facts.of(x), b.facts.of(y)
	switch {
	case b.g.Type(x) == Real || !other.IsPoint():
	case other.Low == known.Low:
		b.facts.narrow(x, operation.Between(known.Low+1, known.High))
	case other.Low == known.High:
		b.facts.narrow(x, operation.Between(known.Low, known.High-1))
	}
}
