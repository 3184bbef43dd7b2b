// Package xlsx lets a query take its data from an Excel workbook:
//
//	model.Infer(ctx, metaprob.Query{Data: "trial.xlsx", Sheet: "Results", Open: xlsx.Open})
//
// It stands apart because the library that it uses, excelize, adds megabytes to a program.
package xlsx

import (
	"io"
	"os"

	"github.com/metaprobgo/metaprob-go/internal/format/workbook"
)

// Open opens a data file of any kind, workbooks (.xlsx, .xlsm) among them. It is a value for the
// field Open of a metaprob.Query, and what it returns for a workbook is of no other use.
func Open(name string) (io.ReadCloser, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	return workbook.Open(name, file)
}
