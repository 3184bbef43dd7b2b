package dist

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/trace"
)

// categorical draws a position in its parameters, which are weights.
type categorical struct{ name string }

// totalWeight is NaN unless the weights can be normalised.
func totalWeight(weights []float64) float64 {
	total := 0.0
	for _, w := range weights {
		if w < 0 {
			return math.NaN()
		}
		total += w
	}
	if !isPositive(total) {
		return math.NaN()
	}
	return total
}

func (d categorical) Check(p []float64) error {
	if totalWeight(p) > 0 {
		return nil
	}
	if err := checkItems(d.name, "weights", nonNegative, p); err != nil {
		return err
	}
	return badParam(d.name, "weights", "numbers with a positive finite sum", trace.FloatSeq(p))
}

func (d categorical) Rand(rng *rand.Rand, p []float64) float64 { return d.Quantile(rng.Float64(), p) }

func (categorical) CDF(x float64, p []float64) float64 {
	sum := 0.0
	for i := 0; i < len(p) && float64(i) <= x; i++ {
		sum += p[i]
	}
	return sum / totalWeight(p)
}

func (categorical) Quantile(u float64, p []float64) float64 {
	left, last := u*totalWeight(p), 0
	for i, w := range p {
		if w > 0 {
			if last = i; left < w {
				break
			}
			left -= w
		}
	}
	return float64(last)
}

func isPosition(x float64, n int) bool { return isCount(x) && x < float64(n) }

func (categorical) LogProb(x float64, p []float64) float64 {
	if !isPosition(x, len(p)) {
		return impossible()
	}
	return score(math.Log(p[int(x)] / totalWeight(p)))
}

func (d categorical) Grad(x float64, p, dp []float64) (logProb, dx float64) {
	all := -1 / totalWeight(p)
	for i := range p {
		dp[i] = all
	}
	if isPosition(x, len(p)) {
		dp[int(x)] += 1 / p[int(x)]
	}
	return d.LogProb(x, p), 0
}

func indexFamily(name string, params ...string) *Family {
	return &Family{
		Name: name, Params: params, Required: 1,
		Domain: Index, Low: fixed(0), High: fixed(math.Inf(1)), Finite: true, Scalar: categorical{name},
	}
}

func categoricalFamily() *Family {
	f := indexFamily("categorical", "weights", "values")
	f.New = func(args []trace.Value) (Distribution, error) {
		if err := checkArity(f.Name, args, 1, 2); err != nil {
			return nil, err
		}
		weights, err := numbersParam(f.Name, "weights", args[0])
		if err != nil {
			return nil, err
		}
		if err := f.Scalar.Check(weights); err != nil {
			return nil, err
		}
		if len(args) == 1 || args[1] == nil {
			return weightedIndex(weights), nil
		}
		values, ok := trace.AsSeq(args[1])
		if !ok || values.Len() != len(weights) {
			return nil, badParam(f.Name, "values", fmt.Sprintf("a sequence as long as weights (%d)", len(weights)), args[1])
		}
		return &listed{weights, values}, nil
	}
	return f
}

func uniformSampleFamily() *Family {
	f := indexFamily("uniform_sample", "values")
	f.New = func(args []trace.Value) (Distribution, error) {
		if err := checkArity(f.Name, args, 1, 1); err != nil {
			return nil, err
		}
		values, ok := trace.AsSeq(args[0])
		if !ok || values.Len() == 0 {
			return nil, badParam(f.Name, "values", "a sequence of at least one value", args[0])
		}
		return &listed{values: values}, nil
	}
	return f
}

// A weightedIndex is a categorical without values.
type weightedIndex []float64

func (w weightedIndex) Support() []trace.Value          { return integers(0, len(w)) }
func (w weightedIndex) Rand(rng *rand.Rand) trace.Value { return w.Quantile(rng.Float64()) }
func (w weightedIndex) Quantile(u float64) trace.Value  { return int64(categorical{}.Quantile(u, w)) }

func (w weightedIndex) LogProb(v trace.Value) float64 {
	return categorical{}.LogProb(numberOrNaN(v), w)
}

func (w weightedIndex) Interval(v trace.Value) (low, high float64) {
	x := numberOrNaN(v)
	if !isPosition(x, len(w)) {
		return 0, 0
	}
	return categorical{}.CDF(x-1, w), categorical{}.CDF(x, w)
}

// A listed distribution draws one of its values, which may repeat. Without
// weights they are equally likely.
type listed struct {
	weights []float64
	values  *trace.Seq
}

func (d *listed) weight(i int) float64 {
	if d.weights == nil {
		return 1
	}
	return d.weights[i]
}

func (d *listed) Rand(rng *rand.Rand) trace.Value {
	if d.weights == nil {
		return d.values.At(rng.IntN(d.values.Len()))
	}
	return d.values.At(int(categorical{}.Rand(rng, d.weights)))
}

func (d *listed) LogProb(v trace.Value) float64 {
	var matching, total float64
	for i := range d.values.Len() {
		total += d.weight(i)
		if trace.Equal(d.values.At(i), v) {
			matching += d.weight(i)
		}
	}
	return math.Log(matching / total)
}

func (d *listed) Support() []trace.Value {
	values, _ := d.pooled()
	return values
}

func (d *listed) Quantile(u float64) trace.Value {
	values, weights := d.pooled()
	return values[int(categorical{}.Quantile(u, weights))]
}

func (d *listed) Interval(v trace.Value) (low, high float64) {
	values, weights := d.pooled()
	return weights.Interval(int64(indexOf(values, v)))
}

func indexOf(values []trace.Value, v trace.Value) int {
	return slices.IndexFunc(values, func(w trace.Value) bool { return trace.Equal(v, w) })
}

// pooled lists each value where it first appears, with all of its weight.
func (d *listed) pooled() (values []trace.Value, weights weightedIndex) {
	const searchable = 8 // a list this short is quicker to search than to index
	var positions map[trace.Key]int
	if d.values.Len() > searchable {
		positions = make(map[trace.Key]int, d.values.Len())
	}
	position := func(v trace.Value) int {
		if positions == nil {
			return indexOf(values, v)
		}
		key, err := trace.KeyOf(v)
		if err != nil {
			return indexOf(values, v)
		}
		if at, seen := positions[key]; seen {
			return at
		}
		positions[key] = len(values)
		return -1
	}
	for i := range d.values.Len() {
		v := d.values.At(i)
		if at := position(v); at >= 0 {
			weights[at] += d.weight(i)
		} else {
			values, weights = append(values, v), append(weights, d.weight(i))
		}
	}
	return values, weights
}
