package session

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/examples"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// FindExample returns the built-in example that a path names, unless there is such a file.
func FindExample(path string) (examples.Example, bool) {
	if isFile(path) {
		return examples.Example{}, false
	}
	example, err := exampleNamed(path)
	return example, err == nil
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return err == nil && !info.IsDir()
}

// SuggestExample adds to the error for a missing file the example that may have been meant.
func SuggestExample(err error, path string) error {
	if err == nil || isFile(path) {
		return err
	}
	name := strings.TrimSuffix(path, ".mp")
	if !slices.Contains(builtInExamples(), name) {
		name = spell.Nearest(name, builtInExamples())
	}
	if name == "" || name == path {
		return err
	}
	return fmt.Errorf("%w (did you mean the built-in example %s?)", err, name)
}

// isDiagramSource reports whether a script ends by defining a text, which as a model is a diagram.
func isDiagramSource(source string) bool {
	script, err := syntax.Parse("", source)
	if err != nil || len(script.Kids) == 0 {
		return false
	}
	last := script.Kids[len(script.Kids)-1]
	return last.Kind == syntax.Definition && last.Kids[1].Kind == syntax.Literal
}

// ExampleModel returns an example's source up to the end of its model. What follows is its own
// demonstration, which prints and may take seconds.
func ExampleModel(example examples.Example) string {
	script, spans, err := syntax.ParseSpans("", example.Source)
	if err != nil {
		return example.Source // running it will say what is wrong
	}
	for _, statement := range script.Kids {
		if statement.Kind == syntax.Definition && statement.Kids[0].Name == "model" {
			end := spans[statement].End
			rest, _, _ := strings.Cut(example.Source[end:], "\n")
			return example.Source[:end] + rest + "\n"
		}
	}
	return example.Source
}

// ExampleData returns the inputs and evidence that come with an example, if any do.
// A diagram's table is neither: it is for --from.
func ExampleData(example examples.Example) Data {
	if example.Data == "" || isDiagramSource(example.Source) {
		return Data{}
	}
	return Data{Path: example.Name + ".csv", builtIn: example.Data}
}

func builtInExamples() (names []string) {
	for _, example := range examples.All() {
		names = append(names, example.Name)
	}
	return names
}

func exampleNamed(name string) (examples.Example, error) {
	i := slices.Index(builtInExamples(), name)
	if i < 0 {
		return examples.Example{}, fmt.Errorf("there is no example %s%s; :examples lists them", name, spell.Suggest(name, builtInExamples()))
	}
	return examples.All()[i], nil
}

func (s *Session) examples(ctx context.Context, name string) error {
	if name != "" {
		return s.open(ctx, origin{path: strings.TrimSuffix(name, ".mp"), example: true})
	}
	for _, example := range examples.All() {
		s.say("%-20s %s", example.Name, example.Summary)
	}
	s.say("Load one with :examples NAME.")
	return nil
}
