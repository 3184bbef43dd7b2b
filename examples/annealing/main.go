// Annealing is annealed importance sampling, written from scratch on package
// propose. It estimates the evidence of a model whose data are too sharp for draws
// from the prior, by bringing the likelihood in a little at a time.
package main

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/propose"
)

const source = `
model = () ~> {
  point = replicate(3, () ~> normal(0, 1));
  reading = map((x) ~> normal(x, 0.05), point);
};`

var reading = []float64{1.5, -0.5, 2}

func main() {
	logEvidence, err := estimate(context.Background(), rand.New(rand.NewPCG(1, 2)))
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("log evidence: %.2f\n", logEvidence)
}

// estimate gives the log of the mean weight of many annealed runs.
func estimate(ctx context.Context, rng *rand.Rand) (float64, error) {
	parsed, err := metaprob.Parse(ctx, source)
	if err != nil {
		return 0, err
	}
	model, err := parsed.Prepare(ctx, metaprob.Query{Observe: metaprob.Values{"reading": reading}})
	if err != nil {
		return 0, err
	}
	weights := make([]float64, 100)
	for i := range weights {
		if weights[i], err = anneal(ctx, rng, model); err != nil {
			return 0, err
		}
	}
	return floats.LogSumExp(weights) - math.Log(float64(len(weights))), nil
}

// anneal takes one run from the prior to the posterior, through the distributions
// prior × likelihood^power, and gives its log weight.
func anneal(ctx context.Context, rng *rand.Rand, model *interp.Model) (logWeight float64, err error) {
	const stages = 300
	run, logLikelihood, err := propose.Generate(ctx, rng, model, nil)
	if err != nil || math.IsInf(logLikelihood, -1) {
		return logLikelihood, err
	}
	s, power := run.State(), 0.0
	for stage := 1; stage <= stages; stage++ {
		next := math.Pow(float64(stage)/stages, 4)
		logWeight += (next - power) * s.LogLikelihood()
		power = next
		for i := range s.Len() {
			if err := nudge(ctx, rng, s, i, power); err != nil {
				return 0, err
			}
		}
	}
	return logWeight, nil
}

// nudge is a random-walk step for choice i that keeps prior × likelihood^power unchanged.
func nudge(ctx context.Context, rng *rand.Rand, s propose.State, i int, power float64) error {
	before := s.LogLikelihood()
	scale := 2 / math.Sqrt(1+400*power) // about twice the spread at this stage
	weight, err := s.Set(ctx, rng, i, s.Value(i).(float64)+scale*rng.NormFloat64())
	if err == nil {
		// The weight counts the whole change in likelihood; take back what is not yet in.
		infer.Decide(rng, s, weight-(1-power)*(s.LogLikelihood()-before))
	}
	return err
}
