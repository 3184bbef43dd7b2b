package syntax

import (
	"errors"
	"strings"
)

// AddSemicolons mends a text that does not parse, for those who type at a prompt. It puts in each
// semicolon that is missing at the end of a line or before a definition, and lists their lines.
// In such a text a bracket that starts a line starts a statement.
func AddSemicolons(text string) (mended string, lines []int) {
	_, err := Parse("", text)
	if fault, ok := errors.AsType[*Error](err); !ok || fault.Incomplete {
		return text, nil
	}
	p := &parser{file: &File{Text: text}, mending: true}
	_, _ = p.parse() // any other fault shows when the mended text is parsed
	var out strings.Builder
	done := 0
	for _, offset := range p.missing {
		out.WriteString(text[done:offset] + ";")
		done, lines = offset, append(lines, p.at(offset).Line())
	}
	return out.String() + text[done:], lines
}

// mend notes a semicolon as missing, if it plainly is.
func (p *parser) mend(previous *Node) bool {
	// A lone word before a definition is another language's keyword, as in let x = 1.
	beforeDefinition := p.tok.isName() && p.after(p.tok).defines() && previous.Kind == Definition
	startsStatement := p.tok.kind != badToken && p.tok.kind != openComment && !p.tok.is(")") && !p.tok.is("]") && !p.tok.is("else")
	// After a call, a brace is the body of another language's loop or function.
	opensBody := p.tok.is("{") && p.file.Text[p.lastEnd-1] == ')'
	if !p.mending || !startsStatement || opensBody || !p.startsLine() && !beforeDefinition {
		return false
	}
	p.missing = append(p.missing, p.lastEnd)
	return true
}

func (p *parser) startsLine() bool { return strings.Contains(p.file.Text[p.lastEnd:p.tok.start], "\n") }

// OpenBraces counts the braces that a text leaves open, whatever its faults.
func OpenBraces(text string) (open int) {
	for t := scan(text, 0); t.kind != endOfInput; t = scan(text, t.end) {
		switch {
		case t.is("{"), t.is("{{"):
			open += len(t.text)
		case t.is("}"):
			open--
		}
	}
	return open
}

// OneLine writes a text on one line, without its comments.
func OneLine(text string) string {
	var line strings.Builder
	for end, t := 0, scan(text, 0); t.kind != endOfInput; end, t = t.end, scan(text, t.end) {
		if t.start > end && end > 0 {
			line.WriteByte(' ')
		}
		if text[t.start] == '#' { // meant as a comment
			rest, _, _ := strings.Cut(text[t.start:], "\n")
			t.end = t.start + len(rest)
			continue
		}
		line.WriteString(strings.ReplaceAll(text[t.start:t.end], "\n", " "))
	}
	return line.String()
}

// FindLeftArrow finds a statement that is R's assignment, x <- 5, and whose value as a comparison
// could only be shown or thrown away.
func FindLeftArrow(script *Node) (Pos, bool) {
	var find func(n *Node) (Pos, bool)
	find = func(n *Node) (Pos, bool) {
		for i, kid := range n.Kids {
			if n.Kind == Block && (n == script || i < len(n.Kids)-1) {
				if pos, ok := leftArrowIn(kid); ok {
					return pos, true
				}
			}
			if pos, ok := find(kid); ok {
				return pos, true
			}
		}
		return Pos{}, false
	}
	return find(script)
}

// leftArrowIn looks down the left side of a statement, as x <- a || b is (x < -a) || b.
func leftArrowIn(n *Node) (Pos, bool) {
	text := n.Pos.File.Text[n.Pos.Offset:]
	switch operator := operatorOf(n); {
	case operator == "<" && strings.HasPrefix(text, "<-"):
		return n.Pos, true
	case operator != "" && len(n.Kids) == 3:
		return leftArrowIn(n.Kids[1])
	case n.Kind == If && !strings.HasPrefix(text, "if"):
		return leftArrowIn(n.Kids[0])
	}
	return Pos{}, false
}

// FindFloorDivision finds what in Python would divide: a comment straight after a value, which is one
// number, a name that stands for one, or a length.
func FindFloorDivision(file *File, isNumber func(name string) bool) (Pos, bool) {
	text := file.Text
	for t := scan(text, 0); t.kind != endOfInput; t = scan(text, t.end) {
		rest := strings.TrimLeft(text[t.end:], " ")
		comment, ok := strings.CutPrefix(rest, "//")
		if !ok || t.kind != number && !t.isName() && !t.is(")") && !t.is("]") {
			continue
		}
		comment, _, _ = strings.Cut(comment, "\n")
		if divisor := strings.Trim(comment, " ;\r"); isDivisor(divisor, isNumber) {
			return Pos{file, len(text) - len(rest)}, true
		}
	}
	return Pos{}, false
}

func isDivisor(comment string, isNumber func(name string) bool) bool {
	t := scan(comment, 0)
	return t.end == len(comment) && (t.kind == number || t.isName() && isNumber(comment)) ||
		strings.HasSuffix(comment, ")") && (strings.HasPrefix(comment, "len(") || strings.HasPrefix(comment, "length("))
}
