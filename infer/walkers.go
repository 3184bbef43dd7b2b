package infer

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A graphWalker moves packed runs of the graph.
type graphWalker struct {
	*incremental.Walker
	recorder *tally.Recorder
}

func newGraphWalker(prefix *incremental.Prefix, rng *rand.Rand, pool []any) *graphWalker {
	return &graphWalker{Walker: prefix.NewWalker(rng, poolOf[[]float64](pool))}
}

func poolOf[R any](pool []any) []R {
	runs := make([]R, len(pool))
	for i, run := range pool {
		runs[i] = run.(R)
	}
	return runs
}

func (w *graphWalker) load(_ context.Context, run any) error {
	if !w.Unpack(run.([]float64)) {
		return errCannotMove
	}
	return nil
}

func (w *graphWalker) move(_ context.Context, heat float64) error {
	w.Wander(heat)
	return w.Fault()
}

func (w *graphWalker) save() (any, float64) { return w.Pack() }

func (w *graphWalker) report(_ context.Context, t *sink) error {
	if w.recorder == nil {
		w.recorder = t.Recorder(w.Graph())
	}
	w.Complete()
	w.recorder.Record(w.Values())
	return w.Fault()
}

// shifted proposes a symmetric step from a real number or vector, or gives nil for a redraw. The step is
// a multiple of the difference between two values from a pool (ter Braak 2006). The pool may have
// collapsed or lack them, so some steps take two values from the prior, and a multiple that may be tiny.
func shifted(rng *rand.Rand, v trace.Value, prior dist.Distribution, pooled func() (a, b trace.Value)) trace.Value {
	u := rng.Float64()
	if _, listed := prior.(dist.Finite); u < 0.25 || listed || !hasReal(v) {
		return nil
	}
	if u > 0.45 && pooled != nil {
		a, b := pooled()
		if moved := plusDifference(v, a, b, 2*math.Pow(10, -rng.Float64())); moved != nil {
			return moved
		}
	}
	scale := math.Pow(10, -3*rng.Float64())
	if prior == nil {
		return plusDifference(v, rng.NormFloat64(), 0.0, 10*scale)
	}
	return plusDifference(v, prior.Rand(rng), prior.Rand(rng), scale)
}

// plusDifference gives v + scale (a - b), or nil unless the three are finite reals in one shape.
func plusDifference(v, a, b trace.Value, scale float64) trace.Value {
	if x, isReal := v.(float64); isReal {
		y, okA := a.(float64)
		z, okB := b.(float64)
		if step := scale * (y - z); okA && okB && math.Abs(step) <= math.MaxFloat64 {
			return x + step
		}
		return nil
	}
	xs, _ := v.(*trace.Seq)
	ys, _ := a.(*trace.Seq)
	zs, _ := b.(*trace.Seq)
	if xs == nil || ys == nil || zs == nil || ys.Len() != xs.Len() || zs.Len() != xs.Len() {
		return nil
	}
	items := xs.Items()
	for i := range items {
		if items[i] = plusDifference(items[i], ys.At(i), zs.At(i), scale); items[i] == nil {
			return nil
		}
	}
	return trace.NewSeq(items...)
}

// pooledValues gives the values that two runs of a pool have for one choice, or nil where they lack it.
func pooledValues[R any](rng *rand.Rand, pool []R, valueIn func(R) trace.Value) func() (a, b trace.Value) {
	if len(pool) < 2 {
		return nil
	}
	return func() (a, b trace.Value) {
		i := rng.IntN(len(pool))
		return valueIn(pool[i]), valueIn(pool[(i+1+rng.IntN(len(pool)-1))%len(pool)])
	}
}

