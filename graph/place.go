package graph

import "github.com/metaprobgo/metaprob-go/trace"

// A place is an address as a path up to the root, which is nil. Places share
// their prefixes, so an address costs nothing until it is asked for.
type place struct {
	parent *place
	key    trace.Key
}

func (p *place) address() trace.Address {
	depth := 0
	for q := p; q != nil; q = q.parent {
		depth++
	}
	address := make(trace.Address, depth)
	for q := p; q != nil; q = q.parent {
		depth--
		address[depth] = q.key
	}
	return address
}
