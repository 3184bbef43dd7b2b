package infer

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/engine/shard"
	"github.com/metaprobgo/metaprob-go/internal/engine/tally"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// runCascade runs independent cascades side by side. As with islands, their estimates of the
// evidence weigh them against each other, and their differences give the errors.
func runCascade(ctx context.Context, q *query) (*Posterior, error) {
	return sampling{cascadeOnGraph, guidance{}.cascadeOnEvaluator}.run(ctx, q)
}

const (
	cascadeParticles = 4096 // the usual limit on the live particles of one cascade
	// Waves start small, so that there is soon an answer, and grow to half of the limit.
	firstWave, waveGrowth = 16, 8
)

// A launcher gives the function that starts the runs of one cascade, which report to t.
type launcher func(rng *rand.Rand, t *sink) func() resumable

// runCascades launches as many particles as the query wants. If ctx ends, the answer is that of the finished waves.
func (q *query) runCascades(ctx context.Context, most, first int, launcher launcher) (*Posterior, error) {
	particles := cmp.Or(q.Samples, usualDraws)
	count := q.replicates(particles)
	logSquares, tallies := slices.Repeat([]float64{math.Inf(-1)}, count), make([]*sink, count)
	hooks := unitHooks{report: func(i int, r *shard.Report) { r.LogSquares, r.Particles = logSquares[i], most }}
	d, err := q.divide(ctx, shard.Plan{Kind: shard.Cascades, Count: count, Samples: particles}, q.replicateSettings(min(particles/count, most/2)), hooks)
	if err != nil {
		return nil, err
	}
	for i := range tallies {
		tallies[i] = d.newTally(i)
	}
	q.meter.Expect(int64(d.drawsWanted(particles)))
	err = d.each(ctx, d.wanted, func(ctx context.Context, i int) error {
		t, source, share, size := tallies[i], q.source(i), d.share(i, particles), min(first, most/2)
		rng := rand.New(source)
		c := &cascade{launch: launcher(rng, t), rng: rng, most: most, meter: q.meter, ended: noAverage()}
		t.Resumes(func(codec *codec) {
			codec.Source(source)
			codec.Int(&size)
			codec.Float(&logSquares[i])
			c.code(codec)
		})
		if err := d.resume(ctx, t); err != nil {
			return err
		}
		grown := func(n int) int { return min(n*waveGrowth, most/2) }
		waves := 0
		for n, left := size, share-t.Draws(); left > 0; n, left = grown(n), left-n {
			waves++
		}
		return d.finish(t, d.repeat(ctx, waves, func(ctx context.Context, _ bool) error {
			n := min(size, share-t.Draws())
			descendants, err := c.wave(ctx, n)
			if err != nil {
				return err
			}
			squares, err := c.record(ctx, t, n, descendants)
			logSquares[i], size = numeric.LogAddExp(logSquares[i], squares), grown(size)
			q.meter.Advance(int64(n - 1)) // and repeat counts one
			return err
		}, t, nil))
	})
	p, err := d.summarize(err, tallies, particles)
	if err != nil {
		return nil, err
	}
	p.reportCascades(tallies)
	return p, nil
}

// reportCascades adds the figures and warnings of cascades, whose tallies are nil if their shards are missing.
func (p *Posterior) reportCascades(tallies []*sink) {
	var logSquares []float64
	for _, r := range p.reports {
		logSquares = append(logSquares, r.LogSquares)
	}
	runs := 0
	for _, t := range tallies {
		if t != nil && t.Draws() > 0 {
			runs++
		}
	}
	p.reportWeights()
	p.detail("independent_runs", runs)
	p.detail("particles", p.reports[0].Particles)
	// Nearly every wave has a survivor, so ancestors are counted by their weight.
	ancestors := math.Exp(2*(p.LogEvidence+math.Log(float64(p.Samples))) - floats.LogSumExp(logSquares))
	if ancestors < min(fewAncestors, float64(p.Samples)/2) && !p.suspect {
		p.suspect = true
		p.warn("the particles have collapsed: the ancestors of all %d count as only %.1f, so choices made early in the run are poorly estimated; use more samples, smc or a Markov chain method",
			p.Samples, ancestors)
	}
	p.warnOfIslands(p.Samples, runs, false)
}

