package stdlib

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func filterEntries() []entry {
	return []entry{
		{signature: "particle_filter(start, step, particles?, lag?, kernel?, seed?)", run: particleFilter,
			doc: "A filter that takes observations one at a time, in constant time and memory. `start()` draws the first state, and `step(state, ...observation)` " +
				"observes and gives the next. There are 1,000 particles by default. With a `lag`, they are rejuvenated within that many steps, by the `kernel` if there is one."},
		{signature: "feed(filter, ...observation)", run: feed,
			doc: "The filter after one more step. The one given is unchanged, so `reduce(feed, filter, ys)` takes a series."},
		{signature: "filter_posterior(filter)", run: filterPosterior,
			doc: "The posterior of the filter's present state, as `infer` would give it, with the evidence of all its observations."},
	}
}

// A filterValue is a filter in the language. It never changes.
type filterValue struct{ filter infer.Filter }

func (*filterValue) Trace() *trace.Trace { return trace.New() }
func (*filterValue) String() string      { return "<particle filter>" }

func particleFilter(c *interp.Call, args []trace.Value) (_ trace.Value, err error) {
	var n [3]int64
	for i, given := range []struct {
		name  string
		value trace.Value
		least int64
	}{{"particles", args[2], 1}, {"lag", args[3], 0}, {"seed", args[5], 0}} {
		var ok bool
		if n[i], ok = trace.Integer(given.value); given.value != nil && (!ok || n[i] < given.least) {
			return nil, fmt.Errorf("%s must be a whole number from %d up, not %s", given.name, given.least, operator.Describe(given.value))
		}
	}
	options := infer.FilterOptions{Particles: int(n[0]), Lag: int(n[1]), Seed: uint64(n[2])}
	if rng := c.Rand(); rng != nil && args[5] == nil {
		options.Seed = rng.Uint64()
	}
	if args[4] != nil {
		if options.Kernel, err = KernelOf(args[4]); err != nil {
			return nil, err
		}
	}
	f, err := infer.NewFilter(c.Context(), args[0], args[1], options)
	if err != nil {
		return nil, err
	}
	return &filterValue{*f}, nil
}

// filterArgument gives a copy, to change.
func filterArgument(v trace.Value) (*filterValue, error) {
	if f, ok := v.(*filterValue); ok {
		return new(*f), nil
	}
	return nil, fmt.Errorf("expected a filter from particle_filter, not %s", operator.Describe(v))
}

func feed(c *interp.Call, args []trace.Value) (trace.Value, error) {
	f, err := filterArgument(args[0])
	if err != nil {
		return nil, err
	}
	return f, f.filter.Observe(c.Context(), args[1:]...)
}

func filterPosterior(c *interp.Call, args []trace.Value) (trace.Value, error) {
	f, err := filterArgument(args[0])
	if err != nil {
		return nil, err
	}
	posterior, err := f.filter.Posterior()
	if err != nil {
		return nil, err
	}
	scopeOf(c).Warn(posterior.Warnings, c.Traced())
	return posteriorProgram(posterior), nil
}
