package syntax

import (
	"strings"

	"github.com/metaprobgo/metaprob-go/trace"
)

// address reads /a/$b/. With constant keys it is a Literal.
func (p *parser) address() *Node {
	pos := p.at(p.next().start)
	var keys []*Node
	for p.atAddressKey() {
		keys = append(keys, p.key())
		switch {
		case strings.HasPrefix(p.file.Text[p.lastEnd:], "/"): // even if it looks like the start of a comment
			p.resumeAt(p.lastEnd + 1)
		case !p.accept("/"):
			p.expected("/ to end the address, as in /a/b/")
		}
	}
	constant := make(trace.Address, len(keys))
	for i, n := range keys {
		key, ok := constantKey(n)
		if !ok {
			return apply(pos, opAddress, keys...)
		}
		constant[i] = key
	}
	return literal(pos, constant)
}

func constantKey(n *Node) (trace.Key, bool) {
	if n.Kind == Literal {
		switch n.Value.(type) {
		case bool, int64, float64, string:
			key, err := trace.KeyOf(n.Value)
			return key, err == nil
		}
	}
	return trace.Key{}, false
}

// atAddressKey decides whether an address goes on after a slash. Spaces are allowed in an address, but a word
// that can follow an operand is a key only if it touches the slash: /a/else/b/ against `if (c) /a/ else /b/`.
func (p *parser) atAddressKey() bool {
	touches := p.tok.start == p.lastEnd
	switch p.tok.kind {
	case word:
		_, level := p.infix()
		if level > 0 || p.tok.is("else") || p.tok.is("has_value") {
			return touches
		}
		fallthrough
	case number, stringToken, quotedName:
		return touches || p.after(p.tok).is("/")
	}
	return p.tok.is("$") || p.tok.is("&this") || touches && p.tok.is("-") && p.after(p.tok).kind == number
}

// key reads one key of an address or a trace literal.
func (p *parser) key() *Node {
	pos := p.pos()
	switch {
	case p.accept("$"):
		p.descend()
		defer func() { p.depth-- }()
		return p.postfix()
	case p.accept("-"):
		return literal(pos, p.number("-"))
	case p.tok.isName() && !p.tok.is("true") && !p.tok.is("false"):
		return literal(pos, p.next().text)
	}
	return p.primary()
}

// traceLiteral reads {{ root, key = value, ... }} as an application with three operands for each
// entry: its kind, its key or address, and its value.
func (p *parser) traceLiteral() *Node {
	open := p.next()
	var triples []*Node
	for !p.tok.is("}") && p.tok.kind != endOfInput {
		start := p.tok.start
		triples = append(triples, p.entry(len(triples) == 0)...)
		p.noteSpan(triples[len(triples)-3], start)
		if !p.accept(",") {
			break
		}
	}
	if p.tok.is(";") {
		p.fail(p.pos(), "the entries of a trace are separated by commas; to open two blocks, write { {")
	}
	p.closeBracket(open, "}", "a comma or }}")
	p.closeBracket(open, "}", "}}")
	return apply(p.at(open.start), opTrace, triples...)
}

func (p *parser) entry(first bool) []*Node {
	pos, how := p.pos(), entryKey
	var where *Node
	switch {
	case p.tok.is("*") && p.after(p.tok).is("$"):
		p.next()
		how, where = entryAddress, p.key()
	case p.tok.is("$"), p.tok.isName() && p.after(p.tok).defines():
		where = p.key()
	default: // only what follows will tell a key from a root value
		where = p.expression()
		if !p.tok.defines() {
			if p.tok.is(":") || !first {
				p.expected("= and a value for this key")
			}
			return []*Node{literal(pos, entryRoot), literal(pos, trace.Address{}), where}
		}
		how, where = p.entryPlace(where)
	}
	if !p.tok.defines() {
		p.expected("= and a value for this key")
	}
	p.next()
	if p.accept("**") {
		how += entrySplice
	}
	return []*Node{literal(pos, how), where, p.expression()}
}

// entryPlace rereads an expression as the left side of an entry.
func (p *parser) entryPlace(n *Node) (how string, where *Node) {
	if _, ok := constantKey(n); ok {
		return entryKey, n
	}
	if operatorOf(n) == opGet && len(n.Kids) == 2 {
		n = n.Kids[1]
	}
	if !isAddress(n) {
		p.fail(n.Pos, "to compute a key, write $(key) = value; to compute an address, write *$(address) = value")
	}
	return entryAddress, n
}

func isAddress(n *Node) bool {
	_, constant := n.Value.(trace.Address)
	return constant || operatorOf(n) == opAddress
}
