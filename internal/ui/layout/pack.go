package layout

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
)

const (
	fewestPacked  = 17   // nodes; fewer read best in layers
	mostPacked    = 1500 // nodes, and twice as many edges
	mostUncrossed = 260  // edges; looking for crossings takes time for each pair
	mostMoves     = 400_000
	spareCells    = 1.1 // cells for each node, which leaves ways through for edges
	packedGap     = 46  // between boxes, at least
	movesEach     = 900 // for each node
)

// What the search avoids. The unit is an edge to the next cell.
const (
	crossingCost = 2.5
	throughCost  = 7 // of an edge that passes over a box
	upwardCost   = 1.5
)

// packedIfBetter returns a layered layout, unless it is too small to read in the room and a packed one is much larger.
func packedIfBetter(ctx context.Context, layered *Layout, nodes []Size, edges []Edge, room Size) (*Layout, error) {
	const readable, gain = 0.66, 1.2
	looped := slices.ContainsFunc(edges, func(e Edge) bool { return e.From == e.To })
	if layered.scaleIn(room) >= readable || len(nodes) < fewestPacked || len(nodes) > mostPacked || len(edges) > 2*mostPacked || looped {
		return layered, nil
	}
	packed, err := pack(ctx, nodes, edges, room)
	if err == nil && packed.scaleIn(room) < gain*layered.scaleIn(room) {
		return layered, nil
	}
	return packed, err
}

// pack fills a room by putting the boxes in the cells of a grid of the room's shape. Layers show the flow of a graph
// better, but a deep or wide one leaves most of the room empty. The cells are chosen by simulated annealing, as in
// Davidson and Harel, "Drawing graphs nicely using simulated annealing" (1996). The edges must hold no loop.
func pack(ctx context.Context, nodes []Size, edges []Edge, room Size) (*Layout, error) {
	g := newGrid(nodes, edges, room)
	random := rand.New(rand.NewPCG(1, 1))
	moves := min(movesEach*len(nodes), mostMoves)
	for move := range moves {
		if move%1024 == 0 && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		progress := float64(move) / float64(moves)
		temperature := 6 * math.Pow(0.05, progress)
		reach := 2 + int((1-progress)*float64(max(g.columns, g.rows))/2)
		from := g.cellOf[random.IntN(len(nodes))]
		to := cell{from.x + random.IntN(2*reach+1) - reach, from.y + random.IntN(2*reach+1) - reach}
		if to == from || to.x < 0 || to.y < 0 || to.x >= g.columns || to.y >= g.rows {
			continue
		}
		g.trySwap(from, to, temperature*random.ExpFloat64())
	}
	return g.layout(ctx, nodes, room)
}

type cell struct{ x, y int }

type grid struct {
	columns, rows int
	edges         []Edge
	edgesAt       [][]int // of each node
	cellOf        []cell  // of each node
	nodeIn        []int   // of each cell, or -1
	passing       []int   // how many edges pass over each cell
	lifted        []bool  // the edges that are left out of passing, and of the cost
}

// newGrid starts with the nodes in reading order, parents first.
func newGrid(nodes []Size, edges []Edge, room Size) *grid {
	var total Size
	for _, size := range nodes {
		total = Size{total.Width + size.Width + packedGap, total.Height + size.Height + packedGap}
	}
	cells := spareCells * float64(len(nodes))
	columns := math.Round(math.Sqrt(cells * room.Width / room.Height * total.Height / total.Width))
	g := &grid{columns: int(min(max(columns, 1), cells)), edges: edges, edgesAt: make([][]int, len(nodes)), cellOf: make([]cell, len(nodes))}
	g.rows = int(math.Ceil(cells / float64(g.columns)))
	g.nodeIn, g.passing = slices.Repeat([]int{-1}, g.columns*g.rows), make([]int, g.columns*g.rows)
	g.lifted = slices.Repeat([]bool{true}, len(edges))
	for i, node := range topologicalOrder(len(nodes), edges) {
		g.nodeIn[i], g.cellOf[node] = node, cell{i % g.columns, i / g.columns}
	}
	for i, e := range edges {
		g.edgesAt[e.From], g.edgesAt[e.To] = append(g.edgesAt[e.From], i), append(g.edgesAt[e.To], i)
		g.lay(i, 1)
	}
	return g
}

func (g *grid) index(c cell) int { return c.y*g.columns + c.x }

