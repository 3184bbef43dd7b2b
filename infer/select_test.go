package infer_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// bothStates gives a state on the evaluator and, if the model unrolls, one on the graph.
func bothStates(t testing.TB, model *interp.Model) []propose.State {
	evaluated, err := propose.NewState(t.Context(), seeded(1), model)
	require.NoError(t, err)
	fastest, err := infer.NewState(t.Context(), seeded(1), model)
	require.NoError(t, err)
	return []propose.State{evaluated, fastest}
}

func observing(t testing.TB, body, name string, value any) *interp.Model {
	model, err := bodyModel(t, body).Observe(name, value)
	require.NoError(t, err)
	return model
}

// foreign is a user's own State, which has no methods beyond the interface.
type foreign struct{ propose.State }

func selected(t *testing.T, sel infer.Selection, s propose.State) (addresses []string) {
	choices, err := sel.Choices(t.Context(), s)
	require.NoError(t, err, sel)
	for _, i := range choices {
		addresses = append(addresses, s.Choice(i).Address.String())
	}
	slices.Sort(addresses)
	return addresses
}

const namesBody = `mu = normal(0, 1);
	theta = replicate(2, () ~> mu + 2 * normal(0, 1));
	(a, b) = (flip(), gamma(1, 1));
	moved = map((i) ~> 2 * (with_address /elsewhere/$i/: normal(0, 1)), range(2));
	path = reduce((xs, t) ~> append(xs, normal(last(xs), 1)), [0], range(2));
	v = multivariate_normal([0, 0], [[1, 0], [0, 1]]);
	twice = 2 * mu;
	y = normal(mu, 1);`

func TestNamesSelectWhatSettingThemWouldRemove(t *testing.T) {
	for _, s := range bothStates(t, observing(t, namesBody, "y", 1.0)) {
		for want, sel := range map[string]infer.Selection{
			"[/0/mu/normal/]":                             infer.Select("mu"),
			"[/1/theta/replicate/1/fn/2/2/normal/]":       infer.Select("theta[1]"),
			"[/1/theta/replicate/0/fn/2/2/normal/]":       infer.Select("theta").Except(trace.Path("theta", 1)),
			"[/2/definiens/1/gamma/]":                     infer.Select("b"),
			"[/elsewhere/0/normal/ /elsewhere/1/normal/]": infer.Select("moved"),
			"[/elsewhere/1/normal/]":                      infer.Select("/elsewhere/1/"),
			"[/4/path/reduce/1/fn/2/normal/]":             infer.Select("path[2]"),
			"[/0/mu/normal/ /5/v/multivariate_normal/]":   infer.Select("theta", "a", "b", infer.Select("moved", "path")).Complement(),
		} {
			assert.Equal(t, want, fmt.Sprint(selected(t, sel, s)), sel)
		}
		for says, sel := range map[string]infer.Selection{
			"did you mean theta?":                      infer.Select("mu", "thetta"),
			"y selects no latent choice":               infer.Select("y"),
			"twice selects no latent choice":           infer.Select("twice").Complement(),
			"theta[2] selects no latent choice":        infer.Select("theta[2]"),
			"v[0] selects no latent choice":            infer.Select("v[0]"),
			"the nearest choices are at /0/mu/normal/": infer.Select("/0/nu/"),
			"holds no latent choice":                   infer.Select("/").Complement(),
			"selection() holds no":                     {},
			"not 3":                                    infer.Select(3),
		} {
			assert.ErrorContains(t, sel.Block()(t.Context(), seeded(1), s), says)
		}
	}
}

func TestASelectionThatOnlyOtherRunsHaveIsNoError(t *testing.T) {
	for _, s := range bothStates(t, bodyModel(t, `rare = flip(1e-9); x = if (rare) normal(0, 1) else 0;`)) {
		assert.Empty(t, selected(t, infer.Select("x"), s))
	}
}

// Each of our states looks a selection up in its index, and a user's is scanned.
func TestSelectionsAreSets(t *testing.T) {
	model := bodyModel(t, `replicate(3, () ~> replicate(3, () ~> if (flip()) normal(0, 1)))`)
	rng := seeded(1)
	var random func(depth int) (infer.Selection, func(trace.Address) bool)
	random = func(depth int) (infer.Selection, func(trace.Address) bool) {
		if depth == 0 {
			at := trace.Path(0, "replicate", rng.IntN(3), "fn", "replicate", rng.IntN(3), "fn", "predicate")[:2+rng.IntN(7)]
			return infer.Select(at), func(a trace.Address) bool { return a.HasPrefix(at) }
		}
		a, inA := random(depth - 1)
		b, inB := random(rng.IntN(depth))
		switch rng.IntN(3) {
		case 0:
			return a.Complement(), func(x trace.Address) bool { return !inA(x) }
		case 1:
			return a.Except(b), func(x trace.Address) bool { return inA(x) && !inB(x) }
		}
		return infer.Select(a, b), func(x trace.Address) bool { return inA(x) || inB(x) }
	}
	states := bothStates(t, model)
	for range 100 {
		sel, contains := random(3)
		for _, s := range append(states, foreign{states[0]}) {
			var want []int
			for i := range s.Len() {
				if contains(s.Choice(i).Address) {
					want = append(want, i)
				}
			}
			if len(want) > 0 {
				got, err := sel.Choices(t.Context(), s)
				require.NoError(t, err)
				require.Equal(t, want, got, sel)
			}
		}
	}
}

