package infer

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A proposalRun is what a proposal program offers to importance sampling: values by address, and
// their density.
type proposalRun struct {
	choices    *trace.Trace
	count      int
	logDensity float64
	listed     map[float64]bool // see draft
}

// proposeRun runs a proposal for a whole run of the model.
func proposeRun(ctx context.Context, rng *rand.Rand, model *interp.Model, program trace.Value) (*proposalRun, error) {
	index := named.Of(model)
	return proposeValues(ctx, rng, index, index.View(ctx, model, trace.New()), program)
}

// proposeStretch runs a proposal for the stretch of a run that follows so many observations.
func proposeStretch(ctx context.Context, rng *rand.Rand, model *interp.Model, program trace.Value, soFar *trace.Trace, passed int) (*proposalRun, error) {
	index := named.Of(model)
	return proposeValues(ctx, rng, index, index.SoFar(ctx, model, soFar), program, int64(passed))
}

func proposeValues(ctx context.Context, rng *rand.Rand, index *named.Index, now *named.View, program trace.Value, more ...trace.Value) (*proposalRun, error) {
	d, err := drawProposal(ctx, rng, named.NewCaller(program), append([]trace.Value{now.Trace()}, more...)...)
	if err != nil {
		return nil, err
	}
	changes, own := d.changes(index.Roles(d.View, func(trace.Address) bool { return false }))
	if len(own) > 0 {
		return nil, fmt.Errorf("the proposal does not fit the model, which has no variable or choice like that at %s; only under mh can a proposal make choices of its own", own[0])
	}
	placed, err := now.Place(rng, changes, nil)
	switch {
	case err != nil:
		return nil, fmt.Errorf("the proposal does not fit the model: %w", err)
	case placed.Impossible:
		return &proposalRun{trace.New(), 0, math.Inf(1), nil}, nil
	case len(placed.Slots) < len(changes.Addresses()):
		return nil, errNotDrawn(placed)
	}
	values := withFresh(placed)
	return &proposalRun{values, len(values.Addresses()), d.logDensity + placed.LogFresh, d.listed}, nil
}

// A proposalHandler handles a model's run, or of a stretch of it, that takes the
// values that a proposal has for it and draws the others from the prior.
type proposalHandler struct {
	proposal *proposalRun // nil for none
	values   *interp.Locator
	used     int
	// correction is the log of the model's density over the proposal's.
	correction float64
	// chosen, if set, hears of each choice.
	chosen func(c *interp.Choice, v trace.Value)
}

// use readies the handler for a stretch under a proposal, which may be nil.
func (g *proposalHandler) use(proposal *proposalRun) {
	g.proposal, g.used, g.correction = proposal, 0, 0
	if proposal != nil {
		g.values, g.correction = interp.NewLocator(proposal.choices), -proposal.logDensity
	}
}

func (g *proposalHandler) Choose(c *interp.Choice) (v trace.Value, err error) {
	if g.proposal != nil {
		v, _ = g.values.At(c.Site()).Value()
	}
	if v == nil {
		v, err = c.Sample()
	} else if g.proposal.isDiscrete(c, v) {
		return nil, fmt.Errorf("the proposal does not fit the model, whose choice at %s is continuous; draw it from a continuous distribution, since a discrete one misses nearly all its values", c.Site())
	} else {
		var logDensity float64
		if logDensity, err = c.LogDensity(v); err == nil && math.IsInf(logDensity, -1) {
			return nil, interp.ErrImpossible
		}
		g.used++
		g.correction += logDensity
	}
	if err == nil && g.chosen != nil {
		g.chosen(c, v)
	}
	return v, err
}

// isDiscrete reports whether the value for a continuous choice was drawn with a probability.
func (p *proposalRun) isDiscrete(c *interp.Choice, v trace.Value) bool {
	if slices.ContainsFunc(c.Args(), array.Is) && hasReal(v) {
		v = transform.Flatten(nil, v)[0] // the elements of an array are drawn alike
	}
	x, isReal := v.(float64)
	family := c.Program().Family()
	return family != nil && family.Scalar != nil && family.Domain == dist.Real && (!isReal || p.listed[x])
}

// weigh gives the importance weight of the stretch, given the score that it gained.
func (g *proposalHandler) weigh(score float64) (float64, error) {
	if g.proposal == nil || math.IsInf(score, -1) {
		return score, nil
	}
	if g.used < g.proposal.count {
		return 0, fmt.Errorf("the proposal does not fit the model, which has latent choices at only %d of its addresses %s", g.used, listAddresses(g.proposal.choices))
	}
	if weight := score + g.correction; !math.IsNaN(weight) {
		return weight, nil
	}
	return math.Inf(-1), nil
}

func listAddresses(t *trace.Trace) string {
	var texts []string
	for address := range t.All() {
		texts = append(texts, address.String())
	}
	return spell.Few(texts)
}

func hasReal(v trace.Value) bool {
	if s, ok := v.(*trace.Seq); ok {
		return slices.ContainsFunc(s.Items(), hasReal)
	}
	_, ok := v.(float64)
	return ok
}
