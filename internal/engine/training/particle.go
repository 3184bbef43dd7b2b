package training

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// penalty stands in for a score of -Inf, so that a guide can learn to avoid it.
const penalty = -25

// none is no term.
const none = -1

// A particle is one run of a guide and then of the model on what that drew.
type particle struct {
	*unrolled
	modelRun, guideRun *tape
	finished           bool // the model's tape holds a whole run
	guess
	transforms []transform.Transform // by factor
	source     *rand.PCG
	rng        *rand.Rand

	taken []*offer   // by the model's node: where its value came from
	given []graph.ID // by the guide's node: the choice that took its value, or 0

	values          []float64  // of the terms of log p - log q, scaled
	totals, weights []float64  // by component
	ruledOut        []int32    // by component: a term that is impossible, or none
	probing         *probing   // while the particle serves a search
	deep            []graph.ID // see unrolled.deepRuns
	signalValues    []float64
	suffixes        []float64
	grad, ownGrad   []float64
}

func (u *unrolled) newParticle() *particle {
	p := &particle{unrolled: u, modelRun: u.model.newTape(), source: new(rand.PCG), taken: make([]*offer, u.model.Len()),
		guess: guess{u.auto.factors, make([]outcome, len(u.auto.factors))}, transforms: make([]transform.Transform, len(u.auto.factors)),
		values: make([]float64, len(u.terms)), suffixes: make([]float64, len(u.terms)+1), signalValues: make([]float64, len(u.signals)),
		totals: make([]float64, u.components), weights: make([]float64, u.components), ruledOut: make([]int32, u.components)}
	if p.rng = rand.New(p.source); u.guide != nil {
		p.guideRun, p.given = u.guide.newTape(), make([]graph.ID, u.guide.Len())
	}
	for id, i := range u.factorOf {
		if i >= 0 && p.factors[i].Kind == Real {
			p.transforms[i] = u.supportOf(u.model.Choice(graph.ID(id))).transform()
		}
	}
	return p
}

// run draws from the guide, and scores the model.
func (p *particle) run(careful bool) (err error) {
	clear(p.totals)
	p.allowAll()
	clear(p.given)
	p.deep = p.deep[:0]
	if g := p.guideRun; g != nil {
		p.feed(g)
		if err := g.forward(careful, func(id graph.ID) error { return p.drawFree(g, id) }); err != nil {
			return err
		}
	}
	p.feed(p.modelRun)
	if p.finished && !careful && p.ends != nil {
		err = p.modelRun.again(p.ends, p.visit)
	} else {
		err = p.modelRun.forward(careful, p.visit)
	}
	p.finished = err == nil
	return err
}

func (p *particle) allowAll() {
	for c := range p.ruledOut {
		p.ruledOut[c] = none
	}
}

// drawFree visits a node that gives no term: it draws a choice from its own distribution, or raises an error.
func (p *particle) drawFree(t *tape, id graph.ID) error {
	c := t.Choice(id)
	if c != nil && t.reached(id) && t.draw(p.rng, c) {
		return nil
	}
	var err error
	if t.reached(id) {
		if err = p.failure(t, id); c == nil && errors.Is(t.Failure(id, t.values), learned.ErrDeep) {
			p.deep, err = append(p.deep, id), nil
		}
	}
	if c != nil {
		t.idle(c)
	}
	return err
}

// failure gives the error that a node raises, unless the run was impossible already.
func (p *particle) failure(t *tape, id graph.ID) error {
	if t == p.modelRun {
		excused := p.ruledOut[p.componentOf(id)] != none || !t.needed[id] && slices.Max(p.ruledOut) != none
		if excused || p.componentOf(id) != 0 && t.Failure(id, t.values) == nil {
			return nil
		}
	}
	return t.outOfRange(id)
}

// outOfRange gives the error for a node that fails, or that no draw can make possible.
func (t *tape) outOfRange(id graph.ID) error {
	err := t.Failure(id, t.values)
	if err == nil {
		err = fmt.Errorf("%s: %w with these parameters", t.Position(id), ErrNoRun)
	}
	return fmt.Errorf("%w: %w", ascent.ErrNotFinite, err)
}

