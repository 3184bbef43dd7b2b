package text

import (
	"strings"
	"unicode"
)

// FoldName drops what people vary in the name of a column: case, spaces, and punctuation between words.
func FoldName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) || strings.ContainsRune("_-.#", r) {
			return -1
		}
		return unicode.ToLower(r)
	}, name)
}
