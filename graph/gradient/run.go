package gradient

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Run returns the run at x, with its predictions drawn from rng. It holds the
// value of every choice and of every node that an asked term reads, by graph.ID,
// and is valid until the next call of any method. The error is the model's own,
// if that run fails, or says that a gradient given by the user is wrong.
func (d *Density) Run(rng *rand.Rand, x []float64) (_ []float64, err error) {
	defer panics.Recover(&err)
	g := d.plan.g
	d.sweepForward(x)
	if err := d.checkNowAndThen(); err != nil {
		return nil, err
	}
	failed := false
	for _, id := range d.plan.finish {
		switch s := d.sites[id]; {
		case s == nil:
			d.values[id] = g.Eval(id, d.values)
		case d.values[s.Guard] == 0:
			d.idle(s)
		case !d.draw(rng, s):
			failed = true
		}
	}
	if failed || slices.ContainsFunc(d.plan.checks, func(id graph.ID) bool { return d.values[id] != 0 }) {
		_, _, err := g.Score(slices.Clone(d.values))
		return d.values, err
	}
	return d.values, nil
}

// Failure returns the error, such as a bad parameter, that makes the log density
// -Inf at x. It is nil if there is none, or if the run is merely impossible.
func (d *Density) Failure(x []float64) (err error) {
	defer panics.Recover(&err)
	if numeric.IsFinite(d.LogDensity(x, nil)) {
		return nil
	}
	g := d.plan.g
	for id := range graph.ID(g.Len()) {
		if op := g.Op(id); op.Pure() {
			d.values[id] = g.Eval(id, d.values)
		} else if op == graph.OpObserve || d.plan.latent[id] {
			if err := g.Failure(id, d.values); err != nil {
				return err
			}
		}
	}
	return nil
}

// Load sets x to the coordinates of a run, and holds its discrete choices. The
// coordinates of choices that the run does not make are drawn from rng, from the
// density that they have then.
func (d *Density) Load(rng *rand.Rand, run, x []float64) {
	d.Hold(run)
	d.walk(x, func(s *site) bool {
		switch {
		case s.transform == nil:
		case d.values[s.Guard] == 0:
			return d.draw(rng, s)
		default:
			copy(s.own(d.values), s.own(run))
		}
		return true
	}, rng.NormFloat64)
}

// walk visits the latent choices in order, each with its parameters ready. If
// choose gives one a value, its coordinates follow from that; if not, it is the
// other way round, with the coordinates from noise.
func (d *Density) walk(x []float64, choose func(*site) bool, noise func() float64) {
	for _, id := range d.plan.priors {
		s := d.sites[id]
		if s == nil {
			d.values[id] = d.plan.g.Eval(id, d.values)
			continue
		}
		chosen := choose(s)
		if s.transform == nil {
			continue
		}
		s.readBounds(d.values)
		own := x[s.first:s.last]
		if chosen {
			s.transform.Unconstrain(s.own(d.values), own, s.bounds)
			continue
		}
		for i := range own {
			own[i] = noise()
		}
		s.transform.Constrain(own, s.own(d.values), s.bounds)
	}
}

// ErrNoStart is the error of a Start that found every run impossible.
var ErrNoStart = errors.New("no starting point has a finite log density")

// Start sets x, and the discrete choices, to a random point where the log density
// and its gradient are finite. If it finds none, the error is the model's own
// where it failed, and otherwise ErrNoStart.
//
// It takes the best of a few candidates. Half are drawn from the prior, which finds
// the right scale and meets narrow conditions, though without the absurd values of
// a vague prior. Half come from a box around zero, which grows and shrinks while nothing is found.
func (d *Density) Start(ctx context.Context, rng *rand.Rand, x []float64) (err error) {
	defer panics.Recover(&err)
	const smallWork, smallDim = 5000, 20
	first, candidates := 0, 6
	if overdispersed.IsWide(ctx) && d.Work() < smallWork && d.dim <= smallDim { // the best of several would always be in the same mode
		first, candidates = 1, 2
	}
	attempts := max(200, min(20_000, 50_000_000/d.plan.g.Len()))
	trial, grad := make([]float64, d.dim), make([]float64, d.dim)
	best, bestRun := math.Inf(-1), make([]float64, len(d.values))
	var failure error
	for attempt := first; attempt < candidates || attempt < attempts && !numeric.IsFinite(best); attempt++ {
		if err := ctx.Err(); err != nil {
			return err
		}
		fromPrior, radius := attempt%2 == 1, 2.0
		if attempt >= candidates {
			radius = math.Exp2(8*rng.Float64() - 4)
		}
		d.walk(trial, func(s *site) bool {
			drawn := (fromPrior || s.transform == nil) && d.draw(rng, s)
			if drawn && s.Family.Domain == dist.Real {
				d.values[s.Node] = overdispersed.Moderator{Rand: rng, KeepWide: true}.Real(s.Family, s.params, d.values[s.Node])
			}
			return drawn
		}, func() float64 { return radius * (2*rng.Float64() - 1) })
		logDensity := d.LogDensity(trial, grad)
		if attempt < candidates && (numeric.IsFinite(logDensity) || d.undefined != nil) {
			if err := d.check(); err != nil {
				return err
			}
		}
		if logDensity > best {
			best = logDensity
			copy(x, trial)
			copy(bestRun, d.values)
		} else if fromPrior && failure == nil && attempt < 100 {
			failure = d.Failure(trial)
		}
	}
	switch {
	case numeric.IsFinite(best):
		d.Hold(bestRun)
		return nil
	case failure != nil:
		return failure
	}
	return ErrNoStart
}
