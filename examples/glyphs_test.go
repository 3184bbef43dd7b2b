package examples_test

import (
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/internal/testkit/proptest"
	"github.com/metaprobgo/metaprob-go/internal/ui/plotlib"
	"github.com/metaprobgo/metaprob-go/plot"
	"github.com/metaprobgo/metaprob-go/stdlib"
)

// A short training is enough for most pictures. The prior would read one in a few hundred.
func TestGlyphsAreRead(t *testing.T) {
	proptest.OnlyThorough(t, "it trains networks at length")
	source, err := os.ReadFile("glyphs.mp")
	require.NoError(t, err)
	var out strings.Builder
	env, err := stdlib.New(&out)
	require.NoError(t, err)
	plotlib.Define(env, func(p plot.Picture, _ string) error { return plot.Write(io.Discard, plot.SVG, p) })
	hurried := strings.NewReplacer(`amortize = "image"`, `amortize = "image", steps = 150, particles = 64`, "samples = 2000", "samples = 500")
	_, err = env.Eval(t.Context(), rand.New(rand.NewPCG(1, 0)), "glyphs.mp", hurried.Replace(string(source)))
	require.NoError(t, err)
	right := 0
	for line := range strings.Lines(out.String()) {
		if words := strings.Fields(line); words[0] == "wrote" && words[1] == words[3] {
			right++
		}
	}
	assert.GreaterOrEqual(t, right, 4, out.String())
}
