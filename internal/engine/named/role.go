package named

import (
	"context"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Record runs a model that asks for all its variables, with choose making its choices, and gives
// the view of that run.
func Record(ctx context.Context, m *interp.Model, runner *interp.Runner, choose func(*interp.Choice) (trace.Value, error)) (*View, interp.Result, error) {
	x := Once(m)
	v := x.View(ctx, m, trace.New())
	out, marks := interp.NewLocator(v.choices), x.newMarks()
	result, err := runner.Run(ctx, interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		value, err := choose(c)
		if err != nil {
			return nil, err
		}
		out.At(c.Site()).SetValue(value)
		return marks.mark(c.Site(), value), nil
	}))
	v.keep(m.Asked(), result.Values, marks)
	return v, result, err
}

// A Role is what one choice of a proposal stands for.
type Role struct {
	// Own says that it is the proposal's own, and no choice of the model.
	Own bool
	// Target is an address of the model, or a name written as one.
	Target trace.Address
}

// ownKey is where a proposal can put choices of its own that have no variable.
const ownKey = "own"

// Roles says what each choice of a proposal's recorded run stands for in the model of x.
// Latent reports whether the model's present run has a choice at an address.
func (x *Index) Roles(proposal *View, latent func(trace.Address) bool) map[interp.SiteID]Role {
	roles := map[interp.SiteID]Role{}
	var unplaced []trace.Address
	for _, address := range proposal.choices.Addresses() {
		if roles[interp.AddressID(address)] = (Role{Target: address}); x != nil && !latent(address) && !x.Chooses(proposal.ctx, address) {
			unplaced = append(unplaced, address)
		}
	}
	if len(unplaced) == 0 {
		return roles
	}
	var own []trace.Address
	named := map[interp.SiteID]trace.Address{}
	for _, variable := range proposal.model.Variables() {
		definitions, _ := x.Definitions(proposal.model, variable)
		if !x.has(proposal.ctx, variable) {
			own = append(own, definitions...)
		} else if l := proposal.layout(variable); l != nil {
			l.eachChoice(Name{Variable: variable}, func(name Name, site *interp.Site) {
				if under(site.Address(), definitions) {
					named[site.ID()] = name.Address()
				}
			})
		}
	}
	for _, address := range unplaced {
		id := interp.AddressID(address)
		// A call adds its program's name to the address that with_address gave it.
		short := address[:max(len(address)-1, 0)]
		_, literal, isName := x.Parse(short)
		switch _, _, whole := x.Parse(address); {
		case named[id] != nil:
			roles[id] = Role{Target: named[id]}
		case whole:
		case isName && x.movesNothingTo(proposal.ctx, address[0]), !isName && len(short) > 0 && x.Chooses(proposal.ctx, literal):
			roles[id] = Role{Target: short}
		case under(address, own) || len(address) > 0 && address[0] == trace.StringKey(ownKey):
			roles[id] = Role{Own: true}
		}
	}
	return roles
}

// has reports whether the model has a variable, or for a model in Go an address, of this name.
func (x *Index) has(ctx context.Context, variable string) bool {
	if p, ok := x.model.Program().(*interp.Program); ok && p.Builtin() {
		return !x.movesNothingTo(ctx, trace.StringKey(variable))
	}
	return slices.Contains(x.model.Variables(), variable)
}

func (x *Index) movesNothingTo(ctx context.Context, top trace.Key) bool {
	return !x.survey(ctx).tops[top]
}
