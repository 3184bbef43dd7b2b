package infer

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/adaptive"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/wire"
	"github.com/metaprobgo/metaprob-go/trace"
)

// An adaptation is the query's adaptive importance sampling, which auto answers with and other
// samplers are checked against. Package adaptive gives the weight, and the papers.
type adaptation struct {
	proposal *adaptive.Proposal
	engine   string
	runs     int   // that auto allows one method
	err      error // of the survey
	tried    bool
	answer   *Posterior // nil unless it can be trusted
}

const usualSurvey = 800

func adaptiveMethod() method {
	return method{name: "importance", run: runAdaptive, counterfactual: true}
}

// surveyed looks the model over once, in at most so many runs.
func (q *query) surveyed(ctx context.Context, runs int) (*adaptation, error) {
	const costOfChoice = 25 // of weighing it under several components
	if q.adaptation == nil {
		r := &adaptation{engine: onEvaluator}
		var model adaptive.Model
		if g, err := q.unrolled(ctx); err == nil && !q.Evaluator {
			program := incremental.Compile(g, incremental.ScoredChoices)
			model, r.engine, r.runs = adaptive.OnGraph(program), onGraph, affordableOnGraph(program.Cost()+costOfChoice*latentChoices(g))
		} else {
			// The first strict run would search for these, and far outlast the limit on its length.
			_, _ = q.model.PointMasses(ctx)
			model, r.runs = adaptive.OnEvaluator(q.model, q.runSize(ctx)), q.affordable(ctx)/2
		}
		r.proposal, r.err = adaptive.Survey(ctx, q.rng(adaptiveStream), model, min(runs, r.runs/200))
		q.adaptation, r.err = r, q.adaptiveError(ctx, r.err)
	}
	if q.adaptation.err != nil {
		return nil, q.adaptation.err
	}
	return q.adaptation, nil
}

func latentChoices(g *graph.Graph) (n int) {
	for _, c := range g.Choices() {
		if !c.Observed {
			n++
		}
	}
	return n
}

func (q *query) adaptiveError(ctx context.Context, err error) error {
	if errors.Is(err, polls.ErrTooLong) {
		return unsupported(errors.New("some of its runs are far longer than the others"))
	}
	return declineUnsolved(q.restate(ctx, err))
}

// runAdaptive is importance sampling from a proposal that reaches the rare values of the
// prior and, in a small model, is fitted to the posterior of each branch.
func runAdaptive(ctx context.Context, q *query) (*Posterior, error) {
	r, err := q.surveyed(ctx, usualSurvey)
	if err != nil {
		return nil, err
	}
	p, err := r.sample(ctx, q, r.runs)
	return p, q.adaptiveError(ctx, err)
}

// sample fits the proposal and draws from it, in about so many runs. While a few draws
// outweigh the rest, it refines the proposal and starts again.
func (r *adaptation) sample(ctx context.Context, q *query, runs int) (*Posterior, error) {
	const rounds, visits = 4, 400 // draws for each choice with a rare value
	r.tried = true
	rng := q.rng(checkStream)
	q.meter.Expect(0)
	if r.proposal.Fits(runs) {
		if err := r.proposal.Fit(ctx, rng, runs); err != nil {
			return nil, err
		}
	}
	precise, plan := *q, drawPlan{samples: min(max(usualDraws, visits*r.proposal.Rare()), max(runs, usualDraws)), most: runs}
	precise.untilPrecise, precise.Samples = true, 0
	for round := 1; r.proposal.Fitted(); round++ {
		if plan.most = runs / 4; round < rounds {
			plan.most = min(plan.most, 4*plan.samples)
		}
		p, streams, err := r.draw(ctx, &precise, plan)
		if err != nil || p.Partial {
			return p, err
		}
		covers := r.proposal.Covers(streams, p.LogEvidence)
		if round == 1 {
			if added, err := r.proposal.AddPeaks(ctx, rng, streams, p.LogEvidence, runs/4); err != nil {
				return nil, err
			} else if added {
				continue
			}
		}
		if shortfall, _ := p.shortfall(); round < rounds && (!covers || shortfall > 1 || p.weights.largestShare > heavyDraw/2) {
			if err := r.proposal.Refine(ctx, rng, streams, runs/8); err != nil {
				return nil, err
			}
			precise.Seed = rng.Uint64()
			continue
		}
		if (!covers || p.weights.largestShare > 2*heavyDraw) && !p.suspect {
			p.suspect = true
			p.warn("the fitted proposal seems to miss part of the posterior, so the answer and its error are unreliable; compare with a Markov chain method")
		}
		if len(p.Warnings) == 0 {
			r.answer = p
		}
		if q.untilPrecise || q.Samples == 0 {
			return p, nil
		}
		break
	}
	p, _, err := r.draw(ctx, q, plan)
	return p, err
}

