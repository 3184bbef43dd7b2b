package metaprob

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/engine/overdispersed"
	"github.com/metaprobgo/metaprob-go/internal/lang/flow"
	"github.com/metaprobgo/metaprob-go/internal/lang/inspect"
	"github.com/metaprobgo/metaprob-go/interp"
)

// warnUnobserved warns when a data file gave a model only inputs, and nothing is observed. It lets
// a prediction from the prior pass: one that uses the whole file, and depends on it.
func warnUnobserved(ctx context.Context, m *interp.Model, path string, params, unused []string) []string {
	if path == "" || len(m.Evidence()) > 0 {
		return nil
	}
	source := flow.NewSurvey(inspect.Open(ctx, m), m.Program(), m.Inputs())
	if source.Deterministic {
		return nil // a calculation has no prior
	}
	if source.Observes || len(source.Slips(false)) > 0 || len(source.IgnoredData()) > 0 {
		return nil // inference names the line at fault
	}
	dependents, known := source.Dependents(params...)
	predicts := !known || slices.ContainsFunc(m.Asked(), func(text string) bool {
		name, _ := m.Resolve(text)
		return len(name.Address) > 0 || slices.Contains(dependents, cmp.Or(name.Variable, "return"))
	})
	if predicts && len(unused) == 0 || !overdispersed.NeverScores(ctx, m) {
		return nil
	}
	hint := "a key or column is evidence only if it has values and the name of a variable"
	if len(unused) > 0 {
		hint = fmt.Sprintf("it has %s, which the model has no variable for", spell.List(unused, mostListed))
	}
	return []string{fmt.Sprintf("%s %s; %s", path, unobserved, hint)}
}

const unobserved = "is bound, but nothing is observed, so the answer is the prior"

func saysUnobserved(warning string) bool { return strings.Contains(warning, unobserved) }
