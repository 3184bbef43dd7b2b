package tally

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A LeftOut is how well the other observations predict one.
type LeftOut struct {
	// LogDensity is that of the observation given the others, and Fitted that given them all.
	LogDensity, Fitted float64
	// Error is the Monte Carlo error of LogDensity.
	Error float64
	// ParetoK is the shape of the weights' tail. If ties leave them no tail to fit, it is
	// NaN where they are even enough to trust, and else infinite.
	ParetoK float64
	// Efficiency is the effective number of draws of the likelihood, over their number.
	Efficiency float64
}

// LeaveOut weighs each draw by the reciprocal of one observation's likelihood, and smooths the largest
// weights (Vehtari, Gelman and Gabry 2017). The log likelihoods are those of chains of one length, end to end.
func LeaveOut(logLikelihoods []float64, chains int) LeftOut {
	const evenEnough = 0.1 // of the draws are effective
	draws, top := float64(len(logLikelihoods)), slices.Max(logLikelihoods)
	likelihoods, logWeights := make([]float64, len(logLikelihoods)), make([]float64, len(logLikelihoods))
	for i, l := range logLikelihoods {
		likelihoods[i], logWeights[i] = math.Exp(l-top), -l
	}
	out := LeftOut{Fitted: top + math.Log(floats.Sum(likelihoods)/draws), Efficiency: 1}
	if length := len(likelihoods) / chains; length >= leastDraws {
		if effective := effectiveSize(split(slices.Collect(slices.Chunk(likelihoods, length)))); effective > 0 {
			out.Efficiency = effective / draws
		}
	}
	out.ParetoK = smooth(logWeights, out.Efficiency)
	floats.AddConst(-floats.LogSumExp(logWeights), logWeights)
	out.LogDensity = floats.LogSumExp(floats.AddTo(likelihoods, logWeights, logLikelihoods))
	variance, squares := 0.0, 0.0
	for i, logWeight := range logWeights {
		weight := math.Exp(logWeight)
		gap := math.Exp(likelihoods[i]-out.LogDensity) - weight
		variance, squares = variance+gap*gap, squares+weight*weight
	}
	if out.Error = math.Sqrt(variance / out.Efficiency); math.IsNaN(out.ParetoK) && 1/squares < evenEnough*draws {
		out.ParetoK = math.Inf(1)
	}
	return out
}

// smooth replaces the largest log weights by the quantiles of the Pareto distribution fitted to them, none
// above the largest that there was, and shifts all so that that one is 0. It returns the shape.
func smooth(logWeights []float64, efficiency float64) (k float64) {
	floats.AddConst(-slices.Max(logWeights), logWeights)
	draws := float64(len(logWeights))
	n := int(math.Ceil(min(0.2*draws, 3*math.Sqrt(draws/efficiency))))
	if n < shortestTail {
		return math.NaN()
	}
	sorted := make([]ranked, len(logWeights))
	for i, x := range logWeights {
		sorted[i] = ranked{x, i}
	}
	radixSort(sorted, func(r ranked) float64 { return r.x })
	largest, cutoff := sorted[len(sorted)-n:], math.Exp(sorted[len(sorted)-n-1].x)
	excesses := make([]float64, n)
	for i, r := range largest {
		excesses[i] = math.Exp(r.x) - cutoff
	}
	k, scale := fitPareto(excesses)
	if math.IsNaN(k) {
		return k
	}
	for i, r := range largest {
		logTail := math.Log1p(-(float64(i) + 0.5) / float64(n))
		excess := -scale * logTail
		if k != 0 {
			excess = scale * math.Expm1(-k*logTail) / k
		}
		logWeights[r.place] = min(math.Log(cutoff+excess), 0)
	}
	return k
}
