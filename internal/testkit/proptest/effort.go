package proptest

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
)

const thoroughVariable = "METAPROB_THOROUGH"

// Thorough reports whether the tests are to make every check at full size, as .ci/run asks by
// setting METAPROB_THOROUGH=1. The flag -short overrides that.
func Thorough() bool {
	value := os.Getenv(thoroughVariable) // read in a test, so that the test cache sees it
	return value != "" && value != "0" && !testing.Short()
}

// Effort picks a number of cases or draws: for -short, for a plain `go test`, or for a thorough run.
func Effort(short, plain, thorough int) int {
	switch {
	case testing.Short():
		return short
	case Thorough():
		return thorough
	}
	return plain
}

// OnlyThorough skips a test that takes long or runs an outside program, unless the run is thorough.
func OnlyThorough(t testing.TB, reason string) {
	t.Helper()
	if !Thorough() {
		t.Skipf("%s, so it needs %s=1 and no -short", reason, thoroughVariable)
	}
}

// Most tests keep so little that the collector would run after every few megabytes, and take a
// quarter of their time. This ballast spaces its runs without letting a large heap grow, as a higher
// GOGC would. Benchmarks go without, and so does a command that the test binary stands in for.
var ballast []byte

func init() {
	given := func(prefix string) bool {
		return slices.ContainsFunc(os.Args, func(arg string) bool { return strings.HasPrefix(arg, prefix) })
	}
	if given("-test.") && !given("-test.bench") {
		ballast = make([]byte, 16<<20)
	}
	runtime.KeepAlive(ballast)
}
