package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
)

// autoChains is more than the usual number, because chains reveal a second mode
// only if one of them lands in it.
func autoChains(ctx context.Context, q *query) int {
	const smallGraph = 1000
	if g, err := q.unrolled(ctx); err == nil && g.Len() <= smallGraph {
		return 16
	}
	return 8
}

// runAuto answers exactly if that is cheap. Otherwise it tries the samplers that
// suit the model, safest first, until one reaches the wanted precision; if none
// does, it gives the answer that came nearest, with its warnings.
func runAuto(ctx context.Context, q *query) (*Posterior, error) {
	if !q.Start.Empty() { // a mistake in them should not depend on the method that is chosen
		if _, err := startOnEvaluator(ctx, q.rng(surveyStream), q.model, q.Start); err != nil {
			return nil, err
		}
	}
	if p, err := q.answerExactly(ctx); !errors.Is(err, ErrUnsupported) {
		if err == nil {
			p.chosen(p.whyExact())
		}
		return p, err
	}
	q.untilPrecise, q.Chains = q.Samples == 0, cmp.Or(q.Chains, autoChains(ctx, q))
	t := &trial{}
	for _, c := range candidates() {
		if suits := c.suits(ctx, q, t); t.fault != nil {
			return nil, t.fault
		} else if !suits {
			continue
		}
		p, err := q.answer(ctx, c.method)
		switch {
		case errors.Is(err, ErrUnsupported), errors.Is(err, errNoRun):
			if !t.foundNoRun() && (t.failure == nil || q.declineForLOO(c.method) == nil) { // keep why the chains failed
				t.failure = err
			}
			continue
		case err != nil && (t.best == nil || ctx.Err() == nil):
			return nil, err
		case err == nil:
			if t.add(p, q.remedy()); t.best == nil || p.deficit() < t.best.deficit() {
				t.best, t.why = p, c.why
			}
		}
		if better := q.betterReference(t.best); better != nil && t.admits(better) {
			t.best, t.why = better, "it was more accurate here than "+t.best.approach()
		}
		t.best.Partial = t.best.Partial || ctx.Err() != nil
		if t.best.Partial || t.best.deficit() <= max(goodEnough, c.tolerance) || !q.untilPrecise {
			return t.best.chosen(t.why), nil
		}
	}
	if t.best == nil {
		return nil, t.failure
	}
	if t.best.deficit() == unchecked && len(t.best.Warnings) == 0 {
		t.best.warn("no sampler could confirm this approximation, so its error is unknown")
	}
	return t.best.chosen(t.why), nil
}

// A trial is what auto has learnt from the methods that it has tried.
type trial struct {
	answers   []*Posterior
	best      *Posterior
	why       string
	failure   error
	pilot     *pilot
	guided    *efficiencies
	unaligned bool  // see isUnaligned
	fault     error // in the model itself, which a later method might step around unseen
}

// add holds a new answer against the earlier ones. One that another outweighs cannot be trusted, even if the other has a warning too.
func (t *trial) add(p *Posterior, remedy string) {
	for _, earlier := range t.answers {
		for _, pair := range [][2]*Posterior{{p, earlier}, {earlier, p}} {
			if heavy, light := pair[0], pair[1]; heavy.outweighs(light) && !light.suspect {
				light.warnOutweighed(heavy, remedy)
			}
		}
	}
	t.answers = append(t.answers, p)
}

// admits reports whether the fitted proposal's answer may be reported. On an unaligned program it often
// misses part of the posterior, so it must show that it has found about as much as the particles.
func (t *trial) admits(fitted *Posterior) bool {
	const errors, slack = 3, 0.1
	return !slices.ContainsFunc(t.answers, func(p *Posterior) bool {
		return p.outweighs(fitted) || t.unaligned && p.filtered() &&
			fitted.LogEvidence+slack < p.LogEvidence+errors*math.Hypot(min(p.weights.logMeanError, 1), fitted.weights.logMeanError)
	})
}

func (t *trial) foundNoRun() bool { return errors.Is(t.failure, errNoRun) }

// Levels of deficit, which is the factor by which an answer's draws fall short.
const (
	goodEnough    = 6.25 // not worth starting again with another method
	approximation = 25   // an error of a tenth of a standard deviation
	unchecked     = 1000 // an approximation that could not test itself
	unbelievable  = 1e6  // the method's own measure of its error is wrong
)

// deficit ranks answers; the least is best.
func (p *Posterior) deficit() float64 {
	factor, _ := p.shortfall()
	for _, v := range p.Variables {
		if v.disagree { // an R-hat of 1.2 is as bad as an approximation
			factor = max(factor, goodEnough*math.Pow(v.RHat, 10))
		}
	}
	converged, approximate := p.Details["converged"]
	switch {
	case p.suspect || converged == false || p.Details["checked"] == checkFailed:
		return unbelievable + factor
	case p.Details["checked"] == checkPassed:
		return approximation
	case approximate:
		return unchecked
	}
	return factor
}

