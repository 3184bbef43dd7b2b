package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// replayed estimates the losses for any program. The evaluator makes each run, and the gradients are
// those of its log densities with its choices held: the score function.
type replayed struct {
	*problem
	automatic *Automatic // nil if the user has a guide
	runs      []*run
	// prior is the model that sleep simulates, which asks for the observed variables.
	prior *interp.Model

	first       []float64 // the numbers before training
	firstNames  int       // how many parameters they include
	mostLatents int       // in any run before the search
	varies      bool      // two runs have had different weights at the same parameters
	probing     bool
}

// A run is one particle on the evaluator.
type run struct {
	*replayed
	source *rand.PCG
	rng    *rand.Rand

	logWeight, score float64
	latents          []held
	probed           *interp.Position // of a probe, in a search
	guideRun         *GuideRun
	taken            []bool // by the guide's choice
	guess            *AutomaticRun
	factors          []int // that the run drew from, in order

	// What the run met. The store is added to only between steps, so that cores do not race for it.
	reader
	newFactors []newFactor
	grad       []float64
}

// A held choice has a value, and a weight for its log density.
type held struct {
	site               *interp.Site
	value              trace.Value
	guided             bool
	logDensity, weight float64
}

type newFactor struct {
	*Factor
	support
	centres, sds []float64
}

func newReplayed(p *problem) (r *replayed, err error) {
	const usual = 16
	r = &replayed{problem: p}
	p.pickLoss(nil)
	if p.open(nil); p.guided == nil {
		if p.auto, err = restoreAutomatic(p.store, p.From.Factors); err != nil {
			return nil, err
		}
		r.automatic = &Automatic{automatic: p.auto, store: p.store}
	}
	p.matches = matches{}
	p.outcome.Particles = cmp.Or(p.askedParticles(), usual)
	for range p.outcome.Particles {
		source := new(rand.PCG)
		r.runs = append(r.runs, &run{replayed: r, source: source, rng: rand.New(source)})
	}
	if p.loss == Sleep {
		return r, r.planDreams()
	}
	return r, nil
}

// settle follows the first runs. If nothing in them was random, one run will do for a step.
func (r *replayed) settle() {
	r.first, r.firstNames = slices.Clone(r.store.Values), len(r.names)
	if r.certain = r.mostLatents == 0 && !r.varies && len(r.runs) > 1 && r.guided == nil; r.certain {
		r.runs, r.outcome.Particles = r.runs[:1], 1
	}
}

// each does something for every run, and then adds what they met to the store.
func (r *replayed) each(ctx context.Context, do func(*run) error) error {
	const work = 100_000
	if err := inParallel(ctx, len(r.runs), work, func(k int) error { return do(r.runs[k]) }); err != nil {
		return outOfRange(ctx, err)
	}
	for _, run := range r.runs {
		for _, p := range run.met {
			if _, err := r.blockOf(p.Param, p.inModel); err != nil {
				return err
			}
		}
		for _, f := range run.newFactors {
			if !slices.ContainsFunc(r.auto.byAddress[f.Address], func(i int) bool { return r.auto.factors[i].serves(f.Factor, f.support) }) {
				if err := r.auto.add(r.store, f.Factor, func() (_, _ []float64) { return f.centres, f.sds }); err != nil {
					return err
				}
			}
		}
		r.stops, run.met, run.newFactors = r.stops || run.stopped, nil, nil
	}
	return nil
}

// outOfRange marks an error that other values of the parameters might not have.
func outOfRange(ctx context.Context, err error) error {
	if ctx.Err() == nil && numeric.OutsideDomain(err) {
		return fmt.Errorf("%w: %w", ascent.ErrNotFinite, err)
	}
	return err
}

func (r *replayed) draw(ctx context.Context, rng *rand.Rand) error {
	for _, run := range r.runs {
		run.source.Seed(rng.Uint64(), rng.Uint64())
	}
	return r.each(ctx, func(run *run) error { return run.draw(ctx) })
}

// draw runs the guide and then the model.
func (r *run) draw(ctx context.Context) (err error) {
	r.latents, r.factors, r.probed, r.logWeight = r.latents[:0], r.factors[:0], nil, 0
	if r.guided != nil {
		if r.guideRun, err = r.guided.run(r.reading(ctx, r.problem, false), r.rng, r.guided.guide, nil); err != nil {
			return err
		}
		r.taken = make([]bool, len(r.guideRun.proposals))
	} else {
		r.guess = r.automatic.Begin()
		r.guess.met = r.meet
	}
	result, err := r.Model.Runner(r.rng).Run(r.reading(ctx, r.problem, true), interp.ChooseFunc(r.choose))
	r.logWeight, r.score = r.logWeight+result.Score, result.Score
	return err
}

