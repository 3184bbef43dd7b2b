package stdlib

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// sum and dot go through the operators, so that integers stay integers and overflow is caught.

func sum(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, err := sequenceArg("xs", args[0])
	if err != nil {
		return nil, err
	}
	var total trace.Value = int64(0)
	for i, x := range xs.All() { // one pass, since a column of data makes its items as they are read
		if _, ok := trace.Number(x); !ok {
			err := wrongKind(fmt.Sprintf("xs[%d]", i), "a number", x)
			if _, isBool := x.(bool); isBool {
				err = fmt.Errorf("%w; to count those that are true, write length(filter((b) -> b, xs))", err)
			}
			return nil, err
		}
		if total, err = operator.Add(total, x); err != nil {
			return nil, err
		}
	}
	return total, nil
}

func dot(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, errX := numbersArg("xs", args[0])
	ys, errY := numbersArg("ys", args[1])
	if err := cmp.Or(errX, errY); err != nil {
		return nil, err
	}
	if xs.Len() != ys.Len() {
		return nil, fmt.Errorf("the sequences must have one length, not %d and %d", xs.Len(), ys.Len())
	}
	var total trace.Value = int64(0)
	for i, x := range xs.All() {
		product, err := operator.Mul(x, ys.At(i))
		if err != nil {
			return nil, err
		}
		if total, err = operator.Add(total, product); err != nil {
			return nil, err
		}
	}
	return total, nil
}

func normalize(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	weights, err := realsArg("weights", args[0])
	if err != nil {
		return nil, err
	}
	if i := slices.IndexFunc(weights, func(w float64) bool { return w < 0 || math.IsInf(w, 1) }); i >= 0 {
		return nil, fmt.Errorf("weights[%d] must be finite and not negative, but is %s", i, trace.Brief(weights[i]))
	}
	total := inOrder(weights)
	if math.IsInf(total, 1) {
		floats.Scale(1/floats.Max(weights), weights)
		total = inOrder(weights)
	}
	if total == 0 {
		return nil, errors.New("at least one weight must be positive")
	}
	for i := range weights {
		weights[i] /= total
	}
	return trace.FloatSeq(weights), nil
}

// inOrder adds from the left, as the language's sum does; floats.Sum rounds differently on different processors.
func inOrder(xs []float64) (total float64) {
	for _, x := range xs {
		total += x
	}
	return total
}

func logSumExp(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	xs, err := realsArg("xs", args[0])
	if err != nil {
		return nil, err
	}
	if len(xs) == 0 {
		return math.Inf(-1), nil
	}
	return floats.LogSumExp(xs), nil
}
