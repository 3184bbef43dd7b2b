package identify

import (
	"slices"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
)

// A Notation writes formulas as text or as LaTeX.
type Notation struct {
	// Names has one for each vertex. The second value of a cause is its name with a star.
	Names []string
	// Causes are written first among a term's conditions.
	Causes []int
	LaTeX  bool
}

func (n Notation) choose(text, latex string) string {
	if n.LaTeX {
		return latex
	}
	return text
}

// Effect writes P(outcome | do(causes), given).
func (n Notation) Effect(outcome int, given []int) string {
	conditions := n.choose("do(", `\mathrm{do}(`) + n.list(n.Causes, nil) + ")"
	if len(given) > 0 {
		conditions += ", " + n.list(given, nil)
	}
	return "P(" + n.list([]int{outcome}, nil) + n.choose(" | ", ` \mid `) + conditions + ")"
}

// Formula writes a formula. A variable that is summed over while its name is in use gets a prime.
func (n Notation) Formula(f *Formula, given []int) string {
	return n.write(f, union(f.Free, n.Causes, given))
}

// The scope lists a variable once for each use of its name that is open.
func (n Notation) write(f *Formula, scope []int) string {
	if f.IsTerm() {
		isCause := func(v int) bool { return slices.Contains(n.Causes, v%len(n.Names)) }
		first := slices.DeleteFunc(slices.Clone(f.Given), func(v int) bool { return !isCause(v) })
		if given := append(first, without(f.Given, first)...); len(given) > 0 {
			return "P(" + n.list(f.Of, scope) + n.choose(" | ", ` \mid `) + n.list(given, scope) + ")"
		}
		return "P(" + n.list(f.Of, scope) + ")"
	}
	scope = slices.Concat(scope, f.Over)
	text := n.product(f.Above, scope)
	if len(f.Below) > 0 {
		bracket := func(text string, factors []*Formula) string {
			if n.LaTeX || len(factors) == 0 || len(factors) == 1 && factors[0].IsTerm() {
				return text
			}
			return "[" + text + "]"
		}
		above, below := bracket(text, f.Above), bracket(n.product(f.Below, scope), f.Below)
		text = n.choose(above+" / "+below, `\frac{`+above+"}{"+below+"}")
	}
	if len(f.Over) > 0 {
		text = n.choose("Σ", `\sum`) + "_{" + n.list(f.Over, scope) + "} " + text
	}
	return text
}

func (n Notation) product(factors []*Formula, scope []int) string {
	if len(factors) == 0 {
		return "1"
	}
	parts := make([]string, len(factors))
	for i, f := range factors {
		if parts[i] = n.write(f, scope); !f.IsTerm() && i < len(factors)-1 {
			parts[i] = n.choose("[", `\left[`) + parts[i] + n.choose("]", `\right]`)
		}
	}
	return strings.Join(parts, n.choose(" ", ` \, `))
}

func (n Notation) list(variables, scope []int) string {
	names := make([]string, len(variables))
	for i, v := range variables {
		name := n.Names[v%len(n.Names)]
		if names[i] = n.choose(syntax.QuoteName(name), latexName(name)); v >= len(n.Names) {
			names[i] += n.choose("*", "^*")
		}
		names[i] += strings.Repeat("'", max(len(among(scope, []int{v}))-1, 0))
	}
	return strings.Join(names, ", ")
}

var latexEscapes = strings.NewReplacer(
	`\`, `\backslash `, "_", `\_`, "{", `\{`, "}", `\}`, "%", `\%`, "&", `\&`, "#", `\#`, "$", `\$`,
	"^", `\wedge `, "~", `\sim `, " ", `\ `, "-", `\text{-}`)

func latexName(name string) string {
	if len(name) == 1 && unicode.IsLetter(rune(name[0])) {
		return name
	}
	return `\mathrm{` + latexEscapes.Replace(name) + "}"
}
