package netedit

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/metaprobgo/metaprob-go/internal/format/network"
	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

const lineWidth = 100

// expression writes a variable's table as a choice whose probabilities come from nested ifs. Every parent is
// tested, even one that makes no difference yet, since that mention is its arrow.
func (r *rewriter) expression(l *line) string {
	v, number := l.now, numberWriter(l)
	open, closing := "categorical(", ", "+literals(v.Typed)+")"
	leaf := func(row []float64) string { return list(row, number) }
	if l.statement != nil && !l.random && isFunction(v) {
		open, closing, leaf = "", "", func(row []float64) string { return trace.Literal(v.Typed[slices.Index(row, 1)]) }
	} else if slices.Equal(v.Typed, booleans) {
		open, closing, leaf = "flip(", ")", func(row []float64) string { return number(row[1]) }
	}
	leaves := make([]string, v.Rows())
	for i := range leaves {
		leaves[i] = leaf(v.Row(i))
	}
	inner := r.indent + "  "
	if short := open + branches(v.Parents, leaves, "") + closing; len(r.indent+v.Name+" = "+short) <= lineWidth || len(v.Parents) == 0 {
		return short
	} else if open == "" {
		return branches(v.Parents, leaves, "\n"+inner)
	} else if rest, hasStates := strings.CutPrefix(closing, ", "); hasStates {
		closing = ",\n" + inner + rest
	}
	return open + "\n" + inner + branches(v.Parents, leaves, "\n"+inner) + closing
}

// isFunction reports whether a variable can be written with no choice, and still be read back with the same states.
func isFunction(v *network.Variable) bool {
	var reached []trace.Value
	for i := range v.Rows() {
		state := slices.Index(v.Row(i), 1)
		if state < 0 {
			return false
		} else if !slices.Contains(reached, v.Typed[state]) {
			reached = append(reached, v.Typed[state])
		}
	}
	return slices.Equal(usualOrder(reached), v.Typed)
}

// branches picks among the leaves by the parents' states. newline starts each line, or is empty to keep to one.
func branches(parents []*network.Variable, leaves []string, newline string) string {
	if len(parents) == 0 {
		return leaves[0]
	}
	parent, name := parents[0], syntax.QuoteName(parents[0].Name)
	if newline != "" {
		if short := branches(parents, leaves, ""); len(newline+short) <= lineWidth {
			return short
		}
	}
	var tests, bodies []string
	for part := range slices.Chunk(leaves, len(leaves)/len(parent.Typed)) {
		switch {
		case len(parents) == 1:
			bodies = append(bodies, part[0])
		case newline == "":
			bodies = append(bodies, "{ "+branches(parents[1:], part, "")+" }")
		default:
			bodies = append(bodies, "{"+newline+"  "+branches(parents[1:], part, newline+"  ")+newline+"}")
		}
		tests = append(tests, name+" == "+trace.Literal(parent.Typed[len(tests)]))
	}
	if slices.Equal(parent.Typed, booleans) {
		tests[0], bodies[0], bodies[1] = name, bodies[1], bodies[0]
	}
	between := " "
	if len(parents) == 1 && newline != "" {
		between = newline
	}
	var out strings.Builder
	for i := range max(len(bodies)-1, 1) {
		out.WriteString("if (" + tests[i] + ") " + bodies[i] + between + "else ")
	}
	return out.String() + bodies[len(bodies)-1]
}

func list[T any](items []T, write func(T) string) string {
	texts := make([]string, len(items))
	for i, item := range items {
		texts[i] = write(item)
	}
	return "[" + strings.Join(texts, ", ") + "]"
}

func literals(values []trace.Value) string { return list(values, trace.Literal) }

// numberWriter writes a probability as the fraction that the old definition had for it, such as 263 / 343, or as
// a simple one in place of a long decimal.
func numberWriter(l *line) func(float64) string {
	fractions := map[float64]string{}
	if l.statement != nil {
		syntax.Walk(l.node, func(n *syntax.Node) {
			if n.Kind == syntax.Application && n.Kids[0].Name == "/" && len(n.Kids) == 3 {
				above, okAbove := trace.Number(n.Kids[1].Value)
				below, okBelow := trace.Number(n.Kids[2].Value)
				if okAbove && okBelow {
					fractions[tidy(above/below)] = trace.Literal(n.Kids[1].Value) + " / " + trace.Literal(n.Kids[2].Value)
				}
			}
		})
	}
	return func(p float64) string {
		p = tidy(p)
		if text, ok := fractions[p]; ok {
			return text
		}
		decimal := strconv.FormatFloat(p, 'g', -1, 64)
		for below := 3.0; below <= 12 && len(decimal) > 12; below++ {
			if above := math.Round(p * below); tidy(above/below) == p {
				return fmt.Sprint(above, " / ", below)
			}
		}
		return decimal
	}
}
