package infer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// CheckOptions set the effort of CheckKernel.
type CheckOptions struct {
	Trials int // zero means 4000; a smaller bias needs more
	Steps  int // of the kernel in each trial; zero means 10
	Seed   uint64
}

// A BiasError says that a kernel does not leave the posterior unchanged.
type BiasError struct {
	// Statistic is what the kernel moved furthest, such as "whether /0/x/flip/ is true".
	Statistic string
	// Before and After are its means over the trials. Unbounded statistics are
	// squeezed by asinh first.
	Before, After float64
	// Z is their difference in standard errors.
	Z float64
}

func (e *BiasError) Error() string {
	return fmt.Sprintf("the kernel is biased: it moves the mean of %s from %.4g to %.4g, which is %.1f standard errors", e.Statistic, e.Before, e.After, math.Abs(e.Z))
}

// falseAlarms is the chance that CheckKernel accuses a correct kernel.
const falseAlarms = 1e-4

// CheckKernel tests a kernel for bias, in the manner of Geweke's (2004) joint-distribution
// test. It returns a *BiasError if it finds one, and nil if not.
//
// Each trial draws latent choices together with new values for the model's evidence.
// The choices are then an exact draw from the posterior given those values, and must
// still be one after the kernel has moved them. So no statistic of the choices and
// the likelihood may change on average. The values of the evidence in the model do
// not matter. Observations written in the program itself weigh the trials, so keep
// those few.
//
// A correct kernel fails about once in 10,000 checks. Passing says nothing of how
// well a kernel mixes; but one that never moves is an error.
func CheckKernel(ctx context.Context, model *interp.Model, kernel Kernel, options CheckOptions) (err error) {
	defer panics.Recover(&err)
	repeated := Repeat(cmp.Or(options.Steps, 10), kernel)
	return checkKernels(inspect.UnderParams(ctx, model), model, func(*interp.Model) Kernel { return repeated }, options)
}

