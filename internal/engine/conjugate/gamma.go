package conjugate

import (
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A power says that a node is c t^exponent, or its logarithm, where c does not depend on t.
type power struct {
	exponent float64
	inLogs   bool
}

func (p power) is(exponent float64) bool { return !p.inLogs && math.Abs(p.exponent-exponent) < 1e-14 }

func mayKeepPower(op graph.Op) bool {
	switch op {
	case graph.OpSqrt, graph.OpPow, graph.OpLog, graph.OpExp, graph.OpIf, graph.OpSelect:
		return true
	}
	return isLinear(op) && op != graph.OpDot
}

// powerThrough is the power of an operation whose argument i has one.
func (p *planner) powerThrough(id graph.ID, i int, in power, has func(graph.ID) bool) (_ power, ok bool) {
	op, args := p.g.Op(id), p.g.Args(id)
	c, byConstant := p.g.Const(args[len(args)-1-i])
	factor := 1.0
	switch adds := op == graph.OpAdd || op == graph.OpSum || op == graph.OpSub; {
	case op == graph.OpLog, op == graph.OpExp:
		return power{in.exponent, !in.inLogs}, in.inLogs == (op == graph.OpExp)
	case adds && !in.inLogs: // every term must have the power
		for _, a := range args {
			if !has(a) {
				return in, false
			}
		}
		ok = true
	case adds || op == graph.OpNeg:
		if ok = true; in.inLogs && (op == graph.OpNeg || op == graph.OpSub && i == 1) {
			factor = -1
		}
	case in.inLogs && op == graph.OpMul, !in.inLogs && op == graph.OpPow && i == 0:
		factor, ok = c, byConstant
	case in.inLogs:
		factor, ok = 1/c, byConstant && op == graph.OpDiv && i == 0
	case op == graph.OpSqrt:
		factor, ok = 0.5, true
	case op == graph.OpDiv && i == 1:
		factor, ok = -1, true
	default:
		ok = op == graph.OpMul || op == graph.OpDiv
	}
	return power{in.exponent * factor, in.inLogs}, ok
}

func (p *planner) joinPowers(id graph.ID, x, y power) (power, bool) {
	if op := p.g.Op(id); x.inLogs || op == graph.OpMul || op == graph.OpDiv {
		return power{x.exponent + y.exponent, x.inLogs}, x.inLogs == y.inLogs
	}
	return x, y.is(x.exponent)
}

// A gammaMove draws a site that is t or 1 / t, where t has a gamma conditional.
type gammaMove struct {
	*graph.Choice
	prior   *traits.Traits
	site    int32
	inverse bool
	squares []group
	events  []count
	gamma   dist.Scalar
}

// planGamma gives nil unless each term that reads the choice is a normal whose precision is
// proportional to t, or has a rate that is.
func (b *builder) planGamma(c *graph.Choice) func(*Sampler, []float64) bool {
	m := &gammaMove{Choice: c, site: b.site[c.Node], prior: b.traitsOf(c), inverse: b.traitsOf(c).Form == traits.InverseGamma}
	if m.prior.Form != traits.Gamma && !m.inverse {
		return nil
	}
	own := power{exponent: 1}
	if m.inverse {
		own.exponent = -1
	}
	powers := shapes[power]{c.Node: {{one, own}}}
	through := func(id graph.ID, i int, in power) (power, bool) {
		return b.powerThrough(id, i, in, func(a graph.ID) bool { return powers[a] != nil })
	}
	pure, terms, ok := b.downstream(c, func(id graph.ID) bool { return mayKeepPower(b.g.Op(id)) })
	if !ok || !powers.propagate(b, pure, through, b.joinPowers) {
		return nil
	}
	var squares grouping
	var events counts
	for _, id := range terms {
		term, ok := powers.onlyThrough(b.g, id, 1)
		if !ok {
			return nil
		}
		for _, s := range powers[term.Params[len(term.Params)-1]] {
			switch {
			case b.isNormal(term) && s.how.is(-0.5):
				b.addNormal(&squares, term, s.when)
			case b.traitsOf(term).Events != nil && s.how.is(1):
				b.addEvents(&events, term, s.when)
			default:
				return nil
			}
		}
	}
	if b.read(c.Params...); !b.spend(0) {
		return nil
	}
	m.squares, m.events, m.gamma = b.groups(&squares), events.all, b.gamma
	b.steps += 4 * len(m.events)
	return m.draw
}

func (b *builder) addEvents(to *counts, c *graph.Choice, when int32) {
	key := countKey{when: b.times(when, isTrue, c.Guard), at: c.Params[len(c.Params)-1]}
	events, exposure, fixed := b.fixedStatistics(c, b.traitsOf(c).Events)
	if fixed {
		inner, scale := b.unscaled(key.at)
		key.at, exposure = inner, exposure*scale
	} else {
		key.choice = c
		b.read(b.g.Args(c.Node)...)
	}
	b.read(key.at)
	to.add(key, events, exposure)
}

func (m *gammaMove) draw(s *Sampler, multipliers []float64) bool {
	values, p := s.values, s.paramsOf(m.Choice)
	var shape, rate, exposure float64 // the exposure is a multiple of the present t
	t := values[m.Node]
	if m.inverse {
		shape, rate, t = p[0], p[1], 1/t
	} else {
		shape, rate, _ = m.prior.Standard(p)
	}
	for i := range m.squares {
		if g := &m.squares[i]; multipliers[g.when] != 0 {
			shape, exposure = shape+g.count/2, exposure+g.sumOfSquares(multipliers)*g.precision(values, multipliers)/2
		}
	}
	for _, e := range m.events {
		if multipliers[e.when] == 0 {
			continue
		}
		if c := e.choice; c != nil {
			e.first, e.second = s.traits[c.Family].Events(values[c.Value[0]], s.paramsOf(c))
		}
		shape, exposure = shape+e.first, exposure+e.second*values[e.at]
	}
	s.params = append(s.params[:0], shape, rate+exposure/t)
	if m.gamma.Check(s.params) != nil {
		return false
	}
	r := &s.relaxations[m.site]
	t, moved := s.overrelax(r, t, shape, s.params[1])
	if !moved {
		t = m.gamma.Rand(s.rng, s.params)
	}
	if s.warm {
		r.learn(t)
	}
	if m.inverse {
		t = 1 / t
	}
	values[m.Node] = t
	return true
}
