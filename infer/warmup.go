package infer

import (
	"context"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// A chainSet is the chains of one call of runChains.
type chainSet struct {
	chainPlan
	q           *query
	tallies     []*tally.Tally
	steps       []stepFunc
	rngs        []*rand.Rand
	restarts    int
	likelihoods []*pointwise // under Options.LeaveOneOut
}

func (q *query) newChainSet(plan chainPlan, warmup int) *chainSet {
	const leastWarmup = 40 // a shorter one cannot tell a stranded chain from a late one
	c := &chainSet{chainPlan: plan, q: q, steps: make([]stepFunc, q.chains())}
	for i := range c.steps {
		c.tallies, c.rngs = append(c.tallies, q.newTally(tally.Chain)), append(c.rngs, q.rng(i))
	}
	if q.LeaveOneOut {
		c.likelihoods = make([]*pointwise, len(c.steps))
	}
	isUsers := !q.Start.Empty() || q.Resume != nil || q.Kernel != nil || q.Proposal != nil
	if isUsers || warmup < leastWarmup || len(c.steps) == 1 || plan.warmed != nil {
		c.standing = nil
	}
	if c.standing != nil && c.reviews == nil {
		c.reviews = []int{warmup / 2}
	}
	return c
}

// start begins a chain. A wide start, far out in a vague prior, may find a distant mode or be stranded.
func (c *chainSet) start(ctx context.Context, i int, wide bool) (err error) {
	if wide {
		ctx = overdispersed.Widely(ctx)
	}
	if c.steps[i] != nil {
		c.tallies[i] = c.q.newTally(tally.Chain)
	}
	c.steps[i], err = c.chainPlan.start(ctx, i, c.rngs[i], c.tallies[i])
	if err == nil && overdispersed.IsForgiving(ctx) {
		c.steps[i] = forgiving(c.steps[i])
	}
	if err == nil && c.q.LeaveOneOut {
		c.steps[i], c.likelihoods[i] = c.q.collecting(c.steps[i], c.tallies[i])
	}
	return err
}

// advance has each chain discard so many draws, and then go on until it has kept so many.
func (c *chainSet) advance(ctx context.Context, discard, kept int) error {
	return inParallel(ctx, len(c.steps), func(ctx context.Context, i int) error {
		if c.steps[i] == nil {
			if err := c.start(ctx, i, c.standing != nil); err != nil {
				return err
			}
		}
		if err := driver.Repeat(ctx, discard, c.steps[i], nil, c.q.meter); err != nil {
			return err
		}
		return driver.Repeat(ctx, kept-c.tallies[i].Draws(), c.steps[i], c.tallies[i], c.q.meter)
	})
}

// warmTogether makes the part of the warm-up in which the chains wait for each other, and
// returns how many draws of it are left.
func (c *chainSet) warmTogether(ctx context.Context, warmup int) (left int, err error) {
	done := 0
	for i, next := range c.reviews {
		err, done = c.advance(ctx, next-done, 0), next
		if err == nil && i == len(c.reviews)-1 && c.standing != nil {
			err = c.rescue(ctx, done)
		}
		if err == nil && c.review != nil {
			err = c.review(ctx)
		}
		if err != nil {
			return 0, err
		}
	}
	if c.warmed == nil || warmup == 0 {
		return warmup - done, nil
	}
	if err := c.advance(ctx, warmup-done, 0); err != nil {
		return 0, err
	}
	return 0, c.warmed(ctx)
}

// rescue starts the stranded chains again, and has them catch up with the others. Any that are
// still stranded in the end are left for the diagnostics.
func (c *chainSet) rescue(ctx context.Context, done int) error {
	const rounds, restartsEach = 12, 4
	for round := 0; round < rounds && c.restarts < restartsEach*len(c.steps); round++ {
		stranded := c.q.stranded(ctx, c.standing)
		if len(stranded) == 0 {
			break
		}
		c.restarts += len(stranded)
		err := inParallel(ctx, len(stranded), func(ctx context.Context, k int) error {
			i := stranded[k]
			if err := c.start(ctx, i, round%3 == 2); err != nil {
				return err
			}
			return driver.Repeat(ctx, done, c.steps[i], nil, new(meter))
		})
		if err != nil {
			return err
		}
	}
	return ctx.Err()
}
