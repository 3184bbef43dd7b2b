package vector

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestSmallProducts(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	inEachForm(func(form string) {
		for _, k := range []int{0, 1, 2, 7, mostDepth + 1} {
			for m := range 2*panelRows + 2 {
				for n := 0; n < 19 && (n < 10 || !testing.Short()); n++ {
					checkProducts(t, rng, form, m, k, n)
				}
			}
		}
	})
}

// These cross the edges of blocks and bands.
func TestLargeProducts(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	inEachForm(func(form string) {
		for _, size := range [][3]int{{5, 9, 2*mostColumns + 3}, {13, 260, 70}, {bandRows + 1, 259, 13}, {2*bandRows + 5, 31, 139}, {7, 2*mostDepth + 1, 131}} {
			checkProducts(t, rng, form, size[0], size[1], size[2])
		}
	})
}

// inEachWay gives what each function makes of dst, which has a spare number at its end.
func inEachWay(dst, a, b []float64, m, k, n int) (results [4][]float64) {
	aT, bT := make([]float64, m*k), make([]float64, k*n)
	Transpose(aT, a, m, k)
	Transpose(bT, b, k, n)
	for i := range results {
		results[i] = slices.Clone(dst)
	}
	AddMatMul(results[0], a, b, m, k, n, false)
	AddMatMul(results[1], aT, b, m, k, n, true)
	AddMatMulTranspose(results[2], a, bT, m, k, n)
	Fill(results[3][:m*n], math.NaN())
	MatMul(results[3], a, b, m, k, n)
	Add(results[3][:m*n], results[3], dst)
	return results
}

func checkProducts(t *testing.T, rng *rand.Rand, form string, m, k, n int) {
	a, b, want := random(rng, m*k), random(rng, k*n), random(rng, m*n+1)
	results := inEachWay(want, a, b, m, k, n)
	for i := range want {
		for l := 0; l < k && i < m*n; l++ {
			want[i] += a[i/n*k+l] * b[l*n+i%n]
		}
		for way, got := range results {
			if !(math.Abs(got[i]-want[i]) < 1e-11) {
				t.Fatalf("%s, way %d: element %d of %d×%d×%d is %v, not %v", form, way, i, m, k, n, got[i], want[i])
			}
		}
	}
}

func TestCoresChangeNoDigitOfAProduct(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	rng := rand.New(rand.NewPCG(5, 6))
	for _, size := range [][3]int{{190, 270, 67}, {50, 257, 263}} {
		m, k, n := size[0], size[1], size[2]
		dst, a, b := random(rng, m*n), random(rng, m*k), random(rng, k*n)
		runtime.GOMAXPROCS(1)
		want := inEachWay(dst, a, b, m, k, n)
		runtime.GOMAXPROCS(3)
		require.True(t, WorthSharing(m*k*n/tileColumns))
		for way, got := range inEachWay(dst, a, b, m, k, n) {
			require.True(t, slices.Equal(want[way], got), "way %d of %v", way, size)
		}
	}
}

func TestShareCoversItsRangeOnce(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(5))
	for n := range 40 {
		visits := make([]float64, n)
		Share(n, 3, math.MaxInt32, func(from, to int) { Shift(visits[from:to], float64(1+from%3), visits[from:]) })
		require.Equal(t, slices.Repeat([]float64{1}, n), visits)
	}
}

// The sizes are those of the layers of an autoencoder, and of a large square.
func BenchmarkProducts(b *testing.B) {
	rng := rand.New(rand.NewPCG(1, 2))
	for _, size := range [][3]int{{100, 64, 512}, {100, 512, 64}, {100, 512, 8}, {100, 8, 512}, {32, 64, 32}, {8, 8, 8}, {512, 512, 512}} {
		m, k, n := size[0], size[1], size[2]
		x, w, y := random(rng, m*k), random(rng, k*n), random(rng, m*n)
		dx, dw, dy := make([]float64, m*k), make([]float64, k*n), random(rng, m*n)
		for i, f := range []func(){
			func() { MatMul(y, x, w, m, k, n) },
			func() { AddMatMul(dw, x, dy, k, m, n, true) },
			func() { AddMatMulTranspose(dx, dy, w, m, n, k) },
		} {
			b.Run(fmt.Sprintf("%dx%dx%d/%s", m, k, n, []string{"forward", "weights", "inputs"}[i]), func(b *testing.B) {
				for b.Loop() {
					f()
				}
			})
		}
	}
}
