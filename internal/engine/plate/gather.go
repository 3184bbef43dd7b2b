package plate

import (
	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/base/memory"
	"github.com/metaprobgo/metaprob-go/internal/numeric/vector"
)

// A gatherer reads an input for each row. Nested loops read one input many times in a row, or a
// list of them again and again, and it takes each such run of rows at once.
type gatherer struct {
	// ids has each row's input if there are no runs, and otherwise each input once.
	ids      []graph.ID
	runs     []run
	distinct []float64 // by position in ids
}

// A run is some rows that read one of the distinct inputs, or successive ones.
type run struct {
	row, rows, first int
	successive       bool
}

func newGatherer(ids []graph.ID) *gatherer {
	const worthwhile = 8 // rows in a run, on average
	g, places, last := &gatherer{}, map[graph.ID]int{}, 0
	for row, id := range ids {
		at, seen := places[id]
		if !seen {
			at, places[id], g.ids = len(g.ids), len(g.ids), append(g.ids, id)
		}
		var r *run
		if row > 0 {
			r = &g.runs[len(g.runs)-1]
			r.successive = r.successive || r.rows == 1 && at == last+1
		}
		if r != nil && (r.successive && at == last+1 || !r.successive && at == last) {
			r.rows++
		} else {
			g.runs = append(g.runs, run{row: row, rows: 1, first: at})
		}
		last = at
	}
	if len(g.runs)*worthwhile > len(ids) || 2*len(g.ids) > len(ids) {
		return &gatherer{ids: ids}
	}
	g.distinct = memory.Padded[float64](len(g.ids))
	return g
}

func (g *gatherer) gather(rows, values []float64) {
	into := rows
	if g.runs != nil {
		into = g.distinct
	}
	for i, id := range g.ids {
		into[i] = values[id]
	}
	for _, r := range g.runs {
		if own := rows[r.row:][:r.rows]; r.successive {
			copy(own, g.distinct[r.first:])
		} else {
			vector.Fill(own, g.distinct[r.first])
		}
	}
}

// scatter adds weight times the adjoint of each row to that of its input.
func (g *gatherer) scatter(rows, adjoints []float64, weight float64) {
	clear(g.distinct)
	for _, r := range g.runs {
		if own := rows[r.row:][:r.rows]; r.successive {
			inputs := g.distinct[r.first:][:r.rows]
			vector.Add(inputs, inputs, own)
		} else {
			g.distinct[r.first] += vector.Sum(own)
		}
	}
	if g.runs != nil {
		rows = g.distinct
	}
	for i, id := range g.ids {
		adjoints[id] += weight * rows[i]
	}
}
