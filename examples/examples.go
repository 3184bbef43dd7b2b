// Package examples holds the example programs, so that the command can offer them wherever it is installed.
package examples

import (
	"embed"
	"io/fs"
	"strings"
)

//go:embed *.mp *.csv
var files embed.FS

// Example is one of the .mp files in this folder. Each defines model, as a program or as the text of a diagram.
type Example struct {
	Name    string // the file's name without .mp
	Summary string // its first line, which is a comment
	Source  string
	Data    string // the table Name.csv, with a program's inputs and evidence or a diagram's observations, or "" if it has none
}

// All lists the examples by name.
func All() []Example {
	paths, _ := fs.Glob(files, "*.mp") // embedded files cannot fail to be read
	all := make([]Example, len(paths))
	for i, path := range paths {
		name := strings.TrimSuffix(path, ".mp")
		source, _ := files.ReadFile(path)
		data, _ := files.ReadFile(name + ".csv")
		first, _, _ := strings.Cut(string(source), "\n")
		all[i] = Example{name, strings.TrimPrefix(first, "// "), string(source), string(data)}
	}
	return all
}
