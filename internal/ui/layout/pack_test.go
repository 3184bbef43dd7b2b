package layout

import (
	"context"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// comb is a chain with a leaf on each link, which is long and thin in layers.
func comb(links int) (nodes []Size, edges []Edge) {
	for i := range links {
		nodes = append(nodes, Size{160, 80}, Size{120, float64(60 + 10*(i%5))})
		edges = append(edges, Edge{2 * i, 2*i + 1})
		if i > 0 {
			edges = append(edges, Edge{2*i - 2, 2 * i})
		}
	}
	return nodes, edges
}

func TestALongGraphIsPackedIntoTheRoom(t *testing.T) {
	nodes, edges := comb(20)
	for _, room := range []Size{{1100, 650}, {500, 900}} {
		layered, err := Arrange(t.Context(), nodes, edges, Down)
		require.NoError(t, err)
		l, err := Fit(t.Context(), nodes, edges, room)
		require.NoError(t, err)
		assert.Greater(t, l.scaleIn(room), 1.4*layered.scaleIn(room))
		for i, a := range l.Boxes {
			require.Equal(t, nodes[i], Size{a.Width, a.Height})
			for _, b := range l.Boxes[:i] {
				require.True(t, a.X > b.X+b.Width || b.X > a.X+a.Width || a.Y > b.Y+b.Height || b.Y > a.Y+a.Height)
			}
		}
		for i, curve := range l.Curves {
			assert.InDelta(t, 0, depth(l.Boxes[edges[i].To], curve[len(curve)-1]), 1e-5)
			for piece := curve; len(piece) > 1; piece = piece[3:] {
				assert.Zero(t, l.overlap(piece), edges[i])
			}
		}
		again, err := Fit(t.Context(), nodes, edges, room)
		require.NoError(t, err)
		assert.Equal(t, l, again)
	}
}

func TestPackingKeepsItsCountsAndCanBeStopped(t *testing.T) {
	nodes, edges := comb(10)
	g := newGrid(nodes, edges, Size{800, 600})
	for i := range 200 {
		if from, to := g.cellOf[i%len(nodes)], (cell{i * 7 % g.columns, i * 3 % g.rows}); from != to {
			g.trySwap(from, to, float64(i%9))
		}
	}
	for edge := range edges {
		g.lay(edge, -1)
	}
	assert.Equal(t, slices.Repeat([]int{0}, len(g.passing)), g.passing)

	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := pack(ctx, nodes, edges, Size{800, 600})
	assert.ErrorIs(t, err, context.Canceled)
}

func BenchmarkPack(b *testing.B) {
	nodes, edges := comb(28)
	for b.Loop() {
		_, err := pack(b.Context(), nodes, edges, Size{1100, 650})
		require.NoError(b, err)
	}
}
