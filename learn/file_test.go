package learn_test

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/testkit/testmodel"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/learn"
	"github.com/metaprobgo/metaprob-go/trace"
)

func readText(t testing.TB, path string) string {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(data)
}

// fixtureModel gives a program of testdata/models.mp, with its evidence.
func fixtureModel(t testing.TB, name string) *interp.Model {
	evidence := map[string]map[string]any{"pair": {"y": 2}}
	model, _ := load(t, readText(t, "testdata/models.mp")+"model = "+name+";", evidence[name])
	return model
}

// reread passes parameters through the text of their file.
func reread(t testing.TB, p *learn.Params) *learn.Params {
	data, err := json.Marshal(p)
	require.NoError(t, err)
	again := new(learn.Params)
	require.NoError(t, json.Unmarshal(data, again))
	return again
}

func TestSavedFilesStillOpen(t *testing.T) {
	for _, kind := range []string{"none", "automatic", "program", "amortized"} {
		t.Run(kind, func(t *testing.T) {
			path := "testdata/v1_" + kind + ".json"
			p, err := learn.Load(t.Context(), path)
			require.NoError(t, err)
			written, err := p.MarshalJSON()
			require.NoError(t, err)
			assert.Equal(t, strings.ReplaceAll(readText(t, path), "\r\n", "\n"), string(written))

			name, _ := p.Programs()
			a, err := p.Apply(t.Context(), nil, fixtureModel(t, name))
			require.NoError(t, err)
			assert.Empty(t, a.Notes)
			assert.Equal(t, kind == "none", a.Guide == nil)
			answer, err := infer.Run(t.Context(), a.Model, infer.Options{Method: "importance", Samples: 400, Seed: 1, Guide: a.Guide})
			require.NoError(t, err)
			assert.Empty(t, a.Warnings())
			if kind == "none" { // the mean is 4.2 and the variance 5.36
				assert.InDelta(t, -2.5*(math.Log(2*math.Pi*5.36)+1), answer.LogEvidence, 1e-9)
				return
			}
			x, err := answer.Variable("x")
			require.NoError(t, err)
			assert.InDelta(t, 1.6, x.Mean, 4*x.MCSE)
			assert.Greater(t, x.ESS, 250.0, "the prior would give about 60")
		})
	}
}

