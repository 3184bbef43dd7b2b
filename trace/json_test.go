package trace_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/trace"
)

func roundTrip(t require.TestingT, original *trace.Trace) *trace.Trace {
	var saved bytes.Buffer
	require.NoError(t, trace.Encode(&saved, original))
	loaded, err := trace.Decode(&saved)
	require.NoError(t, err)
	return loaded
}

func TestSavingKeepsEveryValueExactly(t *testing.T) {
	proptest.Check(t, func(t *rapid.T) {
		original := trace.New()
		for range rapid.IntRange(0, 8).Draw(t, "values") {
			original.Set(trace.Path(rapid.SliceOfN(keyValues(1), 0, 3).Draw(t, "address")...), keyValues(2).Draw(t, "value"))
		}
		// The printed form tells 1 from 1.0, as Equal does not.
		require.Equal(t, original.String(), roundTrip(t, original).String())
	})
}

func TestSavingADeepTrace(t *testing.T) {
	deep := trace.New()
	deep.Set(make(trace.Address, 20_000), 1)
	assert.True(t, trace.Equal(deep, roundTrip(t, deep)))
}

func TestVersion1StillOpens(t *testing.T) {
	loaded, err := trace.Load(filepath.Join("testdata", "version1.json"))
	require.NoError(t, err)
	assert.Equal(t, `{{ "root", true = [1, 1.0, -0.0, infinity, -infinity], 2.5 = 9223372036854775807, "a/b" = /x/0/, `+
		`*/deep/er/ = "\xff", inner = {{ outer = {{ … }} }}, $[1, "k"] = {{ }} }}`, loaded.String())
}

// The first release wrote the file, with every kind of key and value that it could save.
func TestATraceOfTheFirstReleaseOpensWhole(t *testing.T) {
	path := filepath.Join("testdata", "first_release.json")
	loaded, err := trace.Load(path)
	require.NoError(t, err)
	at := func(key any) trace.Value { v, _ := loaded.Get(trace.Path(key)); return v }
	for key, want := range map[any]string{
		true: "1", "true": "2", 7: "3", "7": "4", 2.5: "5", "": "7", -3: "8",
		"addresses": `[/a/0/"b c"/, /true/]`,
		"integers":  "[0, -1, 9223372036854775807, -9223372036854775808]",
		"reals":     "[1.0, -0.0, 0.1, 1e+300, 5e-324, 1.7976931348623157e+308, 1e+21, 1.2345678901234568e+17, infinity, -infinity, 1.0, 0.9999999999999065]",
		"sequences": `[[], [[]], [1, [2.5, ["x"]]], [[1.0, 2.0], [3.0, 4.0]], [0, 1, 2]]`,
		"strings":   `["", "a/b", "quote \" backslash \\ line\n tab\t", "<&>", "é✓😀", ":keyword", "nil", "1", "\xff\x00"]`,
	} {
		assert.Equal(t, want, trace.Literal(at(key)), key)
	}
	// The same bytes show that nothing else is lost, not even that a trace is held twice or holds itself.
	var again strings.Builder
	require.NoError(t, trace.Encode(&again, loaded))
	written, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, strings.ReplaceAll(string(written), "\r\n", "\n"), again.String())
}

type opaque struct{}

func TestAFailedSaveKeepsTheOldFile(t *testing.T) {
	folder := t.TempDir()
	path, tr := filepath.Join(folder, "t.json"), trace.New()
	tr.SetValue(math.Pi)
	require.NoError(t, trace.Save(path, tr))
	tr.Set(trace.Path("f"), opaque{})
	require.ErrorContains(t, trace.Save(path, tr), "/f/")
	old, err := trace.Load(path)
	require.NoError(t, err)
	assert.Equal(t, "{{ 3.141592653589793 }}", old.String())
	files, _ := os.ReadDir(folder)
	assert.Len(t, files, 1)
}

func TestDamagedFiles(t *testing.T) {
	const head = `{"format": "metaprob-trace", "version": 1, "traces": [[{"depth": 0}, `
	for content, says := range map[string]string{
		"{\n\"format\":": "line 2",
		`{"x": 1}`:       "not a saved trace",
		`{"format": "metaprob-trace", "version": 3}`:                                         "upgrade",
		head + `{"depth": 2, "key": 1}]]}`:                                                   "depth 2",
		head + `{"depth": 1, "key": 1, "valu": 1}]]}`:                                        "damaged",
		head + `{"depth": 1, "key": 1, "value": null}]]}`:                                    "not a value",
		head + `{"depth": 1, "key": 1, "value": {"trace": 1}}]]}`:                            "not a value",
		head + `{"depth": 1, "key": 1, "value": 99999999999999999999}]]}`:                    "out of range",
		head + `{"depth": 1, "key": 1, "value": 1}, {"depth": 1, "key": 1.0, "value": 1}]]}`: "twice",
	} {
		_, err := trace.Decode(strings.NewReader(content))
		assert.ErrorContains(t, err, says, content)
	}
}

func FuzzDecode(f *testing.F) {
	fixture, err := os.ReadFile(filepath.Join("testdata", "version1.json"))
	require.NoError(f, err)
	f.Add(fixture)
	f.Fuzz(func(t *testing.T, data []byte) {
		if loaded, err := trace.Decode(bytes.NewReader(data)); err == nil {
			require.True(t, trace.Equal(loaded, roundTrip(t, loaded)))
		}
	})
}
