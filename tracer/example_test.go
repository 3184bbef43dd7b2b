package tracer_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
	"github.com/metaprobgo/metaprob-go/tracer"
)

func ExampleTraceChoices() {
	ctx, rng := context.Background(), rand.New(rand.NewPCG(1, 0))
	env, err := stdlib.New(nil)
	if err != nil {
		log.Fatal(err)
	}
	model, err := env.Eval(ctx, rng, "model.mp", "() ~> { size = gamma(2, 1); normal(0, size) }")
	if err != nil {
		log.Fatal(err)
	}

	choices := trace.New()
	first, err := tracer.TraceChoices(ctx, rng, model, nil, nil, choices)
	if err != nil {
		log.Fatal(err)
	}
	again, err := interp.Interpret(ctx, rng, model, nil, choices)
	fmt.Println(choices.Addresses(), first == again, err)
	// Output: [/0/size/gamma/ /1/normal/] true <nil>
}
