package gradient

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A site is the working space of one choice or observation.
type site struct {
	*graph.Choice
	array         dist.Array // nil for a family of single values
	params, slope []float64  // the parameters, and the score's derivatives in them
	value, dValue []float64
	plated        bool
	whole         *graph.Binding // nil unless the value is an array
	start, size   int            // where a latent choice is in a run

	// A continuous latent choice has the coordinates from first up to last.
	transform   transform.Transform
	first, last int
	bounds      transform.Bounds
	// undefined says that the choice was neither made nor given valid parameters.
	undefined bool
}

// An arrayCache lets choices with the same matrix share its factorisation.
type arrayCache map[arrayKey]dist.Array

type arrayKey struct {
	family        *dist.Family
	dim           int
	corner, final graph.ID
}

func (cache arrayCache) of(c *graph.Choice) dist.Array {
	key := arrayKey{c.Family, c.Dim, c.Params[max(len(c.Params)-c.Dim*c.Dim, 0)], c.Params[len(c.Params)-1]}
	if cache[key] == nil {
		cache[key] = c.Family.Array(c.Dim)
	}
	return cache[key]
}

func (d *Density) newSite(c *graph.Choice, arrays arrayCache) *site {
	if c.Shape != nil {
		return d.newWholeSite(c)
	}
	s := &site{Choice: c, plated: d.plan.plated[c.Node], start: int(c.Node), size: len(c.Value)}
	s.params = d.plan.g.Params(nil, c, d.values)
	s.slope = make([]float64, len(s.params))
	if c.Dim > 0 {
		s.array = arrays.of(c)
		s.value, s.dValue = make([]float64, len(c.Value)), make([]float64, len(c.Value))
	}
	if d.plan.latent[c.Node] && continuous(c) {
		s.transform = transform.For(c.Family, c.Dim)
		s.first, s.last = d.dim, d.dim+s.transform.Len()
		d.dim = s.last
	}
	return s
}

// own is the part of a slice over nodes that belongs to a latent choice.
func (s *site) own(nodes []float64) []float64 { return nodes[s.start:][:s.size] }

func (s *site) readBounds(values []float64) {
	at := func(b dist.Bound) float64 {
		if b.Param < 0 {
			return b.Offset
		}
		return values[s.Params[b.Param]] + b.Offset
	}
	s.bounds = transform.Bounds{Low: at(s.Family.Low), High: at(s.Family.High)}
}

// visit gives a continuous latent choice its value, and returns the site's score.
func (d *Density) visit(s *site, x []float64) float64 {
	made := d.values[s.Guard] != 0
	if s.transform == nil {
		if !made || s.plated {
			return 0
		}
		return d.score(s)
	}
	s.readBounds(d.values)
	logJacobian := s.transform.Constrain(x[s.first:s.last], s.own(d.values), s.bounds)
	if d.plan.NoJacobian {
		logJacobian = 0
	}
	switch {
	case s.plated:
		return logJacobian
	case made:
		s.undefined = false
		return logJacobian + d.score(s)
	case d.plan.NoJacobian:
		s.undefined = true
		return 0
	}
	// The coordinates of a choice that is not made need some density. Its own, where
	// it has one, keeps the total from jumping as a run enters or leaves the branch.
	logProb := d.score(s)
	if s.undefined = math.IsInf(logProb, -1); !s.undefined {
		return logJacobian + logProb
	}
	d.idle(s)
	own := x[s.first:s.last]
	return -floats.Dot(own, own)/2 - float64(len(own))*math.Log(2*math.Pi)/2
}

// score returns a site's log density and, if that is finite, adds its derivatives
// to the adjoints.
func (d *Density) score(s *site) (logProb float64) {
	if s.whole != nil {
		return scoreWhole(s)
	}
	s.params = d.plan.g.Params(s.params[:0], s.Choice, d.values)
	if s.array == nil {
		var dValue float64
		if logProb, dValue = s.Family.Scalar.Grad(d.values[s.Value[0]], s.params, s.slope); !numeric.IsFinite(logProb) {
			return logProb
		}
		d.adjoints[s.Value[0]] += dValue
	} else {
		for i, id := range s.Value {
			s.value[i] = d.values[id]
		}
		if logProb = s.array.Grad(s.value, s.params, s.dValue, s.slope); !numeric.IsFinite(logProb) {
			return logProb
		}
		for i, id := range s.Value {
			d.adjoints[id] += s.dValue[i]
		}
	}
	if s.Rows == nil {
		for i, id := range s.Params {
			d.adjoints[id] += s.slope[i]
		}
	}
	return logProb
}

// toCoordinates passes the adjoints of a choice's value to its coordinates and bounds.
func (d *Density) toCoordinates(s *site, x, grad []float64) {
	x, grad = x[s.first:s.last], grad[s.first:s.last]
	jacobianWeight := 1.0
	if d.plan.NoJacobian {
		jacobianWeight = 0
	}
	if s.undefined {
		floats.ScaleTo(grad, -jacobianWeight, x)
		return
	}
	dBounds := s.transform.Backward(x, s.own(d.values), s.own(d.adjoints), grad, s.bounds, jacobianWeight)
	if i := s.Family.Low.Param; i >= 0 {
		d.adjoints[s.Params[i]] += dBounds.Low
	}
	if i := s.Family.High.Param; i >= 0 {
		d.adjoints[s.Params[i]] += dBounds.High
	}
}

func (d *Density) idle(s *site) {
	vector.Fill(s.own(d.values), d.plan.g.Idle(s.Node))
}

// draw gives a choice a value from its own distribution. If its parameters are bad
// it leaves it idle, and reports false.
func (d *Density) draw(rng *rand.Rand, s *site) bool {
	s.params = d.plan.g.Params(s.params[:0], s.Choice, d.values)
	switch {
	case s.whole != nil && s.whole.Draw(rng):
	case s.whole == nil && s.array == nil && s.Family.Scalar.Check(s.params) == nil:
		d.values[s.Node] = s.Family.Scalar.Rand(rng, s.params)
	case s.array != nil && s.array.Check(s.params) == nil:
		s.array.Rand(rng, s.own(d.values), s.params)
	default:
		d.idle(s)
		return false
	}
	return true
}
