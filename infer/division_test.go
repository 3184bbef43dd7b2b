package infer_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

var everyPair = flag.Bool("every-pair", false, "shard every sampler on every model, and not only some")

// A split is a question, with a folder for its parts.
type split struct {
	*testing.T
	model    *interp.Model
	options  infer.Options
	count    int
	folder   string
	build    string
	question shard.Question
	notes    []string
}

func newSplit(t *testing.T, model *interp.Model, options infer.Options, count int) *split {
	return &split{T: t, model: model, options: options, count: count, build: "v1", folder: t.TempDir()}
}

func (s *split) path(index int) string { return filepath.Join(s.folder, fmt.Sprint(index)) }

func (s *split) note(text string) { s.notes = append(s.notes, text) }

func (s *split) run(ctx context.Context, index int, saved func(shard.Unit)) error {
	var every time.Duration
	if saved != nil {
		every = time.Nanosecond
	}
	options := s.options
	options.KeepDraws = false // a shard is not told what merge will want
	return shard.Shard{Question: s.question, Build: s.build, Index: index, Count: s.count, Path: s.path(index), Every: every, Note: s.note, Saved: saved}.Run(ctx, func(ctx context.Context) error {
		_, err := infer.Run(ctx, s.model, options)
		return err
	})
}

func (s *split) runAll() *split {
	for i := 1; i <= s.count; i++ {
		require.NoError(s, s.run(s.Context(), i, nil))
	}
	return s
}

// merge joins the parts or checkpoints of all shards but some.
func (s *split) merge(without ...int) (*infer.Posterior, error) {
	var paths []string
	for i := s.count; i >= 1; i-- {
		if !slices.Contains(without, i) {
			paths = append(paths, must(filepath.Glob(s.path(i)))...)
			paths = append(paths, must(filepath.Glob(shard.CheckpointOf(s.path(i))))...)
		}
	}
	m, err := shard.Gather(s.Context(), paths, s.options.KeepDraws)
	require.NoError(s, err)
	ctx, err := m.In(s.Context(), s.build, s.note)
	if err != nil {
		return nil, err
	}
	return infer.Run(ctx, s.model, s.options)
}

// everyByte writes an answer with its draws.
func everyByte(p *infer.Posterior, err error) string {
	if err != nil {
		return err.Error()
	}
	var all strings.Builder
	all.Write(must(json.MarshalIndent(p, "", " ")))
	_ = p.WriteDraws(&all) // some methods have none
	return all.String()
}

func (s *split) single() string { return everyByte(infer.Run(s.Context(), s.model, s.options)) }

func (s *split) said(words string) bool {
	return slices.ContainsFunc(s.notes, func(note string) bool { return strings.Contains(note, words) })
}

// samplers are mostly long enough for a warm-up in which chains are compared, and too short for the slow outside checks.
func samplers() (all []infer.Options) {
	for _, o := range []infer.Options{
		{Method: "mh", Samples: 450}, {Method: "gibbs", Samples: 25, Chains: 3, Warmup: 50}, {Method: "pgibbs", Samples: 15, Warmup: 5, Particles: 8},
		{Method: "importance", Samples: 650}, {Method: "rejection", Samples: 100}, {Method: "smc", Samples: 400}, {Method: "cascade", Samples: 400, Particles: 40},
	} {
		all = append(all, o)
		o.Evaluator = true
		all = append(all, o)
	}
	return append(all, infer.Options{Method: "nuts", Samples: 60, Warmup: 90})
}

type shardedModel struct {
	name  string
	sharp bool // too much so for rejection
	build func(t *testing.T) (*interp.Model, []infer.Setting)
}

