package stdlib_test

import (
	"context"
	"fmt"
	"log"
	"math/rand/v2"
	"os"

	"github.com/metaprobgo/metaprob-go/stdlib"
)

func ExampleNew() {
	scope, err := stdlib.New(os.Stdout)
	if err != nil {
		log.Fatal(err)
	}
	scope.Define("bias", 0.25)
	_, err = scope.Eval(context.Background(), rand.New(rand.NewPCG(1, 0)), "example.mp", `
		either = () ~> flip(bias) || flip(bias);
		for_each(enumerate_executions(either), ((run, score)) -> print(round(exp(score), 4), run));
	`)
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// 0.25 {{ */predicate/flip/ = true }}
	// 0.1875 {{ */else/flip/ = true, */predicate/flip/ = false }}
	// 0.5625 {{ */else/flip/ = false, */predicate/flip/ = false }}
}

func ExampleDoc() {
	doc, _ := stdlib.Doc("geometric")
	fmt.Println(doc)
	// Output:
	// geometric(p)
	//
	// The number of failures before the first success.
}
