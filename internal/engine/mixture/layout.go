package mixture

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A layout says which choices of a model label the guests of one mixture, and which belong to a
// label. Any layout gives exact moves, and the right one gives good ones. It is learnt by
// comparing a run that has all guests at one table with a run that spreads them out.
type layout struct {
	labelling labelling
	// keyed marks each address under which the next key is a label, with the key of label 0. That
	// is how mem keeps its entries, and replicate its items.
	keyed trace.Node
	// places says how the choices made at each were seen to belong to labels.
	places  map[*place]ownership
	opening bool // some place is byOpening
}

type ownership uint8

const (
	unseen ownership = iota
	unowned
	byAddress
	// byOpening is for a choice that a guest makes on opening a table, as a Dirichlet process does.
	byOpening
)

// A paramID names a parameter in a way that outlasts a change of labels.
type paramID struct {
	// label is its owner. A parameter of a pair of tables has a second, which is else -1.
	label, second int
	slot          slot
}

// A slot tells the parameters of one table apart.
type slot struct {
	site interp.SiteID // of the same parameter under label 0
	at   *place
	nth  int
}

// owns reports whether a choice is a parameter, and if so sets its id.
func (l *layout) owns(r *runner, e *event, id *paramID) bool {
	how := l.places[e.at]
	if how == unowned {
		return false
	}
	if how != byOpening && !l.keyed.Empty() && l.byAddress(e.site.Address(), id) {
		return true
	}
	if how == byAddress || !l.opening || !r.walk.opening {
		return false
	}
	*id = paramID{r.of[len(r.of)-1], -1, slot{at: e.at}}
	for _, at := range r.opened {
		if at == e.at {
			id.slot.nth++
		}
	}
	r.opened = append(r.opened, e.at)
	return true
}

func (l *layout) byAddress(address trace.Address, id *paramID) bool {
	var owners []int
	for i, node := 0, l.keyed; i < len(address) && !node.Empty() && len(owners) < 2; i++ {
		first, isKeyed := node.Value()
		if key, whole := address[i].Value().(int64); isKeyed && whole && key >= first.(int64) && key-first.(int64) < mostLabels {
			owners, address[i] = append(owners, int(key-first.(int64))), trace.IntKey(first.(int64))
		}
		node = node.Child(address[i])
	}
	if len(owners) == 0 {
		return false
	}
	*id = paramID{owners[0], append(owners, -1)[1], slot{site: interp.AddressID(address)}}
	return true
}

// fixedSource starts the randomness of whatever must depend on the model alone.
func fixedSource(stream uint64) rand.Source { return rand.NewPCG(0x6d697874757265, stream) }

// probeWith performs a script that may well fail, since nothing says that its values can occur together.
func (r *runner) probeWith(ctx context.Context, source rand.Source, s script) *reading {
	if s.probe = true; s.draws { // a run that goes on when it is impossible may never end
		const mostPolls = 6000
		ctx = polls.Limit(ctx, mostPolls)
	}
	read, err := r.perform(ctx, source, s)
	if s.priorOnly && !errors.Is(err, errSeenPrior) || !s.priorOnly && err != nil {
		return nil
	}
	return read
}

// survey finds the labellings in some run from the prior, which is a possible one if that is easy.
func (r *runner) survey(ctx context.Context) (run *reading, found []labelling) {
	const attempts, mostLabellings, enoughWork = 8, 64, 50_000 * eventWork
	source := fixedSource(0)
	replay := func(first []event) *reading { return r.probeWith(ctx, source, script{replay: first, draws: true}) }
	for attempt := 0; attempt < attempts && r.work < enoughWork; attempt++ {
		trial := replay(nil)
		if trial == nil {
			continue
		}
		here := slices.Concat(findFranchises(trial), findRestaurants(trial), findSticks(trial), findFinite(trial, replay))
		if len(here) > 0 {
			if run, found = trial, here; !math.IsInf(run.logJoint, -1) {
				break
			}
		}
	}
	return run, found[:min(len(found), mostLabellings)]
}

func findRestaurants(run *reading) (found []labelling) {
	seats := map[int]int{}
	for _, e := range run.choices {
		if seats[e.restaurant]++; e.restaurant > 0 && seats[e.restaurant] == 1 {
			found = append(found, restaurant(e.restaurant))
		}
	}
	return found
}

