package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runNested answers a query, and answers for the queries that its model makes or relies on: it
// passes on their warnings, and the outermost query counts their Monte Carlo error in its own.
func runNested(ctx context.Context, model *interp.Model, options Options) (*Posterior, error) {
	ctx = inspect.UnderParams(ctx, model)
	scope := provenance.Of(ctx)
	if r := scope.Replicate; r != nil {
		options.Seed = numeric.SplitMix64(options.Seed ^ r.Seed)
	}
	var p *Posterior
	var err error
	if m, ok := scope.Memo.(*memo); ok && scope.InQuery {
		p, err = m.recall(ctx, model, options, func() (*Posterior, error) {
			m.answered.Add(1)
			return runAccounted(ctx, model, options)
		})
	} else {
		scope.Memo = newMemo()
		p, err = runAccounted(scope.In(ctx), model, options)
	}
	if err == nil {
		scope.Log.Add(p.provenance.Estimates()...)
	}
	return p, err
}

// runAccounted answers a query, and records in the answer what it rests on.
func runAccounted(ctx context.Context, model *interp.Model, options Options) (*Posterior, error) {
	scope := provenance.Of(ctx)
	p, inner, err := runLogged(ctx, model, options, scope.Replicate)
	if err != nil {
		return nil, unproved(err, inner)
	}
	p.tails, p.provenance = scope.Replicate != nil && scope.Replicate.Tails, new(provenance.Log)
	if p.tails {
		p.findMissed(ctx, model)
	}
	own := provenance.Estimate{Place: scope.Place, Method: p.Method, Warnings: slices.Clone(p.Warnings),
		Sampled: p.Samples > 0 || p.returnDraws > 0, Approximate: p.approximate, Truncated: p.truncated(), Replicate: scope.Replicate}
	if own.Sampled || own.Approximate || own.Truncated || len(own.Warnings) > 0 {
		p.provenance.Add(own)
	}
	p.provenance.Add(inner...)
	p.inherit(inner)
	if !scope.InQuery && scope.Replicate == nil && !p.Partial && slices.ContainsFunc(inner, isSampled) {
		p.countNestedError(ctx, model, options)
	}
	return p, nil
}

func isSampled(e provenance.Estimate) bool { return e.Sampled }

// runLogged answers a query under a replicate, which may be nil, and lists the estimates that it used.
func runLogged(ctx context.Context, model *interp.Model, options Options, r *provenance.Replicate) (*Posterior, []provenance.Estimate, error) {
	scope := provenance.Of(ctx)
	outermost := !scope.InQuery
	scope.Log, scope.Replicate, scope.InQuery, scope.Place = new(provenance.Log), r, true, ""
	scope.Nested = !outermost
	ctx = scope.In(ctx)
	evaluator := inspect.Open(ctx, model)
	view, err := evaluator.Program(model.Program())
	if err == nil && r != nil && view.Source != nil && view.Value != model.Program() {
		if model, err = withProgram(model, view.Value); err != nil {
			return nil, nil, err
		}
	}
	known := new(knownSlips)
	m, _ := scope.Memo.(*memo)
	if !outermost && m != nil && view != nil && view.Source != nil {
		known = m.slipsOf(view.Source, len(model.Evidence()) > 0)
	}
	var source *flow.Survey
	if known.Load() == nil {
		source = flow.NewSurvey(evaluator, model.Program(), model.Inputs())
		for _, family := range source.Families {
			scope.Log.Include(provenanceOf(family))
		}
	}
	p, err := runAlone(ctx, model, options)
	if err == nil && source != nil {
		known.Store(new(slips(ctx, model, source, outermost)))
	}
	if err == nil {
		p.Warnings = slices.Concat(*known.Load(), p.Warnings)
	}
	return p, scope.Log.Estimates(), err
}

// withProgram asks the same question of another program.
func withProgram(m *interp.Model, program trace.Value) (*interp.Model, error) {
	next, err := interp.NewModel(program, m.Inputs()...)
	for _, s := range m.Interventions() {
		if err == nil {
			next, err = next.Do(s.Name, s.Value)
		}
	}
	for _, s := range m.Evidence() {
		if err == nil {
			next, err = next.Observe(s.Name, s.Value)
		}
	}
	if err != nil || m.AskedAll() {
		return next, err
	}
	return next.Ask(m.Asked()...)
}

// describeNested names a nested query in a message.
func describeNested(e provenance.Estimate) string {
	if e.Place == "" {
		return "a nested query"
	}
	return "the query at " + e.Place
}

// inherit takes on the warnings and the inexactness of nested queries.
func (p *Posterior) inherit(inner []provenance.Estimate) {
	var inexact []string
	for _, e := range inner {
		for _, warning := range e.Warnings {
			if text := "in " + describeNested(e) + ": " + warning; !slices.Contains(p.Warnings, warning) && !slices.Contains(p.Warnings, text) {
				p.Warnings = append(p.Warnings, text)
			}
		}
		if text := fmt.Sprintf("%s (%s)", describeNested(e), e.Method); (e.Sampled || e.Approximate || e.Truncated) && !slices.Contains(inexact, text) {
			inexact = append(inexact, text)
		}
	}
	if len(inexact) > 0 {
		p.detail("nested", "inexact")
		p.note("the answer is not exact, whatever its own method, because it rests on %s", spell.Few(inexact))
	}
}

// unproved withdraws a claim that evidence is impossible, if it rests on a nested query's draws.
func unproved(err error, inner []provenance.Estimate) error {
	i := slices.IndexFunc(inner, func(e provenance.Estimate) bool { return e.Sampled || e.Truncated })
	if i < 0 || !errors.Is(err, ErrImpossible) {
		return err
	}
	if !inner[i].Sampled {
		return &evidenceError{fmt.Sprintf("no run was found that satisfies the evidence; %s has runs without end, and leaves out values of negligible probability",
			describeNested(inner[i]))}
	}
	return &evidenceError{fmt.Sprintf("no run was found that satisfies the evidence; %s was answered by %s, and gives only values that it drew, "+
		"so give it more samples or an exact method", describeNested(inner[i]), inner[i].Method)}
}

