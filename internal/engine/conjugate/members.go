package conjugate

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A dependence is how a node depends on the members of a block.
type dependence uint8

const (
	free        dependence = iota
	linear                 // with coefficients and an offset that are free
	exponential            // a free factor times exp of a linear node
)

// planBlocks divides into blocks the normal sites that only linear normal terms read. Two that multiply
// each other go to different blocks. One more block may add those that logistic and Poisson terms read.
func (p *planner) planBlocks() (blocks []*block) {
	const mostRounds = 4
	var normal []*graph.Choice
	for _, c := range p.sites {
		known := p.traitsOf(c)
		if known.Form == traits.Normal || known.Improper && math.IsInf(c.Family.Low.Offset, -1) || p.whitening(c) != nil {
			normal = append(normal, c)
		}
	}
	p.allowWork()
	left := (&sieve{planner: p, products: true}).sift(normal)
	exact := len(left)
	for round := 0; round < mostRounds && len(left) > 0; round++ {
		members := (&sieve{planner: p}).sift(left)
		blocks = p.appendBlocks(blocks, members, 1<<6)
		left = without(left, members)
	}
	if exact == len(normal) {
		return blocks
	}
	p.allowWork()
	s := &sieve{planner: p, approximate: true, products: true}
	members := s.sift(normal)
	s.products = false
	if members = s.sift(members); len(members) > 0 && s.approximated {
		if b := p.newBlock(s.dependence); b != nil {
			blocks = slices.Insert(blocks, 0, b)
		}
	}
	return blocks
}

// without takes some choices out of others. Both are in order.
func without(all, some []*graph.Choice) (rest []*graph.Choice) {
	for _, c := range all {
		if len(some) > 0 && some[0] == c {
			some = some[1:]
		} else {
			rest = append(rest, c)
		}
	}
	return rest
}

// appendBlocks makes one block of some members or, while that would cost too much, up to so many.
func (p *planner) appendBlocks(blocks []*block, members []*graph.Choice, most int) []*block {
	if len(members) == 0 || most == 0 || !p.spend(p.g.Len()) {
		return blocks
	}
	s := &sieve{planner: p}
	s.sift(members)
	if b := p.newBlock(s.dependence); b != nil {
		return append(blocks, b)
	}
	half := len(members) / 2
	return p.appendBlocks(p.appendBlocks(blocks, members[:half], most/2), members[half:], most/2)
}

// A sieve finds the choices that can be in one block.
type sieve struct {
	*planner
	approximate bool // allow logistic and Poisson terms
	products    bool // allow members to multiply each other

	dependence   []dependence
	banned       []bool // nodes that must be free
	approximated bool   // there is such a term
}

// sift leaves out choices until the rest fit. Then the dependence is that on them.
func (s *sieve) sift(members []*graph.Choice) []*graph.Choice {
	g := s.g
	for len(members) > 0 {
		s.dependence, s.banned, s.approximated = make([]dependence, g.Len()), make([]bool, g.Len()), false
		for _, c := range members {
			for _, id := range c.Value {
				s.dependence[id] = linear
			}
		}
		for id := members[0].Node; id < graph.ID(g.Len()); id++ {
			switch op := g.Op(id); {
			case !s.matters[id] || op == graph.OpPart:
			case op.Pure():
				s.dependence[id] = s.classify(op, g.Args(id))
			default:
				s.checkTerm(id)
			}
		}
		for id := graph.ID(g.Len() - 1); id >= 0; id-- {
			if op := g.Op(id); s.banned[id] && s.dependence[id] != free && (op.Pure() || op == graph.OpPart) {
				s.ban(g.Args(id)...)
			}
		}
		kept := slices.DeleteFunc(slices.Clone(members), func(c *graph.Choice) bool { return s.banned[c.Node] })
		if len(kept) == len(members) {
			break
		}
		members = kept
	}
	return members
}

func (s *sieve) ban(ids ...graph.ID) {
	for _, id := range ids {
		s.banned[id] = true
	}
}

// sum is the dependence of a sum of nodes, none of which may be exponential.
func (s *sieve) sum(ids ...graph.ID) (d dependence) {
	for _, id := range ids {
		if s.dependence[id] == exponential {
			s.ban(id)
		} else {
			d = max(d, s.dependence[id])
		}
	}
	return d
}

func (s *sieve) product(a, b graph.ID) dependence {
	if s.dependence[a] == free || s.dependence[b] == free {
		return max(s.dependence[a], s.dependence[b])
	}
	if s.dependence[a] == s.dependence[b] && !s.products {
		s.ban(min(a, b))
	}
	return s.sum(a, b)
}

func (s *sieve) classify(op graph.Op, args []graph.ID) (d dependence) {
	switch op {
	case graph.OpAdd, graph.OpSub, graph.OpNeg, graph.OpSum:
		return s.sum(args...)
	case graph.OpIf, graph.OpSelect:
		s.ban(args[0])
		return s.sum(args[1:]...)
	case graph.OpDiv:
		s.ban(args[1])
		return s.dependence[args[0]]
	case graph.OpMul:
		return s.product(args[0], args[1])
	case graph.OpDot:
		for i, a := range args[:len(args)/2] {
			b := args[len(args)/2+i]
			s.product(a, b)
			d = max(d, s.sum(a, b))
		}
		return d
	case graph.OpExp:
		if s.approximate && s.sum(args[0]) == linear {
			return exponential
		}
	}
	s.ban(args...)
	return free
}

func (s *sieve) checkTerm(id graph.ID) {
	c, args := s.g.Choice(id), s.g.Args(id)
	if !slices.ContainsFunc(args, func(a graph.ID) bool { return s.dependence[a] != free }) {
		return
	}
	switch {
	case c == nil:
		s.ban(args...)
	case s.isNormal(c):
		s.ban(c.Guard, c.Params[1])
		s.sum(c.Params[0], c.Value[0])
	case s.whitening(c) != nil:
		s.ban(c.Guard)
		s.sum(args[1:]...)
	case s.approximate && s.predictorOf(c) == s.dependence[c.Params[len(c.Params)-1]] && s.predictorOf(c) != free:
		s.ban(c.Guard)
		s.approximated = true
	default:
		s.ban(args...)
	}
}
