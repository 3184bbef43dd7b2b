package moves

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Sweeper makes sweeps of Metropolis-within-Gibbs on any program. Each step takes a choice at
// random, changes it, and tries the moves of the plan that start from it.
//
// All that is tuned is fixed after warm-up, and depends only on what a step leaves as it is. A
// number of steps or tries that depended on the rest of the state would bias the chain.
type Sweeper struct {
	State propose.State
	// Heat is the share of the log likelihood that is ignored: 0 for the posterior and 1 for the prior.
	Heat float64
	// Skips, if set, says which choices to leave alone. It may not depend on the choice's own value.
	Skips func(i int) bool
	// Held, if set, is the address of a choice that keeps its value. The plan's moves then rest.
	Held trace.Address

	plan *Plan
	rng  *rand.Rand
	warm bool

	length   float64 // the number of steps in a sweep
	sweeps   int     // of warm-up
	overhead int
	sites    map[interp.SiteID]*site
	kinds    shapes[*kind]
	walks    map[walkKey]*walk
	schedule

	snapshots []*snapshot
	recall    *scheduled // the move of the archive, once there is one
}

// A site is what a sweeper knows of one address.
type site struct {
	id      interp.SiteID
	kind    *kind
	address trace.Address // only if it has moves
	moves   []*scheduled
	// instead is a move that does all that a change of this choice could.
	instead Move
	isHead  bool // of a call in a tree
	// head is that of the call that it lies in. What a real stands for often depends on that.
	head trace.Address
}

// A kind is the tuning of the choices that have one shape of address.
type kind struct {
	// How often redraws from the prior were made and accepted.
	redraws, redrawn float64
	// The mean work of one step on a number.
	cost float64
	// How many values Draw has weighed and passed over.
	weighed, passed int
	wide            bool // too many values to list
}

// NewSweeper starts sweeping a state. The plan may be nil.
func NewSweeper(plan *Plan, s propose.State, rng *rand.Rand) *Sweeper {
	if plan == nil {
		plan = new(Plan)
	}
	return &Sweeper{
		State: s, plan: plan, rng: rng, length: float64(s.Len()),
		sites: map[interp.SiteID]*site{}, walks: map[walkKey]*walk{},
	}
}

// Sweep makes about as many steps as the run has choices. It tunes itself while warm is true.
func (w *Sweeper) Sweep(ctx context.Context, warm bool) error {
	if w.warm = warm; warm {
		const memory = 100 // a first run may be far from the usual size
		w.sweeps++
		w.length += (float64(w.State.Len()) - w.length) / float64(min(w.sweeps, memory))
	}
	began := w.Work()
	for _, m := range w.plan.labels {
		if err := w.attempt(ctx, w.scheduled(m), nil); err != nil {
			return err
		}
	}
	if w.recall != nil {
		if err := w.attempt(ctx, w.recall, nil); err != nil {
			return err
		}
	}
	for range int(math.Ceil(w.length)) {
		if err := w.step(ctx); err != nil {
			return err
		}
	}
	if warm {
		w.reschedule(w.Work() - began)
	}
	return nil
}

// The work of picking a choice, and of beginning and ending a proposal, which the state does not count.
const stepOverhead, proposalOverhead = 2, 10

// Work counts what the state's proposals and the sweeps themselves have cost so far.
func (w *Sweeper) Work() int { return workOf(w.State) + w.overhead }

// Retune lets the scales adapt quickly again, after a change of heat.
func (w *Sweeper) Retune() {
	for _, tuning := range w.walks {
		tuning.steps = 0
	}
}

func (w *Sweeper) step(ctx context.Context) (err error) {
	const headShare = 0.3 // regrowing its call changes a head too
	if w.State.Len() == 0 {
		return nil
	}
	i := w.rng.IntN(w.State.Len())
	w.overhead += stepOverhead
	if w.Skips != nil && w.Skips(i) {
		return nil
	}
	at := w.site(i)
	if w.Held != nil && at.id == interp.AddressID(w.Held) {
		return nil
	}
	began := w.Work()
	if at.instead != nil && w.Held == nil {
		_, err = w.try(true, func() (float64, error) { return at.instead.Propose(ctx, w.rng, w.State, at.address) })
	} else if !at.isHead || w.Held != nil || w.rng.Float64() < headShare {
		err = w.change(ctx, i, at)
	}
	for _, m := range at.moves {
		if err == nil {
			err = w.attempt(ctx, m, at.address)
		}
	}
	if w.warm {
		w.stepCost = fading(w.stepCost, float64(w.Work()-began))
	}
	return err
}

func (w *Sweeper) site(i int) *site {
	const spare = 1 << 14
	id := siteID(w.State, i)
	if at := w.sites[id]; at != nil {
		return at
	}
	if len(w.sites) > spare+4*w.State.Len() { // a tree may grow anywhere
		clear(w.sites)
	}
	address := w.State.Choice(i).Address
	local := w.plan.local(address)
	at := &site{id: id, kind: w.kindOf(local[max(len(local)-longestAddress, 0):])}
	for _, r := range w.plan.recursions {
		if len(local) > 0 && r.name == local[0] && !r.isHead(address) && at.head == nil {
			at.head = slices.Concat(address[:len(address)-len(local)+1], r.head)
		}
	}
	moves := w.plan.BirthsAndDeaths(address)
	if r := w.plan.recursionAt(address); r != nil && r.stop != nil {
		at.instead, at.address = regrow{r}, address
	} else if r != nil {
		moves, at.isHead = slices.Concat(moves, r.moves), true
	}
	for _, m := range moves {
		at.moves, at.address = append(at.moves, w.scheduled(m)), address
	}
	w.sites[id] = at
	return at
}

func (w *Sweeper) kindOf(local trace.Address) *kind {
	t := w.kinds.find(local)
	if (t == nil || t.value == nil) && !w.warm {
		return new(kind)
	}
	if t = w.kinds.add(local); t.value == nil {
		t.value = new(kind)
	}
	return t.value
}

// attempt tries a move as often as the schedule says.
func (w *Sweeper) attempt(ctx context.Context, m *scheduled, anchor trace.Address) error {
	if w.Held != nil {
		return nil
	}
	if w.warm {
		m.visits++
	}
	for range int(m.rate + w.rng.Float64()) {
		began := w.Work()
		w.overhead += bookkeeping(m.Move, w.State)
		logRatio, err := w.try(anchor != nil, func() (float64, error) { return m.Propose(ctx, w.rng, w.State, anchor) })
		if err != nil {
			return err
		}
		if w.warm {
			m.note(logRatio, w.Work()-began)
			w.scheduledWork += w.Work() - began
		}
	}
	return nil
}

// try makes a proposal that ends as a Move does, and decides it. One that starts from a choice
// picked among all is corrected for the chance of picking it again.
func (w *Sweeper) try(picked bool, proposal func() (float64, error)) (logRatio float64, err error) {
	s := w.State
	w.overhead += proposalOverhead
	choices, likelihood := s.Len(), heated(s, w.Heat)
	if logRatio, err = proposal(); err != nil || math.IsInf(logRatio, -1) {
		return logRatio, err
	}
	logRatio -= heated(s, w.Heat) - likelihood
	if picked && s.Len() != choices {
		logRatio += math.Log(float64(choices) / float64(s.Len()))
	}
	Decide(w.rng, s, logRatio)
	return logRatio, nil
}