func (r *run) choose(c *interp.Choice) (v trace.Value, err error) {
	var logRatio float64
	var i int
	chance := probeChance(r.mostLatents)
	isProbe := r.probing && r.rng.Float64() < chance
	if isProbe {
		if v, err = c.Sample(); err != nil {
			return nil, err
		}
	}
	if r.guided != nil {
		if v, logRatio, i, err = r.guideRun.choose(c, v); i >= 0 && err == nil {
			r.taken[i] = true
		}
	} else if v, logRatio, i, err = r.guess.choose(r.rng, c, v); i >= 0 {
		r.factors = append(r.factors, i)
	}
	switch {
	case !r.probing || i < 0:
	case !isProbe:
		logRatio -= math.Log1p(-chance)
	case isMissed(logRatio, r.mostLatents):
		logRatio, r.probed = -math.Log(chance), new(c.Position())
	default:
		logRatio = math.Inf(-1)
	}
	made := held{site: c.Site(), value: v, guided: i >= 0}
	if err == nil && math.IsInf(logRatio, -1) {
		err = interp.ErrImpossible
	} else if err == nil {
		made.logDensity, err = c.LogDensity(v)
	}
	r.latents, r.logWeight = append(r.latents, made), r.logWeight+logRatio
	return v, err
}

// meet plans the factor for a choice that has none.
func (r *run) meet(c *interp.Choice, s support, f *Factor) {
	made := newFactor{Factor: f, support: s}
	if f.Kind != Finite {
		var coordinates transform.Transform = transform.Identity(f.Size)
		if f.Kind == Real {
			coordinates = s.transform()
		}
		draws := make([][]float64, drawsToStart)
		for i := range draws {
			draws[i] = make([]float64, f.Size)
			coordinates.Unconstrain(transform.Flatten(nil, c.Distribution().Rand(r.rng)), draws[i], transform.Bounds{Low: s.low, High: s.high})
		}
		made.centres, made.sds = startFrom(draws, !transform.IsIdentity(coordinates), f.Kind == Count)
	}
	r.newFactors = append(r.newFactors, made)
}

func (r *replayed) logWeights(ctx context.Context, rng *rand.Rand) (all [][]float64, err error) {
	if err := r.draw(ctx, rng); err != nil {
		return nil, err
	}
	for _, run := range r.runs {
		r.mostLatents, r.varies = max(r.mostLatents, len(run.latents)), r.varies || run.logWeight != r.runs[0].logWeight
		if all = append(all, []float64{run.logWeight}); r.guided == nil || math.IsInf(run.logWeight, -1) {
			continue
		}
		for _, l := range run.latents {
			r.matches.note(r.guided.modelNames.ofSite(l.site), l.guided, true)
		}
		for i, p := range run.guideRun.proposals {
			r.matches.note(p.name, run.taken[i], false)
		}
	}
	return all, nil
}

func (r *replayed) estimate(ctx context.Context, rng *rand.Rand, s *ascent.Store, differentiate bool) (value float64, err error) {
	if err := r.draw(ctx, rng); err != nil {
		return 0, err
	}
	n, logWeights := float64(len(r.runs)), make([]float64, len(r.runs))
	worst := math.Inf(1)
	for _, run := range r.runs {
		if !math.IsInf(run.logWeight, -1) {
			worst = min(worst, run.logWeight)
		}
	}
	if math.IsInf(worst, 1) { // nothing can be learned from these
		return r.lastValue + penalty, nil
	}
	for k, run := range r.runs {
		logWeights[k] = max(run.logWeight, worst+penalty)
	}
	mean, logTotal := floats.Sum(logWeights)/n, floats.LogSumExp(logWeights)
	if value = mean; r.loss != ELBO {
		value = logTotal - math.Log(n)
	}
	if !differentiate {
		return value, nil
	}
	baseline, others := mean, n-1
	if n == 1 { // with no other run to be compared with
		baseline, others = cmp.Or(r.lastValue, mean), 1
	}
	r.lastValue = value
	err = r.each(ctx, func(run *run) error {
		k := slices.Index(r.runs, run)
		run.grad = slices.Grow(run.grad[:0], len(s.Grad))[:len(s.Grad)]
		clear(run.grad)
		if r.loss == ELBO {
			return run.differentiate(ctx, 1/n, (logWeights[k]-baseline)/others)
		}
		weight := math.Exp(logWeights[k] - logTotal)
		return run.differentiate(ctx, weight, weight-1/n)
	})
	for _, run := range r.runs {
		vector.Add(s.Grad[:len(run.grad)], s.Grad, run.grad)
	}
	return value, err
}

