package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An Involution takes the present latent choices of a run and the choices that a proposal drew.
// It gives new values for some of the former, and the choices of the proposal that would undo the
// move. All four go by address or by name; see [Lookup]. It must not be random, and applied to
// its own outcome it must give back what it was given.
type Involution func(ctx context.Context, now, drawn *trace.Trace) (changes, back *trace.Trace, err error)

// Involutive is involutive MCMC (Cusumano-Towner, Lew and Mansinghka 2020), of which reversible
// jump (Green 1995) is one case. The proposal is a program that takes the present choices, and all
// of whose choices are its own. The move is accepted with probability
//
//	min(1, p(new) q(back | new) |J| / (p(old) q(drawn | old))),
//
// where J is the Jacobian of f in the continuous choices, which is found numerically. Choices
// that f does not change keep their values, or are drawn if the run reaches them for the first time.
// Every step checks that f undoes itself, and fails with what was not restored.
func Involutive(proposal trace.Value, f Involution) Kernel {
	var views viewer
	caller := named.NewCaller(proposal)
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		j := &jump{f: f, proposal: caller, old: listChoices(s)}
		j.was = make([]dist.Distribution, len(j.old))
		for i := range j.was {
			j.was[i] = s.Distribution(i)
		}
		j.now = views.view(ctx, s, j.old)
		logRatio, err := j.propose(ctx, rng, s, &views)
		if err != nil {
			s.Reject()
			return err
		}
		Decide(rng, s, logRatio)
		return nil
	}
}

// A jump is one step of Involutive.
type jump struct {
	f        Involution
	proposal *named.Caller
	old      []propose.Choice
	was      []dist.Distribution // of each old choice
	now      *named.View
	drawn    *draft
	// These say where the values that f gives go: to the model, and to the reverse proposal.
	changes, back *named.Placement
}

// A realChoice is a continuous choice of a model or a proposal.
type realChoice struct {
	address trace.Address
	shape   transform.Shape
}

// propose leaves the move pending, and gives its log acceptance ratio.
func (j *jump) propose(ctx context.Context, rng *rand.Rand, s propose.State, views *viewer) (_ float64, err error) {
	if j.drawn, err = drawProposal(ctx, rng, j.proposal, j.now.Trace()); err != nil {
		return 0, err
	}
	changes, back, err := j.apply(ctx, j.now, j.drawn.View)
	if err != nil {
		return 0, err
	}
	var weight float64
	if j.changes, weight, err = update(ctx, rng, s, j.now, changes); err != nil || math.IsInf(weight, -1) {
		return weight, unfit("the model", err)
	}
	after := views.of(ctx, s)
	if err := checkTaken(j.changes, after); err != nil {
		return 0, unfit("the model", err)
	}
	backward, err := j.score(ctx, after, back)
	if err != nil || backward == nil {
		return math.Inf(-1), unfit("the proposal", err)
	}
	restored, err := j.checkUndone(ctx, after, backward.View)
	if err != nil {
		return 0, fmt.Errorf("the involution does not undo itself: %w\n  it was given %s, and gave %s and %s", err,
			trace.Brief(j.drawn.Choices()), trace.Brief(changes), trace.Brief(back))
	}
	for _, c := range j.old {
		if _, given := restored.Get(c.Address); given && !has(after.Choices(), c.Address) {
			weight -= c.LogDensity // the weight had it redrawn from the prior
		}
	}
	logJacobian, err := j.logJacobian(ctx, s, restored, backward)
	return weight + backward.logDensity - j.drawn.logDensity + logJacobian, err
}

func unfit(with string, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the involution does not fit %s: %w", with, err)
}

func has(t *trace.Trace, address trace.Address) bool {
	_, ok := t.Get(address)
	return ok
}

func (j *jump) apply(ctx context.Context, now, drawn *named.View) (changes, back *trace.Trace, err error) {
	if changes, back, err = j.f(ctx, now.Trace(), drawn.Trace()); changes == nil {
		changes = trace.New()
	}
	if back == nil {
		back = trace.New()
	}
	return changes, back, err
}

