package enumeration

import (
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
)

// Gain bounds the sum of all that can raise the score of a run, which is what densities and factors
// above 1 do. It is +Inf if no bound is known.
func Gain(g *graph.Graph) (gain float64) {
	for id := range graph.ID(g.Len()) {
		switch c := g.Choice(id); {
		case g.Op(id) == graph.OpFactor:
			_, high := g.Bounds(g.Args(id)[1])
			gain += max(high, 0)
		case g.Op(id) == graph.OpObserve && c.Family.Domain.Continuous():
			gain += max(logPeak(g, c), 0)
		}
	}
	return gain
}

func logPeak(g *graph.Graph, c *graph.Choice) float64 {
	if c.Dim > 0 {
		return math.Inf(1)
	}
	low, high := make([]float64, len(c.Params)), make([]float64, len(c.Params))
	for i, id := range c.Params {
		low[i], high[i] = g.Bounds(id)
	}
	x, isConst := g.Const(c.Value[0])
	if !isConst {
		x = math.NaN()
	}
	return flow.LogPeak(c.Family, x, low, high)
}

// AsksBounded reports whether every number that a graph is asked for is bounded by this size.
func AsksBounded(g *graph.Graph, size float64) bool {
	for _, asked := range g.Asked() {
		for _, id := range asked.Term.Nodes() {
			if low, high := g.Bounds(id); low < -size || high > size {
				return false
			}
		}
	}
	return true
}