func shardedModels() (models []shardedModel) {
	for _, m := range testModels() {
		models = append(models, shardedModel{m.name, m.traits&large != 0, func(t *testing.T) (*interp.Model, []infer.Setting) { return m.build(t), settings(t, m.had) }})
	}
	for _, m := range testmodel.StructuredModels() {
		models = append(models, shardedModel{m.Name, true, func(t *testing.T) (*interp.Model, []infer.Setting) {
			model, _ := observingAll(t, m.Source)
			return model, nil
		}})
	}
	for _, m := range [][2]string{
		{"a funnel", funnelBody},
		{"labels and lists", `n = poisson(1); words = replicate(n, () ~> uniform_sample(["a", "b"])); t = {{ }}; t[/n/] := n; x = normal(n, 1); observe(normal(x, 1), 2); infinity`},
		{"a restaurant of normals", `seat = make_chinese_restaurant_sampler(0.5); centre = mem((k) ~> normal(0, 10));
			map((y) ~> observe(normal(centre(seat()), 1), y), [-8.3, 6.1, -7.4, 5.2, 6.8, -8.9, 0.3]); centre(seat())`},
		{"a regression", `s = gamma(2, 1); b = replicate(3, () ~> normal(0, 5)); on = flip(0.5);
			map((x) ~> observe(normal(b[0] + b[1] * x + (if (on) b[2] * x * x else 0), 1 / sqrt(s)), 1 + x + sin(x)), range(12)); s`},
	} {
		models = append(models, shardedModel{m[0], true, func(t *testing.T) (*interp.Model, []infer.Setting) { return bodyModel(t, m[1]), nil }})
	}
	return models
}

const funnelBody = `tau = half_normal(5); effects = replicate(4, () ~> normal(0, tau)); map((i) ~> observe(normal(effects[i], 4), 3 * i - 4), range(4)); tau`

// eachPair puts every sampler to some models, and every model to some samplers.
func eachPair(t *testing.T, oneIn int, test func(t *testing.T, model *interp.Model, options infer.Options, turn int)) {
	oneIn *= proptest.Effort(4, 2, 1)
	for i, options := range samplers() {
		for j, m := range shardedModels() {
			if (i+j)%oneIn != 0 && !*everyPair || m.sharp && options.Method == "rejection" {
				continue
			}
			t.Run(fmt.Sprint(options.Method, "/", options.Evaluator, "/", m.name), func(t *testing.T) {
				var model *interp.Model
				model, options.Had = m.build(t)
				options.Seed, options.KeepDraws = uint64(j), j%4 != 0
				if options.Method == "nuts" {
					if _, err := infer.Run(t.Context(), model, infer.Options{Method: "nuts", Samples: 1, Warmup: 1, Had: options.Had}); err != nil {
						t.Skip("nuts does not take this model")
					}
				}
				test(t, model, options, i+2*j)
			})
		}
	}
}

func TestMergeGivesTheSingleRunByteForByte(t *testing.T) {
	eachPair(t, 11, func(t *testing.T, model *interp.Model, options infer.Options, turn int) {
		s := newSplit(t, model, options, []int{1, 2, 3, 4, 5}[turn%5]).runAll()
		assert.Equal(t, s.single(), everyByte(s.merge()))
		if options.Method != "rejection" {
			assert.False(t, s.said("merge is running"), s.notes)
		}
	})
}

// interrupt stops a shard once it has saved so many times, and reports whether it left a checkpoint.
func (s *split) interrupt(index, saves int) bool {
	ctx, cancel := context.WithCancel(s.Context())
	defer cancel()
	err := s.run(ctx, index, func(shard.Unit) {
		if saves--; saves == 0 {
			cancel()
		}
	})
	if err != nil {
		require.ErrorIs(s, err, context.Canceled)
		require.NoFileExists(s, s.path(index))
	}
	_, err = shard.Load(shard.CheckpointOf(s.path(index)))
	return err == nil
}

func TestInterruptedShardsGiveTheSingleRunByteForByte(t *testing.T) {
	eachPair(t, 17, func(t *testing.T, model *interp.Model, options infer.Options, _ int) {
		options.Chains = 2
		s := newSplit(t, model, options, 2)
		require.True(t, s.interrupt(1, 1))
		for _, saves := range []int{5, 3, 6} {
			s.interrupt(1, saves)
		}
		assert.Equal(t, s.single(), everyByte(s.runAll().merge()))
		assert.True(t, s.said("resuming from"))
	})
}

