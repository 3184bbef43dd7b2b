package infer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Lookup reads a name such as "rates" or "rates[2]" from the choices that a proposal, an
// [Involution] or a [Transition] is given. It is now.rates of the language. The value is nil if
// this run does not define the variable.
func Lookup(choices *trace.Trace, name string) (trace.Value, error) {
	address := trace.Path(name)
	if v, ok := choices.Get(address); ok {
		return v, nil
	}
	run, ok := choices.Origin().(*named.View)
	if !ok {
		return nil, nil
	}
	if _, err := run.Model().Resolve(name); err != nil {
		return nil, err
	}
	return run.At(address)
}

var _ operator.Variables = (*named.View)(nil)

// A viewer gives views of states, and remembers the index of the model that it last met.
type viewer struct{ last atomic.Pointer[modelIndex] }

type modelIndex struct {
	model *interp.Model
	index *named.Index
}

// index is nil for a user's own State.
func (v *viewer) index(s propose.State) *named.Index {
	model, last := stateModel(s), v.last.Load()
	if model == nil {
		return nil
	}
	if last == nil || last.model != model {
		last = &modelIndex{model, named.Of(model)}
		v.last.Store(last)
	}
	return last.index
}

func (v *viewer) of(ctx context.Context, s propose.State) *named.View {
	return v.view(ctx, s, listChoices(s))
}

func (v *viewer) view(ctx context.Context, s propose.State, choices []propose.Choice) *named.View {
	t := trace.New()
	for _, c := range choices {
		t.Set(c.Address, c.Value)
	}
	return v.index(s).View(ctx, stateModel(s), t)
}

func listChoices(s propose.State) []propose.Choice {
	choices := make([]propose.Choice, s.Len())
	for i := range choices {
		choices[i] = s.Choice(i)
	}
	return choices
}

// update is State.Update for changes that may be given by name. After a weight of -Inf there
// may be no proposal to reject.
func update(ctx context.Context, rng *rand.Rand, s propose.State, now *named.View, changes *trace.Trace) (*named.Placement, float64, error) {
	placed, err := now.Place(rng, changes, nil)
	if err != nil || placed.Impossible {
		return placed, math.Inf(-1), err
	}
	weight, err := s.Update(ctx, rng, withFresh(placed))
	if err != nil && stateModel(s) != nil {
		err = cmp.Or(unknownVariable(ctx, stateModel(s), placed), err)
	}
	return placed, weight - placed.LogFresh, err
}

// unknownVariable reports a change that looks like a name, and is neither a name nor an address.
func unknownVariable(ctx context.Context, model *interp.Model, placed *named.Placement) error {
	for _, slot := range placed.Slots {
		if len(slot.Address) != 1 {
			continue
		}
		if name, ok := slot.Address[0].Value().(string); ok {
			if _, unknown := model.Resolve(name); unknown != nil && !named.Of(model).Chooses(ctx, slot.Address) {
				return unknown
			}
		}
	}
	return nil
}

func withFresh(placed *named.Placement) *trace.Trace {
	if placed.Fresh.Empty() {
		return placed.Values
	}
	all := placed.Values.Copy()
	all.Update(placed.Fresh)
	return all
}

// checkTaken reports a name that the changed run does not have as it was given.
func checkTaken(placed *named.Placement, after *named.View) error {
	for _, c := range placed.Unsure {
		got, err := after.Value(c.Name)
		if err != nil {
			return err
		}
		if got == nil || !(tolerance{most: math.Inf(1)}).equal(c.Value, got) {
			return named.ErrComputed(c.Name, c.Value, got)
		}
	}
	return nil
}
