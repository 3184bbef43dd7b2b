// Proposal gives Metropolis-Hastings a proposal that is itself a program. Only the
// sum of two weights is measured, so neither can move far alone; the proposal moves
// them together. It is checked for bias, then compared with single-site moves.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

// A proposal draws new values in variables named as the model's are.
const source = `
model = () ~> {
  box = normal(5, 1);
  contents = normal(10, 2);
  total = normal(box + contents, 0.05);
};

trade = (now) ~> {
  box = normal(now.box, 2);
  contents = normal(now.box + now.contents - box, 0.05);
};`

func main() {
	plain, guided, err := compare(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("single site: box %.2f ± %.2f, from %.0f effective draws\n", plain.Mean, plain.SD, plain.ESS)
	fmt.Printf("trade:       box %.2f ± %.2f, from %.0f effective draws\n", guided.Mean, guided.SD, guided.ESS)
}

func compare(ctx context.Context) (plain, guided *infer.Variable, err error) {
	workspace, err := metaprob.NewWorkspace(nil)
	if err != nil {
		return nil, nil, err
	}
	trade, err := workspace.Eval(ctx, nil, "weights.mp", source) // its last definition
	if err != nil {
		return nil, nil, err
	}
	parsed, err := workspace.Model("model")
	if err != nil {
		return nil, nil, err
	}
	model, err := parsed.Prepare(ctx, metaprob.Query{Observe: metaprob.Values{"total": 17.0}, Ask: []string{"box"}})
	if err != nil {
		return nil, nil, err
	}

	kernel := infer.Mixture([]float64{3, 1}, infer.Proposal(trade), infer.SingleSite())
	if err := infer.CheckKernel(ctx, model, kernel, infer.CheckOptions{Trials: 1000}); err != nil {
		return nil, nil, err
	}
	box := func(k infer.Kernel) (*infer.Variable, error) {
		posterior, err := infer.Run(ctx, model, infer.Options{Kernel: k, Samples: 3000, Seed: 1})
		if err != nil {
			return nil, err
		}
		return posterior.Variable("box")
	}
	if plain, err = box(infer.SingleSite()); err != nil {
		return nil, nil, err
	}
	guided, err = box(kernel)
	return plain, guided, err
}
