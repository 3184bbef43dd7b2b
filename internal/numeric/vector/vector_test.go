package vector

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func edges() []float64 {
	xs := []float64{0, 5e-324, 1e-310, 0x1p-1022, 1e-300, 1e-17, 1e-8, 0.3465, 0.3466, math.Sqrt2 / 2, math.Nextafter(1, 0), 1,
		math.Nextafter(1, 2), math.Sqrt2, 2, 19, 20.1, 37, 40, 700, 708.4, 709.4, 709.79, 710, 745.1, 745.2, 746, 1e10, 1e300,
		math.MaxFloat64, math.Inf(1), math.NaN()}
	for _, x := range xs {
		xs = append(xs, -x)
	}
	return xs
}

func random(rng *rand.Rand, n int) []float64 {
	xs := make([]float64, n)
	for i := range xs {
		xs[i] = rng.NormFloat64()
	}
	return xs
}

// near allows so many units in the last place.
func near(want, got, units float64) bool {
	if math.IsNaN(want) || math.IsInf(want, 0) {
		return got == want || math.IsNaN(want) && math.IsNaN(got)
	}
	return got == want || math.Abs(got-want) <= units*(math.Nextafter(math.Abs(want), math.Inf(1))-math.Abs(want))
}

// A loop is one function of the package, with what it must do to each element.
type loop struct {
	name  string
	run   func(dst, a, b []float64)
	want  func(old, a, b float64) float64
	units float64
}

func loops() []loop {
	const c = 0.25 // which makes a fused product the same as a rounded one
	sigmoid := func(_, a, _ float64) float64 { return math.Exp(min(a, 0)) / (1 + math.Exp(-math.Abs(a))) }
	log := func(_, a, _ float64) float64 {
		if fraction, exponent := math.Frexp(a); exponent < -1000 {
			return math.Log(fraction) + float64(exponent)*math.Ln2
		}
		return math.Log(a)
	}
	return []loop{
		{"Add", Add, func(_, a, b float64) float64 { return a + b }, 0},
		{"Sub", Sub, func(_, a, b float64) float64 { return a - b }, 0},
		{"Mul", Mul, func(_, a, b float64) float64 { return a * b }, 0},
		{"Div", Div, func(_, a, b float64) float64 { return a / b }, 0},
		{"Max", Max, func(_, a, b float64) float64 { return map[bool]float64{true: a, false: b}[a > b] }, 0},
		{"Equal", Equal, func(_, a, b float64) float64 { return map[bool]float64{true: 1}[a == b] }, 0},
		{"TanhSlopes", func(dst, a, _ []float64) { TanhSlopes(dst, a, slices.Repeat([]float64{c}, len(dst))) },
			func(_, a, _ float64) float64 { return a * (1 - c*c) }, 0},
		{"AddProduct", func(dst, a, _ []float64) { AddProduct(dst, a, slices.Repeat([]float64{c}, len(dst))) },
			func(old, a, _ float64) float64 { return old + a*c }, 1},
		{"Sqrt", func(dst, a, _ []float64) { Sqrt(dst, a) }, func(_, a, _ float64) float64 { return math.Sqrt(a) }, 0},
		{"Fill", func(dst, _, _ []float64) { Fill(dst, c) }, func(_, _, _ float64) float64 { return c }, 0},
		{"Scale", func(dst, a, _ []float64) { Scale(dst, c, a) }, func(_, a, _ float64) float64 { return c * a }, 0},
		{"Shift", func(dst, a, _ []float64) { Shift(dst, c, a) }, func(_, a, _ float64) float64 { return c + a }, 0},
		{"AddScaled", func(dst, a, _ []float64) { AddScaled(dst, c, a) }, func(old, a, _ float64) float64 { return old + c*a }, 1},
		{"Exp", func(dst, a, _ []float64) { Exp(dst, a) }, func(_, a, _ float64) float64 { return math.Exp(a) }, 4},
		{"Log", func(dst, a, _ []float64) { Log(dst, a) }, log, 2},
		{"Tanh", func(dst, a, _ []float64) { Tanh(dst, a) }, func(_, a, _ float64) float64 { return math.Tanh(a) }, 4},
		{"Logistic", func(dst, a, _ []float64) { Logistic(dst, a) }, sigmoid, 6},
	}
}

