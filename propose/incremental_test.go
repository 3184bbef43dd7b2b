package propose_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// snapshot is all that a state says of its run.
type snapshot struct {
	choices    []propose.Choice
	values     []string
	likelihood float64
}

func snapshotOf(s propose.State) snapshot {
	shot := snapshot{likelihood: s.LogLikelihood()}
	for i := range s.Len() {
		shot.choices = append(shot.choices, s.Choice(i))
	}
	for _, v := range s.Values() {
		if v != nil {
			shot.values = append(shot.values, trace.Literal(v))
		}
	}
	return shot
}

// requireFresh checks a state against a whole run on its choices, and returns that.
func requireFresh(t *testing.T, model *interp.Model, s propose.State) *propose.Run {
	t.Helper()
	run, _, err := propose.Generate(t.Context(), nil, model, propose.Choices(s))
	require.NoError(t, err)
	require.False(t, math.IsInf(run.LogJoint(), -1), "the state holds an impossible run")
	fresh := run.State()
	want, got := snapshotOf(fresh), snapshotOf(s)
	require.Equal(t, want.values, got.values)
	require.InDelta(t, want.likelihood, got.likelihood, 1e-9)
	require.Len(t, got.choices, len(want.choices))
	order := s.(interface{ InOrder() []int }).InOrder()
	for k, c := range want.choices {
		i, ok := s.Find(c.Address)
		require.True(t, ok && i == order[k], "%s", c.Address)
		require.InDelta(t, c.LogDensity, got.choices[i].LogDensity, 1e-9, "%s", c.Address)
	}
	if len(got.choices) > 0 {
		prefix := got.choices[0].Address[:len(got.choices[0].Address)/2]
		var under []int
		for i, c := range got.choices {
			if len(c.Address) >= len(prefix) && slices.Equal(c.Address[:len(prefix)], prefix) {
				under = append(under, i)
			}
		}
		require.Equal(t, under, s.(interface{ Under(trace.Address) []int }).Under(prefix))
	}
	return run
}

// wander makes random proposals, and accepts half of them whatever their weights.
func wander(t *testing.T, model *interp.Model, rng *rand.Rand, steps int) {
	t.Helper()
	s, err := propose.Start(t.Context(), rng, model, nil)
	if errors.Is(err, propose.ErrNoRun) {
		return
	}
	require.NoError(t, err)
	for step := 0; step < steps && s.Len() > 0; step++ {
		old, before := requireFresh(t, model, s), snapshotOf(s)
		var weight float64
		picked, changes := []int{rng.IntN(s.Len()), rng.IntN(s.Len()), rng.IntN(s.Len())}[:1+rng.IntN(3)], trace.New()
		redraws := rng.IntN(2) == 0
		if redraws {
			weight, err = s.Redraw(t.Context(), rng, picked...)
		} else {
			var v trace.Value = int64(rng.IntN(3))
			if d := s.Distribution(picked[0]); d != nil {
				v = d.Rand(rng)
			}
			changes.Set(before.choices[picked[0]].Address, v)
			// The same draws must take the whole run to the same place.
			seed := rng.Uint64()
			whole, wholeWeight, _, wholeErr := old.Update(t.Context(), testmodel.Rand(seed), changes)
			require.NoError(t, wholeErr)
			if rng.IntN(2) == 0 {
				weight, err = s.Set(t.Context(), testmodel.Rand(seed), picked[0], v)
			} else {
				weight, err = s.Update(t.Context(), testmodel.Rand(seed), changes)
			}
			require.Equal(t, math.IsInf(wholeWeight, -1), math.IsInf(weight, -1))
			if !math.IsInf(weight, -1) {
				require.InDelta(t, wholeWeight, weight, 1e-9)
				require.Equal(t, whole.Choices().String(), propose.Choices(s).String())
			}
		}
		require.NoError(t, err)
		if !math.IsInf(weight, -1) && redraws {
			require.InDelta(t, redrawWeight(t, model, before, picked, s), weight, 1e-9)
		}
		if !math.IsInf(weight, -1) && rng.IntN(2) == 0 {
			s.Accept()
		} else {
			s.Reject()
			require.Equal(t, before, snapshotOf(s))
		}
	}
}

// redrawWeight has a term for each choice that kept its value, and one for the evidence.
func redrawWeight(t *testing.T, model *interp.Model, before snapshot, redrawn []int, s propose.State) float64 {
	t.Helper()
	weight := requireFresh(t, model, s).LogLikelihood() - before.likelihood
	for k, c := range before.choices {
		if i, ok := s.Find(c.Address); ok && !slices.Contains(redrawn, k) && trace.Equal(c.Value, s.Value(i)) {
			weight += s.Choice(i).LogDensity - c.LogDensity
		}
	}
	return weight
}

