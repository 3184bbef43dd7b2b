package plot

import (
	"context"
	"errors"
	"io"
	"math"
	"slices"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/ui/diagram"
	"github.com/metaprobgo/metaprob-go/internal/ui/layout"
)

type graphPicture struct {
	diagram *diagram.Diagram
	layout  *layout.Layout
	insets  []inset // by node
}

func nameStyle() text.Style    { return centred(lettering(13, ink)) }
func captionStyle() text.Style { return centred(lettering(10, ink)) }

// Graph draws a model's named variables and what depends on what: repeated
// parts folded, evidence shaded, and the edges into an intervention cut.
// A diagram keeps its own positions, and what is latent in it is dashed.
// It can also be written as [DOT].
func Graph(ctx context.Context, structure *graph.Structure) (Picture, error) {
	return arrangeGraph(ctx, structure, func(string) inset { return inset{} })
}

func arrangeGraph(ctx context.Context, structure *graph.Structure, insetOf func(name string) inset) (Picture, error) {
	d := diagram.Of(structure)
	if len(d.Nodes) == 0 {
		return nil, errors.New("the model has no variables to draw; define some in its body, as in: coin = flip(0.5);")
	}
	sizes, insets := make([]layout.Size, len(d.Nodes)), make([]inset, len(d.Nodes))
	for i, n := range d.Nodes {
		width := max(room(nameStyle(), label(n.Name)), room(captionStyle(), label(n.Caption())), 20)
		sizes[i] = layout.Size{Width: float64(width) + 18, Height: 28}
		if n.Caption() != "" {
			sizes[i].Height = 40
		}
		insets[i] = insetOf(n.Name)
		inside, _ := insets[i].size()
		sizes[i] = layout.Size{Width: max(sizes[i].Width, inside.Width), Height: sizes[i].Height + inside.Height}
	}
	l, err := d.AsDrawn(ctx, sizes)
	if err != nil {
		return nil, err
	}
	return graphPicture{d, l, insets}, nil
}

func writeDOT(w io.Writer, picture Picture) error {
	g, ok := picture.(graphPicture)
	if !ok {
		return errors.New("only a model's graph can be written as DOT: use .svg or .png")
	}
	if slices.ContainsFunc(g.insets, func(in inset) bool { return len(in.rows) > 0 }) {
		return errors.New("DOT cannot hold bars: use .svg or .png")
	}
	_, err := io.WriteString(w, g.diagram.DOT())
	return err
}

func (g graphPicture) figure() (figure, error) {
	return figure{vg.Length(g.layout.Width), vg.Length(g.layout.Height), func(c draw.Canvas) {
		for i, n := range g.diagram.Nodes {
			drawNode(c, n, g.layout.Boxes[i])
			g.insets[i].draw(c, g.layout.Boxes[i])
		}
		for i, e := range g.diagram.Edges {
			drawEdge(c, g.layout.Curves[i], e.Cut)
		}
		for i, curve := range g.layout.Curves[len(g.diagram.Edges):] {
			line := stroke(muted, 1.1)
			if i >= len(g.diagram.Undirected) {
				line.Dashes = []vg.Length{4, 3}
				drawHead(c, line, curve[1], curve[0])
				drawHead(c, line, curve[len(curve)-2], curve[len(curve)-1])
			}
			drawCurve(c, line, curve)
		}
	}}, nil
}

// fromTop converts from coordinates that grow downward.
func fromTop(c draw.Canvas, p layout.Point) vg.Point {
	return vg.Point{X: c.Min.X + vg.Length(p.X), Y: c.Max.Y - vg.Length(p.Y)}
}

