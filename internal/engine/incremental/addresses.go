package incremental

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Model returns the model whose run the chain holds.
func (c *Chain) Model() *interp.Model { return c.model }

type addressedSite struct {
	address trace.Address
	site    int
}

// Under lists the choices at or under an address, in time that grows with the sites there.
func (c *Chain) Under(address trace.Address) (choices []int) {
	s := c.state
	if c.byAddress == nil {
		for i, site := range s.sites {
			c.byAddress = append(c.byAddress, addressedSite{s.g.Address(site.Node), i})
		}
		slices.SortStableFunc(c.byAddress, func(a, b addressedSite) int { return a.address.Compare(b.address) })
	}
	first, _ := slices.BinarySearchFunc(c.byAddress, address, func(a addressedSite, b trace.Address) int { return a.address.Compare(b) })
	for _, a := range c.byAddress[first:] {
		if !a.address.HasPrefix(address) {
			break
		}
		if s.Reaches(a.site) {
			choices = append(choices, int(s.rank[a.site]))
		}
	}
	return choices
}

// Renumber makes choice order[k] choice k. No proposal may be pending.
func (c *Chain) Renumber(order []int) {
	s := c.state
	before := slices.Clone(s.live)
	for k, i := range order {
		s.live[k], s.rank[before[i]] = before[i], int32(k)
	}
}

// LoadChoices loads the run that has exactly these latent choices, and reports whether that is a
// possible run. The graph must have no auxiliary choices.
func (s *State) LoadChoices(choices *trace.Trace) bool {
	given := make([]bool, len(s.sites))
	for i, site := range s.sites {
		if v, ok := choices.Get(s.g.Address(site.Node)); ok {
			if xs, fits := s.unbox(nil, site.Choice, v); fits {
				given[i] = copy(s.values[site.Node:], xs) > 0
			}
		}
	}
	return s.Load(s.values) && len(s.live) == len(choices.Addresses()) && !slices.ContainsFunc(s.live, func(i int32) bool { return !given[i] })
}
