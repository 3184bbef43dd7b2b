package observed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// A Scatter holds the sums of products of some series about their means.
type Scatter struct {
	Sums  [][]float64
	N     float64 // the observations that it sums over
	Means int     // how many means each series was taken about
}

// Scatter sums over the rows that miss no series, about the mean of each row's stratum. The strata
// are those of [Table.Strata].
func (t *Table) Scatter(series [][]float64, strata []int32, n int) Scatter {
	k := len(series)
	totals, means := make([]float64, n), make([]float64, n*k)
	x := make([]float64, k)
	load := func(row int) bool {
		for i, s := range series {
			x[i] = s[row]
		}
		return strata[row] >= 0 && t.Weight(row) > 0 && !slices.ContainsFunc(x, math.IsNaN)
	}
	s := Scatter{Sums: make([][]float64, k)}
	for i := range s.Sums {
		s.Sums[i] = make([]float64, k)
	}
	// West's (1979) update, under which a constant series has a sum of exactly 0.
	for row := range t.Rows {
		if !load(row) {
			continue
		}
		w, before := t.Weight(row), totals[strata[row]]
		if before == 0 {
			s.Means++
		}
		totals[strata[row]] += w
		s.N += w
		share, mean := w/(before+w), means[int(strata[row])*k:]
		for i := range x {
			x[i] -= mean[i]
			mean[i] += share * x[i]
			scaled, sums := before*share*x[i], s.Sums[i][:i+1]
			for j, d := range x[:i+1] {
				sums[j] += scaled * d
			}
		}
	}
	for i := range k {
		for j := range i {
			s.Sums[j][i] = s.Sums[i][j]
		}
	}
	return s
}

// Of returns a copy for some of the series.
func (s Scatter) Of(series ...int) Scatter {
	sums := make([][]float64, len(series))
	for i, at := range series {
		sums[i] = pick(s.Sums[at], series)
	}
	return Scatter{sums, s.N, s.Means}
}

// collinear is the share of a series' scatter below which what other series leave of it is rounding.
const collinear = 1e-10

func (s Scatter) diagonal() []float64 {
	diagonal := make([]float64, len(s.Sums))
	for i := range diagonal {
		diagonal[i] = s.Sums[i][i]
	}
	return diagonal
}

// eliminate regresses the later series on each of those from start up to end, and returns how many of
// those were not collinear with earlier ones.
func (s Scatter) eliminate(start, end int, whole []float64) (rank int) {
	for p := start; p < end; p++ {
		pivot := s.Sums[p]
		if pivot[p] <= collinear*whole[p] {
			continue
		}
		rank++
		for i := p + 1; i < len(pivot); i++ {
			for j := p + 1; j < len(pivot); j++ {
				s.Sums[i][j] -= pivot[i] / pivot[p] * pivot[j]
			}
		}
	}
	return rank
}

// Independence tests for linear dependence between the last series and the x before it, given the
// others. For one series that is the t test of a partial correlation, and for the indicators of a
// discrete column the analysis of variance. It overwrites the sums.
func (s Scatter) Independence(x int) Test {
	last, whole := len(s.Sums)-1, s.diagonal()
	rank := s.eliminate(0, last-x, whole)
	before, covariance := s.Sums[last][last], s.Sums[last-1][last]
	used := float64(s.eliminate(last-x, last, whole))
	free := s.N - float64(s.Means+rank) - used
	test := Test{Method: "partial correlation", P: 1, N: s.N}
	if x > 1 {
		test.Method = "F"
	}
	if used == 0 || free <= 0 || before <= collinear*whole[last] {
		return test
	}
	left := min(1, max(collinear, s.Sums[last][last]/before))
	test.Statistic, test.DF = math.Copysign(math.Sqrt(1-left), covariance), free
	if x > 1 {
		test.Statistic, test.DF = (1-left)/used/(left/free), used
	}
	test.P = mathext.RegIncBeta(free/2, used/2, left)
	return test
}

// linearTest compares x and y within the strata of the discrete columns given, after regression on
// the continuous ones.
func (t *Table) linearTest(x, y *Column, given []*Column) Test {
	if !y.Continuous {
		x, y = y, x
	}
	var series [][]float64
	var discrete []*Column
	for _, c := range given {
		switch {
		case !c.Continuous:
			discrete = append(discrete, c)
		case x.Continuous:
			series = append(series, c.Series()...)
		default: // the chance of a state is seldom linear in a measurement
			series = append(series, powers(c.Series()[0])...)
		}
	}
	xs, ys := x.Series(), y.Series()
	strata, n := t.Strata(discrete...)
	if !y.Continuous {
		return t.covarianceTest(xs, ys, series, strata, n)
	}
	return t.Scatter(slices.Concat(series, xs, ys), strata, n).Independence(len(xs))
}

// Series returns a continuous column's numbers, or an indicator of each state but the first.
func (c *Column) Series() [][]float64 {
	if c.Continuous {
		numbers, _ := c.Numbers() // a continuous column has them
		return [][]float64{numbers}
	}
	indicators := make([][]float64, max(1, len(c.States)-1))
	for i := range indicators {
		indicators[i] = make([]float64, len(c.Codes))
		for row, code := range c.Codes {
			if code < 0 {
				indicators[i][row] = math.NaN()
			} else if int(code) == i+1 {
				indicators[i][row] = 1
			}
		}
	}
	return indicators
}

// powers returns the first three powers of a series, taken about its mean.
func powers(series []float64) [][]float64 {
	mean, n := 0.0, 0.0
	for _, x := range series {
		if !math.IsNaN(x) {
			n++
			mean += (x - mean) / n
		}
	}
	all := [][]float64{series, make([]float64, len(series)), make([]float64, len(series))}
	for row, x := range series {
		d := x - mean
		all[1][row], all[2][row] = d*d, d*d*d
	}
	return all
}
