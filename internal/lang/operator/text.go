package operator

import (
	"fmt"
	"unicode/utf8"

	"github.com/metaprobgo/metaprob-go/trace"
)

// A character is a Unicode code point, as the built-in length counts them.

// skip gives what is left of a text after n characters.
func skip(text string, n int64) string {
	for at := range text {
		if n == 0 {
			return text[at:]
		}
		n--
	}
	return ""
}

// character gives the character at an index as a string, or nil if there is none.
func character(text string, index trace.Value) (trace.Value, error) {
	i, ok := trace.Integer(index)
	if !ok {
		return nil, fmt.Errorf("expected a trace or a sequence, not %s; a string takes only an integer index", Describe(text))
	}
	if rest := skip(text, i); rest != "" {
		_, size := utf8.DecodeRuneInString(rest)
		return rest[:size], nil
	}
	return nil, nil
}

func noCharacter(text string, index trace.Value) error {
	if text == "" {
		return fmt.Errorf("index %s is out of range: the string is empty", trace.Brief(index))
	}
	return fmt.Errorf("index %s is out of range: the string has characters 0 to %d", trace.Brief(index), utf8.RuneCountInString(text)-1)
}

func substring(text string, start, end trace.Value) (trace.Value, error) {
	i, j, err := sliceEnds(start, end, utf8.RuneCountInString(text))
	if err != nil {
		return nil, err
	}
	text = skip(text, int64(i))
	return text[:len(text)-len(skip(text, int64(j-i)))], nil
}
