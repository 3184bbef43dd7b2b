package rewrite

import (
	"math"
	"math/rand/v2"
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
}

func newSource(c *graph.Choice, params []cell, guard, otherwise cell) *source {
	return &source{family: c.Family, dim: c.Dim, isNormal: traits.Of(c.Family.Scalar).Form == traits.Normal, params: params, guard: guard, otherwise: otherwise}
}

// A batch is sums of one shape, none of which reads another. Each row is the log of the sum over its
// options of the exponential of each one's operands, added.
type batch struct {
	index, depth, options, width int
	totals                       []cell // by row
	operands                     []cell // by row, option and operand; and once transposed by operand, option and row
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

// An evaluator is the working space for a circuit.
type evaluator struct {
	*circuit
	builtin
	cells, adjoints []float64
	arrays          []dist.Array // by source
	// By batch: the exponential of each option over the greatest in its row, and their sum in each row.
	weights, sums [][]float64
	top, logs     []float64
	p, dp, x, dx  []float64
	// troubled says that a term had bad parameters or was NaN, which counts as impossible here.
	troubled bool
}

func (e *evaluator) prepare() {
	e.cells, e.adjoints = slices.Clone(e.initial), make([]float64, len(e.initial))
	e.arrays = make([]dist.Array, len(e.sources))
	for i, s := range e.sources {
		if s.dim > 0 {
			e.arrays[i] = s.family.Array(s.dim)
		}
	}
	rows := 0
	for _, b := range e.batches {
		e.weights, e.sums = append(e.weights, make([]float64, b.options*len(b.totals))), append(e.sums, make([]float64, len(b.totals)))
		rows = max(rows, len(b.totals))
	}
	e.top, e.logs = make([]float64, rows), make([]float64, rows)
}

func (e *evaluator) Len() (value, params int)              { return 1, len(e.inputs) }
func (e *evaluator) Check([]float64) error                 { return nil }
func (e *evaluator) Rand(*rand.Rand, []float64, []float64) {}

func (e *evaluator) LogProb(_, inputs []float64) (total float64) {
	if e.cells == nil {
		e.prepare()
	}
	e.troubled = false
	for i, x := range e.inputs {
		if e.cells[x] = inputs[i]; math.IsNaN(inputs[i]) {
			e.cells[x], e.troubled = -infinity(), true
		}
	}
	e.fillLeaves()
	for i, b := range e.batches {
		e.add(b, e.weights[i], e.sums[i])
	}
	for _, x := range e.roots {
		total += e.cells[x]
	}
	return notNaN(total)
}

func (e *evaluator) Grad(_, inputs, _, dInputs []float64) float64 {
	total := e.LogProb(nil, inputs)
	if math.IsInf(total, 0) {
		return total
	}
	clear(e.adjoints)
	for _, x := range e.roots {
		e.adjoints[x]++
	}
	for i, b := range slices.Backward(e.batches) {
		e.distribute(b, e.weights[i], e.sums[i])
	}
	for i, s := range e.sources {
		if e.cells[s.guard] != 0 {
			e.differentiate(s, e.arrays[i])
		}
	}
	for i, x := range e.inputs {
		dInputs[i] = e.adjoints[x]
	}
	return total
}

func gather(to []float64, from []cell, cells []float64) []float64 {
	for _, x := range from {
		to = append(to, cells[x])
	}
	return to
}

// plainNormal gives the mean and precision, by its root, of a normal source with good parameters.
func (e *evaluator) plainNormal(s *source) (mean, inverse float64, ok bool) {
	if !s.isNormal {
		return 0, 0, false
	}
	mean, inverse = e.cells[s.params[0]], 1/e.cells[s.params[1]]
	return mean, inverse, mean-mean == 0 && inverse > 0 && inverse-inverse == 0
}

func (e *evaluator) fillLeaves() {
	cells, lastInverse, peak := e.cells, 0.0, 0.0
	for i, s := range e.sources {
		mean, inverse, plain := e.plainNormal(s)
		switch {
		case cells[s.guard] == 0:
			for _, leaf := range s.leaves {
				cells[leaf] = cells[s.otherwise]
			}
		case plain:
			if inverse != lastInverse {
				lastInverse, peak = inverse, math.Log(inverse/math.Sqrt(2*math.Pi))
			}
			for k, leaf := range s.leaves {
				z := (cells[s.values[k]] - mean) * inverse
				cells[leaf] = peak - z*z/2
			}
		default:
			e.fill(s, e.arrays[i])
		}
	}
}

func (e *evaluator) fill(s *source, array dist.Array) {
	size, possible := len(s.values)/len(s.leaves), false
	e.p = gather(e.p[:0], s.params, e.cells)
	for k, leaf := range s.leaves {
		if e.x = gather(e.x[:0], s.values[k*size:][:size], e.cells); array == nil {
			e.cells[leaf] = s.family.Scalar.LogProb(e.x[0], e.p)
		} else {
			e.cells[leaf] = array.LogProb(e.x, e.p)
		}
		possible = possible || e.cells[leaf] > -infinity()
	}
	if !possible && (array == nil && s.family.Scalar.Check(e.p) != nil || array != nil && array.Check(e.p) != nil) {
		e.troubled = true
	}
}

// differentiate passes the adjoints of a source's leaves to its values and parameters.
func (e *evaluator) differentiate(s *source, array dist.Array) {
	cells, adjoints := e.cells, e.adjoints
	if mean, inverse, plain := e.plainNormal(s); plain {
		var dMean, dSD float64
		for k, leaf := range s.leaves {
			if weight, value := adjoints[leaf], s.values[k]; weight != 0 {
				z := (cells[value] - mean) * inverse
				dMean, dSD = dMean+weight*z, dSD+weight*(z*z-1)
				adjoints[value] -= weight * z * inverse
			}
		}
		adjoints[s.params[0]] += dMean * inverse
		adjoints[s.params[1]] += dSD * inverse
		return
	}
	size := len(s.values) / len(s.leaves)
	e.p, e.dp, e.dx = gather(e.p[:0], s.params, cells), slices.Grow(e.dp[:0], len(s.params))[:len(s.params)], slices.Grow(e.dx[:0], size)[:size]
	for k, leaf := range s.leaves {
		weight, value := adjoints[leaf], s.values[k*size:][:size]
		if weight == 0 { // its slopes may be NaN
			continue
		}
		if e.x = gather(e.x[:0], value, cells); array == nil {
			_, e.dx[0] = s.family.Scalar.Grad(e.x[0], e.p, e.dp)
		} else {
			array.Grad(e.x, e.p, e.dx, e.dp)
		}
		for i, x := range value {
			adjoints[x] += weight * e.dx[i]
		}
		for i, x := range s.params {
			adjoints[x] += weight * e.dp[i]
		}
	}
}

// add computes a batch.
func (e *evaluator) add(b *batch, weights, sums []float64) {
	cells, rows := e.cells, len(b.totals)
	for i, x := range b.operands[:len(weights)] {
		weights[i] = cells[x]
	}
	for operands := range slices.Chunk(b.operands[len(weights):], len(weights)) {
		for i, x := range operands {
			weights[i] += cells[x]
		}
	}
	top := e.top[:rows]
	vector.Fill(top, -math.MaxFloat64) // finite, so that a row with no possible option is not NaN
	for option := range slices.Chunk(weights, rows) {
		vector.Max(top, top, option)
	}
	for option := range slices.Chunk(weights, rows) {
		vector.Sub(option, option, top)
	}
	vector.Exp(weights, weights)
	clear(sums)
	for option := range slices.Chunk(weights, rows) {
		vector.Add(sums, sums, option)
	}
	vector.Log(e.logs[:rows], sums)
	for row, x := range b.totals {
		cells[x] = top[row] + e.logs[row]
	}
}

// distribute passes the adjoints of a batch's totals to its operands.
func (e *evaluator) distribute(b *batch, weights, sums []float64) {
	adjoints, rows := e.adjoints, len(b.totals)
	shares := e.top[:rows]
	for row, x := range b.totals {
		shares[row] = adjoints[x] / max(sums[row], 1) // a sum is 0 or at least 1
	}
	for option := range slices.Chunk(weights, rows) {
		vector.Mul(option, option, shares)
	}
	for operands := range slices.Chunk(b.operands, len(weights)) {
		for i, x := range operands {
			adjoints[x] += weights[i]
		}
	}
}

// draw follows LogProb, and sets the position of each variable's value by a draw from their
// joint distribution: the last to be eliminated first, and each given those after it.
func (e *evaluator) draw(rng *rand.Rand, at []int) {
	for _, step := range slices.Backward(e.steps) {
		s, option := step.sums[e.place(step.given, at)], 0
		if len(s.values) > 1 {
			weights, rows := e.weights[s.batch.index], len(s.batch.totals)
			for k, mark := 0, rng.Float64()*e.sums[s.batch.index][s.row]; k < len(s.values) && mark >= 0; k++ {
				if weight := weights[k*rows+s.row]; weight > 0 {
					option, mark = k, mark-weight
				}
			}
		}
		if at[step.variable] = 0; len(s.values) > 0 {
			at[step.variable] = int(s.values[option])
		}
	}
}
