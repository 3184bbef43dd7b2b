package ep_test

import (
	"errors"
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

func fit(t *testing.T, body string, ask ...string) (*infer.Posterior, error) {
	t.Helper()
	model, err := metaprob.Parse(t.Context(), "model = () ~> {\n"+body+"\n}")
	require.NoError(t, err)
	return model.Infer(t.Context(), metaprob.Query{Ask: ask, Options: infer.Options{Method: "ep", Seed: 1}})
}

func pdf(x, mean, variance float64) float64 {
	return distuv.Normal{Mu: mean, Sigma: math.Sqrt(variance)}.Prob(x)
}

func cdf(x float64) float64 { return distuv.UnitNormal.CDF(x) }

// An answer is the evidence, and the mean and standard deviation of x.
type answer struct{ evidence, mean, sd float64 }

// integrate works an answer out from the joint density of x and the evidence.
func integrate(low, high float64, density func(x float64) float64) answer {
	const points = 20_000
	var mass, first, second float64
	step := (high - low) / points
	for i := range points {
		x := low + (float64(i)+0.5)*step
		w := density(x) * step
		mass, first, second = mass+w, first+w*x, second+w*x*x
	}
	mean := first / mass
	return answer{mass, mean, math.Sqrt(second/mass - mean*mean)}
}

// weigh is the answer for a boolean x, from its joint probabilities with the evidence.
func weigh(yes, no float64) answer {
	p := yes / (yes + no)
	return answer{yes + no, p, math.Sqrt(p * (1 - p))}
}

func TestAgainstWorkedAnswers(t *testing.T) {
	const exact, close, rough = 1e-4, 0.03, 0.2 // the error allowed, in standard deviations and log evidence
	normal := func(likelihood func(x float64) float64) answer {
		return integrate(-12, 12, func(x float64) float64 { return pdf(x, 0, 1) * likelihood(x) })
	}
	gamma := func(likelihood func(x float64) float64) answer {
		return integrate(0, 30, func(x float64) float64 { return distuv.Gamma{Alpha: 3, Beta: 2}.Prob(x) * likelihood(x) })
	}
	between := func(low, high float64) answer {
		return integrate(low, high, func(x float64) float64 { return pdf(x, 0, 1) })
	}
	// lead is the chance that x + noise of variance 3 lies in an interval.
	lead := func(low, high float64) answer {
		return normal(func(x float64) float64 { return cdf((high-x)/math.Sqrt(3)) - cdf((low-x)/math.Sqrt(3)) })
	}
	const game = "x = normal(0, 1); y = normal(0, 1); lead = normal(x, 1) - normal(y, 1); "
	choose20 := func(k float64) float64 { return 1 / (21 * mathext.Beta(k+1, 21-k)) }
	for _, c := range []struct {
		what, body string
		want       answer
		room       float64
	}{
		{"sums and scalings on a loop", "x = normal(0, 1); y = normal(1, 2); observe(normal(x + y, 1), 3); observe(normal(dot([2, -1], [x, y]) / 2, 1), 1)",
			normal(func(x float64) float64 { return pdf(3, x+1, 5) * pdf(1, x-(1+0.8*(2-x))/2, 1.2) }), exact},
		{"a prediction from correlated choices", "a = normal(0, 10); b = normal(0, 10); observe(normal(a + b, 1), 2); x = normal(a + b, 1)",
			answer{pdf(2, 0, 201), 400.0 / 201, math.Sqrt(1 + 200.0/201)}, exact},
		{"an observed sum", "x = normal(0, 1); y = normal(0, 2); observe(2 * x + y, 3)", normal(func(x float64) float64 { return pdf(3, 2*x, 4) }), exact},
		{"an observed sum of asked choices", "a = normal(0, 1); b = normal(0, 1); observe(a + b, 3); x = a - b", answer{pdf(3, 0, 2), 0, math.Sqrt2}, exact},
		{"the next game", "a = normal(0, 1); observe(normal(a, 1), 2); x = normal(a, 1) > 0",
			weigh(pdf(2, 0, 2)*cdf(1/math.Sqrt(1.5)), pdf(2, 0, 2)*cdf(-1/math.Sqrt(1.5))), exact},
		{"a win", game + "condition(lead > 0)", lead(0, 99), exact},
		{"a draw", game + "condition(lead == 0)", normal(func(x float64) float64 { return pdf(0, x, 3) }), exact},
		{"a draw within a margin", game + "condition(abs(lead - 1) < 0.5)", lead(0.5, 1.5), exact},
		{"two bounds", game + "condition(lead > 1 && 2 * lead <= 2.02)", lead(1, 1.01), exact},
		{"an observed outcome", game + `observe(if (lead > 2) "win" else if (lead < 1) "loss" else "draw", "draw")`, lead(1, 2), exact},
		{"an observed outcome in a branch", `x = flip(0.5); if (x) { y = normal(0, 1); observe(if (y > 2) 0 else if (y < 1) 1 else 2, 2) }`,
			weigh(0.5*(cdf(2)-cdf(1)), 0.5), exact},
		{"outside a margin", "x = normal(0, 1); condition(abs(x) > 1)", answer{2 * cdf(-1), 0, math.Sqrt(1 + pdf(1, 0, 1)/cdf(-1))}, exact},
		{"a far tail", "x = normal(0, 1); condition(x > 30)", between(30, 31), exact},
		{"a noisy comparison", "x = normal(0, 1); observe(flip(if (x > 0) 0.9 else 0.2), true)",
			normal(func(x float64) float64 { return 0.55 + math.Copysign(0.35, x) }), exact},
		{"several comparisons", "x = normal(0, 1); repeat(5, () ~> condition(normal(x, 1) > 0)); condition(normal(x, 1) < 0)",
			normal(func(x float64) float64 { return math.Pow(cdf(x), 5) * cdf(-x) }), close},
		{"beta", "x = beta(2, 3); observe(binomial(5, x), 4); observe(flip(1 - x), true); observe(geometric(x), 2)",
			integrate(0, 1, func(x float64) float64 { return 12 * 5 * math.Pow(x, 6) * math.Pow(1-x, 6) }), exact},
		{"a hidden flip of a beta", "x = uniform(0, 1); observe(flip(if (flip(x)) 0.9 else 0.2), true)",
			integrate(0, 1, func(x float64) float64 { return 0.2 + 0.7*x }), exact},
		{"gamma", "x = gamma(3, 2); observe(poisson(2 * x), 3); observe(exponential(x), 0.5); observe(normal(1, 2 / sqrt(x)), 3)",
			gamma(func(x float64) float64 {
				return distuv.Poisson{Lambda: 2 * x}.Prob(3) * x * math.Exp(-x/2) * pdf(3, 1, 4/x)
			}), exact},
		{"a random precision", "x = gamma(3, 2); observe(normal(normal(0, 1), 1 / sqrt(x)), 3)", gamma(func(x float64) float64 { return pdf(3, 0, 1+1/x) }), 1e-3},
		{"a random precision in a prior", "x = gamma(3, 2); condition(normal(0, x ** -0.5) > 1)", gamma(func(x float64) float64 { return cdf(-math.Sqrt(x)) }), rough},
		{"unknown mean and precision", "m = normal(0, 10); x = gamma(3, 2); for_each([1, 2, 4, 3, 5, 3], (y) ~> observe(normal(m, 1 / sqrt(x)), y))",
			gamma(func(x float64) float64 {
				return math.Pow(x/2/math.Pi, 2.5) * math.Exp(-5*x) / math.Sqrt(6) * pdf(3, 0, 100+1/(6*x))
			}), rough},
		{"a gamma rate", "x = gamma(3, 2); observe(poisson(gamma(2, x)), 4)", gamma(func(x float64) float64 { return 5 * x * x / math.Pow(1+x, 6) }), 1e-3},
		{"a table", "x = flip(0.3); k = categorical(if (x) [1, 1, 2] else [3, 1, 0]); condition(k == 1 || flip(0.1))", weigh(0.3*0.325, 0.7*0.325), exact},
		{"explaining away", "x = flip(0.1); y = flip(0.2); condition(x || y); factor(if (x) -1 else 0)", weigh(0.1/math.E, 0.18), exact},
		{"branches with their own choices", `x = flip(0.5); if (x) { observe(binomial(20, beta(1, 1)), 15); observe(binomial(20, beta(1, 1)), 8) }
			else { p = beta(1, 1); observe(binomial(20, p), 15); observe(binomial(20, p), 8) }`,
			weigh(0.5/441, 0.5*choose20(15)*choose20(8)*mathext.Beta(24, 18)), exact},
		{"branches that share a choice", "x = flip(0.5); a = normal(0, 1); observe(normal(a, 1), 2); observe(normal(if (x) a else normal(0, 1), 1), 1)",
			weigh(0.5*pdf(2, 0, 2)*pdf(1, 1, 1.5), 0.5*pdf(2, 0, 2)*pdf(1, 0, 2)), exact},
		{"an impossible branch", "x = flip(0.5); if (x) observe(poisson(gamma(1, 1)), 1) else observe(poisson(gamma(1, 1)), -1)", answer{0.125, 1, 0}, exact},
		{"a mixture as a prior", "x = normal(if (flip(0.3)) -1 else 2, 1); observe(normal(x, 2), 0)",
			integrate(-12, 12, func(x float64) float64 { return (0.3*pdf(x, -1, 1) + 0.7*pdf(x, 2, 1)) * pdf(0, x, 4) }), exact},
		{"clutter", "x = normal(0, 1); for_each([1, 1.5, 0.5, 9, 1.2], (y) ~> observe(if (flip(0.2)) normal(0, 5) else normal(x, 1), y))",
			normal(func(x float64) (w float64) {
				w = 1
				for _, y := range []float64{1, 1.5, 0.5, 9, 1.2} {
					w *= 0.2*pdf(y, 0, 25) + 0.8*pdf(y, x, 1)
				}
				return w
			}), close},
		{"a choice local to a branch, by drawing", "x = if (flip(0.5)) normal(0, 1) else normal(3, 1); observe(normal(x, 1), 1)",
			integrate(-12, 12, func(x float64) float64 { return (pdf(x, 0, 1) + pdf(x, 3, 1)) / 2 * pdf(1, x, 1) }), close},
		{"a joint event, by drawing", "a = flip(0.5); b = flip(0.5); condition(a != b || flip(0.1)); x = a && b", weigh(0.025, 0.525), close},
		{"any prediction, by drawing", "a = gamma(3, 2); observe(poisson(a), 1); x = poisson(a * a)",
			answer{3 * 8.0 / 81, 20.0 / 9, math.Sqrt(20.0/9 + 840.0/81 - 400.0/81)}, close},
	} {
		t.Run(c.what, func(t *testing.T) {
			p, err := fit(t, c.body, "x")
			require.NoError(t, err)
			x := p.Variables[0]
			assert.Equal(t, true, p.Details["converged"])
			if c.room < rough {
				assert.Empty(t, p.Warnings)
				assert.Equal(t, "passed", p.Details["checked"])
			}
			assert.InDelta(t, c.want.mean, x.Mean, c.room*c.want.sd+1e-12, "mean")
			assert.InDelta(t, c.want.sd, x.SD, c.room*c.want.sd+1e-12, "sd")
			assert.InDelta(t, math.Log(c.want.evidence), p.LogEvidence, c.room, "log evidence")
		})
	}
}

// A chain too long for one covariance matrix is still exact, since it has no loop.
func TestLongChainMatchesKalmanFilter(t *testing.T) {
	const steps = 1500
	mean, variance, logEvidence := 0.0, 0.0, 0.0
	for i := range steps {
		y := math.Sin(float64(i) / 10)
		variance++
		logEvidence += math.Log(pdf(y, mean, variance+4))
		mean, variance = mean+variance/(variance+4)*(y-mean), 4*variance/(variance+4)
	}
	p, err := fit(t, fmt.Sprintf("x = reduce((at, i) ~> { next = normal(at, 1); observe(normal(next, 2), sin(i / 10)); next }, 0, range(%d))", steps), "x")
	require.NoError(t, err)
	assert.InDelta(t, mean, p.Variables[0].Mean, 1e-8)
	assert.InDelta(t, math.Sqrt(variance), p.Variables[0].SD, 1e-8)
	assert.InDelta(t, logEvidence, p.LogEvidence, 1e-6)
	assert.Empty(t, p.Notes)
}

func TestRefusalsNameTheLine(t *testing.T) {
	for body, want := range map[string]string{
		"x = normal(0, 1);\nobserve(normal(x * x, 1), 2)":                  `source:3:\d+: .*product`,
		"x = normal(0, 1);\nobserve(flip(sigmoid(x)), true)":               `source:3:\d+: .*sigmoid`,
		"x = cauchy(0, 1);\nobserve(normal(x, 1), 2)":                      `source:\d:\d+: .*cauchy`,
		"x = poisson(3);\nobserve(normal(x, 1), 2)":                        `source:2:\d+: .*poisson`,
		"x = normal(0, 1);\nobserve(laplace(x, 1), 2)":                     `source:3:\d+: .*laplace`,
		"x = normal(0, 1);\nfactor(x)":                                     `source:3:\d+: .*factor`,
		"x = replicate(60, () ~> bernoulli(0.5));\ncondition(sum(x) == 9)": `source:3:\d+: .*too many`,
	} {
		_, err := fit(t, body)
		require.ErrorIs(t, err, infer.ErrUnsupported, body)
		assert.Regexp(t, want, err.Error())
	}
}

func TestFaultsAreNotHidden(t *testing.T) {
	for _, body := range []string{
		"x = normal(0, 1); condition(x > 1); condition(x < 0)",
		"a = flip(); b = flip(); condition(a && !b); condition(b || !a)",
		"observe(binomial(3, beta(1, 1)), 4)",
	} {
		_, err := fit(t, body)
		assert.ErrorIs(t, err, infer.ErrImpossible, body)
	}
	_, err := fit(t, `x = normal(0, 1); if (x > 0) error("too high")`, "x")
	assert.ErrorContains(t, err, "too high")
}

// Generated programs have loops, so answers are only roughly right. But they are
// always numbers, possible evidence is never called impossible, and on the whole
// they follow enumeration.
func TestGeneratedPrograms(t *testing.T) {
	programs := uint64(proptest.Effort(30, 60, 300))
	var errorSum, compared float64
	for seed := range programs {
		reals := seed%3 == 0
		source := proptest.Generate(seed, proptest.Options{Reals: reals, Evidence: true}).Source
		model, err := metaprob.Parse(t.Context(), source)
		require.NoError(t, err)
		got, err := model.Infer(t.Context(), metaprob.Query{Options: infer.Options{Method: "ep", Samples: 1000}})
		if reals && errors.Is(err, infer.ErrUnsupported) {
			continue
		}
		require.NoError(t, err, "seed %d:\n%s", seed, source)
		for _, v := range got.Variables {
			require.False(t, math.IsNaN(v.Mean+v.SD), "seed %d: %s", seed, v.Name)
		}
		if !reals {
			want, err := model.Infer(t.Context(), metaprob.Query{Options: infer.Options{Method: "enumerate"}})
			require.NoError(t, err)
			assert.InDelta(t, want.LogEvidence, got.LogEvidence, 0.3, "seed %d:\n%s", seed, source)
			for _, v := range want.Variables {
				ours, err := got.Variable(v.Name)
				require.NoError(t, err)
				if off := math.Abs(ours.Mean - v.Mean); off > max(0.03, 0.15*v.SD) && ours.ESS == 0 {
					assert.NotEmpty(t, got.Warnings, "seed %d: %s is off by %g:\n%s", seed, v.Name, off, source)
				}
				errorSum, compared = errorSum+math.Abs(ours.Mean-v.Mean), compared+1
			}
		}
	}
	assert.Less(t, errorSum/compared, 0.01)
}
