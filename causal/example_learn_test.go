package causal_test

import (
	"context"
	"fmt"
	"log"

	"github.com/metaprobgo/metaprob-go/causal"
)

func ExampleDiscover() {
	ctx := context.Background()
	table, err := causal.NewTable(map[string]any{
		"smoke": []string{"yes", "yes", "no", "no"},
		"cough": []bool{true, false, true, false},
		"count": []int{30, 10, 5, 55},
	}, "count")
	if err != nil {
		log.Fatal(err)
	}
	found, err := causal.Discover(ctx, table, causal.DiscoverOptions{Forbidden: []string{"* -> smoke"}})
	if err != nil {
		log.Fatal(err)
	}
	fitted, err := causal.Fit(ctx, found.Diagram, table, causal.FitOptions{Prior: new(0.0)})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%v %.3f\n", found.Directed, fitted.Tables[1].Rows)
	// Output: [[smoke cough]] [[0.083 0.917] [0.750 0.250]]
}
