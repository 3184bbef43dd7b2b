package moves

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// regrow draws a whole subtree again (Goodman, Tenenbaum, Feldman and Griffiths 2008).
type regrow struct{ *recursion }

// Propose implements Move.
func (r regrow) Propose(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (float64, error) {
	weight, err := s.Redraw(ctx, rng, numbersUnder(s, r.node(anchor))...)
	if err != nil {
		return 0, err
	}
	return settle(s, weight, has(s, anchor))
}

func has(s propose.State, address trace.Address) bool {
	_, ok := s.Find(address)
	return ok
}

// wrap puts a new node above a subtree, as e becomes e + 1. Its reverse, unwrap, puts a child in
// its parent's place. The rest of the new node is drawn from the prior.
type wrap struct{ *recursion }

// wrapShare is above a half because a new node is often a leaf, which is refused at little cost.
const wrapShare = 0.75

// Propose implements Move.
func (w wrap) Propose(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (float64, error) {
	if rng.Float64() < wrapShare {
		return w.wrap(ctx, rng, s, anchor)
	}
	return w.unwrap(ctx, rng, s, anchor)
}

func (w wrap) wrap(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (float64, error) {
	node, into, head := w.node(anchor), w.slots[rng.IntN(len(w.slots))], interp.AddressID(anchor)
	r := rewrite{fresh: func(c *interp.Choice) (trace.Value, error) {
		v, err := c.Sample()
		if err == nil && c.Site().ID() == head && !into.opens(v) {
			err = interp.ErrImpossible
		}
		return v, err
	}}
	for _, m := range under(s, node) {
		r.move(m, slices.Concat(node, into.path, m.Address[len(node):]), m.Value)
	}
	if possible, _, err := r.propose(ctx, rng, s); !possible {
		return refused, err
	}
	children := w.children(s, anchor)
	return settle(s, r.logRatio+w.logOdds(len(children)), slices.Contains(children, into))
}

func (w wrap) unwrap(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (float64, error) {
	children := w.children(s, anchor)
	if len(children) == 0 {
		return refused, nil
	}
	node := w.node(anchor)
	child := slices.Concat(node, children[rng.IntN(len(children))].path)
	var r rewrite
	for _, m := range under(s, node) {
		if r.vacate(m); m.Address.HasPrefix(child) {
			r.offer(slices.Concat(node, m.Address[len(child):]), m.Value, m.LogDensity)
		}
	}
	if possible, _, err := r.propose(ctx, rng, s); !possible {
		return refused, err
	}
	return settle(s, r.logRatio-w.logOdds(len(children)), has(s, anchor))
}

// logOdds compares the chances of picking an unwrap of one of so many children, and its reverse.
func (w wrap) logOdds(children int) float64 {
	return math.Log((1 - wrapShare) / float64(children) / (wrapShare / float64(len(w.slots))))
}

// children lists the slots of a node that a wrap could have filled as they are.
func (w wrap) children(s propose.State, anchor trace.Address) (filled []*slot) {
	i, ok := s.Find(anchor)
	for _, t := range w.slots {
		if ok && t.opens(s.Value(i)) && has(s, slices.Concat(w.node(anchor), t.path, w.head)) {
			filled = append(filled, t)
		}
	}
	return filled
}

// swapSubtrees exchanges two subtrees below a node, neither of which holds the other.
type swapSubtrees struct{ *recursion }

// Propose implements Move.
func (w swapSubtrees) Propose(ctx context.Context, rng *rand.Rand, s propose.State, anchor trace.Address) (float64, error) {
	members := under(s, w.node(anchor))
	var nodes []trace.Address
	for _, m := range members {
		if w.isHead(m.Address) && len(m.Address) > len(anchor) {
			nodes = append(nodes, w.node(m.Address))
		}
	}
	if len(nodes) < 2 {
		return refused, nil
	}
	a, b := nodes[rng.IntN(len(nodes))], nodes[rng.IntN(len(nodes))]
	if a.HasPrefix(b) || b.HasPrefix(a) {
		return refused, nil
	}
	r := rewrite{fresh: nothingFresh}
	for _, m := range members {
		if m.Address.HasPrefix(a) {
			r.move(m, slices.Concat(b, m.Address[len(a):]), m.Value)
		} else if m.Address.HasPrefix(b) {
			r.move(m, slices.Concat(a, m.Address[len(b):]), m.Value)
		}
	}
	possible, lost, err := r.propose(ctx, rng, s)
	if !possible {
		return refused, err
	}
	// With no choice gained or lost, the reverse picks among as many nodes.
	return settle(s, r.logRatio, lost == 0 && r.allTaken())
}
