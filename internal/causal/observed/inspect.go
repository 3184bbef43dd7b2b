package observed

import (
	"errors"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// ErrLabels is the fault of a column of names or dates.
var ErrLabels = errors.New("the column has too many different words for them to be states")

// mostSize keeps sums of powers of a column's numbers from overflowing.
const mostSize = 1e40

// Inspect finishes a column that is being made, by noting a number too large to compute with as its
// fault, or states that differ only in case or encoding as its doubt.
func (c *Column) Inspect() {
	huge := func(x float64) bool { return math.Abs(x) > mostSize }
	row := slices.IndexFunc(c.numbers, huge)
	if slices.ContainsFunc(c.levels, huge) {
		row = slices.IndexFunc(c.Codes, func(code Code) bool { return code >= 0 && huge(c.levels[code]) })
	}
	if row >= 0 && c.Fault == nil {
		c.Fault = c.Errorf(row, "the number is infinite or beyond %g; leave the cell empty if the value is missing", mostSize)
	}
	spelled := map[string]string{}
	for code, state := range c.States {
		if other, ok := spelled[caseless(state)]; ok && c.Doubt == "" {
			c.Doubt = c.Errorf(slices.Index(c.Codes, Code(code)), "%q and %q were taken for different states; spell them alike if they are one", state, other).Error()
		}
		spelled[caseless(state)] = state
	}
}

// caseless also evens out the two ways that Unicode has to write an accented letter.
func caseless(state string) string { return strings.ToLower(norm.NFC.String(state)) }

// RepeatsFewStates reports whether the column has few states and none that occurs just once, as a
// slip of the pen would.
func (c *Column) RepeatsFewStates() bool {
	return c.Codes != nil && len(c.States) <= mostLevels && !slices.Contains((&Table{Rows: len(c.Codes)}).Count(c), 1)
}
