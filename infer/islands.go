package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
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

// replicates is the number of independent runs of a filter among which so many particles are shared.
func (q *query) replicates(particles int) int {
	usual := min(max(particles/usualIsland, leastReplicates), mostReplicates)
	return min(max(usual, q.leastUnits()), particles)
}

// replicateSettings configures the tallies of filters that hold so many particles at once.
func (q *query) replicateSettings(particles int) tally.Settings {
	settings := q.tallySettings(tally.Weighted)
	settings.Batch, settings.Replicate = particles/10, true
	return settings
}

// runIslands runs and summarises as many particles as the query wants, in islands
// no larger than largest. Under auto it gives up at most.
func (q *query) runIslands(ctx context.Context, most, largest int, plan *rejuvenation, island islandFunc) (*Posterior, error) {
	particles := cmp.Or(q.Samples, usualDraws)
	if q.untilPrecise {
		particles = min(particles, most)
	}
	count := q.replicates(particles)
	ancestors, used := make([]int, count), make([][]int, count)
	d, err := q.divide(ctx, shard.Plan{Kind: shard.Islands, Count: count, Samples: particles}, q.replicateSettings(min(particles/count, largest)), unitHooks{
		report: func(i int, r *shard.Report) {
			r.Ancestors, r.Stops, r.Temperatures = ancestors[i], len(plan.midway), len(plan.ladder)
		},
		streams: func(i int) []int { return used[i] },
	})
	if err != nil {
		return nil, err
	}
	replicates, planned, stream := make([]*sink, count), make([]int, count), 0
	for i := range replicates {
		replicates[i] = d.newTally(i)
		replicates[i].Resumes(func(c *codec) { c.Int(&ancestors[i]) })
	}
	// fill goes through the islands that take a replicate to its share, and runs those that it still lacks.
	// It runs any other only if that is the island from which all learn their moves.
	fill := func(i, share int) error {
		t, wanted := replicates[i], d.wants(i)
		if err := d.resume(ctx, t); err != nil {
			return err
		}
		for ; planned[i] < share; stream += streams + 1 {
			for k := 0; k <= streams && wanted && d.saves(); k++ {
				used[i] = append(used[i], stream+k)
			}
			left := share - planned[i]
			n, into := left/((left-1)/largest+1), t
			if planned[i] += n; !wanted || planned[i] <= t.Draws() {
				if into = tally.New(d.settings); plan.learnt || plan.moves == 0 {
					continue
				}
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			found, err := island(ctx, n, stream, into)
			if errors.Is(err, errNoRun) {
				for range n {
					into.Add(math.Inf(-1))
				}
			} else if err != nil {
				return err
			} else {
				plan.learnt = true
			}
			if into == t {
				ancestors[i] += found
				d.save(t, planned[i] == share)
			}
		}
		return nil
	}
	for {
		var err error
		for i := 0; len(d.wanted) > 0 && i <= slices.Max(d.wanted) && err == nil; i++ {
			err = fill(i, (particles+i)/count)
		}
		p, err := d.summarize(err, replicates, particles)
		if err != nil {
			return nil, err
		}
		if q.untilPrecise && !p.Partial {
			if next := p.more(particles, most); next > particles {
				particles = next
				continue
			}
		}
		p.reportIslands(len(slices.DeleteFunc(replicates, func(t *sink) bool { return t == nil }))) // those of missing shards
		return p, nil
	}
}

// reportIslands adds the figures and warnings of so many independent runs of a filter.
func (p *Posterior) reportIslands(runs int) {
	p.reportWeights()
	p.detail("independent_runs", runs)
	// All move as the first island did, but one that ended before that was known cannot say so.
	moves := slices.MaxFunc(p.reports, func(a, b shard.Report) int { return cmp.Compare(a.Stops+a.Temperatures, b.Stops+b.Temperatures) })
	moved := moves.Stops+moves.Temperatures > 0
	if moved {
		p.detail("rejuvenations", moves.Stops+moves.Temperatures)
	}
	if moves.Temperatures > 1 {
		p.detail("temperatures", moves.Temperatures)
	}
	p.warnOfIslands(p.total(func(r shard.Report) int { return r.Ancestors }), runs, moved)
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
			spell.Few(scarce), least)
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
