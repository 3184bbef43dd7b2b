package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/engine/hmc"
	"github.com/metaprobgo/metaprob-go/internal/engine/rewrite"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/interp"
)

// runNUTS moves the continuous choices by the No-U-Turn sampler (Hoffman and Gelman 2014), on the
// density that package rewrite gives. Between its moves it sweeps by Gibbs over any discrete choices that are
// not summed out. The next point is drawn from a trajectory in proportion to exp(-energy) (Betancourt 2017).
func runNUTS(ctx context.Context, q *query) (*Posterior, error) {
	form, err := q.firstForm(ctx)
	if errors.Is(err, ErrUnsupported) && q.hasFixedReals(ctx) {
		return nutsOnEvaluator(ctx, q)
	} else if err != nil {
		return nil, err
	}
	n := &nutsRun{q: q, chains: make([]*hmc.Chain, q.chains())}
	first := hmc.InForm(form, hmc.Settings{})
	for _, team := range q.teams() {
		n.dynamics = append(n.dynamics, slices.Repeat([]*hmc.Dynamics{first.Copy()}, len(team))...)
	}
	p, err := n.sample(ctx)
	for err == nil && !p.Partial && n.shouldShorten() {
		// The draws so far are dropped, and only the later ones are judged.
		for _, chain := range n.chains {
			chain.Shorten()
		}
		n.shortened++
		q.meter.Restart()
		earlier := p
		if p, err = n.sample(ctx); ctx.Err() != nil {
			earlier.Partial = true
			return earlier, nil
		}
	}
	return p, err
}

// A nutsRun is the chains of one query.
type nutsRun struct {
	q         *query
	dynamics  []*hmc.Dynamics // by chain; a team shares one
	chains    []*hmc.Chain
	shortened int // times that the steps were halved
}

// shouldShorten reports whether auto should answer a few divergences with shorter steps, as a user would.
// It does not if it has another answer, or if that would take long.
func (n *nutsRun) shouldShorten() bool {
	const mostTimes, mostShare, mostWork = 2, 0.02, 2e10
	if !n.q.untilPrecise {
		return false
	}
	var draws, diverged, leapfrogs int
	for _, c := range n.chains {
		draws, diverged, leapfrogs = draws+c.Draws, diverged+c.Diverged, leapfrogs+c.Leapfrogs
	}
	other := n.q.adaptation
	return (other == nil || other.answer == nil) && n.shortened < mostTimes &&
		diverged > 0 && float64(diverged) < mostShare*float64(draws) && float64(leapfrogs)*float64(n.dynamics[0].Form.Work()) < mostWork
}

// firstForm rewrites the query's graph for gradients, once. Arrays are kept whole where that is
// faster, unless their elements need rewriting.
func (q *query) firstForm(ctx context.Context) (*rewrite.Form, error) {
	const worthForms = 8 // times the work
	u := q.unrolling
	if u.form != nil {
		return u.form, nil
	}
	g, err := q.unrolledForGradients(ctx)
	if err != nil {
		return nil, err
	}
	if u.graph != nil {
		u.form = hmc.FirstForm(rewrite.New(u.graph))
	}
	if f := u.form; g != u.graph {
		whole := rewrite.Plain(g, gradient.Options{})
		if f == nil || f.Bounded+f.Censored == 0 && slices.Equal(f.Centred, f.Written()) && (len(f.Groups) == 0 || f.Work() > worthForms*whole.Work()) {
			u.form = whole
		}
	}
	return u.form, nil
}

