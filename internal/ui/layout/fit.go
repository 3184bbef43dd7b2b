package layout

import "context"

// Fit chooses the layout that can be shown largest in some room.
func Fit(ctx context.Context, nodes []Size, edges []Edge, room Size) (best *Layout, err error) {
	for _, direction := range []Direction{Down, Right} {
		l, err := Arrange(ctx, nodes, edges, direction)
		if err != nil {
			return nil, err
		}
		if best == nil || l.scaleIn(room) > best.scaleIn(room) {
			best = l
		}
	}
	return packedIfBetter(ctx, best, nodes, edges, room)
}

// scaleIn is how much a layout must shrink to be shown whole.
func (l *Layout) scaleIn(room Size) float64 { return min(1, room.Width/l.Width, room.Height/l.Height) }
