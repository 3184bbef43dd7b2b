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

// swapLabels exchanges two neighbouring labels in every choice that has one and in every table
// that they key (Papaspiliopoulos and Roberts 2008). Where the prior favours early labels, as
// stick breaking does, a cluster can otherwise change its label only one member at a time.
//
// A label is a whole choice, or the number of flips in a chain before it stops.
type swapLabels struct {
	chain  *recursion
	shapes shapes[labelRole]
}

type labelRole struct {
	isLabel bool
	// For a table, the next key is a label plus first.
	isTable bool
	first   int64
	// isSticks says that each entry is the chance that a chain stops there.
	isSticks bool
}

func (p *Plan) findLabels(runs []*sample) {
	for _, r := range p.recursions {
		if r.stop != nil {
			p.addLabels(runs, &swapLabels{chain: r})
		}
	}
	const mostKinds = 16
	var seen shapes[bool]
	kinds := 0
	for _, c := range runs[0].choices {
		if _, ok := c.value.(int64); !ok || c.distribution == nil || kinds == mostKinds {
			continue
		}
		if kind := seen.add(c.address); !kind.value {
			kind.value, kinds = true, kinds+1
			w := new(swapLabels)
			w.shapes.add(c.address).value.isLabel = true
			p.addLabels(runs, w)
		}
	}
}

// addLabels keeps a swap if its labels key some table, and are drawn alike but not evenly.
func (p *Plan) addLabels(runs []*sample, w *swapLabels) {
	var finder tableFinder
	uneven := w.chain != nil
	for _, run := range runs {
		used, logDensities := map[int64]bool{}, map[int64]float64{}
		for _, c := range run.choices {
			label, ok := w.labelOf(c.address, c.value)
			if !ok {
				continue
			}
			if used[label] = true; w.chain == nil && c.distribution != nil {
				logDensity := c.distribution.LogProb(label)
				if before, again := logDensities[label]; again && before != logDensity {
					return
				}
				next := c.distribution.LogProb(label + 1)
				logDensities[label], uneven = logDensity, uneven || next != logDensity && next > refused
			}
		}
		finder.add(run, nil, used)
	}
	tables := finder.found()
	for _, t := range tables {
		role := &w.shapes.add(t.path).value
		role.isTable, role.first = true, t.first
		role.isSticks = w.chain != nil && !slices.ContainsFunc(runs, func(run *sample) bool { return !w.stopsBy(run, role) })
	}
	if uneven && len(tables) > 0 {
		p.labels = append(p.labels, w)
	}
}

// stopsBy reports whether the chains of a run stop with the chances in a table.
func (w *swapLabels) stopsBy(run *sample, table *labelRole) bool {
	chances := map[int64]float64{}
	for _, c := range run.choices {
		if role, _, label := w.entryOf(c.address); role == table {
			chances[label], _ = c.value.(float64)
		}
	}
	return !slices.ContainsFunc(run.choices, func(c sampled) bool {
		label, ok := w.labelOf(c.address, c.value)
		return ok && (c.distribution == nil || math.Abs(math.Exp(c.distribution.LogProb(c.value))-chances[label]) > 1e-9)
	})
}

// labelOf gives the label that a choice settles, if any.
func (w *swapLabels) labelOf(address trace.Address, v trace.Value) (int64, bool) {
	if w.chain != nil {
		return w.depth(address), w.chain.isHead(address) && trace.Equal(v, w.chain.stop)
	}
	label, ok := v.(int64)
	return label, ok && w.labelled(address) && label >= 0
}

// labelled reports whether the choice at an address takes part in a label.
func (w *swapLabels) labelled(address trace.Address) bool {
	if w.chain != nil {
		return w.chain.isHead(address)
	}
	t := w.shapes.find(address)
	return t != nil && t.value.isLabel
}

// depth counts the flips of a chain that come before one.
func (w *swapLabels) depth(head trace.Address) (n int64) {
	step := w.chain.slots[0].path
	for end := len(head) - len(w.chain.head); end > len(step) && head[end-len(step)-1] == w.chain.name && slices.Equal(head[end-len(step):end], step); end -= len(step) {
		n++
	}
	return n
}

// entryOf gives the table that an address lies in, if any, and the depth and label of its key.
func (w *swapLabels) entryOf(address trace.Address) (table *labelRole, depth int, label int64) {
	for t := &w.shapes; t != nil && depth < len(address); t, depth = t.child(address[depth]), depth+1 {
		if t.value.isTable {
			if key, ok := whole(address[depth]); ok {
				return &t.value, depth, key - t.value.first
			}
		}
	}
	return nil, 0, 0
}