// approach names the method, so as to tell it from importance sampling with a fitted proposal.
func (p *Posterior) approach() string {
	if p.guided() {
		return "the guide's draws"
	} else if p.Method == "importance" {
		return "draws from the prior"
	}
	return p.Method
}

func (p *Posterior) chosen(why string) *Posterior {
	p.Notes = slices.Insert(p.Notes, 0, fmt.Sprintf("auto chose %s, because %s", p.Method, why))
	return p
}

// A candidate is a method that auto may try.
type candidate struct {
	method    method
	why       string
	suits     func(ctx context.Context, q *query, t *trial) bool
	tolerance float64 // the deficit at which its answer is still final
}

func candidates() []candidate {
	always := func(context.Context, *query, *trial) bool { return true }
	unsettled := func(_ context.Context, _ *query, t *trial) bool { return t.best != nil }
	guided := method{name: "importance", run: checked(runGuidedImportance), counterfactual: true}
	return []candidate{
		{method: guided, suits: guideIsGood, why: "the guide's draws are close to the posterior"},
		{method: methodNamed("gibbs"), suits: isMixture, why: "the model is a mixture, and these chains move its clusters whole"},
		{method: methodNamed("smc"), suits: isUnaligned, why: "runs meet the evidence a piece at a time, and in different numbers of pieces"},
		{method: adaptiveMethod(), suits: needsStrata, why: "the model is small enough to fit a proposal to each of its branches"},
		{method: adaptiveMethod(), suits: suitsDefensive, why: "draws from the prior meet the evidence often enough"},
		{method: methodNamed("importance"), suits: suitsPlain, why: "draws from the prior meet the evidence often enough"},
		{method: methodNamed("importance"), suits: cannotRepeat, why: "the simulator has randomness of its own, so no run can be made twice"},
		{method: methodNamed("nuts"), suits: isSmoothAsWritten, why: "the evidence depends smoothly on real choices"},
		{method: methodNamed("ep"), suits: isTooLarge, tolerance: unchecked, why: "the model is too large to sample, so this answer is approximate"},
		{method: methodNamed("ep"), suits: isLarge, tolerance: approximation, why: "the model is large, and this approximation passed its check"},
		{method: method{name: "ep", run: runProvenEP}, suits: isSlowGaussian, tolerance: approximation,
			why: "sampling would be slow, the posterior has one mode, and this approximation passed its check"},
		// Comparisons of normals are what ep does best, and far sooner.
		{method: methodNamed("nuts"), suits: isSmoothOnceRewritten, why: "the evidence depends smoothly on real choices"},
		{method: guided, suits: guidePays, why: "the guide's draws meet the evidence far more often than the prior's"},
		{method: methodNamed("gibbs"), suits: always, why: "the evidence is too sharp for draws from the prior"},
		{method: method{name: "gibbs", run: checked(runGibbsOnEvaluator), counterfactual: true}, suits: needsJumps,
			why: "chains that change one choice at a time did not settle, and these also change the model's structure"},
		{method: methodNamed("smc"), suits: lacksParticles, why: "Markov chains did not settle"},
		{method: method{name: "gibbs", run: checked(runTempered), counterfactual: true}, suits: unsettled, why: "plain chains did not settle, and tempered ones can cross between modes"},
		{method: methodNamed("ep"), suits: always, why: "no sampler did as well, so this answer is approximate"},
	}
}

// isUnaligned holds for a long simulation that weighs each of a random number of events. A whole
// run from any proposal then seldom has much weight, and a chain must redraw its hidden events one by one.
func isUnaligned(ctx context.Context, q *query, t *trial) bool {
	const manyStops = 10
	if canUnroll(ctx, q) || len(q.Had) > 0 {
		return false
	}
	a := q.align(ctx)
	t.unaligned = a.regular != nil && !a.dataLast && a.stops >= manyStops
	return t.unaligned
}

func lacksParticles(_ context.Context, _ *query, t *trial) bool { return t.best != nil && !t.unaligned }

// needsJumps holds for a bounded count or tree, since gibbs has no moves for those on the graph.
func needsJumps(ctx context.Context, q *query, t *trial) bool {
	return t.best != nil && !q.Evaluator && canUnroll(ctx, q) && q.planMoves(ctx) == nil && q.moves.Structured()
}

func runGibbsOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	p, err := gibbsOnEvaluator(ctx, q)
	if err == nil {
		p.note(evaluatorNote, "only there can it add or remove an item or a subtree")
	}
	return p, err
}

