package network

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
)

// A filler sets the table, all zeros so far, of a variable that is defined by something other than its numbers.
type filler func(b *builder, v *Variable) error

// uniformly fills the table of a variable that the file leaves open.
func uniformly(_ *builder, v *Variable) error {
	for i := range v.Rows() {
		spread(v.Row(i))
	}
	return nil
}

func spread(row []float64) {
	for i := range row {
		row[i] = 1 / float64(len(row))
	}
}

// inRows puts a flat table in the order of [Variable.Table].
func inRows(values []float64, width int, childSlowest bool) []float64 {
	if !childSlowest {
		return values
	}
	table, rows := make([]float64, len(values)), len(values)/width
	for i, p := range values {
		table[i%rows*width+i/rows] = p
	}
	return table
}

func (b *builder) checkResults(v *Variable, results, at int) error {
	if results != v.Rows() {
		return b.errorf(at, "%s lists %d results, but needs %d, one for each combination of its parents' states", v.Name, results, v.Rows())
	}
	return nil
}

// byResults fills the table of a deterministic variable from its state in each row.
func byResults(results []word, at int) filler {
	return func(b *builder, v *Variable) error {
		if err := b.checkResults(v, len(results), at); err != nil {
			return err
		}
		for i, result := range results {
			state, err := b.state(v, result)
			if err != nil {
				return err
			}
			v.Row(i)[state] = 1
		}
		return nil
	}
}

func (b *builder) state(v *Variable, name word) (int, error) {
	state := slices.Index(v.States, name.text)
	if state < 0 {
		return 0, b.errorf(name.at, "%s has no state %q%s; its states are %s", v.Name, name.text,
			spell.Suggest(name.text, v.States), strings.Join(v.States, ", "))
	}
	return state, nil
}

// utility makes v a deterministic variable whose states are the distinct numbers in flat, which has one for each row.
func (v *variableDecl) utility(flat *flatDecl) filler {
	name := func(x float64) string { return strconv.FormatFloat(x+0, 'g', -1, 64) } // adding 0 turns -0 into 0
	v.values = slices.Compact(slices.Sorted(slices.Values(flat.values)))
	v.states = nil
	for _, x := range v.values {
		v.states = append(v.states, name(x))
	}
	results := make([]word, len(flat.values))
	for i, x := range flat.values {
		results[i] = word{name(x), flat.at}
	}
	return byResults(results, flat.at)
}

// byNoisyMax fills a table in which each parent, and a leak, independently proposes a state, and the earliest
// state proposed wins (Díez, Parameter Adjustment in Bayes Networks: The Generalized Noisy OR-Gate, 1993).
//
// The parameters are a distribution for each state of each parent, then one for the leak. The strengths say which
// state each of a parent's distributions is for; without them, the states come in their own order.
func byNoisyMax(parameters, strengths *flatDecl) filler {
	return func(b *builder, v *Variable) error {
		width, causes := len(v.States), 0
		for _, parent := range v.Parents {
			causes += len(parent.States)
		}
		if len(parameters.values) != (causes+1)*width {
			return b.errorf(parameters.at, "the noisy-MAX node %s has %d parameters, but needs %d: %d for each state of each parent, and for the leak",
				v.Name, len(parameters.values), (causes+1)*width, width)
		}
		if strengths != nil && len(strengths.values) != causes {
			return b.errorf(strengths.at, "the noisy-MAX node %s has %d strengths, but its parents have %d states", v.Name, len(strengths.values), causes)
		}
		proposals := slices.Collect(slices.Chunk(parameters.values, width))
		for i, row := range proposals {
			if problem := SettleRow(row, width); problem != "" {
				return b.errorf(parameters.offsets[i*width], "a column of the noisy-MAX node %s %s", v.Name, problem)
			}
		}
		table := proposals[causes]
		for _, parent := range v.Parents {
			next := make([]float64, 0, len(table)*len(parent.States))
			byState := proposals[:len(parent.States)]
			if proposals = proposals[len(byState):]; strengths != nil {
				first := causes + 1 - len(proposals) - len(byState)
				if byState = permute(byState, strengths.values[first:]); byState == nil {
					return b.errorf(strengths.offsets[first], "the strengths of %s must list each of the states of %s once, from 0", v.Name, parent.Name)
				}
			}
			for row := range slices.Chunk(table, width) {
				for _, proposal := range byState {
					next = appendEarlier(next, row, proposal)
				}
			}
			table = next
		}
		for i := range v.Rows() {
			copy(v.Row(i), table[i*width:])
			SettleRow(v.Row(i), width)
		}
		return nil
	}
}

