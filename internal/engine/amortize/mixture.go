package amortize

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/tail"
)

// A number is proposed from a mixture of its prior and some normals, which are cut off at the ends of
// its support and, for an integer, rounded. A listed value is proposed from its prior, reweighted.

const (
	components = 5
	// A head's outputs for a mixture are the log weights of the prior and the normals, then their
	// means, and then the logs of their deviations.
	firstMean, firstScale, mixtureOutputs = 1 + components, 1 + 2*components, 1 + 3*components

	widestLogScale = 12
	// steepest limits the pull of a value that lies far out in a normal's tail.
	steepest = 50
)

// firstOutputs are those of an untrained head: mostly the regression's own normal, and others beside
// it that can become further modes.
var firstOutputs = [mixtureOutputs]float64{0, 2, 0, 0, -1, -1, 0, -0.7, 0.7, -1.5, 1.5, 0, -0.7, -0.7, -0.7, -0.7}

// A scale is the coordinate in which a step is proposed: the number itself, or if it is free, the log
// of its distance from its one bound or the log odds of its place between two.
type scale struct {
	low, high float64
	free      bool
}

func scaleOf(p *prior, free bool) scale {
	return scale{p.low, p.high, free && (numeric.IsFinite(p.low) || numeric.IsFinite(p.high))}
}

// coordinate also gives the log of dx/dz.
func (s scale) coordinate(x float64) (z, logSlope float64) {
	if !s.free {
		return x, 0
	}
	if numeric.IsFinite(s.low) {
		z = math.Log(x - s.low)
		logSlope = z
	}
	if numeric.IsFinite(s.high) {
		logGap := math.Log(s.high - x)
		z, logSlope = z-logGap, logSlope+logGap
	}
	if numeric.IsFinite(s.high - s.low) {
		logSlope -= math.Log(s.high - s.low)
	}
	return z, logSlope
}

func (s scale) value(z float64) float64 {
	switch {
	case !s.free:
		return z
	case !numeric.IsFinite(s.high):
		return s.low + math.Exp(z)
	case !numeric.IsFinite(s.low):
		return s.high - math.Exp(-z)
	case z > 0:
		return s.high - (s.high-s.low)*numeric.Sigmoid(-z)
	}
	return s.low + (s.high-s.low)*numeric.Sigmoid(z)
}

// window gives the coordinates between which the normals lie. It stops just short of the bounds,
// where rounding gives single values a mass that only the prior knows.
func (s scale) window() (from, to float64) {
	const far, near, precision = 1e290, 1e-290, 1e-13
	low, high := max(s.low+max(math.Abs(s.low)*precision, near), -far), min(s.high-max(math.Abs(s.high)*precision, near), far)
	if !numeric.IsFinite(s.low) {
		low = -far
	}
	if !numeric.IsFinite(s.high) {
		high = far
	}
	from, _ = s.coordinate(low)
	to, _ = s.coordinate(high)
	return from, to
}

// A mixture is the proposal for a number. The head's outputs are in units of a regression's error,
// about its prediction.
type mixture struct {
	outputs      []float64
	center, unit float64
	whole        bool
	scale        scale
	from, to     float64 // the window, in those units
}

func newMixture(h *head, p *prior, center, unit float64, outputs []float64) mixture {
	m := mixture{outputs: outputs, center: center, unit: unit, whole: h.Kind == wholeKind, scale: scaleOf(p, h.Free)}
	if h.Span != nil {
		m.scale.low, m.scale.high = h.Span[0], h.Span[1]
	}
	if m.whole {
		m.from, m.to = max(m.scale.low, -exactWhole)-0.5, min(m.scale.high, exactWhole)+0.5
	} else {
		m.from, m.to = m.scale.window()
	}
	m.from, m.to = (m.from-center)/unit, (m.to-center)/unit
	return m
}

func (m *mixture) normal(k int) (mean, logScale float64) {
	return m.outputs[firstMean+k], min(max(m.outputs[firstScale+k], -widestLogScale), widestLogScale)
}

// gain gives log q/p at x. Unless slopes is nil, it sets those zeros to its derivatives in the outputs.
func (m *mixture) gain(x, logPrior float64, slopes []float64) float64 {
	if !(m.from < m.to) { // rounding has left room only for the prior
		return 0
	}
	z, logSlope := m.scale.coordinate(x)
	z = (z - m.center) / m.unit
	var terms [1 + components]float64
	var dMean, dScale [components]float64
	inside := m.from < z && z < m.to && numeric.IsFinite(logPrior)
	for k := range components {
		if terms[1+k] = math.Inf(-1); !inside {
			continue
		}
		mean, logScale := m.normal(k)
		precision := math.Exp(-logScale)
		r := (z - mean) * precision
		logDensity, shift, stretch := -r*r/2-numeric.LogRoot2Pi-logScale-math.Log(m.unit)-logSlope, r, r*r-1
		if m.whole {
			logDensity, shift, stretch = normalMass(r, precision/m.unit/2)
		}
		logKept, keptShift, keptStretch := normalMassBetween((m.from-mean)*precision, (m.to-mean)*precision)
		if term := logDensity - logKept - logPrior; numeric.IsFinite(term) {
			terms[1+k], dMean[k], dScale[k] = term, (shift-keptShift)*precision, stretch-keptStretch
		}
	}
	gain := reweigh(m.outputs[:firstMean], terms[:], slopes)
	if slopes != nil {
		for k := range components {
			if share := terms[1+k] * min(steepest/math.Abs(dScale[k]), 1); share > 0 && numeric.IsFinite(dMean[k]) {
				slopes[firstMean+k], slopes[firstScale+k] = share*dMean[k], share*dScale[k]
			}
		}
	}
	return gain
}

