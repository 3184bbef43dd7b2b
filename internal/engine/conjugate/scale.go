package conjugate

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// A scale is a real site that only a block's terms read, most often through their standard deviations.
// Given the members it can be pinned, as a small sd is by the values that it keeps close. So it also
// takes random steps with the block summed out (Knorr-Held and Rue 2002).
type scale struct {
	*graph.Choice
	site     int
	flat     bool
	code     []graph.ID // the part of the block's that reads it
	inRows   bool       // some multiplier reads it too
	toValues transform.Transform
}

// mostScaleTries is how many such steps a block takes in a sweep, at most and on average.
const mostScaleTries = 4

func (b *builder) planScales(inBlock []bool) (scales []scale) {
	for i, c := range b.sites {
		if c.Family.Domain != dist.Real || c.Guard != graph.True || inBlock[c.Node] {
			continue
		}
		pure, terms, ok := b.downstream(c, func(id graph.ID) bool { return b.g.Type(id) != graph.Bool })
		if ok && len(terms) > 0 && !slices.ContainsFunc(terms, func(id graph.ID) bool { return !inBlock[id] }) {
			b.read(c.Params...)
			scales = append(scales, scale{Choice: c, site: i, flat: b.traitsOf(c).Improper, code: pure, toValues: transform.For(c.Family, 0)})
		}
	}
	return scales
}

// narrow keeps of the nodes that read a scale those that the block's program computes.
func (s *scale) narrow(p program) {
	s.code = slices.DeleteFunc(s.code, func(id graph.ID) bool {
		_, found := slices.BinarySearch(p.code, id)
		return !found
	})
	s.inRows = slices.ContainsFunc(p.multipliers, func(m multiplier) bool {
		_, found := slices.BinarySearch(s.code, m.node)
		return found || m.node == s.Node
	})
}

// A walk is the tuning of a scale's steps.
type walk struct {
	width, tries float64
	// Mean squared changes of its coordinate: in one step, and by all other moves of a sweep.
	byStep, byOthers, last float64
	steps, sweeps          float64
	value, coordinate      [1]float64
}

func (b *block) newWalks() []walk {
	walks := memory.Padded[walk](len(b.scales))
	for i := range walks {
		walks[i] = walk{width: 1, tries: min(1, mostScaleTries/float64(len(walks)))}
	}
	return walks
}

// forgetting is the weight of the nth value in a mean that leans to the latest.
func forgetting(n float64) float64 { return 4 / (n + 3) }

func (b *blockSampler) moveScales() {
	s, logMarginal := b.s, math.NaN()
	for i := range b.scales {
		c, w := &b.scales[i], &b.walks[i]
		tries := int(w.tries + s.rng.Float64())
		if s.warm {
			tries = int(max(w.tries, min(1, mostScaleTries/float64(len(b.walks)))) + s.rng.Float64())
		} else if tries == 0 {
			continue
		}
		params := s.paramsOf(c.Choice)
		bounds := transform.Bounds{Low: c.Family.Low.At(params), High: c.Family.High.At(params)}
		w.value[0] = s.values[c.Node]
		c.toValues.Unconstrain(w.value[:], w.coordinate[:], bounds)
		at := w.coordinate[0]
		if s.warm && w.steps > 0 {
			w.sweeps++
			w.byOthers += forgetting(w.sweeps) * ((at-w.last)*(at-w.last) - w.byOthers)
		}
		for range tries {
			if math.IsNaN(logMarginal) {
				logMarginal = b.logMarginal(b.now)
			}
			at, logMarginal = b.step(c, w, bounds, at, logMarginal)
		}
		w.last = at
	}
	if s.warm {
		b.shareTries()
	}
}

// step makes one step of Metropolis-Hastings from a coordinate. Some are long, since a
// scale that may be near 0 has a long tail in its logarithm.
func (b *blockSampler) step(c *scale, w *walk, bounds transform.Bounds, at, logMarginal float64) (_, _ float64) {
	const idealRate, pace, longShare, longer = 0.4, 0.1, 0.25, 4
	s, before := b.s, b.s.values[c.Node]
	logPrior := func(coordinate float64) float64 {
		w.coordinate[0] = coordinate
		logJacobian := c.toValues.Constrain(w.coordinate[:], w.value[:], bounds)
		if x := w.value[0]; !(x > bounds.Low && x < bounds.High) {
			return math.NaN()
		} else if !c.flat {
			logJacobian += c.Family.Scalar.LogProb(x, s.params)
		}
		return logJacobian
	}
	jump, long := w.width*s.rng.NormFloat64(), s.rng.Float64() < longShare
	if long {
		jump *= longer
	}
	logRatio, accepted := -logPrior(at)+logPrior(at+jump), 0.0
	if b.setScale(c, w.value[0]); logRatio > math.Inf(-1) && b.conditionNext(c) {
		proposed, excess := b.logMarginal(b.next), 0.0
		if b.approximate { // the members move along, with their noise held
			excess = b.excessAt(b.next, b.noise)
			logRatio += excess - b.fit.excess
		}
		if resolved(logMarginal, proposed) && s.accepts(logRatio+proposed-logMarginal) {
			b.now, b.next, at, logMarginal, accepted = b.next, b.now, at+jump, proposed, 1
			if b.approximate {
				b.fit.excess = excess
			}
		}
	}
	if accepted == 0 {
		if b.setScale(c, before); c.inRows {
			b.multiply(s.values, b.products)
		}
	}
	if s.warm {
		w.steps++
		if w.byStep += forgetting(w.steps) * (accepted*jump*jump - w.byStep); !long {
			w.width *= math.Exp(pace * (accepted - idealRate) * (1 + 20/w.steps))
		}
	}
	return at, logMarginal
}

func (b *blockSampler) setScale(c *scale, x float64) {
	values := b.s.values
	values[c.Node] = x
	for _, id := range c.code {
		values[id] = b.s.g.Eval(id, values)
	}
}

// conditionNext works out the members' distribution after a scale has changed, if rounding allows that.
// The present one has passed the same tests, so a step is refused in both directions or in neither.
func (b *blockSampler) conditionNext(c *scale) bool {
	if copy(b.next.origin, b.now.origin); c.inRows {
		b.gatherAtOrigin(b.next)
	} else {
		copy(b.next.squares, b.now.squares)
		copy(b.next.pulled, b.now.pulled)
	}
	return b.condition(b.next) && b.recentre(b.next)
}

// resolved reports whether the difference of two log densities stands clear of their rounding, which it
// may not where data are very far from what a prior allows. It is symmetric, to keep steps reversible.
func resolved(a, b float64) bool {
	const largest = 1e13 // times the difference, or 1
	return max(math.Abs(a), math.Abs(b)) < largest*max(1, math.Abs(a-b))
}

// shareTries gives most steps to the scales that other moves hardly shift. Each keeps a few, in
// case warm-up has not shown where it sticks.
func (b *blockSampler) shareTries() {
	const fewest, most = 1.0 / 16, 2
	total := 0.0
	for i := range b.walks {
		w := &b.walks[i]
		if gain := w.byStep / w.byOthers; gain >= 0 {
			w.tries = min(max(gain*gain/2, fewest), most)
		}
		total += w.tries
	}
	for i := range b.walks {
		b.walks[i].tries *= min(1, mostScaleTries/total)
	}
}
