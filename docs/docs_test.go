package docs_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests run the code in the README and the manual.
//
// A block fenced as "metaprob" is a script that must succeed. In one fenced as "console", each "$ " line that
// calls metaprob is run by the shell, and the lines after it must match its standard output; a line "..." stands
// for any lines. Such a command must succeed unless it shows its errors, with 2>&1.

func pages(t *testing.T) map[string]string {
	paths, err := filepath.Glob("*/*.md")
	require.NoError(t, err)
	readme, err := filepath.Glob("../*.md")
	require.NoError(t, err)
	texts := map[string]string{}
	for _, path := range append(paths, readme...) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		texts[path] = string(text)
	}
	return texts
}

var (
	fencedBlock   = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```$")
	callsMetaprob = regexp.MustCompile(`(^|\| |&& +)metaprob\b`)
	localLink     = regexp.MustCompile(`\]\(([^):#\s]*)(?:#([^)]*))?\)`)
	heading       = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor   = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors gives the names by which GitHub lets a link reach a page's headings.
func anchors(text string) []string {
	var names []string
	for _, match := range heading.FindAllStringSubmatch(fencedBlock.ReplaceAllString(text, ""), -1) {
		names = append(names, strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

func TestLinks(t *testing.T) {
	texts, linked := pages(t), map[string]bool{filepath.FromSlash("../README.md"): true}
	for path, text := range texts {
		for _, link := range localLink.FindAllStringSubmatch(fencedBlock.ReplaceAllString(text, ""), -1) {
			target, anchor := path, link[2]
			if link[1] != "" {
				target = filepath.Join(filepath.Dir(path), link[1])
				linked[strings.TrimPrefix(target, filepath.FromSlash("../docs/"))] = true
			}
			_, err := os.Stat(target)
			if assert.NoError(t, err, "a link in %s", path) && anchor != "" {
				page, err := os.ReadFile(target)
				require.NoError(t, err)
				assert.Contains(t, anchors(string(page)), anchor, "a link from %s to %s", path, target)
			}
		}
	}
	for path := range texts {
		assert.True(t, linked[path], "no page links to %s", path)
	}
}

func TestGuidesDoNotLeadToInternals(t *testing.T) {
	for path, text := range pages(t) {
		if filepath.Dir(path) == "guides" {
			assert.NotContains(t, text, "](../internals/", path)
		}
	}
}

func TestCodeBlocks(t *testing.T) {
	if _, err := exec.LookPath("sh"); err != nil || testing.Short() {
		t.Skip("builds the command, and needs a shell")
	}
	bin := t.TempDir()
	build(t, bin)
	t.Setenv("PATH", bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	for path, text := range pages(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			dir := standInRoot(t)
			for _, at := range fencedBlock.FindAllStringSubmatchIndex(text, -1) {
				place := fmt.Sprintf("%s:%d", path, 1+strings.Count(text[:at[0]], "\n"))
				switch tag, body := text[at[2]:at[3]], text[at[4]:at[5]]; tag {
				case "metaprob":
					run(t, place, dir, "metaprob run - --seed 1", body)
				case "console":
					checkTranscript(t, place, dir, body)
				}
			}
		})
	}
}

func build(t *testing.T, dir string) {
	// The test cache sees only the files that this process looks at, and not those that the compiler reads.
	require.NoError(t, filepath.WalkDir("..", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		return err
	}))
	output, err := exec.Command("go", "build", "-o", dir, "../cmd/metaprob").CombinedOutput()
	require.NoError(t, err, "%s", output)
}

// standInRoot makes a folder that looks like the repository's root, so that files written there do no harm.
func standInRoot(t *testing.T) string {
	root, err := filepath.Abs("..")
	require.NoError(t, err)
	entries, err := os.ReadDir(root)
	require.NoError(t, err)
	dir := t.TempDir()
	for _, entry := range entries {
		if entry.IsDir() {
			require.NoError(t, os.Symlink(filepath.Join(root, entry.Name()), filepath.Join(dir, entry.Name())))
		}
	}
	return dir
}

func run(t *testing.T, place, dir, command, input string) string {
	cmd := exec.CommandContext(t.Context(), "sh", "-c", command)
	var stderr strings.Builder
	cmd.Dir, cmd.Stdin, cmd.Stderr = dir, strings.NewReader(input), &stderr
	output, err := cmd.Output()
	if !strings.Contains(command, "2>&1") {
		assert.NoError(t, err, "%s: %s\n%s", place, command, &stderr)
	}
	return string(output)
}

func checkTranscript(t *testing.T, place, dir, transcript string) {
	for _, exchange := range strings.Split("\n"+strings.ReplaceAll(transcript, "\\\n", " "), "\n$ ")[1:] {
		command, want, _ := strings.Cut(exchange, "\n")
		if callsMetaprob.MatchString(command) {
			got := run(t, place, dir, command, "")
			assert.True(t, matches(want, got), "%s: %s\nthe page shows:\n%s\nthe command printed:\n%s", place, command, want, got)
		}
	}
}

// matches ignores spaces at the ends of lines, and blank lines at the end.
func matches(want, got string) bool {
	pattern := `\A`
	for line := range strings.Lines(strings.TrimRight(want, "\n")) {
		if line = strings.TrimRight(line, " \n"); line == "..." {
			pattern += `(.*\n)*`
		} else {
			pattern += regexp.QuoteMeta(line) + ` *\n`
		}
	}
	return regexp.MustCompile(pattern + `\s*\z`).MatchString(got + "\n")
}

func TestMatches(t *testing.T) {
	assert.True(t, matches("a\n...\nd\n", "a \nb\nc\nd\n"))
	assert.True(t, matches("", ""))
	assert.False(t, matches("a\n", "a\nb\n"))
	assert.False(t, matches("...\nb", "ab\n"))
	assert.False(t, matches("", "a\n"))
}
