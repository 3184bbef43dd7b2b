package dist_test

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/trace"
)

func Example() {
	binomial := dist.Lookup("binomial")
	d, _ := binomial.New([]trace.Value{int64(2), 0.5})
	for _, v := range d.(dist.Finite).Support() {
		fmt.Printf("%v: %.3f\n", v, d.LogProb(v))
	}
	_, err := binomial.New([]trace.Value{int64(2), 1.5})
	fmt.Println(err)
	// Output:
	// 0: -1.386
	// 1: -0.693
	// 2: -1.386
	// binomial: p must be a number between 0 and 1, not 1.5
}

func ExampleScalar() {
	dp := make([]float64, 2)
	logProb, dx := dist.Lookup("normal").Scalar.Grad(3, []float64{1, 2}, dp)
	fmt.Printf("%.3f %v %v\n", logProb, dx, dp)
	// Output: -2.112 -0.5 [0.5 0]
}
