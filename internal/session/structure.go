package session

import (
	"context"
	"errors"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/diagram"
	"github.com/metaprobgo/metaprob-go/plot"
)

// Diagram describes the graph of the world that the question's answers are about.
func (q Question) Diagram(ctx context.Context) (*diagram.Diagram, error) {
	model, err := q.imagined().Prepare(ctx)
	if err != nil {
		return nil, err
	}
	return diagram.Of(ctx, model)
}

func (s *Session) graph(ctx context.Context, path string) error {
	q, err := s.Question()
	if err != nil {
		return err
	}
	d, err := q.Diagram(ctx)
	if err != nil {
		return err
	}
	if path == "" && (!s.screen.Inline() || len(d.Nodes) == 0) {
		s.say("%s", inert(d.String()))
		return nil
	}
	model, err := q.imagined().Prepare(ctx)
	if err != nil {
		return err
	}
	picture, err := plot.Graph(ctx, model)
	if err != nil {
		return err
	}
	if path == "" {
		return s.screen.Show(picture, d.String())
	}
	return s.savePicture(filePath(path), picture)
}

func (s *Session) why(ctx context.Context, operands string) error {
	pair := names(operands)
	if len(pair) != 2 {
		return errors.New("usage: :why A B")
	}
	model, err := s.prepare(ctx)
	if err != nil {
		return err
	}
	structure, err := graph.NewStructure(ctx, model)
	if err != nil {
		return err
	}
	explanation, err := structure.Explain(pair[0], pair[1])
	if err != nil {
		return err
	}
	if len(s.question.values(Had)) > 0 {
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
