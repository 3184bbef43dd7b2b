package moves

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A survey is some runs from the prior.
type survey struct {
	runner *interp.Runner
	runs   []*sample
	keys   int // in the addresses of all its runs and probes
}

// A sample is the choices of one run, in order. It is the handler of that run.
type sample struct {
	choices []sampled
	byID    map[interp.SiteID]int
	keys    int
	// whole is false if the run failed or was cut short.
	whole bool
	// In a probe, given has the value to try for each choice.
	given func(interp.SiteID) trace.Value
}

type sampled struct {
	address      trace.Address
	id           interp.SiteID
	value        trace.Value
	distribution dist.Distribution
	position     interp.Position
	firstArg     trace.Value
}

// Limits on a survey, which must cost little beside the chains.
const (
	leastRuns, mostRuns = 4, 48
	mostKeysInRun       = 500_000
	usualKeys           = 200_000
	usualCalls          = 500_000
	mostPollsInRun      = 20_000
	// Comparing addresses takes time in proportion to their length.
	longestAddress = 200
)

var errLongEnough = errors.New("the run is too long to survey")

func newSurvey(ctx context.Context, model *interp.Model) *survey {
	_, _ = model.PointMasses(ctx) // the first run would search for these, and outlast its limit
	v := &survey{runner: model.Runner(rand.New(rand.NewPCG(1, 2)))}
	for n := 0; n < mostRuns && ctx.Err() == nil && (n < leastRuns || v.keys < usualKeys && v.runner.Calls() < usualCalls); n++ {
		v.runs = append(v.runs, v.run(ctx, nil))
	}
	return v
}

func (v *survey) run(ctx context.Context, given func(interp.SiteID) trace.Value) *sample {
	r := &sample{byID: map[interp.SiteID]int{}, given: given}
	_, err := v.runner.Simulate(polls.Limit(ctx, mostPollsInRun), r)
	r.whole, v.keys = err == nil, v.keys+r.keys
	return r
}

// probe runs again with one choice changed. The others keep their values where they can.
func (v *survey) probe(ctx context.Context, r *sample, changed interp.SiteID, value trace.Value) *sample {
	return v.run(ctx, func(id interp.SiteID) trace.Value {
		if id == changed {
			return value
		}
		if old := r.at(id); old != nil {
			return old.value
		}
		return nil
	})
}

func (r *sample) at(id interp.SiteID) *sampled {
	if i, ok := r.byID[id]; ok {
		return &r.choices[i]
	}
	return nil
}

// Observed implements interp.Handler.
func (*sample) Observed(*interp.Choice, trace.Value, float64) {}

// Choose implements interp.Handler.
func (r *sample) Choose(c *interp.Choice) (v trace.Value, err error) {
	made := sampled{address: c.Site().Address(), id: c.Site().ID(), distribution: c.Distribution(), position: c.Position()}
	if r.keys += len(made.address); r.keys > mostKeysInRun || len(made.address) > longestAddress {
		return nil, errLongEnough
	}
	if args := c.Args(); len(args) > 0 {
		made.firstArg = args[0]
	}
	if r.given != nil {
		if made.value = r.given(made.id); made.value != nil {
			if logDensity, err := c.LogDensity(made.value); err != nil || math.IsInf(logDensity, -1) {
				made.value = nil
			}
		}
	}
	if made.value == nil {
		if made.value, err = c.Sample(); err != nil {
			return nil, err
		}
	}
	r.byID[made.id], r.choices = len(r.choices), append(r.choices, made)
	return made.value, nil
}

// reals gives the numbers of a real or of a vector of reals, in a new slice, or else nil.
func reals(v trace.Value) []float64 {
	switch v := v.(type) {
	case float64:
		return []float64{v}
	case *trace.Seq:
		var xs []float64
		for _, item := range v.All() {
			x, ok := item.(float64)
			if !ok {
				return nil
			}
			xs = append(xs, x)
		}
		return xs
	}
	return nil
}

// shares gives the numbers of a vector of probabilities, in a new slice, or else nil.
func shares(v trace.Value) []float64 {
	if _, ok := v.(*trace.Seq); !ok {
		return nil
	}
	xs, sum := reals(v), 0.0
	for _, x := range xs {
		if sum += x; x < 0 {
			return nil
		}
	}
	if math.Abs(sum-1) > 1e-7 {
		return nil
	}
	return xs
}

func commonLength(a, b trace.Address) int {
	n := 0
	for n < len(a) && n < len(b) && a[n] == b[n] {
		n++
	}
	return n
}
