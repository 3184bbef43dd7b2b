package repl

import (
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/peterh/liner"
	"github.com/rogpeppe/go-internal/txtar"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

var update = flag.Bool("update", false, "rewrite the transcripts with what the REPL now prints")

// A typist types a transcript's input, which is its lines that start with "> "
// or "... ". A line "# move A B" replaces a file, as if it were saved from an editor.
type typist struct {
	lines []string
	page  io.Writer
}

func (t *typist) line(further bool) (string, error) {
	for len(t.lines) > 0 {
		line := t.lines[0]
		t.lines = t.lines[1:]
		if words := strings.Fields(line); len(words) > 0 && words[0] == "#" {
			_, err := fmt.Fprintln(t.page, line)
			if err == nil && len(words) == 4 && words[1] == "move" {
				err = os.Rename(words[2], words[3])
			}
			if err != nil {
				return "", err
			}
		} else if prompt, typed, _ := strings.Cut(line, " "); prompt == ">" || prompt == "..." {
			_, err := fmt.Fprintln(t.page, map[bool]string{false: ">", true: "..."}[further], typed)
			return typed, err
		}
	}
	return "", io.EOF
}

func (*typist) elseFollows() bool { return false }

func (t *typist) keep(line string) bool {
	_, err := fmt.Fprintln(t.page, "(history)", line)
	return err == nil
}

func TestTranscripts(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txtar")
	require.NoError(t, err)
	require.NotEmpty(t, paths)
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			path, err := filepath.Abs(path)
			require.NoError(t, err)
			archive, err := txtar.ParseFile(path)
			require.NoError(t, err)
			t.Chdir(t.TempDir())
			require.NoError(t, txtar.Write(archive, "."))

			var page strings.Builder
			screen := newScreen(&page, &page)
			s, err := session.New(screen)
			require.NoError(t, err)
			s.SetSeed(1)
			_, err = loop(t.Context(), s, &typist{strings.Split(string(archive.Comment), "\n"), &page}, screen)
			require.NoError(t, err)
			if *update {
				archive.Comment = []byte(page.String())
				require.NoError(t, os.WriteFile(path, txtar.Format(archive), 0o600))
			}
			assert.Equal(t, string(archive.Comment), page.String())
		})
	}
}

func TestPipedInput(t *testing.T) {
	for _, c := range []struct{ in, out, fault string }{
		{in: "1 +\n\n 2\n3", out: "3\n3\n"},
		{in: "\ufeffx = 1\r\nx\r\n", out: "1\n"},
		{in: "\xff\xfe7\x00\n\x00", out: "7\n"},
		{in: "if (false) { 1 }\n\n// or\nelse { 2 }\nelsewhere = 3\n", out: "2\n"},
		{in: "if (true) 1\n2\n", out: "1\n2\n"},
		{in: "xs = [\n" + strings.Repeat("  1,\n", 20_000) + "  1];\nlength(xs)\n", out: "20001\n"},
		{in: "1\n:quit\n2\n", out: "1\n"},
		{in: "nothing\n1\n", out: "1\n", fault: "one entry failed"},
		{in: "nothing\nf(\n", fault: "2 entries failed"},
	} {
		var out, errs strings.Builder
		err := Run(t.Context(), strings.NewReader(c.in), &out, &errs, "banner")
		assert.Equal(t, c.out, out.String(), c.in)
		assert.NotContains(t, errs.String(), "\x1b")
		if c.fault == "" {
			require.NoError(t, err, errs.String())
		} else {
			require.EqualError(t, err, c.fault)
		}
	}
}

func TestPromptLeavesRoomToType(t *testing.T) {
	assert.Equal(t, "a?b> ", promptFor("a\x1bb", 80))
	assert.Equal(t, "...e a=true, do b=1> ", promptFor("alarm | observe a=true, do b=1", 29))
}

func TestHistoryIsKeptAndTrimmed(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "history")
	lines, err := readHistory(path)
	require.NoError(t, err)
	assert.Empty(t, lines)

	require.NoError(t, appendHistory(path, strings.Repeat("old\n", 3*liner.HistoryLimit)))
	require.NoError(t, appendHistory(path, "newest"))
	lines, err = readHistory(path)
	require.NoError(t, err)
	require.Len(t, lines, liner.HistoryLimit)
	assert.Equal(t, "newest", lines[len(lines)-1])
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Equal(t, liner.HistoryLimit, strings.Count(string(content), "\n"))
}
