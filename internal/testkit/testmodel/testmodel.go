// Package testmodel builds models and graphs from source, for tests.
package testmodel

import (
	"context"
	"io"
	"math/rand/v2"
	"regexp"
	"sync"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

// T is the part of testing.TB, or of a property test's T, that reports failure.
type T interface {
	Helper()
	Fatalf(format string, args ...any)
	Context() context.Context
}

// Rand returns a seeded generator.
func Rand(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 1)) }

var (
	sharedLibrary = sync.OnceValues(func() (*interp.Env, error) { return stdlib.New(io.Discard) })
	// A script can change the library only by writing to a trace, or by handing on an environment.
	mayChangeLibrary = regexp.MustCompile(`:=|\b(del|this)\b|environment`)
)

// Scope returns an empty scope for a script. Loading the library costs more than most small
// models do, so scripts that cannot change it share one.
func Scope(t T, source string) *interp.Env {
	t.Helper()
	if mayChangeLibrary.MatchString(source) {
		env, err := stdlib.New(io.Discard)
		check(t, source, err)
		return env
	}
	library, err := sharedLibrary()
	check(t, source, err)
	return library.Child()
}

// Model runs a script and returns its program `model`, on inputs given as Go values.
func Model(t T, source string, inputs ...any) *interp.Model {
	t.Helper()
	env := Scope(t, source)
	_, err := env.Eval(t.Context(), Rand(0), "test.mp", source)
	check(t, source, err)
	values := make([]trace.Value, len(inputs))
	for i, input := range inputs {
		values[i], err = trace.ValueOf(input)
		check(t, source, err)
	}
	program, _ := env.Lookup("model")
	model, err := interp.NewModel(program, values...)
	check(t, source, err)
	return model
}

// Graph unrolls the model that Model returns.
func Graph(t T, source string, inputs ...any) *graph.Graph {
	t.Helper()
	g, err := graph.Unroll(t.Context(), Model(t, source, inputs...))
	check(t, source, err)
	return g
}

func check(t T, source string, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v\nin\n%s", err, source)
	}
}
