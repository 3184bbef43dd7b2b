package observed

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
)

// A Code is the position of a cell's state among its column's. It is negative if the cell is missing.
type Code = int16

const (
	// MostStates is how many different cells a column with codes may have.
	MostStates = 1000
	// mostLevels is how many different numbers a column may have and still be taken as discrete.
	mostLevels = 12
	// Header stands for a column's heading where a row is expected.
	Header = -1
)

// A Column holds one variable. A column of few different numbers has both states and numbers.
type Column struct {
	Name string
	// States are in the order of their numbers, or else of their text. Codes has one for each row.
	// Both are nil if there are more than MostStates.
	States []string
	Codes  []Code
	// Continuous marks numbers that are better taken as measurements than as states.
	Continuous bool

	// Fault says why the cells cannot be trusted, and Doubt why they might not be. They matter only
	// if the column is used, and not if its cells turn out to name known states.
	Fault error
	Doubt string
	// Place says where a row's cell, or the Header, is in its file. It may be nil.
	Place func(row int) string

	levels  []float64 // the number of each state, if all have one
	numbers []float64 // of each row, if there are no codes
	gaps    []string  // how missing cells were spelled: code -1 is the first
}

// A Level is one of the different cells of a column.
type Level struct {
	Text    string
	Number  float64 // NaN for a word; 0 and 1 for false and true
	Missing bool
}

// numberLevel returns the level of a number.
func numberLevel(x float64) Level {
	if x == 0 {
		return Level{Text: "0"} // also for -0
	} else if size := math.Abs(x); size < 1e-6 || size >= 1e18 {
		return Level{Text: strconv.FormatFloat(x, 'g', -1, 64), Number: x}
	}
	return Level{Text: strconv.FormatFloat(x, 'f', -1, 64), Number: x}
}

// Measurements makes a continuous column without codes, in which NaN is missing. It keeps the slice.
func Measurements(name string, numbers []float64) *Column {
	return &Column{Name: name, Continuous: true, numbers: numbers}
}

// FromLevels makes a column whose rows are given as positions in levels, and takes over that slice.
// Levels with the same number, or words with the same text, are one state.
func FromLevels(name string, levels []Level, rows []Code) *Column {
	c := &Column{Name: name, Codes: rows, States: []string{}}
	numeric := !slices.ContainsFunc(levels, func(l Level) bool { return !l.Missing && math.IsNaN(l.Number) })
	compare := func(a, b Level) int {
		if numeric {
			return cmp.Compare(a.Number, b.Number)
		}
		return strings.Compare(a.Text, b.Text)
	}
	states := slices.DeleteFunc(slices.Clone(levels), func(l Level) bool { return l.Missing })
	slices.SortFunc(states, func(a, b Level) int {
		return cmp.Or(compare(a, b), cmp.Compare(len(a.Text), len(b.Text)), strings.Compare(a.Text, b.Text))
	})
	states = slices.CompactFunc(states, func(a, b Level) bool { return compare(a, b) == 0 })
	fractions := false
	for _, state := range states {
		if c.States = append(c.States, state.Text); numeric {
			c.levels, fractions = append(c.levels, state.Number), fractions || state.Number != math.Round(state.Number)
		}
	}
	c.Continuous = numeric && (len(states) > mostLevels || fractions && len(states) > max(2, len(rows)/2))
	codes := make([]Code, len(levels))
	for i, l := range levels {
		if l.Missing {
			c.gaps = append(c.gaps, l.Text)
			codes[i] = Code(-len(c.gaps))
		} else {
			at, _ := slices.BinarySearchFunc(states, l, compare)
			codes[i] = Code(at)
		}
	}
	for row, level := range rows {
		rows[row] = codes[level]
	}
	return c
}

// FromNumbers makes a column of numbers, in which NaN is missing. It keeps the slice.
func FromNumbers(name string, numbers []float64) *Column {
	levels, index := []Level{{Missing: true}}, map[float64]Code{}
	rows := make([]Code, len(numbers))
	for row, x := range numbers {
		code, known := index[x]
		switch {
		case known || math.IsNaN(x):
		case len(index) == MostStates:
			return Measurements(name, numbers)
		default:
			code, index[x] = Code(len(levels)), Code(len(levels))
			levels = append(levels, numberLevel(x))
		}
		rows[row] = code
	}
	return FromLevels(name, levels, rows)
}

// FromCodes makes a column with the given states, in their order. It keeps the slices.
func FromCodes(name string, states []string, codes []Code) *Column {
	c := &Column{Name: name, States: states, Codes: codes, gaps: []string{""}}
	for _, state := range states {
		x := numberOf(state)
		if c.levels = append(c.levels, x); math.IsNaN(x) {
			c.levels = nil
			break
		}
	}
	return c
}

