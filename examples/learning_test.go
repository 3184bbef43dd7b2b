package examples_test

import (
	"io"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/ui/plotlib"
	"github.com/metaprobgo/metaprob-go/plot"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

// trainedApart lists the examples that train, and have tests of their own.
var trainedApart = []string{"autoencoder", "deep_mixture", "glyphs", "helmholtz"}

// A reader gives the numbers of an expression, row after row, under the parameters that an example learned.
type reader func(expression string) []float64

func runAndTrain(t *testing.T, name string, pictures int) reader {
	if testing.Short() {
		t.Skip("trains networks")
	}
	source, err := os.ReadFile(name + ".mp")
	require.NoError(t, err)
	env, err := stdlib.New(io.Discard)
	require.NoError(t, err)
	plotlib.Define(env, func(p plot.Picture, _ string) error {
		pictures--
		return plot.Write(io.Discard, plot.SVG, p)
	})
	rng := rand.New(rand.NewPCG(1, 0))
	_, err = env.Eval(t.Context(), rng, name+".mp", string(source))
	require.NoError(t, err)
	assert.Zero(t, pictures)
	return func(expression string) []float64 {
		value, err := env.Eval(t.Context(), rng, "test.mp", "with_params(learned, () ~> "+expression+")")
		require.NoError(t, err)
		_, numbers, err := array.Read(value)
		require.NoError(t, err)
		return numbers
	}
}

// meanOver averages a function over images of some size.
func meanOver(images []float64, size int, f func(image []float64) float64) (mean float64) {
	for image := range slices.Chunk(images, size) {
		mean += f(image) / float64(len(images)/size)
	}
	return mean
}

// spotLogProbability sums over a grid of the points at which a spot may be.
func spotLogProbability() func(image []float64) float64 {
	const steps = 25
	odds, blank := make([][64]float64, steps*steps), make([]float64, steps*steps)
	for i := range odds {
		x, y := 1+5*(float64(i%steps)+0.5)/steps, 1+5*(float64(i/steps)+0.5)/steps
		for j := range 64 {
			odds[i][j] = 5 - math.Pow(float64(j%8)-x, 2) - math.Pow(float64(j/8)-y, 2)
			blank[i] -= math.Log1p(math.Exp(odds[i][j]))
		}
	}
	return func(image []float64) float64 {
		terms := slices.Clone(blank)
		for i := range terms {
			terms[i] += floats.Dot(odds[i][:], image)
		}
		return floats.LogSumExp(terms) - math.Log(steps*steps)
	}
}

// Independent pixels would be 18 nats worse than the generator.
func TestAutoencoderNearsItsGenerator(t *testing.T) {
	read, exact := runAndTrain(t, "autoencoder", 3), spotLogProbability()
	assert.InDelta(t, meanOver(read("spots"), 64, exact), read(`*learned["elbo"] / length(spots)`)[0], 0.4)

	unseen := read(`{
		images = array(replicate(1000, () ~> spot(uniform(1, 6), uniform(1, 6))));
		(centre, spread) = encode(images);
		divergence = sum(centre ** 2 + spread ** 2 - 1) / 2 - sum(log(spread));
		elbo = log_density(bernoulli, [decode(normal(centre, spread))], images) - divergence;
		concatenate([[elbo / 1000], reshape(images, -1)])
	}`)
	gap := meanOver(unseen[1:], 64, exact) - unseen[0]
	assert.Positive(t, gap, "no bound beats the generator on new images")
	assert.Less(t, gap, 0.8)
}

// strokeLogDensity sums over the kinds, and over a grid of shifts.
func strokeLogDensity(image []float64) float64 {
	const step = 0.05
	var terms []float64
	for kind, share := range []float64{0.5, 0.3, 0.2} {
		for shift := -0.6; shift <= 0.6; shift += step {
			term := math.Log(share*step) + distuv.Normal{Sigma: 0.15}.LogProb(shift)
			for j, pixel := range image {
				x, y := float64(j%6)-2.5, float64(j/6)-2.5
				distance := [...]float64{x, y, math.Hypot(x, y) - 2}[kind] - shift
				term += distuv.Normal{Mu: math.Exp(-distance * distance), Sigma: 0.2}.LogProb(pixel)
			}
			terms = append(terms, term)
		}
	}
	return floats.LogSumExp(terms)
}

func TestDeepMixtureRecoversTheKinds(t *testing.T) {
	proptest.OnlyThorough(t, "it trains networks at length")
	read := runAndTrain(t, "deep_mixture", 1)
	labels, chances, shares := read("labels"), read("classify(strokes)"), read("shares()")
	var counts [3][3]float64 // by label, and then by the kind that the guide prefers
	for i, label := range labels {
		counts[int(label)][floats.MaxIdx(chances[3*i:3*i+3])]++
	}
	var kinds []int
	for _, row := range counts {
		kind, total := floats.MaxIdx(row[:]), floats.Sum(row[:])
		kinds = append(kinds, kind)
		assert.Greater(t, row[kind], 0.98*total)
		assert.InDelta(t, total/float64(len(labels)), shares[kind], 0.02)
	}
	assert.ElementsMatch(t, []int{0, 1, 2}, kinds)
	assert.InDelta(t, 0.2, read(`exp(*learned[/params/noise/])`)[0], 0.01)
	assert.InDelta(t, meanOver(read("strokes"), 36, strokeLogDensity), read(`*learned["elbo"] / length(strokes)`)[0], 0.4)
}

// barsProbability is 0 for an image that the generator cannot make.
func barsProbability(image []float64) (total float64) {
	for _, stride := range [][2]int{{4, 1}, {1, 4}} { // from bar to bar, and along one
		p := 0.5
		for bar := range 4 {
			filled := 0.0
			for i := range 4 {
				filled += image[bar*stride[0]+i*stride[1]]
			}
			p *= map[float64]float64{0: 0.7, 4: 0.3}[filled]
		}
		total += p
	}
	return total
}

// Independent pixels would be 6.8 nats worse than the generator, and 0.4% of their dreams would be bars.
func TestHelmholtzMachineDreamsOfBars(t *testing.T) {
	proptest.OnlyThorough(t, "it trains networks at length")
	read := runAndTrain(t, "helmholtz", 1)
	exact := meanOver(read("bars"), 16, func(image []float64) float64 { return math.Log(barsProbability(image)) })
	assert.InDelta(t, exact, read(`*learned["elbo"] / length(bars)`)[0], 0.6)
	possible := meanOver(read("replicate(500, dream)"), 16, func(image []float64) float64 { return math.Ceil(barsProbability(image)) })
	assert.Greater(t, possible, 0.75)
}
