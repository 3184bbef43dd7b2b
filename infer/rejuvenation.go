package infer

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
)

// Resampling copies particles, and Markov chain moves make the copies differ again (Gilks and
// Berzuini 2001). A few particles each start a chain, and all its states become particles, as in
// waste-free SMC (Dau and Chopin 2022).
//
// The first island decides when to move, at which temperatures, and by how much. The others follow
// it, so that their estimates of the evidence are unbiased.

const (
	// chainLength is the usual number of states in a chain.
	chainLength = 8
	poolSize    = 32
)

// collapsed reports whether n particles that count as so many are worth moving.
func collapsed(n int, effective float64) bool { return effective < float64(max(n/32, min(n/8, 12))) }

// errCannotMove says that a run could not be repeated from its choices, as when one is a closure.
var errCannotMove = errors.New("a particle cannot be moved")

// A walker is a Markov chain on the runs of one engine.
type walker interface {
	load(ctx context.Context, run any) error
	// move leaves unchanged the posterior that ignores a share, heat, of the log likelihood.
	move(ctx context.Context, heat float64) error
	save() (run any, logLikelihood float64)
}

// A reportingWalker is one on whole runs.
type reportingWalker interface {
	walker
	// report sets the tally from the present run.
	report(ctx context.Context, t *sink) error
}

// A rejuvenation is the plan that the islands share.
type rejuvenation struct {
	moves  int // for each particle, each time; 0 for none
	learnt bool
	// copies is the number of particles that each state of a chain gives.
	copies int
	// leavesEnd says that particles do not move at the end of their runs.
	leavesEnd bool
	// midway has the stops at which a filter moves its particles, with a pool of runs for each. The
	// differences within a pool are the steps.
	midway map[int][]any
	latest int
	// ladder has the powers of the likelihood at which whole runs move. The last is 1.
	ladder []rung
}

type rung struct {
	power float64
	pool  []any
}

func (q *query) newRejuvenation() *rejuvenation {
	if q.Moves < 0 {
		return &rejuvenation{copies: 1}
	}
	return &rejuvenation{moves: max(q.Moves, 1), copies: 1, midway: map[int][]any{}}
}

// spare makes the moves cost a fraction of what the filter does. So few would leave the last choices
// of a run less varied than they found them.
func (r *rejuvenation) spare(dataLast bool) { r.copies, r.leavesEnd = 8, !dataLast }

// block is the number of particles that one chain gives a filter.
func (r *rejuvenation) block() int { return max(chainLength, r.copies*chainLength/2) }

// planned reports whether the first island moved at a stop.
func (r *rejuvenation) planned(stop int) bool { return r.learnt && r.midway[stop] != nil }

// due reports whether n particles that have just been resampled at a stop, one of so many, should move.
// A move repeats the run so far. So they wait until that has doubled in length, which keeps the whole linear.
func (r *rejuvenation) due(stop, stops, n int, ancestors func() int) bool {
	if r.learnt || r.moves == 0 {
		return r.planned(stop)
	}
	return stop >= 2*r.latest && (stops == 0 || 4*stop <= 3*stops) && collapsed(n, float64(ancestors()))
}

// renew moves n particles of equal weight in the middle of their runs, and gives their new runs.
// Particle j comes from chain j/r.block().
func (r *rejuvenation) renew(ctx context.Context, rng *rand.Rand, stop, n int, runOf func(i int) any, start func(*rand.Rand, []any) walker) ([]any, error) {
	c := r.newChains(rng, n, r.block(), runOf)
	if !r.learnt {
		r.midway[stop], r.latest = c.pool(), stop
	}
	runs := make([]any, n)
	return runs, c.run(ctx, rng, true, 0, func(rng *rand.Rand) walker { return start(rng, r.midway[stop]) }, func(j int, w walker) error {
		runs[j], _ = w.save()
		return nil
	})
}

// chains share out n particles of equal weight in blocks. Each starts from one particle of its block.
type chains struct {
	*rejuvenation
	n, length int
	starts    []any
}

func (r *rejuvenation) newChains(rng *rand.Rand, n, length int, runOf func(i int) any) chains {
	c := chains{rejuvenation: r, n: n, length: length}
	for first := 0; first < n; first += length {
		c.starts = append(c.starts, runOf(first+rng.IntN(min(length, n-first))))
	}
	return c
}

func (c chains) pool() []any {
	pool := make([]any, min(poolSize, len(c.starts)))
	for i := range pool {
		pool[i] = c.starts[i*len(c.starts)/len(pool)]
	}
	return pool
}

