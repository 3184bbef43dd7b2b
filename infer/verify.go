package infer

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact"
	"github.com/metaprobgo/metaprob-go/internal/engine/gibbs"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// The values of Details["checked"], which vi and ep give.
const (
	checkPassed  = "passed"
	checkFailed  = "failed"
	checkNotMade = "not made"
)

// A verification says how to check an approximation.
type verification struct {
	// draws is how many of its draws can be weighed, and may be zero.
	draws int
	// start prepares draws that each set the variables of t, and give the log of the
	// model's density over the approximation's.
	start func(rng *rand.Rand, t *sink) func(ctx context.Context) (logWeight float64, err error)
	// work is what may be spent on another method, in steps on the graph.
	work int
	// logConcave says that the posterior has one mode, near which the approximation is known to do well.
	logConcave bool
	// doubt, if set, is a reason to warn unless the check is passed.
	doubt string
	// weighedReturns takes the return value from the weighed draws.
	weighedReturns bool
}

const (
	mostWeighedDraws = 8000
	// leastReferenceESS lets a reference show an error of about a quarter of a standard deviation.
	leastReferenceESS = 200
	// greatestParetoK is the shape of the weights' tail above which their estimates cannot be trusted.
	greatestParetoK = 0.7
)

// verify compares an approximate answer with references that are right in the limit, and warns of
// a difference. The first is exact inference, if that is cheap. The next is the approximation's own
// draws under importance weights, where Pareto k trusts those (Yao and others, 2018). Weights cannot
// show a mode that the approximation misses, and collapse in many dimensions even when every
// marginal is right, so short Markov chains are run too where they cost little.
func (q *query) verify(ctx context.Context, p *Posterior, v verification) error {
	p.approximate = true
	p.detail("checked", checkNotMade)
	if p.Partial {
		return nil
	}
	if solved, err := q.exactReference(ctx, v.work); err == nil {
		p.compareWith(solved, "exact inference")
		return nil
	} else if errors.Is(err, ErrImpossible) {
		return err
	}
	weighed, k, trusted := q.weighedReference(ctx, v)
	if numeric.IsFinite(k) {
		p.detail("pareto_k", k)
	}
	if weighed != nil && weighed.returns != nil {
		p.returns = weighed.returns
	}
	if trusted && !p.compareWith(weighed, "weighing its draws") {
		return nil
	}
	if v.logConcave && (trusted || v.doubt == "") {
		v.work = 0
	}
	if !trusted && v.doubt != "" {
		v.work *= 4 // to spare a warning
	}
	chains, err := q.chainReference(ctx, v.work)
	switch {
	case ctx.Err() != nil:
		p.Partial = true
	case errors.Is(err, errNoRun) && weighed == nil && v.draws > 0:
		return errNoRun
	case err == nil && chains.hasConverged():
		p.compareWith(chains, "a short run of "+chains.Method)
	case err == nil && len(scattered(p, chains)) > 0:
		p.detail("checked", checkFailed)
		p.warn("Markov chains reach values of %s that the approximation leaves out, so it is too narrow or misses a mode; %s",
			spell.Few(scattered(p, chains)), q.remedy())
	case trusted:
	case v.doubt != "":
		p.warn("the approximation may be far off: %s, and no check could confirm it; compare with nuts or gibbs", v.doubt)
	case err == nil:
		p.warn("the approximation may be far off: neither weighing its draws nor short Markov chains could confirm it; compare with a longer run of nuts or gibbs")
	default:
		p.note("the approximation is unchecked, since a conclusive check would cost far more than it did")
	}
	return nil
}

// compareWith records the outcome of a check, and reports whether it was passed.
func (p *Posterior) compareWith(reference *Posterior, how string) bool {
	gaps := differences(p, reference)
	if len(gaps) == 0 {
		p.detail("checked", checkPassed)
		return true
	}
	p.detail("checked", checkFailed)
	p.warn("the approximation is off for %s: %s shows that %v; use a sampler or an exact method", listGaps(gaps), how, gaps[0])
	return false
}

// reference is the query for a check, which keeps nothing and leaves no mark on q.
func (q *query) reference(options Options) *query {
	r := *q
	options.Seed, options.Had = numeric.SplitMix64(q.Seed), q.Had
	r.Options, r.untilPrecise, r.meter, r.unrolling = options, false, new(meter), new(*q.unrolling)
	return &r
}

var errTooCostly = errors.New("the check would cost too much")

