package moves

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A rewrite is a proposal that takes some choices out of a run and offers values at other
// addresses. An offer that the new run does not reach is dropped, and a choice that has no offer
// is fresh.
//
// The densities of fresh and dropped choices cancel between the target and the proposal, so
// the ratio has terms only for the evidence, the choices left alone, and the offers taken.
type rewrite struct {
	vacated []int
	offers  map[interp.SiteID]offer
	// fresh makes a choice that has no offer. If it is nil, that is drawn from its distribution.
	fresh func(*interp.Choice) (trace.Value, error)

	taken, made int // how many offers, and how many fresh choices
	logRatio    float64
}

// An offer is a value, with the log density of the old choices that it stands for.
type offer struct {
	value trace.Value
	old   float64
}

// A member is a choice of the present run, with its number.
type member struct {
	propose.Choice
	i int
}

func (r *rewrite) vacate(m member) { r.vacated = append(r.vacated, m.i) }

func (r *rewrite) offer(at trace.Address, v trace.Value, old float64) {
	if r.offers == nil {
		r.offers = map[interp.SiteID]offer{}
	}
	r.offers[interp.AddressID(at)] = offer{v, old}
}

// move gives a choice another address, another value, or both.
func (r *rewrite) move(m member, to trace.Address, v trace.Value) {
	r.vacate(m)
	r.offer(to, v, m.LogDensity)
}

func (r *rewrite) choose(c *interp.Choice) (trace.Value, error) {
	if o, ok := r.offers[c.Site().ID()]; ok {
		r.taken++
		return r.give(c, o.value, o.old)
	}
	if r.made++; r.fresh != nil {
		return r.fresh(c)
	}
	return c.Sample()
}

// give weighs a value that was not drawn from the choice's own distribution against some log density.
func (r *rewrite) give(c *interp.Choice, v trace.Value, against float64) (trace.Value, error) {
	logDensity, err := c.LogDensity(v)
	if err == nil && math.IsInf(logDensity, -1) {
		err = interp.ErrImpossible
	}
	r.logRatio += logDensity - against
	return v, err
}

func nothingFresh(*interp.Choice) (trace.Value, error) { return nil, interp.ErrImpossible }

// propose makes the proposal, and adds its weight to the ratio. If the new run is possible, it
// also counts the choices that were left alone and yet are no longer reached.
func (r *rewrite) propose(ctx context.Context, rng *rand.Rand, s propose.State) (possible bool, lost int, err error) {
	before := s.Len()
	weight, err := redrawWith(ctx, rng, s, r.vacated, r.choose)
	if err != nil || math.IsInf(weight, -1) {
		return false, 0, err
	}
	r.logRatio += weight
	return true, before - len(r.vacated) + r.taken + r.made - s.Len(), nil
}

// allTaken reports whether the new run reached every offer.
func (r *rewrite) allTaken() bool { return r.taken == len(r.offers) }

// settle ends a Move whose proposal is pending. It is withdrawn unless it is reversible and has a chance.
func settle(s propose.State, logRatio float64, reversible bool) (float64, error) {
	if !reversible || !(logRatio > refused) {
		s.Reject()
		return refused, nil
	}
	return logRatio, nil
}

// Decide ends a pending proposal by the Metropolis-Hastings rule, and reports whether it was accepted.
func Decide(rng *rand.Rand, s propose.State, logRatio float64) bool {
	accept := logRatio >= 0 || -rng.ExpFloat64() < logRatio
	if accept {
		s.Accept()
	} else {
		s.Reject()
	}
	return accept
}