// Propose implements Move.
func (w *swapLabels) Propose(ctx context.Context, rng *rand.Rand, s propose.State, _ trace.Address) (float64, error) {
	members := under(s, nil)
	last := int64(-1)
	for _, m := range members {
		if label, ok := w.labelOf(m.Address, m.Value); ok {
			last = max(last, label)
		}
	}
	if last < 0 || last == math.MaxInt64 {
		return refused, nil
	}
	x := exchange{swapLabels: w, low: rng.Int64N(last + 1)}
	for _, m := range members {
		if !x.include(s, m) {
			return refused, nil
		}
	}
	if x.labels == 0 || !x.breakSticks(rng, s) {
		return refused, nil
	}
	x.fresh = func(c *interp.Choice) (trace.Value, error) {
		if table, _, label := w.entryOf(c.Site().Address()); table == nil || table.isSticks || !x.swaps(label) {
			return nil, interp.ErrImpossible
		}
		return c.Sample()
	}
	possible, lost, err := x.propose(ctx, rng, s)
	if !possible {
		return refused, err
	}
	reversible := lost == 0 && !slices.ContainsFunc(x.needed, func(a trace.Address) bool { return !has(s, a) }) && x.weighLastStick(s)
	return settle(s, x.logRatio+math.Log(float64(last+1)/float64(x.last+1)), reversible)
}

// An exchange is one swap of the labels low and low+1.
type exchange struct {
	*swapLabels
	rewrite
	low    int64
	last   int64 // the greatest label afterwards
	labels int   // how many have changed
	needed []trace.Address
	sticks [2]*member
	// For the stick of low+1, which a run has only if some chain gets that far:
	lowStick, highStick trace.Address
	highChance          float64
}

func (x *exchange) swaps(label int64) bool { return label == x.low || label == x.low+1 }

func (x *exchange) swapped(label int64) int64 {
	if x.swaps(label) {
		return 2*x.low + 1 - label
	}
	return label
}

// include adds a choice to the exchange, and reports whether that can be reversed.
func (x *exchange) include(s propose.State, m member) bool {
	if table, depth, label := x.entryOf(m.Address); table != nil {
		switch {
		case x.labelled(m.Address):
			return false
		case !x.swaps(label):
		case !table.isSticks:
			x.move(m, withKey(m.Address, depth, table.first+x.swapped(label)), m.Value)
		case x.sticks[label-x.low] != nil:
			return false
		default:
			x.sticks[label-x.low] = &m
		}
		return true
	}
	label, ok := x.labelOf(m.Address, m.Value)
	if !ok {
		return true
	}
	if x.last = max(x.last, x.swapped(label)); !x.swaps(label) {
		return true
	}
	if x.labels++; x.chain == nil {
		x.move(m, m.Address, x.swapped(label))
		x.needed = append(x.needed, m.Address)
		return true
	}
	node, step := x.chain.node(m.Address), x.chain.slots[0].path
	next := slices.Concat(node, step, x.chain.head)
	if has(s, next) {
		return false
	}
	if label == x.low {
		x.move(m, m.Address, x.chain.goOn)
		x.offer(next, x.chain.stop, 0)
		x.needed = append(x.needed, m.Address, next)
		return true
	}
	previous := slices.Concat(node[:len(node)-len(step)], x.chain.head)
	i, ok := s.Find(previous)
	if !ok || !trace.Equal(s.Value(i), x.chain.goOn) {
		return false
	}
	x.vacated = append(x.vacated, i, m.i)
	x.offer(previous, x.chain.stop, s.Choice(i).LogDensity+m.LogDensity)
	x.needed = append(x.needed, previous)
	return true
}

// breakSticks breaks the two sticks again so that the labels exchange their weights, u and
// (1-u) v, and all other labels keep theirs. If the second is missing it is drawn as the first was.
func (x *exchange) breakSticks(rng *rand.Rand, s propose.State) bool {
	low, high := x.sticks[0], x.sticks[1]
	if low == nil {
		return high == nil
	}
	table, depth, _ := x.entryOf(low.Address)
	x.lowStick, x.highStick = low.Address, withKey(low.Address, depth, table.first+x.low+1)
	var next trace.Value
	switch d := s.Distribution(low.i); {
	case high != nil && slices.Equal(high.Address, x.highStick):
		x.vacate(*high)
		next, x.logRatio = high.Value, x.logRatio-high.LogDensity
	case high == nil && d != nil:
		next = d.Rand(rng)
		x.logRatio -= d.LogProb(next)
	}
	u, _ := low.Value.(float64)
	v, _ := next.(float64)
	if !(0 < u && u < 1 && 0 < v && v < 1) {
		return false
	}
	lowChance := (1 - u) * v
	x.highChance = u / (1 - lowChance)
	x.move(*low, x.lowStick, lowChance)
	x.offer(x.highStick, x.highChance, 0)
	x.needed = append(x.needed, x.lowStick)
	x.logRatio += math.Log1p(-u) - math.Log1p(-lowChance) // the Jacobian
	return x.highChance < 1
}

// weighLastStick adds the density with which the reverse would draw a second stick that the new run lacks.
func (x *exchange) weighLastStick(s propose.State) bool {
	if x.lowStick == nil || has(s, x.highStick) {
		return true
	}
	i, _ := s.Find(x.lowStick)
	d := s.Distribution(i)
	if d != nil {
		x.logRatio += d.LogProb(x.highChance)
	}
	return d != nil
}
