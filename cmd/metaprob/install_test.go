package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

const module = "github.com/metaprobgo/metaprob-go"

func runIn(t *testing.T, folder string, command ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), command[0], command[1:]...)
	cmd.Dir = folder
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	require.NoError(t, err, "%s\n%s", command, stderr.String())
	return string(out)
}

func repository(t *testing.T) string {
	if testing.Short() {
		t.Skip("runs the Go tool")
	}
	root, err := filepath.Abs(filepath.Join("..", ".."))
	require.NoError(t, err)
	return root
}

func TestAnotherModuleBuildsAgainstThisOne(t *testing.T) {
	root, folder := repository(t), t.TempDir()
	for name, from := range map[string]string{"main.go": "examples/firstquery/main.go", "go.sum": "go.sum", "go.mod": "go.mod"} {
		content, err := os.ReadFile(filepath.Join(root, from))
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(folder, name), content, 0o600))
	}
	runIn(t, folder, "go", "mod", "edit", "-module", "example.com/user", "-require", module+"@v0.0.0", "-replace", module+"="+root)

	imported := runIn(t, folder, "go", "list", "-deps", ".")
	for _, heavy := range []string{"gonum.org/v1/plot", "excelize", "zmq4", "liner", "cobra", "progressbar"} {
		assert.NotContains(t, imported, heavy)
	}

	t.Run("and runs", func(t *testing.T) {
		proptest.OnlyThorough(t, "it may compile the library again")
		assert.Equal(t, runIn(t, root, "go", "run", "./examples/firstquery"), runIn(t, folder, "go", "run", "."))
	})
}

func TestInstallingFromAGitURL(t *testing.T) {
	proptest.OnlyThorough(t, "it compiles a clone")
	root, folder := repository(t), t.TempDir()
	if _, err := os.Stat(filepath.Join(root, ".git")); err != nil {
		t.Skip("not a git checkout")
	}
	runIn(t, folder, "git", "clone", "--quiet", "file://"+filepath.ToSlash(root), "clone")
	t.Setenv("GOBIN", filepath.Join(folder, "bin"))
	runIn(t, filepath.Join(folder, "clone"), "go", "install", "./cmd/metaprob")
	require.NoError(t, os.RemoveAll(filepath.Join(folder, "clone")))

	// The library must be in the binary, as its source is gone.
	out := runIn(t, t.TempDir(), filepath.Join(folder, "bin", "metaprob"), "eval", "length(enumerate_executions(flip, [], {{ }}, {{ }}))")
	assert.Equal(t, "2\n", out)
}
