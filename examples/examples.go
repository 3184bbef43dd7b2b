// Package examples holds the example programs, so that the command can offer them wherever it is installed.
package examples

import (
	"embed"
	"strings"
)

//go:embed *.mp
var files embed.FS

// Example is one of the .mp files in this folder. Each defines a program named model.
type Example struct {
	Name    string // the file's name without .mp
	Summary string // its first line, which is a comment
	Source  string
}

// All lists the examples by name.
func All() []Example {
	entries, _ := files.ReadDir(".") // embedded files cannot fail to be read
	all := make([]Example, len(entries))
	for i, entry := range entries {
		source, _ := files.ReadFile(entry.Name())
		first, _, _ := strings.Cut(string(source), "\n")
		all[i] = Example{strings.TrimSuffix(entry.Name(), ".mp"), strings.TrimPrefix(first, "// "), string(source)}
	}
	return all
}
