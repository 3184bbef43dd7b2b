package exact

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A summand is one term of the weight given to factor.
type summand struct {
	node        graph.ID
	coefficient float64
}

// splitFactors breaks up the weights that are sums, such as an energy. Each
// term then makes a small table, where their total could take too many values.
func (l *lowering) splitFactors(users []int32) {
	l.summands = map[graph.ID][]summand{}
	for id := range graph.ID(l.g.Len()) {
		if l.g.Op(id) != graph.OpFactor {
			continue
		}
		var terms []summand
		for open := []summand{{l.g.Args(id)[1], 1}}; len(open) > 0; open = open[1:] {
			// Splitting a shared sum for each of its users could take quadratic time.
			if parts := l.parts(open[0]); parts != nil && users[open[0].node] == 1 {
				open = append(open, parts...)
			} else {
				terms = append(terms, open[0])
			}
		}
		l.summands[id] = terms
	}
}

// parts lists the terms of a linear operation, and is nil for any other.
func (l *lowering) parts(s summand) (parts []summand) {
	args := l.g.Args(s.node)
	switch l.g.Op(s.node) {
	case graph.OpAdd, graph.OpSum:
		for _, arg := range args {
			parts = append(parts, summand{arg, s.coefficient})
		}
	case graph.OpSub:
		parts = []summand{{args[0], s.coefficient}, {args[1], -s.coefficient}}
	case graph.OpNeg:
		parts = []summand{{args[0], -s.coefficient}}
	case graph.OpDiv:
		if c, ok := l.g.Const(args[1]); ok {
			parts = []summand{{args[0], s.coefficient / c}}
		}
	case graph.OpMul, graph.OpDot:
		for i, half := 0, len(args)/2; i < half; i++ {
			if c, ok := l.g.Const(args[i]); ok {
				parts = append(parts, summand{args[half+i], s.coefficient * c})
			} else if c, ok := l.g.Const(args[half+i]); ok {
				parts = append(parts, summand{args[i], s.coefficient * c})
			} else {
				return nil
			}
		}
	}
	if slices.ContainsFunc(parts, func(p summand) bool { return !numeric.IsFinite(p.coefficient) }) {
		return nil
	}
	return parts
}

// weigh lowers an observation, a factor or a condition.
func (l *lowering) weigh(id graph.ID) error {
	if l.g.Op(id) == graph.OpFactor {
		for _, term := range l.summands[id] {
			logs := l.apply(func(xs []float64) float64 {
				if xs[0] == 0 {
					return 0
				}
				return logWeight(term.coefficient * xs[1])
			}, l.node(l.g.Guard(id)), l.node(term.node))
			if err := l.addWeight(id, logs); err != nil {
				return err
			}
		}
		return nil
	}
	args, invalid := l.g.Args(id), false
	logs := l.apply(func(xs []float64) float64 {
		log := l.g.Eval(id, l.load(args, xs))
		invalid = invalid || math.IsInf(log, -1) && l.g.Failure(id, l.scratch) != nil
		return logWeight(log)
	}, l.functions(args)...)
	if invalid {
		l.checkParameters(l.g.Choice(id))
	}
	return l.addWeight(id, logs)
}

// logWeight rules out a row with NaN. Any run that has it has already failed.
func logWeight(log float64) float64 {
	if math.IsNaN(log) {
		return math.Inf(-1)
	}
	return log
}

func (l *lowering) addWeight(id graph.ID, logs *function) error {
	switch {
	case logs.err != nil:
		return logs.err
	case slices.Contains(logs.values, math.Inf(1)):
		return &Unsupported{l.g.Position(id), "this can have an infinite weight"}
	case len(logs.scope) > 0 || logs.values[0] != 0:
		l.network.Weights = append(l.network.Weights, finite.Weight{Parents: logs.scope, Logs: logs.values})
	}
	return nil
}
