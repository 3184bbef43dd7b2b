package ep

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A family is a form of belief. Beliefs, messages and cavities are all held as
// natural parameters, so that multiplying them is adding.
type family uint8

const (
	gaussian family = iota // precision, precision × mean
	gamma                  // shape - 1, rate
	beta                   // a - 1, b - 1
	finite                 // the log weight of each value
)

func (f family) String() string { return [...]string{"normal", "gamma", "beta", "finite"}[f] }

// flatPrecision stands in for a precision of zero, so that a Gaussian about
// which nothing is known yet needs no formulas of its own.
const flatPrecision = 1e-30

const log2Pi = 2 * numeric.LogRoot2Pi

func (f family) proper(eta []float64) bool {
	switch f {
	case gaussian:
		return eta[0] >= 0
	case gamma:
		return eta[0] > -1 && eta[1] > 0
	case beta:
		return eta[0] > -1 && eta[1] > -1
	}
	return true
}

// moments is for the continuous families.
func (f family) moments(eta []float64) (mean, variance float64) {
	switch f {
	case gamma:
		mean = (eta[0] + 1) / eta[1]
		return mean, mean / eta[1]
	case beta:
		total := eta[0] + eta[1] + 2
		mean = (eta[0] + 1) / total
		return mean, mean * (eta[1] + 1) / total / (total + 1)
	}
	variance = 1 / max(eta[0], flatPrecision)
	return eta[1] * variance, variance
}

// match is the inverse of moments.
func (f family) match(mean, variance float64) [2]float64 {
	switch f {
	case gamma:
		return [2]float64{mean*mean/variance - 1, mean / variance}
	case beta:
		total := mean*(1-mean)/variance - 1
		return [2]float64{mean*total - 1, (1-mean)*total - 1}
	}
	return [2]float64{1 / variance, mean / variance}
}

// logMass is the log of the integral of the unnormalised density, or NaN.
func (f family) logMass(eta []float64) float64 {
	if !f.proper(eta) {
		return math.NaN()
	}
	switch f {
	case gaussian:
		mean, variance := f.moments(eta)
		return (log2Pi + math.Log(variance) + mean*eta[1]) / 2
	case gamma:
		return numeric.LogGamma(eta[0]+1) - (eta[0]+1)*math.Log(eta[1])
	case beta:
		return mathext.Lbeta(eta[0]+1, eta[1]+1)
	}
	return floats.LogSumExp(eta)
}

func square(x float64) float64 { return x * x }

func logNormal(x, variance float64) float64 { return -(log2Pi + math.Log(variance) + x*x/variance) / 2 }

// A variable is a scope's belief about a node of the graph. A finite value that
// is ruled out stays at -Inf for good, so that messages can all be finite.
type variable struct {
	node   graph.ID
	family family
	belief []float64
	seen   []float64 // the moments or probabilities after the previous sweep

	block    *block // that holds its correlations, if any
	position int    // in the block
}

func newVariable(node graph.ID, f family, size int) *variable {
	numbers := make([]float64, 2*size)
	return &variable{node: node, family: f, belief: numbers[:size:size], seen: numbers[size:]}
}

// movement says how far the belief has moved since the last call.
func (v *variable) movement() (distance float64) {
	if v.family == finite {
		total := v.family.logMass(v.belief)
		for i, weight := range v.belief {
			p := math.Exp(weight - total)
			distance, v.seen[i] = max(distance, math.Abs(p-v.seen[i])), p
		}
		return distance
	}
	mean, variance := v.family.moments(v.belief)
	sd := math.Sqrt(variance)
	// The second term keeps rounding in a large mean from counting as movement.
	distance = max(math.Abs(mean-v.seen[0]), math.Abs(sd-v.seen[1])) / (sd + 1e-9*math.Abs(mean))
	v.seen[0], v.seen[1] = mean, sd
	if math.IsNaN(distance) {
		return math.Inf(1)
	}
	return distance
}

// divide sets cavity to the belief without a message.
func (v *variable) divide(cavity, message []float64) {
	for i, x := range v.belief {
		cavity[i] = x - message[i]
	}
	// When the message is all that the belief holds, only rounding is left.
	const rounding = 1e-11
	if v.family == gaussian && math.Abs(cavity[0]) <= rounding*math.Abs(message[0]) {
		cavity[0], cavity[1] = 0, 0
	}
}

// An edge joins a factor to a variable.
type edge struct {
	*variable
	message, cavity []float64
}

func newEdge(v *variable) edge {
	size := len(v.belief)
	numbers := make([]float64, 2*size)
	return edge{v, numbers[:size:size], numbers[size:]}
}

// open computes the cavity, and reports whether it is a distribution.
func (e *edge) open() bool {
	e.divide(e.cavity, e.message)
	return e.family.proper(e.cavity)
}

// moveTo changes the message so that the belief goes a step towards target.
func (e *edge) moveTo(target []float64, step float64) {
	for i, goal := range target {
		if math.IsInf(goal, -1) {
			e.belief[i] = goal
		} else if !math.IsInf(e.belief[i], -1) {
			change := step * (goal - e.belief[i])
			e.belief[i] += change
			e.message[i] += change
		}
	}
}

// moveToMoments is moveTo for a continuous variable. It leaves the belief alone
// if no member of its family has those moments.
func (e *edge) moveToMoments(mean, variance float64, p *pass) {
	if p.cautious && e.family == gaussian && variance*e.cavity[0] > 1 {
		variance = 1 / e.cavity[0]
	}
	target := e.family.match(mean, variance)
	if sum := target[0] + target[1]; !e.family.proper(target[:]) || !numeric.IsFinite(sum) {
		p.skipped = true
		return
	}
	e.moveTo(target[:], p.step)
}

// A mixture gathers the moments of weighted components, without cancellation
// and without leaving log space.
type mixture struct {
	logWeight, mean, variance float64
	started                   bool
}

func (m *mixture) add(logWeight, mean, variance float64) {
	if math.IsInf(logWeight, -1) {
		return
	}
	if !m.started {
		*m = mixture{logWeight, mean, variance, true}
		return
	}
	total := numeric.LogAddExp(m.logWeight, logWeight)
	kept, share, gap := math.Exp(m.logWeight-total), math.Exp(logWeight-total), mean-m.mean
	m.logWeight, m.mean = total, kept*m.mean+share*mean
	m.variance = kept*m.variance + share*variance + kept*share*gap*gap
}
