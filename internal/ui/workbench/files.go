package workbench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/format/clojure"
	"github.com/metaprobgo/metaprob-go/internal/format/dagitty"
	"github.com/metaprobgo/metaprob-go/internal/format/dice"
	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/format/table"
	"github.com/metaprobgo/metaprob-go/internal/format/workbook"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// A File is one that the page holds, as text or as bytes.
type File struct {
	Name  string  `json:"name"`
	Text  *string `json:"text,omitempty"`
	Bytes []byte  `json:"base64,omitempty"`
}

func textFile(name, content string) File { return File{Name: name, Text: &content} }

// fileOf sends as text whatever an editor would give back unchanged.
func fileOf(name string, data []byte) File {
	if utf8.Valid(data) && !bytes.Contains(data, []byte{0}) {
		return textFile(name, string(data))
	}
	return File{Name: name, Bytes: data}
}

func (f File) data() []byte {
	if f.Text != nil {
		return []byte(*f.Text)
	}
	return f.Bytes
}

func (f File) equal(g File) bool {
	sameText := f.Text == g.Text || f.Text != nil && g.Text != nil && *f.Text == *g.Text
	return f.Name == g.Name && sameText && bytes.Equal(f.Bytes, g.Bytes)
}

func (f File) checkName() error {
	if f.Name == "." || !filepath.IsLocal(f.Name) || strings.ContainsAny(f.Name, "/\\\x00\n") {
		return fmt.Errorf("%q is no name for a file; give one with no folder, such as model.mp", f.Name)
	}
	return nil
}

// open is for metaprob.Query.Open.
func (f File) open(string) (io.ReadCloser, error) {
	return workbook.Open(f.Name, io.NopCloser(bytes.NewReader(f.data())))
}

func stem(name string) string {
	stem, _, _ := strings.Cut(name, ".")
	return stem
}

// The languages of a model's file.
const (
	inMetaprob = "metaprob"
	inDice     = "dice"
	inClojure  = "clojure"
	asNetwork  = "network"
	asDiagram  = "diagram"
)

// language decides as metaprob.Workspace.Load does.
func (f File) language() string {
	switch {
	case dagitty.IsFile(f.Name):
		return asDiagram
	case network.IsFile(f.Name, f.data()):
		return asNetwork
	case dice.IsFile(f.Name):
		return inDice
	case clojure.IsFile(f.Name):
		return inClojure
	}
	return inMetaprob
}

// decoded returns a model's file as plain text.
func (f File) decoded() (File, error) {
	data, err := text.Gunzip(f.data())
	if err != nil {
		return f, fmt.Errorf("%s: %w", f.Name, err)
	}
	decode := network.Decode
	if f.language() == inMetaprob {
		decode = text.Decode
	}
	source, err := decode(data)
	if err != nil && f.language() == asNetwork {
		_, err = network.Read(f.Name, data) // it can name a binary format
		return f, err
	} else if err != nil {
		return f, fmt.Errorf("%s:%w", f.Name, err)
	}
	name := f.Name
	if ending := filepath.Ext(name); strings.EqualFold(ending, ".gz") && ending != name {
		name = strings.TrimSuffix(name, ending)
	}
	return textFile(name, source), nil
}

// isModel goes by the ending, or else by whether the file defines a program.
func (f File) isModel() bool {
	if f.language() != inMetaprob || text.Ending(f.Name) == ".mp" {
		return true
	}
	source, _ := text.Decode(f.data()) // what is not text defines nothing
	script, err := syntax.Parse(f.Name, source)
	return err == nil && slices.ContainsFunc(script.Kids, definesProgram)
}

func definesProgram(n *syntax.Node) bool {
	return n.Kind == syntax.Definition && n.Kids[1].Kind == syntax.Program
}

func (e *Engine) inspect(ctx context.Context, r *request) (any, error) {
	if err := r.File.checkName(); err != nil {
		return nil, err
	} else if r.File.isModel() {
		file, err := r.File.decoded()
		return object{"kind": "model", "file": file, "columns": []string{}, "sheets": []string{}}, err
	}
	in, err := r.File.open("")
	if err != nil {
		return nil, err
	}
	var columns, sheets []string
	if book, ok := in.(table.Workbook); ok {
		sheets, _ = book.Sheets()
	}
	data, err := table.Read(ctx, r.File.Name, in, table.Options{Sheet: r.Sheet})
	if err := errors.Join(err, in.Close()); err != nil {
		return nil, err
	}
	for _, field := range data.Fields {
		columns = append(columns, field.Name)
	}
	return object{"kind": "data", "file": fileOf(r.File.Name, r.File.data()), "columns": list(columns), "sheets": list(sheets)}, nil
}

// mount puts the page's files where import and the REPL's commands look. A guarded engine has no such place.
// A file that the page has not changed is left alone, since a program may have written it since.
func (e *Engine) mount(files []File) error {
	if e.guard != nil {
		return nil
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, f := range files {
		if err := f.checkName(); err != nil {
			return err
		}
		if old, there := e.mounted[f.Name]; !there || old != string(f.data()) {
			if err := os.WriteFile(f.Name, f.data(), 0o600); err != nil {
				return err
			}
			e.mounted[f.Name] = string(f.data())
		}
	}
	return nil
}
