package workbench

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/ui/layout"
)

type layoutRequest struct {
	Sizes       []layout.Size
	Edges, Arcs []layout.Edge
	At          []*layout.Point
	Room        layout.Size
}

func (r layoutRequest) check() error {
	const largest = 1e6
	badSize := func(s layout.Size) bool { return min(s.Width, s.Height) <= 0 || max(s.Width, s.Height) > largest }
	badEdge := func(e layout.Edge) bool { return min(e.From, e.To) < 0 || max(e.From, e.To) >= len(r.Sizes) }
	switch {
	case slices.ContainsFunc(r.Sizes, badSize) || badSize(r.Room):
		return errors.New("the boxes and the room need widths and heights above 0, and of at most a million pixels")
	case slices.ContainsFunc(slices.Concat(r.Edges, r.Arcs), badEdge) || slices.ContainsFunc(r.Arcs, func(e layout.Edge) bool { return e.From == e.To }):
		return errors.New("an edge must join two of the boxes")
	case len(r.At) > 0 && len(r.At) != len(r.Sizes):
		return errors.New("give a position, or null, for each box")
	}
	return nil
}

type cutMark struct {
	layout.Point
	Angle float64 `json:"angle"`
}

func (e *Engine) layout(ctx context.Context, r *request) (any, error) {
	if err := r.check(); err != nil {
		return nil, err
	}
	l := layout.Keep(r.Sizes, r.At, r.Edges)
	if l == nil {
		var err error
		if l, err = layout.Fit(ctx, r.Sizes, r.Edges, r.Room); err != nil {
			return nil, err
		}
	}
	l.AddArcs(r.Arcs)
	cuts := []cutMark{}
	for _, curve := range l.Curves {
		at, heading := curve.LastBend()
		cuts = append(cuts, cutMark{at, math.Atan2(heading.Y, heading.X) * 180 / math.Pi})
	}
	return object{"width": l.Width, "height": l.Height, "boxes": list(l.Boxes), "curves": list(l.Curves), "cuts": cuts}, nil
}