func TestUpdatesEqualFreshRunsOfGeneratedPrograms(t *testing.T) {
	programs := uint64(proptest.Effort(10, 30, 100))
	for seed := range programs {
		source := proptest.GenerateOpen(seed)
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { wander(t, testmodel.Model(t, source), testmodel.Rand(seed), 25) }) {
			t.Fatal(source)
		}
	}
}

func TestUpdatesEqualFreshRunsOfAwkwardPrograms(t *testing.T) {
	for name, c := range map[string]struct {
		source  string
		observe map[string]any
		do      map[string]any
		ask     []string
	}{
		"a name defined later": {source: `f = () ~> if (flip()) pi else 0; a = f(); pi = uniform_discrete(0, 3); (a, f())`},
		"an entry that moves across a definition": {source: `m = mem(() ~> { flip(); pi }); ask = () -> m();
			if (flip()) ask(); pi = 1; ask()`},
		"a closure's identity": {source: `f = () -> 1; g = () -> 2; pick = () ~> if (flip()) f else g; x = flip(); pick() == f`},
		"a cache in the run":   {source: `x = flip(); c = (() -> cache((k) -> x))(); replicate(3, () ~> (flip(), c(1)))`},
		"reflection": {source: `x = flip(); f = () -> x; peek = () ~> (flip(), *f.environment[/variables/x/]);
			replicate(2, peek)`},
		"a write to a scope": {source: `x = flip(); f = () -> x; replicate(2, () ~> { if (flip()) f.environment[/variables/x/] := 7; f() })`},
		"a write to a unit":  {source: `t = {}; replicate(3, () ~> { if (flip()) t.n := 1; t.n has_value })`},
		"views and copies": {source: `t = {{ }}; v = t[/a/]; ts = map((i) ~> { if (flip()) v[i] := flip(); trace_copy(t) }, range(3));
			if (flip()) ts[0].b := t; (ts, t == ts[2])`},
		"a user's mem": {source: `home = &this; t = {{ }};
			m = (k) ~> if (t[k] has_value) t[k] else t[k] := with_address /$home/$k/: normal(0, 1);
			replicate(6, () ~> observe(normal(m(uniform_discrete(0, 3)), 1), 0))`},
		"a nested query": {source: `p = uniform(0, 1); t = {{ q = uniform(0, 1) }}; m = mem((k) -> p * k);
			replicate(2, () ~> (flip(), probability(infer(() ~> flip(p * t.q)), "return", true)))`},
		"a nested query on a table": {source: `p = uniform(0, 1); m = mem((k) -> p * k);
			replicate(2, () ~> (flip(), probability(infer(() ~> flip(m(1))), "return", true)))`},
		"rooms": {source: `top = make_chinese_restaurant_sampler(gamma(1, 1)); room = mem((s) -> make_chinese_restaurant_sampler(1));
			dish = mem((s, t) ~> top()); centre = mem((s) ~> normal(0, 3));
			reduce((s, y) ~> { next = dish(s, room(s)()); observe(normal(centre(next), 1), y); next }, 0, range(9))`},
		"an observed seat": {source: `seat = make_chinese_restaurant_sampler(1); xs = replicate(4, seat); observe(seat(), 1); xs`},
		"a set seat": {source: `seat = make_chinese_restaurant_sampler(1); xs = replicate(4, seat)`,
			do: map[string]any{"/1/xs/replicate/1/crp/": 2}},
		"rounded probabilities": {source: `ps = replicate(150, () ~> sigmoid(normal(50, 1))); b = normal(50, 1);
			for_each(ps, (p) ~> { observe(flip(p), false); observe(flip(sigmoid(b)), false) })`},
		"long loops": {source: `zs = replicate(70 + uniform_discrete(0, 3), () ~> uniform_discrete(0, 2)); cs = replicate(2, () ~> normal(0, 1));
			means = map((z) -> cs[z], zs); for_each(range(70), (i) ~> observe(normal(means[i], 1), 0)); (sum(zs), filter((z) -> z > 0, zs))`},
		"evidence by name": {source: `k = uniform_discrete(0, 3); ys = map((i) ~> normal(k, 1) + i * flip_count(), range(3)); z = flip()`,
			observe: map[string]any{"ys": []float64{0, 1, 2}}},
		"addresses asked": {source: `xs = replicate(1 + uniform_discrete(0, 3), () ~> if (flip()) normal(0, 1) else 0)`,
			ask: []string{"/0/xs/replicate/1/fn/then/normal/", "/0/xs/replicate/0/fn/"}},
		"addresses by hand": {source: `f = (i) ~> with_address /c/$i/: flip(); order = if (flip()) [0, 1, 2] else [2, 0]; map(f, order)`},
		"a huge score":      {source: `xs = replicate(3, () ~> { x = flip(); factor(if (x) -1e18 else -0.3); x })`},
	} {
		t.Run(name, func(t *testing.T) {
			model := testmodel.Model(t, "flip_count = () ~> if (flip()) 1 else 0; model = () ~> { "+c.source+" };")
			var err error
			for name, v := range c.observe {
				model, err = model.Observe(name, v)
				require.NoError(t, err)
			}
			for name, v := range c.do {
				model, err = model.Do(name, v)
				require.NoError(t, err)
			}
			model, err = model.Ask(c.ask...)
			require.NoError(t, err)
			if name == "a huge score" { // weights there are good only to their rounding
				s, err := propose.Start(t.Context(), testmodel.Rand(1), model, nil)
				require.NoError(t, err)
				for _, v := range []bool{true, false} {
					for i := range 3 {
						_, err := s.Set(t.Context(), nil, i, v)
						require.NoError(t, err)
						s.Accept()
					}
				}
				assert.InDelta(t, -0.9, s.LogLikelihood(), 1e-12)
				return
			}
			for seed := range uint64(3) {
				wander(t, model, testmodel.Rand(seed), 40)
			}
		})
	}
}

