package ascent

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A point is a value for every number, with estimates of the objective there on the stage's random numbers.
// It has none if it is out of range.
type point struct{ at, estimates []float64 }

// judge compares the result of a stage with that of the one before, and moves on from it where a search pays.
func (m *maximizer) judge(ctx context.Context, average, gradient []float64, length int) error {
	const farWorse = 100 // tolerances
	here, draws := slices.Clone(m.Values), max(length/16, 4)
	if m.settings.Lumpy {
		draws = max(length/2, draws)
	}
	old, err := m.sample(ctx, append(m.best, average[len(m.best):]...), draws)
	if err != nil {
		return err
	}
	now, err := m.sample(ctx, average, draws)
	if err != nil {
		return err
	} else if now.estimates == nil { // the points on each side of it were in range
		copy(m.Values, m.sound)
		m.best = slices.Clone(m.sound)
		return nil
	}
	tolerance := m.settings.Tolerance + m.settings.Relative*math.Abs(stat.Mean(now.estimates, nil))
	if loss, noise := compare(old.estimates, now.estimates); m.settings.Consistent && loss > farWorse*tolerance+4*noise { // some steps grew too long
		copy(m.Values, old.at)
		m.best, m.Converged = old.at, false
		m.restart()
		return nil
	}
	best, whole := now, length >= m.settings.Stage // a few steps show little of the way, and gain little however far it is
	if whole {
		if best, err = m.search(ctx, old, now, gradient); err != nil {
			return err
		}
	}
	gain, noise := compare(best.estimates, old.estimates)
	if leap, _ := compare(best.estimates, now.estimates); leap > 0 {
		if here = best.at; leap > farWorse*tolerance {
			m.Level, m.Doublings = 0, 0
		}
	} else if byHistory, itsNoise := m.trend(length); itsNoise < noise { // as where discrete choices part on the same random numbers
		gain, noise = byHistory, itsNoise
	}
	copy(m.Values, here)
	m.best = best.at
	if whole {
		m.level(gain, noise, tolerance)
	}
	return nil
}

// search tries a Newton step, by halves, and then goes on along the line from the last stage's result, by doubles.
func (m *maximizer) search(ctx context.Context, old, best point, gradient []float64) (_ point, err error) {
	const mostHalvings, mostDoublings = 4, 20
	improves := func(direction []float64, times float64) bool {
		at := slices.Clone(best.at)
		vector.AddScaled(at, times, direction)
		var next point
		next, err = m.sample(ctx, at, len(best.estimates))
		gain, noise := compare(next.estimates, best.estimates)
		if gain > 2*noise {
			best = next
		}
		return gain > 2*noise
	}
	direction, err := m.newton(ctx, best.at, gradient)
	for i := 0; i < mostHalvings && direction != nil && err == nil; i++ {
		if improves(direction, math.Exp2(-float64(i))) {
			break
		}
	}
	direction = slices.Clone(best.at)
	vector.Sub(direction, direction, old.at)
	for i := 0; i < mostDoublings && m.settings.Consistent && !m.settings.Lumpy && err == nil; i++ {
		if !improves(direction, math.Exp2(float64(i))) {
			break
		}
	}
	return best, err
}

// trend compares the mean estimates of the last two stretches of some length.
func (m *maximizer) trend(length int) (gain, noise float64) {
	if len(m.History) < 2*length {
		return math.NaN(), math.NaN()
	}
	both := m.History[len(m.History)-2*length:]
	return compare(both[length:], both[:length])
}

// level decides whether a stage has levelled off, and how long the next is to be.
func (m *maximizer) level(gain, noise, tolerance float64) {
	level := math.Abs(gain) < tolerance+noise || m.settings.Consistent && gain < 0
	if m.hastened && gain > 2*max(m.lastGain, noise) { // it gains little only because its steps are still too short
		level = false
	}
	m.lastGain, m.hastened = gain, false
	unclear, canGrow := noise > tolerance, m.Doublings < levels-1
	// A longer stage shows a slower gain, and lets step sizes adapt to fainter signals.
	if level && canGrow && (unclear || m.adapts() && m.settings.Relative == 0 && math.Abs(gain)+noise > tolerance/100) {
		m.Doublings++
	}
	if level = level && (!unclear || !canGrow || m.settings.Relative == 0); level {
		m.Level++
	}
	m.Converged = level && m.Level >= levels
}

// sample estimates f at a point several times, on random numbers that are the same throughout a
// stage.
func (m *maximizer) sample(ctx context.Context, at []float64, draws int) (p point, err error) {
	p.at = at
	copy(m.Values, at)
	for i := range draws {
		value, err := m.estimate(ctx, -m.Steps-i<<40-1, false)
		if errors.Is(err, ErrNotFinite) {
			return point{at: at}, nil
		} else if err != nil {
			return point{}, err
		}
		p.estimates = append(p.estimates, value)
	}
	return p, nil
}

// compare gives the mean of the paired differences a - b and its standard error, or NaN if either is missing.
func compare(a, b []float64) (gain, noise float64) {
	if a == nil || b == nil {
		return math.NaN(), math.NaN()
	}
	differences := make([]float64, len(a))
	vector.Sub(differences, a, b)
	mean, sd := stat.MeanStdDev(differences, nil)
	return mean, sd / math.Sqrt(float64(len(a)))
}
