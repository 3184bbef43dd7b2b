package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Proposal is the Metropolis-Hastings kernel whose proposal is a program. The program takes the
// trace of the present latent choices, if it has a parameter; see [Lookup] for reading that by
// name. It makes a choice for each one that it wants to change: at the same address, or as a
// variable of the same name. It may also give values to choices that only the new run makes. The
// reverse move is scored by running it on the new choices, so it need not be symmetric: the move is
// accepted with probability min(1, p(new) q(old | new) / (p(old) q(new | old))) (Hastings 1970).
//
// Choices in variables that the model does not have, or under the address /own/, are the
// proposal's own. The reverse move must make the same ones, with the same values; for moves
// that are undone in some other way, use [Involutive].
func Proposal(program trace.Value) Kernel {
	const mostIdle = 1000
	var views viewer
	caller := named.NewCaller(program)
	var idle atomic.Int64 // steps that proposed nothing, until one does
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		old := listChoices(s)
		m := &proposedMove{program: caller, index: views.index(s), before: views.view(ctx, s, old)}
		var err error
		if m.forward, err = drawProposal(ctx, rng, caller, m.before.Trace()); err != nil {
			return err
		}
		m.roles = m.index.Roles(m.forward.View, m.wasLatent)
		changes, own := m.forward.changes(m.roles)
		if m.own = len(own); !changes.Empty() {
			idle.Store(math.MinInt64)
		} else if m.own > 0 && idle.Add(1) >= mostIdle {
			return fmt.Errorf("the proposal has made only choices of its own in %d steps, such as that at %s; name its variables as the model does", mostIdle, own[0])
		}
		placed, weight, err := update(ctx, rng, s, m.before, changes)
		switch {
		case err != nil:
			return fmt.Errorf("the proposal does not fit the model: %w", err)
		case math.IsInf(weight, -1):
			s.Reject()
			return nil
		case len(placed.Slots) < len(changes.Addresses()):
			s.Reject()
			return errNotDrawn(placed)
		}
		restored, backward, err := m.reverse(ctx, rng, views.of(ctx, s))
		if err != nil {
			s.Reject()
			return err
		}
		Decide(rng, s, weight+backward-m.forward.logDensity+reversal(s, old, placed.Values, restored))
		return nil
	}
}

func errNotDrawn(placed *named.Placement) error {
	return fmt.Errorf("the proposal does not fit the model, which computes %s; propose the latent choices that it comes from", placed.Unsure[0].Name)
}

// A proposedMove is one step of Proposal.
type proposedMove struct {
	program *named.Caller
	index   *named.Index
	before  *named.View
	forward *draft
	roles   map[interp.SiteID]named.Role
	own     int // how many of the forward choices are the proposal's own
}

func (m *proposedMove) wasLatent(address trace.Address) bool {
	_, ok := m.before.Choices().Get(address)
	return ok
}

// reverse scores the proposal of the old values from the new run, and gives those that it restores.
// Only a finished run shows which name a choice has. So on meeting a choice whose role is unknown
// it lets the run finish at random, and starts again.
func (m *proposedMove) reverse(ctx context.Context, rng *rand.Rand, after *named.View) (restored *trace.Trace, logDensity float64, err error) {
	const mostPasses = 10_000
	for range mostPasses {
		guessing, own := false, 0
		restored = trace.New()
		d, err := runProposal(ctx, rng, m.program, []trace.Value{after.Trace()}, func(c *interp.Choice) (v trace.Value, err error) {
			role, known := m.roles[c.Site().ID()]
			if address := c.Site().Address(); !known && (m.index == nil || m.wasLatent(address)) {
				role, known = named.Role{Target: address}, true
				m.roles[c.Site().ID()] = role
			}
			if guessing = guessing || !known; guessing {
				return c.Sample()
			}
			if role.Own {
				own++
				v, _ = m.forward.Choices().Get(c.Site().Address())
				return v, nil
			}
			address, found, err := m.before.Choice(role.Target)
			if found {
				v, _ = m.before.Choices().Get(address)
				restored.Set(address, v)
			}
			return v, err
		})
		if err != nil || math.IsInf(d.logDensity, -1) {
			return restored, math.Inf(-1), err
		}
		settled := !guessing
		for id, role := range m.index.Roles(d.View, m.wasLatent) {
			settled = settled && role.Own == m.roles[id].Own && slices.Equal(role.Target, m.roles[id].Target)
			m.roles[id] = role
		}
		if settled && own != m.own {
			return restored, math.Inf(-1), nil
		} else if settled {
			return restored, d.logDensity, nil
		}
	}
	return nil, 0, errors.New("the proposal's choices stand for different items of the model whenever their values change; put them at addresses, with with_address")
}

