package observed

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
	strata, n = make([]int32, t.Rows), 1
	for _, c := range columns {
		n = refine(strata, n, c.Codes, 0, len(c.States))
	}
	return strata, n
}

// refine splits n strata by codes from lowest up to limit, and returns how many there are then. A
// row with a lower code leaves them.
func refine(strata []int32, n int, codes []Code, lowest, limit int) int {
	width := limit - lowest
	var dense []int32 // each holds the new stratum plus 1
	var sparse map[int]int32
	if n*width <= 16*len(strata)+1024 {
		dense = make([]int32, n*width)
	} else {
		sparse = map[int]int32{}
	}
	found := int32(0)
	for row, code := range codes {
		if strata[row] < 0 || int(code) < lowest {
			strata[row] = -1
			continue
		}
		key := int(strata[row])*width + int(code) - lowest
		if dense != nil {
			if dense[key] == 0 {
				found++
				dense[key] = found
			}
			strata[row] = dense[key] - 1
			continue
		}
		if sparse[key] == 0 {
			found++
			sparse[key] = found
		}
		strata[row] = sparse[key] - 1
	}
	return int(found)
}

// Collapsed returns a table of counts, with equal rows merged and rows of no weight left out.
// If a column has no codes it returns the table as it is.
func (t *Table) Collapsed() *Table {
	strata, n := make([]int32, t.Rows), 1
	for _, c := range t.Columns {
		if c.Codes == nil {
			return t
		}
		n = refine(strata, n, c.Codes, -len(c.gaps), len(c.States))
	}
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
	other := t.Reweighted(weights)
	other.Rows, other.Columns = len(rows), make([]*Column, len(t.Columns))
	for i, c := range t.Columns {
		other.Columns[i] = c.take(rows)
	}
	return other
}
