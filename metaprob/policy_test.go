package metaprob_test

import (
	"fmt"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/metaprob"
)

const clinic = `model = () ~> {
  old = flip(0.4);
  drug = flip(if (old) 0.8 else 0.1);
  test = categorical(if (old) [0.7, 0.3] else [0.2, 0.8], ["high", "normal"]);
  well = flip(if (drug) { if (old) 0.6 else 0.7 } else { if (old) 0.2 else 0.9 });
};`

type policies = map[string]string

func parsed(t *testing.T, source string) *metaprob.Model {
	t.Helper()
	m, err := metaprob.Parse(t.Context(), source)
	require.NoError(t, err)
	return m
}

func meanOf(t *testing.T, m *metaprob.Model, name string, q metaprob.Query) *infer.Variable {
	t.Helper()
	q.Ask = []string{name}
	p, err := m.Infer(t.Context(), q)
	require.NoError(t, err, "%+v", q)
	v, err := p.Variable(name)
	require.NoError(t, err)
	return v
}

func TestPoliciesAndSoftEvidenceUnderEveryMethod(t *testing.T) {
	// Treat those who test high, nine times in ten. The patient seems well.
	q := metaprob.Query{
		Policy: policies{"drug": "test == high && flip(0.9)"},
		Soft:   metaprob.Values{"well": metaprob.Text("{{ true = 0.9, false = 0.3 }}")},
	}
	seems := func(well float64) float64 { return 0.9*well + 0.3*(1-well) }
	old, young := 0.4*seems(0.63*0.6+0.37*0.2), 0.6*seems(0.18*0.7+0.82*0.9)
	m := parsed(t, clinic)
	for _, method := range infer.Methods() {
		for _, evaluator := range []bool{false, true} {
			q.Options = infer.Options{Method: method, Evaluator: evaluator, Seed: 1, Samples: 2000}
			if method == "pgibbs" {
				q.Options.Samples = 200
			}
			v := meanOf(t, m, "old", q)
			switch room := 4.5*v.MCSE + 1e-9; method {
			case "map":
				assert.Zero(t, v.Mean)
			case "ep", "vi":
				assert.InDelta(t, old/(old+young), v.Mean, room+0.03, method)
			default:
				assert.InDelta(t, old/(old+young), v.Mean, room, method)
			}
		}
	}
}

func TestPolicies(t *testing.T) {
	m := parsed(t, clinic)
	for want, q := range map[float64]metaprob.Query{
		0.4*0.6 + 0.6*0.9: {Policy: policies{"drug": "old"}},
		0.4*(0.2*0.6+0.8*0.2) + 0.6*(0.9*0.7+0.1*0.9): {Policy: policies{"drug": "!drug"}},
		0.4*0.4 + 0.6*0.8: {Policy: policies{"drug": "old = flip(); old"}},
		0.6:               {Policy: policies{"drug": "old"}, Observe: metaprob.Values{"drug": true}},
		0.9:               {Policy: policies{"drug": "test == high"}, Do: metaprob.Values{"test": "normal", "old": false}},
		0.2 / 0.6:         {Policy: policies{"drug": "old"}, Observe: metaprob.Values{"old": true, "well": true}, Had: metaprob.Values{"drug": false}},
		0.5*0.6 + 0.5*0.9: {Policy: policies{"old": "drug", "drug": "flip()"}},
		0.4*0.6 + 0.6*0.7: {Policy: policies{"test": "normal", "drug": "test == high"}, Had: metaprob.Values{"test": "high"}},
		0.2:               {Policy: policies{"drug": "test == high"}, Observe: metaprob.Values{"/0/old/flip/": true, "/2/test/categorical/": "normal"}},
	} {
		for _, q.Options.Method = range []string{"exact", "enumerate"} {
			assert.InDelta(t, want, meanOf(t, m, "well", q).Mean, 1e-9, "%+v", q)
			assert.InDelta(t, want, meanOf(t, m, "return", q).Mean, 1e-9, "%+v", q)
		}
	}
	shifted := parsed(t, `make = (slope) -> (n) ~> { beta = beta(1, 1); y = normal(n * slope * beta, 1); }; model = make(2);`)
	for policy, want := range map[string]float64{"beta + n": 21, "beta(3, 1)": 4.5} {
		v := meanOf(t, shifted, "y", metaprob.Query{Inputs: metaprob.Values{"n": 3}, Policy: policies{"beta": policy}})
		assert.InDelta(t, want, v.Mean, 4.5*v.MCSE+1e-3, policy)
	}
}

