package infer_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

// wetGrass is a model in which the grass is seen to be wet.
func wetGrass() *interp.Model {
	env, _ := stdlib.New(io.Discard)
	program, err := env.Eval(context.Background(), nil, "grass.mp", `() ~> {
		rain = flip(0.2);
		wet = flip(if (rain) 0.9 else 0.1);
	}`)
	if err != nil {
		log.Fatal(err)
	}
	model, _ := interp.NewModel(program)
	model, _ = model.Observe("wet", true)
	return model
}

func ExampleRun() {
	posterior, err := infer.Run(context.Background(), wetGrass(), infer.Options{})
	if err != nil {
		log.Fatal(err)
	}
	rain, _ := posterior.Variable("rain")
	fmt.Printf("P(rain) = %.4f\n", rain.Prob(true))
	// Output: P(rain) = 0.6923
}

// Would the grass be wet had it not rained?
func ExampleRun_counterfactual() {
	posterior, err := infer.Run(context.Background(), wetGrass(), infer.Options{Had: []infer.Setting{{Name: "rain", Value: false}}})
	if err != nil {
		log.Fatal(err)
	}
	wet, _ := posterior.Variable("wet")
	fmt.Printf("P(wet) = %.4f\n", wet.Prob(true))
	// Output: P(wet) = 0.3846
}

// A kernel that turns a boolean over is a symmetric proposal, so the weight of Set
// is its whole acceptance ratio.
func ExampleCheckKernel() {
	toggle := func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		weight, err := s.Set(ctx, rng, 0, s.Value(0) == false)
		if err == nil {
			infer.Decide(rng, s, weight)
		}
		return err
	}
	fmt.Println(infer.CheckKernel(context.Background(), wetGrass(), toggle, infer.CheckOptions{Trials: 500}))
	// Output: <nil>
}

func ExampleChain() {
	const steps = 20_000
	seen, rainy := 0, 0
	for s, err := range infer.Chain(context.Background(), rand.New(rand.NewPCG(1, 2)), wetGrass(), infer.SingleSite()) {
		if err != nil {
			log.Fatal(err)
		}
		if s.Values()[0] == true {
			rainy++
		}
		if seen++; seen == steps {
			break
		}
	}
	fmt.Printf("P(rain) = %.1f\n", float64(rainy)/steps)
	// Output: P(rain) = 0.7
}
