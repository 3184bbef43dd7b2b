package syntax

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/metaprobgo/metaprob-go/trace"
)

// shape writes a tree in prefix form, independently of Unparse.
func shape(n *Node) string {
	var parts []string
	switch n.Kind {
	case Literal:
		return trace.Literal(n.Value)
	case Variable:
		return n.Name
	case Application:
	default:
		parts = append(parts, strings.TrimSpace(n.Kind.String()+" "+n.Name))
	}
	for _, kid := range n.Kids {
		parts = append(parts, shape(kid))
	}
	return "(" + strings.Join(parts, " ") + ")"
}

var shapes = map[string]string{
	`1 + 2 * 3 - 4`:                    `(- (+ 1 (* 2 3)) 4)`,
	`1 add 2 × 3 ÷ x % 2`:              `(+ 1 (% (/ (* 2 3) x) 2))`,
	`-2 ** 3 ** -x`:                    `(-x (** 2 (** 3 (-x x))))`,
	`[-1, -(1), 1e-3, .5, 2.]`:         `(tuple -1 (-x 1) 0.001 0.5 2.0)`,
	`-9223372036854775808`:             `-9223372036854775808`,
	`a || b and !c == d`:               `(if a true (if b (== (! c) d) false))`,
	`add add end`:                      `(+ add end)`,
	`"a\n\u00e9\"\'"`:                  `"a\né\"'"`,
	"`odd name` = `if`":                `(definition odd name if)`,
	`x ~ f(1, n = 2, ...xs,)`:          `(definition x (f 1 (named n 2) (spread xs)))`,
	`(a, [b, _], _) = v`:               `(definition (tuple a (tuple b _) _) v)`,
	`(a) = v`:                          `(definition (tuple a) v)`,
	`1 + (a = 2)`:                      `(+ 1 (definition a 2))`,
	`[(), (1), (1,)]`:                  `(tuple (tuple) 1 (tuple 1))`,
	`((a, b), n = 1, ...r) ~> a`:       `(program (tuple (tuple a b) (default n 1) (rest r)) a)`,
	`if (a) 1 else 2 + 3`:              `(if a 1 (+ 2 3))`,
	`if (a) { 1 } else { 2 } + 3`:      `(+ (if a (block 1) (block 2)) 3)`,
	`if (a) if (b) 1 else 2`:           `(if a (if b 1 2) (block))`,
	`if (a) (1, 2) else *t`:            `(if a (tuple 1 2) (*x t))`,
	`if (a) /x/ else /else/`:           `(if a /x/ /else/)`,
	`{ { 1 }}`:                         `(block (block 1))`,
	`f(/, / 0/a/, /"a b"/-1/1.5/)`:     `(f / /0/a/ /"a b"/$(-1)/1.5/)`,
	`/a/ eq /$i/true/ + /$(i + 1)/`:    `(== /a/ (+ (/…/ i true) (/…/ (+ i 1))))`,
	"/a/// a comment":                  `/a/`,
	`a /* b */ / c`:                    `(/ a c)`,
	`*t[/a/] * *u ** 2`:                `(* (*[] t /a/) (** (*x u) 2))`,
	`**t`:                              `(*x (*x t))`,
	`!t.k has_value || t has_value`:    `(if (! ([]? t "k")) true (x? t))`,
	`[del t, del t[1]]`:                `(tuple (del x t) (del [] t 1))`,
	`t := u.else := 1`:                 `(:= t ([]:= u "else" 1))`,
	`xs[1:end][a:end - 1]`:             `([:] ([:end] xs 1) a (- end 1))`,
	`with_address /$(&this)/: f()`:     `(with_address (/…/ (this)) (f))`,
	`observe(flip(), true)`:            `(observe (flip) true)`,
	`infer(m, observe = observe)`:      `(infer m (named observe observe))`,
	`{{ }}`:                            `({{}})`,
	`{{ *t, if = 1, 2 = 3, $k = **s}}`: `({{}} "root" / (*x t) "key" "if" 1 "key" 2 3 "key**" k s)`,
	`{{ */a/ = 1, *$p = {2}}}`:         `({{}} "address" /a/ 1 "address" p (block 2))`,
}

func TestShapes(t *testing.T) {
	for text, want := range shapes {
		tree, err := Parse("t.mp", text)
		if assert.NoError(t, err, text) && assert.Len(t, tree.Kids, 1, text) {
			assert.Equal(t, want, shape(tree.Kids[0]), text)
		}
	}
}

