// Gomodel writes a model as a Go function, which calls a submodel written in
// Metaprob. It finds the day on which a shop's custom changed.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

var customers = []int{3, 5, 2, 4, 3, 9, 8, 11, 7, 10}

func main() {
	posterior, err := findChange(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println("method:", posterior.Method)
	for _, v := range posterior.Variables {
		low, high := v.Interval(0.9)
		fmt.Printf("%-7s %5.2f ± %.2f, with 90%% in [%.1f, %.1f]\n", v.Name, v.Mean, v.SD, low, high)
	}
}

func findChange(ctx context.Context) (*infer.Posterior, error) {
	dailyRate, err := metaprob.Parse(ctx, `model = () ~> gamma(3, 0.5);`)
	if err != nil {
		return nil, err
	}
	model := metaprob.Func("shop()", func(r *metaprob.Run, _ []trace.Value) (trace.Value, error) {
		change := r.Int("change", "uniform_discrete", 1, len(customers))
		rate := r.Real("before", dailyRate)
		for day, count := range customers {
			if day == change {
				rate = r.Real("after", dailyRate)
			}
			r.Observe(trace.Path("customers", day), count, "poisson", rate)
		}
		return change, nil
	})
	return model.Infer(ctx, metaprob.Query{Ask: []string{"change", "before", "after"}, Options: infer.Options{Seed: 1}})
}
