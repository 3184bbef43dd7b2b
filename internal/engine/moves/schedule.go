package moves

import (
	"math"

	"github.com/metaprobgo/metaprob-go/propose"
)

// A schedule shares a sweep's work between changes of single choices and the moves of the plan.
// A move may cost as much as a whole run, or never be accepted, so its rate is tuned.
type schedule struct {
	moves []*scheduled
	// plainWork is spent on single choices, and scheduledWork on moves in the present sweep.
	plainWork     float64
	scheduledWork int
	stepCost      float64 // the mean work of all that follows the pick of a choice
}

// repeats is how many steps a number gets when it is picked. One step of a random walk is far
// from a draw of its conditional, so a cheap one gets several.
func (s *schedule) repeats(k *kind) float64 {
	const most = 5
	if k.cost == 0 {
		return 1
	}
	return min(max(s.stepCost/k.cost/2, 1), most)
}

// fading adds a term to a mean that forgets the early ones.
func fading(mean, x float64) float64 {
	const memory = 50
	if mean == 0 {
		return x
	}
	return mean + (x-mean)/memory
}

// A scheduled move has sums that fade, so that they tell of the later warm-up.
type scheduled struct {
	Move
	rate                          float64 // the mean number of tries at each visit to an anchor
	visits, tries, accepted, work float64
}

func (s *schedule) scheduled(m Move) *scheduled {
	for _, known := range s.moves {
		if known.Move == m {
			return known
		}
	}
	s.moves = append(s.moves, &scheduled{Move: m, rate: 1})
	return s.moves[len(s.moves)-1]
}

// note counts a try. A swap of subtrees that changes no density, as in a sum, has achieved nothing.
func (m *scheduled) note(logRatio float64, work int) {
	m.tries, m.work = m.tries+1, m.work+float64(work)
	if _, swaps := m.Move.(swapSubtrees); !swaps || math.Abs(logRatio) > 1e-6 {
		m.accepted += chance(logRatio)
	}
}

func (m *scheduled) acceptance() float64 { return (m.accepted + 0.1) / (m.tries + 1) }

// reschedule follows a sweep that took so much work. The moves together get about as much as
// the single choices. One that is seldom accepted gets less, but never none, since it may be the
// only way between two modes. The jumps of a count stand in for each other, so the best get most.
func (s *schedule) reschedule(work int) {
	const (
		fade             = 0.99
		seldom           = 0.01
		leastShare       = 0.1
		slowest, fastest = 0.001, 8
	)
	s.plainWork, s.scheduledWork = fade*s.plainWork+float64(work-s.scheduledWork), 0
	merit := func(m *scheduled) float64 { return math.Pow(m.acceptance()+2*seldom, 2) }
	jumps, merits := 0.0, 0.0
	for _, m := range s.moves {
		if _, ok := m.Move.(*birthDeath); ok {
			jumps, merits = jumps+1, merits+merit(m)
		}
	}
	for _, m := range s.moves {
		if m.tries > 0 {
			accepted := m.acceptance()
			share := max(accepted/(accepted+seldom), leastShare) / float64(len(s.moves))
			switch m.Move.(type) {
			case *archive: // each accepted try is a new draw of every choice
				share = min(max(20*accepted*accepted, 0.02), 2)
			case *birthDeath:
				share *= max(jumps*merit(m)/merits, leastShare)
			}
			m.rate = min(max(share*s.plainWork/(m.visits*(m.work/m.tries+1)), slowest), fastest, enough(m.Move)/accepted)
		}
		m.visits, m.tries, m.accepted, m.work = fade*m.visits, fade*m.tries, fade*m.accepted, fade*m.work
	}
}

// bookkeeping is about the work of a move outside the state, which even a refused try costs.
func bookkeeping(m Move, s propose.State) int {
	const usual, perChoice = 20, 4
	switch m := m.(type) {
	case *archive:
		return usual + 5*perChoice*min(s.Len(), mostArchivedChoices) + len(m.entries)/2
	case *swapLabels:
		return usual + perChoice*s.Len()
	case *birthDeath:
		if m.global {
			return usual + perChoice*s.Len()
		}
	}
	return usual
}

// enough is the number of accepted tries at a visit beyond which more would mostly undo each other.
func enough(m Move) float64 {
	switch m.(type) {
	case *birthDeath, *archive:
		return 2
	}
	return 0.5
}
