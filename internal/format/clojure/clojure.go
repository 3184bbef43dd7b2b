// Package clojure reads programs in Clojure syntax as Metaprob scripts: Anglican (Tolpin, van de
// Meent, Yang and Wood, 2016), and the first-order and higher-order languages of "An Introduction to
// Probabilistic Programming" (van de Meent, Paige, Yang and Wood).
//
// Each query becomes a program, and its outer lets that program's variables. Of the rest of the file,
// only what the queries mention is translated. A form that has no translation becomes a call of error,
// so it matters only if a run reaches it. Package clj has the values and the library.
package clojure

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// Endings lists those of the files that are read. All but the first are the book's languages.
var Endings = []string{".clj", ".daphne", ".foppl", ".hoppl"}

// IsFile reports whether a path has the ending of a program in Clojure syntax, gzipped or not.
func IsFile(path string) bool { return slices.Contains(Endings, text.Ending(path)) }

// Read translates the contents of a file into a script that only defines names. Its last statement
// defines the file's last query, or for the book's languages, model.
func Read(path string, data []byte) (script *syntax.Node, err error) {
	source, _, err := text.DecodeForeignFile(path, data)
	if err != nil {
		return nil, err
	}
	defer syntax.Catch(func(fault *syntax.Error) { script, err = nil, fault })
	t := newTranslator(&syntax.File{Name: path, Text: source, Reword: reword})
	var main []*form
	for _, f := range t.forms() {
		t.noteSymbols(f, false)
		if t.book && isValueDefinition(f) {
			main, t.mainDefs[f.items[1].text] = append(main, f), true
		} else if !t.collect(f) {
			main = append(main, f)
		}
	}
	if t.book && len(main) > 0 {
		t.queries = nil
		t.add(&definition{name: "model", at: len(source), maker: "defquery", parts: slices.Concat([]*form{vector(main[0].at)}, main)})
	}
	switch {
	case len(t.queries) > 0:
		return t.script(), nil
	case t.book:
		return nil, fmt.Errorf("%s has no expression to run; a program is its defns followed by one expression", path)
	}
	return nil, fmt.Errorf("%s defines no query; write one with defquery, or if this is a program of the book's, end its name in .daphne", path)
}

// isValueDefinition reports whether a form is a def that is not of a function.
func isValueDefinition(f *form) bool {
	return f.head() == "def" && len(f.items) > 2 && f.items[len(f.items)-1].head() != "fn"
}

// translator holds the state of one file's translation. Its methods report a fault by calling failf,
// which unwinds to the nearest expression.
type translator struct {
	file *syntax.File
	book bool
	definitions
	imports imports

	top      *frame
	bindings []*binding
	builtins map[string]*binding // Metaprob's own programs, and those of package clj
	header   []func() *syntax.Node
	globals  map[globalKey]*global
	ordered  []*global
	units    []*unit
	// mainLets holds the outer bindings of a program of the book's, which its functions may read.
	mainLets map[string]*local
	mainDefs map[string]bool // those of them that a def makes, which hide the library's names

	depth, nodes, symbols, unknowns int
}

func newTranslator(file *syntax.File) *translator {
	return &translator{
		file: file, book: text.Ending(file.Name) != Endings[0], top: newFrame(nil),
		definitions: definitions{byName: map[string][]*definition{}, enclosing: map[string][]*definition{}, declared: map[string]int{}, mentioned: map[string]bool{}},
		imports:     imports{aliases: map[string]string{}, referred: map[string]string{}},
		builtins:    map[string]*binding{}, globals: map[globalKey]*global{}, mainLets: map[string]*local{}, mainDefs: map[string]bool{},
	}
}

func (t *translator) pos(at int) syntax.Pos { return syntax.Pos{File: t.file, Offset: at} }

func (t *translator) failf(at int, format string, args ...any) {
	panic(syntax.Errorf(t.pos(at), format, args...))
}

