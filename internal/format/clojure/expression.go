package clojure

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/internal/base/spell"
	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// A typ is what is evident of a value. It lets Metaprob's own operators stand for the library's functions.
type typ uint8

const (
	anyType typ = iota
	booleanType
	integerType
	realType
	numberType
	atomType // nil, a keyword, a string, a symbol or a character
	functionType
	vectorType
	// itemsType is a list that has not been marked as one. Most uses need no mark, and without the
	// call that adds it, evidence passes down to the items.
	itemsType
	finiteType // any other collection that has an end
)

func (t typ) isNumber() bool { return t == integerType || t == realType || t == numberType }

func (t typ) isScalar() bool { return t.isNumber() || t == booleanType || t == atomType }

func typeOf(v trace.Value) typ {
	switch v.(type) {
	case bool:
		return booleanType
	case int64:
		return integerType
	case float64:
		return realType
	}
	return atomType
}

// An expr is a translated expression.
type expr struct {
	node   *syntax.Node
	typ    typ
	length int     // of a sequence, if it is known and not 0
	family *family // of a distribution, if it is known
	isExp  bool    // it is a call of exp
}

// A dialect is the kind of code that a form is in.
type dialect uint8

const (
	inClojure dialect = iota
	inMethod          // of a distribution or a process
	inQuery           // or in a defm
	inBook
)

// A local is a name in scope, and a link to those before it.
type local struct {
	name    string
	binding *binding
	typ     typ
	family  *family
	isExp   bool
	outer   *local
	// definition is set for an outer binding of a program of the book's, until a function has read it.
	definition *syntax.Node
}

func (l *local) find(name string) *local {
	for l != nil && l.name != name {
		l = l.outer
	}
	return l
}

// An env is where a form stands.
type env struct {
	scope   *local
	frame   *frame
	unit    *unit
	model   *model
	recur   *recursion
	time    int // how much of the file has run
	dialect dialect

	// outer says that its lets are the model's variables, and test that only its truth matters.
	outer, test bool
	branches    []branch
}

// operand is the env of a part whose value is used.
func (e env) operand() env {
	e.outer, e.test = false, false
	return e
}

func (e env) in(d dialect) env {
	if e.dialect != inBook {
		e.dialect = d
	}
	return e
}

// maxDepth bounds the nesting that macros make: a cond nests once for each clause.
const maxDepth = 2000

func (t *translator) translate(f *form, e env) expr {
	switch f.kind {
	case constantForm:
		return expr{node: t.literal(f.at, f.value), typ: typeOf(f.value)}
	case vectorForm:
		return expr{node: t.node(syntax.Tuple, f.at, t.operands(f.items, e)...), typ: vectorType, length: len(f.items)}
	case mapForm:
		return expr{node: t.call(f.at, "clj_hash_map", e, t.operands(f.items, e)...), typ: finiteType}
	case setForm:
		return expr{node: t.call(f.at, "clj_hash_set", e, t.operands(f.items, e)...), typ: finiteType}
	}
	return t.guarded(f.at, e, func() expr {
		switch {
		case f.kind == unreadForm:
			t.failf(f.at, "%s", f.text)
		case f.kind == symbolForm:
			return t.variable(f, e)
		case len(f.items) == 0:
			return expr{node: t.node(syntax.Tuple, f.at), typ: itemsType}
		}
		return t.application(f, e)
	})
}

// guarded turns a fault in the translation into an error for the runs that get there.
func (t *translator) guarded(at int, e env, translate func() expr) (x expr) {
	t.depth++
	defer func() { t.depth-- }()
	defer syntax.Catch(func(fault *syntax.Error) {
		x = expr{node: t.call(fault.Pos.Offset, "error", e, t.literal(fault.Pos.Offset, fault.Msg))}
	})
	if t.depth > maxDepth {
		t.failf(at, "this is nested more than %d deep, once its macros are expanded", maxDepth)
	}
	return translate()
}

// expression translates a form whose value may be put to any use.
func (t *translator) expression(f *form, e env) *syntax.Node {
	return t.value(t.translate(f, e.operand()), e)
}

func (t *translator) operands(forms []*form, e env) []*syntax.Node {
	nodes := make([]*syntax.Node, len(forms))
	for i, f := range forms {
		nodes[i] = t.expression(f, e)
	}
	return nodes
}

func (t *translator) value(x expr, e env) *syntax.Node {
	if x.typ != itemsType {
		return x.node
	}
	return t.onLast(x.node, func(n *syntax.Node) *syntax.Node {
		return t.call(n.Pos.Offset, "clj_mark", e, t.literal(n.Pos.Offset, "list"), n)
	})
}

