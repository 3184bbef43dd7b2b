package infer

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/engine/recorded"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A retainedRun is the run that particle 0 of particle Gibbs repeats on the evaluator. The choices
// that it has yet to repeat are its future, and are known by their addresses.
type retainedRun struct {
	*population
	model   *interp.Model
	aligned *alignment
	rng     *rand.Rand

	last         *pastChoice // the run as it was retained
	past, future map[interp.SiteID]trace.Value
	// portable says that its values mean the same in any run, which a closure does not.
	portable bool
	// whole is particle 0 with the future, which can be changed at the cost of what the change affects.
	// It is made when it is first needed, at a cost of runCalls.
	whole    recorded.Run
	runCalls int
}

func (r *retainedRun) retain(choices *pastChoice) {
	clear(r.past)
	clear(r.future)
	for r.last, r.portable, r.whole = choices, true, nil; choices != nil; choices = choices.earlier {
		r.future[choices.site.ID()], r.portable = choices.value, r.portable && isPortable(choices.value)
	}
}

// code codes the run between two passes, when it is all future.
func (r *retainedRun) code(c *codec) {
	choices := r.last.byAddress()
	c.Trace(&choices)
	if c.Bool(&r.portable); c.Loaded() {
		clear(r.future)
		for address, v := range choices.All() {
			r.future[interp.AddressID(address)] = v
		}
	}
}

func isPortable(v trace.Value) bool {
	switch v := v.(type) {
	case bool, int64, float64, string:
		return true
	case *trace.Seq:
		if v.KnownPlain() {
			return true
		}
		for _, item := range v.All() {
			if !isPortable(item) {
				return false
			}
		}
		return true
	}
	return false
}

// repeat makes a choice of particle 0.
func (r *retainedRun) repeat(c *interp.Choice) (trace.Value, error) {
	id := c.Site().ID()
	v, ok := r.future[id]
	if !ok { // A nested query that samples has led the run elsewhere.
		r.portable = false
		return c.Sample()
	}
	delete(r.future, id)
	if r.whole == nil {
		r.past[id] = v
	}
	return v, nil
}

func (r *retainedRun) next(ctx context.Context, particle int) (logDensity float64, err error) {
	p := r.particles[particle].process.Fork()
	defer p.Close()
	gained, err := r.aligned.advance(ctx, r.rng, p, interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		if v, ok := r.future[c.Site().ID()]; ok && !math.IsInf(logDensity, -1) {
			own, err := c.LogDensity(v)
			if logDensity += own; err != nil || !math.IsInf(own, -1) {
				return v, err
			}
		}
		logDensity = math.Inf(-1)
		return c.Sample() // The program must not go on with a value that it cannot draw.
	}), 1)
	return logDensity + gained, err
}

// record runs the retained run once more. It must come before any graft.
func (r *retainedRun) record(ctx context.Context) error {
	var choices []interp.Latent
	runner := r.model.Runner(r.rng)
	result, err := runner.Run(ctx, interp.ChooseFunc(func(c *interp.Choice) (v trace.Value, err error) {
		if v = r.past[c.Site().ID()]; v == nil {
			v = r.future[c.Site().ID()]
		}
		if v == nil {
			r.portable = false
			return c.Sample()
		}
		logDensity, err := c.LogDensity(v)
		choices = append(choices, interp.Latent{Site: c.Site(), Value: v, LogDensity: logDensity, Distribution: c.Distribution()})
		return v, err
	}))
	if r.portable = r.portable && !math.IsInf(result.Score, -1); err == nil {
		r.whole, r.runCalls = recorded.New(r.model, choices, result), runner.Calls()
	}
	return err
}

func (r *retainedRun) graft(ctx context.Context, particle int) (gain, work float64, err error) {
	first := r.whole == nil
	if first {
		if err := r.record(ctx); err != nil {
			return 0, 0, err
		}
	}
	from, to := &r.particles[0], &r.particles[particle]
	dropped, added, ok := r.difference(from, to)
	if !ok || !r.portable {
		return math.Inf(-1), 0, nil
	} else if len(dropped) == 0 {
		return 0, 0, nil
	}
	calls, choices := r.whole.Calls(), r.whole.Len()-len(dropped)+len(added)
	// The weight of a redraw leaves out the densities of the choices that it draws and drops.
	weight, err := r.whole.Redraw(ctx, r.rng, dropped, func(c *interp.Choice) (trace.Value, error) {
		if v, ok := added[c.Site().ID()]; ok {
			return v, nil
		}
		return nil, interp.ErrImpossible
	})
	if calls = r.whole.Calls() - calls; first { // The first change also divides the run into regions.
		calls = max(calls-r.runCalls, 0)
	}
	if work = float64(calls) * float64(max(r.aligned.stops, 1)) / float64(max(r.runCalls, 1)); r.whole.Len() != choices {
		return math.Inf(-1), work, err
	}
	return weight - (to.score - from.score), work, err
}

// difference gives the choices of two particles since their common ancestor: those of the first by their
// numbers in the whole run. It reports false if the second has made one that the future cannot follow.
func (r *retainedRun) difference(from, to *particle) (dropped []int, added map[interp.SiteID]trace.Value, ok bool) {
	added = map[interp.SiteID]trace.Value{}
	for a, b := from.past, to.past; a != b; {
		if from.chosen-len(dropped) > to.chosen-len(added) {
			i, found := r.whole.Find(a.site.ID())
			if !found {
				return nil, nil, false
			}
			dropped, a = append(dropped, i), a.earlier
			continue
		}
		id := b.site.ID()
		if r.future[id] != nil || added[id] != nil || !isPortable(b.value) {
			return nil, nil, false
		}
		added[id], b = b.value, b.earlier
	}
	return dropped, added, true
}

func (r *retainedRun) settle(keep bool) {
	if keep {
		r.whole.Accept()
	} else {
		r.whole.Reject()
	}
}