func (t *translator) script() *syntax.Node {
	var models []*syntax.Node
	for _, d := range t.queries {
		name := d.name
		if all := t.byName[name]; d.until == 0 && d != all[len(all)-1] && slices.ContainsFunc(all[d.version+1:], (*definition).isQuery) {
			name += "-" + strconv.Itoa(d.version+1)
		}
		models = append(models, t.assign(d.at, t.newBinding(name, queryRank, t.top), t.model(d)))
	}
	for i := 0; i < len(t.ordered); i++ { // It grows.
		if t.translateGlobal(t.ordered[i]); t.nodes > maxNodes {
			t.failf(t.ordered[i].at, "the program is too large: it has over %d parts", maxNodes)
		}
	}
	t.connectState()
	var statements []*syntax.Node
	slices.SortStableFunc(t.ordered, func(a, b *global) int { return cmp.Compare(a.at, b.at) })
	for _, g := range t.ordered {
		statements = append(statements, t.emit(g)...)
	}
	t.assignNames()
	var header []*syntax.Node
	for _, line := range t.header {
		if n := line(); n != nil {
			header = append(header, n)
		}
	}
	return t.node(syntax.Block, 0, slices.Concat(header, statements, models)...)
}

const maxNodes = 4_000_000

func (t *translator) node(kind syntax.Kind, at int, kids ...*syntax.Node) *syntax.Node {
	t.nodes++
	return &syntax.Node{Kind: kind, Pos: t.pos(at), Kids: kids}
}

func (t *translator) literal(at int, v trace.Value) *syntax.Node {
	n := t.node(syntax.Literal, at)
	n.Value = v
	return n
}

func (t *translator) named(kind syntax.Kind, at int, name string, kids ...*syntax.Node) *syntax.Node {
	n := t.node(kind, at, kids...)
	n.Name = name
	return n
}

func (t *translator) apply(at int, program *syntax.Node, operands ...*syntax.Node) *syntax.Node {
	return t.node(syntax.Application, at, append([]*syntax.Node{program}, operands...)...)
}

// operate applies one of Metaprob's operators, which no name can hide.
func (t *translator) operate(at int, operator string, operands ...*syntax.Node) *syntax.Node {
	return t.apply(at, t.named(syntax.Variable, at, operator), operands...)
}

func (t *translator) assign(at int, b *binding, value *syntax.Node) *syntax.Node {
	return t.node(syntax.Definition, at, t.pattern(at, b), value)
}

// block joins statements, and those of any blocks among them. It needs no braces for one expression.
func (t *translator) block(at int, statements ...*syntax.Node) *syntax.Node {
	var flat []*syntax.Node
	for _, s := range statements {
		if n := len(flat); n > 0 && flat[n-1].Kind == syntax.Literal {
			flat = flat[:n-1]
		}
		if s.Kind == syntax.Block && len(s.Kids) > 0 {
			flat = append(flat, s.Kids...)
		} else {
			flat = append(flat, s)
		}
	}
	if len(flat) == 1 && flat[0].Kind != syntax.Definition {
		return flat[0]
	}
	return t.node(syntax.Block, at, flat...)
}

// builtin reads one of Metaprob's own programs, or a function of package clj, by a name that nothing hides.
func (t *translator) builtin(at int, name string, from *frame) *syntax.Node {
	b := t.builtins[name]
	if b == nil {
		b = t.newBinding(name, builtinRank, t.top)
		t.builtins[name] = b
		t.header = append(t.header, func() *syntax.Node {
			value := t.named(syntax.Variable, at, name)
			if isLibraryName(name) {
				value = t.operate(at, "clojure", t.literal(at, name))
			} else if b.name == name {
				return nil
			}
			return t.node(syntax.Definition, at, t.named(syntax.Variable, at, b.name), value)
		})
	}
	return t.use(at, b, from)
}

func (t *translator) call(at int, name string, e env, operands ...*syntax.Node) *syntax.Node {
	return t.apply(at, t.builtin(at, name, e.frame), operands...)
}
