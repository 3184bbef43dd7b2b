// Package operator defines what the language's operators do to values. The parser turns each
// into a call of a name that no program can define, and the evaluator and the unroller share
// the meanings given here.
package operator

import (
	"fmt"

	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Limits on what one operation may build.
const (
	MaxSequence    = 50_000_000
	MaxStringBytes = 1 << 28
)

// Operator is one piece of operator syntax.
type Operator struct {
	// Symbol is the variable that the parser calls.
	Symbol string
	// Name is the /name/ of its program, which shows in addresses.
	Name string
	// Arity is the number of operands, or -1 for any number.
	Arity int
	// Apply does not keep args.
	Apply func(args []trace.Value) (trace.Value, error)
	// Binary is Apply without the slice, where Arity is 2.
	Binary func(a, b trace.Value) (trace.Value, error)
	// Writes says that it changes the trace that is its first operand.
	Writes bool
	// Assigns says that its value is its last operand, to which a target passes down.
	Assigns bool
}

// Lookup returns the operator for a symbol, or nil.
func Lookup(symbol string) *Operator { return bySymbol[symbol] }

// All lists the operators.
func All() []*Operator { return all }

var all = []*Operator{
	binary("+", "add", Add), binary("-", "sub", Sub), binary("*", "mul", Mul), binary("/", "div", Div),
	binary("%", "mod", Mod), binary("**", "pow", Pow),
	binary("==", "eq", func(a, b trace.Value) (trace.Value, error) { return trace.Equal(a, b), nil }),
	binary("!=", "neq", func(a, b trace.Value) (trace.Value, error) { return !trace.Equal(a, b), nil }),
	ordering("<", "lt", func(order int) bool { return order < 0 }),
	ordering("<=", "le", func(order int) bool { return order <= 0 }),
	ordering(">", "gt", func(order int) bool { return order > 0 }),
	ordering(">=", "ge", func(order int) bool { return order >= 0 }),
	unary("!", "not", not), unary("-x", "neg", negate), unary("+x", "pos", positive),

	binary("[]", "lookup", Index),
	{Symbol: "[:]", Name: "slice", Arity: 3, Apply: func(args []trace.Value) (trace.Value, error) { return slice(args[0], args[1], args[2]) }},
	binary("[:end]", "slice", func(xs, start trace.Value) (trace.Value, error) { return slice(xs, start, nil) }),
	unary("*x", "get", rootValue), binary("*[]", "get", valueAt),
	unary("x?", "has_value", func(t trace.Value) (trace.Value, error) { return hasValue(t, trace.Address{}) }),
	binary("[]?", "has_value", hasValue),
	{Symbol: "del x", Name: "del", Arity: 1, Writes: true, Apply: func(args []trace.Value) (trace.Value, error) { return remove(args[0], trace.Address{}) }},
	{Symbol: "del []", Name: "del", Arity: 2, Writes: true, Apply: func(args []trace.Value) (trace.Value, error) { return remove(args[0], args[1]) }},
	{Symbol: ":=", Name: "set", Arity: 2, Writes: true, Assigns: true, Apply: func(args []trace.Value) (trace.Value, error) { return assign(args[0], trace.Address{}, args[1]) }},
	{Symbol: "[]:=", Name: "set", Arity: 3, Writes: true, Assigns: true, Apply: func(args []trace.Value) (trace.Value, error) { return assign(args[0], args[1], args[2]) }},
	{Symbol: "/…/", Name: "address", Arity: -1, Apply: makeAddress},
	{Symbol: "{{}}", Name: "trace", Arity: -1, Apply: makeTrace},
}

var bySymbol = func() map[string]*Operator {
	index := make(map[string]*Operator, len(all))
	for _, op := range all {
		index[op.Symbol] = op
	}
	return index
}()

func unary(symbol, name string, f func(trace.Value) (trace.Value, error)) *Operator {
	return &Operator{Symbol: symbol, Name: name, Arity: 1,
		Apply: func(args []trace.Value) (trace.Value, error) { return f(args[0]) }}
}

func binary(symbol, name string, f func(a, b trace.Value) (trace.Value, error)) *Operator {
	return &Operator{Symbol: symbol, Name: name, Arity: 2, Binary: f,
		Apply: func(args []trace.Value) (trace.Value, error) { return f(args[0], args[1]) }}
}

// Describe names a value and its kind for a message: `the string "a"`.
func Describe(v trace.Value) string {
	kind := "value"
	switch v.(type) {
	case bool:
		kind = "boolean"
	case int64, float64:
		kind = "number"
	case string:
		kind = "string"
	case trace.Address, Anchored:
		kind = "address"
	case *trace.Seq:
		if a := array.Of(v); a != nil {
			return describeShape(a.Shape)
		}
		kind = "sequence"
	case *trace.Trace:
		kind = "trace"
	case trace.Traceable:
		return trace.Brief(v)
	default:
		if _, shows := v.(fmt.Stringer); !shows && v != nil {
			return fmt.Sprintf("a Go %T", v)
		}
	}
	return "the " + kind + " " + trace.Brief(v)
}
