package propose_test

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

func ExampleRun_Update() {
	ctx, rng := context.Background(), rand.New(rand.NewPCG(1, 2))
	env, _ := stdlib.New(io.Discard)
	program, err := env.Eval(ctx, rng, "rain.mp", `() ~> {
		rain = flip(0.2);
		observe(flip(if (rain) 0.9 else 0.1), true);
	}`)
	if err != nil {
		log.Fatal(err)
	}
	model, _ := interp.NewModel(program)
	rain := func(value bool) *trace.Trace {
		t := trace.New()
		t.Set(trace.Path(0, "rain", "flip"), value)
		return t
	}

	dry, _, _ := propose.Generate(ctx, rng, model, rain(false))
	wet, weight, discarded, _ := dry.Update(ctx, rng, rain(true))
	fmt.Printf("dry %.2f, wet %.2f, odds %.2f\n", math.Exp(dry.LogJoint()), math.Exp(wet.LogJoint()), math.Exp(weight))
	for address, value := range discarded.All() {
		fmt.Println("discarded", address, value)
	}
	// Output:
	// dry 0.08, wet 0.18, odds 2.25
	// discarded /0/rain/flip/ false
}
