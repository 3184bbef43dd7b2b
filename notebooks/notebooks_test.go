package notebooks_test

import (
	"flag"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
)

var update = flag.Bool("update", false, "save the notebooks with their new outputs")

func run(t *testing.T, command string, args ...string) {
	output, err := exec.CommandContext(t.Context(), command, args...).CombinedOutput()
	require.NoError(t, err, "%s", output)
}

func assertIllustratedAndFaultless(t *testing.T, path string) {
	notebook, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Regexp(t, `"image/png"`, string(notebook), path)
	assert.NotRegexp(t, `"output_type": "error"|"execution_count": null`, string(notebook), path)
	warnings := 0
	if filepath.Base(path) == "13-parameters-and-guides.ipynb" { // which shows a guide that misses a mode
		warnings = 1
		assert.Contains(t, string(notebook), "the guide hardly ever draws", path)
	}
	assert.Equal(t, warnings, strings.Count(string(notebook), `"name": "stderr"`), path)
}

func TestLessonsRunInJupyter(t *testing.T) {
	lessons, err := filepath.Glob("*.ipynb")
	require.NoError(t, err)
	require.NotEmpty(t, lessons)
	if !*update {
		for _, lesson := range lessons {
			assertIllustratedAndFaultless(t, lesson)
		}
		proptest.OnlyThorough(t, "the rest runs Jupyter")
	}
	if _, err := exec.LookPath("jupyter-nbconvert"); err != nil {
		t.Skip("needs jupyter-nbconvert")
	}

	bin, executed := t.TempDir(), t.TempDir()
	if *update {
		executed = "."
	}
	t.Setenv("JUPYTER_DATA_DIR", t.TempDir())
	run(t, "go", "build", "-o", bin, "../cmd/metaprob")
	run(t, filepath.Join(bin, "metaprob"), "kernel", "install")
	run(t, "jupyter-nbconvert", append([]string{
		"--to", "notebook", "--execute", "--output-dir", executed,
		"--ExecutePreprocessor.record_timing=False", "--ExecutePreprocessor.timeout=300",
	}, lessons...)...)
	for _, lesson := range lessons {
		assertIllustratedAndFaultless(t, filepath.Join(executed, lesson))
	}
}
