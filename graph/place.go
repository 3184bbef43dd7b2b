package graph

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A place is an address as a path up to the root. Places share their prefixes, so
// an address costs nothing until it is asked for.
type place struct {
	parent *place
	key    trace.Key
	traces *cursors // nil where none reaches
	id     placeID  // 0 until it is needed
	moved  bool     // reached through with_address, so another choice could be here too
}

// cursors are the query's traces at one place. The probes number the addresses
// whose values are wanted at the end.
type cursors struct{ set, target, probe trace.Node }

func (p *place) address() trace.Address {
	address := trace.Address{}
	for ; p.parent != nil; p = p.parent {
		address = append(address, p.key)
	}
	slices.Reverse(address)
	return address
}

func (p *place) child(key trace.Key) *place {
	next := &place{parent: p, key: key, moved: p.moved}
	if t := p.traces; t != nil {
		below := cursors{t.set.Child(key), t.target.Child(key), t.probe.Child(key)}
		if !below.set.Empty() || !below.target.Empty() || !below.probe.Empty() {
			next.traces = new(below)
		}
	}
	return next
}

func (p *place) named(name string) *place { return p.child(trace.StringKey(name)) }

func (p *place) item(i int) *place { return p.child(trace.IntKey(int64(i))) }

// private returns a place with the same address that no trace reaches into.
func (p *place) private() *place {
	hidden := *p
	hidden.traces = nil
	return &hidden
}

// A placeID is the same for places with the same address.
type placeID int32

const rootPlace placeID = 1

type placeStep struct {
	from placeID
	key  trace.Key
}

func (u *unroller) placeID(p *place) placeID {
	var unnumbered []*place
	for ; p.id == 0; p = p.parent {
		unnumbered = append(unnumbered, p)
	}
	for _, next := range slices.Backward(unnumbered) {
		step := placeStep{p.id, next.key}
		if u.places[step] == 0 {
			u.places[step] = rootPlace + 1 + placeID(len(u.places))
		}
		p, next.id = next, u.places[step]
	}
	return p.id
}
