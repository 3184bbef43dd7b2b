package mixture

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A treatment is a surrogate's way with the parameters: to integrate them out, or to keep them.
type treatment interface {
	likelihood
	// spares is the number of new tables that a guest is offered.
	spares() int
	// tablesOf gives a table, with no guests yet, for each label that a run uses.
	tablesOf(r *reading) map[int]*table
	// draw gives a table's parameters.
	draw(rng *rand.Rand, t *table) values
	// logDensity is the surrogate's density of a run's parameters and evidence, given its labels.
	// The tables have their guests.
	logDensity(r *reading, tables map[int]*table) float64
}

// transition samples the surrogate from a run, and gives the run that results with its
// Metropolis-Hastings ratio. The sampling is reversible, so that is the change in the excess of the
// program's density over the surrogate's. The error is errMisfit if either run is beyond the surrogate.
func (s *surrogate) transition(ctx context.Context, rng *rand.Rand, how treatment, old *reading, e effort) (proposed *reading, logRatio float64, err error) {
	if math.IsInf(s.logPrior(old), -1) {
		return nil, 0, errMisfit
	}
	tables := how.tablesOf(old)
	p := newPartition(rng, s.prior, how, old.of, tables)
	before, err := s.excess(how, old, tables)
	if err != nil {
		return nil, 0, err
	}
	if h, ok := s.prior.(*hierarchy); ok {
		p.menu = newMenu(rng, h, old, tables)
	}
	p.sample(ctx, e, how.spares())
	s.runner.work += p.gains
	partition, ordered := p.labels()
	proposed, after, err := s.realize(ctx, rng, how, partition, ordered)
	return proposed, after - before, err
}

func (s *surrogate) excess(how treatment, r *reading, tables map[int]*table) (float64, error) {
	excess := r.logJoint - s.logPrior(r) - how.logDensity(r, tables)
	if !numeric.IsFinite(excess) {
		return 0, errMisfit
	}
	return excess, nil
}

// realize runs the program with a partition, whose tables it takes the parameters from. An
// impossible run has an excess of -Inf.
func (s *surrogate) realize(ctx context.Context, rng *rand.Rand, how treatment, partition *labels, like []*table) (r *reading, excess float64, err error) {
	plan, byTable := s.prior.draw(rng, partition)
	if plan == nil {
		return nil, 0, errMisfit
	}
	// The statistics are summed afresh, as they will be for the reverse move.
	tables, params := map[int]*table{}, map[int]values{}
	for i, label := range byTable {
		tables[label] = how.clear(like[i])
	}
	newPartition(rng, s.prior, how, plan.of, tables)
	for _, label := range byTable {
		params[label] = how.draw(rng, tables[label])
	}
	r, err = s.runner.perform(ctx, rng, script{layout: s.base.layout, plan: plan, base: s.base,
		param: func(id paramID, _ *interp.Choice) trace.Value {
			if id.second >= 0 {
				return nil
			}
			return params[id.label][id.slot]
		}})
	switch {
	case errors.Is(err, errMisfit):
		return nil, 0, errMisfit
	case err != nil:
		return nil, 0, err
	case math.IsInf(r.logJoint, -1):
		return nil, math.Inf(-1), nil
	case !sameRest(r, s.base) || !slices.Equal(r.of, plan.of):
		return nil, 0, errMisfit
	}
	excess, err = s.excess(how, r, tables)
	return r, excess, err
}

// faithful reports whether the surrogate's density is the program's, up to a constant, at some
// scrambled partitions.
func (s *surrogate) faithful(ctx context.Context, rng *rand.Rand, how treatment) bool {
	var first float64
	for trial, most := range []int{1, 2, 2, 3, 4} {
		if s.prior.plain([]int{most - 1}) == nil {
			break
		}
		of := make([]int, len(s.base.of))
		for i := range of {
			of[i] = rng.IntN(most)
		}
		if trial == 1 { // so that even two guests are parted once
			of[0], of[len(of)-1] = 0, 1
		}
		partition, tables := &labels{of: inOrder(of)}, []*table{}
		for range partition.counts() {
			tables = append(tables, how.open())
		}
		r, excess, err := s.realize(ctx, rng, how, partition, tables)
		if trial == 0 {
			first = excess
		}
		if err != nil || r == nil || !agree(excess, first, r.logJoint) {
			return false
		}
	}
	return true
}

// agree compares two log densities, which are differences of sums of about the given size.
func agree(a, b, size float64) bool { return math.Abs(a-b) <= 1e-3+1e-9*math.Abs(size) }
