package metaprob_test

import (
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/trace"
)

// compile gives a model, whose input "seen" counts how often it is run or unrolled, and its compiled form.
func compile(t *testing.T, source string, q metaprob.Query) (*metaprob.Model, *metaprob.Compiled, metaprob.Values, *atomic.Int64) {
	t.Helper()
	m, err := metaprob.Parse(t.Context(), source)
	require.NoError(t, err)
	calls := new(atomic.Int64)
	if q.Inputs == nil {
		q.Inputs = metaprob.Values{}
	}
	q.Inputs["seen"] = interp.Func("seen()", func(*interp.Call, []trace.Value) (trace.Value, error) { return calls.Add(1) > 0, nil })
	c, err := m.Compile(t.Context(), q)
	require.NoError(t, err)
	return m, c, q.Inputs, calls
}

func assertSameAnswer(t *testing.T, want, got *infer.Posterior, about any) {
	t.Helper()
	assert.Equal(t, want.Warnings, got.Warnings, about)
	assert.InDelta(t, want.LogEvidence, got.LogEvidence, 1e-9, about)
	require.Len(t, got.Variables, len(want.Variables), about)
	for i, v := range want.Variables {
		other := got.Variables[i]
		assert.Equal(t, v.Name, other.Name, about)
		assert.InDelta(t, v.Absent, other.Absent, 1e-9, about)
		assert.InDelta(t, v.Mean, other.Mean, 1e-9, about)
		assert.Len(t, other.Probs, len(v.Probs), about)
		for _, o := range v.Probs {
			assert.InDelta(t, o.Prob, other.Prob(o.Value), 1e-9, about)
		}
	}
}

const symptoms = `model = (seen) ~> {
  seen();
  season = categorical([5, 3, 2], ["warm", "cold", "wet"]);
  flu = flip(if (season == "cold") 0.3 else 0.05);
  days = binomial(3, if (flu) 0.7 else 0.1);
  fever = flu && days > 0;
  if (fever) { test = flip(0.9) };
  signs = replicate(2, () ~> flip(if (fever) 0.8 else 0.2));
  observe(normal(days, 2), 1.5);
  season == "wet" || fever
}`

func TestACompiledQueryAnswersAsAPlainOneDoes(t *testing.T) {
	m, c, inputs, _ := compile(t, symptoms, metaprob.Query{})
	values := map[string][]any{"season": {"warm", "cold", "wet"}, "flu": {true, false}, "days": {0, 1, 3, 7}, "fever": {true, false},
		"test": {true, false}, "signs[1]": {true, false}, "signs": {[]bool{true, false}}, "return": {true, false}}
	names := []string{"season", "flu", "days", "fever", "test", "signs[1]", "signs", "return"}
	rng := rand.New(rand.NewPCG(1, 1))
	var group sync.WaitGroup
	for range 100 {
		q := metaprob.Query{Observe: metaprob.Values{}, Do: metaprob.Values{}}
		for i, name := range names {
			switch v := values[name][rng.IntN(len(values[name]))]; rng.IntN(10) {
			case 0, 1:
				q.Observe[name] = v
			case 2:
				if i < 2 {
					q.Do[name] = v
				}
			case 3:
				q.Ask = append(q.Ask, name)
			}
		}
		group.Go(func() {
			got, err := c.Infer(t.Context(), q)
			q.Inputs = inputs
			if want, wantErr := m.Infer(t.Context(), q); wantErr != nil {
				assert.EqualError(t, err, wantErr.Error())
			} else if assert.NoError(t, err, q) {
				assertSameAnswer(t, want, got, q)
			}
		})
	}
	group.Wait()
}

