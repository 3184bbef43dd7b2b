package causal

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/graph"
)

const (
	frontDoor    = "u [latent]; u -> {x y}; x -> m -> y"
	napkin       = "w -> z -> x -> y; w <-> x; w <-> y"
	instrumented = "z -> x -> y; x <-> y"
)

// drawn reads a diagram, with evidence written as NAME=VALUE.
func drawn(t testing.TB, text string, evidence ...string) *graph.Structure {
	s, err := ParseDiagram(text)
	require.NoError(t, err)
	for _, setting := range evidence {
		name, value, _ := strings.Cut(setting, "=")
		s, err = s.Observe(name, value)
		require.NoError(t, err)
	}
	return s
}

func ofY(causes string) Question { return Question{Causes: strings.Fields(causes), Outcome: "y"} }

func TestTheFormulasOfTheTextbooks(t *testing.T) {
	for _, c := range [][]string{
		{"y -> x", "x", "no causal path: P(y | do(x)) = P(y)"},
		{"x -> m -> y", "x", "back door: P(y | do(x)) = P(y | x)"},
		{"z -> {x y}; x -> y", "x", "back door: P(y | do(x)) = Σ_{z} P(y | x, z) P(z)"},
		{"x <-> z <-> y; x -> y", "x", "back door: P(y | do(x)) = P(y | x)"},
		{"{s z} -> {x y}; x -> y", "x", "back door: P(y | do(x), s) = Σ_{z} P(y | x, s, z) P(z | s)", "s=1"},
		{frontDoor, "x", "front door: P(y | do(x)) = Σ_{m} P(m | x) Σ_{x'} P(y | x', m) P(x')"},
		{"x -> a -> b -> y; x <-> y", "x", "front door: P(y | do(x)) = Σ_{a} P(a | x) Σ_{x'} P(y | x', a) P(x')"},
		{napkin, "x", "general: P(y | do(x)) = [Σ_{w} P(x, y | w, z) P(w)] / [Σ_{w} P(x | w, z) P(w)]"},
		{"a -> l -> b -> y; a -> {b y}; l <-> y", "a b", "general: P(y | do(a, b)) = Σ_{l} P(y | a, b, l) P(l | a)"},
		{"c -> {x m y}; x -> m -> y; x <-> y", "x", "general: P(y | do(x)) = Σ_{c, m} P(m | x, c) P(c) Σ_{x'} P(y | x', c, m) P(x' | c)"},
		{"x -> m -> y", "x", "general: P(y | do(x), m) = P(y | m)", "m=1"},
		{"pdag { a -- b; {a c} -> x -> y; b -> y }", "x", "back door: P(y | do(x)) = Σ_{a} P(y | x, a) P(a)"},
		{"s [selected]; z -> {x y s}; x -> y", "x", "back door: P(y | do(x), s) = Σ_{z} P(y | x, z, s) P(z | s)"},
	} {
		id, err := Identify(t.Context(), drawn(t, c[0], c[3:]...), ofY(c[1]))
		require.NoError(t, err)
		assert.Equal(t, c[2], id.Rule+": "+id.Formula, c[0])
	}
	id, err := Identify(t.Context(), drawn(t, `z_1 -> "a b" -> y; z_1 -> y; "a b" [exposure]; y [outcome]`), Question{})
	require.NoError(t, err)
	assert.Equal(t, `P(y \mid \mathrm{do}(\mathrm{a\ b})) = \sum_{\mathrm{z\_1}} P(y \mid \mathrm{a\ b}, \mathrm{z\_1}) \, P(\mathrm{z\_1})`, id.LaTeX)
	id, err = Identify(t.Context(), drawn(t, napkin), ofY("x"))
	require.NoError(t, err)
	assert.Equal(t, []string{"z"}, id.Any)
}

