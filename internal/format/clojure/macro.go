package clojure

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/metaprobgo/metaprob-go/internal/lang/clj"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// generated is in the symbols that the translation makes, and can be in none of the source.
const generated = "\x00"

func (t *translator) gensym(at int, hint string) *form {
	t.symbols++
	return symbol(at, hint+generated+strconv.Itoa(t.symbols))
}

// expand fills in a template of Clojure. There $1 is an argument, and $1* its items; x# is a new
// symbol; error! and posterior! are Metaprob's error and infer; and any other symbol is the library's.
func (t *translator) expand(at int, template string, args ...*form) *form {
	return t.expandWith(at, template, args, nil)
}

// expandWith also has $& for some more arguments. One that is missing is nil.
func (t *translator) expandWith(at int, template string, args, more []*form) *form {
	fresh := map[string]*form{}
	var fill func(f *form) []*form
	fill = func(f *form) []*form {
		switch name := f.text; {
		case f.kind != symbolForm:
			copied := &form{kind: f.kind, at: at, value: f.value}
			for _, item := range f.items {
				copied.items = append(copied.items, fill(item)...)
			}
			return []*form{copied}
		case name == "$&":
			return more
		case name[0] == '$' && int(name[1]-'1') >= len(args):
			return []*form{constant(at, clj.Nil)}
		case name[0] == '$' && len(name) > 2:
			return args[name[1]-'1'].items
		case name[0] == '$':
			return args[name[1]-'1':][:1]
		case strings.HasSuffix(name, "#"):
			if fresh[name] == nil {
				fresh[name] = t.gensym(at, strings.TrimSuffix(name, "#"))
			}
			return []*form{fresh[name]}
		}
		return []*form{coreSymbol(at, strings.Replace(f.text, "!", generated, 1))}
	}
	return fill(readTemplate(template))[0]
}

var readTemplates sync.Map

func readTemplate(template string) *form {
	if f, ok := readTemplates.Load(template); ok {
		return f.(*form)
	}
	forms, err := (&reader{file: &syntax.File{Text: template}}).all(0, len(template))
	if err != nil {
		panic(err.Error())
	}
	readTemplates.Store(template, forms[0])
	return forms[0]
}

// templates are the macros that only rearrange their arguments. If most is -1 there is no limit,
// and $& stands for the remaining arguments.
var templates = map[string]struct {
	least, most int
	text        string
}{
	"when":                      {1, -1, "(if $1 (do $&))"},
	"when-not":                  {1, -1, "(if $1 nil (do $&))"},
	"if-not":                    {2, 3, "(if $1 $3 $2)"},
	"comment":                   {0, -1, "nil"},
	"declare":                   {0, -1, "nil"},
	"time":                      {1, 1, "$1"},
	"with-primitive-procedures": {1, -1, "(do $&)"},
	"delay":                     {0, -1, "(clj_delay (fn [] $&))"},
	"lazy-seq":                  {0, -1, "(clj_lazy_seq (fn [] $&))"},
	"doseq":                     {1, -1, "(do (doall (for $1 (do $&))) nil)"},
	"conditional":               {1, -1, `(let [query# $1] (fn [& arguments#] (clj_mark "distribution" [(posterior! query# arguments# false)])))`},
	"doquery":                   {3, -1, "(form_states (posterior! $2 $3 true))"},
}

// macro gives the expansion of one that takes more than a template, or nil.
func macro(name string) func(*translator, *form, env) *form {
	switch name {
	case "quote":
		return func(t *translator, f *form, _ env) *form { return t.quote(t.count(f, 1, 1)[0]) }
	case "cond":
		return (*translator).cond
	case "case", "condp":
		return (*translator).dispatch
	case "->", "->>", "some->", "some->>", "cond->", "cond->>", "as->":
		return (*translator).thread
	case "if-let", "when-let", "if-some", "when-some", "when-first", "dotimes":
		return (*translator).withOneBinding
	case "for":
		return (*translator).comprehension
	case "foreach":
		return (*translator).foreach
	case "lazy-cat":
		return func(t *translator, f *form, _ env) *form {
			parts := vector(f.at)
			for _, part := range f.items[1:] {
				parts.items = append(parts.items, t.expand(part.at, "(lazy-seq $1)", part))
			}
			return t.expand(f.at, "(concat $1*)", parts)
		}
	case "lambda":
		return func(t *translator, f *form, _ env) *form { return legacyLambda(f.at, nil, f.items[1:]) }
	case "assert":
		return func(t *translator, f *form, _ env) *form {
			args := t.count(f, 1, 2)
			return t.expand(f.at, `(when-not $1 (error! (str "assertion failed" (some->> $2 (str ": ")))))`, args...)
		}
	case "throw":
		return (*translator).throw
	case "eval":
		return (*translator).eval
	}
	return nil
}

