package trace

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Address is a path from the root of a trace. The empty address is the root itself.
type Address []Key

// Path builds an address from keys written as Go values: Path("datum", 3) is /datum/3/.
// It is meant for keys known to be good, and panics on any other; [KeyOf] returns an error.
func Path(keys ...any) Address {
	address := make(Address, len(keys))
	for i, v := range keys {
		key, err := KeyOf(v)
		if err != nil {
			panic("trace.Path: " + err.Error())
		}
		address[i] = key
	}
	return address
}

// Compare orders addresses key by key, a prefix first.
func (a Address) Compare(b Address) int { return slices.CompareFunc(a, b, Key.Compare) }

// HasPrefix reports whether a is the prefix or lies below it.
func (a Address) HasPrefix(prefix Address) bool {
	return len(a) >= len(prefix) && slices.Equal(a[:len(prefix)], prefix)
}

// String writes the address as the language does: /datum/3/.
func (a Address) String() string {
	var b strings.Builder
	b.WriteByte('/')
	for _, key := range a {
		b.WriteString(key.String())
		b.WriteByte('/')
	}
	return b.String()
}

func isNameRune(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }

func isPlainName(s string) bool {
	for i, r := range s {
		if !isNameRune(r) || i == 0 && unicode.IsDigit(r) {
			return false
		}
	}
	return s != "" && s != "true" && s != "false"
}

// ParseAddress reads an address as [Address.String] writes it. The last slash may be left out.
func ParseAddress(text string) (Address, error) {
	rest, ok := strings.CutPrefix(strings.TrimSpace(text), "/")
	address := Address{}
	for ok && rest != "" {
		var v Value
		if v, rest, ok = scanKey(rest, 0); !ok {
			break
		}
		key, err := KeyOf(v)
		if err != nil {
			return nil, err
		}
		address = append(address, key)
		if rest != "" {
			rest, ok = strings.CutPrefix(rest, "/")
		}
	}
	if !ok {
		return nil, fmt.Errorf("%s is not an address; write keys between slashes, as in /datum/0/, and quote odd ones", Brief(text))
	}
	return address, nil
}

func scanKey(s string, depth int) (v Value, rest string, ok bool) {
	s = strings.TrimLeft(s, " $")
	switch {
	case s == "" || depth > maxNesting:
		return nil, "", false
	case s[0] == '"':
		quoted, err := strconv.QuotedPrefix(s)
		text, _ := strconv.Unquote(quoted)
		return text, s[len(quoted):], err == nil
	case s[0] == '(':
		v, rest, ok = scanKey(s[1:], depth+1)
		rest, closed := strings.CutPrefix(rest, ")")
		return v, rest, ok && closed
	case s[0] == '[':
		var items []Value
		for rest = s[1:]; !strings.HasPrefix(rest, "]"); rest = strings.TrimLeft(rest, ", ") {
			if v, rest, ok = scanKey(rest, depth+1); !ok {
				return nil, "", false
			}
			items = append(items, v)
		}
		return leaf(items), rest[1:], true
	}
	end := strings.IndexAny(s+"/", "/,]) ")
	v, ok = wordKey(s[:end], depth > 0)
	return v, s[end:], ok
}

func wordKey(word string, inExpression bool) (Value, bool) {
	switch {
	case word == "true" || word == "false":
		return word == "true", true
	case word == infinity && inExpression:
		return math.Inf(1), true
	case isPlainName(word):
		return word, true
	}
	if i, err := strconv.ParseInt(word, 10, 64); err == nil {
		return i, true
	}
	x, err := strconv.ParseFloat(word, 64)
	return x, err == nil
}
