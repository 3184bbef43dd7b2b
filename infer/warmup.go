package infer

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// A chainSet is the chains of one call of runChains.
type chainSet struct {
	*division
	plan        chainPlan
	rescues     bool // stranded chains are started again
	tallies     []*tally.Tally
	steps       []stepFunc
	sources     []*rand.PCG
	discard     []int // the warm-up that each has yet to make alone
	restarts    []int
	likelihoods []*pointwise // under Options.LeaveOneOut
}

// teams groups the chains that are compared in warm-up. A shard has to repeat that part of the
// warm-up for the whole team of any chain of its own, so many chains form small teams.
func (q *query) teams() (teams [][]int) {
	const mostInOne, usual = 16, 4
	n, count := q.chains(), 1
	if n > mostInOne {
		count = n / usual
	}
	teams = make([][]int, count)
	for i := range n {
		teams[i*count/n] = append(teams[i*count/n], i)
	}
	return teams
}

// membersOf picks a team's chains from all.
func membersOf[Chain any](chains []Chain, team []int) []Chain {
	return slices.Clone(chains[team[0]:][:len(team)])
}

func (q *query) newChainSet(ctx context.Context, plan chainPlan, samples, warmup int) (_ *chainSet, err error) {
	const leastWarmup = 40 // a shorter one cannot tell a stranded chain from a late one
	n := q.chains()
	c := &chainSet{plan: plan, steps: make([]stepFunc, n), discard: make([]int, n), restarts: make([]int, n)}
	hooks := unitHooks{outcome: plan.outcome, report: func(i int, r *shard.Report) {
		if r.Restarts = c.restarts[i]; plan.report != nil {
			plan.report(i, r)
		}
	}}
	if c.division, err = q.divide(ctx, shard.Plan{Kind: shard.Chains, Count: n, Samples: samples}, q.tallySettings(tally.Chain), hooks); err != nil {
		return nil, err
	}
	for i := range n {
		c.tallies, c.sources = append(c.tallies, c.newTally(i)), append(c.sources, q.source(i))
	}
	if q.LeaveOneOut {
		c.likelihoods = make([]*pointwise, n)
	}
	isUsers := !q.Start.Empty() || q.Resume != nil || q.Kernel != nil || q.Proposal != nil
	if c.rescues = plan.standing != nil && !isUsers && warmup >= leastWarmup && n > 1 && plan.warmed == nil; c.rescues && plan.reviews == nil {
		c.plan.reviews = []int{warmup / 2}
	}
	return c, nil
}

// begin starts a chain, unless it has started.
func (c *chainSet) begin(ctx context.Context, i int) error {
	if c.steps[i] != nil {
		return nil
	}
	return c.start(ctx, i, c.rescues && i > 0)
}

// start begins a chain. A wide start, far out in a vague prior, may find a distant mode or be stranded.
func (c *chainSet) start(ctx context.Context, i int, wide bool) (err error) {
	if wide {
		ctx = overdispersed.Widely(ctx)
	}
	if c.steps[i] != nil {
		c.tallies[i] = c.newTally(i)
	}
	t := c.tallies[i]
	c.steps[i], err = c.plan.start(ctx, i, rand.New(c.sources[i]), t)
	if t.CanResume() {
		t.Resumes(func(codec *codec) {
			codec.Source(c.sources[i])
			codec.Int(&c.discard[i], &c.restarts[i])
		})
	}
	if err == nil && overdispersed.IsForgiving(ctx) {
		c.steps[i] = forgiving(c.steps[i])
	}
	if err == nil && c.q.LeaveOneOut {
		c.steps[i], c.likelihoods[i] = c.q.collecting(c.steps[i], t)
	}
	return err
}

// sample has a chain end its warm-up, and go on until it has kept so many draws.
func (c *chainSet) sample(ctx context.Context, i, kept int, first bool) error {
	if err := c.begin(ctx, i); err != nil {
		return err
	}
	t, step := c.tallies[i], c.steps[i]
	if !c.plan.savesTuning {
		if err := driver.Repeat(ctx, c.discard[i], step, nil, c.q.meter); err != nil {
			return err
		}
		c.discard[i] = 0
	}
	if err := c.resume(ctx, t); err != nil {
		return err
	}
	if err := c.repeat(ctx, c.discard[i], step, t, &c.discard[i]); err != nil {
		return err
	}
	c.discard[i] = 0
	if err := c.repeat(ctx, kept-t.Draws(), step, t, nil); err != nil {
		return err
	}
	if first && c.plan.standing != nil && overdispersed.IsForgiving(ctx) {
		return c.finish(t, c.q.failureNearby(ctx, i, c.plan.standing))
	}
	return c.finish(t, nil)
}

// warmTogether makes the part of the warm-up in which the chains of a team wait for each other.
func (c *chainSet) warmTogether(ctx context.Context, warmup int) error {
	isCold := func(i int) bool { return c.wants(i) && (!c.plan.savesTuning || !c.resumes(i)) }
	teams := slices.DeleteFunc(c.q.teams(), func(team []int) bool { return !slices.ContainsFunc(team, isCold) })
	done := 0
	advance := func(to int, then func(ctx context.Context, team []int) error) error {
		err := c.each(ctx, slices.Concat(teams...), func(ctx context.Context, i int) error {
			if err := c.begin(ctx, i); err != nil {
				return err
			}
			return driver.Repeat(ctx, to-done, c.steps[i], nil, c.q.meter)
		})
		done = to
		for i := 0; i < len(teams) && err == nil; i++ {
			err = then(ctx, teams[i])
		}
		return err
	}
	for i, next := range c.plan.reviews {
		if err := advance(next, func(ctx context.Context, team []int) (err error) {
			if i == len(c.plan.reviews)-1 && c.rescues {
				err = c.rescue(ctx, team, done)
			}
			if err == nil && c.plan.review != nil {
				err = c.plan.review(ctx, team)
			}
			return err
		}); err != nil {
			return err
		}
	}
	if c.plan.warmed != nil && warmup > 0 {
		return advance(warmup, c.plan.warmed)
	}
	for i := range c.discard {
		c.discard[i] = warmup - done
	}
	return nil
}

// rescue starts a team's stranded chains again, and has them catch up with the others. Any that are
// still stranded in the end are left for the diagnostics.
func (c *chainSet) rescue(ctx context.Context, team []int, done int) error {
	const rounds, restartsEach = 12, 4
	for round, restarts := 0, 0; round < rounds && restarts < restartsEach*len(team); round++ {
		stranded := c.q.stranded(ctx, team, c.plan.standing)
		if len(stranded) == 0 {
			break
		}
		restarts += len(stranded)
		err := c.each(ctx, stranded, func(ctx context.Context, i int) error {
			c.restarts[i]++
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
