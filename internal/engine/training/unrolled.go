package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// unrolled estimates the losses on the graphs of a model and its guide.
type unrolled struct {
	*problem
	model, guide *program // the second is nil for the automatic guide

	factorOf []int32              // by the model's node: its factor, or -1
	offers   [][]offer            // by the model's node: the guide's choices that may give it its value
	takers   map[graph.ID][]offer // the same the other way round, by the guide's node
	*dependence
	dreamt []dreamtValue

	ends     []int            // see branchEnds; only for a recursion that is cut off
	deepRuns map[graph.ID]int // how many careful runs each mark of learned.ErrDeep has had

	worst []float64 // by component: the least total of a possible run, in the last step that had one

	fromPrior []bool // by the model's node, during a walk: the guide is passed over

	feeds     map[string]*feed
	samplers  []*rowSampler
	particles []*particle
}

// A feed holds the data that the inputs of one key have in the present step.
type feed struct {
	*learned.Input
	rows *rowSampler
	data []float64
}

// A rowSampler picks the rows of all the minibatches of one length, size and nesting.
type rowSampler struct {
	nesting int
	picked  []int
	taken   []bool
}

// pick draws rows without replacement, by Floyd's algorithm.
func (r *rowSampler) pick(rng *rand.Rand) {
	for i := range r.picked {
		last := len(r.taken) - len(r.picked) + i
		row := rng.IntN(last + 1)
		if r.taken[row] {
			row = last
		}
		r.picked[i], r.taken[row] = row, true
	}
	for _, row := range r.picked {
		r.taken[row] = false
	}
	rng.Shuffle(len(r.picked), func(i, j int) { r.picked[i], r.picked[j] = r.picked[j], r.picked[i] })
}

// errUnfit says that graphs cannot serve, though the evaluator may.
var errUnfit = errors.New("")

func unfit(format string, args ...any) error {
	return fmt.Errorf("%w%s", errUnfit, fmt.Sprintf(format, args...))
}

// newUnrolled unrolls a model and its guide in one way.
func newUnrolled(ctx context.Context, p *problem, how learned.Unrolling) (*unrolled, error) {
	unroll := func(m any) (*learned.Graph, error) {
		made, err := learned.Unroll(ctx, m, how)
		if refusal, ok := errors.AsType[*graph.UnrollError](err); ok {
			return nil, unfit("%v", refusal)
		}
		return made, err
	}
	u := &unrolled{problem: p, feeds: map[string]*feed{}, takers: map[graph.ID][]offer{}, deepRuns: map[graph.ID]int{}}
	cut := how.Depth > 0
	model, err := unroll(p.Model)
	if err != nil {
		return nil, err
	}
	g := model.Graph.(*graph.Graph)
	u.factorOf, u.offers = slices.Repeat([]int32{-1}, g.Len()), make([][]offer, g.Len())
	if p.guided != nil {
		how.Depth = 0 // a guide can rule nothing out
		guide, err := unroll(p.guided.guide)
		if err == nil {
			err = u.match(model, guide)
		}
		if err != nil {
			return nil, err
		}
	} else {
		u.model = newProgram(model, func(*graph.Choice) bool { return false })
	}
	factors, err := u.planFactors()
	if err != nil {
		return nil, err
	}
	if p.loss == Sleep {
		if err := u.planDreams(); err != nil {
			return nil, err
		}
	}
	p.open(factors)
	for _, program := range u.programs() {
		if err := u.connect(program); err != nil {
			return nil, err
		}
	}
	if err := u.startFactors(factors); err != nil {
		return nil, err
	}
	u.dependence, p.cut = u.analyse(), cut
	if p.pickLoss(u); p.loss != ELBO && len(u.mixed) > 0 {
		return nil, unfit("%s weighs a choice outside the minibatch loop by all the rows that it affects", p.loss)
	}
	u.start()
	return u, nil
}

func (u *unrolled) programs() []*program {
	if u.guide == nil {
		return []*program{u.model}
	}
	return []*program{u.guide, u.model}
}

