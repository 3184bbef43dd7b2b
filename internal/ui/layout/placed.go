package layout

import (
	"math"
	"slices"
)

// maxPlacedSide bounds a placed picture, which two boxes at nearly the same point would blow up.
const maxPlacedSide = 4000

// Place puts each box at its point, scaled just enough to leave room between any two, and joins them
// by edges that are straight unless a box is in the way. It returns nil if the points are too close together for that.
func Place(nodes []Size, at []Point, edges []Edge) *Layout {
	scale := 0.0
	for i, a := range nodes {
		for j, b := range nodes[:i] {
			across, down := (a.Width+b.Width)/2+layerGap, (a.Height+b.Height)/2+layerGap
			scale = max(scale, min(across/math.Abs(at[i].X-at[j].X), down/math.Abs(at[i].Y-at[j].Y)))
		}
	}
	l := &Layout{}
	for i, size := range nodes {
		x, y := scale*(at[i].X-at[0].X), scale*(at[i].Y-at[0].Y)
		if !(math.Abs(x) < maxPlacedSide && math.Abs(y) < maxPlacedSide) {
			return nil
		}
		l.Boxes = append(l.Boxes, Box{x - size.Width/2, y - size.Height/2, size.Width, size.Height})
	}
	l.joinAll(edges)
	return l
}

func (l *Layout) joinAll(edges []Edge) {
	for _, e := range edges {
		l.Curves = append(l.Curves, l.clearest(e, 0, -0.7, 0.7, -1.4, 1.4)) // bowed less than an arc between the same boxes
	}
	l.fit()
}

// AddArcs adds a bowed curve for each edge, clear of a straight one and, if it can be, of other boxes.
func (l *Layout) AddArcs(edges []Edge) {
	for _, e := range edges {
		l.Curves = append(l.Curves, l.clearest(e, 1, -1, 2, -2))
	}
	if len(edges) > 0 {
		l.fit()
	}
}

// clearest joins two boxes with the first of some bows that crosses the least of other boxes.
func (l *Layout) clearest(e Edge, bows ...float64) (best Curve) {
	least := math.MaxInt
	for i := 0; i < len(bows) && least > 0; i++ {
		curve := l.join(e, bows[i])
		if overlap := l.overlap(curve); overlap < least {
			best, least = curve, overlap
		}
	}
	return best
}

// overlap counts the points along a curve of one piece that are in a box.
func (l *Layout) overlap(c Curve) (count int) {
	for t := 0.05; t < 0.96; t += 0.03 {
		middle := between(c[1], c[2], t)
		p := between(between(between(c[0], c[1], t), middle, t), between(middle, between(c[2], c[3], t), t), t)
		if slices.ContainsFunc(l.Boxes, func(b Box) bool { return b.X < p.X && p.X < b.X+b.Width && b.Y < p.Y && p.Y < b.Y+b.Height }) {
			count++
		}
	}
	return count
}

func (b Box) centre() Point { return Point{b.X + b.Width/2, b.Y + b.Height/2} }

// toward returns where a ray from a box's centre to a point leaves it.
func (b Box) toward(p Point) Point {
	c := b.centre()
	return between(c, p, min(b.Width/2/math.Abs(p.X-c.X), b.Height/2/math.Abs(p.Y-c.Y), 1))
}

func between(a, b Point, share float64) Point {
	return Point{a.X + share*(b.X-a.X), a.Y + share*(b.Y-a.Y)}
}

// join returns a parabola between two boxes that bows upward, or else to the right; with no bow it is straight.
func (l *Layout) join(e Edge, bow float64) Curve {
	from, to := l.Boxes[e.From], l.Boxes[e.To]
	a, b := from.centre(), to.centre()
	length := math.Hypot(b.X-a.X, b.Y-a.Y)
	side := Point{(b.Y - a.Y) / length, (a.X - b.X) / length}
	if side.Y > 0 || side.Y == 0 && side.X < 0 {
		bow = -bow
	}
	bow *= 40 + length/4 + math.Abs(side.X)*max(from.Width, to.Width)/2
	apex := Point{(a.X+b.X)/2 + bow*side.X, (a.Y+b.Y)/2 + bow*side.Y}
	start, end := from.toward(apex), to.toward(apex)
	if bow == 0 {
		start, end = from.toward(b), to.toward(a)
		apex = between(start, end, 0.5)
	}
	return Curve{start, between(start, apex, 2.0/3), between(end, apex, 2.0/3), end}
}

// fit moves and sizes the layout so that everything is inside its margin.
func (l *Layout) fit() {
	low, high := Point{math.Inf(1), math.Inf(1)}, Point{math.Inf(-1), math.Inf(-1)}
	include := func(p Point) {
		low, high = Point{min(low.X, p.X), min(low.Y, p.Y)}, Point{max(high.X, p.X), max(high.Y, p.Y)}
	}
	for _, b := range l.Boxes {
		include(Point{b.X, b.Y})
		include(Point{b.X + b.Width, b.Y + b.Height})
	}
	for _, curve := range l.Curves {
		for _, p := range curve {
			include(p)
		}
	}
	for i := range l.Boxes {
		l.Boxes[i].X, l.Boxes[i].Y = l.Boxes[i].X+margin-low.X, l.Boxes[i].Y+margin-low.Y
	}
	for _, curve := range l.Curves {
		for i, p := range curve {
			curve[i] = Point{p.X + margin - low.X, p.Y + margin - low.Y}
		}
	}
	l.Size = Size{high.X - low.X + 2*margin, high.Y - low.Y + 2*margin}
}
