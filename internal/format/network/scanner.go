package network

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// scanner holds what BIF, Hugin and Netica files have in common: words, quoted
// strings, numbers and punctuation. The first error sticks and moves the
// scanner to the end of the text, so that callers' loops need no other exit.
type scanner struct {
	file    *syntax.File
	text    string
	at      int
	percent bool // % starts a comment
	equals  bool // = ends a word
	err     error
}

func (s *scanner) failf(at int, format string, args ...any) {
	if s.err == nil {
		s.err = errorAt(s.file, at, format, args...)
	}
	s.at = len(s.text)
}

// expected fails with a message that shows what stands there instead.
func (s *scanner) expected(what string) {
	found := "the end of the file"
	if s.more() {
		start := s.at
		end := max(s.wordEnd(), start+1)
		found = fmt.Sprintf("%.40q", s.text[start:end])
	}
	s.failf(s.at, "expected %s, found %s", what, found)
}

// more skips spaces and comments, and reports whether any text is left.
func (s *scanner) more() bool {
	for s.at < len(s.text) {
		switch c := s.text[s.at]; {
		case c <= ' ':
			s.at++
		case c != '/' && c != '%' && c != noBreakSpace[0]:
			return true
		case !s.skipComment():
			return true
		}
	}
	return false
}

const noBreakSpace = "\u00a0"

func (s *scanner) skipComment() bool {
	rest := s.text[s.at:]
	switch {
	case strings.HasPrefix(rest, noBreakSpace):
		s.at += len(noBreakSpace)
	case strings.HasPrefix(rest, "//") || s.percent && rest[0] == '%':
		if end := strings.IndexAny(rest, "\r\n"); end >= 0 {
			s.at += end
		} else {
			s.at = len(s.text)
		}
	case strings.HasPrefix(rest, "/*"):
		if end := strings.Index(rest[2:], "*/"); end >= 0 {
			s.at += end + 4
		} else {
			s.failf(s.at, "this comment is never closed with */")
		}
	default:
		return false
	}
	return true
}

// peek returns the next significant byte, or 0 at the end.
func (s *scanner) peek() byte {
	if !s.more() {
		return 0
	}
	return s.text[s.at]
}

func (s *scanner) accept(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.at++
	return true
}

func (s *scanner) expect(c byte) {
	if !s.accept(c) {
		s.expected(fmt.Sprintf("%q", string(c)))
	}
}

// until reports whether a list that ends with c goes on, and consumes c if not.
func (s *scanner) until(c byte) bool {
	if !s.more() {
		s.expect(c)
		return false
	}
	return !s.accept(c)
}

func (s *scanner) wordEnd() int {
	for i := s.at; i < len(s.text); i++ {
		switch c := s.text[i]; c {
		case '{', '}', '(', ')', '[', ']', ',', ';', '|', '"':
			return i
		case '=', '%':
			if c == '%' && s.percent || c == '=' && s.equals {
				return i
			}
		case '/', noBreakSpace[0]:
			rest := s.text[i:]
			if strings.HasPrefix(rest, "//") || strings.HasPrefix(rest, "/*") || strings.HasPrefix(rest, noBreakSpace) {
				return i
			}
		default:
			if c <= ' ' {
				return i
			}
		}
	}
	return len(s.text)
}

// keyword consumes the next word if it is the given one, in any case.
func (s *scanner) keyword(name string) bool {
	if !s.more() || s.text[s.at]|0x20 != name[0] {
		return false
	}
	end := s.wordEnd()
	if !strings.EqualFold(s.text[s.at:end], name) {
		return false
	}
	s.at = end
	return true
}

// name reads a bare word or a quoted string.
func (s *scanner) name(what string) word {
	if s.peek() == '"' {
		return s.quoted()
	}
	start, end := s.at, s.wordEnd()
	if start == end {
		s.expected(what)
		return word{at: start}
	}
	s.at = end
	return word{s.text[start:end], start}
}

// quoted reads the string that starts at the scanner's position.
func (s *scanner) quoted() word {
	start := s.at
	end := closingQuote(s.text, start)
	if end < 0 {
		s.failf(start, "this string is never closed with a quotation mark")
		return word{at: start}
	}
	s.at = end + 1
	return word{unescape(s.text[start+1 : end]), start}
}

// closingQuote finds the end of the string that opens at text[open], or -1.
// Tools differ on whether a backslash escapes, so \" ends the string only if
// nothing else on its line could.
func closingQuote(text string, open int) int {
	escaped := -1
	for i := open + 1; i < len(text); i++ {
		switch {
		case text[i] == '"' && text[i-1] == '\\':
			escaped = i
		case text[i] == '"':
			return i
		case text[i] == '\n' && escaped >= 0:
			return escaped
		}
	}
	return escaped
}

// escapes lists what a quoted string cannot hold, and what stands for it.
// Neither BIF nor .net defines escapes; other tools keep these as plain text.
var escapes = [...][2]string{{"&", "&amp;"}, {`"`, "&quot;"}, {`\`, "&#92;"}, {"\n", "&#10;"}, {"\r", "&#13;"}, {"\x00", "&#0;"}}

func unescape(s string) string {
	if !strings.ContainsAny(s, `&\`) {
		return s
	}
	s = strings.ReplaceAll(s, `\"`, `"`)
	for i := len(escapes) - 1; i >= 0; i-- {
		s = strings.ReplaceAll(s, escapes[i][1], escapes[i][0])
	}
	return s
}

// quote is the inverse of scanner.quoted. It escapes only where it must.
func quote(s string) string {
	if strings.ContainsAny(s, "\"\n\r\x00") || strings.HasSuffix(s, `\`) || unescape(s) != s {
		for _, escape := range escapes {
			s = strings.ReplaceAll(s, escape[0], escape[1])
		}
	}
	return `"` + s + `"`
}

func startsNumber(c byte) bool {
	return '0' <= c && c <= '9' || c == '.' || c == '-' || c == '+'
}

// number reads a finite decimal number.
func (s *scanner) number() float64 {
	if !startsNumber(s.peek()) {
		s.expected("a probability")
		return 0
	}
	x, end := shortDecimal(s.text, s.at)
	if end < len(s.text) && end > s.at && (s.text[end] <= ' ' || s.text[end] == ',' || s.text[end] == ';') {
		s.at = end
		return x
	}
	end = s.wordEnd()
	x, err := strconv.ParseFloat(s.text[s.at:end], 64)
	if err != nil || !numeric.IsFinite(x) {
		s.expected("a probability")
		return 0
	}
	s.at = end
	return x
}

// shortDecimal reads up to 15 digits with an optional point, which is nearly
// all of a large file. Both the digits and the power of ten are then exact
// floats, so their quotient is correctly rounded. It returns start as the end
// if there are no digits or too many.
func shortDecimal(text string, start int) (x float64, end int) {
	var mantissa int64
	digits, point := 0, -1
	for end = start; end < len(text); end++ {
		if c := text[end]; '0' <= c && c <= '9' {
			mantissa = mantissa*10 + int64(c-'0')
			digits++
		} else if c == '.' && point < 0 {
			point = digits
		} else {
			break
		}
	}
	switch {
	case digits == 0 || digits > 15:
		return 0, start
	case point < 0:
		return float64(mantissa), end
	}
	return float64(mantissa) / math.Pow10(digits-point), end
}
