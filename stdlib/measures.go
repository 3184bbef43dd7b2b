package stdlib

import (
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func measureEntries() []entry {
	resolver := new(families.Resolver)
	measuring := func(name, doc string) entry {
		return entry{signature: name + "(distribution, inputs, value)", doc: doc, run: func(c *interp.Call, args []trace.Value) (trace.Value, error) {
			return measure(c, resolver, families.Measures[name], args)
		}}
	}
	return []entry{
		measuring("log_density", "The log of the density or mass at the value, as in `log_density(normal, [0, 1], x)`. It takes any distribution, yours too."),
		measuring("cdf", "The probability of a number no greater than the value, for a built-in distribution of single numbers."),
		measuring("log_cdf", "The log of `cdf`, accurate far in the tails."),
		measuring("log_survival", "The log of the probability of a number above the value. `factor` of it is the evidence of a censored time."),
	}
}

func measure(c *interp.Call, resolver *families.Resolver, m *families.Measure, args []trace.Value) (trace.Value, error) {
	family := families.Of(args[0])
	if family == nil {
		return ownDensity(c, m, args)
	}
	family, params, err := resolver.Apply(families.Constants{}, family, args[1])
	if err == nil {
		err = m.Check(family)
	}
	if err != nil {
		return nil, err
	}
	d, err := family.New(params)
	if err != nil {
		return nil, err
	}
	if m.Density {
		return families.LogDensity(family, d, args[2]), nil
	}
	if _, err := numberArg("value", args[2]); err != nil {
		return nil, err
	}
	if x, ok := trace.NewSeq(append(args[2:3:3], params...)...).Floats(); ok {
		if y := m.Func(family, 0)(x, nil); !math.IsNaN(y) {
			return y, nil
		}
	}
	return nil, fmt.Errorf("the inputs of %s must all be numbers", family.Name)
}

// ownDensity calls the density that a program has been given in Metaprob.
func ownDensity(c *interp.Call, m *families.Measure, args []trace.Value) (trace.Value, error) {
	var density trace.Value
	if t, ok := trace.AsTrace(args[0]); ok {
		density, _ = t.Get(trace.Path("log_output_probability_density"))
	}
	switch {
	case density == nil:
		return nil, fmt.Errorf("the distribution must be a program with a density, such as normal, with its inputs given apart, not %s", operator.Describe(args[0]))
	case !m.Density:
		return nil, fmt.Errorf("the distribution must be a built-in one, and %s has only a density", trace.Brief(args[0]))
	}
	inputs, err := sequenceArg("inputs", args[1])
	if err != nil {
		return nil, err
	}
	return c.Call(density, append(args[2:3:3], inputs.Items()...)...)
}
