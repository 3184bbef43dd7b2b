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
	value   []float64
	adjoint []float64 // the score's derivative in each row of value
	// parts has one for each operand, or one for each term, which is nil for a shared input.
	parts   []*computed
	spare   []float64
	gathers *gatherer // set if this is just the inputs of a term
}

func newComputed(c *column) *computed {
	v := blank(c.rows)
	if v.column = c; c.data() != nil {
		v.value = c.data()
	}
	for _, operand := range c.operands {
		v.parts = append(v.parts, newComputed(operand))
	}
	for _, t := range c.terms {
		var part *computed
		if t.gather != nil {
			part = blank(c.rows)
			part.gathers = newGatherer(t.gather)
		} else if t.of != nil {
			part = newComputed(t.of)
		}
		v.parts = append(v.parts, part)
	}
	if c.op == graph.OpLogSumExp {
		v.spare = memory.Padded[float64](c.rows * (1 + len(c.operands)))
	}
	if len(c.terms) == 1 && c.offset == nil && c.terms[0].plain() && v.parts[0] != nil {
		v.value, v.adjoint = v.parts[0].value, v.parts[0].adjoint
	}
	return v
}

func blank(rows int) *computed {
	return &computed{value: memory.Padded[float64](rows), adjoint: memory.Padded[float64](rows)}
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

// borrows reports whether a sum is its one term, whose working space it then shares.
func (v *computed) borrows() bool { return v.parts[0] != nil && &v.parts[0].value[0] == &v.value[0] }

func (v *computed) combine(values []float64) {
	if v.borrows() {
		return
	}
	sum, common := v.value, 0.0
	for i := range v.terms {
		if t := &v.terms[i]; v.parts[i] == nil && t.scale == nil {
			common += t.factor * values[t.input]
		}
	}
	if v.offset == nil {
		vector.Fill(sum, common)
	} else {
		vector.Shift(sum, common, v.offset)
	}
	for i, part := range v.parts {
		switch t := &v.terms[i]; {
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

// backward passes v.adjoint down to the inputs, after a call of forward.
func (v *computed) backward(adjoints []float64) {
	switch {
	case v.gathers != nil:
		v.gathers.scatter(v.adjoint, adjoints)
	case v.data() != nil:
	case v.isSum():
		v.distribute(adjoints)
	case v.op == opSquare:
		a := v.parts[0]
		vector.Add(a.adjoint, a.value, a.value)
		vector.Mul(a.adjoint, a.adjoint, v.adjoint)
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
		if part != nil {
			part.backward(adjoints)
		}
	}
}

func (v *computed) distribute(adjoints []float64) {
	if v.borrows() {
		return
	}
	total, summed := 0.0, false
	for i, part := range v.parts {
		switch t := &v.terms[i]; {
		case part == nil && t.scale != nil:
			adjoints[t.input] += vector.Dot(v.adjoint, t.scale)
		case part == nil:
			if !summed {
				total, summed = vector.Sum(v.adjoint), true
			}
			adjoints[t.input] += t.factor * total
		case t.scale == nil:
			vector.Scale(part.adjoint, t.factor, v.adjoint)
		default:
			vector.Mul(part.adjoint, t.scale, v.adjoint)
		}
	}
}
