package infer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/propose"
)

// runMH runs chains of single-site Metropolis-Hastings (Wingate, Stuhlmüller and Goodman
// 2011), or of the user's kernel or proposal.
func runMH(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{mhOnGraph, mhOnEvaluator}.runChains(ctx, q)
}

// SingleSite picks one latent choice at random and proposes a new value from its
// own distribution. It is the kernel of the method "mh".
func SingleSite() Kernel {
	return func(ctx context.Context, rng *rand.Rand, s propose.State) error {
		_, err := singleSite(ctx, rng, s)
		return err
	}
}

// singleSite accepts with probability
//
//	min(1, p(new) q(dropped) n(old) / (p(old) q(fresh) n(new))),
//
// where n counts the latent choices of a run.
func singleSite(ctx context.Context, rng *rand.Rand, s propose.State) (accepted bool, err error) {
	before := s.Len()
	if before == 0 {
		return false, nil
	}
	weight, err := s.Redraw(ctx, rng, rng.IntN(before))
	if err != nil {
		return false, err
	}
	return Decide(rng, s, weight+pickRatio(before, s.Len())), nil
}

// pickRatio corrects for picking one choice among all: the move picks one of
// before, and its reverse one of after.
func pickRatio(before, after int) float64 {
	if before == after || after == 0 {
		return 0
	}
	return math.Log(float64(before) / float64(after))
}

// kernel is the step of the method mh.
func (q *query) kernel() Kernel {
	switch {
	case q.Kernel != nil:
		return q.Kernel
	case q.Proposal != nil:
		return Proposal(q.Proposal)
	}
	return SingleSite()
}

// mhPlan gives the usual lengths of a chain of single steps.
func (q *query) mhPlan() chainPlan {
	const usualSteps, longestWarmup = 25_000, 100_000
	return chainPlan{samples: usualSteps, warmup: min(cmp.Or(q.Samples, usualSteps)/10, longestWarmup), savesTuning: true}
}

// mhOnGraph makes the step of singleSite by incremental.State.Step, which recomputes only
// what the choice reaches.
func mhOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	custom := q.Kernel != nil || q.Proposal != nil
	if custom || q.KeepCheckpoint {
		if err := q.checkByAddress(g); err != nil {
			return nil, err
		}
	}
	program, kernel, plan, kept := incremental.Compile(g, incremental.Watch), q.kernel(), q.mhPlan(), q.keepChains()
	states := make([]*incremental.State, q.chains())
	logDensity := func(i int) float64 {
		logPrior, score := states[i].Density()
		return logPrior + score
	}
	plan.standing = q.standingsOn(g, logDensity, func(i int) []float64 { return states[i].Values() })
	plan.start = func(ctx context.Context, i int, _ *rand.Rand, t *sink) (_ stepFunc, err error) {
		rng, saved := kept.begin(i)
		s, r := program.NewState(rng), t.Recorder(g)
		states[i] = s
		if saved == nil {
			err = q.startOnGraph(ctx, rng, s)
		} else if _, err = saved.state(ctx, q.model); err == nil {
			err = q.load(s, saved.choices)
		}
		if err != nil {
			return nil, err
		}
		r.Record(s.Values())
		var chain *incremental.Chain
		if custom || q.KeepCheckpoint || saved != nil {
			chain = incremental.NewChain(s, q.model)
			kept.states[i] = chain
		}
		if saved != nil {
			saved.renumber(chain)
		}
		kept.resumes(t)
		t.Resumes(func(c *codec) {
			if s.Code(c); chain != nil {
				chain.Code(c)
			}
			if c.Loaded() {
				r.Record(s.Values())
			}
		})
		if custom {
			return func(ctx context.Context, _ bool) error {
				err := kernel(ctx, rng, chain)
				r.RecordChanges(s.Changed(), s.Values())
				return err
			}, nil
		}
		step := s.Stepper()
		return func(context.Context, bool) error {
			if !step() {
				return s.Fault()
			}
			if changed := s.Changed(); len(changed) > 0 {
				r.RecordChanges(changed, s.Values())
			}
			return nil
		}, nil
	}
	p, err := q.runChains(ctx, plan)
	for _, s := range kept.states {
		if chain, ok := s.(*incremental.Chain); ok {
			chain.Refresh() // the steps may have gone past it
		}
	}
	return kept.finish(p, err)
}

func mhOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	kernel, kept := q.kernel(), q.keepChains()
	mover := func(s propose.State, rng *rand.Rand, t *sink) stepFunc {
		kept.resumes(t)
		return func(ctx context.Context, _ bool) error { return kernel(ctx, rng, s) }
	}
	return kept.finish(q.runOnStates(ctx, q.mhPlan(), mover, func(ctx context.Context, i int, _ *rand.Rand) (s propose.State, _ *rand.Rand, err error) {
		rng, saved := kept.begin(i)
		if saved == nil {
			s, err = startOnEvaluator(ctx, rng, q.model, q.Start)
		} else if s, err = saved.state(ctx, q.model); err == nil {
			saved.renumber(s)
		}
		kept.states[i] = s
		return s, rng, err
	}))
}
