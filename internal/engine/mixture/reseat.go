package mixture

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// reseat proposes another table for one guest of a restaurant. The tables are numbered again in
// the order of their first guests, and their parameters go with them. Tables below old.fixed keep
// their numbers, since observed or set guests are known by those.
//
// The tables on offer depend only on the other guests, so the proposal is symmetric.
func (r *runner) reseat(ctx context.Context, rng *rand.Rand, old *reading) (proposed *reading, logRatio float64, err error) {
	none := math.Inf(-1)
	if _, order := renumber(old.of, old.fixed); len(old.of) == 0 || old.unreadable || !slices.IsSorted(order) ||
		len(order) > 0 && order[len(order)-1] != old.fixed+len(order)-1 {
		return nil, none, nil
	}
	guest, counts := rng.IntN(len(old.of)), old.counts()
	unused, here := max(len(counts), old.fixed), old.of[guest]
	offered := identity(unused + 1)
	if counts[here] == 1 && here >= old.fixed { // the guest has the new table already
		offered = offered[:unused]
	}
	if offered = slices.Delete(offered, here, here+1); len(offered) == 0 {
		return nil, none, nil
	}
	of := slices.Clone(old.of)
	of[guest] = offered[rng.IntN(len(offered))]
	of, order := renumber(of, old.fixed)

	before := func(label int) int {
		switch i := label - old.fixed; {
		case i < 0:
			return label
		case i < len(order) && order[i] != unused:
			return order[i]
		}
		return mostLabels // which owns nothing
	}
	kept := make([]bool, len(old.params))
	proposed, err = r.perform(ctx, rng, script{layout: old.layout, plan: &labels{of: of}, base: old, draws: true,
		param: func(id paramID, _ *interp.Choice) trace.Value {
			i, ok := old.paramAt[paramID{before(id.label), before(id.second), id.slot}]
			if !ok {
				return nil
			}
			kept[i] = true
			return old.params[i].value
		}})
	if errors.Is(err, errMisfit) || err == nil && (len(proposed.of) != len(of) || proposed.fixed != old.fixed || proposed.unreadable) {
		return nil, none, nil
	} else if err != nil {
		return nil, none, err
	}
	logRatio = proposed.logJoint - old.logJoint - proposed.fresh
	for i, p := range old.params {
		if !kept[i] {
			logRatio += p.logDensity
		}
	}
	for id, positions := range old.rest {
		for _, i := range positions[min(proposed.countAt(id), len(positions)):] {
			logRatio += old.choices[i].logDensity
		}
	}
	return proposed, logRatio, nil
}

// renumber puts the labels from fixed up in the order of their first guests, and lists the old ones in it.
func renumber(of []int, fixed int) (renumbered, order []int) {
	renumbered = slices.Clone(of)
	positions := map[int]int{}
	for guest, label := range of {
		if label < fixed {
			continue
		}
		if _, seen := positions[label]; !seen {
			positions[label], order = len(order), append(order, label)
		}
		renumbered[guest] = fixed + positions[label]
	}
	return renumbered, order
}
