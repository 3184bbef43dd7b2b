package session_test

import (
	"context"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
	"github.com/metaprobgo/metaprob-go/metaprob"
	"github.com/metaprobgo/metaprob-go/plot"
)

// What commands print is tested by the transcripts in package repl.

type screen struct {
	strings.Builder
}

func (s *screen) Result(text string)              { s.WriteString(text + "\n") }
func (s *screen) Warn(string)                     {}
func (s *screen) Show(plot.Picture, string) error { return nil }
func (s *screen) Inline() bool                    { return false }

const weather = `weather = (days = 2, wind = 0) ~> {
  sky = uniform_sample(["clear", "very grey"]);
  rain = replicate(days, () ~> flip(if (sky == "clear") 0.2 else 0.6));
};
`

func start(t *testing.T, cell string) (*session.Session, *screen) {
	t.Chdir(t.TempDir())
	out := &screen{}
	s, err := session.New(out)
	require.NoError(t, err)
	require.NoError(t, s.Execute(t.Context(), "cell", cell))
	return s, out
}

func TestCellsMixCodeAndCommands(t *testing.T) {
	s, out := start(t, "xs = [1, 2, 3];\n  :seed 1 // again\nxs[1\n:end]")
	assert.Equal(t, "[2, 3]\n", out.String())
	require.ErrorContains(t, s.Execute(t.Context(), "cell", ":seed 1\n\nmissing\n:help"), "cell:3:1")
	assert.NotContains(t, out.String(), ":load")
}

func TestStatusShowsWhatIsInForce(t *testing.T) {
	s, _ := start(t, "")
	for _, step := range [][2]string{
		{"", "metaprob"},
		{weather, "weather"},
		{":observe rain=[true, _] sky=clear", "weather | observe rain=[true, _], observe sky=clear"},
		{":undo\n:observe sky=clear\n:do sky=clear", "weather | do sky=clear"},
		{":undo\n:had sky=\"very grey\"", `weather | observe sky=clear, had sky="very grey"`},
		{":method mh\n:reset", "weather (mh)"},
		{":method auto\n:examples kidney_stones", "kidney_stones"},
		{":model weather", "weather"},
	} {
		require.NoError(t, s.Execute(t.Context(), "cell", step[0]))
		assert.Equal(t, step[1], s.Status())
	}
}

func TestCompletion(t *testing.T) {
	s, out := start(t, strings.Replace(weather, "{", `{ print("noise");`, 1)+"t = {{ key = 1 }}")
	require.NoError(t, os.Mkdir("my models", 0o700))
	for text, want := range map[string][]string{
		"1 +\n wea":             {"1 +\n weather"},
		"t.k":                   {"t.key"},
		":re":                   {":reload", ":reset"},
		":do ":                  {":do rain", ":do return", ":do sky"},
		":observe rain=1 sky=":  {`:observe rain=1 sky="very grey"`, ":observe rain=1 sky=clear"},
		":ask /":                {":ask /1/sky/uniform_sample/", ":ask /2/rain/replicate/"},
		"t[/2/rain/replicate/1": {"t[/2/rain/replicate/1/fn/flip/"},
		":input d":              {":input days"},
		":method enu":           {":method enumerate"},
		":examples kid":         {":examples kidney_stones"},
		":load my m":            {":load my models" + string(os.PathSeparator)},
		":nonsense ":            nil,
	} {
		from, matches := s.Complete(t.Context(), text)
		for i := range matches {
			matches[i] = text[:from] + matches[i]
		}
		assert.Equal(t, want, matches, text)
	}
	assert.Empty(t, out.String())
}

func TestSourceFollowsTheProgram(t *testing.T) {
	s, _ := start(t, "// One.\none = () ~> 1 // really")
	assert.Contains(t, s.Inspect("one(", 4, true), "// One.\none = () ~> 1 // really")
	require.NoError(t, s.Execute(t.Context(), "cell", "one[/source/body/value/] := 2"))
	assert.Contains(t, s.Inspect("one", 1, true), "one = () -> 2;")
	assert.Contains(t, s.Inspect("mem", 0, true), "mem = (f)")
	require.NoError(t, s.Execute(t.Context(), "cell", "mem = 3"))
	assert.Equal(t, "mem = 3", s.Inspect("mem", 0, true))
}

func TestInterruptionKeepsTheSession(t *testing.T) {
	s, out := start(t, "kept = 1; model = () ~> { x = flip(); spin = () -> spin(); spin() }")
	stopped, stop := context.WithCancel(t.Context())
	stop()
	for _, cell := range []string{"model()", ":ask", ":compare x=true", ":trace"} {
		require.ErrorIs(t, s.Execute(stopped, "cell", cell), context.Canceled, cell)
	}
	require.NoError(t, s.Execute(t.Context(), "cell", "kept"))
	assert.Equal(t, "1\n", out.String())
}

func TestSavedScriptRepeatsTheSession(t *testing.T) {
	s, out := start(t, ":seed 5\nprint(normal(0, 1)) // no semicolon")
	drawn := out.String()
	require.NoError(t, os.Mkdir("models", 0o700))
	require.NoError(t, os.WriteFile("models/weather.mp", []byte(`import("helper.mp");`+weather), 0o600))
	require.NoError(t, os.WriteFile("models/helper.mp", []byte("helped = 1"), 0o600))
	require.Error(t, s.Execute(t.Context(), "cell", "early = 2; late = missing"))
	require.NoError(t, s.Execute(t.Context(), "cell", `probability = 0
		:load models/weather.mp
		(answer, x) = (3, 4)
		:input wind=1
		:observe rain=[_, true]
		:ask sky
		print(helped + early + answer)
		:save saved.mp
		:save saved.mp`))
	require.NoError(t, os.Remove("models/weather.mp"))

	var replayed strings.Builder
	workspace, err := metaprob.NewWorkspace(&replayed)
	require.NoError(t, err)
	require.NoError(t, workspace.Load(t.Context(), rand.New(rand.NewPCG(5, 0)), "saved.mp"))
	assert.True(t, strings.HasPrefix(replayed.String(), drawn))
	assert.Regexp(t, `sky=clear 0\.2(5|4999)\d*\nsky=very grey 0\.7(5|4999)\d*\n6\n$`, replayed.String()) // 0.2 against 0.6
}

func TestSavedScriptRepeatsCausalQuestions(t *testing.T) {
	start(t, `:examples wildcatter
		:decide drill profit knowing survey
		:soft survey={{ flat = 1, _ = 0 }}
		:policy drill=oil != dry
		:ask drill
		:effect oil=wet profit versus dry through drill
		:necessity oil=wet profit=50 versus dry
		:save saved.mp`)
	var replayed strings.Builder
	workspace, err := metaprob.NewWorkspace(&replayed)
	require.NoError(t, err)
	require.NoError(t, workspace.Load(t.Context(), rand.New(rand.NewPCG(5, 0)), "saved.mp"))
	assert.Regexp(t, `(?s)^true\n12\.(5|4999).*drill=true 0\.26829.*direct = 0.*effect = 50.*indirect = -70.*necessity = 1`, replayed.String())
}
