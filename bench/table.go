package main

import (
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/numeric"
)

// gap stands in a table for a figure that could not be measured.
const gap = "–"

// A table prints itself as Markdown, row by row, so that a long run shows its
// progress. End it to print its notes.
type table struct {
	s     *session
	notes []string
}

func (s *session) table(title string, columns ...string) *table {
	t := &table{s: s}
	s.printf("\n### %s\n\n", title)
	t.row(columns...)
	s.printf("|%s\n", strings.Repeat("---|", len(columns)))
	return t
}

func (t *table) row(cells ...string) { t.s.printf("| %s |\n", strings.Join(cells, " | ")) }

func (t *table) note(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

// missing notes that a peer did not run.
func (t *table) missing(peer string, err error) {
	reason, _, _ := strings.Cut(err.Error(), "\n")
	t.note("%s did not run: %s", peer, reason)
}

func (t *table) end() {
	for _, note := range t.notes {
		t.s.printf("\n%s\n", note)
	}
}

// figure writes x to about three significant digits, without an exponent.
func figure(x float64) string {
	if !numeric.IsFinite(x) {
		return gap
	}
	if x == 0 {
		return "0"
	}
	decimals := max(0, 2-int(math.Floor(math.Log10(math.Abs(x)))))
	return strconv.FormatFloat(x, 'f', decimals, 64)
}

// duration writes seconds in the unit that suits them.
func duration(seconds float64) string {
	switch {
	case math.IsNaN(seconds):
		return gap
	case seconds < 1e-6:
		return figure(seconds*1e9) + " ns"
	case seconds < 1e-3:
		return figure(seconds*1e6) + " µs"
	case seconds < 1:
		return figure(seconds*1e3) + " ms"
	}
	return figure(seconds) + " s"
}

// ratio writes how many times a is b.
func ratio(a, b float64) string {
	if math.IsNaN(a / b) {
		return gap
	}
	return figure(a/b) + "×"
}