// reversal corrects the weight of an update for what the reverse move would really
// do. It is -Inf if that could not restore the old choices.
func reversal(s propose.State, old []propose.Choice, forward, backward *trace.Trace) (correction float64) {
	for _, c := range old {
		_, proposed := forward.Get(c.Address)
		_, restored := backward.Get(c.Address)
		if !proposed && !restored {
			continue
		}
		switch i, survives := s.Find(c.Address); {
		case !survives && restored:
			correction -= c.LogDensity // the weight had it redrawn from the prior
		case survives && proposed && !restored && !trace.Equal(c.Value, s.Value(i)):
			return math.Inf(-1)
		case survives && restored && !proposed && continuous(s, i):
			return math.Inf(-1) // it would have to hit the same real number
		}
	}
	return correction
}

func continuous(s propose.State, i int) bool {
	_, listed := s.Distribution(i).(dist.Finite)
	return !listed && hasReal(s.Value(i))
}

// A draft is a run of a proposal program.
type draft struct {
	*named.View
	logDensity float64
	reals      []realChoice
	listed     map[float64]bool // the reals that were drawn from a list
}

// changes gives the values that a draft offers to the model, and the addresses of its own choices.
func (d *draft) changes(roles map[interp.SiteID]named.Role) (changes *trace.Trace, own []trace.Address) {
	changes = trace.New()
	for address, v := range d.Choices().All() {
		if role := roles[interp.AddressID(address)]; role.Own {
			own = append(own, slices.Clone(address))
		} else {
			changes.Set(role.Target, v)
		}
	}
	return changes, own
}

func drawProposal(ctx context.Context, rng *rand.Rand, program *named.Caller, inputs ...trace.Value) (*draft, error) {
	d, err := runProposal(ctx, rng, program, inputs, (*interp.Choice).Sample)
	if err == nil && math.IsInf(d.logDensity, -1) {
		err = errors.New("the proposal drew a value to which its own density gives no probability")
	}
	return d, err
}

// runProposal runs a proposal program, with choose making its choices. The density is -Inf, and
// the run cut short, if that gives nil or an impossible value.
func runProposal(ctx context.Context, rng *rand.Rand, program *named.Caller, inputs []trace.Value, choose func(*interp.Choice) (trace.Value, error)) (*draft, error) {
	model, err := program.On(inputs...)
	if err != nil {
		return nil, fmt.Errorf("the proposal: %w", err)
	}
	d := new(draft)
	var result interp.Result
	d.View, result, err = named.Record(ctx, model, model.Runner(rng), func(c *interp.Choice) (trace.Value, error) {
		logDensity := math.Inf(-1)
		v, err := choose(c)
		if v != nil && err == nil {
			logDensity, err = c.LogDensity(v)
		}
		if err != nil {
			return nil, err
		}
		if d.logDensity += logDensity; math.IsInf(logDensity, -1) {
			d.logDensity = logDensity
			return nil, interp.ErrImpossible
		}
		if shape, ok := transform.ShapeOf(c.Distribution(), v); ok && !listsValues(c) {
			d.reals = append(d.reals, realChoice{c.Site().Address(), shape})
		} else if _, isReal := v.(float64); isReal || array.Is(v) {
			if d.listed == nil {
				d.listed = map[float64]bool{}
			}
			for _, x := range array.Elements(v) {
				d.listed[x] = true
			}
		}
		return v, nil
	})
	if err == nil && result.Score != 0 && !math.IsInf(d.logDensity, -1) {
		err = errors.New("a proposal cannot observe, condition or factor, since its density would be unknown")
	}
	return d, err
}

func listsValues(c *interp.Choice) bool {
	support, _ := c.Support()
	return support != nil
}
