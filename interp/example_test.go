package interp_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

// Likelihood weighting is a loop over a Runner.
func ExampleRunner() {
	ctx, rng := context.Background(), rand.New(rand.NewPCG(1, 0))
	env, err := stdlib.New(nil)
	if err != nil {
		log.Fatal(err)
	}
	program, err := env.Eval(ctx, rng, "rain.mp", "() ~> { rain = flip(0.2); wet = flip(if (rain) 0.8 else 0.2); rain }")
	if err != nil {
		log.Fatal(err)
	}
	model, err := interp.NewModel(program)
	if err == nil {
		model, err = model.Observe("wet", true)
	}
	if err != nil {
		log.Fatal(err)
	}

	weights := map[any]float64{}
	runner := model.Runner(rng)
	for range 10_000 {
		run, err := runner.Run(ctx, nil)
		if err != nil {
			log.Fatal(err)
		}
		weights[run.Value] += math.Exp(run.Score)
	}
	fmt.Printf("P(rain | wet) = %.1f\n", weights[true]/(weights[true]+weights[false]))
	// Output: P(rain | wet) = 0.5
}
