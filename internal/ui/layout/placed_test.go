package layout

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestPlaceKeepsTheDrawingsShape(t *testing.T) {
	sizes := []Size{{40, 20}, {40, 20}, {40, 20}}
	l := Place(sizes, []Point{{-1, 0}, {0, 0}, {1, 2}}, []Edge{{0, 1}})
	l.AddArcs([]Edge{{0, 1}})
	step := l.Boxes[1].X - l.Boxes[0].X
	require.InDelta(t, 40+layerGap, step, 1e-9)
	require.InDelta(t, 2*step, l.Boxes[2].Y-l.Boxes[1].Y, 1e-9)
	require.InDelta(t, l.Boxes[1].X, l.Curves[0][3].X, 1e-9)
	require.InDelta(t, margin, l.Curves[1][1].Y, 1e-9, "the arc rises above the boxes, and stays in the picture")
	require.Nil(t, Place(sizes, []Point{{0, 0}, {0, 0}, {1, 1}}, nil))
}

func TestPlaceBowsAnEdgeAroundABox(t *testing.T) {
	sizes := []Size{{60, 40}, {60, 40}, {60, 40}}
	for _, points := range [][]Point{{{0, 0}, {1, 0}, {2, 0}}, {{0, 0}, {0, 1}, {0, 2}}, {{0, 0}, {1, 1}, {2, 2}}} {
		l := Place(sizes, points, []Edge{{0, 1}, {1, 2}, {0, 2}})
		l.AddArcs([]Edge{{0, 2}})
		for _, curve := range l.Curves {
			require.Zero(t, l.overlap(curve), points)
		}
		require.NotEqual(t, l.Curves[2], l.Curves[3])
	}
}
