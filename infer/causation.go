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

// A Causation holds the probabilities of causation (Pearl, 1999) for a Contrast, whose defaults it
// has filled in. A probability is nil if the cases that it is about never happen.
type Causation struct {
	Contrast
	// Necessity is the probability that the event would not have happened under
	// Control, given that the cause was Treated and the event happened.
	Necessity *Attribution
	// Sufficiency is the probability that the event would have happened under
	// Treated, given that the cause was Control and the event did not happen.
	Sufficiency *Attribution
	// Both is the probability that the event happens under Treated and not under Control.
	Both *Attribution
	// SharedNoise names the variables whose noise, shared between two worlds, the answers can
	// depend on. If there are none, the answers follow from the model's probabilities alone.
	SharedNoise []string
	Method      string
	Warnings    []string
}

// An Attribution is one probability of causation.
type Attribution struct {
	Prob, MCSE float64
	// Low and High hold however the worlds share their noise. They are the bounds of Tian and Pearl
	// (2000), from observing and setting the cause; or 0 and 1, given evidence that the cause affects.
	Low, High float64
}

// ProbabilitiesOfCausation computes how likely a cause is to be necessary for an event, sufficient for
// it, and both. The event defaults to true, or to 1. The model's evidence is about the actual world.
func ProbabilitiesOfCausation(ctx context.Context, m *interp.Model, c Contrast, options Options) (_ *Causation, err error) {
	defer panics.Recover(&err)
	s, err := newSeries(options, "a probability of causation")
	if err != nil {
		return nil, err
	}
	if m, err = c.complete(ctx, m, &s.options); err != nil {
		return nil, err
	}
	if err := s.checkCausation(ctx, m, &c); err != nil {
		return nil, err
	}
	cause, err := s.marginal(ctx, m, c.Cause)
	if err != nil {
		return nil, err
	}
	treated, err := s.respond(ctx, m.Observe, c, true)
	if err != nil {
		return nil, err
	}
	control, err := s.respond(ctx, m.Observe, c, false)
	if err != nil {
		return nil, err
	}
	result := &Causation{Contrast: c, Necessity: treated.givenOutcome(), Sufficiency: control.givenOutcome()}
	_, affected := c.selectionWarning(unlogged(ctx), m)
	switch share := shareOf(cause, cause.Prob(c.Treated)); {
	case share.mean+cause.Prob(c.Control) > 1-1e-12:
		result.Both = treated.mixedWith(control, share)
	case !affected: // else it would take three worlds
		everyone, err := s.respond(ctx, m.Do, c, true)
		if err != nil {
			return nil, err
		}
		result.Both = everyone.mixedWith(response{}, estimate{mean: 1})
	}
	if result.Necessity == nil && control.expected.mean > 1-1e-12 && control.changedOfExpected.mean == 0 {
		s.warnOfNoEvent(c)
	}
	result.settleBounds(ctx, m, affected)
	result.Method, result.Warnings = s.method, s.warnings
	return result, nil
}

// checkCausation refuses a question that makes no sense, and fills in the event.
func (s *series) checkCausation(ctx context.Context, m *interp.Model, c *Contrast) error {
	switch {
	case c.Cause == c.Outcome:
		return fmt.Errorf("%s is both the cause and the outcome; name two different variables", c.Cause)
	case trace.Equal(c.Treated, c.Control):
		return fmt.Errorf("both values of %s are %s; compare two different ones", c.Cause, trace.Brief(c.Treated))
	}
	for _, name := range namesOf(slices.Concat(m.Evidence(), m.Interventions())) {
		if name == c.Cause || name == c.Outcome {
			return fmt.Errorf("each probability of causation makes its own supposition about %s; do not observe or set it", name)
		}
	}
	if c.Event != nil {
		return nil
	}
	v, err := s.marginal(ctx, m, c.Outcome)
	if err != nil {
		return err
	}
	for _, pair := range [][]trace.Value{{true, false}, {int64(1), int64(0)}} {
		if v.Prob(pair[0])+v.Prob(pair[1]) > 1-1e-9 {
			c.Event = pair[0]
			return nil
		}
	}
	if len(v.Probs) == 0 {
		return notAnEvent(c.Outcome)
	}
	return fmt.Errorf("say which value of %s is the event in question, such as %s", c.Outcome, trace.Brief(v.Probs[0].Value))
}

func notAnEvent(name string) error {
	return fmt.Errorf("%s has too many values for one to be an event; define a test such as high = %[1]s > 0 in the model", name)
}