// sample runs the chains, which it starts and warms up the first time.
func (n *nutsRun) sample(ctx context.Context) (*Posterior, error) {
	q, dynamics, chains, g := n.q, n.dynamics[0], n.chains, n.dynamics[0].Form.Graph
	plan := q.nutsPlan(dynamics)
	if r := q.adaptation; r != nil { // under auto, which need not wait for slow chains if it has another answer
		if r.fitAside(ctx, q, true); r.answer != nil {
			plan.most = plan.samples
		}
	}
	wholeRun := func(i int) []float64 {
		run, _ := chains[i].Run(q.rng(surveyStream), true)
		return run
	}
	plan.reviews = nutsReviews(q.warmup(plan.warmup), len(dynamics.Form.Groups) > 0)
	plan.standing = q.standingsOn(g, func(i int) float64 { return chains[i].Sampler.LogDensity() }, wholeRun)
	for _, d := range n.dynamics {
		d.Settings.Warmup, d.Reviews = q.warmup(plan.warmup), plan.reviews
	}
	plan.review = func(ctx context.Context, team []int) error {
		return n.dynamics[team[0]].Review(ctx, q.rng(surveyStream), membersOf(chains, team))
	}
	plan.report = func(i int, r *shard.Report) {
		if r.OnGraph = true; chains[i] != nil {
			r.NUTS = nutsReport(chains[i])
		}
	}
	forms := make([]*rewrite.Form, len(chains)) // of the chains that ended in shards
	var last []float64                          // the run at which the first did
	plan.savesTuning = dynamics.Sweeps == nil
	plan.outcome = func(i int, c *codec) {
		var centred []bool
		if !c.Reading() {
			centred = chains[i].Form().Centred
		}
		wire.Slice(c, &centred, func(b *bool) { c.Bool(b) })
		if c.Require(len(centred) == len(dynamics.Form.Centred)); c.Loaded() {
			forms[i] = dynamics.FormOf(centred)
		}
		if i > 0 {
			return
		} else if !c.Reading() {
			last = wholeRun(0)
		}
		c.Floats(&last)
	}
	if plan.abandons = n.shouldShorten; n.shortened > 0 {
		warm := *q
		warm.Warmup, plan.reviews = NoWarmup, nil
		q = &warm
	}
	plan.start = func(ctx context.Context, i int, rng *rand.Rand, t *sink) (stepFunc, error) {
		if n.shortened == 0 {
			run, err := q.startingRun(ctx, rng, g)
			if err != nil {
				return nil, err
			}
			if chains[i], err = n.dynamics[i].StartAt(ctx, rng, run); err != nil {
				return nil, err
			}
		}
		chain := chains[i]
		r := t.Recorder(g)
		t.Resumes(chain.Code)
		return func(ctx context.Context, warm bool) error {
			if err := chain.Step(ctx, warm); err != nil || warm {
				return err
			}
			run, err := chain.Run(rng, q.LeaveOneOut)
			if err == nil {
				r.Record(run)
			}
			return err
		}, nil
	}
	p, err := q.runChains(ctx, plan)
	if err != nil {
		return nil, q.restate(ctx, err)
	}
	if p.Method, p.Engine = "nuts", onGraph; p.lastState != nil {
		if forms[0] == nil {
			last = wholeRun(0) // the recorded one may lack the summed choices
		}
		if p.lastState = nil; last != nil {
			p.lastState = q.stateAt(last)
		}
	}
	for i, chain := range chains {
		if forms[i] == nil && chain != nil {
			forms[i] = chain.Form()
		}
	}
	reportForm(p, cmp.Or(forms...))
	p.reportNUTS()
	if n.shortened > 0 {
		p.note("a few draws diverged at first, so all up to then were dropped, and the steps were made %d times shorter", 1<<n.shortened)
	}
	return p, nil
}

// summedRows holds the choices of single rows that an answer's chains summed over, and so cannot have been held by.
func (q *query) summedRows(p *Posterior) map[interp.SiteID]bool {
	rows := map[interp.SiteID]bool{}
	if f := q.unrolling.form; p.Method == "nuts" && f != nil {
		for _, id := range f.Rows() {
			rows[interp.AddressID(f.Graph.Address(id))] = true
		}
	}
	return rows
}

// nutsReviews gives the numbers of warm-up draws after which chains are compared.
func nutsReviews(warmup int, hasForms bool) []int {
	const leastWarmup, first, second, only = 40, 100, 250, 150
	switch {
	case warmup < leastWarmup:
		return nil
	case hasForms && warmup >= 2*second:
		return []int{first, max(second, warmup/3)}
	}
	return []int{min(only, warmup/2)}
}

// nutsPlan gives the lengths of a chain. Auto shortens them where the sweeps cost more
// than the trajectories, as when every discrete choice changes all that follows it.
func (q *query) nutsPlan(d *hmc.Dynamics) chainPlan {
	const usualLength, leastLength, usualLeapfrogs = 1000, 200, 16
	affordable := func(cost int) int { return 4 * affordableOnGraph(cost) / q.chains() }
	cost, warmup := usualLeapfrogs*d.Form.Work(), d.UsualWarmup()
	if q.untilPrecise && d.Sweeps != nil && d.Sweeps.Cost() > cost {
		most := max(leastLength, affordable(cost+d.Sweeps.Cost()))
		return chainPlan{samples: min(usualLength, most), warmup: min(warmup, most), most: most}
	}
	return chainPlan{samples: usualLength, warmup: warmup, most: max(usualLength, affordable(cost))}
}

// isSmoothDensity reports whether the evidence depends on continuous choices, through a density without jumps.
func isSmoothDensity(density *gradient.Density) bool {
	_, jumps := density.Discontinuity()
	return density.Dim() > 0 && !jumps
}

