package infer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distmv"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// levelData gives n numbers about 3, the posterior of a level from normal(0, prior) to which each adds
// noise of the given variance, and the log evidence.
func levelData(n int, prior, noise float64) (ys *trace.Seq, mean, sd, logEvidence float64) {
	rng, xs, total := seeded(7), make([]float64, n), 0.0
	covariance := mat.NewSymDense(n, nil)
	for i := range xs {
		xs[i] = 3 + math.Sqrt(noise)*rng.NormFloat64()
		total += xs[i]
		for j := range i + 1 {
			covariance.SetSym(i, j, prior*prior)
		}
		covariance.SetSym(i, i, prior*prior+noise)
	}
	marginal, _ := distmv.NewNormal(make([]float64, n), covariance, nil)
	precision := 1/(prior*prior) + float64(n)/noise
	return trace.FloatSeq(xs), total / noise / precision, 1 / math.Sqrt(precision), marginal.LogProb(xs)
}

const (
	dataLastLevel = "model = (ys) ~> { level = normal(0, 100); for_each(ys, (y) ~> observe(normal(level, 1), y)); level };"
	noisyLevel    = "model = (ys) ~> { level = normal(0, 100); for_each(ys, (y) ~> observe(normal(normal(level, 0.6), 0.8), y)); level };"
)

func askedFor(t testing.TB, model *interp.Model, names ...string) *interp.Model {
	model, err := model.Ask(names...)
	require.NoError(t, err)
	return model
}

func TestSMCRejuvenatesAParameter(t *testing.T) {
	ys, mean, sd, logEvidence := levelData(16, 100, 1)
	for name, source := range map[string]string{"data last": dataLastLevel, "data between choices": noisyLevel} {
		for _, evaluator := range []bool{false, true} {
			t.Run(fmt.Sprint(name, ", evaluator ", evaluator), func(t *testing.T) {
				model := askedFor(t, modelOf(t, source, ys), "level")
				p, err := infer.Run(t.Context(), model, infer.Options{Method: "smc", Samples: 1990, Moves: 3, Evaluator: evaluator, Seed: 1})
				require.NoError(t, err)
				level := p.Variables[0]
				assert.Empty(t, p.Warnings)
				assert.Equal(t, source == dataLastLevel, p.Details["temperatures"] != nil)
				assert.InDelta(t, mean, level.Mean, 0.3*sd) // three errors of 100 effective draws
				assert.InDelta(t, sd, level.SD, 0.25*sd)
				assert.InDelta(t, logEvidence, p.LogEvidence, 1)

				p, err = infer.Run(t.Context(), model, infer.Options{Method: "smc", Samples: 1990, Moves: infer.NoMoves, Evaluator: evaluator, Seed: 1})
				require.NoError(t, err)
				assert.NotEmpty(t, p.Warnings)
				assert.Nil(t, p.Details["rejuvenations"])
			})
		}
	}
}

// A rare condition collapses the particles, so that the answer is that of many moves.
func TestSMCMovesLeaveThePosteriorUnchanged(t *testing.T) {
	const rare = "condition(uniform_discrete(0, 50) == 0);"
	const count = "n = categorical([0.5, 0.3, 0.2]); xs = replicate(n, () ~> flip(0.7));"
	const see = "for_each(range(4), (i) ~> observe(normal(if (i == 1 && flip()) 0 else length(filter((x) -> x, xs)), 1), 1));"
	for name, body := range map[string]string{
		"tempered":                 count + "observe(normal(uniform_discrete(0, 70), 0.2), n + 0.4); n",
		"choices that come and go": count + see + rare + "for_each(range(3), (i) ~> observe(flip(if (flip()) 0.5 else 0.2 + n / 4), true)); n",
		"moved at the end":         count + see + rare + "n",
		"a restaurant": "seat = make_chinese_restaurant_sampler(1); centre = mem((k) ~> uniform_discrete(0, 3));" +
			"see = (y) ~> { k = seat(); observe(normal(centre(k), 0.7), y); k }; ks = map(see, [0, 2, 1]);" + rare + "factor(0); factor(0); max(ks)",
	} {
		model := askedFor(t, modelOf(t, "model = () ~> { "+body+" };"), "return")
		want, err := infer.Run(t.Context(), model, infer.Options{Method: "enumerate"})
		require.NoError(t, err)
		for _, evaluator := range []bool{name == "a restaurant", true} {
			t.Run(fmt.Sprint(name, ", evaluator ", evaluator), func(t *testing.T) {
				p, err := infer.Run(t.Context(), model, infer.Options{Method: "smc", Samples: 1990, Moves: 8, Evaluator: evaluator, Seed: 3})
				require.NoError(t, err)
				assert.NotNil(t, p.Details["rejuvenations"])
				assert.InDelta(t, want.Variables[0].Mean, p.Variables[0].Mean, 0.25*want.Variables[0].SD)
			})
			if name == "a restaurant" {
				break
			}
		}
	}
}

func TestSMCEstimatesTheEvidenceWithoutBias(t *testing.T) {
	const seeds = 40
	ys, _, _, logEvidence := levelData(12, 100, 1)
	for _, source := range []string{dataLastLevel, noisyLevel} {
		model, ratios := askedFor(t, modelOf(t, source, ys), "level"), make([]float64, seeds)
		for seed := range ratios {
			p, err := infer.Run(t.Context(), model, infer.Options{Method: "smc", Samples: 1990, Seed: uint64(seed)})
			require.NoError(t, err)
			require.NotNil(t, p.Details["rejuvenations"])
			ratios[seed] = math.Exp(p.LogEvidence - logEvidence)
		}
		mean, sd := stat.MeanStdDev(ratios, nil)
		assert.Less(t, sd, 0.5)
		assert.InDelta(t, 1, mean, 4*sd/math.Sqrt(seeds))
	}
}

