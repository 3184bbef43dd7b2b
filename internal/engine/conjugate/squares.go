package conjugate

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/metaprobgo/metaprob-go/graph"
	"github.com/metaprobgo/metaprob-go/internal/numeric/traits"
)

// A group is normal terms that count in the same runs and have one standard deviation.
// Their log density is -count log sd - (rest + the sum of the squares of the rows) / 2 sd².
type group struct {
	groupKey
	count, rest float64
	entries     []entry
	ends        []int32 // of each row in entries
}

type groupKey struct {
	when        int32 // the multiplier that is not 0 in those runs
	sd          graph.ID
	approximate bool // its rows are predictors; see likelihood
}

// precision is 1 / sd², or 0 in a run where the terms do not count. It is NaN for a bad sd.
func (k *groupKey) precision(values, multipliers []float64) float64 {
	switch {
	case multipliers[k.when] == 0:
		return 0
	case k.sd == none:
		return 1
	}
	if sd := values[k.sd]; sd > 1e-154 && sd < 1e154 {
		return 1 / (sd * sd)
	}
	return math.NaN()
}

func (g *group) sumOfSquares(multipliers []float64) float64 {
	sum, from := g.rest, int32(0)
	for _, to := range g.ends {
		r := dot(g.entries[from:to], multipliers)
		sum, from = sum+r*r, to
	}
	return sum
}

func dot(row []entry, multipliers []float64) (sum float64) {
	for _, e := range row {
		sum += e.weight * multipliers[e.column]
	}
	return sum
}

// A grouping sorts rows into groups.
type grouping struct {
	keys  []groupKey
	rows  [][][]entry
	index map[groupKey]int
}

func (s *grouping) add(key groupKey, row []entry) (group int) {
	i, ok := s.index[key]
	if !ok {
		if s.index == nil {
			s.index = map[groupKey]int{}
		}
		i = len(s.keys)
		s.index[key], s.keys, s.rows = i, append(s.keys, key), append(s.rows, nil)
	}
	s.rows[i] = append(s.rows[i], row)
	return i
}

// isNormal reports whether a term is a square in its value, or in the logarithm of a value of its own.
func (p *planner) isNormal(c *graph.Choice) bool {
	form := p.traitsOf(c).Form
	return form == traits.Normal || form == traits.LogNormal && (!c.Observed || p.isConst(c.Value[0]))
}

// addNormal adds the row of a normal term, for the runs in which when is not 0.
func (b *builder) addNormal(to *grouping, c *graph.Choice, when int32) {
	sd, scale := b.unscaled(c.Params[1])
	if !(scale > 0 && scale < math.Inf(1)) {
		sd, scale = c.Params[1], 1
	}
	switch x, known := b.g.Const(c.Value[0]); {
	case b.traitsOf(c).Form == traits.Normal:
		b.expand(c.Value[0], 1/scale, one)
	case known:
		b.form.add(one, math.Log(x)/scale)
	default:
		b.form.add(b.times(one, logarithm, c.Value[0]), 1/scale)
	}
	if b.expand(c.Params[0], -1/scale, one); sd != none {
		b.read(sd)
	}
	to.add(groupKey{when: b.times(when, isTrue, c.Guard), sd: sd}, b.form.take())
}

func (b *builder) groups(s *grouping) []group {
	groups := make([]group, len(s.keys))
	for i, rows := range s.rows {
		g := &groups[i]
		if g.groupKey, g.count = s.keys[i], float64(len(rows)); !g.approximate && len(rows) > 2 {
			rows = compress(rows)
		}
		for _, row := range rows {
			if len(row) == 1 && row[0].column == one && !g.approximate {
				g.rest += row[0].weight * row[0].weight
			} else if len(row) > 0 || g.approximate {
				g.entries = append(g.entries, row...)
				g.ends = append(g.ends, int32(len(g.entries)))
			}
		}
		b.steps += len(g.entries) + 2*len(g.ends)
	}
	return groups
}

