package dist_test

import (
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/metaprobgo/metaprob-go/dist"
)

// An arrayCase gives the textbook mean and variance of each entry.
type arrayCase struct {
	family            string
	dim               int
	p, mean, variance []float64
}

func arrayCases() []arrayCase {
	return []arrayCase{
		{"dirichlet", 3, []float64{2, 3, 5}, []float64{0.2, 0.3, 0.5}, []float64{0.16 / 11, 0.21 / 11, 0.25 / 11}},
		{"dirichlet", 2, []float64{0.5, 1.5}, []float64{0.25, 0.75}, []float64{0.0625, 0.0625}},
		{"multinomial", 3, []float64{50, 2, 3, 5}, []float64{10, 15, 25}, []float64{8, 10.5, 12.5}},
		{"multivariate_normal", 3, []float64{1, -2, 3, 4, 1, -1, 1, 2, 0.5, -1, 0.5, 3}, []float64{1, -2, 3}, []float64{4, 2, 3}},
		{"multivariate_normal_cholesky", 2, []float64{1, -2, 2, 0, 1, 3}, []float64{1, -2}, []float64{4, 10}},
		{"wishart", 2, []float64{7, 2, 0.5, 0.5, 1}, []float64{14, 3.5, 3.5, 7}, []float64{56, 15.75, 15.75, 14}},
	}
}

func TestArraySamplersAgreeWithMomentsAndDensity(t *testing.T) {
	for _, c := range arrayCases() {
		t.Run(c.family, func(t *testing.T) {
			k, rng := dist.Lookup(c.family).Array(c.dim), newRand()
			x, dx, dp := make([]float64, len(c.mean)), make([]float64, len(c.mean)), make([]float64, len(c.p))
			entries, scores := make([][]float64, len(x)), make([][]float64, len(dp))
			for range draws() {
				k.Rand(rng, x, c.p)
				k.Grad(x, c.p, dx, dp)
				for i := range x {
					entries[i] = append(entries[i], x[i])
				}
				for i := range dp {
					scores[i] = append(scores[i], dp[i])
				}
			}
			for i := range x {
				assertMoments(t, c.mean[i], c.variance[i], entries[i])
			}
			// Draws from the density itself give its score a mean of zero.
			for i := range dp {
				assertMean(t, 0, scores[i], "score")
			}
			assert.Zero(t, testing.AllocsPerRun(10, func() {
				k.Rand(rng, x, c.p)
				k.Grad(x, c.p, dx, dp)
			}))
		})
	}
}

func TestArrayGradients(t *testing.T) {
	for _, c := range arrayCases() {
		t.Run(c.family, func(t *testing.T) {
			f := dist.Lookup(c.family)
			k := f.Array(c.dim)
			x, dx, dp := make([]float64, len(c.mean)), make([]float64, len(c.mean)), make([]float64, len(c.p))
			k.Rand(newRand(), x, c.p)
			k.Grad(x, c.p, dx, dp)
			// The step is within the tolerances for symmetry and for a simplex's sum.
			slope := func(at *float64) float64 {
				const h = 4e-9
				defer func(was float64) { *at = was }(*at)
				*at += h
				above := k.LogProb(x, c.p)
				*at -= 2 * h
				return (above - k.LogProb(x, c.p)) / (2 * h)
			}
			for i := range x {
				if f.Domain.Continuous() {
					assertSlope(t, slope(&x[i]), dx[i], "entry %d", i)
				}
			}
			for i := range c.p {
				if aboveDiagonal := c.family == "multivariate_normal_cholesky" && c.p[i] == 0; !aboveDiagonal && (f.Domain.Continuous() || i > 0) {
					assertSlope(t, slope(&c.p[i]), dp[i], "parameter %d", i)
				}
			}
		})
	}
}

func TestArrayDensitiesInClosedForm(t *testing.T) {
	at := func(d dist.Distribution, v any) float64 { return d.LogProb(values(t, v)[0]) }
	matrix := []any{[]float64{2, 1}, []float64{1, 2}}
	identity := []any{[]float64{1, 0}, []float64{0, 1}}
	assert.InDelta(t, math.Log(60*0.3*0.25), at(build(t, "dirichlet", []float64{1, 2, 3}), []float64{0.2, 0.3, 0.5}), 1e-12)
	assert.InDelta(t, math.Log(3*0.25*0.25*0.75), at(build(t, "multinomial", 3, []float64{1, 3, 0}), []float64{2, 1, 0}), 1e-12)
	assert.InDelta(t, -1-math.Log(2*math.Pi*math.Sqrt(3)), at(build(t, "multivariate_normal", []float64{0, 0}, matrix), []float64{1, -1}), 1e-12)
	// With 4 degrees of freedom: |X|^½ exp(-tr(V⁻¹X)/2) / (2⁴ |V|² π/2).
	assert.InDelta(t, -2.0/3-math.Log(16*9*math.Pi/2), at(build(t, "wishart", 4, matrix), identity), 1e-12)
	assertSumsToOne(t, build(t, "multinomial", 5, []float64{1, 0, 2, 3}).(dist.Finite))
}

func TestMatrixDistributionsCanBeShared(t *testing.T) {
	matrix := []any{[]float64{2, 1}, []float64{1, 2}}
	for _, d := range []dist.Distribution{build(t, "wishart", 3, matrix), build(t, "multivariate_normal", []float64{0, 0}, matrix)} {
		v := d.Rand(newRand())
		var wg sync.WaitGroup
		for range 4 {
			wg.Go(func() { assert.Equal(t, d.LogProb(v), d.LogProb(d.Rand(newRand()))) })
		}
		wg.Wait()
	}
}
