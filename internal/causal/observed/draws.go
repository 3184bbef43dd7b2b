package observed

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

// bookkeeping names the columns that a file of draws has beside its variables, ours or one from R's
// posterior package.
var bookkeeping = []string{".chain", ".iteration", ".draw", ".weight", ".log_weight"}

// Weighted finishes a table that has been read. If counts names a column, that counts each row. If
// the table is one of draws, it loses its bookkeeping columns, and its rows are weighted so that they
// add up to the number of independent draws that they are worth.
func (t *Table) Weighted(counts string) (*Table, error) {
	names := t.Names()
	if !slices.Contains(names, ".draw") {
		if counts == "" {
			return t, nil
		}
		return t.weightedBy(counts)
	}
	weights := slices.Repeat([]float64{1}, t.Rows)
	if counts != "" && !slices.Contains(bookkeeping, counts) {
		return nil, fmt.Errorf("%s is a file of draws, which says itself how its rows are weighted; give it no weights", t.Source)
	} else if slices.Contains(names, ".weight") {
		weighted, err := t.weightedBy(".weight")
		if err != nil {
			return nil, err
		}
		weights = weighted.Weights
	} else if at := slices.Index(names, ".log_weight"); at >= 0 {
		logs, err := t.Columns[at].Numbers()
		if err != nil {
			return nil, err
		}
		if row := slices.IndexFunc(logs, math.IsNaN); row >= 0 {
			return nil, t.Columns[at].Errorf(row, "the weight is missing")
		}
		largest := slices.Max(logs)
		for row, log := range logs {
			weights[row] = math.Exp(log - largest)
		}
	}
	draws := t.Reweighted(nil)
	draws.Columns = variablesOf(t.Columns)
	var sum, squares float64
	for _, w := range weights {
		sum, squares = sum+w, squares+w*w
	}
	// Kish's (1965) effective size, less what neighbouring draws repeat of each other.
	worth := sum * sum / squares / draws.autocorrelationTime()
	if worth < float64(t.Rows)*(1-1e-9) {
		draws.Weights = make([]float64, t.Rows)
		for row, w := range weights {
			draws.Weights[row] = w * worth / sum
		}
		draws.Notes = append(slices.Clip(t.Notes), fmt.Sprintf("%s: the %d draws are weighted or correlated, and count as %.0f independent ones", t.Source, t.Rows, worth))
	}
	return draws, nil
}

// variablesOf leaves out bookkeeping, and the parts of a model's result that only repeat a variable. It
// removes the apostrophe that keeps a spreadsheet from running a state as a formula.
func variablesOf(columns []*Column) (variables []*Column) {
	isResult := func(c *Column) bool { return c.Name == "return" || strings.HasPrefix(c.Name, "return[") }
	sameNumber := func(x, y float64) bool { return cmp.Compare(x, y) == 0 }
	for _, c := range columns {
		repeats := isResult(c) && slices.ContainsFunc(columns, func(other *Column) bool {
			return !isResult(other) && slices.Equal(c.States, other.States) && slices.Equal(c.Codes, other.Codes) && slices.EqualFunc(c.numbers, other.numbers, sameNumber)
		})
		if repeats || slices.Contains(bookkeeping, c.Name) {
			continue
		}
		c = new(*c)
		c.Name, c.States = strings.TrimPrefix(c.Name, "'"), slices.Clone(c.States)
		for i, state := range c.States {
			if len(state) > 1 && state[0] == '\'' && strings.Contains("=+-@", state[1:2]) {
				c.States[i] = state[1:]
			}
		}
		variables = append(variables, c)
	}
	return variables
}

// autocorrelationTime returns how many rows the slowest column takes to forget its value, by the
// method of batch means. It is 1 unless that is clearly too few.
func (t *Table) autocorrelationTime() float64 {
	const batches, clearly, enough = 100, 1.7, 50 // five standard errors above 1; occurrences of a state
	if t.Rows < 2*batches {
		return 1
	}
	batch := FromCodes("", make([]string, batches), make([]Code, t.Rows))
	for row := range t.Rows {
		batch.Codes[row] = Code(row * batches / t.Rows)
	}
	slowest := 1.0
	consider := func(whole, within, n float64) { // sums of squares
		if time := (whole - within) / (batches - 1) / (whole / n); whole > 0 && time > clearly {
			slowest = max(slowest, time)
		}
	}
	for _, c := range t.Columns {
		if c.Fault != nil {
			continue
		} else if c.Continuous {
			strata, n := t.Strata(batch)
			all := t.Scatter(c.Series(), make([]int32, t.Rows), 1)
			consider(all.Sums[0][0], t.Scatter(c.Series(), strata, n).Sums[0][0], all.N)
			continue
		}
		counts, sizes := t.Count(c, batch), make([]float64, batches)
		for i, count := range counts {
			sizes[i%batches] += count
		}
		for state := range slices.Chunk(counts, batches) {
			var total, n, within float64
			for i, count := range state {
				total, n, within = total+count, n+sizes[i], within+count*(1-count/max(1, sizes[i]))
			}
			if min(total, n-total) >= enough {
				consider(total*(1-total/n), within, n)
			}
		}
	}
	return slowest
}
