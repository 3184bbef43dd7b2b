package dagitty

import (
	"fmt"
	"slices"
	"strings"
)

// A statement is the tokens of a variable or a group, with any edges and attributes.
type statement []token

func (s statement) isLoneWord() bool { return len(s) == 1 && s[0].kind == word }

func (s statement) hasEdge() bool {
	return slices.ContainsFunc(s, func(t token) bool { return t.kind == arrow })
}

// strayWords notes the first lone word that stands beside the end of an edge, as in "blood pressure -> y"
// or "a, b -> y". To dagitty it is a variable of its own, which the edge does not touch.
func (p *parser) strayWords(source string) []string {
	joined := make([]bool, len(p.variables))
	for _, e := range p.edges {
		joined[e.from], joined[e.to] = true, true
	}
	for _, pair := range p.neighbours {
		before, after := pair[0], pair[1]
		left, right := before[len(before)-1], after[0]
		if left.kind != word || right.kind != word || left.text == right.text {
			continue
		}
		gap := strings.Trim(source[left.pos.Offset+len(left.text):right.pos.Offset], " \t")
		lone := right
		switch {
		case gap != "" && gap != ",":
			continue
		case before.hasEdge() && after.isLoneWord():
		case before.isLoneWord() && after.hasEdge() && (gap == "," || !joined[p.index[left.text]]): // else it is just declared first
			lone = left
		default:
			continue
		}
		return []string{fmt.Sprintf(`%v: %s is read as a variable of its own, which the arrow beside it does not touch; write "%s %s" for one name, or { %[3]s %[4]s } for both`,
			lone.pos, lone.text, left.text, right.text)}
	}
	return nil
}