// compress gives fewer rows with the same sum of squares, so that a sweep need not read all the data.
// It takes together the rows that are linked by their columns if those are dense, and else the rows
// whose columns are the same.
func compress(rows [][]entry) (fewer [][]entry) {
	const sparsest, widest = 8, 512
	for _, linked := range partition(rows, linkedBy(rows)) {
		if n := len(columnsOf(linked)); n <= widest && n*len(linked) <= sparsest*size(linked) {
			fewer = append(fewer, triangulate(linked)...)
			continue
		}
		for _, alike := range partition(linked, func(row []entry) (key string) {
			var columns []byte
			for _, e := range withoutConstant(row) {
				columns = binary.AppendVarint(columns, int64(e.column))
			}
			return string(columns)
		}) {
			fewer = append(fewer, triangulate(alike)...)
		}
	}
	return fewer
}

func withoutConstant(row []entry) []entry {
	if len(row) > 0 && row[0].column == one {
		return row[1:]
	}
	return row
}

func partition[K comparable](rows [][]entry, keyOf func([]entry) K) (parts [][][]entry) {
	index := map[K]int{}
	for _, row := range rows {
		key := keyOf(row)
		i, ok := index[key]
		if !ok {
			i, parts = len(parts), append(parts, nil)
			index[key] = i
		}
		parts[i] = append(parts[i], row)
	}
	return parts
}

// linkedBy gives one key to the rows that a chain of shared columns joins.
func linkedBy(rows [][]entry) func([]entry) int32 {
	parent := map[int32]int32{}
	root := func(column int32) int32 {
		for above := parent[column]; above != one; above = parent[column] {
			if next := parent[above]; next != one {
				parent[column] = next
			}
			column = above
		}
		return column
	}
	first := func(row []entry) int32 {
		if row = withoutConstant(row); len(row) == 0 {
			return one
		}
		return root(row[0].column)
	}
	for _, row := range rows {
		top := first(row)
		for _, e := range withoutConstant(row) {
			if other := root(e.column); other != top {
				parent[other] = top
			}
		}
	}
	return first
}

func size(rows [][]entry) (entries int) {
	for _, row := range rows {
		entries += len(row)
	}
	return entries
}

// columnsOf lists in order the columns of some rows, without the constant one.
func columnsOf(rows [][]entry) (columns []int32) {
	for _, row := range rows {
		for _, e := range withoutConstant(row) {
			if i, found := slices.BinarySearch(columns, e.column); !found {
				columns = slices.Insert(columns, i, e.column)
			}
		}
	}
	return columns
}

// triangulate turns rows into the triangle of their QR factorisation by Givens rotations, if that is
// smaller. Unlike sums of products, it loses no digits where the data are far from 0.
func triangulate(rows [][]entry) [][]entry {
	columns := append(columnsOf(rows), one)
	n := len(columns)
	if size(rows) <= n*(n+1)/2 {
		return rows
	}
	triangle, dense := make([]float64, n*n), make([]float64, n)
	for _, row := range rows {
		for _, e := range row {
			i := n - 1
			if e.column != one {
				i, _ = slices.BinarySearch(columns[:n-1], e.column)
			}
			dense[i] = e.weight
		}
		for i := range n {
			if dense[i] == 0 {
				continue
			}
			top, rest := triangle[i*n+i:(i+1)*n], dense[i:]
			length := math.Hypot(top[0], rest[0])
			cos, sin := top[0]/length, rest[0]/length
			for j, x := range top {
				top[j], rest[j] = cos*x+sin*rest[j], cos*rest[j]-sin*x
			}
			rest[0] = 0
		}
	}
	rows = nil
	for line := range slices.Chunk(triangle, n) {
		row := []entry{{column: one, weight: line[n-1]}}
		for i, x := range line[:n-1] {
			if x != 0 {
				row = append(row, entry{column: columns[i], weight: x})
			}
		}
		rows = append(rows, row)
	}
	return rows
}