// draw makes weighted draws from the proposal as it stands, and gives their streams too.
func (r *adaptation) draw(ctx context.Context, q *query, plan drawPlan) (*Posterior, []*adaptive.Stream, error) {
	made, samplers := make([]*adaptive.Stream, q.batches()), make([]*adaptiveSampler, q.batches())
	plan.report = func(stream int, r *shard.Report) {
		r.Unscored = samplers[stream] == nil || !samplers[stream].stream.Scored
	}
	plan.adaptive, plan.outcome = true, func(stream int, c *codec) {
		samplers[stream] = cmp.Or(samplers[stream], &adaptiveSampler{stream: new(adaptive.Stream)})
		samplers[stream].code(c)
	}
	plan.start = func(_ context.Context, rng *rand.Rand, t *sink) (stepFunc, error) {
		s := &adaptiveSampler{stream: r.proposal.NewStream(rng), greatest: math.Inf(-1)}
		if made[t.Number] = s.stream; r.engine == onGraph {
			s.record = t.Recorder(q.unrolling.graph).Record
		} else {
			s.reader = q.newReader(rng, nil)
		}
		samplers[t.Number] = s
		t.Resumes(s.code)
		return weighing(s, t), nil
	}
	q.meter.Restart()
	p, err := q.runDraws(ctx, plan)
	if err != nil {
		return nil, nil, err
	}
	p.Method, p.Engine = "importance", r.engine
	p.settleEvidence()
	if slices.ContainsFunc(samplers, func(s *adaptiveSampler) bool { return s != nil && s.stream.Overflowed }) && samplers[0] != nil {
		p.typicalChoices = samplers[0].heaviest
	}
	p.reportWeights()
	if r.proposal.Fitted() {
		p.note("the proposal was fitted to the posterior, and also reaches the rare values of the prior")
	} else {
		p.note("the proposal is the prior, with its rare values drawn more often")
	}
	q.noteEngine(p)
	return p, made, nil
}

// settleEvidence gives exactly 1 as the evidence of weighted draws that met none, where the mean weight would only be near it.
func (p *Posterior) settleEvidence() {
	if !slices.ContainsFunc(p.reports, func(r shard.Report) bool { return !r.Unscored }) {
		p.LogEvidence, p.weights.logMeanError = 0, 0
	}
}

type adaptiveSampler struct {
	stream *adaptive.Stream
	record func([]float64) // on the graph
	reader *reader         // on the evaluator, as are the next two

	heaviest []trace.Value // the choices of the run of greatest weight
	greatest float64
}

func (s *adaptiveSampler) code(c *codec) {
	c.Bool(&s.stream.Scored, &s.stream.Overflowed)
	c.Float(&s.greatest)
	wire.Slice(c, &s.heaviest, c.Value)
}

func (s *adaptiveSampler) draw(ctx context.Context) (float64, error) {
	weight, err := s.stream.Draw(ctx)
	if s.reader != nil && err == nil && weight > s.greatest {
		_, choices := s.stream.Evaluated()
		s.heaviest, s.greatest = append(s.heaviest[:0], choices...), weight
	}
	return weight, err
}

func (s *adaptiveSampler) report(ctx context.Context, t *sink) error {
	if s.record != nil {
		s.record(s.stream.Nodes())
		return nil
	}
	values, choices := s.stream.Evaluated()
	return s.reader.read(ctx, t, values, choices)
}
