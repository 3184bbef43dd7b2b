package ascent

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// An Objective estimates a function at s.Values, with randomness from rng alone. If it is to
// differentiate, it adds an estimate of the gradient to s.Grad, and may add blocks.
type Objective func(ctx context.Context, rng *rand.Rand, s *Store, differentiate bool) (float64, error)

// ErrNotFinite is wrapped by the error of an Objective whose numbers are out of their range, and by
// that of a Maximize that could not find its way back from there.
var ErrNotFinite = errors.New("the loss is not finite")

// Settings direct Maximize.
type Settings struct {
	Seed uint64
	// Steps, if set, is how many steps to take, whether or not the objective has levelled off.
	Steps int
	// MostSteps ends a search that does not converge. It counts only the steps of this call.
	MostSteps int
	// Stage is the number of steps between the first tests of progress.
	Stage int
	// A stage that gains less than Tolerance, plus Relative times the objective's size, has levelled off.
	Tolerance, Relative float64
	// Consistent says that the gradient is that of the objective, so that it can be searched along a line.
	Consistent bool
	// Lumpy says that the estimates may have rare large terms, as minibatches do. A few that lack them would lead a search far astray.
	Lumpy bool
	// Hasten lengthens the steps of a block without a Limit for as long as its gradient keeps one direction.
	Hasten bool
	// Curved, if set, lists the blocks whose gradients are smooth and consistent on fixed random numbers. As
	// many of the groups as are small enough take Newton steps.
	Curved func() [][]*Block
	// Progress, if set, hears of each step.
	Progress func(step int, value float64)
	// Checkpoint, if set, is called after each stage, with the store at a point where the objective is finite.
	Checkpoint func() error
}

// A Report says how a search went.
type Report struct {
	Converged bool
	// History has the objective's estimate at each step.
	History []float64
	// Retreats counts the steps that were taken back, because they led out of range; Cause is why the last one was.
	Retreats int
	Cause    error
}

// levels is how often the objective must level off. Each time the steps halve, and the stages may lengthen.
const levels = 4

// Maximize moves the store to a local maximum of f. If it fails or ctx ends, the store is left at the
// last point where f was finite.
//
// It works in stages. After each it averages the later iterates (Polyak and Juditsky, 1992), compares
// that point with the last such one on the same random numbers, and searches on along the line
// through the two, as in the pattern search of Hooke and Jeeves (1961).
func Maximize(ctx context.Context, s *Store, f Objective, settings Settings) (*Report, error) {
	m := &maximizer{adam: adam{Store: s}, settings: settings, f: f, source: new(rand.PCG)}
	m.rng, m.first, m.best = rand.New(m.source), s.Steps, slices.Clone(s.Values)
	s.Level, s.Doublings = min(s.Level, levels-1), min(s.Doublings, levels-1)
	m.firstLevel = s.Level
	if err := m.prime(ctx); err != nil {
		return &m.Report, err
	}
	last := s.Steps + cmp.Or(m.settings.Steps, m.settings.MostSteps)
	for s.Steps < last && (m.settings.Steps > 0 || !m.Converged) {
		length := min(m.settings.Stage<<s.Doublings, last-s.Steps)
		average, gradient, err := m.stage(ctx, length)
		if err == nil {
			err = m.judge(ctx, average, gradient, length)
		}
		if err == nil && m.settings.Checkpoint != nil {
			err = m.settings.Checkpoint()
		}
		if err != nil {
			copy(s.Values, m.sound)
			return &m.Report, err
		}
	}
	copy(s.Values, m.best)
	return &m.Report, nil
}

type maximizer struct {
	adam
	Report
	settings Settings
	f        Objective
	source   *rand.PCG
	rng      *rand.Rand

	first, firstLevel int       // the step and the level at which this search began
	lastGain          float64   // of the last stage
	hastened          bool      // in this stage
	sound             []float64 // the last point at which f was finite
	best              []float64 // the result of the last stage
}

