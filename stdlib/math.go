package stdlib

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func mathEntries() []entry {
	return append([]entry{
		{signature: "pi", value: math.Pi, doc: "3.14159..."},
		{signature: "infinity", value: math.Inf(1), doc: "The real greater than all others. An impossible run scores `-infinity`."},
		{signature: "abs(x)", run: orOnArrays("abs", abs), doc: "The size of a number. An integer stays an integer."},
		{signature: "min(...xs)", run: orOnArrays("min", extreme("<")), doc: "The least of several numbers, or of one sequence of numbers."},
		{signature: "max(...xs)", run: orOnArrays("max", extreme(">")), doc: "The greatest of several numbers, or of one sequence of numbers."},
		{signature: "floor(x)", run: orOnArrays("floor", rounding("floor")), doc: "The greatest integer that is not above `x`."},
		{signature: "ceil(x)", run: orOnArrays("ceil", rounding("ceil")), doc: "The least integer that is not below `x`."},
		{signature: "round(x, digits?)", run: orOnArrays("round", round),
			doc: "The nearest integer, with halves going away from zero. With `digits`, the nearest real of that many decimal places."},
		{signature: "atan2(y, x)", run: orOnArrays("atan2", atan2), doc: "The angle of the point `(x, y)`, between `-pi` and `pi`."},
	}, slices.Concat(functionEntries(), operatorEntries())...)
}

// functionEntries are the functions of one real, from the table of operations.
func functionEntries() []entry {
	var entries []entry
	for _, o := range operation.All() {
		if o.Doc != "" {
			entries = append(entries, entry{signature: o.Name + "(x)", run: orOnArrays(o.Name, onReal(o.Unary)), doc: o.Doc})
		}
	}
	return entries
}

// operatorEntries makes the operators available as programs, to pass to map or reduce.
func operatorEntries() []entry {
	var entries []entry
	add := func(symbol, parameters, meaning string) {
		op := operator.Lookup(symbol)
		entries = append(entries, entry{
			signature: op.Name + parameters,
			doc:       "`" + meaning + "` as a program.",
			run:       func(_ *interp.Call, args []trace.Value) (trace.Value, error) { return op.Apply(args) },
		})
	}
	for _, symbol := range []string{"+", "-", "*", "/", "%", "**", "==", "!=", "<", "<=", ">", ">="} {
		add(symbol, "(a, b)", "a "+symbol+" b")
	}
	add("-x", "(a)", "-a")
	add("!", "(a)", "!a")
	return entries
}

// onReal makes a built-in of a real function, with an error wherever that gives NaN.
func onReal(f func(float64) float64) builtin {
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		x, err := numberArg("x", args[0])
		if err != nil {
			return nil, err
		}
		if y := f(x); !math.IsNaN(y) {
			return y, nil
		}
		return nil, numeric.MarkUndefined(fmt.Errorf("undefined for %s", trace.Brief(args[0])), x)
	}
}

func atan2(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	y, errY := numberArg("y", args[0])
	x, errX := numberArg("x", args[1])
	if err := cmp.Or(errY, errX); err != nil {
		return nil, err
	}
	return operation.Named("atan2").Binary(y, x), nil
}

func abs(_ *interp.Call, args []trace.Value) (trace.Value, error) {
	switch x := args[0].(type) {
	case float64:
		return math.Abs(x), nil
	case int64:
		if x < 0 {
			return operator.Sub(int64(0), x)
		}
		return x, nil
	}
	return nil, wrongKind("x", "a number", args[0])
}

// extreme finds the first number that no other beats under the comparison.
func extreme(comparison string) builtin {
	beats, greatest := operator.Lookup(comparison).Binary, comparison == ">"
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		var xs *trace.Seq
		if len(args) == 1 {
			xs, _ = trace.AsSeq(args[0])
		}
		if xs == nil {
			xs = trace.NewSeq(args...)
		}
		if xs.Len() == 0 {
			return nil, errEmpty
		}
		best := xs.At(0)
		bound, _ := trace.Number(best)
		for _, item := range xs.All() {
			x, ok := trace.Number(item)
			if !ok {
				_, err := numbersArg("xs", xs)
				return nil, err
			}
			better := x != bound && (x > bound) == greatest
			if x == bound && math.Abs(x) >= 1<<53 { // integers so large may differ all the same
				v, _ := beats(item, best)
				better = v == true
			}
			if better {
				best, bound = item, x
			}
		}
		return best, nil
	}
}

func rounding(name string) builtin {
	f := operation.Named(name).Unary
	return func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		if i, ok := args[0].(int64); ok {
			return i, nil
		}
		x, err := numberArg("x", args[0])
		if err != nil {
			return nil, err
		}
		if i, ok := trace.Integer(f(x)); ok {
			return i, nil
		}
		return nil, fmt.Errorf("%s overflows a 64-bit integer", trace.Brief(x))
	}
}

func round(c *interp.Call, args []trace.Value) (trace.Value, error) {
	if args[1] == nil {
		return rounding("round")(c, args)
	}
	x, errX := numberArg("x", args[0])
	digits, errDigits := integerArg("digits", args[1])
	if err := cmp.Or(errX, errDigits); err != nil {
		return nil, err
	}
	if digits < 0 || digits > 300 {
		return nil, fmt.Errorf("digits must be from 0 to 300, not %d", digits)
	}
	scale := math.Pow10(int(digits))
	if math.Abs(x*scale) >= 1<<53 { // x has no digits that small
		return x, nil
	}
	return math.Round(x*scale)/scale + 0, nil // adding 0 turns -0.0 into 0.0
}