func checkUnbiased(t *testing.T, model *interp.Model, kernel infer.Kernel, trials int) {
	t.Helper()
	trials /= proptest.Effort(10, 5, 1)
	assert.NoError(t, infer.CheckKernel(t.Context(), model, kernel, infer.CheckOptions{Trials: trials, Steps: 2, Seed: 1}))
}

// checkMeans runs a kernel on both engines, and compares the means with known ones.
func checkMeans(t *testing.T, model *interp.Model, kernel infer.Kernel, samples int, means map[string]float64) {
	t.Helper()
	for _, evaluator := range []bool{false, true} {
		p, err := infer.Run(t.Context(), model, infer.Options{Kernel: kernel, Samples: samples, Chains: 2, Evaluator: evaluator, Seed: 1})
		require.NoError(t, err)
		for name, want := range means {
			v, err := p.Variable(name)
			require.NoError(t, err)
			assert.InDelta(t, want, v.Mean, 4.5*v.MCSE, "%s on the %s", name, p.Engine)
			assert.Greater(t, v.ESS, 50.0, "%s on the %s", name, p.Engine)
		}
		if p.Engine == "evaluator" {
			return
		}
	}
}

func TestKernelsOnSelectionsAreUnbiased(t *testing.T) {
	model := observing(t, `xs = replicate(1 + poisson(1), () ~> normal(0, 1)); w = dirichlet([1, 2, 3]); y = normal(sum(xs) + w[0], 0.5);`, "y", 1.0)
	for name, kernel := range map[string]infer.Kernel{
		"block": infer.Block(trace.Path("xs")), "single site": infer.Select("xs").SingleSite(),
		"complement": infer.Select("w").Complement().SingleSite(), "random walk": infer.Select("xs", "w").RandomWalk(0.3),
	} {
		t.Run(name, func(t *testing.T) { checkUnbiased(t, model, kernel, 1500) })
	}
}

// noGraph makes a model too deep to unroll, without changing its other variables.
const noGraph = `count = () ~> if (flip(0.7)) 0 else 1 + count(); n = count();`

func TestGradientKernelsAreUnbiased(t *testing.T) {
	for name, body := range map[string]string{
		"supports": `s = gamma(3, 3); p = beta(2, 3); w = dirichlet([2, 3, 2]); y = normal(p + w[1], s);`,
		"bounds":   `s = gamma(3, 1); x = uniform(0, s); p = uniform(-1, 1); y = normal(x + p, 0.5);`,
		"branches": `s = normal(0, 1); x = if (s > 0) gamma(2, 2) else normal(0, 1); y = normal(s + x, 0.7);`,
	} {
		for engine, prefix := range map[string]string{"graph": "", "differences": noGraph} {
			model := observing(t, prefix+body, "y", 1.0)
			for kind, kernel := range map[string]infer.Kernel{
				"nuts": infer.Select("/").NUTS(), "hmc": infer.Select("s").HMC(3), "mala": infer.Select("s").Complement().MALA(),
			} {
				t.Run(name+"/"+engine+"/"+kind, func(t *testing.T) { checkUnbiased(t, model, kernel, 300) })
			}
		}
	}
}

func TestGradientKernelsFindKnownMeans(t *testing.T) {
	// The scales differ by a factor of a million, which only tuning can bridge.
	body := `rate = gamma(2, 1); observe(poisson(rate), 7);
		tiny = normal(0, 1e-3); observe(normal(tiny, 1e-3), 2e-3);
		huge = normal(0, 1e3); observe(normal(huge, 1e3), 4e3);`
	means := map[string]float64{"rate": 4.5, "tiny": 1e-3, "huge": 2e3}
	for _, prefix := range []string{"", noGraph} {
		model := bodyModel(t, prefix+body)
		checkMeans(t, model, infer.Select("/").NUTS(), 300, means)
		checkMeans(t, model, infer.Sequence(infer.Select("rate").MALA(), infer.Select("rate").Complement().HMC(3)), 500, means)
	}
}

