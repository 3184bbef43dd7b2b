package moves

import (
	"context"
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// change moves choice i alone.
func (w *Sweeper) change(ctx context.Context, i int, at *site) error {
	const mostListed, mostSteps = 32, 8
	s, k := w.State, at.kind
	d, finite := s.Distribution(i).(dist.Finite)
	if finite && !k.wide {
		values := d.Support()
		if len(values) <= mostListed {
			return w.changeFinite(ctx, i, k, d, values)
		}
		k.wide = w.warm
	}
	steps := dimension(s.Value(i))
	if _, isWhole := s.Value(i).(int64); steps == 0 || finite && !isWhole {
		return w.redraw(ctx, i, k)
	}
	for step := range int(float64(min(steps, mostSteps))*w.repeats(k) + w.rng.Float64()) {
		began := w.Work()
		if step > 0 { // the last may have renumbered the choices
			i = renumbered(s, i, at.id)
		}
		move := w.walk
		if w.rng.Float64() < k.redrawShare() {
			move = func(ctx context.Context, i int, at *site) error { return w.redraw(ctx, i, at.kind) }
		}
		if err := move(ctx, i, at); err != nil {
			return err
		}
		if w.warm {
			k.cost = fading(k.cost, float64(w.Work()-began))
		}
	}
	return nil
}

func renumbered(s propose.State, i int, id interp.SiteID) int {
	if i < s.Len() && siteID(s, i) == id {
		return i
	}
	for i = 0; siteID(s, i) != id; i++ {
	}
	return i
}

// redrawShare is the share of the steps on a number that are redraws. These jump between modes.
func (k *kind) redrawShare() float64 {
	if k.redrawn+1 < 0.01*k.redraws {
		return 0.1
	}
	return 0.3
}

func (w *Sweeper) redraw(ctx context.Context, i int, k *kind) error {
	logRatio, err := w.try(true, func() (float64, error) { return pending(w.State)(w.State.Redraw(ctx, w.rng, i)) })
	if w.warm {
		k.redraws, k.redrawn = k.redraws+1, k.redrawn+chance(logRatio)
	}
	return err
}

// pending makes a proposal of the state end as a Move does.
func pending(s propose.State) func(weight float64, err error) (float64, error) {
	return func(weight float64, err error) (float64, error) {
		if err != nil {
			return 0, err
		}
		return settle(s, weight, true)
	}
}

// A walkKey is an address, or else a kind, with the value of its head if it has one.
type walkKey struct {
	id   interp.SiteID
	kind *kind
	head trace.Key
}

func (w *Sweeper) headOf(at *site) (key trace.Key) {
	if at.head != nil {
		if i, ok := w.State.Find(at.head); ok && isFinite(w.State.Distribution(i)) {
			key, _ = trace.KeyOf(w.State.Value(i))
		}
	}
	return key
}

// tuning gives the scale of the choice's own address and of its kind. The second serves for both
// if warm-up never met that address.
func (w *Sweeper) tuning(at *site, head trace.Key) (own, shared *walk) {
	const inherited = 8 // steps' worth of trust in the kind's scale
	ownKey, sharedKey := walkKey{id: at.id, head: head}, walkKey{kind: at.kind, head: head}
	if own = w.walks[ownKey]; own != nil && !w.warm {
		return own, nil
	}
	if shared = w.walks[sharedKey]; shared == nil {
		if shared = new(walk); w.warm {
			w.walks[sharedKey] = shared
		}
	}
	if own == nil {
		if own = shared; w.warm {
			own = &walk{shared.logScale, min(shared.steps, inherited)}
			w.walks[ownKey] = own
		}
	}
	return own, shared
}

func (w *Sweeper) walk(ctx context.Context, i int, at *site) error {
	s, head := w.State, w.headOf(at)
	tuning, shared := w.tuning(at, head)
	logScale := tuning.logScale
	if w.plan.Structured() { // one address may hold a narrow value now and a vague one later
		logScale += 0.5 * w.rng.NormFloat64()
	}
	v, logJacobian := walkFrom(w.rng, s.Value(i), math.Exp(logScale)*w.rng.NormFloat64())
	logRatio, err := w.try(true, func() (float64, error) {
		if !(logJacobian > refused) {
			return refused, nil
		}
		weight, err := s.Set(ctx, w.rng, i, v)
		if err != nil {
			return 0, err
		}
		return settle(s, weight+logJacobian, weight > refused && w.headOf(at) == head)
	})
	if w.warm {
		tuning.tune(logRatio)
		shared.tune(logRatio)
	}
	return err
}

// changeFinite mostly draws from the conditional, unless few values keep the run's choices. The
// other steps reach those that do not: a redraw, or any other value, however unlikely beforehand.
func (w *Sweeper) changeFinite(ctx context.Context, i int, k *kind, d dist.Finite, values []trace.Value) error {
	s, drawShare := w.State, 0.85
	if _, quick := s.(recorded); !quick {
		return w.redraw(ctx, i, k)
	}
	if len(values) <= 2 {
		drawShare = 0
	} else if k.passed > 2*k.weighed+len(values) {
		drawShare = 0.05
	}
	switch {
	case w.rng.Float64() < drawShare:
		weighed, passed, err := Draw(ctx, w.rng, s, i, d, values, w.Heat)
		if w.warm {
			k.weighed, k.passed = k.weighed+weighed, k.passed+passed
		}
		return err
	case len(values) == 1 || w.rng.IntN(2) == 0:
		return w.redraw(ctx, i, k)
	}
	other := values[w.rng.IntN(len(values)-1)]
	if trace.Equal(other, s.Value(i)) {
		other = values[len(values)-1]
	}
	_, err := w.try(true, func() (float64, error) { return pending(s)(s.Set(ctx, w.rng, i, other)) })
	return err
}