// estimate calls f on one of many streams of random numbers.
func (m *maximizer) estimate(ctx context.Context, stream int, differentiate bool) (float64, error) {
	if ctx.Err() != nil {
		return 0, context.Cause(ctx)
	}
	m.source.Seed(numeric.SplitMix64(m.settings.Seed), numeric.SplitMix64(uint64(stream)))
	clear(m.Grad)
	value, err := m.f(ctx, m.rng, m.Store, differentiate)
	if err == nil && (value-value != 0 || differentiate && !numeric.IsFinite(vector.Dot(m.Grad, m.Grad))) {
		err = ErrNotFinite
	}
	return value, err
}

// prime fills Adam's averages without taking a step. A search that is resumed thus starts with steps as short as
// its last, and the averages need not be saved. The gradients are from points a little to the side, so that
// a search can leave a start where the gradient is zero, or where two numbers have the same part to play.
func (m *maximizer) prime(ctx context.Context) error {
	const toResume, aside, firstStream = 20, 1e-3, 64
	times := toResume
	if m.Steps == 0 && !m.adapts() {
		return nil
	} else if m.Steps == 0 {
		times = 1
	}
	start, rng := slices.Clone(m.Values), rand.New(rand.NewPCG(m.settings.Seed, 0))
	for i := range times {
		for _, b := range m.Blocks {
			for j := b.start; j < b.start+b.size && b.Limit > 0; j++ {
				m.Values[j] += aside * m.rates[j] * rng.NormFloat64()
			}
		}
		_, err := m.estimate(ctx, m.Steps+(firstStream+i)<<40, true)
		if start = append(start, m.Values[len(start):]...); err == nil {
			m.move(0)
		}
		if copy(m.Values, start); err != nil && !errors.Is(err, ErrNotFinite) {
			return err
		}
	}
	clear(m.sum)
	clear(m.sumSquares)
	return nil
}

// share is the part of their rate at which the blocks without step sizes of their own now go.
func (m *maximizer) share() float64 {
	if m.settings.Steps == 0 {
		return math.Exp2(-float64(min(m.Level, levels)))
	}
	left := 1 - float64(m.Steps-m.first)/float64(m.settings.Steps)
	return math.Exp2(-float64(m.firstLevel)) * min(1, 0.05+3*left)
}

// stage takes some steps, and gives the average of the later half of the points, and of the gradients there.
func (m *maximizer) stage(ctx context.Context, length int) (average, gradient []float64, err error) {
	const windows, watched = 4, 16
	// A stage that is cut short keeps its windows. Shorter ones would see only noise, and shrink every step for good.
	window := max(m.settings.Stage<<m.Doublings/windows, 1)
	stride := window / watched // gradients that are far enough apart do not share an oscillation
	for i := range length {
		value, err := m.gradient(ctx)
		if err != nil {
			return nil, nil, err
		}
		if m.History = append(m.History, value); i >= length/2 {
			for n := len(average); n < len(m.Values); n++ { // a new block has been at its first value
				average = append(average, m.Values[n]*float64(i-length/2))
			}
			vector.Add(average, average, m.Values)
			if m.settings.Curved != nil {
				gradient = extended(gradient, len(m.Grad))
				vector.AddScaled(gradient, 1/float64(length-length/2), m.Grad)
			}
		}
		if m.settings.Hasten && stride > 0 && i%window%stride == 0 {
			m.watch()
		}
		m.move(m.share())
		if m.Steps++; m.settings.Progress != nil {
			m.settings.Progress(m.Steps, value)
		}
		if (i+1)%window == 0 {
			m.hastened = m.hasten() || m.hastened
			m.adapt(window)
		}
	}
	if vector.Scale(average, 1/float64(length-length/2), average); length == 1 { // whose average is where it began
		copy(average, m.Values)
	}
	return average, gradient, nil
}

// gradient estimates the gradient, first taking back as much of the last step as leads out of range.
func (m *maximizer) gradient(ctx context.Context) (float64, error) {
	const mostInARow, mostInAll = 30, 200
	for tries := 0; ; tries++ {
		value, err := m.estimate(ctx, m.Steps+tries<<40, true)
		if err == nil {
			m.sound = append(m.sound[:0], m.Values...)
			return value, nil
		} else if !errors.Is(err, ErrNotFinite) || m.sound == nil {
			return 0, err
		}
		if m.Retreats, m.Cause = m.Retreats+1, err; tries == mostInARow || m.Retreats > mostInAll {
			return 0, fmt.Errorf("at step %d %w", m.Steps, err)
		}
		m.retreat()
	}
}
