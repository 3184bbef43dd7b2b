package session

import (
	"context"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/ui/diagram"
	"github.com/metaprobgo/metaprob-go/internal/ui/report"
	"github.com/metaprobgo/metaprob-go/plot"
)

// graphOrBars is :graph, which after the word bars puts each variable's distribution in its node.
func (s *Session) graphOrBars(ctx context.Context, operands string) error {
	word, path := cutWord(operands)
	if strings.TrimPrefix(word, "--") != "bars" {
		return s.graph(ctx, operands)
	}
	if _, err := plot.FormatOf(filePath(path)); path != "" && err != nil {
		return err
	}
	q, err := s.Question()
	if err != nil {
		return err
	}
	structure, err := q.Structure(ctx)
	if err != nil {
		return err
	}
	p, err := s.answer(ctx, q, nil)
	if err != nil {
		return err
	}
	picture, err := plot.GraphWithBars(ctx, structure, p)
	if err != nil {
		return err
	}
	text := inert(diagram.Of(structure).String()) + "\n" + report.Posterior(p)
	switch s.picture = picture; {
	case path != "":
		return s.savePicture(filePath(path), picture)
	case s.screen.Inline():
		return s.screen.Show(picture, text)
	}
	s.say("%s", text)
	return nil
}
