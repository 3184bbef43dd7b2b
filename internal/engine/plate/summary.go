package plate

import (
	"encoding/binary"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/metaprobgo/metaprob-go/graph"
)

// Residuals that are affine in the inputs are A·(inputs, 1). With A = QR their sum of squares is
// that of R·(inputs, 1). Unlike sums of products of the data, this loses no precision when the
// data lie far from zero or the fit is close.

// triangulate takes so many steps of modified Gram-Schmidt, whose R is as accurate as Householder's.
// It returns those rows of R, each from the diagonal on, or nil if the numbers are out of range.
// The later columns are left with what the earlier do not explain.
func triangulate(columns [][]float64, steps int) [][]float64 {
	triangle := make([][]float64, steps)
	for i, pivot := range columns[:steps] {
		row := make([]float64, len(columns)-i)
		triangle[i], row[0] = row, floats.Norm(pivot, 2)
		if row[0] == 0 {
			continue
		}
		if !positive(1 / row[0]) {
			return nil
		}
		floats.Scale(1/row[0], pivot)
		for j, later := range columns[i+1:] {
			row[j+1] = floats.Dot(pivot, later)
			floats.AddScaled(later, -row[j+1], pivot)
		}
	}
	return triangle
}

// matrixOf gives the columns of A for some terms.
func matrixOf(residual *column, terms []term) (columns [][]float64) {
	for _, t := range terms {
		columns = append(columns, t.scales(residual.rows))
	}
	return append(columns, copyOr(residual.offset, 0, residual.rows))
}

func isGathered(t term) bool { return t.gather != nil }

// A summaryScorer stands for residuals that are affine in shared inputs, and
// costs the same for any number of rows.
type summaryScorer struct {
	spread
	inputs []graph.ID
	// triangle[i] is row i of R from the diagonal on.
	triangle [][]float64
}

// summarise returns nil where a summary is impossible or would not pay.
func summarise(residual *column) *summaryScorer {
	width := len(residual.terms) + 1
	if !residual.affine() || width > residual.rows || slices.ContainsFunc(residual.terms, isGathered) {
		return nil
	}
	k := &summaryScorer{triangle: triangulate(matrixOf(residual, residual.terms), width)}
	if k.triangle == nil {
		return nil
	}
	for _, t := range residual.terms {
		k.inputs = append(k.inputs, t.input)
	}
	return k
}

// residual returns element i of R·(inputs, 1).
func (k *summaryScorer) residual(i int, values []float64) float64 {
	row := k.triangle[i]
	r := row[len(row)-1]
	for j, id := range k.inputs[i:] {
		r += row[j] * values[id]
	}
	return r
}

func (k *summaryScorer) Rows() int { return len(k.triangle) }

func (k *summaryScorer) Score(values []float64) float64 {
	squares := 0.0
	for i := range k.triangle {
		r := k.residual(i, values)
		squares += r * r
	}
	return k.score(squares, values)
}

func (k *summaryScorer) AddGradient(values, adjoints []float64) float64 {
	squares, precision := 0.0, k.precision(values)
	for i, row := range k.triangle {
		r := k.residual(i, values)
		squares += r * r
		for j, id := range k.inputs[i:] {
			adjoints[id] -= precision * r * row[j]
		}
	}
	return k.addGradient(squares, values, adjoints)
}

// condensed gives fewer residuals with the same sum of squares, for rows that fall into groups with
// effects of their own. Each group keeps a row for each effect, and what is left of all the groups
// makes one triangle in the shared inputs. Where that would not pay it returns the column as it is.
func condensed(residual *column) *column {
	own := slices.DeleteFunc(slices.Clone(residual.terms), func(t term) bool { return !isGathered(t) })
	if !residual.affine() || len(own) == 0 {
		return residual
	}
	terms, groups := slices.Concat(own, slices.DeleteFunc(slices.Clone(residual.terms), isGathered)), groupRows(own)
	width := len(terms) + 1
	if 3*(len(groups)*len(own)+width-len(own)) > 2*residual.rows {
		return residual
	}
	short := &column{terms: make([]term, len(terms))}
	// add appends a row of R, which begins at a column and reads the inputs of an old row.
	add := func(row []float64, old int) {
		row = slices.Concat(make([]float64, width-len(row)), row)
		for j, t := range terms {
			to := &short.terms[j]
			if to.input, to.scale = t.input, append(to.scale, row[j]); isGathered(t) {
				to.gather = append(to.gather, t.gather[old])
			}
		}
		short.rows, short.offset = short.rows+1, append(short.offset, row[width-1])
	}
	matrix, rest := matrixOf(residual, terms), make([][]float64, width-len(own))
	for _, rows := range groups {
		block := make([][]float64, width)
		for j, whole := range matrix {
			for _, row := range rows {
				block[j] = append(block[j], whole[row])
			}
		}
		triangle := triangulate(block, len(own))
		if triangle == nil {
			return residual
		}
		for _, row := range triangle {
			add(row, rows[0])
		}
		for j := range rest {
			rest[j] = append(rest[j], block[len(own)+j]...)
		}
	}
	triangle := triangulate(rest, len(rest))
	if triangle == nil {
		return residual
	}
	for _, row := range triangle {
		add(row, 0)
	}
	return short
}

// groupRows lists the rows in which some terms gather the same inputs.
func groupRows(terms []term) (groups [][]int) {
	places := map[string]int{}
	var key []byte
	for row := range terms[0].gather {
		key = key[:0]
		for _, t := range terms {
			key = binary.AppendUvarint(key, uint64(t.gather[row]))
		}
		at, seen := places[string(key)]
		if !seen {
			at, places[string(key)], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[at] = append(groups[at], row)
	}
	return groups
}
