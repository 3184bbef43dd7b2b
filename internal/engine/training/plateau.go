package training

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// The evidence can be all but flat in a parameter that is far from its best, as in the log of a group's spread
// when that is far below the noise. No noisy gradient shows the way off such a plateau, so training ends by
// walking along each parameter. On a plateau the data say little of the choices that the parameter shapes, so
// those are drawn from their prior, which moves with it.

// An ascension is a point with clearly more evidence than the one that training came to.
type ascension struct {
	name        string
	value, gain float64
	saved       *ascent.Snapshot
}

// walkAlongParameters gives the best such point that it finds, in about as many runs as training took, or nil.
func (u *unrolled) walkAlongParameters(ctx context.Context) (found *ascension) {
	const near, clearGain, fewestRuns = 3, 1, 20_000
	runs := 128
	if u.certain {
		runs = 1
	}
	left := max(len(u.outcome.History)*len(u.particles), fewestRuns*runs/128)
	defer func() { u.fromPrior = nil }()
	var unbounded []string
	for _, name := range u.names {
		if !u.params[name].inModel || left <= 0 {
			continue
		}
		u.fromPrior = u.shapedBy(name)
		here := u.logEvidence(ctx, 6, runs)
		if !(here > u.outcome.LogEvidence-near) {
			continue
		}
		values := u.params[name].block.In(u.store.Values)
		for j := 0; j < len(values) && left > 0; j++ {
			start := values[j]
			calls, open := walkLine(&values[j], here, func() float64 { return u.logEvidence(ctx, 6, runs) })
			if left -= runs * calls; open == 1 && !slices.Contains(unbounded, name) {
				unbounded = append(unbounded, name)
			}
			if values[j] != start { // The best of many estimates is too high, so it is made afresh.
				gain := u.logEvidence(ctx, 7, 4*runs) - max(here, u.outcome.LogEvidence)
				if gain > clearGain && (found == nil || gain > found.gain) {
					found = &ascension{name, values[j], gain, u.store.Snapshot()}
				}
			}
			values[j] = start
		}
	}
	if found == nil && unbounded != nil {
		u.note("the evidence does not fall however far %s goes on, as when a spread or a probability is best at 0, so the size of the value means little", list(unbounded))
	}
	return found
}

// walkLine moves x each way until f is clearly below its best, and leaves it at that best. The steps suit a
// logarithm at first, and then grow. It counts the calls of f, and the directions in which f never fell.
func walkLine(x *float64, atStart float64, f func() float64) (calls, open int) {
	const far, farthest, downhill = 300, 1e9, 5 // exp overflows at about 700
	start, best, top := *x, *x, atStart
	for _, direction := range []float64{1, -1} {
		distance, value, least := 1.0, atStart, atStart
		for ; distance < farthest; distance = max(distance+1, 1.25*distance) {
			*x, calls = start+direction*distance, calls+1
			if value = f(); !(value > top-downhill) {
				break
			} else if value > top+slightGap {
				best, top = *x, value
			}
			least = min(least, value)
		}
		if least > atStart-slightGap && (distance >= farthest || distance > far && !numeric.IsFinite(value)) {
			open++
		}
	}
	*x = best
	return calls, open
}

// shapedBy marks the latent choices whose distributions read a parameter. It leaves out the finite ones,
// whose factors follow their priors as it is.
func (u *unrolled) shapedBy(name string) []bool {
	g := u.model
	reads, shaped := make([]bool, g.Len()), make([]bool, g.Len())
	for _, in := range g.inputs {
		for i := 0; i < len(in.Nodes) && in.Param != nil && in.Param.Name == name; i++ {
			reads[in.Nodes[i]] = true
		}
	}
	for id := range graph.ID(g.Len()) {
		for _, a := range g.Args(id) {
			if reads[a] && g.Op(id).Pure() {
				reads[id] = true
			} else if reads[a] && g.Op(id) == graph.OpChoice {
				shaped[id] = u.factorOf[id] < 0 || u.auto.factors[u.factorOf[id]].Kind != Finite
			}
		}
	}
	return shaped
}

// logEvidence estimates that by importance sampling on one stream of random numbers, or gives NaN out of range.
func (u *unrolled) logEvidence(ctx context.Context, stream uint64, runs int) (sum float64) {
	rng, made := rand.New(rand.NewPCG(u.Seed, stream)), 0
	totals := make([]float64, u.components)
	for c := range totals {
		totals[c] = math.Inf(-1)
	}
	for ; made < runs; made += len(u.particles) {
		all, err := u.logWeights(ctx, rng)
		if err != nil || ctx.Err() != nil {
			return math.NaN()
		}
		for _, logWeights := range all {
			for c, w := range logWeights {
				totals[c] = numeric.LogAddExp(totals[c], w)
			}
		}
	}
	for _, total := range totals {
		sum += total - math.Log(float64(made))
	}
	return sum
}