// trySwap exchanges what two cells hold, unless that adds more than an allowance to the cost.
func (g *grid) trySwap(a, b cell, allowance float64) {
	var moved []int
	for _, c := range []cell{a, b} {
		if node := g.nodeIn[g.index(c)]; node >= 0 {
			moved = append(moved, g.edgesAt[node]...)
		}
	}
	swap := func() (change float64) {
		for _, edge := range moved {
			if !g.lifted[edge] {
				change -= g.lay(edge, -1)
			}
		}
		change += g.exchange(a, b)
		for _, edge := range moved {
			if g.lifted[edge] {
				change += g.lay(edge, 1)
			}
		}
		return change
	}
	if swap() > allowance {
		swap()
	}
}

// exchange swaps the contents of a full cell and another, and returns the change in the cost of the edges that pass over them.
func (g *grid) exchange(a, b cell) (change float64) {
	i, j := g.index(a), g.index(b)
	g.nodeIn[i], g.nodeIn[j] = g.nodeIn[j], g.nodeIn[i]
	for _, c := range []cell{a, b} {
		if node := g.nodeIn[g.index(c)]; node >= 0 {
			g.cellOf[node] = c
			change += float64(g.passing[g.index(c)])
		} else {
			change -= float64(g.passing[g.index(c)])
		}
	}
	if g.nodeIn[i] >= 0 && g.nodeIn[j] >= 0 {
		return 0
	}
	return throughCost * change
}

// lay puts an edge down, with sign 1, or lifts it, with -1. It returns what the edge costs among those that are down.
func (g *grid) lay(edge, sign int) (cost float64) {
	g.lifted[edge] = sign < 0
	a, b := g.cellOf[g.edges[edge].From], g.cellOf[g.edges[edge].To]
	dx, dy := b.x-a.x, b.y-a.y
	cost = math.Sqrt(float64(dx*dx+dy*dy)) + upwardCost*float64(max(-dy, 0))

	// A box takes up most of its cell, so a line meets it if it comes within 0.4 of the middle either way.
	// At each step along the line only the two cells on either side can be so near.
	across, down := max(dx, -dx), max(dy, -dy)
	steps := max(across, down)
	for i := 1; i < steps; i++ {
		c := cell{(a.x*steps + dx*i) / steps, (a.y*steps + dy*i) / steps}
		other := cell{c.x + 1, c.y}
		if across >= down {
			other = cell{c.x, c.y + 1}
		}
		for _, c := range [...]cell{c, other} {
			if off := 5 * side(a, b, c); max(off, -off) < 2*(across+down) {
				if g.passing[g.index(c)] += sign; g.nodeIn[g.index(c)] >= 0 {
					cost += throughCost
				}
			}
		}
	}
	if len(g.edges) > mostUncrossed {
		return cost
	}
	for other, e := range g.edges {
		if c, d := g.cellOf[e.From], g.cellOf[e.To]; side(a, b, c)*side(a, b, d) < 0 && side(c, d, a)*side(c, d, b) < 0 && !g.lifted[other] {
			cost += crossingCost
		}
	}
	return cost
}

// side is twice the signed area of a triangle: its sign tells on which side of the line from a to b the cell c is.
func side(a, b, c cell) int { return (b.x-a.x)*(c.y-a.y) - (b.y-a.y)*(c.x-a.x) }

// layout makes each row and column as large as its largest box, and widens the gaps until the whole has the room's shape.
func (g *grid) layout(ctx context.Context, nodes []Size, room Size) (*Layout, error) {
	widths, heights := make([]float64, g.columns), make([]float64, g.rows)
	for i, c := range g.cellOf {
		widths[c.x], heights[c.y] = max(widths[c.x], nodes[i].Width), max(heights[c.y], nodes[i].Height)
	}
	_, width := spread(widths, 0)
	_, height := spread(heights, 0)
	scale := min(room.Width/width, room.Height/height)
	xs, _ := spread(widths, room.Width/scale-width)
	ys, _ := spread(heights, room.Height/scale-height)

	l := &Layout{}
	for i, c := range g.cellOf {
		l.Boxes = append(l.Boxes, Box{xs[c.x] - nodes[i].Width/2, ys[c.y] - nodes[i].Height/2, nodes[i].Width, nodes[i].Height})
	}
	for i, e := range g.edges {
		if ctx.Err() != nil {
			return nil, ctx.Err()
		}
		l.Curves = append(l.Curves, l.detour(e, float64(10+4*(i%4)))) // varied, so that edges round one box can be told apart
	}
	l.fit()
	return l, nil
}

// spread sets lengths in a line, sharing some extra room among the gaps, and returns their middles and the whole.
func spread(lengths []float64, extra float64) (middles []float64, whole float64) {
	gap := packedGap + min(extra/float64(max(len(lengths)-1, 1)), 2*packedGap)
	for _, length := range lengths {
		middles = append(middles, whole+length/2)
		whole += length + gap
	}
	return middles, whole - gap
}
