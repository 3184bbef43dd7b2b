package infer_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

// kernelOf evaluates source whose last statement is a kernel.
func kernelOf(t testing.TB, source string) infer.Kernel {
	kernel, err := stdlib.KernelOf(programOf(t, source+";", "k"))
	require.NoError(t, err)
	return kernel
}

// Two counts have one rate or one each. Under gamma(1, 1) priors the evidence for 1 and 6 is
// 7!/(1! 6! 3^8) with one rate, and 2^-2 2^-7 with two.
const oneOrTwoRates = `two = flip();
	rates = replicate(if (two) 2 else 1, () ~> gamma(1, 1));
	y = [poisson(rates[0]), poisson(last(rates))];`

const splitOrMerge = `
draw = (now) ~> if (!now.two) { u = beta(2, 2) };
f = (now, drawn) -> if (now.two) {
  [a, b] = now.rates;
  [{{ two = false, rates = [sqrt(a * b)] }}, {{ u = a / (a + b) }}]
} else {
  odds = sqrt(drawn.u / (1 - drawn.u));
  [{{ two = true, rates = [now.rates[0] * odds, now.rates[0] / odds] }}, {{ }}]
};
k = involutive_kernel(draw, f)`

func TestReversibleJump(t *testing.T) {
	model, jump := observing(t, oneOrTwoRates, "y", []int{1, 6}), kernelOf(t, splitOrMerge)
	checkUnbiased(t, model, jump, 1000)
	checkMeans(t, model, infer.Sequence(jump, infer.Select("rates").RandomWalk(1)), 800, map[string]float64{"two": odds(math.Pow(2, -9), 7/math.Pow(3, 8))})
}

func TestInvolutionsAreUnbiased(t *testing.T) {
	for name, c := range map[string]struct{ body, source string }{
		"scaling through a computed variable": {`a = gamma(2, 1); b = gamma(3, 1); total = a + b; y = normal(total, 1);`, `
			k = involutive_kernel(() ~> { u = normal(0, 1) },
			  (now, drawn) -> [{{ a = now.a * exp(drawn.u), b = (now.total - now.a) * exp(-2 * drawn.u) }}, {{ u = -drawn.u }}])`},
		"by address, and on a simplex": {`w = dirichlet([1, 2, 3]); y = categorical(w);`, `
			k = involutive_kernel(() ~> { u = lognormal(0, 1) }, (now, drawn) -> {
			  [w, u] = [*now[/0/w/dirichlet/], *drawn[/0/u/lognormal/]];
			  [{{ */0/w/dirichlet/ = map((x) -> x / (1 + (u - 1) * w[0]), [u * w[0], w[1], w[2]]) }}, {{ */0/u/lognormal/ = 1 / u }}]
			})`},
		"a branch drawn from its prior": {`b = flip(0.3); x = if (b) gamma(2, 1) else normal(0, 1); z = normal(x, 1); y = normal(z, 1);`, `
			k = involutive_kernel(() ~> {}, (now, drawn) -> [{{ b = !now.b, z = if (now.b) now.z / 2 else now.z * 2 }}, {{ }}])`},
		"a name in either branch": {`b = flip(0.3); x = if (b) gamma(2, 1) else normal(0, 1); y = normal(x, 1);`, `
			k = involutive_kernel(() ~> {}, (now, drawn) -> [{{ b = !now.b, x = if (now.b) log(now.x) else exp(now.x) }}, {{ }}])`},
	} {
		t.Run(name, func(t *testing.T) { checkUnbiased(t, observing(t, c.body, "y", 1), kernelOf(t, c.source), 1000) })
	}
}

func TestAnInvolutionInGo(t *testing.T) {
	model := bodyModel(t, `rate = gamma(2, 1); observe(poisson(rate), 7);`)
	scale := func(_ context.Context, now, drawn *trace.Trace) (changes, back *trace.Trace, err error) {
		rate, err := infer.Lookup(now, "rate")
		if err != nil {
			return nil, nil, err
		}
		u, err := infer.Lookup(drawn, "u")
		if err != nil {
			return nil, nil, err
		}
		changes, back = trace.New(), trace.New()
		changes.Set(trace.Path("rate"), rate.(float64)*u.(float64))
		back.Set(trace.Path("u"), 1/u.(float64))
		return changes, back, nil
	}
	checkMeans(t, model, infer.Involutive(programOf(t, `q = () ~> { u = gamma(4, 4) };`, "q"), scale), 1000, map[string]float64{"rate": 4.5})
}

