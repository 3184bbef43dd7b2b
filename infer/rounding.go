package infer

import (
	"math"
	"slices"
	"strconv"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A counterfactual often cancels the noise of the actual world, as in (y - z) + z. What is left is
// one number, which each run rounds in its own way.

// poolRounding makes one value of those of a counterfactual that differ only by rounding.
func (q *query) poolRounding(p *Posterior) {
	if len(q.Had) == 0 {
		return
	}
	// Rounding is in proportion to what was added and taken away. The variable's actual value is
	// surely part of that, and any other number in the question may be.
	const surely, maybe = 1e-12, 1e-14
	actual, greatest := map[string]float64{}, 0.0
	for _, s := range slices.Concat(q.model.Evidence(), q.Had) {
		if x, ok := asNumber(s.Value); ok {
			actual[s.Name], greatest = max(actual[s.Name], math.Abs(x)), max(greatest, math.Abs(x))
		}
	}
	for _, v := range append(slices.Clip(p.Variables), p.returns) {
		if v != nil && v.Numeric {
			v.pool(func(x float64) float64 { return max(surely*max(math.Abs(x), actual[v.Name]), maybe*greatest) })
		}
	}
}

// pool joins the reals that are within room(x) of one another.
func (v *Variable) pool(room func(x float64) float64) {
	var values []trace.Value
	var probs []float64
	if len(v.Probs) == 0 && v.SD <= room(v.Mean) {
		values, probs = []trace.Value{simplest(v.Mean, room(v.Mean))}, []float64{1}
	}
	for rest := v.Probs; len(rest) > 0; {
		first, isReal := rest[0].Value.(float64)
		n, likeliest, prob := 1, rest[0], rest[0].Prob
		for ; isReal && n < len(rest); n++ {
			if x, ok := rest[n].Value.(float64); !ok || math.Abs(x-first) > 2*room(first) {
				break
			}
			if prob += rest[n].Prob; rest[n].Prob > likeliest.Prob {
				likeliest = rest[n]
			}
		}
		if x, _ := likeliest.Value.(float64); n > 1 {
			likeliest.Value = simplest(x, room(x))
		}
		values, probs, rest = append(values, likeliest.Value), append(probs, prob), rest[n:]
	}
	if len(values) == len(v.Probs) {
		return
	}
	pooled := discreteVariable(v.Name, values, probs)
	if v.Probs, v.quantile = pooled.Probs, pooled.quantile; len(values) == 1 {
		v.Mean, v.SD, v.MCSE = pooled.Mean, 0, 0
	}
}

// simplest gives the number with the fewest digits that is within some room of x.
func simplest(x, room float64) float64 {
	if math.Abs(x) <= room {
		return 0
	}
	for digits := range 16 {
		if short, _ := strconv.ParseFloat(strconv.FormatFloat(x, 'e', digits, 64), 64); math.Abs(short-x) <= room {
			return short
		}
	}
	return x
}
