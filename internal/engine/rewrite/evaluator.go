package rewrite

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/metaprobgo/metaprob-go/dist"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// An evaluator is the working space for a circuit.
type evaluator struct {
	*circuit
	builtin
	cells, adjoints []float64
	arrays          []dist.Array // by source
	// By batch: the exponential of each option over the greatest in its row, and their sum in each row.
	weights, sums [][]float64
	top           []float64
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
	e.top = make([]float64, rows)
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
	copy(e.adjoints[e.constants:], e.seeds[e.constants:]) // those of the constants are never read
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
	return mean, inverse, numeric.IsFinite(mean) && inverse > 0 && numeric.IsFinite(inverse)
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
			values := e.valuesOf(s)
			leaves := cells[s.leaves[0]:][:len(values)]
			for k, x := range values {
				z := (x - mean) * inverse
				leaves[k] = peak - 0.5*z*z
			}
		default:
			e.fill(s, e.arrays[i])
		}
	}
}

func (e *evaluator) valuesOf(s *source) []float64 {
	if s.data != nil {
		return s.data
	}
	e.x = gather(e.x[:0], s.values, e.cells)
	return e.x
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
		values := e.valuesOf(s)
		weights := adjoints[s.leaves[0]:][:len(values)]
		for k, x := range values {
			if weight := weights[k]; weight != 0 {
				z := (x - mean) * inverse
				if dMean, dSD = dMean+weight*z, dSD+weight*(z*z-1); s.data == nil {
					adjoints[s.values[k]] -= weight * z * inverse
				}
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

// fewRows is the length below which loops over vectors cost more than they save.
const fewRows = 8

// add computes a batch.
func (e *evaluator) add(b *batch, weights, sums []float64) {
	rows := len(b.totals)
	totals := e.cells[b.totals[0]:][:rows]
	if rows < fewRows {
		for row := range totals {
			totals[row] = e.addRow(b, row, weights, sums)
		}
		return
	}
	clear(weights)
	for i := range b.columns {
		b.columns[i].addTo(weights[i%b.options*rows:][:rows], e.cells)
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
	vector.Log(totals, sums)
	vector.Add(totals, totals, top)
}

func (e *evaluator) addRow(b *batch, row int, weights, sums []float64) float64 {
	rows, top, sum := len(b.totals), -math.MaxFloat64, 0.0
	for i := row; i < len(weights); i += rows {
		weight := 0.0
		for j := i; j < len(b.operands); j += len(weights) {
			weight += e.cells[b.operands[j]]
		}
		if weights[i] = weight; weight > top {
			top = weight
		}
	}
	for i := row; i < len(weights); i += rows {
		if weights[i] == top {
			weights[i] = 1
		} else {
			weights[i] = math.Exp(weights[i] - top)
		}
		sum += weights[i]
	}
	sums[row] = sum
	return top + math.Log(sum)
}

// distribute passes the adjoints of a batch's totals to its operands. A sum is 0 or at least 1.
func (e *evaluator) distribute(b *batch, weights, sums []float64) {
	adjoints, rows := e.adjoints, len(b.totals)
	totals := adjoints[b.totals[0]:][:rows]
	if rows < fewRows {
		for row, adjoint := range totals {
			for i, share := row, adjoint/max(sums[row], 1); i < len(weights); i += rows {
				for j := i; j < len(b.operands); j += len(weights) {
					adjoints[b.operands[j]] += share * weights[i]
				}
			}
		}
		return
	}
	shares := e.top[:rows]
	vector.Fill(shares, 1)
	vector.Max(shares, shares, sums)
	vector.Div(shares, totals, shares)
	for option := range slices.Chunk(weights, rows) {
		vector.Mul(option, option, shares)
	}
	for i := range b.columns {
		b.columns[i].take(weights[i%b.options*rows:][:rows], adjoints)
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