// onLast wraps an expression, or the last statement of a block.
func (t *translator) onLast(n *syntax.Node, wrap func(*syntax.Node) *syntax.Node) *syntax.Node {
	last := len(n.Kids) - 1
	if n.Kind != syntax.Block || last < 0 || n.Kids[last].Kind == syntax.Definition {
		return wrap(n)
	}
	n.Kids[last] = wrap(n.Kids[last])
	return n
}

// items gives the items of a collection as an ordinary sequence.
func (t *translator) items(x expr, e env) *syntax.Node {
	if x.typ == vectorType || x.typ == itemsType {
		return x.node
	}
	return t.call(x.node.Pos.Offset, "clj_items", e, x.node)
}

// test translates a form as a boolean.
func (t *translator) test(f *form, e env) *syntax.Node {
	e.outer, e.test = false, true
	x := t.translate(f, e)
	switch {
	case x.typ == booleanType:
		return x.node
	case x.node.Kind == syntax.Literal:
		return t.literal(f.at, clj.Truthy(x.node.Value))
	}
	return t.call(f.at, "clj_truthy", e, x.node)
}

func (t *translator) nil(at int) expr { return expr{node: t.literal(at, clj.Nil), typ: atomType} }

func (t *translator) variable(f *form, e env) expr {
	if l := e.scope.find(f.text); l != nil && !f.core {
		return expr{node: t.use(f.at, l.binding, e.frame), typ: l.typ, family: l.family}
	} else if d := t.lookUp(f, e.time); d != nil {
		return t.refer(f, d, e)
	}
	if x, ok := t.specialAsValue(f, e); ok {
		return x
	} else if name := t.libraryName(f, e); name != "" {
		return expr{node: t.builtin(f.at, name, e.frame)}
	} else if l := t.mainLets[f.text]; l != nil && e.model == nil {
		return t.shared(f, l, e)
	}
	t.failf(f.at, "%s", t.unknown(f, e))
	return expr{}
}

// shared reads, in a function of the book's, a name that the main expression binds. The book's pumps model does so.
func (t *translator) shared(f *form, l *local, e env) expr {
	if n := l.definition; n != nil {
		at, main := n.Pos.Offset, env{frame: l.binding.frame, unit: t.units[0]}
		first := *n
		keep := t.operate(at, "[]:=", t.run(at, main), t.literal(at, "let "+l.name), t.use(at, l.binding, main.frame))
		*n, l.definition = *t.node(syntax.Block, at, &first, keep), nil
	}
	return expr{node: t.call(f.at, "form_shared", e, t.run(f.at, e), t.literal(f.at, l.name)), typ: l.typ}
}

// libraryName is the function of the library that a symbol stands for, if no name of the user's hides it.
func (t *translator) libraryName(f *form, e env) string {
	if f.kind != symbolForm || !f.core && (e.scope.find(f.text) != nil || t.mainDefs[f.text]) {
		return ""
	} else if d := t.lookUp(f, e.time); d != nil && d.maker == aliasMaker {
		f = d.parts[0]
	} else if d != nil {
		return ""
	}
	name := t.library(f, e.dialect)
	if stopping := name + "_stopping"; t.mentioned["reduced"] && clj.Has(stopping) {
		return stopping
	}
	return name
}

// calledName is the function of the library that a form calls, or "".
func (t *translator) calledName(f *form, e env) string {
	if f.head() == "" {
		return ""
	}
	return t.libraryName(f.items[0], e)
}

func isLibraryName(name string) bool { return name == clj.Once || clj.Has(name) }

// unknown says why a symbol has no meaning.
func (t *translator) unknown(f *form, e env) string {
	namespace, name := t.imports.qualify(f.text)
	class := namespace[strings.LastIndexByte(namespace, '.')+1:]
	switch {
	case strings.HasPrefix(name, ".") || strings.HasSuffix(name, ".") || name == "new" || class != "" && unicode.IsUpper(rune(class[0])):
		return fmt.Sprintf("%s is Java interop, which is not read; write what it does in Clojure", f.text)
	case prefixesOf(namespace) != nil:
		return fmt.Sprintf("%s is a part of %s that is not read", f.text, namespace)
	case namespace != "":
		return fmt.Sprintf("%s is from %s, a namespace that is not read; define what the query needs in this file", f.text, namespace)
	case slices.Contains(unreadForms, name):
		return fmt.Sprintf("%s is not read", name)
	case isSpecial(name):
		return fmt.Sprintf("%s is syntax, not a value; wrap it in a fn", name)
	}
	var known []string
	for l := e.scope; l != nil && len(known) < mostSuggested; l = l.outer {
		known = append(known, l.name)
	}
	if t.unknowns++; t.unknowns < mostSuggested { // Each search takes as long as the file has names.
		for other := range t.byName {
			known = append(known, other)
		}
		slices.Sort(known)
		known = append(known, librarySymbols()...)
	}
	return fmt.Sprintf("%s is not defined in this file, nor in the part of Clojure that is read%s", name, spell.Suggest(name, known))
}

