// Package adaptive is importance sampling from a proposal that it fits to the model.
//
// The proposal is a mixture, and a run is weighed against the whole of it (Owen and
// Zhou 2000), so no component need be right by itself:
//
//	weight = likelihood / Σ share[c] × component[c](run) / prior(run).
//
// Defensive components (Hesterberg 1995) draw from the prior, and from a prior that
// favours its rare values and far tails. They suit a model of any size. A small model
// also gets components fitted to each of its paths, as in Zhou, Yang, Teh and Rainforth
// (2020), so that a branch is explored however unlikely it is beforehand.
package adaptive

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Model runs a program on one of the engines.
type Model interface {
	// newRunner serves one goroutine. While discover is set, it numbers the sites that it meets.
	newRunner(rng *rand.Rand, discover bool) runner
}

type runner interface {
	// run gives the score of a run whose choices are made by choose, which gives NaN to rule
	// the run out. Unless whole is set it may leave out what no score depends on.
	run(ctx context.Context, choose func(*choice) float64, whole bool) (float64, error)
}

// A choice is a latent choice that is about to be made.
type choice struct {
	prior
	site      int // -1 if it has no number
	kind      kind
	low, high float64
	scored    bool // some evidence may depend on it
}

// A prior is a choice's distribution, over unboxed numbers.
type prior interface {
	Rand() float64
	LogProb(x float64) float64
	Quantile(u float64) float64
	CDF(x float64) float64
}

type kind uint8

const (
	listed kind = iota // one of the values from low to high, in no meaningful order
	whole
	continuous
	opaque // a vector, or a value with no unboxed form: it always comes from its prior
)

// mostListed is the most whole numbers that are treated as unrelated values.
const mostListed = 12

func kindOf(domain dist.Domain, low, high float64) kind {
	switch {
	case domain == dist.Real:
		return continuous
	case domain == dist.Integer && high-low >= mostListed:
		return whole
	case domain == dist.Integer, domain == dist.Boolean, domain == dist.Index:
		return listed
	}
	return opaque
}

// OnGraph is the model of a program that was compiled with incremental.ScoredChoices.
func OnGraph(program *incremental.Program) Model {
	m := &graphModel{program, make([]int32, program.Graph().Len())}
	sites := int32(0)
	for _, site := range program.Sites() {
		sites++
		m.sites[site.Node] = sites
	}
	for _, c := range program.Graph().Choices() {
		if !c.Observed && m.sites[c.Node] == 0 {
			sites++
			m.sites[c.Node] = sites
		}
	}
	return m
}

type graphModel struct {
	*incremental.Program
	sites []int32 // by node, from 1, with the scored choices first
}

type graphRunner struct {
	*graphModel
	state  *incremental.State
	choice choice
}

func (m *graphModel) newRunner(rng *rand.Rand, _ bool) runner {
	return &graphRunner{graphModel: m, state: m.NewState(rng)}
}

func (r *graphRunner) run(_ context.Context, choose func(*choice) float64, whole bool) (float64, error) {
	score := r.state.SampleFrom(func(p *incremental.Prior) float64 {
		c := &r.choice
		*c = choice{prior: p, site: int(r.sites[p.Node]) - 1, kind: opaque, scored: p.Scored}
		if p.Dim == 0 {
			c.low, c.high = p.Bounds()
			c.kind = kindOf(p.Family.Domain, c.low, c.high)
		}
		return choose(c)
	}, whole)
	return score, r.state.Fault()
}

// OnEvaluator is the model of any program. A run that makes hundreds of times the usual
// number of calls, as a value from a far tail can cause, ends with polls.ErrTooLong.
func OnEvaluator(model *interp.Model, usualCalls int) Model {
	return &evaluatedModel{model, map[siteKey]int{}, 200 + usualCalls/2}
}

type evaluatedModel struct {
	*interp.Model
	sites map[siteKey]int // written only during the survey
	polls int             // of the context in one run; the evaluator makes hundreds of calls for each
}

type siteKey struct {
	id   interp.SiteID
	kind kind
}

