package observed

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
)

// covarianceTest asks whether the products of the residuals of xs and ys have mean 0, as does the
// generalised covariance measure of Shah and Peters (2020). Unlike an F test it allows the variance
// of an indicator to change with its mean.
func (t *Table) covarianceTest(xs, ys, given [][]float64, strata []int32, n int) Test {
	test := Test{Method: "residual covariance", P: 1}
	all := slices.Concat(given, xs, ys)
	var rows []int
	var roots []float64 // of the weights; series that are scaled by them have plain dot products
	totals := make([]float64, n)
	for row, stratum := range strata {
		if stratum >= 0 && t.Weight(row) > 0 && !slices.ContainsFunc(all, func(s []float64) bool { return math.IsNaN(s[row]) }) {
			rows, roots = append(rows, row), append(roots, math.Sqrt(t.Weight(row)))
			totals[stratum] += t.Weight(row)
			test.N += t.Weight(row)
		}
	}
	for i, series := range all {
		means := make([]float64, n)
		for _, row := range rows {
			means[strata[row]] += t.Weight(row) * series[row]
		}
		all[i] = make([]float64, len(rows))
		for k, row := range rows {
			all[i][k] = roots[k] * (series[row] - means[strata[row]]/totals[strata[row]])
		}
	}
	var regressors, products basis
	for _, series := range all[:len(given)] {
		regressors.add(series)
	}
	residuals := func(group [][]float64) [][]float64 {
		return slices.DeleteFunc(group, func(series []float64) bool { return !regressors.reduce(series) })
	}
	xs, ys = residuals(all[len(given):len(given)+len(xs)]), residuals(all[len(given)+len(xs):])
	for _, x := range xs {
		for _, y := range ys {
			product := floats.MulTo(make([]float64, len(rows)), x, y)
			floats.Div(product, roots)
			products.add(product)
		}
	}
	for _, unit := range products {
		test.Statistic += math.Pow(floats.Dot(unit, roots), 2)
	}
	if test.DF = float64(len(products)); test.DF > 0 {
		test.P = mathext.GammaIncRegComp(test.DF/2, test.Statistic/2)
	}
	return test
}

// A basis is a list of orthogonal series of length 1.
type basis [][]float64

// reduce takes from a series its projection on the basis, and reports whether anything is left.
func (b basis) reduce(series []float64) bool {
	whole := floats.Dot(series, series)
	for _, unit := range b {
		floats.AddScaled(series, -floats.Dot(series, unit), unit)
	}
	return floats.Dot(series, series) > collinear*whole
}

func (b *basis) add(series []float64) {
	if b.reduce(series) {
		floats.Scale(1/floats.Norm(series, 2), series)
		*b = append(*b, series)
	}
}