// nudge is one step of Metropolis-Hastings that needs no tuning. It changes the choice at an address,
// or if that is nil one picked at random.
func nudge(ctx context.Context, rng *rand.Rand, s propose.State, address trace.Address, pool []*trace.Trace, heat float64) (accepted bool, err error) {
	choices, likelihood := s.Len(), s.LogLikelihood()
	i, found, weight := 0, choices > 0, 0.0
	if address != nil {
		i, found = s.Find(address)
	} else if found {
		i = rng.IntN(choices)
	}
	if !found {
		return false, nil
	}
	pooled := pooledValues(rng, pool, func(run *trace.Trace) trace.Value {
		v, _ := run.Get(s.Choice(i).Address)
		return v
	})
	if v := shifted(rng, s.Value(i), s.Distribution(i), pooled); v != nil {
		weight, err = s.Set(ctx, rng, i, v)
	} else {
		weight, err = s.Redraw(ctx, rng, i)
	}
	if err != nil {
		return false, err
	}
	if heat > 0 && !math.IsInf(weight, -1) {
		weight -= heat * (s.LogLikelihood() - likelihood)
	}
	if address == nil {
		weight += pickRatio(choices, s.Len())
	}
	return Decide(rng, s, weight), nil
}

// A stateWalker moves whole runs on the evaluator, which it holds as traces of their choices.
type stateWalker struct {
	*query
	rng     *rand.Rand
	pool    []*trace.Trace
	aligned *alignment
	state   propose.State
	saved   *trace.Trace // nil once the state has changed
	read    stepFunc
}

func (w *stateWalker) load(ctx context.Context, run any) error {
	w.saved = run.(*trace.Trace)
	again, weight, err := propose.Generate(ctx, w.rng, w.model, w.saved)
	if err != nil || math.IsInf(weight, -1) {
		return cannotMove(ctx, err)
	}
	w.state = again.State()
	return nil
}

func cannotMove(ctx context.Context, err error) error {
	if ctx.Err() != nil && err != nil {
		return err
	}
	return errCannotMove
}

func (w *stateWalker) move(ctx context.Context, heat float64) error {
	const choicesToAStep, mostSteps = 8, 4
	for step := range min(1+w.aligned.choices/choicesToAStep, mostSteps) {
		var address trace.Address
		if parameters := w.aligned.parameters; step == 1 && len(parameters) > 0 {
			address = parameters[w.rng.IntN(len(parameters))]
		}
		accepted, err := nudge(ctx, w.rng, w.state, address, w.pool, heat)
		if err != nil {
			return err
		}
		if accepted {
			w.saved = nil
		}
	}
	return nil
}

func (w *stateWalker) save() (any, float64) {
	if w.saved == nil {
		w.saved = propose.Choices(w.state)
	}
	return w.saved, w.state.LogLikelihood()
}

func (w *stateWalker) report(ctx context.Context, t *sink) error {
	if w.read == nil {
		w.read = w.reading(w.rng, t, func(context.Context, bool) error { return nil }, func() propose.State { return w.state })
	}
	return w.read(ctx, false)
}

// A prefixWalker moves a particle in the middle of its run. A particle must be ready to go on, so
// each step makes a new process, of which the walker is the handler.
type prefixWalker struct {
	model   *interp.Model
	aligned *alignment
	stop    int
	rng     *rand.Rand
	pool    []*particle

	present particle
	old     []madeChoice // of the present run, in order
	index   map[interp.SiteID]int

	// The run under way repeats the choices before the target, and gives that the value, or draws it.
	made   []madeChoice
	next   int
	target int
	value  trace.Value
	weight float64
}

type madeChoice struct {
	*pastChoice
	at         interp.Position
	prior      dist.Distribution
	logDensity float64
}

func (w *prefixWalker) load(ctx context.Context, run any) error {
	from := run.(*particle)
	w.old = w.old[:0]
	for c := from.past; c != nil; c = c.earlier {
		w.old = append(w.old, madeChoice{pastChoice: c})
	}
	slices.Reverse(w.old)
	w.index, w.target = nil, -1
	p, err := w.rerun(ctx)
	if err != nil || len(w.made) != len(w.old) || !(math.Abs(p.score-from.score) <= 1e-6*(1+math.Abs(from.score))) {
		return cannotMove(ctx, err)
	}
	w.accept(p)
	return nil
}

