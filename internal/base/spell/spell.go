// Package spell finds the known name that a misspelling was most likely meant to be, and lists names in messages.
package spell

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/agnivade/levenshtein"
)

// longestWord bounds the quadratic cost of comparing two words. Nobody mistypes a longer name.
const longestWord = 200

// Nearest returns the known name closest to word, or "" if none is close. Case and underscores count for little.
// Ties go to the name that sorts first, so the order of known does not matter.
func Nearest(word string, known []string) string {
	if len(word) > longestWord {
		return ""
	}
	folded := fold(word)
	length := utf8.RuneCountInString(folded)
	// Allow about one slip in three letters, but never enough to replace the whole word.
	best, bestDistance := "", min((length+2)/3, length-1)
	for _, name := range known {
		if name == word || len(name) > longestWord {
			continue
		}
		d := distance(folded, fold(name))
		if d < bestDistance || d == bestDistance && (best == "" || name < best) {
			best, bestDistance = name, d
		}
	}
	return best
}

// Suggest returns " (did you mean NAME?)" for the nearest known name, or "" if none is close.
func Suggest(word string, known []string) string {
	if name := Nearest(word, known); name != "" {
		return " (did you mean " + name + "?)"
	}
	return ""
}

func fold(word string) string { return strings.ToLower(strings.ReplaceAll(word, "_", "")) }

// distance is the edit distance, except that swapping two neighbours, the commonest slip, costs one.
func distance(a, b string) int {
	d := levenshtein.ComputeDistance(a, b)
	if d == 2 && len(a) == len(b) {
		for i := 0; i+1 < len(a); i++ {
			if a[i] == b[i+1] && a[i+1] == b[i] && a[:i] == b[:i] && a[i+2:] == b[i+2:] {
				return 1
			}
		}
	}
	return d
}

// List joins names for a message, and counts those beyond the first few.
func List(names []string, most int) string {
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(names[:most], ", "), len(names)-most)
	}
	return strings.Join(names, ", ")
}

// And writes "a", "a and b" or "a, b and c".
func And(names []string) string {
	if last := len(names) - 1; last > 0 {
		return strings.Join(names[:last], ", ") + " and " + names[last]
	}
	return strings.Join(names, "")
}

// Few is And for up to four names, and otherwise writes "a, b, c and 4 more".
func Few(names []string) string {
	const most = 4
	if len(names) > most {
		return List(names, most-1)
	}
	return And(names)
}
