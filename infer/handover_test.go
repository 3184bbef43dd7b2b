package infer_test

import (
	"bytes"
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

var recordParts = flag.Bool("record-parts", false, "write the fixtures that the present format of parts lacks")

// newestParts has the fixtures of the format that this build writes. Those of a released format are never changed.
const newestParts = "testdata/parts_v1"

const newFormat = "the layout of parts has changed, so users' files would no longer open: raise formatVersion in package shard, " +
	"write a migration that reads the old layout, and add fixtures of the new one; see docs/internals/parts.md"

// A savedQuestion has a folder of fixtures: the parts of two shards, a checkpoint of the second, and the answers.
type savedQuestion struct {
	name, body string
	y          any // what is observed of that variable, if anything
	options    infer.Options
	saves      int // before the checkpoint
}

func savedQuestions() []savedQuestion {
	const normal = `x = normal(0, 1); y = normal(x, 1); x`
	return []savedQuestion{
		{"mh-thinned", `x = flip(0.3); y = flip(if (x) 0.9 else 0.2); 1`, true, infer.Options{Method: "mh", Chains: 2, Samples: 4200, Warmup: 1}, 4},
		{"mh-values", `x = poisson(1); words = replicate(x, () ~> uniform_sample(["a", "b"])); t = {{ }}; t[/n/] := x; far = infinity; y = normal(x, 1); words`,
			2.0, infer.Options{Method: "mh", Chains: 2, Samples: 60, Warmup: 1, KeepReturns: true}, 3},
		{"mh-nested", `p = infer(() ~> normal(0, 1), method = "importance", samples = 20); x = p(); 1`, nil, infer.Options{Method: "mh", Chains: 2, Samples: 50, Warmup: 1}, 5},
		{"gibbs-flat", `x = flat(); y = normal(x, 1); 1`, 1.0, infer.Options{Method: "gibbs", Samples: 40}, 6},
		{"pgibbs", normal, 1.0, infer.Options{Method: "pgibbs", Chains: 2, Samples: 40, Warmup: 1, Particles: 8}, 3},
		{"nuts", `x = normal(0, 100); y = normal(x * x, 1); observe(normal(x, if (x > 10) 1 else 2), 10); 1`, 100.0, infer.Options{Method: "nuts", Chains: 6, Samples: 30, Warmup: 100}, 17},
		{"nuts-forgiving", `x = normal(8, 4); y = normal(sqrt(x), 0.03); 1`, 3.0, infer.Options{Chains: 2, Samples: 40, Warmup: 40}, 6},
		{"importance", normal, 1.0, infer.Options{Method: "importance", Samples: 160}, 12},
		{"importance-relaxed", `b = flip(); x = normal(0, 1); y = if (b) 0 else normal(x, 1); condition(!b); 1`, 0.0, infer.Options{Method: "importance", Samples: 160}, 12},
		{"adaptive", `b = flip(0.01); x = normal(if (b) 5 else 0, 1); 1`, nil, infer.Options{Samples: 160}, 12},
		{"rejection", normal, 1.0, infer.Options{Method: "rejection", Samples: 160}, 12},
		{"smc", `x = normal(0, 100); y = normal(x, 0.01); 1`, 3.0, infer.Options{Method: "smc", Samples: 400}, 1},
		{"cascade", normal, 1.0, infer.Options{Method: "cascade", Samples: 200, Particles: 20, Evaluator: true}, 2},
	}
}

func (c savedQuestion) ask(t *testing.T) (*interp.Model, infer.Options) {
	c.options.Seed, c.options.KeepDraws = 1, c.name != "adaptive" // for which auto would then draw from the prior
	if c.y == nil {
		return bodyModel(t, c.body), c.options
	}
	return observing(t, c.body, "y", c.y), c.options
}

// estimates gives an answer without its notes, which tell how the sampler ran.
func estimates(p *infer.Posterior, err error) string {
	if err == nil {
		bare := *p
		p, bare.Notes = &bare, nil
	}
	return everyByte(p, err)
}

// figures gives what a fixture records of an answer: its JSON, with a sum that stands for its draws.
func figures(t *testing.T, p *infer.Posterior, err error) (all map[string]any) {
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(must(json.Marshal(p)), &all))
	sum := 0.0
	for i, draw := range p.Draws {
		for _, v := range draw.Values {
			if x, ok := v.(float64); ok && !math.IsInf(x, 0) {
				sum += x * draw.Weight * float64(i)
			} else {
				sum += float64(len(fmt.Sprint(v))*draw.Chain) * draw.Weight
			}
		}
	}
	// Later releases may reword warnings, and that of a missing part has its path.
	warnings := slices.DeleteFunc(slices.Clone(p.Warnings), func(w string) bool { return strings.Contains(w, "is missing") })
	all["draws"], all["warnings"] = []any{float64(len(p.Draws)), sum}, float64(len(warnings))
	delete(all, "notes")
	return all
}

