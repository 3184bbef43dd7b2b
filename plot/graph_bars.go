package plot

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"image/color"
	"slices"
	"strings"

	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/ui/layout"
	"github.com/metaprobgo/metaprob-go/internal/ui/marginal"
	"github.com/metaprobgo/metaprob-go/trace"
)

// GraphWithBars is [Graph], with each variable's distribution inside its node: bars for
// a discrete one, a histogram for a number, and a line for each item of a sequence.
func GraphWithBars(ctx context.Context, structure *graph.Structure, p *infer.Posterior) (Picture, error) {
	if p == nil {
		return nil, errors.New("there is no posterior to draw")
	}
	items := map[string][]*infer.Variable{}
	for _, v := range p.Variables {
		items[v.Name] = append(items[v.Name], v)
		if whole, _, isItem := strings.Cut(v.Name, "["); isItem {
			items[whole] = append(items[whole], v)
		}
	}
	return arrangeGraph(ctx, structure, func(name string) inset { return insetOf(name, items[name]) })
}

// An inset is what a node shows under its name.
type inset struct {
	histogram []float64
	rows      []insetRow
}

// An insetRow has a bar unless its share is negative.
type insetRow struct {
	label, figure string
	share         float64
}

const (
	mostInsetRows, insetBins                            = 8, 20
	insetRowHeight, insetBarWidth, insetHistogramHeight = 13, 54, 26
	insetPadding, insetGap                              = 10, 5
	noBar                                               = -1
)

func insetOf(name string, variables []*infer.Variable) (in inset) {
	if len(variables) == 1 && variables[0].Name == name {
		return wholeInset(variables[0])
	}
	for _, v := range variables {
		switch position := strings.TrimPrefix(v.Name, name); {
		case position == "": // a short sequence is reported whole as well
		case v.Prob(true)+v.Prob(false) > 0:
			in.rows = append(in.rows, barRow(position+" true", v.Prob(true)))
		case v.Numeric:
			in.rows = append(in.rows, insetRow{position, marginal.Moments(v), noBar})
		case len(v.Probs) > 0:
			likeliest := slices.MaxFunc(v.Probs, byProbability)
			in.rows = append(in.rows, barRow(position+" "+trace.Format(likeliest.Value), likeliest.Prob))
		}
	}
	if len(in.rows) > mostInsetRows {
		in.rows = append(in.rows[:mostInsetRows-1], insetRow{"", fmt.Sprintf("and %d more", len(in.rows)-mostInsetRows+1), noBar})
	}
	return in
}

func byProbability(a, b infer.Outcome) int { return cmp.Compare(a.Prob, b.Prob) }

func wholeInset(v *infer.Variable) (in inset) {
	if v.Numeric && (len(v.Probs) == 0 || len(v.Probs) > mostInsetRows) {
		if v.SD > 0 {
			in.histogram = marginal.Of(insetBins, v).Shares(v)
		}
		in.rows = []insetRow{{"", marginal.Moments(v), noBar}}
		return in
	}
	outcomes, rest := v.Probs, 1.0
	if len(outcomes) > mostInsetRows {
		outcomes = slices.SortedStableFunc(slices.Values(outcomes), func(a, b infer.Outcome) int { return byProbability(b, a) })[:mostInsetRows-1]
	}
	for _, o := range outcomes {
		state := trace.Format(o.Value)
		if x, isReal := o.Value.(float64); isReal {
			state = fmt.Sprintf("%.4g", x)
		}
		in.rows, rest = append(in.rows, barRow(state, o.Prob)), rest-o.Prob
	}
	if others := len(v.Probs) - len(outcomes); others > 0 {
		in.rows = append(in.rows, barRow(fmt.Sprintf("%d others", others), max(rest, 0)))
	}
	return in
}

// barRow never shows what is possible as 0%, nor what is uncertain as 100%.
func barRow(state string, p float64) insetRow {
	const longestState, rounding = 24, 1e-12
	figure := fmt.Sprintf("%.1f%%", 100*p)
	switch {
	case p > 0 && figure == "0.0%":
		figure = "<0.1%"
	case p < 1-rounding && figure == "100.0%":
		figure = ">99.9%"
	}
	return insetRow{label(shorten(state, longestState)), strings.Replace(figure, ".0%", "%", 1), p}
}

func insetStyle(align text.XAlignment) text.Style {
	style := lettering(9, ink)
	style.XAlign = align
	return style
}

// size is the room that an inset needs, and how much of its width the labels take.
func (in inset) size() (size layout.Size, labels float64) {
	if len(in.rows) == 0 {
		return size, 0
	}
	var bars, figures float64
	for _, r := range in.rows {
		labels, figures = max(labels, float64(room(insetStyle(0), r.label))), max(figures, float64(room(insetStyle(0), r.figure)))
		if r.share != noBar {
			bars = insetBarWidth + insetGap
		}
	}
	size = layout.Size{Width: labels + insetGap + bars + figures, Height: float64(len(in.rows))*insetRowHeight + insetGap}
	if in.histogram != nil {
		size = layout.Size{Width: max(size.Width, 1.5*insetBarWidth), Height: size.Height + insetHistogramHeight + 2}
	}
	size.Width += 2 * insetPadding
	return size, labels
}

// draw fills the foot of a node.
func (in inset) draw(c draw.Canvas, b layout.Box) {
	size, labels := in.size()
	left, y := b.X+(b.Width-size.Width)/2+insetPadding, b.Y+b.Height-size.Height-2
	width := size.Width - 2*insetPadding
	fill := func(colour color.Color, x, y, width, height float64) {
		box := vg.Rectangle{Min: fromTop(c, layout.Point{X: x, Y: y + height}), Max: fromTop(c, layout.Point{X: x + width, Y: y})}
		c.SetColor(colour)
		c.Fill(box.Path())
	}
	for i, share := range in.histogram {
		step, height := width/float64(len(in.histogram)), insetHistogramHeight*share/max(slices.Max(in.histogram), 1e-300)
		fill(blue, left+float64(i)*step, y+insetHistogramHeight-height, step-0.5, height)
	}
	if in.histogram != nil {
		y += insetHistogramHeight + 2
	}
	for _, r := range in.rows {
		middle := y + insetRowHeight/2.0
		c.FillText(insetStyle(draw.XRight), fromTop(c, layout.Point{X: left + labels, Y: middle}), r.label)
		if r.label == "" && r.share == noBar {
			c.FillText(insetStyle(draw.XCenter), fromTop(c, layout.Point{X: left + width/2, Y: middle}), r.figure)
		} else {
			c.FillText(insetStyle(draw.XRight), fromTop(c, layout.Point{X: left + width, Y: middle}), r.figure)
		}
		if r.share != noBar {
			fill(faint, left+labels+insetGap, y+3, insetBarWidth, insetRowHeight-5)
			fill(blue, left+labels+insetGap, y+3, insetBarWidth*r.share, insetRowHeight-5)
		}
		y += insetRowHeight
	}
}
