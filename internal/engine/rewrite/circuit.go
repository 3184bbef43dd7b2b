package rewrite

import (
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A circuit computes the log of a sum over finite choices, from the nodes that its terms read. Its
// derivatives are the posterior probabilities of the terms (Darwiche 2003). It never changes.
type circuit struct {
	variables []variable
	initial   []float64 // the cells, with the constants set
	constants int       // how many cells are
	seeds     []float64 // how often each cell is a root
	inputs    []cell
	sources   []*source
	batches   []*batch // each after those that it reads
	roots     []cell   // which add up to the result
	steps     []step
	// hasRealChild says that the density of a real choice is among the terms.
	hasRealChild bool
}

// A cell holds an input, a constant, a log density or the log of a sum.
type cell int32

const (
	zero cell = iota
	impossible
)

// A source is a distribution, whose log densities at some values fill some leaves.
type source struct {
	family           *dist.Family
	dim              int
	isNormal         bool
	params           []cell
	guard, otherwise cell // where the guard is false the leaves copy the other
	values, leaves   []cell
	data             []float64 // the values, if they are all constant
}

func newSource(c *graph.Choice, params []cell, guard, otherwise cell) *source {
	return &source{family: c.Family, dim: c.Dim, isNormal: traits.Of(c.Family.Scalar).Form == traits.Normal, params: params, guard: guard, otherwise: otherwise}
}

// A batch is sums of one shape, none of which reads another. Each row is the log of the sum over its
// options of the exponential of each one's operands, added.
type batch struct {
	index, depth, options, width int
	totals                       []cell   // by row
	operands                     []cell   // by row, option and operand; and once transposed by operand, option and row
	columns                      []column // by operand and option
}

func (b *batch) transpose() {
	old, rows := slices.Clone(b.operands), len(b.totals)
	for i, x := range old {
		row, option, operand := i/b.width/b.options, i/b.width%b.options, i%b.width
		b.operands[(operand*b.options+option)*rows+row] = x
	}
}

// A step is the elimination of one variable, with a sum for each joint value of the variables that are left.
type step struct {
	variable int32
	given    []int32
	sums     []sum
}

// A sum is a row of a batch, with the position of the variable's value in each option.
// One with fewer than two options may have no batch.
type sum struct {
	batch  *batch
	row    int
	values []int32
}

// place numbers the joint value of some variables.
func (c *circuit) place(scope []int32, at []int) (place int) {
	for _, v := range scope {
		place = place*c.variables[v].size + at[v]
	}
	return place
}

// family makes the circuit a term of a graph, with the inputs as parameters.
func (c *circuit) family() *dist.Family {
	return &dist.Family{Name: "sum", Domain: dist.Vector, Low: dist.Bound{Param: -1}, High: dist.Bound{Param: -1},
		Array: func(int) dist.Array { return &evaluator{circuit: c} }}
}

// work is roughly how many multiplications a gradient costs.
func (c *circuit) work() (work int) {
	for _, s := range c.sources {
		work += 8 * len(s.leaves)
	}
	for _, b := range c.batches {
		work += 4*len(b.operands) + 8*b.options*len(b.totals)
	}
	return work
}

// layOut numbers the cells so that each source's leaves, and each batch's totals, lie side by side.
// The constants and inputs come first. Most columns of a long batch are then ranges, or one cell.
func (c *circuit) layOut(fixed []bool) {
	renamed, initial := make([]cell, len(c.initial)), make([]float64, 0, len(c.initial))
	place := func(cells ...cell) {
		for _, x := range cells {
			renamed[x], initial = cell(len(initial)), append(initial, c.initial[x])
		}
	}
	for x := range cell(len(fixed)) {
		if fixed[x] {
			place(x)
		}
	}
	c.constants = len(initial)
	place(c.inputs...)
	for _, s := range c.sources {
		place(s.leaves...)
	}
	for _, b := range c.batches {
		place(b.totals...)
	}
	rename := func(lists ...[]cell) {
		for _, cells := range lists {
			for i, x := range cells {
				cells[i] = renamed[x]
			}
		}
	}
	c.initial, c.seeds = initial, make([]float64, len(initial))
	rename(c.inputs, c.roots)
	for _, x := range c.roots {
		c.seeds[x]++
	}
	for _, s := range c.sources {
		rename(s.params, s.values, s.leaves)
		if s.guard, s.otherwise = renamed[s.guard], renamed[s.otherwise]; int(slices.Max(s.values)) < c.constants {
			s.data = gather(nil, s.values, initial)
		}
	}
	for _, b := range c.batches {
		rename(b.totals, b.operands)
		b.transpose()
		for cells := range slices.Chunk(b.operands, len(b.totals)) {
			b.columns = append(b.columns, newColumn(cells))
		}
	}
}

// A column is one operand of one option, in each row of a batch.
type column struct {
	cells          []cell
	isOne, isRange bool
}

func newColumn(cells []cell) column {
	c := column{cells, true, true}
	for i, x := range cells {
		c.isOne, c.isRange = c.isOne && x == cells[0], c.isRange && x == cells[0]+cell(i)
	}
	return c
}

// addTo adds the column's numbers to those of the rows.
func (c *column) addTo(rows, cells []float64) {
	switch first := c.cells[0]; {
	case c.isOne:
		vector.Shift(rows, cells[first], rows)
	case c.isRange:
		vector.Add(rows, rows, cells[first:][:len(rows)])
	default:
		for i, x := range c.cells {
			rows[i] += cells[x]
		}
	}
}

// take adds the numbers of the rows to the column's.
func (c *column) take(rows, cells []float64) {
	switch first := c.cells[0]; {
	case c.isOne:
		cells[first] += vector.Sum(rows)
	case c.isRange:
		own := cells[first:][:len(rows)]
		vector.Add(own, own, rows)
	default:
		for i, x := range c.cells {
			cells[x] += rows[i]
		}
	}
}
