package plot

import (
	"image/color"
	"strings"
	"unicode"

	xfont "golang.org/x/image/font"
	gonum "gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

var (
	paper = color.NRGBA{0xff, 0xff, 0xff, 0xff}
	ink   = color.NRGBA{0x1f, 0x29, 0x33, 0xff}
	muted = color.NRGBA{0x66, 0x70, 0x7a, 0xff}
	faint = color.NRGBA{0xe4, 0xe7, 0xeb, 0xff}

	// Okabe and Ito's colours, which stay apart under colour blindness.
	blue      = color.NRGBA{0x00, 0x72, 0xb2, 0xff}
	vermilion = color.NRGBA{0xd5, 0x5e, 0x00, 0xff}
	palette   = [...]color.NRGBA{
		blue, vermilion, {0x00, 0x9e, 0x73, 0xff}, {0xcc, 0x79, 0xa7, 0xff},
		{0xe6, 0x9f, 0x00, 0xff}, {0x56, 0xb4, 0xe9, 0xff}, muted,
	}
)

func seriesColour(i int) color.NRGBA { return palette[i%len(palette)] }

// tint mixes a colour with white; a strength of 1 leaves it as it is.
func tint(c color.NRGBA, strength float64) color.NRGBA {
	mix := func(v uint8) uint8 { return uint8(255 - strength*float64(255-v)) }
	return color.NRGBA{mix(c.R), mix(c.G), mix(c.B), 0xff}
}

func translucent(c color.NRGBA, alpha float64) color.NRGBA {
	c.A = uint8(255 * alpha)
	return c
}

func sans(size vg.Length) font.Font {
	return font.Font{Typeface: "Liberation", Variant: "Sans", Size: size}
}

// lettering is text that starts at a point and is centred on its height.
func lettering(size vg.Length, colour color.Color) text.Style {
	return text.Style{Color: colour, Font: sans(size), YAlign: draw.YCenter, Handler: gonum.DefaultTextHandler}
}

func centred(style text.Style) text.Style {
	style.XAlign = draw.XCenter
	return style
}

func bold(style text.Style) text.Style {
	style.Font.Weight = xfont.WeightBold
	return style
}

// room is the width to leave for text. An SVG's viewer may use a wider font.
func room(style text.Style, s string) vg.Length { return 1.12 * style.Width(s) }

func stroke(colour color.Color, width vg.Length) draw.LineStyle {
	return draw.LineStyle{Color: colour, Width: width}
}

// label makes any text fit for one line of a picture: short, and without the
// control characters that XML forbids.
func label(s string) string {
	return strings.Map(func(r rune) rune {
		if !unicode.IsGraphic(r) {
			return ' '
		}
		return r
	}, shorten(s, 80))
}

func shorten(s string, maxRunes int) string {
	if runes := []rune(s); len(runes) > maxRunes {
		return string(runes[:maxRunes-1]) + "…"
	}
	return s
}
