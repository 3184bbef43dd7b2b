package metaprob

import (
	"context"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/infer"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// rewrite gives a model the question's policies and soft evidence.
func (q Query) rewrite(ctx context.Context, m *interp.Model) (_ *interp.Model, warnings []string, err error) {
	for _, name := range slices.Sorted(maps.Keys(q.Policy)) {
		if q.Do[name] != nil {
			return nil, nil, fmt.Errorf("%s has both a policy and a value to be set to; keep one", name)
		}
	}
	if m, err = m.WithPolicies(q.Policy); err != nil {
		return nil, nil, err
	}
	likelihoods := map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(q.Soft)) {
		if likelihoods[name], err = valueFor(q.Soft[name], nil); err != nil {
			return nil, nil, fmt.Errorf("soft evidence on %s: %v is not of the form {{ state = likelihood, ... }}, with each state once and plain numbers", name, q.Soft[name])
		}
		if t, ok := likelihoods[name].(*trace.Trace); ok {
			warnings = append(warnings, q.unusedLikelihoods(ctx, m, name, t)...)
		}
	}
	m, err = m.WithSoftEvidence(likelihoods)
	return m, warnings, err
}

// unusedLikelihoods warns of states that a variable never has. Where the source does not list the states,
// the likelihood for all the rest would otherwise hide a mistaken one.
func (q Query) unusedLikelihoods(ctx context.Context, m *interp.Model, name string, likelihoods *trace.Trace) (warnings []string) {
	var unseen []trace.Value
	for _, key := range likelihoods.Keys() {
		unseen = append(unseen, key.Value())
	}
	rest := slices.Index(unseen, trace.Value("_"))
	if rest < 0 || m.States(name) != nil {
		return nil
	}
	unseen = slices.Delete(unseen, rest, rest+1)
	m, err := m.Ask(name)
	if err != nil || eachSetting(m, q.Do, func(name string, v trace.Value) (err error) { m, err = m.Do(name, v); return err }) != nil {
		return nil // the question itself will report the fault
	}
	const runs = 100
	var seen []trace.Value
	runner := m.Runner(rand.New(rand.NewPCG(0, 0)))
	for i := 0; i < runs && len(unseen) > 0; i++ {
		run, err := runner.Simulate(ctx, nil)
		if err != nil || len(run.Values) == 0 || run.Values[0] == nil {
			return nil
		}
		same := func(v trace.Value) bool { return trace.Equal(v, run.Values[0]) }
		if unseen = slices.DeleteFunc(unseen, same); !slices.ContainsFunc(seen, same) {
			seen = append(seen, run.Values[0])
		}
	}
	if len(unseen) == 0 {
		return nil
	}
	// A state that no run had may only be rare, so that alone is no reason to warn.
	never := func(state trace.Value) bool {
		return !slices.ContainsFunc(seen, func(v trace.Value) bool { return isNumber(v) == isNumber(state) })
	}
	if len(seen) == runs && !slices.ContainsFunc(seen, isWhole) {
		return []string{fmt.Sprintf("soft evidence on %s does nothing, as it is continuous; define a test such as high = %[1]s > 0 in the model, and give it on that", name)}
	} else if p, err := infer.Run(ctx, m, infer.Options{Method: "exact"}); err == nil {
		if v, err := p.Variable(name); err == nil && len(v.Probs) > 0 {
			never = func(state trace.Value) bool {
				return !slices.ContainsFunc(v.Probs, func(o infer.Outcome) bool { return trace.Equal(o.Value, state) })
			}
		}
	}
	for _, state := range unseen {
		if never(state) {
			warnings = append(warnings, fmt.Sprintf("soft evidence on %s: it is never %s, so that likelihood was not used; it can be %s, for one",
				name, operator.Describe(state), operator.Describe(seen[0])))
		}
	}
	return warnings
}

func isNumber(v trace.Value) bool {
	_, ok := trace.Number(v)
	return ok
}

func isWhole(v trace.Value) bool {
	x, _ := trace.Number(v)
	return x == math.Round(x)
}
