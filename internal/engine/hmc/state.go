package hmc

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
)

// A StateMove moves some continuous choices of a state of any program, by differences. Once it
// is tuned, goroutines may share it.
type StateMove struct {
	leapfrogs int
	stepSize  float64
	scales    map[coordinate]float64
	usual     float64 // the scale of a coordinate that tuning did not meet
}

type coordinate struct {
	site interp.SiteID
	part int
}

// NewStateMove gives a move that is valid, if slow, without tuning.
func NewStateMove(leapfrogs int) *StateMove {
	return &StateMove{leapfrogs: leapfrogs, stepSize: 0.1, usual: 1, scales: map[coordinate]float64{}}
}

// Move makes one transition of the choices that list gives, which must be continuous.
func (m *StateMove) Move(ctx context.Context, rng *rand.Rand, s propose.State, list func(propose.State) []int) error {
	_, err := m.move(ctx, rng, s, list, m.leapfrogs, jitter(rng, m.stepSize), nil)
	return err
}

// move shows visit, if that is not nil, each coordinate and its slope at the end.
func (m *StateMove) move(ctx context.Context, rng *rand.Rand, s propose.State, list func(propose.State) []int,
	leapfrogs int, stepSize float64, visit func(c coordinate, x, slope float64)) (t Transition, err error) {
	choices := list(s)
	f := scaledSurface{surface: newSurface(ctx, rng, s, choices)}
	if f.dim == 0 || f.err != nil {
		return t, f.err
	}
	var coordinates []coordinate
	for _, a := range f.axes {
		for part := range a.last - a.first {
			c := coordinate{interp.AddressID(a.address), part}
			coordinates, f.scales = append(coordinates, c), append(f.scales, cmp.Or(m.scales[c], m.usual))
		}
	}
	sampler := New(f, Settings{Leapfrogs: leapfrogs})
	sampler.metric.Diagonal, sampler.stepSize, sampler.tuner = f.scales, stepSize, nil
	if !sampler.MoveTo(f.position()) {
		return t, f.goBack()
	}
	t = sampler.Step(ctx, rng)
	for i := 0; i < f.dim && visit != nil; i++ {
		visit(coordinates[i], sampler.here.x[i], sampler.here.grad[i])
	}
	// The reverse move must work on the same surface.
	sameFrame := func(now frame, a axis) bool { return now == a.frame }
	if t.Moved && ctx.Err() == nil && numeric.IsFinite(f.goTo(sampler.Position())) && slices.Equal(list(s), choices) && slices.EqualFunc(f.frames(), f.axes, sameFrame) && f.err == nil {
		return t, nil
	}
	return t, cmp.Or(f.goBack(), ctx.Err())
}

// Tune learns a step size, and a scale for each address, on a pilot state. Between its own moves it
// calls others, which should move the rest of the run.
//
// The scale is the root of the coordinate's standard deviation over that of its slope. For a
// normal density that is right from a few points, wherever they lie.
func (m *StateMove) Tune(ctx context.Context, rng *rand.Rand, pilot propose.State, list func(propose.State) []int, others func() error) error {
	const searching = 8 // leapfrogs
	windows := []int{15, 15, 25, 40, 60, 50}
	for w, length := range windows {
		last, leapfrogs := w == len(windows)-1, searching
		if last && m.leapfrogs > 0 {
			leapfrogs = min(m.leapfrogs, searching)
		}
		step, seen := dualAverage{target: usualAcceptance, anchor: math.Log(2 * m.stepSize)}, map[coordinate]*[2]moments{}
		visit := func(c coordinate, x, slope float64) {
			if seen[c] == nil {
				seen[c] = new([2]moments)
			}
			seen[c][0].add(x)
			seen[c][1].add(slope)
		}
		for range length {
			t, err := m.move(ctx, rng, pilot, list, leapfrogs, m.stepSize, visit)
			if err == nil {
				err = others()
			}
			if err != nil {
				return err
			}
			if t.Leapfrogs > 0 {
				m.stepSize = step.update(t.acceptance / float64(t.Leapfrogs))
			}
		}
		if step.count > 0 {
			m.stepSize = math.Exp(step.logMean)
		}
		if !last && m.rescale(seen) {
			m.stepSize = 0.3
		}
	}
	m.stepSize = max(m.stepSize, roughStep) // a jump or a wall costs as much at any step size
	return nil
}

// rescale reports whether the window showed enough to change a scale.
func (m *StateMove) rescale(seen map[coordinate]*[2]moments) bool {
	var scales []float64
	for c, both := range seen {
		spread := math.Sqrt(both[0].squares / both[0].n)
		scale := math.Sqrt(math.Sqrt(both[0].squares / both[1].squares))
		if scale > 100*spread { // the density is flat, and only its edges hold the coordinate
			scale = spread
		}
		if both[0].n >= 5 && scale > 0 && numeric.IsFinite(scale) {
			m.scales[c], scales = scale, append(scales, scale)
		}
	}
	if slices.Sort(scales); len(scales) > 0 {
		m.usual = scales[len(scales)/2]
	}
	return len(scales) > 0
}

// moments keeps a mean and a sum of squared deviations, by Welford's method.
type moments struct{ n, mean, squares float64 }

func (m *moments) add(x float64) {
	m.n++
	d := x - m.mean
	m.mean += d / m.n
	m.squares += d * (x - m.mean)
}
