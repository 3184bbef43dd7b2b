package interp_test

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

// tape gives a run's choices by address: those it holds, and else new ones, which it keeps.
type tape struct {
	values   map[interp.SiteID]trace.Value
	observed int
}

func (h *tape) Choose(c *interp.Choice) (v trace.Value, err error) {
	if c.Site().ID() != interp.AddressID(c.Site().Address()) {
		return nil, fmt.Errorf("the ID of %s is not that of its address", c.Site())
	}
	if h.values[c.Site().ID()] == nil {
		h.values[c.Site().ID()], err = c.Sample()
	}
	return h.values[c.Site().ID()], err
}

func (h *tape) Observed(*interp.Choice, trace.Value, float64) { h.observed++ }

// checkForks forks a run at every stop, advances the forks side by side, and requires each to end as a
// plain run with its choices does.
func checkForks(t *testing.T, m *interp.Model) {
	type particle struct {
		*interp.Process
		tape  *tape
		rng   *rand.Rand
		score float64
	}
	ctx := context.Background()
	particles := []*particle{{m.Start(), &tape{values: map[interp.SiteID]trace.Value{}}, seeded(0), 0}}
	for step := 0; slices.ContainsFunc(particles, func(p *particle) bool { return !p.Done() }); step++ {
		var group sync.WaitGroup
		for i, p := range particles {
			group.Go(func() {
				if (i+step)%3 != 0 { // so that some end while others still write
					gained, err := p.Advance(ctx, p.rng, p.tape)
					p.score += gained
					assert.NoError(t, err)
				}
				_ = fmt.Sprint(p.Result().Values)
			})
		}
		if group.Wait(); t.Failed() {
			t.FailNow()
		}
		for i, p := range particles {
			if len(particles) < 24 && (i == 0 || i == len(particles)-1) {
				particles = append(particles, &particle{p.Fork(), &tape{maps.Clone(p.tape.values), p.tape.observed}, seeded(uint64(len(particles))), p.score})
			}
		}
	}
	called := func(v trace.Value) string {
		if p, ok := v.(*interp.Program); ok {
			v = must(interp.Interpret(ctx, nil, p, nil, nil))
		}
		return fmt.Sprint(v)
	}
	for _, p := range particles {
		plain := &tape{values: p.tape.values}
		want := must(m.Runner(nil).Run(ctx, plain))
		require.Equal(t, fmt.Sprint(want.Values), fmt.Sprint(p.Result().Values))
		require.Equal(t, called(want.Value), called(p.Result().Value))
		if !math.IsInf(want.Score, -1) || !math.IsInf(p.score, -1) {
			require.InDelta(t, want.Score, p.score, 1e-9)
			require.InDelta(t, want.Score, p.Result().Score, 1e-9)
		}
		require.Equal(t, plain.observed, p.tape.observed)
	}
}

const see = "see = (m) ~> { x = normal(m, 1); observe(normal(x, 3), 0.5); x };"

