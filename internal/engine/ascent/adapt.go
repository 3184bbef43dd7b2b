package ascent

import (
	"math"
	"slices"
)

// adapts reports whether any number has a step size of its own.
func (a *adam) adapts() bool {
	return slices.ContainsFunc(a.Blocks, func(b *Block) bool { return b.Limit > 0 })
}

// adapt changes each number's own step size by the t statistic of its recent gradients. One that is
// on its way has a large one, and one that jitters about its best value a small one, since its
// gradients then cancel.
func (a *adam) adapt(steps int) {
	const drifting, settled = 2.5, 0.6
	a.fit()
	for _, b := range a.Blocks {
		for j := b.start; j < b.start+b.size && b.Limit > 0; j++ {
			switch t := math.Abs(a.sum[j]) / math.Sqrt(a.sumSquares[j]); {
			case t > drifting && !a.refresh(j, steps):
				a.rates[j] = min(2*a.rates[j], b.Limit)
			case t < settled:
				a.rates[j] *= 0.7
			}
		}
	}
	clear(a.sum)
	clear(a.sumSquares)
	for j, m := range a.mean {
		if math.Abs(m) < 1e-100 { // on its way to the subnormal numbers
			a.mean[j] = 0
		}
	}
}

// refresh replaces the averages of a number by those of its last n gradients, if it is slow only because its
// gradients were once far greater. It reports whether it did.
func (a *adam) refresh(j, n int) bool {
	const stalest = 10
	recent := stalest * a.sumSquares[j] / float64(n)
	if recent >= a.square[j] {
		return false
	}
	a.square[j], a.mean[j] = recent, a.sum[j]/float64(n)
	return true
}

// watch adds the gradient of the blocks without a Limit to the sums.
func (a *adam) watch() {
	a.fit()
	for _, b := range a.Blocks {
		for j := b.start; j < b.start+b.size && b.Limit == 0; j++ {
			a.sum[j] += a.Grad[j]
			a.sumSquares[j] += a.Grad[j] * a.Grad[j]
		}
	}
	a.watched++
}

// hasten doubles the rate of each block whose watched gradients were nearly all alike, and reports whether there
// was one. A network's first rates suit data near unit scale, and would take millions of steps to reach any others.
func (a *adam) hasten() (some bool) {
	const steady, unsteady = 0.7, 0.3
	for _, b := range a.Blocks {
		if b.Limit > 0 || a.watched == 0 {
			continue
		}
		agreement := 0.0 // 1 if each number's gradient is constant, and near 0 if it is noise
		for j := b.start; j < b.start+b.size; j++ {
			if a.sumSquares[j] > 0 {
				agreement += a.sum[j] * a.sum[j] / a.sumSquares[j] / float64(a.watched*b.size)
			}
		}
		change := 0
		if agreement > steady {
			change, some = 1, true
			for j := b.start; j < b.start+b.size; j++ {
				a.refresh(j, a.watched)
			}
		} else if agreement < unsteady {
			change = -min(b.haste, 2)
		}
		b.haste, b.Rate = b.haste+change, math.Ldexp(b.Rate, change)
	}
	a.watched = 0
	return some
}
