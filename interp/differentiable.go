package interp

import (
	"errors"
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Differentiable makes a program from a Go function of numbers that can give its gradient. Unlike
// one from [Func], it does not stop a model from unrolling, so gradient methods such as nuts apply.
//
// The signature is as for Func. Each argument is a number or a sequence of them, at any depth, and
// x holds them all end to end. F returns its value, and unless grad is nil sets grad to its derivatives
// in x. It must depend on x alone, keep neither slice, and be safe to call from many goroutines.
// NaN is an error in the run. The methods that use the gradient check it against differences of the values.
func Differentiable(signature string, f func(x, grad []float64) float64) *Program {
	var p *Program
	p = Func(signature, func(_ *Call, args []trace.Value) (trace.Value, error) {
		if f == nil {
			return nil, errors.New("interp.Differentiable was given no function")
		}
		x, err := appendNumbers(nil, args)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", p.Name(), err)
		}
		if y := f(x, nil); !math.IsNaN(y) {
			return y, nil
		}
		return nil, fmt.Errorf("%s gave NaN", p.Name())
	})
	p.builtin.differentiable = f
	return p
}

func appendNumbers(numbers []float64, values []trace.Value) (_ []float64, err error) {
	for _, v := range values {
		if x, ok := trace.Number(v); ok {
			numbers = append(numbers, x)
		} else if seq, ok := v.(*trace.Seq); ok {
			if numbers, err = appendNumbers(numbers, seq.Items()); err != nil {
				return nil, err
			}
		} else if v != nil {
			return nil, fmt.Errorf("expected numbers or sequences of them, not %s", operator.Describe(v))
		}
	}
	return numbers, nil
}
