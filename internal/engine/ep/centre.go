package ep

import (
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Natural parameters lose (mean / sd)² ulps of the log evidence, so each Gaussian is held as its
// deviation from a centre. Centres start at zero, and move to the means when those are far off.
const (
	offCentre      = 1e4 // standard deviations
	mostRecentring = 6
)

func (c *compiler) centre(id graph.ID) float64 {
	if c.centres == nil {
		return 0
	}
	return c.centres[id]
}

// betterCentres gives the present means as centres, or nil if the old ones will do.
func (c *compiler) betterCentres() []float64 {
	far := false
	for _, v := range c.gaussians {
		mean, variance := gaussian.moments(v.belief)
		// A centre cannot move by less than its own rounding.
		far = far || square(mean) > square(offCentre)*variance && math.Abs(mean) > 1e-15*math.Abs(c.centre(v.node))
	}
	if !far {
		return nil
	}
	centres := make([]float64, c.g.Len())
	for _, v := range c.gaussians {
		centres[v.node] = c.centre(v.node)
		if mean, _ := gaussian.moments(v.belief); numeric.IsFinite(mean) {
			centres[v.node] += mean
		}
	}
	return centres
}

// checkCases declines a model in which a case that may matter puts a variable so far from its
// one centre that rounding decides the case's weight.
func (c *compiler) checkCases(s *scope) error {
	for _, f := range s.factors {
		g, isGate := f.(*gate)
		if !isGate {
			continue
		}
		for i, inner := range g.cases {
			if math.IsInf(g.weights[i], -1) {
				continue
			}
			for _, v := range inner.variables {
				if v.family != gaussian {
					continue
				}
				mean, variance := gaussian.moments(v.belief)
				rounding := 1e-15 * square(mean) / variance
				if rounding > 0.01 && g.weights[i] > -30-rounding && math.Abs(mean) > 1e-15*math.Abs(c.centre(v.node)) {
					return c.unsupported(v.node, "the branches put this choice at values too far apart, beside its spread, for their weights to be computed")
				}
			}
			if g.weights[i] > -30 {
				if err := c.checkCases(inner); err != nil {
					return err
				}
			}
		}
	}
	return nil
}
