package infer

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// tallySettings configures tallies of the asked variables as the options say.
func (q *query) tallySettings(kind tally.Kind) tally.Settings {
	s := tally.Settings{Kind: kind, Names: q.names, Keep: q.KeepDraws}
	if q.KeepReturns {
		s.Whole = "return"
	}
	return s
}

// newTally makes a tally with a column for each of q.names.
func (q *query) newTally(kind tally.Kind) *tally.Tally { return tally.New(q.tallySettings(kind)) }

// summarize turns tallies into a posterior, with the warnings that they call for.
// For weighted draws the evidence is the mean weight, and for exact ones the total;
// a method whose weights mean something else overwrites it. If no draw has any
// weight the error is errNoRun.
func summarize(tallies ...*tally.Tally) (*Posterior, error) {
	result := tally.Summarize(tallies...)
	if math.IsInf(result.LogTotal, -1) {
		return nil, errNoRun
	}
	if math.IsInf(result.LogTotal, 1) {
		return nil, errInfiniteDensity
	}
	p := &Posterior{}
	for _, s := range result.Variables {
		p.Variables = append(p.Variables, variableOf(s))
	}
	if result.Whole != nil {
		p.returns = variableOf(result.Whole)
	}
	kind := tallies[0].Kind
	for i, row := range result.Rows {
		draw := Draw{Chain: 1, Index: i + 1, Weight: row.Weight, Values: row.Values}
		if kind == tally.Chain {
			draw.Chain, draw.Index = row.Tally+1, row.Index+1
		}
		p.Draws = append(p.Draws, draw)
	}
	switch kind {
	case tally.Exact:
		p.setEvidence(result.LogTotal)
	case tally.Weighted:
		p.Samples = result.Draws
		p.setEvidence(result.LogTotal - math.Log(float64(result.Draws)))
		p.weights = weights{result.LogMeanError, result.ParetoK, result.LargestShare, result.EffectiveRuns}
		if result.ESS < fewDraws && result.ESS < float64(result.Draws)/2 {
			advice := "try smc or a Markov chain method"
			if tallies[0].Replicate {
				advice = "try a Markov chain method"
			}
			p.suspect = true
			p.warn("the weights have collapsed: %d draws count as only %.1f, so the answer and its error are unreliable; draw more, or %s",
				result.Draws, result.ESS, advice)
		}
	case tally.Chain:
		p.Samples, p.Chains = result.Draws, len(tallies)
		p.warnOfChains(tallies)
	}
	return p, nil
}

// weights is what weighted draws say of themselves, as in tally.Result.
type weights struct{ logMeanError, paretoK, largestShare, effectiveRuns float64 }

// heavyDraw is a share of all the weight that is too much for one draw.
const heavyDraw = 0.01

// reportWeights adds the figures of importance sampling, and warns of a heavy tail.
func (p *Posterior) reportWeights() {
	const heavyTail = 0.7
	w := p.weights
	if !math.IsNaN(w.logMeanError) {
		p.detail("log_evidence_mcse", w.logMeanError)
	}
	if math.IsNaN(w.paretoK) {
		return
	}
	p.detail("pareto_k", w.paretoK)
	// Bounded weights can have a large k too, but then no one draw counts for much.
	if w.paretoK > heavyTail && w.largestShare > heavyDraw && !p.suspect {
		p.suspect = true
		p.warn("the weights have a heavy tail (Pareto k is %.2f, above %.1f), so the answer and its error are unreliable; try smc or a Markov chain method", w.paretoK, heavyTail)
	}
}

// fewDraws is the effective sample size below which errors cannot be estimated.
const fewDraws = 100

func variableOf(s *tally.Summary) *Variable {
	v := &Variable{
		Name: s.Name, Absent: s.Absent, Numeric: s.Numeric, Mean: s.Mean, SD: s.SD,
		MCSE: s.MCSE, ESS: s.ESS, RHat: s.RHat, quantile: s.Quantile, disagree: s.Disagree,
	}
	for i, value := range s.Values {
		v.Probs = append(v.Probs, Outcome{value, s.Probs[i]})
		if !v.Numeric { // the error of its least certain probability
			v.MCSE = max(v.MCSE, math.Sqrt(s.Probs[i]*(1-s.Probs[i])/max(s.ESS, 1)))
		}
	}
	if v.ESS == 0 {
		v.MCSE = 0
	}
	return v
}

func (p *Posterior) warnOfChains(tallies []*tally.Tally) {
	var disagreeing, scarce []string
	worst, least := 0.0, math.Inf(1)
	for _, v := range p.Variables {
		switch {
		case v.disagree:
			disagreeing, worst = append(disagreeing, v.Name), max(worst, v.RHat)
		case v.ESS < fewDraws && v.Absent < 0.5:
			scarce, least = append(scarce, v.Name), min(least, v.ESS)
		}
	}
	if len(disagreeing) > 0 {
		p.warn("the chains disagree about %s (R-hat up to %.2f), so they have not converged; draw more, or try another method", spell.Few(disagreeing), worst)
	}
	if len(scarce) > 0 {
		p.warn("too few effective draws of %s (as few as %.0f) to trust; draw more", spell.Few(scarce), least)
	}
	still := 0
	for _, t := range tallies {
		if !t.Moved() && t.Draws() > 1 {
			still++
		}
	}
	switch {
	case still == len(tallies) && len(disagreeing) == 0:
		p.warn("the chains never moved: either the variables asked for have only one possible value, or the chains are stuck")
	case still > 0:
		p.warn("%d of %d chains never moved; try a method that changes several choices at once, such as pgibbs or importance", still, len(tallies))
	}
}
