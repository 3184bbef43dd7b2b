package netedit

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/metaprobgo/metaprob-go/internal/lang/syntax"
	"github.com/metaprobgo/metaprob-go/trace"
)

// storedRows are a variable's entries in a trace of tables, as a converted network has them:
//
//	lawn = categorical(*tables[/lawn/$rain/], ["wet", "dry"]);
//	...
//	tables = {{ ..., */lawn/yes/ = [0.9, 0.1], */lawn/no/ = [0.3, 0.7], ... }};
type storedRows struct {
	syntax.Span
	trace string
	keys  []trace.Key // the first key of every entry in that trace
}

// rowsOf finds a definition's rows, if they lie together and nothing else could read them.
func (r *rewriter) rowsOf(l *line) *storedRows {
	if l.statement == nil {
		return nil
	}
	name := storedIn(l.statement)
	definition := definitionOf(r.script, name)
	if name == "" || definition == nil || !applies(definition.Kids[1], "{{}}") {
		return nil
	}
	mentions := 0
	syntax.Walk(r.script, func(n *syntax.Node) {
		if n.Kind == syntax.Variable && n.Name == name {
			mentions++
		}
	})
	for _, s := range r.statements {
		if storedIn(s) == name {
			mentions--
		}
	}
	rows, own := &storedRows{trace: name}, trace.StringKey(l.name())
	for entry := range slices.Chunk(definition.Kids[1].Kids[1:], 3) {
		address, _ := entry[1].Value.(trace.Address)
		if len(address) == 0 || address[0] == own && rows.End > 0 && rows.keys[len(rows.keys)-1] != own {
			return nil
		}
		if rows.keys = append(rows.keys, address[0]); address[0] == own {
			if rows.End == 0 {
				rows.Start = r.spans[entry[0]].Start
			}
			rows.End = r.spans[entry[0]].End
		}
	}
	if rows.End == 0 || mentions > 1 {
		return nil
	}
	return rows
}

func applies(n *syntax.Node, operator string) bool {
	return n.Kind == syntax.Application && n.Kids[0].Name == operator
}

// storedIn names the trace from which a definition reads its row, under its own name.
func storedIn(s *statement) string {
	if s.name() == "" {
		return ""
	}
	choice := s.node.Kids[1]
	if !applies(choice, "categorical") || len(choice.Kids) != 3 || !applies(choice.Kids[1], "*[]") || choice.Kids[1].Kids[1].Kind != syntax.Variable {
		return ""
	}
	address := choice.Kids[1].Kids[2]
	constant, _ := address.Value.(trace.Address)
	if len(constant) > 0 && constant[0] == trace.StringKey(s.name()) || applies(address, "/…/") && address.Kids[1].Value == s.name() {
		return choice.Kids[1].Kids[1].Name
	}
	return ""
}

var commaAfter = regexp.MustCompile(`^[ \t]*,`)

// rewriteRows replaces or removes a variable's stored rows, and returns the expression that reads the new ones.
func (r *rewriter) rewriteRows(l *line) (expression string, ok bool) {
	rows := r.rowsOf(l)
	if rows == nil {
		return "", false
	}
	v, span := l.now, rows.Span
	span.Start = len(strings.TrimRight(r.source[:span.Start], " \t\n"))
	newline, before := r.source[span.Start:rows.Start], r.source[:span.Start]
	if i := strings.LastIndexByte(before, '\n'); strings.HasPrefix(strings.TrimSpace(before[i+1:]), "// "+l.name()+" given ") {
		span.Start = i // the heading names the parents, so it is written anew
	}
	newline = "\n" + newline[strings.LastIndexByte(newline, '\n')+1:]
	var out strings.Builder
	for _, found := range commentOrQuoted.FindAllString(r.source[rows.Start:rows.End], -1) {
		if found[0] == '/' {
			out.WriteString(newline + found)
		}
	}
	if l.removed || v.Name != l.name() && slices.Contains(rows.keys, trace.StringKey(v.Name)) {
		comma := commaAfter.FindString(r.source[span.End:])
		if span.End += len(comma); !strings.HasPrefix(r.source[span.End:], "\n") {
			out.WriteString(newline)
		}
		if comma != "" || rows.keys[len(rows.keys)-1] == trace.StringKey(l.name()) { // else a comma further on would be left alone
			r.patches = append(r.patches, patch{span, out.String()})
		}
		return "", false
	}
	reader, parents := trace.Path(v.Name).String(), []string{}
	for _, parent := range v.Parents {
		reader, parents = reader+"$"+syntax.QuoteName(parent.Name)+"/", append(parents, parent.Name)
	}
	if len(parents) > 0 {
		heading := strings.FieldsFunc("// "+v.Name+" given "+strings.Join(parents, ", "), unicode.IsControl) // a name must not end the comment
		out.WriteString(newline + strings.Join(heading, " "))
	}
	number := numberWriter(l)
	for i := range v.Rows() {
		address := trace.Path(v.Name)
		for _, value := range parentValues(v, i) {
			key, _ := trace.KeyOf(value) // every state is a key
			address = append(address, key)
		}
		out.WriteString(newline + "*" + address.String() + " = " + list(v.Row(i), number) + ",")
	}
	r.patches = append(r.patches, patch{span, strings.TrimSuffix(out.String(), ",")})
	return "categorical(*" + syntax.QuoteName(rows.trace) + "[" + reader + "], " + literals(v.Typed) + ")", true
}
