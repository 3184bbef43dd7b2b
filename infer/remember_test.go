package infer_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
)

func TestNestedQueriesAreAnsweredOnce(t *testing.T) {
	// Each level asks the next twice, so forgetting would take 2**80 queries.
	_, v := listRuns(t, `
		alice = (depth) -> infer(() ~> { mine = flip(0.505); condition(mine == bob(depth - 1)()); mine });
		bob = (depth) -> infer(() ~> { mine = flip(0.505); if (depth > 0) condition(mine == alice(depth)()); mine });
		model = () ~> alice(40)()`, "auto")
	assert.InDelta(t, 1/(1+math.Pow(0.495/0.505, 80)), v.Prob(true), 1e-12)
}

func TestRememberedQueriesFollowAllThatTheyRead(t *testing.T) {
	for name, source := range map[string]string{
		"a captured number":    "ask = (p) -> mean(infer(() ~> flip(p))); model = () ~> ask(0.1) + ask(0.3)",
		"an input":             "ask = (p) -> mean(infer(flip, [p])); model = () ~> ask(0.1) + ask(0.3)",
		"a helper's capture":   "ask = (f) -> mean(infer(() ~> flip(f()))); give = (p) -> () -> p; model = () ~> ask(give(0.1)) + ask(give(0.3))",
		"a closure in a list":  "ask = (fs) -> mean(infer(() ~> flip(fs[0]()))); give = (p) -> [() -> p]; model = () ~> ask(give(0.1)) + ask(give(0.3))",
		"a redefined name":     "model = () ~> { p = 0.1; f = () ~> flip(p); ask = () -> mean(infer(f)); a = ask(); p = 0.3; a + ask() }",
		"a trace that changes": "model = () ~> { t = {{ p = 0.1 }}; ask = () -> mean(infer(() ~> flip(t.p))); a = ask(); t.p := 0.3; a + ask() }",
		"a default":            "ask = (p) -> mean(infer((q = p) ~> flip(q))); model = () ~> ask(0.1) + ask(0.3)",
		"a posterior":          "ask = (d) -> mean(infer(() ~> d())); model = () ~> ask(infer(flip, [0.1])) + ask(infer(flip, [0.3]))",
		"an intervention":      "f = () ~> { p = 0; flip(p) }; ask = (x) -> mean(infer(f, do = {{ p = x }})); model = () ~> ask(0.1) + ask(0.3)",
		"evidence": "f = () ~> { p = uniform_sample([0.1, 0.3]); flip(p) }; ask = (x) -> mean(infer(f, observe = {{ p = x }}));" +
			"model = () ~> ask(0.1) + ask(0.3)",
		"an integer or a real": `ask = (x) -> mean(infer(() ~> flip(if (string(x) == "1") 0.1 else 0.3))); model = () ~> ask(1) + ask(1.0)`,
		"a scope read as a trace": `ask = (hidden) -> mean(infer(() ~> { f = () -> 0; flip(env_lookup(*f[/environment/], "hidden")) }));` +
			"model = () ~> ask(0.1) + ask(0.3)",
		"a returned trace": "ask = () -> infer(() ~> {{ p = 0.1 }})(); model = () ~> { flip(); t = ask(); t.p := t.p + 0.2; t.p + ask().p }",
	} {
		t.Run(name, func(t *testing.T) {
			_, v := listRuns(t, source, "enumerate")
			assert.InDelta(t, 0.4, v.Mean, 1e-12)
		})
	}
}

func TestARememberedSampledQueryStillCountsItsError(t *testing.T) {
	m := testmodel.Model(t, `model = () ~> { flip(); mean(infer(() ~> normal(0, 1), method = "importance", samples = 200)) }`)
	p, err := infer.Run(t.Context(), m, infer.Options{Method: "enumerate"})
	require.NoError(t, err)
	v, err := p.Variable("return")
	require.NoError(t, err)
	assert.InDelta(t, 1/math.Sqrt(200), v.MCSE, 0.05)
}
