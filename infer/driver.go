package infer

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
)

// A sink takes the draws of one chain or stream. A method sets its variables from a
// run, through a reader on the evaluator or a Recorder on the graph.
type sink = tally.Tally

// A meter passes progress to Options.Progress.
type meter = driver.Meter

// A stepFunc makes one draw. In a chain it sets the variables of its sink that
// changed, and may adapt while warm is true. It is called from one goroutine at
// a time.
type stepFunc func(ctx context.Context, warm bool) error

// A chainPlan is a Markov chain method, for query.runChains.
type chainPlan struct {
	samples, warmup int // per chain, where the options leave them open
	// most is the number of draws per chain at which auto gives up: what takes
	// a few seconds, judged from the size of the model and never from the clock.
	// Zero means 64 times samples.
	most int
	// limit, if set, is asked after each round of so many draws per chain. It gives a new value
	// for most, and a number of draws to go on to regardless, or 0.
	limit func(p *Posterior, draws int) (most, next int)
	// abandons, if set, is asked after each round whether auto should stop at once.
	abandons func() bool
	// warmed, if set, is called when the chains of a team have ended their warm-up, and may add to it.
	warmed func(ctx context.Context, team []int) error
	// standing, if set, says where a chain is, so that a stranded one can be started again.
	standing func(chain int) standing
	// reviews lists, in order, the numbers of warm-up draws after which the chains of a team wait for each other.
	// Stranded ones are sought at the last, or if there is none halfway. Then review is called, if set.
	reviews []int
	review  func(ctx context.Context, team []int) error
	// start finds a chain's first state and sets every column of t. It may be
	// called for several chains at once, and again for a stranded one.
	start func(ctx context.Context, chain int, rng *rand.Rand, t *sink) (stepFunc, error)
	// savesTuning says that start gives t.Resumes all of a chain. Otherwise a chain that resumes
	// first repeats its warm-up, and need save only what changes after that.
	savesTuning bool
	unitHooks
}

// runChains runs the chains side by side and summarises them. Under auto it goes
// on until they are precise enough. If ctx ends, the answer is partial.
func (q *query) runChains(ctx context.Context, plan chainPlan) (*Posterior, error) {
	samples, warmup := cmp.Or(q.Samples, plan.samples), q.warmup(plan.warmup)
	c, err := q.newChainSet(ctx, plan, samples, warmup)
	if err != nil {
		return nil, err
	}
	// A search for a first run is slow to fail, so let only one chain find that out.
	if len(c.wanted) > 0 {
		if err := c.begin(ctx, c.wanted[0]); err != nil {
			return nil, c.fail(err)
		}
	}
	for first := true; ; first = false {
		q.meter.Expect(int64(len(c.wanted)) * (int64(warmup) + int64(samples)))
		var err error
		if first {
			err = c.warmTogether(ctx, warmup)
		}
		if err == nil {
			err = c.each(ctx, c.wanted, func(ctx context.Context, i int) error { return c.sample(ctx, i, samples, first) })
		}
		p, err := c.summarize(err, c.tallies, samples*c.size)
		if err != nil || p.Partial {
			return p, err
		}
		p.likelihoods = c.likelihoods
		p.reportRestarts()
		if run := c.tallies[0].LastRun(); run != nil {
			p.lastState = q.stateAt(run)
		}
		if !q.untilPrecise || plan.abandons != nil && plan.abandons() {
			return p, nil
		}
		next := 0
		if plan.limit != nil {
			plan.most, next = plan.limit(p, samples)
		}
		if next <= samples {
			next = p.more(samples, cmp.Or(plan.most, 64*plan.samples))
		}
		if next <= samples {
			return p, nil
		}
		samples = next
	}
}

func (p *Posterior) reportRestarts() {
	if n := p.total(func(r shard.Report) int { return r.Restarts }); n > 0 {
		p.note("stranded chains were started again in warm-up (%d times), since they had settled where the posterior has next to no mass", n)
	}
}

// total adds up a count in the reports of an answer's units.
func (p *Posterior) total(count func(shard.Report) int) (total int) {
	for _, r := range p.reports {
		total += count(r)
	}
	return total
}

// A drawPlan is a method that makes independent weighted draws, for query.runDraws.
type drawPlan struct {
	bound    float64 // of rejection
	adaptive bool
	samples  int // where the options leave it open
	most     int // as in chainPlan, but over all streams
	// start prepares one stream of draws. Each of its steps sets the columns of t
	// and calls t.Add once, with -Inf for an impossible run.
	start     func(ctx context.Context, rng *rand.Rand, t *sink) (stepFunc, error)
	unitHooks // for a stream, whose number is t.Number
}

// streams is the number of generators among which independent work is shared.
const streams = 16

// batches is the number of streams of runDraws.
func (q *query) batches() int { return max(streams, q.leastUnits()) }

// leastUnits is the number of batches or islands that the user has asked for, so as to use that many shards.
func (q *query) leastUnits() int {
	if q.untilPrecise {
		return 0
	}
	return q.chainsAsked
}

// runDraws makes the draws on all cores and summarises them, as runChains does.
func (q *query) runDraws(ctx context.Context, plan drawPlan) (*Posterior, error) {
	samples := cmp.Or(q.Samples, plan.samples)
	most := cmp.Or(plan.most, 64*plan.samples)
	batches := shard.Plan{Kind: shard.Batches, Count: q.batches(), Samples: samples, Bound: plan.bound, Adaptive: plan.adaptive}
	d, err := q.divide(ctx, batches, q.tallySettings(tally.Weighted), plan.unitHooks)
	if err != nil {
		return nil, err
	}
	tallies, steps := make([]*sink, d.size), make([]stepFunc, d.size)
	for i := range tallies {
		tallies[i] = d.newTally(i)
	}
	for {
		q.meter.Expect(int64(d.drawsWanted(samples)))
		err := d.each(ctx, d.wanted, func(ctx context.Context, i int) (err error) {
			t, share := tallies[i], d.share(i, samples)
			if steps[i] == nil && share > 0 {
				source := q.source(i)
				t.Resumes(func(c *codec) { c.Source(source) })
				if steps[i], err = plan.start(ctx, rand.New(source), t); err == nil {
					err = d.resume(ctx, t)
				}
			}
			if err == nil {
				err = d.repeat(ctx, share-t.Draws(), steps[i], t, nil)
			}
			return d.finish(t, err)
		})
		p, err := d.summarize(err, tallies, samples)
		if err != nil || p.Partial || !q.untilPrecise {
			return p, err
		}
		next := p.more(samples, most)
		if next <= samples {
			return p, nil
		}
		samples = next
	}
}

// summarizeUnless summarises work that ended with err: in full if that is nil, in
// part if the context ended, and else not at all.
func summarizeUnless(ctx context.Context, err error, tallies []*tally.Tally) (*Posterior, error) {
	stopped := err != nil && ctx.Err() != nil && !memory.Exceeded(ctx)
	if err != nil && !stopped {
		return nil, err
	}
	p, err := summarize(tallies...)
	if stopped {
		if err != nil {
			return nil, stoppedEarly(ctx)
		}
		p.Partial = true
	}
	if err == nil {
		for _, t := range tallies[:min(len(tallies), mostTypicalRuns)] {
			p.typicalRuns = append(p.typicalRuns, slices.Clone(t.TypicalRun()))
		}
	}
	return p, err
}
