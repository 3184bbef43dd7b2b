package ascent

import (
	"math"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// The decay of Adam's averages. The second is quicker than is usual, since the first gradients of a
// badly scaled model can be millions of times the later ones.
const meanDecay, squareDecay = 0.9, 0.99

// adam is the state of the optimiser beside a store.
type adam struct {
	*Store
	mean, square []float64
	ages         []int // of each block's averages
	// The sums of the gradient and of its square since the step sizes were last adapted.
	sum, sumSquares []float64
	watched         int // the gradients in those sums, for blocks without a Limit
	step            []float64
}

// fit makes room for the blocks that have been added.
func (a *adam) fit() {
	for _, xs := range []*[]float64{&a.mean, &a.square, &a.sum, &a.sumSquares, &a.step} {
		*xs = extended(*xs, len(a.Values))
	}
	a.ages = append(a.ages, make([]int, len(a.Blocks)-len(a.ages))...)
}

// move takes one step up the gradient. Blocks without step sizes of their own go at a share of their rate.
func (a *adam) move(share float64) {
	const chunk = 512 // numbers at a time, which stay in the cache through all the passes
	a.fit()
	age, unbias := 0, 0.0
	for i, b := range a.Blocks {
		if a.ages[i]++; a.ages[i] != age {
			age = a.ages[i]
			unbias = math.Sqrt(1-math.Pow(squareDecay, float64(age))) / (1 - math.Pow(meanDecay, float64(age)))
		}
		scale := 1.0
		if b.Limit == 0 {
			scale = unbias * share * b.Rate
		}
		for first := b.start; first < b.start+b.size; first += chunk {
			last := min(first+chunk, b.start+b.size)
			step := a.step[first:last]
			vector.Adam(step, a.mean[first:], a.square[first:], a.Grad[first:], 1-meanDecay, 1-squareDecay, scale)
			for j := first; j < last && b.Limit > 0; j++ {
				a.step[j] *= unbias * a.rates[j]
				a.sum[j] += a.Grad[j]
				a.sumSquares[j] += a.Grad[j] * a.Grad[j]
			}
			vector.Add(a.Values[first:last], a.Values[first:], step)
		}
	}
}

// retreat goes back half of the way that is left of the last step, and forgets the momentum.
func (a *adam) retreat() {
	a.fit()
	vector.Scale(a.step, 0.5, a.step)
	vector.Sub(a.Values, a.Values, a.step)
	vector.Scale(a.rates, 0.5, a.rates)
	clear(a.mean)
}

// restart forgets the averages, and shortens the steps.
func (a *adam) restart() {
	const caution = 0.25
	vector.Scale(a.rates, caution, a.rates)
	clear(a.mean)
	clear(a.square)
	clear(a.ages)
}
