package mixture

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// stickBreaking is the labelling of Sethuraman (1994): a guest flips the sticks in turn, each a
// beta(1, alpha), and takes the first that comes up true.
type stickBreaking struct{ stick, flip *place }

// findSticks looks in a run for flips of a coin whose weight was drawn as a stick.
func findSticks(run *reading) (found []labelling) {
	sticks := map[float64]*place{}
	for _, e := range run.choices {
		if _, ok := stickAlpha(e.detail); ok {
			length, _ := trace.Number(e.value)
			sticks[length] = e.at
		} else if _, isFlip := e.value.(bool); isFlip && e.traits().Form == traits.Bernoulli {
			p, _ := trace.Number(e.args[0])
			if l := (stickBreaking{sticks[p], e.at}); l.stick != nil && !slices.Contains(found, labelling(l)) {
				found = append(found, l)
			}
		}
	}
	return found
}

func stickAlpha(d *detail) (float64, bool) {
	a, b, ok := d.standard(traits.Beta)
	return b, ok && a == 1
}

func (l stickBreaking) claims(_ *runner, _ *interp.Choice, e *event) bool {
	return e.at == l.stick || e.at == l.flip
}

func (l stickBreaking) planned(r *runner, _ *interp.Choice, e *event) (trace.Value, error) {
	if e.at == l.flip {
		label, err := r.nextLabel()
		return r.walk.depth == label, err
	} else if j := len(r.weights); j < len(r.plan.weights) {
		return r.plan.weights[j], nil
	}
	return nil, nil // beyond the last label, and so drawn
}

func (l stickBreaking) note(r *runner, _ *interp.Choice, e *event) error {
	switch {
	case e.at == l.stick:
		length, _ := trace.Number(e.value)
		r.weights, r.weightDensities = append(r.weights, length), append(r.weightDensities, e.logDensity)
		if r.priorOnly {
			r.concentration, _ = stickAlpha(e.detail)
			return errSeenPrior
		}
	case e.value == true:
		r.seat(r.walk.depth, e.at)
		r.walk.depth = 0
	default:
		r.walk.depth++
	}
	// Flips left over at the end belong to no guest.
	r.pinned = r.walk.depth > 0
	return nil
}

func (stickBreaking) prior(guests int, probe func(*labels) *reading) prior {
	if r := probe(sticks{}.plain(make([]int, guests))); r != nil && r.concentration > 0 {
		return sticks{newSeats(r.concentration)}
	}
	return nil
}

// sticks gives partitions the prior that a restaurant does.
type sticks struct{ seats }

func (sticks) plain(of []int) *labels {
	return &labels{of: of, weights: slices.Repeat([]float64{0.5}, slices.Max(of)+1)}
}

func (p sticks) logDensity(r *reading) (sum float64) {
	counts, later := r.counts(), len(r.of)
	if r.pinned || len(r.weights) < len(counts) {
		return math.Inf(-1)
	}
	for j, length := range r.weights {
		if j >= len(counts) {
			sum += r.weightDensities[j]
			continue
		}
		later -= counts[j]
		sum += p.logAlpha + float64(counts[j])*math.Log(length) + (p.alpha-1+float64(later))*math.Log1p(-length)
	}
	return sum
}

// draw puts the tables in size-biased order. With the sticks integrated out, the next is empty in
// proportion to alpha, and belongs to a table in proportion to its guests.
func (p sticks) draw(rng *rand.Rand, partition *labels) (*labels, []int) {
	counts, later := partition.counts(), len(partition.of)
	byTable, l := make([]int, len(counts)), new(labels)
	for later > 0 {
		if len(l.weights) == mostLabels {
			return nil, nil
		}
		u, here := rng.Float64()*(p.alpha+float64(later)), 0
		for table, count := range counts {
			if u -= float64(count); u < 0 {
				here, counts[table], byTable[table] = count, 0, len(l.weights)
				break
			}
		}
		later -= here
		l.weights = append(l.weights, drawDirichlet(rng, []float64{1 + float64(here), p.alpha + float64(later)})[0])
	}
	l.of = renamed(partition.of, byTable)
	return l, byTable
}
