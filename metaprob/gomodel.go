package metaprob

import (
	"context"
	"fmt"
	"math"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Func makes a model of a Go function. The signature names it and its parameters, as in
// "line(x, y)". F must take all its randomness from r, and be safe to call from many goroutines.
//
// In a query, the name "slope" is the choice at that address, and "y[2]" the one at /y/2/.
func Func(signature string, f func(r *Run, inputs []trace.Value) (trace.Value, error)) *Model {
	return &Model{program: interp.Func(signature, func(c *interp.Call, args []trace.Value) (v trace.Value, err error) {
		defer func() {
			switch stopped := recover().(type) {
			case nil:
			case stop:
				v, err = nil, stopped.err
			default:
				panic(stopped)
			}
		}()
		return f(&Run{call: c}, args)
	})}
}

// Run is one run of a model written in Go. It is valid only in the function that received it, and
// on its goroutine.
//
// Its methods return no errors. When a run is at fault, impossible or cancelled, they leave the
// model's function at once, running its deferred calls, and the cause comes out of the query.
//
// An address is a key such as "slope" or a [trace.Address] such as trace.Path("y", i). A program
// is the name of a distribution, a [*Model], or a program from a [Workspace] or package interp.
type Run struct {
	call *interp.Call
	key  [1]trace.Key // room for an address
}

// stop carries an error out of a model's function.
type stop struct{ err error }

func check(err error) {
	if err != nil {
		panic(stop{err})
	}
}

// Context returns the query's context, which a long computation should watch.
func (r *Run) Context() context.Context { return r.call.Context() }

// Call calls a distribution or a submodel at an address, and returns its value.
func (r *Run) Call(address, program any, args ...any) trace.Value {
	v, err := r.call.At(r.addressOf(address), programOf(program), args...)
	check(err)
	return v
}

// Real is [Run.Call] for a program that gives a number.
func (r *Run) Real(address, program any, args ...any) float64 {
	return typed(r.Call(address, program, args...), address, "a number", trace.Number)
}

// Int is [Run.Call] for a program that gives a whole number.
func (r *Run) Int(address, program any, args ...any) int {
	return int(typed(r.Call(address, program, args...), address, "a whole number", trace.Integer))
}

// Bool is [Run.Call] for a program that gives true or false.
func (r *Run) Bool(address, program any, args ...any) bool {
	return typed(r.Call(address, program, args...), address, "true or false", func(v trace.Value) (bool, bool) {
		b, ok := v.(bool)
		return b, ok
	})
}

// Param is the language's param: a number that [Model.Train] may learn. It gives the learned value, or else the initial one.
func (r *Run) Param(name string, initial float64) float64 {
	p, err := learned.Read("param", []trace.Value{name, initial})
	check(err)
	v, err := p.Value(r.Context())
	check(err)
	return v.(float64)
}

// Observe scores a value as the outcome of a program.
func (r *Run) Observe(address, value, program any, args ...any) {
	check(r.call.Observe(r.addressOf(address), value, programOf(program), args...))
}

// Condition rules out the run unless the test holds.
func (r *Run) Condition(test bool) {
	logWeight := 0.0
	if !test {
		logWeight = math.Inf(-1)
	}
	r.Factor(logWeight)
}

// Factor adds to the run's log weight.
func (r *Run) Factor(logWeight float64) { check(r.call.Factor(logWeight)) }

func typed[T any](v trace.Value, address any, kind string, read func(trace.Value) (T, bool)) T {
	x, ok := read(v)
	if !ok {
		check(fmt.Errorf("the value at %s is %s, not %s", new(Run).addressOf(address), trace.Brief(v), kind))
	}
	return x
}

// addressOf gives one that is valid until its next call.
func (r *Run) addressOf(given any) trace.Address {
	if address, ok := given.(trace.Address); ok {
		return address
	}
	key, err := trace.KeyOf(given)
	check(err)
	r.key[0] = key
	return r.key[:]
}

// distributions are never shown to source code, so nothing can change them.
var distributions = sync.OnceValues(func() (map[string]*interp.Program, []string) {
	programs, names := map[string]*interp.Program{}, []string(nil)
	for _, family := range families.All() {
		programs[family.Name], names = interp.Distribution(family), append(names, family.Name)
	}
	return programs, names
})

func programOf(given any) trace.Value {
	switch p := given.(type) {
	case *Model:
		return p.program
	case string:
		programs, names := distributions()
		if programs[p] == nil {
			check(fmt.Errorf("there is no distribution %s%s", p, spell.Suggest(p, names)))
		}
		return programs[p]
	}
	return given
}
