package infer

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Samplers count a run as impossible if its arithmetic overflows, or if it has a bad parameter that
// rounding could have made. That is harmless far out in the prior, but where the posterior reaches so
// far, as with log(1 + exp(a)) at a = 800, it cuts a part off. So choices are moved outward from
// runs of the posterior, one at a time, to see whether the density dies away first.

const (
	mostTypicalRuns = 4
	mostProbed      = 16 // choices of a run, and numbers of a choice

	failuresOverlooked = "runs in which the model fails were treated as impossible"
)

// checkOverflow warns of such a cut.
func (q *query) checkOverflow(ctx context.Context, p *Posterior) {
	const smallGraph, manyDraws = 2000, 1000
	g, runs := q.unrolling.graph, p.typicalRuns
	if p.typicalChoices != nil {
		q.checkOverflowAt(ctx, p, p.typicalChoices)
	}
	if p.typicalRuns, p.typicalChoices = nil, nil; g == nil || p.Partial || p.Samples < manyDraws {
		return
	}
	var state *incremental.State
	for _, run := range runs {
		if len(run) != g.Len() {
			continue
		}
		suspects := suspectChoices(g, run, g.Len() <= smallGraph)
		if len(suspects) > 0 && state == nil {
			state = incremental.Compile(g, incremental.ScoredChoices).NewState(q.rng(checkStream))
		}
		if len(suspects) == 0 || !state.Load(run) {
			continue
		}
		before := slices.Clone(state.Values())
		probe := prober{incremental.NewChain(state, q.model), q.rng(checkStream), func() error { return nearLimit(g, state.Values(), before) }}
		for _, id := range suspects[:min(len(suspects), mostProbed)] {
			if i, made := probe.Find(g.Address(id)); made && p.warnIfCut(ctx, probe.cut(ctx, i)) {
				return
			}
		}
	}
}

// checkOverflowAt starts from one run on the evaluator, given by its latent choices in order.
func (q *query) checkOverflowAt(ctx context.Context, p *Posterior, values []trace.Value) {
	choices, rng := trace.New(), q.rng(checkStream)
	_, err := q.model.Runner(rng).Run(ctx, interp.ChooseFunc(func(c *interp.Choice) (v trace.Value, _ error) {
		if len(values) == 0 {
			return nil, interp.ErrImpossible
		}
		v, values = values[0], values[1:]
		choices.Set(c.Site().Address(), v)
		return v, nil
	}))
	if err != nil {
		return
	}
	s, err := propose.Start(ctx, rng, q.model, choices)
	probe := prober{s, rng, func() error { return nil }}
	for i := 0; err == nil && i < min(s.Len(), mostProbed) && !p.warnIfCut(ctx, probe.cut(ctx, i)); {
		i++
	}
}

func (p *Posterior) warnIfCut(ctx context.Context, cause error) bool {
	if cause == nil || ctx.Err() != nil {
		return false
	}
	if !slices.ContainsFunc(p.Warnings, func(w string) bool { return strings.HasPrefix(w, failuresOverlooked) }) {
		p.warn("%s, though the posterior reaches them; keep the parameter in range by its prior, or avoid overflow by softplus, sigmoid or softmax: %s", failuresOverlooked, firstLine(cause))
	}
	return true
}

// suspectChoices lists the continuous choices that a huge or tiny number in a run depends on, and
// then, if all is set, the others. It fills in the run's computed nodes, which a sampler may skip.
func suspectChoices(g *graph.Graph, run []float64, all bool) []graph.ID {
	const extreme = 1e30
	for id := range graph.ID(g.Len()) {
		if g.Op(id).Pure() {
			run[id] = g.Eval(id, run)
		}
	}
	var suspects, others []graph.ID
	leads := make([]bool, g.Len())
	for id := graph.ID(g.Len()) - 1; id >= 0; id-- {
		switch x := math.Abs(run[id]); {
		case g.Op(id) != graph.OpChoice:
			if leads[id] || x > extreme && x <= math.MaxFloat64 || x > 0 && x < 1/extreme {
				for _, arg := range g.Args(id) {
					leads[arg] = true
				}
			}
		case !g.Choice(id).Family.Domain.Continuous():
		case leads[id]:
			suspects = append(suspects, id)
		case all:
			others = append(others, id)
		}
	}
	slices.Reverse(suspects) // the earliest choices tend to reach furthest
	slices.Reverse(others)
	return append(suspects, others...)
}

