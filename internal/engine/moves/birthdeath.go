package moves

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// birthDeath adds one to a count and inserts an item anywhere in each of its lists, or takes one
// away and removes an item: reversible jump (Green 1995), with the moves that Richardson and
// Green (1997) made for mixtures. Later items move along, and the indices follow them.
//
// A new item is drawn from the prior and no index points to it, or else it is split from
// another: it lies near its parent and takes a share of its weight and its indices.
type birthDeath struct {
	*count
	// reach is the step from a parent, as a share of the prior's spread, or 0 for a birth from the
	// prior. How near an item must be depends on the amount of data, so a count has several.
	reach float64
	// If these are set, the first list has points that divide a line into the stretches of the
	// second. A new point then splits the stretch that it falls in.
	changes, stretches *list
}

// A jump is one birth or death. Of its two runs, the larger has the item and the smaller lacks it.
//
// Both directions pick their positions with the same chances, unless the ratio says otherwise.
// Any other choice that is gained or lost makes the jump irreversible.
type jump struct {
	*birthDeath
	rewrite
	rng     *rand.Rand
	birth   bool
	scope   trace.Address
	members []cast
	cuts    []cut                         // one for each list
	byID    map[interp.SiteID]trace.Value // the real members, once one is wanted
	// logOdds is the log of the ratio's other terms, in the direction of the birth.
	logOdds float64
}

// A cut is where one list gains or loses its item.
type cut struct {
	list   *list
	length int64 // in the smaller run
	at     int64 // in the larger run
	parent int64 // in the smaller run, or -1 if the item is not split from another
	// share is the part of its parent's indices that the item takes.
	share            float64
	vectors, indices int
}

// A cast is a choice that has to do with the count.
type cast struct {
	member
	located
	distribution dist.Distribution // only of a choice that a death removes
}

// located is what the roles say of an address.
type located struct {
	shape *shapes[role] // nil if the survey saw no such choice
	keys  []keyAt
}

// A keyAt is a key of an address that is a position in a list.
type keyAt struct {
	position
	depth int
	item  int64
}

func (l located) role() role {
	if l.shape == nil {
		return role{}
	}
	r := l.shape.value
	if len(l.keys) > 0 {
		r.index = position{} // an item's own indices would have to be born with it
	}
	return r
}

func (c *count) locate(address trace.Address, scope int) located {
	l := located{shape: &c.roles}
	for depth := scope; depth < len(address) && l.shape != nil; depth++ {
		if p := l.shape.value.key; p.list != nil {
			if key, ok := whole(address[depth]); ok {
				l.keys = append(l.keys, keyAt{p, depth, key - p.first})
			}
		}
		l.shape = l.shape.child(address[depth])
	}
	return l
}