func (t *translator) quote(f *form) *form {
	if f.kind == symbolForm {
		return constant(f.at, "'"+f.text)
	}
	quoted := *f
	quoted.items = nil
	if f.kind == listForm && len(f.items) > 0 {
		quoted.items = []*form{coreSymbol(f.at, "list")}
	}
	for _, item := range f.items {
		quoted.items = append(quoted.items, t.quote(item))
	}
	return &quoted
}

func (t *translator) cond(f *form, _ env) *form {
	clauses := f.items[1:]
	if len(clauses)%2 != 0 {
		t.failf(f.at, "cond needs a value after each test; for the last, write :else before it")
	}
	result := constant(f.at, clj.Nil)
	for i := len(clauses) - 2; i >= 0; i -= 2 {
		result = t.expand(clauses[i].at, "(if $1 $2 $3)", clauses[i], clauses[i+1], result)
	}
	return result
}

// naming gives a name to a value that is used more than once, unless it is only a name.
func (t *translator) naming(value *form, use func(name *form) *form) *form {
	if value.kind == symbolForm {
		return use(value)
	}
	name := t.gensym(value.at, "value")
	return t.expand(value.at, "(let [$1 $2] $3)", name, value, use(name))
}

// dispatch expands case and condp.
func (t *translator) dispatch(f *form, _ env) *form {
	expand := func(value *form, clauses []*form, test func(value, option *form) *form) *form {
		return t.naming(value, func(value *form) *form {
			cond := list(f.at, coreSymbol(f.at, "cond"))
			for ; len(clauses) > 1; clauses = clauses[2:] {
				if clauses[1].isKeyword(":>>") {
					t.failf(clauses[1].at, ":>> is not read")
				}
				cond.items = append(cond.items, test(value, clauses[0]), clauses[1])
			}
			clauses = append(slices.Clip(clauses), t.expand(f.at, `(error! "no clause matches" (pr-str $1))`, value))
			cond.items = append(cond.items, constant(f.at, true), clauses[0])
			return cond
		})
	}
	if f.head() == "condp" {
		args := t.count(f, 2, -1)
		return t.naming(args[0], func(predicate *form) *form {
			return expand(args[1], args[2:], func(value, option *form) *form { return list(option.at, predicate, option, value) })
		})
	}
	args := t.count(f, 1, -1)
	return expand(args[0], args[1:], func(value, option *form) *form {
		options, test := []*form{option}, list(option.at, coreSymbol(option.at, "or"))
		if option.kind == listForm {
			options = option.items
		}
		for _, option := range options {
			test.items = append(test.items, t.expand(option.at, "(= $1 $2)", value, t.quote(option)))
		}
		return test
	})
}

// thread expands -> and its kin.
func (t *translator) thread(f *form, _ env) *form {
	name, args := f.head(), t.count(f, 1, -1)
	insert := func(value, step *form) *form {
		switch {
		case step.kind != listForm || len(step.items) == 0:
			return list(step.at, step, value)
		case strings.HasSuffix(name, ">>"):
			return list(step.at, append(slices.Clip(step.items), value)...)
		}
		return list(step.at, slices.Insert(slices.Clone(step.items), 1, value)...)
	}
	value, steps := args[0], args[1:]
	if name == "->" || name == "->>" {
		for _, step := range steps {
			value = insert(value, step)
		}
		return value
	}
	x := t.gensym(f.at, "value")
	if name == "as->" {
		x, steps = t.count(f, 2, -1)[1], steps[1:]
	}
	lets := vector(f.at, x, value)
	for ; len(steps) > 0; steps = steps[1:] {
		next := steps[0]
		switch {
		case strings.HasPrefix(name, "some"):
			next = t.expand(next.at, "(if (nil? $1) nil $2)", x, insert(x, next))
		case strings.HasPrefix(name, "cond") && len(steps) == 1:
			t.failf(next.at, "%s needs a step after each test", name)
		case strings.HasPrefix(name, "cond"):
			next, steps = t.expand(next.at, "(if $1 $2 $3)", next, insert(x, steps[1]), x), steps[1:]
		}
		lets.items = append(lets.items, x, next)
	}
	return t.expand(f.at, "(let $1 $2)", lets, x)
}

func (t *translator) withOneBinding(f *form, _ env) *form {
	name, args := f.head(), t.count(f, 1, -1)
	pairs := t.pairs(args[0], name)
	if len(pairs) != 1 {
		t.failf(args[0].at, "%s binds one name, as in [x value]", name)
	}
	parts := []*form{pairs[0][0], pairs[0][1], t.expand(f.at, "(do $1*)", vector(f.at, args[1:]...))}
	if strings.HasPrefix(name, "if") {
		parts = append(parts[:2], t.count(f, 2, 3)[1:]...)
	}
	switch name {
	case "dotimes":
		return t.expand(f.at, "(doseq [$1 (range (long $2))] $3)", parts...)
	case "when-first":
		return t.expand(f.at, "(when-let [items# (seq $2)] (let [$1 (first items#)] $3))", parts...)
	case "if-some", "when-some":
		return t.expand(f.at, "(let [value# $2] (if (nil? value#) $4 (let [$1 value#] $3)))", parts...)
	}
	return t.expand(f.at, "(let [value# $2] (if value# (let [$1 value#] $3) $4))", parts...)
}

