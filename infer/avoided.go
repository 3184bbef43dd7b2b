package infer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/mixture"
	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An avoided is a value of a finite choice that a chain would seldom move to.
type avoided struct {
	address trace.Address
	value   trace.Value
}

// forceAvoidedValues warns if a value that the chains are unlikely to have drawn would move
// a mean, or opens a mode that they cannot reach one choice at a time.
func (q *query) forceAvoidedValues(ctx context.Context, p *Posterior) error {
	const mostValues, mostChoices, mostTrials, drawsPerTrial = 16, 2000, 6, 2000
	rng := q.rng(checkStream)
	s, err := p.lastState(ctx, rng)
	if err != nil {
		return err
	}
	var values []avoided
	reals, summed := false, q.summedRows(p)
	for i := range min(s.Len(), mostChoices) {
		finite, ok := s.Distribution(i).(dist.Finite)
		if reals = reals || !ok; !ok || len(finite.Support()) > mostValues {
			continue
		}
		for _, v := range finite.Support() {
			logOdds, err := s.Set(ctx, rng, i, v)
			if err != nil {
				return err
			}
			rare := logOdds > math.Inf(-1) && logOdds < -5
			var moved *Variable
			if rare && math.Exp(logOdds)*float64(p.Samples) < 20 {
				moved = p.movedBy(q.names, s, math.Exp(logOdds))
			}
			if s.Reject(); moved != nil {
				p.warn("the choice at %s is %s with a probability of about %.2g, too seldom for these draws, and that would move the mean of %s; draw more, or ask again with that value observed",
					s.Choice(i).Address, trace.Brief(v), math.Exp(logOdds), moved.Name)
				return nil
			} else if rare && !summed[interp.AddressID(s.Choice(i).Address)] {
				values = append(values, avoided{s.Choice(i).Address, v})
			}
		}
	}
	if !reals && !q.untilPrecise {
		return nil
	}
	// Switches over the whole model lie nearer the root than the choices of single rows.
	slices.SortStableFunc(values, func(a, b avoided) int { return len(a.address) - len(b.address) })
	trials := min(len(values), mostTrials, p.Samples/drawsPerTrial)
	if q.Method == "mh" {
		trials = min(trials, p.Samples/(10*drawsPerTrial)/max(s.Len(), 1)) // its draws are single steps, and quick ones
	}
	for _, a := range values[:trials] {
		if stays, err := q.opensMode(ctx, rng, p, a); err != nil {
			return err
		} else if stays {
			p.suspect = true
			p.warn("the chains never move the choice at %s to %s, but once there they would stay: it is another mode, whose weight is unknown; ask again with each value observed, and compare the evidence",
				a.address, trace.Brief(a.value))
			return nil
		}
	}
	return nil
}

// movedBy gives a variable whose mean would change much if the state had these odds.
func (p *Posterior) movedBy(names []string, s propose.State, odds float64) *Variable {
	const much = 0.1 // of a standard deviation
	for i, value := range s.Values() {
		if x, ok := trace.Number(value); ok {
			for _, v := range p.Variables {
				if v.Name == names[i] && v.SD > 0 && odds*math.Abs(x-v.Mean) > max(much*v.SD, 2*v.MCSE) {
					return v
				}
			}
		}
	}
	return nil
}

// opensMode holds the value while the other choices adjust to it, and then lets go. It reports
// whether the value stays, at a density that could give it a real share of the posterior.
func (q *query) opensMode(ctx context.Context, rng *rand.Rand, p *Posterior, a avoided) (bool, error) {
	const (
		stretch, mostHeld, free = 75, 600, 30 // sweeps
		negligible              = 25
	)
	held := 2 * stretch
	s, err := p.lastState(ctx, rng)
	if err != nil {
		return false, err
	}
	before := s.LogJoint()
	i, _ := s.Find(a.address)
	if _, err := s.Set(ctx, rng, i, a.value); err != nil {
		return false, err
	}
	s.Accept()
	// A value that is hard to change alone, as a seat is, may be easy for the chains' other moves.
	var mixtures *mixture.Sampler
	if q.moves != nil && p.Engine != onGraph {
		if mixtures, err = q.mixtureSampler(ctx); err != nil {
			return false, err
		}
	}
	w, best := moves.NewSweeper(q.moves, s, rng), math.Inf(-1)
	for sweep, earlier := 0, best; sweep < held+free; sweep++ {
		if sweep%stretch == 0 && sweep <= held {
			// A narrow mode far away takes longer to climb to.
			if sweep == held && held < mostHeld && best <= before-negligible && best > earlier+1 {
				held += stretch
			}
			earlier = best
		}
		if w.Held = nil; sweep < held {
			w.Held = a.address
		}
		if mixtures != nil && w.Held == nil {
			err = mixtures.Sweep(ctx, rng, s, true)
		}
		if err := cmp.Or(err, w.Sweep(ctx, true), ctx.Err()); err != nil {
			return false, err
		}
		i, ok := s.Find(a.address)
		if !ok || !trace.Equal(s.Value(i), a.value) {
			return false, nil
		}
		best = max(best, s.LogJoint())
	}
	return best > before-negligible, nil
}
