package infer

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/host"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
)

// A sampler's own diagnostics cannot see what it never drew, so its answer is also checked
// from outside: against adaptive importance sampling if the model is small, and otherwise by
// forcing the values that its chains avoid or its particles may have lost.

// leastChecked is the number of draws below which a check would cost more than the answer.
const leastChecked = 2000

// checked adds the outside checks to a sampler.
func checked(run func(context.Context, *query) (*Posterior, error)) func(context.Context, *query) (*Posterior, error) {
	return func(ctx context.Context, q *query) (*Posterior, error) {
		p, err := run(ctx, q)
		if err != nil || p.Partial || p.Samples < leastChecked && !p.approximate || p.Details["checked"] == checkFailed || q.Kernel != nil || q.Proposal != nil {
			return p, err
		}
		if q.missed != nil && q.warnIfLacking(p, q.missed) {
			return p, nil
		}
		// A check that fails or is stopped leaves the answer as it was.
		other := q.referenceAnswer(ctx, p)
		if other != nil && !p.seesMoreThan(other) {
			p.compare(other, q.remedy())
			return p, nil
		} else if other != nil {
			q.warnIfLacking(p, p.partOf(other))
		}
		switch {
		case len(p.Warnings) > 0 || len(q.Had) > 0:
		case p.guided() && host.SimulatorsOf(ctx).Met():
			p.note(unsearched)
		case p.guided():
			if q.temperAside(ctx, p); p.lastState != nil && len(p.Warnings) == 0 {
				_ = q.forceAvoidedValues(ctx, p)
			}
		case p.lastState != nil:
			_ = q.forceAvoidedValues(ctx, p)
		case p.filtered() && q.Samples == 0:
			q.filterEachValue(ctx, p)
		}
		return p, nil
	}
}

// outweighs reports whether p has found clearly more of the evidence than another answer. An unbiased
// estimate is seldom far too high, however uncertain it is, so the other has then missed part of the posterior.
func (p *Posterior) outweighs(other *Posterior) bool {
	const errors, slack = 5, 0.1
	return p.HasEvidence && other.HasEvidence && !p.approximate && !other.approximate &&
		p.LogEvidence-other.LogEvidence > errors*math.Hypot(min(p.weights.logMeanError, 1), other.weights.logMeanError)+slack
}

func (p *Posterior) warnOutweighed(by *Posterior, remedy string) {
	p.suspect = true
	p.warn(missesPart, gap{figure: "the log evidence", answer: p.LogEvidence, expected: by.LogEvidence}, remedy)
}

// seesMoreThan reports whether another answer speaks only for a part of the posterior. Particles go where
// whole runs from the prior cannot, so that holds for collapsed weights unless they have found more of the evidence.
func (p *Posterior) seesMoreThan(other *Posterior) bool {
	const errors = 5
	return p.outweighs(other) || other.suspect && p.filtered() && p.LogEvidence-other.LogEvidence > -errors*p.weights.logMeanError
}

func (p *Posterior) filtered() bool { return p.Details["independent_runs"] != nil }

// referenceAnswer gives an independent answer that can be trusted, if one is cheap. Unless
// auto is running or p had a guide, it is sought only where branches or rare values could hide from p.
func (q *query) referenceAnswer(ctx context.Context, p *Posterior) *Posterior {
	const mostChoices, mostRunSize = 256, 5000
	if families.MetImproper(ctx) {
		return nil // see checkProper
	}
	auto := q.adaptation != nil
	if g := q.unrolling.used(); !auto && (p.Engine == onGraph && latentChoices(g) > mostChoices || p.Engine != onGraph && q.runSize(ctx) > mostRunSize) {
		return nil
	}
	isVector := func(c graph.Choice) bool { return !c.Observed && c.Dim > 0 }
	if !auto && p.Chains > 0 && p.Engine == onGraph && slices.ContainsFunc(q.unrolling.used().Choices(), isVector) {
		return nil // vectors are not fitted
	}
	r, err := q.surveyed(ctx, min(usualSurvey, max(p.Samples, leastChecked)/10))
	if err != nil {
		return nil
	}
	if !auto && !r.proposal.Mixed() && r.proposal.Rare() == 0 && (!p.guided() || host.SimulatorsOf(ctx).Met()) {
		return nil
	}
	if r.fitAside(ctx, q, auto || q.untilPrecise); !r.tried && p.Chains == 0 && r.proposal.Rare() > 0 {
		// The prior served p, so a defensive prior will do.
		if other, err := r.sample(ctx, q.aside(false), min(r.runs/asideShare, max(p.Samples, usualDraws))); err == nil && !other.Partial {
			return other
		}
	}
	return r.answer
}

