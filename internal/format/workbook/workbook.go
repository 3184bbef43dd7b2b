// Package workbook reads Excel workbooks for package table. It stands apart because the library that it
// uses, excelize, adds megabytes to a program.
package workbook

import (
	"archive/zip"
	"bufio"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"github.com/xuri/excelize/v2"

	"github.com/metaprobgo/metaprob-go/internal/format/table"
)

// mostUnpacked stops a small file from unpacking into all of memory and disk.
const mostUnpacked = 2 << 30

// Open takes over an open data file of any kind. For a workbook it returns a [table.Workbook].
func Open(name string, file io.ReadCloser) (io.ReadCloser, error) {
	in := bufio.NewReader(file)
	if start, _ := in.Peek(in.Size()); !table.IsWorkbook(name, start) { // an error comes again on reading
		return struct {
			io.Reader
			io.Closer
		}{in, file}, nil
	}
	content, err := io.ReadAll(in)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, err
	}
	book, err := openWorkbook(content)
	if err != nil {
		return nil, fmt.Errorf("%s is damaged, or is no Excel workbook (%w); save it again as .xlsx or CSV", name, err)
	}
	return book, nil
}

// workbook implements [table.Workbook].
type workbook struct {
	file        *excelize.File
	hasBooleans bool
	hasMerges   bool // over several rows; to ask for them, excelize must hold a whole sheet
}

// contain turns a panic on a malformed workbook into an error.
func contain(err *error) {
	if fault := recover(); fault != nil {
		*err = fmt.Errorf("the workbook is malformed: %v", fault)
	}
}

func openWorkbook(content []byte) (_ *workbook, err error) {
	defer contain(&err)
	b := &workbook{}
	if b.file, err = excelize.OpenReader(bytes.NewReader(content), excelize.Options{UnzipSizeLimit: mostUnpacked}); err == nil {
		err = b.checkSheets(content)
	}
	if err == nil && len(b.file.GetSheetList()) == 0 {
		err = errors.New("it has no sheets")
	}
	if err != nil && b.file != nil {
		err = errors.Join(err, b.Close())
	}
	return b, err
}

// checkSheets refuses damaged XML, at which excelize's rows would just end.
func (b *workbook) checkSheets(content []byte) error {
	archive, err := zip.NewReader(bytes.NewReader(content), int64(len(content)))
	if err != nil {
		return err
	}
	for _, part := range archive.File {
		if path.Base(path.Dir(part.Name)) == "worksheets" && path.Ext(part.Name) == ".xml" {
			if err := b.checkSheet(part); err != nil {
				return fmt.Errorf("%s: %w", part.Name, err)
			}
		}
	}
	return nil
}

func (b *workbook) checkSheet(part *zip.File) error {
	in, err := part.Open()
	if err != nil {
		return err
	}
	defer func() { _ = in.Close() }() // only read from
	decoder := xml.NewDecoder(in)
	decoder.CharsetReader = b.file.CharsetReader
	for {
		token, err := decoder.Token()
		if err == io.EOF {
			return nil
		} else if err != nil {
			return err
		}
		element, _ := token.(xml.StartElement)
		for _, attr := range element.Attr {
			b.hasBooleans = b.hasBooleans || attr.Name.Local == "t" && attr.Value == "b"
			if element.Name.Local == "mergeCell" && attr.Name.Local == "ref" {
				first, last, _ := strings.Cut(attr.Value, ":")
				_, tall := mergeOf(first, last)
				b.hasMerges = b.hasMerges || tall
			}
		}
	}
}

// mergeOf reads the corners of a merged cell, and reports whether it covers several rows.
func mergeOf(first, last string) (table.Merge, bool) {
	column, top, errFirst := excelize.CellNameToCoordinates(first)
	_, bottom, errLast := excelize.CellNameToCoordinates(last)
	return table.Merge{Column: column, Top: top, Bottom: bottom}, errFirst == nil && errLast == nil && top < bottom
}

func (b *workbook) Merges(name string) (merges []table.Merge, err error) {
	if !b.hasMerges {
		return nil, nil
	}
	defer contain(&err)
	cells, err := b.file.GetMergeCells(name, true)
	for _, cell := range cells {
		if merge, tall := mergeOf(cell.GetStartAxis(), cell.GetEndAxis()); tall {
			merges = append(merges, merge)
		}
	}
	return merges, err
}

func (b *workbook) Read([]byte) (int, error) {
	return 0, errors.New("a workbook is read by its sheets")
}

func (b *workbook) Close() error { return b.file.Close() }

func (b *workbook) Sheets() (names []string, hidden []bool) {
	names = b.file.GetSheetList()
	for _, name := range names {
		visible, err := b.file.GetSheetVisible(name)
		hidden = append(hidden, err == nil && !visible)
	}
	return names, hidden
}

func (b *workbook) Sheet(name string) (_ io.ReadCloser, err error) {
	defer contain(&err)
	s := &sheet{}
	if s.stored, err = b.file.Rows(name); err == nil && b.hasBooleans {
		s.shown, err = b.file.Rows(name)
	}
	return s, err
}

// sheet writes rows as CSV. It takes values as they are stored, since a format may round them.
// A boolean is stored as 0 or 1, and only how it is shown tells it from a number.
type sheet struct {
	stored, shown *excelize.Rows
	text          bytes.Buffer
}

func (s *sheet) Read(p []byte) (_ int, err error) {
	defer contain(&err)
	if s.text.Len() == 0 {
		if err := s.nextRow(); err != nil {
			return 0, err
		}
	}
	return s.text.Read(p)
}

func (s *sheet) nextRow() error {
	if !s.stored.Next() {
		if err := s.stored.Error(); err != nil {
			return err
		}
		return io.EOF
	}
	cells, err := s.stored.Columns(excelize.Options{RawCellValue: true})
	var shown []string
	if err == nil && s.shown != nil && s.shown.Next() {
		shown, err = s.shown.Columns()
	}
	for i, cell := range cells {
		if i > 0 {
			s.text.WriteByte(',')
		}
		switch {
		case (cell == "0" || cell == "1") && i < len(shown) && (shown[i] == "TRUE" || shown[i] == "FALSE"):
			s.text.WriteString(shown[i])
		case strings.ContainsAny(cell, "\",#\r\n"):
			cell = strings.Join(strings.FieldsFunc(cell, func(r rune) bool { return r == '\r' || r == '\n' }), " ")
			s.text.WriteString(`"` + strings.ReplaceAll(cell, `"`, `""`) + `"`)
		default:
			s.text.WriteString(cell)
		}
	}
	s.text.WriteByte('\n')
	return err
}

func (s *sheet) Close() error {
	if s.shown != nil {
		return errors.Join(s.stored.Close(), s.shown.Close())
	}
	return s.stored.Close()
}
