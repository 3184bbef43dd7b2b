package training

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A Kind says what distribution a factor is.
type Kind string

// The kinds.
const (
	// Real is normal in the unconstrained coordinates of a continuous choice. Counted in its own
	// standard deviations, its mean is linear in the deviations of the reals that it leans on.
	Real Kind = "real"
	// Finite multiplies the prior probability of each value by a weight.
	Finite Kind = "finite"
	// Count is a normal distribution rounded to a whole number, for each element.
	Count Kind = "count"
)

// A Factor is the automatic guide's distribution for one choice.
type Factor struct {
	Address string `json:"address"`
	Kind    Kind   `json:"kind"`
	// Size counts the coordinates, values or elements. The values of a Finite factor count up from Low.
	Size int `json:"size"`
	Low  int `json:"low,omitempty"`
	// Given and Leans number earlier factors, which are Finite and Real. The factor has numbers of its own
	// for each combination of the values of the first.
	Given []int `json:"given,omitempty"`
	Leans []int `json:"leans,omitempty"`

	layout
}

// An outcome is what one run drew from a factor.
type outcome struct {
	made  bool
	table int // the combination of the given values
	value int // of a Finite factor, counting from 0
	// Of a Real factor: the coordinates, their deviations from the mean in standard deviations, and
	// the noise in those. A Count has its values in x, and the derivatives of its log probability
	// in the other two. A Finite has its probabilities in x, and in noise their logs before they sum to 1.
	x, deviations, noise []float64
	// The objective's derivatives in the deviations: as the parameters move them, and in the
	// density of a later choice whose parameters are held.
	moved, held []float64
	dx          []float64
}

func (o *outcome) size(n int) {
	if len(o.x) != n {
		room := make([]float64, 6*n)
		o.x, o.deviations, o.noise, o.moved, o.held, o.dx = room[:n], room[n:2*n], room[2*n:3*n], room[3*n:4*n], room[4*n:5*n], room[5*n:]
	}
}

// A guess is a run of the automatic guide, with an outcome for each factor.
type guess struct {
	factors  []*Factor
	outcomes []outcome
}

// begin starts the outcome of factor i.
func (g *guess) begin(i int) (*Factor, *outcome) {
	f, o := g.factors[i], &g.outcomes[i]
	o.size(f.Size)
	o.made, o.table = true, 0
	for _, j := range f.Given {
		if o.table *= g.factors[j].Size; g.outcomes[j].made {
			o.table += g.outcomes[j].value
		}
	}
	return f, o
}

// numbers gives a factor's part, for one table, of a slice that is laid out as the store is.
func (f *Factor) numbers(all []float64, table int) (centres, logSDs, leans []float64) {
	centres = f.centres.In(all)[table*f.Size:][:f.Size]
	if f.Kind == Finite {
		return centres, nil, nil
	}
	rest := f.spreads.In(all)[table*f.Size*(1+f.width):]
	return centres, rest[:f.Size], rest[f.Size:][:f.Size*f.width]
}

// eachLean visits the deviations that coordinate k of a factor leans on, with the place of their first weight.
func (g *guess) eachLean(f *Factor, o *outcome, k int, visit func(on *outcome, n, at int)) {
	at := k * f.width
	for _, j := range f.Leans {
		if g.outcomes[j].made {
			visit(&g.outcomes[j], g.factors[j].Size, at)
		}
		at += g.factors[j].Size
	}
	if f.correlated() && k > 0 {
		visit(o, k, at)
	}
}

// real gives the log density of a Real factor's coordinates, which it draws unless rng is nil.
func (g *guess) real(f *Factor, o *outcome, values []float64, rng *rand.Rand) (logDensity float64) {
	means, logSDs, leans := f.numbers(values, o.table)
	clear(o.moved)
	clear(o.held)
	for k := range f.Size {
		sd, expected := math.Exp(logSDs[k]), 0.0
		g.eachLean(f, o, k, func(on *outcome, n, at int) { expected += floats.Dot(leans[at:][:n], on.deviations[:n]) })
		if rng != nil {
			o.x[k] = means[k] + sd*(expected+rng.NormFloat64())
		}
		o.deviations[k] = (o.x[k] - means[k]) / sd
		o.noise[k] = o.deviations[k] - expected
		logDensity -= o.noise[k]*o.noise[k]/2 + logSDs[k] + numeric.LogRoot2Pi
	}
	return logDensity
}