func TestWhatForbidsAFormula(t *testing.T) {
	for _, c := range [][]string{
		{instrumented, "x <-> y; x -> y", "[{z []}]"},
		{"u [latent] v [latent]; u -> {x v}; v -> y; x -> y", "x <- u -> v -> y; x -> y", "[]"},
		{"x -> m -> y; x <-> m", "x <-> m; x -> m", "[]"},
		{"w -> {z y}; z -> x -> y; x <-> y", "x <-> y; x -> y", "[{z [w]}]"},
		{"z -> x -> y; x <-> z <-> y", "z <-> y; z <-> x; z -> x; x -> y", "[]"},
	} {
		id, err := Identify(t.Context(), drawn(t, c[0]), ofY("x"))
		require.NoError(t, err)
		require.False(t, id.Identifiable, c[0])
		assert.Equal(t, c[1], strings.Join(id.Hedge.Edges, "; "))
		assert.Equal(t, c[2], fmt.Sprint(id.Instruments))
	}
	id, err := Identify(t.Context(), drawn(t, "pdag { x -- z -- y }"), ofY("x"))
	require.NoError(t, err)
	assert.Equal(t, "it depends on the direction of x -- z", id.Reason)

	for text, want := range map[string]string{
		"x -> y -> s; s [selected]": "in cases selected on s",
		"x -> y; x [latent]":        "x is unmeasured",
		"xx -> y":                   "no variable x",
	} {
		_, err := Identify(t.Context(), drawn(t, text), ofY("x"))
		assert.ErrorContains(t, err, want)
	}
}

func TestAdjustHeedsEvidence(t *testing.T) {
	const mBias = "a -> {x c}; b -> {c y}; x -> m -> y"
	for _, c := range [][]string{
		{mBias, "[[]] "},
		{mBias, "[[a] [b]] ", "c=1"},
		{mBias + "; c [adjusted]; a [latent]", "[[b]] "},
		{mBias, "[] holding m fixed biases it", "m=1"},
		{"x <-> c <-> y; x -> y", "[] holding c fixed opens a path", "c=1"},
		{frontDoor, "[] a back-door path stays open"},
		{"pdag { x -- z -- y }", "[] it depends on the direction of x -- z"},
	} {
		s := drawn(t, c[0], c[2:]...)
		a, err := Adjust(s, ofY("x"))
		require.NoError(t, err)
		assert.Contains(t, fmt.Sprint(a.Sets, " ", a.Reason), c[1])
		sets, err := s.AdjustmentSets("x", "y")
		require.NoError(t, err)
		assert.Equal(t, fmt.Sprint(a.Sets), fmt.Sprint(sets))
	}
}

func TestEveryOpenPathIsMarked(t *testing.T) {
	for text, want := range map[string]string{
		"z -> {x y}; x -> m -> y; x <-> y; {x y} -> c; c [adjusted]": "x -> c <- y: collider; x -> m -> y: causal; x <- z -> y: back door; x <-> y: back door",
		"pdag { x -- z -- y }": "x -- z -- y: undecided",
	} {
		e, err := drawn(t, text).Explain("x", "y")
		require.NoError(t, err)
		var paths []string
		for _, p := range e.Paths {
			paths = append(paths, fmt.Sprintf("%v: %s", p, p.Kind))
		}
		assert.ElementsMatch(t, strings.Split(want, "; "), paths)
	}
}

func TestImpliedIndependences(t *testing.T) {
	listed := func(text string, o ImpliedOptions) (list []string) {
		found, err := Implied(t.Context(), drawn(t, text), o)
		require.NoError(t, err)
		for _, i := range found.Independences {
			list = append(list, fmt.Sprint(i.A, i.B, i.Given))
		}
		return list
	}
	assert.Equal(t, []string{"ab[]", "ad[c]", "bd[c]"}, listed("{a b} -> c -> d", ImpliedOptions{}))
	assert.Equal(t, []string{"ab[]"}, listed("{a b} -> c -> d", ImpliedOptions{Unmeasured: []string{"c"}}))
	assert.Equal(t, []string{"ac[b]", "ad[b]", "ad[c]", "bd[c]"}, listed("a -> b -> c -> d", ImpliedOptions{All: true}))
	assert.Equal(t, []string{"ac[b]"}, listed("pdag { a -- b -- c }", ImpliedOptions{}))
	assert.Empty(t, listed(instrumented, ImpliedOptions{}))
	assert.Empty(t, listed("{a b} -> s; s [selected]", ImpliedOptions{}))
}
