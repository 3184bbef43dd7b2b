package tally

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// ParetoK estimates the shape of the upper tail of importance weights, as in Vehtari,
// Simpson, Gelman, Yao and Gabry (2024). Above 0.5 the weights have no finite variance,
// and above 0.7 no practical number of draws is enough. It is NaN if the draws are too
// few, or their largest weights too much alike, to have a tail.
func ParetoK(logWeights []float64) float64 {
	return paretoK(slices.Clone(logWeights), len(logWeights), len(logWeights))
}

// paretoK is ParetoK given only the largest log weights of so many draws. It sorts
// them, and fits at most longest.
func paretoK(largest []float64, draws, longest int) float64 {
	n := min(int(math.Ceil(min(0.2*float64(draws), 3*math.Sqrt(float64(draws))))), longest)
	if n < shortestTail || len(largest) <= n {
		return math.NaN()
	}
	radixSort(largest, func(x float64) float64 { return x })
	top, tail := largest[len(largest)-1], make([]float64, n)
	cutoff := math.Exp(largest[len(largest)-n-1] - top)
	for i, logWeight := range largest[len(largest)-n:] {
		tail[i] = math.Exp(logWeight-top) - cutoff
	}
	k, _ := fitPareto(tail)
	return k
}

// shortestTail is the fewest weights to which a tail is fitted.
const shortestTail = 5

// fitPareto fits a generalised Pareto distribution to sorted excesses. It averages
// θ = -k/σ over a grid, weighted by the profile likelihood (Zhang and Stephens 2009).
func fitPareto(excesses []float64) (shape, scale float64) {
	const priorDraws, priorShape = 10, 0.5
	n := float64(len(excesses))
	quartile, largest := excesses[int(n/4+0.5)-1], excesses[len(excesses)-1]
	if !(quartile > 0) || largest-excesses[0] < 1e-12 {
		return math.NaN(), math.NaN()
	}
	shapeAt := func(theta float64) (k float64) {
		for _, x := range excesses {
			k += math.Log1p(-theta*x) / n
		}
		return k
	}
	thetas := make([]float64, 30+int(math.Sqrt(n)))
	profile := make([]float64, len(thetas))
	for j := range thetas {
		thetas[j] = 1/largest + (1-math.Sqrt(float64(len(thetas))/(float64(j)+0.5)))/(3*quartile)
		k := shapeAt(thetas[j])
		profile[j] = n * (math.Log(-thetas[j]/k) - k - 1)
	}
	total, theta := floats.LogSumExp(profile), 0.0
	for j := range thetas {
		theta += thetas[j] * math.Exp(profile[j]-total)
	}
	k := shapeAt(theta)
	return (n*k + priorDraws*priorShape) / (n + priorDraws), -k / theta
}

// longestTail bounds the weights that a tally keeps. ParetoK wants no more of up to
// 116,000 draws.
const longestTail = 1024

// A tail holds at least the longestTail+1 largest log weights so far.
type tail struct {
	largest []float64
	floor   float64 // nothing below it is among them
}

func (t *tail) add(logWeight float64) {
	if len(t.largest) > longestTail && logWeight <= t.floor {
		return
	}
	if len(t.largest) == 0 {
		t.floor = math.Inf(-1)
	}
	if t.largest = append(t.largest, logWeight); len(t.largest) == 2*longestTail {
		slices.Sort(t.largest)
		t.largest = t.largest[:copy(t.largest, t.largest[longestTail-1:])]
		t.floor = t.largest[0]
	}
}

// diagnoseEvidence fills in what the weights say of their own mean.
func (r *Result) diagnoseEvidence(tallies []*Tally, total float64) {
	r.ParetoK, r.EffectiveRuns = math.NaN(), r.ESS
	if !tallies[0].Replicate {
		var largest []float64
		for _, t := range tallies {
			largest = append(largest, t.tail.largest...)
		}
		r.LargestShare = math.Exp(slices.Max(largest) - r.LogTotal)
		r.ParetoK = paretoK(largest, r.Draws, longestTail)
		r.LogMeanError = math.Sqrt(max(1/r.ESS-1/float64(r.Draws), 0))
		return
	}
	var logs moments
	squares, deviations, runs := 0.0, 0.0, 0.0
	for _, t := range tallies {
		if t.draws == 0 {
			continue
		}
		share := t.total / total
		excess := share - float64(t.draws)/float64(r.Draws)
		squares, deviations, runs = squares+share*share, deviations+excess*excess, runs+1
		if share > 0 {
			logs.add(math.Log(share/float64(t.draws)), 1)
		}
	}
	// The delta method cannot give more than 1, however far apart the runs are. The
	// spread of their logarithms can.
	r.EffectiveRuns = 1 / squares
	r.LogMeanError = math.Sqrt(max(deviations*runs/(runs-1), logs.deviations/max(logs.weight-1, 1)*squares))
}
