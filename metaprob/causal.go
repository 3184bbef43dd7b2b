package metaprob

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Structure returns the model's causal diagram under a question's evidence and interventions, on
// which to ask about d-separation and adjustment. It does not need the model's inputs.
func (m *Model) Structure(ctx context.Context, q Query) (*graph.Structure, error) {
	if m.diagram != nil {
		return markDiagram(m.diagram, q)
	}
	prepared, err := m.Prepare(ctx, q)
	if err != nil && q.Data == "" {
		inputs := Values{}
		for _, name := range m.Params() {
			inputs[name] = trace.New()
		}
		maps.Copy(inputs, q.Inputs)
		q.Inputs = inputs
		prepared, err = m.Prepare(ctx, q)
	}
	if err != nil {
		return nil, err
	}
	s, err := graph.NewStructure(ctx, prepared)
	if err == nil && m.origin != nil {
		for i, v := range s.Variables {
			if at, drawn := m.origin.drawn[v.Name]; drawn {
				s.Variables[i].At = &at
			}
		}
	}
	return s, err
}

// AverageEffect compares two interventions, given the rest of a question. The contrast's values
// are read as those of [Values] are.
func (m *Model) AverageEffect(ctx context.Context, c infer.Contrast, q Query) (*infer.Effect, error) {
	if len(q.Had) > 0 {
		return nil, errors.New("an average effect compares interventions, and takes no Had")
	}
	prepared, warnings, err := m.prepare(ctx, q)
	if err != nil {
		return nil, err
	}
	for _, given := range []struct {
		name  string
		value *trace.Value
	}{{c.Cause, &c.Treated}, {c.Cause, &c.Control}, {c.Outcome, &c.Event}} {
		if *given.value == nil {
			continue
		}
		if *given.value, err = valueFor(*given.value, prepared.States(given.name)); err != nil {
			return nil, fmt.Errorf("the value of %s: %w", given.name, err)
		}
	}
	effect, err := infer.AverageEffect(ctx, prepared, c, q.Options)
	if err != nil {
		return nil, err
	}
	effect.Warnings = append(warnings, effect.Warnings...)
	return effect, nil
}