func TestGradientsOfAModelInGo(t *testing.T) {
	normal := programOf(t, "", "normal")
	model, err := interp.NewModel(interp.Func("model()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		x, err := c.At(trace.Path("x", 0), normal, 0, 1)
		if err != nil {
			return nil, err
		}
		return x, c.Observe(trace.Path("y"), 3.0, normal, x, 1)
	}))
	require.NoError(t, err)
	checkMeans(t, model, infer.Select("x[0]").NUTS(), 300, map[string]float64{"x[0]": 1.5})
}

func TestNUTSHeedsTheEvidenceOfItsState(t *testing.T) {
	const body = `x = normal(0, 1); y = normal(x, 1);`
	tunedOn, other := observing(t, body, "y", -3.0), observing(t, body, "y", 1.0)
	nuts, err := infer.NUTS(t.Context(), seeded(1), tunedOn)
	require.NoError(t, err)
	checkUnbiased(t, tunedOn, nuts, 1000)
	checkMeans(t, other, nuts, 500, map[string]float64{"x": 0.5})

	// A user's own state does not say what its evidence is.
	hidden := func(ctx context.Context, rng *rand.Rand, s propose.State) error { return nuts(ctx, rng, foreign{s}) }
	checkUnbiased(t, other, hidden, 1000)
	checkMeans(t, observing(t, body, "y", -2.0), hidden, 1000, map[string]float64{"x": -1})
}

func TestEllipticalSlice(t *testing.T) {
	// x[0] and x[1] have variances 1 and 2 and covariance 1 about the mean 1, and y adds 1.
	means := map[string]float64{"x[0]": 1 + 3.0/3, "x[1]": 1 + 2*3.0/3}
	for name, prior := range map[string]string{
		"vector": `x = multivariate_normal([1, 1], [[1, 1], [1, 2]]);`,
		"walk":   `x = rest(reduce((xs, t) ~> append(xs, normal(last(xs), 1)), [1], range(2)));`,
		"sum":    `x = { a = normal(1, 1); [a, a + normal(0, 1)] };`,
	} {
		t.Run(name, func(t *testing.T) {
			model, kernel := observing(t, prior+`y = normal(x[1], 1);`, "y", 4.0), infer.Select("x").EllipticalSlice()
			checkUnbiased(t, model, kernel, 500)
			checkMeans(t, model, kernel, 1000, means)
		})
	}
	funnel := observing(t, `v = normal(0, 1); x = normal(0, exp(v)); z = if (x > 1) gamma(2, 1) else 0; condition(x > -1); y = normal(x + z, 1);`, "y", 1.0)
	checkUnbiased(t, funnel, infer.Select("/").EllipticalSlice(), 1500)
	_, err := infer.Run(t.Context(), funnel, infer.Options{Kernel: infer.Select("z").EllipticalSlice()})
	assert.ErrorContains(t, err, "needs a normal or multivariate_normal choice")
}

func BenchmarkBlock(b *testing.B) {
	for _, n := range []int{100, 10_000} {
		model := bodyModel(b, fmt.Sprintf(`xs = replicate(%v, () ~> { x = normal(0, 1); observe(normal(x, 1), 0); x });`, n))
		for i, s := range bothStates(b, model) {
			b.Run(fmt.Sprint([]string{"evaluator", "graph"}[i], "/", n), func(b *testing.B) {
				kernel, rng := infer.Select("xs[7]").Block(), seeded(1)
				require.NoError(b, kernel(b.Context(), rng, s))
				for b.Loop() {
					_ = kernel(b.Context(), rng, s)
				}
			})
		}
	}
}

func TestACancelledTrajectoryLeavesTheRunAsItWas(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls, normal := 0, programOf(t, "", "normal")
	model := must(interp.NewModel(interp.Func("model()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
		if calls--; calls == 0 {
			cancel()
		}
		return c.At(trace.Path("x"), normal, 0, 1)
	})))
	s, kernel := must(infer.NewState(ctx, seeded(1), model)), infer.Select("x").HMC(1000)
	require.NoError(t, kernel(ctx, seeded(1), s))
	before := s.Value(0)
	calls = 10
	require.ErrorIs(t, kernel(ctx, seeded(2), s), context.Canceled)
	assert.Equal(t, before, s.Value(0))
	assert.NoError(t, infer.SingleSite()(t.Context(), seeded(1), s), "no proposal is pending")
}

// One of many choices moves by differences on the graph's state, at the cost of what it touches.
func TestGradientsOfAFewChoicesAmongMany(t *testing.T) {
	model := must(bodyModel(t, `xs = replicate(100, () ~> { x = normal(0, 1); observe(normal(x, 1), 2); x });`).Ask("xs[7]"))
	checkMeans(t, model, infer.Select("xs[7]").HMC(2), 300, map[string]float64{"xs[7]": 1})
}
