package playground

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// A lean library is a copy of a module, less what the engine never uses but the linker cannot drop, because
// it is set up at the start. A new version of the module that no longer fits makes the build fail.
type lean struct {
	module  string
	folders []string          // to copy, besides the root
	omit    []string          // files
	imports map[string]string // to take out, by file
	add     map[string]string // files, and their contents
}

var leanLibraries = []lean{
	{ // Without fourteen fonts, LaTeX and PDF.
		module:  "gonum.org/v1/plot",
		folders: []string{"font", "font/liberation", "palette", "plotter", "text", "tools/bezier", "vg", "vg/draw", "vg/vgimg", "vg/vgsvg"},
		omit:    []string{"vgall.go", "text/latex.go"},
		add:     map[string]string{"font/liberation/liberation.go": twoFonts},
	},
	{ // Without TLS, and the tables of East Asian encodings.
		module:  "github.com/xuri/excelize/v2",
		imports: map[string]string{"sheet.go": "net/http", "excelize.go": "golang.org/x/net/html/charset"},
		add:     map[string]string{"lean.go": twoCalls},
	},
}

// twoFonts stands in for gonum/plot's collection of twelve. Our pictures use no others.
const twoFonts = `package liberation

import (
	"codeberg.org/go-fonts/liberation/liberationsansbold"
	"codeberg.org/go-fonts/liberation/liberationsansregular"
	xfont "golang.org/x/image/font"
	"golang.org/x/image/font/opentype"

	"gonum.org/v1/plot/font"
)

func Collection() (all font.Collection) {
	add := func(variant font.Variant, weight xfont.Weight, ttf []byte) {
		face, _ := opentype.Parse(ttf)
		all = append(all, font.Face{Font: font.Font{Typeface: "Liberation", Variant: variant, Weight: weight}, Face: face})
	}
	add("Serif", xfont.WeightNormal, liberationsansregular.TTF) // the library's default, which must exist
	add("Sans", xfont.WeightNormal, liberationsansregular.TTF)
	add("Sans", xfont.WeightBold, liberationsansbold.TTF)
	return all
}
`

// twoCalls stands in for the two functions for which excelize imports those packages. Only writing needs the first.
const twoCalls = `package excelize

import (
	"fmt"
	"io"
)

var http, charset standIn

type standIn struct{}

func (standIn) DetectContentType([]byte) string { return "application/octet-stream" }

func (standIn) NewReaderLabel(label string, _ io.Reader) (io.Reader, error) {
	return nil, fmt.Errorf("its XML is in %s, and the playground reads only UTF-8", label)
}
`

// withLeanLibraries writes a go.mod that uses the lean copies. modules gives the folder of each original.
func withLeanLibraries(root, scratch string, modules map[string]string) (modfile string, err error) {
	mod, errMod := os.ReadFile(filepath.Join(root, "go.mod"))
	sum, errSum := os.ReadFile(filepath.Join(root, "go.sum"))
	err = errors.Join(errMod, errSum)
	for i, library := range leanLibraries {
		folder := filepath.Join(scratch, fmt.Sprint("library", i))
		mod = fmt.Appendf(mod, "\nreplace %s => %q\n", library.module, folder)
		err = errors.Join(err, library.copy(folder, modules[library.module]))
	}
	modfile = filepath.Join(scratch, "go.mod")
	return modfile, errors.Join(err, os.WriteFile(modfile, mod, 0o666), os.WriteFile(filepath.Join(scratch, "go.sum"), sum, 0o666))
}

func (l lean) copy(to, from string) (err error) {
	for _, folder := range append([]string{"."}, l.folders...) {
		err = errors.Join(err, copyFolder(filepath.Join(to, folder), from, folder))
	}
	for _, name := range l.omit {
		err = errors.Join(err, os.Remove(filepath.Join(to, name)))
	}
	for name, path := range l.imports {
		source, errRead := os.ReadFile(filepath.Join(to, name))
		source = bytes.Replace(source, fmt.Appendf(nil, "\t%q\n", path), nil, 1)
		err = errors.Join(err, errRead, os.WriteFile(filepath.Join(to, name), source, 0o666))
	}
	for name, source := range l.add {
		err = errors.Join(err, os.WriteFile(filepath.Join(to, name), []byte(source), 0o666))
	}
	return err
}
