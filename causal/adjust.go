package causal

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/causal/dag"
)

// An Adjustment says what to hold fixed so that seeing the causes predicts the outcome as setting them would.
type Adjustment struct {
	Causes  []string
	Outcome string
	// Given lists what is held fixed besides each set: the evidence, and what the diagram marks as adjusted.
	Given []string
	// Sets has the minimal sets, smallest first and at most [graph.MaxAdjustmentSets]. If nothing
	// more is needed, the one set is empty. If no set will do, there is none, and Reason says why.
	Sets   [][]string
	Reason string
}

// Adjust lists the minimal sets that meet the adjustment criterion (Shpitser, VanderWeele and Robins,
// 2010), which extends the back-door criterion to several causes and to evidence. With undirected
// edges, a set must do however they are directed.
func Adjust(s *graph.Structure, q Question) (*Adjustment, error) {
	p, err := newProblem(s, q, func(v graph.Variable) bool { return v.Adjusted })
	if err != nil {
		return nil, err
	}
	a := &Adjustment{Causes: p.list(p.Causes), Outcome: p.names[p.Outcome], Given: p.list(p.Given), Sets: [][]string{}}
	for _, set := range p.graphs.AdjustmentSets(p.Effect, graph.MaxAdjustmentSets) {
		a.Sets = append(a.Sets, p.list(set))
	}
	if len(a.Sets) == 0 {
		a.Reason = p.whyNoAdjustment()
	}
	return a, nil
}

func (p *problem) whyNoAdjustment() string {
	adjustable := func(e dag.Effect) bool {
		return p.graphs.All(func(g *dag.Graph) bool { return len(g.AdjustmentSets(e, 1)) > 0 })
	}
	spoilers := slices.DeleteFunc(slices.Clone(p.Given), func(v int) bool {
		return p.graphs.All(func(g *dag.Graph) bool { return !g.Forbidden(p.Effect)[v] })
	})
	unconditional := p.Effect
	unconditional.Given = nil
	switch {
	case len(spoilers) > 0:
		return fmt.Sprintf("holding %s fixed biases it, as what lies on a causal path or follows from one does", p.join(spoilers))
	case len(p.graphs) > 1 && slices.ContainsFunc(p.graphs, func(g *dag.Graph) bool { return len(g.AdjustmentSets(p.Effect, 1)) > 0 }):
		return p.undecided()
	case len(p.Causes) == 1 && p.graphs.All(func(g *dag.Graph) bool { return g.HasEdge(p.Outcome, p.Causes[0]) }):
		return fmt.Sprintf("the arrow goes from %s to %s, so there is no effect, and nothing can block that path", p.names[p.Outcome], p.join(p.Causes))
	case adjustable(unconditional):
		return fmt.Sprintf("holding %s fixed opens a path that nothing measured can block", p.join(p.Given))
	}
	return "a back-door path stays open; identify looks for other ways"
}
