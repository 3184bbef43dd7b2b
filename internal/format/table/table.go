// Package table reads data files as people save them: delimited tables, workbooks, JSON and R's dumps.
//
// [Read] streams a file and stores only the fields that the caller keeps, unboxed. It decides only
// what the file says. Whether a field is an input or evidence, and so whether it may have gaps or
// must hold the names of states, is for the caller, who asks each [Field] for the reading that it
// needs. A fault in a column that nobody uses is therefore no error.
package table

import (
	"bufio"
	"bytes"
	"compress/flate"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
)

const (
	// mostItems is the language's limit on the length of a sequence.
	mostItems = 50_000_000
	// mostBoxed is how many cells a file may keep before its sequences stay unboxed. Boxed items
	// take 24 bytes each, but are quicker to read again and again.
	mostBoxed = 200_000
)

// Options say what to read from a file.
type Options struct {
	// Keep reports whether a field of that name may be used. If nil, all are kept.
	Keep func(name string) bool
	// Sheet is the name of a workbook's sheet, or its number from 1. If empty, it is the first
	// that has a field to keep.
	Sheet string
}

func (o Options) keeps(name string) bool { return o.Keep == nil || o.Keep(name) }

// asksFor reports whether the caller singles out the name, which may settle what a file means.
func (o Options) asksFor(name string) bool { return o.Keep != nil && o.Keep(name) }

// Data is the contents of a data file.
type Data struct {
	Fields   []*Field // those kept, in the order of the file
	Skipped  []string // the names of the others
	Notes    []string // what was skipped or guessed, for the user to check
	Warnings []string // guesses that may well be wrong

	path string
}

func (d *Data) notef(format string, args ...any) {
	d.Notes = append(d.Notes, fmt.Sprintf(format, args...))
}

func (d *Data) warnf(format string, args ...any) {
	d.Warnings = append(d.Warnings, d.path+": "+fmt.Sprintf(format, args...))
}

func (d *Data) addField(name string, root *cells) *Field {
	f := &Field{Name: name, path: d.path, root: root, mark: '.'}
	d.Fields = append(d.Fields, f)
	return f
}

// Read reads a data file, gzipped or not, or a [Workbook]. The contents and the path's ending say
// what it is, and the path names it in messages.
func Read(ctx context.Context, path string, file io.Reader, o Options) (d *Data, err error) {
	if book, ok := file.(Workbook); ok {
		d, err = readWorkbook(ctx, path, book, o)
	} else {
		d, err = readStream(ctx, path, file, o)
	}
	if err != nil {
		return nil, err
	}
	stored := 0
	for _, f := range d.Fields {
		f.compact = true
		for c := f.root; c != nil; c = c.inner {
			stored += c.len()
			f.compact = f.compact && !c.hasObjects // they become traces, which must be made only once
		}
	}
	for _, f := range d.Fields {
		f.compact = f.compact && stored > mostBoxed
	}
	return d, nil
}

func readStream(ctx context.Context, path string, file io.Reader, o Options) (*Data, error) {
	in := bufio.NewReader(file)
	if start, _ := in.Peek(2); bytes.Equal(start, []byte{0x1F, 0x8B}) { // an error comes again on reading
		unpacked, err := gzip.NewReader(in)
		if err != nil {
			return nil, readFailure(path, err)
		}
		in = bufio.NewReader(unpacked)
	}
	ending := text.Ending(path)
	start, err := in.Peek(signatureLen)
	if err != nil && err != io.EOF {
		return nil, readFailure(path, err)
	}
	if err := refuseForeign(path, ending, start); err != nil {
		return nil, err
	}
	if o.Sheet != "" {
		return nil, fmt.Errorf("%s is not a workbook, so it has no sheet %s", path, o.Sheet)
	}
	decoded := text.NewStream(in)
	w := &window{ctx: ctx, in: decoded}
	for len(bytes.TrimSpace(w.rest)) < signatureLen && w.fill() {
	}
	read := readDelimited
	switch {
	case len(bytes.TrimSpace(w.rest)) == 0 && w.failure() == nil:
		return nil, fmt.Errorf("%s is empty", path)
	case ending == ".csv" || ending == ".tsv":
	case slices.Contains([]string{".json", ".jsonl", ".ndjson"}, ending), bytes.HasPrefix(bytes.TrimLeft(w.rest, "[ \t\n"), []byte("{")):
		read = readJSON
	case ending == ".r" || ending == ".rdump" || startsAsDump(w.rest):
		read = readDump
	}
	d := &Data{path: path}
	err = read(d, w, o)
	if w.failure() != nil { // the reader saw only part of the file, so what it said is beside the point
		return nil, readFailure(path, w.failure())
	}
	if decoded.Guessed() {
		d.notef("the file is not Unicode, and was read as Windows-1252; save it as UTF-8 if letters look wrong")
	}
	return d, err
}

func readFailure(path string, err error) error {
	if _, located := errors.AsType[*text.Error](err); located {
		return fmt.Errorf("%s:%w", path, err)
	}
	if _, corrupt := errors.AsType[flate.CorruptInputError](err); corrupt || err == io.ErrUnexpectedEOF || err == gzip.ErrChecksum || err == gzip.ErrHeader {
		return fmt.Errorf("%s: the gzip file is damaged or cut short (%w)", path, err)
	}
	if plain := text.ReadError(err); plain != err {
		return plain
	}
	return fmt.Errorf("%s: %w", path, err)
}

// Resembling returns a test of whether [Data.Match] could pair a field with one of the names.
func Resembling(names []string) func(field string) bool {
	folded := map[string]bool{}
	for _, name := range names {
		folded[text.FoldName(name)] = true
	}
	return func(field string) bool { return folded[text.FoldName(field)] }
}

// Match pairs fields with the names that they stand for: a field's own name if
// that is among them, and otherwise the one that differs only in case, spaces
// and punctuation between words ("Kid Score" or "kid.score" for kid_score).
// Fields that match nothing are left out. Two fields for one name are an error.
func (d *Data) Match(names []string) (map[*Field]string, error) {
	similar := map[string][]string{}
	for _, name := range names {
		if key := text.FoldName(name); !slices.Contains(similar[key], name) {
			similar[key] = append(similar[key], name)
		}
	}
	matches, owners := map[*Field]string{}, map[string]*Field{}
	for _, exact := range []bool{true, false} {
		for _, f := range d.Fields {
			options, name := similar[text.FoldName(f.Name)], f.Name
			if len(options) == 0 || slices.Contains(options, name) != exact {
				continue
			}
			if !exact {
				// A name that another field spells exactly is that field's.
				options = slices.DeleteFunc(slices.Clone(options), func(o string) bool { return owners[o] != nil && owners[o].Name == o })
				if len(options) == 0 {
					continue
				}
				if len(options) > 1 {
					return nil, f.errorf(f.read(nil), "", "this could be %s; spell it as the model does", strings.Join(options, " or "))
				}
				name = options[0]
			}
			if other := owners[name]; other != nil {
				at := other.root.first
				return nil, f.errorf(f.read(nil), "", "%s is given twice, here and at row %d, column %d; remove or rename one", name, at.row, at.col)
			}
			matches[f], owners[name] = name, f
		}
	}
	return matches, nil
}