// score runs the proposal from the new run, on the choices in back. It gives nil if they are impossible.
func (j *jump) score(ctx context.Context, after *named.View, back *trace.Trace) (*draft, error) {
	model, err := j.proposal.On(after.Trace())
	if err != nil {
		return nil, err
	}
	if j.back, err = named.Once(model).View(ctx, model, trace.New()).Place(nil, back, nil); err != nil || j.back.Impossible {
		return nil, err
	}
	d, err := runProposal(ctx, nil, j.proposal, model.Inputs(), func(c *interp.Choice) (trace.Value, error) {
		if v, ok := j.back.Values.Get(c.Site().Address()); ok {
			return v, nil
		}
		return nil, fmt.Errorf("there is no value for the choice at %s", c.Site())
	})
	if err != nil || math.IsInf(d.logDensity, -1) {
		return nil, err
	}
	for _, slot := range j.back.Slots {
		if !has(d.Choices(), slot.Address) {
			return nil, fmt.Errorf("the reverse move makes no choice at %s", slot.Address)
		}
	}
	return d, checkTaken(j.back, d.View)
}

// checkUndone applies the involution to its own outcome, and gives the choices that it restores.
func (j *jump) checkUndone(ctx context.Context, after, backward *named.View) (restored *trace.Trace, err error) {
	changes, drawn, err := j.apply(ctx, after, backward)
	if err != nil {
		return nil, err
	}
	size := max(largest(j.changes.Values), largest(j.back.Values), largest(j.drawn.Choices()))
	stride := 0.0
	for _, c := range j.changes.Slots {
		v, _ := j.now.Choices().Get(c.Address)
		moved, _ := after.Choices().Get(c.Address)
		size, stride = max(size, largest(v)), max(stride, distance(v, moved))
	}
	// Far from zero, one part in a million can be more than the whole move.
	near := tolerance{size, math.Inf(1)}
	if stride > 0 {
		near.most = stride / 10
	}
	placed, err := after.Place(nil, changes, j.now.Choices())
	if err != nil {
		return nil, err
	} else if placed.Impossible {
		return nil, fmt.Errorf("the reverse move gives %s, which is impossible", trace.Brief(changes))
	}
	restored = placed.Values
	for _, slot := range slices.Concat(placed.Slots, j.changes.Slots) {
		want, wasMade := j.now.Choices().Get(slot.Address)
		got, given := restored.Get(slot.Address)
		if !given {
			got, _ = after.Choices().Get(slot.Address)
		}
		if given && !wasMade {
			return nil, fmt.Errorf("the reverse move gives a value to %s, which the first run does not draw", slot)
		} else if wasMade && !near.equal(want, got) {
			return nil, fmt.Errorf("%s was %s, and comes back as %s", slot, trace.Brief(want), trace.Brief(got))
		}
	}
	model := j.drawn.Model()
	again, err := named.Once(model).View(ctx, model, trace.New()).Place(nil, drawn, nil)
	if err != nil {
		return nil, err
	} else if again.Impossible {
		return nil, fmt.Errorf("the proposal's choices come back as %s, which is impossible", trace.Brief(drawn))
	}
	for address, want := range j.drawn.Choices().All() {
		if got, ok := again.Values.Get(address); !ok {
			return nil, fmt.Errorf("the proposal's choice at %s does not come back", address)
		} else if !near.equal(want, got) {
			return nil, fmt.Errorf("the proposal's choice at %s was %s, and comes back as %s", address, trace.Brief(want), trace.Brief(got))
		}
	}
	return restored, nil
}

// A tolerance allows for the rounding of arithmetic among numbers of some size, and beyond that for
// an error of one part in a million, up to some most.
type tolerance struct{ size, most float64 }

