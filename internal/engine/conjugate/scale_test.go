package conjugate_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

// A scale whose logarithm has a wide posterior takes steps of many orders of magnitude.
// The answers are by quadrature of the closed form, in which each datum is normal(0, sqrt(tau² + 4)).
func TestAScaleFollowsItsMarginalOverManyMagnitudes(t *testing.T) {
	data := []float64{3, -1, 0.5, 2, -2.5}
	var points, weights []float64
	for u := -40.0; u < 40; u += 0.01 {
		logDensity, variance := -u*u/(2*4*4), math.Exp(2*u)+4
		for _, y := range data {
			logDensity -= (y*y/variance + math.Log(variance)) / 2
		}
		points, weights = append(points, u), append(weights, math.Exp(logDensity))
	}
	mean, sd := stat.PopMeanStdDev(points, weights)
	for _, effect := range []string{"centre + tau * normal(0, 1)", "normal(centre, tau)", "centre + normal(0, 1 / tau) * tau * tau"} {
		for _, c := range []struct{ centre, unit float64 }{{0, 1}, {1e6, 1}, {0, 1e-30}, {0, 1e30}} {
			body := fmt.Sprintf(`centre = %g; unit = %g; tau = lognormal(log(unit), 4);
				map((y) ~> observe(normal(%s, 2 * unit), centre + y * unit), [3, -1, 0.5, 2, -2.5]);`, c.centre, c.unit, effect)
			g, sites, plan := planOf(t, body)
			rng, values := testmodel.Rand(1), make([]float64, g.Len())
			_, err := g.Sample(rng, values)
			require.NoError(t, err, body)
			s, largest := plan.NewSampler(rng, values), math.Inf(-1)
			var draws []float64
			for i := -1000; i < 20000; i++ {
				if s.Sweep(i < 0, never); i >= 0 {
					u := math.Log(values[sites[0].Node] / c.unit)
					draws, largest = append(draws, u), max(largest, u)
				}
			}
			// About one draw in twenty is effective, at worst.
			assert.InDelta(t, mean, stat.Mean(draws, nil), 4.5*sd/math.Sqrt(1000), body)
			assert.InDelta(t, sd, stat.StdDev(draws, nil), 0.12*sd, body)
			assert.Less(t, largest, 6.0, body)
		}
	}
}