// assertFigures allows for the rounding of other processors, and for figures that later releases add.
func assertFigures(t *testing.T, want, got any, path string) {
	switch want := want.(type) {
	case map[string]any:
		fields, _ := got.(map[string]any)
		for key := range want {
			assertFigures(t, want[key], fields[key], path+"/"+key)
		}
	case []any:
		items, _ := got.([]any)
		require.Len(t, items, len(want), path)
		for i := range want {
			assertFigures(t, want[i], items[i], fmt.Sprint(path, "/", i))
		}
	case float64:
		assert.InDelta(t, want, got, 1e-9*max(math.Abs(want), 1e-3), path)
	default:
		assert.Equal(t, want, got, path)
	}
}

type recordedAnswers struct{ Whole, Partial map[string]any }

// record writes a question's fixtures, as by a build of another name. The whole answer is that of a single run.
func (c savedQuestion) record(t *testing.T, folder string) {
	model, options := c.ask(t)
	s := newSplit(t, model, options, 2)
	require.NoError(t, infer.RunShard(t.Context(), model, options, 1, 2, s.path(0)))
	s.build, s.question = "the first to write this format", must(shard.Load(s.path(0))).Question
	require.NoError(t, os.MkdirAll(folder, 0o777))
	require.True(t, s.interrupt(2, c.saves))
	keep := func(path, name string) {
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), must(os.ReadFile(path)), 0o666))
	}
	keep(shard.CheckpointOf(s.path(2)), "2.part.checkpoint")
	require.NoError(t, s.run(t.Context(), 1, nil))
	partial, errPartial := s.merge()
	s.runAll()
	keep(s.path(1), "1.part")
	keep(s.path(2), "2.part")
	whole, err := infer.Run(t.Context(), model, options)
	answers := recordedAnswers{figures(t, whole, err), figures(t, partial, errPartial)}
	require.NoError(t, os.WriteFile(filepath.Join(folder, "answers.json"), append(must(json.Marshal(answers)), '\n'), 0o666))
}

// eachFixture tests the fixtures of every format.
func eachFixture(t *testing.T, test func(t *testing.T, c savedQuestion, folder string)) {
	for _, c := range savedQuestions() {
		t.Run(c.name, func(t *testing.T) {
			if _, err := os.Stat(filepath.Join(newestParts, c.name)); err != nil {
				require.True(t, *recordParts, "it has no fixtures; write them with -record-parts")
				c.record(t, filepath.Join(newestParts, c.name))
			}
			for _, folder := range must(filepath.Glob(filepath.Join("testdata", "parts_v*", c.name))) {
				test(t, c, folder)
			}
		})
	}
}

func TestSavedPartsMergeAndResume(t *testing.T) {
	eachFixture(t, func(t *testing.T, c savedQuestion, folder string) {
		var want recordedAnswers
		require.NoError(t, json.Unmarshal(must(os.ReadFile(filepath.Join(folder, "answers.json"))), &want))
		model, options := c.ask(t)
		first, second := filepath.Join(folder, "1.part"), filepath.Join(folder, "2.part")
		whole, err := infer.Merge(t.Context(), model, options, second, shard.CheckpointOf(second), first)
		assertFigures(t, want.Whole, figures(t, whole, err), "finished")
		assert.Contains(t, whole.Notes[0], "the estimates are those of their draws")
		partial, err := infer.Merge(t.Context(), model, options, first, shard.CheckpointOf(second))
		assertFigures(t, want.Partial, figures(t, partial, err), "unfinished")
		assert.Greater(t, 2*partial.Samples, whole.Samples, "the checkpoint's draws count")

		resumed := filepath.Join(t.TempDir(), "2.part")
		require.NoError(t, os.WriteFile(shard.CheckpointOf(resumed), must(os.ReadFile(shard.CheckpointOf(second))), 0o666))
		require.NoError(t, infer.RunShard(t.Context(), model, options, 2, 2, resumed))
		pooled, err := infer.Merge(t.Context(), model, options, first, resumed)
		require.NoError(t, err)
		assert.Contains(t, pooled.Notes[0], "the parts pool the draws of")
		assert.Equal(t, []any{whole.Method, whole.Samples, false}, []any{pooled.Method, pooled.Samples, pooled.Partial})
		assertKeeps(t, partial, pooled)
		x, recorded := must(pooled.Variable("x")), must(whole.Variable("x"))
		assert.InDelta(t, recorded.Mean, x.Mean, 4*max(x.MCSE, recorded.MCSE))
		assert.InDelta(t, whole.LogEvidence, pooled.LogEvidence, 4*evidenceErrorOf(whole))
	})
}

