package adaptive

import (
	"cmp"
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A component is one proposal of the mixture. It draws each choice given the earlier
// ones, so it gives a density to any run, whichever choices that makes.
type component struct {
	share   float64
	style   style
	factors []*factor // by site; a choice that has none is drawn in the style
}

// A style is how a component departs from the prior.
type style uint8

const (
	plain     style = iota // not at all
	defensive              // now and then, at the rate of each site
	flat                   // likewise, but at every listed choice
	scattered              // often, for the starts of a search
)

// A factor is a component's distribution for one site.
type factor struct {
	// A listed choice takes one of the values, each as likely, or else by the chance
	// fromPrior is drawn from its prior.
	values    []float64
	probs     map[float64]float64
	fromPrior float64

	// A number's coordinate is mean + slopes·(earlier residuals) + scale × its own residual.
	// The slopes are a row of a Cholesky factor.
	mean, scale float64
	slopes      []float64
}

func (c *component) factor(site int) *factor {
	if uint(site) < uint(len(c.factors)) {
		return c.factors[site]
	}
	return nil
}

func (f *factor) centre(residuals []float64) float64 {
	return f.mean + floats.Dot(f.slopes, residuals[:len(f.slopes)])
}

// A Stream makes independent weighted runs on one goroutine.
type Stream struct {
	*Proposal
	rng    *rand.Rand
	runner runner
	// Scored says that some run has met evidence.
	Scored bool
	// Overflowed says that some run failed in a way that overflow or rounding may explain.
	Overflowed bool

	refused   bool       // the present run was given a value that it cannot have
	from      *component // of the present run
	beyond    bool       // it may go further out than any component does
	steps     []step
	kept      []step // of a run that the survey mostly repeats
	residuals []float64
	ratios    []float64 // the log of each component's share of the run's density, over the prior's

	heaviest []weighted // the runs of most weight, for Refine
	masses   []float64  // by stratum, the log of the sum of its runs' weights
	draws    int
}

type weighted struct {
	steps            []step
	score, logWeight float64
}

// NewStream makes a stream, which must not be used after the proposal has changed.
func (p *Proposal) NewStream(rng *rand.Rand) *Stream { return p.newStream(rng, false) }

func (p *Proposal) newStream(rng *rand.Rand, discover bool) *Stream {
	return &Stream{Proposal: p, rng: rng, runner: p.model.newRunner(rng, discover),
		residuals: make([]float64, mostFittedSites), masses: slices.Repeat([]float64{math.Inf(-1)}, len(p.strata))}
}

// Draw makes a run and gives its log weight.
func (s *Stream) Draw(ctx context.Context) (logWeight float64, err error) {
	from, u := s.components[0], s.rng.Float64()
	for _, c := range s.components[1:] {
		if u -= c.share; u < 0 {
			from = c
			break
		}
	}
	score, err := s.drawFrom(ctx, from, true)
	s.draws, s.Scored = s.draws+1, s.Scored || score != 0 && !s.refused
	if err != nil || math.IsInf(score, 0) {
		return score, err
	}
	logWeight = s.weigh(score)
	s.note(score, logWeight)
	return logWeight, nil
}

// weigh gives the log weight of the last run.
func (s *Stream) weigh(score float64) float64 {
	s.ratios = s.ratios[:0]
	for _, c := range s.components {
		if ratio := s.logRatio(c, c.share); ratio > math.Inf(-1) {
			s.ratios = append(s.ratios, ratio)
		}
	}
	return score - floats.LogSumExp(s.ratios)
}

// Nodes gives the last run of a model on the graph.
func (s *Stream) Nodes() []float64 { return s.runner.(*graphRunner).state.Values() }

// Evaluated gives the asked values and the latent choices of the last run on the evaluator.
func (s *Stream) Evaluated() (values, choices []trace.Value) {
	r := s.runner.(*evaluatedRunner)
	return r.result.Values, r.choices
}

// drawFrom makes a run from one component, and gives its score.
func (s *Stream) drawFrom(ctx context.Context, c *component, whole bool) (float64, error) {
	s.from, s.steps, s.refused = c, s.steps[:0], false
	clear(s.residuals[:len(c.factors)])
	score, err := s.runner.run(ctx, s.choose, whole)
	if c.style == plain && err != nil && !numeric.RoundingMayExplain(err) {
		return 0, err
	}
	s.Overflowed = s.Overflowed || err != nil && numeric.OverflowMayExplain(err)
	if s.surveying && errors.Is(err, polls.ErrTooLong) {
		s.costlyTails = true
	}
	return overlook(ctx, score, err)
}

// overlook counts a failed run as impossible, since the prior may all but rule it out.
func overlook(ctx context.Context, score float64, err error) (float64, error) {
	if err == nil {
		return score, nil
	}
	if _, panicked := errors.AsType[*panics.Error](err); panicked || ctx.Err() != nil || errors.Is(err, interp.ErrUnsolved) {
		return 0, err
	}
	return math.Inf(-1), nil
}

func (s *Stream) choose(c *choice) float64 {
	if c.kind == opaque {
		s.steps = append(s.steps, step{site: c.site, kind: opaque, scored: c.scored, y: math.NaN(), dispersion: 1})
		return 0
	}
	// A recursion that ends under the prior need not end under overdispersed draws.
	dispersible := c.site >= 0 && (!s.recursive || len(s.steps) < overdispersed.MaxDraws+2*int(s.choices)) && s.rate(defensive, c.site, c.kind) > 0
	var x float64
	f := s.from.factor(c.site)
	switch i := len(s.steps); {
	case i < len(s.kept) && s.kept[i].site == c.site && !math.IsNaN(s.kept[i].y) && s.rng.IntN(3) > 0:
		x = c.valueAt(s.kept[i].y)
	case f != nil && c.kind != listed:
		centre := f.centre(s.residuals)
		x = c.valueAt(centre + f.scale*studentRand(s.rng))
	case f != nil && s.rng.Float64() >= f.fromPrior:
		x = f.values[s.rng.IntN(len(f.values))]
	case f == nil && dispersible && s.beyond && c.kind != listed && s.rng.Float64()*(s.choices+1) < 1:
		x = overdispersed.Beyond(s.rng, c.Quantile, c.kind == whole)
	case f == nil && dispersible && s.rng.Float64() < s.rate(s.from.style, c.site, c.kind):
		x = c.disperse(s.rng)
	default:
		x = c.Rand()
	}
	made, possible := c.stepTo(x)
	if s.refused = !possible; s.refused {
		return math.NaN()
	}
	if f != nil && c.kind != listed {
		if math.IsNaN(made.y) {
			return math.NaN()
		}
		s.residuals[len(f.slopes)] = (made.y - f.centre(s.residuals)) / f.scale
	}
	if dispersible {
		made.dispersion = c.dispersion(x, made.logPrior)
	}
	if s.surveying {
		s.noteSite(c)
	}
	s.steps = append(s.steps, made)
	return x
}

// logRatio is the log of the last run's density under a component, times a share, over
// its density under the prior.
func (s *Stream) logRatio(c *component, share float64) float64 {
	const small, large = 1e-100, 1e100
	ratio, logRatio := share, 0.0
	clear(s.residuals[:len(c.factors)])
	for i := range s.steps {
		made := &s.steps[i]
		switch f := c.factor(made.site); {
		case f == nil:
			if made.dispersion != 1 {
				rate := s.rate(c.style, made.site, made.kind)
				ratio *= 1 - rate + rate*min(made.dispersion, large*large)
			}
		case made.kind == listed && f.fromPrior == 0:
			if made.y != f.values[0] {
				return math.Inf(-1)
			}
			logRatio -= made.logPrior
		case made.kind == listed:
			ratio *= f.fromPrior + (1-f.fromPrior)*f.probs[made.y]*min(math.Exp(-made.logPrior), large*large)
		case math.IsNaN(made.y):
			return math.Inf(-1)
		default:
			residual := (made.y - f.centre(s.residuals)) / f.scale
			s.residuals[len(f.slopes)], logRatio = residual, logRatio-made.logPrior
			if made.kind == whole {
				ratio *= studentMass(residual, 1/f.scale)
			} else {
				ratio *= studentDensity(residual) / f.scale
			}
		}
		if ratio < small || ratio > large {
			ratio, logRatio = 1, logRatio+math.Log(ratio)
		}
	}
	return logRatio + math.Log(ratio)
}

// note keeps what Refine and Covers need of the last run.
func (s *Stream) note(score, logWeight float64) {
	const kept = 4
	if len(s.strata) == 0 {
		return
	}
	for i, stratum := range s.strata {
		if logWeight > s.masses[i]-20 && stratum.holds(s.steps) {
			s.masses[i] = numeric.LogAddExp(s.masses[i], logWeight)
		}
	}
	if len(s.heaviest) < kept || logWeight > s.heaviest[kept-1].logWeight {
		s.heaviest = append(s.heaviest[:min(len(s.heaviest), kept-1)], weighted{slices.Clone(s.steps), score, logWeight})
		slices.SortFunc(s.heaviest, heavierFirst)
	}
}

func heavierFirst(a, b weighted) int { return cmp.Compare(b.logWeight, a.logWeight) }