func TestPolicyOnANetworkMayReadAnyNonDescendant(t *testing.T) {
	m, err := metaprob.Load(t.Context(), "../examples/lawn.bif")
	require.NoError(t, err)
	q := metaprob.Query{Policy: policies{"rain": "if (sprinkler == on) no else yes", "sprinkler": "categorical([1, 3], [on, off])"}}
	assert.InDelta(t, 0.75, meanOf(t, m, "rain", q).Prob("yes"), 1e-12)
	structure, err := m.Structure(t.Context(), q)
	require.NoError(t, err)
	assert.Equal(t, "sprinkler", structure.Variables[0].Name)
	assert.Len(t, structure.Variables, 3)
}

func TestSoftEvidenceKeepsTheValueAndTheAddresses(t *testing.T) {
	const want = 0.3 * 0.8 / (0.3*0.8 + 0.7*0.2)
	for _, c := range []struct{ body, name, address string }{
		{"{ a = flip(0.3); }", "a", "/0/a/flip/"},
		{"{ flip = flip(0.3); flip }", "flip", "/0/flip/flip/"},
		{"{ a = flip(0.3); flip(if (a) 1 else 0) }", "a", "/1/flip/"},
		{"{ if (flip(0.5)) { a = flip(0.5) } else { a = flip(0.1) } }", "a", "return"},
		{"{ (b, a) = (1, flip(0.3)); a }", "a", "/0/definiens/1/flip/"},
		{"{ xs = [1, flip(0.3)]; xs[1] }", "xs[1]", "/0/xs/1/flip/"},
		{"flip(0.3)", "return", "/flip/"},
		{"{ a = flip(0.3); }", "return", "a"},
	} {
		m := parsed(t, "model = () ~> "+c.body)
		for _, method := range []string{"exact", "enumerate"} {
			q := metaprob.Query{Soft: metaprob.Values{c.name: map[bool]float64{true: 0.8, false: 0.2}}, Options: infer.Options{Method: method}}
			for _, name := range []string{c.name, c.address, "return"} {
				assert.InDelta(t, want, meanOf(t, m, name, q).Mean, 1e-12, "%s of %s by %s", name, c.body, method)
			}
			p, err := m.Infer(t.Context(), q)
			require.NoError(t, err)
			assert.InDelta(t, math.Log(0.38), p.LogEvidence, 1e-12)
		}
	}
}

func TestSoftEvidence(t *testing.T) {
	counts := parsed(t, `model = () ~> { n = binomial(2, 0.5); big = n > 0; }`)
	for text, want := range map[string]float64{"{{ 0 = 1, 1 = 2, 2 = 5 }}": 0.9, "{{ 0 = 0.9, _ = 0.1 }}": 0.25} {
		assert.InDelta(t, want, meanOf(t, counts, "big", metaprob.Query{Soft: metaprob.Values{"n": metaprob.Text(text)}}).Mean, 1e-12)
	}
	_, err := counts.Infer(t.Context(), metaprob.Query{Soft: metaprob.Values{"n": metaprob.Text("{{ 0 = 1, 1 = 2 }}")}})
	require.ErrorContains(t, err, "it can be 2, which has no likelihood")

	// The evidence is about the actual world.
	q := metaprob.Query{
		Soft:    metaprob.Values{"well": metaprob.Text("{{ true = 1, false = 0.5 }}")},
		Observe: metaprob.Values{"old": true}, Do: metaprob.Values{"drug": true}, Had: metaprob.Values{"drug": false},
	}
	assert.InDelta(t, 0.2/(0.6+0.4*0.5), meanOf(t, parsed(t, clinic), "well", q).Mean, 1e-12)
}

