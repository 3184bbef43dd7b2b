package named

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Addresses gives the addresses under which lie the choices that an address or a name selects.
// Those of a name are the ones that setting it would remove. An address under which with_address
// puts choices is itself, even if a variable has the same name.
func (x *Index) Addresses(ctx context.Context, address trace.Address) []trace.Address {
	name, literal, isName := x.Parse(address)
	if !isName {
		return []trace.Address{literal}
	}
	found := x.survey(ctx)
	if found.tops[address[0]] && len(address) > 1 {
		return []trace.Address{address}
	}
	x.mutex.Lock()
	defer x.mutex.Unlock()
	addresses, known := x.selected[name.String()]
	if known {
		return addresses
	}
	addresses, part := x.Definitions(x.model, name.Variable)
	switch {
	case name.Variable == returnName && len(name.Items) == 0:
		addresses = []trace.Address{{}}
	case len(name.Items) > 0:
		addresses = x.makersOf(name)
	case part:
		if makers := x.makersOf(name); len(makers) > 0 {
			addresses = makers
		}
	case len(found.tops) > 0:
		addresses = append(addresses, x.moved(ctx, found, name.Variable, addresses)...)
	}
	if len(name.Items) == 0 && found.tops[address[0]] {
		addresses = append(addresses, address)
	}
	if ctx.Err() == nil {
		x.selected[name.String()] = addresses
	}
	return addresses
}

func (x *Index) makersOf(name Name) []trace.Address {
	if x.makers[name.Variable] == nil {
		resolved, _ := x.model.Resolve(name.Variable)
		x.makers[name.Variable] = x.Makers(x.model, resolved)
	}
	return x.makers[name.Variable](name.Items)
}

// moved finds the choices that a variable's definition makes elsewhere, through with_address: it
// repeats some runs with the variable set. Each is widened to the shortest address that holds no
// other choice, so as to take in those that the runs did not reach.
func (x *Index) moved(ctx context.Context, found *survey, variable string, definitions []trace.Address) []trace.Address {
	gone, others := map[interp.SiteID]bool{}, trace.New()
	for _, run := range found.runs {
		set, err := x.model.Do(variable, run.values[variable])
		if err != nil {
			continue
		}
		made := map[interp.SiteID]bool{}
		again := interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
			id := c.Site().ID()
			if made[id] = true; run.choices[id] == nil {
				return c.Sample()
			}
			return run.choices[id], nil
		})
		if result, err := set.Runner(rand.New(rand.NewPCG(0, 0))).Simulate(ctx, again); err != nil || result.Values == nil {
			continue
		}
		for id := range run.choices {
			if made[id] {
				others.Set(found.sites[id].Address(), true)
			} else {
				gone[id] = true
			}
		}
	}
	widened := trace.New()
	for id := range gone {
		address := found.sites[id].Address()
		if len(address) == 0 || !found.tops[address[0]] || under(address, definitions) {
			continue
		}
		depth := 1
		for depth < len(address) && !others.Sub(address[:depth]).Empty() {
			depth++
		}
		widened.Set(slices.Clone(address[:depth]), true)
	}
	return widened.Addresses()
}
