package moves

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A recorded state is one on the evaluator, which has quick forms of what the moves need.
// Any other state gets the same by way of its public methods.
type recorded interface {
	Site(i int) *interp.Site
	Under(address trace.Address) []int
	Calls() int
	RedrawWith(ctx context.Context, rng *rand.Rand, choices []int, choose chooser) (float64, error)
}

func siteID(s propose.State, i int) interp.SiteID {
	if r, ok := s.(recorded); ok {
		return r.Site(i).ID()
	}
	return interp.AddressID(s.Choice(i).Address)
}

// numbersUnder lists the choices at or under an address.
func numbersUnder(s propose.State, prefix trace.Address) (numbers []int) {
	if r, ok := s.(recorded); ok && len(prefix) > 0 {
		return r.Under(prefix)
	}
	for i := range s.Len() {
		if len(prefix) == 0 || s.Choice(i).Address.HasPrefix(prefix) {
			numbers = append(numbers, i)
		}
	}
	return numbers
}

func under(s propose.State, prefix trace.Address) []member {
	numbers := numbersUnder(s, prefix)
	members := make([]member, len(numbers))
	for n, i := range numbers {
		members[n] = member{s.Choice(i), i}
	}
	return members
}

// workOf is what a state has done so far, or 0 if it keeps no count.
func workOf(s propose.State) int {
	if r, ok := s.(recorded); ok {
		return 3 * r.Calls() // a recorded call costs about so many steps of a plain run
	}
	return 0
}

type chooser = func(*interp.Choice) (trace.Value, error)

// redrawWith is State.Redraw, but choose makes the redrawn and the fresh choices. Nothing is
// pending if the weight is -Inf.
func redrawWith(ctx context.Context, rng *rand.Rand, s propose.State, choices []int, choose chooser) (float64, error) {
	g, ok := s.(recorded)
	if !ok {
		return redrawByRunning(ctx, rng, s, choices, choose)
	}
	weight, err := g.RedrawWith(ctx, rng, choices, choose)
	if err != nil {
		return 0, err
	}
	return settle(s, weight, true)
}

// redrawByRunning serves the state on the graph, which can only be given values. It finds them
// by a run of the model.
func redrawByRunning(ctx context.Context, rng *rand.Rand, s propose.State, choices []int, choose chooser) (float64, error) {
	of, ok := s.(interface{ Model() *interp.Model })
	if !ok {
		return 0, errors.New("this kernel needs a state made by infer.NewState or propose.NewState")
	}
	r := &rerun{kept: map[interp.SiteID]propose.Choice{}, choose: choose, changes: trace.New()}
	for i := range s.Len() {
		c := s.Choice(i)
		r.kept[interp.AddressID(c.Address)] = c
	}
	for _, i := range choices {
		delete(r.kept, interp.AddressID(s.Choice(i).Address))
	}
	result, err := of.Model().Runner(rng).Run(ctx, r)
	weight := r.weight + result.Score - s.LogLikelihood()
	if err != nil || !(weight > refused) {
		return refused, err
	}
	updated, err := s.Update(ctx, rng, r.changes)
	if err != nil {
		return 0, err
	}
	return settle(s, weight, updated > refused)
}

type rerun struct {
	kept    map[interp.SiteID]propose.Choice
	choose  chooser
	changes *trace.Trace
	weight  float64
}

// Observed implements interp.Handler.
func (*rerun) Observed(*interp.Choice, trace.Value, float64) {}

// Choose implements interp.Handler.
func (r *rerun) Choose(c *interp.Choice) (trace.Value, error) {
	old, ok := r.kept[c.Site().ID()]
	if !ok {
		v, err := r.choose(c)
		if err == nil {
			r.changes.Set(c.Site().Address(), v)
		}
		return v, err
	}
	logDensity, err := c.LogDensity(old.Value)
	if err == nil && math.IsInf(logDensity, -1) {
		err = interp.ErrImpossible
	}
	if logDensity != old.LogDensity { // equal infinities must cancel too
		r.weight += logDensity - old.LogDensity
	}
	return old.Value, err
}
