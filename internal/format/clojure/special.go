package clojure

import (
	"slices"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// specialForm gives the translation of a form that is neither a call nor a macro, or nil.
func specialForm(name string) func(*translator, *form, env) expr {
	switch name {
	case "if":
		return (*translator).conditional
	case "do":
		return func(t *translator, f *form, e env) expr { return t.body(f.at, f.items[1:], e) }
	case "let", "let*", "with-open":
		return (*translator).let
	case "letfn":
		return (*translator).letfn
	case "fn", "fn*":
		return func(t *translator, f *form, e env) expr { return t.function(f.at, f.items[1:], e) }
	case "fm", "cps-fn":
		return func(t *translator, f *form, e env) expr { return t.function(f.at, f.items[1:], e.in(inQuery)) }
	case "loop":
		return (*translator).loop
	case "recur":
		return (*translator).recur
	case "and", "or":
		return (*translator).connective
	case "sample", "sample*":
		return (*translator).sample
	case "observe":
		return (*translator).observe
	case "predict":
		return (*translator).predict
	case "store", "retrieve", "gensym":
		return (*translator).withState
	case "mem":
		return (*translator).mem
	case "reify":
		return (*translator).reify
	case "query", "anglican":
		return func(t *translator, f *form, e env) expr { return t.nestedQuery(f.at, queryParts(f), e) }
	case "posterior" + generated:
		return (*translator).infer
	case "error" + generated:
		return func(t *translator, f *form, e env) expr {
			return expr{node: t.call(f.at, "error", e, t.operands(f.items[1:], e)...)}
		}
	}
	return nil
}

func isSpecial(name string) bool {
	_, isTemplate := templates[name]
	return isTemplate || specialForm(name) != nil || macro(name) != nil
}

// No name hides Clojure's special forms. Nor, inside a query, does one hide those that Anglican transforms.
var (
	clojureForms  = strings.Fields("if do quote recur let* fn*")
	anglicanForms = strings.Fields("let fn loop when cond case and or predict observe sample store retrieve mem query")
)

// specialName gives the name of the special form or macro that a list with this head is, or "".
func (t *translator) specialName(head *form, e env) string {
	namespace, name := t.imports.qualify(head.text)
	if head.core {
		namespace, name = "", head.text
	}
	switch {
	case head.kind != symbolForm || !isSpecial(name) || namespace != "" && namespace != "clojure.core" && !isAnglican(namespace):
	case name == "foreach" && e.dialect != inBook:
	case head.core || slices.Contains(clojureForms, name) || e.dialect == inQuery && slices.Contains(anglicanForms, name),
		e.scope.find(head.text) == nil && t.lookUp(head, e.time) == nil:
		return name
	}
	return ""
}

func (t *translator) special(name string, f *form, e env) expr {
	if name != f.items[0].text {
		f = list(f.at, slices.Concat([]*form{coreSymbol(f.at, name)}, f.items[1:])...)
	}
	if translate := specialForm(name); translate != nil {
		return translate(t, f, e)
	} else if expand := macro(name); expand != nil {
		return t.translate(expand(t, f, e), e)
	}
	m := templates[name]
	args := t.count(f, m.least, m.most)
	fixed := min(len(args), max(m.least, m.most))
	return t.translate(t.expandWith(f.at, m.text, args[:fixed], args[fixed:]), e)
}

// specialAsValue lets the forms that are functions in spirit be passed to map and the like.
func (t *translator) specialAsValue(f *form, e env) (expr, bool) {
	params := map[string]string{"sample": "d#", "sample*": "d#", "observe": "d# x#", "mem": "f#", "gensym": "", "conditional": "q#"}
	names, ok := params[t.specialName(f, e)]
	if !ok {
		return expr{}, false
	}
	return t.translate(t.expand(f.at, "(fn ["+names+"] ($1 "+names+"))", f), e.operand()), true
}

func (t *translator) conditional(f *form, e env) expr {
	args := t.count(f, 2, 3)
	test := t.test(args[0], e)
	side := func(i int) expr {
		if i >= len(args) {
			return t.nil(f.at)
		}
		inside := e
		if e.outer {
			inside.branches = append(slices.Clip(e.branches), branch{f, i})
		}
		return t.translate(args[i], inside)
	}
	if test.Kind == syntax.Literal { // as for the :else of a cond
		return side(2 - truth(test.Value == true))
	}
	yes, no := side(1), side(2)
	switch {
	case yes.typ == no.typ:
		return expr{node: t.node(syntax.If, f.at, test, yes.node, no.node), typ: yes.typ}
	case yes.typ.isNumber() && no.typ.isNumber():
		return expr{node: t.node(syntax.If, f.at, test, yes.node, no.node), typ: numberType}
	}
	return expr{node: t.node(syntax.If, f.at, test, t.value(yes, e), t.value(no, e))}
}

func truth(b bool) int {
	if b {
		return 1
	}
	return 0
}

// connective translates and and or. They give the operand that decides, which needs a variable
// unless it is a boolean or only its truth matters.
func (t *translator) connective(f *form, e env) expr {
	isAnd, args := f.head() == "and", f.items[1:]
	e.outer = false
	switch {
	case len(args) == 0 && !isAnd && e.dialect != inQuery:
		return t.nil(f.at)
	case len(args) == 0:
		return t.translate(constant(f.at, isAnd), e)
	case len(args) == 1:
		return t.translate(args[0], e)
	}
	rest := list(f.at, append([]*form{coreSymbol(f.at, f.head())}, args[1:]...)...)
	join := func(first, second, decided *syntax.Node) *syntax.Node {
		if isAnd {
			return t.node(syntax.If, f.at, first, second, decided)
		}
		return t.node(syntax.If, f.at, first, decided, second)
	}
	if e.test {
		return expr{node: join(t.test(args[0], e), t.test(rest, e), t.literal(f.at, !isAnd)), typ: booleanType}
	}
	return t.scoped(f.at, e, func(e env) expr {
		first, second := t.translate(args[0], e), t.translate(rest, e)
		if first.typ == booleanType {
			x := expr{node: join(first.node, t.value(second, e), t.literal(f.at, !isAnd))}
			if second.typ == booleanType {
				x.typ = booleanType
			}
			return x
		}
		b := t.newBinding("value", localRank, e.frame)
		test := t.call(f.at, "clj_truthy", e, t.use(f.at, b, e.frame))
		return expr{node: t.block(f.at, t.assign(f.at, b, t.value(first, e)), join(test, t.value(second, e), t.use(f.at, b, e.frame)))}
	})
}

// scoped translates something that may define names that are no variables of the model. If it
// does so in the model's own body, it goes in a program that is called at once.
func (t *translator) scoped(at int, e env, translate func(env) expr) expr {
	if !e.frame.isModel {
		return translate(e)
	}
	e.frame, e.outer = newFrame(e.frame), false
	x := translate(e)
	if syntax.Defines(x.node) {
		x.node = t.apply(at, t.node(syntax.Program, at, t.node(syntax.Tuple, at), x.node))
	}
	return x
}

// body translates statements. A def among them binds its name for those that follow.
func (t *translator) body(at int, forms []*form, e env) expr {
	var statements []*syntax.Node
	last := t.nil(at)
	for i, f := range forms {
		here := e
		here.test = e.test && i == len(forms)-1
		if pattern, value := t.innerDefinition(f, e); pattern != nil {
			rest := forms[i+1:]
			if len(rest) == 0 {
				rest = []*form{pattern}
			}
			last = t.translate(t.expand(f.at, "(let [$1 $2] $3*)", pattern, value, vector(at, rest...)), e)
			statements = append(statements, last.node)
			break
		}
		last = t.translate(f, here)
		statements = append(statements, last.node)
	}
	if len(statements) > 0 {
		last.node = t.block(at, statements...)
	}
	return last
}

func (t *translator) innerDefinition(f *form, e env) (name, value *form) {
	if len(f.items) < 3 || f.items[1].kind != symbolForm || e.scope.find(f.head()) != nil {
		return nil, nil
	}
	switch f.head() {
	case "def":
		return f.items[1], f.items[len(f.items)-1]
	case "defn", "defm":
		parts := f.items[2:]
		if len(parts) > 1 && parts[0].isString() {
			parts = parts[1:]
		}
		return f.items[1], t.expand(f.at, "(fn $1 $2*)", f.items[1], vector(f.at, parts...))
	}
	return nil, nil
}

func (t *translator) let(f *form, e env) expr {
	args := t.count(f, 1, -1)
	pairs := t.pairs(args[0], "let")
	translate := func(e env) expr {
		var statements []*syntax.Node
		for _, pair := range pairs {
			value := e.operand()
			value.outer = e.outer && pair[0].is("_") // a statement, such as a predict
			statements = append(statements, t.bind(pair[0], t.translate(pair[1], value), &e)...)
		}
		x := t.body(f.at, args[1:], e)
		x.node = t.block(f.at, append(statements, x.node)...)
		return x
	}
	if e.outer && !slices.ContainsFunc(pairs, func(pair []*form) bool { return strings.Contains(pair[0].text, generated) }) {
		return translate(e)
	}
	return t.scoped(f.at, e, translate)
}

// letfn binds functions that may call one another.
func (t *translator) letfn(f *form, e env) expr {
	args := t.count(f, 1, -1)
	return t.scoped(f.at, e, func(e env) expr {
		var bound []*binding
		for _, spec := range args[0].items {
			if spec.head() == "" {
				t.failf(spec.at, "letfn needs a vector of functions, such as [(f [x] ...)]")
			}
			bound = append(bound, t.declare(spec.items[0], expr{typ: functionType}, &e))
		}
		var statements []*syntax.Node
		for i, spec := range args[0].items {
			statements = append(statements, t.assign(spec.at, bound[i], t.function(spec.at, spec.items[1:], e).node))
		}
		x := t.body(f.at, args[1:], e)
		x.node = t.block(f.at, append(statements, x.node)...)
		return x
	})
}