func (t tolerance) equal(a, b trace.Value) bool {
	x, isReal := a.(float64)
	if y, ok := trace.Number(b); ok && isReal {
		return x == y || math.Abs(x-y) <= min(1e-6*math.Abs(x), t.most)+1e-9*t.size
	}
	xs, isSeq := a.(*trace.Seq)
	if ys, ok := trace.AsSeq(b); ok && isSeq {
		return slices.EqualFunc(xs.Items(), ys.Items(), t.equal)
	}
	return trace.Equal(a, b)
}

// distance gives the greatest difference between the numbers of two values, or 0 if they are not alike.
func distance(a, b trace.Value) (d float64) {
	if xs, ys := transform.Flatten(nil, a), transform.Flatten(nil, b); len(xs) == len(ys) {
		for i, x := range xs {
			d = max(d, math.Abs(x-ys[i]))
		}
	}
	return d
}

// largest gives the greatest magnitude of the numbers in a value or a trace.
func largest(v trace.Value) (size float64) {
	if t, ok := v.(*trace.Trace); ok {
		for _, v := range t.All() {
			if _, nested := v.(*trace.Trace); !nested {
				size = max(size, largest(v))
			}
		}
		return size
	}
	for _, x := range transform.Flatten(nil, v) {
		size = max(size, math.Abs(x))
	}
	return size
}

// logJacobian differentiates the map from the reals that were drawn, or that either direction of
// the move writes, to those that replace them. All other choices map to themselves.
func (j *jump) logJacobian(ctx context.Context, s propose.State, restored *trace.Trace, backward *draft) (float64, error) {
	touched := j.changes.Values.Copy()
	touched.Update(restored)
	var before, after []realChoice
	for _, address := range touched.Addresses() {
		if i, ok := s.Find(address); ok {
			if shape, ok := transform.ShapeOf(s.Distribution(i), s.Value(i)); ok {
				after = append(after, realChoice{address, shape})
			}
		}
	}
	for i, c := range j.old {
		if shape, ok := transform.ShapeOf(j.was[i], c.Value); ok && has(touched, c.Address) {
			before = append(before, realChoice{c.Address, shape})
		}
	}
	x := freeOf(freeOf(nil, before, j.now.Choices()), j.drawn.reals, j.drawn.Choices())
	outcome := func(x []float64) ([]float64, error) {
		choices, drawn := j.now.Choices().Copy(), j.drawn.Choices().Copy()
		setFree(setFree(x, before, choices), j.drawn.reals, drawn)
		now := j.now.Nudged(j.now.Model(), choices)
		model, err := j.proposal.On(now.Trace())
		if err != nil {
			return nil, err
		}
		changes, back, err := j.apply(ctx, now, j.drawn.Nudged(model, drawn))
		if err != nil {
			return nil, err
		}
		choices, drawn = choices.Copy(), trace.New()
		if !j.changes.Refill(choices, changes) || !j.back.Refill(drawn, back) {
			return nil, errors.New("a slight change in the reals changes the form of the move")
		}
		return freeOf(freeOf(nil, after, choices), backward.reals, drawn), nil
	}
	y, err := outcome(x)
	if err != nil {
		return 0, err
	} else if len(x) != len(y) {
		return 0, fmt.Errorf("the involution turns %d real numbers into %d; the proposal must draw as many as the move adds, and the reverse move take up those that it removes", len(x), len(y))
	}
	logDet, ok := transform.LogJacobian(x, y, outcome)
	if !ok {
		return math.Inf(-1), ctx.Err() // on the very edge of a piece of f, which has probability zero
	}
	return logDet, nil
}

func freeOf(free []float64, reals []realChoice, values *trace.Trace) []float64 {
	for _, c := range reals {
		v, _ := values.Get(c.address)
		free = c.shape.Free(free, v)
	}
	return free
}

// setFree undoes freeOf, and gives the numbers that are left.
func setFree(free []float64, reals []realChoice, values *trace.Trace) []float64 {
	for _, c := range reals {
		v, _ := values.Get(c.address)
		own := c.shape.Free(nil, v)
		if !slices.Equal(own, free[:len(own)]) {
			values.Set(c.address, c.shape.FromFree(free[:len(own)]))
		}
		free = free[len(own):]
	}
	return free
}
