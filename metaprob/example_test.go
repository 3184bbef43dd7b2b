package metaprob_test

import (
	"context"
	"fmt"
	"log"

	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

func Example() {
	ctx := context.Background()
	model, err := metaprob.Parse(ctx, `model = () ~> {
		rain = flip(0.2);
		wet = flip(if (rain) 0.8 else 0.2);
	};`)
	if err != nil {
		log.Fatal(err)
	}
	wet := metaprob.Values{"wet": true}
	for _, query := range []metaprob.Query{{Observe: wet}, {Do: wet}} {
		posterior, err := model.Infer(ctx, query)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("P(rain) = %.2f\n", posterior.Variables[0].Prob(true))
	}
	// Output:
	// P(rain) = 0.50
	// P(rain) = 0.20
}

func ExampleFunc() {
	model := metaprob.Func("coin(tosses)", func(r *metaprob.Run, inputs []trace.Value) (trace.Value, error) {
		weight := r.Real("weight", "beta", 1, 1)
		tosses, _ := trace.AsSeq(inputs[0])
		for i, heads := range tosses.All() {
			r.Observe(trace.Path("toss", i), heads, "flip", weight)
		}
		return weight, nil
	})
	posterior, err := model.Infer(context.Background(), metaprob.Query{
		Inputs: metaprob.Values{"tosses": []bool{true, true, true}},
		Ask:    []string{"weight"},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%.1f\n", posterior.Variables[0].Mean)
	// Output: 0.8
}

func ExampleModel_Compile() {
	ctx := context.Background()
	model, err := metaprob.Parse(ctx, `model = () ~> {
		rain = flip(0.2);
		wet = flip(if (rain) 0.8 else 0.2);
		cloudy = rain || flip(0.25);
	};`)
	if err != nil {
		log.Fatal(err)
	}
	compiled, err := model.Compile(ctx, metaprob.Query{Ask: []string{"rain"}})
	if err != nil {
		log.Fatal(err)
	}
	for _, evidence := range []metaprob.Values{{"wet": true}, {"wet": true, "cloudy": true}} {
		posterior, err := compiled.Infer(ctx, metaprob.Query{Observe: evidence})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("P(rain) = %.2f\n", posterior.Variables[0].Prob(true))
	}
	// Output:
	// P(rain) = 0.50
	// P(rain) = 0.80
}
