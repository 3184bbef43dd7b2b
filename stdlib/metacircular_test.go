package stdlib_test

import (
	"io"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// unusualModels use what the generator does not.
var unusualModels = []string{
	`model = () ~> { f = (a, (b, c), d = flip(), ...more) ~> [a, b, d, more, flip()]; (f(1, [2, 3]), f(...[1, [2, 3], 4, 5]), f(0, [1, 2], d = flip())) }`,
	`model = () ~> { t = {{ }}; t.x := normal(sd = 2, mean = 1); t := flip(); repeat(program = flip, times = 2); (t, filter((p) ~> flip(p), [0.2, 0.8]), { }) }`,
	`model = () ~> { root = &this; map((i) ~> with_address /$root/datum/$i/: { here = &this; with_address /$here/x/: flip() }, range(2)) }`,
	`model = () ~> { seat = make_chinese_restaurant_sampler(gamma(2, 1)); table = mem((i) ~> seat()); map(table, [0, 1, 0, 2]) }`,
	`model = () ~> { die = (n = 3) ~> uniform_discrete(0, n); die.log_output_probability_density := (x, n) -> -log(n); (die(), die(n = 5)) }`,
	`model = () ~> { inner = () ~> (flip(), flip(0.2)); first(propose(inner, target_trace = {{ 1 = true }})) + sort([1, 2], (x) ~> flip()) }`,
	`model = () ~> { n = poisson(1); xs = replicate(n, flip); condition(n > 0); xs[0] }`,
	`square = mem((x) -> x * x); tries = () ~> if (flip()) 1 else 1 + tries(); model = () ~> square(tries())`,
	`coin = {{ name = "coin", custom_choice_tracing_proposer = (inputs, set, target, output) ~>
		if (set has_value) (output := *set, 0) else if (target has_value) (output := *target, -1) else (output := flip(), 0) }};
	 model = () ~> (coin(), observe(coin(), true), coin())`,
	`coin = {{ name = "coin", custom_interpreter = (inputs, set) ~> if (set has_value) *set else flip() }}; model = () ~> (coin(), coin())`,
}

func TestMetacircularAgreesWithTheBuiltIn(t *testing.T) {
	generated, trials := proptest.Effort(5, 20, 60), proptest.Effort(2, 4, 12)
	for _, source := range unusualModels {
		compareInterpreters(t, source, 3*trials)
	}
	for seed := range generated {
		compareInterpreters(t, proptest.Generate(uint64(seed), proptest.Options{Reals: seed%2 == 0, Evidence: true}).Source, trials)
	}
}

func compareInterpreters(t *testing.T, source string, trials int) {
	env := newScope(t, io.Discard)
	eval(t, env, source)
	for seed := range uint64(trials) {
		set, target := randomTraces(t, env, seed)
		env.Define("set", set)
		env.Define("target", target)
		var results [2]string
		for i, interpreter := range []string{"propose_and_trace_choices", "metacircular"} {
			result, err := env.Eval(t.Context(), seeded(seed), "test.mp", `out = {{ }}; (`+interpreter+`(model, [], set, target, out), out)`)
			if results[i] = "an error"; err == nil {
				results[i] = trace.Literal(result)
			} else if seed == 0 {
				require.NoError(t, err, source)
			}
		}
		require.Equal(t, results[0], results[1], "%s\nseed %d, intervention %s, target %s", source, seed, set, target)
	}
}

// randomTraces scatters the choices of one run over two traces, some at their own addresses and some above them.
// Seed 0 leaves both empty.
func randomTraces(t *testing.T, env *interp.Env, seed uint64) (set, target *trace.Trace) {
	set, target = trace.New(), trace.New()
	if seed == 0 {
		return set, target
	}
	rng := rand.New(rand.NewPCG(seed, 1))
	choices, err := env.Eval(t.Context(), rng, "test.mp", `out = {{ }}; propose_and_trace_choices(model, output_trace = out); out`)
	require.NoError(t, err)
	for address, value := range choices.(*trace.Trace).All() {
		for _, into := range []*trace.Trace{set, target, target} {
			if rng.IntN(6) == 0 {
				into.Set(address[:max(1, len(address)-rng.IntN(4))], value)
			}
		}
	}
	return set, target
}

func TestReplayingAnOutputReproducesTheRun(t *testing.T) {
	for seed := range uint64(100) {
		env := newScope(t, io.Discard)
		source := proptest.Generate(seed, proptest.Options{Reals: true}).Source
		require.Equal(t, true, eval(t, env, source+`
			(out, set_again, targeted_again) = ({{ }}, {{ }}, {{ }});
			value = trace_choices(model, [], {{ }}, out);
			(targeted, score) = propose_and_trace_choices(model, [], {{ }}, out, targeted_again);
			trace_choices(model, [], out, set_again) == value && set_again == out &&
				targeted == value && targeted_again == out && score > -infinity`), source)
	}
}
