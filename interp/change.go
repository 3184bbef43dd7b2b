package interp

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A change says how a new run differs from a recording's.
type change struct {
	set    *record
	value  trace.Value // for set, or for the only choice of redraw if it is drawn already
	given  map[SiteID]trace.Value
	redraw []int
	draw   func(*Choice) (trace.Value, error) // nil for the prior
	drawn  map[SiteID]trace.Value             // by an earlier try at this change
}

// intent is what a change asks of one choice.
type intent struct {
	given   trace.Value
	redrawn bool
}

// Set proposes a value for choice i.
func (r *recording) Set(ctx context.Context, rng *rand.Rand, i int, value trace.Value) (weight float64, err error) {
	value, err = trace.ValueOf(value)
	if err = errors.Join(err, r.checkReady(i)); err != nil {
		return 0, err
	}
	return r.apply(ctx, rng, change{set: r.choices[i], value: value})
}

// Update proposes values by address. It ignores those for which the new run has no latent choice.
func (r *recording) Update(ctx context.Context, rng *rand.Rand, values *trace.Trace) (weight float64, err error) {
	if err := r.checkReady(); err != nil {
		return 0, err
	}
	type placed struct {
		node trace.Node
		id   SiteID
	}
	given := map[SiteID]trace.Value{}
	for todo := []placed{{node: values.Snapshot()}}; len(todo) > 0; {
		at := todo[len(todo)-1]
		todo = todo[:len(todo)-1]
		if v, ok := at.node.Value(); ok {
			given[at.id] = v
		}
		for key, child := range at.node.Children() {
			todo = append(todo, placed{child, at.id.then(hashBase, hashKey(key))})
		}
	}
	return r.apply(ctx, rng, change{given: given})
}

// Redraw proposes to draw some choices again. If draw is not nil it gives their values and those of
// the fresh choices, once each. The weight is still that of draws from the prior, and a kept value
// that has left its support makes the run impossible.
func (r *recording) Redraw(ctx context.Context, rng *rand.Rand, choices []int, draw func(*Choice) (trace.Value, error)) (weight float64, err error) {
	defer panics.Recover(&err) // the distribution may be the user's
	if err := r.checkReady(choices...); err != nil {
		return 0, err
	}
	r.selected = append(r.selected[:0], choices...)
	c := change{redraw: r.selected, draw: draw}
	// A discrete choice often draws the value that it has, which needs no pass.
	if len(choices) == 1 && draw == nil && r.choices[choices[0]].Distribution != nil {
		rec := r.choices[choices[0]]
		if c.value, err = goValue(rec.Distribution.Rand(rng)); err != nil {
			return 0, err
		} else if r.same(c.value, rec.Value) {
			r.previous, r.pending = r.summary, true
			return 0, nil
		}
	}
	return r.apply(ctx, rng, c)
}

// checkReady says why the run cannot take a change to these choices.
func (r *recording) checkReady(choices ...int) error {
	if r.pending {
		return errors.New("a proposal is pending: call Accept or Reject before the next")
	}
	for _, i := range choices {
		if i < 0 || i >= r.Len() {
			return fmt.Errorf("there is no choice %d in a run with %d latent choices", i, r.Len())
		}
	}
	return nil
}

// aim forces the regions that make the choices which a change names.
func (r *recording) aim(c change) {
	ask := func(rec *record, what intent) {
		r.saveRecord(rec)
		rec.intent = what
		r.force(rec.owner)
	}
	if c.set != nil {
		ask(c.set, intent{given: c.value})
	}
	for _, i := range c.redraw {
		ask(r.choices[i], intent{given: c.value, redrawn: true})
	}
	for id, v := range c.given {
		if rec := r.records[id]; rec != nil && rec.number >= 0 && !r.same(rec.Value, v) {
			r.force(rec.owner) // The order of a map must not reach the undo log.
		}
	}
}

// recorder is the handler of a recording's run.
type recorder recording

func (*recorder) Observed(*Choice, trace.Value, float64) {}