// learnLayout gives nil if the labelling cannot be made to follow a plan, or if one guest among
// several restaurants is too little to show that.
func (r *runner) learnLayout(ctx context.Context, run *reading, labelling labelling) *layout {
	const manyTables = 6
	l, source := &layout{labelling: labelling}, fixedSource(1)
	if run = r.probeWith(ctx, source, script{layout: l, replay: run.choices}); run == nil || len(run.of) == 0 || len(run.of) == 1 && len(findRestaurants(run)) > 1 {
		return nil
	}
	follow := func(plan *labels, like *reading, priorOnly bool) *reading {
		if plan == nil {
			return nil
		}
		return r.probeWith(ctx, source, script{layout: l, plan: plan, bySite: valuesBySite(like.choices), draws: true, priorOnly: priorOnly})
	}
	p := labelling.prior(len(run.of), func(plan *labels) *reading { return follow(plan, run, true) })
	if p == nil {
		return nil
	}
	plan := p.plain(make([]int, len(run.of)))
	together := follow(plan, run, false)
	var apart *reading
	for tables := manyTables; tables > 1 && together != nil && apart == nil; tables-- {
		of := identity(len(run.of))
		for i := range of {
			of[i] %= tables
		}
		spread := p.plain(of)
		if finite, ok := p.(*components); ok {
			spread = finite.withAtLeast(len(plan.weights)+tables-1, of)
		}
		apart = follow(spread, together, false)
	}
	_, followsBranches := labelling.(*franchise)
	for _, other := range []*reading{together, apart} {
		if other == nil || len(other.of) != len(run.of) || !followsBranches && !sameGuests(run, other) {
			return nil
		}
	}
	l.compare(together, apart)
	return l
}

// sameGuests reports whether two runs send the same guests to each restaurant. Where labels decide
// that, as in an infinite hidden Markov model, moving one guest upsets all who come later.
func sameGuests(a, b *reading) bool {
	restaurants := map[interp.SiteID]int{}
	for _, e := range a.choices {
		restaurants[e.site.ID()] = e.restaurant
	}
	return !slices.ContainsFunc(b.choices, func(e event) bool {
		before, shared := restaurants[e.site.ID()]
		return shared && before != e.restaurant
	})
}

func valuesBySite(choices []event) map[interp.SiteID]trace.Value {
	values := make(map[interp.SiteID]trace.Value, len(choices))
	for _, e := range choices {
		values[e.site.ID()] = e.value
	}
	return values
}

// compare learns who owns what from the choices that only the second run makes.
func (l *layout) compare(together, apart *reading) {
	sites, keyed := trace.New(), trace.New()
	locator := interp.NewLocator(sites)
	for _, e := range slices.Concat(together.choices, together.terms) {
		if e.site != nil {
			locator.At(e.site).SetValue(true)
		}
	}
	known := valuesBySite(together.choices)
	l.places = map[*place]ownership{}
	for _, e := range slices.Concat(together.choices, apart.choices) {
		l.places[e.at] = max(l.places[e.at], unowned)
		if e.role != restRole || known[e.site.ID()] != nil || l.places[e.at] == byOpening {
			continue
		}
		if markKeys(e.site.Address(), sites, keyed, len(together.weights)) {
			l.places[e.at] = byAddress
		} else if l.places[e.at] == unowned && apart.countAt(e.at.id) > together.countAt(e.at.id) {
			l.places[e.at], l.opening = byOpening, true
		}
	}
	l.keyed = keyed.Snapshot()
	// A table's branch may have been taken in only one of the runs.
	for _, e := range together.choices {
		if rare := together.countAt(e.at.id) < len(together.of); e.role == restRole && rare && l.byAddress(e.site.Address(), new(paramID)) {
			l.places[e.at] = byAddress
		}
	}
}

// markKeys follows an address through the sites of the run with one table, or with so many
// components. Where it leaves them by a whole number beyond those, that number is a label.
func markKeys(address trace.Address, sites, keyed *trace.Trace, components int) (found bool) {
	for i, key := range address {
		if sites.Child(key).Empty() {
			keys := sites.Keys()
			if len(keys) == 0 || len(keys) != 1 && len(keys) != components {
				break
			}
			number, whole := key.Value().(int64)
			first, firstWhole := keys[0].Value().(int64)
			if !whole || !firstWhole || number < first || sites.Child(keys[0]).Sub(address[i+1:min(i+2, len(address))]).Empty() {
				break
			}
			keyed.SetValue(first)
			found = true
		}
		if first, ok := keyed.Value(); ok {
			key = trace.IntKey(first.(int64))
		}
		sites, keyed = sites.Child(key), keyed.Child(key)
	}
	return found
}
