// Package exact answers questions about a graph whose choices are finite.
//
// The graph is first lowered to a finite.Network. Each choice becomes a
// variable, each observation a weight, and each stretch of arithmetic a small
// table. Whatever neither the evidence nor the answers depend on is pruned, and
// so may be of any kind. Package junction or package bdd then solves the
// rest, whichever is cheaper.
package exact

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/trace"
)

// jointWork is the most work spent for the sake of joint distributions.
const jointWork = 1 << 28

// A Marginal is the distribution of an asked value or of an item of one. Probs
// sum to less than 1 if some runs do not have it.
type Marginal struct {
	Name   string
	Values []trace.Value
	Probs  []float64
}

// A Posterior holds the answers to a graph's question.
type Posterior struct {
	Technique   Technique
	LogEvidence float64
	Marginals   []Marginal
	// Whole is the distribution of Options.Whole, if that was affordable.
	Whole *Marginal

	lowering *lowering
	solution *solution
	answers  []*answer // of Marginals
}

// Solve computes the marginals of everything that g asks for. Its error is
// ErrImpossible, an *Unsupported, a *TooLarge, or that of a run that fails.
func Solve(ctx context.Context, g *graph.Graph, options Options) (*Posterior, error) {
	l, err := lower(ctx, g, false, options)
	if err != nil {
		return nil, err
	}
	var answers []*answer
	var whole *answer
	for _, asked := range g.Asked() {
		for _, id := range asked.Term.Nodes() {
			if err := l.node(id).err; err != nil {
				return nil, fmt.Errorf("%w, and %s depends on it", err, asked.Name)
			}
		}
		answers = l.answers(answers, asked.Name, asked.Term)
		if asked.Name == options.Whole {
			whole = l.answer(asked.Name, asked.Term)
			whole.joint, answers = true, append(answers, whole)
		}
	}
	answers = slices.DeleteFunc(answers, func(a *answer) bool { return a.joint && a.label.err != nil })
	for _, a := range answers {
		if err := a.label.err; err != nil {
			return nil, cmp.Or[error](ctx.Err(), &Unsupported{a.name, "listing its values needs " + err.Error()})
		}
	}
	if err := l.failure(options); err != nil {
		return nil, err
	}
	s, answers, err := l.solveFor(ctx, l.network.Weights, answers, options)
	if err != nil {
		return nil, err
	}

	p := &Posterior{Technique: s.technique, lowering: l, solution: s}
	if len(l.network.Weights) > 0 { // otherwise it is 0, without rounding
		p.LogEvidence = s.posterior.LogEvidence()
	}
	for _, a := range answers {
		if m := a.marginal(s.marginal(a.label)); a == whole {
			p.Whole = &m
		} else if len(m.Values) > 0 {
			p.Marginals, p.answers = append(p.Marginals, m), append(p.answers, a)
		}
	}
	return p, nil
}

// solveFor solves for the answers, without the joint ones if they cost much,
// and returns those that it kept.
func (l *lowering) solveFor(ctx context.Context, weights []finite.Weight, answers []*answer, options Options) (*solution, []*answer, error) {
	solve := func(options Options) (*solution, error) {
		var wanted []int
		for _, a := range answers {
			wanted = append(wanted, a.label.scope...)
		}
		return l.problem(weights, wanted).solve(ctx, options)
	}
	isJoint := func(a *answer) bool { return a.joint && len(a.label.scope) > 0 }
	if slices.ContainsFunc(answers, isJoint) {
		limited := options
		limited.Work = min(options.work(), jointWork)
		s, err := solve(limited)
		if _, tooLarge := errors.AsType[*TooLarge](err); !tooLarge {
			return s, answers, err
		}
		answers = slices.DeleteFunc(answers, isJoint)
	}
	s, err := solve(options)
	return s, answers, err
}

// Draw makes an independent draw from the posterior, with a value or nil for
// each of Marginals.
func (p *Posterior) Draw(rng *rand.Rand) []trace.Value {
	variables := p.solution.draw(rng)
	values := make([]trace.Value, len(p.answers))
	for i, a := range p.answers {
		values[i] = a.labels[int(p.lowering.at(a.label, variables))]
	}
	return values
}

// DrawWhole makes an independent draw of each asked value, not split into items.
func (p *Posterior) DrawWhole(rng *rand.Rand) []trace.Value {
	l := p.lowering
	return l.asked(l.run(p.solution.problem, p.solution.draw(rng), rng))
}

// An Explanation is a most probable run.
type Explanation struct {
	Technique Technique
	Values    []trace.Value // for each asked name; nil where the run has none
	// LogDensity is that of the run's choices and the evidence together.
	LogDensity  float64
	LogEvidence float64
}

// Explain finds the most probable values of all the choices that a run makes.
// Its errors are those of Solve.
func Explain(ctx context.Context, g *graph.Graph, options Options) (*Explanation, error) {
	l, err := lower(ctx, g, true, options)
	if err != nil {
		return nil, err
	}
	if err := l.failure(options); err != nil {
		return nil, err
	}
	var choices []int
	for i, v := range l.network.Variables {
		if v.Probs != nil {
			choices = append(choices, i)
		}
	}
	all := l.problem(l.network.Weights, choices)
	best, technique, err := all.explain(ctx, options)
	if err != nil {
		return nil, err
	}
	e := &Explanation{Technique: technique, LogDensity: best.LogWeight}
	e.Values = l.asked(l.run(all, all.restore(best.Values), nil))
	if len(l.network.Weights) > 0 {
		all.wanted = nil
		s, err := all.solve(ctx, options)
		if err != nil {
			return nil, err
		}
		e.LogEvidence = s.posterior.LogEvidence()
	}
	return e, nil
}

// asked reads the asked values from the nodes of a run.
func (l *lowering) asked(nodes []float64) []trace.Value {
	values := make([]trace.Value, len(l.g.Asked()))
	for i, asked := range l.g.Asked() {
		values[i] = l.g.Read(asked.Term, nodes)
	}
	return values
}
