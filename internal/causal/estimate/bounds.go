package estimate

import (
	"math"
	"slices"
)

// leastLevel is how many observations a value of an instrument needs to count. The bounds take the
// best of the values, so the noise of rare ones would make them too narrow.
const leastLevel = 20

// A tally counts some rows by the cause (control, treated, or neither) and the outcome (low or high).
type tally struct {
	cells [3][2]float64
	total float64
}

func (t tally) share(arm, outcome int) float64 { return t.cells[arm][outcome] / t.total }

// Bounds returns the range that the table leaves for the effect of one setting against another,
// whatever confounds it, for a Y between low and high.
//
// With no instrument these are the bounds of Manski (1990). With one, valid given some variables, they
// are those of Balke and Pearl (1997), in the form for any number of values of Richardson and Robins
// (2014), and they are sharp for a cause and an outcome with two. Possible is false if the table
// contradicts the instrument by more than chance.
func Bounds(s *Sample, treated, control Setting, low, high float64, instrument, given []int) (bounds [2]float64, possible bool) {
	strata, n := s.Strata(s.columns(given)...)
	levels, m := s.Strata(s.columns(slices.Concat(given, instrument))...)
	whole, parts, partsOf := make([]tally, n), make([]tally, m), make([][]int32, n)
	for row, level := range levels {
		w := s.Weight(row)
		if w == 0 || high == low {
			continue
		}
		arm, y := slices.IndexFunc([]Setting{control, treated, nil}, func(setting Setting) bool { return s.Has(row, setting) }), (s.Y[row]-low)/(high-low)
		if parts[level].total == 0 {
			partsOf[strata[row]] = append(partsOf[strata[row]], level)
		}
		for _, t := range []*tally{&whole[strata[row]], &parts[level]} {
			t.cells[arm][0], t.cells[arm][1], t.total = t.cells[arm][0]+w*(1-y), t.cells[arm][1]+w*y, t.total+w
		}
	}
	scale := (high - low) / s.Total()
	for stratum, all := range whole {
		if all.total == 0 {
			continue
		}
		tallies, smallest := []tally{all}, all.total
		for _, level := range partsOf[stratum] {
			if t := parts[level]; t.total >= leastLevel {
				tallies, smallest = append(tallies, t), min(smallest, t.total)
			}
		}
		var least, most [2]float64
		for arm := range 2 {
			least[arm], most[arm] = 1-atMost(tallies, arm, 0), atMost(tallies, arm, 1)
			if excess := least[arm] - most[arm]; excess > 3/math.Sqrt(smallest) {
				return bounds, false
			} else if excess > 0 {
				least[arm], most[arm] = most[arm], least[arm]
			}
		}
		bounds[0] += scale * all.total * (least[1] - most[0])
		bounds[1] += scale * all.total * (most[1] - least[0])
	}
	return bounds, true
}

// atMost bounds the probability of an outcome if everyone were in one arm. Each value of the
// instrument bounds it whole, and also each of its two parts, by the outcome in the other arm.
func atMost(tallies []tally, arm, outcome int) float64 {
	whole, parts := 1.0, [2]float64{1, 1}
	for _, t := range tallies {
		whole = min(whole, 1-t.share(arm, 1-outcome))
		for other := range parts {
			parts[other] = min(parts[other], t.share(arm, outcome)+t.share(1-arm, other)+t.share(2, 0)+t.share(2, 1))
		}
	}
	return min(whole, parts[0]+parts[1])
}

// Has reports whether a row has the values of a setting.
func (s *Sample) Has(row int, setting Setting) bool {
	for v, value := range setting {
		if int(s.column(v).Codes[row]) != value.State {
			return false
		}
	}
	return true
}
