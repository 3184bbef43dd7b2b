package plate

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A column is an expression with a value in each row of a plate. Sums and scalings are
// multiplied out, so it is either a sum of terms or an operation on other columns.
// Columns, and the slices in them, never change.
type column struct {
	rows int

	// A sum has no operands. It is offset plus its terms.
	offset []float64 // nil for zeros
	terms  []term

	op       graph.Op
	operands []*column
}

// opSquare is an operation of columns only.
const opSquare graph.Op = 254

// A term is an input, or an operation, times a constant in each row.
type term struct {
	input  graph.ID   // the input that all rows share, unless gather or of is set
	gather []graph.ID // each row's own input
	of     *column
	scale  []float64 // nil if it is factor in every row
	factor float64
}

func (t *term) plain() bool { return t.scale == nil && t.factor == 1 }

func (t *term) scales(rows int) []float64 { return copyOr(t.scale, t.factor, rows) }

// column reads one node from each row. The nodes must be of one shape.
func (s *shaper) column(ids []graph.ID) *column {
	first := ids[0]
	switch op := s.g.Op(first); {
	case op == graph.OpConst:
		data := make([]float64, len(ids))
		for i, id := range ids {
			data[i], _ = s.g.Const(id)
		}
		return dataColumn(data)
	case !slices.ContainsFunc(ids, func(id graph.ID) bool { return id != first }):
		return &column{rows: len(ids), terms: []term{{input: first, factor: 1}}}
	case s.isInput(first):
		return &column{rows: len(ids), terms: []term{{gather: ids, factor: 1}}}
	}
	operands := make([]*column, len(s.g.Args(first)))
	for i := range operands {
		operands[i] = s.column(across(ids, func(id graph.ID) graph.ID { return s.g.Args(id)[i] }))
	}
	return apply(s.g.Op(first), operands...)
}

func dataColumn(data []float64) *column { return &column{rows: len(data), offset: data} }

// apply combines columns, keeping the result a sum where it can.
func apply(op graph.Op, operands ...*column) *column {
	a, b := operands[0], operands[len(operands)-1]
	switch {
	case op == graph.OpDiv && b.data() != nil:
		return a.times(reciprocals(b.data()))
	case op == graph.OpPow && b.data() != nil && b.uniform() && b.data()[0] == 2:
		return apply(opSquare, a)
	case op == graph.OpDot:
		products := make([]*column, len(operands)/2)
		for i := range products {
			products[i] = apply(graph.OpMul, operands[i], operands[len(products)+i])
		}
		return apply(graph.OpSum, products...)
	case op == graph.OpSum || op == graph.OpAdd:
		for _, next := range operands[1:] {
			a = a.plus(next)
		}
		return a
	case op == graph.OpSub:
		return a.plus(b.negated())
	case op == graph.OpNeg:
		return a.negated()
	case op == graph.OpMul && a.data() != nil:
		return b.times(a.data())
	case op == graph.OpMul && b.data() != nil:
		return a.times(b.data())
	}
	return &column{rows: a.rows, op: op, operands: operands}
}

func (c *column) isSum() bool { return c.operands == nil }

func (c *column) asSum() *column {
	if c.isSum() {
		return c
	}
	return &column{rows: c.rows, terms: []term{{of: c, factor: 1}}}
}

// affine reports whether a column is affine in the inputs.
func (c *column) affine() bool {
	return c.isSum() && !slices.ContainsFunc(c.terms, func(t term) bool { return t.of != nil })
}

// data returns the values of a constant column, and nil for any other.
func (c *column) data() []float64 {
	if c.isSum() && c.terms == nil {
		return c.offset
	}
	return nil
}

// shared returns the input that a column repeats in every row, if it does.
func (c *column) shared() (input graph.ID, ok bool) {
	if !c.affine() || c.offset != nil || len(c.terms) != 1 {
		return 0, false
	}
	t := c.terms[0]
	return t.input, t.gather == nil && t.plain()
}

// operand returns the column that op is applied to, or nil if c is anything else.
func (c *column) operand(op graph.Op) *column {
	if c.isSum() || c.op != op {
		return nil
	}
	return c.operands[0]
}

func (c *column) plus(d *column) *column {
	c, d = c.asSum(), d.asSum()
	sum := &column{rows: c.rows, offset: c.offset, terms: slices.Concat(c.terms, d.terms)}
	if c.offset == nil {
		sum.offset = d.offset
	} else if d.offset != nil {
		sum.offset = make([]float64, c.rows)
		vector.Add(sum.offset, c.offset, d.offset)
	}
	return sum
}

func (c *column) negated() *column { return c.times(slices.Repeat([]float64{-1}, c.rows)) }

func (c *column) times(factors []float64) *column {
	scaled := func(xs []float64) []float64 {
		vector.Mul(xs, xs, factors)
		return xs
	}
	c = c.asSum()
	product, uniform := &column{rows: c.rows, terms: slices.Clone(c.terms)}, dataColumn(factors).uniform()
	if c.offset != nil {
		product.offset = scaled(slices.Clone(c.offset))
	}
	for i := range product.terms {
		if t := &product.terms[i]; uniform && t.scale == nil {
			t.factor *= factors[0]
		} else {
			t.scale = scaled(t.scales(c.rows))
		}
	}
	return product
}

func reciprocals(xs []float64) []float64 {
	inverse := make([]float64, len(xs))
	for i, x := range xs {
		inverse[i] = 1 / x
	}
	return inverse
}

func (c *column) appendInputs(inputs []graph.ID) []graph.ID {
	for _, t := range c.terms {
		if inputs = append(inputs, t.gather...); t.of != nil {
			inputs = t.of.appendInputs(inputs)
		} else if t.gather == nil {
			inputs = append(inputs, t.input)
		}
	}
	for _, operand := range c.operands {
		inputs = operand.appendInputs(inputs)
	}
	return inputs
}