// asideShare is how many times less a check may cost than a method of auto.
const asideShare = 8

// fitAside seeks a reference answer, if the model is small and none has been sought.
func (r *adaptation) fitAside(ctx context.Context, q *query, mayReport bool) {
	if !r.tried && r.proposal.Fits(r.runs/asideShare) {
		_, _ = r.sample(ctx, q.aside(mayReport), r.runs/asideShare)
	}
}

// aside is the query for a check, which reports no progress.
func (q *query) aside(keep bool) *query {
	quiet := *q
	quiet.meter, quiet.Samples, quiet.untilPrecise = new(meter), 0, true
	quiet.LeaveOneOut, quiet.job, quiet.chainsAsked = false, nil, 0
	quiet.KeepDraws, quiet.KeepReturns = keep && q.KeepDraws, keep && q.KeepReturns
	return &quiet
}

// remedy says what to do about an answer that failed its check.
func (q *query) remedy() string {
	if cmp.Or(q.Method, "auto") == "auto" {
		return "compare with a long run of another method"
	}
	return "use the method auto"
}

// compare warns if p differs from an independent answer by more than their errors allow.
func (p *Posterior) compare(other *Posterior, remedy string) {
	const errors = 5
	gaps, found := differences(p, other), p.byName()
	for _, want := range other.Variables {
		switch got := found[want.Name]; {
		case got == nil && want.Absent < 1-2*probabilityGap:
			gaps = append(gaps, gap{name: want.Name, figure: "the probability of having " + want.Name, expected: 1 - want.Absent})
		case got == nil || !got.Numeric || !want.Numeric || got.ESS == 0 || got.SD == 0:
		// A rare and extreme value makes the true deviation so large that no mean differs by much of it.
		case math.Abs(got.Mean-want.Mean) > errors*math.Hypot(got.MCSE, want.MCSE)+meanGap*got.SD:
			gaps = append(gaps, gap{name: want.Name, figure: "the mean of " + want.Name, answer: got.Mean, expected: want.Mean})
		}
	}
	if len(gaps) == 0 {
		return
	}
	if p.suspect = true; p.approximate {
		p.detail("checked", checkFailed)
	}
	p.warn(missesPart, gaps[0], remedy)
}

const missesPart = "this answer seems to miss part of the posterior: an independent check finds that %v; %s"

// betterReference gives the reference answer if auto should report it in place of p: where p
// has any warning, or has missed a tail that the reference found.
func (q *query) betterReference(p *Posterior) *Posterior {
	const wider = 1.15
	if q.adaptation == nil || q.adaptation.answer == nil || q.adaptation.answer == p || !q.untilPrecise || q.LeaveOneOut {
		return nil
	}
	other := q.adaptation.answer
	narrower := func(a, b *Posterior, factor float64) bool {
		return len(a.Variables) == len(b.Variables) && !slices.EqualFunc(a.Variables, b.Variables, func(v, w *Variable) bool { return w.SD <= factor*v.SD })
	}
	if len(p.Warnings) == 0 && p.deficit() <= goodEnough && !narrower(p, other, wider) {
		return nil
	}
	// Chains in several modes are no reason to doubt it, unless it lacks one of them.
	if p.Chains > 0 && p.suspect && len(p.Warnings) == 1 && narrower(other, p, 2) {
		return nil
	}
	return other
}
