package layout

import (
	"math"
	"slices"
)

// detour joins two boxes by the shortest line that keeps some clearance from all the others, since one that
// passes behind a box looks like two edges. Such a line turns only at corners, so this is A* among those.
// The boxes must be more than twice the clearance apart, so that there is a way between any two.
func (l *Layout) detour(e Edge, clearance float64) Curve {
	from, to := l.Boxes[e.From], l.Boxes[e.To]
	points := []Point{from.centre(), to.centre()}
	const reach = 150 // only boxes so near to the straight line are turned at
	var obstacles []Box
	for i, b := range l.Boxes {
		if i != e.From && i != e.To {
			left, top, right, bottom := b.X-clearance, b.Y-clearance, b.X+b.Width+clearance, b.Y+b.Height+clearance
			if b.grown(reach).meets(points[0], points[1]) {
				points = append(points, Point{left, top}, Point{right, top}, Point{left, bottom}, Point{right, bottom})
			}
			if b.grown(2*reach+max(b.Width, b.Height)).meets(points[0], points[1]) {
				obstacles = append(obstacles, b.grown(clearance-1))
			}
		}
	}

	length := slices.Repeat([]float64{math.Inf(1)}, len(points))
	previous, done := make([]int, len(points)), make([]bool, len(points))
	length[0] = 0
	for at := 0; at != 1; {
		done[at] = true
		next, least := 1, math.Inf(1)
		for i, p := range points {
			if done[i] {
				continue
			}
			via := length[at] + distance(points[at], p) + clearance // a turn costs a little
			if via < length[i] && !slices.ContainsFunc(obstacles, func(b Box) bool { return b.meets(points[at], p) }) {
				length[i], previous[i] = via, at
			}
			if estimate := length[i] + distance(p, points[1]); estimate < least {
				next, least = i, estimate
			}
		}
		at = next
	}

	line := []Point{points[1]}
	for at := 1; at != 0; at = previous[at] {
		line = append(line, points[previous[at]])
	}
	slices.Reverse(line)
	last := len(line) - 1
	line[0], line[last] = from.toward(line[1]), to.toward(line[last-1])
	return roundCorners(line, 2*clearance)
}

func distance(a, b Point) float64 { return math.Hypot(b.X-a.X, b.Y-a.Y) }

func (b Box) grown(by float64) Box { return Box{b.X - by, b.Y - by, b.Width + 2*by, b.Height + 2*by} }

// meets reports whether a segment passes through a box: it does unless the x axis, the y axis or its own normal parts them.
func (b Box) meets(p, q Point) bool {
	if max(p.X, q.X) < b.X || min(p.X, q.X) > b.X+b.Width || max(p.Y, q.Y) < b.Y || min(p.Y, q.Y) > b.Y+b.Height {
		return false
	}
	c, dx, dy := b.centre(), q.X-p.X, q.Y-p.Y
	return math.Abs(dx*(c.Y-p.Y)-dy*(c.X-p.X)) <= (math.Abs(dx)*b.Height+math.Abs(dy)*b.Width)/2
}

// roundCorners makes a curve of a line, starting each turn at most so far before its corner.
func roundCorners(line []Point, radius float64) Curve {
	curve := Curve{line[0]}
	straightTo := func(p Point) {
		start := curve[len(curve)-1]
		curve = append(curve, between(start, p, 1.0/3), between(start, p, 2.0/3), p)
	}
	for i := 1; i < len(line)-1; i++ {
		toward := func(p Point) Point { return between(line[i], p, min(radius/distance(line[i], p), 0.45)) }
		straightTo(toward(line[i-1]))
		curve = append(curve, line[i], line[i], toward(line[i+1]))
	}
	straightTo(line[len(line)-1])
	return curve
}
