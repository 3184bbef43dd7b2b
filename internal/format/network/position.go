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
