package clojure

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

type formKind uint8

const (
	constantForm formKind = iota // value
	symbolForm                   // text
	listForm
	vectorForm
	mapForm
	setForm
	// unreadForm is good Clojure that has no translation. Its text is the error for a run that reaches it.
	unreadForm
)

// A form is a datum of the source, or one that a macro has made.
type form struct {
	kind    formKind
	at, end int // byte offsets
	text    string
	value   trace.Value
	items   []*form
	// core marks a symbol that a macro wrote, which no name of the user's can hide.
	core bool
}

func (f *form) is(symbol string) bool { return f.kind == symbolForm && f.text == symbol }

func (f *form) isKeyword(keyword string) bool { return f.kind == constantForm && f.value == keyword }

func (f *form) isString() bool { return f.kind == constantForm && clj.Kind(f.value) == "string" }

// head gives the symbol that a list starts with, without its namespace, or else "".
func (f *form) head() string {
	if f.kind != listForm || len(f.items) == 0 || f.items[0].kind != symbolForm {
		return ""
	}
	_, name := splitSymbol(f.items[0].text)
	return name
}

func splitSymbol(symbol string) (namespace, name string) {
	if i := strings.IndexByte(symbol, '/'); i > 0 && i < len(symbol)-1 {
		return symbol[:i], symbol[i+1:]
	}
	return "", symbol
}

func symbol(at int, text string) *form { return &form{kind: symbolForm, at: at, text: text} }

func coreSymbol(at int, text string) *form {
	return &form{kind: symbolForm, at: at, text: text, core: true}
}

func constant(at int, v trace.Value) *form { return &form{at: at, value: v} }

func list(at int, items ...*form) *form { return &form{kind: listForm, at: at, items: items} }

func vector(at int, items ...*form) *form { return &form{kind: vectorForm, at: at, items: items} }

func unread(at int, format string, args ...any) *form {
	return &form{kind: unreadForm, at: at, text: fmt.Sprintf(format, args...)}
}

// maxNesting bounds the depth of forms, before macros and after.
const maxNesting = 400

// A reader turns text into forms. Its methods report a fault by calling failf, which unwinds to all.
type reader struct {
	file      *syntax.File
	text      string // the file's, up to where reading stops
	at, depth int
	namespace string
	// shorthand holds the parameters of the #( ) that is being read.
	shorthand *shorthand
}

type shorthand struct {
	count int
	rest  bool
}

func (r *reader) failf(at int, format string, args ...any) {
	panic(syntax.Errorf(syntax.Pos{File: r.file, Offset: at}, format, args...))
}

// all reads the forms between two offsets. With an error it gives those before the fault.
func (r *reader) all(from, to int) (forms []*form, err *syntax.Error) {
	defer syntax.Catch(func(fault *syntax.Error) { err = fault })
	r.text, r.at, r.depth, r.shorthand = r.file.Text[:to], from, 0, nil
	for r.skipSpace(); r.at < to; r.skipSpace() {
		for _, f := range r.next() {
			if f.head() == "ns" && len(f.items) > 1 && f.items[1].kind == symbolForm {
				r.namespace = f.items[1].text
			}
			forms = append(forms, f)
		}
	}
	return forms, nil
}

func isSpace(c rune) bool { return c == ',' || unicode.IsSpace(c) }

func (r *reader) skipSpace() {
	for r.at < len(r.text) {
		rest := r.text[r.at:]
		if c, size := utf8.DecodeRuneInString(rest); isSpace(c) {
			r.at += size
		} else if c == ';' || strings.HasPrefix(rest, "#!") {
			line, _, _ := strings.Cut(rest, "\n")
			r.at += len(line)
		} else {
			return
		}
	}
}

// one reads the form that must follow a prefix such as a quote.
func (r *reader) one(prefix int) *form {
	written := r.text[prefix:r.at]
	for {
		if r.skipSpace(); r.at == len(r.text) || strings.IndexByte(")]}", r.text[r.at]) >= 0 {
			r.failf(prefix, "%s must be followed by a form", written)
		}
		if forms := r.next(); len(forms) > 0 {
			return forms[0]
		}
	}
}