// The work of a step, in calls and regions visited, must not grow with the data.
func TestAChangeCostsWhatItAffects(t *testing.T) {
	for name, source := range map[string]string{
		"a restaurant": `seat = make_chinese_restaurant_sampler(1); centre = mem((k) ~> normal(0, 10));
			map((i) ~> { k = seat(); observe(normal(centre(k), 1), 0); k }, range(n))`,
		"sticks":                `stick = mem((k) ~> beta(1, 1)); pick = (k) ~> if (flip(stick(k))) k else pick(k + 1); map((i) ~> pick(1), range(n))`,
		"items by position":     `zs = replicate(n, () ~> flip()); for_each(range(n), (i) ~> observe(flip(if (zs[i]) 0.2 else 0.7), true))`,
		"a computed sequence":   `zs = replicate(n, () ~> flip()); ps = map((z) -> if (z) 0.2 else 0.7, zs); for_each(ps, (p) ~> observe(flip(p), true))`,
		"a chain by reduce":     `reduce((s, i) ~> flip(if (s) 0.3 else 0.6), true, range(n))`,
		"a chain of tail calls": `go = (i, s) ~> if (i == n) 0 else go(i + 1, flip(if (s) 0.3 else 0.6)); go(0, true)`,
		"a table made first":    `t = map((i) -> map((j) -> i * j, range(20)), range(20)); zs = replicate(n, () ~> flip())`,
		"a summary in a helper": `any = (zs) -> reduce((found, z) -> found || z, false, zs); any(replicate(n, () ~> flip()))`,
		"a summary two calls down": `any = (zs) -> reduce((found, z) -> found || z, false, zs); twice = (zs) -> (any(zs), any(map((z) -> !z, zs)));
			twice(replicate(n, () ~> flip()))`,
		"a helper for long and short": `any = (zs) -> reduce((found, z) -> found || z, false, zs); zs = replicate(n, () ~> flip());
			(any(zs), any([zs[0]]))`,
		"a record":               `rule = {{ p = beta(1, 1) }}; replicate(n, () ~> flip(rule.p))`,
		"a closure that is made": `coin = ((p) -> () ~> flip(p))(beta(1, 1)); replicate(n, coin)`,
	} {
		t.Run(name, func(t *testing.T) {
			work := func(n int) float64 {
				const steps = 4000
				rng := testmodel.Rand(1)
				s, err := propose.Start(t.Context(), rng, testmodel.Model(t, "model = (n) ~> { "+source+" };", n), nil)
				require.NoError(t, err)
				var first int
				for step := range steps + 10 {
					if step == 10 {
						first = s.(interface{ Calls() int }).Calls()
					}
					weight, err := s.Redraw(t.Context(), rng, rng.IntN(s.Len()))
					require.NoError(t, err)
					if math.Log(rng.Float64()) < weight {
						s.Accept()
					}
					s.Reject()
				}
				return float64(s.(interface{ Calls() int }).Calls()-first) / steps
			}
			assert.Less(t, work(1000), 30.0)
		})
	}
}
