package stdlib

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// These read a built-in's arguments. The built-in's name and place are added to their errors later.

func wrongKind(parameter, want string, got trace.Value) error {
	return fmt.Errorf("%s must be %s, not %s", parameter, want, operator.Describe(got))
}

func sequenceArg(parameter string, v trace.Value) (*trace.Seq, error) {
	if seq, ok := trace.AsSeq(v); ok {
		return seq, nil
	}
	return nil, wrongKind(parameter, "a sequence", v)
}

func traceArg(parameter string, v trace.Value) (*trace.Trace, error) {
	if t, ok := trace.AsTrace(v); ok {
		return t, nil
	}
	return nil, wrongKind(parameter, "a trace", v)
}

func stringArg(parameter string, v trace.Value) (string, error) {
	if s, ok := v.(string); ok {
		return s, nil
	}
	return "", wrongKind(parameter, "a string", v)
}

func numberArg(parameter string, v trace.Value) (float64, error) {
	if x, ok := trace.Number(v); ok {
		return x, nil
	}
	return 0, wrongKind(parameter, "a number", v)
}

func integerArg(parameter string, v trace.Value) (int64, error) {
	if i, ok := trace.Integer(v); ok {
		return i, nil
	}
	return 0, wrongKind(parameter, "an integer", v)
}

// numbersArg reads a sequence of numbers, leaving integers as they are.
func numbersArg(parameter string, v trace.Value) (*trace.Seq, error) {
	seq, err := sequenceArg(parameter, v)
	if err != nil {
		return nil, err
	}
	for i, item := range seq.All() {
		if _, ok := trace.Number(item); !ok {
			return nil, wrongKind(fmt.Sprintf("%s[%d]", parameter, i), "a number", item)
		}
	}
	return seq, nil
}

func realsArg(parameter string, v trace.Value) ([]float64, error) {
	seq, err := numbersArg(parameter, v)
	if err != nil {
		return nil, err
	}
	xs, _ := seq.Floats()
	return xs, nil
}

// onSequence makes a built-in of a function of one sequence, named xs.
func onSequence(f func(xs *trace.Seq) (trace.Value, error)) builtin {
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		xs, err := sequenceArg("xs", args[0])
		if err != nil {
			return nil, err
		}
		return f(xs)
	}
}

// onTrace makes a built-in of a function of one trace, named trace.
func onTrace(f func(t *trace.Trace) trace.Value) builtin {
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		t, err := traceArg("trace", args[0])
		if err != nil {
			return nil, err
		}
		return f(t), nil
	}
}

func checkLength(length uint64) error {
	if length > operator.MaxSequence {
		return fmt.Errorf("a sequence of %d items is too long; the limit is %d", length, operator.MaxSequence)
	}
	return nil
}
