package exact

import (
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/junction"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// compiledEntries is the largest tree that is kept whole. Beyond it, planning a tree for each
// question pays, since that leaves out what the question does not need.
const compiledEntries = 1 << 17

// A Compiled is a graph's network, to which any finite value that it asks for can be given as
// evidence. Goroutines may share it.
type Compiled struct {
	lowering *lowering
	whole    map[string]*answer   // by the name of a value or an item
	reported map[string][]*answer // the same, with its items
	problem  *problem
	tree     *junction.Compiled // of problem; nil if it is large
}

// Compile lowers a graph. It gives nil if nothing that is asked is finite, or if some run may fail.
func Compile(ctx context.Context, g *graph.Graph, options Options) *Compiled {
	l, err := lower(ctx, g, false, options)
	if err != nil {
		return nil
	}
	c := &Compiled{lowering: l, whole: map[string]*answer{}, reported: map[string][]*answer{}}
	var wanted []int
	for _, asked := range g.Asked() {
		if slices.ContainsFunc(asked.Term.Nodes(), func(id graph.ID) bool { return l.node(id).err != nil }) {
			continue
		}
		answers := slices.DeleteFunc(l.answers(nil, asked.Name, asked.Term), func(a *answer) bool { return a.joint && a.label.err != nil })
		if slices.ContainsFunc(answers, func(a *answer) bool { return a.label.err != nil }) {
			continue
		}
		for _, a := range answers {
			c.whole[a.name], wanted = a, append(wanted, a.label.scope...)
			for name := a.name; ; name = name[:strings.LastIndexByte(name, '[')] {
				if c.reported[name] = append(c.reported[name], a); name == asked.Name {
					break
				}
			}
		}
	}
	if faults, err := l.possibleFaults(options); len(wanted) == 0 || len(faults) > 0 || err != nil {
		return nil
	}
	c.problem = l.problem(l.network.Weights, wanted)
	if !junction.Exceeds(ctx, &c.problem.network, compiledEntries) {
		if plan, err := junction.NewPlan(ctx, &c.problem.network); err == nil {
			c.tree = plan.Compile(compiledEntries)
		}
	}
	l.ctx = nil
	return c
}

// Names lists the values and items that can be asked for.
func (c *Compiled) Names() []string { return slices.Collect(maps.Keys(c.whole)) }

// Size is roughly the memory that c holds.
func (c *Compiled) Size() memory.Bytes {
	const perNode, perEntry = 500, 24
	size := perNode * c.lowering.g.Len()
	for _, v := range c.lowering.network.Variables {
		size += perEntry * (len(v.Probs) + len(v.Function))
	}
	if c.tree != nil {
		size += perEntry * compiledEntries / 4
	}
	return memory.Bytes(size)
}

// Solve gives the marginals of some names. It gives nil if it does not know a name or a value, or
// if the evidence is impossible or the work too great; the Solve of this package can then say why.
// The result cannot make draws.
func (c *Compiled) Solve(ctx context.Context, evidence []interp.Setting, asked []string, options Options) *Posterior {
	answers, weights := make([]*answer, 0, len(asked)), make([]finite.Weight, 0, len(evidence))
	for _, name := range asked {
		if c.reported[name] == nil {
			return nil
		}
		answers = append(answers, c.reported[name]...)
	}
	for _, s := range evidence {
		w, ok := c.whole[s.Name].weight(s.Value)
		if !ok {
			return nil
		} else if len(w.Parents) > 0 {
			weights = append(weights, w)
		}
	}
	p := c.solveOnTree(weights, answers)
	if p == nil {
		l := c.lowering
		s, kept, err := l.solveFor(ctx, slices.Concat(l.network.Weights, weights), answers, options)
		if err != nil {
			return nil
		}
		p = &Posterior{Technique: s.technique, LogEvidence: s.posterior.LogEvidence()}
		for _, a := range kept {
			p.Marginals = append(p.Marginals, a.marginal(s.marginal(a.label)))
		}
	}
	if len(weights)+len(c.lowering.network.Weights) == 0 {
		p.LogEvidence = 0 // without rounding
	}
	p.Marginals = slices.DeleteFunc(p.Marginals, func(m Marginal) bool { return len(m.Values) == 0 })
	return p
}

func (c *Compiled) solveOnTree(weights []finite.Weight, answers []*answer) *Posterior {
	if c.tree == nil {
		return nil
	}
	renumbered := make([]finite.Weight, len(weights))
	for i, w := range weights {
		renumbered[i] = finite.Weight{Parents: c.problem.index[w.Parents[0]:][:1], Logs: w.Logs}
	}
	solved := c.tree.Solve(renumbered)
	if solved == nil {
		return nil
	}
	p := &Posterior{Technique: JunctionTree, LogEvidence: solved.LogEvidence, Marginals: make([]Marginal, len(answers))}
	for i, a := range answers {
		if len(a.label.scope) == 0 {
			p.Marginals[i] = a.marginal([]float64{1})
		} else {
			p.Marginals[i] = a.marginal(solved.Of(c.problem.index[a.label.scope[0]]))
		}
	}
	return p
}

// weight rules out the runs in which an answer, which may be nil, has another value than v. It
// fails if that is all of them, or if rounding could decide it.
func (a *answer) weight(v trace.Value) (w finite.Weight, ok bool) {
	if _, partial := v.(interp.Items); a == nil || partial {
		return w, false
	}
	w = finite.Weight{Parents: a.label.scope, Logs: make([]float64, len(a.label.values))}
	for i, place := range a.label.values {
		label := a.labels[int(place)]
		if _, isReal := label.(float64); isReal {
			return w, false
		}
		if label != nil && trace.Equal(label, v) {
			ok = true
		} else {
			w.Logs[i] = math.Inf(-1)
		}
	}
	return w, ok
}
