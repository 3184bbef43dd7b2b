package interp_test

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// tracing draws from the prior, and keeps the choices with their density.
type tracing struct {
	choices  *trace.Trace
	logPrior float64
}

func (h *tracing) Observed(*interp.Choice, trace.Value, float64) {}

func (h *tracing) Choose(c *interp.Choice) (trace.Value, error) {
	v, err := c.Sample()
	if err != nil {
		return nil, err
	}
	logDensity, err := c.LogDensity(v)
	h.choices.Set(c.Site().Address(), v)
	h.logPrior += logDensity
	return v, err
}

// A model's run uses the native forms, and the interpreters use the library's definitions.
func TestNativeFormsMeanWhatTheirDefinitionsDo(t *testing.T) {
	for name, c := range map[string]struct {
		source string
		set    map[string]any
	}{
		"keys":     {source: `f = mem((...keys) ~> uniform(0, 1)); (f(), f(1), f(1.0), f("1"), f(1, 2), f([1, 2]), f(/1/2/), f(true))`},
		"nested":   {source: `s = mem((t) ~> if (t == 0) flip() else flip(if (s(t - 1)) 0.8 else 0.1)); (s(3), s(1), s(5))`},
		"targets":  {source: `f = mem((k) ~> flip(0.3)); k = uniform_discrete(0, 2); observe(f(0), true); observe(f(k), true); f(1)`},
		"solved":   {source: `f = mem((k) ~> [normal(0, 1), flip()]); observe(normal(f(0)[0], 1), 0.5); f(0)`},
		"an entry": {source: `f = mem((k) ~> flip()); (f(0), f(1), f(0))`, set: map[string]any{"/0/f/mem/cache/0/": 7}},
		"rooms": {source: `top = make_chinese_restaurant_sampler(1); room = mem((s) -> make_chinese_restaurant_sampler(0.5));
			dish = mem((s, t) ~> top()); reduce((s, _) ~> dish(s, room(s)()), 0, range(8))`},
		"an observed seat": {source: `seat = make_chinese_restaurant_sampler(2); seat(); seat(); observe(seat(), 2); seat()`},
		"a set seat": {source: `seat = make_chinese_restaurant_sampler(2); a = seat(); replicate(6, seat)`,
			set: map[string]any{"/1/a/crp/": 4.5}},
		"annotations": {source: `seat = make_chinese_restaurant_sampler(2); repeat(4, seat);
			(seat.name, seat.support(), round(1e6 * seat.log_output_probability_density(1)), seat(), seat.support())`},
	} {
		t.Run(name, func(t *testing.T) {
			model, set := testmodel.Model(t, "model = () ~> { "+c.source+" };"), trace.New()
			for address, v := range c.set {
				var err error
				model, err = model.Do(address, v)
				require.NoError(t, err)
				set = model.Plan().Intervention
			}
			for seed := range uint64(30) {
				h := &tracing{choices: trace.New()}
				result, err := model.Runner(seeded(seed)).Run(t.Context(), h)
				require.NoError(t, err)
				if math.IsInf(result.Score, -1) {
					continue
				}
				v, score, err := interp.Run(t.Context(), nil, model.Program(), nil, interp.Traces{Intervention: set, Target: h.choices})
				require.NoError(t, err)
				assert.Equal(t, trace.Literal(v), trace.Literal(result.Value))
				assert.InDelta(t, score, result.Score+h.logPrior, 1e-9)

				process := model.Start()
				for rng := seeded(seed); !process.Done(); process = process.Fork() {
					_, err := process.Advance(t.Context(), rng, nil)
					require.NoError(t, err)
				}
				assert.Equal(t, trace.Literal(v), trace.Literal(process.Result().Value))
			}
		})
	}
}
