package infer

import (
	"cmp"
	"context"
	"errors"
	"math"

	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// Particles run as independent filters, or islands, which their estimates of the evidence
// weigh against each other (Vergé, Dubarry, Del Moral and Moulines 2015). The particles of
// one island are related, so only the differences between islands show the error.
const (
	islandSize      = 50_000 // the most particles held at once
	mostReplicates  = 10
	leastReplicates = 4
	usualIsland     = 500 // fewer particles are split among fewer replicates
)

// An islandFunc runs one filter of n particles, whose streams of randomness start
// at stream, and adds the particles to t in order, weighted so that their mean
// weight is its estimate of the evidence. It gives the number of first particles
// that have descendants, or errNoRun, having added nothing, if all died.
type islandFunc func(ctx context.Context, n, stream int, t *sink) (ancestors int, err error)

// runIslands runs and summarises as many particles as the query wants, in islands
// no larger than largest. Under auto it gives up at most.
func (q *query) runIslands(ctx context.Context, most, largest int, plan *rejuvenation, island islandFunc) (*Posterior, error) {
	particles := cmp.Or(q.Samples, usualDraws)
	if q.untilPrecise {
		particles = min(particles, most)
	}
	replicates := make([]*sink, min(max(particles/usualIsland, leastReplicates), mostReplicates, particles))
	for i := range replicates {
		settings := q.tallySettings(tally.Weighted)
		settings.Batch, settings.Replicate = min(particles/len(replicates), largest)/10, true
		replicates[i] = tally.New(settings)
	}
	stream, ancestors := 0, 0
	fill := func(t *sink, share int) error {
		for ; t.Draws() < share; stream += streams + 1 {
			left := share - t.Draws()
			n := left / ((left-1)/largest + 1)
			found, err := island(ctx, n, stream, t)
			if ancestors += found; errors.Is(err, errNoRun) {
				for range n {
					t.Add(math.Inf(-1))
				}
			} else if err != nil {
				return err
			} else {
				plan.learnt = true
			}
		}
		return nil
	}
	for {
		var err error
		for i := 0; i < len(replicates) && err == nil; i++ {
			err = fill(replicates[i], (particles+i)/len(replicates))
		}
		p, err := summarizeUnless(ctx, err, replicates)
		if err != nil {
			return nil, err
		}
		if q.untilPrecise && !p.Partial {
			if next := p.more(particles, most); next > particles {
				particles = next
				continue
			}
		}
		p.reportWeights()
		p.detail("independent_runs", len(replicates))
		plan.describe(p)
		p.warnOfIslands(ancestors, len(replicates), plan.moved())
		return p, nil
	}
}

// warnOfIslands judges particles that have been moved as it would Markov chains: each island is one,
// and a variable that the moves leave stuck has few effective draws, because the islands differ.
func (p *Posterior) warnOfIslands(ancestors, replicates int, moved bool) {
	var scarce []string
	varies, least := false, math.Inf(1)
	for _, v := range p.Variables {
		varies = varies || v.SD > 0 || len(v.Probs) > 1
		if v.ESS < float64(min(fewDraws, p.Samples/2)) && v.Absent < 0.5 {
			scarce, least = append(scarce, v.Name), min(least, v.ESS)
		}
	}
	switch {
	case moved && len(scarce) > 0:
		p.suspect = true
		p.warn("the particles have collapsed, and moves did not spread them enough: too few effective draws of %s (as few as %.0f); use more particles or moves, or a Markov chain method",
			listNames(scarce), least)
	case (!moved || !varies) && ancestors < fewAncestors && ancestors < p.Samples/2:
		p.suspect = true
		p.warn("the particles have collapsed: all %d descend from %d of the first, so choices made early in the run are poorly estimated; use more particles, or a Markov chain method", p.Samples, ancestors)
	case p.weights.effectiveRuns < 0.45*float64(replicates) && !p.Partial:
		p.suspect = true
		p.warn("independent runs of the filter disagree about the evidence: %d count as only %.1f, so the answer may be further off than its error says; use more particles, or a Markov chain method",
			replicates, p.weights.effectiveRuns)
	}
}

const fewAncestors = 30
