package training

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Bounds are estimates of the log evidence under what was learned.
type Bounds struct {
	// ELBO is that of the guide's possible runs, and Error its standard error.
	ELBO, Error float64
	// LogEvidence is the estimate by importance sampling. It is NaN under minibatches.
	LogEvidence float64
	// Impossible is the share of the guide's runs that the model rules out.
	Impossible float64
	// efficiency is the least share of effective draws, among the independent parts of a run.
	efficiency float64
}

func (p *problem) note(format string, args ...any) {
	p.outcome.Notes = append(p.outcome.Notes, fmt.Sprintf(format, args...))
}

func (p *problem) warn(format string, args ...any) {
	p.outcome.Warnings = append(p.outcome.Warnings, fmt.Sprintf(format, args...))
}

// matches says for each variable of the model, and of the guide, whether any of its choices met the other's.
type matches map[matchKey]bool

type matchKey struct {
	variable string
	inModel  bool
}

func (m matches) note(called name, matched, inModel bool) {
	key := matchKey{called.variable, inModel}
	m[key] = m[key] || matched
}

func (m matches) list(matched, inModel bool) (variables []string) {
	for key := range maps.Keys(m) {
		if key.inModel == inModel && m[key] == matched {
			variables = append(variables, key.variable)
		}
	}
	slices.Sort(variables)
	return variables
}

// check makes the first runs, which find the model's errors, and sees that there is something to learn.
func (p *problem) check(ctx context.Context, e estimator) error {
	const mostTries = 2000
	rng := rand.New(rand.NewPCG(p.Seed, 2))
	for try, possible := 0, false; try < 4 || !possible && !p.outcome.OnGraph; try++ {
		if try == mostTries {
			return errNoPossibleRun
		}
		all, err := e.logWeights(ctx, rng)
		if err != nil {
			return err
		}
		possible = possible || slices.ContainsFunc(all, func(parts []float64) bool { return !math.IsInf(floats.Sum(parts), -1) })
	}
	if r, ok := e.(*replayed); ok {
		r.settle()
	}
	if p.guided != nil {
		left, own := p.matches.list(false, true), p.matches.list(false, false)
		for _, variable := range left {
			if slices.Contains(own, variable) {
				return fmt.Errorf("the guide and the model both draw %s, but in different loops or shapes; draw it in the same way", variable)
			} else if slices.Contains(p.guided.guide.Variables(), variable) {
				return fmt.Errorf("the guide computes %s, so its density is unknown; draw it directly, as in %[1]s = normal(m, s)", variable)
			}
		}
		if len(p.matches.list(true, true)) == 0 {
			return fmt.Errorf("the guide draws none of the model's latent choices; name its variables as the model does (the model's: %s; the guide's: %s)", list(left), list(own))
		}
	}
	if len(p.store.Values) == 0 || len(p.names) == 0 && p.guided != nil {
		return errors.New("there is nothing to learn: no param is called inside the model or its guide")
	}
	return nil
}

// ErrNoRun is wrapped by the errors for evidence that training could not meet.
var ErrNoRun = errors.New("the evidence is impossible")

var errNoPossibleRun = fmt.Errorf("%w in every run of the guide; check it, and that the guide's distributions have the model's supports", ErrNoRun)