func TestForksEndAsPlainRunsDo(t *testing.T) {
	for _, body := range []string{
		"reduce((x, y) ~> { next = see(x); append([next], y)[0] }, 0, range(5))",
		"f = (n) ~> if (n == 0) 0 else see(0) + f(n - 1) * see(1); f(3)",
		"f = (n) ~> { x = see(n); if (n == 0) x else f(n - 1) }; (f(2), f(1))",
		"later = () -> y; x = see(0); y = see(x); z = see(later()); later()",
		"x = see(0); get = () -> x; see(0); x = see(1); see(0); get()",
		"root = &this; map((i) ~> with_address /$root/a/$i/: { see(i); me = &this; see(0) + with_address /$me/b/: see(1) }, range(2))",
		"x = flip(); observe(flip(0.3), x)",
		"x = flip(); factor(-1)",
		"filter((i) ~> see(i) > i, range(4))",
		"f = (a = see(0), b = see(a)) ~> a + b; if (see(0) > 0) f() else f(b = 1)",
		"h = mem((i) ~> see(i)); (h(1), h(2), h(1), h(3))",
		"t = {{ 0 }}; repeat(3, () ~> t := *t + see(0)); *t",
		"seat = make_chinese_restaurant_sampler(1); replicate(4, () ~> see(seat()))",
		"a = see(0); b = go_call(() ~> see(a) + see(1)); see(b)",
		"a = see(0); (b, _) = propose(() ~> see(a)); condition(see(b) > -1); b",
		"observe((flip(), normal(see(0), 1)), (true, see(1))); see(2)",
		"t = {{ a = 0 }}; see(0); t.a := see(1); if (see(0) > 0) t.b := see(2); [t, {{ inner = t }}]",
		"t = {{ 0 }}; see(0); t := see(1); y = see(*t); () -> *t + y",
		"f = () -> 1; see(0); f.name := if (see(0) > 0) \"a\" else \"b\"; see(0); f.name",
		"x = see(0); f = () -> x; ((scope) ~> { see(0); scope[/variables/x/] := see(1) })(f.environment); see(0); (x, f())",
		"f = () -> 0; see(0); x = see(0); g = () -> x; y = see(0); f.environment[/variables/x/] := see(y); see(0); (x, g(), *g.environment[/variables/y/])",
		"make = (n) -> () -> n; f = make(see(0)); see(0); f.environment[/variables/n/] := see(1); see(0); f()",
	} {
		t.Run(body, func(t *testing.T) {
			checkForks(t, modelOf(see+"() ~> {"+body+"}"))
		})
	}
	for seed := range uint64(60) {
		source := proptest.Generate(seed, proptest.Options{Reals: true, Evidence: true}).Source
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) { checkForks(t, modelOf(source+"\nmodel")) })
	}
}

// writingProgram generates a model that writes to traces in every way, between observations.
func writingProgram(rng *rand.Rand) string {
	pick := func(options ...string) string { return options[rng.IntN(len(options))] }
	var statement func(depth int) string
	statement = func(depth int) string {
		t, key := pick("a", "b", "view", "box.held"), pick("0", "1", `"x"`)
		if depth > 0 && rng.IntN(2) == 0 {
			return fmt.Sprintf(pick("if (flip()) { %s; %s }", "repeat(2, () ~> { %s; %s })", "go_call(() ~> { %s; %s })",
				"{ own = {{ 1 }}; %s; own := see(0); %s; a.own := own }", "mem((k) ~> { %s; %s })(1)"), statement(depth-1), statement(depth-1))
		}
		return strings.NewReplacer("T", t, "K", key).Replace(pick("T[K] := see(size(T))", "T[K] := see(0) + size(b)", "{ see(0); T[K] := 1; del T[K] }",
			"trace_update(T, {{ $(K) = see(1) }})", "box.held := trace_copy(T)", "box.held := T", "trace_choices(() ~> flip(), [], {{ }}, T)",
			"{ f = () -> 0; f.environment[/variables/z/] := see(0); see(0); a.z := *f.environment[/variables/z/] }",
			"{ total.environment[/variables/n/] := see(total()); see(0) }", "see(size(T) + total())"))
	}
	body := "a = {{ }}; b = {{ }}; view = a[/deep/]; box = {{ held = b }}; n = 0; total = () -> n;"
	for range 5 {
		body += statement(2) + ";"
	}
	return see + "size = (t) -> length(addresses_of(t)); () ~> {" + body + "(a, box, total()) }"
}

func TestForksWriteToTracesOfTheirOwn(t *testing.T) {
	for seed := range uint64(40) {
		source := writingProgram(seeded(seed))
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			defer func() {
				if t.Failed() {
					t.Log(source)
				}
			}()
			checkForks(t, modelOf(source))
		})
	}
}

// seeing gives the value of source that may call see.
func seeing(source string) trace.Value {
	return must(must(stdlib.New(nil)).Eval(context.Background(), seeded(1), "test.mp", see+source))
}

func goModel(f func(c *interp.Call, args []trace.Value) (trace.Value, error), inputs ...trace.Value) *interp.Model {
	return must(interp.NewModel(interp.Func("model(...inputs)", f), inputs...))
}

