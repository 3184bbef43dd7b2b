package plot

import (
	"fmt"
	"math"
	"strconv"

	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Series is a list of numbers, with a name for the legend.
type Series struct {
	Name   string
	Values []float64
}

const (
	chartWidth  vg.Length = 400
	chartHeight vg.Length = 240
	titleHeight vg.Length = 24
	keyHeight   vg.Length = 18
	padding     vg.Length = 8
)

// A chart is a pair of axes under a title and a legend. The legend has its own
// rows, because inside the axes it would hide some of the data.
type chart struct {
	*gonum.Plot
	title string
	keys  []legendKey
	width vg.Length
}

type legendKey struct {
	name  string
	thumb gonum.Thumbnailer
}

func newChart(title, xLabel, yLabel string) *chart {
	p := gonum.New()
	p.X.Label.Text, p.Y.Label.Text = label(xLabel), label(yLabel)
	for _, axis := range []*gonum.Axis{&p.X, &p.Y} {
		axis.Label.TextStyle.Font, axis.Label.TextStyle.Color = sans(11), ink
		axis.Label.Padding = 4
		axis.Tick.Label.Font, axis.Tick.Label.Color = sans(10), ink
		axis.LineStyle, axis.Tick.LineStyle = stroke(muted, 0.6), stroke(muted, 0.6)
		axis.Tick.Length = 4
		axis.Tick.Marker = gonum.TickerFunc(roundTicks)
	}
	const shortestAxis = 150
	if width := p.Y.Label.TextStyle.Width(p.Y.Label.Text); width > shortestAxis {
		p.Y.Label.TextStyle.Font.Size *= max(0.75, shortestAxis/width)
	}
	p.Add(&plotter.Grid{Horizontal: stroke(faint, 0.6)})
	return &chart{Plot: p, title: label(title), width: chartWidth}
}

// roundTicks marks about five multiples of 1, 2 or 5 times a power of ten.
func roundTicks(low, high float64) []gonum.Tick {
	step := roundStep((high - low) / 7)
	var ticks []gonum.Tick
	for i := range 8 {
		value := (math.Ceil(low/step) + float64(i)) * step
		if value <= high+step*1e-9 {
			ticks = append(ticks, gonum.Tick{Value: value, Label: strconv.FormatFloat(value+0, 'g', 12, 64)})
		}
	}
	return ticks
}

// roundStep returns the least of 1, 2 or 5 times a power of ten that reaches x.
func roundStep(x float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(x)))
	for _, multiple := range []float64{1, 2, 5} {
		if multiple*power >= x {
			return multiple * power
		}
	}
	return 10 * power
}

// widen gives room to a range too narrow to divide.
func widen(low, high float64) (float64, float64) {
	size := max(math.Abs(low), math.Abs(high))
	if high-low > max(size*1e-10, 1e-300) {
		return low, high
	}
	margin := max(0.5, size*1e-6)
	return low - margin, high + margin
}

func (c *chart) addKey(name string, thumb gonum.Thumbnailer) {
	if name != "" {
		c.keys = append(c.keys, legendKey{label(name), thumb})
	}
}

func (c *chart) figure() (figure, error) {
	c.X.Min, c.X.Max = widen(c.X.Min, c.X.Max)
	c.Y.Min, c.Y.Max = widen(c.Y.Min, c.Y.Max)
	const thumbWidth, gap = 16, 5
	style := lettering(10, ink)
	places := make([]vg.Point, len(c.keys)) // from the top left corner
	next, legendHeight := vg.Point{}, vg.Length(0)
	for i, key := range c.keys {
		width := thumbWidth + room(style, key.name) + 3*gap
		if next.X > 0 && next.X+width > c.width-2*padding {
			next = vg.Point{Y: next.Y - keyHeight}
		}
		places[i], legendHeight = next, keyHeight-next.Y
		next.X += width
	}
	return titled(c.title, figure{c.width, chartHeight + legendHeight, func(canvas draw.Canvas) {
		canvas = draw.Crop(canvas, padding, -padding, padding, -padding/2)
		for i, key := range c.keys {
			at := places[i].Add(vg.Point{X: canvas.Min.X, Y: canvas.Max.Y - gap})
			key.thumb.Thumbnail(&draw.Canvas{Canvas: canvas.Canvas, Rectangle: vg.Rectangle{
				Min: at.Sub(vg.Point{Y: 4}), Max: at.Add(vg.Point{X: thumbWidth, Y: 4}),
			}})
			canvas.FillText(style, at.Add(vg.Point{X: thumbWidth + gap}), key.name)
		}
		c.Draw(draw.Crop(canvas, 0, 0, 0, -legendHeight))
	}}), nil
}

// titled puts a title, if there is one, above a figure.
func titled(title string, f figure) figure {
	if title == "" {
		return f
	}
	style := bold(lettering(13, ink))
	return figure{max(f.width, room(style, title)+2*padding), f.height + titleHeight, func(c draw.Canvas) {
		c.FillText(style, vg.Point{X: c.Min.X + padding, Y: c.Max.Y - titleHeight/2}, title)
		f.draw(draw.Crop(c, 0, 0, 0, -titleHeight))
	}}
}

// checkNumbers refuses what has no place on an axis.
func checkNumbers(what string, values []float64) error {
	const largest = 1e300 // so that no range overflows
	if len(values) == 0 {
		return fmt.Errorf("cannot draw %s: there are none", what)
	}
	for i, v := range values {
		if !(math.Abs(v) <= largest) {
			return fmt.Errorf("cannot draw %s: item %d is %v", what, i, v)
		}
	}
	return nil
}
