package vi

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
)

// A kind says what a factor's parameters mean.
type kind uint8

const (
	// tilted multiplies the prior probability of each listed value by a weight (exponential tilting).
	// Its parameters are the log weights.
	tilted kind = iota
	// transformed is normal in the unconstrained coordinates of a continuous choice.
	// Its parameters are a mean and a log standard deviation for each.
	transformed
	// ranked is normal in z, where the value is the prior's quantile at Φ(z). It
	// serves for large counts, and has the parameters of a transformed factor.
	ranked
)

type factorKey struct {
	site interp.SiteID
	path int // the finite choices before it, while they are few
	kind kind
	size int
}

// A factor approximates one choice.
type factor struct {
	kind   kind
	params []float64
	// A transformed factor has no parameters, and leaves its choice to the prior,
	// until it has seen enough early draws to start from.
	early [][]float64
	// follow is how far the mean of an unbounded real moves with its prior's median.
	// It starts at 1, so a child can stay close to a parent that is itself uncertain.
	follow float64

	// Of the runs in the present batch that visit the factor:
	signals []float64 // log p - log q
	medians []float64 // of the prior, where the factor follows it
	scores  []float64 // for each, the gradient of log q; a mean's in units of its sd
}

func (f *factor) record(signal, median float64, score []float64) {
	f.signals, f.medians, f.scores = append(f.signals, signal), append(f.medians, median), append(f.scores, score...)
}

func (f *factor) forget() {
	f.signals, f.medians, f.scores = f.signals[:0], f.medians[:0], f.scores[:0]
}

// learn takes a natural-gradient step. Far from the optimum log p - log q varies by
// any number of nats, so it is scaled down to bound the step.
func (f *factor) learn(baseline, rate float64) {
	visits, n := float64(len(f.signals)), len(f.params)
	spread := 0.0
	for _, signal := range f.signals {
		spread += math.Abs(signal-baseline) / visits
	}
	if !numeric.IsFinite(spread) {
		return
	}
	// A parameter that few runs bear on moves less.
	const caution = 4
	step := func(slope, information float64) float64 {
		return min(max(rate*slope/(information+caution)/max(spread, 1), -1), 1)
	}
	if centre, sd := stat.MeanStdDev(f.medians, nil); sd > 1e-9*math.Abs(centre) {
		slope := 0.0
		for k, signal := range f.signals {
			slope += f.scores[k*n] * (f.medians[k] - centre) / sd * (signal - baseline)
		}
		change := step(slope, visits) * math.Exp(f.params[1]) / sd
		f.follow, f.params[0] = f.follow+change, f.params[0]-change*centre
	}
	for i := range f.params {
		slope, squares := 0.0, 0.0
		for k, signal := range f.signals {
			score := f.scores[k*n+i]
			slope += score * (signal - baseline)
			squares += score * score
		}
		switch {
		case f.kind == tilted:
			f.params[i] += step(slope, 2*squares) // raising one weight and lowering the others do the same
		case i%2 == 0:
			f.params[i] += step(slope, visits) * math.Exp(f.params[i+1])
		default:
			f.params[i] += step(slope, 2*visits)
		}
	}
}
