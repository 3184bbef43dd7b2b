package causal

import (
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"reflect"
	"slices"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/causal/observed"
	"github.com/metaprobgo/metaprob-go/internal/format/table"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A Table holds observations, with a column for each variable. Cells may be missing, and a row may
// stand for many observations. It never changes, so goroutines may share it.
type Table struct{ rows *observed.Table }

// TableOptions say how to read a table.
type TableOptions struct {
	// Weights names a column that says how many observations each row stands for.
	Weights string
	// Sheet is the name of a workbook's sheet, or its number from 1.
	Sheet string
	// Open opens the file, in place of [os.Open]. To read workbooks, use that of package metaprob/xlsx.
	Open func(path string) (io.ReadCloser, error)
}

// ReadTable reads a delimited file, JSON or R's dump. A file of draws loses its bookkeeping columns,
// and counts for as many independent draws as it is worth.
func ReadTable(ctx context.Context, path string, o TableOptions) (*Table, error) {
	if o.Open == nil {
		o.Open = func(path string) (io.ReadCloser, error) { return os.Open(path) }
	}
	file, err := o.Open(path)
	if err != nil {
		return nil, text.ReadError(err)
	}
	defer func() { _ = file.Close() }() // only read from
	rows, err := table.ReadObservations(ctx, path, file, o.Sheet, o.Weights)
	if err != nil {
		return nil, err
	}
	return &Table{rows}, nil
}

// NewTable makes a table of slices of strings, booleans or numbers, in the order of their names. A
// missing cell is NaN, "", or nil in a []any. If weights is not "", it names the column of counts.
func NewTable(columns map[string]any, weights string) (*Table, error) {
	rows := &observed.Table{Source: "the table"}
	for i, name := range slices.Sorted(maps.Keys(columns)) {
		cells, err := cellsOf(columns[name])
		if err != nil {
			return nil, fmt.Errorf("column %s: %w", name, err)
		}
		if i > 0 && len(cells) != rows.Rows {
			return nil, fmt.Errorf("column %s has %d values, but %s has %d", name, len(cells), rows.Columns[0].Name, rows.Rows)
		}
		rows.Rows, rows.Columns = len(cells), append(rows.Columns, observed.FromValues(name, cells))
	}
	if rows.Rows == 0 {
		return nil, errors.New("the table has no rows")
	}
	rows, err := rows.Weighted(weights)
	if err != nil {
		return nil, err
	}
	return &Table{rows}, nil
}

func cellsOf(column any) ([]trace.Value, error) {
	items := reflect.ValueOf(column)
	if items.Kind() != reflect.Slice {
		v, err := trace.ValueOf(column)
		if err != nil {
			return nil, err
		}
		seq, ok := trace.AsSeq(v)
		if !ok {
			return nil, fmt.Errorf("%s is not a sequence", trace.Brief(v))
		}
		return seq.Items(), nil
	}
	cells := make([]trace.Value, items.Len())
	for i := range cells {
		item := items.Index(i).Interface()
		if v := reflect.ValueOf(item); item == nil || v.CanFloat() && math.IsNaN(v.Float()) {
			continue
		}
		var err error
		if cells[i], err = trace.ValueOf(item); err != nil {
			return nil, err
		}
	}
	return cells, nil
}

// Columns lists the names of the columns, without that of the weights.
func (t *Table) Columns() []string { return t.rows.Names() }

// Observations returns the number of rows, or the sum of their weights.
func (t *Table) Observations() float64 { return t.rows.Total() }

// Notes say what was skipped or guessed in reading the table. Show them to whoever gave the file.
// Graver doubts are among the warnings of each answer.
func (t *Table) Notes() []string { return slices.Clone(t.rows.Notes) }
