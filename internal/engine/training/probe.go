package training

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/internal/numeric/transform"
)

// Draws from a guide cannot show what it never draws: a value that it has given up, a second mode, or what lies
// outside its support. So training ends with a search, in whose runs each guided choice has a small chance of
// being a probe. One of its numbers then comes from the prior, and the run counts only if the guide would hardly
// ever have drawn that. Importance weights give the evidence that such runs hold, beside that of the others.

// A search sums those weights, for each independent part of a run.
type search struct {
	parts []searched
	runs  int
}

type searched struct {
	logSeen, logMissed float64
	scale              float64
	// The probe with the greatest weight.
	heaviest float64
	place    string
}

// add counts a run in a part. Place is nil if it has no probe.
func (s *search) add(part int, scale, logWeight float64, place func() string) {
	for len(s.parts) <= part {
		s.parts = append(s.parts, searched{logSeen: math.Inf(-1), logMissed: math.Inf(-1), heaviest: math.Inf(-1)})
	}
	p := &s.parts[part]
	if p.scale = scale; place == nil {
		p.logSeen = numeric.LogAddExp(p.logSeen, logWeight)
	} else if p.logMissed = numeric.LogAddExp(p.logMissed, logWeight); logWeight > p.heaviest {
		p.heaviest, p.place = logWeight, place()
	}
}

// probeChance is the chance of a probe at each of a part's choices, so that a good share of its runs have none.
func probeChance(choices int) float64 { return 1 / float64(choices+1) }

// isMissed reports whether the guide hardly ever draws a number, given the log of p/q there. Over all the
// numbers of a part, a guide that is the posterior has under 1% of its runs so marked.
func isMissed(logRatio float64, numbers int) bool {
	return !(logRatio < math.Log(100*float64(numbers)))
}

// searchForMissed adds what the guide misses to the log evidence, and warns if that is much.
func (p *problem) searchForMissed(ctx context.Context, rng *rand.Rand, e estimator) error {
	const fewest, enough, beyondDoubt, much = 32, 2000, 0.03, 0.1
	var s search
	for round := 0; round < max(fewest, len(p.outcome.History)/16) && s.runs < enough && !p.certain; round++ {
		// A vague prior may give a number that overflows.
		if err := e.probe(ctx, rng, &s); err != nil && (ctx.Err() != nil || !errors.Is(err, ascent.ErrNotFinite)) {
			return err
		}
	}
	var parts, shares, lost, most float64
	var place string
	for _, part := range s.parts {
		if math.IsInf(part.logSeen, -1) {
			continue
		}
		gain := numeric.LogAddExp(0, part.logMissed-part.logSeen)
		share := -math.Expm1(-gain)
		if parts++; share > beyondDoubt {
			shares, lost, p.outcome.LogEvidence = shares+share, lost+gain, p.outcome.LogEvidence+gain*part.scale
		}
		if share > most {
			most, place = share, part.place
		}
	}
	if p.outcome.missed = shares > much*parts || lost > 2*slightGap && p.modelIsRead(); p.outcome.missed {
		fix := "check that its distribution has the model's support, or train afresh with other seeds" + p.orByWake()
		if p.guided == nil {
			fix = "the posterior may have several modes, which need a guide of your own or a model without that symmetry"
		}
		p.warn("%s: the guide hardly ever draws values of this choice that hold about %.0f%% of its posterior, so what was learned suits only the rest; %s", place, 100*most, fix)
	}
	return nil
}

// probing is a particle's part in a search.
type probing struct {
	choices, numbers []int      // by component: how many may be probed
	probed           []graph.ID // by component: a probe of this run, or 0
}

// probe keeps to the last minibatch, so that each component stays the same row.
func (u *unrolled) probe(ctx context.Context, rng *rand.Rand, s *search) error {
	choices, numbers := make([]int, u.components), make([]int, u.components)
	for _, id := range u.terms {
		if c := u.model.Choice(id); c != nil && u.mayProbe(c) {
			choices[u.componentOf(id)]++
			numbers[u.componentOf(id)] += shapeOf(c).Size()
		}
	}
	if s.runs += len(u.particles); slices.Max(choices) == 0 {
		return nil
	}
	for _, p := range u.particles {
		p.probing = &probing{choices, numbers, make([]graph.ID, u.components)}
		defer func() { p.probing = nil }()
	}
	if err := u.run(ctx, rng, false); err != nil {
		return err
	}
	for _, p := range u.particles {
		for c, id := range p.probing.probed {
			var place func() string
			if id != 0 {
				place = func() string { return u.model.Position(id) }
			}
			if scale := u.componentScales[c]; choices[c] > 0 && p.ruledOut[c] == none {
				s.add(c, scale, p.totals[c]/scale, place)
			}
		}
	}
	return nil
}

