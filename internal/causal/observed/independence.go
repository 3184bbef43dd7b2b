package observed

import (
	"slices"

	"gonum.org/v1/gonum/mathext"
)

// A Test is the evidence against the independence of two columns given others.
type Test struct {
	// Method is "chi-squared"; "partial correlation", whose statistic is the correlation; "F", for a
	// continuous column against several states; or "residual covariance", for two discrete columns
	// given a continuous one.
	Method    string
	Statistic float64
	// DF is the degrees of freedom. It is 0, and P is 1, if the rows cannot show any dependence.
	DF float64
	P  float64
	N  float64 // the observations that have all the cells
}

// Independence tests whether x and y are independent given other columns, on the rows that have
// all those cells. If a column is continuous, it looks only for linear dependence.
func (t *Table) Independence(x, y *Column, given ...*Column) Test {
	if x.Continuous || y.Continuous || slices.ContainsFunc(given, func(c *Column) bool { return c.Continuous }) {
		return t.linearTest(x, y, given)
	}
	sum := pearsonSum{rows: make([]float64, len(x.States)), columns: make([]float64, len(y.States))}
	t.eachStratum(x, y, given, sum.add)
	return sum.test()
}

// eachStratum passes on the counts of x and y, y changing fastest, in the strata of the given columns.
func (t *Table) eachStratum(x, y *Column, given []*Column, use func(counts []float64)) {
	width := len(x.States) * len(y.States)
	if width == 0 {
		return
	}
	size := float64(width)
	for _, c := range given {
		size *= float64(len(c.States))
	}
	if size <= float64(4*t.Rows+1024) {
		for counts := range slices.Chunk(t.Count(append(slices.Clip(given), x, y)...), width) {
			use(counts)
		}
		return
	}
	strata, n := t.Strata(given...)
	members := make([][]int, n)
	for row, stratum := range strata {
		if stratum >= 0 && x.Codes[row] >= 0 && y.Codes[row] >= 0 {
			members[stratum] = append(members[stratum], row)
		}
	}
	counts := make([]float64, width)
	for _, rows := range members {
		clear(counts)
		for _, row := range rows {
			counts[int(x.Codes[row])*len(y.States)+int(y.Codes[row])] += t.Weight(row)
		}
		use(counts)
	}
}

// A pearsonSum adds up Pearson's statistic over strata. The textbook degrees of freedom are far too
// many where strata are sparse, so the sum is compared with the scaled chi-squared distribution that
// has its exact mean and variance given each stratum's margins (Satterthwaite, 1946). With ample
// counts that is the textbook test.
type pearsonSum struct {
	statistic, mean, variance, n float64
	rows, columns                []float64 // room for a stratum's margins
}

func (s *pearsonSum) add(counts []float64) {
	clear(s.rows)
	clear(s.columns)
	n := 0.0
	for cell, count := range counts {
		s.rows[cell/len(s.columns)] += count
		s.columns[cell%len(s.columns)] += count
		n += count
	}
	s.n += n
	mean, variance := pearsonMoments(s.rows, s.columns, n)
	if variance < 1e-9 { // the margins leave the statistic no freedom
		return
	}
	statistic := 0.0
	for cell, count := range counts {
		if expected := s.rows[cell/len(s.columns)] * s.columns[cell%len(s.columns)] / n; expected > 0 {
			statistic += (count - expected) * (count - expected) / expected
		}
	}
	// A stratum with a rare state on each side has a huge variance, which would drown the others.
	weight := min(1, 2*mean/variance)
	s.statistic += weight * statistic
	s.mean += weight * mean
	s.variance += weight * weight * variance
}

// pearsonMoments returns the mean and variance of Pearson's statistic over all tables with the given
// margins, under independence (Haldane, 1940; Dawson, 1954).
func pearsonMoments(rows, columns []float64, n float64) (mean, variance float64) {
	if n < 2.5 {
		return 0, 0
	}
	mean, even, uneven := n/(n-1), 2*n/(n-3), n*n/(n-1)
	if n < 3.5 {
		even = 0
	}
	for _, margin := range [][]float64{rows, columns} {
		k, inverses := 0.0, 0.0
		for _, count := range margin {
			if count > 0 {
				k, inverses = k+1, inverses+1/count
			}
		}
		if k < 2 {
			return 0, 0
		}
		spread := max(0, n*inverses-k*k) / (n - 2)
		mean *= k - 1
		even *= (k-1)*(n-k)/(n-1) - spread
		uneven *= spread
	}
	return mean, max(0, even+uneven)
}

func (s *pearsonSum) test() Test {
	test := Test{Method: "chi-squared", P: 1, N: s.n}
	if s.variance > 0 {
		scale := 2 * s.mean / s.variance
		test.Statistic, test.DF = scale*s.statistic, scale*s.mean
		test.P = mathext.GammaIncRegComp(test.DF/2, test.Statistic/2)
	}
	return test
}

// Determines reports whether y is a function of some columns, linear in the continuous ones, in so many
// observations that it is unlikely to be chance.
func (t *Table) Determines(given []*Column, y *Column) bool {
	const ample = 30 // observations for each stratum or slope
	var series [][]float64
	var discrete []*Column
	for _, c := range given {
		if c.Continuous {
			series = append(series, c.Series()...)
		} else {
			discrete = append(discrete, c)
		}
	}
	strata, n := t.Strata(discrete...)
	if t.Total() < float64(ample*(n+len(series))) || !y.Continuous && series != nil {
		return false
	} else if y.Continuous {
		s := t.Scatter(append(series, y.Series()...), strata, n)
		whole, last := s.diagonal(), len(series)
		s.eliminate(0, last, whole)
		return s.Sums[last][last] <= collinear*whole[last]
	}
	states := slices.Repeat([]Code{-1}, n)
	for row, stratum := range strata {
		if code := y.Codes[row]; stratum >= 0 && code >= 0 && t.Weight(row) > 0 {
			if states[stratum] >= 0 && states[stratum] != code {
				return false
			}
			states[stratum] = code
		}
	}
	return true
}