// visit handles a node of the model that is not pure.
func (p *particle) visit(id graph.ID) error {
	t, term := p.modelRun, p.termOf[id]
	if term < 0 {
		return p.drawFree(t, id)
	}
	c, value := t.Choice(id), 0.0
	p.taken[id], p.values[term] = nil, 0
	switch i := p.factorOf[id]; {
	case !t.reached(id) && t.Op(id) == graph.OpChoice:
		if t.idle(c); i >= 0 {
			p.outcomes[i].made = false
		}
		return nil
	case !t.reached(id):
		return nil
	case c == nil:
		value = t.Eval(id, t.values)
	case c.Observed:
		value = t.score(c)
	case p.fromPrior != nil && p.fromPrior[id]:
		if i >= 0 {
			p.outcomes[i].made = false
		}
		return p.drawFree(t, id)
	case i >= 0:
		value = p.drawFactor(c, int(i))
	default:
		o := p.take(id)
		if o == nil {
			return p.drawFree(t, id)
		}
		o.copyTo(t.own(c, t.values), p.guideRun.own(o.choice, p.guideRun.values))
		if value = t.score(c); o.start == 0 {
			value -= p.guideRun.score(o.choice)
		}
	}
	component := p.componentOf(id)
	if p.probing != nil && t.Op(id) == graph.OpChoice && value-value == 0 {
		value += p.probeChoice(c)
	}
	if value-value != 0 {
		if err := p.failure(t, id); err != nil {
			return err
		}
		p.ruledOut[component], value = term, penalty
	}
	p.values[term] = value * t.scale(id)
	p.totals[component] += p.values[term]
	return nil
}

// take finds the first choice of the guide that can give a choice of the model its value.
func (p *particle) take(id graph.ID) *offer {
	for i := range p.offers[id] {
		if o := &p.offers[id][i]; p.guideRun.reached(o.choice.Node) && (o.start > 0 || p.given[o.choice.Node] == 0) {
			if p.taken[id] = o; o.start == 0 {
				p.given[o.choice.Node] = id
			}
			return o
		}
	}
	return nil
}

// signal is the centred learning signal of a node of the guide, or of the model if it is offset, or else 0.
func (p *particle) signal(node graph.ID) float64 {
	if i := p.signalOf[node]; i >= 0 {
		return p.signalValues[i]
	}
	return 0
}

func (p *particle) sumSignals() {
	for i := len(p.terms) - 1; i >= 0; i-- {
		p.suffixes[i] = p.values[i] + p.suffixes[p.nextTerm[i]]
	}
	for i, s := range p.signals {
		if p.signalValues[i] = 0; s.terms == nil {
			p.signalValues[i] = p.suffixes[s.first]
		}
		for _, term := range s.terms {
			p.signalValues[i] += p.values[term]
		}
	}
}

// weightOf is the weight of a term of the model in the objective's gradient.
func (p *particle) weightOf(id graph.ID) float64 {
	if p.ruledOut[p.componentOf(id)] != none {
		return 0
	}
	return p.weights[p.componentOf(id)] * p.model.scale(id)
}

// wakeWeightOf is the weight of the guide's log density in reweighted wake (Bornschein and Bengio, 2015).
// The part that is taken away has no mean. If every particle is impossible, their weights lead the guide to the prior.
func (p *particle) wakeWeightOf(id graph.ID) float64 {
	if p.loss != Wake {
		return 0
	}
	return (p.weights[p.componentOf(id)] - 1/float64(len(p.particles))) * p.model.scale(id)
}

// differentiate adds the particle's share of the gradient to p.grad.
func (p *particle) differentiate() {
	t, g := p.modelRun, p.guideRun
	if t.startGradient(p.grad); g != nil {
		g.startGradient(p.grad)
	}
	t.back(p.differentiateModel)
	if t.addGradient(p.grad); g != nil && p.loss != Sleep {
		g.back(p.differentiateGuide)
		g.addGradient(p.grad)
	}
}

func (p *particle) differentiateModel(id graph.ID) {
	t, weight := p.modelRun, p.weightOf(id)
	switch c, i, o := t.Choice(id), p.factorOf[id], p.taken[id]; {
	case t.Op(id) == graph.OpFactor:
		t.adjoints[t.Args(id)[1]] += weight
	case c == nil:
	case c.Observed:
		t.addScore(c, weight, weight)
	case i >= 0:
		t.addScore(c, weight, weight)
		p.differentiateFactor(c, int(i))
	case o != nil:
		if t.addScore(c, weight, weight); p.loss == ELBO && p.pathwise[o.choice.Node] {
			to := p.guideRun.own(o.choice, p.guideRun.adjoints)[o.start:]
			for k, d := range t.own(c, t.adjoints) {
				to[k] += d
			}
		}
	case !t.readsVarying(id):
	case p.loss != ELBO && !hasMovingBound(c): // the posterior mean of the gradient of log p, by Fisher's identity
		t.score(c)
		t.addScore(c, weight, 0)
	case p.pathwise[p.offset+id]:
		t.reparameterise(c)
	case p.loss == ELBO:
		t.score(c)
		t.addScore(c, p.signal(p.offset+id), 0)
	}
}

