package exact

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
	"github.com/metaprobgo/metaprob-go/internal/engine/incremental"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// A fault is a node that raises an error for some values of the variables.
// Whether a run can have those values is a question for inference.
type fault struct {
	node    graph.ID
	fails   *function // of at most one variable
	weights int       // how many of the network's weights come before it
}

// addFault notes that a node fails where a function is true. A failure that
// hangs on an infinite choice which nothing else needs cannot be judged.
func (l *lowering) addFault(id graph.ID, fails *function) {
	if fails.err == nil && slices.Contains(fails.values, 1) {
		l.faults = append(l.faults, fault{id, l.variable(fails), len(l.network.Weights)})
	}
}

// checkParameters notes the fault of reaching a choice with bad parameters.
func (l *lowering) checkParameters(c *graph.Choice) {
	tabulator := newTabulator(l.g, c)
	var params []float64
	bad := l.apply(func(xs []float64) float64 {
		params = l.g.Params(params[:0], c, l.load(c.Params, xs))
		return numeric.Indicator(tabulator.check(params) != nil)
	}, l.functions(c.Params)...)
	if slices.Contains(bad.values, 1) {
		l.addFault(c.Node, l.apply(func(xs []float64) float64 { return xs[0] * xs[1] }, l.node(c.Guard), bad))
	}
}

// failure returns the error of a run that reaches a fault while the evidence
// before it holds, if there is such a run.
func (l *lowering) failure(options Options) error {
	faults, err := l.possibleFaults(options)
	if len(faults) == 0 || err != nil {
		return err
	}
	// Ask for a run that fails, excusing it from the evidence after its failure.
	failed, next := constant(0), 0
	var weights []finite.Weight
	for _, h := range faults {
		for ; next < h.weights; next++ {
			w := l.network.Weights[next]
			if !slices.Contains(w.Logs, math.Inf(-1)) {
				continue
			}
			if weights, err = l.require(weights, failed, &function{scope: w.Parents, values: w.Logs}); err != nil {
				return l.locate(h.node, err)
			}
		}
		failed = l.variable(l.apply(slices.Max, failed, h.fails))
	}
	last := faults[len(faults)-1].node
	if weights, err = l.require(weights, failed, constant(math.Inf(-1))); err != nil {
		return l.locate(last, err)
	}
	s, err := l.problem(weights, nil).solve(l.ctx, options)
	if errors.Is(err, finite.ErrImpossible) {
		return nil
	} else if err != nil {
		return err
	}
	rng := rand.New(rand.NewPCG(0, 0)) // any such run will do
	values := l.run(s.problem, s.draw(rng), rng)
	for _, h := range faults {
		if err := l.g.Failure(h.node, values); err != nil {
			return incremental.NewFault(err, l.g, values)
		}
	}
	return fmt.Errorf("%s: some runs fail here", l.g.Position(last))
}

// possibleFaults drops the faults that no run reaches even without evidence.
// Those are most, and this test adds no edges to the network.
func (l *lowering) possibleFaults(options Options) ([]fault, error) {
	if len(l.faults) == 0 {
		return nil, nil
	}
	var wanted []int
	for _, h := range l.faults {
		wanted = append(wanted, h.fails.scope...)
	}
	prior, err := l.problem(nil, wanted).solve(l.ctx, options)
	if _, tooLarge := errors.AsType[*TooLarge](err); tooLarge {
		return l.faults, nil
	} else if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Clone(l.faults), func(h fault) bool {
		for i, p := range prior.marginal(h.fails) {
			if p > 0 && h.fails.values[i] == 1 {
				return false
			}
		}
		return true
	}), nil
}

// require appends the condition that a run is excused or its log is not -Inf.
func (l *lowering) require(weights []finite.Weight, excused, log *function) ([]finite.Weight, error) {
	f := l.apply(func(xs []float64) float64 {
		return math.Log(numeric.Indicator(xs[0] != 0 || !math.IsInf(xs[1], -1)))
	}, excused, log)
	return append(weights, finite.Weight{Parents: f.scope, Logs: f.values}), f.err
}
