package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/gibbs"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// StartState is [NewState] at a run that has the given values, as [Options.Start] describes them.
func StartState(ctx context.Context, rng *rand.Rand, model *interp.Model, given *trace.Trace) (_ propose.State, err error) {
	defer panics.Recover(&err)
	if given.Empty() {
		return NewState(ctx, rng, model)
	}
	s, err := startOnEvaluator(ctx, rng, model, given)
	if err != nil {
		return nil, err
	}
	return onGraphIfAble(ctx, rng, model, s), nil
}

// onGraphIfAble moves a state to the model's graph, if it has one.
func onGraphIfAble(ctx context.Context, rng *rand.Rand, model *interp.Model, s propose.State) propose.State {
	if g, err := graph.Unroll(ctx, model); err == nil && checkAddressable(g) == nil {
		if loaded := incremental.Compile(g, incremental.AllChoices).NewState(rng); loaded.LoadChoices(propose.Choices(s)) {
			return incremental.NewChain(loaded, model)
		}
	}
	return s
}

// startOnEvaluator treats the names as evidence, finds a run of that model, and frees them again.
func startOnEvaluator(ctx context.Context, rng *rand.Rand, model *interp.Model, given *trace.Trace) (s propose.State, err error) {
	if given.Empty() {
		return propose.Start(ctx, rng, model, nil)
	}
	defer func() {
		if errors.Is(err, errNoRun) {
			err = fmt.Errorf("no run was found that has the starting values %s and satisfies the evidence; check that each is within its distribution's support", trace.Brief(given))
		} else if err != nil {
			err = fmt.Errorf("the starting values: %w", err)
		}
	}()
	placed, names, err := named.Of(model).Split(ctx, given, nil)
	if err != nil {
		return nil, err
	}
	if err := unknownVariable(ctx, model, placed); err != nil {
		return nil, err
	}
	held := model
	for _, c := range names {
		if held, err = held.Observe(c.Name.String(), c.Value); err != nil {
			return nil, err
		}
	}
	if s, err = propose.Start(ctx, rng, held, placed.Values); errors.Is(err, errNoRun) {
		lacked := err != errNoRun //nolint:errorlint // A wrapped one says that possible runs lacked an address.
		return nil, cmp.Or(unreached(ctx, model, placed, lacked), err)
	} else if err != nil || len(names) == 0 {
		return s, err
	}
	all := &choiceKeeper{interp.NewLocator(propose.Choices(s)), trace.New()}
	if _, err := held.Runner(rng).Run(ctx, all); err != nil {
		return nil, err
	}
	latent, err := latentIn(ctx, rng, model, all.choices)
	if err != nil {
		return nil, err
	}
	return propose.Start(ctx, rng, model, latent)
}

// unreached reports a given address at which no run seems to have a latent choice. If the search
// for a run has shown that there is one, it looks only long enough to offer the nearest.
func unreached(ctx context.Context, model *interp.Model, placed *named.Placement, lacked bool) error {
	const enoughRepeats = 200
	wanted := map[interp.SiteID]bool{}
	for _, slot := range placed.Slots {
		wanted[interp.AddressID(slot.Address)] = true
	}
	repeats, known := 0, map[interp.SiteID]bool{}
	_, seen := named.Reaches(ctx, model, func(c *interp.Choice, _ trace.Value) bool {
		id := c.Site().ID()
		if delete(wanted, id); known[id] {
			repeats++
		}
		known[id] = true
		return len(wanted) == 0 || lacked && repeats > enoughRepeats
	})
	for _, slot := range placed.Slots {
		if wanted[interp.AddressID(slot.Address)] {
			return fmt.Errorf("the model has no latent choice at %s%s", slot.Address, overdispersed.NearestSites(slot.Address.String(), seen))
		}
	}
	return nil
}

// A choiceKeeper is the handler that repeats a run, and notes its observed choices with the latent ones.
type choiceKeeper struct {
	at      *interp.Locator
	choices *trace.Trace
}

func (k *choiceKeeper) Observed(c *interp.Choice, v trace.Value, _ float64) {
	if !c.Inline() {
		k.choices.Set(c.Site().Address(), transform.AsDrawn(c.Distribution(), v))
	}
}

func (k *choiceKeeper) Choose(c *interp.Choice) (trace.Value, error) {
	v, ok := k.at.At(c.Site()).Value()
	if !ok {
		return nil, interp.ErrImpossible
	}
	k.choices.Set(c.Site().Address(), v)
	return v, nil
}

// startOnGraph puts a state of the query's graph at its first run.
func (q *query) startOnGraph(ctx context.Context, rng *rand.Rand, s *incremental.State) error {
	if q.Start.Empty() {
		return start(ctx, s)
	}
	first, err := startOnEvaluator(ctx, rng, q.model, q.Start)
	if err != nil {
		return err
	}
	return q.load(s, propose.Choices(first))
}

// load puts a state of the query's graph at a run, or declines the graph.
func (q *query) load(s *incremental.State, choices *trace.Trace) error {
	if err := q.checkByAddress(s.Graph()); err != nil {
		return err
	}
	if !s.LoadChoices(choices) {
		return unsupported(errors.New("the graph cannot hold the starting run"))
	}
	return nil
}

// checkByAddress declines a graph whose runs cannot be read and set by address.
func (q *query) checkByAddress(g *graph.Graph) error {
	if len(q.Had) > 0 {
		return unsupported(errors.New("kernels and starting values are for one world, and the graph holds two"))
	}
	return checkAddressable(g)
}

// startingRun gives a run of the graph, by node, that has the starting values; or nil if there are none.
func (q *query) startingRun(ctx context.Context, rng *rand.Rand, g *graph.Graph) ([]float64, error) {
	if q.Start.Empty() {
		return nil, nil
	} else if g == q.unrolling.whole || g.HasArrays() && !slices.ContainsFunc(g.Choices(), isDiscreteDraw) {
		return q.startingRunOfArrays(ctx, rng, g)
	}
	s := incremental.Compile(g, incremental.AllChoices).NewState(rng)
	if err := q.startOnGraph(ctx, rng, s); err != nil {
		return nil, err
	}
	return s.Values(), nil
}

// startSweeps puts a Gibbs sampler at its first run.
func (q *query) startSweeps(ctx context.Context, rng *rand.Rand, g *graph.Graph, s *gibbs.Sampler) error {
	run, err := q.startingRun(ctx, rng, g)
	if err != nil {
		return err
	} else if run == nil {
		return start(ctx, s)
	}
	return s.SweepFrom(ctx, run, true)
}