func (q *query) exactReference(ctx context.Context, work int) (*Posterior, error) {
	if g, err := q.unrolled(ctx); err != nil || g.Len() > work/100 || !allFinite(g) {
		return nil, errTooCostly
	}
	return q.reference(Options{}).solveExactly(ctx, exact.Options{Work: float64(work)})
}

// weighedReference is nil if no draw is possible. An error in a draw rules it out, since an
// approximation reaches where the model does not.
func (q *query) weighedReference(ctx context.Context, v verification) (_ *Posterior, k float64, trusted bool) {
	if v.draws == 0 {
		return nil, math.NaN(), false
	}
	r := q.reference(Options{KeepReturns: v.weighedReturns})
	t := r.newTally(tally.Weighted)
	draw, logWeights := v.start(r.rng(0), t), make([]float64, 0, v.draws)
	for failures := 0; t.Draws() < v.draws && ctx.Err() == nil && failures < 100+len(logWeights); {
		logWeight, err := draw(ctx)
		if err != nil {
			failures, logWeight = failures+1, math.Inf(-1)
		} else if math.IsNaN(logWeight) || math.IsInf(logWeight, 1) {
			return &Posterior{}, math.NaN(), false
		}
		if t.Add(logWeight); !math.IsInf(logWeight, -1) {
			logWeights = append(logWeights, logWeight)
		}
	}
	p, err := summarize(t)
	if err != nil {
		return nil, math.NaN(), false
	}
	// A tail of weights that hardly differ has no meaningful shape.
	mean, largest := floats.LogSumExp(logWeights)-math.Log(float64(len(logWeights))), slices.Max(logWeights)
	if k = tally.ParetoK(logWeights); largest-mean < 0.01 {
		k = math.NaN()
	}
	// Tails that are a little too light give a large k while nearly all the weights are alike.
	ess := min(p.leastESS(), effectiveDraws(logWeights))
	return p, k, ess >= leastReferenceESS && (!(k > greatestParetoK) || ess > float64(v.draws)/5)
}

func effectiveDraws(logWeights []float64) float64 {
	return math.Exp(2*floats.LogSumExp(logWeights) - floats.LogSumExp(floats.ScaleTo(make([]float64, len(logWeights)), 2, logWeights)))
}

// chainReference runs short chains from the prior, if they cost no more than work.
func (q *query) chainReference(ctx context.Context, work int) (*Posterior, error) {
	const chains, warmup, least, most, leapfrogs = 8, 200, 200, 1000, 16
	const gibbsStep, evaluatorStep = 8, 16 // what each costs beside a step of a gradient
	m, cost := method{name: "gibbs", run: runGibbs}, 0
	switch g, err := q.unrolled(ctx); {
	case err != nil:
		cost = evaluatorStep * q.runSize(ctx) * q.runSize(ctx) / 4
	case g.Len() > work/(chains*(warmup+least)):
		return nil, errTooCostly
	case isSmoothDensity(gradient.New(g, gradient.Options{})) && len(gradient.New(g, gradient.Options{}).Discrete()) == 0:
		m, cost = method{name: "nuts", run: runNUTS}, leapfrogs*gradient.New(g, gradient.Options{}).Work()
	default:
		cost = gibbsStep * gibbs.NewPlan(g).Cost()
	}
	samples := min(work/(chains*(cost+1))-warmup, most)
	if samples < least {
		return nil, errTooCostly
	}
	m.counterfactual = true
	return q.reference(Options{Chains: chains, Warmup: warmup, Samples: samples}).answer(ctx, m)
}

// leastESS is the least effective sample size of a variable that most runs have.
func (p *Posterior) leastESS() float64 {
	least := math.Inf(1)
	for _, v := range p.Variables {
		if v.Absent < 0.5 {
			least = min(least, v.ESS)
		}
	}
	return least
}

func (p *Posterior) hasConverged() bool {
	return p.leastESS() >= leastReferenceESS && !slices.ContainsFunc(p.Variables, func(v *Variable) bool { return v.disagree })
}

// scattered lists the variables on which chains stay far apart, and much wider than the answer.
func scattered(answer, chains *Posterior) (names []string) {
	const wider = 2
	byName := chains.byName()
	for _, v := range answer.Variables {
		if other := byName[v.Name]; other != nil && other.disagree && other.scale() > wider*v.scale() {
			names = append(names, v.Name)
		}
	}
	return names
}
