package conjugate

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A sharesMove draws a Dirichlet site, or a beta x as the two shares x and 1 - x.
type sharesMove struct {
	*graph.Choice
	prior  *traits.Traits
	shares int
	// In trials the first statistic goes to the share at, and the second to the other of two.
	// Picks are of a categorical, or counts of a multinomial, whose weights are the shares from at on, in a ring.
	trials, picks []count
	beta          dist.Scalar
	dirichlet     dist.Array // it has no working space
}

// planShares gives nil unless each term that reads the choice has one of two shares as its probability
// of success, or all the shares in order as its weights.
func (b *builder) planShares(c *graph.Choice) func(*Sampler, []float64) bool {
	m := &sharesMove{Choice: c, prior: b.traitsOf(c), shares: c.Dim, beta: b.beta}
	if m.prior.Form == traits.Beta {
		// A uniform is a beta only between 0 and 1, so with random bounds it is none.
		params, _ := b.constants(c.Params)
		if params == nil {
			params = make([]float64, len(c.Params))
		}
		if _, _, ok := m.prior.Standard(params); ok {
			m.shares = 2
		}
	}
	if m.prior.Form != traits.Dirichlet && m.prior.Form != traits.Beta || m.shares == 0 {
		return nil
	}
	positions := shapes[int]{}
	for i, id := range c.Value {
		positions[id] = []shape[int]{{one, i}}
	}
	pure, terms, ok := b.downstream(c, func(id graph.ID) bool {
		op := b.g.Op(id)
		x, _ := b.g.Const(b.g.Args(id)[0])
		return op == graph.OpIf || op == graph.OpSelect || op == graph.OpSub && m.shares == 2 && b.isConst(b.g.Args(id)[0]) && x == 1
	})
	complement := func(_ graph.ID, _, position int) (int, bool) { return 1 - position, true }
	if !ok || !positions.propagate(b, pure, complement, nil) {
		return nil
	}
	var trials, picks counts
	for _, id := range terms {
		if !b.addTrials(&trials, id, positions, m.shares) && !b.addPicks(&picks, id, positions, m.shares) {
			return nil
		}
	}
	b.read(c.Params...)
	if m.trials, m.picks = trials.all, picks.all; c.Dim > 0 {
		m.dirichlet = c.Family.Array(c.Dim)
	}
	b.steps += 4*(len(m.trials)+len(m.picks)) + 32*m.shares
	return m.draw
}

func (b *builder) addTrials(to *counts, id graph.ID, positions shapes[int], shares int) bool {
	c, ok := positions.onlyThrough(b.g, id, 1)
	if !ok || shares != 2 || b.traitsOf(c).Trials == nil || b.traitsOf(c).ByLogOdds {
		return false
	}
	successes, failures, fixed := b.fixedStatistics(c, b.traitsOf(c).Trials)
	for _, s := range positions[c.Params[len(c.Params)-1]] {
		key := countKey{when: b.times(s.when, isTrue, c.Guard), at: graph.ID(s.how)}
		if !fixed {
			key.choice = c
			b.read(b.g.Args(id)...)
		}
		to.add(key, successes, failures)
	}
	return true
}

func (b *builder) addPicks(to *counts, id graph.ID, positions shapes[int], shares int) bool {
	c, ok := positions.onlyThrough(b.g, id, shares)
	if !ok {
		return false
	}
	if form := b.traitsOf(c).Form; (form != traits.Categorical || len(c.Params) != shares) && (form != traits.Multinomial || c.Dim != shares) {
		return false
	}
	weights := c.Params[len(c.Params)-shares:]
	first := positions[weights[0]]
	for i, weight := range weights {
		if !slices.EqualFunc(positions[weight], first, func(s, f shape[int]) bool { return s.when == f.when && s.how == (f.how+i)%shares }) {
			return false
		}
	}
	for _, s := range first {
		key := countKey{b.times(s.when, isTrue, c.Guard), graph.ID(s.how), c}
		if x, known := b.g.Const(c.Value[0]); known && c.Dim == 0 && x >= 0 && x < float64(shares) {
			key.at, key.choice = graph.ID((s.how+int(x))%shares), nil
		}
		b.read(c.Value...)
		to.add(key, 1, 0)
	}
	return true
}

func (m *sharesMove) draw(s *Sampler, multipliers []float64) bool {
	values := s.values
	if s.counts = append(s.counts[:0], s.paramsOf(m.Choice)...); m.Dim == 0 {
		a, b, _ := m.prior.Standard(s.params)
		s.counts = append(s.counts[:0], a, b)
	}
	for _, t := range m.trials {
		if multipliers[t.when] == 0 {
			continue
		}
		if c := t.choice; c != nil {
			t.first, t.second = s.traits[c.Family].Trials(values[c.Value[0]], s.paramsOf(c))
		}
		s.counts[t.at] += t.first
		s.counts[1-t.at] += t.second
	}
	for _, p := range m.picks {
		switch c := p.choice; {
		case multipliers[p.when] == 0:
		case c == nil:
			s.counts[p.at] += p.first
		case c.Dim == 0:
			s.counts[(int(p.at)+int(values[c.Value[0]]))%m.shares]++
		default:
			for i, id := range c.Value {
				s.counts[(int(p.at)+i)%m.shares] += values[id]
			}
		}
	}
	if m.Dim == 0 {
		values[m.Node] = m.beta.Rand(s.rng, s.counts)
	} else {
		m.dirichlet.Rand(s.rng, values[m.Node:][:m.Dim], s.counts)
	}
	return true
}
