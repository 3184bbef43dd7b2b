package conjugate

import (
	"container/heap"
	"maps"
	"math"
	"slices"
)

// A pattern is where the Cholesky factor of a sparse symmetric matrix is not zero. Its entries are
// stored column by column, each from the diagonal down.
type pattern struct {
	starts []int32   // of each column, and the end of the last
	rows   []int32   // of each entry
	across [][]cross // the entries of each row, left of the diagonal
	flops  int
}

// A cross is an entry, and the end of its column.
type cross struct{ at, end int32 }

// order picks the order of elimination by least degree, which keeps the factor sparse: a hierarchy
// goes from its leaves up, and a series from end to end. It consumes the neighbours. It gives
// each variable's position and the pattern, or nil if factoring would take over so many operations.
func order(neighbours []map[int32]bool, mostFlops int) (position []int32, _ *pattern) {
	n, p := len(neighbours), new(pattern)
	position = slices.Repeat([]int32{-1}, n)
	queue := make(byDegree, n)
	for i := range queue {
		queue[i] = [2]int32{int32(len(neighbours[i])), int32(i)}
	}
	heap.Init(&queue)
	var columns [][]int32
	for len(columns) < n {
		next := heap.Pop(&queue).([2]int32)
		i := next[1]
		if position[i] >= 0 || int(next[0]) != len(neighbours[i]) {
			continue
		}
		below := slices.Sorted(maps.Keys(neighbours[i]))
		dense := len(columns)+1+len(below) == n // then so is all the rest
		for {
			if p.flops += len(below) * (len(below) + 1) / 2; p.flops > mostFlops {
				return nil, nil
			}
			position[i], columns = int32(len(columns)), append(columns, below)
			if !dense || len(below) == 0 {
				break
			}
			i, below = below[0], below[1:]
		}
		for _, j := range below {
			delete(neighbours[j], i)
			for _, k := range below {
				if k != j {
					neighbours[j][k] = true
				}
			}
			heap.Push(&queue, [2]int32{int32(len(neighbours[j])), j})
		}
	}
	p.across = make([][]cross, n)
	for j, below := range columns {
		from := len(p.rows)
		p.starts, p.rows = append(p.starts, int32(from)), append(p.rows, int32(j))
		for _, i := range below {
			p.rows = append(p.rows, position[i])
		}
		slices.Sort(p.rows[from:])
		for at := from + 1; at < len(p.rows); at++ {
			p.across[p.rows[at]] = append(p.across[p.rows[at]], cross{int32(at), int32(len(p.rows))})
		}
	}
	p.starts = append(p.starts, int32(len(p.rows)))
	return position, p
}

// byDegree is a heap of degrees with their variables.
type byDegree [][2]int32

func (h byDegree) Len() int           { return len(h) }
func (h byDegree) Less(i, j int) bool { return slices.Compare(h[i][:], h[j][:]) < 0 }
func (h byDegree) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *byDegree) Push(x any)        { *h = append(*h, x.([2]int32)) }

func (h *byDegree) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}

// find gives the entry for two positions.
func (p *pattern) find(i, j int32) int32 {
	from := p.starts[min(i, j)]
	at, _ := slices.BinarySearch(p.rows[from:p.starts[min(i, j)+1]], max(i, j))
	return from + int32(at)
}

// factor replaces a matrix by its factor L, with the reciprocals of the diagonal, and y by L⁻¹y.
// It reports false if a pivot has lost so many digits that draws would be wrong.
func (p *pattern) factor(l, y, work []float64) bool {
	const leastPivot = 1e-11 // of the diagonal
	for j, across := range p.across {
		from, to := p.starts[j], p.starts[j+1]
		column, rows := l[from:to], p.rows[from:to]
		least := leastPivot * column[0]
		if len(across) > 0 {
			for k, i := range rows {
				work[i] = column[k]
			}
			for _, c := range across {
				earlier, x := l[c.at:c.end], l[c.at]
				for k, i := range p.rows[c.at:c.end] {
					work[i] -= x * earlier[k]
				}
			}
			for k, i := range rows {
				column[k] = work[i]
			}
		}
		if !(column[0] > least) {
			return false
		}
		inverse := 1 / math.Sqrt(column[0])
		solved := y[j] * inverse
		column[0], y[j] = inverse, solved
		for k := 1; k < len(rows); k++ {
			column[k] *= inverse
			y[rows[k]] -= column[k] * solved
		}
	}
	return true
}

// solveTransposed replaces x by L⁻ᵀx.
func (p *pattern) solveTransposed(l, x []float64) {
	for j := len(x) - 1; j >= 0; j-- {
		from, sum := p.starts[j], x[j]
		for at := from + 1; at < p.starts[j+1]; at++ {
			sum -= l[at] * x[p.rows[at]]
		}
		x[j] = sum * l[from]
	}
}

// logDeterminant is that of L. It takes few logarithms.
func (p *pattern) logDeterminant(l []float64) (sum float64) {
	product := 1.0
	for _, at := range p.starts[:len(p.across)] {
		if product *= l[at]; product < 1e-100 || product > 1e100 {
			sum, product = sum-math.Log(product), 1
		}
	}
	return sum - math.Log(product)
}
