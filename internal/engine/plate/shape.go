package plate

import (
	"encoding/binary"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
)

// A shape names an expression with its constants left out.
type shape int32

const (
	unique   shape = iota // of a choice that can have no like
	constant              // of any constant
	gathered              // of any input, when members may have their own
	// Further shapes are interned. A shared input has the negation of its ID.
)

const (
	// A node with several readers is computed again in each row if it is at most
	// this large. That keeps rows alike when equal data have made them share nodes.
	largestCopy = 16
	// An expression's size is limited so that a long recurrence is not taken for one.
	largestExpression = 4096
)

// A shaper decides which nodes are part of a row's expression and which are its
// inputs, and gives like expressions one shape.
type shaper struct {
	g        *graph.Graph
	gather   bool
	nodes    []outline
	interned map[string]shape
	families []*dist.Family // numbered for keys, since two may have one name
	key      []byte
}

// An outline is what a shaper knows about a node.
type outline struct {
	shape   shape // 0 until it is asked for
	size    int16 // nodes in its expression; 0 for an input
	readers uint8 // counted up to 2
	hasData bool
}

func newShaper(g *graph.Graph, gather bool) *shaper {
	s := &shaper{g: g, gather: gather, nodes: make([]outline, g.Len())}
	// The three fixed shapes take the first places, under keys that nothing makes.
	s.interned = map[string]shape{"u": unique, "c": constant, "g": gathered}
	for id := range graph.ID(g.Len()) {
		for _, a := range g.Args(id) {
			s.nodes[a].readers = min(s.nodes[a].readers+1, 2)
		}
	}
	for id := range graph.ID(g.Len()) {
		s.measure(id)
	}
	return s
}

func (s *shaper) measure(id graph.ID) {
	n, op := &s.nodes[id], s.g.Op(id)
	if op == graph.OpConst {
		n.shape, n.size, n.hasData = constant, 1, true
	}
	if !vectorised(op) {
		return
	}
	size, hasData := 1, false
	for _, a := range s.g.Args(id) {
		size += max(1, int(s.nodes[a].size))
		hasData = hasData || s.nodes[a].hasData
	}
	cheapToCopy := hasData && size <= largestCopy+len(s.g.Args(id))
	if size <= largestExpression && (n.readers == 1 || cheapToCopy) {
		n.size, n.hasData = int16(size), hasData
	}
}

func (s *shaper) isInput(id graph.ID) bool { return s.nodes[id].size == 0 }

func (s *shaper) ofNode(id graph.ID) shape {
	n := &s.nodes[id]
	switch {
	case n.shape != 0:
	case !s.isInput(id):
		n.shape = s.intern(-1, int(s.g.Op(id)), s.g.Args(id))
	case s.gather:
		n.shape = gathered
	default:
		n.shape = shape(-id)
	}
	return n.shape
}

func (s *shaper) ofChoice(c *graph.Choice) shape {
	if !c.Observed && !s.gather {
		return unique // it is its own input
	}
	isOwn := func(id graph.ID) bool { return s.isInput(id) && s.nodes[id].readers == 1 }
	if !s.gather && slices.ContainsFunc(c.Params, isOwn) {
		return unique
	}
	family := slices.Index(s.families, c.Family)
	if family < 0 {
		family, s.families = len(s.families), append(s.families, c.Family)
	}
	return s.intern(family, int(c.Guard), c.Params, c.Value)
}

// intern returns the shape of a labelled list of nodes.
func (s *shaper) intern(family, number int, lists ...[]graph.ID) shape {
	// Keys are stacked in one buffer, since a node's key needs those of its arguments.
	start := len(s.key)
	s.key = binary.AppendVarint(s.key, int64(family))
	s.key = binary.AppendVarint(s.key, int64(number))
	for _, list := range lists {
		for _, id := range list {
			part := s.ofNode(id)
			s.key = binary.AppendVarint(s.key, int64(part))
		}
	}
	key := s.key[start:]
	s.key = s.key[:start]
	found, ok := s.interned[string(key)]
	if !ok {
		found = shape(len(s.interned))
		s.interned[string(key)] = found
	}
	return found
}
