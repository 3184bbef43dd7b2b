package dagitty

import (
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// statements lists the edges of a text, and the variables that have attributes, as they are written back.
func statements(t *testing.T, source string) string {
	written, err := Rewrite("g.dag", source)
	require.NoError(t, err, source)
	var list []string
	for line := range strings.Lines(written) {
		if strings.ContainsAny(line, "-[=") {
			list = append(list, strings.TrimSpace(line))
		}
	}
	slices.Sort(list)
	return strings.Join(list, "; ")
}

func TestTheLanguage(t *testing.T) {
	for source, want := range map[string]string{
		"dag{a->b}":                                          "a -> b",
		"a -> b <- c":                                        "a -> b; c -> b",
		"map -> dag; pdag <- x":                              "map -> dag; x -> pdag",
		"strict DAG mine { a->b;; a->b }":                    "a -> b",
		"dag { {a b} -> c <-> d }":                           "a -> c; b -> c; c <-> d",
		"dag { x -> {a, b -> c} }":                           "b -> c; x -> a; x -> b; x -> c",
		"dag { a <-> b b <-> a a -> b }":                     "a -> b; a <-> b",
		"pdag { a -- b -> c }":                               "a -- b; b -> c",
		`dag { "a \"b\"" -> "c" + "d" größe -> 1 }`:          `"a \"b\"" -> cd; "größe" -> 1`,
		"dag { \"a\\\nb\" -> x.1 }":                          "ab -> x.1",
		"dag { a [u] b [e] c [o; a] d [s] e [] }":            "a [latent]; b [exposure]; c [outcome,adjusted]; d [selected]",
		`dag { a [ pos = " 12. , -.13 " label="A"] }`:        `a [pos="12,-0.13",label="A"]`,
		`dag { graph [bb="0,0,1,1"] a -> b [beta=-.5] }`:     `a -> b [beta="-.5"]; bb="0,0,1,1"`,
		`dag { bb="0,0,1,1" b <-> a [pos="1,2"] }`:           `b <-> a [pos="1,2"]; bb="0,0,1,1"`,
		"# mine\ndag { a -> b // one\n /* c -> d */ }":       "a -> b",
		"digraph { node [shape=box] subgraph s { a -> b } }": "a -> b",
		`dag { "U(a,b)" -> a; a <-> b }`:                     `"U(a,b)" -> a; a <-> b`,
	} {
		assert.Equal(t, want, statements(t, source), source)
	}
}

func TestFaultsHaveTheirPlace(t *testing.T) {
	for source, want := range map[string]string{
		"dag {\n a -> b -> c\n c -> a }":  "g.dag:3:4: this arrow closes a cycle: a -> b -> c -> a",
		"dag { a -> b -> a }":             "a hidden common cause is written <->",
		"dag { a -> a }":                  "1:9: a is joined to itself",
		"dag { a -- b }":                  "begin with pdag",
		"pdag { a -- b a -> b }":          "keep one",
		"dag { a --> b }":                 "1:9: --> is no edge",
		"dag { a => b }":                  "=> is no edge",
		"dag { a → b }":                   "write edges as ->",
		"dag { warm-up -> b }":            "hyphen needs quotes",
		"dag { il-6 -> b }":               "hyphen needs quotes",
		"dag { a -> }":                    `expected a variable after ->, but found "}"`,
		"dag { a -> b":                    "1:5: this { is never closed",
		"dag { a -> b } }":                "check the braces",
		"dag { a [latent b -> c }":        "1:9: this [ is never closed",
		"dag { a [latnet] }":              "did you mean latent?",
		"dag { a [Latent] }":              "did you mean latent?",
		"dag { a [hidden] }":              "did you mean latent?",
		"dag { a [latent=false] }":        "leave the attribute out",
		"dag { a -> b [latent] }":         "describes the edge",
		"dag { {a b} [latent] }":          "a group takes no attributes",
		`dag { a [pos="1"] }`:             `pos takes 2 numbers, as in pos="0.5,1"`,
		`dag { bb="1" }`:                  `bb takes 4 numbers, as in bb="0.5,1,2.5,3"`,
		`dag { "a -> b }`:                 "not closed on its line",
		"dag { 'a' -> b }":                "straight double quotes",
		"mag { a -> b }":                  "ancestral graph",
		"dga { a -> b }":                  "begins with dag or pdag, not dga",
		"dag { a @-> b }":                 "partial ancestral graph",
		"X E @1,2\nY O @2,2\n\nX Y":       "old format",
		"X E\nY O\n\nX Y":                 "this is no diagram",
		"":                                "no variables",
		"dag" + strings.Repeat("{", 2000): "nested",
	} {
		_, err := Parse("g.dag", source)
		assert.ErrorContains(t, err, want)
	}
}

func TestAWordBesideAnEdgeGetsANote(t *testing.T) {
	for source, want := range map[string]string{
		"blood pressure -> y":                                "g.dag:1:1: blood is read as a variable of its own",
		"dag { age -> blood pressure; blood pressure -> y }": `write "blood pressure" for one name`,
		"dag { a, b -> y; z -> a }":                          "{ a b } for both",
		"x -> a, b":                                          "g.dag:1:9: b is read",
		"dag { x y z z -> x -> y }":                          "",
		"dag { x y y -> z x -> z }":                          "",
		"dag { a; b -> c\n d }":                              "",
		"x -> { a b -> c }":                                  "",
		"dag { a -> b u [latent] }":                          "",
	} {
		file, err := Parse("g.dag", source)
		require.NoError(t, err)
		if want == "" {
			assert.Empty(t, file.Notes, source)
		} else {
			assert.Contains(t, strings.Join(file.Notes, ""), want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("dag g { bb=\"0,0,1,1\" u [latent,pos=\"1,2\"] u -> {x y}; x -> m -> y [beta=2] \"a b\" <-> y }")
	f.Add("pdag { a -- b <- c # d\n}")
	f.Fuzz(func(t *testing.T, source string) {
		file, err := Parse("g.dag", source)
		if err != nil {
			require.True(t, strings.HasPrefix(err.Error(), "g.dag:"), err)
			return
		}
		for _, e := range file.Structure.Edges {
			require.Less(t, e.From, e.To)
		}
		var written strings.Builder
		if file.Write(&written) != nil {
			return
		}
		again, err := Parse("again.dag", written.String())
		require.NoError(t, err)
		require.Len(t, again.Structure.Variables, len(file.Structure.Variables))
		require.Len(t, again.Structure.Edges, len(file.Structure.Edges))
		require.Len(t, again.Structure.Undirected, len(file.Structure.Undirected))
	})
}
