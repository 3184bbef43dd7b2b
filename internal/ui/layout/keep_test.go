package layout

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestKeepLeavesARoomyDrawingAsItIs(t *testing.T) {
	sizes := slices.Repeat([]Size{{100, 60}}, 3)
	l := Keep(sizes, []*Point{{10, 10}, {410, 110}, nil}, []Edge{{0, 1}, {1, 2}})
	require.Equal(t, Point{400, 100}, Point{l.Boxes[1].X - l.Boxes[0].X, l.Boxes[1].Y - l.Boxes[0].Y})
	require.Equal(t, Point{0, 60 + layerGap}, Point{l.Boxes[2].X - l.Boxes[1].X, l.Boxes[2].Y - l.Boxes[1].Y}, "a new child goes below its parent")
	require.Nil(t, Keep(sizes, []*Point{{1, 1}, nil, nil}, nil))
	require.Nil(t, Keep(sizes, []*Point{{0, 0}, {0, 0}, {0, 0}}, nil), "some tools write one position for all")
}

func TestKeepNeverOverlapsNorBlowsUp(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 50 {
		n, unit := 12+random.IntN(20), []float64{1e-3, 1, 700, 1e7}[random.IntN(4)]
		sizes, at := make([]Size, n), make([]*Point, n)
		for i := range n {
			sizes[i], at[i] = Size{60 + 100*random.Float64(), 30 + 90*random.Float64()}, &Point{unit * random.Float64(), unit * random.Float64()}
		}
		at[1], at[2] = &Point{at[0].X + unit/1e6, at[0].Y}, nil
		l := Keep(sizes, at, []Edge{{0, 1}, {1, 2}})
		require.Less(t, max(l.Width, l.Height), 8000.0)
		for i, b := range l.Boxes {
			require.False(t, slices.ContainsFunc(l.Boxes[:i], b.crowds))
		}
	}
}