// permute puts rows[i] at places[i]. It returns nil if the places are no permutation.
func permute(rows [][]float64, places []float64) [][]float64 {
	moved := make([][]float64, len(rows))
	for i, row := range rows {
		if place := places[i]; place != math.Trunc(place) || place < 0 || place >= float64(len(rows)) || moved[int(place)] != nil {
			return nil
		}
		moved[int(places[i])] = row
	}
	return moved
}

// appendEarlier appends the distribution of the lesser of two independent states. It never
// subtracts, so a tiny probability keeps its digits.
func appendEarlier(to, p, q []float64) []float64 {
	to = append(to, p...)
	row, pLater, qLater := to[len(to)-len(p):], 0.0, 0.0
	for i := range slices.Backward(row) {
		row[i] = p[i]*(q[i]+qLater) + q[i]*pLater
		pLater, qLater = pLater+p[i], qLater+q[i]
	}
	return to
}

// normaliseCounts divides each row by its sum, if the table cannot be meant as probabilities: it has a number
// above 1, or a row of ones, which is Hugin's default. A row such as 0.5, 0.4 among probabilities is left as the
// slip that it is likely to be. It reports what it changed.
func normaliseCounts(v *Variable) (scaled, empty bool) {
	counts := slices.Max(v.Table) > 1+roundingTolerance
	for row := range slices.Chunk(v.Table, len(v.States)) {
		sum := 0.0
		for _, x := range row {
			sum += x
		}
		switch whole := !slices.ContainsFunc(row, func(x float64) bool { return x != 0 && x != 1 }); {
		case slices.Min(row) < -negativeTolerance || math.IsInf(sum, 1):
		case counts && sum <= 0:
			spread(row)
			empty = true
		case counts || whole && sum > 1:
			for i := range row {
				row[i] = max(row[i], 0) / sum
			}
			scaled = true
		}
	}
	return scaled, empty
}

const (
	// roundingTolerance is how far from 1 any row may sum.
	roundingTolerance = 1.001e-3
	// negativeTolerance allows for a last entry that was worked out as 1 minus the rounded others.
	negativeTolerance = 1.001e-4
)

// SettleRow rescales a row that misses 1, or dips below 0, by rounding. If the row is no
// distribution over width states, it says what is wrong.
func SettleRow(row []float64, width int) (problem string) {
	if len(row) != width {
		return fmt.Sprintf("has %d probabilities for %d states", len(row), width)
	}
	sum := 0.0
	for i, p := range row {
		if p < -negativeTolerance {
			return fmt.Sprintf("is not a distribution: it has the negative probability %g", p)
		}
		row[i] = max(p, 0)
		sum += row[i]
	}
	miss := math.Abs(sum - 1)
	// A row that is right to machine precision is left alone, so that reading
	// what we wrote changes no bit.
	if miss <= float64(width)*0x1p-51 {
		return ""
	}
	if miss > roundingTolerance && miss >= roundingAllowance(row) {
		return fmt.Sprintf("is not a distribution: it sums to %.10g, not 1", sum)
	}
	for i := range row {
		row[i] /= sum
	}
	return ""
}

// roundingAllowance bounds how far rounding to two or three decimals can have
// moved a row's sum: 0.33 three times is a distribution, 0.5 and 0.49 is not.
func roundingAllowance(row []float64) float64 {
	const most, slack = 0.05, 1e-9
	for _, unit := range []float64{0.01, 0.001} {
		finer := func(p float64) bool { return math.Abs(math.Remainder(p, unit)) > slack }
		if !slices.ContainsFunc(row, finer) {
			return min(float64(len(row))*unit/2, most) - slack
		}
	}
	return 0
}