func TestFaultyInvolutionsAreErrors(t *testing.T) {
	model := observing(t, `n = 1 + poisson(1); x = normal(0, 1); xs = replicate(n, () ~> normal(0, 1)); twice = 2 * x; y = normal(x, 1);`, "y", 1.0)
	for says, body := range map[string]string{
		"does not undo itself: x was":    `[{{ x = now.x + drawn.u }}, {{ u = drawn.u }}]`,
		"the proposal's choice at /0/u/": `[{{ x = -now.x }}, {{ u = drawn.u / 2 }}]`,
		"no value for the choice at":     `[{{ x = -now.x }}, {{ }}]`,
		"has no variable z":              `[{{ z = 1 }}, drawn]`,
		"did you mean /twice/":           `[{{ x = now.twise }}, drawn]`,
		"twice is given as 1":            `[{{ twice = 1.0 }}, drawn]`,
		"y is observed":                  `[{{ y = 2.0 }}, drawn]`,
		"xs is given as []":              `[{{ xs = [] }}, drawn]`,
		"must return a pair":             `{{ x = 1 }}`,
		"cannot make random choices":     `[{{ x = normal(0, 1) }}, drawn]`,
	} {
		_, err := infer.Run(t.Context(), model, infer.Options{Samples: 20, Kernel: kernelOf(t, `k = involutive_kernel(() ~> { u = normal(0, 1) }, (now, drawn) -> `+body+`)`)})
		assert.ErrorContains(t, err, says)
	}
}

func TestInvolutionsFarFromZero(t *testing.T) {
	model := observing(t, `x = normal(1e7, 1); y = normal(x, 1);`, "y", 1e7)
	const draw = `k = involutive_kernel(() ~> { u = normal(0, 1) }, (now, d) -> `
	_, err := infer.Run(t.Context(), model, infer.Options{Samples: 20, Kernel: kernelOf(t, draw+`[{{ x = now.x + d.u }}, {{ u = d.u }}])`)})
	assert.ErrorContains(t, err, "does not undo itself")
	checkUnbiased(t, model, kernelOf(t, draw+`[{{ x = 1e7 + asinh(sinh(now.x - 1e7) + d.u) }}, {{ u = -d.u }}])`), 1000)
}

func TestAProposalAtAnAddressThatTwoBranchesShare(t *testing.T) {
	// y is normal with the variance 2, about 0 or 2.
	model := observing(t, `f = (m) ~> with_address /q/: normal(m, 1); a = flip(); x = if (a) f(0) else f(2); y = normal(x, 1);`, "y", 0.0)
	proposal := programOf(t, `q = () ~> { a = flip(); with_address /q/: normal(1, 2) };`, "q")
	checkMeans(t, model, infer.Proposal(proposal), 2000, map[string]float64{"a": odds(1, math.Exp(-1))})
}

func TestADiscreteProposalCannotWeighAContinuousChoice(t *testing.T) {
	model := observing(t, `x = gamma(3, 1); n = poisson(x);`, "n", 0)
	for _, method := range []string{"importance", "smc"} {
		for _, draw := range []string{"poisson(3)", "uniform_sample([0.5, 1.5])"} {
			proposal := programOf(t, "q = (now, passed = 0) ~> if (passed == 0) { x = "+draw+" };", "q")
			_, err := infer.Run(t.Context(), model, infer.Options{Method: method, Samples: 100, Proposal: proposal})
			assert.ErrorContains(t, err, "draw it from a continuous distribution", method, draw)
		}
	}
}

