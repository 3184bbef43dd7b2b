package workbench

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/examples"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

func (e *Engine) hello(context.Context, *request) (any, error) {
	var listed, titles []object
	for _, example := range examples.All() {
		if !strings.Contains(example.Source, "= train(") { // which mean nothing until they are trained, and the page does not train
			listed = append(listed, object{"name": example.Name, "summary": example.Summary})
		}
	}
	for _, lesson := range lessons() {
		titles = append(titles, object{"name": lesson.name, "title": lesson.title})
	}
	result := object{
		"can":      object{"source": e.guard == nil, "watch": e.guard != nil},
		"examples": listed, "lessons": titles, "methods": infer.Methods(), "formats": formats,
	}
	var err error
	if e.guard != nil {
		result["project"], err = e.guard.read()
	}
	return result, err
}

func exampleTable(example examples.Example) *File {
	return new(textFile(example.Name+".csv", example.Data))
}

func exampleProject(example examples.Example) Project {
	p := Project{Model: textFile(example.Name+".mp", session.ExampleModel(example))}
	if session.ExampleData(example).Path != "" {
		p.Data = exampleTable(example)
	}
	return p
}

func isExampleData(f File) bool {
	return slices.ContainsFunc(examples.All(), func(example examples.Example) bool { return exampleTable(example).equal(f) })
}

func (e *Engine) example(_ context.Context, r *request) (any, error) {
	var names []string
	for _, example := range examples.All() {
		if names = append(names, example.Name); example.Name == r.Name {
			p := exampleProject(example)
			if p.Data == nil && example.Data != "" {
				_, after, _ := strings.Cut(example.Source, "--weights ") // in the command that its comment suggests
				weights, _, _ := strings.Cut(after, "\n")
				return object{"project": p, "table": exampleTable(example), "weights": weights}, nil
			}
			return object{"project": p}, nil
		}
	}
	return nil, fmt.Errorf("there is no example %s%s", r.Name, spell.Suggest(r.Name, names))
}