const mostSuggested = 50

// unreadForms are special forms and macros of Clojure's and Anglican's that have no translation.
var unreadForms = strings.Fields(`try catch finally binding set! var defmacro macroexpand macroexpand-1 defrecord deftype defmulti defmethod
	proxy extend-type extend-protocol doto while future locking dosync with-redefs with-local-vars with-out-str monitor-enter import`)

// onlyItems are functions to which a list is the same as a vector, so it needs no mark.
var onlyItems = strings.Fields("clj_first clj_second clj_last clj_rest clj_next clj_seq clj_count clj_is_empty clj_nth clj_nthnext book_get")

func (t *translator) application(f *form, e env) expr {
	head, args := f.items[0], f.items[1:]
	if name := t.specialName(head, e); name != "" {
		return t.special(name, f, e)
	}
	name := t.libraryName(head, e)
	if x, ok := t.inline(name, f, e); ok {
		return x
	}
	switch {
	case strings.HasPrefix(name, clj.Math) && len(args) == 0 && unicode.IsUpper(rune(name[len(clj.Math)])): // as in (Math/PI)
		return expr{node: t.builtin(f.at, name, e.frame), typ: numberType}
	case slices.Contains(onlyItems, name) && len(args) > 0:
		return expr{node: t.call(f.at, name, e, slices.Insert(t.operands(args[1:], e), 0, t.translate(args[0], e.operand()).node)...), typ: resultType(name, len(args))}
	case name != "":
		x := expr{node: t.call(f.at, name, e, t.operands(args, e)...), typ: resultType(name, len(args))}
		if family, ok := directFamilies[name]; ok && family.arity == len(args) {
			x.family = &family
		}
		return x
	case head.kind == constantForm && clj.Kind(head.value) == "keyword" && (len(args) == 1 || len(args) == 2):
		return expr{node: t.call(f.at, "clj_get", e, t.operands(slices.Insert(slices.Clone(args), 1, head), e)...)}
	}
	return expr{node: t.apply(f.at, t.callable(head, -1, e), t.operands(args, e)...)}
}

// callable translates a form as a program. If it is known how many arguments that will get,
// a keyword or an operator becomes a program of just so many.
func (t *translator) callable(f *form, arity int, e env) *syntax.Node {
	name := t.libraryName(f, e)
	if arity >= 0 && (f.kind == constantForm || inliner(name) != nil) {
		params := make([]*form, arity)
		for i := range params {
			params[i] = t.gensym(f.at, string(rune('a'+i%26)))
		}
		return t.expression(t.expand(f.at, "(fn $1 ($2 $1*))", vector(f.at, params...), f), e)
	}
	x := t.translate(f, e.operand())
	if x.typ == functionType || name != "" || t.isError(x.node) {
		return x.node
	}
	return t.call(f.at, "clj_fn", e, t.value(x, e))
}

func (t *translator) isError(n *syntax.Node) bool {
	b := t.builtins["error"]
	return b != nil && n.Kind == syntax.Application && n.Kids[0] == b.nodes[len(b.nodes)-1]
}

// count gives the arguments of a form, of which there must be from least to most, or any more if most is -1.
func (t *translator) count(f *form, least, most int) []*form {
	args := f.items[1:]
	if len(args) >= least && (most < 0 || len(args) <= most) {
		return args
	}
	wanted := fmt.Sprintf("%d to %d arguments", least, most)
	switch {
	case most < 0:
		wanted = "at least " + arguments(least)
	case most == least:
		wanted = arguments(least)
	}
	t.failf(f.at, "%s takes %s, not %d", f.head(), wanted, len(args))
	return nil
}

func arguments(n int) string {
	if n == 1 {
		return "1 argument"
	}
	return fmt.Sprintf("%d arguments", n)
}

// pairs reads a vector of bindings.
func (t *translator) pairs(bindings *form, of string) [][]*form {
	if bindings.kind != vectorForm || len(bindings.items)%2 != 0 {
		t.failf(bindings.at, "%s needs a vector of names, each followed by its value, such as [x 1 y 2]", of)
	}
	return slices.Collect(slices.Chunk(bindings.items, 2))
}
