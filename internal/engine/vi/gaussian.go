package vi

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/numeric/maximize"
	"github.com/metaprobgo/metaprob-go/internal/numeric/scale"
)

// ErrNotSmooth is wrapped by the error for a model that FitGaussian cannot fit.
var ErrNotSmooth = errors.New("the model is not smooth")

var errImproper = errors.New("the approximation spread without limit, so the model has no proper posterior; look for a factor that grows faster than the prior falls")

// maxFullRank is the most coordinates whose correlations a Gaussian keeps.
const maxFullRank = 50

// A Gaussian approximates the coordinates of a gradient.Density by a normal
// distribution, and each finite choice by an independent table.
type Gaussian struct {
	Report
	mean   []float64
	spread scale.Scale
	tables []table

	density  *gradient.Density
	x, noise []float64
	run      []float64 // by node; holds the finite choices of a draw
	logQ     float64   // of the latest draw
}

// FitGaussian fits an approximation, starting from the point x of the density. The family is
// that of ADVI (Kucukelbir and others, 2017), and the fit a sample average approximation
// (Giordano, Ingram and Broderick, 2024).
//
// Each round fixes a batch of noise, which makes the ELBO a deterministic function for
// L-BFGS to maximise, in coordinates whitened by the present approximation. So no
// step size needs tuning, and the scales of the variables do not matter. The batch
// grows until fresh noise no longer changes the fit. If ctx ends, the fit so far
// comes with the error.
func FitGaussian(ctx context.Context, rng *rand.Rand, g *graph.Graph, density *gradient.Density, x []float64) (*Gaussian, error) {
	dim := density.Dim()
	q := &Gaussian{Report: Report{ELBO: math.Inf(-1)}, mean: x, spread: scale.Uniform(dim, 0.1)}
	q.attach(density, g.Size())
	finite, err := newFiniteFit(rng, g, q)
	if err != nil {
		return nil, err
	}
	size := 16
	if q.Family = "independent normal distributions"; dim <= maxFullRank {
		q.Family, size = "a normal distribution with full covariance", size+4*dim
		q.spread.Below = make([]float64, dim*(dim-1)/2)
		if len(q.tables) == 0 {
			q.tryLaplace(ctx, rng)
		}
	}
	const mostRounds, mostNoisyRounds, mostSize, mostWork, mostGradients = 300, 12, 8192, 20_000_000, 3_000_000
	largest := min(mostSize, mostWork/(density.Work()+1))
	unknowns := float64(2*dim + len(q.spread.Below) + len(q.tables))
	tolerance, lastGain := 0.001+0.0004*unknowns, math.Inf(1)
	noisyRounds, gradients := 0, 0
	for ; q.Iterations < mostRounds && noisyRounds < mostNoisyRounds && gradients < mostGradients && !q.Converged; q.Iterations++ {
		tableGain, err := finite.update(ctx, size)
		if err != nil {
			return nil, err
		}
		b := q.newBatch(rng, size)
		gain := tableGain + q.improve(ctx, b)
		gradients += b.calls * size
		if err := ctx.Err(); err != nil {
			return q, err
		}
		q.Converged = max(gain, lastGain) < tolerance
		// A gain that is small but does not shrink comes from fitting the batch's noise.
		if gain > lastGain*0.8 && gain > tolerance && gain < 20*unknowns/float64(size) {
			if 2*size <= largest {
				size *= 2
			} else {
				noisyRounds++
			}
		}
		lastGain = gain
	}
	for i, mean := range q.mean {
		if math.Abs(mean)+q.spread.SD(i) > maximize.Far {
			return nil, errImproper
		}
	}
	q.Work = gradients * density.Work()
	q.ELBO = q.estimateELBO(rng, max(size, min(largest, 2000)))
	q.Converged = q.Converged && !math.IsInf(q.ELBO, 0)
	return q, nil
}

// tryLaplace starts from the Laplace approximation, if that has the higher ELBO.
// It is usually near the optimum, and costs less than one round.
func (q *Gaussian) tryLaplace(ctx context.Context, rng *rand.Rand) {
	const draws = 32
	laplace := *q
	laplace.mean = slices.Clone(q.mean)
	laplace.spread = maximize.Local(ctx, q.density.LogDensity, laplace.mean).Scale
	if laplace.spread.Below != nil && laplace.estimateELBO(rng, draws) > q.estimateELBO(rng, draws) {
		*q = laplace
	}
}

func (q *Gaussian) attach(density *gradient.Density, nodes int) {
	q.density, q.run = density, make([]float64, nodes)
	q.x, q.noise = make([]float64, len(q.mean)), make([]float64, len(q.mean))
}

// Clone returns the same approximation for another goroutine.
func (q *Gaussian) Clone() *Gaussian {
	clone := *q
	clone.attach(q.density.Clone(), len(q.run))
	return &clone
}

// Draw returns a run, as gradient.Density.Run does.
func (q *Gaussian) Draw(rng *rand.Rand) ([]float64, error) {
	q.logQ = q.sample(rng)
	return q.density.Run(rng, q.x)
}

// LogWeight is log p - log q of the latest draw, up to a constant.
func (q *Gaussian) LogWeight() float64 { return q.density.LogDensity(q.x, nil) - q.logQ }

// sample sets q.x, gives the density its finite choices, and returns log q.
func (q *Gaussian) sample(rng *rand.Rand) float64 {
	logQ := 0.0
	for i := range q.tables {
		value, logProb := q.tables[i].draw(rng)
		q.run[q.tables[i].node] = value
		logQ += logProb
	}
	q.density.Hold(q.run)
	for i := range q.noise {
		q.noise[i] = rng.NormFloat64()
	}
	copy(q.x, q.mean)
	q.spread.AddTo(q.x, 1, q.noise)
	return logQ - (floats.Dot(q.noise, q.noise)+float64(len(q.x))*math.Log(2*math.Pi))/2
}

func (q *Gaussian) estimateELBO(rng *rand.Rand, draws int) float64 {
	sum := 0.0
	for range draws {
		logQ := q.sample(rng)
		sum += q.density.LogDensity(q.x, nil) - logQ
	}
	return sum/float64(draws) + q.spread.LogDet()
}

// improve maximises the ELBO of one batch, and returns the gain.
func (q *Gaussian) improve(ctx context.Context, b *batch) float64 {
	const iterations = 60
	dim, flat := len(q.mean), 2e-3
	if q.spread.Below == nil {
		flat = 1e-4 // correlations make ridges, along which a slight slope leads far
	}
	change := make([]float64, 2*dim+len(q.spread.Below))
	before := b.elbo(change, nil)
	if math.IsInf(before, -1) {
		// Some draw overflows or is impossible, so the approximation is too wide.
		q.spread = q.spread.Times(scale.Uniform(dim, 0.5))
		return math.Inf(1)
	}
	after := maximize.Ascend(ctx, b.elbo, change, iterations, flat)
	shift, stretch := b.unpack(change)
	if spread := q.spread.Times(stretch); spread.Valid() {
		q.mean = slices.Clone(q.mean)
		q.spread.AddTo(q.mean, 1, shift)
		q.spread = spread
	}
	return after - before
}