// mayProbe passes over the reals of a network, whose guide is not expected to cover the posterior, unless their supports differ.
func (u *unrolled) mayProbe(c *graph.Choice) bool {
	if c.Observed || c.Family.Scalar == nil || u.mixed[u.componentOf(c.Node)] {
		return false
	} else if i := u.factorOf[c.Node]; i >= 0 {
		f := u.auto.factors[i]
		return f.Kind == Finite || f.Kind == Count && f.Size == 1 || f.Kind == Real && !u.network
	}
	return !slices.ContainsFunc(u.offers[c.Node], func(o offer) bool {
		from := o.choice.Family
		return from.Scalar == nil || u.network && from.Domain.Continuous() && from.Low == c.Family.Low && from.High == c.Family.High
	})
}

// probeChoice follows the draw of a guided choice. It may make that a probe, and gives the change in its term.
func (p *particle) probeChoice(c *graph.Choice) float64 {
	if !p.mayProbe(c) {
		return 0
	}
	t, component := p.modelRun, p.componentOf(c.Node)
	chance := probeChance(p.probing.choices[component])
	if p.rng.Float64() >= chance {
		return -math.Log1p(-chance)
	}
	value := t.own(c, t.values)
	k := p.rng.IntN(len(value))
	prior := t.element(c, k)
	x, y := value[k], prior.Rand(p.rng, t.params)
	priorOfX, priorOfY := prior.LogProb(x, t.params), prior.LogProb(y, t.params)
	guideOfX, guideOfY := p.guideDensities(c, k, x, y)
	if value[k], p.probing.probed[component] = y, c.Node; math.IsInf(priorOfY, 0) || !isMissed(priorOfY-guideOfY, p.probing.numbers[component]) {
		return math.Inf(-1)
	}
	// The guide's own draw stays as an auxiliary variable, for whatever it drew given that.
	return guideOfX - priorOfX + math.Log(float64(len(value))/chance)
}

// guideDensities gives the guide's log densities for element k of a choice: at the x that it drew, and at y.
func (p *particle) guideDensities(c *graph.Choice, k int, x, y float64) (ofX, ofY float64) {
	i := p.factorOf[c.Node]
	if i < 0 {
		g, o := p.guideRun, p.taken[c.Node]
		if back := translation(c, o.choice); back != nil {
			x, y = back(x), back(y)
		}
		family := g.element(o.choice, o.start+k)
		if ofX = family.LogProb(x, g.params); math.IsNaN(y) {
			return ofX, math.Inf(-1)
		}
		return ofX, family.LogProb(y, g.params)
	}
	f, o, bounds := p.factors[i], &p.outcomes[i], p.modelRun.boundsOf(c)
	density := func(at float64) float64 {
		switch f.Kind {
		case Finite:
			o.value = int(at) - f.Low // which later factors are given
			return math.Log(o.x[o.value])
		case Count:
			o.x[0] = at
			return p.count(f, o, p.store.Values, nil, bounds.Low, bounds.High)
		}
		one, coordinate := transform.For(c.Family, 0), []float64{0}
		one.Unconstrain([]float64{at}, coordinate, bounds)
		_, logSDs, _ := f.numbers(p.store.Values, o.table)
		noise := o.noise[k] + (coordinate[0]-o.x[k])/math.Exp(logSDs[k])
		return -noise*noise/2 - logSDs[k] - numeric.LogRoot2Pi - one.Constrain(coordinate, []float64{0}, bounds)
	}
	return density(x), density(y)
}

// element gives the family of element k of a choice whose elements are independent, and leaves its parameters in t.params.
func (t *tape) element(c *graph.Choice, k int) array.Scalar {
	if c.Shape == nil {
		t.load(c)
		return c.Family.Scalar
	}
	w := t.wholes[c.Node]
	all := w.kernel.(*array.Independent)
	all.Each(w.frame, func(i int, params []float64) bool {
		t.params = append(t.params[:0], params...)
		return i < k
	})
	return all.Family
}

// probe takes whole choices from the prior, and so finds less in an array than it does on the graph.
func (r *replayed) probe(ctx context.Context, rng *rand.Rand, s *search) error {
	if s.runs += len(r.runs); r.network {
		return nil
	}
	r.probing = true
	defer func() { r.probing = false }()
	if err := r.draw(ctx, rng); err != nil {
		return err
	}
	for _, run := range r.runs {
		var place func() string
		if run.probed != nil {
			place = run.probed.String
		}
		s.add(0, 1, run.logWeight, place)
	}
	return nil
}
