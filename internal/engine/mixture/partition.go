package mixture

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A table is a cluster of guests.
type table struct {
	size    int
	logJoin float64 // the prior weight of joining it
	// One of these is set: the sufficient statistics of the guests, or the parameters.
	stats []float64
	atom  *atom
	dish  int // its number on a menu
}

// A likelihood is that of the guests at a table.
type likelihood interface {
	// open gives a table with no guests, whose parameters, if it has them, are from the prior.
	open() *table
	// clear gives a table like t with no guests.
	clear(t *table) *table
	// add seats a guest if sign is 1, and takes one away if it is -1.
	add(t *table, guest int, sign float64)
	// gain is what the log likelihood would gain from seating a guest, up to a constant for each guest.
	gain(t *table, guest int) float64
}

// A partition samples the seating of a surrogate. Each of its steps is reversible.
type partition struct {
	likelihood
	prior  prior
	menu   *menu // only for a franchise
	rng    *rand.Rand
	tables []*table
	seats  []*table // by guest
	// spares are the tables that a guest may open.
	spares     []*table
	logSizes   []float64
	logWeights []float64
	members    []int
	gains      int // how many were computed
}

// newPartition seats each guest at the empty table that its label has.
func newPartition(rng *rand.Rand, p prior, l likelihood, of []int, byLabel map[int]*table) *partition {
	part := &partition{likelihood: l, prior: p, rng: rng, seats: make([]*table, len(of)), logSizes: make([]float64, len(of)+1)}
	for size := range part.logSizes {
		part.logSizes[size] = math.Log(float64(size) + p.spread())
	}
	for guest, label := range of {
		t := byLabel[label]
		if part.seats[guest] = t; t.size == 0 {
			part.tables = append(part.tables, t)
		}
		part.move(t, guest, 1)
	}
	return part
}

func (p *partition) move(t *table, guest, sign int) {
	t.size += sign
	t.logJoin = p.logSizes[t.size]
	p.add(t, guest, float64(sign))
}

// labels numbers the tables in the order of their first guests, and lists them in it.
func (p *partition) labels() (*labels, []*table) {
	l, ordered := &labels{of: make([]int, len(p.seats))}, make([]*table, 0, len(p.tables))
	numbers := make(map[*table]int, len(p.tables))
	for guest, t := range p.seats {
		number, ok := numbers[t]
		if !ok {
			number, numbers[t], ordered = len(ordered), len(ordered), append(ordered, t)
			if p.menu != nil {
				l.weights = append(l.weights, p.menu.weights[t.dish])
			}
		}
		l.of[guest] = number
	}
	return l, ordered
}

// An effort is some passes, each a Gibbs sweep if that is wanted and some attempts to split or merge.
type effort struct {
	passes      int
	sweep       bool
	splitMerges int
}

// sample makes the steps forwards or backwards with equal chance, which keeps the whole reversible.
func (p *partition) sample(ctx context.Context, e effort, spares int) {
	for len(p.spares) < spares && e.sweep {
		p.spares = append(p.spares, p.open())
	}
	guests, backwards := len(p.seats), p.rng.IntN(2) == 0
	steps := e.splitMerges
	if e.sweep {
		steps += guests
	}
	for pass := 0; pass < e.passes && ctx.Err() == nil; pass++ {
		if pass > 0 && p.menu != nil {
			p.menu.reweigh()
		}
		for step := range steps {
			if backwards {
				step = steps - 1 - step
			}
			if step < e.splitMerges {
				p.splitOrMerge()
			} else {
				p.reseat(step - e.splitMerges)
			}
		}
	}
}

// reseat draws a guest's table given all the others. With the parameters integrated out that is
// algorithm 3 of Neal (2000), and otherwise the reuse algorithm of Favaro and Teh (2013).
func (p *partition) reseat(guest int) {
	old, menu := p.seats[guest], p.menu
	if p.move(old, guest, -1); old.size == 0 {
		p.drop(old)
		p.spares[p.rng.IntN(len(p.spares))] = p.clear(old)
	}
	logOpen := p.prior.logOpen(len(p.tables))
	if menu != nil {
		if menu.leave(guest); old.size == 0 {
			menu.drop(old.dish)
		}
		for _, t := range p.tables {
			t.logJoin = menu.logJoin(guest, t.dish)
		}
		logOpen, p.gains = menu.logOpen(guest), p.gains+len(p.tables)
	}
	logWeights := p.logWeights[:0]
	for _, t := range p.tables {
		logWeights = append(logWeights, t.logJoin+p.gain(t, guest))
	}
	if len(p.spares) > 1 {
		logOpen -= math.Log(float64(len(p.spares)))
	}
	for _, t := range p.spares {
		logWeights = append(logWeights, logOpen+p.gain(t, guest))
	}
	p.logWeights, p.gains = logWeights, p.gains+len(logWeights)
	i := pick(p.rng, logWeights)
	if spare := i - len(p.tables); spare >= 0 {
		i, p.tables = len(p.tables), append(p.tables, p.spares[spare])
		if p.spares[spare] = p.open(); menu != nil {
			p.tables[i].dish = menu.open()
		}
	}
	p.seats[guest] = p.tables[i]
	if p.move(p.tables[i], guest, 1); menu != nil {
		menu.serve(guest, p.tables[i].dish)
	}
}