func TestHarderQuestionsSurviveShardsAndInterruptions(t *testing.T) {
	const normal = `x = normal(0, 1); observe(normal(x, 1), 1); x`
	const modes = `x = normal(0, 100); observe(normal(x * x, 1), 100); observe(normal(x, 1), 10); x`
	for name, c := range map[string]struct {
		body    string
		options infer.Options
		shards  int
		says    string // in the answer
	}{
		"teams of chains":        {funnelBody, infer.Options{Method: "nuts", Chains: 18, Samples: 20, Warmup: 60}, 5, `"chains": 18`},
		"a change of form":       {funnelBody, infer.Options{Method: "nuts", Samples: 50}, 3, "non-centred form"},
		"stranded chains":        {modes, infer.Options{Method: "nuts", Chains: 8, Samples: 30, Warmup: 100}, 3, "stranded chains"},
		"a thinned series":       {normal, infer.Options{Method: "mh", Samples: 10_000}, 2, `"samples": 40000`},
		"the outside checks":     {`rare = flip(0.0001); x = normal(if (rare) 1e4 else 0, 1); x`, infer.Options{Method: "gibbs", Samples: 500}, 2, "another mode"},
		"many batches":           {normal, infer.Options{Method: "importance", Chains: 40, Samples: 1000}, 20, "pareto_k"},
		"many islands":           {normal, infer.Options{Method: "smc", Chains: 12, Samples: 1200}, 12, `"independent_runs": 12`},
		"islands one by one":     {`flip(0.5)`, infer.Options{Method: "smc", Samples: 510_000}, 2, `"samples": 510000`},
		"particles that move":    {`x = normal(0, 100); observe(normal(x, 0.01), 3); x`, infer.Options{Method: "smc", Samples: 1000}, 4, "temperatures"},
		"auto with samples":      {funnelBody, infer.Options{Samples: 100}, 3, "auto chose"},
		"a kernel":               {normal, infer.Options{Samples: 300, Kernel: infer.Select("x").RandomWalk(1)}, 2, `"mh"`},
		"a nested query":         {`p = infer(() ~> normal(0, 1), method = "importance", samples = 20); x = p(); x`, infer.Options{Method: "mh", Samples: 50}, 2, "inexact"},
		"a flat prior":           {`x = flat(); observe(normal(x, 1), 1); x`, infer.Options{Method: "gibbs", Samples: 100}, 2, `"gibbs"`},
		"a window of many sites": {`xs = replicate(2100, () ~> normal(0, 1)); map((x) ~> observe(normal(x, 1), 0), xs); 1`, infer.Options{Method: "mh", Samples: 300, Chains: 2}, 2, `"mh"`},
	} {
		t.Run(name, func(t *testing.T) {
			if testing.Short() && c.options.Method != "importance" && name != "teams of chains" {
				t.Skip()
			}
			c.options.Seed = 1
			s := newSplit(t, bodyModel(t, c.body), c.options, c.shards)
			for _, saves := range []int{3, 7} {
				s.interrupt(2, saves)
			}
			merged := everyByte(s.runAll().merge())
			assert.Equal(t, s.single(), merged)
			assert.Contains(t, merged, c.says)
			assert.False(t, s.said("merge is running") || s.said("cannot be split"), s.notes)
		})
	}
}

