package vi

import (
	"math"

	"github.com/metaprobgo/metaprob-go/interp"
)

// A kind says what a factor's parameters mean.
type kind uint8

const (
	// tilted multiplies the prior probability of each listed value by a weight.
	// Its parameters are the log weights.
	tilted kind = iota
	// transformed is normal in the unconstrained coordinates of a continuous choice.
	// Its parameters are a mean and a log standard deviation for each.
	transformed
	// ranked is normal in z, where the value is the prior's quantile at Φ(z). It
	// serves for counts, and has the parameters of a transformed factor.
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

	// Of the runs in the present batch that visit the factor:
	signals []float64 // log p - log q
	scores  []float64 // for each, the gradient of log q; a mean's in units of its sd
}

func (f *factor) record(signal float64, score []float64) {
	f.signals, f.scores = append(f.signals, signal), append(f.scores, score...)
}

func (f *factor) forget() { f.signals, f.scores = f.signals[:0], f.scores[:0] }

// learn takes a natural-gradient step. Far from the optimum the signals spread over
// any number of nats, and are scaled down so that the step stays trustworthy.
func (f *factor) learn(baseline, rate float64) {
	visits, n := float64(len(f.signals)), len(f.params)
	spread := 0.0
	for _, signal := range f.signals {
		spread += math.Abs(signal-baseline) / visits
	}
	if math.IsInf(spread, 0) || math.IsNaN(spread) {
		return
	}
	for i := range f.params {
		slope, information := 0.0, 0.0
		for k, signal := range f.signals {
			score := f.scores[k*n+i]
			slope += score * (signal - baseline)
			information += score * score
		}
		// A parameter that few runs bear on moves less.
		const caution = 4
		if f.kind == tilted {
			information *= 2 // raising one weight and lowering the others do the same thing
		} else {
			information = visits * float64(1+i%2)
		}
		step := min(max(rate*slope/(information+caution)/max(spread, 1), -1), 1)
		if f.kind != tilted && i%2 == 0 {
			step *= math.Exp(f.params[i+1])
		}
		f.params[i] += step
	}
}
