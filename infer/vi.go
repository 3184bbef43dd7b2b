package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/graph/gradient"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/driver"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/vi"
)

// runVI fits an approximation to the posterior, and summarises draws from it.
func runVI(ctx context.Context, q *query) (*Posterior, error) {
	q.meter.Expect(0)
	g, gaussian, reason := fitGaussian(ctx, q)
	switch {
	case reason == nil && !suitsGuide(g):
		return drawGaussian(ctx, q, g, gaussian)
	case reason != nil && !errors.Is(reason, ErrUnsupported):
		return nil, incremental.Restate(ctx, q.model, reason)
	case len(q.Had) > 0 && reason != nil:
		return nil, fmt.Errorf("a counterfactual needs reparameterised gradients: %w", reason)
	case len(q.Had) > 0:
		return drawGaussian(ctx, q, g, gaussian)
	}
	guide, err := vi.FitGuide(ctx, q.rng(streams), q.model)
	switch {
	case gaussian != nil && (err != nil || gaussian.ELBO >= guide.ELBO):
		return drawGaussian(ctx, q, g, gaussian)
	case errors.Is(err, vi.ErrNoRun):
		return nil, errNoRun
	case err != nil && (ctx.Err() == nil || guide.Iterations == 0):
		return nil, err
	}
	p, err := drawGuide(ctx, q, guide)
	if err == nil && reason != nil {
		p.note("used no reparameterised gradients: %v", reason)
	}
	return p, err
}

// fitGaussian fits from as many starts as there are chains, and keeps the best.
func fitGaussian(ctx context.Context, q *query) (*graph.Graph, *vi.Gaussian, error) {
	g, err := q.unrolledForGradients(ctx)
	if err != nil {
		return nil, nil, err
	}
	shared, fits := gradient.New(g, gradient.Options{}), make([]*vi.Gaussian, q.chains())
	err = driver.Parallel(ctx, len(fits), func(ctx context.Context, i int) error {
		rng := q.rng(streams + i)
		density, x, err := startingPoint(ctx, rng, g, shared)
		if err == nil {
			fits[i], err = vi.FitGaussian(ctx, rng, g, density, x)
		}
		return err
	})
	if errors.Is(err, vi.ErrNotSmooth) {
		return nil, nil, unsupported(err)
	}
	var best *vi.Gaussian
	for _, fit := range fits {
		if fit != nil && (best == nil || fit.ELBO > best.ELBO) {
			best = fit
		}
	}
	if err != nil && (ctx.Err() == nil || best == nil) {
		return nil, nil, err
	}
	return g, best, nil
}

// suitsGuide reports whether a guide, which can hold the dependence among a few
// discrete choices, may fit better than a Gaussian with independent tables.
func suitsGuide(g *graph.Graph) bool {
	discrete, combinations := gradient.New(g, gradient.Options{}).Discrete(), 1.0
	for _, c := range discrete {
		low, high := g.Bounds(c.Node)
		combinations *= high - low + 1
	}
	return len(discrete) > 0 && combinations <= vi.MaxPaths
}

// A drawer prepares draws from an approximation. Each sets the variables of t, and if weigh is
// set gives the log of the model's density over the approximation's.
type drawer func(rng *rand.Rand, t *sink, weigh bool) func(ctx context.Context) (logWeight float64, err error)

func drawGaussian(ctx context.Context, q *query, g *graph.Graph, fit *vi.Gaussian) (*Posterior, error) {
	p, err := q.drawApproximation(ctx, fit.Report, func(rng *rand.Rand, t *sink, weigh bool) func(context.Context) (float64, error) {
		own, r := fit.Clone(), t.Recorder(g)
		return func(context.Context) (logWeight float64, err error) {
			run, err := own.Draw(rng)
			if err != nil {
				return 0, err
			}
			if r.Record(run); weigh {
				logWeight = own.LogWeight()
			}
			return logWeight, nil
		}
	})
	if err != nil {
		return nil, incremental.Restate(ctx, q.model, err)
	}
	p.Engine = onGraph
	return p, nil
}

func drawGuide(ctx context.Context, q *query, guide *vi.Guide) (*Posterior, error) {
	return q.drawApproximation(ctx, guide.Report, func(rng *rand.Rand, t *sink, _ bool) func(context.Context) (float64, error) {
		sampler := guide.NewSampler(rng)
		return func(ctx context.Context) (float64, error) {
			result, logWeight, err := sampler.Draw(ctx)
			if err == nil {
				t.Set(result.Values)
			}
			return logWeight, err
		}
	})
}

// drawApproximation summarises draws from a fit. If ctx ended during the fit, a few
// draws from what it had reached are the partial answer.
func (q *query) drawApproximation(ctx context.Context, report vi.Report, start drawer) (*Posterior, error) {
	const usualDraws, hurriedDraws, mostRuns, grace = 10_000, 200, 1e6, time.Second
	stopped, drawing := ctx.Err() != nil, *q
	if stopped {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(context.WithoutCancel(ctx), grace)
		defer cancel()
		ctx, drawing.Samples = polls.Yielding(ctx), hurriedDraws
	}
	samples := min(usualDraws, max(hurriedDraws, int(mostRuns*(1-report.Rejected))))
	p, err := drawing.runDraws(ctx, drawPlan{samples: samples, start: func(_ context.Context, rng *rand.Rand, t *sink) (stepFunc, error) {
		draw := start(rng, t, false)
		return func(ctx context.Context, _ bool) error {
			_, err := draw(ctx)
			if err == nil {
				t.Add(0)
			}
			return err
		}, nil
	}})
	if err != nil {
		return nil, err
	}
	p.Partial = p.Partial || stopped
	p.LogEvidence, p.HasEvidence = 0, false
	if err := q.verify(ctx, p, q.verificationOfVI(report, samples, start)); err != nil {
		return nil, err
	}
	// The draws' own error says nothing of the approximation's, which is larger.
	for _, v := range p.Variables {
		v.ESS, v.MCSE = 0, 0
	}
	p.note("the approximation is %s", report.Family)
	if !math.IsInf(report.ELBO, 0) {
		p.detail("elbo", report.ELBO)
	}
	p.detail("converged", report.Converged)
	p.detail("iterations", report.Iterations)
	if !report.Converged && !stopped && p.Details["checked"] != checkPassed {
		p.warn("the ELBO had not converged after %d iterations, so the approximation may be poor; compare with nuts or gibbs", report.Iterations)
	}
	return p, nil
}

// verificationOfVI may spend about as much as the fit did, or a second or so if that is more.
func (q *query) verificationOfVI(report vi.Report, samples int, start drawer) verification {
	const leastWork = 300_000_000
	return verification{
		draws: min(samples, mostWeighedDraws), work: max(leastWork, report.Work*q.chains()),
		doubt: "the importance weights of its draws are too uneven",
		start: func(rng *rand.Rand, t *sink) func(context.Context) (float64, error) { return start(rng, t, true) },
	}
}
