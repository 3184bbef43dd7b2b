package causal_test

import (
	"context"
	"fmt"
	"log"

	"github.com/metaprobgo/metaprob-go/causal"
)

func ExampleIdentify() {
	diagram, err := causal.ParseDiagram("dag { x -> m -> y; x <-> y }")
	if err != nil {
		log.Fatal(err)
	}
	id, err := causal.Identify(context.Background(), diagram, causal.Question{Causes: []string{"x"}, Outcome: "y"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(id.Rule)
	fmt.Println(id.Formula)
	// Output:
	// front door
	// P(y | do(x)) = Σ_{m} P(m | x) Σ_{x'} P(y | x', m) P(x')
}

func ExampleEstimateEffect() {
	diagram, err := causal.ParseDiagram("dag { old -> { drug well }; drug [exposure]; well [outcome]; drug -> well }")
	if err != nil {
		log.Fatal(err)
	}
	table, err := causal.NewTable(map[string]any{
		"old":   []int{0, 0, 0, 0, 1, 1, 1, 1},
		"drug":  []int{0, 0, 1, 1, 0, 0, 1, 1},
		"well":  []int{0, 1, 0, 1, 0, 1, 0, 1},
		"count": []int{80, 320, 10, 90, 70, 30, 240, 160},
	}, "count")
	if err != nil {
		log.Fatal(err)
	}
	e, err := causal.EstimateEffect(context.Background(), diagram, causal.Question{}, table, causal.EstimateOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.2f, adjusting for %v\n", e.Effect.Value, e.Set)
	// Output: 0.10, adjusting for [old]
}
