package table

import (
	"bufio"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/trace"
)

// Writer writes CSV that R, pandas and spreadsheets read as it is meant.
type Writer struct {
	out  *bufio.Writer
	line []byte
}

// NewWriter starts a table with the given header. Call Flush when done.
func NewWriter(w io.Writer, header []string) *Writer {
	writer := &Writer{out: bufio.NewWriter(w)}
	names := make([]trace.Value, len(header))
	for i, name := range header {
		names[i] = name
	}
	writer.row(names, false)
	return writer
}

// Row writes one row. A nil value is missing, and is written as NA.
func (w *Writer) Row(values []trace.Value) { w.row(values, true) }

func (w *Writer) row(values []trace.Value, quoteAll bool) {
	w.line = w.line[:0]
	for i, v := range values {
		if i > 0 {
			w.line = append(w.line, ',')
		}
		w.line = appendCell(w.line, v, quoteAll)
	}
	w.line = append(w.line, '\n')
	_, _ = w.out.Write(w.line) // Flush reports the first error
}

// Flush writes what is buffered, and returns the first error of any write.
func (w *Writer) Flush() error { return w.out.Flush() }

func appendCell(line []byte, v trace.Value, quoteAll bool) []byte {
	switch v := v.(type) {
	case nil:
		return append(line, "NA"...)
	case bool:
		// R reads only this spelling as logical in every version.
		if v {
			return append(line, "TRUE"...)
		}
		return append(line, "FALSE"...)
	case int64:
		return strconv.AppendInt(line, v, 10)
	case float64:
		if math.IsInf(v, 1) {
			return append(line, "Inf"...)
		}
		return strconv.AppendFloat(line, v, 'g', -1, 64)
	}
	text := trace.Format(v)
	// A spreadsheet runs a cell that starts like a formula, quoted or not. The
	// apostrophe is its own mark for text.
	if bare := strings.TrimLeft(text, " \t\r\n"); bare != "" && strings.ContainsRune("=+-@", rune(bare[0])) {
		text = "'" + text
	}
	if !quoteAll && !strings.ContainsAny(text, ",;\"\t\r\n ") {
		return append(line, text...)
	}
	line = append(line, '"')
	line = append(line, strings.ReplaceAll(text, `"`, `""`)...)
	return append(line, '"')
}