func (l loop) check(t *testing.T, form string, old, a, b []float64) {
	const guard = 12345.0
	dst := append(slices.Clone(old), guard)
	l.run(dst[:len(old)], a, b)
	require.Equal(t, guard, dst[len(old)], "%s %s wrote past %d elements", form, l.name, len(old))
	for i := range old {
		if want := l.want(old[i], a[i], b[i]); !near(want, dst[i], l.units) {
			t.Fatalf("%s %s of %v and %v is %v, not %v", form, l.name, a[i], b[i], dst[i], want)
		}
	}
}

func TestLoopsAtEveryLengthAndEdge(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	var left, right []float64
	for _, a := range edges() {
		for _, b := range edges() {
			left, right = append(left, a), append(right, b)
		}
	}
	spread := random(rng, 20_000)
	for i := range spread {
		spread[i] *= math.Exp2(float64(i%24 - 15))
	}
	inEachForm(func(form string) {
		for _, l := range loops() {
			for n := range 70 {
				l.check(t, form, random(rng, n), random(rng, n+1)[1:], random(rng, n))
			}
			l.check(t, form, random(rng, len(left)), left, right)
			l.check(t, form, spread, spread, spread)
		}
	})
}

func TestResultsDoNotDependOnPositionOrOverwriting(t *testing.T) {
	xs := slices.Concat(edges(), random(rand.New(rand.NewPCG(3, 4)), 9))
	inEachForm(func(form string) {
		for _, l := range loops() {
			together := slices.Clone(xs)
			l.run(together, together, xs)
			for i, x := range xs {
				alone := []float64{x}
				l.run(alone, []float64{x}, []float64{x})
				require.True(t, near(alone[0], together[i], 0), "%s %s of %v", form, l.name, x)
			}
		}
	})
}

func TestSums(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	inEachForm(func(form string) {
		for n := 0; n < 5000; n += 1 + n/70*n/4 {
			a, b := random(rng, n), random(rng, n)
			var sum, dot, softplus float64
			for i := range a {
				sum, dot, softplus = sum+a[i], dot+a[i]*b[i], softplus+math.Log1p(math.Exp(a[i]))
			}
			require.InDelta(t, sum, Sum(a), 1e-11, "%s %d", form, n)
			require.InDelta(t, dot, Dot(a, b), 1e-11, "%s %d", form, n)
			require.InDelta(t, softplus, Logistic(b, a), 1e-10, "%s %d", form, n)
		}
		require.InDelta(t, 3000*math.Ln2, Logistic(make([]float64, 3000), make([]float64, 3000)), 1e-10)
		for _, x := range edges() {
			want, got := max(x, 0)+math.Log1p(math.Exp(-math.Abs(x))), Logistic([]float64{0}, []float64{x})
			require.True(t, near(want, got, 2) || math.Abs(want-got) < 4e-16, "%s of %v is %v", form, x, got)
		}
	})
}

func TestAdam(t *testing.T) {
	rng := rand.New(rand.NewPCG(9, 10))
	inEachForm(func(form string) {
		for n := range 14 {
			step, mean, square, grad := random(rng, n+1), random(rng, n+1), random(rng, n+1), random(rng, n+1)
			Mul(square, square, square)
			mean[0], square[0], grad[0] = 0, 0, 0
			wantStep, wantMean, wantSquare := slices.Clone(step), slices.Clone(mean), slices.Clone(square)
			for i := 1; i < n; i++ {
				wantMean[i], wantSquare[i] = 0.9*mean[i]+0.1*grad[i], 0.99*square[i]+0.01*grad[i]*grad[i]
				wantStep[i] = 3 * wantMean[i] / math.Sqrt(wantSquare[i])
			}
			clear(wantStep[:min(n, 1)])
			Adam(step[:n], mean, square, grad, 0.1, 0.01, 3)
			require.InDeltaSlice(t, slices.Concat(wantStep, wantMean, wantSquare), slices.Concat(step, mean, square), 1e-13, "%s %d", form, n)
		}
	})
}

func BenchmarkLoops(b *testing.B) {
	const n = 1000
	rng := rand.New(rand.NewPCG(1, 2))
	dst, x := make([]float64, n), random(rng, 2*n)
	Exp(x, x)
	inEachForm(func(form string) {
		for name, f := range map[string]func(){
			"Exp": func() { Exp(dst[:n], x) }, "Log": func() { Log(dst[:n], x) }, "Tanh": func() { Tanh(dst[:n], x) },
			"Logistic": func() { Logistic(dst[:n], x) }, "Dot": func() { Dot(x[:n], x[n:]) }, "AddScaled": func() { AddScaled(dst[:n], 0.5, x) },
		} {
			b.Run(name+"/"+form, func(b *testing.B) {
				for b.Loop() {
					f()
				}
			})
		}
	})
}