// run calls keep with each state of each chain, and the particle that it replaces.
func (c chains) run(ctx context.Context, rng *rand.Rand, parallel bool, heat float64, start func(*rand.Rand) walker, keep func(j int, w walker) error) error {
	rngs := []*rand.Rand{rng}
	for parallel && len(rngs) < min(streams, len(c.starts), 1+c.n/512) {
		rngs = append(rngs, rand.New(rand.NewPCG(rng.Uint64(), rng.Uint64())))
	}
	return driver.Parallel(ctx, len(rngs), func(ctx context.Context, stream int) error {
		w := start(rngs[stream])
		for chain := stream; chain < len(c.starts); chain += len(rngs) {
			err := w.load(ctx, c.starts[chain])
			for j := chain * c.length; j < min((chain+1)*c.length, c.n) && err == nil; j++ {
				for i := 0; i < c.moves && j > chain*c.length && (j-chain*c.length)%c.copies == 0 && err == nil; i++ {
					if err = ctx.Err(); err == nil {
						err = w.move(ctx, heat)
					}
				}
				if err == nil {
					err = keep(j, w)
				}
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// finished is an island's particles at the end of their runs.
type finished struct {
	logScale   float64
	logWeights []float64
	// fromPrior says that they were never resampled, so that their weights are their likelihoods.
	fromPrior bool
	ancestors int
	runOf     func(i int) any
	start     func(rng *rand.Rand, pool []any) reportingWalker
}

// finish moves the particles and adds them to t, if they have ever collapsed; else it reports false.
// Particles from the prior heed the likelihood by degrees, and move at each (Del Moral, Doucet and Jasra 2006).
func (r *rejuvenation) finish(ctx context.Context, rng *rand.Rand, f finished, t *sink) (bool, error) {
	n, length := len(f.logWeights), r.block()
	if r.moves == 0 || r.leavesEnd || r.learnt && r.ladder == nil {
		return false, nil
	}
	if len(r.midway)+len(r.ladder) == 0 && !collapsed(n, min(float64(f.ancestors), effectiveAt(f.logWeights, 1))) {
		return false, nil
	}
	if f.fromPrior {
		length = max(length, int(math.Sqrt(float64(n*r.copies))))
	}
	weights, parents := make([]float64, n), make([]int, n)
	for i, power := 0, 0.0; ; i++ {
		if !r.learnt {
			r.ladder = append(r.ladder[:i], rung{power: 1})
			if f.fromPrior {
				r.ladder[i].power = nextPower(f.logWeights, power, i)
			}
		}
		at := &r.ladder[i]
		for j, logWeight := range f.logWeights {
			weights[j] = (at.power - power) * logWeight
		}
		logMean, _, err := normalize(weights)
		if err != nil {
			return true, err
		}
		f.logScale, power = f.logScale+logMean, at.power
		pickSystematically(rng, parents, weights)
		c := r.newChains(rng, n, length, func(j int) any { return f.runOf(parents[j]) })
		if !r.learnt {
			at.pool = c.pool()
		}
		start := func(rng *rand.Rand) walker { return f.start(rng, at.pool) }
		if power == 1 {
			return true, c.run(ctx, rng, false, 0, start, func(_ int, w walker) error {
				err := w.(reportingWalker).report(ctx, t)
				if err == nil {
					t.Add(f.logScale)
				}
				return err
			})
		}
		runs := make([]any, n)
		f.runOf, f.logWeights = func(j int) any { return runs[j] }, make([]float64, n)
		if err := c.run(ctx, rng, true, 1-power, start, func(j int, w walker) error {
			runs[j], f.logWeights[j] = w.save()
			return nil
		}); err != nil {
			return true, err
		}
	}
}

// effectiveAt is the effective number of weights that are raised to a positive power.
func effectiveAt(logWeights []float64, power float64) float64 {
	best, sum, squares := slices.Max(logWeights), 0.0, 0.0
	for _, logWeight := range logWeights {
		w := math.Exp(power * (logWeight - best))
		sum, squares = sum+w, squares+w*w
	}
	return sum * sum / squares
}

// nextPower raises the power of the likelihood as far as leaves a quarter of the possible runs effective.
func nextPower(logLikelihoods []float64, power float64, rungs int) float64 {
	const share, mostRungs, smallest = 0.25, 200, 1e-300
	wanted := 0.0
	for _, logLikelihood := range logLikelihoods {
		if !math.IsInf(logLikelihood, -1) {
			wanted += share
		}
	}
	low, high := max(power*1e-6, smallest), 1-power
	if rungs == mostRungs || effectiveAt(logLikelihoods, high) >= wanted/2 {
		return 1
	}
	for high > 1.05*low {
		if middle := math.Sqrt(low) * math.Sqrt(high); effectiveAt(logLikelihoods, middle) >= wanted {
			low = middle
		} else {
			high = middle
		}
	}
	return min(power+low, 1)
}