func TestErrorsSayWhereAndWhat(t *testing.T) {
	for text, want := range map[string]string{
		"x = 1;\ny = 2\nz = 3;": "2:6: expected ; after this statement, found z",
		"é = \"abc;\n":          "1:5: this string is never closed",
		`"\q"`:                  "1:2: unknown escape",
		"f(1,\n 2;":             "2:3: expected a comma or ) (the ( at 1:2 is still open)",
		"1 }":                   "1:3: this } closes nothing",
		"f(1))":                 "1:5: this ) closes nothing",
		"if (x = 1) 2":          "to compare, write ==",
		"if (x) 1; else 2":      "no ; may come between",
		"f = x -> 1":            "parameters go in parentheses",
		"map((x) => 1, xs)":     "the arrow is written",
		"f = (x) => 1":          "the arrow is written",
		"f(x) = 1":              "1:1: a call cannot be defined",
		"t[1] = 2":              "use :=",
		"(x, x) -> 1":           "1:5: x is bound twice",
		"(...r, x) -> 1":        "must be the last",
		"(1) -> 1":              "1:2: only a name",
		"f(a = 1, a = 2)":       "1:10: the argument a is given twice",
		"[a = 1]":               "have no names",
		"[...xs]":               "use concat",
		"del = 1":               "del is a keyword",
		"`+` = 1":               "cannot be redefined",
		"observe(1)":            "observe takes",
		"observe = () -> 1":     "choose another name",
		"t[/a/b]":               "1:7: expected / to end the address",
		"{{ a: 1 }}":            "expected = and a value",
		"{{ a + 1 = 2 }}":       "to compute a key",
		"9223372036854775808":   "overflows",
		"1e999":                 "too large",
		"2x":                    "neither a number nor a name",
		"x # note":              "1:3: unexpected character '#'; comments start with //",
		"return 1":              "there is no return",
	} {
		_, err := Parse("t.mp", text)
		var fault *Error
		if assert.ErrorAs(t, err, &fault, text) {
			assert.Contains(t, fault.Error(), want, text)
			assert.False(t, fault.Incomplete, text)
		}
	}
}

func TestIncompleteInput(t *testing.T) {
	for _, text := range []string{
		"f(1,", "x =", "{ a;", "{{ a = 1", "{{ a = 1 }", "1 +\n", "if (a)", "if (a) 1 else", "() ->", "1 /* note",
		"xs[1", "(x, n = 1)", "with_address /a/:",
	} {
		_, err := Parse("t.mp", text)
		var fault *Error
		if assert.ErrorAs(t, err, &fault, text) {
			assert.True(t, fault.Incomplete, text)
		}
	}
}

func TestPositions(t *testing.T) {
	tree, err := Parse("t.mp", "1;\n\té = f(a).k × 2")
	require.NoError(t, err)
	product := tree.Kids[1].Kids[1]
	assert.Equal(t, "t.mp:2:13", product.Pos.String())
	assert.Equal(t, "t.mp:2:6", product.Kids[1].Pos.String())
	assert.Equal(t, "    \té = f(a).k × 2\n    \t           ^", product.Pos.Excerpt())

	long := Pos{&File{Text: strings.Repeat("x", 1000)}, 500}
	assert.Less(t, len(long.Excerpt()), 250)
	assert.Empty(t, Pos{}.Excerpt())
}

func TestNestingLimit(t *testing.T) {
	for _, piece := range []string{"(", "[", "{ ", "{{ ", "1 + ", "-", "*", "2 ** ", "() -> ", "t := ", "/$", "if (a) 1 else "} {
		_, err := Parse("t.mp", strings.Repeat(piece, 200_000)+"1")
		assert.ErrorContains(t, err, "nested too deeply", piece)
	}
	chain := strings.Repeat(" + 1", MaxNesting*2/3)
	for _, text := range []string{"f" + strings.Repeat("()", 200_000), "(1" + chain + ")" + chain} {
		_, err := Parse("t.mp", text)
		assert.ErrorContains(t, err, "nested too deeply")
	}
	for _, piece := range []string{"1 + ", "if (a) 1 else "} {
		tree, err := Parse("t.mp", strings.Repeat(piece, 5000)+"1")
		require.NoError(t, err)
		requireRoundTrips(t, tree)
	}
}

func TestAddSemicolons(t *testing.T) {
	for text, want := range map[string]string{
		"a = 1 // one\nb = 2":          "a = 1; // one\nb = 2",
		"{ a = f() b = 2\n [a, b] }":   "{ a = f(); b = 2;\n [a, b] }",
		"a = 1\n + 2\nb = t\n .k\n{":   "a = 1\n + 2;\nb = t\n .k;\n{",
		"if (a) b\nelse c\nd":          "if (a) b\nelse c;\nd",
		"f\n(x)":                       "f\n(x)",
		"let x = 1":                    "let x = 1",
		"a = 1\n# note":                "a = 1\n# note",
		"f = function(x)\n{ x }":       "f = function(x)\n{ x }",
		"a = 1\nb = (2;\nc = 3\nd = 4": "a = 1;\nb = (2;\nc = 3\nd = 4",
	} {
		got, lines := AddSemicolons(text)
		assert.Equal(t, want, got)
		assert.Len(t, lines, len(want)-len(text))
	}
}
