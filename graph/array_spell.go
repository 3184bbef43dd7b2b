package graph

import (
	"fmt"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/lang/operation"
	"github.com/metaprobgo/metaprob-go/internal/lang/operator"
	"github.com/metaprobgo/metaprob-go/internal/numeric/array"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Unroll spells arrays out as arithmetic on their elements, so that every engine can read them.

// maxSpelt is the most steps that may take. Beyond it the evaluator's whole arrays are quicker.
const maxSpelt = 500_000

func (u *unroller) spend(steps int) {
	u.tick()
	u.arrays.met = true
	if u.arrays.spelt += steps; u.arrays.spelt > maxSpelt {
		u.refuse("the arrays are too large for a node for each element: they take over %d steps of arithmetic", maxSpelt)
	}
}

func (u *unroller) spellOut(plan *operator.Plan, undefined error) value {
	u.spend(plan.Shape.Size())
	if k, ok := plan.Kernel.(array.Product); ok {
		u.spend(k.M * k.K * k.N)
	}
	in := make([][]value, len(plan.Operands))
	for i, operand := range plan.Operands {
		shape, _ := array.ShapeOf(operand, u.isNumber)
		u.spend(shape.Size())
		in[i] = u.elements(make([]value, 0, shape.Size()), operand)
		u.listedArray(shape, in[i]) // which makes them reals
	}
	var out []value
	switch k := plan.Kernel.(type) {
	case *array.Elementwise:
		out = u.spellElementwise(k, in)
	case array.Product:
		columns := moved(array.Op{Kernel: array.Transpose{M: k.K, N: k.N}, Shape: array.Shape{k.N, k.K}}, in[1])
		for i := range k.M * k.N {
			out = append(out, u.dotOf(in[0][i/k.N*k.K:][:k.K], columns[i%k.N*k.K:][:k.K]))
		}
	case array.Reduce:
		eachLine(k.Axis, in[0], func(line []value) { out = append(out, u.summarise(k.Summary, line)) })
	case array.Softmax:
		out = u.spellSoftmax(k, in[0])
	case array.Cholesky:
		out = u.spellCholesky(k.N, in[0], undefined)
	case array.Solve:
		if k.Triangular {
			out = u.spellSubstitution(k, in[0], in[1], undefined)
		} else {
			out = u.spellAsCalls(plan.Op, k.N, in, undefined)
		}
	case array.Determinant:
		out = u.spellAsCalls(plan.Op, k.N, in, undefined)
	default:
		out = moved(plan.Op, in...)
	}
	return u.listedArray(plan.Shape, out)
}

// moved applies an operation that only moves elements, by running it on their serial numbers.
func moved(op array.Op, in ...[]value) []value {
	all, serials := []value{0.0}, make([][]float64, len(in))
	for i, operand := range in {
		for _, v := range operand {
			serials[i], all = append(serials[i], float64(len(all))), append(all, v)
		}
	}
	out := make([]value, op.Shape.Size())
	for i, serial := range op.Apply(serials...) {
		out[i] = all[int(serial)]
	}
	return out
}

// stretched repeats some elements to fill a shape.
func stretched(elements []value, to, from array.Shape) []value {
	serials, whole := make([]float64, len(elements)), make([]float64, to.Size())
	for i := range serials {
		serials[i] = float64(i)
	}
	array.Spread(whole, serials, to, from)
	out := make([]value, len(whole))
	for i, serial := range whole {
		out[i] = elements[int(serial)]
	}
	return out
}

func pointwise(k *array.Elementwise) *operation.Operation {
	if strict, ok := k.Pointwise.(operator.Strict); ok {
		return strict.Operation
	}
	return k.Pointwise.(*operation.Operation)
}

func (u *unroller) spellElementwise(k *array.Elementwise, in [][]value) []value {
	o := pointwise(k)
	out, others := stretched(in[0], k.To, k.From[0]), stretched(in[len(in)-1], k.To, k.From[len(in)-1])
	for i, v := range out {
		if u.tick(); len(in) == 2 {
			out[i] = u.binary(Op(o.Code), v, others[i])
		} else {
			out[i] = u.unary(Op(o.Code), v)
		}
	}
	return out
}

// dotOf leaves out the terms that are known to be zero, such as half of those of a triangular matrix.
func (u *unroller) dotOf(a, b []value) value {
	var left, right []value
	for i := range a {
		if a[i] != 0.0 && b[i] != 0.0 || u.anyMayBeInfinite([]value{a[i], b[i]}) {
			left, right = append(left, a[i]), append(right, b[i])
		}
	}
	if len(left) == 0 {
		return 0.0
	}
	v, _ := u.onVectors("dot", []value{trace.NewSeq(left...), trace.NewSeq(right...)})
	return v
}

func eachLine(axis array.Axis, elements []value, visit func(line []value)) {
	for i := range axis.Outer * axis.Inner {
		line := make([]value, axis.Len)
		for j := range line {
			line[j] = elements[(i/axis.Inner*axis.Len+j)*axis.Inner+i%axis.Inner]
		}
		visit(line)
	}
}

func (u *unroller) summarise(kind array.Summary, line []value) value {
	name := [...]string{array.Sum: "sum", array.Mean: "sum", array.LogSumExp: "logsumexp", array.Least: "min", array.Greatest: "max"}[kind]
	v, _ := u.onVectors(name, []value{trace.NewSeq(line...)})
	if kind == array.Mean {
		return u.binary(OpDiv, v, float64(len(line)))
	}
	return v
}

func (u *unroller) spellSoftmax(k array.Softmax, elements []value) []value {
	var totals []value
	eachLine(k.Axis, elements, func(line []value) { totals = append(totals, u.summarise(array.LogSumExp, line)) })
	out := stretched(totals, array.Shape{k.Outer, k.Len, k.Inner}, array.Shape{k.Outer, 1, k.Inner})
	for i, total := range out {
		if out[i] = u.binary(OpSub, elements[i], total); !k.Log {
			out[i] = u.unary(OpExp, out[i])
		}
	}
	return out
}

func (u *unroller) spellCholesky(n int, a []value, undefined error) []value {
	u.spend(n * n * n / 3)
	factor := slices.Repeat([]value{0.0}, n*n)
	for i := range n {
		for j := range i + 1 {
			if below, above := u.node(a[i*n+j]), u.node(a[j*n+i]); below != above {
				scale := u.op(OpMul, u.op(OpSqrt, u.node(a[i*n+i])), u.op(OpSqrt, u.node(a[j*n+j])))
				u.failIf(u.op(OpLt, u.op(OpMul, scale, u.real(array.SymmetryTolerance)), u.op(OpAbs, u.op(OpSub, above, below))), undefined)
			}
			rest := u.op(OpSub, u.node(a[i*n+j]), u.node(u.dotOf(factor[i*n:][:j], factor[j*n:][:j])))
			if j < i {
				factor[i*n+j] = u.wrapNumber(u.op(OpDiv, rest, u.node(factor[j*n+j])), False)
			} else {
				u.failIf(u.op(OpLe, rest, u.real(0)), undefined)
				factor[i*n+i] = u.wrapNumber(u.op(OpSqrt, rest), False)
			}
		}
	}
	return factor
}

func (u *unroller) spellSubstitution(k array.Solve, a, b []value, undefined error) []value {
	u.spend(k.N * k.N * k.K / 2)
	out := make([]value, len(b))
	for column := range k.K {
		var x []value
		for i := range k.N {
			pivot := u.node(a[i*k.N+i])
			if column == 0 && u.mayBe(pivot, 0) {
				u.failIf(u.isZero(pivot), undefined)
			}
			rest := u.op(OpSub, u.node(b[i*k.K+column]), u.node(u.dotOf(a[i*k.N:][:i], x)))
			x = append(x, u.wrapNumber(u.op(OpDiv, rest, pivot), False))
			out[i*k.K+column] = x[i]
		}
	}
	return out
}

// spellAsCalls is for an operation that pivots, and so has no fixed arithmetic. Each element of the
// result is a call that does it all.
func (u *unroller) spellAsCalls(op array.Op, n int, in [][]value, undefined error) []value {
	size, args := op.Shape.Size(), u.nodes(slices.Concat(in...))
	u.spend(size * n * len(args))
	split := func(xs []float64) (operands [][]float64) {
		if operands = [][]float64{xs[:n*n]}; len(xs) > n*n {
			operands = append(operands, xs[n*n:])
		}
		return operands
	}
	out := make([]value, size)
	for i := range out {
		call := func(x, grad []float64) float64 {
			f := array.Frame{In: split(x), Out: make([]float64, size)}
			if op.Forward(&f); grad != nil {
				f.DIn, f.DOut = split(grad), make([]float64, size)
				f.DOut[i] = 1
				op.Backward(&f)
			}
			return f.Out[i]
		}
		out[i] = u.wrap(u.addCall(arrayKey{op.Kernel, fmt.Sprint(i)}, function{"a matrix operation", call}, args, undefined))
	}
	return out
}
