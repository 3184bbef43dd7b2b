package gradient_test

import (
	"context"
	"fmt"
	"io"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

func Example() {
	ctx := context.Background()
	env, _ := stdlib.New(io.Discard)
	program, _ := env.Eval(ctx, nil, "example.mp", `() ~> { rate = exponential(1); observe(poisson(rate), 3) }`)
	model, _ := interp.NewModel(program)
	g, _ := graph.Unroll(ctx, model)
	density := gradient.New(g, gradient.Options{})

	// The one coordinate is the logarithm of the rate.
	x, grad := []float64{0}, make([]float64, density.Dim())
	logDensity := density.LogDensity(x, grad)
	fmt.Printf("%.3f %.3f\n", logDensity, grad)
	// Output: -3.792 [2.000]
}
