package infer

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/engine/named"
	"github.com/metaprobgo/metaprob-go/internal/lang/families"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/propose"
	"github.com/metaprobgo/metaprob-go/trace"
)

// declineImproper declines a method that draws from the prior or sums over it, once a run of
// the model has met a flat prior.
func declineImproper(ctx context.Context, m method) error {
	if !families.MetImproper(ctx) || slices.Contains([]string{"auto", "mh", "gibbs", "nuts", "vi", "map"}, m.name) {
		return nil
	}
	return unsupported(errors.New("it has a flat prior, which is improper, so there is no prior to draw from and no evidence"))
}

// A flatChoice is a choice from a flat prior, with where the posterior puts it.
type flatChoice struct {
	address  trace.Address
	place    string
	positive bool
	*Variable
}

// checkProper looks for signs that flat priors have left the posterior improper. Chains can seem to
// settle all the same (Hobert and Casella 1996), so the density is also measured far out.
func (q *query) checkProper(ctx context.Context, p *Posterior) error {
	const advice = "give it a proper prior, such as normal(0, 100) or half_normal(100)"
	p.LogEvidence, p.HasEvidence = 0, false
	delete(p.Details, "elbo")
	delete(p.Details, "log_evidence_mcse")
	if p.Partial {
		return nil
	}
	flats, err := q.locateFlat(ctx, p.Method)
	if err != nil {
		p.warn("the model has a flat prior, and the check that its posterior is proper failed: %v", err)
		return nil
	}
	const astronomical, disagree, heaviest = 1e30, 1.2, 1000
	for _, f := range flats {
		if f.width(0.5) > astronomical {
			return fmt.Errorf("%s: the posterior is improper: the evidence does not keep the flat choice at %s from drifting without end; %s", f.place, f.address, advice)
		}
	}
	for _, f := range flats {
		if f.RHat > disagree || f.width(0.95) > heaviest*f.width(0.5) {
			p.suspect = true
			p.warn("%s: the posterior may be improper, since chains do not settle on the flat choice at %s; %s", f.place, f.address, advice)
			return nil
		}
	}
	const mostThrown = 12
	for _, f := range flats[:min(len(flats), mostThrown)] {
		for _, side := range []float64{1, -1} {
			if (side > 0 || !f.positive) && !q.fallsOff(ctx, flats, f, side) {
				p.suspect = true
				p.warn("%s: the posterior may be improper, since its density does not fall off at far values of the flat choice at %s; %s", f.place, f.address, advice)
				return nil
			}
		}
	}
	return nil
}

// locateFlat finds the flat choices, and follows them in short chains.
func (q *query) locateFlat(ctx context.Context, method string) ([]flatChoice, error) {
	flats := q.flatChoices(ctx)
	names := make([]string, len(flats))
	for i, f := range flats {
		names[i] = f.address.String()
	}
	if len(names) == 0 {
		return nil, errors.New("its choice was not found again")
	}
	model, err := q.model.Ask(names...)
	if err != nil {
		return nil, err
	}
	check := &query{Options: Options{Samples: 400, Warmup: 300, Seed: q.Seed}, model: model, names: model.Asked(), meter: new(meter), unrolling: new(unrolling)}
	run := runGibbs
	if method == "nuts" {
		run = runNUTS
	}
	p, err := run(ctx, check)
	if err != nil {
		return nil, err
	}
	found := p.byName()
	for i := range flats {
		flats[i].Variable = found[names[i]]
	}
	return slices.DeleteFunc(flats, func(f flatChoice) bool { return f.Variable == nil || !f.Numeric }), nil
}

func (q *query) flatChoices(ctx context.Context) (flats []flatChoice) {
	const mostFlat, mostRepeats = 1000, 20_000
	seen := map[interp.SiteID]bool{}
	add := func(f flatChoice) {
		if id := interp.AddressID(f.address); !seen[id] && len(flats) < mostFlat {
			seen[id], flats = true, append(flats, f)
		}
	}
	if g, err := q.unrolled(ctx); err == nil && len(q.Had) == 0 {
		for _, c := range g.Choices() {
			if traits.Of(c.Family.Scalar).Improper && !c.Auxiliary && !c.Observed {
				add(flatChoice{address: g.Address(c.Node), place: g.Position(c.Node), positive: c.Family.Low.Offset == 0})
			}
		}
		return flats
	}
	choices := 0
	named.Reaches(ctx, q.model, func(c *interp.Choice, _ trace.Value) bool {
		if family := c.Program().Family(); family != nil && traits.Of(family.Scalar).Improper {
			add(flatChoice{address: c.Site().Address(), place: c.Position().String(), positive: family.Low.Offset == 0})
		}
		choices++
		return choices > mostRepeats
	})
	return flats
}

// fallsOff reports whether the posterior density of one flat choice, far to one side, falls faster
// than the reciprocal of the distance. The slope of its log is the mean slope of the joint's, over
// the other choices given that one. Where no run is possible that far out, there is no mass to find.
func (q *query) fallsOff(ctx context.Context, flats []flatChoice, thrown flatChoice, side float64) bool {
	const widths, stretch, warmup, sweeps, mostSteps, errors = 20, 1e-6, 20, 60, 2000, 3
	distance := side * widths * thrown.width(0.95)
	far, given, further := thrown.Quantile(0.5)+distance, trace.New(), trace.New()
	for _, f := range flats {
		if f.Absent == 0 {
			given.Set(f.address, f.Quantile(0.5))
		}
	}
	given.Set(thrown.address, far)
	further.Set(thrown.address, far+stretch*distance)
	rng := q.rng(checkStream)
	s, err := StartState(ctx, rng, q.model, given)
	var powers []float64
	for sweep := -warmup; sweep < sweeps && err == nil; sweep++ {
		for step := min(s.Len(), mostSteps); step > 0 && err == nil; step-- {
			err = redrawBeside(ctx, rng, s, thrown.address)
		}
		if err == nil && sweep >= 0 {
			var change float64
			change, err = s.Update(ctx, rng, further)
			s.Reject()
			powers = append(powers, change/stretch)
		}
	}
	power, sd := stat.MeanStdDev(powers, nil)
	return err != nil || !(power+errors*sd/math.Sqrt(sweeps) > -1.1)
}

// redrawBeside makes a step of Metropolis-Hastings that leaves alone the choice at an address.
func redrawBeside(ctx context.Context, rng *rand.Rand, s propose.State, held trace.Address) error {
	before := s.Len()
	i := rng.IntN(before)
	if at, _ := s.Find(held); at == i {
		return nil
	}
	weight, err := s.Redraw(ctx, rng, i)
	if err != nil {
		return err
	}
	if _, kept := s.Find(held); !kept {
		weight = math.Inf(-1)
	}
	Decide(rng, s, weight+pickRatio(before, s.Len()))
	return nil
}
