package named

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Set is a set of addresses, as a prefix tree. The deepest node on the way to an address says
// whether it is a member. The zero value is empty.
type Set struct {
	in    bool
	below map[trace.Key]*Set
}

// Add puts in an address and all under it.
func (s *Set) Add(address trace.Address) {
	for _, key := range address {
		s = s.child(key)
	}
	s.in, s.below = true, nil
}

func (s *Set) child(key trace.Key) *Set {
	if s.below == nil {
		s.below = map[trace.Key]*Set{}
	}
	if s.below[key] == nil {
		s.below[key] = &Set{in: s.in}
	}
	return s.below[key]
}

// Merge puts in the members of other.
func (s *Set) Merge(other *Set) {
	for key := range other.below {
		s.child(key)
	}
	for key, child := range s.below {
		if theirs := other.below[key]; theirs != nil {
			child.Merge(theirs)
		} else if other.in {
			delete(s.below, key)
		}
	}
	s.in = s.in || other.in
}

// Invert makes the set its complement.
func (s *Set) Invert() {
	s.in = !s.in
	for _, child := range s.below {
		child.Invert()
	}
}

// Contains reports whether an address is a member.
func (s *Set) Contains(address trace.Address) bool {
	for _, key := range address {
		if s.below[key] == nil {
			break
		}
		s = s.below[key]
	}
	return s.in
}

// An indexed state can list the choices at or under an address without looking at the others.
type indexed interface {
	Under(address trace.Address) []int
}

// Choices lists a state's choices at the members, in increasing order.
func (s *Set) Choices(state propose.State) (choices []int) {
	if state, ok := state.(indexed); ok {
		return s.under(state, make(trace.Address, 0, 8), false)
	}
	for i := range state.Len() {
		if s.Contains(state.Choice(i).Address) {
			choices = append(choices, i)
		}
	}
	return choices
}

// under lists the choices under the node at an address whose membership differs from outside.
func (s *Set) under(state indexed, at trace.Address, outside bool) []int {
	var differing []int // from s.in
	for key, child := range s.below {
		differing = append(differing, child.under(state, append(at, key), s.in)...)
	}
	slices.Sort(differing)
	if s.in == outside {
		return differing
	}
	all := slices.Clone(state.Under(at))
	slices.Sort(all)
	return slices.DeleteFunc(all, func(i int) bool {
		_, found := slices.BinarySearch(differing, i)
		return found
	})
}