func evidenceErrorOf(p *infer.Posterior) float64 {
	e, _ := p.Details["log_evidence_mcse"].(float64)
	return e
}

// assertKeeps sees that every draw of x in one answer is in another, in order.
func assertKeeps(t *testing.T, some, all *infer.Posterior) {
	rest := drawsOfX(all)
	for _, x := range drawsOfX(some) {
		i := slices.Index(rest, x)
		require.GreaterOrEqual(t, i, 0, "a draw was lost")
		rest = rest[i+1:]
	}
}

func drawsOfX(p *infer.Posterior) (xs []any) {
	column := slices.Index(p.Variables, must(p.Variable("x")))
	for _, draw := range p.Draws {
		xs = append(xs, draw.Values[column])
	}
	return xs
}

// The code that reads a part also writes it, so a change of layout cannot give a fixture's bytes back.
func TestTheLayoutOfPartsIsThatOfTheirVersion(t *testing.T) {
	eachFixture(t, func(t *testing.T, _ savedQuestion, folder string) {
		if filepath.Dir(folder) != filepath.FromSlash(newestParts) {
			return
		}
		for _, path := range must(filepath.Glob(filepath.Join(folder, "*.part*"))) {
			p, err := shard.Load(path)
			require.NoError(t, err, newFormat)
			settings := tally.Settings{Kind: tally.Weighted, Names: p.Plan.Names, Whole: p.Plan.Whole}
			if p.Plan.Kind == shard.Chains {
				settings.Kind = tally.Chain
			}
			for i := range p.Units {
				u, read := &p.Units[i], tally.New(settings)
				require.NoError(t, wire.Read(u.Tally, read.Code), newFormat)
				require.NoError(t, wire.Read(u.Draws, read.CodeDraws), newFormat)
				u.Tally, u.Draws = must(wire.Write(read.Code)), must(wire.Write(read.CodeDraws))
			}
			var again bytes.Buffer
			require.NoError(t, p.Encode(&again))
			require.True(t, bytes.Equal(must(os.ReadFile(path)), again.Bytes()), "%s: %s", path, newFormat)
		}
	})
}

func TestAnotherBuildMergesToTheSameEstimates(t *testing.T) {
	eachPair(t, 23, func(t *testing.T, model *interp.Model, options infer.Options, _ int) {
		s := newSplit(t, model, options, 3).runAll()
		want := estimates(s.merge())
		// It has other defaults and other random numbers, and would choose another method.
		s.build, s.options = "v2", infer.Options{Method: "exact", Seed: 99, Had: options.Had, KeepDraws: options.KeepDraws}
		if !s.said("merge is running") {
			assert.Equal(t, want, estimates(s.merge()))
		}
	})
}

func TestWorkThatPassesAmongBuildsKeepsItsDrawsAndRepeatsNone(t *testing.T) {
	for _, options := range samplers() {
		if testing.Short() && options.Evaluator {
			continue
		}
		t.Run(fmt.Sprint(options.Method, "/", options.Evaluator), func(t *testing.T) {
			options.Samples, options.Chains, options.Warmup, options.Seed, options.KeepDraws = 300, 4, 3, 1, true
			saves := cmp.Or(map[string]int{"smc": 1, "cascade": 2}[options.Method], 14)
			s := newSplit(t, observing(t, `x = normal(0, 1); y = normal(x, 1); x`, "y", 1.0), options, 1)
			var before []*infer.Posterior
			for _, s.build = range []string{"v1", "v2", "v2", "v1"} {
				if !s.interrupt(1, saves) {
					break
				} else if p, err := s.merge(); err == nil {
					before = append(before, p)
				}
				if s.options.Samples = 0; options.Particles == 0 { // as if the defaults had changed
					s.options.Method = "auto"
				}
			}
			p, err := s.runAll().merge()
			require.NoError(t, err)
			assert.True(t, s.said("all its draws are kept"))
			assert.Equal(t, options.Samples*max(p.Chains, 1), p.Samples)
			require.NotEmpty(t, before)
			for _, earlier := range before {
				assertKeeps(t, earlier, p)
			}
			x := must(p.Variable("x"))
			// The clock decides where the work is cut, so the draws vary, and so few runs estimate their error poorly.
			assert.InDelta(t, 0.5, x.Mean, 5*max(x.MCSE, 0.05))
			if p.HasEvidence {
				assert.InDelta(t, math.Log(normalDensity(1, 0, 2)), p.LogEvidence, 5*max(evidenceErrorOf(p), 0.05))
			}
			if slices.Contains([]string{"importance", "rejection", "gibbs"}, options.Method) && !options.Evaluator {
				distinct := map[any]bool{}
				for _, x := range drawsOfX(p) {
					distinct[x] = true
				}
				assert.Len(t, distinct, p.Samples)
			}
		})
	}
}

