package infer

import (
	"context"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/polls"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// setArrays makes an array of a sequence that an intervention gives to a variable which the model
// itself makes an array, so that a list from a file or a command line means what it should.
func (q *query) setArrays(ctx context.Context) {
	converted := func(s Setting) (trace.Value, bool) {
		const mostPolls = 1000 // the model may end only thanks to its interventions
		v := array.From(s.Value)
		if array.Is(s.Value) || !array.Is(v) {
			return s.Value, false
		}
		prior, err := q.model.WithoutEvidence().WithoutInterventions().Ask(s.Name)
		if err != nil {
			return s.Value, false
		}
		result, err := prior.Runner(q.rng(sizeStream)).Simulate(polls.Limit(ctx, mostPolls), nil)
		if err != nil || len(result.Values) == 0 || !array.Is(result.Values[len(result.Values)-1]) {
			return s.Value, false
		}
		return v, true
	}
	settings, changed := slices.Clone(q.model.Interventions()), false
	for i, s := range settings {
		v, ok := converted(s)
		settings[i].Value, changed = v, changed || ok
	}
	if changed {
		model := q.model.WithoutInterventions()
		for _, s := range settings {
			model, _ = model.Do(s.Name, s.Value) // it has accepted the name and the value
		}
		q.model = model
	}
	q.Had = slices.Clone(q.Had)
	for i, s := range q.Had {
		q.Had[i].Value, _ = converted(s)
	}
}
