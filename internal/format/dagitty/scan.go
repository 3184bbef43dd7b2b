package dagitty

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

type tokenKind int

const (
	end tokenKind = iota
	word
	quoted
	arrow
	mark // one of { } [ ] = , +
)

type token struct {
	kind tokenKind
	text string
	pos  syntax.Pos
}

func (t token) isName() bool        { return t.kind == word || t.kind == quoted }
func (t token) is(text string) bool { return t.kind == mark && t.text == text }

func (t token) String() string {
	if t.kind == end {
		return "the end of the file"
	}
	return `"` + t.text + `"`
}

// isWordRune is wider than dagitty's grammar, which wants quotes around any name that is not ASCII.
func isWordRune(r rune) bool {
	return r == '_' || r == '.' || unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}

// scan splits a file into tokens. To dagitty a semicolon is white space. It has no comments, but
// people write them, so those of Graphviz and R are skipped.
func scan(file *syntax.File) ([]token, error) {
	var tokens []token
	for at := 0; at < len(file.Text); {
		rest, pos := file.Text[at:], syntax.Pos{File: file, Offset: at}
		r, size := utf8.DecodeRuneInString(rest)
		switch {
		case r == ';' || unicode.IsSpace(r):
		case r == '#' || strings.HasPrefix(rest, "//"):
			line, _, _ := strings.Cut(rest, "\n")
			size = len(line)
		case strings.HasPrefix(rest, "/*"):
			if size = strings.Index(rest[2:], "*/") + 4; size < 4 {
				return nil, syntax.Errorf(pos, "this comment is never closed; end it with */")
			}
		case r == '"':
			var text string
			if text, size = scanQuoted(rest); size == 0 {
				return nil, syntax.Errorf(pos, "this quotation mark is not closed on its line")
			}
			tokens = append(tokens, token{quoted, text, pos})
		case strings.ContainsRune("{}[]=,+", r) && !strings.HasPrefix(rest, "=>"):
			tokens = append(tokens, token{mark, rest[:1], pos})
		case isWordRune(r) || r == '-' && len(rest) > 1 && strings.ContainsRune("0123456789.", rune(rest[1])) && !endsInWord(file.Text[:at]):
			size = len(rest) - len(strings.TrimLeftFunc(rest[size:], isWordRune))
			tokens = append(tokens, token{word, rest[:size], pos})
		default:
			text, err := scanArrow(pos)
			if err != nil {
				return nil, err
			}
			size, tokens = len(text), append(tokens, token{arrow, text, pos})
		}
		at += size
	}
	return append(tokens, token{end, "", syntax.Pos{File: file, Offset: len(file.Text)}}), nil
}

func endsInWord(text string) bool {
	r, _ := utf8.DecodeLastRuneInString(text)
	return isWordRune(r)
}

// scanQuoted returns a string's value and its length in the source, or 0 if it does not end.
// A backslash escapes only a quotation mark or the end of a line.
func scanQuoted(rest string) (string, int) {
	var value strings.Builder
	for i := 1; i < len(rest) && rest[i] != '\n'; i++ {
		switch {
		case rest[i] == '"':
			return value.String(), i + 1
		case strings.HasPrefix(rest[i:], "\\\n"):
			i++
		case strings.HasPrefix(rest[i:], `\"`):
			i++
			fallthrough
		default:
			value.WriteByte(rest[i])
		}
	}
	return "", 0
}

func scanArrow(pos syntax.Pos) (string, error) {
	rest := pos.File.Text[pos.Offset:]
	text := rest[:len(rest)-len(strings.TrimLeft(rest, "<->@="))]
	r, _ := utf8.DecodeRuneInString(rest)
	switch {
	case text == "->" || text == "<-" || text == "<->" || text == "--":
		return text, nil
	case strings.Contains(text, "@") && strings.Contains(text, "-"):
		return "", syntax.Errorf(pos, "%s is an edge of a partial ancestral graph, which is not read; use ->, <-> or --", text)
	case text == "@":
		return "", syntax.Errorf(pos, "unexpected @; if this is dagitty's old format of two lists, paste it into dagitty and copy the model code that it shows")
	case text == "-" && endsInWord(pos.File.Text[:pos.Offset]):
		return "", syntax.Errorf(pos, `a name with a hyphen needs quotes, as in "warm-up"; an arrow is ->`)
	case text != "":
		return "", syntax.Errorf(pos, "%s is no edge; write ->, <-, <-> or --", text)
	case strings.ContainsRune("→←↔⟶⟵–—−", r):
		return "", syntax.Errorf(pos, "unexpected %c; write edges as ->, <-, <-> or --", r)
	case strings.ContainsRune("'‘’“”`", r):
		return "", syntax.Errorf(pos, `unexpected %c; quote a name with straight double quotes, as in "heart rate"`, r)
	}
	return "", syntax.Errorf(pos, "unexpected %q; a name with such characters needs double quotes", r)
}