func TestSMCMovesAlongASimplex(t *testing.T) {
	model := modelOf(t, "model = () ~> { w = dirichlet([1, 1, 1]); for_each(range(60), (i) ~> observe(categorical(w), if (i < 54) 0 else 1)); w[0] };")
	for _, evaluator := range []bool{false, true} {
		p, err := infer.Run(t.Context(), askedFor(t, model, "return"), infer.Options{Method: "smc", Samples: 1990, Moves: 1, Evaluator: evaluator})
		require.NoError(t, err)
		assert.NotNil(t, p.Details["temperatures"])
		assert.InDelta(t, 55.0/63, p.Variables[0].Mean, 0.015) // the posterior is beta(55, 8), with sd 0.042
		assert.InDelta(t, 0.042, p.Variables[0].SD, 0.012)
	}
}

func TestSMCResamplesOnlyWhereRunsAreAligned(t *testing.T) {
	for name, c := range map[string]struct {
		body string
		want float64
	}{
		// A run that has paid the first factor and not yet the second looks hopeless beside one that makes neither.
		"a debt that is repaid": {"b = flip(); if (b) { factor(-30); factor(normal(30, 0.01)) }; observe(normal(normal(0, 1), 1), 0); b", 0.5},
		"one long branch after another": {"b = flip(); see = (y) ~> observe(normal(normal(0, 1), 1), y);" +
			"if (b) for_each(range(12), (i) ~> see(1)) else for_each(range(12), (i) ~> see(-1)); b", 0.5},
	} {
		for _, options := range []infer.Options{{Method: "smc", Samples: 1900}, {Method: "smc", Samples: 1900, Evaluator: true}, {Method: "pgibbs", Samples: 30, Evaluator: true}} {
			t.Run(fmt.Sprint(name, ", ", options.Method, ", evaluator ", options.Evaluator), func(t *testing.T) {
				options.Moves = infer.NoMoves
				p, err := infer.Run(t.Context(), askedFor(t, modelOf(t, "model = () ~> { "+c.body+" };"), "b"), options)
				require.NoError(t, err)
				assert.InDelta(t, c.want, p.Variables[0].Mean, 0.2)
			})
		}
	}
}

func TestSMCEndsWhereOnlyResamplingStopsARun(t *testing.T) {
	proptest.OnlyThorough(t, "it takes many runs")
	model := modelOf(t, "go = () ~> { factor(-1); go() }; model = () ~> { b = flip(); if (b) go(); b };")
	p, err := infer.Run(t.Context(), askedFor(t, model, "b"), infer.Options{Method: "smc", Samples: 100})
	require.NoError(t, err)
	assert.Zero(t, p.Variables[0].Mean)
}

func TestSMCMovesOnlyWhatItCanRepeat(t *testing.T) {
	for pick, moves := range map[string]bool{"uniform_sample": true, "pick": false} {
		model := modelOf(t, `pick = (fs) ~> uniform_sample(fs);
		pick.log_output_probability_density := (f, fs) -> if (contains(fs, f)) -log(length(fs)) else -infinity;
		model = () ~> {
			x = normal(0, 100);
			f = `+pick+`([() -> x, () -> x + 1]);
			observe(normal(f(), 0.5), 3);
			x
		};`)
		p, err := infer.Run(t.Context(), askedFor(t, model, "x"), infer.Options{Method: "smc", Samples: 1900, Moves: 1, Evaluator: true})
		require.NoError(t, err)
		assert.Equal(t, moves, !strings.Contains(strings.Join(p.Notes, "\n"), "not moved"), pick)
		assert.InDelta(t, 2.5, p.Variables[0].Mean, 1)
	}
}

func TestSMCIsLinearInTheData(t *testing.T) {
	work := func(n int) (calls int) {
		count := interp.Func("count()", func(*interp.Call, []trace.Value) (trace.Value, error) { calls++; return 0, nil })
		ys, _, _, _ := levelData(n, 100, 1)
		model := modelOf(t, `model = (ys, count) ~> {
			seat = make_chinese_restaurant_sampler(1); centre = mem((k) ~> normal(0, 10)); seen = {{ 0 }};
			for_each(ys, (y) ~> { seen := *seen + count(); observe(normal(centre(seat()), 1), y) })
		};`, ys, count)
		// So few particles that an island is one goroutine's work.
		p, err := infer.Run(t.Context(), model, infer.Options{Method: "smc", Samples: 400, Evaluator: true})
		require.NoError(t, err)
		require.NotNil(t, p.Details["rejuvenations"])
		return calls
	}
	assert.Less(t, work(160), 5*work(40))
}

// Each stretch hides a Poisson number of events that each halve the weight, so it has the likelihood exp(-rate / 2).
func TestSMCWithHiddenEventsIsRightAndDoesNotWarn(t *testing.T) {
	model := modelOf(t, `model = () ~> {
		rate = gamma(2, 1);
		hidden = (left) ~> { rest = left - exponential(rate); if (rest > 0) { condition(flip(0.25)); factor(log(2)); hidden(rest) } };
		repeat(10, () ~> { hidden(1); factor(log(rate)) });
		rate
	};`)
	p, err := infer.Run(t.Context(), askedFor(t, model, "rate"), infer.Options{Method: "smc", Samples: 4000, Seed: 1})
	require.NoError(t, err)
	assert.Empty(t, p.Warnings)
	assert.InDelta(t, 2, p.Variables[0].Mean, 4*p.Variables[0].MCSE) // the posterior is gamma(12, 6)
	assert.InDelta(t, math.Log(math.Gamma(12))-12*math.Log(6), p.LogEvidence, 4*p.Details["log_evidence_mcse"].(float64))
}