func TestMergeDoesWhatShardsCannot(t *testing.T) {
	const coin = `x = flip(0.3); observe(flip(if (x) 0.9 else 0.2), true); x`
	for name, c := range map[string]struct {
		body    string
		options infer.Options
		note    string
	}{
		"auto without samples":    {coin, infer.Options{}, "give --samples"},
		"auto that is exact":      {coin, infer.Options{Samples: 10}, "cannot be split"},
		"an exact method":         {coin, infer.Options{Method: "enumerate"}, "enumerate is one computation"},
		"more shards than chains": {coin, infer.Options{Method: "mh", Chains: 1, Samples: 50}, "shards 2 to 3 have nothing to do"},
		"a choice of programs":    {`f = uniform_sample([exp, sin]); observe(normal(f(1), 1), 1); f(2)`, infer.Options{Method: "mh", Samples: 50, Evaluator: true}, "1 of the 4 chains"},
		"a bound that is passed":  {`x = normal(0, 1); factor(if (x > 3.9) 1 else -1); x`, infer.Options{Method: "rejection", Samples: 40_000, Seed: 3}, "merge is running"},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSplit(t, bodyModel(t, c.body), c.options, 3).runAll()
			assert.Equal(t, s.single(), everyByte(s.merge()))
			assert.True(t, s.said(c.note), s.notes)
		})
	}
}

func TestAPartialMergeHasTheDrawsOfTheShardsThatAreThere(t *testing.T) {
	for _, options := range samplers() {
		options.Chains, options.Seed = 4, 1
		s := newSplit(t, bodyModel(t, `x = normal(0, 1); observe(normal(x, 1), 1); x`), options, 2).runAll()
		first, second, whole := must(s.merge(2)), must(s.merge(1)), must(s.merge())
		assert.True(t, first.Partial && second.Partial && !whole.Partial, options.Method)
		assert.Equal(t, whole.Samples, first.Samples+second.Samples, options.Method)
		if whole.Chains > 0 {
			assert.InDelta(t, whole.Variables[0].Mean, (first.Variables[0].Mean+second.Variables[0].Mean)/2, 1e-12, options.Method)
		}
	}
}

func TestAShardRunsOnlyItsShareAndNothingTwice(t *testing.T) {
	var steps atomic.Int64
	walk := infer.Select("x").RandomWalk(1)
	counting := func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		steps.Add(1)
		return walk(ctx, rng, s)
	}
	s := newSplit(t, bodyModel(t, `x = normal(0, 1); x`), infer.Options{Kernel: counting, Samples: 400, Warmup: 100}, 4)
	require.True(t, s.interrupt(1, 3), "in the warm-up")
	require.True(t, s.interrupt(1, 9), "among the draws")
	for range 2 {
		require.NoError(t, s.run(t.Context(), 1, nil))
		assert.EqualValues(t, 500, steps.Load())
	}
	assert.NoFileExists(t, shard.CheckpointOf(s.path(1)))
	must(s.runAll().merge())
	assert.EqualValues(t, 2000, steps.Load())
}

func TestShardsFromGo(t *testing.T) {
	const body = `x = normal(0, 1); y = normal(x, 1); x`
	model, options, folder := observing(t, body, "y", 1.0), infer.Options{Method: "gibbs", Samples: 100, Seed: 1, KeepDraws: true}, t.TempDir()
	paths := []string{filepath.Join(folder, "1"), filepath.Join(folder, "2")}
	for i, path := range paths {
		require.NoError(t, infer.RunShard(t.Context(), model, options, i+1, 2, path))
	}
	assert.Equal(t, everyByte(infer.Run(t.Context(), model, options)), everyByte(infer.Merge(t.Context(), model, options, paths...)))

	assert.Equal(t, "part 2 of 2 is missing", everyByte(infer.Merge(t.Context(), model, options, paths[0])))
	assert.Contains(t, everyByte(infer.Merge(t.Context(), observing(t, body, "y", 2.0), options, paths...)), "cannot be merged here")
	assert.Contains(t, everyByte(infer.Merge(t.Context(), observing(t, strings.Replace(body, "x, 1", "x, 2", 1), "y", 1.0), options, paths...)), "test run")
	options.Seed = 2
	assert.Contains(t, everyByte(infer.Merge(t.Context(), model, options, paths...)), "the part has Seed 1, and this merge has Seed 2")
	assert.ErrorContains(t, infer.RunShard(t.Context(), model, options, 0, 2, paths[0]), "count from 1")
}