// reportForm says how the model was rewritten.
func reportForm(p *Posterior, f *rewrite.Form) {
	if f.Summed > 0 {
		p.note("finite choices (%d) were summed out, and drawn afterwards where needed", f.Summed)
	}
	if f.Bounded > 0 {
		p.note("conditions became bounds on real choices (%d)", f.Bounded)
	}
	if f.Censored > 0 {
		p.note("choices that only conditions read (%d) were treated as censored, and drawn afterwards where needed", f.Censored)
	}
	for i, group := range f.Groups {
		if form := "non-centred"; f.Centred[i] != group.Centred {
			if f.Centred[i] {
				form = "centred"
			}
			p.note("%s: these choices were sampled in %s form", group.Position, form)
		}
	}
	if n := len(f.Density.Discrete()); n > 0 {
		p.note("discrete choices (%d) were updated by Gibbs sweeps", n)
	}
	if f.Density.Dim() == 0 {
		p.note("the evidence depends on no continuous choice, so there was no gradient to follow")
	}
}

// nutsReport describes a chain so far.
func nutsReport(c *hmc.Chain) *shard.NUTS {
	r := &shard.NUTS{Draws: c.Draws, Leapfrogs: c.Leapfrogs, Diverged: c.Diverged, Exhausted: c.Exhausted, Rounded: c.Rounded,
		StepSize: c.Sampler.StepSize(), Dense: c.Sampler.Dense()}
	f := c.Form()
	if c.Failure != nil {
		r.Failure = c.Failure.Error()
	}
	if c.Rounded > 0 {
		r.RoundedAt = fmt.Sprint(f.Graph.Position(c.RoundedAt))
	}
	if id, jumps := f.Density.Discontinuity(); jumps {
		r.JumpAt = fmt.Sprint(f.Rewritten.Position(id))
	}
	return r
}

// reportNUTS adds the figures and warnings of any such chains to their answer.
func (p *Posterior) reportNUTS() {
	var all shard.NUTS
	stepSize, metric := 0.0, "diagonal"
	for _, r := range p.reports {
		c := r.NUTS
		if c == nil || c.Draws == 0 {
			continue
		}
		all.Draws, all.Leapfrogs = all.Draws+c.Draws, all.Leapfrogs+c.Leapfrogs
		all.Diverged, all.Exhausted, all.Rounded = all.Diverged+c.Diverged, all.Exhausted+c.Exhausted, all.Rounded+c.Rounded
		all.Failure, all.RoundedAt, all.JumpAt = cmp.Or(all.Failure, c.Failure), cmp.Or(c.RoundedAt, all.RoundedAt), cmp.Or(all.JumpAt, c.JumpAt)
		if stepSize += c.StepSize * float64(c.Draws); c.Dense {
			metric = "dense"
		}
	}
	if all.Draws == 0 {
		return
	}
	p.detail("divergences", all.Diverged)
	p.detail("exhausted_depth", all.Exhausted)
	p.detail("leapfrogs_per_draw", float64(all.Leapfrogs)/float64(all.Draws))
	p.detail("step_size", stepSize/float64(all.Draws))
	p.detail("metric", metric)
	if all.JumpAt != "" {
		p.warn("%s: the density jumps here, which gradients cannot see, so nuts may mix slowly; compare with gibbs", all.JumpAt)
	}
	switch {
	case all.Diverged == 0:
	case all.Diverged <= all.Draws/500:
		p.warn("%d of %d draws diverged; so few seldom move a mean, but the far tails may be missed; a tighter prior on a scale usually removes them", all.Diverged, all.Draws)
	default:
		p.warn("%d of %d draws diverged, so narrow parts of the posterior may have been missed; tighten the prior of any scale that is itself random, or compare with gibbs",
			all.Diverged, all.Draws)
	}
	if all.Rounded > min(max(all.Draws/200, 2), 50) {
		p.suspect = true
		p.warn("%s: the posterior goes on where this choice rounds to an end of its range, and that part is missing; give it a prior with less weight there, or put one on its logarithm or log odds",
			all.RoundedAt)
	}
	if all.Exhausted > all.Draws/100 {
		p.note("%d of %d draws exhausted the depth of %d doublings, which is slow but not wrong; centre and scale the data, remove parameters that the data cannot tell apart, or lengthen the warm-up",
			all.Exhausted, all.Draws, hmc.MaxDepth)
	}
	if all.Failure != "" {
		p.warn("%s; give the parameter a prior that keeps it in range: %v", failuresOverlooked, all.Failure)
	}
}
