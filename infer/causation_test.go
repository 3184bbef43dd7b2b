package infer_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// quarters is a network of booleans v0, v1, ... whose probabilities are all in quarters, so that
// its counterfactuals can be counted over four values of each variable's noise.
type quarters struct {
	parents [][]int
	tables  [][]int
}

const quarterNodes, theCause, theMediator, theOutcome = 5, 1, 3, 4

func drawQuarters(t *rapid.T) (q quarters) {
	for v := range quarterNodes {
		var parents []int
		for p := range v {
			if rapid.IntRange(0, 3).Draw(t, "edge") < 3 {
				parents = append(parents, p)
			}
		}
		n := 1 << len(parents)
		q.parents, q.tables = append(q.parents, parents), append(q.tables, rapid.SliceOfN(rapid.SampledFrom([]int{1, 3, 2, 0, 4}), n, n).Draw(t, "table"))
	}
	return q
}

// source writes one choice for each variable, or else one for each row of its table.
func (q quarters) source(choiceByRow bool) string {
	var rows func(parents, table []int) string
	rows = func(parents, table []int) string {
		switch {
		case len(parents) > 0:
			return fmt.Sprintf("if (v%d) { %s } else { %s }", parents[0], rows(parents[1:], table[len(table)/2:]), rows(parents[1:], table[:len(table)/2]))
		case choiceByRow:
			return fmt.Sprintf("flip(%d / 4)", table[0])
		}
		return fmt.Sprintf("%d / 4", table[0])
	}
	var body strings.Builder
	for v := range quarterNodes {
		fmt.Fprintf(&body, map[bool]string{true: "v%d = %s;", false: "v%d = flip(%s);"}[choiceByRow], v, rows(q.parents[v], q.tables[v]))
	}
	return "model = () ~> {" + body.String() + "}"
}

type quarterWorld func(set map[int]bool) [quarterNodes]bool

// share is the probability over the noise that a test of several worlds holds.
func (q quarters) share(holds func(quarterWorld) bool) float64 {
	count := 0
	for noise := range 1 << (2 * quarterNodes) {
		if holds(func(set map[int]bool) (values [quarterNodes]bool) {
			for v := range values {
				row := 0
				for _, p := range q.parents[v] {
					if row *= 2; values[p] {
						row++
					}
				}
				values[v] = noise>>(2*v)&3 < q.tables[v][row]
				if value, ok := set[v]; ok {
					values[v] = value
				}
			}
			return values
		}) {
			count++
		}
	}
	return float64(count) / (1 << (2 * quarterNodes))
}

var quarterContrast = infer.Contrast{Cause: "v1", Outcome: "v4"}

func TestNaturalEffectsEqualACountOverTheNoise(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		q := drawQuarters(t)
		crossed := func(forOutcome, forMediator bool) float64 {
			return q.share(func(w quarterWorld) bool {
				return w(map[int]bool{theCause: forOutcome, theMediator: w(map[int]bool{theCause: forMediator})[theMediator]})[theOutcome]
			})
		}
		options := infer.Options{Method: rapid.SampledFrom([]string{"exact", "enumerate"}).Draw(t, "method")}
		for _, choiceByRow := range []bool{false, true} {
			e, err := infer.NaturalEffects(t.Context(), testmodel.Model(t, q.source(choiceByRow)), quarterContrast, []string{"v3"}, options)
			require.NoError(t, err)
			if !choiceByRow || len(e.SharedNoise) == 0 {
				assert.InDelta(t, crossed(true, false)-crossed(false, false), e.Direct, 1e-12)
				assert.InDelta(t, crossed(false, true)-crossed(false, false), e.Indirect, 1e-12)
			}
		}
	})
}

func TestProbabilitiesOfCausationEqualACountOverTheNoise(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		q := drawQuarters(t)
		depends := func(w quarterWorld) bool {
			return w(map[int]bool{theCause: true})[theOutcome] && !w(map[int]bool{theCause: false})[theOutcome]
		}
		given := func(both bool) float64 {
			seen := func(w quarterWorld) bool { return w(nil)[theCause] == both && w(nil)[theOutcome] == both }
			return q.share(func(w quarterWorld) bool { return seen(w) && depends(w) }) / q.share(seen)
		}
		want := []float64{given(true), given(false), q.share(depends)}
		for _, choiceByRow := range []bool{false, true} {
			c, err := infer.ProbabilitiesOfCausation(t.Context(), testmodel.Model(t, q.source(choiceByRow)), quarterContrast, infer.Options{Method: "exact"})
			require.NoError(t, err)
			for i, got := range []*infer.Attribution{c.Necessity, c.Sufficiency, c.Both} {
				if require.Equal(t, math.IsNaN(want[i]), got == nil); got == nil {
					continue
				}
				assert.InDelta(t, (got.Low+got.High)/2, want[i], (got.High-got.Low)/2+1e-12, "the bounds hold under either noise")
				if !choiceByRow || len(c.SharedNoise) == 0 {
					assert.InDelta(t, want[i], got.Prob, 1e-12)
				}
			}
		}
	})
}