// A response says how a group that got one value of the cause would respond to the other. All are
// shares of the group: those with the expected outcome (the event if treated, else its absence),
// those of them whose outcome would change, and the bounds on that.
type response struct {
	expected, changedOfExpected estimate
	low, high                   float64
}

// respond measures the group that observing or setting the cause gives. An empty group has no shares.
func (s *series) respond(ctx context.Context, choose func(string, any) (*interp.Model, error), c Contrast, treated bool) (r response, err error) {
	got, other := c.Treated, Setting{Name: c.Cause, Value: c.Control}
	if !treated {
		got, other.Value = c.Control, c.Treated
	}
	group, err := choose(c.Cause, got)
	if err != nil {
		return r, err
	}
	changed := func(m *interp.Model) (estimate, error) {
		v, err := s.marginal(ctx, m, c.Outcome, other)
		switch {
		case err != nil:
			return estimate{}, fmt.Errorf("had %s been %s: %w", c.Cause, trace.Brief(other.Value), err)
		case treated:
			return shareOf(v, 1-v.Prob(c.Event)), nil
		}
		return shareOf(v, v.Prob(c.Event)), nil
	}
	outcome, err := s.marginal(ctx, group, c.Outcome)
	if errors.Is(err, ErrImpossible) {
		return r, nil
	} else if err != nil {
		return r, fmt.Errorf("given %s=%s: %w", c.Cause, trace.Brief(got), err)
	}
	cases := slices.DeleteFunc(slices.Clone(outcome.Probs), func(o Outcome) bool { return o.Prob == 0 || trace.Equal(o.Value, c.Event) != treated })
	if len(outcome.Probs) == 0 || len(cases) > mostCases {
		return r, notAnEvent(c.Outcome)
	}
	total := 0.0
	for _, o := range cases {
		total += o.Prob
	}
	if r.expected = shareOf(outcome, total); total == 0 {
		if outcome.ESS > 0 {
			s.warn("no draw with %s=%s had the outcome in question, which may be rare and not impossible; draw more", c.Cause, trace.Brief(got))
		}
		return r, nil
	}
	for _, o := range cases {
		m, err := group.Observe(c.Outcome, o.Value)
		if err != nil {
			return r, err
		}
		share, err := changed(m)
		if err != nil {
			return r, err
		}
		weight := estimate{mean: o.Prob / total}
		if len(cases) > 1 {
			weight.mcse = shareOf(outcome, o.Prob).mcse / total
		}
		r.changedOfExpected = r.changedOfExpected.plus(share.times(weight))
	}
	// With no evidence on the outcome, how noise is shared does not matter.
	unexpected, err := changed(group)
	r.low, r.high = max(0, total+unexpected.mean-1), min(total, unexpected.mean)
	return r, err
}

func (r response) givenOutcome() *Attribution {
	if r.expected.mean == 0 {
		return nil
	}
	return &Attribution{r.changedOfExpected.mean, r.changedOfExpected.mcse, r.low / r.expected.mean, r.high / r.expected.mean}
}

// mixedWith gives the share of two groups together whose outcome depends on the cause.
func (r response) mixedWith(other response, share estimate) *Attribution {
	a, b := r.expected.times(r.changedOfExpected), other.expected.times(other.changedOfExpected)
	mix := func(x, y float64) float64 { return share.mean*x + (1-share.mean)*y }
	both := a.times(estimate{mean: share.mean}).plus(b.times(estimate{mean: 1 - share.mean})).plus(estimate{mcse: (a.mean - b.mean) * share.mcse})
	return &Attribution{both.mean, both.mcse, mix(r.low, other.low), mix(r.high, other.high)}
}

// settleBounds keeps each estimate within its bounds, and says whose noise matters where those leave room.
func (c *Causation) settleBounds(ctx context.Context, m *interp.Model, evidenceAffected bool) {
	open := false
	for _, a := range []*Attribution{c.Necessity, c.Sufficiency, c.Both} {
		if a == nil {
			continue
		}
		if a.Prob = min(max(a.Prob, 0), 1); evidenceAffected {
			a.Low, a.High = 0, 1
		}
		a.Low, a.High = min(a.Low, a.Prob), min(max(a.High, a.Prob), 1)
		open = open || a.High-a.Low > 1e-9
	}
	if !open {
		return
	}
	d, ok := diagramOf(ctx, m, c.Cause, c.Outcome)
	if c.SharedNoise = []string{c.Outcome}; ok {
		c.SharedNoise = d.randomIn(d.at[:1], d.Descendants(d.at[0]), d.Ancestors(d.at[1]))
	}
}
