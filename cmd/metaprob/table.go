package main

import (
	"github.com/spf13/cobra"

	"github.com/metaprobgo/metaprob-go/causal"
	"github.com/metaprobgo/metaprob-go/internal/ui/session"
)

// tableSource holds the flags that name a table of observations.
type tableSource struct {
	cmd                  *cobra.Command
	from, weights, sheet string
}

// tableFlags adds --from, --weights and, unless [questionFlags] did so before, --sheet.
func tableFlags(cmd *cobra.Command) *tableSource {
	t, flags := &tableSource{cmd: cmd}, cmd.Flags()
	flags.StringVar(&t.from, "from", "", "a `TABLE` of observations (CSV, JSON, .xlsx, R's dump or a file of draws), or a built-in example's name")
	flags.StringVar(&t.weights, "weights", "", "the table's `COLUMN` that counts each row")
	if flags.Lookup("sheet") == nil {
		flags.String("sheet", "", "the workbook's sheet, by `NAME` or number (default: the first)")
	}
	cmd.PreRunE = func(*cobra.Command, []string) error {
		sheet := flags.Lookup("sheet").Value
		if t.from == "" {
			return nil
		} else if t.sheet = sheet.String(); flags.Changed("data") {
			return nil
		}
		return sheet.Set("") // it is the table's, so a question must not look for its own
	}
	return t
}

// read returns the table, or nil if there is no --from, and prints its notes.
func (t *tableSource) read() (*causal.Table, error) {
	if t.from == "" {
		if t.weights != "" {
			return nil, usageErrorf("--weights names a column of the table, so it needs --from TABLE")
		}
		return nil, nil
	}
	options := causal.TableOptions{Weights: t.weights, Sheet: t.sheet, Open: session.OpenTable}
	table, err := causal.ReadTable(t.cmd.Context(), t.from, options)
	if err != nil {
		return nil, err
	}
	printNotes(t.cmd, table.Notes())
	return table, nil
}
