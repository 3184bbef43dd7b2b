// Package hmc is Hamiltonian Monte Carlo on a differentiable density: the plain
// method, the No-U-Turn sampler, and the tuning of both.
//
// Positions are in the density's own coordinates. Momenta are in coordinates that
// the metric has made white, so kinetic energy is always half a squared length.
package hmc

import (
	"context"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric/scale"
)

// A Density is what a Sampler draws from. gradient.Density describes the methods.
type Density interface {
	Dim() int
	Work() int
	LogDensity(x, grad []float64) float64
}

// Settings configure a Sampler.
type Settings struct {
	// Leapfrogs is the mean length of a trajectory of plain HMC. Zero means NUTS.
	Leapfrogs int
	// Warmup is the number of first transitions that tune the step size and metric.
	Warmup int
	// Rough says that the density jumps, which costs energy at any step size.
	Rough bool
}

// A Sampler is one chain.
type Sampler struct {
	density   Density
	leapfrogs int
	metric    scale.Scale
	stepSize  float64
	tuner     *tuner // nil once warm

	here point
	tree tree
	// Failed is where the last blocked trajectory ended.
	Failed []float64
}

// A Transition says how one draw went.
type Transition struct {
	Leapfrogs int
	Moved     bool
	Diverged  bool // the energy error blew up
	Blocked   bool // the trajectory reached a point of zero density
	Exhausted bool // NUTS reached MaxDepth before it turned

	acceptance float64 // summed over the leapfrogs
}

// A point is a position with its log density and gradient.
type point struct {
	x, grad    []float64
	logDensity float64
}

func newPoint(dim int) point { return point{x: make([]float64, dim), grad: make([]float64, dim)} }

func (p *point) set(q *point) {
	copy(p.x, q.x)
	copy(p.grad, q.grad)
	p.logDensity = q.logDensity
}

// A particle is a point in motion.
type particle struct {
	point
	momentum, force []float64
}

func newParticle(dim int) particle {
	return particle{newPoint(dim), make([]float64, dim), make([]float64, dim)}
}

func (p *particle) energy() float64 { return floats.Dot(p.momentum, p.momentum)/2 - p.logDensity }

// New makes a sampler. Call MoveTo before the first Step.
func New(density Density, settings Settings) *Sampler {
	dim := density.Dim()
	return &Sampler{
		density: density, leapfrogs: settings.Leapfrogs, tuner: newTuner(dim, settings),
		here: newPoint(dim), tree: newTree(dim), Failed: make([]float64, dim),
	}
}

// Fork returns a sampler for a clone of the density, with the tuning of s so far.
// It does not tune further.
func (s *Sampler) Fork(density Density) *Sampler {
	fork := New(density, Settings{Leapfrogs: s.leapfrogs})
	fork.metric, fork.stepSize = s.metric, s.stepSize
	return fork
}

// MoveTo puts the chain at x, and reports whether the density there is positive.
// Call it also when the density has changed.
func (s *Sampler) MoveTo(x []float64) bool {
	copy(s.here.x, x)
	s.here.logDensity = s.density.LogDensity(s.here.x, s.here.grad)
	return !math.IsInf(s.here.logDensity, -1)
}

// Position returns where the chain is. The caller must not change it.
func (s *Sampler) Position() []float64 { return s.here.x }

// LogDensity returns the log density where the chain is.
func (s *Sampler) LogDensity() float64 { return s.here.logDensity }

// StepSize returns the length of a leapfrog step, in white coordinates.
func (s *Sampler) StepSize() float64 { return s.stepSize }

// Dense reports whether the metric has correlations.
func (s *Sampler) Dense() bool { return s.metric.Below != nil }

// Step makes one transition. If ctx ends it cuts the trajectory short.
func (s *Sampler) Step(ctx context.Context, rng *rand.Rand) Transition {
	if s.stepSize == 0 {
		s.tuner.begin(s, rng)
	}
	var t Transition
	if s.leapfrogs > 0 {
		t = s.plain(ctx, rng)
	} else {
		t = s.noUTurn(ctx, rng)
	}
	if s.tuner != nil && !s.tuner.learn(s, rng, t) {
		s.tuner = nil
	}
	return t
}

// launch puts a particle at the chain's position with a fresh momentum.
func (s *Sampler) launch(rng *rand.Rand, p *particle) {
	p.set(&s.here)
	s.metric.Pull(p.force, p.grad)
	for i := range p.momentum {
		p.momentum[i] = rng.NormFloat64()
	}
}

// leapfrog moves a particle one step, back in time if the step is negative.
func (s *Sampler) leapfrog(p *particle, step float64) {
	floats.AddScaled(p.momentum, step/2, p.force)
	s.metric.AddTo(p.x, step, p.momentum)
	if p.logDensity = s.density.LogDensity(p.x, p.grad); !math.IsInf(p.logDensity, -1) {
		s.metric.Pull(p.force, p.grad)
		floats.AddScaled(p.momentum, step/2, p.force)
	}
}

// divergence is the gain in energy at which a trajectory is given up.
const divergence = 1000

// advance is a leapfrog that keeps the books. It returns the particle's probability
// relative to the start, and whether the trajectory can go on.
func (s *Sampler) advance(p *particle, step, startEnergy float64, t *Transition) (weight float64, ok bool) {
	s.leapfrog(p, step)
	t.Leapfrogs++
	switch gain := p.energy() - startEnergy; {
	case math.IsInf(p.logDensity, -1):
		t.Blocked = true
		copy(s.Failed, p.x)
	case !(gain < divergence):
		t.Diverged = true
	default:
		weight = math.Exp(min(-gain, 600)) // a sum of weights must not overflow
		t.acceptance += min(weight, 1)
		return weight, true
	}
	return 0, false
}

// plain follows one trajectory, and accepts its end by the Metropolis rule. Its
// length is random, as a fixed one can be a whole orbit and go nowhere.
func (s *Sampler) plain(ctx context.Context, rng *rand.Rand) (t Transition) {
	p := &s.tree.ends[0]
	s.launch(rng, p)
	startEnergy, weight, ok := p.energy(), 0.0, true
	for n := 1 + rng.IntN(2*s.leapfrogs-1); n > 0 && ok && ctx.Err() == nil; n-- {
		weight, ok = s.advance(p, s.stepSize, startEnergy, &t)
	}
	if t.Moved = rng.Float64() < weight; t.Moved {
		s.here.set(&p.point)
	}
	return t
}
