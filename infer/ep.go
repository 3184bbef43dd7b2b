package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ep"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runEP fits beliefs by expectation propagation (Minka, 2001). Values that the beliefs give in
// closed form are reported so; the rest come from draws of the approximation.
func runEP(ctx context.Context, q *query) (*Posterior, error) {
	g, err := q.unrolled(ctx)
	if err != nil {
		return nil, err
	}
	fit, err := ep.Fit(ctx, g, func() { q.meter.Advance(1) })
	if errors.Is(err, ep.ErrImpossible) {
		return nil, ErrImpossible
	} else if _, declined := errors.AsType[*ep.UnsupportedError](err); declined {
		return nil, unsupported(err)
	} else if err != nil {
		return nil, err
	}
	p, independent, err := q.readBeliefs(ctx, g, fit)
	if err != nil {
		return nil, err
	}
	p.Engine, p.Partial, p.logConcave = onGraph, ctx.Err() != nil, fit.LogConcave
	if numeric.IsFinite(fit.LogEvidence) {
		p.setEvidence(fit.LogEvidence)
	}
	p.detail("sweeps", fit.Sweeps)
	p.detail("converged", fit.Converged)
	p.detail("change", min(fit.Change, math.MaxFloat64))
	p.detail("damping", 1-fit.Step)
	if !fit.Converged && !p.Partial {
		p.warn("expectation propagation did not converge: after %d sweeps a belief still moved by %.2g of its spread; check the answer with gibbs or nuts",
			fit.Sweeps, fit.Change)
	}
	if fit.Uncorrelated {
		p.note("too many normal choices are tied together to keep their correlations, so standard deviations may be too small")
	}
	if fit.Exact && fit.Converged && !independent {
		p.detail("checked", checkPassed)
		return p, nil
	}
	return p, q.verify(ctx, p, q.verificationOfEP(g, fit, independent))
}

// verificationOfEP spends a fraction of a second, and nothing on a large model.
func (q *query) verificationOfEP(g *graph.Graph, fit *ep.Approximation, independent bool) verification {
	const weighing, leastDraws, otherMethods = 20_000_000, 400, 100_000_000
	v := verification{work: otherMethods, logConcave: fit.LogConcave, weighedReturns: q.KeepReturns && fit.Bounded}
	if fit.Equalities {
		v.work = 0 // no sampler would find a run
	}
	if independent {
		v.doubt = "it treats correlated choices as independent in what was asked"
	} else if fit.FiniteLoops {
		v.doubt = "its finite choices lie on loops"
	}
	cost, ok := fit.WeighCost()
	if !ok {
		return v
	}
	var nodes []graph.ID
	for _, asked := range g.Asked() {
		nodes = append(nodes, asked.Term.Nodes()...)
	}
	sampler := fit.Sampler(nodes)
	if sampler.Weighs, v.draws = true, min(weighing/(cost+sampler.Cost()+1), mostWeighedDraws); v.draws < leastDraws {
		v.draws = 0
	}
	v.start = func(rng *rand.Rand, t *sink) func(context.Context) (float64, error) {
		values, r := make([]float64, g.Len()), t.Recorder(g)
		return func(context.Context) (float64, error) {
			if err := sampler.Draw(rng, values); err != nil {
				return 0, err
			}
			r.Record(values)
			return sampler.LogWeight(), nil
		}
	}
	return v
}

// acceptsEP reports whether every factor of the model has messages.
func acceptsEP(ctx context.Context, q *query) bool {
	g, err := q.unrolled(ctx)
	return err == nil && ep.Supports(ctx, g)
}

// readBeliefs makes the posterior's variables, in the order asked. It reports whether any
// combines choices whose correlations the beliefs do not hold.
func (q *query) readBeliefs(ctx context.Context, g *graph.Graph, fit *ep.Approximation) (_ *Posterior, independent bool, err error) {
	closed := make([][]*Variable, len(g.Asked()))
	var toDraw []graph.Asked
	run := make([]float64, g.Len())
	for i, asked := range g.Asked() {
		reader := beliefReader{g: g, fit: fit, run: run}
		reader.read(asked.Name, asked.Term)
		closed[i] = reader.variables
		independent = independent || reader.independent || reader.incomplete && fit.Combines(asked.Term.Nodes())
		if reader.incomplete || q.KeepDraws || q.KeepReturns && asked.Name == "return" {
			toDraw = append(toDraw, asked)
		}
	}
	p, err := q.drawBeliefs(ctx, g, fit, toDraw)
	if err != nil {
		return nil, false, err
	}
	drawn := p.Variables
	p.Variables = nil
	for i, asked := range g.Asked() {
		if len(toDraw) == 0 || toDraw[0].Name != asked.Name {
			p.Variables = append(p.Variables, closed[i]...)
			continue
		}
		toDraw = toDraw[1:]
		better := make(map[string]*Variable, len(closed[i]))
		for _, v := range closed[i] {
			better[v.Name] = v
		}
		for ; len(drawn) > 0 && (drawn[0].Name == asked.Name || isPartOf(drawn[0].Name, asked.Name)); drawn = drawn[1:] {
			p.Variables = append(p.Variables, cmp.Or(better[drawn[0].Name], drawn[0]))
		}
	}
	p.Variables = append(p.Variables, drawn...)
	return p, independent, nil
}

