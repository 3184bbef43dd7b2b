package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Filter is a particle filter that is fed one observation at a time (Gordon, Salmond and Smith
// 1993). Its time for each, and its memory, do not grow with their number. It serves one
// goroutine, but a copy of the struct is an independent filter.
//
// Its particles are runs of a window of the latest steps, which are at /0/, /1/ and so on. The state
// before them is that of /start/; or, once the window has filled and begun again, one of the states
// that the particles then had, picked at /ancestor/ (Berzuini, Best, Gilks and Larizza 1997).
type Filter struct {
	options     FilterOptions
	window      window
	model       *interp.Model
	runs        []*propose.Run
	logWeights  []float64
	logEvidence float64 // up to the last resampling
	steps       int
	effective   float64         // the particles' effective number after the last observation
	params      *learned.Values // that it was started under
	continuous  map[string]bool // the parts of the state in which the first particles differed
}

// FilterOptions configure a Filter. The zero value is a plain filter of 1,000 particles.
type FilterOptions struct {
	Particles int
	// Lag is the most steps that a window holds. If it is positive, the particles are
	// rejuvenated within the window whenever they are resampled.
	Lag int
	// Kernel rejuvenates a particle. Nil makes one single-site step for each step of the window, and one more.
	Kernel Kernel
	Seed   uint64
}

// A window is the model of the latest steps.
type window struct {
	start, step trace.Value
	ancestors   []trace.Value
	inputs      [][]trace.Value
}

var (
	startAddress    = trace.Path("start")
	ancestorAddress = trace.Path("ancestor")
)

func (w window) model() (*interp.Model, error) {
	pick := interp.Distribution(dist.Lookup("uniform_discrete"))
	return interp.NewModel(interp.Func("filter()", func(c *interp.Call, _ []trace.Value) (state trace.Value, err error) {
		if w.ancestors == nil {
			state, err = c.At(startAddress, w.start)
		} else if state, err = c.At(ancestorAddress, pick, 0, len(w.ancestors)); err == nil {
			i, _ := trace.Integer(state)
			state = w.ancestors[i]
		}
		for i := 0; i < len(w.inputs) && err == nil; i++ {
			state, err = c.At(trace.Path(i), w.step, append([]trace.Value{state}, w.inputs[i]...)...)
		}
		return state, err
	}))
}

// NewFilter starts a filter. The program start takes no inputs and draws the first state. The
// program step takes a state and the inputs of [Filter.Observe], observes them, and gives the next
// state. A state outlives the run that made it, so it may not hold a mem table or a restaurant, and
// step may not write to it.
func NewFilter(ctx context.Context, start, step trace.Value, options FilterOptions) (_ *Filter, err error) {
	defer panics.Recover(&err)
	const particleBytes = 1000
	switch {
	case options.Particles < 0 || options.Lag < 0:
		return nil, fmt.Errorf("a filter cannot have %d particles and a lag of %d", options.Particles, options.Lag)
	case options.Kernel != nil && options.Lag == 0:
		return nil, errors.New("a filter's kernel moves the steps within its lag, which must then be at least 1")
	case options.Particles > math.MaxInt32:
		return nil, fmt.Errorf("%d particles are too many to hold", options.Particles)
	}
	if _, err := interp.NewModel(start); err != nil {
		return nil, fmt.Errorf("the start of a filter: %w", err)
	}
	if _, ok := trace.AsTrace(step); !ok {
		return nil, fmt.Errorf("the step of a filter must be a program, not %s", trace.Brief(step))
	}
	n := cmp.Or(options.Particles, 1000)
	if err := memory.Reserve(ctx, particleBytes*memory.Bytes(n)); err != nil {
		return nil, err
	}
	f := &Filter{options: options, params: learned.In(ctx), window: window{start: start, step: step}, runs: make([]*propose.Run, n), logWeights: make([]float64, n)}
	if err := f.extend(ctx, func(ctx context.Context, rng *rand.Rand, _ int) (*propose.Run, float64, error) {
		return propose.Generate(ctx, rng, f.model, nil)
	}); err != nil {
		return nil, err
	}
	p, err := f.Posterior()
	if err != nil {
		return nil, err
	}
	f.continuous = map[string]bool{}
	for i, v := range p.Variables {
		f.continuous[v.Name] = p.distinctReals(i) > n/2
	}
	return f, nil
}

// Observe makes one step, whose program gets the inputs after the state. After an error the filter is
// as it was. The error wraps ErrImpossible if no particle can explain the observation.
func (f *Filter) Observe(ctx context.Context, inputs ...trace.Value) (err error) {
	defer panics.Recover(&err)
	if f.model == nil {
		return errors.New("a Filter must be made by NewFilter")
	}
	ctx, inputs = learned.With(ctx, f.params), slices.Clone(inputs)
	for i, input := range inputs {
		if inputs[i], err = trace.ValueOf(input); err != nil {
			return fmt.Errorf("input %d of the step: %w", i+1, err)
		}
		if t, ok := inputs[i].(*trace.Trace); ok {
			inputs[i] = t.Copy() // The caller may fill it again while the window holds it.
		}
	}
	next := *f
	next.steps++
	grow := func(ctx context.Context, rng *rand.Rand, i int) (*propose.Run, float64, error) {
		run, weight, _, err := f.runs[i].UpdateModel(ctx, rng, next.model, nil)
		return run, weight, err
	}
	if f.full() {
		next.window.inputs, next.window.ancestors = nil, make([]trace.Value, len(f.runs))
		for i, run := range f.runs {
			next.window.ancestors[i] = run.Value()
		}
		grow = func(ctx context.Context, rng *rand.Rand, i int) (*propose.Run, float64, error) {
			given := trace.New()
			given.Set(ancestorAddress, i)
			run, _, err := propose.Generate(ctx, rng, next.model, given)
			if err != nil {
				return nil, 0, err
			}
			return run, run.LogLikelihood(), nil
		}
	}
	next.window.inputs = append(slices.Clip(next.window.inputs), inputs)
	if err = next.extend(ctx, grow); err == nil {
		*f = next
	}
	return err
}

func (f *Filter) full() bool { return len(f.window.inputs) >= max(f.options.Lag, 1) }

// extend takes the particles into the model of the window. It resamples them if their effective number
// falls below half, or if the next window will need them to weigh the same. It writes to no slice that a copy holds.
func (f *Filter) extend(ctx context.Context, grow func(context.Context, *rand.Rand, int) (*propose.Run, float64, error)) (err error) {
	if f.model, err = f.window.model(); err != nil {
		return err
	}
	n, rng := len(f.runs), rand.New(rand.NewPCG(numeric.SplitMix64(f.options.Seed), numeric.SplitMix64(uint64(f.steps))))
	runs, logWeights := slices.Clone(f.runs), slices.Clone(f.logWeights)
	ctx = families.WatchImproper(ctx)
	if err := eachParticle(ctx, rng, n, func(ctx context.Context, rng *rand.Rand, i int) (err error) {
		weight := 0.0
		if !math.IsInf(logWeights[i], -1) {
			runs[i], weight, err = grow(ctx, rng, i)
		}
		logWeights[i] += weight
		return err
	}); err != nil {
		return err
	}
	if families.MetImproper(ctx) {
		return errors.New("a filter draws its particles from the prior, and a flat prior is improper; use a proper one, such as normal(0, 100)")
	}
	weights, parents := slices.Clone(logWeights), make([]int, n)
	logMean, effective, err := normalize(weights)
	if errors.Is(err, errNoRun) {
		return fmt.Errorf("step %d: %w for all %d particles; allow for outliers in the model, or use more particles", f.steps, ErrImpossible, n)
	}
	if f.runs, f.logWeights, f.effective = runs, logWeights, effective; err != nil || effective >= float64(n)/2 && !f.full() {
		return err
	}
	pickSystematically(rng, parents, weights)
	f.runs, f.logWeights, f.logEvidence = make([]*propose.Run, n), make([]float64, n), f.logEvidence+logMean
	return eachParticle(ctx, rng, n, func(ctx context.Context, rng *rand.Rand, i int) (err error) {
		f.runs[i], err = f.rejuvenate(ctx, rng, runs[parents[i]])
		return err
	})
}

func (f *Filter) rejuvenate(ctx context.Context, rng *rand.Rand, run *propose.Run) (_ *propose.Run, err error) {
	if f.options.Lag == 0 {
		return run, nil
	}
	s, kernel := run.State(), f.options.Kernel
	if kernel == nil {
		kernel = Repeat(len(f.window.inputs)+1, func(ctx context.Context, rng *rand.Rand, s propose.State) error {
			_, err := nudge(ctx, rng, s, nil, nil, 0)
			return err
		})
	}
	if err := kernel.call(ctx, rng, s); err != nil {
		return nil, err
	}
	moved, weight, err := propose.Generate(ctx, rng, f.model, propose.Choices(s))
	if err == nil && math.IsInf(weight, -1) {
		err = fmt.Errorf("%w, because its run cannot be repeated from its choices; use a lag of 0", errCannotMove)
	}
	return moved, err
}

// eachParticle shares out the work by stream, so that the answer does not depend on the number of cores.
func eachParticle(ctx context.Context, rng *rand.Rand, n int, work func(context.Context, *rand.Rand, int) error) error {
	rngs := make([]*rand.Rand, min(streams, 1+n/128))
	for i := range rngs {
		rngs[i] = rand.New(rand.NewPCG(rng.Uint64(), rng.Uint64()))
	}
	return driver.Parallel(ctx, len(rngs), func(ctx context.Context, stream int) (err error) {
		for i := stream * n / len(rngs); i < (stream+1)*n/len(rngs) && err == nil; i++ {
			err = work(ctx, rngs[stream], i)
		}
		return err
	})
}

// Posterior describes the present state, as the variable "return", with the particles as its draws and
// the log evidence of all the observations. Its errors leave out what the particles have inherited from
// earlier steps, so compare filters with other seeds to see the whole.
func (f *Filter) Posterior() (*Posterior, error) {
	const batches, fewValues = 20, 10
	n := len(f.runs)
	t := tally.New(tally.Settings{Kind: tally.Weighted, Names: []string{"return"}, Keep: true, Whole: "return", Batch: n / batches})
	for i, run := range f.runs {
		t.Set([]trace.Value{run.Value()})
		t.Add(f.logEvidence + f.logWeights[i])
	}
	p, err := summarize(t)
	if err != nil {
		return nil, err
	}
	p.Method, p.Engine = "smc", onEvaluator
	p.detail("steps", f.steps)
	few := min(fewValues, n/4)
	if f.effective < float64(few) {
		p.warn("the last observation left only %.1f effective particles of %d, so the filter may have lost track; use more particles", f.effective, n)
	}
	var collapsed []string
	for i, v := range p.Variables {
		if count := p.distinctReals(i); f.continuous[v.Name] && count > 0 && count < few {
			collapsed = append(collapsed, v.Name)
		}
	}
	if collapsed != nil {
		p.warn("the particles have collapsed to a few values of %s; a filter cannot renew a constant from before its lag, so let it drift a little at each step", spell.Few(collapsed))
	}
	p.suspect = len(p.Warnings) > 0
	return p, nil
}

// distinctReals counts the different real numbers among the draws of a variable.
func (p *Posterior) distinctReals(variable int) int {
	seen := map[float64]bool{}
	for _, d := range p.Draws {
		if x, ok := d.Values[variable].(float64); ok {
			seen[x] = true
		}
	}
	return len(seen)
}
