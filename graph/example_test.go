package graph_test

import (
	"context"
	"fmt"
	"log"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

const lawn = `model = () ~> {
	rain = flip(0.2);
	sprinkler = flip(if (rain) 0.01 else 0.4);
	wet = rain || sprinkler;
	slippery = flip(if (wet) 0.7 else 0.05);
}`

// Likelihood weighting, written on the graph.
func ExampleUnroll() {
	ctx := context.Background()
	model, err := metaprob.Parse(ctx, lawn)
	if err != nil {
		log.Fatal(err)
	}
	question, err := model.Prepare(ctx, metaprob.Query{Observe: metaprob.Values{"slippery": true}, Ask: []string{"rain"}})
	if err != nil {
		log.Fatal(err)
	}
	g, err := graph.Unroll(ctx, question)
	if err != nil {
		log.Fatal(err)
	}

	rng, values := rand.New(rand.NewPCG(1, 2)), make([]float64, g.Len())
	var rainy, total float64
	for range 50_000 {
		score, err := g.Sample(rng, values)
		if err != nil {
			log.Fatal(err)
		}
		total += math.Exp(score)
		if g.Read(g.Asked()[0].Term, values) == true {
			rainy += math.Exp(score)
		}
	}
	fmt.Printf("%d choices and observations; P(rain) = %.2f\n", len(g.Choices()), rainy/total)
	// Output: 3 choices and observations; P(rain) = 0.36
}

func ExampleStructure() {
	ctx := context.Background()
	model, err := metaprob.Parse(ctx, lawn)
	if err != nil {
		log.Fatal(err)
	}
	structure, err := model.Structure(ctx, metaprob.Query{})
	if err != nil {
		log.Fatal(err)
	}
	explanation, err := structure.Explain("rain", "slippery", "wet")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Print(explanation)
	fmt.Println(structure.AdjustmentSets("sprinkler", "slippery"))
	// Output:
	// rain tells us nothing about slippery given wet: every path is blocked.
	//   rain -> wet -> slippery
	//     blocked at wet: the effect passes through it, and it is known
	//   rain -> sprinkler -> wet -> slippery
	//     blocked at wet: the effect passes through it, and it is known
	// [[rain]] <nil>
}
