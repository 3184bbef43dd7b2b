package session

import (
	"context"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/ui/diagram"
	"github.com/metaprobgo/metaprob-go/plot"
)

// Structure is the graph of the world that the question's answers are about.
func (q Question) Structure(ctx context.Context) (*graph.Structure, error) {
	return q.model.Structure(ctx, q.imagined().query(nil))
}

// isDiagram reports whether the model has only arrows, and no probabilities.
func (q Question) isDiagram() bool {
	_, isText := q.model.Program().(string)
	return isText
}

func (q Question) diagramNames(ctx context.Context) (names []string) {
	structure, err := q.Structure(ctx)
	if err != nil {
		return nil
	}
	for _, v := range structure.Variables {
		if !v.Nameless {
			names = append(names, v.Name)
		}
	}
	return names
}

func (s *Session) graph(ctx context.Context, path string) error {
	q, err := s.Question()
	if err != nil {
		return err
	}
	structure, err := q.Structure(ctx)
	if err != nil {
		return err
	}
	text := inert(diagram.Of(structure).String())
	if path == "" && !s.screen.Inline() {
		s.say("%s", text)
		return nil
	}
	picture, err := plot.Graph(ctx, structure)
	if err != nil {
		return err
	}
	if path == "" {
		return s.screen.Show(picture, text)
	}
	return s.savePicture(filePath(path), picture)
}

// inert keeps the names in a text from acting on a terminal.
func inert(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) && r != '\n' {
			return unicode.ReplacementChar
		}
		return r
	}, text)
}
