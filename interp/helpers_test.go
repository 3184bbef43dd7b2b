package interp_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

// bareEnv has the evaluator's own built-ins and the distributions, but not the library.
func bareEnv() *interp.Env {
	env := interp.NewEnv(nil)
	for _, family := range dist.Families() {
		env.Define(family.Name, interp.Distribution(family))
	}
	env.Define("addresses_of", interp.Func("addresses_of(t)", func(_ *interp.Call, args []trace.Value) (trace.Value, error) {
		return args[0].(*trace.Trace).Addresses(), nil
	}))
	env.Define("error", interp.Func("error()", func(*interp.Call, []trace.Value) (trace.Value, error) {
		return nil, errors.New("raised")
	}))
	return env.Child()
}

func eval(tb testing.TB, source string) trace.Value {
	tb.Helper()
	v, err := bareEnv().Eval(context.Background(), seeded(1), "test.mp", source)
	require.NoError(tb, err)
	return v
}
