package mixture

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// The tests of whole models show that a block's two densities agree with the program's. This one
// holds its gain and its draws to those.
func TestBlocksAgreeWithTheirDensities(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 0))
	type sample struct {
		block
		stats, more []float64
	}
	regression := func(mean, precision []float64, scale *rate, coupled bool) sample {
		g := newGaussian(mean, precision, scale, coupled)
		s := sample{g, make([]float64, g.width()), make([]float64, g.width())}
		for i, y := range []float64{1, -0.5, 2, 0.3, 1.2, 0.9} {
			g.addRow([][]float64{s.stats, s.more}[i/5], []float64{1.5, float64(i%3) - 1}[:len(mean)], y)
		}
		return s
	}
	for name, s := range map[string]sample{
		"coin":       {shares{[]float64{0.7, 2}, true}, []float64{3, 1}, []float64{1, 2}},
		"shares":     {shares{alphas: []float64{1, 2, 0.5}}, []float64{3, 0, 1}, []float64{1, 0, 1}},
		"rate":       {rate{2, 1, link{power: 1}}, []float64{5, 2}, []float64{1, 1}},
		"log rate":   {rate{2, 1, link{-2, true}}, []float64{5, 2}, []float64{3, 0.5}},
		"mean":       regression([]float64{1}, []float64{0.3}, nil, false),
		"regression": regression([]float64{1, -1}, []float64{2, 0.5, 0.5, 1}, nil, false),
		"variance":   regression([]float64{1, -1}, []float64{2, 0.5, 0.5, 1}, &rate{3, 2, link{power: -1}}, true),
		"sd":         regression([]float64{1}, []float64{0.3}, &rate{3, 2, link{power: -2}}, false),
	} {
		both := floats.AddTo(make([]float64, s.width()), s.stats, s.more)
		assert.InDelta(t, s.logMarginal(both)-s.logMarginal(s.stats), s.gain(s.stats, s.more), 1e-10, name)
		assert.InDelta(t, 0, s.logMarginal(make([]float64, s.width())), 1e-10, name)
		ratios := make([]float64, 20000) // of one posterior to the other, whose mean is 1
		for i := range ratios {
			x := s.draw(rng, s.stats)
			ratios[i] = math.Exp(s.logPosterior(both, x) - s.logPosterior(s.stats, x))
		}
		mean, sd := stat.MeanStdDev(ratios, nil)
		assert.InDelta(t, 1, mean, 4*sd/math.Sqrt(float64(len(ratios))), name)
	}
}
