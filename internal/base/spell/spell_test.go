package spell

import (
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestNearest(t *testing.T) {
	known := []string{"normal", "flip", "map", "max", "trace_choices", "x", "HIGH", "länge"}
	for word, want := range map[string]string{
		"nromal": "normal", "filp": "flip", "mpa": "map", "traceChoices": "trace_choices", "high": "HIGH",
		"X": "x", "lange": "länge", "mat": "map",
		"y": "", "": "", "elephant": "", "flip": "",
	} {
		assert.Equal(t, want, Nearest(word, known), word)
	}
	assert.Equal(t, "map", Nearest("mat", []string{"max", "map"}), "ties do not depend on order")
}

func TestSuggest(t *testing.T) {
	assert.Equal(t, " (did you mean flip?)", Suggest("flp", []string{"flip"}))
	assert.Empty(t, Suggest("zebra", []string{"flip"}))
}

func TestFew(t *testing.T) {
	names := []string{"a", "b", "c", "d", "e"}
	for n, want := range []string{"", "a", "a and b", "a, b and c", "a, b, c and d", "a, b, c and 2 more"} {
		assert.Equal(t, want, Few(names[:n]))
	}
}
