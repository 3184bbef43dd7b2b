package infer_test

import (
	"context"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

func valuesOf(t testing.TB, literal string) *trace.Trace {
	return programOf(t, "values = "+literal+";", "values").(*trace.Trace)
}

func TestChainsStartFromGivenValues(t *testing.T) {
	model := bodyModel(t, `n = poisson(1); xs = replicate(n, () ~> normal(0, 1)); s = 2 * gamma(1, 1); b = flip(); observe(normal(sum(xs), s), 1);`)
	bounded := bodyModel(t, `n = 3; xs = replicate(n, () ~> normal(0, 1)); s = 2 * gamma(1, 1); b = flip(); observe(normal(sum(xs), s), 1);`)
	given := valuesOf(t, `{{ n = 3, "xs[0]" = 0.5, */xs/2/ = -1.5, s = 7.0, */3/b/flip/ = true }}`)
	for _, s := range []propose.State{must(infer.StartState(t.Context(), seeded(1), model, given)), must(infer.StartState(t.Context(), seeded(1), bounded, given))} {
		values := s.Values()
		xs := values[1].(*trace.Seq)
		assert.Equal(t, []any{int64(3), 0.5, -1.5, 7.0, true}, []any{values[0], xs.At(0), xs.At(2), values[2], values[3]})
	}
	_, err := infer.StartState(t.Context(), seeded(1), model, valuesOf(t, `{{ xss = [] }}`))
	assert.ErrorContains(t, err, "did you mean xs?")
	_, err = infer.StartState(t.Context(), seeded(1), bodyModel(t, `b = flip();`), valuesOf(t, `{{ */0/c/flip/ = true }}`))
	assert.ErrorContains(t, err, "no latent choice at /0/c/flip/; the nearest choices are at /0/b/flip/")
}

func TestAMistakenStartIsReportedSoon(t *testing.T) {
	for _, given := range []string{`{{ x = -1.0 }}`, `{{ k = -1 }}`, `{{ */0/x/normal/ = 1.0 }}`} {
		runs := 0
		model := must(interp.NewModel(interp.Func("counted()", func(c *interp.Call, _ []trace.Value) (trace.Value, error) {
			runs++
			x, err := c.At(trace.Path("x"), interp.Distribution(dist.Lookup("gamma")), 3, 1)
			if err == nil {
				_, err = c.At(trace.Path("k"), interp.Distribution(dist.Lookup("poisson")), x)
			}
			return x, err
		})))
		_, err := infer.StartState(t.Context(), seeded(1), model, valuesOf(t, given))
		assert.Error(t, err, given)
		assert.Less(t, runs, 15_000, given)
	}
}

func TestAChainStartsInARareBranch(t *testing.T) {
	model := bodyModel(t, `x = if (flip(1e-6)) normal(0, 1) else 0; ys = map((i) ~> observe(normal(x, 1), 1), range(200));`)
	s := must(infer.StartState(t.Context(), seeded(1), model, valuesOf(t, `{{ */0/x/then/normal/ = 0.5 }}`)))
	assert.Equal(t, 0.5, s.Values()[0])
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// No chain would find this mode from the prior, and none leaves it.
func TestEveryChainMethodHeedsTheStart(t *testing.T) {
	model := bodyModel(t, `x = normal(0, 1); factor(logsumexp([0, 5000 - 100 * (x - 50) ** 2]));`)
	for _, method := range []string{"mh", "gibbs", "nuts"} {
		for _, evaluator := range []bool{false, method != "nuts"} {
			p, err := infer.Run(t.Context(), model, infer.Options{Method: method, Evaluator: evaluator, Samples: 50, Warmup: 50, Start: valuesOf(t, `{{ x = 50.0 }}`)})
			require.NoError(t, err, method)
			assert.InDelta(t, 50, p.Variables[0].Mean, 0.5, method)
		}
	}
	_, err := infer.Run(t.Context(), model, infer.Options{Method: "smc", Start: valuesOf(t, `{{ x = 50.0 }}`)})
	assert.ErrorContains(t, err, "for the methods auto, mh, gibbs and nuts, not smc")
}

const changingBody = `bs = replicate(3, () ~> flip()); xs = map((b) ~> if (b) normal(0, 1) else 0, bs); s = gamma(2, 1); y = normal(sum(xs), s);`

func TestResumingEqualsNotStopping(t *testing.T) {
	path := filepath.Join(t.TempDir(), "chains.json")
	composed := func() infer.Kernel { // made anew, as in another process
		return infer.Sequence(infer.SingleSite(), infer.Select("s").NUTS(), infer.Select("xs").EllipticalSlice())
	}
	for _, prefix := range []string{"", noGraph} {
		model := observing(t, prefix+changingBody, "y", 1.0)
		for _, kernel := range []func() infer.Kernel{func() infer.Kernel { return nil }, composed} {
			run := func(o infer.Options) *infer.Posterior {
				o.Kernel, o.KeepDraws, o.KeepCheckpoint = kernel(), true, true
				return must(infer.Run(t.Context(), model, o))
			}
			whole := run(infer.Options{Samples: 100, Warmup: 10, Chains: 2, Seed: 7})
			require.NoError(t, run(infer.Options{Samples: 60, Warmup: 10, Chains: 2, Seed: 7}).Checkpoint.Save(path))
			rest := run(infer.Options{Samples: 40, Resume: must(infer.LoadCheckpoint(path))})
			require.Len(t, rest.Draws, 80)
			for i, draw := range rest.Draws {
				require.Equal(t, whole.Draws[i/40*100+60+i%40].Values, draw.Values, "draw %d on the %s", i, rest.Engine)
			}
		}
	}
}

func TestResumingAChainOfOnesOwn(t *testing.T) {
	model := observing(t, changingBody, "y", 1.0)
	walk := func(s propose.State, source *rand.PCG) string {
		require.NoError(t, infer.Repeat(100, infer.SingleSite())(context.Background(), rand.New(source), s))
		return propose.Choices(s).String()
	}
	source := rand.NewPCG(1, 2)
	s := must(infer.NewState(t.Context(), rand.New(source), model))
	walk(s, source)
	checkpoint := infer.NewCheckpoint(s, source)
	resumed, resumedSource, err := checkpoint.Resume(t.Context(), model, 0)
	require.NoError(t, err)
	assert.Equal(t, walk(s, source), walk(resumed, resumedSource))

	_, _, err = checkpoint.Resume(t.Context(), observing(t, changingBody, "y", 1.1), 0)
	assert.ErrorContains(t, err, "not of this model")
	_, err = infer.Run(t.Context(), bodyModel(t, "flip()"), infer.Options{Resume: checkpoint})
	assert.ErrorContains(t, err, "not of this model")
}

// The file must open in every later release.
func TestCheckpointOfVersion1(t *testing.T) {
	const fixture = "testdata/chains_v1.json"
	checkpoint := must(infer.LoadCheckpoint(fixture))
	require.Equal(t, 2, checkpoint.Chains())
	s, source, err := checkpoint.Resume(t.Context(), observing(t, changingBody, "y", 1.0), 1)
	require.NoError(t, err)
	assert.Equal(t, "/2/s/gamma/", s.Choice(3).Address.String())
	assert.Equal(t, 1.6178132692153555, s.Value(3))
	assert.Equal(t, rand.NewPCG(0x4f017ae7265e6d02, 0x899e6287dfa62a15), source)

	text, path := string(must(os.ReadFile(fixture))), filepath.Join(t.TempDir(), "changed.json")
	for says, change := range map[string][2]string{
		"upgrade Metaprob":        {`"key": "version", "value": 1`, `"key": "version", "value": 2`},
		"not of chains":           {"metaprob-chains", "other"},
		"which is not its count":  {`"key": "count", "value": 2`, `"key": "count", "value": 3`},
		"generator cannot be":     {`"generator", "value": "`, `"generator", "value": "0`},
		"number each choice once": {`"order", "value": [`, `"order", "value": [0, `},
	} {
		require.NoError(t, os.WriteFile(path, []byte(strings.Replace(text, change[0], change[1], 1)), 0o600))
		_, err := infer.LoadCheckpoint(path)
		assert.ErrorContains(t, err, says)
	}
}
