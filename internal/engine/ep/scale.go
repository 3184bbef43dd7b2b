package ep

import (
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A scaleMixture is the link of a normal density whose standard deviation is
// scale × g^power for a gamma variable g. A precision has the power -1/2.
type scaleMixture struct {
	g            *edge
	scale, power float64
}

func (s *scaleMixture) tilt(mean, variance float64, p *pass) mixture {
	if !s.g.open() {
		p.skipped = true
		return mixture{logWeight: math.NaN()}
	}
	return integrateGamma(s.g, p, func(g, logG float64) (float64, float64, float64) {
		noise := s.scale * s.scale * math.Exp(2*s.power*logG)
		kept := 1 / (1 + variance/noise)
		return logNormal(mean, variance+noise), mean * kept, variance * kept
	})
}

// A gammaRate is the density gamma(x; shape, scale × g) of two gamma variables.
type gammaRate struct {
	x, g         *edge
	shape, scale float64
}

func (f *gammaRate) origin() graph.ID { return f.x.node }

func (f *gammaRate) update(p *pass) float64 {
	f.x.open() // this factor is x's prior, so the rest need not be proper
	shape, rate := f.shape+f.x.cavity[0], f.x.cavity[1]
	if !f.g.open() || shape <= 0 || rate < -1e-9*f.x.belief[1] {
		p.skipped = true
		return math.NaN()
	}
	constant := numeric.LogGamma(shape) - numeric.LogGamma(f.shape) + f.shape*math.Log(f.scale)
	x := integrateGamma(f.g, p, func(g, logG float64) (float64, float64, float64) {
		total := max(rate, 0) + f.scale*g
		return constant + f.shape*logG - shape*math.Log(total), shape / total, shape / total / total
	})
	f.x.moveToMoments(x.mean, x.variance, p)
	return x.logWeight - gamma.logMass(f.x.belief)
}

// integrateGamma handles a factor of a gamma variable and one other. Given the
// gamma, conditional returns the factor's log weight and the other's moments.
// It updates the gamma's belief, and returns the other's moments over all, with
// the log integral less that belief's log mass.
//
// The trapezoid rule in log g converges geometrically. It walks outward from
// the cavity's peak, so it also finds mass that the factor has moved far away.
func integrateGamma(e *edge, p *pass, conditional func(g, logG float64) (logWeight, mean, variance float64)) mixture {
	const negligible, farthest, mostPoints = 20, 150, 20_000
	shape, rate := e.cavity[0]+1, e.cavity[1]
	centre, step := math.Log((shape+0.5)/rate), 0.7/math.Sqrt(shape+2)
	var own, other mixture
	peak := math.Inf(-1)
	for _, direction := range []float64{step, -step} {
		for i, logG := 0, centre+direction/2; i < mostPoints && math.Abs(logG-centre) < farthest; i, logG = i+1, logG+direction {
			g := math.Exp(logG)
			logWeight, mean, variance := conditional(g, logG)
			logWeight += shape*logG - rate*g
			if peak = max(peak, logWeight); !(logWeight > peak-negligible) {
				break
			}
			own.add(logWeight, g, 0)
			other.add(logWeight, mean, variance)
		}
	}
	e.moveToMoments(own.mean, own.variance, p)
	other.logWeight += math.Log(step) - gamma.logMass(e.belief)
	return other
}
