package hmc

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/numeric/scale"
)

const (
	usualAcceptance   = 0.8
	carefulAcceptance = 0.95 // for a density on which trajectories keep diverging
	// roughStep is the least step size on a rough density, where chasing the wanted
	// acceptance would otherwise shrink it to nothing.
	roughStep = 0.02
)

// A tuner learns the metric in windows of growing length, each from the draws made
// under the one before, and then the step size alone.
type tuner struct {
	Settings
	done        int   // transitions so far
	windowEnds  []int // those still to come
	window      *window
	divergences int // in the window
	step        dualAverage
}

func newTuner(dim int, settings Settings) *tuner {
	t := &tuner{Settings: settings, window: newWindow(dim), step: dualAverage{target: usualAcceptance}}
	last := settings.Warmup - max(settings.Warmup/8, 10)
	for end, length := 0, 10; end+length <= last; length += length / 2 {
		if end += length; end+length+length/2 > last {
			end = last // no room for another
		}
		t.windowEnds = append(t.windowEnds, end)
	}
	return t
}

// depth is how often a trajectory may double. Early ones are kept short: under a poor metric they would be
// long and costly, and the metric is learnt as well from the gradients along short ones.
func (t *tuner) depth() int {
	const first, drawsEach = 3, 20
	if t == nil || t.done >= t.Warmup/2 {
		return MaxDepth
	}
	return min(first+t.done/drawsEach, MaxDepth)
}

// begin guesses a metric from the first gradient, which is steep in narrow directions.
func (t *tuner) begin(s *Sampler, rng *rand.Rand) {
	s.metric = scale.Uniform(len(s.here.x), 1)
	for i, g := range s.here.grad {
		s.metric.Diagonal[i] = 1 / math.Sqrt(max(math.Abs(g), 1))
	}
	s.stepSize = 1
	t.restart(s, rng)
}

// restart doubles or halves the step size until one leapfrog is accepted about half
// the time, and tunes on from there.
func (t *tuner) restart(s *Sampler, rng *rand.Rand) {
	p := &s.tree.ends[0]
	accepted := func() bool {
		s.launch(rng, p)
		startEnergy := p.energy()
		s.leapfrog(p, s.stepSize)
		return p.energy()-startEnergy < math.Ln2
	}
	factor, growing := 0.5, accepted()
	if growing {
		factor = 2
	}
	for range 60 {
		if s.stepSize *= factor; accepted() != growing {
			break
		}
	}
	s.stepSize /= 2
	t.step = dualAverage{target: t.step.target, anchor: math.Log(2 * s.stepSize)}
}

// learn takes in a transition, and reports whether there is more to learn.
func (t *tuner) learn(s *Sampler, rng *rand.Rand, transition Transition) bool {
	if t.done++; t.done > t.Warmup {
		return false
	}
	s.stepSize = t.step.update(transition.acceptance / float64(max(transition.Leapfrogs, 1)))
	if t.done == t.Warmup {
		s.stepSize = math.Exp(t.step.logMean)
	}
	if t.Rough {
		s.stepSize = max(s.stepSize, roughStep)
	}
	if len(t.windowEnds) == 0 {
		return t.done < t.Warmup
	}
	t.window.add(&s.here, transition.Moved)
	if transition.Diverged && t.step.count > 50 { // before that the step size itself is wild
		t.divergences++
	}
	if t.done == t.windowEnds[0] {
		if t.windowEnds = t.windowEnds[1:]; len(t.windowEnds) == 0 && t.divergences > 1+t.window.draws/250 {
			t.step.target = carefulAcceptance
		}
		s.metric = t.window.metric(s.metric, s.density.Work())
		t.window, t.divergences = newWindow(len(s.here.x)), 0
		t.restart(s, rng)
	}
	return true
}

// A dualAverage steers the log step size towards a mean acceptance, by Nesterov's
// dual averaging.
type dualAverage struct {
	target, anchor   float64
	count, shortfall float64
	logMean          float64 // of the step sizes, forgetting the early ones
}

func (d *dualAverage) update(acceptance float64) (stepSize float64) {
	const damping, pull, forgetting = 10, 0.1, 0.75
	d.count++
	d.shortfall += (d.target - acceptance - d.shortfall) / (d.count + damping)
	logStep := min(max(d.anchor-math.Sqrt(d.count)/pull*d.shortfall, -100), 100)
	d.logMean += (logStep - d.logMean) * math.Pow(d.count, -forgetting)
	return math.Exp(logStep)
}