// conclude estimates the bounds, and says what is wrong with the fit.
func (p *problem) conclude(ctx context.Context, e estimator) (err error) {
	const runs, seldom, often, fewestEffective = 500, 0.02, 0.05, 3
	o := &p.outcome
	for _, name := range p.names {
		if floats.Norm(p.params[name].block.In(p.store.Values), math.Inf(1)) > 1e30 {
			return fmt.Errorf("%w: the evidence has no maximum, since it rises as the parameter %s runs off to infinity; give that a prior", ascent.ErrNotFinite, name)
		}
	}
	if p.cut {
		if o.tooShallow, err = e.(*unrolled).isTooShallow(ctx, runs, seldom); err != nil || o.tooShallow {
			return err
		}
	}
	if o.Bounds, err = p.bounds(ctx, e); err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(p.Seed, 4))
	if err := cmp.Or(p.searchForMissed(ctx, rng, e), e.inspect(ctx, rng)); err != nil {
		return err
	}
	if u, ok := e.(*unrolled); ok && p.Steps == 0 && !p.batches && !p.network && !p.stops && !o.missed {
		o.higher = u.walkAlongParameters(ctx)
	} else if p.readsBatches() && !p.finishesOnAllRows() {
		p.note("%s; larger batches lessen that", batchesBias)
	}
	if p.guided != nil {
		if left := p.matches.list(false, true); len(left) > 0 {
			p.note("the guide leaves to the prior: %s", list(left))
		}
		if own := p.matches.list(false, false); len(own) > 0 {
			p.note("the guide's own choices, which the model does not have: %s", list(own))
		}
	}
	if !o.Converged && p.Steps == 0 {
		p.warn("the loss was still falling after %d steps; train on from here, or centre and scale the data", len(o.History))
	}
	if o.Retreats > 0 {
		p.note("%d steps were taken back, the last because %v", o.Retreats, o.Cause)
	}
	if o.Impossible > often && p.loss == ELBO {
		p.warn("the model rules out %.0f%% of the guide's runs, which biases the fit; give the guide distributions with the model's supports", 100*o.Impossible)
	}
	switch o.loose = p.isLoose(slightGap); {
	case o.missed: // which has its own warning
	case p.loss == ELBO && p.isLoose(clearGap):
		p.warn("the ELBO is about %.1f below the log evidence, so the guide does not match the posterior, and the model's parameters "+
			"maximise only that bound; try the loss wake, or a richer guide", o.LogEvidence-o.ELBO)
	case p.loss == Wake && p.isLoose(clearGap) && o.efficiency*float64(o.Particles) < fewestEffective:
		p.warn("only about %.1f of the %d particles in a step carry any weight, so the model's parameters maximise only a bound on the evidence; "+
			"use more particles, or a richer guide", max(1, o.efficiency*float64(o.Particles)), o.Particles)
	}
	return nil
}

// The gaps between the ELBO and the log evidence that are worth more training, and a warning.
const slightGap, clearGap = 0.1, 0.5

// isLoose reports whether a gap may have biased parameters of the model that someone will read.
func (p *problem) isLoose(gap float64) bool {
	o := &p.outcome
	return o.LogEvidence-o.ELBO > gap+2*o.Error && p.modelIsRead()
}

// bounds draws until the ELBO is known well, or for a fraction of the time that training took.
func (p *problem) bounds(ctx context.Context, e estimator) (b Bounds, err error) {
	const precise, fewest, enough = 0.005, 32, 1000
	type part struct{ possible, sum, squares, first, logTotal, logSquares float64 }
	var parts []part
	var rounds []float64
	rng, runs := rand.New(rand.NewPCG(p.Seed, 3)), 0.0
	known := func() bool {
		if p.network {
			return len(rounds) >= fewest && b.Error < p.tolerance()+networkShare*math.Abs(b.ELBO)
		}
		return runs >= enough && b.Error < precise
	}
	for round := 0; round < max(fewest, len(p.outcome.History)/4) && !known(); round++ {
		all, err := e.logWeights(ctx, rng)
		if err != nil {
			return b, err
		}
		if parts == nil {
			parts = slices.Repeat([]part{{logTotal: math.Inf(-1), logSquares: math.Inf(-1)}}, len(all[0]))
		}
		total := 0.0
		for _, logWeights := range all {
			for c, w := range logWeights {
				if q := &parts[c]; !math.IsInf(w, -1) {
					if q.possible++; q.possible == 1 {
						q.first = w
					}
					q.sum, q.squares, total = q.sum+w-q.first, q.squares+(w-q.first)*(w-q.first), total+w
					q.logTotal, q.logSquares = numeric.LogAddExp(q.logTotal, w), numeric.LogAddExp(q.logSquares, 2*w)
				}
			}
		}
		runs, rounds, b = runs+float64(len(all)), append(rounds, total/float64(len(all))), Bounds{efficiency: 1}
		for _, q := range parts {
			mean := q.sum / q.possible
			b.ELBO += q.first + mean + math.Log(q.possible/runs)
			b.Error += max(q.squares/q.possible-mean*mean, 0)/q.possible + 1/q.possible - 1/runs
			b.LogEvidence += q.logTotal - math.Log(runs)
			b.Impossible = max(b.Impossible, 1-q.possible/runs)
			b.efficiency = min(b.efficiency, math.Exp(2*q.logTotal-q.logSquares)/runs)
		}
		if p.batches { // which the runs of one round share
			b.Error, b.LogEvidence = stat.Variance(rounds, nil)/float64(len(rounds)), math.NaN()
		}
		if b.Error = math.Sqrt(b.Error); math.IsNaN(b.Error) {
			b.Error = math.Inf(1)
		}
	}
	if math.IsNaN(b.ELBO) {
		return b, errNoPossibleRun
	}
	return b, nil
}
