package syntax

import (
	"slices"
	"strconv"
	"strings"
)

// statements reads up to a closing brace or the end of input.
func (p *parser) statements() []*Node {
	var list []*Node
	done := func() bool { return p.tok.kind == endOfInput || p.tok.is("}") }
	for !done() {
		if p.accept(";") {
			continue
		}
		start := p.tok.start
		list = append(list, p.statement())
		p.noteSpan(list[len(list)-1], start)
		if !done() && !p.accept(";") && !p.mend(list[len(list)-1]) {
			p.missingSemicolon()
		}
	}
	return list
}

func (p *parser) missingSemicolon() {
	if p.tok.is(")") || p.tok.is("]") {
		p.fail(p.pos(), "this %s closes nothing", p.tok.text)
	}
	err := p.expectedError("; after this statement")
	if p.tok.kind != badToken && p.tok.kind != openComment {
		err.Pos = p.at(p.lastEnd)
	}
	panic(err)
}

func (p *parser) statement() *Node {
	first := p.tok
	if first.kind == word && isKeyword(first.text) && p.after(first).defines() {
		p.fail(p.pos(), "%s is a keyword; choose another name", first.text)
	}
	left := p.expression()
	if !p.tok.defines() {
		return left
	}
	return p.definition(first, left)
}

// definition reads the rest of a definition whose pattern began with the token first.
func (p *parser) definition(first token, pattern *Node) *Node {
	if p.after(p.tok).is(">") {
		p.expected("an arrow")
	}
	if isIndex(pattern) {
		p.fail(p.pos(), "= defines a name"+writeInto)
	}
	if first.is("(") && pattern.Kind == Variable { // (x) = e takes apart a sequence of one
		pattern = &Node{Kind: Tuple, Pos: p.at(first.start), Kids: []*Node{pattern}}
	}
	if err := checkPattern(pattern, map[string]bool{}); err != nil {
		panic(err)
	}
	p.next()
	value := p.expression()
	if first.is("observe") && value.Kind == Program {
		p.fail(pattern.Pos, "observe(...) is part of the language, so this program could not be called; choose another name")
	}
	return &Node{Kind: Definition, Pos: p.at(first.start), Kids: []*Node{pattern, value}}
}

func (p *parser) expression() *Node {
	left := p.binary(levelOr)
	if !p.tok.is(":") || !p.after(p.tok).defines() {
		return left
	}
	pos := p.pos()
	p.next()
	p.next()
	p.descend()
	value := p.expression()
	p.depth--
	return applyToPlace(pos, opSet, opSetAt, left, value)
}

func (p *parser) infix() (name string, level int) {
	if p.tok.kind != symbol && p.tok.kind != word {
		return "", 0
	}
	return infix(p.tok.text)
}

// binary reads a chain of the left-associative operators that bind at least as tightly as lowest,
// by precedence climbing.
func (p *parser) binary(lowest int) *Node {
	left := p.unary()
	for length := 1; ; length++ {
		name, level := p.infix()
		if level < lowest {
			return left
		}
		pos := p.pos()
		if length > MaxNesting {
			panic(nestingError(pos))
		}
		p.next()
		right := p.binary(level + 1)
		switch name {
		case "&&":
			left = &Node{Kind: If, Pos: pos, Kids: []*Node{left, right, literal(pos, false)}}
		case "||":
			left = &Node{Kind: If, Pos: pos, Kids: []*Node{left, literal(pos, true), right}}
		default:
			left = apply(pos, name, left, right)
		}
	}
}

func (p *parser) unary() *Node {
	p.descend()
	defer func() { p.depth-- }()
	pos := p.pos()
	switch {
	case p.accept("!"):
		return apply(pos, opNot, p.unary())
	case p.accept("+"):
		return apply(pos, opPlus, p.unary())
	case p.accept("-"):
		if p.tok.kind == number && !bindsTighterThanMinus(p.after(p.tok)) {
			return literal(pos, p.number("-"))
		}
		return apply(pos, opNegate, p.unary())
	}
	base := p.access()
	if _, level := p.infix(); level == levelPower {
		operator := p.at(p.next().start)
		return apply(operator, "**", base, p.unary())
	}
	return base
}

func bindsTighterThanMinus(t token) bool {
	return slices.ContainsFunc([]string{"**", "pow", "(", "[", ".", "has_value"}, t.is)
}

// number consumes a number token.
func (p *parser) number(sign string) any {
	pos, text := p.pos(), sign+p.next().text
	if strings.ContainsAny(text, ".eE") {
		x, err := strconv.ParseFloat(text, 64)
		if err != nil {
			p.fail(pos, "%s is too large for a real number", clip(text))
		}
		return x
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		p.fail(pos, "%s overflows a 64-bit integer; add .0 to make it a real number", clip(text))
	}
	return n
}

func (p *parser) access() *Node {
	pos, whole, indexed := p.pos(), opGet, opGetAt
	switch {
	case p.tok.is("*"), p.tok.is("**"): // **t reads twice, so take one star at a time
		p.resumeAt(p.tok.start + 1)
	case p.accept("del"):
		whole, indexed = opDelete, opDeleteAt
	default:
		return p.postfix()
	}
	p.descend()
	place := p.access()
	p.depth--
	return applyToPlace(pos, whole, indexed, place)
}

func (p *parser) postfix() *Node {
	pos := p.pos()
	n := p.primary()
	for range MaxNesting {
		switch {
		case p.mending && p.startsLine() && !p.tok.is("."):
			return n
		case p.tok.is("("):
			operands, _ := p.items(")")
			if err := checkOperands(operands); err != nil {
				panic(err)
			}
			n = &Node{Kind: Application, Pos: pos, Kids: append([]*Node{n}, operands...)}
		case p.tok.is("["):
			n = p.index(pos, n)
		case p.accept("."):
			if !p.tok.isName() {
				p.expected("a key's name after the dot")
			}
			key := p.next()
			n = apply(pos, opIndex, n, literal(p.at(key.start), key.text))
		case p.accept("has_value"):
			n = applyToPlace(pos, opHas, opHasAt, n)
		default:
			return n
		}
	}
	panic(nestingError(p.pos()))
}

func (p *parser) index(pos Pos, subject *Node) (n *Node) {
	open := p.next()
	if p.tok.is(":") {
		p.expected("the start of the slice, as in xs[0:2]")
	}
	first := p.expression()
	switch {
	case !p.accept(":"):
		n = apply(pos, opIndex, subject, first)
	case p.tok.is("]"):
		p.expected("the end of the slice, as in xs[1:end]")
	case p.tok.is("end") && p.after(p.tok).is("]"):
		p.next()
		n = apply(pos, opSliceToEnd, subject, first)
	default:
		n = apply(pos, opSlice, subject, first, p.expression())
	}
	p.closeBracket(open, "]", "]")
	return n
}