// checkKernels is CheckKernel for a kernel that is made for each trial's evidence.
func checkKernels(ctx context.Context, model *interp.Model, kernelFor func(*interp.Model) Kernel, options CheckOptions) error {
	if options.Trials < 0 || options.Steps < 0 {
		return errors.New("the numbers of trials and steps must be positive")
	}
	trials := cmp.Or(options.Trials, 4000)
	simulated, err := model.WithoutEvidence().Ask(append(namesOf(model.Evidence()), "return")...)
	if err != nil {
		return err
	}
	checks := make([]*check, streams)
	ctx = families.WatchImproper(ctx)
	err = driver.Parallel(ctx, streams, func(ctx context.Context, i int) error {
		checks[i] = &check{
			model: model, simulated: simulated, kernelFor: kernelFor,
			rng: (&Options{Seed: options.Seed}).rng(i), shifts: map[string]*shift{}, best: math.Inf(-1),
		}
		for n := i; n < trials; n += streams {
			if err := checks[i].trial(ctx); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	for _, other := range checks[1:] {
		checks[0].merge(other)
	}
	return checks[0].verdict()
}

// A check accumulates trials. Weights are held relative to exp(best).
type check struct {
	model, simulated *interp.Model
	kernelFor        func(*interp.Model) Kernel
	rng              *rand.Rand
	shifts           map[string]*shift
	best, weight     float64
}

// A checkTrial, in the context, tells a kernel that tunes itself not to do so for each new evidence.
type checkTrial struct {
	checked, model *interp.Model
	moves          map[*hamiltonian]*tunedMove
}

type trialKey struct{}

// A shift sums the weighted values of one statistic, and the squares of its changes.
// It also keeps the largest change, unweighted.
type shift struct{ before, after, squares, largest float64 }

func (c *check) trial(ctx context.Context) error {
	run, logWeight, err := propose.Generate(ctx, c.rng, c.simulated, nil)
	if families.MetImproper(ctx) {
		return errors.New("the check simulates data from the prior, and a flat prior is improper; check the kernel under a proper one")
	}
	if err != nil || math.IsInf(logWeight, -1) {
		return err
	}
	observed, asked, values := c.model.WithoutEvidence(), c.simulated.Asked(), run.Values()
	for _, evidence := range c.model.Evidence() {
		v := values[slices.Index(asked, evidence.Name)]
		if v == nil {
			return nil // a run without the evidence is outside every posterior
		}
		if observed, err = observed.Observe(evidence.Name, sameItems(evidence.Value, v)); err != nil {
			return err
		}
	}
	// The choices that made the evidence are not latent once it is observed.
	choices, err := latentIn(ctx, c.rng, observed, run.Choices())
	if err != nil {
		return err
	}
	run, start, err := propose.Generate(ctx, c.rng, observed, choices)
	if err != nil || math.IsInf(start, 0) {
		return err
	}
	s := run.State()
	before := statistics(s)
	ctx = context.WithValue(ctx, trialKey{}, &checkTrial{c.model, observed, map[*hamiltonian]*tunedMove{}})
	if err := c.kernelFor(observed)(ctx, c.rng, s); err != nil {
		return err
	}
	c.add(logWeight, before, statistics(s))
	return nil
}

// latentIn gives those of some choices that are latent in a model, with any more that it draws.
func latentIn(ctx context.Context, rng *rand.Rand, model *interp.Model, choices *trace.Trace) (*trace.Trace, error) {
	latent := trace.New()
	at := interp.NewLocator(latent)
	handler := proposalHandler{chosen: func(c *interp.Choice, v trace.Value) { at.At(c.Site()).SetValue(v) }}
	handler.use(&proposalRun{choices: choices})
	_, err := model.Runner(rng).Run(ctx, interp.ChooseFunc(handler.Choose))
	return latent, err
}

// sameItems gives v, or only some of its items if that is all that the evidence gave.
func sameItems(evidence, v trace.Value) trace.Value {
	given, partial := evidence.(interp.Items)
	s, ok := trace.AsSeq(v)
	if !partial || !ok {
		return v
	}
	items := interp.Items{Len: s.Len(), Values: map[int]trace.Value{}}
	for i, item := range given.Values {
		if i < s.Len() {
			items.Values[i] = sameItems(item, s.At(i))
		}
	}
	return items
}

// statistics gives what is compared, by name; a missing one is 0. Heavy tails
// would spoil the standard errors, so numbers are compared by their asinh.
func statistics(s propose.State) map[string]float64 {
	stats := map[string]float64{
		"the number of latent choices": math.Asinh(float64(s.Len())),
		"the log likelihood":           math.Asinh(s.LogLikelihood()),
		"the log joint density":        math.Asinh(s.LogJoint()),
	}
	var describe func(name string, v trace.Value)
	describe = func(name string, v trace.Value) {
		switch v := v.(type) {
		case int64, float64:
			x, _ := trace.Number(v)
			stats[name], stats["the size of "+name] = math.Asinh(x), math.Asinh(math.Abs(x))
		case bool, string:
			stats["whether "+name+" is "+trace.Literal(v)] = 1
		case *trace.Seq:
			for i, item := range v.Items() {
				describe(fmt.Sprintf("%s[%d]", name, i), item)
			}
		}
	}
	for i := range s.Len() {
		choice := s.Choice(i)
		name := choice.Address.String()
		stats["whether the run reaches "+name], stats["the log density at "+name] = 1, math.Asinh(choice.LogDensity)
		describe(name, choice.Value)
	}
	maps.DeleteFunc(stats, func(_ string, x float64) bool { return !numeric.IsFinite(x) })
	return stats
}

func (c *check) add(logWeight float64, before, after map[string]float64) {
	c.rescale(logWeight)
	w := math.Exp(logWeight - c.best)
	c.weight += w
	for name := range after {
		before[name] += 0 // so that the loop below meets every name
	}
	for name, x := range before {
		y := after[name]
		c.shiftOf(name).add(shift{w * x, w * y, w * w * (y - x) * (y - x), math.Abs(y - x)})
	}
}

func (c *check) shiftOf(name string) *shift {
	if c.shifts[name] == nil {
		c.shifts[name] = new(shift)
	}
	return c.shifts[name]
}

func (s *shift) add(other shift) {
	s.before, s.after, s.squares = s.before+other.before, s.after+other.after, s.squares+other.squares
	s.largest = max(s.largest, other.largest)
}

func (c *check) rescale(best float64) {
	if best > c.best {
		factor := math.Exp(c.best - best)
		c.best, c.weight = best, c.weight*factor
		for _, s := range c.shifts {
			*s = shift{s.before * factor, s.after * factor, s.squares * factor * factor, s.largest}
		}
	}
}

func (c *check) merge(other *check) {
	c.rescale(other.best)
	other.rescale(c.best)
	c.weight += other.weight
	for name, s := range other.shifts {
		c.shiftOf(name).add(*s)
	}
}

// verdict compares each sum of changes with the root of the sum of their squares,
// which stays a fair test even for statistics that seldom change.
func (c *check) verdict() error {
	if c.weight == 0 {
		return errors.New("no trial satisfied the model's own conditions, so the kernel was not tested")
	}
	var worst BiasError
	tested := 0
	for _, name := range slices.Sorted(maps.Keys(c.shifts)) {
		if s := c.shifts[name]; s.squares > 1e-18 { // less is rounding
			tested++
			// Many light trials that move one way may be balanced by a heavy one
			// that is too rare to have come up, so allow for its variance.
			moved := s.after - s.before
			if z := moved / math.Sqrt(max(s.squares, math.Abs(moved)*s.largest)); math.Abs(z) > math.Abs(worst.Z) {
				worst = BiasError{name, s.before / c.weight, s.after / c.weight, z}
			}
		}
	}
	switch {
	case tested == 0:
		return errors.New("the kernel never changed a run, so there was nothing to test; check its addresses")
	case math.Abs(worst.Z) > -mathext.NormalQuantile(falseAlarms/2/float64(tested)):
		return &worst
	}
	return nil
}