func (g guidance) cascadeOnEvaluator(ctx context.Context, q *query) (*Posterior, error) {
	aligned, most, first, waits := q.align(ctx), cmp.Or(q.Particles, cascadeParticles), firstWave, 1
	if aligned.stops == 0 {
		first = most // Some runs may be endless, and only comparison with one that has ended stops them.
	}
	if aligned.dataLast {
		waits = aligned.stops + 1 // Children could not differ from their parent.
	}
	return q.runCascades(ctx, most, first, func(rng *rand.Rand, t *sink) func() resumable {
		shared := &processes{aligned: aligned, waits: waits, rng: rng, reader: q.newReader(rng, nil), sink: t}
		shared.handler = interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
			v, err := g.choose(ctx, rng, q.model, shared.advancing, c, &shared.logRatio)
			if shared.reader.needsChoices() {
				shared.advancing.past = &pastChoice{c.Site(), v, shared.advancing.past}
			}
			return v, err
		})
		return func() resumable { return &processRun{shared, particle{process: q.model.Start()}} }
	})
}

// processes is what the runs of one cascade share on the evaluator.
type processes struct {
	aligned   *alignment
	waits     int // the stops passed in one advance
	rng       *rand.Rand
	reader    *reader
	sink      *sink
	handler   interp.Handler
	advancing *particle
	logRatio  float64 // that a guide has added to its weight
}

type processRun struct {
	*processes
	particle particle
}

func (r *processRun) advance(ctx context.Context) (float64, error) {
	r.advancing, r.logRatio = &r.particle, 0
	gained, err := r.aligned.advance(ctx, r.rng, r.particle.process, r.handler, r.waits)
	return gained + r.logRatio, err
}

func (r *processRun) fork() resumable {
	return &processRun{r.processes, particle{process: r.particle.process.Fork(), past: r.particle.past, guided: r.particle.forkGuide()}}
}

func (r *processRun) done() bool      { return r.particle.process.Done() }
func (r *processRun) undecided() bool { return false }
func (r *processRun) close()          { r.particle.process.Close() }

func (r *processRun) report(ctx context.Context) error {
	return r.particle.report(ctx, r.reader, r.sink)
}

func cascadeOnGraph(ctx context.Context, q *query, g *graph.Graph) (*Posterior, error) {
	filter := incremental.Compile(g, incremental.ScoredChoices).NewFilter(false)
	if err := q.alignOnGraph(filter); err != nil {
		return nil, err
	}
	const mostNumbers, fewest = 1 << 22, 256 // held by one cascade's particles together
	most := cmp.Or(q.Particles, min(max(mostNumbers/filter.Size(), fewest), cascadeParticles))
	if err := memory.Reserve(ctx, filter.Memory(min(most*mostReplicates, 2*cmp.Or(q.Samples, usualDraws)))); err != nil {
		return nil, err
	}
	return q.runCascades(ctx, most, firstWave, func(rng *rand.Rand, t *sink) func() resumable {
		state, recorder := filter.NewState(rng), t.Recorder(g)
		return func() resumable { return &graphRun{filter.Start(), state, recorder} }
	})
}

type graphRun struct {
	run      incremental.Run
	state    *incremental.State
	recorder *tally.Recorder
}

func (r *graphRun) advance(context.Context) (float64, error) { return r.run.Advance(r.state) }
func (r *graphRun) fork() resumable                          { return &graphRun{r.run.Fork(), r.state, r.recorder} }
func (r *graphRun) done() bool                               { return r.run.Done() }
func (r *graphRun) undecided() bool                          { return r.run.Undecided() }
func (r *graphRun) close()                                   {}

func (r *graphRun) report(context.Context) error {
	values, err := r.run.Read(r.state)
	if err == nil {
		r.recorder.Record(values)
	}
	return err
}
