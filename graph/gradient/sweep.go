package gradient

import (
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
)

// sweepForward computes the nodes on the tape, and returns the sum of their scores.
// Each score adds its derivatives to the adjoints as it goes.
func (d *Density) sweepForward(x []float64) (logDensity float64) {
	values, steps := d.values, d.plan.forward
	d.dirty = true
	for i, id := range d.plan.coordinates {
		values[id] = x[d.places[i]]
	}
	for i := 0; ; i++ {
		if i = arithmeticForward(steps, i, values); i == len(steps) {
			return logDensity
		}
		switch s := &steps[i]; s.kind {
		case stepTable:
			values[s.id] = operation.Of(d.plan.g.Op(s.id)).Apply(values[s.a], values[s.b])
		case stepBatch:
			d.plan.batches[s.c].forward(&d.rooms[s.c], values)
		case stepArray:
			d.arrays[s.c].Forward()
		case stepSite:
			logDensity += d.visit(d.sites[s.id], x)
		case stepFactor:
			if values[s.a] != 0 {
				logDensity += values[s.b]
				d.adjoints[s.b]++
			}
		case stepCondition:
			logDensity += d.plan.g.Eval(s.id, values)
		default:
			values[s.id] = d.plan.g.Eval(s.id, values)
		}
	}
}

// arithmeticForward runs steps from i, and returns the place of the first that is not plain
// arithmetic. It calls nothing, so that its loop stays in registers.
func arithmeticForward(steps []step, i int, values []float64) int {
	for ; i < len(steps); i++ {
		s := &steps[i]
		a, b := values[s.a], values[s.b]
		switch s.kind {
		case stepAdd:
			a += b
		case stepSub:
			a -= b
		case stepMul:
			a *= b
		case stepDiv:
			a /= b
		case stepSquare:
			a *= a
		case stepMulAdd:
			a = float64(a * b) // rounded, as the graph has it
			values[s.product] = a
			a += values[s.c]
		default:
			return i
		}
		values[s.id] = a
	}
	return i
}

// sweepBackward passes the adjoints down the tape to the coordinates, and leaves them at zero.
func (d *Density) sweepBackward(x, grad []float64) {
	values, adjoints, steps := d.values, d.adjoints, d.plan.backward
	for i := 0; ; i++ {
		if i = arithmeticBackward(steps, i, values, adjoints); i == len(steps) {
			break
		}
		switch s, adjoint := &steps[i], adjoints[steps[i].id]; {
		case s.kind == stepBatch:
			d.plan.batches[s.c].backward(&d.rooms[s.c], adjoints)
		case s.kind == stepSite:
			d.toCoordinates(d.sites[s.id], x, grad)
			clear(d.sites[s.id].own(adjoints))
		case s.kind == stepArray:
			d.arrays[s.c].Backward()
		case adjoint == 0:
		case s.kind == stepTable:
			da, db := operation.Of(d.plan.g.Op(s.id)).Slopes(values[s.a], values[s.b], values[s.id])
			adjoints[s.a] += adjoint * da
			adjoints[s.b] += adjoint * db
		default:
			d.distribute(d.plan.g.Op(s.id), s.id, adjoint)
		}
		adjoints[steps[i].id] = 0
	}
	for i, id := range d.plan.coordinates {
		grad[d.places[i]], adjoints[id] = adjoints[id], 0
	}
	d.dirty = false
}

// arithmeticBackward is to sweepBackward as arithmeticForward is to sweepForward.
func arithmeticBackward(steps []step, i int, values, adjoints []float64) int {
	adjoints = adjoints[:len(values)]
	for ; i < len(steps) && steps[i].kind <= stepMulAdd; i++ {
		s := &steps[i]
		adjoint := adjoints[s.id]
		if adjoint == 0 { // This may be a branch not taken, whose slopes may be NaN.
			continue
		}
		toA, toB := adjoint, adjoint
		switch adjoints[s.id] = 0; s.kind {
		case stepSub:
			toB = -adjoint
		case stepMulAdd:
			adjoints[s.c] += adjoint
			fallthrough
		case stepMul:
			toA, toB = adjoint*values[s.b], adjoint*values[s.a]
		case stepDiv:
			toA = adjoint / values[s.b]
			toB = -toA * values[s.id]
		case stepSquare:
			adjoints[s.a] += 2 * adjoint * values[s.a]
			continue
		}
		adjoints[s.a] += toA
		adjoints[s.b] += toB
	}
	return i
}

// clearAdjoints readies the adjoints for a sweep.
func (d *Density) clearAdjoints() {
	if clear(d.adjoints[d.plan.g.Len():]); !d.dirty {
		return
	}
	for _, s := range d.plan.backward {
		switch d.adjoints[s.id] = 0; s.kind {
		case stepSite:
			clear(d.sites[s.id].own(d.adjoints))
		case stepBatch:
			for _, t := range d.plan.batches[s.c].steps {
				d.adjoints[t.id] = 0
			}
		}
	}
	for _, id := range d.plan.coordinates {
		d.adjoints[id] = 0
	}
}

// distribute passes an adjoint to the arguments of a node that may have many.
func (d *Density) distribute(op graph.Op, id graph.ID, adjoint float64) {
	values, adjoints, args := d.values, d.adjoints, d.plan.g.Args(id)
	switch op {
	case graph.OpSum:
		for _, a := range args {
			adjoints[a] += adjoint
		}
	case graph.OpDot:
		left, right := args[:len(args)/2], args[len(args)/2:]
		for i, a := range left {
			adjoints[a] += adjoint * values[right[i]]
			adjoints[right[i]] += adjoint * values[a]
		}
	case graph.OpLogSumExp:
		for _, a := range args {
			adjoints[a] += adjoint * math.Exp(values[a]-values[id])
		}
	case graph.OpCall:
		d.slopes = slices.Grow(d.slopes[:0], len(args))[:len(args)-1]
		d.plan.g.Call(id, values, d.slopes)
		for i, a := range args[1:] {
			adjoints[a] += adjoint * d.slopes[i]
		}
	case graph.OpIf:
		if values[args[0]] != 0 {
			adjoints[args[1]] += adjoint
		} else {
			adjoints[args[2]] += adjoint
		}
	case graph.OpSelect:
		if index, items := values[args[0]], args[1:]; index >= 0 && index < float64(len(items)) {
			adjoints[items[int(index)]] += adjoint
		}
	}
	// A table is a step function, and no score reads an OpCouple.
}
