package plate

import (
	"math"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// vectorised reports whether an operation may be part of a column.
func vectorised(op graph.Op) bool {
	o := operation.Of(op)
	return op == graph.OpSum || op == graph.OpDot || op == graph.OpLogSumExp || o != nil && !o.Jumps
}

// A computed is the working space in which one scorer computes a column.
type computed struct {
	*column
	value []float64
	// adjoint is the score's derivative in each row of value, up to a factor that backward is given.
	// So a sum can share its own with its terms.
	adjoint []float64
	// parts has one for each operand, or one for each term, which is nil for a shared input.
	parts   []*computed
	spare   []float64
	gathers *gatherer // set if the column is just each row's own input
}

func newComputed(c *column) *computed { return computedWith(c, nil) }

// computedWith takes the slice for the adjoint, or nil for a new one.
func computedWith(c *column, adjoint []float64) *computed {
	isOneTerm := len(c.terms) == 1 && c.offset == nil && c.terms[0].plain()
	if isOneTerm && c.terms[0].of != nil {
		return computedWith(c.terms[0].of, adjoint)
	}
	v := &computed{column: c, value: c.data(), adjoint: adjoint}
	if v.value == nil {
		v.value = memory.Padded[float64](c.rows)
	}
	if v.adjoint == nil {
		v.adjoint = memory.Padded[float64](c.rows)
	}
	if isOneTerm && c.terms[0].gather != nil {
		v.gathers = newGatherer(c.terms[0].gather)
		return v
	}
	for _, operand := range c.operands {
		v.parts = append(v.parts, newComputed(operand))
	}
	for _, t := range c.terms {
		switch unscaled := (&column{rows: c.rows, terms: []term{{gather: t.gather, of: t.of, factor: 1}}}); {
		case t.gather == nil && t.of == nil:
			v.parts = append(v.parts, nil)
		case t.scale == nil:
			v.parts = append(v.parts, computedWith(unscaled, v.adjoint))
		default:
			v.parts = append(v.parts, newComputed(unscaled))
		}
	}
	if c.op == graph.OpLogSumExp {
		v.spare = memory.Padded[float64](c.rows * (1 + len(c.operands)))
	}
	return v
}

// forward computes the column from the inputs, and returns v.value.
func (v *computed) forward(values []float64) []float64 {
	for _, part := range v.parts {
		if part != nil {
			part.forward(values)
		}
	}
	switch {
	case v.gathers != nil:
		v.gathers.gather(v.value, values)
	case v.data() != nil:
	case v.isSum():
		v.combine(values)
	case v.op == opSquare:
		vector.Mul(v.value, v.parts[0].value, v.parts[0].value)
	case v.op == graph.OpLogSumExp:
		v.logSumExp()
	default:
		operation.Of(v.op).Forward(v.value, v.parts[0].value, v.parts[len(v.parts)-1].value)
	}
	return v.value
}

func (v *computed) combine(values []float64) {
	sum, common, first := v.value, 0.0, 0
	for i := range v.terms {
		if t := &v.terms[i]; v.parts[i] == nil && t.scale == nil {
			common += t.factor * values[t.input]
		}
	}
	switch t, part := &v.terms[0], v.parts[0]; {
	case v.offset != nil:
		vector.Shift(sum, common, v.offset)
	case common != 0 || part == nil:
		vector.Fill(sum, common)
	case t.scale == nil:
		vector.Scale(sum, t.factor, part.value)
		first++
	default:
		vector.Mul(sum, t.scale, part.value)
		first++
	}
	for i := first; i < len(v.terms); i++ {
		switch t, part := &v.terms[i], v.parts[i]; {
		case part == nil && t.scale != nil:
			vector.AddScaled(sum, values[t.input], t.scale)
		case part == nil:
		case t.scale == nil:
			vector.AddScaled(sum, t.factor, part.value)
		default:
			vector.AddProduct(sum, t.scale, part.value)
		}
	}
}

// share is where logSumExp leaves the exponential of an operand. After the last comes their sum.
func (v *computed) share(i int) []float64 { return v.spare[i*v.rows:][:v.rows] }

func (v *computed) logSumExp() {
	top, total := v.value, v.share(len(v.parts))
	vector.Fill(top, -math.MaxFloat64) // so that -Inf in every operand gives -Inf
	for _, part := range v.parts {
		vector.Max(top, top, part.value)
	}
	clear(total)
	for i, part := range v.parts {
		share := v.share(i)
		vector.Sub(share, part.value, top)
		vector.Exp(share, share)
		vector.Add(total, total, share)
	}
	logs := v.adjoint // which is not set until afterwards
	vector.Log(logs, total)
	vector.Add(v.value, top, logs)
}

// backward passes weight times v.adjoint down to the inputs, after a call of forward.
func (v *computed) backward(adjoints []float64, weight float64) {
	switch {
	case v.gathers != nil:
		v.gathers.scatter(v.adjoint, adjoints, weight)
	case v.isSum():
		v.distribute(adjoints, weight)
		return
	case v.op == opSquare:
		vector.Mul(v.parts[0].adjoint, v.parts[0].value, v.adjoint)
		weight *= 2
	case v.op == graph.OpLogSumExp:
		for i, part := range v.parts {
			vector.Div(part.adjoint, v.share(i), v.share(len(v.parts)))
			vector.Mul(part.adjoint, part.adjoint, v.adjoint)
		}
	default:
		a, b := v.parts[0], v.parts[len(v.parts)-1]
		operation.Of(v.op).Backward(a.adjoint, b.adjoint, v.adjoint, a.value, b.value, v.value)
	}
	for _, part := range v.parts {
		part.backward(adjoints, weight)
	}
}

func (v *computed) distribute(adjoints []float64, weight float64) {
	total, summed := 0.0, false
	for i, part := range v.parts {
		switch t := &v.terms[i]; {
		case part == nil && t.scale != nil:
			adjoints[t.input] += weight * vector.Dot(v.adjoint, t.scale)
		case part == nil:
			if !summed {
				total, summed = vector.Sum(v.adjoint), true
			}
			adjoints[t.input] += weight * t.factor * total
		case t.scale == nil:
			part.backward(adjoints, weight*t.factor)
		default:
			vector.Mul(part.adjoint, t.scale, v.adjoint)
			part.backward(adjoints, weight)
		}
	}
}
