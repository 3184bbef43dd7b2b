package graph

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/base/panics"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// Eval computes a node from the values of its arguments. It is total: outside
// an operation's domain it gives NaN or an infinity. For an OpChoice or OpPart,
// which are not computed, it returns values[id]. A node that holds an array writes
// its elements to values, and gives 0.
func (g *Graph) Eval(id ID, values []float64) float64 {
	n := &g.nodes[id]
	args := g.args[n.first : n.first+n.size]
	if o := operation.Of(n.op); o != nil {
		return o.Apply(values[args[0]], values[args[len(args)-1]])
	}
	switch n.op {
	case OpConst:
		return n.bounds.Low
	case OpSum:
		sum := 0.0
		for _, a := range args {
			sum += values[a]
		}
		return sum
	case OpDot:
		sum, half := 0.0, len(args)/2
		for i, a := range args[:half] {
			sum += values[a] * values[args[half+i]]
		}
		return sum
	case OpLogSumExp:
		return logSumExp(args, values)
	case OpIf:
		if values[args[0]] != 0 {
			return values[args[1]]
		}
		return values[args[2]]
	case OpSelect:
		return values[args[1+position(values[args[0]], len(args)-1)]]
	case OpTable:
		c := g.columns[n.detail]
		return c.table.Row(args, values)[c.index]
	case OpCouple:
		return g.couplings[n.detail].eval(gather(nil, args, values), g.Idle(id))
	case OpCall:
		return g.Call(id, values, nil)
	case OpArray:
		return g.evalArray(id, values)
	case OpChoice, OpPart:
		return values[id]
	}
	switch {
	case values[args[0]] == 0:
		return 0
	case n.op == OpObserve:
		return g.LogDensity(&g.choices[n.detail], values)
	case n.op == OpFactor:
		return values[args[1]]
	case n.op == OpCondition && values[args[1]] == 0:
		return math.Inf(-1)
	}
	return 0
}

// Backward adds the adjoint of a pure node, the derivative of some score in it, to those of its
// arguments by the chain rule. An OpArray node needs a [Binding] instead.
func (g *Graph) Backward(id ID, values, adjoints []float64) {
	op, args, adjoint := g.Op(id), g.Args(id), adjoints[id]
	if adjoint == 0 { // the node may be in a branch not taken, whose slopes may be NaN
		return
	} else if o := operation.Of(op); o != nil {
		a, b := args[0], args[len(args)-1]
		da, db := o.Slopes(values[a], values[b], values[id])
		adjoints[a] += adjoint * da
		adjoints[b] += adjoint * db
		return
	}
	switch op {
	case OpSum:
		for _, a := range args {
			adjoints[a] += adjoint
		}
	case OpDot:
		for i, a := range args {
			adjoints[a] += adjoint * values[args[(i+len(args)/2)%len(args)]]
		}
	case OpLogSumExp:
		for _, a := range args {
			adjoints[a] += adjoint * math.Exp(values[a]-values[id])
		}
	case OpCall:
		room := slopeRooms.Get().(*[]float64)
		*room = slices.Grow((*room)[:0], len(args))[:len(args)-1]
		g.Call(id, values, *room)
		for i, a := range args[1:] {
			adjoints[a] += adjoint * (*room)[i]
		}
		slopeRooms.Put(room)
	case OpIf:
		adjoints[args[2-int(numeric.Indicator(values[args[0]] != 0))]] += adjoint
	case OpSelect:
		if index, items := values[args[0]], args[1:]; index >= 0 && index < float64(len(items)) {
			adjoints[items[int(index)]] += adjoint
		}
	}
	// A table is a step function, and no score reads an OpCouple.
}

var slopeRooms = sync.Pool{New: func() any { return new([]float64) }}

func logSumExp(args []ID, values []float64) float64 {
	top := math.Inf(-1)
	for _, a := range args {
		top = max(top, values[a])
	}
	if math.IsInf(top, 0) {
		return top
	}
	sum := 0.0
	for _, a := range args {
		sum += math.Exp(values[a] - top)
	}
	return top + math.Log(sum)
}

func gather(buf []float64, ids []ID, values []float64) []float64 {
	for _, id := range ids {
		buf = append(buf, values[id])
	}
	return buf
}

