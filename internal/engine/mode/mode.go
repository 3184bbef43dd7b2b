// Package mode searches for the run of highest density in a model with continuous
// choices. It climbs those by gradients, and tries other values of the discrete ones.
package mode

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/numeric/maximize"
)

// A Peak is a local maximum.
type Peak struct {
	Run        []float64 // by node, as gradient.Density.Run gives it
	LogDensity float64
	// Settled says that the search ended because it could get no higher.
	Settled bool
	// Pole, if not nil, is a choice at the edge of its support, towards which the
	// density grows without limit.
	Pole *graph.Choice
}

// Better reports whether p is to be preferred. Any true peak is better than a pole.
func (p *Peak) Better(than *Peak) bool {
	if (p.Pole == nil) != (than.Pole == nil) {
		return p.Pole == nil
	}
	return p.LogDensity > than.LogDensity
}

// A search moves one point, whose discrete choices are in held.
type search struct {
	g       *graph.Graph
	density *gradient.Density
	rng     *rand.Rand
	x, held []float64
}

// Find climbs from the point x of a density that has predictions and no Jacobian.
func Find(ctx context.Context, rng *rand.Rand, g *graph.Graph, density *gradient.Density, x []float64) (*Peak, error) {
	start, err := density.Run(rng, x)
	if err != nil {
		return nil, err
	}
	s := &search{g, density, rng, x, slices.Clone(start)}
	best, err := s.alternate(ctx)
	if err != nil {
		return nil, err
	}
	// Another discrete value may be better only once the reals have been maximised again for it.
	for range s.fewCombinations() {
		s.nextCombination()
		if !s.findFooting() {
			continue
		}
		top := maximize.Local(ctx, density.LogDensity, x)
		peak, err := s.peak(top.Value, top.Converged)
		if err != nil {
			return nil, err
		}
		if peak.Better(best) {
			best = peak
		}
	}
	return best, nil
}

// alternate climbs the continuous and the discrete choices in turn.
func (s *search) alternate(ctx context.Context) (*Peak, error) {
	const mostRounds = 200
	s.improveDiscrete(ctx, s.density.LogDensity(s.x, nil))
	for round := 1; ; round++ {
		top := maximize.Local(ctx, s.density.LogDensity, s.x)
		if higher := s.improveDiscrete(ctx, top.Value); higher == top.Value || round == mostRounds {
			return s.peak(higher, top.Converged && higher == top.Value)
		}
	}
}

func (s *search) peak(height float64, settled bool) (*Peak, error) {
	const edge, steep = 18, 1e-3 // a coordinate this large is within 1e-8 of a bound
	p, grad := &Peak{LogDensity: height, Settled: settled}, make([]float64, len(s.x))
	s.density.LogDensity(s.x, grad)
	for i, c := range s.g.Choices() {
		first, last := s.density.Coordinates(c.Node)
		if c.Family.Domain == dist.Vector || c.Family.Domain == dist.Real && math.IsInf(c.Family.Low.Offset, -1) {
			continue
		}
		for j := first; j < last && p.Pole == nil; j++ {
			if math.Abs(s.x[j]) > edge && math.Abs(grad[j]) > steep {
				p.Pole = &s.g.Choices()[i]
			}
		}
	}
	run, err := s.density.Run(s.rng, s.x)
	p.Run = slices.Clone(run)
	return p, err
}

// height is the log density with the values in held.
func (s *search) height() float64 {
	s.density.Hold(s.held)
	return s.density.LogDensity(s.x, nil)
}

// improveDiscrete changes one discrete choice at a time while that gains height.
func (s *search) improveDiscrete(ctx context.Context, height float64) float64 {
	const listed = 64
	// try adds an amount to one node, taking it from another if that is given.
	try := func(amount float64, to graph.ID, from ...graph.ID) bool {
		shift := func(amount float64) {
			s.held[to] += amount
			for _, id := range from {
				s.held[id] -= amount
			}
		}
		shift(amount)
		if low, high := s.g.Bounds(to); low <= s.held[to] && s.held[to] <= high && ctx.Err() == nil {
			if higher := s.height(); higher > height+1e-12*(1+math.Abs(height)) {
				height = higher
				return true
			}
		}
		shift(-amount)
		return false
	}
	stride := func(direction float64, to graph.ID, from ...graph.ID) {
		for try(direction, to, from...) {
			for step := 2 * direction; try(step, to, from...); step *= 2 {
				continue
			}
		}
	}
	for _, c := range s.density.Discrete() {
		switch low, high := s.g.Bounds(c.Node); {
		case c.Dim > 0:
			for _, to := range c.Value {
				for _, from := range c.Value {
					stride(1, to, from)
				}
			}
		case high-low < listed || c.Family.Domain == dist.Index:
			for value := low; value <= high; value++ {
				if value != s.held[c.Node] {
					try(value-s.held[c.Node], c.Node)
				}
			}
		default:
			stride(1, c.Node)
			stride(-1, c.Node)
		}
	}
	s.density.Hold(s.held)
	return height
}

// fewCombinations is how many other values the discrete choices can have together,
// or zero if they are too many to try.
func (s *search) fewCombinations() int {
	const most = 128
	count := 1.0
	for _, c := range s.density.Discrete() {
		for _, id := range c.Value {
			low, high := s.g.Bounds(id)
			count *= high - low + 1
		}
	}
	if count > most {
		return 0
	}
	return int(count) - 1
}

// nextCombination counts through the discrete values, and wraps round.
func (s *search) nextCombination() {
	for _, c := range s.density.Discrete() {
		for _, id := range c.Value {
			low, high := s.g.Bounds(id)
			if s.held[id]++; s.held[id] <= high {
				return
			}
			s.held[id] = low
		}
	}
}

// findFooting moves x to where the held values are possible, if it can. It leaves
// the last peak, which may lie too near an edge to climb away from.
func (s *search) findFooting() bool {
	const attempts = 50
	for attempt := range attempts {
		for i := range s.x {
			s.x[i] = float64(1+attempt/5) * s.rng.NormFloat64()
		}
		if !math.IsInf(s.height(), -1) {
			return true
		}
	}
	return false
}
