package trace_test

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/trace"
)

func Example() {
	run := trace.New()
	data := run.Sub(trace.Path("datum"))
	data.Set(trace.Path(0, "flip"), true)
	before := run.Copy()
	data.Set(trace.Path(1, "flip"), false)
	run.Set(trace.Path("weight"), 0.5)

	fmt.Println(run.Tree())
	fmt.Println(before)
	// Output:
	// /
	// ├─ datum
	// │  ├─ 0/flip = true
	// │  └─ 1/flip = false
	// └─ weight = 0.5
	// {{ */datum/0/flip/ = true }}
}