// next reads a form. A discarded one gives none, and a splicing reader conditional may give several.
func (r *reader) next() []*form {
	at := r.at
	if r.depth++; r.depth > maxNesting {
		r.failf(at, "this is nested more than %d deep", maxNesting)
	}
	defer func() { r.depth-- }()
	var f *form
	c := r.text[at]
	r.at++
	switch c {
	case '(':
		f = r.collection(listForm, at, ')')
	case '[':
		f = r.collection(vectorForm, at, ']')
	case '{':
		if f = r.collection(mapForm, at, '}'); len(f.items)%2 != 0 {
			r.failf(at, "this map has a key with no value")
		}
	case ')', ']', '}':
		r.failf(at, "this %c closes nothing", c)
	case '"':
		f = constant(at, clj.String(r.unescape(at+1, r.quoted(at))))
	case '\\':
		f = r.character(at)
	case '\'':
		f = list(at, coreSymbol(at, "quote"), r.one(at))
	case '@':
		f = list(at, coreSymbol(at, "deref"), r.one(at))
	case '^':
		r.one(at)
		return []*form{r.one(at)}
	case '`', '~':
		r.accept("@")
		r.one(at)
		f = unread(at, "the syntax quote and unquote belong to macros, which are not read")
	case '#':
		return r.dispatch(at)
	default:
		r.at = at
		f = r.atom(at, r.token())
	}
	f.end = r.at
	return []*form{f}
}

func (r *reader) accept(prefix string) bool {
	found := strings.HasPrefix(r.text[r.at:], prefix)
	if found {
		r.at += len(prefix)
	}
	return found
}

func (r *reader) collection(kind formKind, at int, closer byte) *form {
	f, opener := &form{kind: kind, at: at}, r.text[at:r.at]
	for {
		switch r.skipSpace(); {
		case r.at == len(r.text):
			r.failf(at, "this %s is never closed; add a %c", opener, closer)
		case r.accept(string(closer)):
			f.end = r.at
			return f
		case strings.IndexByte(")]}", r.text[r.at]) >= 0:
			r.failf(r.at, "expected %c to close the %s on line %d, not %c", closer, opener, syntax.Pos{File: r.file, Offset: at}.Line(), r.text[r.at])
		}
		f.items = append(f.items, r.next()...)
	}
}

// dispatch reads what follows a #.
func (r *reader) dispatch(at int) []*form {
	var f *form
	switch {
	case r.accept("{"):
		f = r.collection(setForm, at, '}')
	case r.accept("("):
		f = r.function(at)
	case r.accept("_"):
		r.one(at)
		return nil
	case r.accept("'"):
		f = r.one(at)
	case r.accept("^"):
		r.one(at)
		f = r.one(at)
	case r.accept(`"`):
		f = list(at, coreSymbol(at, "re-pattern"), constant(at, clj.String(r.quoted(at))))
	case r.accept("#"):
		f = symbolicValue(at, r.token())
	case r.accept("?"):
		return r.conditional(at)
	default:
		tag := r.token()
		if tag == "" {
			r.failf(at, "# must be followed by (, {, _ or a tag")
		}
		r.one(at)
		f = unread(at, "the tag #%s is not read", tag)
	}
	f.end = r.at
	return []*form{f}
}

// function reads #( ) as a fn.
func (r *reader) function(at int) *form {
	if r.shorthand != nil {
		r.failf(at, "one #( ) cannot be inside another; write the inner one with fn")
	}
	r.shorthand = &shorthand{}
	body, params := r.collection(listForm, at, ')'), vector(at)
	for i := range r.shorthand.count {
		params.items = append(params.items, symbol(at, "%"+strconv.Itoa(i+1)))
	}
	if r.shorthand.rest {
		params.items = append(params.items, symbol(at, "&"), symbol(at, "%&"))
	}
	r.shorthand = nil
	return list(at, coreSymbol(at, "fn"), params, body)
}

// conditional reads #?( ) and #?@( ), and takes the branch for Clojure.
func (r *reader) conditional(at int) []*form {
	splices := r.accept("@")
	branches := r.one(at)
	if branches.kind != listForm || len(branches.items)%2 != 0 {
		r.failf(at, "#? must be followed by a list of platforms and forms, such as (:clj x)")
	}
	for i := 0; i < len(branches.items); i += 2 {
		if platform := branches.items[i]; !platform.isKeyword(":clj") && !platform.isKeyword(":default") {
			continue
		} else if splices {
			return branches.items[i+1].items
		}
		return branches.items[i+1 : i+2]
	}
	return nil
}

// token reads up to a space or a character that ends a symbol.
func (r *reader) token() string {
	rest := r.text[r.at:]
	n := strings.IndexFunc(rest, func(c rune) bool { return isSpace(c) || strings.ContainsRune("\";@^`~()[]{}\\", c) })
	if n < 0 {
		n = len(rest)
	}
	r.at += n
	return rest[:n]
}

// quoted reads to the end of a string, and gives its text as written.
func (r *reader) quoted(at int) string {
	for start := r.at; r.at < len(r.text); r.at++ {
		if r.text[r.at] == '\\' {
			r.at++
		} else if r.accept(`"`) {
			return r.text[start : r.at-1]
		}
	}
	r.failf(at, `this string is never closed; add a "`)
	return ""
}
