package ep

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// maxWeighCost is the cost of a draw beyond which too few could be made to be worth weighing.
const maxWeighCost = 50_000

// WeighCost is roughly the number of steps in one call of LogWeight. It is not ok for a model
// so large that its draws cannot be weighed.
func (a *Approximation) WeighCost() (cost int, ok bool) {
	return a.model.weighCost, a.model.weighCost <= maxWeighCost
}

// keepConstants notes the product of each variable's constant messages, while that is all that
// its belief holds.
func (c *compiler) keepConstants() {
	if c.weighCost += c.drawCost; c.weighCost > maxWeighCost {
		return
	}
	for _, s := range c.scopes {
		for _, v := range s.variables {
			s.constants = append(s.constants, slices.Clone(v.belief))
		}
	}
}

// LogWeight is the log of the model's density over the approximation's at the latest draw, up to
// a constant. The choices that were integrated out stay so. It is NaN if the draw has no known density.
func (s *Sampler) LogWeight() float64 { return s.logDensity(s.a.model.root) - s.logProposal }

func (s *Sampler) logDensity(in *scope) float64 {
	total := in.logScale
	for i, v := range in.variables {
		total += s.logKernel(v, in.constants[i])
	}
	for _, f := range in.factors {
		switch f := f.(type) {
		case *row:
			total += s.logRow(f)
		case *block:
			for _, rows := range [][]*row{f.exact, f.linked} {
				for _, r := range rows {
					total += s.logRow(r)
				}
			}
		case *gate:
			total += s.logDensity(f.cases[s.position(f.node)])
		case *gammaRate:
			x, rate := s.values[f.x.node], f.scale*s.values[f.g.node]
			total += f.shape*math.Log(rate) - numeric.LogGamma(f.shape) + (f.shape-1)*math.Log(x) - rate*x
		}
	}
	return total
}

// logKernel is the unnormalised log density, with natural parameters eta, of a variable's value.
func (s *Sampler) logKernel(v *variable, eta []float64) float64 {
	switch x := s.values[v.node]; v.family {
	case gaussian:
		x = s.deviations[v.node]
		return x * (eta[1] - eta[0]*x/2)
	case gamma:
		return eta[0]*math.Log(x) - eta[1]*x
	case beta:
		return eta[0]*math.Log(x) + eta[1]*math.Log1p(-x)
	}
	return eta[s.position(v.node)]
}

func (s *Sampler) logRow(r *row) float64 {
	x := r.offset
	for _, t := range r.terms {
		x += t.coefficient * s.deviations[t.node]
	}
	switch link := r.link.(type) {
	case *scaleMixture:
		return logNormal(x, r.noise+square(link.scale*math.Pow(s.values[link.g.node], link.power)))
	case *region:
		inside := !link.outside
		if link.truth != nil && s.values[link.truth.node] == 0 {
			inside = !inside
		}
		if inside {
			return logMassBetween(link.low-x, link.high-x, r.noise)
		}
		return numeric.LogAddExp(logMassBetween(math.Inf(-1), link.low-x, r.noise), logMassBetween(link.high-x, math.Inf(1), r.noise))
	}
	return logNormal(x, r.noise)
}

// logMassBetween is for a normal distribution about zero, whose variance may be zero too.
func logMassBetween(low, high, variance float64) float64 {
	if variance == 0 && low < 0 && 0 < high {
		return 0
	} else if variance == 0 || low >= high {
		return math.Inf(-1)
	}
	logMass, _, _ := truncatedNormal(low/math.Sqrt(variance), high/math.Sqrt(variance))
	return logMass
}
