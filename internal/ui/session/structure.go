package session

import (
	"context"
	"errors"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/ui/diagram"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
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

func (s *Session) describeDiagram(ctx context.Context, q Question, most int) {
	structure, err := q.Structure(ctx)
	if err != nil {
		return
	}
	var variables []string
	for _, v := range structure.Variables {
		if !v.Nameless {
			variables = append(variables, report.Printable(v.Name))
		}
	}
	s.say("%s is a diagram of %s", s.ModelName(), spell.List(variables, most))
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

func (s *Session) why(ctx context.Context, operands string) error {
	pair := names(operands)
	if len(pair) != 2 {
		return errors.New("usage: :why A B")
	}
	q, err := s.Question()
	if err != nil {
		return err
	}
	structure, err := q.model.Structure(ctx, q.query(nil))
	if err != nil {
		return err
	}
	explanation, err := structure.Explain(pair[0], pair[1])
	if err != nil {
		return err
	}
	if len(q.values(Had)) > 0 {
		s.screen.Warn("this is about the actual world, and leaves :had aside")
	}
	s.say("%s", inert(explanation.String()))
	return nil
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