func TestNaturalEffectsOfRealMediators(t *testing.T) {
	// With l = x + u, the mediator is 2x + l + v, and the outcome multiplies one world's l by the other's mediator.
	m := testmodel.Model(t, `model = () ~> {
		x = bernoulli(0.5); l = normal(x, 1); (m, unused) = (normal(2 * x + l, 1), 0); ms = [m, 0]; y = normal(x + l * ms[0], 1);
	}`)
	for _, through := range []string{"ms[0]", "ms", "m"}[:proptest.Effort(1, 1, 3)] {
		for _, evaluator := range []bool{false, true} {
			options := infer.Options{Method: "importance", Evaluator: evaluator, Samples: 2000}
			e, err := infer.NaturalEffects(t.Context(), m, infer.Contrast{Cause: "x", Outcome: "y"}, []string{through}, options)
			require.NoError(t, err)
			assert.InDelta(t, 4, e.Difference, 4.5*e.MCSE, "%s, %+v", through, options)
			assert.InDelta(t, 1, e.Direct, 4.5*e.DirectMCSE, "%s, %+v", through, options)
			assert.InDelta(t, 0, e.Indirect, 4.5*e.IndirectMCSE, "%s, %+v", through, options)
			assert.Less(t, e.DirectMCSE, 0.15)
			assert.NotEmpty(t, e.SharedNoise)
		}
	}
}

func TestCausationWithManyValues(t *testing.T) {
	m := testmodel.Model(t, `model = () ~> {
		dose = uniform_discrete(0, 3);
		state = categorical([[1, 3, 6], [4, 3, 3], [8, 1, 1]][dose], ["well", "weak", "ill"]);
	}`)
	c, err := infer.ProbabilitiesOfCausation(t.Context(), m, infer.Contrast{Cause: "dose", Treated: 2, Outcome: "state", Event: "well"}, infer.Options{})
	require.NoError(t, err)
	assert.Equal(t, []string{"state"}, c.SharedNoise)
	for got, want := range map[*infer.Attribution][3]float64{c.Necessity: {7. / 8, 7. / 8, 1}, c.Sufficiency: {7. / 9, 7. / 9, 8. / 9}, c.Both: {0.7, 0.7, 0.8}} {
		assert.InDeltaSlice(t, want[:], []float64{got.Prob, got.Low, got.High}, 1e-12)
	}
	sampled, err := infer.ProbabilitiesOfCausation(t.Context(), m, c.Contrast, infer.Options{Method: "importance", Samples: 5000})
	require.NoError(t, err)
	assert.InDelta(t, 7./9, sampled.Sufficiency.Prob, 4.5*sampled.Sufficiency.MCSE)
	assert.InDelta(t, 0.7, sampled.Both.Prob, 4.5*sampled.Both.MCSE)
}

const umbrella = `model = () ~> {
	rain = flip(0.3);
	forecast = flip(if (rain) 0.8 else 0.1);
	wind = normal(0, 1);
	coat = uniform_discrete(0, 3);
	wet = rain && coat == 0;
	bother = 4 * coat + (if (wet) 10 else 0);
	if (rain) { puddle = flip() }
}`

func TestBestActionAndValueOfInformation(t *testing.T) {
	m := testmodel.Model(t, strings.Replace(umbrella, "normal(0, 1)", "flip()", 1))
	d := infer.Decision{Action: "coat", Utility: "bother", Minimize: true, Knowing: []string{"rain", "forecast", "wind"}}
	for _, method := range []string{"exact", "importance"} {
		a, err := infer.BestAction(t.Context(), m, d, infer.Options{Method: method, Samples: 10_000})
		require.NoError(t, err)
		assert.Empty(t, a.Warnings)
		assert.EqualValues(t, 0, a.Best.Action)
		assert.InDelta(t, 3, a.Best.Utility, 4.5*a.Best.MCSE+1e-12)
		for i, want := range []float64{3 - 0.3*4, 3 - (0.31*4 + 0.06*10), 0} {
			assert.InDelta(t, want, a.Information[i].Value, 4.5*a.Information[i].MCSE+1e-12, d.Knowing[i])
		}
	}
	a, err := infer.BestAction(t.Context(), m, infer.Decision{Action: "coat", Among: []trace.Value{0, 2}, Utility: "wet", Event: false}, infer.Options{})
	require.NoError(t, err)
	assert.Equal(t, infer.Prospect{Action: int64(2), Utility: 1}, a.Best)

	dry, err := m.Observe("wet", false)
	require.NoError(t, err)
	a, err = infer.BestAction(t.Context(), dry, infer.Decision{Action: "coat", Utility: "bother"}, infer.Options{})
	require.NoError(t, err)
	assert.Contains(t, a.Warnings[0], "the evidence on wet depends on coat")
}

