package observed

import (
	"math"
	"math/rand/v2"
	"slices"
)

// Count returns the number of observations of each combination of the columns' states, the last
// column changing fastest. Rows that miss one of those cells are left out. The columns must have
// codes, and few enough combinations to list; [Table.Strata] has no such limit.
func (t *Table) Count(columns ...*Column) []float64 {
	size := 1
	for _, c := range columns {
		size *= len(c.States)
	}
	counts := make([]float64, size)
	var block [1024]int // a column at a time, over as many rows as stay in the cache
	for start := 0; start < t.Rows; start += len(block) {
		cells := block[:min(len(block), t.Rows-start)]
		clear(cells)
		for _, c := range columns {
			states := len(c.States)
			for i, code := range c.Codes[start : start+len(cells)] {
				// A missing cell makes the position -1, and it stays so.
				cells[i] = (cells[i]*states + int(code)) | (cells[i]|int(code))>>63
			}
		}
		for i, cell := range cells {
			if cell >= 0 {
				counts[cell] += t.Weight(start + i)
			}
		}
	}
	return counts
}

// Strata numbers the combinations of the columns' states that occur, from 0 up to n, and gives each
// row's. It is -1 for a row that misses one of those cells. The columns must have codes.
func (t *Table) Strata(columns ...*Column) (strata []int32, n int) {
	strata = make([]int32, t.Rows)
	return strata, (&Stratifier{}).Number(strata, columns, false)
}

// A Stratifier numbers strata again and again, and keeps its room between times.
type Stratifier struct {
	keys  []int64
	dense []int32
}

// Number is [Table.Strata]. With gaps, a missing cell counts as one more state.
func (s *Stratifier) Number(strata []int32, columns []*Column, gaps bool) (n int) {
	s.keys = append(s.keys[:0], make([]int64, len(strata))...)
	keys, size := s.keys, int64(1)
	for _, c := range columns {
		lowest := int64(0)
		if gaps {
			lowest = -int64(len(c.gaps))
		}
		width := max(1, int64(len(c.States))-lowest)
		if size > math.MaxInt64/width {
			size = int64(s.compact(strata, size))
			for row, stratum := range strata {
				keys[row] = int64(stratum)
			}
		}
		for row, code := range c.Codes[:len(keys)] {
			digit := int64(code) - lowest
			keys[row] = (keys[row]*width + digit) | (keys[row]|digit)>>63 // as in Count
		}
		size *= width
	}
	return s.compact(strata, size)
}

// compact numbers the keys, which are below size, in the order of their first rows.
func (s *Stratifier) compact(strata []int32, size int64) int {
	if size > int64(4*len(strata)+1024) {
		numbers := map[int64]int32{-1: -1}
		for row, key := range s.keys {
			number, known := numbers[key]
			if !known {
				number = int32(len(numbers) - 1)
				numbers[key] = number
			}
			strata[row] = number
		}
		return len(numbers) - 1
	}
	s.dense = append(s.dense[:0], make([]int32, size+1)...) // by key plus 1, each number plus 1
	dense, found := s.dense, int32(0)
	for row, key := range s.keys {
		if dense[key+1] == 0 && key >= 0 {
			found++
			dense[key+1] = found
		}
		strata[row] = dense[key+1] - 1
	}
	return int(found)
}

// Collapsed returns a table of counts, with equal rows merged and rows of no weight left out.
// If a column has no codes it returns the table as it is.
func (t *Table) Collapsed() *Table {
	if slices.ContainsFunc(t.Columns, func(c *Column) bool { return c.Codes == nil }) {
		return t
	}
	strata := make([]int32, t.Rows)
	n := (&Stratifier{}).Number(strata, t.Columns, true)
	merged := make([]int32, n) // each stratum's new row, plus 1
	rows, weights := make([]int, 0, n), make([]float64, 0, n)
	for row, stratum := range strata {
		if t.Weight(row) == 0 {
			continue
		}
		if merged[stratum] == 0 {
			rows, weights = append(rows, row), append(weights, 0)
			merged[stratum] = int32(len(rows))
		}
		weights[merged[stratum]-1] += t.Weight(row)
	}
	return t.take(rows, weights)
}

// Thinned returns a random sample of about n observations from a collapsed table. The chances are
// drawn from each row's own cells, so the order of the rows makes no difference.
func (t *Table) Thinned(n int) *Table {
	seeds := make([]uint64, t.Rows)
	for _, c := range t.Columns {
		for row, code := range c.Codes {
			seeds[row] = seeds[row]*1_000_003 + uint64(code)
		}
	}
	var rows []int
	var weights []float64
	source, share := &rand.PCG{}, float64(n)/t.Total()
	rng := rand.New(source)
	for row, seed := range seeds {
		source.Seed(seed, seed)
		if weight := math.Floor(share*t.Weight(row) + rng.Float64()); weight > 0 {
			rows, weights = append(rows, row), append(weights, weight)
		}
	}
	return t.take(rows, weights)
}

// Complete returns the rows that miss no cell and have some weight.
func (t *Table) Complete() *Table {
	gapped := slices.DeleteFunc(slices.Clone(t.Columns), func(c *Column) bool { return !c.HasGaps() })
	if len(gapped) == 0 && !slices.Contains(t.Weights, 0) {
		return t
	}
	var rows []int
	for row := range t.Rows {
		if t.Weight(row) > 0 && !slices.ContainsFunc(gapped, func(c *Column) bool { return c.Missing(row) }) {
			rows = append(rows, row)
		}
	}
	return t.take(rows, pick(t.Weights, rows))
}

func (t *Table) take(rows []int, weights []float64) *Table {
	other := t.Reweighted(weights)
	other.Rows, other.Columns = len(rows), make([]*Column, len(t.Columns))
	for i, c := range t.Columns {
		other.Columns[i] = c.take(rows)
	}
	return other
}
