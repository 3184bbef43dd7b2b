package infer

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Selection is a set of addresses, whose methods make kernels that move the latent choices
// there. It never changes, and serves any model. A run that has none of its choices is left
// alone, but it is an error if no run of the model has any, or none for one of its parts.
type Selection struct {
	addresses  []trace.Address // or names, written as addresses
	others     []Selection
	complement bool
	err        error
	choices    *selector // for Choices
}

// Select gives the union of its parts. A part is another Selection, a [trace.Address], which takes in
// all that lies under it, or a string: an address such as "/3/x/", with "/" for every choice, or a
// name such as "theta" or "theta[2]". A name stands for the choices that setting it would remove.
// It may also be written as an address, as in trace.Path("theta", 2).
func Select(parts ...any) Selection {
	var sel Selection
	for _, part := range parts {
		switch part := part.(type) {
		case Selection:
			sel.others, sel.err = append(sel.others, part), errors.Join(sel.err, part.err)
		case trace.Address:
			sel.addresses = append(sel.addresses, slices.Clone(part))
		case string:
			address, err := trace.Path(part), error(nil)
			if strings.HasPrefix(part, "/") {
				address, err = trace.ParseAddress(part)
			}
			sel.addresses, sel.err = append(sel.addresses, address), errors.Join(sel.err, err)
		default:
			sel.err = errors.Join(sel.err, fmt.Errorf("a selection is made of names, addresses and selections, not %v", part))
		}
	}
	return sel.finished()
}

func (sel Selection) finished() Selection {
	sel.choices = &selector{Selection: sel, kind: anyChoice}
	return sel
}

// Complement selects all the choices that sel does not.
func (sel Selection) Complement() Selection {
	sel.complement, sel.choices = !sel.complement, nil
	return sel.finished()
}

// Except selects the choices of sel that are in none of the parts, which are as for [Select].
func (sel Selection) Except(parts ...any) Selection {
	return Select(sel.Complement(), Select(parts...)).Complement()
}

// String writes the selection as the language does.
func (sel Selection) String() string {
	var parts []string
	for _, address := range sel.addresses {
		parts = append(parts, written(address))
	}
	for _, other := range sel.others {
		parts = append(parts, other.String())
	}
	if sel.complement {
		return "complement(" + strings.Join(parts, ", ") + ")"
	}
	return "selection(" + strings.Join(parts, ", ") + ")"
}

func written(address trace.Address) string {
	if len(address) == 1 {
		if name, ok := address[0].Value().(string); ok {
			return trace.Literal(name)
		}
	}
	return address.String()
}

// Choices lists the numbers of the selected choices of a state, in increasing order, for a kernel
// of your own. On the states of [NewState] it costs in proportion to the choices under the
// addresses selected, whatever else the run holds.
func (sel Selection) Choices(ctx context.Context, s propose.State) ([]int, error) {
	if sel.choices == nil {
		sel = sel.finished()
	}
	b, err := sel.choices.bind(ctx, s)
	if err != nil {
		return nil, err
	}
	return b.list(s), nil
}

// A kind is the sort of choice that a kernel can move. It passes over the others.
type kind struct {
	needs string // begins the error for a selection that has none
	has   func(d dist.Distribution, v trace.Value) bool
}

var anyChoice = kind{}

func isContinuous(d dist.Distribution, v trace.Value) bool {
	_, ok := transform.ShapeOf(d, v)
	return ok
}

// A lister gives the choices of a state that are selected and of the right kind.
type lister = func(s propose.State) []int

// kernel makes a kernel of a move of the selected choices.
func (sel Selection) kernel(k kind, move func(context.Context, *rand.Rand, propose.State, lister) error) Kernel {
	selector := &selector{Selection: sel, kind: k}
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		b, err := selector.bind(ctx, s)
		if err != nil {
			return err
		}
		return move(ctx, rng, s, b.list)
	}
}

// A selector remembers what a selection means in the model that it last met.
type selector struct {
	Selection
	kind kind
	last atomic.Pointer[binding]
}

// A binding is a selection in one model, which is nil for a user's own State.
type binding struct {
	model *interp.Model
	kind  kind
	*named.Set
}

func (r *selector) bind(ctx context.Context, s propose.State) (*binding, error) {
	model := stateModel(s)
	if b := r.last.Load(); b != nil && b.model == model {
		return b, nil
	}
	if r.err != nil {
		return nil, r.err
	}
	set, err := r.resolve(ctx, s, model)
	if err != nil {
		return nil, err
	}
	b := &binding{model, r.kind, set}
	if ok, _ := b.isEverMet(ctx, s); ctx.Err() != nil {
		return nil, ctx.Err()
	} else if !ok && r.kind.has != nil {
		return nil, unsupported(fmt.Errorf("%s, and %s has none", r.kind.needs, r.Selection))
	} else if !ok {
		return nil, fmt.Errorf("%s holds no latent choice of the model", r.Selection)
	}
	r.last.Store(b)
	return b, nil
}

// resolve turns names into addresses, and checks that each part selects something.
func (sel Selection) resolve(ctx context.Context, s propose.State, model *interp.Model) (*named.Set, error) {
	set := new(named.Set)
	for _, given := range sel.addresses {
		part := &binding{model: model, Set: new(named.Set)}
		addresses := []trace.Address{given}
		if model != nil {
			addresses = named.Of(model).Addresses(ctx, given)
		}
		for _, address := range addresses {
			part.Add(address)
			set.Add(address)
		}
		if ok, seen := part.isEverMet(ctx, s); !ok && ctx.Err() == nil && len(given) > 0 {
			return nil, selectsNothing(model, given, seen)
		}
	}
	for _, other := range sel.others {
		part, err := other.resolve(ctx, s, model)
		if err != nil {
			return nil, err
		}
		set.Merge(part)
	}
	if sel.complement {
		set.Invert()
	}
	return set, nil
}

func selectsNothing(model *interp.Model, given trace.Address, seen []*interp.Site) error {
	name, literal, isName := named.Of(model).Parse(given)
	if isName && len(name.Items) > 0 {
		return fmt.Errorf("%s selects no latent choice: it is beyond the end, observed, set, computed from other variables, or part of one choice, which moves only as a whole", name)
	} else if isName {
		return fmt.Errorf("%s selects no latent choice: it is observed, set, or computed from other variables", name)
	}
	if text, ok := given[0].Value().(string); ok && len(given) == 1 {
		if _, err := model.Resolve(text); err != nil {
			return fmt.Errorf("%s selects no latent choice: %w", text, err)
		}
	}
	return fmt.Errorf("%s selects no latent choice%s", literal, overdispersed.NearestSites(literal.String(), seen))
}

// isEverMet reports whether the state or some other run of its model has a selected choice.
func (b *binding) isEverMet(ctx context.Context, s propose.State) (ok bool, seen []*interp.Site) {
	if b.model == nil || len(b.list(s)) > 0 {
		return true, nil
	}
	return named.Reaches(ctx, b.model, func(c *interp.Choice, v trace.Value) bool {
		return (b.kind.has == nil || b.kind.has(c.Distribution(), v)) && b.Contains(c.Site().Address())
	})
}

func (b *binding) list(s propose.State) []int {
	choices := b.Choices(s)
	if b.kind.has == nil {
		return choices
	}
	return slices.DeleteFunc(choices, func(i int) bool { return !b.kind.has(s.Distribution(i), s.Value(i)) })
}

// stateModel gives the model of one of our own states, and nil for a user's.
func stateModel(s propose.State) *interp.Model {
	if ours, ok := s.(interface{ Model() *interp.Model }); ok {
		return ours.Model()
	}
	return nil
}
