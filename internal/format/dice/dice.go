// Package dice reads programs in the Dice language (Holtzen, Van den Broeck and
// Millstein, 2020) as Metaprob scripts.
//
// Dice declares everything before its use and has no inference of types to
// speak of, so one pass parses, checks types and translates. An integer of n
// bits becomes an integer that each operation reduces modulo 2^n; pairs and
// lists become sequences; the main expression becomes the body of `model`, and
// its outer lets the model's variables.
package dice

import (
	"regexp"
	"slices"
	"strconv"

	"github.com/metaprobgo/metaprob-go/internal/base/text"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// defaultLimit is Dice's own bound on the depth of recursion and on the length
// of a list. Dice changes them by flags; here a comment does.
const defaultLimit = 10

// IsFile reports whether a path has the ending of a Dice program, gzipped or not.
func IsFile(path string) bool { return text.Ending(path) == ".dice" }

// Read translates the contents of a Dice file into a script that defines `model`.
func Read(path string, data []byte) (script *syntax.Node, err error) {
	source, _, err := text.DecodeForeignFile(path, data)
	if err != nil {
		return nil, err
	}
	t := &translator{file: &syntax.File{Name: path, Text: source}, functions: map[string]*function{}, types: map[typ]*typ{}}
	defer syntax.Catch(func(fault *syntax.Error) { script, err = nil, fault })
	t.recursionLimit, t.listLimit = t.limit("recursion-limit"), t.limit("max-list-length")
	t.scan()
	return t.program(), nil
}

// translator holds the state of the one pass. Its methods report a fault by
// calling failf, which unwinds to Read.
type translator struct {
	file   *syntax.File
	tokens []token
	next   int
	depth  int             // of the expression being read
	bound  map[string]bool // every name that a let or a parameter binds

	recursionLimit, listLimit int64

	types     map[typ]*typ
	functions map[string]*function
	current   *function // nil in the main expression
	scope     map[string]*binding
	renamed   int

	needed   []string       // library names and helpers in use
	preamble []*syntax.Node // definitions that precede the model
}

// A function is a Dice function. Its result is nil while its body is read,
// unless it was declared.
type function struct {
	name      string // in Metaprob
	params    []*typ
	result    *typ
	observes  bool
	recursive bool
}

// A binding is a variable in scope.
type binding struct {
	pattern *syntax.Node // the Variable that defines it
	typ     *typ
}

func (t *translator) pos(offset int) syntax.Pos { return syntax.Pos{File: t.file, Offset: offset} }

func (t *translator) failf(at syntax.Pos, format string, args ...any) {
	panic(syntax.Errorf(at, format, args...))
}

// limit reads a comment such as "// recursion-limit: 40".
func (t *translator) limit(name string) int64 {
	const most = 10_000
	match := regexp.MustCompile(`(?m)^[ \t]*//[ \t]*` + name + `:[ \t]*(.*?)[ \t]*$`).FindStringSubmatchIndex(t.file.Text[:min(len(t.file.Text), 4096)])
	if match == nil {
		return defaultLimit
	}
	n, err := strconv.ParseInt(t.file.Text[match[2]:match[3]], 10, 64)
	if err != nil || n < 1 || n > most {
		t.failf(t.pos(match[2]), "%s must be a whole number from 1 to %d", name, most)
	}
	return n
}

func (t *translator) program() *syntax.Node {
	for t.accept("fun") {
		t.function()
	}
	t.current, t.scope = nil, map[string]*binding{}
	body := t.body()
	if t.peek().text != "" {
		t.expected("an operator or the end of the file")
	}
	at := body.node.Pos
	model := define(variable(at, "model"), node(syntax.Program, at, node(syntax.Tuple, at), body.node))
	return node(syntax.Block, at, slices.Concat(t.library(), t.preamble, []*syntax.Node{model})...)
}

// depthName is the extra parameter that counts a recursive function's calls.
const depthName = "depth'"

// function reads `fun name(a: type, ...): type { body }`.
func (t *translator) function() {
	name := t.identifier("the name of the function")
	if t.functions[name.text] != nil || name.text == "nth_bit" {
		t.failf(name.pos, "there is already a function named %s", name.text)
	}
	f := &function{name: name.text}
	if isReserved(f.name) {
		f.name += "''"
	}
	t.functions[name.text], t.current, t.scope = f, f, map[string]*binding{}
	pattern := node(syntax.Tuple, name.pos)
	t.expect("(")
	t.list(")", func() {
		param := t.identifier("the name of a parameter")
		if t.scope[param.text] != nil {
			t.failf(param.pos, "there is already a parameter named %s", param.text)
		}
		t.expect(":")
		b := &binding{variable(param.pos, param.text), t.typ()}
		t.scope[param.text], f.params, pattern.Kids = b, append(f.params, b.typ), append(pattern.Kids, b.pattern)
	})
	if t.accept(":") {
		f.result = t.typ()
	}
	t.expect("{")
	body := t.body()
	t.expect("}")
	if f.result != nil {
		t.require(body, f.result, "the result of "+name.text)
	}
	f.result, f.observes = body.typ, body.observes
	if at := name.pos; f.recursive {
		// Dice unrolls a fixed number of calls, and rules out runs that need more.
		depth := node(syntax.Default, at, literal(at, int64(0)))
		depth.Name = depthName
		pattern.Kids = append(pattern.Kids, depth)
		cutOff := node(syntax.Block, at, t.call(at, "condition", literal(at, false)), f.result.zero(at))
		body.node = node(syntax.If, at, operate(at, ">", variable(at, depthName), literal(at, t.recursionLimit)), cutOff, body.node)
	}
	t.preamble = append(t.preamble, define(variable(name.pos, f.name), node(syntax.Program, name.pos, pattern, body.node)))
}
