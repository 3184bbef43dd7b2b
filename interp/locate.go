package interp

import (
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/trace"
)

// These methods show package named how a model's variables lie among its addresses.

// Index is where the model and those made from it keep what that package has learnt.
func (*inspector) Index(m *Model) *atomic.Value { return m.body.index }

// Definitions gives the addresses of the right sides that can define a variable, and reports
// whether the variable is only a part of one, through a pattern.
func (*inspector) Definitions(m *Model, variable string) (addresses []trace.Address, part bool) {
	for _, place := range m.body.places[variable] {
		if part = part || len(place.items) > 0; place.address != nil {
			addresses = append(addresses, place.address)
		}
	}
	return addresses, part
}

// Makers watches some runs, and gives a function from an item of the name to the addresses of the
// expressions that make it. An item that a built-in makes along with others has none.
func (*inspector) Makers(m *Model, name Name) func(items []int) []trace.Address {
	runs := m.watchRuns(name)
	return func(items []int) (addresses []trace.Address) {
		within := runs
		if len(items) == 0 { // the whole, as the one item of a sequence
			within, items = slices.Clone(runs), []int{0}
			for i := range within {
				within[i].value = trace.NewSeq(within[i].value)
				within[i].shareOut()
			}
		}
		o, _ := findOrigin(items, within)
		for _, maker := range o.makers {
			if len(maker.items) == 0 {
				addresses = append(addresses, maker.site.Address())
			}
		}
		return addresses
	}
}

// Unaudited gives the model whose runs do not ask what their evidence is worth. It serves to find
// which choices the evidence reaches.
func (*inspector) Unaudited(m *Model) *Model {
	m = m.changed(func(*Model) {})
	m.plan().audit.findings.Store(new(findings))
	return m
}

// WithInputs gives a model that has no evidence or interventions as many other inputs, unchecked.
func (*inspector) WithInputs(m *Model, inputs []trace.Value) *Model {
	next := *m
	next.inputs = inputs
	return &next
}

// Mark gives an equal value that Identity tells from every other, wherever a run passes it.
func (*inspector) Mark(v trace.Value) trace.Value {
	if fresh := reboxed(v); fresh != nil {
		return fresh
	}
	return v
}

// Identity gives a comparable value that only copies of v share.
func (*inspector) Identity(v trace.Value) any { return boxOf(v) }
