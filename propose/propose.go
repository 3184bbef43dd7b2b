package propose

import (
	"context"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Propose runs a program subject to an intervention trace and a target trace,
// either of which may be nil. Choices in the target take its values, and the rest
// are drawn. The score is the log density of the targets that the run reaches,
// plus that of its observations and factors: the importance weight of the run.
// Addresses that the run never reaches are ignored.
func Propose(ctx context.Context, rng *rand.Rand, program trace.Value, inputs []trace.Value, intervention, target *trace.Trace) (value trace.Value, score float64, err error) {
	return interp.Run(ctx, rng, program, inputs, interp.Traces{Intervention: intervention, Target: orEmpty(target)})
}

// ProposeAndTraceChoices is Propose, and also writes each choice and each applied
// intervention to output.
func ProposeAndTraceChoices(ctx context.Context, rng *rand.Rand, program trace.Value, inputs []trace.Value, intervention, target, output *trace.Trace) (value trace.Value, score float64, err error) {
	return interp.Run(ctx, rng, program, inputs, interp.Traces{Intervention: intervention, Target: orEmpty(target), Output: orEmpty(output)})
}

func orEmpty(t *trace.Trace) *trace.Trace {
	if t == nil {
		return trace.New()
	}
	return t
}