// Params appends the parameters of a choice in a run to buf.
func (g *Graph) Params(buf []float64, c *Choice, values []float64) []float64 {
	if c.Rows != nil {
		return append(buf, c.Rows.Row(c.Params, values)...)
	}
	return gather(buf, c.Params, values)
}

// LogDensity returns the log density of a choice or observation at its value in
// a run. It is 0 if the guard is false, and -Inf if the parameters are bad.
func (g *Graph) LogDensity(c *Choice, values []float64) float64 {
	if values[c.Guard] == 0 {
		return 0
	} else if c.Shape != nil {
		return g.Bind(c.Node, values, nil).Forward()
	}
	params := g.Params(nil, c, values)
	if c.Dim > 0 {
		return c.Family.Array(c.Dim).LogProb(gather(nil, c.Value, values), params)
	}
	return c.Family.Scalar.LogProb(values[c.Value[0]], params)
}

// Failure returns the error, with its place in the source, that a node raises in
// a run: an OpFail whose guard is true, or a choice or observation that is reached
// with bad parameters. Otherwise it returns nil.
func (g *Graph) Failure(id ID, values []float64) error {
	op := g.Op(id)
	if op.Pure() || op == OpPart || values[g.Guard(id)] == 0 {
		return nil
	}
	var err error
	if c := g.Choice(id); c != nil && c.Shape != nil {
		err = g.Bind(id, values, nil).check()
	} else if c != nil {
		err = check(c, g.Params(nil, c, values))
	} else if op == OpFail {
		err = g.errors[g.nodes[id].detail]
	}
	if err == nil {
		return nil
	} else if g.forgiving {
		err = numeric.Excuse(err)
	}
	return fmt.Errorf("%s: %w", g.Position(id), err)
}

func check(c *Choice, params []float64) error {
	if c.Dim > 0 {
		return c.Family.Array(c.Dim).Check(params)
	}
	return c.Family.Scalar.Check(params)
}

// Sample runs the model once, drawing each choice from its prior, into values,
// which must have length Size. It returns the score, the run's importance weight.
// Once that is -Inf it stops, and the remaining values mean nothing.
func (g *Graph) Sample(rng *rand.Rand, values []float64) (score float64, err error) {
	_, score, err = g.run(rng, values)
	return score, err
}

// Score takes the choices from values and computes every other node. It returns
// the log density of the choices and the score. Once either is -Inf it stops.
func (g *Graph) Score(values []float64) (logPrior, score float64, err error) {
	return g.run(nil, values)
}

// run draws the choices if it is given a generator, and otherwise scores them.
func (g *Graph) run(rng *rand.Rand, values []float64) (logPrior, score float64, err error) {
	defer panics.Recover(&err)
	var params []float64
	for id := range ID(g.Len()) {
		op := g.Op(id)
		values[id] = g.Eval(id, values)
		switch {
		case op.Pure() || op == OpPart:
			continue
		case op == OpChoice && rng != nil:
			c := g.Choice(id)
			params = g.Params(params[:0], c, values)
			if g.draw(rng, c, params, values) {
				continue
			}
		case op == OpChoice:
			if logPrior += g.LogDensity(g.Choice(id), values); !math.IsInf(logPrior, -1) {
				continue
			}
		case op.Scores():
			if score += values[id]; !math.IsInf(score, -1) {
				continue
			}
		case values[g.Guard(id)] == 0:
			continue
		}
		return logPrior, score, g.Failure(id, values)
	}
	return logPrior, score, nil
}

// draw gives a choice its value, and reports whether the parameters allowed it.
func (g *Graph) draw(rng *rand.Rand, c *Choice, params, values []float64) bool {
	switch {
	case c.Shape != nil:
		return g.drawArray(rng, c, values)
	case values[c.Guard] == 0:
		for _, id := range c.Value {
			values[id] = g.Idle(id)
		}
	case check(c, params) != nil:
		return false
	case c.Dim > 0:
		c.Family.Array(c.Dim).Rand(rng, values[c.Node:int(c.Node)+len(c.Value)], params)
	default:
		values[c.Node] = c.Family.Scalar.Rand(rng, params)
	}
	return true
}