// countNestedError repeats the query with its own seed but with fresh draws in every nested query,
// and adds the spread of the repeats to each variable's error. That follows the error through
// whatever the model does with an inner answer. It does not measure the bias of nesting
// (Rainforth and others, 2018), which shrinks faster than the spread as inner draws are added.
func (p *Posterior) countNestedError(ctx context.Context, model *interp.Model, options Options) {
	const leastDraws = 100
	repeats := 8
	options.Method, options.Chains, options.KeepDraws, options.KeepReturns = p.Method, p.Chains, false, false
	if p.Samples > 0 {
		draws := p.Samples / max(p.Chains, 1)
		repeats, options.Samples = 5, max(draws/4, min(draws, leastDraws))
	}
	answers := make([]*Posterior, repeats+1)
	for i := range answers {
		// The last is the first again, but for the values that the nested draws may have missed.
		r := &provenance.Replicate{Seed: numeric.SplitMix64(uint64(1 + i%repeats)), Tails: i == repeats}
		answer, inner, err := runLogged(ctx, model, options, r)
		switch {
		case ctx.Err() != nil:
			p.warn("stopped before the error of the nested queries was measured, so the errors here leave it out")
			return
		case err != nil && r.Tails:
			answer = answers[0] // a value that was never drawn may well be one that cannot be
		case err != nil:
			p.warn("the answer depends on the luck of the nested queries, since with other draws it fails; give them more samples: %v", unproved(err, inner))
			return
		}
		if stale := slices.IndexFunc(inner, func(e provenance.Estimate) bool { return e.Sampled && e.Replicate != r }); i == 0 && stale >= 0 {
			p.warn("%s could not be repeated, so the errors here leave its own out; make it inside the model, or in a top-level definition that makes no choices",
				describeNested(inner[stale]))
		}
		answers[i] = answer
	}
	p.addSpread(answers[:repeats])
	p.warnOfTails(answers[0], answers[repeats])
}

// addSpread adds to each variable's error the spread of its estimates in some repeats.
func (p *Posterior) addSpread(repeats []*Posterior) {
	const material = 0.1 // of a standard deviation
	byName := make([]map[string]*Variable, len(repeats))
	for i, repeat := range repeats {
		byName[i] = repeat.byName()
	}
	var unsure []string
	var worst *Variable
	largest := 0.0
	for _, v := range p.Variables {
		var versions []*Variable
		for _, variables := range byName {
			if other := variables[v.Name]; other != nil {
				versions = append(versions, other)
			}
		}
		if p.Samples == 0 {
			versions = append(versions, v)
		}
		spread := spreadOf(v, versions, p.Chains > 0)
		if !(spread > 1e-12*max(math.Abs(v.Mean), v.SD)) {
			continue
		}
		sd := v.scale()
		if v.MCSE = math.Hypot(v.MCSE, spread); sd > 0 {
			v.ESS = sd * sd / (v.MCSE * v.MCSE)
		}
		// A real constant, such as an inner mean, has no spread to measure its error by.
		if spread > material*sd && (sd > 0 || !hasOnlyReals(v)) {
			unsure = append(unsure, v.Name)
		}
		if spread > largest {
			worst, largest = v, spread
		}
	}
	if worst != nil {
		p.note("the errors include that of the nested queries, which is largest for %s, at %.2g", worst.Name, largest)
	}
	if len(unsure) > 0 {
		p.warn("the answer for %s changes markedly with the draws of the nested queries; give them more samples", spell.Few(unsure))
	}
}

func hasOnlyReals(v *Variable) bool {
	return v.Numeric && !slices.ContainsFunc(v.Probs, func(o Outcome) bool { _, isReal := o.Value.(float64); return !isReal })
}

// spreadOf is the standard deviation, over some versions, of v's mean or of its least certain
// probability. Weighted draws cancel between versions, since they share a seed, but Markov
// chains drift apart, so their own error is taken out.
func spreadOf(v *Variable, versions []*Variable, chains bool) float64 {
	if len(versions) < 2 {
		return 0
	}
	over := func(figure func(*Variable) float64) float64 {
		figures, own := make([]float64, len(versions)), 0.0
		for i, version := range versions {
			if figures[i] = figure(version); chains {
				own += version.MCSE * version.MCSE / float64(len(versions))
			}
		}
		return math.Sqrt(max(stat.Variance(figures, nil)-own, 0))
	}
	if v.Numeric {
		return over(func(version *Variable) float64 { return version.Mean })
	}
	spread := 0.0
	for _, o := range v.likeliest() {
		spread = max(spread, over(func(version *Variable) float64 { return version.Prob(o.Value) }))
	}
	return spread
}

// warnOfTails warns if the answer changes once values that were never drawn get a little probability.
func (p *Posterior) warnOfTails(plain, withTails *Posterior) {
	const (
		logEvidenceGap = 0.5
		advice         = "depends on values that a nested query seldom or never drew; give it more samples, or an exact method"
	)
	noise := math.Hypot(plain.weights.logMeanError, withTails.weights.logMeanError)
	if gaps := differences(plain, withTails); len(gaps) > 0 {
		p.warn("the answer for %s %s", listGaps(gaps), advice)
	} else if plain.HasEvidence && withTails.HasEvidence && math.Abs(plain.LogEvidence-withTails.LogEvidence) > logEvidenceGap+3*noise {
		p.warn("the probability of the evidence %s", advice)
	}
}
