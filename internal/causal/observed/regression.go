package observed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A Regression has some series taken out of all those of a scatter, so that it is quick to try one more.
type Regression struct {
	scatter Scatter
	factor  [][]float64 // the rows of Cholesky's factor for those series, but for collinear ones
	length  int
	room    Scatter
	series  []int
	whole   []float64
}

// On regresses every series on some of them.
func (s Scatter) On(series []int) *Regression {
	r := &Regression{scatter: s, length: len(series)}
	for _, p := range series {
		row := slices.Clone(s.Sums[p])
		for _, earlier := range r.factor {
			floats.AddScaled(row, -earlier[p], earlier)
		}
		if row[p] > collinear*s.Sums[p][p] {
			floats.Scale(1/math.Sqrt(row[p]), row)
			r.factor = append(r.factor, row)
		}
	}
	return r
}

// Len is the number of series regressed on.
func (r *Regression) Len() int { return r.length }

// Residuals returns the sum of squares that is left of each target, after regression also on more
// series and on the targets before it. None is less than rounding could leave. The result is valid
// until the next call.
func (r *Regression) Residuals(more, targets []int) []float64 {
	r.series, r.whole = append(append(r.series[:0], more...), targets...), r.whole[:0]
	k := len(r.series)
	if len(r.room.Sums) != k {
		r.room.Sums = slices.Collect(slices.Chunk(make([]float64, k*k), k))
	}
	for i, a := range r.series {
		r.whole = append(r.whole, r.scatter.Sums[a][a])
		for j, b := range r.series {
			r.room.Sums[i][j] = r.scatter.Sums[a][b]
			for _, row := range r.factor {
				r.room.Sums[i][j] -= row[a] * row[b]
			}
		}
	}
	r.room.eliminate(0, k, r.whole)
	for i := range r.whole {
		r.whole[i] = max(r.room.Sums[i][i], collinear*r.whole[i])
	}
	return r.whole[len(more):]
}
