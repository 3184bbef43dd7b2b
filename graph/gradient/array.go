package gradient

import (
	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// newWholeSite is newSite for a choice of a whole array.
func (d *Density) newWholeSite(c *graph.Choice) *site {
	first, last := d.plan.g.Extent(c.Node)
	s := &site{Choice: c, whole: d.plan.g.Bind(c.Node, d.values, d.adjoints), start: first, size: last - first}
	if d.plan.latent[c.Node] && continuous(c) {
		if s.transform = transform.For(c.Family, c.Dim); c.Family.Domain == dist.Real {
			s.transform = transform.Each(s.transform, c.Dim)
		}
		s.first, s.last = d.dim, d.dim+c.Dim
		d.dim = s.last
	}
	return s
}

// scoreWhole is score for a choice of a whole array.
func scoreWhole(s *site) float64 {
	logProb := s.whole.Forward()
	if numeric.IsFinite(logProb) {
		s.whole.Backward()
	}
	return logProb
}

// isWhole reports whether a node is an operation on whole arrays, or a choice of one.
func isWhole(g *graph.Graph, id graph.ID) bool {
	c := g.Choice(id)
	return g.Op(id) == graph.OpArray || c != nil && c.Shape != nil
}