// nearLimit reports a node that has changed to a number about to overflow or underflow. Past that
// point a score may become -infinity with no error.
func nearLimit(g *graph.Graph, run, before []float64) error {
	const greatest, least = 1e300, 1e-322
	for id, x := range run[:g.Len()] {
		if size := math.Abs(x); x != before[id] && (size > greatest && size <= math.MaxFloat64 || size > 0 && size < least) {
			return fmt.Errorf("%s: this number goes out of the range of reals", g.Position(graph.ID(id)))
		}
	}
	return nil
}

// A prober tries other values for the choices of a state, and leaves it as it was.
type prober struct {
	propose.State
	rng       *rand.Rand
	nearLimit func() error // of the pending run
}

// cut gives the failure that ends the density of a choice while it is still high, if one does.
func (p prober) cut(ctx context.Context, i int) error {
	const mostLog = 680 // beyond this the choice's own draws stop, and lose no mass
	shape, continuous := transform.ShapeOf(p.Distribution(i), p.Value(i))
	if !continuous {
		return nil
	}
	family, _ := transform.Unboxed(p.Distribution(i))
	positive := family != nil && shape.Dim == 0 && family.Low.Param < 0 && family.Low.Offset == 0
	free := shape.Free(nil, p.Value(i))
	for j, x := range free[:min(len(free), mostProbed)] {
		at := func(y float64) (float64, error) {
			logJacobian := 0.0
			if free[j] = y; positive {
				if free[j], logJacobian = math.Exp(y), y; math.Abs(y) > mostLog {
					return math.Inf(-1), nil
				}
			}
			defer p.Reject()
			weight, err := p.Set(ctx, p.rng, i, shape.FromFree(free))
			switch {
			case numeric.OverflowMayExplain(err):
				return math.Inf(-1), err
			case err != nil || !(weight > math.Inf(-1)):
				return math.Inf(-1), nil
			}
			return weight + logJacobian, p.nearLimit()
		}
		from := x
		if positive {
			from = min(max(math.Log(x), -mostLog), mostLog)
		}
		if cause := abruptEnd(from, at); cause != nil {
			return cause
		}
		free[j] = x
	}
	return nil
}

// abruptEnd follows a log density out from x on both sides, and bisects for where it ends. If it is
// still near its peak there, the result is the trouble that at gives just before or after that place.
func abruptEnd(x float64, at func(x float64) (logDensity float64, trouble error)) (cause error) {
	const mostSteps, loss, growth, slight = 120, 4, 2, 1e-3
	first, _ := at(x)
	peak, edge := first, math.Inf(-1)
	for _, side := range []float64{-1, 1} {
		var trouble error
		inside, last, step, ended := x, first, side*slight*max(math.Abs(x), slight), false
		for n := 0; n < mostSteps && inside+step != inside && last > peak-loss; n++ {
			if logDensity, err := at(inside + step); math.IsInf(logDensity, -1) {
				ended = true
			} else {
				inside, last, trouble, peak = inside+step, logDensity, err, max(peak, logDensity)
			}
			if step *= growth; ended {
				step /= 2 * growth
			}
		}
		if ended && trouble == nil { // a failure at the very end of the support cuts nothing off
			_, trouble = at(inside + side*slight*max(math.Abs(inside-x), slight))
		}
		if ended && trouble != nil && last > edge {
			edge, cause = last, trouble
		}
	}
	if edge > peak-loss {
		return cause
	}
	return nil
}
