package operator

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

func integers(a, b trace.Value) (i, j int64, ok bool) {
	if i, ok = a.(int64); ok {
		j, ok = b.(int64)
	}
	return i, j, ok
}

func reals(a, b trace.Value) (x, y float64, ok bool) {
	if x, ok = trace.Number(a); ok {
		y, ok = trace.Number(b)
	}
	return x, y, ok
}

func overflow(i int64, symbol string, j int64) error {
	return fmt.Errorf("integer overflow in %d %s %d; write one operand as a real, such as %d.0", i, symbol, j, i)
}

func notNumbers(a trace.Value, symbol string, b trace.Value) error {
	hint := ""
	_, boolA := a.(bool)
	_, boolB := b.(bool)
	_, textA := a.(string)
	_, textB := b.(string)
	_, seqA := a.(*trace.Seq)
	_, seqB := b.(*trace.Seq)
	switch {
	case boolA && !boolB && (symbol[0] == '<' || symbol[0] == '>'):
		hint = "; comparisons do not chain, so write a < x && x < b"
	case boolA || boolB:
		hint = "; to count a boolean b, write if (b) 1 else 0"
	case symbol == "+" && textA != textB:
		hint = "; string(x) turns x into a string"
	case array.Is(a) || array.Is(b):
		hint = "; a comparison does not act on each element, so write map((x) -> ..., xs), or use min or max"
	case seqA != seqB:
		hint = "; an operator does not act on each item, so write map((x) -> ..., xs), or make it array(xs)"
	}
	return fmt.Errorf("cannot apply %s to %s and %s%s", symbol, Describe(a), Describe(b), hint)
}

func defined(result float64, a trace.Value, symbol string, b trace.Value) (trace.Value, error) {
	if math.IsNaN(result) {
		return nil, numeric.MarkUndefined(fmt.Errorf("%s %s %s is undefined", trace.Brief(a), symbol, trace.Brief(b)), a, b)
	}
	return result, nil
}

// Add adds numbers and arrays, and joins strings, addresses and sequences.
func Add(a, b trace.Value) (trace.Value, error) {
	if i, j, ok := integers(a, b); ok {
		if sum := i + j; (sum > i) == (j > 0) {
			return sum, nil
		}
		return nil, overflow(i, "+", j)
	}
	if x, y, ok := reals(a, b); ok {
		return defined(x+y, a, "+", b)
	}
	if array.Is(a) || array.Is(b) {
		return onArrays(a, "+", b)
	}
	return join(a, b)
}

var errTooLong = fmt.Errorf("the result is too long; the limit is %d items", MaxSequence)

func join(a, b trace.Value) (trace.Value, error) {
	switch x := a.(type) {
	case string:
		y, ok := b.(string)
		if ok && len(x)+len(y) > MaxStringBytes {
			return nil, errors.New("the string is too long; the limit is 256 MiB")
		}
		if ok {
			return x + y, nil
		}
	case trace.Address:
		y, ok := b.(trace.Address)
		if len(x)+len(y) > MaxSequence {
			return nil, errTooLong
		}
		if ok {
			return append(slices.Clip(x), y...), nil
		}
	case Anchored:
		if _, ok := b.(trace.Address); ok {
			path, err := join(x.Path, b)
			x.Path, _ = path.(trace.Address)
			return x, err
		}
	}
	xs, okX := trace.AsSeq(a)
	ys, okY := trace.AsSeq(b)
	switch {
	case !okX || !okY:
		return nil, notNumbers(a, "+", b)
	case xs.Len()+ys.Len() > MaxSequence:
		return nil, errTooLong
	}
	return xs.Concat(ys), nil
}

// Sub subtracts numbers.
func Sub(a, b trace.Value) (trace.Value, error) {
	if i, j, ok := integers(a, b); ok {
		if difference := i - j; (difference < i) == (j > 0) {
			return difference, nil
		}
		return nil, overflow(i, "-", j)
	}
	if x, y, ok := reals(a, b); ok {
		return defined(x-y, a, "-", b)
	}
	return onArrays(a, "-", b)
}

func multiply(i, j int64) (int64, bool) {
	product := i * j
	return product, i == 0 || product/i == j && (i != -1 || j != math.MinInt64)
}

// Mul multiplies numbers.
func Mul(a, b trace.Value) (trace.Value, error) {
	if i, j, ok := integers(a, b); ok {
		if product, fits := multiply(i, j); fits {
			return product, nil
		}
		return nil, overflow(i, "*", j)
	}
	if x, y, ok := reals(a, b); ok {
		return defined(x*y, a, "*", b)
	}
	return onArrays(a, "*", b)
}

// Div divides numbers, and always gives a real.
func Div(a, b trace.Value) (trace.Value, error) {
	if x, y, ok := reals(a, b); ok {
		return defined(x/y, a, "/", b)
	}
	return onArrays(a, "/", b)
}

var realRemainder = operation.Named("mod").Binary

// Mod gives the floored remainder, which has the sign of b.
func Mod(a, b trace.Value) (trace.Value, error) {
	if i, j, ok := integers(a, b); ok && j != 0 {
		remainder := i % j
		if remainder != 0 && (remainder < 0) != (j < 0) {
			remainder += j
		}
		return remainder, nil
	}
	x, y, ok := reals(a, b)
	if !ok {
		return onArrays(a, "%", b)
	}
	remainder := math.NaN()
	if y != 0 {
		remainder = realRemainder(x, y)
	}
	return defined(remainder, a, "%", b)
}

// Pow gives an integer for an integer to a power that is an integer and not negative, else a real.
func Pow(a, b trace.Value) (trace.Value, error) {
	if i, j, ok := integers(a, b); ok && j >= 0 {
		result, base, fits := int64(1), i, true
		for left := j; left > 0 && fits; left >>= 1 {
			if left&1 == 1 {
				result, fits = multiply(result, base)
			}
			if left > 1 && fits {
				base, fits = multiply(base, base)
			}
		}
		if !fits {
			return nil, overflow(i, "**", j)
		}
		return result, nil
	}
	if x, y, ok := reals(a, b); ok {
		return defined(math.Pow(x, y), a, "**", b)
	}
	return onArrays(a, "**", b)
}

func ordering(symbol, name string, holds func(order int) bool) *Operator {
	return binary(symbol, name, func(a, b trace.Value) (trace.Value, error) {
		if x, y, ok := reals(a, b); ok {
			if x != y {
				return holds(cmp.Compare(x, y)), nil
			}
			// Large integers that differ can round to one real; keys order them exactly.
			keyA, _ := trace.KeyOf(a)
			keyB, _ := trace.KeyOf(b)
			return holds(keyA.Compare(keyB)), nil
		}
		x, okX := a.(string)
		y, okY := b.(string)
		if !okX || !okY {
			return nil, notNumbers(a, symbol, b)
		}
		return holds(strings.Compare(x, y)), nil
	})
}

func not(v trace.Value) (trace.Value, error) {
	if b, ok := v.(bool); ok {
		return !b, nil
	}
	return nil, fmt.Errorf("! needs true or false, not %s", Describe(v))
}

func negate(v trace.Value) (trace.Value, error) {
	switch n := v.(type) {
	case int64:
		return Sub(int64(0), n)
	case float64:
		return -n, nil
	}
	if array.Is(v) {
		return OnArrays("neg", v)
	}
	return nil, fmt.Errorf("- needs a number, not %s", Describe(v))
}

func positive(v trace.Value) (trace.Value, error) {
	if _, ok := trace.Number(v); ok || array.Is(v) {
		return v, nil
	}
	return nil, fmt.Errorf("+ needs a number, not %s", Describe(v))
}