// differentiate adds to r.grad the gradients of the model's log density and of the guide's, with their weights.
func (r *run) differentiate(ctx context.Context, ofModel, ofGuide float64) error {
	const negligible = 1e-6
	for i := range r.latents {
		if r.latents[i].weight = ofModel; !r.latents[i].guided && r.loss == ELBO {
			r.latents[i].weight = ofGuide
		}
	}
	if ofModel > negligible && !math.IsInf(r.logWeight, -1) {
		if err := r.addGradient(ctx, r.Model, r.latents, ofModel, true); err != nil {
			return err
		}
	}
	switch {
	case r.loss == Sleep:
		return r.dream(ctx)
	case r.guided == nil:
		for _, i := range slices.Backward(r.factors) {
			if o := &r.guess.outcomes[i]; !slices.ContainsFunc(o.x, math.IsNaN) {
				r.guess.addScore(r.guess.factors[i], o, r.store.Values, r.grad, ofGuide)
			}
		}
		return nil
	}
	return r.addGuideGradient(ctx, r.guided.guide, ofGuide)
}

// addGuideGradient differentiates the density of the guide's choices: all of them for the ELBO, and otherwise those taken.
func (r *run) addGuideGradient(ctx context.Context, guide *interp.Model, weight float64) error {
	choices := make([]held, len(r.guideRun.proposals))
	for i, p := range r.guideRun.proposals {
		if choices[i] = (held{site: p.Site, value: p.Value, logDensity: p.LogDensity}); r.taken[i] || r.loss == ELBO {
			choices[i].weight = weight
		}
	}
	return r.addGradient(ctx, guide, choices, 0, false)
}

// planDreams checks that the model's observations are variables, which the evaluator can leave free.
func (r *replayed) planDreams() (err error) {
	var names []string
	for _, s := range r.Model.Evidence() {
		if names = append(names, s.Name); !slices.Contains(r.guided.shown, s.Name) {
			return fmt.Errorf("sleep needs the guide to take each observed variable, and it has no parameter %s", s.Name)
		}
	}
	if len(names) == 0 {
		return errSleepOnEvaluator
	}
	r.prior, err = r.Model.WithoutEvidence().Ask(names...)
	return err
}

var errSleepOnEvaluator = errors.New("sleep cannot simulate this model's observations; make them variables that the question observes, and that the guide takes")

// dream is particle.dream on the evaluator.
func (r *run) dream(ctx context.Context) error {
	var dreamt []interp.Latent
	result, err := r.prior.Runner(r.rng).Simulate(r.reading(ctx, r.problem, true), interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		v, err := c.Sample()
		dreamt = append(dreamt, interp.Latent{Site: c.Site(), Value: v})
		return v, err
	}))
	if err != nil || slices.Contains(result.Values, nil) {
		return err
	} else if result.Score != 0 {
		return errSleepOnEvaluator
	}
	args, params := r.guided.guide.Inputs(), r.guided.guide.Program().(*interp.Program).Params()
	for i, name := range r.prior.Asked() {
		at := slices.Index(params, name)
		args[at] = array.Like(args[at], result.Values[i])
	}
	guide, err := interp.NewModel(r.guided.guide.Program(), args...)
	if err == nil {
		r.guideRun, err = r.guided.run(r.reading(ctx, r.problem, false), r.rng, guide, dreamt)
	}
	if err != nil {
		return err
	}
	names := map[string]int{}
	for _, l := range dreamt {
		called := r.guided.modelNames.ofSite(l.Site)
		for levels := range len(called.items) + 1 {
			names[called.whole(levels).String()]++
		}
	}
	r.taken = make([]bool, len(r.guideRun.proposals))
	for i, p := range r.guideRun.proposals {
		if names[p.name.String()]--; math.IsInf(p.LogDensity, -1) {
			return fmt.Errorf("%s: %w", p.name, errNarrowGuide)
		}
		r.taken[i] = names[p.name.String()] >= 0
	}
	return r.addGuideGradient(ctx, guide, 1/float64(len(r.runs)))
}