func TestACompiledNetworkIsNotUnrolledAgain(t *testing.T) {
	_, c, _, calls := compile(t, symptoms, metaprob.Query{Observe: metaprob.Values{"flu": true}})
	before := calls.Load()
	for _, evidence := range []metaprob.Values{nil, {"season": "wet"}, {"flu": false, "days": 2}, {"signs[0]": true}} {
		p, err := c.Infer(t.Context(), metaprob.Query{Observe: evidence, Ask: []string{"flu"}})
		require.NoError(t, err)
		assert.InDelta(t, 1, p.Variables[0].Prob(evidence["flu"] == nil), 1e-12)
	}
	assert.Equal(t, before, calls.Load())
}

func TestACompiledQueryTakesNewDataWithoutUnrolling(t *testing.T) {
	const source = `model = (seen, x, group) ~> {
	  seen();
	  slopes = replicate(2, () ~> normal(0, 1));
	  y = map((x, g) ~> normal(slopes[g] * x, 1), x, group);
	  slopes[0]
	}`
	_, c, _, calls := compile(t, source, metaprob.Query{Inputs: metaprob.Values{"x": []float64{1}, "group": []int{0}}, Ask: []string{"return"},
		Options: infer.Options{Method: "gibbs", Samples: 400, Seed: 1}})
	rng := rand.New(rand.NewPCG(1, 1))
	for batch := range 4 {
		x, y, group := make([]float64, 6), make([]float64, 6), make([]int, 6)
		precision, total := 1.0, 0.0
		for i := range x {
			if x[i], y[i], group[i] = rng.NormFloat64(), rng.NormFloat64(), rng.IntN(2); group[i] == 0 {
				precision, total = precision+x[i]*x[i], total+x[i]*y[i]
			}
		}
		before := calls.Load()
		p, err := c.Infer(t.Context(), metaprob.Query{Inputs: metaprob.Values{"x": x, "group": group}, Observe: metaprob.Values{"y": y}})
		require.NoError(t, err)
		assert.InDelta(t, total/precision, p.Variables[0].Mean, 4*p.Variables[0].MCSE)
		if batch > 0 {
			assert.Equal(t, before, calls.Load())
		}
	}
}

func TestACompiledQueryFollowsDataThatDecideItsStructure(t *testing.T) {
	for body, data := range map[string][]any{
		"y = binomial(4, 0.5); sum(replicate(y, () ~> bernoulli(0.5)))":             {1, 3, 0},
		"y = poisson(2); sum(replicate(y, () ~> bernoulli(0.5)))":                   {1, 3, 0},
		"y = poisson(2); binomial(y, 0.3)":                                          {1, 3, 0, 2.5},
		"z = flip(0.3); y = if (z) 0 else normal(0, 1); z":                          {0.5, 0.0, 1.5},
		"z = flip(0.3); y = normal(if (z) 1 else 0, 1); if (y > 0) flip() else z":   {0.5, -1.0, 2},
		"z = bernoulli(0.3); y = 2 * normal(z, 1); z":                               {0.5, 1.5},
		"z = bernoulli(0.3); y = normal(z, 1); z / y":                               {0.5, 0.0, 2.0},
		"z = bernoulli(0.3); y = replicate(2, () ~> normal(z, 1)); z + y[0] - y[1]": {[]any{1, 0.5}, []any{0.5, 1.5}, []int{1, 2, 3}},
	} {
		options := infer.Options{Method: "exact"}
		m, c, inputs, _ := compile(t, "model = (seen) ~> { "+body+" }", metaprob.Query{Ask: []string{"return"}, Options: options})
		for _, y := range data {
			about := fmt.Sprint(body, " given ", y)
			got, err := c.Infer(t.Context(), metaprob.Query{Observe: metaprob.Values{"y": y}})
			want, wantErr := m.Infer(t.Context(), metaprob.Query{Inputs: inputs, Observe: metaprob.Values{"y": y}, Ask: []string{"return"}, Options: options})
			if wantErr != nil {
				assert.EqualError(t, err, wantErr.Error(), about)
			} else if assert.NoError(t, err, about) {
				assertSameAnswer(t, want, got, about)
			}
		}
	}
}