func TestForksOfGoFunctions(t *testing.T) {
	step := seeing("see")
	t.Run("a closure over its caller's variables", func(t *testing.T) {
		checkForks(t, goModel(func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
			total := 0.0
			add := interp.Func("add()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
				total++
				x, err := c.Call(step, total)
				if err == nil {
					total += x.(float64)
				}
				return nil, err
			})
			for i := range 20 {
				if _, err := c.At(trace.Path(i), add); err != nil {
					return nil, err
				}
			}
			return total, c.Factor(-1)
		}))
	})
	t.Run("a trace written on both sides", func(t *testing.T) {
		bump := seeing("(t) ~> { t.n := t.n + see(0); see(0); t.n := t.n * 0.5 }")
		count := func(c *interp.Call, args []trace.Value) (trace.Value, error) {
			counter := trace.New()
			if len(args) > 0 {
				counter = args[0].(*trace.Trace)
				if err := c.Modify(counter); err != nil {
					return nil, err
				}
			}
			var seen []trace.Value
			for i := range 12 {
				n, _ := counter.Get(trace.Path("n"))
				x, _ := trace.Number(n)
				counter.Set(trace.Path("n"), x+1)
				if _, err := c.At(trace.Path(i), bump, counter); err != nil {
					return nil, err
				}
				seen = append(seen, x)
			}
			return []trace.Value{seen, counter}, nil
		}
		checkForks(t, goModel(count))
		checkForks(t, must(interp.NewModel(seeing("(count) ~> { t = {{ n = 2 }}; see(0); (count(t), see(t.n), t) }"), interp.Func("count(t)", count))))
	})
	t.Run("an error that is caught", func(t *testing.T) {
		risky := seeing(`() ~> { x = see(0); if (x > 0) error("positive"); see(x) }`)
		checkForks(t, goModel(func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
			failures := 0
			for i := range 12 {
				if _, err := c.At(trace.Path(i), risky); err != nil {
					failures++
				}
			}
			return failures, nil
		}))
	})
}

// How often a Go function is entered is the measure of what forks cost.
func TestAGoFunctionIsSeldomEnteredAgain(t *testing.T) {
	const n = 200
	step, loop := seeing("see"), seeing("(n) ~> repeat(n, () ~> see(0))")
	entries, goroutines := 0, runtime.NumGoroutine()
	plain := goModel(func(c *interp.Call, _ []trace.Value) (_ trace.Value, err error) {
		entries++
		for i := 0; i < n && err == nil; i++ {
			_, err = c.At(trace.Path(i), step, 0)
		}
		return nil, err
	})
	runOnce(plain) // The first run has the model audited, by other runs.
	entries = 0
	p := plain.Start()
	for range n - 1 {
		must(p.Advance(t.Context(), seeded(1), nil))
	}
	assert.Less(t, entries, 12, "a plain loop that is not forked")
	p.Close()
	assert.LessOrEqual(t, runtime.NumGoroutine(), goroutines)

	looping := goModel(func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		entries++
		return c.Call(loop, n)
	})
	runOnce(looping)
	entries = 0
	for p := looping.Start(); !p.Done(); p = p.Fork() {
		must(p.Advance(t.Context(), seeded(1), nil))
	}
	assert.Equal(t, 2, entries, "a built-in loop, forked at every stop")
}

func TestAForkDoesNotRunItsPastAgain(t *testing.T) {
	calls := 0
	count := interp.Func("count()", func(*interp.Call, []trace.Value) (trace.Value, error) { calls++; return 0, nil })
	program := seeing("(count) ~> { t = {{ 0 }}; repeat(100, () ~> t := *t + see(count())) }")
	model := must(interp.NewModel(program, count))
	runOnce(model)
	calls = 0
	for p := model.Start(); !p.Done(); p = p.Fork() {
		must(p.Advance(t.Context(), seeded(1), nil))
	}
	assert.Equal(t, 100, calls)
}

func TestSkipAndStopped(t *testing.T) {
	p := modelOf("() ~> {\nfor_each([1, 2, 3], (w) ~> factor(w));\nfactor(10) }").Start()
	p.Skip(1)
	assert.Equal(t, 3.0, must(p.Advance(t.Context(), nil, nil)))
	call, at := p.Stopped()
	assert.Contains(t, call.String(), "for_each/1/")
	assert.Equal(t, 2, at.Line())
	assert.Equal(t, 3.0, must(p.Advance(t.Context(), nil, nil)))
	p.Skip(5)
	assert.Equal(t, 10.0, must(p.Advance(t.Context(), nil, nil)))
	assert.Equal(t, 16.0, p.Result().Score)
}
