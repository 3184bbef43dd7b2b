package network

import (
	"fmt"
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
)

// At returns where the network's file draws a variable.
func (v *Variable) At() (at graph.Point, drawn bool) {
	for _, text := range v.Properties {
		if _, err := fmt.Sscanf(text, "position = (%g, %g)", &at.X, &at.Y); err == nil && math.Abs(at.X)+math.Abs(at.Y) < 1e15 {
			return at, true
		}
	}
	return graph.Point{}, false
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
		v.Properties = append(v.Properties, fmt.Sprintf(positionProperty, int(math.Round(at.X)), int(math.Round(at.Y))))
	}
}
