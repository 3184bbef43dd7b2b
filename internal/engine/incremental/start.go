package incremental

import (
	"context"
	"math"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Limits on the search for a first run.
const (
	priorTries    = 100
	fewParticles  = 1 << 12 // tried before a local search
	mostParticles = 1 << 20
	mostNumbers   = 1 << 24 // held by the particles together
	mostWork      = 1 << 28 // the cost of one pass of particles
)

// Start looks for a possible run and loads it. It tries the prior, and then ever
// more particles, which meet a long series of hard constraints one at a time.
// Before the particles grow costly it also searches locally towards the conditions,
// and in the tails.
func (s *State) Start(ctx context.Context) (found bool, err error) {
	var extreme error // a fault that may be only a vague prior's far tail
	for try := range priorTries {
		if s.drawStart(try, overdispersed.IsWide(ctx)) && s.Load(s.values) {
			return true, nil
		}
		if err := s.trouble(ctx); numeric.RoundingMayExplain(err) {
			extreme = err
		} else if err != nil {
			return false, err
		}
	}
	if extreme != nil {
		return false, extreme
	}
	filter := s.NewFilter(true)
	most := min(mostParticles, mostNumbers/filter.Size(), mostWork/max(1, s.Cost()))
	if found, err = s.filterUpTo(ctx, filter, min(blockSize, most), min(fewParticles, most)); found || err != nil {
		return found, err
	}
	if found, err = s.searchLocally(ctx); found || err != nil {
		return found, err
	}
	if s.searchTails() {
		return true, nil
	}
	return s.filterUpTo(ctx, filter, 4*fewParticles, most)
}

// drawStart draws a run from the prior, and reports whether it is possible. The first tries
// moderate wild draws, and later ones take turns with the plain prior, which the evidence may need.
func (s *State) drawStart(try int, wide bool) bool {
	const firstTries = 10
	if try >= firstTries && try%2 == 1 {
		return possible(s.forward(s.body, nil))
	}
	m := overdispersed.Moderator{Rand: s.rng, KeepWide: wide && try < firstTries}
	for i, at := range s.body {
		if !possible(s.forward(s.body[i:i+1], nil)) {
			return false
		}
		in := &s.code[at]
		if in.kind != choosing || s.values[s.terms[in.term].guard] == 0 {
			continue
		}
		switch c := s.g.Choice(in.node); c.Family.Domain {
		case dist.Real:
			s.values[c.Node] = m.Real(c.Family, s.paramsOf(&s.terms[in.term]), s.values[c.Node])
		case dist.Vector:
			m.Vector(s.values[c.Node:][:len(c.Value)], func(x []float64) float64 {
				return c.Family.Array(c.Dim).LogProb(x, s.g.Params(nil, c, s.values))
			})
		}
	}
	return true
}

// searchTails looks for a possible run with a few choices far out in their priors.
func (s *State) searchTails() (found bool) {
	const mostTries, tailWork = 2000, 1 << 22
	choose := func(p *Prior) float64 {
		switch {
		case p.Dim > 0:
			return 0
		case p.Family.Domain <= dist.Integer && s.rng.IntN(len(s.sites)+1) < 2:
			if x := overdispersed.Beyond(s.rng, p.Quantile, p.Family.Domain == dist.Integer); possible(p.LogProb(x)) {
				return x
			}
		case s.g.Finite(p.Node) && s.rng.IntN(2) == 0:
			low, high := p.Bounds()
			if x := low + math.Floor(s.rng.Float64()*(high-low+1)); possible(p.LogProb(x)) {
				return x
			}
		}
		return p.Rand()
	}
	for try := 0; try < min(mostTries, tailWork/(1+s.Cost())) && !found; try++ {
		found = possible(s.SampleFrom(choose, false)) && s.Load(s.values)
		s.fault = nil // such extreme values are not the model's fault
	}
	return found
}

// filterUpTo looks for a possible run with ever more particles.
func (s *State) filterUpTo(ctx context.Context, filter *Filter, least, most int) (found bool, err error) {
	for n := least; n > 0 && n <= most; n *= 4 {
		population := filter.NewParticles(n, s.rng)
		logScale, err := population.Run(ctx, nil)
		if err != nil {
			return false, err
		}
		if math.IsInf(logScale, 0) {
			continue
		}
		values, err := population.Read(population.Draw())
		if err != nil || s.Load(values) {
			return err == nil, err
		}
	}
	return false, s.Fault()
}

func (s *State) trouble(ctx context.Context) error {
	if err := s.Fault(); err != nil {
		return err
	}
	return ctx.Err()
}