func (p *partition) drop(t *table) {
	i := slices.Index(p.tables, t)
	p.tables = slices.Delete(p.tables, i, i+1)
}

// splitOrMerge picks two guests, and proposes to merge their tables or to split the one that they
// share, by the sequential allocation of Dahl (2003). The first guest's table keeps its parameters.
func (p *partition) splitOrMerge() {
	guests := len(p.seats)
	if guests < 2 {
		return
	}
	i := p.rng.IntN(guests)
	j := (i + 1 + p.rng.IntN(guests-1)) % guests
	first, second := p.seats[i], p.seats[j]
	splitting, others := first == second, len(p.tables)-1
	p.members = p.members[:0]
	for guest, t := range p.seats {
		if (t == first || t == second) && guest != i && guest != j {
			p.members = append(p.members, guest)
		}
	}
	p.rng.Shuffle(len(p.members), func(a, b int) { p.members[a], p.members[b] = p.members[b], p.members[a] })

	whole, parts := p.clear(first), [2]*table{p.clear(first)}
	if splitting {
		parts[1], others = p.open(), len(p.tables)
	} else {
		parts[1] = p.clear(second)
	}
	p.move(whole, i, 1)
	p.move(parts[0], i, 1)
	// logRatio is that of the split to the whole, over the chance of proposing the split.
	logRatio := p.prior.logOpen(others) + p.gain(parts[1], j) - whole.logJoin - p.gain(whole, j)
	p.move(whole, j, 1)
	p.move(parts[1], j, 1)
	seceding := []int{j}
	for _, guest := range p.members {
		stay, leave := parts[0].logJoin+p.gain(parts[0], guest), parts[1].logJoin+p.gain(parts[1], guest)
		odds := math.Exp(-math.Abs(stay - leave)) // of the less likely
		logRatio += max(stay, leave) + math.Log1p(odds) - whole.logJoin - p.gain(whole, guest)
		side := 0
		if splitting && (p.rng.Float64()*(1+odds) < 1) == (leave > stay) || !splitting && p.seats[guest] == second {
			side, seceding = 1, append(seceding, guest)
		}
		p.move(whole, guest, 1)
		p.move(parts[side], guest, 1)
	}
	p.gains += 4 * (len(p.members) + 2)
	whole.dish, parts[0].dish, parts[1].dish = first.dish, first.dish, second.dish
	switch {
	case !p.accepts(splitting, parts, seceding, logRatio):
		return
	case splitting:
		*first, p.tables = *parts[0], append(p.tables, parts[1])
		first = parts[1]
	default:
		*first = *whole
		p.drop(second)
	}
	for _, guest := range seceding {
		p.seats[guest] = first
	}
}

// accepts decides a split or a merge, given the ratio of the split.
func (p *partition) accepts(splitting bool, parts [2]*table, seceding []int, logRatio float64) bool {
	if p.menu == nil {
		return splitting && -p.rng.ExpFloat64() < logRatio || !splitting && -p.rng.ExpFloat64() < -logRatio
	}
	// The menu's prior takes the place of the one restaurant's.
	a, b := float64(parts[0].size), float64(parts[1].size)
	logRatio -= p.menu.logAlpha + numeric.LogGamma(a) + numeric.LogGamma(b) - numeric.LogGamma(a+b)
	if p.gains += 2 * len(p.seats); !splitting {
		return p.menu.regroup(seceding, parts[1].dish, parts[0].dish, -logRatio)
	}
	parts[1].dish = p.menu.free()
	return p.menu.regroup(seceding, parts[0].dish, parts[1].dish, logRatio)
}

// pick draws a position in proportion to the exponentials of the weights, which it overwrites.
func pick(rng *rand.Rand, logWeights []float64) int {
	const negligible = -37 // less than this is lost in rounding beside the largest
	best, total := 0, 0.0
	for i, w := range logWeights {
		if w > logWeights[best] {
			best = i
		}
	}
	largest := logWeights[best]
	for i, w := range logWeights {
		switch {
		case i == best:
			total++
		case w-largest > negligible:
			total += math.Exp(w - largest)
		}
		logWeights[i] = total
	}
	u := rng.Float64() * total
	for i, sum := range logWeights {
		if u < sum {
			return i
		}
	}
	return best
}