// reweigh gives the log of the mean of exp(terms) under the weights exp(logWeights), and leaves in
// terms each one's share of it. Unless slopes is nil, it sets them to the derivatives in logWeights.
func reweigh(logWeights, terms, slopes []float64) float64 {
	floats.Add(terms, logWeights)
	logMean := softmax(terms)
	var weights [1 + components]float64
	copy(weights[:], logWeights)
	logMean -= softmax(weights[:])
	if slopes != nil {
		floats.SubTo(slopes[:len(terms)], terms, weights[:])
	}
	return logMean
}

// softmax turns log weights into probabilities, and gives the log of their sum.
func softmax(xs []float64) float64 {
	largest, sum := floats.Max(xs), 0.0
	for i, x := range xs {
		xs[i] = math.Exp(x - largest)
		sum += xs[i]
	}
	floats.Scale(1/sum, xs)
	return largest + math.Log(sum)
}

func pick(rng *rand.Rand, probabilities []float64) (last int) {
	u := rng.Float64()
	for i, p := range probabilities {
		if p > 0 {
			if last, u = i, u-p; u < 0 {
				break
			}
		}
	}
	return last
}

var standardNormal = tail.Scalar{Family: normal, Params: []float64{0, 1}}

func (m *mixture) draw(rng *rand.Rand, p *prior) float64 {
	var weights [1 + components]float64
	copy(weights[:], m.outputs)
	softmax(weights[:])
	k := pick(rng, weights[:]) - 1
	if k < 0 || !(m.from < m.to) {
		return p.density.Rand(rng, p.params)
	}
	mean, logScale := m.normal(k)
	sd := math.Exp(logScale)
	from, to, r := (m.from-mean)/sd, (m.to-mean)/sd, rng.NormFloat64()
	if r <= from || r >= to {
		r = standardNormal.QuantileWithin(from, to, rng.Float64())
	}
	x := m.scale.value(m.center + m.unit*(mean+sd*r))
	if m.whole {
		x = math.Round(x)
	}
	return min(max(x, m.scale.low), m.scale.high)
}

// normalMassBetween gives the log of a standard normal's mass in an interval, with its derivatives in
// the normal's mean and in the log of its deviation.
func normalMassBetween(from, to float64) (logMass, shift, stretch float64) {
	const far, small = 9, 1e-4
	if from < -far && to > far {
		return 0, 0, 0
	}
	if mass := (math.Erfc(-to/math.Sqrt2) - math.Erfc(-from/math.Sqrt2)) / 2; mass > small {
		logMass = math.Log(mass)
	} else {
		logMass = standardNormal.LogMass(from, to)
	}
	for i, end := range [...]float64{from, to} {
		if density := math.Exp(-end*end/2 - numeric.LogRoot2Pi - logMass); density > 0 {
			density *= float64(1 - 2*i)
			shift, stretch = shift+density, stretch+end*density
		}
	}
	return logMass, shift, stretch
}

// normalMass is normalMassBetween about a middle, which stays accurate however narrow the interval.
func normalMass(middle, halfWidth float64) (logMass, shift, stretch float64) {
	if halfWidth*(1+math.Abs(middle)) < 1e-4 {
		return -middle*middle/2 - numeric.LogRoot2Pi + math.Log(2*halfWidth), middle, middle*middle - 1
	}
	return normalMassBetween(middle-halfWidth, middle+halfWidth)
}

// listedProposal gives the probabilities of a listed step's positions, and the log of the sum that
// normalised them. Positions beyond the outputs keep their prior's weight.
func listedProposal(dst []float64, p *prior, outputs []float64) (probabilities []float64, logSum float64) {
	dst = append(dst[:0], p.logMasses...)
	n := min(len(dst), len(outputs))
	floats.Add(dst[:n], outputs[:n])
	return dst, softmax(dst)
}

// listedGain is mixture.gain for a position.
func listedGain(position int, probabilities []float64, logSum float64, outputs, slopes []float64) float64 {
	for i := range min(len(slopes), len(probabilities)) {
		slopes[i] = -probabilities[i]
	}
	if position >= len(outputs) {
		return -logSum
	} else if slopes != nil {
		slopes[position]++
	}
	return outputs[position] - logSum
}
