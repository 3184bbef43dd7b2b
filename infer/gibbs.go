package infer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/gibbs"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runGibbs runs chains whose every step is a sweep over all choices (Geman and Geman
// 1984). On the graph each is drawn from its conditional p(x[i] | the rest), which is always
// accepted: by listing if it is finite, else by slice sampling (Neal 2003).
func runGibbs(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{gibbsOnGraph, gibbsOnEvaluator}.runChains(ctx, q)
}

// usualSweeps is the length of a chain on the graph, where the options leave it open.
const usualSweeps = 2000

func gibbsOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	const leastWarmup, mostWarmup = 200, 2000
	sweeps := gibbs.NewPlan(g)
	plan := chainPlan{samples: usualSweeps, warmup: min(max(cmp.Or(q.Samples, usualSweeps)/10, leastWarmup), mostWarmup)}
	if q.untilPrecise {
		plan.most = max(affordableOnGraph(sweeps.Cost())/q.chains()*2, leastWarmup)
		plan.samples = min(plan.samples, plan.most)
	}
	plan.start = func(ctx context.Context, _ int, rng *rand.Rand, t *sink) (stepFunc, error) {
		s, r := sweeps.NewSampler(rng), t.Recorder(g)
		return func(ctx context.Context, warm bool) error {
			err := s.Sweep(ctx, warm)
			if err == nil && !warm {
				r.Record(s.Values())
			}
			return err
		}, start(ctx, s)
	}
	return q.runChains(ctx, plan)
}

// gibbsOnEvaluator is Metropolis-within-Gibbs with adaptive scales (Roberts and Rosenthal 2009).
func gibbsOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	plan := chainPlan{samples: 2000, warmup: min(max(cmp.Or(q.Samples, 2000)/4, 50), 1000)}
	if q.untilPrecise { // a sweep runs the model once for each choice
		plan.most = max(q.affordable(ctx)/q.runSize(ctx)/q.chains()*2, 100)
		plan.samples = min(plan.samples, plan.most)
		plan.warmup = min(plan.warmup, plan.samples/2)
	}
	return q.runOnEvaluator(ctx, plan, func(s propose.State, rng *rand.Rand) stepFunc {
		w := newSweeper(s, rng)
		var err error
		if w.specialists, err = q.specialists(ctx, s); err != nil {
			return func(context.Context, bool) error { return err }
		}
		return w.sweep
	})
}

// A sweeper makes sweeps of Metropolis-Hastings on any program. Each step takes a
// choice at random and either redraws it or, if it is numeric, moves it by a
// random walk whose scale is tuned for that address during warm-up.
type sweeper struct {
	state propose.State
	rng   *rand.Rand
	walks map[interp.SiteID]*walk
	// heat is the share of the log likelihood that the sweeper ignores: 0 for the
	// posterior and 1 for the prior.
	heat float64
	// length is the number of steps in a sweep. It is fixed after warm-up, since
	// a number that depended on the state would bias the chain.
	length float64
	sweeps int
	held   trace.Address // of a choice that is left alone, if any

	specialists []specialist
}

// A walk is the tuning of one address.
type walk struct {
	logScale float64
	steps    int
}

const (
	redrawShare    = 0.3  // of steps on numeric choices; these jump between modes
	wantedAccepted = 0.44 // the best rate for a walk in one dimension
)

func newSweeper(s propose.State, rng *rand.Rand) *sweeper {
	return &sweeper{state: s, rng: rng, walks: map[interp.SiteID]*walk{}, length: float64(s.Len())}
}

func (w *sweeper) sweep(ctx context.Context, warm bool) error {
	if warm {
		w.sweeps++
		w.length += (float64(w.state.Len()) - w.length) / float64(w.sweeps)
	}
	for _, special := range w.specialists {
		if err := special.Sweep(ctx, w.rng, w.state, warm); err != nil {
			return err
		}
	}
	for range int(math.Ceil(w.length)) {
		if err := w.step(ctx, warm); err != nil {
			return err
		}
	}
	return nil
}

func (w *sweeper) step(ctx context.Context, warm bool) error {
	s := w.state
	i := w.rng.IntN(s.Len())
	for _, special := range w.specialists {
		if special.Covers(s, i) {
			return nil
		}
	}
	if w.held != nil {
		if held, ok := s.Find(w.held); ok && held == i {
			return nil
		}
	}
	_, listed := s.Distribution(i).(dist.Finite)
	if listed || !canWalk(s.Value(i)) || w.rng.Float64() < redrawShare {
		_, err := w.try(func() (float64, error) { return s.Redraw(ctx, w.rng, i) })
		return err
	}
	site := interp.AddressID(s.Choice(i).Address)
	tuning := w.walks[site]
	if tuning == nil {
		if tuning = new(walk); warm {
			w.walks[site] = tuning
		}
	}
	logRatio, err := w.try(func() (float64, error) {
		return s.Set(ctx, w.rng, i, walkFrom(w.rng, s.Value(i), math.Exp(tuning.logScale)*w.rng.NormFloat64()))
	})
	if warm {
		tuning.steps++
		tuning.logScale += 2 * (math.Exp(min(logRatio, 0)) - wantedAccepted) / math.Sqrt(float64(tuning.steps))
	}
	return err
}

// try makes a proposal for one choice picked at random, and decides it.
func (w *sweeper) try(proposal func() (float64, error)) (logRatio float64, err error) {
	s := w.state
	choices, likelihood := s.Len(), 0.0
	if w.heat > 0 {
		likelihood = s.LogLikelihood()
	}
	if logRatio, err = proposal(); err != nil {
		return 0, err
	}
	if w.heat > 0 && !math.IsInf(logRatio, -1) {
		logRatio -= w.heat * (s.LogLikelihood() - likelihood)
	}
	logRatio += pickRatio(choices, s.Len())
	Decide(w.rng, s, logRatio)
	return logRatio, nil
}

// canWalk reports whether v is a number or a vector of reals.
func canWalk(v trace.Value) bool {
	switch v := v.(type) {
	case int64, float64:
		return true
	case *trace.Seq:
		for _, item := range v.Items() {
			if _, ok := item.(float64); !ok {
				return false
			}
		}
		return v.Len() > 0
	}
	return false
}

// walkFrom moves a value by a step, symmetrically. Half the time a vector's step is
// taken from a second item, which keeps a vector of probabilities summing to 1.
func walkFrom(rng *rand.Rand, v trace.Value, step float64) trace.Value {
	switch v := v.(type) {
	case float64:
		return v + step
	case int64:
		return v + int64(math.Copysign(min(math.Ceil(math.Abs(step)), 1<<40), step))
	}
	floats, _ := v.(*trace.Seq).Floats()
	xs := append([]float64(nil), floats...)
	i := rng.IntN(len(xs))
	xs[i] += step
	if len(xs) > 1 && rng.IntN(2) == 0 {
		xs[(i+1+rng.IntN(len(xs)-1))%len(xs)] -= step
	}
	return trace.FloatSeq(xs)
}

// affordableSweeps is the number of sweeps over a graph that auto allows all chains together.
func affordableSweeps(g *graph.Graph) int { return 2 * affordableOnGraph(gibbs.NewPlan(g).Cost()) }
