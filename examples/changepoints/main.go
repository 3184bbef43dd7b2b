// Changepoints finds how often the rate of some events has changed, by reversible jump, as Green
// (1995) did for the British coal-mining disasters. The model and its moves are in model.mp.
//
// Give it a CSV or JSON file with a column or key named counts. Without one it makes up a series
// whose rate falls once, from 3 to 1.
package main

import (
	"context"
	_ "embed"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

//go:embed model.mp
var source string

func main() {
	query := metaprob.Query{Inputs: metaprob.Values{"counts": madeUp(100)}}
	if len(os.Args) > 1 {
		query = metaprob.Query{Data: os.Args[1]}
	}
	query.Options = infer.Options{Samples: 3000, Seed: 1}
	k, err := countChanges(context.Background(), query)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("changes: %.2f on average, give or take %.2f of Monte Carlo error\n", k.Mean, k.MCSE)
	for _, outcome := range k.Probs {
		fmt.Printf("%3v  %.3f\n", outcome.Value, outcome.Prob)
	}
}

func madeUp(years int) []int {
	counts, random := make([]int, years), rand.NewPCG(1, 1)
	for t := range counts {
		rate := 3.0
		if t >= 2*years/5 {
			rate = 1
		}
		counts[t] = int(distuv.Poisson{Lambda: rate, Src: random}.Rand())
	}
	return counts
}

// load gives the model, and the kernel with a name in its source.
func load(ctx context.Context, name string) (*metaprob.Model, infer.Kernel, error) {
	workspace, err := metaprob.NewWorkspace(nil)
	if err == nil {
		_, err = workspace.Eval(ctx, nil, "model.mp", source)
	}
	if err != nil {
		return nil, nil, err
	}
	model, err := workspace.Model("model")
	if err != nil {
		return nil, nil, err
	}
	value, _ := workspace.Env().Lookup(name)
	kernel, err := stdlib.KernelOf(value)
	return model, kernel, err
}

func countChanges(ctx context.Context, query metaprob.Query) (*infer.Variable, error) {
	model, kernel, err := load(ctx, "kernel")
	if err != nil {
		return nil, err
	}
	query.Ask, query.Options.Kernel = []string{"k"}, kernel
	posterior, err := model.Infer(ctx, query)
	if err != nil {
		return nil, err
	}
	for _, warning := range posterior.Warnings {
		log.Print("warning: ", warning)
	}
	return posterior.Variable("k")
}
