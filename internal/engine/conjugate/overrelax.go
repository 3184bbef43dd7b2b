package conjugate

import "math"

// A precision and the values that it governs follow each other, so successive draws of it are
// correlated. Overrelaxation (Adler 1981) sends each draw to the other side of its conditional,
// by just as much as cancels that.

// A relaxation is the mean and variance of the logarithm of a gamma site, as warm-up found them.
type relaxation struct{ draws, mean, variance float64 }

func (r *relaxation) learn(t float64) {
	r.draws++
	weight, gap := forgetting(r.draws), math.Log(t)-r.mean
	r.mean += weight * gap
	r.variance = (1 - weight) * (r.variance + weight*gap*gap)
}

// overrelax moves t, whose conditional is gamma(shape, rate), or reports false for a plain draw to be
// made. The cube root of a gamma is nearly normal (Wilson and Hilferty 1931), and a test corrects for the rest.
func (s *Sampler) overrelax(r *relaxation, t, shape, rate float64) (_ float64, ok bool) {
	const leastShape, leastDraws, weakest, strongest, plainShare = 4, 50, 0.2, 0.9, 1.0 / 16
	strength := min(r.variance*(shape-0.5)-1, strongest) // the conditional variance is about 1 / (shape - 1/2)
	if s.warm || shape < leastShape || r.draws < leastDraws || !(strength > weakest) || s.rng.Float64() < plainShare {
		return t, false
	}
	d := shape - 1.0/3
	width, from := 1/(3*math.Sqrt(d)), math.Cbrt(t*rate/d)
	z := (from - 1) / width
	next := math.Sqrt(1-strength*strength)*s.rng.NormFloat64() - strength*z
	to := 1 + width*next
	if to > 0 && s.accepts((next*next-z*z)/2+d*(3*math.Log(to/from)-to*to*to+from*from*from)) {
		t = d * to * to * to / rate
	}
	return t, true
}
