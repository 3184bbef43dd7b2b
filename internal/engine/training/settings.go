package training

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/numeric/maximize"
)

// networkShare is the part of its loss that matters to a network, which could go on gaining a little for ever.
const networkShare = 0.002

// tolerance is the gain that is too small to matter, beside that share. The loss of real data depends on their
// units and may be near 0 by chance, so each of those numbers also counts for about as much as a pixel's loss.
func (p *problem) tolerance() float64 {
	const least, ofReal = 0.01, 0.25
	if p.network {
		return least + networkShare*ofReal*p.reals
	}
	return least
}

// errTooShallow ends a training that is sure to be done again at a greater depth.
var errTooShallow = errors.New("the recursion is cut off too soon")

func (p *problem) settings(ctx context.Context, e estimator) ascent.Settings {
	s := ascent.Settings{Seed: p.Seed, Steps: p.Steps, MostSteps: 20_000, Stage: 100, Tolerance: p.tolerance(),
		Consistent: p.loss == ELBO && !p.stops && !p.network, Lumpy: p.batches && !p.network, Hasten: true, Progress: p.Progress}
	if p.network {
		s.MostSteps, s.Stage, s.Relative = 100_000, 500, networkShare
	} else if !p.stops {
		u, onGraph := e.(*unrolled)
		s.Curved = func() [][]*ascent.Block { return p.curved(onGraph && p.loss == ELBO && len(u.signals) == 0) }
	}
	s.Checkpoint = func() (err error) {
		const runs, often = 64, 0.1
		if p.cut && p.store.Level == 1 { // by when the guide has its shape
			if p.outcome.tooShallow, err = e.(*unrolled).isTooShallow(ctx, runs, often); p.outcome.tooShallow {
				return errTooShallow
			}
		}
		if err != nil || p.Checkpoint == nil {
			return err
		}
		return p.Checkpoint(p.state())
	}
	return s
}

// curved lists the model's parameters, and then, if all their gradients are pathwise, those that place the guide.
func (p *problem) curved(pathwise bool) [][]*ascent.Block {
	var model, guide []*ascent.Block
	for _, name := range p.names {
		if known := p.params[name]; known.inModel {
			model = append(model, known.block)
		} else if pathwise {
			guide = append(guide, known.block)
		}
	}
	for i := 0; i < len(p.auto.factors) && pathwise; i++ {
		guide = append(guide, p.auto.factors[i].centres)
	}
	return [][]*ascent.Block{model, guide}
}

// polish finishes by L-BFGS if nothing is random, which finds the maximum however badly it is conditioned.
func (p *problem) polish(ctx context.Context, e estimator) {
	if !p.certain || p.batches || p.Steps > 0 || p.stops || p.network {
		return
	}
	x, rng := slices.Clone(p.store.Values), rand.New(rand.NewPCG(0, 0))
	result := maximize.Local(ctx, func(x, grad []float64) float64 {
		copy(p.store.Values, x)
		clear(p.store.Grad)
		value, err := e.estimate(ctx, rng, p.store, grad != nil)
		if copy(grad, p.store.Grad); err != nil {
			return math.Inf(-1)
		}
		return value
	}, x)
	copy(p.store.Values, x)
	// Differences on the evaluator may be too coarse for its test.
	p.outcome.Converged = result.Converged || p.outcome.Converged && !p.outcome.OnGraph
}
