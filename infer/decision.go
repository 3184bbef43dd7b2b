package infer

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Decision asks which value of one variable to set, for the greatest mean of another.
type Decision struct {
	Action string
	// Among are the values to choose from. They default to all that the action has in the model.
	Among   []trace.Value
	Utility string
	// Event, if given, makes the utility the probability that it has this value.
	Event trace.Value
	// Minimize takes the utility for a loss.
	Minimize bool
	// Knowing names discrete variables, of each of which to ask what it is worth to learn it before acting.
	Knowing []string
}

// Advice is the answer to a Decision, whose defaults it has filled in.
type Advice struct {
	Decision
	// Prospects follow the order of Among, and Best is the first that no other beats.
	Prospects []Prospect
	Best      Prospect
	// Information follows the order of Knowing.
	Information []Information
	Method      string
	Warnings    []string
}

// A Prospect is an action with its expected utility.
type Prospect struct {
	Action        trace.Value
	Utility, MCSE float64
}

// Information is the value of learning one variable before acting (Howard, 1966).
type Information struct {
	Name string
	// Value is the expected gain in utility, or fall in loss. It is never negative.
	Value, MCSE float64
	// States are those that the variable can have, and Best is what to do in each.
	States []Outcome
	Best   []Prospect
}

// BestAction finds the action with the greatest expected utility, and the value of information. An action
// is an intervention. The model's evidence is what is known before acting, so evidence that the
// action affects gets a warning.
func BestAction(ctx context.Context, m *interp.Model, d Decision, options Options) (_ *Advice, err error) {
	defer panics.Recover(&err)
	s, err := newSeries(options, "a decision")
	if err != nil {
		return nil, err
	}
	if err := s.completeDecision(ctx, m, &d); err != nil {
		return nil, err
	}
	c := Contrast{Cause: d.Action, Treated: d.Among[1], Control: d.Among[0], Outcome: d.Utility, Event: d.Event}
	if m, err = c.complete(ctx, m, &s.options); err != nil {
		return nil, err
	}
	a := &Advice{Decision: d}
	if a.Prospects, err = s.prospects(ctx, m, c, d.Among); err != nil {
		return nil, err
	}
	best := d.best(a.Prospects, 0)
	a.Best = a.Prospects[best]
	for i, p := range a.Prospects {
		if gap := a.Best.estimate().minus(p.estimate()); i != best && math.Abs(gap.mean) < 3*gap.mcse {
			s.warn("%s=%s and %[1]s=%[3]s are too close to tell apart; draw more samples", d.Action, trace.Brief(a.Best.Action), trace.Brief(p.Action))
		}
	}
	if c.Event != nil && !slices.ContainsFunc(a.Prospects, func(p Prospect) bool { return p.Utility > 0 }) {
		s.warnOfNoEvent(c)
	}
	if g, ok := diagramOf(ctx, m, d.Action, d.Utility); ok && !g.Descendants(g.at[0])[g.at[1]] {
		s.warn("%s does not affect %s, so no action is better than another; name the action first, and then the utility", d.Action, d.Utility)
	}
	for _, c.Treated = range d.Among[1:] {
		if s.warnOfSelection(ctx, m, c) {
			break
		}
	}
	for _, name := range d.Knowing {
		information, err := s.information(ctx, m, c, d, name, best)
		if err != nil {
			return nil, err
		}
		a.Information = append(a.Information, information)
	}
	a.Method, a.Warnings = s.method, s.warnings
	return a, nil
}

func (p Prospect) estimate() estimate { return estimate{p.Utility, p.MCSE} }

