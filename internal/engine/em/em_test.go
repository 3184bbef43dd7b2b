package em

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/engine/exact/finite"
)

// generate makes a network with random tables, and rows from it in which some cells are missing.
func generate(rng *rand.Rand, n, rows int, missing float64) ([]Variable, *observed.Table) {
	variables, table := make([]Variable, n), &observed.Table{Rows: rows}
	truth := make([][]int, n)
	for v := range variables {
		size, cells := 2+rng.IntN(2), 1
		variables[v] = Variable{Size: size, Parents: rng.Perm(v)[:min(v, 1+rng.IntN(3))]}
		for _, p := range variables[v].Parents {
			cells *= variables[p].Size
		}
		weights, codes := make([]float64, cells*size), make([]observed.Code, rows)
		for i := range weights {
			weights[i] = 0.05 + rng.ExpFloat64()
		}
		for row := range codes {
			at := 0
			for _, p := range variables[v].Parents {
				at = at*variables[p].Size + truth[p][row]
			}
			truth[v] = append(truth[v], finite.Pick(rng, weights[at*size:][:size]))
			if codes[row] = observed.Code(truth[v][row]); rng.Float64() < missing {
				codes[row] = -1
			}
		}
		variables[v].Column = observed.FromCodes("", make([]string, size), codes)
	}
	for range rows {
		table.Weights = append(table.Weights, float64(rng.IntN(4))/2)
	}
	return variables, table
}

// byEnumeration is the textbook expectation step, which lists every completion of every row.
func byEnumeration(variables []Variable, t *observed.Table, tables [][]float64) (counts [][]float64, logLikelihood float64) {
	for _, table := range tables {
		counts = append(counts, make([]float64, len(table)))
	}
	states, cells := make([]int, len(variables)), make([]int, len(variables))
	for row := range t.Rows {
		var complete func(v int, p float64, visit func(p float64))
		complete = func(v int, p float64, visit func(p float64)) {
			if v == len(variables) {
				visit(p)
				return
			}
			first, c := 0, variables[v].Column
			for _, parent := range variables[v].Parents {
				first = first*variables[parent].Size + states[parent]
			}
			for state := range variables[v].Size {
				if c == nil || c.Codes[row] < 0 || int(c.Codes[row]) == state {
					states[v], cells[v] = state, first*variables[v].Size+state
					complete(v+1, p*tables[v][cells[v]], visit)
				}
			}
		}
		if t.Weight(row) == 0 {
			continue
		}
		total := 0.0
		complete(0, 1, func(p float64) { total += p })
		logLikelihood += t.Weight(row) * math.Log(total)
		complete(0, t.Weight(row)/total, func(p float64) {
			for v, cell := range cells {
				counts[v][cell] += p
			}
		})
	}
	return counts, logLikelihood
}

func TestAFitIsAFixedPointOfTextbookEM(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	for trial := range 40 {
		variables, table := generate(rng, 6, 80, []float64{0, 0.1, 0.3, 0.5}[trial%4])
		if trial%5 == 0 {
			variables[rng.IntN(3)].Column = nil
		}
		prior := []float64{1, 0.5, 0}[trial%3]
		fit, err := Run(t.Context(), variables, table, Options{Prior: prior, Starts: 2, Rand: rng})
		require.NoError(t, err)
		counts, logLikelihood := byEnumeration(variables, table, fit.Tables)
		require.InDelta(t, logLikelihood, fit.LogLikelihood, 1e-8, "trial %d", trial)
		require.True(t, fit.Converged)
		for v, variable := range variables {
			for i, count := range counts[v] {
				total := 0.0
				for _, other := range counts[v][i-i%variable.Size:][:variable.Size] {
					total += other + prior
				}
				require.InDelta(t, count+prior, total*fit.Tables[v][i], 1e-3, "trial %d", trial)
			}
		}
	}
}

func TestTheJunctionTreeAgreesWithEnumeration(t *testing.T) {
	rng := rand.New(rand.NewPCG(2, 2))
	variables, table := generate(rng, 12, 12, 0.7)
	last := &variables[len(variables)-1] // as a measured child of many, it keeps them from being barren
	last.Parents, last.Column = []int{7, 10, 8, 9}, observed.FromCodes("", make([]string, last.Size), make([]observed.Code, table.Rows))
	p := newProblem(variables, table, 1)
	require.NoError(t, p.gather(t.Context(), table))
	all := make([]float64, len(p.seen))
	for i := range all {
		all[i] = rng.Float64()
	}
	all = p.maximise(all, 0)
	counts, logLikelihood, err := p.expect(t.Context(), all)
	require.NoError(t, err)
	require.True(t, slices.ContainsFunc(p.shapes, func(s *shape) bool { _, is := s.solver.(*tree); return is }))
	var tables [][]float64
	for v := range variables {
		tables = append(tables, p.of(v, all))
	}
	want, wantLog := byEnumeration(variables, table, tables)
	assert.InDelta(t, wantLog, logLikelihood, 1e-9)
	for _, v := range []int{0, 7, 8, 9, 10, 11} { // these are never barren, and so have all their counts
		assert.InDeltaSlice(t, want[v], p.of(v, counts), 1e-9, "variable %d", v)
	}
}