// comprehension expands for.
func (t *translator) comprehension(f *form, _ env) *form {
	args := t.count(f, 2, 2)
	pairs := t.pairs(args[0], "for")
	if len(pairs) == 0 || pairs[0][0].kind == constantForm {
		t.failf(args[0].at, "for must first bind a name to a collection, as in [x xs]")
	}
	// Each step gives a collection of results, or at a :while that fails, false.
	at, pattern, collection := f.at, pairs[0][0], pairs[0][1]
	if len(pairs) == 1 {
		return t.expand(at, "(map (fn [$1] $2) $3)", pattern, args[1], collection)
	}
	modifiers := 1
	for modifiers < len(pairs) && pairs[modifiers][0].kind == constantForm {
		modifiers++
	}
	step, stops := vector(at, args[1]), false
	if modifiers < len(pairs) {
		step = t.expand(at, "(for $1 $2)", vector(at, args[0].items[2*modifiers:]...), args[1])
	}
	for _, pair := range slices.Backward(pairs[1:modifiers]) {
		template := map[any]string{":let": "(let $1 $2)", ":when": "(if $1 $2 [])", ":while": "(if $1 $2 false)"}[pair[0].value]
		if template == "" {
			t.failf(pair[0].at, "for takes only :let, :when and :while")
		}
		step, stops = t.expand(pair[0].at, template, pair[1], step), stops || pair[0].isKeyword(":while")
	}
	if stops {
		return t.expand(at, "(mapcat identity (form_until_false (fn [$1] $2) $3))", pattern, step, collection)
	}
	return t.expand(at, "(mapcat (fn [$1] $2) $3)", pattern, step, collection)
}

// foreach is the book's (foreach c [v e ...] body), which binds v to (get e i) for each i below c.
// The book evaluates e anew each time, which differs from doing so once only if it makes choices.
func (t *translator) foreach(f *form, e env) *form {
	args := t.count(f, 2, -1)
	i, before, each := t.gensym(f.at, "i"), vector(f.at), vector(f.at)
	for _, pair := range t.pairs(args[1], "foreach") {
		collection := pair[1]
		if collection.kind != symbolForm && !slices.ContainsFunc(each.items, func(f *form) bool { return mentions(collection, f.text) }) && t.isPlain(collection, e) {
			collection = t.gensym(collection.at, "items")
			before.items = append(before.items, collection, pair[1])
		}
		each.items = append(each.items, pair[0], t.expand(pair[1].at, "(get $1 $2)", collection, i))
	}
	loop := t.expand(f.at, "(mapv (fn [$1] (let $2 $3*)) (range $4))", i, each, vector(f.at, args[2:]...), args[0])
	if len(before.items) == 0 {
		return loop
	}
	return t.expand(f.at, "(let $1 $2)", before, loop)
}

// isPlain reports whether a form is only data, names, range and arithmetic.
func (t *translator) isPlain(f *form, e env) bool {
	plain := []string{"clj_range", "clj_vector", "clj_list", "clj_count", "clj_add", "clj_sub", "clj_mul", "clj_inc", "clj_dec"}
	return (f.kind != listForm || slices.Contains(plain, t.calledName(f, e))) &&
		!slices.ContainsFunc(f.items, func(item *form) bool { return !t.isPlain(item, e) })
}

// throw stops the run with the message of an exception. Nothing can catch it.
func (t *translator) throw(f *form, _ env) *form {
	if len(f.items) != 2 {
		t.failf(f.at, "Anglican's throw and catch are not read")
	}
	exception := f.items[1]
	if head := exception.head(); len(exception.items) > 1 && (head == "ex-info" || strings.HasSuffix(head, ".")) {
		exception = exception.items[1]
	}
	return t.expand(f.at, "(error! (str $1))", exception)
}

// eval leaves code to a small interpreter in the library.
// The code can hold only the symbols that the file quotes, so it is told the meanings of those.
func (t *translator) eval(f *form, e env) *form {
	code := t.count(f, 1, 1)[0]
	e.scope = nil
	meanings := &form{kind: mapForm, at: f.at}
	for _, name := range t.quoted {
		s := symbol(f.at, name)
		if d := t.lookUp(s, e.time); d != nil && (d.maker == "defn" || d.maker == "defm") {
			meanings.items = append(meanings.items, t.quote(s), s)
		} else if found := t.libraryName(s, e); found != "" {
			meanings.items = append(meanings.items, t.quote(s), coreSymbol(f.at, found))
		}
	}
	return t.expand(f.at, "(form_eval $1 $2)", code, meanings)
}