// Propose implements Move.
func (b *birthDeath) Propose(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (float64, error) {
	i, _ := s.Find(anchor)
	from, ok := s.Value(i).(int64)
	if !ok || len(anchor) < b.up {
		return refused, nil
	}
	j := &jump{birthDeath: b, rng: rng, birth: rng.IntN(2) == 0, scope: anchor[:len(anchor)-b.up]}
	to := from - 1
	if j.birth {
		to = from + 1
	}
	if d := s.Distribution(i); d != nil && math.IsInf(d.LogProb(to), -1) {
		return refused, nil
	}
	for _, m := range under(s, j.scope) {
		l := b.locate(m.Address, len(j.scope))
		if r := l.role(); m.i == i {
			j.move(m, anchor, to)
		} else if len(l.keys) > 0 || r.index.list != nil || r.weights != nil || r.redrawn {
			j.members = append(j.members, cast{member: m, located: l})
		}
	}
	if !j.pickCuts(min(from, to)) || !j.pickStretch(s) || !j.shift() {
		return refused, nil
	}
	for n, m := range j.members {
		if j.departs(m) {
			j.members[n].distribution = s.Distribution(m.i)
		}
	}
	j.fresh = j.newborn
	possible, lost, err := j.propose(ctx, rng, s)
	if !possible {
		return refused, err
	}
	reversible := lost == 0 && j.allTaken() && (j.birth || j.weighDeparted(s))
	if !j.birth {
		j.logOdds = -j.logOdds
	}
	return settle(s, j.logRatio+j.logOdds, reversible)
}

func (j *jump) cutOf(l *list) *cut { return &j.cuts[slices.Index(j.lists, l)] }

// pickCuts picks a position in each list, given the count of the smaller run.
func (j *jump) pickCuts(count int64) bool {
	const mostItems = 1 << 30
	for _, l := range j.lists {
		j.cuts = append(j.cuts, cut{list: l, length: count + l.extra, parent: -1, share: 0.5})
	}
	for _, m := range j.members {
		if r := m.role(); r.index.list != nil {
			j.cutOf(r.index.list).indices++
		}
	}
	for i := range j.cuts {
		c := &j.cuts[i]
		if c.length < 0 || c.length > mostItems {
			return false
		}
		c.at = j.rng.Int64N(c.length + 1)
		switch splits := j.reach > 0 && j.changes == nil && c.length > 0 && (len(j.cuts) == 1 || j.rng.IntN(2) == 0); {
		case splits && (c.indices > 0 || j.rng.IntN(2) == 0):
			c.parent = j.rng.Int64N(c.length)
		case splits: // from a neighbour
			if c.parent = c.at - j.rng.Int64N(2); c.parent < 0 || c.parent == c.length {
				return false
			}
		case c.indices > 0 && !j.pickUnused(c):
			return false
		}
	}
	return true
}

// pickUnused makes a death pick among the items that no index points to.
func (j *jump) pickUnused(c *cut) bool {
	items := c.length
	if !j.birth {
		items++
	}
	var used []int64
	for _, m := range j.members {
		if p := m.role().index; p.list == c.list {
			if v, ok := m.Value.(int64); ok && v >= p.first && v-p.first < items {
				if i, found := slices.BinarySearch(used, v-p.first); !found {
					used = slices.Insert(used, i, v-p.first)
				}
			}
		}
	}
	unused := c.length + 1 - int64(len(used)) // in the larger run
	if unused == 0 {
		return false
	}
	if j.logOdds += math.Log(float64(c.length+1) / float64(unused)); !j.birth {
		c.at = j.rng.Int64N(unused)
		for _, item := range used {
			if item <= c.at {
				c.at++
			}
		}
	}
	return true
}

// moved gives the position of an item in the new run.
func (j *jump) moved(c *cut, item int64) int64 {
	switch {
	case j.birth && item >= c.at:
		return item + 1
	case !j.birth && item > c.at:
		return item - 1
	}
	return item
}

// inItem reports whether an address of the larger run lies in the item that the smaller lacks.
func (j *jump) inItem(l located) bool {
	return slices.ContainsFunc(l.keys, func(k keyAt) bool { return k.item == j.cutOf(k.list).at })
}

func (j *jump) departs(m cast) bool { return !j.birth && j.inItem(m.located) }

// shift offers each choice at its new address, with its new value.
func (j *jump) shift() bool {
	values := make([]trace.Value, len(j.members))
	for _, m := range j.members {
		if r := m.role(); r.weights != nil && !r.redrawn && !j.departs(m) {
			j.cutOf(r.weights).vectors++
		}
	}
	for i, m := range j.members { // first, since the indices follow the weights
		if r := m.role(); r.weights != nil && !r.redrawn && !j.departs(m) {
			if values[i] = j.reweigh(j.cutOf(r.weights), shares(m.Value), r.alpha); values[i] == nil {
				return false
			}
		}
	}
	for i, m := range j.members {
		r, address, changed := m.role(), m.Address, values[i] != nil
		if r.redrawn || j.departs(m) {
			j.vacate(m.member)
			continue
		}
		if !changed {
			values[i] = m.Value
		}
		if v, ok := m.Value.(int64); ok && r.index.list != nil {
			to := r.index.first + j.reindex(j.cutOf(r.index.list), v-r.index.first)
			values[i], changed = to, to != v
		}
		for _, k := range m.keys {
			if to := j.moved(j.cutOf(k.list), k.item); to != k.item {
				address, changed = withKey(address, k.depth, k.first+to), true
			}
		}
		if changed {
			j.move(m.member, address, values[i])
		}
	}
	return true
}

func withKey(address trace.Address, depth int, key int64) trace.Address {
	address = slices.Clone(address)
	address[depth] = trace.IntKey(key)
	return address
}

// reindex gives the new value of an index. In a split each index of the parent moves by chance.
func (j *jump) reindex(c *cut, item int64) int64 {
	to := j.moved(c, item)
	switch {
	case c.parent < 0:
	case j.birth && item == c.parent && j.rng.Float64() < c.share:
		j.logOdds, to = j.logOdds-math.Log(c.share), c.at
	case !j.birth && item == c.at:
		j.logOdds, to = j.logOdds-math.Log(c.share), c.parent
	case j.birth && item == c.parent, !j.birth && to == c.parent:
		j.logOdds -= math.Log1p(-c.share)
	}
	return to
}

// newborn makes a fresh choice, which must be of the new item or a vector that is redrawn.
func (j *jump) newborn(c *interp.Choice) (trace.Value, error) {
	address := c.Site().Address()
	if !address.HasPrefix(j.scope) {
		return nil, interp.ErrImpossible
	}
	l := j.locate(address, len(j.scope))
	switch born := j.birth && j.inItem(l); {
	case born && j.changes != nil && l.shape == j.changes.place && j.cutOf(j.changes).length > 0:
		return nil, interp.ErrImpossible // the new point has an offer, and an item has only one
	case born:
		if parent := j.parentOf(address, l); parent != nil && maySpread(c.Distribution()) {
			v, logDensity := drawNear(j.rng, parent, j.reach*l.role().spread)
			return j.give(c, v, logDensity)
		}
	case !l.role().redrawn:
		return nil, interp.ErrImpossible
	}
	return c.Sample()
}

// weighDeparted adds the density with which a birth would make the choices that a death has removed.
func (j *jump) weighDeparted(s propose.State) (reversible bool) {
	for _, m := range j.members {
		if !j.departs(m) {
			continue
		}
		if j.changes != nil && m.shape == j.changes.place && j.cutOf(j.changes).length > 0 {
			d := j.placeDistribution(s, m)
			if d == nil {
				return false
			}
			j.logRatio += d.LogProb(m.Value) - m.LogDensity
		} else if parent := j.parentOf(m.Address, m.located); parent != nil && maySpread(m.distribution) {
			if !isSmoothAt(m.distribution, m.Value) {
				return false
			}
			j.logRatio += logDensityNear(m.Value, parent, j.reach*m.role().spread) - m.LogDensity
		}
	}
	return true
}

// parentOf gives the real value that a choice of the item is drawn near, or nil if it is drawn
// from the prior.
func (j *jump) parentOf(address trace.Address, l located) trace.Value {
	if r := l.role(); !(r.spread > 0) || r.redrawn || r.weights != nil {
		return nil
	}
	for _, k := range l.keys {
		c, item := j.cutOf(k.list), k.item
		switch {
		case item == c.at && c.parent < 0:
			return nil
		case item == c.at:
			item = c.parent
		case item > c.at:
			item--
		}
		if !j.birth && item >= c.at { // the members are those of the larger run
			item++
		}
		address = withKey(address, k.depth, k.first+item)
	}
	if j.byID == nil {
		j.byID = map[interp.SiteID]trace.Value{}
		for _, m := range j.members {
			if m.role().spread > 0 && reals(m.Value) != nil {
				j.byID[interp.AddressID(m.Address)] = m.Value
			}
		}
	}
	return j.byID[interp.AddressID(address)]
}
