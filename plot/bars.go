package plot

import (
	"errors"
	"fmt"
	"image/color"
	"math"
	"strconv"

	"gonum.org/v1/gonum/floats"
	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Bars has a group of bars for each category, and in each group a bar for
// each series, side by side.
type Bars struct {
	Title, YLabel string
	Categories    []string
	Series        []Series      // each with a value for every category
	Colors        []color.Color // for the first series; the rest get the usual ones
}

const maxBars = 500

func (b Bars) figure() (figure, error) {
	count := len(b.Categories) * len(b.Series)
	if count == 0 {
		return figure{}, errors.New("cannot draw the bars: there are none")
	}
	if count > maxBars {
		return figure{}, fmt.Errorf("cannot draw %d bars (at most %d): try a histogram", count, maxBars)
	}
	c := newChart(b.Title, "", b.YLabel)
	c.width = max(chartWidth, vg.Length(8*count))
	for i, series := range b.Series {
		if len(series.Values) != len(b.Categories) {
			return figure{}, fmt.Errorf("the series %q has %d values for %d categories", series.Name, len(series.Values), len(b.Categories))
		}
		if err := checkNumbers("the bars", series.Values); err != nil {
			return figure{}, err
		}
		width := 0.76 / float64(len(b.Series))
		bars := barSeries{series.Values, width*float64(i) - 0.38, width, seriesColour(i)}
		if i < len(b.Colors) && b.Colors[i] != nil {
			bars.colour = b.Colors[i]
		}
		c.Add(bars)
		c.addKey(series.Name, bars)
	}
	c.nameCategories(b.Categories)
	return c.figure()
}

// nameCategories labels the x axis, on a slant if the names would collide.
func (c *chart) nameCategories(names []string) {
	ticks := make(gonum.ConstantTicks, len(names))
	style := &c.X.Tick.Label
	share := 0.85 * c.width / vg.Length(len(names))
	var widest vg.Length
	for i, name := range names {
		ticks[i] = gonum.Tick{Value: float64(i), Label: shorten(label(name), 24)}
		widest = max(widest, style.Width(ticks[i].Label))
	}
	if widest > share {
		style.Rotation, style.XAlign, style.YAlign = math.Pi/4, draw.XRight, draw.YTop
	}
	c.X.Tick.Marker, c.X.Tick.Width = ticks, 0
}

// barSeries is one bar of each group. Unlike gonum's bars, its width is in
// units of the axis, so that groups fill whatever room they get.
type barSeries struct {
	values        []float64
	offset, width float64
	colour        color.Color
}

func (s barSeries) DataRange() (left, right, bottom, top float64) {
	const roomForNumbers = 1.1
	return -0.5, float64(len(s.values)) - 0.5,
		roomForNumbers * min(0, floats.Min(s.values)), roomForNumbers * max(0, floats.Max(s.values))
}

func (s barSeries) Plot(c draw.Canvas, p *gonum.Plot) {
	toX, toY := p.Transforms(&c)
	style := centred(lettering(9, ink))
	for i, value := range s.values {
		left, right := toX(float64(i)+s.offset), toX(float64(i)+s.offset+0.94*s.width)
		c.SetColor(s.colour)
		c.Fill(vg.Rectangle{Min: vg.Point{X: left, Y: toY(0)}, Max: vg.Point{X: right, Y: toY(value)}}.Path())
		number := strconv.FormatFloat(value, 'g', 3, 64)
		if math.Abs(value) >= 1000 && math.Abs(value) < 1e7 {
			number = strconv.FormatFloat(value, 'f', 0, 64)
		}
		if max(style.Width(number), style.Width("0.000")) <= right-left+2 {
			c.FillText(style, vg.Point{X: (left + right) / 2, Y: toY(value) + vg.Length(math.Copysign(7, value))}, number)
		}
	}
}

func (s barSeries) Thumbnail(c *draw.Canvas) {
	c.SetColor(s.colour)
	c.Fill(c.Path())
}
