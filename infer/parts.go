package infer

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An answer that has an estimate of the evidence speaks for that much of the posterior, even if it has
// missed the rest. Such an estimate is unbiased, so by Markov's inequality it is seldom far too high.
// Any other answer must therefore make room for that part.

// A part is an answer that stands for at least some share of the posterior.
type part struct {
	*Posterior
	share float64
}

// partOf measures another answer by the evidence that p has found.
func (p *Posterior) partOf(other *Posterior) *part {
	const errors, slack, farTooHigh = 5, 0.1, 5
	doubt := errors * math.Hypot(p.weights.logMeanError, other.weights.logMeanError)
	if other.suspect || !(doubt < farTooHigh) {
		doubt = farTooHigh
	}
	return &part{other, 1 / (1 + math.Exp(p.LogEvidence-other.LogEvidence+doubt+slack))} // as if p had none of it
}

// lacks describes a figure of p that leaves no room for a part of the posterior, or gives "".
func (p *Posterior) lacks(part *part) string {
	const errors, wider = 5, 1.5
	noise := func(v *Variable, prob float64) float64 {
		if v.ESS == 0 {
			return 0
		}
		return errors * math.Sqrt(prob*(1-prob)/v.ESS)
	}
	found := p.byName()
	for _, want := range part.Variables {
		share, got := part.share*(1-want.Absent), found[want.Name]
		if got == nil {
			if share > probabilityGap {
				return fmt.Sprintf("the probability of having %s is at least %.2g, not 0", want.Name, share)
			}
			continue
		}
		if got.Probs != nil && want.Probs != nil && !hasOnlyReals(got) {
			for _, o := range want.likeliest() {
				if least, prob := share*(o.Prob-noise(want, o.Prob)), got.Prob(o.Value); least > prob+noise(got, prob)+probabilityGap {
					return fmt.Sprintf("the probability of %s=%s is at least %.2g, not %.4g", want.Name, trace.Brief(o.Value), least, prob)
				}
			}
		}
		if got.Numeric && want.Numeric {
			// The part alone would give a greater variance than p has, and would move its mean.
			distance := math.Abs(want.Mean-got.Mean) - errors*math.Hypot(want.MCSE, got.MCSE)
			material := cmp.Or(meanGap*got.SD, probabilityGap*max(1, math.Abs(got.Mean)))
			if math.Sqrt(share)*distance > wider*got.SD && share*distance > material {
				return fmt.Sprintf("at least %.2g of it has %s near %.4g, far from the mean of %.4g", share, want.Name, want.Mean, got.Mean)
			}
		}
	}
	return ""
}

// warnIfLacking reports whether p leaves no room for a part. The query's later answers are then held to it too.
func (q *query) warnIfLacking(p *Posterior, part *part) bool {
	lack := p.lacks(part)
	if lack != "" {
		p.suspect, q.missed = true, part
		p.warn(missesPart, lack, q.remedy())
	}
	return lack != ""
}

// filterEachValue looks for a value that the particles have lost: one that is rare, or that early
// observations oppose and later ones favour. It runs a small filter with each of a few values observed.
func (q *query) filterEachValue(ctx context.Context, p *Posterior) {
	const mostTrials, share, fewest, most = 8, 16, 500, 2000 // the last three for the particles of each
	values := q.parameterValues(ctx)
	for _, v := range values[:min(len(values), mostTrials)] {
		model, err := q.model.Observe(v.address.String(), v.value)
		if err != nil {
			continue
		}
		held := q.about(model).aside(false)
		held.Samples, held.untilPrecise = min(max(p.Samples/share, fewest), most), false
		// A value may be impossible, or lead to a fault that is too rare to matter.
		if other, err := runSMC(ctx, held); ctx.Err() != nil || err == nil && q.warnIfLacking(p, p.partOf(other)) {
			return
		}
	}
}

// A parameterValue is a value of a finite choice that runs make few times.
type parameterValue struct {
	avoided
	logProb float64
	place   interp.Position
	site    interp.SiteID
}

// parameterValues lists, rarest first, the values of the choices that a few runs all make, at places in
// the source that choose equally often in each, and seldom.
func (q *query) parameterValues(ctx context.Context) (values []parameterValue) {
	const runs = 4
	runner := q.model.Runner(q.rng(checkStream))
	var first *parameterSurvey
	for range runs {
		s := &parameterSurvey{counts: map[interp.Position]int{}, made: map[interp.SiteID]bool{}}
		if _, err := runner.Simulate(ctx, s); err != nil {
			continue
		} else if first == nil {
			first, values = s, s.values
		}
		values = slices.DeleteFunc(values, func(v parameterValue) bool {
			return !s.made[v.site] || s.counts[v.place] != first.counts[v.place] || s.counts[v.place] > mostRepeats
		})
	}
	slices.SortStableFunc(values, func(a, b parameterValue) int { return cmp.Compare(a.logProb, b.logProb) })
	return values
}

// mostRepeats is the most choices that one place makes in a run, if those are to count as parameters.
const mostRepeats = 4

// A parameterSurvey is the handler of a run that notes the values of the first few choices of each place.
type parameterSurvey struct {
	counts map[interp.Position]int
	made   map[interp.SiteID]bool
	values []parameterValue
}

func (*parameterSurvey) Observed(*interp.Choice, trace.Value, float64) {}

func (s *parameterSurvey) Choose(c *interp.Choice) (trace.Value, error) {
	const mostValues = 16
	if s.counts[c.Position()]++; s.counts[c.Position()] > mostRepeats {
		return c.Sample()
	}
	s.made[c.Site().ID()] = true
	if support, err := c.Support(); err == nil && len(support) > 1 && len(support) <= mostValues {
		for _, v := range support {
			if logProb, err := c.LogDensity(v); err == nil && !math.IsInf(logProb, -1) && logProb < 0 {
				s.values = append(s.values, parameterValue{avoided{c.Site().Address(), v}, logProb, c.Position(), c.Site().ID()})
			}
		}
	}
	return c.Sample()
}
