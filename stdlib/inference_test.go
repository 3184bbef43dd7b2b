package stdlib_test

import (
	"fmt"
	"io"
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

// Each model returns a boolean. Its chance, given the target, is worked out beside it.
var models = []struct {
	name, source, target string
	chance               float64
}{
	{"trick coin", // 0.1 × 1/6 against 0.9 × 1/32; with the choice counts swapped, Metropolis-Hastings gives 0.70
		`tricky = flip(0.1); weight = if (tricky) uniform(0, 1) else 0.5; heads = binomial(5, weight); tricky`,
		`{{ */2/heads/binomial/ = 5 }}`, (0.1 / 6) / (0.1/6 + 0.9/32)},
	{"target above a branch",
		`a = flip(0.5); b = if (a) flip(0.1) else { c = flip(0.5); flip(if (c) 0.9 else 0.5) }; a`,
		`{{ */1/b/ = true }}`, 0.1 / (0.1 + 0.7)},
	{"moving support", // the item is 0 with chance 1/n
		`n = uniform_discrete(1, 4); item = range(n)[uniform_discrete(0, n)]; observe(flip(if (item == 0) 0.9 else 0.3), true); n == 1`,
		`{{ }}`, 0.9 / (0.9 + 0.6 + 0.5)},
	{"hard condition", // of the 7 ways to get a head in three tosses, 4 start with one
		`xs = replicate(3, flip); condition(contains(xs, true)); xs[0]`, `{{ }}`, 4.0 / 7},
	{"restaurant", // two guests share a table with prior chance 1/2, and then must agree
		`seat = make_chinese_restaurant_sampler(1); hot = mem((t) ~> flip()); (a, b) = (seat(), seat()); condition(hot(a) == hot(b)); a == b`,
		`{{ }}`, 0.5 / (0.5 + 0.25)},
}

var samplers = []struct {
	name, source string
	perDraw      float64 // a bound on how many of its draws are worth one independent draw
}{
	{"rejection", `() ~> rejection_sampling(model, [], target)`, 1},
	{"importance", `() ~> importance_resampling(model, [], target, 40)`, 1},
	{"metropolis", `{
		state = trace_update(rejection_sampling(model, [], target), target);
		() ~> { repeat(10, () ~> single_site_metropolis_hastings_step(model, [], state, addresses_of(target))); state }
	}`, 4},
}

func TestSamplersFindThePosterior(t *testing.T) {
	draws := proptest.Effort(100, 150, 600)
	for _, model := range models {
		for _, sampler := range samplers {
			t.Run(model.name+"/"+sampler.name, func(t *testing.T) {
				got := eval(t, newScope(t, io.Discard), fmt.Sprintf(`
					model = () ~> { %s }; target = %s; draw = %s;
					sum(replicate(%d, () ~> if (interpret(model, [], draw())) 1 else 0)) / %[4]d`,
					model.source, model.target, sampler.source, draws))
				standardError := math.Sqrt(model.chance * (1 - model.chance) * sampler.perDraw / float64(draws))
				assert.InDelta(t, model.chance, got, 3.5*standardError)
			})
		}
	}
}

func TestEnumerationIsExact(t *testing.T) {
	for _, model := range models[1:] { // the trick coin has a real choice
		got := eval(t, newScope(t, io.Discard), fmt.Sprintf(`
			model = () ~> { %s }; runs = enumerate_executions(model, [], {{ }}, %s);
			mass = (runs) -> logsumexp(map(last, runs));
			exp(mass(filter(((run, _)) ~> interpret(model, [], run), runs)) - mass(runs))`, model.source, model.target))
		assert.InDelta(t, model.chance, got, 1e-12, model.name)
	}
}

func TestMetropolisHastingsAtTheEdges(t *testing.T) {
	env := newScope(t, io.Discard)
	eval(t, env, `step = single_site_metropolis_hastings_step`)
	for name, source := range map[string]string{
		"no free choices": `t = {{ true }}; !step(flip, [], t, [/]) && t == {{ true }}`,
		"an impossible start": `
			m = () ~> condition(replicate(4, flip) == [true, true, true, true]);
			t = {{ }}; for_each(range(4), (i) -> t[/1/1/replicate/$i/flip/] := false);
			repeat(500, () ~> step(m, [], t, []));
			last(propose(m, [], {{ }}, t)) > -infinity`,
		"a record that no run reaches": `
			t = {{ flip = true, stale = 1 }};
			repeat(20, () ~> step(() ~> flip(), [], t, []));
			addresses_of(t) == [/flip/]`,
	} {
		require.Equal(t, true, eval(t, env, source), name)
	}
}
