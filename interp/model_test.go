package interp_test

import (
	"context"
	"fmt"
	"math"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// modelOf makes a model of the value of the source, which can call the Go function go_call.
func modelOf(source string) *interp.Model {
	env := must(stdlib.New(nil))
	env.Define("go_call", interp.Func("go_call(f)", func(c *interp.Call, args []trace.Value) (trace.Value, error) { return c.Call(args[0]) }))
	return must(interp.NewModel(must(env.Eval(context.Background(), seeded(1), "test.mp", source))))
}

func runOnce(m *interp.Model) interp.Result {
	return must(m.Runner(seeded(1)).Run(context.Background(), nil))
}

func TestNames(t *testing.T) {
	const impossible = 0.0
	for _, c := range []struct {
		body, observe string
		value         any
		probability   float64
	}{
		{"x = flip(0.2)", "x", true, 0.2},
		{"x = flip(0.2); x = flip(0.3)", "x", true, 0.3},
		{"if (false) { x = flip(0.2) } else { x = flip(0.3) }", "x", true, 0.3},
		{"x = true; if (false) { x = flip(0.3) }", "x", false, impossible},
		{"x = flip(1); if (true) { x = flip(0.3) }", "x", false, 0.7},
		{"if (false) { x = flip() }", "x", true, impossible},
		{"(a, (b, x)) = (1, (flip(), flip(0.2)))", "x", true, 0.2},
		{"x = map((p) ~> [1, flip(p)], [0.1, 0.2])", "x[1][1]", true, 0.2},
		{"x = replicate(2, flip)", "x[2]", true, impossible},
		{"x = replicate(3, flip)", "x", interp.Items{Len: 3, Values: map[int]any{0: true, 2: true}}, 0.25},
		{"x = replicate(4, flip)", "x", interp.Items{Len: 3, Values: map[int]any{0: true}}, impossible},
		{"x = reverse([1, 2])", "x[0]", 2, 1},
		{"1; flip(0.2)", "return", true, 0.2},
		{"with_address /a/: flip(0.2); 1", "/a/", true, 0.2},
		{"if (false) flip()", "/0/then/", true, impossible},
	} {
		m := must(modelOf("() ~> {"+c.body+"}").Observe(c.observe, c.value))
		assert.InDelta(t, c.probability, math.Exp(runOnce(m).Score), 1e-12, c.body)
	}
}

func TestInterventionsOnItems(t *testing.T) {
	m := modelOf("() ~> { x = map((i) ~> if (i == 1) error(\"skipped\") else i, [0, 1]); y = reverse(x); sum(y) }")
	m = must(must(must(m.Do("x[1]", 5)).Do("y[1]", 10)).Ask("x", "y[0]", "return", "/1/y/1/", "/nowhere/"))
	result := runOnce(m)
	assert.Equal(t, "[[0, 5] 5 15 [0, 5] <nil>]", fmt.Sprint(result.Values))
	assert.Equal(t, []string{"/nowhere/"}, result.Missed)
}

func TestMisspellingsAreRefused(t *testing.T) {
	m := modelOf(`kinds = ["sunny", "wet"]; () ~> { sky = uniform_sample(kinds); days = replicate(2, flip); label = "a" }`)
	_, err := m.Observe("skye", "wet")
	assert.ErrorContains(t, err, "sky?")
	_, err = m.Do("sky", "suny")
	assert.ErrorContains(t, err, "sunny?")
	_, err = m.Do("days", []any{true, "flase"})
	assert.ErrorContains(t, err, "false?")
	_, err = m.Do("label", "b")
	assert.NoError(t, err)
}

func TestRunsShareNoState(t *testing.T) {
	_, err := modelOf("count = {{ 0 }}; () ~> count := *count + 1").Runner(seeded(1)).Run(context.Background(), nil)
	assert.ErrorContains(t, err, "leak")

	m := modelOf(`fib = mem((n) -> if (n < 2) n else fib(n - 1) + fib(n - 2));
		() ~> { t = {{ }}; t.x := fib(50); f = () -> 1; f.name := *fib[/name/]; t.x }`)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() { assert.EqualValues(t, 12586269025, runOnce(m).Value) })
	}
	group.Wait()
}
