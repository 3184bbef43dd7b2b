package network

import (
	"fmt"
	"math"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// At returns where the network's file draws a variable.
func (v *Variable) At() (at graph.Point, drawn bool) {
	for _, text := range v.Properties {
		if at, drawn = ParsePosition(text); drawn {
			return at, true
		}
	}
	return graph.Point{}, false
}

// ParsePosition reads a property, or the text of a comment, that says where a variable is drawn.
func ParsePosition(text string) (at graph.Point, ok bool) {
	_, err := fmt.Sscanf(strings.TrimSpace(text), "position = (%g, %g)", &at.X, &at.Y)
	return at, err == nil && math.Abs(at.X)+math.Abs(at.Y) < 1e15
}

// Position writes what [ParsePosition] reads, in whole pixels.
func Position(at graph.Point) string {
	return fmt.Sprintf(positionProperty, int64(math.Round(at.X)), int64(math.Round(at.Y)))
}

// PlacesInSource finds where a Metaprob file draws the variables of one of its programs. Each position is among
// the comments just above a definition, where [Network.WriteMetaprob] puts it.
func PlacesInSource(path, source, program string) map[string]graph.Point {
	if !strings.Contains(source, "position = (") {
		return nil
	}
	script, spans, err := syntax.ParseSpans(path, source)
	if err != nil {
		return nil
	}
	var places map[string]graph.Point
	for _, top := range script.Kids {
		if top.Kind != syntax.Definition || top.Kids[0].Name != program || top.Kids[1].Kind != syntax.Program {
			continue
		}
		body := top.Kids[1].Kids[1]
		if places = map[string]graph.Point{}; body.Kind != syntax.Block {
			continue
		}
		from := body.Pos.Offset
		for _, statement := range body.Kids {
			for line := range strings.Lines(source[from:spans[statement].Start]) {
				comment, isComment := strings.CutPrefix(strings.TrimSpace(line), "//")
				if at, ok := ParsePosition(comment); isComment && ok && statement.Kind == syntax.Definition {
					places[statement.Kids[0].Name] = at
				}
			}
			from = spans[statement].End
		}
	}
	return places
}

// Draw gives variables their places. Network editors count in pixels, so a drawing in small units, as
// dagitty's are, is enlarged.
func Draw(places map[*Variable]graph.Point) {
	const small, width, margin = 50, 600, 60
	low, high := graph.Point{X: math.Inf(1), Y: math.Inf(1)}, graph.Point{X: math.Inf(-1), Y: math.Inf(-1)}
	for _, at := range places {
		low, high = graph.Point{X: min(low.X, at.X), Y: min(low.Y, at.Y)}, graph.Point{X: max(high.X, at.X), Y: max(high.Y, at.Y)}
	}
	for v, at := range places {
		if size := max(high.X-low.X, high.Y-low.Y); 0 < size && size < small {
			at = graph.Point{X: margin + (at.X-low.X)/size*width, Y: margin + (at.Y-low.Y)/size*width}
		}
		v.Properties = append(v.Properties, Position(at))
	}
}