func drawNode(c draw.Canvas, n diagram.Node, b layout.Box) {
	fill, border := paper, stroke(ink, 1)
	if n.Intervened {
		fill, border = tint(vermilion, 0.15), stroke(vermilion, 2)
	} else if n.Observed {
		fill = tint(blue, 0.3)
	}
	if n.Latent {
		border.Dashes = []vg.Length{4, 3}
	}
	radius, sheets := vg.Length(13), 1
	if !n.Random && !n.Intervened {
		radius = 1
	}
	if n.Repeated {
		sheets = 3
	}
	for sheet := sheets - 1; sheet >= 0; sheet-- {
		shift := 3 * float64(sheet)
		outline := roundedBox(vg.Rectangle{
			Min: fromTop(c, layout.Point{X: b.X + shift, Y: b.Y + b.Height + shift}),
			Max: fromTop(c, layout.Point{X: b.X + b.Width + shift, Y: b.Y + shift}),
		}, radius)
		c.SetColor(fill)
		c.Fill(outline)
		c.SetLineStyle(border)
		c.Stroke(outline)
	}
	c.FillText(nameStyle(), fromTop(c, layout.Point{X: b.X + b.Width/2, Y: b.Y + 13}), label(n.Name))
	c.FillText(captionStyle(), fromTop(c, layout.Point{X: b.X + b.Width/2, Y: b.Y + 28}), label(n.Caption()))
}

func roundedBox(r vg.Rectangle, radius vg.Length) vg.Path {
	left, right, bottom, top := r.Min.X, r.Max.X, r.Min.Y, r.Max.Y
	var p vg.Path
	p.Move(vg.Point{X: left + radius, Y: bottom})
	corner := func(from, tip, to vg.Point) {
		p.Line(from)
		p.QuadTo(tip, to)
	}
	corner(vg.Point{X: right - radius, Y: bottom}, vg.Point{X: right, Y: bottom}, vg.Point{X: right, Y: bottom + radius})
	corner(vg.Point{X: right, Y: top - radius}, r.Max, vg.Point{X: right - radius, Y: top})
	corner(vg.Point{X: left + radius, Y: top}, vg.Point{X: left, Y: top}, vg.Point{X: left, Y: top - radius})
	corner(vg.Point{X: left, Y: bottom + radius}, r.Min, vg.Point{X: left + radius, Y: bottom})
	p.Close()
	return p
}

func drawEdge(c draw.Canvas, curve layout.Curve, cut bool) {
	line := stroke(muted, 1.1)
	if cut {
		line.Color, line.Dashes = tint(vermilion, 0.7), []vg.Length{3, 3}
	}
	drawCurve(c, line, curve)
	drawHead(c, line, curve[len(curve)-2], curve[len(curve)-1])
	if cut {
		drawCut(c, curve)
	}
}

func drawCurve(c draw.Canvas, line draw.LineStyle, curve layout.Curve) {
	var path vg.Path
	path.Move(fromTop(c, curve[0]))
	for i := 1; i < len(curve); i += 3 {
		path.CubeTo(fromTop(c, curve[i]), fromTop(c, curve[i+1]), fromTop(c, curve[i+2]))
	}
	c.SetLineStyle(line)
	c.Stroke(path)
}

func drawHead(c draw.Canvas, line draw.LineStyle, from, to layout.Point) {
	tip := fromTop(c, to)
	along, across := axes(tip.Sub(fromTop(c, from)))
	base := tip.Sub(along.Scale(8))
	c.FillPolygon(line.Color, []vg.Point{tip, base.Add(across.Scale(3.5)), base.Sub(across.Scale(3.5))})
}

// drawCut breaks an edge with two strokes across it.
func drawCut(c draw.Canvas, curve layout.Curve) {
	at, heading := curve.LastBend()
	along, across := axes(vg.Point{X: vg.Length(heading.X), Y: -vg.Length(heading.Y)})
	half := across.Scale(7).Add(along.Scale(2))
	slash := func(style draw.LineStyle, offset vg.Length) {
		middle := fromTop(c, at).Add(along.Scale(offset))
		c.StrokeLines(style, []vg.Point{middle.Sub(half), middle.Add(half)})
	}
	slash(stroke(paper, 5), 0)
	slash(stroke(vermilion, 2), -3)
	slash(stroke(vermilion, 2), 3)
}

// axes returns unit vectors along and across a heading.
func axes(heading vg.Point) (along, across vg.Point) {
	along = heading.Scale(vg.Length(1 / math.Hypot(float64(heading.X), float64(heading.Y))))
	return along, vg.Point{X: -along.Y, Y: along.X}
}
