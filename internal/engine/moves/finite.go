package moves

import (
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Draw draws finite choice i from its conditional given the other choices, among the values
// that leave the run with the same choices. It counts the other values that it weighed, and those that
// it passed over because they would not. A share of the log likelihood, the heat, is ignored.
//
// The values are tried in turn, and each is accepted with its share of the weight so far, which
// leaves each in place with its share of the whole.
func Draw(ctx context.Context, rng *rand.Rand, s propose.State, i int, d dist.Finite, values []trace.Value, heat float64) (weighed, passed int, err error) {
	first, choices, site := s.Value(i), s.Len(), siteID(s, i)
	total := 0.0 // the log of the weight so far, over that of the present value
	var value trace.Value
	var gained bool
	choose := func(c *interp.Choice) (trace.Value, error) {
		if gained = c.Site().ID() != site; gained {
			return nil, interp.ErrImpossible
		}
		return value, nil
	}
	redrawn, present := []int{i}, d.LogProb(first)
	for _, value = range values {
		prior := d.LogProb(value)
		if math.IsInf(prior, -1) || trace.Equal(value, first) {
			continue
		}
		likelihood := heated(s, heat)
		weight, err := redrawWith(ctx, rng, s, redrawn, choose)
		switch {
		case err != nil:
			return 0, 0, err
		case gained:
			passed++
		case math.IsInf(weight, -1):
		case s.Len() != choices:
			passed++
			s.Reject()
		default:
			weighed++
			weight += prior - present - (heated(s, heat) - likelihood)
			total = numeric.LogAddExp(total, weight)
			if Decide(rng, s, weight-total) {
				total, present = total-weight, prior
			}
		}
	}
	return weighed, passed, nil
}

// heated is the part of the log likelihood that is ignored.
func heated(s propose.State, heat float64) float64 {
	if heat == 0 {
		return 0
	}
	return heat * s.LogLikelihood()
}