// realPathwise differentiates through the draw, given the derivatives o.dx in the coordinates and the
// weight of -log q. It leaves out the part of that term whose mean is zero, so that a perfect guide
// has no noise in its gradient (Roeder, Wu and Duvenaud, 2017).
func (g *guess) realPathwise(f *Factor, o *outcome, values, grad []float64, weight float64) {
	_, logSDs, leans := f.numbers(values, o.table)
	dMeans, dLogSDs, dLeans := f.numbers(grad, o.table)
	for k := f.Size - 1; k >= 0; k-- {
		sd := math.Exp(logSDs[k])
		dx := o.dx[k] + (o.held[k]+weight*o.noise[k])/sd
		dMeans[k] += dx
		dLogSDs[k] += dx * sd * o.deviations[k]
		moved := o.moved[k] + dx*sd
		g.eachLean(f, o, k, func(on *outcome, n, at int) {
			floats.AddScaled(on.held[:n], -weight*o.noise[k], leans[at:][:n])
			floats.AddScaled(on.moved[:n], moved, leans[at:][:n])
			floats.AddScaled(dLeans[at:][:n], moved, on.deviations[:n])
		})
	}
}

// addScore adds a multiple of the gradient of the factor's log density, at the value drawn.
func (g *guess) addScore(f *Factor, o *outcome, values, grad []float64, times float64) {
	_, logSDs, leans := f.numbers(values, o.table)
	dCentres, dLogSDs, dLeans := f.numbers(grad, o.table)
	switch f.Kind {
	case Finite:
		vector.AddScaled(dCentres, -times, o.x)
		dCentres[o.value] += times
	case Count:
		vector.AddScaled(dCentres, times, o.deviations)
		vector.AddScaled(dLogSDs, times, o.noise)
	default:
		for k := f.Size - 1; k >= 0; k-- {
			pull := times * o.noise[k]
			moved := o.moved[k] - pull
			dCentres[k] -= moved / math.Exp(logSDs[k])
			dLogSDs[k] -= moved*o.deviations[k] + times
			g.eachLean(f, o, k, func(on *outcome, n, at int) {
				floats.AddScaled(on.moved[:n], pull, leans[at:][:n])
				floats.AddScaled(dLeans[at:][:n], pull, on.deviations[:n])
			})
		}
	}
}

// finite gives the log probability of a Finite factor's value, which it draws unless rng is nil.
// It takes the prior's log probabilities in o.x. If they are all -Inf, it gives NaN.
func (g *guess) finite(f *Factor, o *outcome, values []float64, rng *rand.Rand) float64 {
	tilts, _, _ := f.numbers(values, o.table)
	floats.Add(o.x, tilts)
	top, total := floats.Max(o.x), 0.0
	copy(o.noise, o.x)
	for k, logWeight := range o.x {
		o.x[k] = math.Exp(logWeight - top)
		total += o.x[k]
	}
	floats.Scale(1/total, o.x)
	if rng != nil {
		left := rng.Float64()
		for k := 0; k < f.Size && left >= 0; k++ {
			if o.x[k] > 0 {
				o.value, left = k, left-o.x[k]
			}
		}
	}
	return o.noise[o.value] - top - math.Log(total)
}

// count gives the log probability of a Count factor's values, which it draws unless rng is nil.
// The ends of the range take the tails.
func (g *guess) count(f *Factor, o *outcome, values []float64, rng *rand.Rand, low, high float64) (logProb float64) {
	const far, largest = 30, 1 << 53
	means, logSDs, _ := f.numbers(values, o.table)
	low, high = max(low, -largest), min(high, largest)
	for k := range f.Size {
		sd := math.Exp(logSDs[k])
		if rng != nil {
			o.x[k] = max(low, min(math.Round(means[k]+sd*rng.NormFloat64()), high))
		}
		a, b := (o.x[k]-0.5-means[k])/sd, (o.x[k]+0.5-means[k])/sd
		if o.x[k] <= low {
			a = min(b, 0) - far
		}
		if o.x[k] >= high {
			b = max(a, 0) + far
		}
		mass := (math.Erfc(a/math.Sqrt2) - math.Erfc(b/math.Sqrt2)) / 2
		if b < 0 {
			mass = (math.Erfc(-b/math.Sqrt2) - math.Erfc(-a/math.Sqrt2)) / 2
		}
		atA, atB := math.Exp(-a*a/2-numeric.LogRoot2Pi)/mass, math.Exp(-b*b/2-numeric.LogRoot2Pi)/mass
		o.deviations[k], o.noise[k] = (atA-atB)/sd, a*atA-b*atB
		logProb += math.Log(mass)
	}
	return logProb
}
