package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
)

// rejectionWork is the most steps that rejection sets out to make: about a minute's worth.
const rejectionWork = 4e8

// runRejection keeps each run from the prior with probability exp(score - bound)
// (von Neumann 1951).
//
// That is right only if no score exceeds the bound, and densities and factors have
// no bound that is known beforehand. So the bound comes from a pilot, and a run
// that exceeds it starts the sampling again under a higher one. The answer thus
// comes from runs that all respect their bound.
func runRejection(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{
		func(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
			return q.reject(ctx, graphSamplers(incremental.Compile(g, incremental.ScoredChoices)))
		},
		func(ctx context.Context, q *query) (*Posterior, error) { return q.reject(ctx, q.newSampler) },
	}.run(ctx, q)
}

func (q *query) reject(ctx context.Context, newSampler func(*rand.Rand) sampler) (*Posterior, error) {
	var first pilot
	s := newSampler(q.rng(pilotStream))
	err := first.extend(ctx, s, q.affordable(ctx)/10, func() bool { return first.runs >= 2000 && first.sum >= 20 })
	if err != nil {
		return nil, err
	}
	if first.possible == 0 {
		return nil, errNoRun
	}
	samples := float64(cmp.Or(q.Samples, usualDraws))
	for best := first.best; ; {
		bound := boundAbove(best)
		if earlier := q.job.Inherits(); earlier != nil && best == first.best {
			bound = earlier.Bound // Another build's pilot may have found another.
		}
		rate := first.sum / float64(first.runs) * math.Exp(first.best-bound)
		if rate < 0.01 && samples/rate*float64(q.runSize(ctx)) > rejectionWork {
			return nil, unsupported(fmt.Errorf("the evidence is so unlikely or so sharp that fewer than one run in %.0f would be kept, which is too few for %.0f draws", min(1/rate, 1e15), samples))
		}
		q.meter.Restart()
		p, err := rejectUnder(ctx, q, newSampler, bound)
		var above *aboveBound
		if !errors.As(err, &above) {
			return p, err
		}
		best = above.score
	}
}

// boundAbove leaves a margin over the best score, so that few restarts are needed.
// Probabilities never score above 0, so the margin stops there.
func boundAbove(best float64) float64 {
	const margin = 0.25
	if best <= 0 {
		return min(best+margin, 0)
	}
	return best + margin
}

type aboveBound struct{ score float64 }

func (e *aboveBound) Error() string { return fmt.Sprintf("a run scores %v, above the bound", e.score) }

func rejectUnder(ctx context.Context, q *query, newSampler func(*rand.Rand) sampler, bound float64) (*Posterior, error) {
	tries := make([]int, q.batches())
	hooks := unitHooks{report: func(stream int, r *shard.Report) { r.Tries = tries[stream] }}
	p, err := q.runDraws(ctx, drawPlan{samples: usualDraws, bound: bound, unitHooks: hooks, start: func(_ context.Context, rng *rand.Rand, t *sink) (stepFunc, error) {
		s := newSampler(rng)
		t.Resumes(func(c *codec) { c.Int(&tries[t.Number]) })
		return func(ctx context.Context, _ bool) error {
			tried := tries[t.Number] // counted apart, since neighbours share a line of the cache
			defer func() { tries[t.Number] = tried }()
			for {
				score, err := s.draw(ctx)
				if err == nil && tried%1024 == 0 {
					err = ctx.Err()
				}
				if err != nil {
					return err
				}
				if score > bound {
					return &aboveBound{score}
				}
				if tried++; score-bound >= -rng.ExpFloat64() {
					if err = s.report(ctx, t); err == nil {
						t.Add(0)
					}
					return err
				}
			}
		}, nil
	}})
	if err != nil {
		return nil, err
	}
	p.reportRejection(bound)
	return p, nil
}

// reportRejection gives the evidence, from the share of runs that were kept under a bound.
func (p *Posterior) reportRejection(bound float64) {
	total := p.total(func(r shard.Report) int { return r.Tries })
	rate := float64(p.Samples) / float64(total)
	p.setEvidence(bound + math.Log(rate))
	p.detail("log_evidence_mcse", math.Sqrt((1-rate)/float64(p.Samples)))
	p.detail("acceptance_rate", rate)
	if bound != 0 {
		p.note("runs were kept against a bound of %.4g on the log likelihood, which none of %d exceeded", bound, total)
	}
}
