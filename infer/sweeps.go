package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"
	"sync/atomic"

	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/mixture"
	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/propose"
)

// gibbsOnEvaluator is Metropolis-within-Gibbs, with the moves that suit the model's structure.
// Package moves gives the ratios, and the papers.
func gibbsOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	const leastSweeps, firstRound = 100, 500
	plan := chainPlan{samples: usualSweeps, warmup: min(max(cmp.Or(q.Samples, usualSweeps)/4, 50), 1000)}
	if err := q.planMoves(ctx); err != nil {
		return nil, err
	}
	var work atomic.Int64 // of all chains since warm-up
	chains := make([]*sweeps, q.chains())
	if q.untilPrecise {
		cost, err := q.sweepCost(ctx)
		if err != nil {
			return nil, err
		}
		usual := usualWork / cost / q.chains()
		plan.samples = min(max(usual, leastSweeps), firstRound)
		plan.warmup = min(max(usual/6, min(usual*q.patience()/8, leastSweeps), leastSweeps/2), plan.warmup)
		plan.limit = func(p *Posterior, draws int) (most, next int) {
			most = max(int(usualWork*int64(draws)/(work.Load()+1)), leastSweeps)
			return most, q.persist(p, draws, most)
		}
	}
	if q.moves.Structured() {
		plan.warmed = func(ctx context.Context, team []int) error {
			return shareRuns(ctx, membersOf(chains, team), q.warmup(plan.warmup)/3)
		}
	}
	return q.runOnEvaluator(ctx, plan, func(s propose.State, rng *rand.Rand, t *sink) stepFunc {
		c, err := q.newSweeps(ctx, rng, s, q.warmup(plan.warmup))
		chains[t.Number] = c
		if c.mixtures != nil {
			t.Resumes(c.mixtures.Code)
		}
		return func(ctx context.Context, warm bool) error {
			if err != nil {
				return err
			}
			began := c.work()
			err := c.sweep(ctx, warm)
			if !warm {
				work.Add(int64(c.work() - began))
			}
			return err
		}
	})
}

// planMoves surveys the model's structure, once.
func (q *query) planMoves(ctx context.Context) (err error) {
	if q.moves == nil {
		if q.moves, err = moves.NewPlan(ctx, q.model); err != nil {
			return stoppedEarly(ctx)
		}
	}
	return nil
}

// sweepCost is the work of one sweep, as a few show it.
func (q *query) sweepCost(ctx context.Context) (int, error) {
	const mostSweeps, share = 20, 200
	if err := q.planMoves(ctx); err != nil {
		return 0, err
	}
	rng := q.rng(pilotStream)
	s, err := startOnEvaluator(ctx, rng, q.model, q.Start)
	if err != nil {
		q.searchFailed = errors.Is(err, errNoRun)
		return 0, err
	}
	c, err := q.newSweeps(ctx, rng, s, 0)
	n := 0
	for ; err == nil && n < mostSweeps && (n == 0 || c.work() < usualWork/share); n++ {
		err = c.sweep(ctx, true)
	}
	if err != nil {
		return 0, err
	}
	return c.work()/n + 1, nil
}

// sweeps are those of one chain.
type sweeps struct {
	*moves.Sweeper
	rng      *rand.Rand
	mixtures *mixture.Sampler // nil if the model has none
	done     int
	// The first so many sweeps heed a growing share of the likelihood, from the first share on.
	annealed   int
	firstShare float64
	rank       uint64 // puts the chains in an order that depends on the seed alone
}

// newSweeps anneals the first half of the warm-up if the model's structure varies. A chain that
// took the first good tree or count that it met would seldom leave it for a better one.
func (q *query) newSweeps(ctx context.Context, rng *rand.Rand, s propose.State, warmup int) (_ *sweeps, err error) {
	c := &sweeps{Sweeper: moves.NewSweeper(q.moves, s, rng), rng: rng, rank: rng.Uint64()}
	if c.mixtures, err = q.mixtureSampler(ctx); c.mixtures != nil {
		c.Skips = func(i int) bool { return c.mixtures.Covers(s, i) }
	} else if q.moves.Structured() && q.Start == nil {
		c.annealed, c.firstShare = warmup/2, 1/min(max(-s.LogLikelihood(), 1), 1e6)
	}
	return c, err
}

// mixtureSampler gives one chain its moves for the model's mixtures, or nil if there are none.
// Chains call it side by side.
func (q *query) mixtureSampler(ctx context.Context) (*mixture.Sampler, error) {
	mixtures, err := mixture.New(ctx, q.model)
	if err != nil || mixtures.Empty() {
		return nil, err
	}
	return mixtures, nil
}

func (c *sweeps) sweep(ctx context.Context, warm bool) error {
	if c.done++; c.done < c.annealed {
		c.Heat = 1 - math.Pow(c.firstShare, 1-float64(c.done)/float64(c.annealed))
	} else if c.done == c.annealed {
		c.Heat = 0
		c.Retune()
	}
	if c.mixtures != nil {
		if err := c.mixtures.Sweep(ctx, c.rng, c.State, warm); err != nil {
			return err
		}
	}
	err := c.Sweep(ctx, warm)
	if err == nil && warm && c.annealed > 0 && c.done > c.annealed {
		c.Remember()
	}
	return err
}

// shareRuns lets each chain propose the runs that any has met, so that modes which different
// chains have found get their right weights. A further stretch of warm-up tunes that move.
func shareRuns(ctx context.Context, chains []*sweeps, warmup int) error {
	slices.SortFunc(chains, func(a, b *sweeps) int { return cmp.Compare(a.rank, b.rank) })
	var sweepers []*moves.Sweeper
	for _, c := range chains {
		sweepers = append(sweepers, c.Sweeper)
	}
	if !moves.Share(sweepers) {
		return nil
	}
	err := driver.Parallel(ctx, len(chains), func(ctx context.Context, i int) error {
		return driver.Repeat(ctx, warmup, chains[i].sweep, nil, new(meter))
	})
	moves.Share(sweepers)
	return err
}

// work counts what the chain has cost so far, in the steps of runSize.
func (c *sweeps) work() int {
	const overhead = 10 // of reading a draw
	work := c.Work() + overhead*c.done
	if c.mixtures != nil {
		work += c.mixtures.Work()
	}
	return work
}
