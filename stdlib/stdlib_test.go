package stdlib_test

import (
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/stdlib"
	"github.com/metaprobgo/metaprob-go/trace"
)

func seeded(seed uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, 0)) }

func newScope(t testing.TB, out io.Writer) *interp.Env {
	env, err := stdlib.New(out)
	require.NoError(t, err)
	return env
}

func eval(t testing.TB, env *interp.Env, source string) trace.Value {
	t.Helper()
	value, err := env.Eval(t.Context(), seeded(1), "test.mp", source)
	require.NoError(t, err)
	return value
}

// TestScripts runs the tests that are written in Metaprob.
func TestScripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/scripts/*.mp")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			source, err := os.ReadFile(path)
			require.NoError(t, err)
			_, err = newScope(t, io.Discard).Eval(t.Context(), seeded(1), path, string(source))
			require.NoError(t, err)
		})
	}
}

func TestErrors(t *testing.T) {
	const path, mark = "testdata/errors.mp", "// error: "
	file, err := os.ReadFile(path)
	require.NoError(t, err)
	linesBefore := 0
	for part := range strings.SplitSeq(string(file), "---\n") {
		source := strings.Repeat("\n", linesBefore) + part
		linesBefore += strings.Count(part, "\n") + 1
		code, after, marked := strings.Cut(source, mark)
		require.True(t, marked, part)
		want, _, _ := strings.Cut(after, "\n")
		line := strconv.Itoa(strings.Count(code, "\n") + 1)

		_, err := newScope(t, io.Discard).Eval(t.Context(), seeded(1), path, source)
		if assert.Error(t, err, part) {
			headline, _, _ := strings.Cut(err.Error(), "\n") // the lines after it quote the mark itself
			assert.Contains(t, headline, want)
			assert.Contains(t, headline, path+":"+line+":")
		}
	}
}

func TestPrinting(t *testing.T) {
	var out strings.Builder
	eval(t, newScope(t, &out), `
		print("a", ["b", 1.0], /c/);
		t = {{ }}; t.self := t; print(t);
		pprint({{ */a/b/ = 1, */a/c/ = 2 }});
		scope = make_env(*(() -> 0)[/environment/]);
		{{ source = **parse("() -> print(3)"), environment = scope }}();
		metacircular(() -> print(4))`)
	assert.Equal(t, "a [\"b\", 1.0] /c/\n{{ self = {{ … }} }}\n/\n└─ a\n   ├─ b = 1\n   └─ c = 2\n3\n4\n", out.String())
}

func TestSaveAndLoad(t *testing.T) {
	env := newScope(t, io.Discard)
	env.Define("path", filepath.Join(t.TempDir(), "t.json"))
	assert.Equal(t, true, eval(t, env, `t = {{ 1.0, */a/2/ = [-infinity, /b/] }}; save_trace(t, path); string(load_trace(path)) == string(t)`))
}

func TestScopesShareNothing(t *testing.T) {
	eval(t, newScope(t, io.Discard), `flip[/name/] := "changed"`)
	assert.Equal(t, "flip", eval(t, newScope(t, io.Discard), `flip.name`))
}