// numberOf returns the number that a state's name spells, 0 or 1 for false or true, or else NaN.
func numberOf(state string) float64 {
	if at := slices.Index([]string{"false", "true"}, strings.ToLower(state)); at >= 0 {
		return float64(at)
	}
	if x, err := strconv.ParseFloat(state, 64); err == nil && !math.IsInf(x, 0) {
		return x
	}
	return math.NaN()
}

// Errorf makes an error that starts with the place of a row's cell, or of the Header.
func (c *Column) Errorf(row int, format string, args ...any) error {
	where := "column " + c.Name
	if c.Place != nil {
		where = c.Place(row)
	} else if row != Header {
		where = fmt.Sprintf("%s[%d]", c.Name, row)
	}
	return fmt.Errorf("%s: %w", where, fmt.Errorf(format, args...))
}

// Missing reports whether a row has no value.
func (c *Column) Missing(row int) bool {
	if c.Codes == nil {
		return math.IsNaN(c.numbers[row])
	}
	return c.Codes[row] < 0
}

// HasGaps reports whether any row has no value.
func (c *Column) HasGaps() bool {
	return slices.ContainsFunc(c.Codes, func(code Code) bool { return code < 0 }) || slices.ContainsFunc(c.numbers, math.IsNaN)
}

// Levels returns the number that each state stands for, or nil if the states are words.
func (c *Column) Levels() []float64 { return c.levels }

// Numbers returns the number in each row, or NaN where it is missing. False and true are 0 and 1.
// Words are an error.
func (c *Column) Numbers() ([]float64, error) {
	if c.Fault != nil || c.Codes == nil {
		return c.numbers, c.Fault
	}
	numbers := make([]float64, len(c.Codes))
	for row, code := range c.Codes {
		switch {
		case code < 0:
			numbers[row] = math.NaN()
		case c.levels != nil:
			numbers[row] = c.levels[code]
		default:
			if numbers[row] = numberOf(c.States[code]); math.IsNaN(numbers[row]) {
				return nil, c.Errorf(row, "%q is not a number", c.States[code])
			}
		}
	}
	return numbers, nil
}

// WithStates returns the column with a variable's known states, in their order. Every cell must name
// one: by its text, so that even NA may be a state, or else in another case or as the same number.
func (c *Column) WithStates(states []string) (*Column, error) {
	listed := spell.List(states, mostListed)
	if c.Codes == nil {
		return nil, cmp.Or(c.Fault, c.Errorf(Header, "the column has over %d different values, but the states of %s are %s", MostStates, c.Name, listed))
	}
	const unknown = math.MinInt16
	recoded := make([]Code, len(c.gaps)+len(c.States)) // by the old code, counted from the lowest
	for i, gap := range c.gaps {
		if recoded[len(c.gaps)-1-i] = -1; gap != "" {
			recoded[len(c.gaps)-1-i] = Code(slices.Index(states, gap))
		}
	}
	for i, name := range c.States {
		if recoded[len(c.gaps)+i] = Code(stateNamed(name, states)); recoded[len(c.gaps)+i] < 0 {
			recoded[len(c.gaps)+i] = unknown
		}
	}
	codes := make([]Code, len(c.Codes))
	for row, code := range c.Codes {
		if codes[row] = recoded[len(c.gaps)+int(code)]; codes[row] == unknown {
			name := c.States[code]
			return nil, c.Errorf(row, "there is no state %q%s; the states are %s", name, spell.Suggest(name, states), listed)
		}
	}
	other := FromCodes(c.Name, states, codes)
	other.Place = c.Place
	return other, nil
}

// StateNamed returns the code of the one state that a text stands for, or -1.
func (c *Column) StateNamed(name string) int { return stateNamed(name, c.States) }

// stateNamed returns the position of the one state that a cell's text stands for, or -1.
func stateNamed(name string, states []string) int {
	for _, same := range []func(state string) bool{
		func(state string) bool { return state == name },
		func(state string) bool { return caseless(state) == caseless(name) },
		func(state string) bool { return numberOf(state) == numberOf(name) },
	} {
		if at := slices.IndexFunc(states, same); at >= 0 && !slices.ContainsFunc(states[at+1:], same) {
			return at
		}
	}
	return -1
}

// take returns a column of the given rows.
func (c *Column) take(rows []int) *Column {
	other := *c
	other.Codes, other.numbers = pick(c.Codes, rows), pick(c.numbers, rows)
	other.Place = func(row int) string {
		if row != Header {
			row = rows[row]
		}
		return strings.TrimSuffix(c.Errorf(row, "").Error(), ": ")
	}
	return &other
}

func pick[T any](from []T, rows []int) []T {
	if from == nil {
		return nil
	}
	picked := make([]T, len(rows))
	for i, row := range rows {
		picked[i] = from[row]
	}
	return picked
}