func (p *particle) differentiateGuide(id graph.ID) {
	g, taker := p.guideRun, p.given[id]
	switch c := g.Choice(id); {
	case taker != 0 && p.loss == Wake:
		g.addScore(c, p.wakeWeightOf(taker), 0)
	case p.pathwise[id]:
		if taker != 0 && hasMovingBound(c) {
			g.addScore(c, -p.weightOf(taker), -p.weightOf(taker))
		} else if taker != 0 { // only the path through the value, as in realPathwise, since the rest has no mean
			g.addScore(c, 0, -p.weightOf(taker))
		}
		g.reparameterise(c)
	case p.loss == ELBO:
		g.score(c)
		g.addScore(c, p.signal(id), 0)
	}
}

// boundsOf gives the ends of a choice's support in a run.
func (t *tape) boundsOf(c *graph.Choice) transform.Bounds {
	if c.Shape != nil && !c.Family.Domain.Continuous() {
		low, high := t.Bounds(c.Node)
		return transform.Bounds{Low: low, High: high}
	}
	b := transform.Bounds{Low: c.Family.Low.Offset, High: c.Family.High.Offset}
	if i := c.Family.Low.Param; i >= 0 && c.Family.Scalar != nil {
		b.Low += t.values[c.Params[i]]
	}
	if i := c.Family.High.Param; i >= 0 && c.Family.Scalar != nil {
		b.High += t.values[c.Params[i]]
	}
	return b
}

// drawFactor gives a choice a value from the automatic guide, and returns log p - log q.
func (p *particle) drawFactor(c *graph.Choice, i int) float64 {
	t, numbers := p.modelRun, p.store.Values
	f, o := p.begin(i)
	value, logQ := t.own(c, t.values), 0.0
	switch f.Kind {
	case Real:
		logQ = p.real(f, o, numbers, p.rng) - p.transforms[i].Constrain(o.x, value, t.boundsOf(c))
	case Count:
		bounds := t.boundsOf(c)
		logQ = p.count(f, o, numbers, p.rng, bounds.Low, bounds.High)
		copy(value, o.x)
	default:
		t.load(c)
		for k := range o.x {
			o.x[k] = c.Family.Scalar.LogProb(float64(f.Low+k), t.params)
		}
		logQ = p.finite(f, o, numbers, p.rng)
		value[0] = float64(f.Low + o.value)
		tilts, _, _ := f.numbers(numbers, o.table)
		return o.noise[o.value] - tilts[o.value] - logQ
	}
	return t.score(c) - logQ
}

func (p *particle) differentiateFactor(c *graph.Choice, i int) {
	t, f, o := p.modelRun, p.factors[i], &p.outcomes[i]
	weight, times := p.weightOf(c.Node), p.wakeWeightOf(c.Node)
	if p.loss == ELBO {
		times = p.signal(p.offset + c.Node)
	}
	if f.Kind == Real && weight != 0 {
		moves := p.transforms[i].Backward(o.x, t.own(c, t.values), t.own(c, t.adjoints), o.dx, t.boundsOf(c), weight)
		if k := c.Family.Low.Param; k >= 0 && c.Family.Scalar != nil {
			t.adjoints[c.Params[k]] += moves.Low
		}
		if k := c.Family.High.Param; k >= 0 && c.Family.Scalar != nil {
			t.adjoints[c.Params[k]] += moves.High
		}
	}
	switch {
	case p.loss == ELBO && p.pathwise[p.offset+c.Node]:
		if weight != 0 {
			p.realPathwise(f, o, p.store.Values, p.grad, weight)
		}
		return
	case f.Kind == Finite && math.IsNaN(o.x[0]):
		return
	}
	if p.addScore(f, o, p.store.Values, p.grad, times); f.Kind != Finite || p.loss != ELBO || !t.readsVarying(c.Node) {
		return
	}
	t.load(c) // the factor moves with the prior that it tilts
	for k, chance := range o.x {
		if k == o.value {
			chance--
		}
		if logProb, _ := c.Family.Scalar.Grad(float64(f.Low+k), t.params, t.dParams); logProb-logProb == 0 {
			t.addToParams(c, -times*chance)
		}
	}
}
