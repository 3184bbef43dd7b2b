package table

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/trace"
)

// ReadObservations reads a file as a table with one row for each observation. If weights names a
// column, that counts each row. Otherwise a file of draws is weighted as it says.
func ReadObservations(ctx context.Context, path string, file io.Reader, sheet, weights string) (*observed.Table, error) {
	d, err := Read(ctx, path, file, Options{Sheet: sheet})
	if err != nil {
		return nil, err
	}
	t := &observed.Table{Source: path, Warnings: d.Warnings}
	var first *Field
	for _, f := range d.Fields {
		if f.Other != nil {
			f = f.Other
		}
		switch whole := f.read(nil); {
		case !whole.IsList() || f.root.inner.inner != nil:
			d.notef("%s is not a list of single values, and was skipped", f.Name)
		case first != nil && whole.Len() != t.Rows:
			return nil, f.errorf(whole, "", "this has %d values, but %s has %d; the columns of a table are of one length", whole.Len(), first.Name, t.Rows)
		default:
			first, t.Rows = cmp.Or(first, f), whole.Len()
			t.Columns = append(t.Columns, f.observations(d))
		}
		if err := ctx.Err(); err != nil {
			return nil, err
		}
	}
	if t.Rows == 0 {
		return nil, fmt.Errorf("%s has no columns of observations", path)
	}
	for _, note := range d.Notes {
		t.Notes = append(t.Notes, path+": "+note)
	}
	return t.Weighted(weights)
}

// observations makes a column of a field that is a list of single values.
func (f *Field) observations(d *Data) *observed.Column {
	levels, rows := f.levels(d)
	var c *observed.Column
	if rows != nil {
		c = observed.FromLevels(f.Name, levels, rows)
	} else {
		c = observed.Measurements(f.Name, f.numbers())
	}
	c.Place = func(row int) string {
		at := f.read(nil)
		subscript := ""
		if row != observed.Header {
			at, subscript = at.At(row), fmt.Sprintf("[%d]", row)
		}
		return strings.TrimSuffix(f.errorf(at, subscript, "").Error(), ": ")
	}
	c.Fault = f.fault
	switch {
	case rows == nil && f.fault == nil && f.hasWords():
		c.Fault = c.Errorf(observed.Header, "%w", observed.ErrLabels)
	case f.fault != nil && f.allText && c.RepeatsFewStates(): // as in 0, 1, 2 and 3+
		c.Fault, c.Doubt = nil, fmt.Sprintf("%v; the states were taken to be %s", f.fault, strings.Join(c.States, ", "))
	}
	c.Inspect()
	return c
}

func (f *Field) hasWords() bool {
	_, _, found := f.read(f.plainValue).find(func(c Cell) bool {
		_, isText := c.Value().(string)
		return isText
	})
	return found
}

// levels finds the different cells of a column, and which each row has. It gives up, with nil, if
// there are too many.
func (f *Field) levels(d *Data) ([]observed.Level, []observed.Code) {
	c := f.root.inner
	var levels []observed.Level
	rows := make([]observed.Code, c.len())
	byText := map[string]observed.Code{}
	// Most cells are told by how they are stored, without making their text.
	var recent [sharedWords]struct {
		form    form
		payload int64
		level   observed.Code // plus 1
	}
	for i := range rows {
		form, payload := c.form(i), c.payloads.at(i)
		slot := &recent[uint64(payload)%sharedWords]
		if slot.level == 0 || slot.form != form || slot.payload != payload {
			text := c.text(i)
			level, known := byText[text]
			if !known {
				if len(levels) == observed.MostStates {
					return nil, nil
				}
				level, byText[text] = observed.Code(len(levels)), observed.Code(len(levels))
				levels = append(levels, f.level(i))
				if levels[level].Missing && !isMissing(text) {
					d.notef("%s in %s was read as a missing value, from row %d", text, f.Name, c.place(i).row)
				}
			}
			slot.form, slot.payload, slot.level = form, payload, level+1
		}
		rows[i] = slot.level - 1
	}
	return levels, rows
}

func (f *Field) level(i int) observed.Level {
	text := f.root.inner.text(i)
	v := f.plainValue(f.root.inner, i)
	if v == nil && isGap(text) || slices.Contains([]string{"?", ".", `\N`}, text) {
		return observed.Level{Text: text, Missing: true}
	} else if v == nil { // a fault of the field's
		v = text
	}
	return observed.LevelOf(v)
}

func (f *Field) numbers() []float64 {
	c := f.root.inner
	numbers := make([]float64, c.len())
	for i := range numbers {
		var ok bool
		if form := c.form(i); form.isDecimal() && form.mark() == f.mark && !f.allText { // spares boxing the number
			numbers[i] = decimalValue(c.payloads.at(i), form.places())
		} else if numbers[i], ok = trace.Number(f.plainValue(c, i)); !ok {
			numbers[i] = math.NaN()
		}
	}
	return numbers
}
