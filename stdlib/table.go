package stdlib

import (
	"errors"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/interp"
	"github.com/metaprobgo/metaprob-go/trace"
)

// tableDoc describes the parameters that tableArg reads.
const tableDoc = "`table` is the path of a file, or a trace with a sequence for each column, in which `\"\"` is a missing cell. " +
	"`weights` names a column that counts each row."

// tableArg reads a table of observations, and the name of its column of counts, which may be nil.
func tableArg(c *interp.Call, table, weights trace.Value) (*causal.Table, error) {
	var counts string
	if weights != nil {
		var err error
		if counts, err = stringArg("weights", weights); err != nil {
			return nil, err
		}
	}
	if path, ok := table.(string); ok {
		if c.Traced() {
			return nil, errors.New("a model cannot read a table while it runs; move the call to the top of the file")
		}
		t, err := causal.ReadTable(c.Context(), path, causal.TableOptions{Weights: counts})
		if err == nil {
			scopeOf(c).Warn(t.Notes(), false)
		}
		return t, err
	}
	tree, ok := table.(*trace.Trace)
	if !ok {
		return nil, wrongKind("table", "a path, or a trace of columns such as {{ a = [1, 0], b = [0, 0] }}", table)
	}
	columns := map[string]any{}
	for _, key := range tree.Keys() {
		column := tree.Sub(trace.Address{key})
		if v, ok := column.Value(); ok {
			columns[trace.Format(key.Value())] = v
		} else {
			columns[trace.Format(key.Value())] = column
		}
	}
	return causal.NewTable(columns, counts)
}
