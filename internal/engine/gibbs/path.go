package gibbs

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// An interval maps the whole line onto the values between two bounds, each of which
// may be infinite.
type interval struct{ low, high float64 }

func (b interval) bounded() (below, above bool) {
	return b.low > math.Inf(-1), b.high < math.Inf(1)
}

// coordinate is the point of the line that maps to x.
func (b interval) coordinate(x float64) float64 {
	switch below, above := b.bounded(); {
	case below && above:
		return math.Log(x-b.low) - math.Log(b.high-x)
	case below:
		return math.Log(x - b.low)
	case above:
		return -math.Log(b.high - x)
	}
	return x
}

// value maps a point of the line. The Jacobian leaves out a constant, and is zero
// where the value is not interior.
func (b interval) value(u float64) (x, logJacobian float64) {
	switch below, above := b.bounded(); {
	case below && above:
		odds := math.Exp(-math.Abs(u))
		gap := (b.high - b.low) * odds / (1 + odds)
		if x = b.low + gap; u > 0 {
			x = b.high - gap
		}
		logJacobian = -math.Abs(u) - 2*math.Log1p(odds)
	case below:
		x, logJacobian = b.low+math.Exp(u), u
	case above:
		x, logJacobian = b.high-math.Exp(-u), -u
	default:
		x = u
	}
	if !transform.IsInterior(x, b.low, b.high) {
		return x, math.Inf(-1)
	}
	return x, logJacobian
}

// A realPath moves a real site within its present bounds.
type realPath struct {
	site                int
	bounds              interval
	origin, logJacobian float64
}

func (p *realPath) from(s *Sampler, site int) *realPath {
	family := s.sites[site].Family
	var params []float64
	if family.Low.Param >= 0 || family.High.Param >= 0 {
		params = s.state.Params(site)
	}
	p.site, p.bounds = site, interval{family.Low.At(params), family.High.At(params)}
	x := s.value(site, 0)
	p.origin = p.bounds.coordinate(x)
	if _, p.logJacobian = p.bounds.value(p.origin); math.IsInf(p.logJacobian, -1) || !transform.IsInterior(x, p.bounds.low, p.bounds.high) {
		p.logJacobian = math.NaN() // at an end there is no path; a redraw will leave it
	}
	return p
}

func (p *realPath) moveTo(s *Sampler, t float64) float64 {
	x, logJacobian := p.bounds.value(p.origin + t)
	s.state.Set(p.site, 0, x)
	return logJacobian - p.logJacobian
}

// A wholePath moves a whole number, by way of a real one that rounds down to it.
type wholePath struct {
	site             int
	origin, fraction float64
}

func (p *wholePath) from(s *Sampler, site int) *wholePath {
	*p = wholePath{site, s.value(site, 0), s.rng.Float64()}
	return p
}

func (p *wholePath) moveTo(s *Sampler, t float64) float64 {
	if !s.setWhole(p.site, p.origin+math.Floor(p.fraction+t)) {
		return math.Inf(-1)
	}
	return 0
}

// setWhole sets a whole site, unless the value is out of its range.
func (s *Sampler) setWhole(site int, x float64) bool {
	within := x >= s.sites[site].low && x <= s.sites[site].high
	if within {
		s.state.Set(site, 0, x)
	}
	return within
}

// A pair is two numbers of a vector site, with their present values.
type pair struct {
	site, part, other int
	x, y              float64
}

func (s *Sampler) pair(site, part, other int) pair {
	return pair{site, part, other, s.value(site, part), s.value(site, other)}
}

func (p *pair) set(s *Sampler, x, y float64) {
	s.state.Set(p.site, p.part, x)
	s.state.Set(p.site, p.other, y)
}

// An entryPath moves one number of a vector, or two mirrored ones of a matrix.
type entryPath struct{ pair }

func (p *entryPath) from(s *Sampler, site, part, mirror int) *entryPath {
	p.pair = s.pair(site, part, mirror)
	return p
}

func (p *entryPath) moveTo(s *Sampler, t float64) float64 {
	p.set(s, p.x+t, p.x+t)
	return 0
}

// A sharePath changes the log ratio of two numbers of a simplex and keeps their sum.
type sharePath struct{ pair }

func (p *sharePath) from(s *Sampler, site, part, other int) *sharePath {
	p.pair = s.pair(site, part, other)
	return p
}

func (p *sharePath) moveTo(s *Sampler, t float64) float64 {
	grown := p.x * math.Exp(t)
	shrink := (p.x + p.y) / (grown + p.y)
	x, y := grown*shrink, p.y*shrink
	if !transform.IsInterior(min(x, y, p.x, p.y), 0, 1) {
		return math.Inf(-1)
	}
	p.set(s, x, y)
	return t + 2*math.Log(shrink) // the Jacobian is x × y
}

// A transferPath moves whole units between two numbers of a vector of counts.
type transferPath struct {
	pair
	fraction float64
}

func (p *transferPath) from(s *Sampler, site, part, other int) *transferPath {
	*p = transferPath{s.pair(site, part, other), s.rng.Float64()}
	return p
}

func (p *transferPath) moveTo(s *Sampler, t float64) float64 {
	units := math.Floor(p.fraction + t)
	if units < -p.x || units > p.y {
		return math.Inf(-1)
	}
	p.set(s, p.x+units, p.y-units)
	return 0
}