// connect finds the block of each parameter, and the feed of each other input.
func (u *unrolled) connect(p *program) (err error) {
	for i := range p.inputs {
		switch in := &p.inputs[i]; {
		case in.Param != nil:
			if in.block, err = u.blockOf(*in.Param, p == u.model); err != nil {
				return err
			}
		case u.feeds[in.Key] == nil:
			at := slices.IndexFunc(u.samplers, func(r *rowSampler) bool {
				return len(r.picked) == in.Batch && len(r.taken) == in.Rows && r.nesting == in.Nesting
			})
			if at < 0 {
				at, u.samplers = len(u.samplers), append(u.samplers, &rowSampler{in.Nesting, make([]int, in.Batch), make([]bool, in.Rows)})
			}
			u.feeds[in.Key] = &feed{in.Input, u.samplers[at], make([]float64, len(in.Data)/in.Rows*in.Batch)}
		}
	}
	return nil
}

func (u *unrolled) nextBatch(rng *rand.Rand) {
	for _, r := range u.samplers {
		r.pick(rng)
	}
	for _, f := range u.feeds {
		size := len(f.Data) / f.Rows
		for i, row := range f.rows.picked {
			copy(f.data[i*size:][:size], f.Data[row*size:])
		}
	}
}

// feed gives a tape its parameters and data.
func (u *unrolled) feed(t *tape) {
	for i := range t.inputs {
		if in := &t.inputs[i]; in.block != nil {
			t.write(in, in.block.In(u.store.Values))
		} else {
			t.write(in, u.feeds[in.Key].data)
		}
	}
}

func (u *unrolled) work() (work int) {
	for _, p := range u.programs() {
		work += p.work
	}
	return work
}

// start tells the problem what the graphs are like, and makes the particles. There are as many as are cheap, and
// no fewer than the loss needs.
func (u *unrolled) start() {
	const cheap, most = 400_000, 16
	for _, p := range u.programs() {
		u.stops, u.batches = u.stops || p.learned.Stops, u.batches || p.learned.Batches
	}
	for _, id := range u.terms {
		u.workOfAllRows = max(u.workOfAllRows, float64(u.work())*u.model.scale(id))
		if c := u.model.Choice(id); c != nil && c.Observed && c.Family.Domain.Continuous() {
			u.reals += float64(shapeOf(c).Size()) * u.model.scale(id)
		}
	}
	if u.cut {
		u.ends = u.model.branchEnds()
	}
	u.certain, u.worst = u.components == 1, slices.Repeat([]float64{math.Inf(1)}, u.components)
	least := 1
	switch {
	case u.loss == Wake:
		least = 8
	case u.loss == ELBO && len(u.signals) > 0:
		least = 4
	}
	n := max(least, min(cheap/(1+u.work()), most))
	if _, network := u.layers(false); u.certain || network {
		n = least
	}
	u.outcome.OnGraph, u.outcome.Particles = true, cmp.Or(u.askedParticles(), n)
	for range u.outcome.Particles {
		u.particles = append(u.particles, u.newParticle())
	}
}

// run draws every particle.
func (u *unrolled) run(ctx context.Context, rng *rand.Rand, careful bool) error {
	for _, p := range u.particles {
		p.source.Seed(rng.Uint64(), rng.Uint64())
	}
	return inParallel(ctx, len(u.particles), u.work(), func(k int) error { return u.particles[k].run(careful) })
}

func (u *unrolled) logWeights(ctx context.Context, rng *rand.Rand) ([][]float64, error) {
	u.nextBatch(rng)
	if err := u.run(ctx, rng, true); err != nil {
		return nil, err
	}
	var all [][]float64
	for _, p := range u.particles {
		for _, id := range p.deep {
			u.deepRuns[id]++
		}
		weights := slices.Clone(p.totals)
		for c, term := range p.ruledOut {
			if term != none {
				weights[c] = math.Inf(-1)
			}
		}
		all = append(all, weights)
	}
	return all, nil
}

