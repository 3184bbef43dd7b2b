package infer

import (
	"errors"
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Distribution is the distribution of the model's return value, so that one
// query can be a choice in another model. It is a dist.Finite unless the value
// is a continuous number; that has a density, smoothed from its quantiles, with
// the posterior's mean and variance. A return value that is a sequence or a
// trace needs Options.KeepReturns.
func (p *Posterior) Distribution() (dist.Distribution, error) {
	v, err := p.Variable("return")
	switch {
	case err == nil && v.Numeric && v.Probs == nil && v.Absent == 0:
		return smooth(v), nil
	case p.returns != nil:
		return newEmpirical(p.returns.Probs), nil
	case err == nil && len(v.Probs) > 0 && v.Absent == 0:
		return newEmpirical(v.Probs), nil
	}
	return nil, errors.New("the posterior does not hold the model's whole return value: ask for return, with a method that draws or enumerates")
}

// empirical is a finite distribution over any values.
type empirical struct {
	values     []trace.Value
	probs      []float64
	cumulative []float64
}

func newEmpirical(outcomes []Outcome) *empirical {
	e := &empirical{}
	for _, o := range outcomes {
		e.values, e.probs = append(e.values, o.Value), append(e.probs, o.Prob)
	}
	e.cumulative = floats.CumSum(make([]float64, len(outcomes)), e.probs)
	return e
}

func (e *empirical) Support() []trace.Value { return e.values }

func (e *empirical) Rand(rng *rand.Rand) trace.Value {
	last := len(e.values) - 1
	u := rng.Float64() * e.cumulative[last]
	v := e.values[sort.Search(last, func(i int) bool { return e.cumulative[i] > u })]
	if t, ok := v.(*trace.Trace); ok {
		return t.Copy() // the caller may write to it
	}
	return v
}

func (e *empirical) LogProb(v trace.Value) float64 {
	for i, value := range e.values {
		if trace.Equal(value, v) {
			return math.Log(e.probs[i])
		}
	}
	return math.Inf(-1)
}

// smoothed is an equal mixture of narrow normal distributions.
type smoothed struct {
	centres []float64
	width   float64
}

// smooth centres a component on each of many quantiles, and draws the centres
// towards the mean by as much as their width adds to the variance.
func smooth(v *Variable) dist.Distribution {
	if v.SD == 0 {
		return newEmpirical([]Outcome{{v.Mean, 1}})
	}
	const components, relativeWidth = 512, 0.15
	low, high := v.Interval(0.68)
	s := &smoothed{make([]float64, components), relativeWidth * v.SD}
	if high > low {
		s.width = min(s.width, relativeWidth*(high-low)/2) // heavy tails inflate the SD
	}
	shrink := math.Sqrt(1 - (s.width/v.SD)*(s.width/v.SD))
	for i := range s.centres {
		s.centres[i] = v.Mean + shrink*(v.Quantile((float64(i)+0.5)/components)-v.Mean)
	}
	return s
}

func (s *smoothed) Rand(rng *rand.Rand) trace.Value {
	return s.centres[rng.IntN(len(s.centres))] + s.width*rng.NormFloat64()
}

func (s *smoothed) LogProb(v trace.Value) float64 {
	x, ok := trace.Number(v)
	if !ok || math.IsNaN(x) {
		return math.Inf(-1)
	}
	terms := make([]float64, len(s.centres))
	for i, centre := range s.centres {
		z := (x - centre) / s.width
		terms[i] = -z * z / 2
	}
	return floats.LogSumExp(terms) - math.Log(float64(len(terms))*s.width*math.Sqrt(2*math.Pi))
}