func (h *recorder) Choose(c *Choice) (v trace.Value, err error) {
	r := (*recording)(h)
	rec := r.lastClaimed
	if r.divided && r.whole.Load() {
		return nil, errUnfollowed
	}
	if v = rec.given; v == nil && r.given != nil {
		v = r.given[rec.Site.id]
	}
	kept := v == nil && (rec.fresh || rec.number >= 0 && !rec.redrawn)
	if kept {
		v = rec.Value
	} else if rec.fresh = v == nil || rec.redrawn; v == nil {
		if v, err = r.drawFor(c, rec); err != nil {
			return nil, err
		}
	}
	var logDensity float64
	if _, isWhole := v.(int64); !kept || !isWhole || !r.divided || c.restaurant() == nil {
		if logDensity, err = c.LogDensity(v); err != nil {
			return nil, err
		}
	}
	if math.IsInf(logDensity, -1) && kept && !rec.fresh {
		v, logDensity, err = r.replace(c, rec)
	} else if math.IsInf(logDensity, -1) && (!rec.fresh || r.draw != nil) {
		err = ErrImpossible
	}
	if err != nil {
		return nil, err
	}
	if rec.Value, rec.LogDensity, rec.Distribution, rec.free = v, logDensity, c.distribution, true; c.restaurant() != nil {
		r.lastChosen = rec
	}
	if r.divided && !kept && r.belongsToRun(v) {
		r.whole.Store(true)
		return nil, errUnfollowed
	}
	return v, nil
}

func (r *recording) drawFor(c *Choice, rec *record) (v trace.Value, err error) {
	switch v = r.drawn[rec.Site.id]; {
	case v != nil:
		return v, nil
	case r.draw == nil:
		return c.Sample()
	}
	if v, err = r.draw(c); err != nil {
		return nil, err
	}
	return goValue(v)
}

// replace redraws a choice whose old value has left its support. The reverse move would keep a
// value that the old distribution allows, and so could never come back: such a value is refused.
func (r *recording) replace(c *Choice, rec *record) (v trace.Value, logDensity float64, err error) {
	if len(r.redraw) == 0 || r.draw != nil || rec.Distribution == nil || c.distribution == nil {
		return nil, 0, ErrImpossible
	}
	if v, err = r.drawFor(c, rec); err != nil {
		return nil, 0, err
	} else if !math.IsInf(rec.Distribution.LogProb(v), -1) {
		return nil, 0, ErrImpossible
	}
	rec.fresh = true
	logDensity, err = c.LogDensity(v)
	return v, logDensity, err
}

// belongsToRun holds for a value that means something else, or nothing, in another run.
func (r *recording) belongsToRun(v trace.Value) bool {
	switch v.(type) {
	case bool, int64, float64, string:
		return false
	}
	return holds(v, func(v trace.Value) bool {
		p, ok := v.(*Program)
		return hasVersions(v) || ok && (p.scope != nil && p.scope.shared != nil || p.builtin != nil && p.builtin.memo != nil || p.notes != nil && p.notes.restaurant != nil)
	})
}

// drawnSoFar gives the values that a failed pass drew, other than those that are only its own.
func (r *recording) drawnSoFar() map[SiteID]trace.Value {
	drawn := map[SiteID]trace.Value{}
	for _, saved := range r.savedRecords {
		if saved.fresh && saved.free && !r.belongsToRun(saved.Value) {
			drawn[saved.Site.id] = saved.Value
		}
	}
	return drawn
}

// weigh ends a pass with its weight, log p(new) q(dropped) / (p(old) q(fresh)). The densities of
// fresh and dropped choices cancel, except for seats, which their lists count all together.
func (r *recording) weigh() (float64, error) {
	weight := r.gain
	for _, i := range r.unsettledProbes {
		if r.probeCounts[i] > 1 {
			r.whole.Store(true)
			return 0, errUnfollowed
		}
	}
	for i := range r.savedRecords {
		if s := &r.savedRecords[i]; s.claims > 1 {
			return 0, errUnfollowed // The whole run says where the two choices are.
		} else if s.before.guest != nil && (s.fresh || !s.latent()) {
			weight += s.before.logDensity()
		}
	}
	for _, list := range r.restaurants {
		if weight += list.rescore(r); math.IsInf(weight, -1) {
			return 0, ErrImpossible
		}
	}
	for i := range r.savedRecords {
		s := &r.savedRecords[i]
		var before, after float64
		switch {
		case !s.latent():
		case s.fresh && s.guest != nil:
			after = -s.logDensity()
		case !s.fresh:
			if s.before.latent() && s.before.guest == nil {
				before = s.before.LogDensity
			}
			if s.guest == nil {
				after = s.LogDensity
			}
		}
		if before != after { // equal infinities must cancel too
			weight += after - before
		}
	}
	if math.IsNaN(weight) {
		return 0, ErrImpossible
	}
	r.renumber()
	return weight, nil
}
