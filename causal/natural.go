package causal

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
	"github.com/metaprobgo/metaprob-go/internal/causal/identify"
)

func (p *problem) mediators(names []string) ([]int, error) {
	mediators, err := p.find(names...)
	switch {
	case err != nil:
		return nil, err
	case len(mediators) == 0:
	case len(p.Causes) > 1:
		return nil, errors.New("natural effects are those of one cause; name just one")
	case len(p.affected()) > 0:
		return nil, fmt.Errorf("natural effects cannot be given %s, which the cause affects", p.join(p.affected()))
	}
	for _, m := range mediators {
		if m == p.Outcome || m == p.Causes[0] || slices.Contains(p.Given, m) {
			return nil, fmt.Errorf("%s cannot be the mediator, as it is the cause, the outcome or evidence", p.names[m])
		}
	}
	return mediators, p.requireMeasured(mediators...)
}

func (st *study) natural(ctx context.Context, mediators []int) (*identify.Formula, error) {
	if len(mediators) == 0 {
		return nil, nil
	}
	r, err := st.choose(mediators, func(p *problem) (identify.Result, error) { return identify.Natural(ctx, p.graphs, p.Effect, mediators) })
	x, through := st.names[st.Causes[0]], st.join(mediators)
	for _, m := range mediators {
		if st.graphs.All(func(g *dag.Graph) bool { return !g.Descendants(st.Causes...)[m] || !g.Ancestors(st.Outcome)[m] }) {
			st.warn("%s is on no causal path from %s to %s, so nothing passes through it", st.names[m], x, st.names[st.Outcome])
		}
	}
	switch {
	case err != nil:
		return nil, err
	case r.Formula != nil:
		st.result.NaturalFormula = identify.Notation{Names: st.names, Causes: st.Causes}.Formula(r.Formula, st.Given)
	case len(r.Set) == 1:
		st.warn("the natural effects are not identifiable: %s affects %s, which acts on %s both through %s and around it", x, st.join(r.Set), st.names[st.Outcome], through)
	case len(r.Set) > 1:
		st.warn("the natural effects are not identifiable: %s are confounded, or each acts both through %s and around it", strings.Join(st.list(r.Set), " and "), through)
	default:
		reason, _ := st.hiding(st.absent).whyNot(r)
		st.warn("the natural effects are not identifiable: %s", reason)
	}
	return r.Formula, nil
}
