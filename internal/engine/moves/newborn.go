package moves

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// reweigh inserts or removes the item's weight in a vector of probabilities, or gives nil if it
// cannot. The item takes a share of its parent's weight, or else of every weight.
func (j *jump) reweigh(c *cut, weights []float64, alpha float64) trace.Value {
	n := int(c.length)
	if n == 0 || j.birth && len(weights) != n || !j.birth && len(weights) != n+1 {
		return nil
	}
	// An item that no index points to is likely to be light.
	proposal := distuv.Beta{Alpha: alpha, Beta: alpha*float64(n) + float64(c.indices), Src: j.rng}
	if c.parent >= 0 {
		proposal.Beta = alpha
	}
	var share, weight float64
	if j.birth {
		share = proposal.Rand()
	} else {
		weight = weights[c.at]
		weights = slices.Delete(weights, int(c.at), int(c.at)+1)
	}
	var logJacobian float64
	switch {
	case c.parent >= 0 && j.birth:
		logJacobian, weight = math.Log(weights[c.parent]), share*weights[c.parent]
		weights[c.parent] *= 1 - share
	case c.parent >= 0:
		weights[c.parent] += weight
		logJacobian, share = math.Log(weights[c.parent]), weight/weights[c.parent]
	case j.birth:
		logJacobian, weight = float64(n-1)*math.Log1p(-share), share
		floats.Scale(1-share, weights)
	default:
		logJacobian, share = float64(n-1)*math.Log1p(-weight), weight
		floats.Scale(1/floats.Sum(weights), weights)
	}
	if !(share > 0 && share < 1) {
		return nil
	}
	if j.logOdds += logJacobian - proposal.LogProb(share); c.vectors == 1 {
		c.share = share
	}
	if j.birth {
		weights = slices.Insert(weights, int(c.at), weight)
	}
	return trace.FloatSeq(weights)
}

// nearScales are the sizes of step from a parent, as shares of the reach of a split. Each is as likely.
var nearScales = [...]float64{1, 0.4}

func drawNear(rng *rand.Rand, parent trace.Value, spread float64) (v trace.Value, logDensity float64) {
	xs, scale := reals(parent), spread*nearScales[rng.IntN(len(nearScales))]
	for i := range xs {
		xs[i] += scale * rng.NormFloat64()
	}
	v = withReals(parent, xs)
	return v, logDensityNear(v, parent, spread)
}

// withReals is the inverse of reals, for a value of the same kind.
func withReals(like trace.Value, xs []float64) trace.Value {
	if _, ok := like.(float64); ok {
		return xs[0]
	}
	return trace.FloatSeq(xs)
}

func logDensityNear(v, parent trace.Value, spread float64) float64 {
	xs, centre := reals(v), reals(parent)
	if len(xs) != len(centre) {
		return refused
	}
	var terms [len(nearScales)]float64
	distance := floats.Distance(xs, centre, 2)
	for i, scale := range nearScales {
		z := distance / (spread * scale)
		terms[i] = -z*z/2 - float64(len(xs))*math.Log(spread*scale*math.Sqrt(2*math.Pi))
	}
	return floats.LogSumExp(terms[:]) - math.Log(float64(len(terms)))
}

// pickStretch cuts the stretches at the rank of the point that comes or goes, and makes the
// stretch on its other side the parent. A birth draws the point now, as the first of the others was drawn.
func (j *jump) pickStretch(s propose.State) bool {
	if j.changes == nil {
		return true
	}
	points, stretches := j.cutOf(j.changes), j.cutOf(j.stretches)
	var others []float64
	var point trace.Value
	for _, m := range j.members {
		if m.shape != j.changes.place || points.length == 0 {
			continue
		}
		x, ok := m.Value.(float64)
		switch r := m.role(); {
		case !ok || len(m.keys) != 1 || r.redrawn || j.departs(m) && point != nil:
			return false
		case j.departs(m):
			point = x
			continue
		case j.birth && m.keys[0].item == 0:
			d, k := s.Distribution(m.i), m.keys[0]
			if d == nil || point != nil {
				return false
			}
			point = d.Rand(j.rng)
			j.offer(withKey(m.Address, k.depth, k.first+points.at), point, d.LogProb(point))
		}
		others = append(others, x)
	}
	x, ok := point.(float64)
	if int64(len(others)) != points.length || !ok && points.length > 0 {
		return false
	}
	stretches.parent = 0
	for _, other := range others {
		if other < x {
			stretches.parent++
		}
	}
	if stretches.at = stretches.parent + j.rng.Int64N(2); j.reach == 0 {
		stretches.parent = -1
	}
	return true
}

// placeDistribution gives the distribution from which a birth would draw a point that has gone.
func (j *jump) placeDistribution(s propose.State, gone cast) dist.Distribution {
	k := gone.keys[0]
	if i, ok := s.Find(withKey(gone.Address, k.depth, k.first)); ok {
		return s.Distribution(i)
	}
	return nil
}

func isFinite(d dist.Distribution) bool {
	_, finite := d.(dist.Finite)
	return finite
}

// maySpread reports whether a distribution may have a density over the reals.
func maySpread(d dist.Distribution) bool { return d != nil && !isFinite(d) }

// isSmoothAt reports whether a distribution has a density at v, and not a mass, so that a normal
// step could have led there.
func isSmoothAt(d dist.Distribution, v trace.Value) bool {
	xs := reals(v)
	if !maySpread(d) || xs == nil || shares(v) != nil {
		return false
	}
	for i, x := range xs {
		xs[i] = math.Nextafter(x, math.Inf(1))
	}
	return math.Abs(d.LogProb(withReals(v, xs))-d.LogProb(v)) < 1e-6
}
