// Package tracer records the random choices of a run in a trace.
package tracer

import (
	"context"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// TraceChoices runs a program subject to an intervention trace, which may be nil, and returns its
// value. It writes each random choice and each applied intervention to output, at its own address,
// and leaves whatever else output holds. Given the output as its intervention, a later run repeats
// this one.
func TraceChoices(ctx context.Context, rng *rand.Rand, program trace.Value, inputs []trace.Value, intervention, output *trace.Trace) (trace.Value, error) {
	if output == nil {
		output = trace.New()
	}
	value, _, err := interp.Run(ctx, rng, program, inputs, interp.Traces{Intervention: intervention, Output: output})
	return value, err
}