func TestUnlikeWorkOfTwoBuildsIsRefusedAndKept(t *testing.T) {
	model, options := bodyModel(t, `x = normal(0, 1); z = flip(); x`), infer.Options{Method: "importance", Samples: 1600, Seed: 1}
	s := newSplit(t, model, options, 2)
	require.NoError(t, s.run(t.Context(), 1, nil))
	second := func(change func()) string {
		s.build, s.options = "v2", options
		change()
		require.NoError(t, os.RemoveAll(s.path(2)))
		require.NoError(t, s.run(t.Context(), 2, nil))
		return everyByte(s.merge())
	}
	assert.Contains(t, second(func() {}), "the parts pool the draws of Metaprob v1 and v2")
	assert.Contains(t, second(func() { s.options.Method = "mh" }), "has 16 batches of importance, and "+s.path(2)+" has 4 chains of mh\nrun the shards of one build again")

	// A build that numbers its streams otherwise.
	second(func() {})
	one, two := must(shard.Load(s.path(1))), must(shard.Load(s.path(2)))
	two.Units[3].Reports[0].Streams = one.Units[5].Reports[0].Streams
	require.NoError(t, two.Save(s.path(2)))
	assert.Contains(t, everyByte(s.merge()), "have drawn the same random numbers")

	// A build that gives the model other variables.
	require.NoError(t, os.Remove(s.path(2)))
	require.True(t, s.interrupt(2, 3))
	checkpoint := must(os.ReadFile(shard.CheckpointOf(s.path(2))))
	s.build, s.model = "v3", askedOf(t, `x = normal(0, 1); z = flip();`, "x")
	err := s.run(t.Context(), 2, nil)
	assert.ErrorContains(t, err, "is from Metaprob v2, whose work this build cannot continue: the checkpoint has the variables")
	assert.ErrorContains(t, err, "merge --partial")
	assert.Equal(t, checkpoint, must(os.ReadFile(shard.CheckpointOf(s.path(2)))))
}

// A later release may draw another run from the same seed.
func TestAGoModelIsKnownByAnyOfItsRuns(t *testing.T) {
	model, options, path := bodyModel(t, `normal(0, 1)`), infer.Options{Method: "importance", Samples: 16}, filepath.Join(t.TempDir(), "a.part")
	require.NoError(t, infer.RunShard(t.Context(), model, options, 1, 1, path))
	run, _, err := propose.Generate(t.Context(), seeded(5), model, nil)
	require.NoError(t, err)
	part, logJoint, choices := must(shard.Load(path)), run.LogJoint(), run.Choices()
	part.Question.Probe = must(wire.Write(func(c *wire.Codec) {
		c.Float(&logJoint)
		c.Trace(&choices)
	}))
	require.NoError(t, part.Save(path))
	assert.Equal(t, 16, must(infer.Merge(t.Context(), model, options, path)).Samples)
	assert.Contains(t, everyByte(infer.Merge(t.Context(), bodyModel(t, `normal(0, 2)`), options, path)), "have different models")
}

func TestAnotherBuildDoesWhatThePartsLack(t *testing.T) {
	for body, method := range map[string]string{`x = flip(0.3); x`: "enumerate", `t = {{ }}; t[/f/] := exp; flip()`: "mh"} {
		s := newSplit(t, bodyModel(t, body), infer.Options{Method: method, Samples: 50, Seed: 1}, 2).runAll()
		s.build = "v2"
		assert.Equal(t, s.single(), everyByte(s.merge()))
		assert.Contains(t, strings.Join(s.notes, "\n"), "the parts are from Metaprob v1, and hold no answer as they stand")
	}
}
