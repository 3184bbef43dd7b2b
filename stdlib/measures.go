package stdlib

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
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
		logDensity := families.LogDensity(family, d, args[2])
		if math.IsInf(logDensity, -1) {
			return logDensity, checkForm(family, d, args[2])
		}
		return logDensity, nil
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

// checkForm tells a slip from a value that is merely outside the support: one whose type or shape no draw has.
func checkForm(family *dist.Family, d dist.Distribution, v trace.Value) error {
	if family.Domain == dist.Index { // its values may be anything
		return nil
	}
	drawn := d.Rand(rand.New(rand.NewPCG(0, 0)))
	if want := formOf(drawn); want != formOf(v) {
		advice := ""
		if _, isSeq := v.(*trace.Seq); isSeq && want == "a number" {
			advice = "; for the sum over many values, make a parameter an array of their shape, as in m * ones(n)"
		}
		return fmt.Errorf("the value must be %s, as this %s draws, not %s%s", want, family.Name, operator.Describe(v), advice)
	}
	return nil
}

func formOf(v trace.Value) string {
	if _, isBoolean := v.(bool); isBoolean {
		return "true or false"
	}
	shape, err := array.ShapeOf(v, func(v trace.Value) bool { _, ok := trace.Number(v); return ok })
	switch {
	case err != nil:
		return "of another type"
	case len(shape) == 0:
		return "a number"
	}
	return fmt.Sprintf("of shape %v", shape)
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