func isSmooth(ctx context.Context, q *query, _ *trial) bool {
	form, err := q.firstForm(ctx)
	return err == nil && isSmoothDensity(form.Density)
}

// isSmoothAsWritten is isSmooth for a model whose conditions have not been solved, and
// isSmoothOnceRewritten for one where some have.
func isSmoothAsWritten(ctx context.Context, q *query, t *trial) bool {
	return isSmooth(ctx, q, t) && !q.solvedConditions()
}

func isSmoothOnceRewritten(ctx context.Context, q *query, t *trial) bool {
	return isSmooth(ctx, q, t) && q.solvedConditions()
}

func (q *query) solvedConditions() bool {
	return q.unrolling.form.Bounded+q.unrolling.form.Censored > 0
}

const manyChoices = 2000

// isLarge holds where sampling would take some seconds, and isTooLarge where it would take longer.
func isLarge(ctx context.Context, q *query, t *trial) bool {
	g, err := q.unrolled(ctx)
	return err == nil && len(g.Choices()) > manyChoices && !isTooLarge(ctx, q, t)
}

func isTooLarge(ctx context.Context, q *query, _ *trial) bool {
	const enoughSweeps = 4000 // over all chains
	g, err := q.unrolled(ctx)
	return err == nil && len(g.Choices()) > manyChoices && affordableSweeps(g) < enoughSweeps
}

// isSlowGaussian holds for a model of normal choices whose shortest chains would use much of auto's budget.
func isSlowGaussian(ctx context.Context, q *query, _ *trial) bool {
	const share = 5
	g, err := q.unrolled(ctx)
	if err != nil || !q.untilPrecise || q.KeepDraws || q.KeepReturns || q.Evaluator || len(g.Choices()) > manyChoices {
		return false
	}
	isOther := func(c graph.Choice) bool { return !c.Observed && c.Family.Name != "normal" }
	return !slices.ContainsFunc(g.Choices(), isOther) && affordableSweeps(g) < share*q.Chains*usualSweeps
}

// runProvenEP declines unless the posterior is log-concave, so that it has no second mode for a
// check to miss, and the approximation passes its check.
func runProvenEP(ctx context.Context, q *query) (*Posterior, error) {
	p, err := runEP(ctx, q)
	if ctx.Err() == nil && (err != nil || !p.logConcave || p.Details["checked"] != checkPassed || len(p.Warnings) > 0) {
		return nil, unsupported(errors.New("ep could not be shown to be accurate"))
	}
	return p, err
}

// needsStrata holds for a small model whose chains could stay in one branch.
func needsStrata(ctx context.Context, q *query, t *trial) bool {
	r := t.survey(ctx, q)
	return r != nil && r.proposal.Fits(r.runs) && (r.proposal.Discrete() || r.proposal.Rare() > 0 || r.engine == onEvaluator || !isSmoothAsWritten(ctx, q, t))
}

func suitsDefensive(ctx context.Context, q *query, t *trial) bool {
	r := t.survey(ctx, q)
	// Draws that are kept from a model without evidence are a simulation, and should weigh the same.
	return r != nil && !r.tried && r.proposal.Dispersed() && (r.proposal.Evidence() || !q.KeepDraws) && priorMeetsEvidence(ctx, q, t)
}

func suitsPlain(ctx context.Context, q *query, t *trial) bool {
	return t.best == nil && priorMeetsEvidence(ctx, q, t)
}

// survey gives nil for a model that adaptive importance sampling cannot take.
func (t *trial) survey(ctx context.Context, q *query) *adaptation {
	if t.unaligned {
		return nil
	}
	r, err := q.surveyed(ctx, usualSurvey)
	if err != nil && !errors.Is(err, ErrUnsupported) {
		t.fault = err
	}
	return r
}

// priorMeetsEvidence reports whether a pilot shows importance sampling to be
// affordable. Then it is the safest method: independent draws cannot get stuck in
// a mode or behind a hard constraint.
func priorMeetsEvidence(ctx context.Context, q *query, t *trial) bool {
	const leastRuns, usualRuns, enough = 10, 500, 30
	if t.pilot == nil {
		p, runs := new(pilot), max(q.affordable(ctx)/100, leastRuns)
		if r := t.survey(ctx, q); r != nil && r.proposal.Fits(r.runs) { // then little hangs on the pilot
			runs = min(runs, 2*usualRuns)
		}
		if err := p.extend(ctx, q.newSampler(q.rng(pilotStream)), runs, func() bool { return p.runs >= usualRuns && p.effective() >= enough }); err != nil {
			if p = (&pilot{runs: 1}); !numeric.RoundingMayExplain(err) && !errors.Is(err, interp.ErrUnsolved) {
				t.fault = err
			}
		}
		t.pilot = p
	}
	return t.pilot.effective() >= min(enough, 0.8*float64(t.pilot.runs))
}
