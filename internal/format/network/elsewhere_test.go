package network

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

// awkward has no name, a variable whose name is no identifier, and states that are none.
func awkward() *Network {
	age := &Variable{Name: "age[0]", States: []string{"<5", "5-12", "12+"}, Table: []float64{0.5, 0.3, 0.2}, Properties: []string{"position = (10, 20)"}}
	dose := &Variable{Name: "dose", States: []string{"very low", ">=7.5"}, Table: []float64{0.25, 0.75}}
	lung := &Variable{Name: "lung", States: []string{"Asy/Patch", "table"}, Parents: []*Variable{age, dose}, Table: lawnTable}
	return &Network{Variables: []*Variable{age, dose, lung}}
}

func save(t *testing.T, name string) string {
	path := filepath.Join(t.TempDir(), name)
	format, _ := FormatOf(name)
	var written strings.Builder
	require.NoError(t, awkward().Write(&written, format))
	require.NoError(t, os.WriteFile(path, []byte(written.String()), 0o600))
	return path
}

func TestWritersKeepToWhatOthersRead(t *testing.T) {
	for name, want := range map[string][]string{
		"a.bif":  {"variable age_0 {", "{ <5, 5-12, 12+ }", "(<5, very low) 0.7, 0.3;"},
		"a.xml":  {"<NAME>unknown</NAME>"},
		"a.xdsl": {`<cpt id="age_0">`, `<state id="lt_5" />`, `<state id="n_12_plus" />`, "<parents>age_0 dose</parents>"},
	} {
		written, err := os.ReadFile(save(t, name))
		require.NoError(t, err)
		for _, part := range want {
			assert.Contains(t, string(written), part)
		}
	}
}

func TestWekaReadsOurXMLBIF(t *testing.T) {
	proptest.OnlyThorough(t, "it runs Weka")
	const jar = "/usr/share/java/weka.jar"
	_, noJar := os.Stat(jar)
	if _, noJava := exec.LookPath("javac"); noJar != nil || noJava != nil {
		t.Skip("needs Debian's weka and a JDK")
	}
	echo := filepath.Join(t.TempDir(), "Echo.java")
	require.NoError(t, os.WriteFile(echo, []byte(`class Echo { public static void main(String[] args) throws Exception {
		System.out.print(new weka.classifiers.bayes.net.BIFReader().processFile(args[0]).toXMLBIF03()); } }`), 0o600))
	out, err := exec.CommandContext(t.Context(), "java", "-cp", jar, echo, save(t, "a.xml")).CombinedOutput()
	require.NoError(t, err, string(out))
	n := mustRead(t, "weka.xml", string(out))
	assert.Equal(t, awkward().States(), n.States())
	assert.Equal(t, lawnTable, n.Variables[2].Table)
}

func TestBnlearnReadsOurBIFAndNet(t *testing.T) {
	proptest.OnlyThorough(t, "it runs R")
	if exec.CommandContext(t.Context(), "Rscript", "-e", "library(bnlearn)").Run() != nil {
		t.Skip("needs R with bnlearn")
	}
	for name, read := range map[string]string{"a.bif": "read.bif", "a.net": "read.net"} {
		script := "p <- bnlearn::" + read + `(commandArgs(TRUE))$lung$prob; cat(unlist(dimnames(p)), aperm(p, c(1, 3, 2)), sep = "|")`
		out, err := exec.CommandContext(t.Context(), "Rscript", "-e", script, save(t, name)).CombinedOutput()
		require.NoError(t, err, string(out))
		assert.Equal(t, "Asy/Patch|table|<5|5-12|12+|very low|>=7.5|0.7|0.3|0.8|0.2|0.9|0.1|0|1|0.4|0.6|0.75|0.25", strings.TrimSpace(string(out)), name)
	}
}