// isTooShallow draws some runs, and reports whether over a share of them get halfway to any one cut.
func (u *unrolled) isTooShallow(ctx context.Context, runs int, share float64) (bool, error) {
	rng, made := rand.New(rand.NewPCG(u.Seed, 5)), 0
	for clear(u.deepRuns); made < runs; made += len(u.particles) {
		if _, err := u.logWeights(ctx, rng); err != nil {
			return false, err
		}
	}
	return slices.ContainsFunc(slices.Collect(maps.Values(u.deepRuns)), func(deep int) bool { return float64(deep) > share*float64(made) }), nil
}

func (u *unrolled) estimate(ctx context.Context, rng *rand.Rand, s *ascent.Store, differentiate bool) (float64, error) {
	u.nextBatch(rng)
	if err := u.run(ctx, rng, false); err != nil {
		return 0, err
	}
	u.penalise(differentiate)
	value := u.weigh()
	if !differentiate {
		return value, nil
	}
	if u.loss == ELBO {
		u.centreSignals()
	}
	err := inParallel(ctx, len(u.particles), u.work(), func(k int) error {
		p := u.particles[k]
		if p.grad = s.Grad; k > 0 {
			p.ownGrad = slices.Grow(p.ownGrad[:0], len(s.Grad))[:len(s.Grad)]
			clear(p.ownGrad)
			p.grad = p.ownGrad
		}
		if p.differentiate(); u.loss == Sleep {
			return p.dream()
		}
		return nil
	})
	for _, p := range u.particles[1:] {
		vector.Add(s.Grad, s.Grad, p.grad)
	}
	return value, err
}

// penalise keeps each impossible run below all the possible ones, however unlikely those are. Only a step of
// training is remembered, so that a search compares its points by one rule.
func (u *unrolled) penalise(remember bool) {
	for c, scale := range u.componentScales {
		worst := math.Inf(1)
		for _, p := range u.particles {
			if p.ruledOut[c] == none && p.totals[c] < worst {
				worst = p.totals[c]
			}
		}
		if math.IsInf(worst, 1) {
			worst = u.worst[c]
		} else if remember {
			u.worst[c] = worst
		}
		for _, p := range u.particles {
			if excess := p.totals[c] - worst - penalty*scale; p.ruledOut[c] != none && excess > 0 {
				p.values[p.ruledOut[c]] -= excess
				p.totals[c] -= excess
			}
		}
	}
}

// weigh gives each particle its weight in each component, and returns the objective. For the ELBO the
// weights are equal. Otherwise they are importance weights, and the objective is the bound of Burda,
// Grosse and Salakhutdinov (2016).
func (u *unrolled) weigh() (value float64) {
	n := float64(len(u.particles))
	logWeights := make([]float64, len(u.particles))
	for c, scale := range u.componentScales {
		for k, p := range u.particles {
			logWeights[k] = p.totals[c] / scale
		}
		logTotal := floats.LogSumExp(logWeights)
		if u.loss != ELBO {
			value += scale * (logTotal - math.Log(n))
		}
		for k, p := range u.particles {
			if p.weights[c] = math.Exp(logWeights[k] - logTotal); u.loss == ELBO {
				p.weights[c], value = 1/n, value+p.totals[c]/n
			}
		}
	}
	return value
}

// centreSignals takes from each particle's learning signals the mean of the others', which is a
// baseline that leaves the gradient unbiased (Kool, van Hoof and Welling, 2019).
func (u *unrolled) centreSignals() {
	if len(u.signals) == 0 {
		return
	}
	n, total := float64(len(u.particles)), make([]float64, len(u.signals))
	for _, p := range u.particles {
		p.sumSignals()
		vector.Add(total, total, p.signalValues)
	}
	for _, p := range u.particles {
		if n > 1 {
			vector.AddScaled(p.signalValues, -1/n, total)
			vector.Scale(p.signalValues, 1/(n-1), p.signalValues)
		}
	}
}
