package infer

import (
	"context"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/moves"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// nutsOnEvaluator is nuts for a model that does not unroll, such as one written in Go. The gradient
// comes from differences. Their error cannot bias the chain, since leapfrog steps under any force
// that depends on the position alone are reversible and keep volume (Neal 2011).
func nutsOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	move := Select("/").NUTS()
	p, err := q.runOnEvaluator(ctx, chainPlan{samples: 1000, warmup: 200}, func(s propose.State, rng *rand.Rand, _ *sink) stepFunc {
		others := moves.NewSweeper(nil, s, rng) // for discrete choices, and any branch that the probes missed
		return func(ctx context.Context, warm bool) error {
			if err := move(ctx, rng, s); err != nil {
				return err
			}
			return others.Sweep(ctx, warm)
		}
	})
	if err == nil {
		q.noteEngine(p)
		p.note("gradients were found by differences, at the cost of one update for each real number; divergences are not counted")
	}
	return p, err
}

func acceptsNUTS(ctx context.Context, q *query) bool {
	_, err := q.unrolledWhole(ctx)
	return err == nil || q.hasFixedReals(ctx)
}

// hasFixedReals reports whether some runs all make their choices at the same addresses, and those are
// real. A model written in Go, which can never unroll, may have discrete ones too.
func (q *query) hasFixedReals(ctx context.Context) bool {
	const probes = 20
	program, _ := q.model.Program().(*interp.Program)
	inGo := program != nil && program.Builtin()
	runner := q.model.Runner(q.rng(sizeStream))
	var first []interp.SiteID
	for range probes {
		var sites []interp.SiteID
		reals := 0
		draw := interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
			v, err := c.Sample()
			if sites = append(sites, c.Site().ID()); err == nil && isContinuous(c.Distribution(), v) {
				reals++
			}
			return v, err
		})
		if _, err := runner.Simulate(ctx, draw); err != nil {
			continue // the chains will meet any fault that matters
		}
		if first == nil {
			first = sites
		}
		if reals == 0 || !inGo && reals < len(sites) || !slices.Equal(first, sites) {
			return false
		}
	}
	return first != nil
}
