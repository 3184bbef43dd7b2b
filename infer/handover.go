package infer

import (
	"context"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Shards outlive the build that began them. A later one may choose another method, other lengths or other
// random numbers, and its graph may differ. So it goes by the plan, the tallies and the reports in their files.

// takeOver gives the method for a query that goes on with the work of another build, or summarises it. Otherwise it gives m.
func (q *query) takeOver(ctx context.Context, m method) (context.Context, method) {
	if w := q.job.TakeWork(); w != nil {
		q.relaxed = w.Relaxed
		// Under this name no question is declined.
		return ctx, method{name: "auto", counterfactual: true, run: func(ctx context.Context, q *query) (*Posterior, error) {
			work := w
			if w = nil; work == nil { // The query starts again, as when no draw has any weight.
				return q.answer(ctx, m)
			}
			return q.summarizeWork(ctx, work)
		}}
	}
	plan := q.job.Inherits()
	if plan == nil {
		return ctx, m
	}
	q.Seed = numeric.SplitMix64(q.Seed + uint64(q.job.Handovers())) // The old streams would repeat the draws that are kept.
	q.Samples, q.Chains, q.chainsAsked, q.relaxed = plan.Samples, plan.Count, plan.Count, plan.Relaxed
	if plan.Forgiving {
		_, _ = q.unrolled(ctx) // If it does not unroll, there is no graph to change.
		ctx = q.forgive(ctx)
	}
	switch chosen := methodNamed(plan.Method); {
	case plan.Adaptive:
		m = adaptiveMethod()
	case m.name == "auto" && chosen.run != nil:
		m = q.guided(chosen)
	}
	return ctx, m
}

// summarizeWork answers from saved units alone, and then checks that answer as far as it can without their samplers.
func (q *query) summarizeWork(ctx context.Context, w *shard.Work) (*Posterior, error) {
	settings := tally.Settings{Kind: tally.Weighted, Names: w.Names, Whole: w.Whole, Keep: q.KeepDraws, Replicate: w.Kind == shard.Islands || w.Kind == shard.Cascades}
	if w.Kind == shard.Chains {
		settings.Kind = tally.Chain
	}
	var tallies []*sink
	var reports []shard.Report
	for i, u := range w.Units {
		t := tally.New(settings)
		if err := loadDraws(ctx, t, u); err != nil {
			return nil, fmt.Errorf("a part is damaged: %w", err)
		} else if w.Units[i] = (shard.Unit{}); u.Done || t.Draws() > 0 {
			tallies, reports = append(tallies, t), append(reports, u.Reports...)
		}
	}
	if !slices.ContainsFunc(tallies, func(t *sink) bool { return t.Draws() > 0 }) {
		return nil, errNoUnits
	}
	p, err := summarize(tallies...)
	if err != nil {
		return nil, err
	}
	p.Method, p.Engine, p.Partial, p.Notes, p.reports = w.Method, onEvaluator, w.Partial, w.Notes, reports
	if slices.ContainsFunc(reports, func(r shard.Report) bool { return r.OnGraph }) {
		p.Engine = onGraph
	}
	switch {
	case w.Kind == shard.Chains:
		p.reportRestarts()
		if p.reportNUTS(); reports[0].Particles > 0 {
			p.detail("particles", reports[0].Particles)
		}
	case w.Kind == shard.Islands:
		p.reportIslands(len(tallies))
	case w.Kind == shard.Cascades:
		p.reportCascades(tallies)
	case w.Method == "rejection":
		p.reportRejection(w.Bound)
	default:
		p.settleEvidence()
		p.reportWeights()
	}
	if w.Forgiving {
		p.note(farFailures)
	}
	if w.Simulated || w.Adaptive || w.Forgiving || w.Partial || p.Engine == onGraph && !q.hasGraphFor(ctx, w.Method) {
		return p, nil
	}
	q.job = nil
	return checked(func(context.Context, *query) (*Posterior, error) { return p, nil })(ctx, q)
}

// hasGraphFor unrolls the model as a method would, and reports whether it could.
func (q *query) hasGraphFor(ctx context.Context, method string) bool {
	unroll := q.unrolled
	if method == "nuts" {
		unroll = q.unrolledForGradients
	}
	_, err := unroll(ctx)
	return err == nil
}