func TestEveryBitIsKept(t *testing.T) {
	rng := testmodel.Rand(1)
	special := []float64{math.Copysign(0, -1), math.SmallestNonzeroFloat64, math.MaxFloat64, 1e21, 1 << 53, 0.1}
	for range 100 {
		values := map[string]any{}
		for _, name := range []string{"a", `"},[\`, "é\n<", "param guide 0"} {
			shape := make(array.Shape, rng.IntN(5))
			for i := range shape {
				shape[i] = 1 + rng.IntN(3)
			}
			data := make([]float64, shape.Size())
			for i := range data {
				if data[i] = math.Float64frombits(rng.Uint64()); math.IsNaN(data[i]) || rng.IntN(4) == 0 {
					data[i] = special[rng.IntN(len(special))]
				}
			}
			values[name] = array.Box(shape, data)
		}
		p, err := learn.NewParams(values)
		require.NoError(t, err)
		got := reread(t, p).Values()
		require.Len(t, got, len(values))
		for name, want := range values {
			wantShape, wantData, _ := array.Read(want)
			shape, data, _ := array.Read(got[name])
			require.Equal(t, wantShape.String(), shape.String())
			for i := range data {
				require.Equal(t, math.Float64bits(wantData[i]), math.Float64bits(data[i]))
			}
		}
	}
}

func TestDamagedFilesAreErrors(t *testing.T) {
	automatic := readText(t, "testdata/v1_automatic.json")
	changed := func(old, now string) string {
		require.Contains(t, automatic, old)
		return strings.Replace(automatic, old, now, 1)
	}
	with := func(value string) string { return `{"version": 1, "params": {"w": ` + value + `}}` }
	for text, want := range map[string]string{
		"":                               "not a parameter file",
		"[1]":                            "not a parameter file",
		`{"mu": 1}`:                      "not a parameter file, which is like",
		automatic[:len(automatic)/2]:     "damaged: line",
		`{"version": 2, "params": {}}`:   "version 2",
		`{"version": "1", "params": {}}`: "must be a whole number",
		`{"version": 1, "params": {}, "parms": {}}`:  `unknown field "parms"`,
		`{"version": 1, "params": {}, "params": {}}`: "twice",
		with(`1, "w": 2`):     `"w" twice`,
		with("[[1, 2], [3]]"): "rows of one length",
		with("[1, [2]]"):      "rows of one length",
		with("[[1], 2]"):      "rows of one length",
		with("[1, []]"):       "rows of one length",
		with("[]"):            "empty",
		with("1e999"):         "finite number",
		with(`"0.5"`):         "finite number",
		with("null"):          "finite number",
		with(strings.Repeat("[", 99) + "1" + strings.Repeat("]", 99)): "axes",
		changed(`"size": 1`, `"size": 49999999`):                      "lacks some of its numbers",
		changed(`"size": 1`, `"size": 1, "leans": [7]`):               "guide is damaged",
		changed(`"kind": "real"`, `"kind": "other"`):                  "guide is damaged",
		changed(`"guide 0 spread"`, `"other"`):                        "guide is damaged",
		changed(`"steps": `, `"steps": -`):                            "count of steps",
		changed(`"depth": `, `"depth": -`):                            "depth is out of range",
		changed(`"loss": "elbo"`, `"loss": "awake"`):                  "its loss must be",
		changed(`"name": "pair"`, `"name": 3`):                        "model.name",
	} {
		path := filepath.Join(t.TempDir(), "p.json")
		require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
		_, err := learn.Load(t.Context(), path)
		assert.ErrorContains(t, err, want, text)
		assert.ErrorContains(t, err, "p.json", text)
	}
}

func TestSaveReplacesOnlyParameterFiles(t *testing.T) {
	p, err := learn.NewParams(map[string]any{"mu": 1})
	require.NoError(t, err)
	for old, replaced := range map[string]bool{"": true, `{"version":1,"params":{"mu":2}}`: true, `{"y": [1, 2]}`: false, "model = 1;": false} {
		path := filepath.Join(t.TempDir(), "p.json")
		require.NoError(t, os.WriteFile(path, []byte(old), 0o600))
		assert.Equal(t, replaced, p.Save(path) == nil, old)
		assert.Equal(t, replaced, readText(t, path) != old, old)
	}
	_, err = learn.NewParams(map[string]any{"mu": math.Inf(1)})
	assert.ErrorContains(t, err, "finite")
}

func TestTrainingGoesOnAlikeFromAFile(t *testing.T) {
	model, _ := load(t, `model = () ~> { x = normal(param("z", 0), 1); observe(normal(x + param("a", 0), 1), 2) };`, nil)
	first, err := learn.Train(t.Context(), model, learn.Options{Steps: 150, Seed: 1})
	require.NoError(t, err)
	var ends []map[string]trace.Value
	for _, from := range []*learn.Params{first.Params, reread(t, first.Params)} {
		r, err := learn.Train(t.Context(), model, learn.Options{Steps: 50, Seed: 1, Resume: from})
		require.NoError(t, err)
		assert.Equal(t, 200, r.Steps)
		assert.Less(t, r.Losses[0], first.Losses[0]-0.5)
		ends = append(ends, r.Params.Values())
	}
	assert.Equal(t, ends[0], ends[1])
}

// exercise checks that whatever opens can be written again, asked and trained on, with at worst an error.
func exercise(t *testing.T, data []byte, models []*interp.Model) {
	sound := func(err error) bool {
		require.NotErrorAs(t, err, new(*panics.Error), "%.2000s", data)
		return err == nil
	}
	p := new(learn.Params)
	if !sound(p.UnmarshalJSON(data)) {
		return
	}
	require.Equal(t, p.Values(), reread(t, p).Values())
	for _, model := range models {
		if a, err := p.Apply(t.Context(), nil, model); sound(err) {
			_, err = infer.Run(t.Context(), a.Model, infer.Options{Method: "importance", Samples: 5, Guide: a.Guide})
			sound(err)
			_, err = learn.Train(t.Context(), model, learn.Options{Steps: 1, Particles: 2, Resume: p})
			sound(err)
		}
	}
}

func fixtures(t testing.TB) (texts []string, models []*interp.Model) {
	paths, err := filepath.Glob("testdata/*.json")
	require.NoError(t, err)
	for _, path := range paths {
		texts = append(texts, readText(t, path))
	}
	return texts, []*interp.Model{fixtureModel(t, "fitted"), fixtureModel(t, "pair")}
}

// A fuzzer's changes seldom leave valid JSON, and these do.
func TestOddValuesNeverPanic(t *testing.T) {
	odd := []string{"0", "-1", "2", "7", "1e308", "-1e308", "5e-324", "49999999", "9223372036854775807", "null", "[]", "{}", "[null]", `"finite"`, `"count"`, `"listed"`}
	value := regexp.MustCompile(`: \[*(-?\d[\d.e-]*|"[^"]*"|true)`)
	texts, models := fixtures(t)
	rng, tries := testmodel.Rand(1), 12
	if testing.Short() {
		tries = 3
	}
	for _, text := range texts {
		places := value.FindAllStringSubmatchIndex(text, -1)
		for range tries {
			at := places[rng.IntN(len(places))]
			exercise(t, []byte(text[:at[2]]+odd[rng.IntN(len(odd))]+text[at[3]:]), models)
		}
	}
}

func FuzzFile(f *testing.F) {
	texts, models := fixtures(f)
	for _, text := range append(texts, `{"version": 1, "params": {"mu": [[1, 2e3], [-0, 4]]}}`) {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) { exercise(t, data, models) })
}