func TestBadCausalQuestions(t *testing.T) {
	m, options := testmodel.Model(t, umbrella), infer.Options{Samples: 500}
	raining, err := m.Observe("rain", true)
	require.NoError(t, err)
	decide := func(m *interp.Model, action string, knowing ...string) error {
		_, err := infer.BestAction(t.Context(), m, infer.Decision{Action: action, Utility: "bother", Knowing: knowing}, options)
		return err
	}
	attribute := func(m *interp.Model, outcome string) error {
		_, err := infer.ProbabilitiesOfCausation(t.Context(), m, infer.Contrast{Cause: "rain", Outcome: outcome}, options)
		return err
	}
	mediate := func(through string) error {
		_, err := infer.NaturalEffects(t.Context(), m, infer.Contrast{Cause: "rain", Outcome: "bother"}, []string{through}, options)
		return err
	}
	for says, err := range map[string]error{
		"wet depends on coat":              decide(m, "coat", "wet"),
		"/4/wet/ depends on coat":          decide(m, "coat", "/4/wet/"),
		"wind has too many values to":      decide(m, "coat", "wind"),
		"only some runs have puddle":       decide(m, "coat", "puddle"),
		"which values of wind":             decide(m, "wind"),
		"rain is what is to be decided":    decide(raining, "rain"),
		"its own supposition about rain":   attribute(raining, "wet"),
		"which value of bother":            attribute(m, "bother"),
		"wind has too many values for":     attribute(m, "wind"),
		"both the cause and the outcome":   attribute(m, "rain"),
		"it cannot be rain":                mediate("rain"),
		"did you mean wet":                 mediate("wett"),
		"some runs do not have puddle, so": mediate("puddle"),
	} {
		assert.ErrorContains(t, err, says)
	}
	e, err := infer.NaturalEffects(t.Context(), m, infer.Contrast{Cause: "rain", Outcome: "bother"}, []string{"forecast"}, options)
	require.NoError(t, err)
	assert.Contains(t, e.Warnings[0], "forecast is on no causal path")
}

func TestACounterfactualThatIsOneNumberIsReportedAsOne(t *testing.T) {
	m := testmodel.Model(t, `model = () ~> {
		z = normal(0, 3); treated = flip(sigmoid(z)); y = normal(z + (if (treated) 2 else 0), 1);
		either = y + (if (flip(0.25)) 1e-9 else 0); scaled = y * exp(z) * exp(-z);
	}`)
	for _, y := range []float64{1.1, -2} {
		actual, err := m.Observe("y", y)
		require.NoError(t, err)
		actual, err = actual.Observe("treated", false)
		require.NoError(t, err)
		for _, evaluator := range []bool{false, true} {
			options := infer.Options{Method: "importance", Samples: 2000, Evaluator: evaluator, Had: []infer.Setting{{Name: "treated", Value: true}}}
			p, err := infer.Run(t.Context(), actual, options)
			require.NoError(t, err)
			assert.Equal(t, []infer.Outcome{{Value: y + 2, Prob: 1}}, p.Variables[2].Probs)
			assert.Zero(t, p.Variables[2].SD)
			assert.Len(t, p.Variables[3].Probs, 2, "a small difference is not rounding")
			assert.Len(t, p.Variables[4].Probs, 1)
		}
	}
}

func TestQuestionsThatAreProbablySlips(t *testing.T) {
	m := testmodel.Model(t, `model = () ~> { x = flip(); y = flip(if (x) 0.9 else 0.2); seen = flip(if (y) 0.8 else 0.3); gain = if (y) 10 else 0; }`)
	for event, never := range map[int]bool{7: true, 10: false} {
		c := infer.Contrast{Cause: "x", Outcome: "gain", Event: event}
		e, err := infer.AverageEffect(t.Context(), m, c, infer.Options{})
		require.NoError(t, err)
		p, err := infer.ProbabilitiesOfCausation(t.Context(), m, c, infer.Options{})
		require.NoError(t, err)
		a, err := infer.BestAction(t.Context(), m, infer.Decision{Action: "x", Utility: "gain", Event: event}, infer.Options{})
		require.NoError(t, err)
		for _, warnings := range [][]string{e.Warnings, p.Warnings, a.Warnings} {
			assert.Equal(t, never, strings.Contains(strings.Join(warnings, ""), "gain is never"), warnings)
		}
	}
	swapped, err := infer.BestAction(t.Context(), m, infer.Decision{Action: "gain", Utility: "x"}, infer.Options{})
	require.NoError(t, err)
	assert.Contains(t, strings.Join(swapped.Warnings, ""), "gain does not affect x")

	// Nothing passes through an effect of the outcome, however noise is shared.
	after, err := infer.NaturalEffects(t.Context(), m, infer.Contrast{Cause: "x", Outcome: "y"}, []string{"seen"}, infer.Options{})
	require.NoError(t, err)
	assert.InDelta(t, 0.7, after.Direct, 1e-12)
	assert.Empty(t, after.SharedNoise)
}
