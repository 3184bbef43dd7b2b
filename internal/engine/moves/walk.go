package moves

import (
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A walk is the scale of a random walk, tuned as by Roberts and Rosenthal (2009).
type walk struct {
	logScale float64
	steps    int
}

const wantedAccepted = 0.44 // the best rate for a walk in one dimension

func (w *walk) tune(logRatio float64) {
	w.steps++
	w.logScale += 2 * (chance(logRatio) - wantedAccepted) / math.Sqrt(float64(w.steps))
}

// chance is the probability of accepting a proposal.
func chance(logRatio float64) float64 {
	if math.IsNaN(logRatio) {
		return 0
	}
	return math.Exp(min(logRatio, 0))
}

// dimension is 1 for a number, the length of a vector of reals, and 0 for what cannot walk.
func dimension(v trace.Value) int {
	switch v.(type) {
	case int64, float64:
		return 1
	}
	return len(reals(v))
}

// walkFrom moves a value by a step, and gives the log of the Jacobian. Half the time a vector's
// step is taken from a second item, which keeps its sum.
func walkFrom(rng *rand.Rand, v trace.Value, step float64) (trace.Value, float64) {
	switch v := v.(type) {
	case float64:
		return v + step, 0
	case int64:
		return v + int64(math.Copysign(min(math.Ceil(math.Abs(step)), 1<<40), step)), 0
	}
	xs := reals(v)
	i, logJacobian := rng.IntN(len(xs)), 0.0
	if len(xs) == 1 {
		xs[i] += step
		return trace.FloatSeq(xs), 0
	}
	switch j := (i + 1 + rng.IntN(len(xs)-1)) % len(xs); {
	case shares(v) != nil:
		xs[i], xs[j], logJacobian = trade(rng, xs[i], xs[j], step)
	case rng.IntN(2) == 0:
		xs[i], xs[j] = xs[i]+step, xs[j]-step
	default:
		xs[i] += step
	}
	if (shares(v) == nil) != (shares(trace.FloatSeq(xs)) == nil) {
		logJacobian = refused // the reverse would be another kind of step
	}
	return trace.FloatSeq(xs), logJacobian
}

// trade moves weight between two probabilities. It steps in the angle whose tangent is the root
// of their ratio, where the posterior of a proportion is about as wide everywhere. Now and then it
// steps in their log ratio, which reaches the tiny weights of a sparse prior.
func trade(rng *rand.Rand, a, b, step float64) (x, y, logJacobian float64) {
	if a == 0 || b == 0 {
		return a, b, refused
	}
	sum, power := a+b, 0.5
	if rng.IntN(4) == 0 {
		logOdds := math.Log(a) - math.Log(b) + math.Exp(3*rng.Float64())*rng.NormFloat64()
		x, y, power = sum/(1+math.Exp(-logOdds)), sum/(1+math.Exp(logOdds)), 1
	} else {
		sin, cos := math.Sincos(math.Atan2(math.Sqrt(a), math.Sqrt(b)) + step/math.Sqrt(sum))
		x, y = sum*sin*sin, sum*cos*cos
	}
	return x, y, power * (math.Log(x) + math.Log(y) - math.Log(a) - math.Log(b))
}
