package conjugate

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A blockSampler moves a block. It works in steps from an origin, which is values of the members
// near their mean, so that no digits are lost where they are far from 0.
//
// With the precision L Lᵀ and the gradient h of the log density there, the members are at
// the step L⁻ᵀ(L⁻¹h + noise), and the noise is standard normal.
type blockSampler struct {
	*block
	s           *Sampler
	products    []float64 // of the multipliers
	start       []float64 // the members' values when the move began
	now, next   *normal
	noise, work []float64

	joinedAt int    // the last sweep in which it moved well
	walks    []walk // by scale
	fit      *fit   // of approximate terms
}

// A normal is the distribution of the members given everything else.
type normal struct {
	origin []float64 // by member
	// At the origin: each group's sum of squares, and the sum of its rows times their weights in each pull.
	squares, pulled []float64
	precisions      []float64 // by group
	l, y            []float64 // y is L⁻¹h
}

func (b *block) newSampler(s *Sampler) *blockSampler {
	floats, n := memory.Padded[float64], len(b.members)
	newNormal := func() *normal {
		return &normal{origin: floats(n), squares: floats(len(b.terms)), pulled: floats(len(b.pulls)),
			precisions: floats(len(b.terms)), l: floats(len(b.rows)), y: floats(n)}
	}
	made := memory.NewPadded[blockSampler]()
	*made = blockSampler{block: b, s: s, products: floats(len(b.multipliers)), start: floats(n),
		now: newNormal(), next: newNormal(), noise: floats(n), work: floats(n), walks: b.newWalks()}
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
		b.start[i] = s.values[m.node]
	}
	copy(b.now.origin, b.start)
	if b.gather(b.now); !b.condition(b.now) {
		return false
	}
	for i, y := range b.now.y {
		b.noise[i] = -y // that of the present values
	}
	if !b.recentre(b.now) {
		b.setMembers(b.start)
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

func (b *blockSampler) setMembers(to []float64) {
	for i, m := range b.members {
		b.s.values[m.node] = to[i]
	}
}

// gatherAtOrigin brings the products to the origin, and reads the rows there.
func (b *blockSampler) gatherAtOrigin(n *normal) {
	b.setMembers(n.origin)
	b.multiply(b.s.values, b.products)
	b.gather(n)
}

// gather reads the rows, given the products at the origin.
func (b *blockSampler) gather(n *normal) {
	products, pulled := b.products, n.pulled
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
		n.squares[i] = sum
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
		pulled := n.pulled[t.firstPull:t.lastPull]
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
	return numeric.IsFinite(sum)
}

// recentre moves a distant origin to the mean, by iterative refinement. The marginal density takes the
// squared distance between them, y·y, from the squares at the origin, and a scale that changes by a factor
// of 1e8 would leave no digit of the difference. It reports false if floats near the mean are too coarse
// for the members' spread, which depends on the distribution and not on where the origin was.
func (b *blockSampler) recentre(n *normal) bool {
	const mostDeviations = 1e14 // from 0, where floats are about 0.02 of one apart
	near := float64(1000 + 32*len(n.y))
	for last := math.Inf(1); ; {
		distance := 0.0
		for _, y := range n.y {
			distance += y * y
		}
		if distance <= near {
			break
		} else if !(distance < last/2) {
			return false
		}
		last = distance
		b.place(n, nil)
		for i, m := range b.members {
			n.origin[i] = b.s.values[m.node]
		}
		if b.gatherAtOrigin(n); !b.condition(n) {
			return false
		}
	}
	for i, x := range n.origin {
		if math.Abs(x) > mostDeviations*n.l[b.starts[i]] {
			return false
		}
	}
	return true
}

// logMarginal is the log density of the block's terms with the members summed out, less a constant.
// It is accurate only after recentre.
func (b *blockSampler) logMarginal(n *normal) float64 {
	twice := 0.0
	for i, precision := range n.precisions {
		if t := &b.terms[i]; precision != 0 {
			if twice -= precision * n.squares[i]; t.sd != none {
				twice += t.count * math.Log(precision)
			}
		}
	}
	for _, y := range n.y {
		twice += y * y
	}
	return twice/2 - b.logDeterminant(n.l)
}

// place sets the members from their noise, or to their mean if it is nil.
func (b *blockSampler) place(n *normal, noise []float64) {
	copy(b.work, n.y)
	for i, z := range noise {
		b.work[i] += z
	}
	b.solveTransposed(n.l, b.work)
	for _, i := range b.guarded {
		if b.s.values[b.members[i].guard] == 0 {
			b.work[i] = 0
		}
	}
	for i, m := range b.members {
		b.s.values[m.node] = n.origin[i] + b.work[i]
	}
}

func (s *Sampler) accepts(logRatio float64) bool {
	return logRatio >= 0 || -logRatio < s.rng.ExpFloat64()
}
