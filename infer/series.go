package infer

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/lang/provenance"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A series makes the several queries behind one causal answer, and gathers their warnings.
// Each has a seed of its own, so that their errors are independent.
type series struct {
	options  Options
	method   string // of the last query that sampled, or else of the last
	sampled  bool
	warnings []string
}

// mostCases is the most states of a variable that a series asks about one by one.
const mostCases = 100

func newSeries(options Options, what string) (*series, error) {
	if len(options.Had) > 0 {
		return nil, fmt.Errorf("%s compares interventions, and takes no counterfactual settings", what)
	}
	options.KeepReturns = false
	return &series{options: options}, nil
}

func (s *series) warn(format string, args ...any) {
	if warning := fmt.Sprintf(format, args...); !slices.Contains(s.warnings, warning) {
		s.warnings = append(s.warnings, warning)
	}
}

// marginal gives the distribution of one name.
func (s *series) marginal(ctx context.Context, m *interp.Model, name string, had ...Setting) (*Variable, error) {
	m, err := m.Ask(name)
	if err != nil {
		return nil, err
	}
	options := s.options
	options.Had, s.options.Seed = had, numeric.SplitMix64(options.Seed)
	p, err := Run(ctx, m, options)
	if err != nil {
		return nil, err
	}
	v, err := p.Variable(name)
	if err != nil {
		return nil, err
	}
	if !s.sampled || v.ESS > 0 {
		s.method, s.sampled = p.Method, v.ESS > 0
	}
	for _, warning := range p.Warnings {
		s.warn("%s", warning)
	}
	if v.Absent > 0 {
		s.warn("some runs do not have %s; the effect compares those that do", name)
	}
	return v, nil
}

// measureUnder gives the outcome's mean, or its event's probability, with the cause set.
func (s *series) measureUnder(ctx context.Context, m *interp.Model, c Contrast, setting trace.Value, had ...Setting) (estimate, error) {
	m, err := m.Do(c.Cause, setting)
	if err != nil {
		return estimate{}, err
	}
	v, err := s.marginal(ctx, m, c.Outcome, had...)
	switch {
	case err != nil:
		return estimate{}, fmt.Errorf("with %s set to %s: %w", c.Cause, trace.Brief(setting), err)
	case c.Event == nil && !v.Numeric:
		return estimate{}, fmt.Errorf("%s has no mean; say which of its values to give the probability of", c.Outcome)
	case c.Event == nil:
		return estimate{v.Mean, v.MCSE}, nil
	case len(v.Probs) == 0:
		return estimate{}, fmt.Errorf("%s is not discrete, so no one value has a probability; compare its means", c.Outcome)
	}
	return shareOf(v, v.Prob(c.Event)), nil
}

// warnOfNoEvent is for an event that has probability zero under each setting, as a mistaken value has.
func (s *series) warnOfNoEvent(c Contrast) {
	if s.sampled {
		s.warn("no draw had %s=%s, however %s was set; check that value, or draw more", c.Outcome, trace.Brief(c.Event), c.Cause)
	} else {
		s.warn("%s is never %s under these values of %s; check that it is the value meant", c.Outcome, trace.Brief(c.Event), c.Cause)
	}
}

// warnOfSelection puts first a warning of evidence that the cause affects, and reports whether there is any.
func (s *series) warnOfSelection(ctx context.Context, m *interp.Model, c Contrast) bool {
	warning, found := c.selectionWarning(unlogged(ctx), m)
	if found {
		scope := provenance.Of(ctx)
		s.warnings = slices.Insert(s.warnings, 0, warning)
		scope.Log.Add(provenance.Estimate{Place: scope.Place, Warnings: []string{warning}})
	}
	return found
}

// unlogged is the context for a check. Its runs are no part of the answer, so what they rely on is not reported.
func unlogged(ctx context.Context) context.Context {
	scope := provenance.Of(ctx)
	scope.Log, scope.InQuery = nil, true
	return scope.In(ctx)
}

// An estimate is a number with its Monte Carlo error. Its arithmetic takes errors to be independent and small.
type estimate struct{ mean, mcse float64 }

// shareOf gives its error to the probability of some values of a variable.
func shareOf(v *Variable, prob float64) estimate {
	if v.ESS == 0 {
		return estimate{mean: prob}
	}
	return estimate{prob, math.Sqrt(max(prob*(1-prob), 0) / v.ESS)}
}

func (a estimate) plus(b estimate) estimate {
	return estimate{a.mean + b.mean, math.Hypot(a.mcse, b.mcse)}
}

func (a estimate) minus(b estimate) estimate { return a.plus(estimate{-b.mean, b.mcse}) }

func (a estimate) times(b estimate) estimate {
	return estimate{a.mean * b.mean, math.Hypot(a.mean*b.mcse, b.mean*a.mcse)}
}

// A diagram is a model's structure under its interventions, with the places of some names in it.
type diagram struct {
	*dag.Graph
	variables []graph.Variable
	at        []int
}

// diagramOf reports false for a model written in Go, or if a name is not that of a whole variable.
func diagramOf(ctx context.Context, m *interp.Model, names ...string) (d diagram, ok bool) {
	s, err := graph.NewStructure(ctx, m)
	if err != nil {
		return d, false
	}
	d = diagram{Graph: dag.New(len(s.Variables)), variables: s.Variables}
	for _, e := range s.Edges {
		if !e.Cut {
			d.Add(e.From, e.To)
		}
	}
	for _, name := range names {
		d.at = append(d.at, slices.IndexFunc(s.Variables, func(v graph.Variable) bool { return v.Name == name }))
	}
	return d, !slices.Contains(d.at, -1)
}

// randomIn names the variables, other than those excepted, that make choices and are in all the sets.
func (d diagram) randomIn(except []int, sets ...[]bool) (names []string) {
	for i, v := range d.variables {
		if v.Random && !v.Intervened && !slices.Contains(except, i) && !slices.ContainsFunc(sets, func(set []bool) bool { return !set[i] }) {
			names = append(names, v.Name)
		}
	}
	return names
}