func TestProposalsByName(t *testing.T) {
	const body = `b = flip(0.4); x = if (b) gamma(2, 1) else normal(0, 1); xs = replicate(poisson(1), () ~> normal(0, 1)); z = normal(0, 1);
		y = normal(x + z + sum(xs), 1);`
	model := observing(t, body, "y", 1.0)
	for name, source := range map[string]string{
		"a variable":         `(now) ~> { z = normal(0.5 * now.z + 0.2, 1) }`,
		"with_address":       `(now) ~> with_address /z/: laplace(0.5 * now["z"], 1)`,
		"in either branch":   `(now) ~> { b = flip(0.7); x = if (b) exponential(0.5) else normal(now.x, 2) }`,
		"every item":         `(now) ~> { xs = map((x) ~> normal(0.8 * x, 0.7), now.xs) }`,
		"choices of its own": `(now) ~> { wide = flip(if (now.z > 0) 0.9 else 0.2); if (wide) { z = normal(now.z, 2) } else { x = normal(now.x + 0.2, 0.3) } }`,
		"an item picked":     `(now) ~> if (length(now.xs) > 0) { i = uniform_discrete(0, length(now.xs)); with_address /xs/$i/: normal(0.5 * now.xs[i], 1) }`,
	} {
		t.Run(name, func(t *testing.T) {
			checkUnbiased(t, model, infer.Proposal(programOf(t, "q = "+source+";", "q")), 1000)
		})
	}
	for says, source := range map[string]string{
		"y is observed":           `() ~> { y = normal(0, 1) }`,
		"only choices of its own": `() ~> { zz = normal(0, 1) }`,
	} {
		_, err := infer.Run(t.Context(), model, infer.Options{Method: "mh", Proposal: programOf(t, "q = "+source+";", "q")})
		assert.ErrorContains(t, err, says)
	}
}

func TestWeightedProposalsByName(t *testing.T) {
	// The two observations have the variances 2 and 3, and the covariance 1.
	model := bodyModel(t, `a = normal(0, 1); observe(normal(a, 1), 1); b = normal(a, 1); observe(normal(b, 1), 3);`)
	for method, source := range map[string]string{
		"importance": `() ~> { a = normal(1, 1); b = student_t(4, (a + 3) / 2, 1) }`,
		"smc":        `(now, passed) ~> if (passed == 0) { a = normal(1, 1) } else if (passed == 1) { b = normal((now.a + 3) / 2, 1) }`,
	} {
		p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Samples: 3000, Proposal: programOf(t, "q = "+source+";", "q")})
		require.NoError(t, err, method)
		assert.InDelta(t, 1.0, p.Variables[0].Mean, 4.5*p.Variables[0].MCSE, method)
		assert.InDelta(t, -1.5-math.Log(2*math.Pi*math.Sqrt(5)), p.LogEvidence, 0.06, method)
	}
}

func TestNamesAreNotAmongTheAddresses(t *testing.T) {
	model := bodyModel(t, `x = normal(0, 1); if (flip()) { z = x }; n = poisson(1); all = replicate(3, () ~> flip()); some = all[0:min(n, 2)]; xs = replicate(n, () ~> flip());`)
	look := kernelOf(t, `k = (now) ~> {
		assert(addresses_of(now)[0:2] == [/0/x/normal/, /1/predicate/flip/] && length(addresses_of(now)) == 6 + now.n && now.x == *now[/0/x/normal/]);
		assert((now.z has_value) == *now[/1/predicate/flip/]);
		assert(now.some == now.all[0:min(now.n, 2)] && length(now.xs) == now.n);
		{{ }}
	}`)
	_, err := infer.Run(t.Context(), model, infer.Options{Kernel: infer.Sequence(infer.SingleSite(), look), Samples: 100})
	assert.NoError(t, err)
}

func TestKernelsWrittenInMetaprob(t *testing.T) {
	model := observing(t, `p = beta(2, 2); y = binomial(10, p);`, "y", 7)
	gibbs := kernelOf(t, `k = (now) ~> {{ p = beta(2 + now.y, 12 - now.y) }}`)
	checkUnbiased(t, model, gibbs, 500)
	checkMeans(t, model, gibbs, 300, map[string]float64{"p": 9.0 / 14})
	checkUnbiased(t, model, kernelOf(t, `k = (now) ~> { u = normal(0, 0.5); [{{ p = now.p * exp(u) }}, u] }`), 1000)

	var bias *infer.BiasError
	wrong := kernelOf(t, `k = (now) ~> [{{ p = now.p * exp(normal(0, 0.5)) }}, 0]`)
	assert.ErrorAs(t, infer.CheckKernel(t.Context(), model, wrong, infer.CheckOptions{Trials: 500}), &bias)
}
