// Firstquery loads a model and asks it two questions: what an alarm that is heard
// says about a burglary, and what one that we set off ourselves says.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/metaprobgo/metaprob-go/metaprob"
)

const source = `
model = () ~> {
  earthquake = flip(0.1);
  burglary = flip(0.1);
  alarm = flip(if (burglary) { if (earthquake) 0.9 else 0.85 } else { if (earthquake) 0.2 else 0.05 });
};`

func main() {
	ctx := context.Background()
	model, err := metaprob.Parse(ctx, source)
	if err != nil {
		log.Fatal(err)
	}
	alarm := metaprob.Values{"alarm": true}
	fmt.Printf("P(burglary | alarm)     = %.5f\n", burglary(ctx, model, metaprob.Query{Observe: alarm}))
	fmt.Printf("P(burglary | do(alarm)) = %.5f\n", burglary(ctx, model, metaprob.Query{Do: alarm}))
}

func burglary(ctx context.Context, model *metaprob.Model, query metaprob.Query) float64 {
	posterior, err := model.Infer(ctx, query)
	if err != nil {
		log.Fatal(err)
	}
	variable, err := posterior.Variable("burglary")
	if err != nil {
		log.Fatal(err)
	}
	return variable.Prob(true)
}
