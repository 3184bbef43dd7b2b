package mixture

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A block is some of a table's parameters under a conjugate prior. Blocks are independent.
type block interface {
	// width is the number of sufficient statistics, which add over guests.
	width() int
	// logMarginal is the log likelihood with the parameters integrated out, up to a constant for
	// each guest. It is 0 for no guests.
	logMarginal(stats []float64) float64
	// gain is what logMarginal gains from adding more to the statistics.
	gain(stats, more []float64) float64
	// draw gives the parameters, end to end, from their posterior, and logPosterior their density.
	draw(rng *rand.Rand, stats []float64) []float64
	logPosterior(stats, x []float64) float64
}

// A part is a block with its place among the statistics, and among a table's choices.
type part struct {
	block
	from, to int
	// slots are none for a process, whose parameters the program has integrated out itself.
	slots []shape
}

// A shape is a slot with the length of its value, which is 0 for a number.
type shape struct {
	slot   slot
	length int
}

// conjugate is the move that integrates the parameters out.
type conjugate struct {
	parts   []part
	covered map[slot]bool
	width   int
	stats   []float64 // guest after guest
}

func (c *conjugate) of(guest int) []float64 { return c.stats[guest*c.width : (guest+1)*c.width] }

func (c *conjugate) open() *table        { return &table{stats: make([]float64, c.width)} }
func (c *conjugate) clear(*table) *table { return c.open() }
func (*conjugate) spares() int           { return 1 }

func (c *conjugate) add(t *table, guest int, sign float64) {
	for i, x := range c.of(guest) {
		t.stats[i] += sign * x
	}
}

func (c *conjugate) gain(t *table, guest int) (sum float64) {
	more := c.of(guest)
	for i := range c.parts {
		p := &c.parts[i]
		sum += p.gain(t.stats[p.from:p.to], more[p.from:p.to])
	}
	return sum
}

func (c *conjugate) tablesOf(r *reading) map[int]*table {
	tables := map[int]*table{}
	for _, label := range r.of {
		if tables[label] == nil {
			tables[label] = c.open()
		}
	}
	return tables
}

func (c *conjugate) draw(rng *rand.Rand, t *table) values {
	drawn := values{}
	for _, p := range c.parts {
		if len(p.slots) == 0 {
			continue
		}
		x := p.draw(rng, t.stats[p.from:p.to])
		for _, s := range p.slots {
			if s.length > 0 {
				drawn[s.slot] = trace.FloatSeq(slices.Clone(x[:s.length]))
			} else if !math.IsNaN(x[0]) {
				drawn[s.slot] = x[0]
			}
			x = x[max(s.length, 1):]
		}
	}
	return drawn
}

func (c *conjugate) logDensity(r *reading, tables map[int]*table) (sum float64) {
	for _, p := range r.params {
		if tables[p.id.label] == nil || p.id.second >= 0 || !c.covered[p.id.slot] {
			sum += p.logDensity
		}
	}
	for label, count := range r.counts() {
		if count == 0 {
			continue
		}
		for _, p := range c.parts {
			stats := tables[label].stats[p.from:p.to]
			sum += p.logMarginal(stats) + p.logPosteriorIn(r, label, stats)
		}
	}
	return sum
}

// logPosteriorIn is the density of the values that a run has for the part. It may need none of
// them, but nothing gives the density of only some.
func (p part) logPosteriorIn(r *reading, label int, stats []float64) float64 {
	var x []float64
	wanted := 0
	for _, s := range p.slots {
		if i, ok := r.paramAt[paramID{label, -1, s.slot}]; ok {
			x = append(x, numbers(r.params[i].value)...)
		}
		wanted += max(s.length, 1)
	}
	switch len(x) {
	case 0:
		return 0
	case wanted:
		return p.logPosterior(stats, x)
	}
	return math.Inf(-1)
}
