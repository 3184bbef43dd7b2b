package observed

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func draw(rows int, cell func(row int) float64) []float64 {
	numbers := make([]float64, rows)
	for row := range numbers {
		numbers[row] = cell(row)
	}
	return numbers
}

func permutations(xs []int, from int, visit func()) {
	if from == len(xs) {
		visit()
	}
	for i := from; i < len(xs); i++ {
		xs[from], xs[i] = xs[i], xs[from]
		permutations(xs, from+1, visit)
		xs[from], xs[i] = xs[i], xs[from]
	}
}

func TestMomentsAreThoseOfAllPermutations(t *testing.T) {
	for _, c := range [][2][]int{
		{{0, 0, 1}, {0, 1, 1}}, {{0, 1, 2}, {0, 1, 1}}, {{0, 0, 1, 1}, {0, 0, 1, 1}},
		{{0, 0, 0, 1, 1, 2, 2}, {0, 0, 0, 0, 0, 1, 2}}, {{0, 0, 0, 0, 0, 0, 1}, {0, 0, 0, 1, 1, 2, 2}},
	} {
		x, y, n := c[0], c[1], float64(len(c[0]))
		rows, columns := make([]float64, 3), make([]float64, 3)
		for i := range x {
			rows[x[i]]++
			columns[y[i]]++
		}
		var count, sum, squares float64
		permutations(y, 0, func() {
			var cells [3][3]float64
			for i := range x {
				cells[x[i]][y[i]]++
			}
			statistic := -n
			for i := range x {
				statistic += n * cells[x[i]][y[i]] / rows[x[i]] / columns[y[i]]
			}
			count, sum, squares = count+1, sum+statistic, squares+statistic*statistic
		})
		mean, variance := pearsonMoments(rows, columns, n)
		assert.InDelta(t, sum/count, mean, 1e-9, "%v", c)
		assert.InDelta(t, squares/count-mean*mean, variance, 1e-8, "%v", c)
	}
}

func TestAmpleCountsGiveTheTextbookTest(t *testing.T) {
	x, y := FromNumbers("x", []float64{0, 0, 1, 1}), FromNumbers("y", []float64{0, 1, 0, 1})
	test := (&Table{Rows: 4, Weights: []float64{2550, 2450, 2450, 2550}}).Independence(x, y)
	assert.InDelta(t, 4, test.Statistic, 0.002) // 4 cells of 50² / 2500
	assert.InDelta(t, 1, test.DF, 0.001)
	assert.InDelta(t, math.Erfc(math.Sqrt2), test.P, 1e-4)
}

// The share of true hypotheses that each test rejects at 5% has a standard error of 0.007.
func TestTestsKeepTheirLevel(t *testing.T) {
	const trials, rows = 1000, 150
	rng := rand.New(rand.NewPCG(1, 2))
	state := func(z float64) float64 { return math.Floor(3 * math.Pow(rng.Float64(), 1+math.Mod(z, 3))) }
	coin := func(z float64) float64 { return math.Floor(rng.Float64() + 1/(1+math.Exp(-z))) }
	real := func(z float64) float64 { return z + rng.NormFloat64() }
	for name, c := range map[string]struct {
		z    func(int) float64
		x, y func(float64) float64
	}{
		"dense":               {func(int) float64 { return float64(rng.IntN(2)) }, state, state},
		"sparse":              {func(int) float64 { return float64(rng.IntN(40)) }, state, state},
		"continuous":          {func(int) float64 { return rng.NormFloat64() }, real, real},
		"mixed":               {func(int) float64 { return float64(rng.IntN(4)) }, real, state},
		"given a measurement": {func(int) float64 { return 2 * rng.NormFloat64() }, coin, coin},
	} {
		rejected := 0.0
		for range trials {
			z := draw(rows, c.z)
			given := FromNumbers("z", z)
			given.Continuous = given.Continuous && name != "sparse"
			x, y := draw(rows, func(i int) float64 { return c.x(z[i]) }), draw(rows, func(i int) float64 { return c.y(z[i]) })
			if (&Table{Rows: rows}).Independence(FromNumbers("x", x), FromNumbers("y", y), given).P < 0.05 {
				rejected++
			}
		}
		assert.InDelta(t, 0.05, rejected/trials, 0.025, name)
		z := draw(rows, c.z)
		x := draw(rows, func(i int) float64 { return c.y(z[i]) })
		y := draw(rows, func(i int) float64 { return x[i-i%5/4] }) // mostly a copy
		assert.Less(t, (&Table{Rows: rows}).Independence(FromNumbers("x", x), FromNumbers("y", y), FromNumbers("z", z)).P, 1e-3, name)
	}
}

// The answers are R's, from lm(y ~ z + x) and anova(lm(y ~ g)).
func TestLinearTestsAgreeWithRegression(t *testing.T) {
	const rows = 30
	column := func(f func(i float64) float64) *Column {
		return FromNumbers("", draw(rows, func(i int) float64 { return f(float64(i + 1)) }))
	}
	z, x := column(math.Sin), column(func(i float64) float64 { return math.Cos(i*i) + math.Sin(i) })
	y := column(func(i float64) float64 { return math.Sin(3*i) - 0.4*math.Cos(i*i) + math.Sin(i) })
	g := column(func(i float64) float64 { return math.Mod(i, 3) })
	table := &Table{Rows: rows}
	test := table.Independence(x, y, z)
	require.Equal(t, "partial correlation", test.Method)
	assert.Equal(t, 27.0, test.DF)
	assert.InDelta(t, -0.3358230, test.Statistic, 1e-6)
	assert.InDelta(t, 0.0749049, test.P, 1e-6)
	assert.InDelta(t, 0.9346290, table.Independence(y, g).P, 1e-6)
	assert.InDelta(t, 0.9346290, table.Independence(g, y).P, 1e-6)
	assert.Equal(t, Test{Method: "partial correlation", P: 1, N: rows}, table.Independence(x, y, x), "a copy leaves nothing to test")
}

func TestWeightsAndGapsAreAsRepeatedAndDroppedRows(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	table := &Table{Rows: 3000}
	for range 3 {
		table.Columns = append(table.Columns, FromNumbers("", draw(table.Rows, func(int) float64 { return []float64{0, 1, 5, 5, math.NaN()}[rng.IntN(5)] })))
	}
	want := make([]float64, 27)
	for row := range table.Rows {
		if a, b, c := table.Columns[0].Codes[row], table.Columns[1].Codes[row], table.Columns[2].Codes[row]; min(a, b, c) >= 0 {
			want[9*a+3*b+c]++
		}
	}
	counts := table.Collapsed()
	assert.Equal(t, 64, counts.Rows)
	assert.Equal(t, want, table.Count(table.Columns...))
	assert.Equal(t, want, counts.Count(counts.Columns...))
	for _, continuous := range []bool{false, true} {
		table.Columns[0].Continuous, counts.Columns[0].Continuous = continuous, continuous
		p := func(t *Table) float64 { return t.Independence(t.Columns[0], t.Columns[1], t.Columns[2]).P }
		assert.InDelta(t, p(table), p(counts), 1e-9)
	}
}
