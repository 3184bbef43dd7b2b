package conjugate

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
)

// A blockSampler moves a block. It works in steps from the values that the members had when the move
// began, so that no digits are lost where they are far from 0.
//
// With the precision L Lᵀ and the gradient h of the log density there, the members are at
// the step L⁻ᵀ(L⁻¹h + noise), and the noise is standard normal.
type blockSampler struct {
	*block
	s        *Sampler
	products []float64 // of the multipliers
	origin   []float64 // by member
	// At the origin: each group's sum of squares, and the sum of its rows times their weights in each pull.
	squares, pulled []float64
	now, next       *normal
	noise, work     []float64

	joinedAt int    // the last sweep in which it moved well
	walks    []walk // by scale
	fit      *fit   // of approximate terms
}

// A normal is the distribution of the members given everything else.
type normal struct {
	precisions []float64 // by group
	l, y       []float64 // y is L⁻¹h
}

func (b *block) newSampler(s *Sampler) *blockSampler {
	floats, n := memory.Padded[float64], len(b.members)
	newNormal := func() *normal { return &normal{floats(len(b.terms)), floats(len(b.rows)), floats(n)} }
	made := memory.NewPadded[blockSampler]()
	*made = blockSampler{block: b, s: s, products: floats(len(b.multipliers)), origin: floats(n), squares: floats(len(b.terms)),
		pulled: floats(len(b.pulls)), now: newNormal(), next: newNormal(), noise: floats(n), work: floats(n), walks: b.newWalks()}
	if b.approximate {
		made.fit = b.newFit()
	}
	return made
}

// move draws the block, and reports whether it moved well.
// Whether rounding stops it does not depend on the members' values, so falling back on other moves adds no bias.
func (b *blockSampler) move() bool {
	s := b.s
	b.run(s.g, s.values, b.products)
	if b.approximate && s.warm {
		b.refit()
	}
	for i, m := range b.members {
		b.origin[i] = s.values[m.node]
	}
	if b.gather(); !b.condition(b.now) {
		return false
	}
	if b.approximate {
		return b.propose()
	}
	b.moveScales()
	for i := range b.noise {
		b.noise[i] = s.rng.NormFloat64()
	}
	b.place(b.now, b.noise)
	return true
}

// gather reads the rows at the origin.
func (b *blockSampler) gather() {
	products, pulled := b.products, b.pulled
	clear(pulled)
	for i := range b.terms {
		t := &b.terms[i]
		sum, from := t.rest, int32(0)
		for j, to := range t.ends {
			row := t.entries[from:to]
			r := dot(row, products)
			weighted := r
			if t.approximate {
				q := &b.fit.terms[i].rows[j]
				r -= q.centre
				weighted = r * q.precision
			}
			for _, e := range row {
				pulled[e.pull] += e.weight * weighted
			}
			sum, from = sum+r*weighted, to
		}
		b.squares[i] = sum
	}
}

// condition works out the distribution of the members, and reports whether rounding allows that.
func (b *blockSampler) condition(n *normal) bool {
	products, l, y := b.products, n.l, n.y
	clear(l)
	clear(y)
	for i := range b.terms {
		t := &b.terms[i]
		precision, pairs := t.precision(b.s.values, products), t.pairs
		if n.precisions[i] = precision; precision == 0 {
			continue
		} else if t.approximate {
			pairs = b.fit.terms[i].pairs
		}
		for _, p := range pairs {
			l[p.at] += precision * p.sum * products[p.slopes[0]] * products[p.slopes[1]]
		}
		pulled := b.pulled[t.firstPull:t.lastPull]
		for j, p := range b.pulls[t.firstPull:t.lastPull] {
			y[p.member] -= precision * pulled[j] * products[p.slope]
		}
	}
	for _, i := range b.guarded {
		if b.s.values[b.members[i].guard] == 0 {
			l[b.starts[i]]++ // nothing depends on it
		}
	}
	if !b.factor(l, y, b.work) {
		return false
	}
	sum := 0.0
	for _, x := range y {
		sum += x
	}
	return sum-sum == 0
}

// logMarginal is the log density of the block's terms with the members summed out, less a constant.
func (b *blockSampler) logMarginal(n *normal) float64 {
	twice := 0.0
	for i, precision := range n.precisions {
		if t := &b.terms[i]; precision != 0 {
			if twice -= precision * b.squares[i]; t.sd != none {
				twice += t.count * math.Log(precision)
			}
		}
	}
	for _, y := range n.y {
		twice += y * y
	}
	return twice/2 - b.logDeterminant(n.l)
}

// place sets the members from their noise.
func (b *blockSampler) place(n *normal, noise []float64) {
	for i, y := range n.y {
		b.work[i] = y + noise[i]
	}
	b.solveTransposed(n.l, b.work)
	for _, i := range b.guarded {
		if b.s.values[b.members[i].guard] == 0 {
			b.work[i] = 0
		}
	}
	for i, m := range b.members {
		b.s.values[m.node] = b.origin[i] + b.work[i]
	}
}

func (s *Sampler) accepts(logRatio float64) bool {
	return logRatio >= 0 || -logRatio < s.rng.ExpFloat64()
}
