package plot

import (
	"errors"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Grid sets several pictures in rows.
type Grid struct {
	Title    string
	Columns  int // 0 means two
	Pictures []Picture
}

func (g Grid) figure() (figure, error) {
	if len(g.Pictures) == 0 || slices.Contains(g.Pictures, nil) {
		return figure{}, errors.New("a grid needs a picture for every cell")
	}
	columns := g.Columns
	if columns <= 0 {
		columns = 2
	}
	var cell vg.Point
	figures := make([]figure, len(g.Pictures))
	for i, picture := range g.Pictures {
		f, err := picture.figure()
		if err != nil {
			return figure{}, err
		}
		figures[i], cell = f, vg.Point{X: max(cell.X, f.width), Y: max(cell.Y, f.height)}
	}
	columns = min(columns, len(figures))
	tiles := draw.Tiles{Cols: columns, Rows: (len(figures) + columns - 1) / columns}
	return titled(label(g.Title), figure{cell.X * vg.Length(tiles.Cols), cell.Y * vg.Length(tiles.Rows), func(c draw.Canvas) {
		for i, f := range figures {
			f.draw(tiles.At(c, i%columns, i/columns))
		}
	}}), nil
}