// rerun leaves no Go function waiting, since the process that it gives is only ever forked.
func (w *prefixWalker) rerun(ctx context.Context) (p particle, err error) {
	w.made, w.next, w.weight = w.made[:0], 0, 0
	p.process = w.model.Start()
	defer p.process.Close()
	if p.score, err = w.aligned.advance(ctx, w.rng, p.process, interp.ChooseFunc(w.Choose), w.stop); len(w.made) > 0 {
		p.past = w.made[len(w.made)-1].pastChoice
	}
	return p, err
}

func (w *prefixWalker) accept(p particle) { w.present, w.old, w.made, w.index = p, w.made, w.old, nil }

// move picks a place in the source, and then a choice made there. So a parameter is picked as often
// as all the choices of a loop together.
func (w *prefixWalker) move(ctx context.Context, _ float64) error {
	if len(w.old) == 0 {
		return nil
	}
	places, counts := placesIn(w.old)
	k := w.rng.IntN(len(places))
	w.target = -1
	for left := w.rng.IntN(counts[k]); left >= 0; {
		if w.target++; w.old[w.target].at == places[k] {
			left--
		}
	}
	c := w.old[w.target]
	w.value = shifted(w.rng, c.value, c.prior, pooledValues(w.rng, w.pool, func(p *particle) trace.Value {
		for other := p.past; other != nil; other = other.earlier {
			if other.site.ID() == c.site.ID() {
				return other.value
			}
		}
		return nil
	}))
	p, err := w.rerun(ctx)
	if err != nil || math.IsInf(p.score, -1) {
		return err
	}
	newPlaces, newCounts := placesIn(w.made)
	picks := pickRatio(len(places)*counts[k], len(newPlaces)*newCounts[slices.Index(newPlaces, c.at)])
	if logRatio := w.weight + p.score - w.present.score + picks; -w.rng.ExpFloat64() < logRatio {
		w.accept(p)
	}
	return nil
}

func placesIn(choices []madeChoice) (places []interp.Position, counts []int) {
	for i := range choices {
		k := slices.Index(places, choices[i].at)
		if k < 0 {
			k, places, counts = len(places), append(places, choices[i].at), append(counts, 0)
		}
		counts[k]++
	}
	return places, counts
}

func (w *prefixWalker) save() (any, float64) {
	p := w.present
	p.process = p.process.Fork()
	return &p, p.score
}

// Choose keeps the values of the present run. Fresh and dropped choices cancel in the weight.
func (w *prefixWalker) Choose(c *interp.Choice) (v trace.Value, err error) {
	i, site, logDensity := len(w.made), c.Site(), 0.0
	if i < w.target {
		w.made, w.next = append(w.made, w.old[i]), i+1
		return w.old[i].value, nil
	}
	old := w.find(site.ID())
	switch {
	case old == nil || i == w.target && w.value == nil:
		old = nil
		v, err = c.Sample()
	case i == w.target:
		v = w.value
	default:
		v, site = old.value, old.site
	}
	if err == nil {
		logDensity, err = c.LogDensity(v)
	}
	if err == nil && old != nil && math.IsInf(logDensity, -1) {
		err = interp.ErrImpossible
	}
	if old != nil && logDensity != old.logDensity { // equal infinities must cancel too
		w.weight += logDensity - old.logDensity
	}
	past := &pastChoice{site: site, value: v}
	if i > 0 {
		past.earlier = w.made[i-1].pastChoice
	}
	w.made = append(w.made, madeChoice{past, c.Position(), c.Distribution(), logDensity})
	return v, err
}

// find tries the next choice of the present run before it builds an index.
func (w *prefixWalker) find(id interp.SiteID) *madeChoice {
	i, ok := w.next, w.next < len(w.old) && w.old[w.next].site.ID() == id
	if !ok {
		if w.index == nil {
			w.index = make(map[interp.SiteID]int, len(w.old))
			for j := range w.old {
				w.index[w.old[j].site.ID()] = j
			}
		}
		if i, ok = w.index[id]; !ok {
			return nil
		}
	}
	w.next = i + 1
	return &w.old[i]
}