// drawBeliefs summarises draws of the asked values, as many as about a second allows.
func (q *query) drawBeliefs(ctx context.Context, g *graph.Graph, fit *ep.Approximation, asked []graph.Asked) (*Posterior, error) {
	settings := q.tallySettings(tally.Weighted)
	settings.Names = nil
	var nodes []graph.ID
	for _, a := range asked {
		settings.Names, nodes = append(settings.Names, a.Name), append(nodes, a.Term.Nodes()...)
	}
	sampler := fit.Sampler(nodes)
	if len(asked) == 0 && !sampler.HasChecks() {
		return &Posterior{}, nil
	}
	draws := cmp.Or(q.Samples, min(max(20_000_000/(sampler.Cost()+1), 100), 40_000))
	if len(asked) == 0 {
		draws = draws/20 + 1 // only to meet the model's run-time errors
	}
	t, rng, values := tally.New(settings), q.rng(0), make([]float64, g.Len())
	var failure error
	failures := 0
	for t.Draws() < draws && (ctx.Err() == nil || t.Draws() < 2) {
		// A belief is wider than a hard bound, so a few draws may fail where no run does.
		if err := sampler.Draw(rng, values); err != nil {
			if failure, failures = err, failures+1; !fit.Bounded || failures > 100+t.Draws() {
				return nil, err
			}
			continue
		}
		for i, a := range asked {
			t.Column(i).Set(g.Read(a.Term, values))
		}
		t.Add(0)
	}
	p, err := summarize(t)
	if err != nil {
		return nil, err
	}
	p.HasEvidence, p.LogEvidence = false, 0 // the draws' weights say nothing of it
	if len(asked) == 0 {
		p.Samples = 0
	}
	if failures > 0 {
		p.warn("%d of %d draws from the approximation met an error, and were left out: %v", failures, failures+t.Draws(), failure)
	}
	return p, nil
}

// A beliefReader collects the items of a term that have closed-form marginals.
type beliefReader struct {
	g           *graph.Graph
	fit         *ep.Approximation
	run         []float64 // in which to box a node's values
	variables   []*Variable
	incomplete  bool
	independent bool
}

func (r *beliefReader) read(name string, term graph.Term) {
	if names, values := tally.Fields(term); len(names) > 0 {
		for i, field := range names {
			r.read(name+"."+field, values[i])
		}
		return
	} else if s, ok := term.Const.(*trace.Seq); ok && !clj.Reported(s) {
		return
	}
	switch term.Kind {
	case graph.TermAbsent:
	case graph.TermSequence:
		for i, item := range term.Items {
			r.read(fmt.Sprintf("%s[%d]", name, i), item)
		}
	case graph.TermConst:
		r.readConstant(name, term.Const)
	case graph.TermNode, graph.TermCases:
		r.readNode(name, term)
	default:
		r.incomplete = true
	}
}

func (r *beliefReader) readConstant(name string, value trace.Value) {
	switch value := value.(type) {
	case *trace.Seq:
		for i, item := range value.All() {
			r.read(fmt.Sprintf("%s[%d]", name, i), graph.Term{Kind: graph.TermConst, Const: item})
		}
	case bool, int64, string:
		r.variables = append(r.variables, discreteVariable(name, []trace.Value{value}, []float64{1}))
	default:
		if x, finite := asNumber(value); finite {
			r.variables = append(r.variables, realVariable(name, x, 0, nil))
		} else {
			r.incomplete = true
		}
	}
}

func (r *beliefReader) readNode(name string, term graph.Term) {
	m, ok := r.fit.Marginal(term.Node)
	notLabel := func(item graph.Term) bool {
		_, isSeq := item.Const.(*trace.Seq)
		return item.Kind != graph.TermConst || isSeq
	}
	if !ok || slices.ContainsFunc(term.Items, notLabel) {
		r.incomplete = true
		return
	}
	if r.independent = r.independent || m.AssumesIndependence; m.Values == nil {
		r.variables = append(r.variables, realVariable(name, m.Mean, m.SD, m.Quantile))
		return
	}
	var values []trace.Value
	var probs []float64
	for i, x := range m.Values {
		r.run[term.Node] = x
		value := r.g.Read(term, r.run)
		// Several cases may have one label; a plain number never repeats.
		if at := slices.IndexFunc(values[:min(len(values), len(term.Items))], func(v trace.Value) bool { return trace.Equal(v, value) }); at >= 0 {
			probs[at] += m.Probs[i]
		} else {
			values, probs = append(values, value), append(probs, m.Probs[i])
		}
	}
	r.variables = append(r.variables, discreteVariable(name, values, probs))
}
