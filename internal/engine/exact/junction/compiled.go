package junction

import (
	"math"
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
)

// A Compiled is a small tree with every clique's table and every index made in advance, so that new
// evidence costs only the arithmetic of the two passes (Jensen, Lauritzen and Olesen, 1990).
// Goroutines may share it.
type Compiled struct {
	plan     *Plan
	cliques  []clique  // by rank
	entries  []float64 // the cliques' own factors multiplied, end to end
	logScale float64
	messages int   // the entries of all separators
	starts   []int // by variable: where its marginal is among all
	scratch  sync.Pool
}

// A clique is a bucket's table, with a row of its separator's entries for each value of its variable.
type clique struct {
	start, rows, width int
	message            int     // where its message is among all
	least              float64 // no entry that is not zero is below this
	// inParent gives, for each entry of the parent's table, that of this clique's message.
	inParent []int32
}

// Compile gives nil if the tree has more than so many entries, or weights too far apart.
func (p *Plan) Compile(mostEntries int) *Compiled {
	if p.Abandoned || p.Entries > float64(mostEntries) {
		return nil
	}
	c := &Compiled{plan: p, cliques: make([]clique, len(p.buckets)), starts: make([]int, len(p.rank)+1)}
	for v, places := range p.domains.place {
		c.starts[v+1] = c.starts[v] + len(places)
	}
	scopes, size := make([][]int32, len(p.buckets)), 0
	for rank, b := range p.buckets {
		k := clique{start: size, rows: b.size, width: p.entries(b.separator), message: c.messages, least: 1}
		c.cliques[rank], scopes[rank] = k, append([]int32{int32(rank)}, b.separator...)
		if size, c.messages = size+k.rows*k.width, c.messages+k.width; size > mostEntries {
			return nil
		}
		for _, child := range b.children {
			c.cliques[child].inParent = p.gatherIndex(scopes[rank], p.buckets[child].separator, k.rows*k.width)
		}
	}
	c.entries = slices.Repeat([]float64{1}, size)
	for i := range p.factors {
		t := p.tabulate(&p.factors[i])
		if c.logScale += t.logScale; t.holdsLogs() || math.IsInf(t.logScale, -1) {
			return nil
		}
		if len(t.scope) > 0 {
			k := &c.cliques[t.scope[0]]
			k.least *= math.Exp(t.floor)
			for j, at := range p.gatherIndex(scopes[t.scope[0]], t.scope, k.rows*k.width) {
				c.entries[k.start+j] *= t.entries[at]
			}
		}
	}
	c.scratch.New = func() any { return new(make([]float64, size+2*c.messages+len(c.cliques))) }
	return c
}

// Marginals are those of every variable.
type Marginals struct {
	LogEvidence float64
	probs       []float64
	starts      []int
}

// Of is the distribution of a variable.
func (m *Marginals) Of(v int) []float64 { return m.probs[m.starts[v]:m.starts[v+1]] }

// Solve conditions on weights that each rule out some values of one variable. It gives nil if they
// are impossible, or if the products might underflow.
func (c *Compiled) Solve(evidence []finite.Weight) *Marginals {
	scratch := c.scratch.Get().(*[]float64)
	defer c.scratch.Put(scratch)
	n := copy(*scratch, c.entries)
	tables, messages, beliefs, least := (*scratch)[:n], (*scratch)[n:][:c.messages], (*scratch)[n+c.messages:][:c.messages], (*scratch)[n+2*c.messages:]
	clear((*scratch)[n:])
	for _, w := range evidence {
		v := w.Parents[0]
		for row, value := range c.plan.domains.values[v] {
			if !math.IsInf(w.Logs[value], -1) {
				continue
			} else if c.plan.rank[v] < 0 {
				return nil
			}
			k := &c.cliques[c.plan.rank[v]]
			clear(tables[k.start+row*k.width:][:k.width])
		}
	}
	logEvidence, ok := c.collect(tables, messages, beliefs, least)
	if !ok {
		return nil
	}
	m := &Marginals{LogEvidence: logEvidence, probs: make([]float64, c.starts[len(c.starts)-1]), starts: c.starts}
	c.distribute(tables, messages, beliefs, m)
	return m
}

// collect multiplies each table by its children's messages, scaled to sum to 1. It leaves each
// table's own sums, unscaled, in sums.
func (c *Compiled) collect(tables, sums, scaled, least []float64) (logEvidence float64, ok bool) {
	const safe = 1e-270
	logEvidence = c.logScale
	for rank := range c.cliques {
		k := &c.cliques[rank]
		table, own, floor := tables[k.start:][:k.rows*k.width], sums[k.message:][:k.width], k.least
		for _, i := range c.plan.buckets[rank].children {
			child := &c.cliques[i]
			message := scaled[child.message:][:child.width]
			for j, at := range child.inParent[:len(table)] {
				table[j] *= message[at]
			}
			floor *= least[i]
		}
		for row := range k.rows {
			for j, x := range table[row*k.width:][:len(own)] {
				own[j] += x
			}
		}
		total := sum(own)
		if total == 0 || floor < safe {
			return 0, false
		}
		inverse, smallest := 1/total, total
		for j, x := range own {
			if scaled[k.message+j] = x * inverse; x < smallest && x > 0 {
				smallest = x
			}
		}
		least[rank], logEvidence = smallest*inverse, logEvidence+math.Log(total)
	}
	return logEvidence, true
}

// distribute turns each table into its clique's posterior, from the roots down.
func (c *Compiled) distribute(tables, sums, beliefs []float64, m *Marginals) {
	clear(beliefs)
	for v, values := range c.plan.domains.values {
		if c.plan.rank[v] < 0 {
			m.Of(v)[values[0]] = 1
		}
	}
	for rank := len(c.cliques) - 1; rank >= 0; rank-- {
		k, b := &c.cliques[rank], &c.plan.buckets[rank]
		table, ratios := tables[k.start:][:k.rows*k.width], beliefs[k.message:][:k.width]
		if len(b.separator) == 0 {
			ratios[0] = 1
		}
		for j, x := range sums[k.message:][:len(ratios)] {
			if x > 0 {
				ratios[j] /= x
			}
		}
		marginal := m.Of(b.variable)
		for i, value := range c.plan.domains.values[b.variable] {
			row, mass := table[i*k.width:][:len(ratios)], 0.0
			for j, ratio := range ratios {
				row[j] *= ratio
				mass += row[j]
			}
			marginal[value] = mass
		}
		total := sum(marginal)
		for i := range marginal {
			marginal[i] /= total
		}
		for _, i := range b.children {
			child := &c.cliques[i]
			belief := beliefs[child.message:][:child.width]
			for j, at := range child.inParent[:len(table)] {
				belief[at] += table[j]
			}
		}
	}
}