func TestBadPoliciesAndSoftEvidence(t *testing.T) {
	m := parsed(t, clinic)
	for setting, says := range map[string]string{
		"drg=true":                             "did you mean drug?",
		"drug=flip(0.3":                        "<policy for drug>:1:5: this ( is never closed",
		"drug=olde":                            "<policy for drug>:1:1: olde is not defined (did you mean old?)",
		"drug=!well":                           "<policy for drug>:1:2: this makes a cycle, drug -> well -> drug",
		`drug=test == "hgh"`:                   `<policy for drug>:1:9: test has no state "hgh" (did you mean high?)`,
		"drug=1":                               "drug has no state 1",
		"drug=test":                            `drug has no state "high"`,
		"test=flip()":                          "test has no state true",
		"drug=if (old) true":                   "this if has no else",
		"drug=flip(2)":                         "<policy for drug>:1:1",
		"drug=;":                               "is empty",
		"return=1":                             "return is none",
		"drug[0]=true":                         "whole definition",
		"test={{ high = 0.8 }}":                "no likelihood for normal",
		"test={{ hihg = 1, _ = 1 }}":           "did you mean high?",
		"test={{ high = -1, _ = 1 }}":          "from 0 up",
		"test={{ high = 0, _ = 0 }}":           "every likelihood is 0",
		"test={{ high: 0.8 }}":                 "not of the form",
		"test={{ high = 1, high = 0, _ = 1 }}": "each state once",
		"test={{ }}":                           `as in {{ "high" = 0.8, "normal" = 0.2 }}`,
		"/0/old/={{ true = 1 }}":               "give the value a variable",
	} {
		name, text, err := metaprob.ParseSetting(setting)
		require.NoError(t, err)
		q := metaprob.Query{Policy: policies{name: fmt.Sprint(text)}}
		if text[0] == '{' {
			q = metaprob.Query{Soft: metaprob.Values{name: text}}
		}
		_, err = m.Infer(t.Context(), q)
		assert.ErrorContains(t, err, says, setting)
	}
	_, err := parsed(t, `model = () ~> { f = () ~> flip(); a = f(); b = f(); }`).Infer(t.Context(), metaprob.Query{Policy: policies{"a": "b"}})
	require.ErrorContains(t, err, "<policy for a>:1:1: b is not defined until later")
	_, err = parsed(t, `model = () ~> { if (flip()) { a = flip() } }`).Infer(t.Context(), metaprob.Query{Soft: metaprob.Values{"a": map[string]int{"_": 1}}})
	require.ErrorContains(t, err, "only some runs define a")
}

func TestAPolicyIsHeldToItsStatesInEachRun(t *testing.T) {
	m := parsed(t, `pick = (i) -> ["none", "drug", "Drug"][i]; large = (x) -> x > 0; model = () ~> {
		k = binomial(2, 0.5); coin = bernoulli(0.25); size = normal(0, 1);
		given = if (flip()) "drug" else "none";
		rested = flip();
		doses = replicate(2, () ~> flip());
		well = flip(if (given == "drug") 0.9 else if (rested == true) 0.3 else 0.1);
	}`)
	for _, method := range []string{"exact", "enumerate", "importance", "gibbs"} {
		finite := metaprob.Values{"size": 1.0}
		q := metaprob.Query{Do: finite, Options: infer.Options{Method: method, Seed: 1, Samples: 2000}}
		for _, q.Policy = range []policies{{"given": "k"}, {"given": "pick(k)"}, {"rested": "bernoulli(0.5)"}, {"rested": "flip"}} {
			_, err := m.Infer(t.Context(), q)
			assert.ErrorContains(t, err, "has no state", "%v by %s", q.Policy, method)
		}
		q.Policy = policies{"given": "pick(coin)", "rested": "large(size)", "doses": "[flip(), rested]"}
		v := meanOf(t, m, "well", q)
		assert.InDelta(t, 0.25*0.9+0.75*0.3, v.Mean, 4.5*v.MCSE+1e-9, method)
	}
	p, err := m.Infer(t.Context(), metaprob.Query{Policy: policies{"given": "pick(coin)", "rested": "large(size)"}, Ask: []string{"well"}})
	require.NoError(t, err)
	assert.EqualValues(t, "graph", p.Engine)
}

func TestSoftEvidenceOnAStateThatNeverOccurs(t *testing.T) {
	m := parsed(t, `model = () ~> { k = binomial(2, 0.5); rare = bernoulli(1e-6); n = poisson(1); x = normal(0, 1); }`)
	for _, c := range [][3]string{
		{"k", "{{ 3 = 1, _ = 0.5 }}", "never the number 3"},
		{"k", `{{ "1" = 1, _ = 0.5 }}`, `never the string "1"`},
		{"n", "{{ one = 1, _ = 0.5 }}", `never the string "one"`},
		{"x", "{{ 1 = 1, _ = 0.5 }}", "continuous"},
		{"k", "{{ 2 = 1/3, _ = 2/3 }}"},
		{"rare", "{{ 1 = 1, _ = 0.5 }}"},
		{"n", "{{ 9 = 1, _ = 0.5 }}"},
	} {
		p, err := m.Infer(t.Context(), metaprob.Query{Soft: metaprob.Values{c[0]: metaprob.Text(c[1])}, Ask: []string{"k"}, Options: infer.Options{Seed: 1}})
		require.NoError(t, err, c)
		if c[2] == "" {
			assert.NotContains(t, fmt.Sprint(p.Warnings), "soft evidence", c)
		} else {
			assert.Contains(t, fmt.Sprint(p.Warnings), c[2], c)
		}
	}
	thirds := metaprob.Query{Soft: metaprob.Values{"k": metaprob.Text("{{ 2 = 1/3, _ = 2/3 }}")}, Do: metaprob.Values{"n": 0, "x": 0}}
	assert.InDelta(t, 1.0/7, meanOf(t, m, "k", thirds).Prob(int64(2)), 1e-12)
}
