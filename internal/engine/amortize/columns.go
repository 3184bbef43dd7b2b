package amortize

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A column standardises one of a row of numbers, or its logarithm. In a row NaN stands for a number
// that is missing.
type column struct {
	From   int     `json:"from"`
	Log    bool    `json:"log,omitempty"`
	Center float64 `json:"center"`
	Scale  float64 `json:"scale"`
}

type columns []column

// of gives 0, the typical value, for a number that is missing or out of range.
func (c column) of(row []float64) float64 {
	x := row[c.From]
	if c.Log {
		x = math.Log(x)
	}
	if x = (x - c.Center) / c.Scale; numeric.IsFinite(x) {
		return x
	}
	return 0
}

// squash leaves a usual input as it is, and keeps one from a heavy tail from swamping the others.
func squash(x float64) float64 {
	const usual = 3
	if size := math.Abs(x); size > usual {
		return math.Copysign(usual+math.Log1p(min(size-usual, 1e6)), x)
	}
	return x
}

// inputs sets dst to what the network is shown of a row.
func (cs columns) inputs(dst, row []float64) {
	for i, c := range cs {
		dst[i] = squash(c.of(row))
	}
}

func (cs columns) valid(width int) bool {
	return !slices.ContainsFunc(cs, func(c column) bool { return c.From < 0 || c.From >= width || !(c.Scale > 0) })
}

// fitColumns gives a column for each of the first numbers of the rows, unless it is constant. A
// positive number with a long upper tail gets a second, for its logarithm.
func fitColumns(rows [][]float64, width int) columns {
	const enough, skewed = 1024, 2
	var cs columns
	xs := make([]float64, 0, enough)
	for j := range width {
		xs = xs[:0]
		for i, varies := 0, false; i < len(rows) && (len(xs) < enough || !varies); i++ {
			if x := rows[i][j]; numeric.IsFinite(x) {
				xs = append(xs, x)
				varies = varies || x != xs[0]
			}
		}
		if slices.Sort(xs); len(xs) == 0 || xs[0] == xs[len(xs)-1] {
			continue
		}
		center, scale := centerAndScale(xs)
		cs = append(cs, column{From: j, Center: center, Scale: scale})
		if low, middle, high := quantile(xs, 0.1), quantile(xs, 0.5), quantile(xs, 0.9); xs[0] > 0 && low < middle && high-middle > skewed*(middle-low) {
			for i, x := range xs {
				xs[i] = math.Log(x)
			}
			center, scale = centerAndScale(xs)
			cs = append(cs, column{j, true, center, scale})
		}
	}
	return slices.DeleteFunc(cs, func(c column) bool {
		return !(c.Scale > 0) || !numeric.IsFinite(c.Scale) || !numeric.IsFinite(c.Center)
	})
}

func quantile(sorted []float64, p float64) float64 { return sorted[int(p*float64(len(sorted)))] }

// centerAndScale is the mean and standard deviation of sorted numbers, with the tails drawn in if
// they vary without them. The scale is 0 only if all are equal.
func centerAndScale(sorted []float64) (center, scale float64) {
	low, high := quantile(sorted, 0.05), quantile(sorted, 0.95)
	if low == high { // such as a pixel that is seldom lit
		return low, max(sorted[len(sorted)-1]-low, low-sorted[0]) / 4
	}
	n := float64(len(sorted))
	for _, x := range sorted {
		center += min(max(x, low), high) / n
	}
	for _, x := range sorted {
		share := (min(max(x, low), high) - center) / (high - low)
		scale += share * share / n
	}
	return center, math.Sqrt(scale) * (high - low)
}