func (s *series) completeDecision(ctx context.Context, m *interp.Model, d *Decision) error {
	if d.Action == d.Utility {
		return fmt.Errorf("%s is both the action and the utility; name two different variables", d.Action)
	}
	if slices.Contains(namesOf(slices.Concat(m.Evidence(), m.Interventions())), d.Action) {
		return fmt.Errorf("%s is what is to be decided; do not observe or set it", d.Action)
	}
	given := d.Among
	if len(given) == 0 {
		given = m.States(d.Action)
	}
	if len(given) == 0 {
		// This only lists the values, so it is no part of the answer.
		v, err := (&series{options: Options{Seed: s.options.Seed}}).marginal(unlogged(ctx), m.WithoutEvidence(), d.Action)
		if err != nil {
			return err
		}
		for _, o := range v.Probs {
			given = append(given, o.Value)
		}
		if len(given) > mostCases || v.ESS > 0 && slices.ContainsFunc(v.Probs, func(o Outcome) bool { return o.Prob*v.ESS < 10 }) {
			given = nil // draws may have missed some
		}
	}
	d.Among = nil
	for _, option := range given {
		v, err := trace.ValueOf(option)
		if err != nil {
			return err
		}
		if !slices.ContainsFunc(d.Among, func(earlier trace.Value) bool { return trace.Equal(earlier, v) }) {
			d.Among = append(d.Among, v)
		}
	}
	if len(d.Among) < 2 {
		return fmt.Errorf("say which values of %s to choose among, at least two", d.Action)
	}
	return nil
}

func (s *series) prospects(ctx context.Context, m *interp.Model, c Contrast, actions []trace.Value) ([]Prospect, error) {
	prospects := make([]Prospect, len(actions))
	for i, action := range actions {
		utility, err := s.measureUnder(ctx, m, c, action)
		if err != nil {
			return nil, err
		}
		prospects[i] = Prospect{action, utility.mean, utility.mcse}
	}
	return prospects, nil
}

// gain is how much better one prospect is than another.
func (d Decision) gain(p, over Prospect) estimate {
	if d.Minimize {
		p, over = over, p
	}
	return p.estimate().minus(over.estimate())
}

// best finds the best prospect. A tie, up to rounding, goes to the favourite and then to the first.
func (d Decision) best(prospects []Prospect, favourite int) int {
	for i, p := range prospects {
		if d.gain(p, prospects[favourite]).mean > 1e-12*math.Abs(p.Utility) {
			favourite = i
		}
	}
	return favourite
}

// information sums, over the states of a variable, the gain of the best action there over the best in ignorance.
func (s *series) information(ctx context.Context, m *interp.Model, c Contrast, d Decision, name string, uninformed int) (Information, error) {
	info := Information{Name: name}
	if err := d.checkKnowable(ctx, m, name); err != nil {
		return info, err
	}
	acted, err := m.Do(d.Action, d.Among[0]) // the action's own definition is no evidence
	if err != nil {
		return info, err
	}
	v, err := s.marginal(ctx, acted, name)
	switch {
	case err != nil:
		return info, err
	case v.Absent > 0:
		return info, fmt.Errorf("only some runs have %s; define it in every branch to ask what it is worth", name)
	case len(v.Probs) == 0 || len(v.Probs) > mostCases:
		return info, fmt.Errorf("%s has too many values to plan for each; define a test such as high = %[1]s > 0 in the model, and ask about that", name)
	}
	var value estimate
	for _, state := range v.Probs {
		if state.Prob == 0 {
			continue
		}
		informed, err := m.Observe(name, state.Value)
		if err != nil {
			return info, err
		}
		prospects, err := s.prospects(ctx, informed, c, d.Among)
		if err != nil {
			return info, fmt.Errorf("given %s=%s: %w", name, trace.Brief(state.Value), err)
		}
		best := d.best(prospects, uninformed)
		if best != uninformed {
			value = value.plus(d.gain(prospects[best], prospects[uninformed]).times(shareOf(v, state.Prob)))
		}
		info.States, info.Best = append(info.States, state), append(info.Best, prospects[best])
	}
	info.Value, info.MCSE = value.mean, value.mcse
	return info, nil
}

// checkKnowable refuses a name that the action affects.
func (d Decision) checkKnowable(ctx context.Context, m *interp.Model, name string) error {
	m, err := m.Ask(name)
	if err != nil {
		return err
	}
	affected := false
	if g, ok := diagramOf(ctx, m, d.Action, name); ok {
		affected = g.Descendants(g.at[0])[g.at[1]]
	} else {
		var worlds [2]*interp.Model
		for i := 0; i < len(d.Among) && !affected; i++ {
			if worlds[min(i, 1)], err = m.WithoutEvidence().Do(d.Action, d.Among[i]); err != nil {
				return err
			}
			affected = i > 0 && differingNames(unlogged(ctx), worlds)[name]
		}
	}
	if affected {
		return fmt.Errorf("%s depends on %s, so it cannot be known before acting; ask about something that %[2]s does not affect", name, d.Action)
	}
	return nil
}
