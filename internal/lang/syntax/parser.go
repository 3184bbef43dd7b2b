package syntax

import (
	"fmt"
	"unicode/utf8"
)

// MaxNesting is the greatest depth of a syntax tree. Each operator of a chain such as a + b + c is one level.
const MaxNesting = 10_000

// Parse reads a whole source text as a Block. Its error is an *Error.
func Parse(filename, text string) (*Node, error) {
	return (&parser{file: &File{Name: filename, Text: text}}).parse()
}

func (p *parser) parse() (tree *Node, err error) {
	defer Catch(func(fault *Error) {
		addHabit(fault)
		tree, err = nil, fault
	})
	p.resumeAt(0)
	tree = &Node{Kind: Block, Pos: p.at(0), Kids: p.statements()}
	if p.tok.kind != endOfInput {
		p.fail(p.pos(), "this } closes nothing")
	}
	if deep := tooDeep(tree, MaxNesting); deep != nil {
		return nil, nestingError(deep.Pos)
	}
	return tree, nil
}

// tooDeep returns a node more than levels below n, if there is one. The parser's own count of its depth does not
// suffice, because a chain of operators pushes down a left operand that was read before it.
func tooDeep(n *Node, levels int) *Node {
	if levels < 0 {
		return n
	}
	for _, kid := range n.Kids {
		if deep := tooDeep(kid, levels-1); deep != nil {
			return deep
		}
	}
	return nil
}

func nestingError(pos Pos) *Error {
	return Errorf(pos, "the source is nested too deeply (the limit is %d levels, and each operator of a chain is one); "+
		"name some of its parts, or use sum or reduce on a sequence", MaxNesting)
}

// parser is a recursive-descent parser with one token of lookahead. This file has its helpers; the grammar is in parse_*.go.
type parser struct {
	file    *File
	tok     token
	lastEnd int // where the previous token ended
	depth   int
	// If mending, a statement may end without its semicolon, and missing has the offsets where one belongs.
	mending bool
	missing []int
	spans   map[*Node]Span // nil unless they are wanted
}

func (p *parser) resumeAt(offset int) {
	p.lastEnd = offset
	p.tok = scan(p.file.Text, offset)
}

func (p *parser) next() token {
	tok := p.tok
	p.resumeAt(tok.end)
	return tok
}

func (p *parser) after(tok token) token { return scan(p.file.Text, tok.end) }

func (p *parser) at(offset int) Pos { return Pos{p.file, offset} }

func (p *parser) pos() Pos { return p.at(p.tok.start) }

// is reports whether t is the given symbol or bare word.
func (t token) is(text string) bool { return t.text == text && (t.kind == symbol || t.kind == word) }

func (t token) isName() bool { return t.kind == word || t.kind == quotedName }

// defines reports whether t is either spelling of the definition sign.
func (t token) defines() bool { return t.is("=") || t.is("~") }

func (t token) isArrow() bool { return t.is("->") || t.is("~>") }

func (p *parser) accept(text string) bool {
	if !p.tok.is(text) {
		return false
	}
	p.next()
	return true
}

// descend counts one level of nesting. The caller restores p.depth.
func (p *parser) descend() {
	if p.depth++; p.depth > MaxNesting {
		panic(nestingError(p.pos()))
	}
}

func (p *parser) fail(pos Pos, format string, args ...any) { panic(Errorf(pos, format, args...)) }

// expected reports that the current token is not what the grammar needs.
func (p *parser) expected(what string) { panic(p.expectedError(what)) }

func (p *parser) expectedError(what string) *Error {
	switch p.tok.kind {
	case badToken, openComment:
		stray, _ := utf8.DecodeRuneInString(p.file.Text[p.tok.start:])
		return &Error{Pos: p.pos(), Msg: p.tok.text, Incomplete: p.tok.kind == openComment, guess: strayHint(stray)}
	case endOfInput:
		return &Error{Pos: p.at(p.lastEnd), Msg: "expected " + what + ", but the input ends", Incomplete: true}
	}
	err := Errorf(p.pos(), "expected %s, found %s%s", what, clip(p.file.Text[p.tok.start:p.tok.end]), p.hint())
	err.guess = p.hint()
	return err
}

// hint explains the commonest reasons for meeting the current token where it cannot be.
func (p *parser) hint() string {
	switch {
	case p.tok.is("=") && p.after(p.tok).is(">"):
		return "; the arrow is written -> or ~>"
	case p.tok.is("="):
		return "; to compare, write =="
	case p.tok.isArrow():
		return "; a program's parameters go in parentheses, as in (x) -> x + 1"
	case p.tok.is("else"):
		return "; no ; may come between a branch and its else"
	case p.tok.is("$"):
		return "; $ belongs in an address, as in /datum/$i/"
	}
	return ""
}

// closeBracket consumes the closer of the bracket open; what lists all that could have come next.
func (p *parser) closeBracket(open token, closer, what string) {
	if p.accept(closer) {
		return
	}
	pos := p.at(open.start)
	if p.tok.kind == endOfInput {
		panic(&Error{Pos: pos, Msg: fmt.Sprintf("this %s is never closed", open.text), Incomplete: true})
	}
	p.expected(fmt.Sprintf("%s (the %s at %d:%d is still open)", what, open.text, pos.Line(), pos.Column()))
}

func literal(pos Pos, value any) *Node { return &Node{Kind: Literal, Pos: pos, Value: value} }

// apply builds the application of an operator.
func apply(pos Pos, operator string, operands ...*Node) *Node {
	kids := append(make([]*Node, 0, 1+len(operands)), &Node{Kind: Variable, Pos: pos, Name: operator})
	return &Node{Kind: Application, Pos: pos, Kids: append(kids, operands...)}
}

// applyToPlace builds an operator that acts on a place in a trace. The place t[k] is passed as t and k, because
// t[k] alone would read the value there.
func applyToPlace(pos Pos, whole, indexed string, place *Node, more ...*Node) *Node {
	if isIndex(place) {
		return apply(pos, indexed, append([]*Node{place.Kids[1], place.Kids[2]}, more...)...)
	}
	return apply(pos, whole, append([]*Node{place}, more...)...)
}

func isIndex(n *Node) bool { return operatorOf(n) == opIndex && len(n.Kids) == 3 }

// operatorOf returns the operator that n applies to plain operands, or "".
func operatorOf(n *Node) string {
	if n.Kind != Application || n.Kids[0].Kind != Variable || !IsOperator(n.Kids[0].Name) {
		return ""
	}
	for _, operand := range n.Kids[1:] {
		if operand.Kind == Named || operand.Kind == Spread {
			return ""
		}
	}
	return n.Kids[0].Name
}
