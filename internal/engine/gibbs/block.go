package gibbs

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A block is sites that move together.
type block struct {
	move  blockMove
	sites []int
	// states is the number of joint values of a listed block.
	states int
	// chance is the probability that a sweep makes the move. It is less than 1 where
	// one site is in many blocks, so that a sweep stays linear in the model's size.
	chance  float64
	joining []int // the conjugate blocks that do its work
}

type blockMove uint8

const (
	listed  blockMove = iota // draw from the exact joint conditional
	paired                   // move random pairs of the whole sites
	redrawn                  // propose from the prior
)

const (
	mostStatesOfComponent = 256
	mostStatesOfBlock     = 64
	mostChildren          = 16
	mostBlocksOfSite      = 4 // in one sweep, on average
)

// planBlocks finds the sites that may be unable to move alone.
func (p *Plan) planBlocks() {
	var ties [][]int
	children := make([][]int, len(p.sites))
	constrained := slices.ContainsFunc(p.swept, func(i int) bool { return p.sites[i].Structural })
	for c := range p.program.Couplings() {
		members := c.Parents
		if c.Child >= 0 {
			members = append(slices.Clone(members), c.Child)
		}
		if c.Child >= 0 && !p.sites[c.Child].discrete() {
			for _, parent := range c.Parents {
				children[parent] = append(children[parent], c.Child)
			}
		}
		constrained = constrained || c.Hard && len(members) > 1
		if tie := slices.DeleteFunc(slices.Clone(members), func(i int) bool { return !p.sites[i].whole() }); len(tie) > 1 {
			ties = append(ties, tie)
		}
	}
	p.planTies(ties)

	// A real choice that is narrow about its parent pins the parent, unless both move.
	for _, parent := range p.swept {
		if n := len(children[parent]); n > 0 && n <= mostChildren {
			p.blocks = append(p.blocks, block{move: redrawn, sites: append(children[parent], parent)})
		}
	}
	// Where constraints split the runs into islands, a whole new run can reach any.
	if constrained {
		p.blocks = append(p.blocks, block{move: redrawn, sites: p.swept})
	}
	p.shareOut()
}

// planTies makes one block of ties that overlap, if it is small, and else of each.
func (p *Plan) planTies(ties [][]int) {
	sets := numeric.Singletons(len(p.sites))
	for _, tie := range ties {
		for _, i := range tie[1:] {
			sets.Join(i, tie[0])
		}
	}
	members := map[int][]int{}
	for i := range sets {
		members[sets.Root(i)] = append(members[sets.Root(i)], i)
	}
	planned := map[string]bool{}
	for _, tie := range ties {
		most := mostStatesOfBlock
		if whole := members[sets.Root(tie[0])]; p.states(whole, mostStatesOfComponent) > 0 {
			tie, most = whole, mostStatesOfComponent
		}
		if key := fmt.Sprint(tie); !planned[key] {
			planned[key] = true
			if states := p.states(tie, most); states > 0 {
				p.blocks = append(p.blocks, block{move: listed, sites: tie, states: states})
			} else {
				p.blocks = append(p.blocks, block{move: paired, sites: tie}, block{move: redrawn, sites: tie})
			}
		}
	}
}

// states counts the joint values of some sites. It returns 0 if there are more than
// most, or if the sites have no conditional to draw from.
func (p *Plan) states(sites []int, most int) int {
	states := 1
	for _, i := range sites {
		if states *= p.sites[i].size; states == 0 || states > most || p.sites[i].Structural {
			return 0
		}
	}
	return states
}

func (p *Plan) shareOut() {
	memberships := make([]int, len(p.sites))
	for _, b := range p.blocks {
		for _, i := range b.sites {
			memberships[i]++
		}
	}
	for i := range p.blocks {
		busiest := 1
		for _, site := range p.blocks[i].sites {
			busiest = max(busiest, memberships[site])
		}
		p.blocks[i].chance = min(1, mostBlocksOfSite/float64(busiest))
	}
}

func (s *Sampler) moveBlock(b *block) {
	if b.chance < 1 && s.rng.Float64() >= b.chance || s.conjugate.Joined(b.joining) {
		return
	}
	s.refresh()
	switch b.move {
	case listed:
		s.drawJointly(b.sites)
	case redrawn:
		for _, i := range b.sites {
			s.state.Redraw(i)
		}
		s.state.Settle(s.state.Propagate())
	case paired:
		for i, site := range b.sites {
			pair := [2]int{site, b.sites[s.another(i, len(b.sites))]}
			if s.states(pair[:], mostStatesOfBlock) > 0 {
				s.drawJointly(pair[:])
			} else {
				s.shift(pair[0], pair[1])
			}
		}
	}
}

// drawJointly draws the reached ones of some finite sites from their distribution
// given all the others.
func (s *Sampler) drawJointly(sites []int) {
	s.reached, s.weights = s.reached[:0], s.weights[:0]
	states := 1
	for _, i := range sites {
		if s.state.Reaches(i) {
			s.reached, states = append(s.reached, i), states*s.sites[i].size
		}
	}
	if len(s.reached) < 2 {
		return
	}
	for state := range states {
		s.setJointly(state)
		s.weights = append(s.weights, s.state.Propagate())
		s.state.Undo()
	}
	s.setJointly(s.pick(s.weights))
	s.state.Keep()
}

func (s *Sampler) setJointly(state int) {
	for _, i := range s.reached {
		site := &s.sites[i]
		if x := site.low + float64(state%site.size); x != s.value(i, 0) {
			s.state.Set(i, 0, x)
		}
		state /= site.size
	}
}

// shift proposes to move two whole sites by one distance, each up or down, which
// keeps their sum or their difference.
func (s *Sampler) shift(a, b int) {
	reached := func() bool { return s.state.Reaches(a) && s.state.Reaches(b) }
	if !reached() {
		return
	}
	distance := math.Ceil(float64(min(s.widths[a], s.widths[b])) / 2 * math.Exp(s.rng.NormFloat64()))
	logRatio := math.Inf(-1)
	if s.setWhole(a, s.value(a, 0)+s.sign()*distance) && s.setWhole(b, s.value(b, 0)+s.sign()*distance) {
		if weight := s.state.Probe(); reached() {
			logRatio = weight
		}
	}
	s.state.Settle(logRatio)
}

func (s *Sampler) sign() float64 { return float64(2*s.rng.IntN(2) - 1) }
