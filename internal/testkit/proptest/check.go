package proptest

import (
	"flag"
	"os"
	"testing"

	"pgregory.net/rapid"
)

// Check is rapid.Check with a fixed seed, unless RAPID_SEED or -rapid.seed gives another. A thorough
// run tries rapid's 100 cases and -short 20. A plain one tries 30, unless RAPID_CHECKS or
// -rapid.checks says otherwise.
func Check(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	preset(t, "rapid.seed", "RAPID_SEED", "1")
	if !Thorough() && !testing.Short() {
		preset(t, "rapid.checks", "RAPID_CHECKS", "30")
	}
	rapid.Check(t, property)
}

// preset gives one of rapid's flags a value, unless it has one from the command line or from its variable.
func preset(t *testing.T, name, variable, value string) {
	given := os.Getenv(variable) != ""
	flag.Visit(func(f *flag.Flag) { given = given || f.Name == name })
	if !given {
		if err := flag.Set(name, value); err != nil {
			t.Fatal(err)
		}
	}
}
