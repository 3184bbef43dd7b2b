package infer

import (
	"context"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runSize is the usual cost of a run, counted in choices, observations and calls.
// Budgets of work are in these steps, because a budget of time
// would make the answer depend on the machine.
func (q *query) runSize(ctx context.Context) int {
	const overhead, enough, mostRuns = 3, 1000, 20
	if q.size == 0 {
		var counter stepCounter
		before := nestedSteps(ctx)
		runner, runs := q.model.Runner(q.rng(sizeStream)), 0
		for ; runs < mostRuns && counter < enough; runs++ {
			_, _ = runner.Simulate(ctx, &counter) // the method will meet any fault that matters
		}
		q.size = overhead + (int(counter)+2*runner.Calls()+nestedSteps(ctx)-before)/runs
	}
	return q.size
}

// affordable is the number of runs that auto allows one method: some seconds' worth.
func (q *query) affordable(ctx context.Context) int { return max(usualWork/q.runSize(ctx), 100) }

// usualWork is what auto allows one method on the evaluator, in the steps of runSize.
const usualWork = 40_000_000

// patience is how many times the usual work auto allows chains that would otherwise end
// with a warning. Where the structure of a run varies, no other method is likely to do better.
func (q *query) patience() int {
	if q.moves != nil && q.moves.Structured() {
		return 25
	}
	return 2
}

// persist gives the draws for each chain to reach next if its answer is near to having a warning, even
// beyond the usual budget. It gives 0 if more draws are not needed, or would not be enough.
func (q *query) persist(p *Posterior, draws, usual int) int {
	const (
		aim      = 3.5 // an error of 3.7%
		hopeless = 4   // times the most draws
	)
	factor, _ := p.shortfall()
	wanted, most := factor/aim, float64(q.patience()*usual)
	if slices.ContainsFunc(p.Variables, func(v *Variable) bool { return v.disagree }) {
		wanted = max(wanted, 1.5)
	}
	if wanted < 1.2 || wanted*float64(draws) > hopeless*most {
		return 0
	}
	return int(min(min(wanted, 2.5)*float64(draws), most)) // short chains understate their worth
}

// affordableOnGraph is how many runs or sweeps of the given cost
// auto allows one method: some seconds' worth.
func affordableOnGraph(cost int) int {
	const work, overhead = 300_000_000, 10
	return max(work/(cost+overhead), 100)
}

type stepCounter int

func (n *stepCounter) Observed(*interp.Choice, trace.Value, float64) { *n++ }

func (n *stepCounter) Choose(c *interp.Choice) (trace.Value, error) {
	*n++
	return c.Sample()
}

// precision is the Monte Carlo error, as a share of each standard deviation,
// at which auto stops.
const precision = 0.02

// shortfall is how many times more draws would bring every variable to the
// wanted precision, and which variable is furthest from it. At most 1 is enough.
func (p *Posterior) shortfall() (factor float64, worst *Variable) {
	for _, v := range p.Variables {
		if v.ESS == 0 {
			continue
		}
		need := 1 / (precision * precision * v.ESS)
		if v.Numeric && v.SD > 0 {
			relative := v.MCSE / v.SD / precision
			need = max(relative*relative, need/4) // the error is itself uncertain when draws are few
		}
		need *= 1 - v.Absent // a variable that is seldom there cannot hold up the rest
		if v.disagree {
			need = max(need, 2)
		}
		if need > factor {
			factor, worst = need, v
		}
	}
	return factor, worst
}

// more gives the total number of draws for auto to reach next, given those so
// far and the most allowed. It is done when that is no more than it has, and
// then warns if it gave up.
func (p *Posterior) more(draws, most int) int {
	const (
		margin   = 1.6 // the error is only estimated, so go a little beyond the aim
		hopeless = 4   // times the most draws
	)
	factor, worst := p.shortfall()
	if factor*margin > 1 && draws < most && factor*float64(draws) < hopeless*float64(most) {
		return int(min(float64(draws)*min(max(1.2*margin*factor, 1.5), 4), float64(most)))
	}
	if factor <= 1 || worst.disagree || p.suspect { // those have their own warnings
		return draws
	}
	relative := 1 / math.Sqrt(worst.ESS)
	if worst.Numeric && worst.SD > 0 {
		relative = worst.MCSE / worst.SD
	}
	switch {
	case relative > 2.5*precision:
		p.warn("gave up after %d draws, with the Monte Carlo error of %s at %.1f%% of its standard deviation where %.0f%% was the aim; set the number of samples to go on",
			p.Samples, worst.Name, 100*relative, 100*precision)
	case relative > precision:
		p.note("stopped after %d draws, with the Monte Carlo error of %s at %.1f%% of its standard deviation", p.Samples, worst.Name, 100*relative)
	}
	return draws
}
