package infer

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"

	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Variable is the marginal distribution of one variable or item, over the runs
// that have it.
type Variable struct {
	Name string
	// Absent is the probability that a run does not have the variable.
	Absent float64
	// Probs lists the values of a discrete variable: false before true, numbers
	// by size, and others as the model lists them or else alphabetically.
	Probs []Outcome
	// Numeric says that every value is a number or a boolean, which counts as 0
	// or 1. Only then do Mean, SD, MCSE, Quantile and Histogram mean anything.
	Numeric  bool
	Mean, SD float64
	// MCSE is the Monte Carlo standard error of Mean, and ESS the effective
	// sample size. ESS is zero unless the method samples.
	MCSE, ESS float64
	// RHat is the rank-normalised split R-hat, which is near 1 when chains agree.
	// It is zero unless the method runs Markov chains.
	RHat float64

	quantile func(p float64) float64
	disagree bool
}

// An Outcome is a value of a discrete variable, with its probability.
type Outcome struct {
	Value trace.Value
	Prob  float64
}

// A Bin is one bar of a histogram: the probability between Low and High.
type Bin struct{ Low, High, Prob float64 }

// Prob is the probability of a value of a discrete variable.
func (v *Variable) Prob(value trace.Value) float64 {
	if converted, err := trace.ValueOf(value); err == nil {
		value = converted
	}
	for _, o := range v.Probs {
		if trace.Equal(o.Value, value) {
			return o.Prob
		}
	}
	return 0
}

// Quantile is the value below which a numeric variable has probability p. A
// sampler estimates it from a bounded summary of its draws; a method that gives
// only a mean and standard deviation takes the variable to be normal.
func (v *Variable) Quantile(p float64) float64 {
	const edge = 1e-9 // keeps the ends of an unbounded variable finite
	if !(p > edge) {
		p = edge
	}
	p = min(p, 1-edge)
	if v.quantile != nil {
		return v.quantile(p)
	}
	return v.Mean + v.SD*mathext.NormalQuantile(p)
}

// Interval is the central interval with the given probability, such as 0.9.
func (v *Variable) Interval(prob float64) (low, high float64) {
	return v.Quantile((1 - prob) / 2), v.Quantile((1 + prob) / 2)
}

// Histogram divides the central 99% of a numeric variable into bins of equal
// width. A variable with one value has a single bin of no width.
func (v *Variable) Histogram(bins int) []Bin {
	if !v.Numeric || bins < 1 {
		return nil
	}
	low, high := v.Interval(0.99)
	if low == high {
		return []Bin{{low, high, 1}}
	}
	histogram := make([]Bin, bins)
	width := (high - low) / float64(bins)
	for i := range histogram {
		histogram[i].Low, histogram[i].High = low+float64(i)*width, low+float64(i+1)*width
	}
	steps := 200 * bins
	for i := range steps {
		if x := v.Quantile((float64(i) + 0.5) / float64(steps)); low <= x && x <= high {
			histogram[max(min(int((x-low)/width), bins-1), 0)].Prob += 1 / float64(steps)
		}
	}
	return histogram
}

// discreteVariable makes an exact marginal from distinct values and their
// weights. Weights that sum to less than 1 leave the rest Absent. Numbers and
// booleans are sorted; other values keep their order.
func discreteVariable(name string, values []trace.Value, probs []float64) *Variable {
	v := &Variable{Name: name, Numeric: true}
	total := 0.0
	for _, p := range probs {
		total += p
	}
	if total < 1-1e-9 {
		v.Absent = 1 - total
	}
	if total == 0 {
		v.Numeric = false
		return v
	}
	v.Probs = make([]Outcome, 0, len(values))
	for i, value := range values {
		v.Probs = append(v.Probs, Outcome{value, probs[i] / total})
		if _, ok := asNumber(value); !ok {
			v.Numeric = false
		}
	}
	if !v.Numeric {
		return v
	}
	number := func(o Outcome) float64 { x, _ := asNumber(o.Value); return x }
	slices.SortStableFunc(v.Probs, func(a, b Outcome) int { return cmp.Compare(number(a), number(b)) })
	points := make([]tally.Point, len(v.Probs))
	for i, o := range v.Probs {
		points[i] = tally.Point{X: number(o), Weight: o.Prob}
		v.Mean += number(o) * o.Prob
	}
	for _, p := range points {
		v.SD += p.Weight * (p.X - v.Mean) * (p.X - v.Mean)
	}
	v.SD, v.quantile = math.Sqrt(v.SD), tally.Quantiles(points)
	return v
}

// realVariable makes a continuous marginal from its moments and its quantile
// function, which may be nil for a normal distribution.
func realVariable(name string, mean, sd float64, quantile func(p float64) float64) *Variable {
	return &Variable{Name: name, Numeric: true, Mean: mean, SD: sd, quantile: quantile}
}

// asNumber reads a finite number, or a boolean as 0 or 1.
func asNumber(v trace.Value) (float64, bool) {
	if b, ok := v.(bool); ok {
		if b {
			return 1, true
		}
		return 0, true
	}
	x, ok := trace.Number(v)
	return x, ok && numeric.IsFinite(x)
}

// orderStates lists named states as the model does, whichever method found them.
func (v *Variable) orderStates(model *interp.Model) {
	if !v.Numeric && len(v.Probs) > 1 {
		v.orderAs(model.States(v.Name))
	}
}

func (v *Variable) orderAs(states []trace.Value) {
	if !v.Numeric && states != nil {
		place := func(o Outcome) int {
			return slices.IndexFunc(states, func(state trace.Value) bool { return trace.Equal(state, o.Value) })
		}
		slices.SortStableFunc(v.Probs, func(a, b Outcome) int { return place(a) - place(b) })
	}
}

// isUndefined finds the NaN that overflow can leave on the graph, where the evaluator has an error.
func isUndefined(o Outcome) bool {
	x, isReal := o.Value.(float64)
	return isReal && math.IsNaN(x)
}
