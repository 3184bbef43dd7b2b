package infer

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/hmc"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

// NUTS moves all the selected continuous choices at once, by the No-U-Turn sampler (Hoffman and
// Gelman 2014). It changes neither the other choices nor which choices a run makes, so compose it
// with kernels that do, such as SingleSite.
//
// If the model unrolls, the gradient comes from its graph. Otherwise it is found by differences, at
// the cost of one update for each number moved; the move is exact either way. The step size and
// metric are tuned on a pilot chain when the kernel first meets a model, and then stay.
func (sel Selection) NUTS() Kernel { return newHamiltonian(sel, 0).step }

// HMC is like [Selection.NUTS], but is plain Hamiltonian Monte Carlo (Duane, Kennedy, Pendleton and
// Roweth 1987): each move follows one trajectory of about the given number of leapfrog
// steps, and accepts its end with probability min(1, exp(-change of energy)).
func (sel Selection) HMC(leapfrogs int) Kernel {
	if err := checkLeapfrogs(leapfrogs); err != nil {
		return failing(err)
	}
	return newHamiltonian(sel, leapfrogs).step
}

// MALA is the Metropolis-adjusted Langevin algorithm (Roberts and Tweedie 1996): a normal step whose
// mean lies up the gradient. That is [Selection.HMC] with one leapfrog step, and is tuned likewise.
func (sel Selection) MALA() Kernel { return sel.HMC(1) }

// NUTS is [Selection.NUTS] on every choice, tuned now for the given model. On a state of
// another model, or of other evidence, it tunes itself again.
func NUTS(ctx context.Context, rng *rand.Rand, model *interp.Model) (Kernel, error) {
	return tunedNow(ctx, rng, model, 0)
}

// HMC is [Selection.HMC] on every choice, tuned as in [NUTS].
func HMC(ctx context.Context, rng *rand.Rand, model *interp.Model, leapfrogs int) (Kernel, error) {
	if err := checkLeapfrogs(leapfrogs); err != nil {
		return nil, err
	}
	return tunedNow(ctx, rng, model, leapfrogs)
}

func checkLeapfrogs(leapfrogs int) error {
	if most := 1 << 20; leapfrogs < 1 || leapfrogs > most {
		return fmt.Errorf("the number of leapfrog steps must be from 1 to %d, not %d", most, leapfrogs)
	}
	return nil
}

func tunedNow(ctx context.Context, rng *rand.Rand, model *interp.Model, leapfrogs int) (_ Kernel, err error) {
	defer panics.Recover(&err)
	s, err := NewState(ctx, rng, model)
	if err != nil {
		return nil, err
	}
	h := newHamiltonian(Select("/"), leapfrogs)
	h.seed = rng.Uint64()
	b, err := h.selector.bind(ctx, s)
	if err == nil {
		h.given, err = h.tunedFor(ctx, model, b)
	}
	if err != nil {
		return nil, err
	}
	return h.step, nil
}

// A hamiltonian is a gradient kernel, with its tuning for the model that it last met.
type hamiltonian struct {
	selector  selector
	leapfrogs int // 0 for NUTS
	seed      uint64
	given     *tunedMove // for the model that the kernel was made with, if any

	mutex sync.Mutex // lets one chain tune for all
	tuned atomic.Pointer[tunedMove]
}

// A tunedMove is one of the two moves, for one model.
type tunedMove struct {
	model   *interp.Model
	onGraph *hmc.GraphMove
	onState *hmc.StateMove
}

func newHamiltonian(sel Selection, leapfrogs int) *hamiltonian {
	return &hamiltonian{selector: selector{Selection: sel, kind: kind{"a gradient needs a continuous choice", isContinuous}}, leapfrogs: leapfrogs}
}

func (h *hamiltonian) step(ctx context.Context, rng *rand.Rand, s propose.State) error {
	b, err := h.selector.bind(ctx, s)
	if err != nil {
		return err
	}
	m := h.given
	switch trial, checking := ctx.Value(trialKey{}).(*checkTrial); {
	case b.model == nil && m == nil:
		m = &tunedMove{onState: hmc.NewStateMove(h.leapfrogs)}
	case b.model == nil:
	case checking && trial.model == b.model:
		m, err = h.borrowedFor(ctx, trial, b)
	default:
		m, err = h.tunedFor(ctx, b.model, b)
	}
	if err != nil {
		return err
	}
	if m.onGraph != nil {
		return m.onGraph.Move(ctx, rng, s, b.model != nil)
	}
	return m.onState.Move(ctx, rng, s, b.list)
}

// tunedFor tunes with randomness of its own, so that the kernel depends on the model alone.
func (h *hamiltonian) tunedFor(ctx context.Context, model *interp.Model, b *binding) (*tunedMove, error) {
	if m := h.tuned.Load(); m != nil && m.model == model {
		return m, nil
	}
	h.mutex.Lock()
	defer h.mutex.Unlock()
	for _, m := range []*tunedMove{h.tuned.Load(), h.given} {
		if m != nil && samePosterior(m.model, model) {
			m = &tunedMove{model, m.onGraph, m.onState}
			h.tuned.Store(m)
			return m, nil
		}
	}
	rng := (&Options{Seed: h.seed}).rng(pilotStream)
	m := &tunedMove{model: model, onGraph: moveOnGraph(ctx, model, b)}
	if m.onGraph == nil || m.onGraph.Tune(ctx, rng, h.leapfrogs) != nil {
		m.onGraph, m.onState = nil, hmc.NewStateMove(h.leapfrogs)
		if err := tuneOnState(ctx, rng, m.onState, model, b); err != nil && !errors.Is(err, errNoRun) {
			return nil, err
		}
	}
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	h.tuned.Store(m)
	return m, nil
}

// borrowedFor gives the move for a trial of CheckKernel: on the trial's own evidence, with the
// tuning of the model that is being checked.
func (h *hamiltonian) borrowedFor(ctx context.Context, t *checkTrial, b *binding) (*tunedMove, error) {
	if m, ok := t.moves[h]; ok {
		return m, nil
	}
	m, err := h.tunedFor(ctx, t.checked, b)
	if err == nil && m.onGraph != nil {
		own := moveOnGraph(ctx, t.model, b)
		if own != nil && own.Borrow(m.onGraph) {
			m = &tunedMove{onGraph: own}
		} else {
			m = &tunedMove{onState: hmc.NewStateMove(h.leapfrogs)}
		}
	}
	t.moves[h] = m
	return m, err
}

func samePosterior(a, b *interp.Model) bool {
	return named.SamePrior(a, b) && named.SameSettings(a.Evidence(), b.Evidence()) && a.Plan().Relaxed == b.Plan().Relaxed
}

// moveOnGraph gives nil if the move cannot be made on a graph. Any trouble with the model is left for
// the evaluator to meet and explain.
func moveOnGraph(ctx context.Context, model *interp.Model, b *binding) *hmc.GraphMove {
	g, err := graph.Unroll(ctx, model)
	if err != nil || checkAddressable(g) != nil {
		return nil
	}
	return hmc.NewGraphMove(g, b.Contains)
}

func tuneOnState(ctx context.Context, rng *rand.Rand, move *hmc.StateMove, model *interp.Model, b *binding) error {
	const mostOthers = 100
	pilot, err := NewState(ctx, rng, model)
	if err != nil {
		return err
	}
	return move.Tune(ctx, rng, pilot, b.list, func() error {
		return Repeat(min(2*pilot.Len(), mostOthers), SingleSite())(ctx, rng, pilot)
	})
}
