package hmc

import (
	"context"
	"math/rand/v2"
)

// MaxDepth is how many times NUTS may double a trajectory.
const MaxDepth = 10

// A tree is the working space of a NUTS trajectory.
type tree struct {
	ends  [2]particle // the earliest and the latest
	whole span
	spans [MaxDepth + 1]span // scratch for each depth

	// Of the doubling under way:
	end       *particle
	step      float64
	weight    float64 // summed over its points
	candidate point   // one of them, chosen by weight

	startEnergy float64
}

// A span is what the test for a U-turn needs of consecutive points: the momenta of
// the first and last to be computed, and the sum of all.
type span struct{ first, last, sum []float64 }

func newTree(dim int) tree {
	newSpan := func() span { return span{make([]float64, dim), make([]float64, dim), make([]float64, dim)} }
	t := tree{ends: [2]particle{newParticle(dim), newParticle(dim)}, whole: newSpan(), candidate: newPoint(dim)}
	for i := range t.spans {
		t.spans[i] = newSpan()
	}
	return t
}

func (a *span) begin(momentum []float64) {
	for i, p := range momentum {
		a.first[i], a.last[i], a.sum[i] = p, p, p
	}
}

// extend joins b to the end of a, and reports whether the result has yet to turn
// back on itself. It also tests each half with one point of the other, which
// catches a turn that falls between them.
func (a *span) extend(b *span) bool {
	var wholeFirst, wholeLast, aFirst, aLast, bFirst, bLast float64
	for i, sum := range a.sum {
		whole, aAndOne, bAndOne := sum+b.sum[i], sum+b.first[i], b.sum[i]+a.last[i]
		wholeFirst, wholeLast = wholeFirst+whole*a.first[i], wholeLast+whole*b.last[i]
		aFirst, aLast = aFirst+aAndOne*a.first[i], aLast+aAndOne*b.first[i]
		bFirst, bLast = bFirst+bAndOne*a.last[i], bLast+bAndOne*b.last[i]
		a.sum[i] = whole
	}
	a.last, b.last = b.last, a.last
	return wholeFirst > 0 && wholeLast > 0 && aFirst > 0 && aLast > 0 && bFirst > 0 && bLast > 0
}

// noUTurn doubles a trajectory, forwards or backwards at random, until it turns,
// and moves to one of its points chosen by probability.
func (s *Sampler) noUTurn(ctx context.Context, rng *rand.Rand) (t Transition) {
	tr := &s.tree
	early, late := &tr.ends[0], &tr.ends[1]
	s.launch(rng, late)
	early.set(&late.point)
	copy(early.momentum, late.momentum)
	copy(early.force, late.force)
	tr.whole.begin(late.momentum)
	tr.startEnergy, tr.end, tr.step = late.energy(), late, s.stepSize

	weight, added := 1.0, &tr.spans[MaxDepth]
	for depth := range s.tuner.depth() {
		if rng.Uint32()&1 == 0 {
			early, late = late, early
			tr.end, tr.step = late, -tr.step
			tr.whole.first, tr.whole.last = tr.whole.last, tr.whole.first
		}
		tr.weight = 0
		if ctx.Err() != nil || !s.grow(rng, depth, added, &t) {
			return t
		}
		// Favouring the new half moves further, and leaves the density invariant.
		if rng.Float64()*weight < tr.weight {
			s.here, tr.candidate, t.Moved = tr.candidate, s.here, true
		}
		weight += tr.weight
		if !tr.whole.extend(added) {
			return t
		}
	}
	t.Exhausted = true
	return t
}

// grow adds 2^depth points and describes them in out. It reports false if they
// cannot be used, because they diverge or some half, quarter... of them turns.
func (s *Sampler) grow(rng *rand.Rand, depth int, out *span, t *Transition) bool {
	tr := &s.tree
	if depth > 0 {
		second := &tr.spans[depth]
		return s.grow(rng, depth-1, out, t) && s.grow(rng, depth-1, second, t) && out.extend(second)
	}
	weight, ok := s.advance(tr.end, tr.step, tr.startEnergy, t)
	if !ok {
		return false
	}
	if tr.weight += weight; rng.Float64()*tr.weight < weight {
		tr.candidate.set(&tr.end.point)
	}
	out.begin(tr.end.momentum)
	return true
}
