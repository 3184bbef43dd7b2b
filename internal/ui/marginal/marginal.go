// Package marginal puts several answers about one variable on one axis, so
// that they can be shown side by side.
package marginal

import (
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An Axis is either the states of a discrete variable or bins of a number.
type Axis struct {
	States []trace.Value

	bins       int
	low, width float64
}

// Of makes an axis that covers the variables, any of which may be nil.
// Numbers are binned when they are continuous or have more states than bins.
func Of(bins int, variables ...*infer.Variable) Axis {
	variables = slices.DeleteFunc(slices.Clone(variables), func(v *infer.Variable) bool { return v == nil || v.Absent == 1 })
	var states []trace.Value
	seen := map[string]bool{}
	numeric, continuous := true, false
	for _, v := range variables {
		numeric, continuous = numeric && v.Numeric, continuous || len(v.Probs) == 0
		for _, outcome := range v.Probs {
			if text := trace.Literal(outcome.Value); !seen[text] {
				seen[text], states = true, append(states, outcome.Value)
			}
		}
	}
	if !numeric {
		return Axis{States: states}
	}
	if !continuous && len(states) <= bins {
		slices.SortStableFunc(states, compareValues)
		return Axis{States: states}
	}

	low, high := math.Inf(1), math.Inf(-1)
	for _, v := range variables {
		from, to := v.Interval(0.98)
		low, high = min(low, from), max(high, to)
	}
	width := (high - low) / float64(bins)
	if whole := !continuous && low == math.Round(low) && high == math.Round(high); whole || width == 0 {
		width, low = math.Ceil((high-low+1)/float64(bins)), low-0.5 // equally many whole numbers in each
	}
	return Axis{bins: bins, low: low, width: width}
}

func compareValues(a, b trace.Value) int {
	keyA, _ := trace.KeyOf(a) // every boolean and number is a key
	keyB, _ := trace.KeyOf(b)
	return keyA.Compare(keyB)
}

// Binned reports whether the axis has bins in place of states.
func (a Axis) Binned() bool { return a.bins > 0 }

// Labels names each state, or the middle of each bin.
func (a Axis) Labels() []string {
	labels := make([]string, 0, len(a.States)+a.bins)
	for _, state := range a.States {
		labels = append(labels, trace.Format(state))
	}
	for i := range a.bins {
		decimals := max(0, int(math.Ceil(math.Log10(5/a.width)))) // enough to tell neighbours apart
		labels = append(labels, fmt.Sprintf("%.*f", decimals, a.low+(float64(i)+0.5)*a.width))
	}
	return labels
}

// Shares gives the probability of each state or bin: all zero for a nil variable.
func (a Axis) Shares(v *infer.Variable) []float64 {
	shares := make([]float64, len(a.States)+a.bins)
	if v == nil {
		return shares
	}
	for i, state := range a.States {
		shares[i] = v.Prob(state)
	}
	if a.Binned() && v.Numeric {
		const steps = 2000
		for i := range steps {
			bin := (v.Quantile((float64(i)+0.5)/steps) - a.low) / a.width
			if 0 <= bin && bin <= float64(a.bins) {
				shares[min(int(bin), a.bins-1)] += 1.0 / steps
			}
		}
	}
	return shares
}

// Moments writes a numeric variable's mean and standard deviation.
func Moments(v *infer.Variable) string {
	switch {
	case v == nil || !v.Numeric:
		return "-"
	case v.SD == 0:
		return fmt.Sprintf("%.4g", v.Mean)
	}
	decimals := 1 - int(math.Floor(math.Log10(v.SD))) // two digits of the deviation, and the mean to match
	if decimals > 6 || math.Abs(v.Mean)+v.SD > 1e9 {
		return fmt.Sprintf("%.4g ± %.2g", v.Mean, v.SD)
	}
	mean := v.Mean
	if decimals = max(decimals, 0); math.Abs(mean) < 0.5*math.Pow10(-decimals) {
		mean = 0 // not -0.0
	}
	return fmt.Sprintf("%.*f ± %.[1]*[3]f", decimals, mean, v.SD)
}
