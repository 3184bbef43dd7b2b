package graph

import (
	"cmp"
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// heldValues are the names that keep their actual values in the counterfactual world. Each is
// set there to a stand-in, which is exchanged for the nodes of its value once those are built.
type heldValues map[*trace.Trace]*heldValue

type heldValue struct {
	name  string
	value value
}

func (h heldValues) standIn(name string) trace.Value {
	t := trace.New()
	h[t] = &heldValue{name: name}
	return t
}

// actualWorld is world, and notes the held values.
func (u *unroller) actualWorld(m *interp.Model) []value {
	if len(u.held) == 0 {
		return u.world(m)
	}
	held := slices.SortedFunc(maps.Values(u.held), func(a, b *heldValue) int { return cmp.Compare(a.name, b.name) })
	var names []string
	for _, h := range held {
		names = append(names, h.name)
	}
	m, _ = m.Ask(names...) // Twin has checked them
	values := u.world(m)
	for _, h := range held {
		if h.value = values[slices.Index(m.Asked(), h.name)]; h.value == nil || mayBeUndefined(h.value) {
			u.refuse("some runs do not have %s, so it cannot be held at its value", h.name)
		}
	}
	return nil
}

// fill exchanges the stand-ins in an intervention.
func (h heldValues) fill(intervention *trace.Trace) {
	if len(h) == 0 {
		return
	}
	for address, v := range intervention.Snapshot().Trace().All() {
		intervention.Set(address, h.exchange(v))
	}
}

func (h heldValues) exchange(v value) value {
	switch v := v.(type) {
	case *trace.Trace:
		if held := h[v]; held != nil {
			return held.value
		}
	case interp.Items:
		v.Values = maps.Clone(v.Values)
		for i, item := range v.Values {
			v.Values[i] = h.exchange(item)
		}
		return v
	}
	return v
}

func mayBeUndefined(v value) bool {
	c, random := v.(*cases)
	return isUndefined(v) || random && slices.ContainsFunc(c.alts, isUndefined)
}
