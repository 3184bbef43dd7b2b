package training

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/engine/ascent"
	"github.com/metaprobgo/metaprob-go/internal/lang/learned"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// addGradient adds to r.grad the gradient of a weighted sum: of the log densities of a run's choices,
// and of its score. With its choices held, even an unbounded recursion unrolls. For a few
// numbers, differences on the evaluator are quicker, and they take any program.
func (r *run) addGradient(ctx context.Context, m *interp.Model, choices []held, ofScore float64, inModel bool) error {
	const few, mostByDifferences = 12, 2000
	var blocks []*ascent.Block
	numbers := 0
	for _, name := range r.names {
		if p := r.params[name]; p.in(inModel) {
			blocks, numbers = append(blocks, p.block), numbers+p.Shape.Size()
		}
	}
	if numbers > few || r.stops && numbers > 0 {
		err := r.addByUnrolling(ctx, m, choices, ofScore)
		if _, refused := errors.AsType[*graph.UnrollError](err); !refused {
			return err
		} else if r.stops || numbers > mostByDifferences {
			return fmt.Errorf("the gradient cannot be found, since even one run does not unroll: %w", err)
		}
	}
	if numbers == 0 {
		return nil
	}
	defer func() { r.nudged = nil }()
	here, source, drewAlike := 0.0, *r.source, false
	for _, c := range choices {
		here += c.weight * c.logDensity
	}
	if inModel {
		here += ofScore * r.score
	}
	sum := func() float64 {
		*r.source = source // so that a nested query that samples does so alike each time
		return r.replay(ctx, m, choices, ofScore, inModel)
	}
	for _, r.nudged = range blocks {
		r.numbers = slices.Clone(r.nudged.In(r.store.Values))
		for i, x := range r.numbers {
			step := 1e-7 * max(math.Abs(x), 1e-1)
			r.numbers[i] = x + step
			there := sum()
			if r.numbers[i] = x; *r.source != source && !drewAlike { // there is such a query
				here, drewAlike = sum(), true
			}
			if change := there - here; change-change == 0 { // else the step has changed the run's path
				r.nudged.In(r.grad)[i] += change / step
			}
		}
	}
	return ctx.Err()
}

// replay gives the weighted sum, or NaN if the run does not make those choices.
func (r *run) replay(ctx context.Context, m *interp.Model, choices []held, ofScore float64, inModel bool) (sum float64) {
	result, err := m.Runner(r.rng).Run(r.reading(ctx, r.problem, inModel), interp.ChooseFunc(func(c *interp.Choice) (trace.Value, error) {
		if len(choices) == 0 || choices[0].site.ID() != c.Site().ID() {
			return nil, interp.ErrImpossible
		}
		next := choices[0]
		logDensity, err := c.LogDensity(next.value)
		sum, choices = sum+next.weight*logDensity, choices[1:]
		return next.value, err
	}))
	if err != nil || len(choices) > 0 {
		return math.NaN()
	}
	return sum + ofScore*result.Score
}

// unrollHeld gives the graph of one run, in which its choices are observations.
func unrollHeld(ctx context.Context, m *interp.Model, choices []held) (*learned.Graph, error) {
	targets := trace.New()
	at := interp.NewLocator(targets)
	for _, c := range choices {
		at.At(c.site).SetValue(c.value)
	}
	made, err := learned.Unroll(ctx, m, learned.Unrolling{Whole: true, Targets: targets})
	if _, refused := errors.AsType[*graph.UnrollError](err); refused {
		return learned.Unroll(ctx, m, learned.Unrolling{Targets: targets})
	}
	return made, err
}

func (r *run) addByUnrolling(ctx context.Context, m *interp.Model, choices []held, ofScore float64) error {
	made, err := unrollHeld(ctx, m, choices)
	if err != nil {
		return err
	}
	weights := make(map[interp.SiteID]float64, len(choices))
	for _, c := range choices {
		weights[c.site.ID()] = c.weight
	}
	t := newProgram(made, func(*graph.Choice) bool { return false }).newTape()
	for i := range t.inputs {
		in := &t.inputs[i]
		if known, ok := r.params[in.Param.Name]; ok {
			in.block = known.block
			t.write(in, in.block.In(r.store.Values))
		} else { // it is in a branch that no run has taken
			t.write(in, in.Param.Initial())
		}
	}
	err = t.forward(false, func(id graph.ID) error {
		if t.Op(id) == graph.OpChoice && t.reached(id) {
			return &graph.UnrollError{Position: t.Position(id), Reason: "the graph does not hold the value of this choice"}
		} else if t.Op(id) == graph.OpObserve && t.reached(id) {
			t.score(t.Choice(id))
		}
		return nil
	})
	if err != nil {
		return err
	}
	t.startGradient(r.grad)
	t.back(func(id graph.ID) {
		switch t.Op(id) {
		case graph.OpFactor:
			t.adjoints[t.Args(id)[1]] += ofScore
		case graph.OpObserve:
			address := t.Address(id)
			weight, isChoice := weights[interp.AddressID(address)]
			for !isChoice && len(address) > 0 && !isText(address[len(address)-1]) { // an element of an array that is spelt out
				address = address[:len(address)-1]
				weight, isChoice = weights[interp.AddressID(address)]
			}
			if !isChoice {
				weight = ofScore
			}
			t.addScore(t.Choice(id), weight, weight)
		}
	})
	t.addGradient(r.grad)
	return nil
}
