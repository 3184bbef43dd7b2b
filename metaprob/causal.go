package metaprob

import (
	"context"
	"maps"

	"github.com/metaprobgo/metaprob-go/graph"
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