// An evaluatedRunner is also the handler of its runs, and the prior of their choices.
type evaluatedRunner struct {
	*evaluatedModel
	runner   *interp.Runner
	discover bool
	choose   func(*choice) float64
	choice   choice
	present  *interp.Choice
	support  []trace.Value // of the present choice, if its number is a position
	failure  error
	result   interp.Result
	choices  []trace.Value
}

func (m *evaluatedModel) newRunner(rng *rand.Rand, discover bool) runner {
	return &evaluatedRunner{evaluatedModel: m, runner: m.Runner(rng), discover: discover}
}

func (r *evaluatedRunner) run(ctx context.Context, choose func(*choice) float64, _ bool) (_ float64, err error) {
	r.choose, r.choices = choose, r.choices[:0]
	r.result, err = r.runner.Run(polls.Limit(ctx, r.polls), interp.ChooseFunc(r.Choose))
	return r.result.Score, err
}

func (r *evaluatedRunner) Choose(c *interp.Choice) (v trace.Value, err error) {
	if err := r.describe(c); err != nil {
		return nil, err
	}
	switch x := r.choose(&r.choice); {
	case r.failure != nil:
		return nil, r.failure
	case r.choice.kind == opaque:
		v, err = c.Sample()
	case math.IsNaN(x):
		return nil, interp.ErrImpossible
	default:
		v = r.box(x)
	}
	r.choices = append(r.choices, v)
	return v, err
}

func (r *evaluatedRunner) describe(c *interp.Choice) (err error) {
	const mostSites = 1 << 16
	r.present, r.support, r.failure = c, nil, nil
	r.choice = choice{prior: r, site: -1, kind: opaque, scored: true}
	own, family := &r.choice, c.Program().Family()
	if _, ordered := c.Distribution().(dist.Ordered); ordered && family != nil && family.Scalar != nil && family.Domain <= dist.Integer {
		own.low, own.high = boundAt(family.Low, c.Args(), -1), boundAt(family.High, c.Args(), 1)
		own.kind = kindOf(family.Domain, own.low, own.high)
	} else if family == nil || family.Array == nil {
		if r.support, err = c.Support(); len(r.support) > 0 {
			own.kind, own.high = listed, float64(len(r.support)-1)
		}
	}
	key := siteKey{c.Site().ID(), own.kind}
	if site, known := r.sites[key]; known {
		own.site = site
	} else if r.discover && len(r.sites) < mostSites {
		own.site, r.sites[key] = len(r.sites), len(r.sites)
	}
	return err
}

// boundAt gives a bound under the arguments, or the infinity of that sign if they lack it.
func boundAt(b dist.Bound, args []trace.Value, sign int) float64 {
	if b.Param < 0 {
		return b.Offset
	}
	if b.Param < len(args) {
		if x, ok := trace.Number(args[b.Param]); ok {
			return x + b.Offset
		}
	}
	return math.Inf(sign)
}

func (r *evaluatedRunner) box(x float64) trace.Value {
	switch {
	case r.support != nil:
		return r.support[int(x)]
	case r.choice.kind == continuous:
		return x
	}
	return int64(x)
}

func (r *evaluatedRunner) Rand() float64 {
	v, err := r.present.Sample()
	if err != nil {
		r.failure = err
		return math.NaN()
	}
	if r.support != nil {
		return float64(slices.IndexFunc(r.support, func(other trace.Value) bool { return trace.Equal(v, other) }))
	}
	x, _ := trace.Number(v)
	return x
}

func (r *evaluatedRunner) LogProb(x float64) float64 {
	logProb, err := r.present.LogDensity(r.box(x))
	r.failure = cmp.Or(r.failure, err)
	return logProb
}

func (r *evaluatedRunner) Quantile(u float64) float64 {
	x, _ := trace.Number(r.present.Distribution().(dist.Ordered).Quantile(u))
	return x
}

func (r *evaluatedRunner) CDF(x float64) float64 {
	_, high := r.present.Distribution().(dist.Ordered).Interval(r.box(x))
	return high
}
