package infer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Mediation divides an effect by the paths that it takes. The two parts add
// up to the whole unless the cause and the mediators interact.
type Mediation struct {
	Effect
	Through []string
	// Direct is the effect of changing the cause from Control to Treated while
	// the mediators keep the values that they have under Control.
	Direct, DirectMCSE float64
	// Indirect is the effect of giving the mediators the values that they have
	// under Treated while the cause stays at Control.
	Indirect, IndirectMCSE float64
	// SharedNoise names the variables whose noise, shared between two worlds, the two parts can
	// depend on. If there are none, the parts follow from the model's probabilities alone.
	SharedNoise []string
}

// NaturalEffects computes the natural direct and indirect effects of Pearl (2001),
// by holding the mediators in one world at their values in another.
func NaturalEffects(ctx context.Context, m *interp.Model, c Contrast, through []string, options Options) (_ *Mediation, err error) {
	defer panics.Recover(&err)
	s, err := newSeries(options, "a natural effect")
	if err != nil {
		return nil, err
	}
	if len(through) == 0 {
		return nil, errors.New("name a mediator for the effect to pass through")
	}
	var held []Setting
	for _, name := range through {
		if _, err := m.Resolve(name); err != nil {
			return nil, err
		}
		if name == c.Cause || name == c.Outcome {
			return nil, fmt.Errorf("a mediator lies between the cause and the outcome, so it cannot be %s", name)
		}
		held = append(held, Setting{Name: name})
	}
	total, control, err := s.averageEffect(ctx, m, c)
	if err != nil {
		return nil, err
	}
	e := &Mediation{Effect: *total, Through: through}
	change := func(forMediators, forOutcome trace.Value) (mean, mcse float64, err error) {
		crossed, err := s.measureUnder(ctx, m, e.Contrast, forMediators, append(slices.Clip(held), Setting{Name: c.Cause, Value: forOutcome})...)
		difference := crossed.minus(control)
		return difference.mean, difference.mcse, err
	}
	if e.Direct, e.DirectMCSE, err = change(e.Control, e.Treated); err != nil {
		return nil, err
	}
	if e.Indirect, e.IndirectMCSE, err = change(e.Treated, e.Control); err != nil {
		return nil, err
	}
	e.readDiagram(ctx, m, s)
	e.Method, e.Warnings = s.method, s.warnings
	return e, nil
}

// readDiagram warns of a mediator that is none, and finds the recanting witnesses (Avin, Shpitser and
// Pearl, 2005): effects of the cause that act on a mediator in one world and on the outcome in the other.
func (e *Mediation) readDiagram(ctx context.Context, m *interp.Model, s *series) {
	d, ok := diagramOf(ctx, m, append([]string{e.Cause, e.Outcome}, e.Through...)...)
	if !ok {
		e.SharedNoise = e.Through
		return
	}
	cause, outcome := d.at[0], d.at[1]
	var mediators []int
	for i, mediator := range d.at[2:] {
		if d.Descendants(cause)[mediator] && d.Ancestors(outcome)[mediator] {
			mediators = append(mediators, mediator)
		} else {
			s.warn("%s is on no causal path from %s to %s, so nothing passes through it", e.Through[i], e.Cause, e.Outcome)
		}
	}
	held := d.Without(func(_, to int) bool { return slices.Contains(mediators, to) })
	e.SharedNoise = d.randomIn(append([]int{cause}, mediators...), held.Descendants(cause), held.Ancestors(outcome), d.Ancestors(mediators...))
}
