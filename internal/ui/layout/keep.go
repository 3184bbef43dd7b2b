package layout

import (
	"math"
	"slices"
)

// Keep is [Place] for a drawing that people go on editing. It keeps the drawing's own scale where the boxes fit.
// A box that crowds another is moved aside rather than blowing up the whole, and one with no point goes near its
// neighbours. It returns nil if most boxes have no point of their own, or an edge is a loop.
func Keep(nodes []Size, at []*Point, edges []Edge) *Layout {
	var drawn, missing []int
	taken := map[Point]bool{}
	for i, p := range at {
		if p != nil && math.Abs(p.X)+math.Abs(p.Y) < 1e15 {
			drawn, taken[*p] = append(drawn, i), true
		} else {
			missing = append(missing, i)
		}
	}
	if len(drawn) == 0 || 2*len(taken) < len(nodes) || slices.ContainsFunc(edges, func(e Edge) bool { return e.From == e.To }) {
		return nil
	}
	scale, origin := scaleFor(nodes, at, drawn), *at[drawn[0]]
	l := &Layout{Boxes: make([]Box, len(nodes))}
	var placed []Box
	put := func(i int, centre Point) {
		l.Boxes[i] = nearestFree(Box{centre.X - nodes[i].Width/2, centre.Y - nodes[i].Height/2, nodes[i].Width, nodes[i].Height}, placed)
		placed = append(placed, l.Boxes[i])
	}
	for _, i := range drawn {
		put(i, Point{scale * (at[i].X - origin.X), scale * (at[i].Y - origin.Y)})
	}
	for _, i := range missing {
		put(i, l.besideNeighbours(i, nodes[i], edges))
	}
	l.joinAll(edges)
	return l
}

// scaleFor is the least scale that leaves room around three quarters of the boxes. A drawing with room to
// spare is shrunk only if it is very large.
func scaleFor(nodes []Size, at []*Point, drawn []int) float64 {
	const roomy = 1600
	needs, extent := make([]float64, len(drawn)), 0.0
	for k, i := range drawn {
		for _, j := range drawn {
			dx, dy := math.Abs(at[i].X-at[j].X), math.Abs(at[i].Y-at[j].Y)
			across, down := (nodes[i].Width+nodes[j].Width)/2+layerGap, (nodes[i].Height+nodes[j].Height)/2+layerGap
			if extent = max(extent, dx, dy); dx+dy > 1e-9 {
				needs[k] = max(needs[k], min(across/dx, down/dy))
			}
		}
	}
	slices.Sort(needs)
	return max(needs[3*len(needs)/4], min(1, roomy/extent))
}

// besideNeighbours is below a box's placed parents and above its placed children, or at the first point if it has none.
func (l *Layout) besideNeighbours(node int, size Size, edges []Edge) (centre Point) {
	count := 0.0
	for _, e := range edges {
		other, side := l.Boxes[e.From], 1.0
		if e.From == node {
			other, side = l.Boxes[e.To], -1
		}
		if (e.From == node || e.To == node) && other.Width > 0 {
			count++
			centre = between(centre, Point{other.centre().X, other.centre().Y + side*((other.Height+size.Height)/2+layerGap)}, 1/count)
		}
	}
	return centre
}

// nearestFree tries rings of places around a box until it is clear of the others.
func nearestFree(b Box, others []Box) Box {
	const directions = 16
	for radius := 0.0; ; radius += max(layerGap/2, radius/8) {
		for i := range directions {
			sin, cos := math.Sincos(2 * math.Pi * float64(i) / directions)
			moved := Box{b.X + radius*cos, b.Y + radius*sin, b.Width, b.Height}
			if !slices.ContainsFunc(others, moved.crowds) {
				return moved
			}
		}
	}
}

func (b Box) crowds(o Box) bool {
	return b.X < o.X+o.Width+nodeGap && o.X < b.X+b.Width+nodeGap && b.Y < o.Y+o.Height+nodeGap && o.Y < b.Y+b.Height+nodeGap
}
