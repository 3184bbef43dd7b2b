package metaprob

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/trace"
)

var errOnlyDiagram = errors.New("a diagram has arrows but no probabilities; use fit to learn them from a table, or effect with --from to estimate an effect")

// diagramModel is the model of a diagram's text, which stands as its program.
func diagramModel(name, source string, notes []string) (*Model, error) {
	file, err := dagitty.Parse(name, source)
	if err != nil {
		return nil, err
	}
	return &Model{program: source, diagram: file.Structure, origin: &networkOrigin{notes: slices.Concat(notes, file.Notes)}}, nil
}

func (w *Workspace) loadDiagram(path string, data []byte) error {
	source, notes, err := dagitty.Decode(path, data)
	if err != nil {
		return err
	}
	model, err := diagramModel(path, source, notes)
	if err != nil {
		return err
	}
	w.env.Define(usualModel, source)
	w.network, w.preferred, w.settled = *model, usualModel, true
	return nil
}

// markDiagram returns a copy of a diagram with a question's evidence and interventions.
func markDiagram(diagram *graph.Structure, q Query) (*graph.Structure, error) {
	if q.Data != "" || len(q.Inputs) > 0 {
		return nil, errors.New("a diagram takes no inputs or data as evidence; to estimate from a table, give it with --from")
	}
	if len(q.Policy)+len(q.Soft) > 0 {
		return nil, errors.New("a diagram has arrows but no probabilities, so it takes no policy or soft evidence; use fit to learn them from a table")
	}
	s := &graph.Structure{Variables: slices.Clone(diagram.Variables), Edges: slices.Clone(diagram.Edges), Undirected: slices.Clone(diagram.Undirected)}
	for _, verb := range []struct {
		values Values
		apply  func(*graph.Structure, string, trace.Value) (*graph.Structure, error)
	}{{q.Do, (*graph.Structure).Do}, {q.Observe, (*graph.Structure).Observe}} {
		for _, name := range slices.Sorted(maps.Keys(verb.values)) {
			v, err := valueFor(verb.values[name], nil)
			if err != nil {
				v = fmt.Sprint(verb.values[name]) // a diagram does not list its states, so any word is one
			}
			if s, err = verb.apply(s, name, v); err != nil {
				return nil, err
			}
		}
	}
	return s, nil
}
