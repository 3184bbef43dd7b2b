package causal

import (
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
)

func readText(t *testing.T, text, weights string) (*Table, error) {
	open := func(string) (io.ReadCloser, error) { return io.NopCloser(strings.NewReader(text)), nil }
	path := "t.csv"
	if text[0] == '{' {
		path = "t.json"
	}
	return ReadTable(t.Context(), path, TableOptions{Weights: weights, Open: open})
}

func TestATableHasStatesNumbersAndGaps(t *testing.T) {
	for _, text := range []string{
		"word,truth,dose,n\nyes,TRUE,10,3\nno,false,2.0,1\nNA,,2,0.5\n?,True,,2\n",
		`{"word": ["yes", "no", null, "?"], "truth": [true, false, null, true], "dose": [10, 2.0, 2, null], "n": [3, 1, 0.5, 2]}`,
	} {
		table, err := readText(t, text, "n")
		require.NoError(t, err)
		made, err := NewTable(map[string]any{
			"word": []string{"yes", "no", "", ""}, "truth": []any{true, false, nil, true},
			"dose": []float64{10, 2, 2, math.NaN()}, "n": []float64{3, 1, 0.5, 2},
		}, "n")
		require.NoError(t, err)
		for _, table := range []*Table{table, made} {
			assert.Equal(t, 6.5, table.Observations())
			rows, err := columnsOf(table, "Word", "truth", "dose")
			require.NoError(t, err)
			for i, states := range [][]string{{"no", "yes"}, {"false", "true"}, {"2", "10"}} {
				assert.Equal(t, states, rows.Columns[i].States)
				assert.Equal(t, [][]float64{{1, 3}, {1, 5}, {1.5, 3}}[i], rows.Count(rows.Columns[i]))
			}
		}
	}
}

func TestKnownStatesDecideWhatACellMeans(t *testing.T) {
	table, err := readText(t, "region,sick\nNA,1\neu,0\n,1\n", "")
	require.NoError(t, err)
	for i, c := range []struct {
		states []string
		codes  []observed.Code
	}{{[]string{"EU", "NA"}, []observed.Code{1, 0, -1}}, {[]string{"TRUE", "FALSE"}, []observed.Code{0, 1, 0}}} {
		column, err := table.rows.Columns[i].WithStates(c.states)
		require.NoError(t, err)
		assert.Equal(t, c.codes, column.Codes)
	}
	_, err = table.rows.Columns[0].WithStates([]string{"NA", "Asia"})
	assert.EqualError(t, err, `t.csv: row 3, column 1 (region): there is no state "eu"; the states are NA, Asia`)
}

func TestFaultsOfATableHaveTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"a,n\nx,1\ny,-2\n":       "t.csv: row 3, column 2 (n): -2 cannot be a count",
		"a,n\nx,1\ny,\n":         "t.csv: row 3, column 2 (n): the count is missing",
		"a,n\nx,1\ny,few\n":      `t.csv: row 3, column 2 (n): "few" is not a number`,
		"a,n\nx,0\ny,0\n":        "t.csv: row 1, column 2 (n): every count is 0",
		"a,m\nx,1\n":             "t.csv has no column for the weights n",
		"b,n\nx,1\n":             "t.csv has no column for a",
		"a,a,n\nx,y,1\n":         "t.csv: row 1, column 2 (a): a is given twice",
		"a,n\n0,1\n1,1\nl,1\n":   `t.csv: row 4, column 1 (a): "l" is not a number`,
		"a,n\n0,1\n1,1\nInf,1\n": "t.csv: row 4, column 1 (a): the number is infinite",
	} {
		table, err := readText(t, text, "n")
		if err == nil {
			_, err = columnsOf(table, "a")
		}
		assert.ErrorContains(t, err, want)
	}
}

func TestDrawsCountForWhatTheyAreWorth(t *testing.T) {
	table, err := readText(t, ".chain,.draw,.weight,a,.log_weight\n1,1,0.5,TRUE,-0.69\n1,2,0.25,FALSE,-1.39\n1,3,0.25,TRUE,-1.39\n", "")
	require.NoError(t, err)
	assert.Equal(t, []string{"a"}, table.Columns())
	assert.InDeltaSlice(t, []float64{2.0 / 3, 2}, table.rows.Count(table.rows.Columns[0]), 1e-12) // 1 / (1/4 + 2/16) in all
}

func TestCorrelatedDrawsCountForFewer(t *testing.T) {
	const rows, stay = 20_000, 0.9 // a state that is kept so often is worth (1 - 0.9) / (1 + 0.9) of a draw
	rng := rand.New(rand.NewPCG(1, 1))
	for _, levels := range []float64{2, 1e6} {
		numbers, states := make([]int, rows), make([]int, rows)
		for i := range rows {
			if numbers[i], states[i] = i+1, int(levels*rng.Float64()); i > 0 && rng.Float64() < stay {
				states[i] = states[i-1]
			}
		}
		table, err := NewTable(map[string]any{".draw": numbers, "x": states}, "")
		require.NoError(t, err)
		assert.InEpsilon(t, rows*(1-stay)/(1+stay), table.Observations(), 0.45) // three standard errors
	}
}

// columnsOf gives just the columns of some variables, as a question about them would.
func columnsOf(t *Table, variables ...string) (*observed.Table, error) {
	columns, _, err := t.rows.Match(variables)
	if err != nil {
		return nil, err
	}
	if i := slices.Index(columns, nil); i >= 0 {
		return nil, t.rows.Lacks(variables[i])
	}
	return t.rows.With(columns...)
}
